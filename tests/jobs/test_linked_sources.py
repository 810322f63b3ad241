"""A job's source can be a linked study, written in the job file or in a study file."""

import shutil

import pytest

import survdb
from tests.report.pages import Page

# Followed for 1,461 days each, but 2 had an infarction before entry, and 1 has one after 365 days.
TABLES = {
    "people.csv": "id,birth,entry,exit\n" + "".join(f"{k},1950-01-01,2001-01-01,2005-01-01\n" for k in (1, 2, 3)),
    "diagnoses.csv": "id,date,icd\n1,2002-01-01,I21\n2,1999-01-01,I21\n3,2003-01-01,C50\n9,2003-01-01,I21\n",
    "towns.csv": "id,town\n1,A\n2,A\n3,B\n",
    "codes.txt": "I21\n",
}
STUDY = """path = '{0}people.csv'
join.home = '{0}towns.csv'
records.mi = {{path = '{0}diagnoses.csv', codes = {{icd = '{0}codes.txt'}}}}
"""
INCIDENCE = "[tables.t]\ncommand = 'rates'\noutcome = 'mi'\nby = 'town'\n"


@pytest.fixture(params=["in the job", "in a study file"])
def job(request, tmp_path):
    folder = tmp_path / "job" / "data"
    folder.mkdir(parents=True)
    for name, text in (TABLES | {"study.toml": STUDY.format("")}).items():
        (folder / name).write_text(text)
    source = STUDY.format("data/") if request.param == "in the job" else "study = 'data/study.toml'\n"
    (folder.parent / "job.toml").write_text(f"[sources.s]\n{source}{INCIDENCE}")
    return folder.parent / "job.toml"


def is_stale(job):
    return bool(survdb.run_job(job, dry_run=True).built)


def test_a_table_is_built_again_when_a_linked_table_or_a_code_list_changes(job, tmp_path):
    survdb.run_job(job)
    table = survdb.Store(job).table("t")
    assert (table["events"], table["person_years"]) == ([1, 0], [365 / 365.25, 4])
    job = shutil.move(job.parent, tmp_path / "moved") / job.name
    assert not is_stale(job)
    for name, text in TABLES.items():
        (job.parent / "data" / name).write_text(text + "\n")
        assert is_stale(job), name
        (job.parent / "data" / name).write_text(text)
    (job.parent / "data" / "codes.txt").write_text("I21\nC50\n")
    survdb.run_job(job)
    assert survdb.Store(job).table("t")["events"] == [1, 1]
    job.write_text(job.read_text() + "output = 'data/towns.csv'")
    with pytest.raises(survdb.SurvdbError, match="is an input"):
        survdb.run_job(job)


@pytest.mark.parametrize("job", ["in a study file"], indirect=True)
def test_a_source_adds_to_its_study_file_whose_keys_are_checked_first(job):
    study = job.parent / "data" / "study.toml"
    study.write_text(study.read_text() + "where = 'id < 3'\n")
    more = "where = 'id > 1'\nrecords.cancer = {path = 'data/diagnoses.csv', codes = {icd = 'C*'}}\n"
    job.write_text(job.read_text().replace("[tables", more + "[tables").replace("'mi'", "'cancer'"))
    survdb.run_job(job)
    assert survdb.Store(job).table("t")["person_years"] == [4]
    study.write_text(study.read_text().replace("id < 3", "id < 4"))
    assert is_stale(job)
    study.write_text(study.read_text().replace("id < 4", "exit < current_date").replace("codes =", "coeds ="))
    with pytest.raises(survdb.SurvdbError, match=r"\[records.mi\] has no key 'coeds'"):
        survdb.run_job(job, dry_run=True)


@pytest.mark.parametrize("job", ["in a study file"], indirect=True)
@pytest.mark.parametrize("suppress", ["", "suppress = 5"])
def test_the_flow_is_in_the_report_and_the_workbook_unless_counts_are_hidden(job, suppress):
    import openpyxl

    job.write_text(job.read_text() + f"output = 't.xlsx'\n{suppress}")
    survdb.write_report(job, job.parent / "report.html")
    page, book = Page(job.parent / "report.html"), openpyxl.load_workbook(job.parent / "t.xlsx")
    lines = " ".join(str(cell) for row in book["Methods"].values for cell in row)
    if suppress:
        assert "in the register" not in page.everything
        assert not any(words in lines for words in ("1 person", "3 people", "4 read"))
    else:
        assert "3 people in the register 1 person left out: " in page.text("flow")
        assert "2 people followed" in page.text("flow")
        assert "mi 4 3 0 1 0 0" in page.text("flow")
        assert "3 people; followed 2" in lines
        assert "mi: 4 read, 3 matched" in lines
    assert str(job.parent) not in page.everything
