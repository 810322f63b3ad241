"""Each query of the manual runs on a real store, in a plain read-only DuckDB connection."""

import re
import shutil

import duckdb
import pytest

import survdb
from survdb.database.connection import OFFLINE
from survdb.jobs.run import run_job
from tests.conftest import ROOT

PAGES = {name: (ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("cookbook", "sql")}
QUERIES = dict(re.findall(r"^#+ ([^\n]+)\n(?:(?!^#|^```).)*^```sql\n(.*?)^```", "".join(PAGES.values()), re.M | re.S))


@pytest.fixture(scope="module")
def folder(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cookbook")
    shutil.copytree(simulated, folder, dirs_exist_ok=True)
    survdb.simulate("linked", folder / "registers", people=2000)
    (folder / "survdb.toml").write_text(re.search(r"```toml\n(.*?)```", PAGES["cookbook"], re.S)[1])
    run_job(folder / "survdb.toml")
    return folder


@pytest.fixture(scope="module")
def answers(folder):
    with duckdb.connect(folder / "registry.duckdb", read_only=True, config=OFFLINE) as connection:
        connection.execute(f"SET file_search_path = '{folder}'")
        return {title: connection.sql(sql).to_arrow_table().to_pydict() for title, sql in QUERIES.items()}


def test_every_query_gives_rows_with_no_empty_column(answers):
    assert len(answers) == sum(page.count("```sql") for page in PAGES.values())
    for title, columns in answers.items():
        empty = {name for name, values in columns.items() if all(value is None for value in values)}
        assert empty <= {"age_to"}, title


def test_the_study_window_is_the_librarys(answers, folder):
    cohort = survdb.Cohort(folder / "people.parquet", event="cause=cancer", start="2000-01-01", end="2009-12-31")
    expected = cohort.person_time(by="sex", followup="0,5,15+")
    assert answers["One cause, in a study window"] == expected.to_arrow().to_pydict()


def test_the_life_table_from_counts_is_the_textbooks(answers):
    first, _, third = answers["A life table from counts"]["survival"]
    assert (round(first, 4), round(third, 4)) == (0.9535, 0.8093)


def test_an_attached_store_serves_its_own_tables(folder):
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute(f"ATTACH '{folder / 'registry.duckdb'}' AS registry (READ_ONLY)")
        found = connection.sql("FROM registry.survdb_rates('registry.mortality')").to_arrow_table()
        published = connection.sql("FROM registry.mortality").to_arrow_table()
    assert found.column_names == published.column_names
    assert found["rate_upper"].to_pylist() == pytest.approx(published["rate_upper"].to_pylist(), rel=1e-9)


def test_the_reference_names_every_macro_and_option(client):
    for name, parameters in client.connection.sql(
        "SELECT function_name, parameters FROM duckdb_functions() WHERE database_name = 'registry'"
    ).fetchall():
        assert f"`{name}`" in PAGES["sql"]
        assert [each for each in parameters if not re.search(rf"\b{each}\b", PAGES["sql"])] == []
