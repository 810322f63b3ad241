"""No unsuppressed copy of a suppressed table, and no password, stays in a store or gets into a log."""

import json
import re

import pytest

from survdb import SurvdbError
from survdb.common.urls import with_variables
from survdb.store.location import masked, without_passwords
from survdb.store.opening import open_backend
from tests.store.registry import only_duckdb

TABLE = '[tables.by_sex]\ncommand = "rates"\nby = "sex"\nper = 1000\n'


def test_suppressing_a_table_withdraws_the_versions_that_show_more(registry, few_macros):
    registry.deliver(women=3)
    registry.define(TABLE)
    registry.run()
    registry.define(TABLE + "suppress = 5")
    registry.run()
    assert registry.query("SELECT events FROM by_sex ORDER BY sex") == [(None,), (20,)]
    with pytest.raises(Exception, match="does not exist"):
        registry.query("SELECT * FROM survdb_by_sex_1")
    with pytest.raises(SurvdbError, match="withdrawn"):
        registry.store.table("by_sex", run=1)
    # The total, 23, would give the 3 back.
    assert registry.query("SELECT events FROM survdb_versions ORDER BY run_id") == [(None,), (20,)]
    assert [registry.store.provenance("by_sex", run=run)["description"]["accounting"] for run in (1, 2)] == [None] * 2
    assert [event["events"] for event in registry.events if event["event"] == "built"] == [20]

    registry.run(force=True)
    registry.define(TABLE + "suppress = 4")
    registry.run()
    assert registry.store.versions()["state"] == ["withdrawn", "earlier", "earlier", "current"]


@only_duckdb
@pytest.mark.parametrize("keep", [1, 30])
def test_no_trace_is_left_in_the_files_free_blocks(registry, keep):
    # A label is easy to find in the file's bytes, and this one is in no row of the suppressed version.
    registry.deliver(extra=["Qzx7Kw,1950-01-01,2000-01-01,2004-01-01,1"])
    registry.define(TABLE + "followup = '0d:1461d:1d'", top=f"keep_versions = {keep}")
    registry.run()
    registry.run(force=True)
    registry.change(
        "CREATE SCHEMA mine; CREATE TABLE mine.parents (id integer PRIMARY KEY); INSERT INTO mine.parents VALUES (1);"
        "CREATE TABLE mine.children (id integer REFERENCES mine.parents (id), twice AS (2 * id));"
        "INSERT INTO mine.children VALUES (1); COMMENT ON TABLE mine.children IS 'Ours'; CREATE MACRO one() AS 1"
    )
    assert b"Qzx7Kw" in registry.file.read_bytes()
    registry.deliver()
    registry.define(TABLE + "suppress = 5")
    registry.run()
    assert b"Qzx7Kw" not in registry.file.read_bytes()
    assert registry.query("SELECT twice, one() FROM mine.children") == [(2, 1)]
    assert registry.query("SELECT comment FROM duckdb_tables() WHERE table_name = 'children'") == [("Ours",)]


@only_duckdb
def test_the_rows_of_a_register_of_deaths_are_withheld_too(registry, few_macros):
    registry.deliver(women=60, men=40, extra=["X,1950-01-01,2000-01-01,2004-01-01,1"])
    registry.define(TABLE + "suppress = 5", top="[gates]\nmin_rows = 101")
    registry.run()
    assert registry.query("SELECT rows_read, events FROM survdb_versions") == [(None, 100)]
    assert registry.warnings == []


@only_duckdb
def test_an_unsuppressed_twin_is_pointed_out(registry, few_macros):
    registry.define(TABLE + "suppress = 5\n" + TABLE.replace("by_sex", "open"))
    registry.run(dry_run=True)
    assert registry.warnings == ["The table open shows the cells that by_sex suppresses. Remove it, or suppress it."]


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("postgresql://ann:s3cret@db/x", "postgresql://ann:***@db/x"),
        ("postgresql://ann:s3cret@s3cret/2@db:5432/x", "postgresql://ann:***@db:5432/x"),
        (
            "postgresql://ann:s3cret@db:5432/x?application_name=a@b",
            "postgresql://ann:***@db:5432/x?application_name=a%40b",
        ),
        ("postgresql://db:5432/x?password=s3cret&user=ann", "postgresql://db:5432/x?password=***&user=ann"),
        (
            "mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3Ds3cret",
            "mssql+pyodbc:///?odbc_connect=UID%3Dann%3BPWD%3D***",
        ),
    ],
)
def test_passwords_are_masked(url, shown):
    assert masked(url) == shown
    assert "s3cret" not in without_passwords(f"cannot reach {url}: 's3cret' is wrong", [url])


def test_a_password_from_the_environment_may_hold_anything(monkeypatch):
    monkeypatch.setenv("SECRET", "a@b/c")
    url = with_variables("postgresql://ann:${SECRET}@db/x")
    assert url == "postgresql://ann:a%40b%2Fc@db/x"
    assert without_passwords("a@b/c was refused", [url]) == "*** was refused"
    assert with_variables("${SECRET}/people.csv") == "a@b/c/people.csv"
    with pytest.raises(SurvdbError, match="UNSET_HERE is not set"):
        with_variables("${UNSET_HERE}")


def test_a_password_is_never_taken_for_a_host():
    with pytest.raises(SurvdbError, match=r"ann:\*\*\*@db/x. .* %40 for any other @"):
        open_backend("postgresql://ann:s3@cret@db/x")
    with pytest.raises(SurvdbError, match="%40 for any other @"):
        open_backend("postgresql://ann:s?3@cret@db/x")


def test_no_password_of_a_source_reaches_the_store_or_the_log(registry, few_macros, cli):
    registry.job.write_text(registry.job.read_text().replace("people.csv", "nosuchdriver://ann:s3cret@/x"))
    run = cli("run", registry.job, "--log", "json")
    assert [json.loads(line)["event"] for line in run.out.splitlines()] == ["started", "error"]
    assert registry.statuses() == ["failed"]
    assert "s3cret" not in run.out + run.err + str(registry.query("SELECT * FROM survdb_runs"))


@only_duckdb
def test_a_withdrawn_version_keeps_no_hash_of_its_output(registry, few_macros):
    for suppress in ("", "suppress = 15"):
        registry.define(TABLE + f"output = 'out.csv'\n{suppress}")
        registry.run()
    assert registry.query("SELECT bytes, sha256 FROM survdb_files WHERE role = 'output' AND run_id = 1") == [
        (None, None)
    ]


@only_duckdb
def test_a_gate_does_not_give_back_the_rows_of_a_register_of_deaths(registry, few_macros):
    registry.deliver(women=60, men=40, extra=["X,1950-01-01,2004-01-01,2000-01-01,1"])
    registry.define(TABLE + "suppress = 5", top="[gates]\nmax_dropped = 0", source="on_invalid = 'drop'")
    registry.run(ignore_gates=True)
    # One row is 0.99% of 101.
    assert registry.warnings == [
        "Ignored: by_sex fails a gate: too many of the rows were dropped, and max_dropped is 0%."
    ]


@only_duckdb
def test_the_first_record_of_an_extract_without_a_header_is_not_recorded(registry, few_macros):
    registry.extract.write_text("Qzx7Kw,1950-01-01,2000-01-01,2004-01-01,1\nM,1930-01-01,2000-01-01,2004-01-01,0\n")
    with pytest.raises(SurvdbError, match="header") as raised:
        registry.run()
    for message in (str(raised.value), *registry.store.runs()["message"]):
        assert "Qzx7Kw" not in message
        assert "1950" not in message


def everything_on_record(registry):
    tables = ("survdb_runs", "survdb_versions", "survdb_files", "survdb_hashes")
    return str([registry.query(f"SELECT * FROM {table}") for table in tables])


@only_duckdb
@pytest.mark.parametrize("row", ["F,1950-01-01,2000-01-01,2004-01-01,Jane Roe", "F,1950-01-01,2000-01-01,1999-01-01,1"])
def test_a_failed_run_records_its_cause_without_a_value_or_a_count(registry, few_macros, cli, row):
    registry.deliver(extra=[row] * 3)
    registry.define(TABLE + "suppress = 5")
    assert "3 rows" in cli("run", registry.job).refusal
    [message] = registry.store.runs()["message"]
    assert message.startswith("Cannot build by_sex, so nothing was published.")
    assert not re.search(r"Jane|[2-9]", message)


@only_duckdb
def test_a_small_number_of_dropped_rows_is_withheld(registry, few_macros):
    registry.deliver(extra=["F,1950-01-01,2000-01-01,1999-01-01,1"] * 3)
    registry.define(TABLE, top="[gates]\nmax_dropped = '1%'", source="on_invalid = 'drop'")
    registry.run(ignore_gates=True)
    assert "2.91% of the rows" in everything_on_record(registry)
    registry.define(TABLE + "suppress = 5", top="[gates]\nmax_dropped = '1%'", source="on_invalid = 'drop'")
    registry.run(ignore_gates=True)
    assert registry.query("SELECT rows_dropped FROM survdb_versions") == [(None,), (None,)]
    assert "2.91" not in everything_on_record(registry) + str(registry.events)


@only_duckdb
@pytest.mark.parametrize("cases", ["cases = true", "event_date = 'died'"])
def test_neither_the_size_of_a_case_file_nor_its_rows_are_recorded(registry, few_macros, monkeypatch, cases):
    monkeypatch.setattr("survdb.jobs.fingerprints._SETTLED_NANOSECONDS", 0)
    rows = ["F,2001,2001-05-05"] * 3 + ["M,2001,2001-05-05"] * 701
    registry.extract.write_text("\n".join(["sex,year,died", *rows]))
    population = [f"{sex},{year},1000" for sex in "FM" for year in range(1500, 2002)]
    (registry.folder / "living.csv").write_text("\n".join(["sex,year,population", *population]))
    registry.define(TABLE + "suppress = 5\nperiod = '2001,2002'", source=f"{cases}\npopulation_file = 'living.csv'")
    registry.run()
    assert registry.query("SELECT rows_read, events FROM survdb_versions") == [(None, 701)]
    assert not re.search(rf"\b{registry.extract.stat().st_size}\b", everything_on_record(registry))
