import csv
import json
import shutil
import subprocess
import sys

import pytest

from survdb import SurvdbError
from survdb.jobs.run import run_job
from survdb.store.reader import Store
from tests.conftest import ROOT
from tests.store.registry import TABLES

ONE_TABLE = '[tables.t]\ncommand = "rates"\n'


def test_one_bad_table_holds_back_the_rest(registry, cli):
    registry.run()
    registry.deliver(women=11)
    registry.define(TABLES + "output = 'ages.csv'\n" + ONE_TABLE + "by = 'sx'")
    assert "Cannot build t, so nothing was published. --by: there is no column 'sx'" in cli("run", registry.job).refusal
    assert registry.shows(10)
    assert not (registry.folder / "ages.csv").exists()
    assert [row["status"] for row in cli("runs", registry.job).rows] == ["published", "failed"]


def test_an_extract_that_changes_during_the_run_is_not_published(registry):
    def deliver_again(event):
        if event["event"] == "built":
            registry.deliver(women=11, extra=["F,1950-01-01,2000-01-01,2004-01-01,0"])

    with pytest.raises(SurvdbError, match="changed during the run"):
        run_job(registry.job, log=deliver_again)
    assert registry.store.tables() == []


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, "interrupted"), (KeyError, "failed")])
def test_an_unforeseen_end_is_recorded_without_its_text(registry, error, status):
    def fail(event):
        if event["event"] == "built":
            raise error("Jane Roe")

    with pytest.raises(error):
        run_job(registry.job, log=fail)
    assert registry.query("SELECT status, message FROM survdb_runs") == [(status, f"Ended by {error.__name__}.")]


def test_logs(registry, cli):
    run = cli("run", registry.job, "--log", "json")
    events = [json.loads(line) for line in run.out.splitlines()]
    assert (run.status, run.err) == (0, "")
    assert [event["event"] for event in events] == ["started", "built", "built", "finished"]
    assert (events[1]["table"], events[1]["rows_read"], events[-1]["status"]) == ("by_sex", 100, "published")
    quiet = cli("run", registry.job, "--quiet")
    assert (quiet.status, quiet.out, quiet.err) == (0, "", "")
    missing = cli("run", registry.folder / "none.toml", "--log", "json")
    assert (missing.status, json.loads(missing.out)["exit_status"]) == (2, 2)


def test_an_unchanged_job_loads_no_heavy_library(registry):
    registry.run()
    script = (
        "import atexit, sys; from survdb.cli.main import main;"
        "atexit.register(lambda: print({'alembic', 'numpy', 'pandas', 'pyarrow', 'sqlalchemy'} & set(sys.modules)));"
        "main()"
    )
    done = subprocess.run([sys.executable, "-c", script, "run", registry.job], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "set()")
    assert registry.statuses() == ["published", "unchanged"]


def test_the_example_job_agrees_with_the_command_line(simulated, tmp_path, cli):
    shutil.copy(simulated / "people.parquet", tmp_path)
    run = run_job(shutil.copy(ROOT / "examples" / "survdb.toml", tmp_path))
    store = Store(tmp_path / "registry.duckdb")
    assert store.tables() == sorted(run.built)
    curve = cli("curve", tmp_path / "people.parquet", "--by=sex", "--time-scale=age", "--given=65", "--at=70,80,90")
    assert store.table("survival_from_65")["survival"] == curve.numbers("survival")


def test_tables_that_share_a_rejects_file_get_one_each(registry):
    registry.deliver(extra=["F,1950-01-01,2000-01-01,1999-01-01,0", "M,1930-01-01,2000-01-01,1999-01-01,0"])
    source = "on_invalid = 'drop'\nrejects = 'bad.csv'"

    def sexes(name):
        return [row["sex"] for row in csv.DictReader((registry.folder / name).read_text().splitlines())]

    registry.define(ONE_TABLE, source=source)
    registry.run()
    assert sexes("bad.csv") == ["F", "M"]
    registry.define(ONE_TABLE + "[tables.men]\ncommand = 'rates'\nwhere = \"sex = 'M'\"", source=source)
    registry.run()
    assert (sexes("bad.t.csv"), sexes("bad.men.csv")) == (["F", "M"], ["M"])
    assert "bad.csv is not refreshed" in registry.warnings[0]
    registry.define(TABLES + ONE_TABLE + "rejects = 'bad.by_sex.csv'", source=source)
    with pytest.raises(SurvdbError, match="its own file"):
        registry.run()
