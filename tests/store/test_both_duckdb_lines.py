"""A store that one DuckDB line wrote, macros included, is read and carried on by the other.

The other line is the one that Python finds without PYTHONPATH, which is how .ci/run puts 1.5 in front of 2.0.
"""

import json
import os
import subprocess
import sys

import duckdb
import pytest

from survdb.database.macros import macro_statements
from tests.conftest import ROOT
from tests.store.registry import Registry

_CLIENT = """import duckdb, json, sys
with duckdb.connect(sys.argv[1], read_only=True) as client:
    print(json.dumps([client.execute(sql).fetchall() for sql in sys.argv[2:]]))"""


def other_python(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def expectations(people, women):
    """A query for each macro, and its answer by hand."""
    deaths = women + 20
    # One person is followed for ten days, and has a record that covers two days from the fifth.
    linked = """
        WITH s AS (SELECT 1 AS id, DATE '2000-01-01' AS entry, entry + 10 AS exit, 0 AS event),
        r AS (SELECT 1 AS id, DATE '2000-01-05' AS date, date + 2 AS stop)
        SELECT count(*), max(exit - entry) FROM survdb_"""
    steps = {
        **{f"{name}('s', 'r')": [1, 4] for name in ("outcome", "censor")},
        **{f"{name}('s', 'r', '0+')": [2, 6] for name in ("total", "accrued", "since")},
        "ever('s', 'r')": [2, 6],
        "latest('s', 'r', 'id')": [2, 6],
        "current('s', 'r')": [3, 4],
        "recurrent('s', 'r', '1d')": [2, 5],
        "index('s', 'r')": [1, 6],
        "observed('s', 'r')": [1, 2],
        "lookback('s', '3d', birth := NULL)": [1, 7],
    }
    return {
        **{linked + call: answer for call, answer in steps.items()},
        f"SELECT sum(events), sum(person_years) FROM survdb_person_time({people}, age := '0,65+')": [deaths, 400],
        f"SELECT count(*) FROM survdb_split({people}, period := '2000,2002+')": [200],
        f"SELECT min(survival) FROM survdb_curve({people})": [1 - deaths / 100],
        f"SELECT survival FROM survdb_lifetable({people}, followup := '0,5')": [1 - deaths / (50 + deaths / 2)],
        "SELECT min(rate) FROM survdb_rates('by_sex', per := 240)": [women],
        "SELECT ratio FROM survdb_compare('by_sex', 'sex') WHERE sex = 'M'": [20 / 160 / (women / 240)],
        "SELECT std_rate FROM survdb_standardize('by_age', 'segi', per := 1)": [0.93 * women / 240 + 0.07 * 20 / 160],
        "SELECT smr FROM survdb_smr('by_age', 'by_age')": [1],
        "SELECT ex FROM survdb_expectancy('by_age') WHERE age_from = 65": [160 / 20],
        "SELECT count(*) FROM survdb_standards() WHERE standard = 'esp2013' AND age_from < 10": [2],
    }


@pytest.mark.parametrize("first", ["this line", "the other"])
def test_the_lines_take_turns(tmp_path, first):
    if other_python("-c", "import duckdb; print(duckdb.__version__)")[0] == duckdb.__version__[0]:
        pytest.skip("only one DuckDB line is installed")
    registry, is_ours = Registry(tmp_path), first == "this line"
    for women in (1, 2):
        registry.deliver(women)
        expected = expectations(f"'{registry.extract}'", women)
        assert len(expected) == len(macro_statements())
        if is_ours:
            registry.run()
            found = json.loads(other_python("-c", _CLIENT, registry.file, *expected))
        else:
            other_python("-m", "survdb", "run", registry.job)
            found = [registry.query(sql) for sql in expected]
        for (sql, answer), [row] in zip(expected.items(), found, strict=True):
            assert list(row) == pytest.approx(answer, rel=1e-12), sql
        is_ours = not is_ours
    assert len(registry.query("SELECT DISTINCT duckdb_version FROM survdb_versions")) == 2
