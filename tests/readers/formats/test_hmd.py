import pytest

from survdb.database.connection import Database
from survdb.engine.opening import open_extract


@pytest.fixture
def hmd(text_file):
    def write(title, *rows):
        head = (f"Exland, {title}, \tLast modified: 01 Jan 2020", "", "  Year     Age    Female     Male    Total")
        return text_file(*head, *(f"  {row}" for row in rows), name=f"{title.split()[0]}.txt")

    return write


@pytest.fixture
def deaths(hmd):
    rows = ("1919 0 10.50 20.00 30.50", "1919 1-109 1.00 2.00 3.00", "1919 110+ 0.00 1.00 1.00")
    return hmd("Deaths (period 5x1)", *rows, *(row.replace("1919", "1920") for row in rows))


def test_deaths_over_exposures_count_each_sex_once(cli, hmd, deaths):
    rows = ("0 100.00 200.00 300.00", "1-109 1000.00 2000.00 3000.00", "110+ 0.50 1.00 1.50")
    exposures = hmd("Exposure to risk (period 5x1)", *(f"{year} {row}" for year in (1919, 1920) for row in rows))
    run = cli("rates", deaths, "--population-file", exposures, "--age", "0,1,110+")
    assert run.numbers("events") == [61, 6, 2]
    assert run.numbers("person_years") == [600, 6000, 3]
    assert "--population-file" in cli("rates", deaths, exposures).refusal
    assert "--population-file" in cli("rates", deaths).refusal


def test_populations_are_averaged_within_one_territory(cli, hmd, deaths):
    sizes = {"1919": 100, "1920-": 110, "1920+": 200, "1921": 220}
    rows = (f"{year} {age} {n} {n} {2 * n}" for year, n in sizes.items() for age in ("0", "1-109", "110+"))
    people = hmd("Population size (abridged)", *rows)
    run = cli("rates", deaths, "--population-file", people, "--age", "0,1", "--period", "keep", "--by", "sex")
    assert run.numbers("person_years") == [105, 210, 105, 210]


def test_rates_keep_the_total_and_missing_figures(hmd):
    with Database() as db:
        extract = open_extract(hmd("Death rates (period 1x5)", "1920-1924 110+ 0.750000 . 0.750000"), db)
        assert extract.columns == ("sex", "age_from", "age_to", "period_from", "period_to", "mx")
        assert [row[:6] for row in db.rows(extract.read(extract.columns).sql)] == [
            (sex, 110, None, 1920, 1925, rate) for sex, rate in [("Female", 0.75), ("Male", None), ("Total", 0.75)]
        ]


def test_death_rates_and_life_tables_are_reference_rates(cli, hmd, text_file):
    people = text_file("sex,birth,entry,exit,event,dx", "Female,1919.5,1920,1921,1,C50", name="people.csv")
    rates = hmd("Death rates (period 1x1)", "1920 0 0.1 0.3 0.2", "1920 1+ 0.02 0.04 0.03")
    life_table = text_file(
        "Exland, Life tables (period 1x1), Females\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)",
        "",
        "  Year  Age    mx       qx     ax      lx     dx       Lx       Tx     ex",
        "  1920  0    0.10  0.09524   0.50  100000   9524    95238  4619038  46.19",
        "  1920  1+   0.02  1.00000  50.00   90476  90476  4523800  4523800  50.00",
        name="fltper_1x1.txt",
    )
    for reference in (rates, life_table):
        assert cli("smr", people, "--reference-rates", reference).numbers("expected") == pytest.approx([0.05 + 0.01])


def test_period_deaths_are_not_set_over_cohort_exposures(cli, hmd):
    deaths, exposures = hmd("Deaths (period 1x1)", "1919 0 1 2 3"), hmd("Exposure (cohort 1x1)", "1919 0 10 20 30")
    assert "birth cohort" in cli("rates", deaths, "--population-file", exposures).refusal


def test_a_missing_figure_is_not_zero(cli, hmd, deaths):
    rows = (f"{year} {age} . . ." for year in (1919, 1920) for age in ("0", "1-109", "110+"))
    run = cli("rates", deaths, "--population-file", hmd("Exposure to risk (period 5x1)", *rows), "--by", "")
    assert (run.numbers("events"), run.numbers("person_years"), run.numbers("rate")) == ([69], [None], [None])


def test_a_file_cut_short_is_refused(cli, hmd):
    assert "Row 2" in cli("rates", hmd("Deaths (period 1x1)", "1919 0 1 2 3", "1919 1 1")).refusal


def test_other_text_is_left_alone(text_file):
    with Database() as db:
        own = text_file("Year\tAge\tFemale\tMale\tTotal", "1919\t0\t1\t2\t3", name="own.txt")
        assert open_extract(own, db).columns == ("Year", "Age", "Female", "Male", "Total")


def test_rates_alone_give_no_counts_and_the_refusal_names_the_files_that_do(cli, hmd):
    rates = hmd("Death rates (period 1x1)", "1920 0 0.1 0.1 0.1", "1920 1+ 0.02 0.02 0.02")
    assert "Deaths_1x1.txt as the input, with --population-file Exposures" in cli("rates", rates).refusal


def test_standard_input_is_not_passed_over(cli, deaths):
    assert "cannot be pooled" in cli("rates", deaths, "-").refusal


def test_the_same_deaths_in_other_bands_are_not_pooled(cli, hmd, deaths):
    exposures = hmd("Exposure to risk (period 1x1)", *(f"{year} 0 100 100 200" for year in (1919, 1920, 1921)))
    options = ("--population-file", exposures, "--age", "0,1")
    first = deaths.rename(deaths.with_name("first.txt"))
    assert "count twice" in cli("rates", first, hmd("Deaths (period 1x5)", "1920-1924 0 1 2 3"), *options).refusal
    later = hmd("Deaths (period 1x1)", "1921 0 1 2 3")
    assert cli("rates", first, later, *options, "--where", "age_from = 0").numbers("events") == [64]


def test_part_of_a_country_is_not_matched_with_the_whole(cli, hmd):
    deaths = hmd("Deaths (period 1x1)", "1919 0 1 2 3")
    whole = hmd("Total Population, Exposure to risk (period 1x1)", "1919 0 10 20 30")
    assert cli("rates", deaths, "--population-file", whole, "--by", "").numbers("person_years") == [30]
    part = hmd("Civilian Population, Exposure to risk (period 1x1)", "1919 0 10 10 20")
    assert "country 'Exland'" in cli("rates", deaths, "--population-file", part).refusal


def test_the_sex_in_the_title_of_a_life_table_is_a_column(read, faults):
    women, men = faults / "fltper_1x1.txt", faults / "mltper_1x1.txt"
    assert set(read(women)["sex"]) == {"Female"}
    both = read([women, men])
    assert list(both)[:4] == ["sex", "Year", "Age", "mx"]
    assert (both["sex"][0], both["sex"][-1], both["lx"][0], both["nLx"][0]) == ("Female", "Male", 100_000, 99_502)


def test_men_do_not_get_the_life_table_of_women(cli, faults):
    command = ("smr", faults / "two_sexes.csv", "--by", "sex", "--reference-rates")
    assert "Male" in cli(*command, faults / "fltper_1x1.txt").refusal
    assert cli(*command, faults / "?ltper_1x1.txt").numbers("expected")[1] == pytest.approx(0.05996, abs=5e-6)


def test_lexis_triangles_have_a_period_and_a_cohort(read, text_file):
    head = ("Exland, Deaths (Lexis triangle)", "", " Year Age Cohort Female Male Total")
    table = read(text_file(*head, " 1920 0 1920 5 6 11", " 1920 0 1919 1 2 3", " 1920 1+ . 7 8 15", name="a.txt"))
    assert table["events"] == [5, 6, 1, 2, 7, 8]
    assert table["cohort_from"] == [1920, 1920, 1919, 1919, None, None]
    assert set(table["period_from"]) == {1920}
