"""One or two people followed through the cells, with their days counted by hand."""

import pytest

HEADER = "birth,entry,exit,event"


@pytest.fixture
def follow(cli, text_file):
    """Gives (lower edges..., events, days) for each cell."""

    def run(rows, *options, header=HEADER):
        result = cli("rates", text_file(header, *rows.split()), *options)
        edges = [name for name in (result.rows or [{}])[0] if name.endswith("_from")]
        return [
            (*(row[edge] for edge in edges), int(row["events"]), round(float(row["person_years"]) * 365.25, 6))
            for row in result.rows
        ]

    return run


def test_the_clock_moves(follow):
    cells = follow("1950-06-01,1988-06-01,2003-06-01,0", "--age", "0:90:10")
    assert cells == [("30", 0, 730), ("40", 0, 3653), ("50", 0, 1095)]


def test_a_death_counts_once(follow):
    cells = follow("1950-06-01,2015-10-01,2016-03-01,1", "--period", "2000:2020:1")
    assert cells == [("2015", 0, 92), ("2016", 1, 60)]


def test_a_death_on_new_years_day(follow):
    person = "1950-06-01,2009-12-01,2010-01-01,1"
    assert follow(person, "--period", "2000:2020:1") == [("2009", 0, 31), ("2010", 1, 0)]
    assert follow(person, "--period", "2000:2020:1", "--closed", "right") == [("2009", 1, 31)]


def test_a_death_on_a_birthday(follow):
    person = "2001-03-01,2001-03-01,2002-03-01,1"
    assert follow(person, "--age", "0:5:1") == [("0", 0, 365), ("1", 1, 0)]
    assert follow(person, "--age", "0:5:1", "--year", "365.25") == [("0", 1, 365)]


def test_a_leap_day_birthday_falls_on_the_first_of_march(follow):
    assert follow("1960-02-29,2025-02-01,2025-02-28,1", "--age", "0:99:1") == [("64", 1, 27)]
    assert follow("1960-02-29,2025-02-01,2025-03-01,1", "--age", "0:99:1") == [("64", 0, 28), ("65", 1, 0)]


def test_a_break_of_no_whole_months_is_rounded_up_to_days(follow):
    assert follow("2000-01-01,2000-01-01,2000-03-01,0", "--age", "0,0.1+") == [("0", 0, 37), ("0.1", 0, 23)]


@pytest.mark.parametrize("closed", ["left", "right"])
def test_no_follow_up_keeps_its_death_and_has_no_rate(cli, text_file, closed):
    path = text_file(HEADER, "1950-06-01,2010-01-01,2010-01-01,1")
    run = cli("rates", path, "--followup", "0,1", "--period", "2009:2011:1", "--closed", closed)
    assert [(row["period_from"], row["events"], row["person_years"], row["rate"]) for row in run.rows] == [
        ("2010", "1", "0", "")
    ]
    assert "events but no person-time" in run.err


def test_the_window_censors_later_events_and_keeps_those_on_its_last_day(follow):
    assert follow("1950-06-01,2020-10-01,2021-03-01,1", "--end", "2020-12-31") == [(0, 92)]
    assert follow("1950-06-01,2020-10-01,2020-12-31,1", "--end", "2020-12-31") == [(1, 91)]


def test_the_window_does_not_restart_follow_up(follow):
    cells = follow("1950-06-01,2018-07-01,2020-09-01,1", "--start", "2020-01-01", "--followup", "0:5:1")
    assert cells == [("1", 0, 182), ("2", 1, 62)]


def test_the_earliest_exit_or_event_date_ends_follow_up(follow):
    header = "entry,left,closed,died"
    options = ["--exit", "left", "--exit", "closed", "--event-date", "died"]
    assert follow("2000-01-01,,2000-01-31,", *options, header=header) == [(0, 30)]
    assert follow("2000-01-01,2000-01-11,2000-01-31,2000-01-11", *options, header=header) == [(1, 10)]
    assert follow("2000-01-01,2000-01-11,2000-01-31,2000-01-12", *options, header=header) == [(0, 10)]
    assert follow("2000-01-01,,2000-01-31,2000-01-06", *options, header=header) == [(1, 5)]


def test_time_before_another_clock_starts_is_off_the_table(cli, text_file):
    path = text_file("entry,exit,onset,event", "2000-01-01,2002-01-01,2000-07-01,1")
    run = cli("rates", path, "--scale", "ill=onset:0,1")
    assert run.numbers("person_years") == [365 / 365.25]
    assert "1 event in 2.00 person-years; outside the bands: 1 event, 1.00 person-years" in run.err


def test_durations_are_converted_only_when_a_unit_is_given(cli, text_file):
    path = text_file("exit,event", "18,1", "6,0")
    assert cli("rates", path).numbers("person_years") == [24]
    assert cli("rates", path, "--unit", "months", "--followup", "0,1+").numbers("person_years") == [1.5, 0.5]
    assert cli("rates", path, "--unit", "days").numbers("person_years") == [24 / 365.25]


def test_float_noise_does_not_move_a_death_across_a_birthday(follow):
    assert 2048.1 - 1983.1 != 65 or 2048.2 - 1983.2 != 65
    people = "1983.1,2047.1,2048.1,1 1983.2,2047.2,2048.2,1"
    assert follow(people, "--age", "64,65+") == [("64", 0, 730.5), ("65", 2, 0)]
    assert follow(people, "--age", "64,65+", "--closed", "right") == [("64", 2, 730.5)]


def test_a_missing_stratum_is_one_of_its_own_and_sorts_last(cli, text_file):
    run = cli("rates", text_file("exit,event,sex", "1,1,", "2,0,M", "4,0,F"), "--by", "sex")
    assert [(row["sex"], row["person_years"]) for row in run.rows] == [("F", "4"), ("M", "2"), ("", "1")]


def test_complete_keeps_the_empty_cells(cli, text_file):
    path = text_file("exit,event,sex", "0.5,1,F", "1.5,0,M")
    run = cli("rates", path, "--by", "sex", "--followup", "0,1,2+", "--complete")
    assert run.numbers("person_years") == [0.5, 0, 0, 1, 0.5, 0]
    assert run.numbers("followup_to") == [1, 2, None] * 2


def test_define_and_where(cli, text_file):
    path = text_file("dob,agein,ageout,icd", "1900.5,40,50,162", "1900.5,40,41,163", "1910,20,22,0", "1800,1,2,162")
    run = cli(
        *("rates", path, "--birth", "dob", "--define", "entry=dob + agein", "--define", "exit=dob + ageout"),
        *("--event", "icd=162,163", "--where", "dob > 1850"),
    )
    assert (run.numbers("events"), run.numbers("person_years")) == ([2], [13])
    assert "Left out 1 row: not selected by --where" in run.err


def test_the_never_exposed_are_outside_the_bands(cli, faults):
    run = cli("rates", faults / "never_exposed.csv", "--scale", "dur=dm:0,1,5+")
    assert run.numbers("person_years") == [365 / 365.25, 1461 / 365.25, 0]
    assert run.numbers("events") == [0, 0, 1]
    assert ": 1 event, 15.00 person-years" in run.err
    table = cli("lifetable", faults / "never_exposed.csv", "--scale", "dur=dm:0,1,6")
    assert table.numbers("events") == [0, 1]


@pytest.mark.parametrize("closed", ["left", "right"])
def test_birth_cohorts_cut_a_square_into_triangles(follow, closed):
    people = "1949-07-01,1999-01-01,2002-01-01,0 1950-01-01,1999-01-01,2000-03-01,1 1950-10-01,1999-01-01,2002-01-01,0"
    cells = follow(people, "--age", "50,51", "--period", "2000,2001", "--cohort", "1949:1951:1", "--closed", closed)
    assert cells == [("50", "2000", "1949", 0, 182), ("50", "2000", "1950", 1, 60 + 92)]


def test_birth_cohorts_of_decimal_years(follow):
    cells = follow("1949.5,2000,2004,1 1950,2000,2008,0 1951,2000,2001,0", "--cohort", "1949:1951:1")
    assert cells == [("1949", 1, 1461), ("1950", 0, 2922)]


def test_birth_cohorts_need_births_on_the_calendar(cli, text_file):
    assert "--birth" in cli("rates", text_file("entry,exit,event", "2000,2001,0"), "--cohort", "1950+").refusal
    assert "durations" in cli("rates", text_file("birth,exit,event", "-50,1,0"), "--cohort", "1950+").refusal


def test_a_scale_can_still_be_called_cohort(cli, text_file):
    path = text_file("entry,exit,event,joined", "2000,2004,1,2000")
    run = cli("risk", path, "--scale", "cohort=joined:0,5", "--time-scale", "cohort")
    assert run.numbers("cumhaz") == [5 / 4]
