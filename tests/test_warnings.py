"""A warning says that a result may be wrong, so it has to reach the user wherever the result does."""

import json
import warnings

import openpyxl
import pytest

import survdb

# One label typed in two ways makes two strata.
DOUBTFUL = ("sex,exit,event", "Male,1,1", "male,2,0", "Female,3,1")


def test_a_warning_comes_last_and_survives_quiet(cli, text_file):
    command = ("rates", text_file(*DOUBTFUL), "--by", "sex")
    run, quiet = cli(*command), cli(*command, "--quiet")
    assert run.err.startswith("Read 3 rows")
    assert quiet.err.startswith("Warning: ")
    assert run.err.endswith(quiet.err)


@pytest.mark.parametrize("command", [("rates", "--by", "sex"), ("split", "--followup", "0,1+")])
def test_strict_fails_and_writes_nothing(cli, text_file, tmp_path, command):
    path, output = text_file(*DOUBTFUL), tmp_path / "out.csv"
    assert "Warning: " in cli(*command, path, "--strict", "-o", output).refusal
    assert list(tmp_path.iterdir()) == [path]
    assert cli(*command, text_file(*DOUBTFUL[:2]), "--strict", "-o", output).status == 0
    assert output.exists()


def test_check_keeps_warnings_apart_and_strict_fails_on_them(cli, text_file):
    path = text_file(*DOUBTFUL)
    assert len(json.loads(cli("check", path, "--json").out)["warnings"]) == 1
    run = cli("check", path, "--strict")
    assert (run.status, run.out.splitlines()[-1][:9]) == (2, "Warning: ")


def test_python_raises_it_once_at_the_users_line_and_a_workbook_leads_with_it(text_file, tmp_path):
    with pytest.warns(survdb.SurvdbWarning) as raised:
        rates = survdb.Cohort(text_file(*DOUBTFUL)).person_time(by="sex").rates()
    assert [(str(each.message), each.filename) for each in raised] == [(*rates.warnings, __file__)]
    assert rates.warnings[0] not in " ".join(rates.notes)
    assert "<b>Warning:</b>" in rates._repr_html_()
    rates.write(tmp_path / "rates.xlsx")
    first, second, *_ = (cell.value for cell in openpyxl.load_workbook(tmp_path / "rates.xlsx")["Methods"]["A"])
    assert (first, second[:20]) == ("Warnings", rates.warnings[0][:20])


def test_a_clean_run_has_none(simulated):
    with warnings.catch_warnings():
        warnings.simplefilter("error", survdb.SurvdbWarning)
        cohort = survdb.Cohort(simulated / "people.parquet", id="person")
        assert cohort.standardize("esp2013", by="sex").warnings == cohort.curve(by="sex", at=5).warnings == ()
