import csv

import pyarrow as pa
import pytest

import survdb

GOOD = "1950-01-01,2000-01-01,2001-01-01,0"
IMPOSSIBLE = {
    "missing birth": ",2000-01-01,2001-01-01,0",
    "missing entry": "1950-01-01,,2001-01-01,0",
    "missing exit": "1950-01-01,2000-01-01,,0",
    "exit before entry": "1950-01-01,2000-01-02,2000-01-01,1",
    "entry before birth": "2000-06-06,2000-01-01,2001-01-01,1",
    "age past 130": "1850-01-01,2000-01-01,2001-01-01,1",
    "unknown event code": "1950-01-01,2000-01-01,2001-01-01,9",
}


@pytest.fixture
def mixed(text_file):
    return text_file("birth,entry,exit,event", GOOD, *IMPOSSIBLE.values(), GOOD.removesuffix("0") + "1")


def test_impossible_rows_stop_the_run_with_kinds_and_row_numbers(cli, mixed):
    message = cli("rates", mixed).refusal
    assert "7 rows cannot be used" in message
    for row, reason in enumerate(IMPOSSIBLE, 2):
        assert f"{reason}: 1 row (row {row}" in message
    assert "--on-invalid drop" in message
    assert "1950" not in message


def test_dropped_rows_are_reported_and_kept_with_reasons(mixed, tmp_path):
    table = survdb.Cohort(mixed, on_invalid="drop", rejects=tmp_path / "rejects.csv").person_time()
    assert (table["events"], table["person_years"]) == ([1], [2 * 366 / 365.25])
    assert (table.accounting.rows_read, table.accounting.rows_used) == (9, 2)
    assert table.accounting.dropped == dict.fromkeys(IMPOSSIBLE, 1)
    with open(tmp_path / "rejects.csv") as file:
        rejects = list(csv.DictReader(file))
    assert [(row["reason"], int(row["reject_row"])) for row in rejects] == list(
        zip(IMPOSSIBLE, range(2, 9), strict=True)
    )
    assert [",".join(list(row.values())[:4]) for row in rejects] == list(IMPOSSIBLE.values())


@pytest.mark.parametrize("codes", [("1", "2"), ("A", "D")])
@pytest.mark.parametrize("on_invalid", ["stop", "drop"])
def test_another_status_coding_must_be_named(cli, text_file, codes, on_invalid):
    path = text_file("exit,status", f"1,{codes[0]}", f"2,{codes[1]}", f"3,{codes[1]}")
    message = cli("rates", path, "--event", "status", "--on-invalid", on_invalid).refusal
    assert f"holds '{codes[0]}', '{codes[1]}'" in message
    assert "--event status=V" in message
    assert cli("rates", path, "--event", f"status={codes[1]}").numbers("events") == [2]


@pytest.mark.parametrize("flags", ["1 0 1", "1.0 0.0 1.0", "TRUE false True", "Yes no y"])
def test_event_flags_as_people_write_them(cli, text_file, flags):
    assert cli("rates", text_file("exit,event", *(f"1,{flag}" for flag in flags.split()))).numbers("events") == [2]


def test_a_value_that_no_row_has_is_pointed_out(cli, text_file):
    run = cli("rates", text_file("exit,status", "1,Dead", "2,Alive"), "--event", "status=dead")
    assert "No row in the study has the event status=dead" in run.err


def test_a_placeholder_exit_is_censored_by_end_and_never_dropped(cli, text_file):
    path = text_file("birth,entry,exit,event", "1950-01-01,2020-10-01,9999-12-31,0")
    assert cli("rates", path, "--end", "2020-12-31").numbers("person_years") == [92 / 365.25]
    for on_invalid in ("stop", "drop"):
        message = cli("rates", path, "--on-invalid", on_invalid).refusal
        assert "9999-12-31" in message
        assert "--end" in message


def test_rows_outside_the_window_are_counted_apart_from_impossible_ones(text_file):
    path = text_file("birth,entry,exit,event", GOOD, "1950-01-01,2010-01-01,2011-01-01,1")
    accounting = survdb.Cohort(path, end="2005-01-01").person_time().accounting
    assert (accounting.rows_used, accounting.dropped, accounting.excluded) == (1, {}, {"outside the study window": 1})


@pytest.mark.parametrize(("codes", "asked", "absent"), [("C33 C34", "C33,c34", "'c34'"), ("2 4", "2,3,5", "'3'")])
def test_one_mistyped_value_among_several_is_pointed_out(cli, text_file, codes, asked, absent):
    path = text_file("exit,status", *(f"1,{code}" for code in codes.split()))
    run = cli("rates", path, "--event", f"status={asked}")
    assert run.numbers("events") == [1]
    assert f"No row has {absent}" in run.err
    assert "No row has" not in cli("rates", path, "--event", f"status={codes.replace(' ', ',')}").err


@pytest.mark.parametrize("command", ["rates", "curve"])
def test_a_cause_that_stands_for_the_event_is_pointed_out(cli, text_file, command):
    path = text_file("exit,status", "1,alive", "2,cancer")
    assert "Every row with a value in 'status' counts" in cli(command, path, "--cause", "status").err


def test_a_date_cannot_end_durations_or_ages(cli, text_file):
    for lines in (("exit,event", "3,1"), ("entry,exit,event", "60,63,1")):
        assert "not calendar years" in cli("rates", text_file(*lines), "--end", "2016-01-01").refusal
    years = text_file("entry,exit,event", "2014,2017,1")
    assert cli("rates", years, "--end", "2016-01-01").numbers("person_years") == [2]


def test_calendar_years_with_no_entry_are_not_followed_from_the_year_0(cli, text_file):
    path = text_file("diagnosed,exit,event", "1998.5,2000.5,1", "2001,2004,0")
    assert "from the year 0" in cli("rates", path).refusal
    assert cli("rates", path, "--unit", "days").numbers("person_years") == pytest.approx([4004.5 / 365.25])
    ended = cli("rates", path, "--entry", "diagnosed", "--end", 2002)
    assert ended.numbers("person_years") == [3]
    assert "leaves the year out" in ended.err


def test_durations_too_long_for_years_are_pointed_out(cli, text_file):
    path = text_file("exit,event", "12,1", "240,0")
    assert "give --unit" in cli("rates", path).err
    assert "give --unit" not in cli("rates", path, "--unit", "months").err


@pytest.mark.parametrize(
    "options",
    [
        ("--entry", "age_in", "--exit", "age_out", "--define", "birth=0"),
        ("--birth", "dob", "--define", "entry=dob + age_in", "--define", "exit=dob + age_out"),
        ("--exit", "months", "--unit", "months", "--define", "birth=-12 * age_in"),
    ],
)
def test_the_manuals_ways_to_give_ages(cli, text_file, options):
    path = text_file("dob,age_in,age_out,months,event", "1900,58,61,36,1")
    assert cli("rates", path, *options, "--age", "50,60+").numbers("person_years") == [2, 1]


@pytest.mark.parametrize("event", ["status=2", ("status", 2), ["status", [2]], {"status": [2, 7]}])
def test_event_codes_from_python(text_file, event):
    assert survdb.Cohort(text_file("exit,status", "1,1", "1,2"), event=event).person_time()["events"] == [1]


@pytest.mark.parametrize(("events", "warns"), [(30, False), (3, True)])
def test_dropping_a_large_share_of_the_events_is_warned_of_and_not_advised(cli, text_file, events, warns):
    path = text_file("entry,exit,event", "2,1,1", *["0,1,1"] * events, *["0,1,0"] * (39 - events))
    assert ("with 25% of the events" in cli("rates", path, "--on-invalid", "drop").warnings) == warns
    assert cli("rates", path).advice == ([] if warns else [["--on-invalid", "drop"]])


def test_a_name_in_the_event_column_is_neither_shown_nor_stored(text_file):
    with pytest.raises(survdb.SurvdbError, match="holds '0', '1', other text") as error:
        survdb.Cohort(text_file("exit,event", "1,0", "1,1", "1,Jane Roe")).person_time()
    assert "Jane" not in str(error.value)
    assert error.value.summary == "Some rows cannot be used: unknown event code."


def test_a_value_that_only_the_last_of_many_rows_has_is_found():
    people = pa.table({"exit": [1] * 60_000, "status": [2] * 59_999 + [3]})
    assert not survdb.Cohort(people, event="status=2,3").person_time().warnings


def test_a_cause_of_zero_beside_empty_causes_is_warned_of(cli, text_file):
    run = cli("rates", text_file("exit,cause", "1,0", "2,", "3,1"), "--cause", "cause")
    assert "and so does 0" in run.warnings
    assert not cli("rates", text_file("exit,cause", "1,2", "2,", "3,1"), "--cause", "cause").warnings
