import io
import json
import sys

import duckdb
import pyarrow.parquet
import pytest

from survdb import query
from survdb.database.connection import OFFLINE
from survdb.jobs.run import run_job
from tests.store.registry import postgres_schema

SEVEN_EVENTS = "WITH cell AS (SELECT 7 AS events, 500 AS person_years) FROM survdb_rates('cell')"


def published(folder, store):
    (folder / "people.csv").write_text("sex,entry,exit,event\nF,2000,2004,1\nM,2000,2001,0\n")
    (folder / "survdb.toml").write_text(
        f'store = "{store}"\n[sources.people]\npath = "people.csv"\n'
        '[tables.mortality]\nsource = "people"\ncommand = "rates"\nby = "sex"\n'
    )
    run_job(folder / "survdb.toml")
    return folder / "survdb.toml"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return published(tmp_path_factory.mktemp("sql"), "registry.duckdb").with_name("registry.duckdb")


def test_a_query_on_a_file_has_the_macros(cli, text_file):
    path = text_file("entry,exit,event", "2015-10-01,2016-03-01,1")
    run = cli("sql", f"FROM survdb_person_time('{path}', period := '2015:2017:1')")
    assert run.numbers("person_years") == [92 / 365.25, 60 / 365.25]


def test_a_store_is_named_by_its_file_or_its_job(cli, store):
    for location in (store, store.with_name("survdb.toml")):
        assert cli("sql", "FROM survdb_rates('mortality', per := 100)", "--store", location).numbers("rate") == [25, 0]
        assert query("SELECT events FROM mortality", store=location)["events"] == [1, 0]


def test_a_postgres_store(cli, tmp_path):
    with postgres_schema() as url:
        run = cli("sql", "FROM survdb_rates('mortality', per := 100)", "--store", published(tmp_path, url))
    assert run.numbers("rate") == [25, 0]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("DROP TABLE mortality; SELECT 1", "only read"),
        ("COPY mortality TO '{store}'; SELECT 1", "-o"),
        ("USE memory; DETACH store; ATTACH '{store}' AS store; DROP TABLE store.mortality; SELECT 1", "--store"),
    ],
)
def test_the_store_cannot_be_changed(cli, store, sql, cause):
    before = store.read_bytes()
    assert cause in cli("sql", sql.format(store=store), "--store", store).refusal
    assert store.read_bytes() == before


def test_a_table_without_a_store_points_to_the_option(cli, store):
    refusal = cli("sql", "select * from rates").refusal
    assert "no table rates, and no store is open" in refusal
    assert "--store" in refusal
    assert "pragma" not in refusal
    assert "no store" not in cli("sql", "FROM mortalty", "--store", store).refusal
    assert "no store" not in cli("sql", "SELECT nothing(1)").refusal


def test_a_missing_store_is_not_created(cli, tmp_path):
    assert "no store" in cli("sql", "SELECT 1", "--store", tmp_path / "none.duckdb").refusal
    assert list(tmp_path.iterdir()) == []


def test_statements_come_from_standard_input_and_the_last_is_shown(cli, store, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.StringIO("CREATE TEMP TABLE t AS FROM mortality;\nSELECT sum(events) AS n FROM t;")
    )
    assert cli("sql", "-", "--store", store).rows == [{"n": "1"}]


def test_any_type_and_repeated_names_can_be_written(cli, tmp_path):
    sql = "SELECT sum(2) AS a, 1.5 AS A, [1, 2] AS list, INTERVAL 1 DAY AS span"
    expected = [{"a": 2, "A_2": 1.5, "list": "[1, 2]", "span": "1 day"}]
    for name in ("rows.json", "rows.parquet"):
        assert cli("sql", sql, "-o", tmp_path / name).status == 0
    assert json.loads((tmp_path / "rows.json").read_text()) == expected
    assert pyarrow.parquet.read_table(tmp_path / "rows.parquet").to_pylist() == expected


def test_an_output_never_replaces_a_file_that_the_query_reads(cli, text_file):
    path = text_file("a", "1")
    for source in (f"'{path}'", f'"{path}"', f"read_csv('{path.parent}/*.csv')"):
        assert "is an input" in cli("sql", f"SELECT '', 2 FROM {source}", "-o", path).refusal
    assert path.read_text() == "a\n1\n"


def test_bands_are_shown_as_ranges():
    assert "65+" in repr(query("SELECT 65.0 AS age_from, NULL::DOUBLE AS age_to"))


def test_the_printed_macros_work_elsewhere(cli):
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute(cli("sql", "--macros").out)
        assert connection.sql(SEVEN_EVENTS).fetchall()[0][2] == pytest.approx(14)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either a query"),
        (["SELECT 1", "--macros"], "either a query"),
        (["SELEKT 1"], "syntax error"),
        (["FROM nowhere"], "nowhere"),
        (["CREATE TABLE t(a INT)"], "gives no rows"),
        (
            [SEVEN_EVENTS.replace("')", "', level := 95)")],
            "Error: level cannot be 95. Give a fraction above 0 and up to 0.9999",
        ),
    ],
)
def test_mistakes_are_explained(cli, arguments, cause):
    assert cause in cli("sql", *arguments).refusal


def test_a_file_of_sql(cli, tmp_path):
    path = tmp_path / "my query.sql"
    path.write_text("-- Two statements.\nCREATE TABLE t AS SELECT 7 AS n;\nFROM t;\n", encoding="utf-8-sig")
    assert cli("sql", path).numbers("n") == [7]
    assert "cannot be read" in cli("sql", tmp_path / "absent.sql").refusal
    path.write_text("SELECT 1", encoding="utf-16")
    assert "UTF-8" in cli("sql", path).refusal


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) > 0 AS found FROM SURVDB_STANDARDS()",
        "SELECT count(*) > 0 AS found FROM query('FROM survdb_' || 'standards()')",
        "SELECT count(*) > 20 AS found FROM duckdb_functions() WHERE function_name LIKE 'survdb%'",
    ],
)
def test_a_macro_is_there_however_the_query_asks_for_it(cli, sql):
    assert cli("sql", sql).out.split() == ["found", "true"]
