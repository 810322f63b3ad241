import contextlib
import os
import sqlite3
import uuid
from datetime import date
from pathlib import PurePosixPath, PureWindowsPath

import duckdb
import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import oracle

from survdb import SurvdbError
from survdb.readers.formats import databases

TABLES = """
CREATE TABLE people (area TEXT, exit DATE, dose DOUBLE PRECISION);
INSERT INTO people VALUES ('0042', NULL, 1), ('5%', '2015-03-24', 1.5);
CREATE TABLE "other%" (x INTEGER);
"""
EXPECTED = {"area": ["0042", "5%"], "exit": [None, date(2015, 3, 24)], "dose": [1, 1.5]}


@pytest.fixture
def postgres():
    if not (server := os.environ.get("SURVDB_TEST_POSTGRES")):
        pytest.skip("SURVDB_TEST_POSTGRES does not name a PostgreSQL server")
    url, schema = sa.make_url(server).set(drivername="postgresql+psycopg"), f"test_{uuid.uuid4().hex}"
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", execution_options={"no_parameters": True})
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}; SET search_path = {schema}; {TABLES}")
        yield url.update_query_dict({"options": f"-csearch_path={schema}"}).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
    engine.dispose()


@pytest.fixture(params=["duckdb", "sqlite", "sqlite url", "postgres"])
def database(request, tmp_path):
    path = tmp_path / "register.db"
    if request.param == "postgres":
        return request.getfixturevalue("postgres")
    if request.param == "duckdb":
        with duckdb.connect(path) as connection:
            connection.execute(TABLES)
        return path
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(TABLES)
    return path if request.param == "sqlite" else f"sqlite:///{path}"


def test_a_table_in_batches_of_one_row(read, database, monkeypatch):
    monkeypatch.setattr(databases, "_BATCH_CELLS", 3)
    assert read(database, times=["exit"], table="People") == EXPECTED
    assert read(database, table="other%") == {"x": []}


def test_a_query(read, database):
    assert read(database, query="SELECT dose FROM people WHERE area LIKE '5%'") == {"dose": [1.5]}


def test_the_table_must_be_chosen_and_is_never_changed(read, database):
    with pytest.raises(SurvdbError, match=r"other%, people\. Name one with --table"):
        read(database)
    with pytest.raises(SurvdbError, match="Did you mean 'people'"):
        read(database, table="peple")
    with pytest.raises(SurvdbError):
        read(database, query="DELETE FROM people RETURNING area")
    assert read(database, table="people")["area"] == EXPECTED["area"]


def test_postgres_types(read, postgres):
    query = "SELECT TIMESTAMPTZ '2015-01-01 23:30-02' AS seen, 1.25::numeric AS n, 'a'::char(3) c, gen_random_uuid() u"
    table = read(postgres, times=["seen"], query=query)
    assert (table["seen"], table["n"], table["c"], len(table["u"][0])) == ([date(2015, 1, 2)], [1.25], ["a"], 36)
    with pytest.raises(SurvdbError, match="nullif"):
        read(postgres, query="SELECT DATE 'infinity' AS exit")


def test_a_servers_settings_change_no_value(read, postgres):
    url = sa.make_url(postgres).update_query_dict({"options": "-cextra_float_digits=-12 -cDateStyle=German"})
    query = "SELECT TIMESTAMPTZ '2015-01-02 12:00+00' AS seen, 2001.2345::float8 AS exit"
    table = read(url.render_as_string(hide_password=False), times=["seen"], query=query)
    assert table == {"seen": [date(2015, 1, 2)], "exit": [2001.2345]}


def test_no_message_shows_a_password(cli, tmp_path):
    for url in (
        f"postgresql://me:s3cret@/register?host={tmp_path}",
        f"postgresql:///register?host={tmp_path}&password=s3cret",
        f"postgresql://me:s3cret@/register?host={tmp_path}&port=abc",
        "nosuch://me:s3cret@host/register",
        "nosuch://me:p@s3cret@host/register",
        "nosuch://me:s3cret@host:port/register",
    ):
        assert "s3cret" not in cli("rates", url, "--table", "people").refusal


def test_part_of_a_password_is_never_taken_for_the_host(cli):
    assert "%40" in cli("rates", "nosuch://me:p?x@s3cret@host/register", "--table", "people").refusal


def test_a_missing_sqlite_file_is_not_created(read, tmp_path):
    with pytest.raises(SurvdbError, match="no file"):
        read(f"sqlite:///{tmp_path / 'none.db'}")
    assert not list(tmp_path.iterdir())


def test_long_decimals_and_intervals_in_postgres(read, postgres):
    query = "SELECT 303.07::numeric(55, 52) AS years, interval '730.5 days' AS exit"
    assert read(postgres, times=["exit"], query=query) == {"years": [303.07], "exit": [2]}


def test_a_foreign_table_in_a_database_without_an_encoding(read, postgres):
    server, name = sa.make_url(postgres).difference_update_query(["options"]), f"test_{uuid.uuid4().hex}"
    url = server.set(database=name)
    options = {"isolation_level": "AUTOCOMMIT", "poolclass": sa.NullPool}
    with sa.create_engine(server, **options).connect() as outer:
        outer.exec_driver_sql(f"CREATE DATABASE {name} ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
        try:
            with sa.create_engine(url.update_query_dict({"client_encoding": "latin1"}), **options).connect() as inner:
                inner.exec_driver_sql(
                    "CREATE TABLE places AS SELECT 'Malmö' AS town; CREATE EXTENSION file_fdw;"
                    "CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;"
                    "CREATE FOREIGN TABLE far (town text) SERVER files OPTIONS (program 'echo Lund')"
                )
            text = url.render_as_string(hide_password=False)
            assert read(text, table="far") == {"town": ["Lund"]}
            with pytest.raises(SurvdbError, match="--encoding cp1252"):
                read(text, table="places")
            assert read(text, table="places", encoding="cp1252") == {"town": ["Malmö"]}
        finally:
            outer.exec_driver_sql(f"DROP DATABASE {name}")


def test_a_flag_of_one_bit_is_a_number(read, tmp_path):
    with contextlib.closing(sqlite3.connect(path := tmp_path / "a.db")) as connection:
        connection.executescript("CREATE TABLE people (dead); INSERT INTO people VALUES (x'01'), (x'00'), (NULL)")
    assert read(path) == {"dead": [1, 0, None]}


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\office\share\a b.db"), "file:////office/share/a%20b.db?mode=ro"),
        (PureWindowsPath(r"C:\data\a.db"), "file:///C:/data/a.db?mode=ro"),
        (PurePosixPath("/data/a?.db"), "file:///data/a%3F.db?mode=ro"),
    ],
)
def test_the_address_of_a_sqlite_file_has_no_host(path, uri):
    assert databases.sqlite_uri(path) == uri


def test_names_are_given_to_oracle_as_it_stores_them():
    assert databases.table_sql(oracle.dialect(), "registry", "people") == '"REGISTRY"."PEOPLE"'
    assert databases.table_sql(oracle.dialect(), None, "MixedCase") == '"MixedCase"'


def test_a_partial_date_that_the_mysql_driver_cannot_parse_keeps_its_text():
    def date_or_none(text):
        with contextlib.suppress(ValueError):
            return date.fromisoformat(text)

    converters = dict.fromkeys([7, 10, 12], date_or_none)
    databases.keep_partial_dates(converters)
    assert list(map(converters[10], ["2005-03-04", "2005-03-00", "0000-00-00"])) == [
        date(2005, 3, 4),
        "2005-03-00",
        None,
    ]
