import datetime
import tomllib

import pytest

import survdb
from survdb.jobs.starter import relative_location
from survdb.store.reader import Store


def test_a_starting_job_runs_and_shows_no_values(text_file, tmp_path, cli, monkeypatch):
    text_file("Gender,DOB,Entry date,dox,dead", "F,1951-02-03,2000-01-01,2004-01-01,1", name="it's here.csv")
    (tmp_path / "jobs").mkdir()
    monkeypatch.chdir(tmp_path)
    made = cli("init", "it's here.csv", "-o", "jobs/nightly.toml")
    assert 'Guessed from its name: birth = "DOB".' in made.err
    text = (tmp_path / "jobs" / "nightly.toml").read_text()
    assert tomllib.loads(text)["sources"]["people"] == {
        "path": "../it's here.csv",
        "birth": "DOB",
        "entry": "Entry date",
        "exit": "dox",
        "event": "dead",
    }
    assert "1951" not in text
    assert cli("run", "jobs/nightly.toml").status == 0
    table = Store("jobs/registry.duckdb").table("rates_nightly")
    assert (table["Gender"], table["age_from"], table["events"]) == (["F", "F"], [45, 50], [0, 1])
    assert "exists" in cli("init", "it's here.csv", "-o", "jobs/nightly.toml").refusal


def test_columns_can_be_named_and_unknown_ones_are_left_to_fill_in(text_file, tmp_path, cli):
    extract, job = text_file("a,b,dod", "1,2,"), tmp_path / "survdb.toml"
    assert "no column 'c'" in cli("init", extract, "--entry", "c", "-o", job).refusal
    made = cli("init", extract, "--entry", "a", "-o", job)
    assert 'Name the end of follow-up: exit = "COLUMN".' in made.err
    assert tomllib.loads(job.read_text())["sources"]["people"] == {
        "path": "input.csv",
        "entry": "a",
        "event_date": "dod",
    }
    assert '# exit = "COLUMN"' in job.read_text()


def test_a_job_is_started_run_and_read_from_python(text_file, tmp_path, monkeypatch):
    extract = text_file("a,b,dead", "2000-01-01,2008-01-01,1", "2000-01-01,2002-01-01,1")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(survdb.SurvdbError, match="Did you mean 'entry'"):
        survdb.init_job(extract, entri="a")
    survdb.init_job(extract, entry="a", exit="b", end=datetime.date(2004, 1, 1))
    assert survdb.run_job().built == ("rates",)
    store = survdb.Store("survdb.toml")
    assert store.runs()["status"] == ["published"]
    assert (store.table("rates")["events"], store.table("rates")["person_years"]) == ([1], [(1462 + 731) / 365.25])


def test_a_password_is_left_to_the_environment(tmp_path):
    assert relative_location("postgresql://ann:s3cret@db/x", tmp_path, "WORD") == "postgresql://ann:${WORD}@db/x"


@pytest.mark.parametrize(
    ("jobs", "tables"),
    [
        (["dm.toml", "M 2.toml"], ["rates_dm", "rates_m_2"]),
        (["a/survdb.toml", "b/survdb.toml"], ["rates_a", "rates_b"]),
    ],
)
def test_starting_jobs_can_share_a_store(text_file, tmp_path, jobs, tables):
    store = tmp_path / "shared.duckdb"
    for deaths, job in enumerate((tmp_path / each for each in jobs), 1):
        job.parent.mkdir(exist_ok=True)
        survdb.init_job(text_file("exit,event", *["1,1"] * deaths), job, store=store)
        survdb.run_job(job, prune=True)
    assert [Store(store).table(name)["events"] for name in tables] == [[1], [2]]
    assert len(set(Store(store).runs()["job"])) == 2


def test_a_job_can_be_started_from_counts(text_file, tmp_path, cli):
    extract, job = text_file("A,sex,P,D,Y", "0,1,1974,3,100", "1,1,1974,2,150"), tmp_path / "survdb.toml"
    assert "--events COL and --person-years COL" in cli("init", extract, "-o", tmp_path / "first.toml").err
    assert "no column 'Z'" in cli("init", extract, "--events", "Z", "-o", job).refusal
    made = cli("init", extract, "--events", "D", "--person-years", "Y", "--age-column", "A", "-o", job)
    assert "Name the" not in made.err
    survdb.run_job(job)
    assert Store(job).table("rates")["rate"] == [pytest.approx(100000 * 5 / 250)]


def test_a_study_file_starts_a_job(tmp_path):
    survdb.simulate("linked", tmp_path / "registers", people=200)
    assert survdb.init_job(tmp_path / "registers" / "study.toml", tmp_path / "survdb.toml") == []
    assert 'study = "registers/study.toml"' in (tmp_path / "survdb.toml").read_text()
    assert survdb.run_job(tmp_path / "survdb.toml").built == ("rates",)
