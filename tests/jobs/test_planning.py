"""Jobs that share a store."""

import shutil

import pytest

from survdb import SurvdbError, query, run_job


def job_in(folder, deaths, tables=("rates",), top=""):
    folder.mkdir(exist_ok=True)
    (folder / "people.csv").write_text("exit,event\n" + "1,1\n" * deaths)
    sections = "".join(f"[tables.{name}]\ncommand = 'rates'\n" for name in tables)
    text = f"{top}\nstore = '../registry.duckdb'\n[sources.people]\npath = 'people.csv'\n{sections}"
    (folder / "survdb.toml").write_text(text)
    return folder / "survdb.toml"


def events(job, table="rates"):
    return query(f"SELECT events FROM {table}", store=job)["events"]


@pytest.mark.parametrize("top", ["", "name = 'copied'"])
def test_job_files_of_one_name_leave_each_others_tables_alone(tmp_path, top):
    cancer, deaths = job_in(tmp_path / "cancer", 2, top=top), job_in(tmp_path / "deaths", 3, top=top)
    run_job(cancer)
    with pytest.raises(SurvdbError, match=r"cancer/survdb.toml.*Rename \[tables.rates\].*`force`"):
        run_job(deaths)
    said = []
    assert run_job(job_in(deaths.parent, 3, ["own"], top), prune=True, log=said.append).removed == ()
    assert any("--prune leaves rates" in event["message"] for event in said)
    assert (events(cancer), events(cancer, "own")) == ([2], [3])
    run_job(job_in(deaths.parent, 3, top=top), force=True)
    assert events(cancer) == [3]
    with pytest.raises(SurvdbError, match=r"deaths/survdb\.toml"):
        run_job(cancer)


def test_a_job_that_is_moved_carries_on_by_its_name(tmp_path):
    run_job(job_in(tmp_path / "old", 2, ["rates", "spare"]))
    shutil.move(tmp_path / "old", tmp_path / "new")
    with pytest.raises(SurvdbError, match='name = "survdb"'):
        run_job(tmp_path / "new" / "survdb.toml")
    run = run_job(job_in(tmp_path / "new", 2, top="name = 'survdb'"), prune=True)
    assert (run.unchanged, run.removed) == (("rates",), ("spare",))
    with pytest.raises(SurvdbError, match=r"new/survdb\.toml"):
        run_job(job_in(tmp_path / "copy", 3, top="name = 'survdb'"))
