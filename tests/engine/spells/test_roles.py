"""A date in place of a column, and an age in place of a birth."""

from datetime import date

import pytest

import survdb

REGISTER = ("birth,died", "1950-01-01,", "2000-07-01,2000-07-11", "1920-01-01,1999-12-31", "2001-01-01,")


def days(run):
    return [round(years * 365.25) for years in run.numbers("person_years")]


@pytest.mark.parametrize("entry", ["2000-01-01", date(2000, 1, 1)])
def test_everyone_enters_on_a_date_or_at_birth(text_file, entry):
    cohort = survdb.Cohort(text_file(*REGISTER), entry=entry, event_date="died", end="2000-12-31")
    table = cohort.person_time(followup="0,30d+")
    assert (table["events"], table["person_years"]) == ([1, 0], [40 / 365.25, 336 / 365.25])
    assert table.accounting.excluded == {"left before the date of --entry": 1, "outside the study window": 1}


@pytest.mark.parametrize(("overlaps", "events", "lived"), [("first-event", 0, 31), ("merge", 1, 41)])
def test_a_first_event_before_the_date_of_entry_is_seen(cli, text_file, overlaps, events, lived):
    path = text_file("id,mi", "1,1999-01-01", "1,2000-01-11", "2,")
    run = cli(
        "rates", path, "--entry", "2000-01-01", "--end", "2000-01-31", "--event-date", "mi", "--overlaps", overlaps
    )
    assert (run.numbers("events"), days(run)) == ([events], [lived])


def test_a_date_as_an_exit_and_as_the_origin(cli, text_file):
    path = text_file("entry,left,event", "2000-01-05,,0", "2000-01-05,2000-01-08,0")
    options = ("--exit", "left", "--exit", "2000-01-21", "--origin", "2000-01-01", "--followup", "0,10d+")
    assert days(cli("rates", path, *options)) == [6 + 3, 10]


def test_a_date_as_the_entry_of_decimal_years_but_not_of_durations(cli, text_file):
    assert cli("rates", text_file("exit,event", "2002.5,1"), "--entry", "2000-01-01").numbers("person_years") == [2.5]
    assert "not calendar years" in cli("rates", text_file("exit,event", "2.5,1"), "--entry", "2000-01-01").refusal


@pytest.mark.parametrize("entry", ["2000-02-30", "01/02/2000", "2000"])
def test_an_entry_that_is_no_iso_date_is_refused(cli, text_file, entry):
    assert "neither a column nor an ISO date" in cli("rates", text_file("exit,event", "1,1"), "--entry", entry).refusal


@pytest.mark.parametrize(
    ("age", "entry", "year", "expected"),
    [
        (64, "2001-03-04", "calendar", {"64": 365, "65": 668}),
        (65, "2001-03-04", "calendar", {"65": 1033}),
        (65, "2000-02-29", "calendar", {"65": 1402}),
        (65, "2001-03-04", "365.25", {"65": 1033}),
        (64.8, "2001-03-04", "calendar", {"64": 73, "65": 960}),
    ],
)
def test_an_age_at_entry_is_exact(cli, text_file, age, entry, year, expected):
    path = text_file("age,entry,exit,event", f"{age},{entry},2004-01-01,1")
    run = cli("rates", path, "--age-at-entry", "age", "--age", "0,64,65+", "--year", year)
    assert dict(zip((row["age_from"] for row in run.rows), days(run), strict=True)) == expected


def test_an_age_is_in_years_whatever_the_unit_of_the_durations(cli, text_file):
    path = text_file("age,exit,event", "58,36,1")
    run = cli("rates", path, "--age-at-entry", "age", "--unit", "months", "--age", "50,60+")
    assert run.numbers("person_years") == [2, 1]


def test_impossible_ages_are_refused(cli, text_file):
    path = text_file("age,born,exit,event", ",0,1,1", "-1,0,1,1", "999,0,1,1", "old,0,1,1")
    assert "impossible age at entry: 4 rows" in cli("rates", path, "--age-at-entry", "age").refusal
    assert "not both" in cli("rates", path, "--age-at-entry", "age", "--birth", "born").refusal
