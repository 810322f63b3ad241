"""Tables in offices' layouts, from the file to the estimate."""

import pytest

PEOPLE = ("age,2020,2021", "0-64,1000,1000", "65+,500,500")
BY_REGION = ("region,age,events,person_years", "N,0-49,2,1000", "N,50+,10,500", "S,0-49,1,2000", "S,50+,20,1000")
RATES_BY_REGION = ("age,N,S", "0-49,1,2", "50+,10,x")
PATIENTS = (
    "sex,region,birth,entry,exit,event",
    "F,N,1950-01-01,2016-01-01,2020-01-01,1",
    "M,S,1950-01-01,2016-01-01,2020-01-01,0",
)


@pytest.fixture
def rates(cli, text_file):
    def run(deaths, *options, people=PEOPLE):
        population = text_file(*people, name="people.csv")
        return cli("rates", text_file(*deaths), "--population-file", population, "--by", "", *options)

    return run


def test_years_may_have_the_marks_of_notes(rates):
    assert rates(["age,2020 [note 1],2021 (2)", "0-64,1,2", "65+,4,8"]).numbers("rate") == [5]


def test_of_numbers_and_rates_the_first_advice_takes_the_numbers(rates):
    deaths = ["age,2020,,2021,", ",Number,Rate,Number,Rate", "0-64,1,1.0,2,2.0", "65+,4,8.0,8,16.0"]
    assert rates(deaths, *rates(deaths).advice[0]).numbers("rate") == [5]


def test_no_advice_fills_a_suppressed_cell_along_with_a_dash(rates):
    run = rates(["age,2020,2021", "0-64,-,x", "65+,4,8"])
    assert ("write 0 there" in run.refusal, run.advice) == (True, [])


def test_a_long_population_in_thousands_gets_a_warning(rates):
    deaths, people = ["age,events", "0-64,3", "65+,12"], ["In thousands", "age,population", "0-64,2", "65+,1"]
    run = rates(deaths, *rates(deaths, people=people).advice[0], people=people)
    assert (run.numbers("rate"), run.warnings) == ([5], "")


@pytest.mark.parametrize(("lines", "expected"), [(BY_REGION, 6), (PATIENTS, 0.04)])
def test_across_serves_the_reference_rates(cli, text_file, lines, expected):
    reference = ("--reference-rates", text_file(*RATES_BY_REGION, name="rates.csv"), "--reference-per", 1000)
    run = cli("smr", text_file(*lines), *reference, "--across", "region", "--by", "region")
    assert run.numbers("expected") == [pytest.approx(expected), None]


def test_net_says_that_a_reference_rate_is_suppressed(cli, text_file):
    reference = ("--reference-rates", text_file(*RATES_BY_REGION, name="rates.csv"), "--reference-per", 1000)
    run = cli("net", text_file(*PATIENTS), *reference, "--reference-column", "across=region", "--at", 1)
    assert "In 1 of these, its rate is suppressed" in run.refusal


def test_the_headings_of_a_standard_are_ages(cli, text_file):
    standard = text_file("0,50", "3,1", name="standard.csv")
    run = cli("standardize", text_file(*BY_REGION), "--standard", standard, "--by", "region")
    assert run.numbers("std_rate") == pytest.approx([6.5, 5.375])


def test_prevalence_matches_the_sexes_however_they_are_spelled(cli, text_file):
    people = text_file("age,Female,Male", "0-64,1000,900", "65+,500,400", name="people.csv")
    run = cli("prevalence", text_file(*PATIENTS), "--population-file", people, "--on", "2018-12-31", "--by", "sex")
    assert run.numbers("population") == [1500, 1300]


def test_excess_says_which_period_is_unknown(cli, text_file):
    lines = [f"{year},{'x' if year == 2011 else 100 + year % 7}" for year in range(2000, 2013)]
    run = cli("excess", text_file("year,events", *lines), "--baseline", "2000,2010")
    assert [bool(row["cumulative_excess"]) for row in run.rows] == [True, False, False]
    assert [row["reason"] for row in run.rows] == ["", *["there is no data for 2011"] * 2]


def test_excess_does_not_go_on_without_a_population_that_is_partly_unknown(cli, text_file):
    lines = [f"{year},{region}" for year in range(2000, 2013) for region in ("N,90,9000", "S,50,:")]
    table = text_file("year,region,events,person_years", *lines)
    assert "suppressed or not available" in cli("excess", table, "--by", "", "--baseline", "2000,2010").refusal


@pytest.mark.parametrize(
    ("lines", "stratum"),
    [
        (["time,events,person_years", "1990,1,10", "1995,2,21"], "time"),
        (["year,month,events,person_years", "2020,1,1,10", "2020,2,2,21"], "month"),
    ],
)
def test_a_saved_table_keeps_a_stratum_that_could_be_a_period(cli, text_file, lines, stratum):
    run = cli("rates", text_file(*lines))
    assert (stratum in run.rows[0], run.numbers("events")) == (True, [1, 2])


def test_a_ready_series_may_be_wide(cli, text_file):
    run = cli(
        "trend", text_file("sex,2001,2002,2003,2004", "F,1,2,4,8 p", "M,8,x,2,1"), "--rate", "value", "--by", "sex"
    )
    assert run.numbers("apc") == [pytest.approx(100), None]


def test_the_corner_may_name_the_headings(rates):
    assert rates(["Year,2020,2021", "0-64,1,2", "65+,4,8"]).numbers("rate") == [5]
