import collections
import contextlib
import csv
import datetime
import sqlite3
import tomllib

import duckdb
import pytest

import survdb
from tests.store.registry import plain_client, postgres_schema

FOLDER = {
    "persons.csv": "pnr,sex,dob\n1,F,1950-01-01\n2,M,1960-01-01\n",
    "deaths.csv": "pnr,dod,cause\n2,2002-01-01,C50\n",
    "diagnoses_2000.csv": "pnr,admitted,icd10\n1,2001-01-01,I21\n",
    "diagnoses_2003.csv": "pnr,admitted,icd10\n1,2003-01-01,I21\n",
    "jobs.csv": "pnr,trade\n1,Qzx7Kw\n1,smith\n",
    "wards.csv": "ward,opened\n7,1990-01-01\n",
}
OMOP = {
    "person": "person_id,gender_concept_id,year_of_birth,month_of_birth,day_of_birth\n"
    "1,8532,1950,,\n2,8507,1960,6,15\n",
    "observation_period": "person_id,observation_period_start_date,observation_period_end_date\n"
    "1,2000-01-01,2000-01-10\n1,2000-02-01,2000-02-10\n2,2000-01-01,2000-12-31\n",
    "death": "person_id,death_date,cause_concept_id\n2,2000-01-31,0\n",
    "condition_occurrence": "person_id,condition_concept_id,condition_start_date\n1,11,2000-02-03\n",
}


def folder_of(files, folder):
    folder.mkdir()
    for name, text in files.items():
        (folder / (name if "." in name else f"{name}.csv")).write_text(text)
    return folder


def test_a_folder_of_tables_gives_a_study_that_runs_once_it_has_its_window(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder_of(FOLDER, tmp_path / "registers")
    assert "Name the start of follow-up" in cli("init", "registers").err
    text = (tmp_path / "study.toml").read_text()
    assert tomllib.loads(text) == {
        **{"path": "registers/persons.csv", "id": "pnr", "birth": "dob", "event_date": "dod"},
        "join": {"deaths": {"path": "registers/deaths.csv", "columns": ["dod", "cause"]}},
        "records": {"diagnoses": {"path": [f"registers/diagnoses_200{k}.csv" for k in "03"], "date": "admitted"}},
    }
    assert ("# [records.jobs]" in text, "# [records.wards]" in text, "Qzx7Kw" in text) == (True, True, False)
    assert "exists" in cli("init", "registers").refusal
    assert cli("init", "registers", "--entry", "2000-01-01", "--end", "2003-12-31", "-o", "whole.toml").status == 0
    rates = cli("rates", "whole.toml", "--outcome", "diagnoses", "--by", "sex")
    assert (rates.numbers("events"), rates.numbers("person_years")) == ([1, 0], [366 / 365.25, 731 / 365.25])


def test_the_parts_of_one_extract_still_give_a_job(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder_of({"north": "exit,event\n1,1\n", "south": "exit,event,town\n2,0,A\n"}, tmp_path / "parts")
    assert "survdb run survdb.toml" in cli("init", "parts").err
    assert "--birth" in cli("init", "parts", "--study").refusal
    assert "at least two tables" in cli("init", "parts/north.csv", "--study").refusal


@contextlib.contextmanager
def omop_in(kind, folder):
    """The source and the options for `init`."""
    files = folder_of(OMOP, folder / "cdm")
    if kind == "folder":
        yield [files]
    elif kind == "duckdb":
        with duckdb.connect(folder / "omop.duckdb") as database:
            database.execute("CREATE SCHEMA cdm")
            for name in OMOP:
                database.execute(f"CREATE TABLE cdm.{name} AS FROM '{files / name}.csv'")
        yield [folder / "omop.duckdb", "--schema", "cdm"]
    else:
        with postgres_schema() if kind == "postgres" else contextlib.nullcontext() as url:
            with contextlib.closing(plain_client(url) if url else sqlite3.connect(folder / "omop.db")) as database:
                for name, text in OMOP.items():
                    header, *rows = csv.reader(text.splitlines())
                    columns = ", ".join(f"{each} {'date' if each.endswith('date') else 'integer'}" for each in header)
                    database.execute(f"CREATE TABLE {name} ({columns})")
                    for row in rows:
                        database.execute(f"INSERT INTO {name} VALUES {tuple(row)}".replace("''", "NULL"))
                database.commit()
            yield [url or folder / "omop.db"]


@pytest.mark.parametrize("kind", ["folder", "duckdb", "sqlite", "postgres"])
@pytest.mark.slow
def test_omop_gives_a_study_that_runs_as_it_is(tmp_path, cli, kind):
    study = tmp_path / "study.toml"
    with omop_in(kind, tmp_path) as source:
        assert "OMOP" in cli("init", *source, "-o", study).err
        deaths = cli("rates", study, "--by", "sex")
        conditions = cli("rates", study, "--outcome", "condition", "--where", "birth = '1950-01-01'")
    assert (deaths.numbers("events"), deaths.numbers("person_years")) == ([0, 1], [20 / 365.25, 30 / 365.25])
    assert (conditions.numbers("events"), conditions.numbers("person_years")) == ([1], [12 / 365.25])


def test_incidence_in_published_omop_tables_equals_a_count_of_days(reference, tmp_path):
    def rows(name):
        with open(reference / "published" / "omop" / f"{name}.csv", newline="") as file:
            return list(csv.DictReader(file))

    day = datetime.date.fromisoformat
    deaths = {row["person_id"]: day(row["death_date"]) for row in rows("DEATH")}
    firsts = collections.defaultdict(dict)
    for row in sorted(rows("CONDITION_OCCURRENCE"), key=lambda row: row["condition_start_date"]):
        firsts[int(row["condition_concept_id"])].setdefault(row["person_id"], day(row["condition_start_date"]))
    expected = {}
    for concept, first in firsts.items():
        events = days = 0
        for period in rows("OBSERVATION_PERIOD"):
            person, start = period["person_id"], day(period["observation_period_start_date"])
            last, died = day(period["observation_period_end_date"]), deaths.get(person, datetime.date.max)
            onset = first.get(person, datetime.date.max)
            events += start <= onset <= min(last, died)
            days += max((min(last + datetime.timedelta(1), died, onset) - start).days, 0)
        expected[concept] = events, days

    survdb.init_study(reference / "published" / "omop", tmp_path / "study.toml")
    table = survdb.Cohort(tmp_path / "study.toml", outcome="condition", each="condition_concept_id").person_time()
    cells = zip(table["condition_concept_id"], table["events"], table["person_years"], strict=True)
    assert {concept: (events, round(years * 365.25)) for concept, events, years in cells} == expected
    assert len(expected) > 50
