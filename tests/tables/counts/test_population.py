import pyarrow as pa
import pyarrow.parquet as pq
import pytest

PEOPLE = (
    "Sex,year,age,population",
    *("F,2000,0-49,1000", "F,2000,50+,510", "F,2001,0-49,1100", "F,2001,50+,520"),
    *("M,2000,0-49,900", "M,2000,50+,410", "M,2001,0-49,950", "M,2001,50+,420"),
)
DEATHS = ("sex,year,age,events", "F,2000,0-24,1", "F,2000,25-49,2", "F,2001,50+,4", "M,2001,50+,8")
CASES = (
    "id,sex,site,birth,diagnosed",
    "1,F,breast,1950-06-01,2000-05-31",
    "2,F,breast,1950-06-01,2000-06-01",
    "2,F,lung,1950-06-01,2000-06-01",
    "3,M,lung,1940-01-01,2001-01-01",
)
DATED = ("--event-date", "diagnosed")


@pytest.fixture
def rates(cli, text_file):
    def run(events, *options, people=PEOPLE):
        return cli("rates", text_file(*events), "--population-file", text_file(*people, name="people.csv"), *options)

    return run


def counts(run):
    return list(zip(run.numbers("events"), run.numbers("person_years"), strict=True))


def test_the_default_is_the_finest_bands_of_both(rates):
    run = rates(DEATHS)
    assert counts(run) == [(3, 1900), (0, 2050), (0, 920), (12, 940)]
    assert "no row for 5 cells of the population" in run.err


def test_by_strata(rates):
    assert counts(rates(DEATHS, "--by", "sex")) == [(7, 3130), (8, 2680)]


def test_events_without_a_population_are_named_even_when_summed_over(rates):
    deaths = (*DEATHS, "X,2000,50+,16")
    assert "sex 'X', age 50+, period 2000" in rates(deaths, "--by", "").refusal
    dropped = rates(deaths, "--by", "", "--on-invalid", "drop")
    assert counts(dropped) == [(15, 5810)]
    assert "Dropped 1 row: no population" in dropped.err


def test_events_off_the_table_need_no_population(rates):
    run = rates((*DEATHS, "F,2002,50+,16"), "--period", "2000,2002")
    assert counts(run) == [(15, 5810)]
    assert "outside the bands: 16 events" in run.err


def test_years_that_only_the_population_has_do_not_dilute_the_rate(rates):
    deaths = (*DEATHS[:3], "M,2000,50+,0")
    assert "covers 2001" in rates(deaths, "--by", "sex").refusal
    assert "covers 2001" in rates(deaths, "--period", "2000,2002").refusal
    assert counts(rates(deaths, "--period", "2000,2001")) == [(3, 2820)]


def test_a_population_for_part_of_a_period_is_refused(rates):
    deaths, people = ("period,events", "1999-2001,30"), ("year,population", "2000,100")
    assert "lacks period 1999, 2001" in rates(deaths, people=people).refusal
    widen = ("--population-define", "period_from=year - 1", "--population-define", "period_to=year + 2")
    assert counts(rates(deaths, *widen, people=people)) == [(30, 300)]


def test_periods_on_one_side_only(rates):
    assert "covers 2001" in rates(("events", "3"), "--define", "year=2000").refusal
    assert "population has no year" in rates(DEATHS, people=("population", "100")).refusal
    assert "events have none" in rates(("events", "3")).refusal
    assert counts(rates(("events", "3"), "--define", "period=2000", "--population-where", "year = 2000")) == [(3, 2820)]


def test_where_selects_the_population_too_or_is_refused(rates):
    assert counts(rates(DEATHS, "--by", "", "--where", "sex = 'F'")) == [(7, 3130)]
    both = (*DATED, "--period", "2000,2002", "--where", "sex = 'F' AND site = 'lung'")
    assert "--population-where" in rates(CASES, *both).refusal
    assert counts(rates(CASES, *both, "--population-where", "sex = 'F'")) == [(1, 3130)]


def test_a_total_in_the_population_is_left_out(rates):
    people = ("region,population", "North,100", "South,120", "Total,220")
    assert counts(rates(("events", "3"), people=people)) == [(3, 220)]


def test_dated_cases_change_band_on_their_birthday(rates):
    assert counts(rates(CASES, *DATED)) == [(1, 1900), (0, 2050), (2, 920), (1, 940)]


def test_sites_share_the_population(rates):
    assert "--cause site" in rates(CASES, *DATED, "--by", "site").refusal
    run = rates(CASES, *DATED, "--by", "sex", "--cause", "site")
    assert counts(run) == [(2, 3130), (1, 3130), (0, 2680), (1, 2680)]


def test_cases_outside_the_population_or_without_a_date(rates):
    assert "period 1999" in rates((*CASES, "4,F,lung,1950-01-01,1999-12-31"), *DATED).refusal
    assert "missing event date: 1 row" in rates((*CASES, "4,F,lung,1950-01-01,"), *DATED).refusal


def test_cases_with_an_age_and_a_year(rates):
    cases = ("sex,age,year", "F,49.9,2000", "F,50,2000", "F,50,2000", "M,61,2001")
    assert "--cases" in rates(cases).refusal
    assert counts(rates(cases, "--cases")) == [(1, 1900), (0, 2050), (2, 920), (1, 940)]


def test_the_decimal_mark_applies_to_the_population_too(rates):
    people = ("region;population", "North;1,200")
    assert "--decimal" in rates(("events", "3"), people=people).refusal
    assert counts(rates(("events", "3"), "--decimal", "point", people=people)) == [(3, 1200)]


def test_a_stratum_that_lacks_a_year_of_a_period_is_refused(rates):
    deaths = ("region,period,events", "A,2000-2002,3", "B,2000-2002,6")
    people = ["region,year,population", *(f"{region},{year},100" for region in "AB" for year in (2000, 2002, 2001))]
    assert counts(rates(deaths, "--by", "region", people=people)) == [(3, 300), (6, 300)]
    assert "starts in 2000 for region 'B'" in rates(deaths, "--by", "region", people=people[:-1]).refusal


def test_where_cannot_divide_a_band_of_the_population(rates):
    people = ("sex,age,population", "F,0,100", "F,15,20", "F,20,300", "M,0,110", "M,15,25", "M,20,310")
    cases = ("sex,age", "F,3", "F,16", "F,19", "M,17", "F,40")
    assert "events at age 19," in rates(cases, "--cases", "--where", "age < 18", people=people).refusal
    whole = rates(cases, "--cases", "--by", "", "--where", "age < 20 AND sex = 'F'", people=people)
    assert counts(whole) == [(3, 120)]


def test_a_code_matches_whether_it_is_stored_as_a_double_or_an_integer(cli, text_file, tmp_path):
    pq.write_table(pa.table({"sex": [1.0, 2.0], "events": [3, 4]}), deaths := tmp_path / "deaths.parquet")
    people = text_file("sex,population", "1,100", "2,210")
    assert counts(cli("rates", deaths, "--population-file", people, "--by", "sex")) == [(3, 100), (4, 210)]


def test_a_note_says_when_events_take_the_year_of_the_population(rates):
    run = rates(("seen_in", "2000", "2001"), "--cases", people=("year,population", "2000,100"))
    assert "all were taken to be of 2000" in run.err


@pytest.mark.parametrize("words", [("Female", "Male"), ("Women", "Men"), ("females", "males")])
def test_the_sexes_match_however_they_are_spelled(rates, words):
    people = [line.replace("F,", f"{words[0]},").replace("M,", f"{words[1]},") for line in PEOPLE]
    run = rates(DEATHS, "--by", "sex", people=people)
    assert (counts(run), [row["sex"] for row in run.rows]) == ([(7, 3130), (8, 2680)], ["F", "M"])
    assert f"{words[0]!r} as 'F'" in run.err


def test_an_m_beside_h_is_not_taken_for_male(rates):
    people = ("sex,population", "H,100", "M,210")
    assert "nothing for" in rates(("sex,events", "Male,1"), people=people).refusal


def test_years_past_the_last_case_get_a_warning(rates):
    run = rates(CASES[:3], *DATED, "--period", "2000:2002:1")
    assert counts(run) == [(2, 2820), (0, 2990)]
    assert "covers 2001, for which the input has no rows" in run.warnings


def test_the_two_files_may_have_different_shapes(cli, faults, text_file):
    options = ("--period", "2020,2021", "--per", 100000)
    long = text_file("age,year,events", "0-39,2020,1", "40-64,2020,14", "65+,2020,47")
    for cases, across in ((faults / "wide_cases.csv", ("--across", "period")), (long, ())):
        run = cli("rates", cases, "--population-file", faults / "wide_population.csv", *across, *options)
        assert counts(run) == [(62, 96_390)]
