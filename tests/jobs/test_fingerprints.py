"""A table is built again when anything that it is made from has changed, and only then."""

import contextlib
import os
import shutil
import sqlite3

import duckdb
import pytest

from survdb import SurvdbError
from survdb.jobs import fingerprints, planning
from survdb.jobs.run import run_job
from tests.store.registry import TABLES, Registry

ONE_TABLE = '[tables.t]\ncommand = "rates"\n'


def reasons(registry):
    registry.run(dry_run=True)
    return [event["reason"] for event in registry.events if event["event"] == "planned"]


def test_only_what_has_changed_is_built(registry, monkeypatch):
    assert reasons(registry) == ["it is not in the store"] * 2
    assert not registry.file.exists()
    registry.run()
    registry.deliver()
    registry.define(TABLES + "threads = 1\nkeep_versions = 3\n# A remark")
    assert reasons(registry) == [None, None]
    registry.define(TABLES + "per = 10")
    assert registry.run().built == ("by_age",)
    assert registry.run(force=True).built == ("by_sex", "by_age")
    monkeypatch.setattr(planning, "__version__", "99")
    assert reasons(registry) == ["survdb's version changed"] * 2


def test_a_change_that_keeps_the_size_and_the_time_is_seen(registry, monkeypatch):
    monkeypatch.setattr(fingerprints, "_SETTLED_NANOSECONDS", 0)
    registry.run()
    assert len(registry.query("FROM survdb_hashes")) == (os.name != "nt")
    before = registry.extract.stat()
    registry.deliver(women=11)
    os.utime(registry.extract, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert registry.extract.stat().st_size == before.st_size
    registry.run()
    assert registry.shows(11)


def test_files_that_come_and_go_and_reference_files_count(tmp_path):
    (tmp_path / "job [1]").mkdir()
    registry = Registry(tmp_path / "job [1]")
    standard = registry.folder / "own.csv"
    standard.write_text("age_from,age_to,weight\n0,65,3\n65,,1\n")
    registry.define('[tables.t]\ncommand = "standardize"\nstandard = "own.csv"')
    registry.job.write_text(registry.job.read_text().replace("people.csv", "people*.csv"))
    registry.run()
    assert registry.query("SELECT std_rate FROM t") == [(pytest.approx(1000 * (0.75 * 10 / 240 + 0.25 * 20 / 160)),)]
    assert [file["role"] for file in registry.store.provenance("t")["files"]] == ["input", "standard"]
    shutil.copy(registry.extract, registry.folder / "people2.csv")
    assert reasons(registry) == ["an input changed"]
    (registry.folder / "people2.csv").unlink()
    assert reasons(registry) == [None]
    standard.write_text("age_from,age_to,weight\n0,65,1\n65,,1\n")
    assert reasons(registry) == ["an input changed"]


def test_a_job_that_is_moved_is_still_up_to_date(registry, tmp_path_factory):
    registry.run()
    moved = shutil.copytree(registry.folder, tmp_path_factory.mktemp("moved") / "job")
    assert run_job(moved / "survdb.toml").built == ()


@pytest.mark.parametrize(
    ("where", "reason"),
    [
        ("exit < current_date", planning.VOLATILE),
        ("exit < ago(INTERVAL 5 YEAR)", planning.VOLATILE),
        ("age(birth) > INTERVAL 5 YEAR", planning.VOLATILE),
        ("event IN ( /* codes */ FROM range(2))", planning.VOLATILE),
        ("year(exit) > 2000 AND 'age_from' > 'age'", None),
    ],
)
def test_sql_that_looks_at_the_clock_is_always_built(registry, where, reason):
    registry.define(ONE_TABLE + f'where = "{where}"')
    registry.run()
    assert reasons(registry) == [reason]


def test_a_database_source_is_always_built(registry):
    with sqlite3.connect(registry.folder / "people.db") as database:
        database.execute("CREATE TABLE people AS SELECT 2.0 AS exit, 1 AS event")
    database.close()
    registry.define(ONE_TABLE, source="table = 'people'")
    registry.job.write_text(registry.job.read_text().replace("people.csv", "sqlite:///people.db"))
    registry.run()
    assert registry.query("SELECT events, person_years FROM t") == [(1, 2)]
    assert reasons(registry) == ["it depends on more than files"]


@pytest.mark.parametrize("module", [sqlite3, duckdb])
def test_a_database_file_is_skipped_unless_it_has_views(registry, module):
    def change(sql):
        with contextlib.closing(module.connect(str(registry.folder / "people.db"))) as database:
            database.execute(sql)

    change("CREATE TABLE people AS SELECT 2 AS exit, 1 AS event")
    registry.define(ONE_TABLE, source="table = 'people'")
    registry.job.write_text(registry.job.read_text().replace("people.csv", "people.db"))
    registry.run()
    assert reasons(registry) == [None]
    change("CREATE VIEW today AS SELECT current_date AS day")
    assert reasons(registry) == ["it depends on more than files"]


def test_an_output_is_the_command_lines_and_is_mended_if_lost(registry, cli):
    registry.define(ONE_TABLE + "by = 'sex'\noutput = 't.csv'")
    output = registry.folder / "t.csv"
    registry.run()
    assert output.read_text() == cli("rates", registry.extract, "--by", "sex").out
    assert reasons(registry) == [None]
    output.write_text("edited")
    assert reasons(registry) == ["t.csv is missing or altered"]
    registry.define(ONE_TABLE + "output = 'people.csv'")
    with pytest.raises(SurvdbError, match="is an input"):
        registry.run()


def test_lost_rejects_are_written_again_and_abandoned_outputs_are_pointed_out(registry):
    registry.define(ONE_TABLE + "output = 'old.csv'", source="rejects = 'bad.csv'")
    registry.run()
    (registry.folder / "bad.csv").unlink()
    assert reasons(registry) == [f"bad.csv {planning.OUTPUT_LOST}"]
    assert registry.warnings == []
    registry.define(ONE_TABLE + "output = 'new.csv'\nsuppress = 50")
    registry.run(dry_run=True)
    assert registry.warnings == [
        "No longer written, so neither refreshed nor suppressed: old.csv. Delete or move them."
    ]
