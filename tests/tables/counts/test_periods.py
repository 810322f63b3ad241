"""Weeks, months, quarters and birth cohorts."""

import pytest

from survdb import read_counts

YEAR = 365.25
PEOPLE = ("--events", "deaths", "--population", "population")


def test_a_week_lasts_seven_days(cli, faults):
    run = cli("rates", faults / "weeks.csv", *PEOPLE, "--by", "week")
    assert run.numbers("rate") == pytest.approx([46.96, 49.57], abs=0.005)
    assert [row["period_from"] for row in cli("rates", faults / "weeks.csv", *PEOPLE).rows] == [
        "2019-12-30",
        "2020-01-06",
    ]


@pytest.mark.parametrize(
    ("lines", "days"),
    [
        (("Year,Month", "2020,1", "2020,2"), [31, 29]),
        (("year,month", "2021,Feb", "2021,January"), [31, 28]),
        (("year,quarter", "2021,Q1", "2021,Q2"), [90, 91]),
        (("year,week", "2020,W53", "2021,W01"), [7, 7]),
        (("week", "2020-W53", "2021-W01"), [7, 7]),
        (("Year,Month", '2020,"Jan., 2020"', '2020,"Feb., 2020"'), [31, 29]),
    ],
)
def test_a_population_lasts_as_long_as_its_period(cli, text_file, lines, days):
    table = text_file(f"{lines[0]},deaths,population", *(f"{line},1,1461" for line in lines[1:]))
    assert cli("rates", table, *PEOPLE).numbers("person_years") == pytest.approx([4 * each for each in days])


def test_a_week_counts_in_the_year_of_its_thursday(cli, text_file):
    table = text_file("year,week,deaths,population", "2020,1,1,1461", "2020,53,2,1461", "2021,1,4,1461")
    run = cli("rates", table, *PEOPLE, "--period", "2020,2021,2022")
    assert (run.numbers("events"), run.numbers("person_years")) == ([3, 4], pytest.approx([56, 28]))


def test_a_week_that_its_year_lacks_is_refused(cli, text_file):
    table = text_file("year,week,deaths,population", "2021,52,1,100", "2021,53,1,100")
    assert "only some years have 53" in cli("rates", table, *PEOPLE).refusal


def test_a_years_total_beside_its_months_is_left_out(cli, text_file):
    rows = ("2020,1,1,10", "2020,2,2,21", "2020,Total,3,31", "2021,1,4,42", "2021,Total,4,42")
    run = cli("rates", text_file("year,month,events,person_years", *rows), "--by", "")
    assert (run.numbers("events"), run.warnings) == ([7], "")


def test_person_years_by_month_come_by_year_unless_the_months_are_kept(cli, text_file):
    table = text_file("year,month,person_years,events", "2020,1,10,1", "2020,2,21,2")
    assert cli("rates", table).numbers("period_from") == [2020]
    assert cli("rates", table, "--period", "keep").numbers("events") == [1, 2]


def test_months_that_are_not_the_calendars_are_a_stratum(cli, text_file):
    table = text_file("year,month,events,person_years", "2020,0,1,10", "2020,18,2,21")
    assert cli("rates", table, "--by", "month").numbers("events") == [1, 2]


def test_weeks_with_no_year_get_a_warning(cli, text_file):
    assert "one week" in cli("rates", text_file("week,deaths,population", "1,9,100", "2,8,101"), *PEOPLE).warnings


def test_weeks_and_months_share_out_a_yearly_population(cli, text_file):
    people = ("--population-file", text_file("year,population", "2020,1461", "2021,2922", "2022,1", name="people.csv"))
    weeks = text_file("year,week,events", "2020,53,1", "2021,1,2", "2021,3,4")
    run = cli("rates", weeks, *people, "--period", "keep")
    assert (run.numbers("events"), run.numbers("person_years")) == ([1, 2, 0, 4], pytest.approx([28, 56, 56, 56]))
    assert "only that time counts" in cli("rates", weeks, *people, "--by", "").warnings
    months = cli("rates", text_file("year,month,events", *(f"2020,{k},1" for k in range(1, 13))), *people)
    assert (months.numbers("events"), months.numbers("person_years"), months.warnings) == ([12], [1461], "")


TRIANGLES = (
    "age_from,age_to,period_from,period_to,cohort_from,cohort_to,events,person_years",
    *("50,51,2000,2001,1949,1950,1,10", "50,51,2000,2001,1950,1951,2,21"),
    *("50,51,2001,2002,1950,1951,4,43", "50,51,2001,2002,1951,1952,8,87"),
)


def test_lexis_triangles_add_up_by_period_or_by_cohort(text_file):
    path = text_file(*TRIANGLES)
    assert read_counts(path)["cohort_from"] == [1949, 1950, 1950, 1951]
    assert read_counts(path, period="keep")["events"] == [3, 12]
    assert read_counts(path, cohort="keep")["events"] == [1, 6, 8]
    assert read_counts(path).collapse(cohort="1949,1951,1953")["person_years"] == [74, 87]


def test_a_column_called_cohort_is_a_stratum_until_its_bands_are_asked_for(text_file):
    path = text_file("cohort,events,person_years", "1950,1,10", "1955,2,21")
    assert read_counts(path)["cohort"] == [1950, 1955]
    assert read_counts(path, cohort="keep")["cohort_to"] == [1955, 1960]


def test_a_week_has_the_reference_rate_of_its_year(cli, text_file):
    weeks = text_file("year,week,events,person_years", "2020,53,1,10", "2021,1,2,21")
    reference = text_file("year,haz", "2020,0.1", "2021,0.2", name="reference.csv")
    assert cli("smr", weeks, "--reference-rates", reference).numbers("expected") == pytest.approx([5.2])


def test_dated_cases_fall_into_the_cohorts_of_their_population(cli, text_file):
    cases = text_file("born,found", "1951-01-01,2020-02-02", "1960-01-01,2020-03-03", "1969-12-31,2020-04-04")
    people = text_file(
        "cohort_from,cohort_to,year,population", "1950,1960,2020,100", "1960,1970,2020,210", name="p.csv"
    )
    run = cli(
        "rates", cases, "--birth", "born", "--event-date", "found", "--population-file", people, "--cohort", "keep"
    )
    assert (run.numbers("events"), run.numbers("person_years")) == ([1, 2], [100, 210])
