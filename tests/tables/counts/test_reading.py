import csv
import math
import random

import pyarrow as pa
import pyarrow.parquet
import pytest

import survdb
from survdb import read_counts

LAYOUT = ("--by", "sex", "--age", "0,7d,1,5:85:5+", "--period", "1990:2025:5")
DEATHS = ("--events", "deaths", "--person-years", "years")


def cells(run, *columns):
    return [tuple(row[name] for name in columns) for row in run.rows]


def saved(path, **columns):
    pyarrow.parquet.write_table(pa.table(columns), path)
    return path


@pytest.fixture(scope="module")
def cohort(simulated):
    return survdb.Cohort(simulated / "people.parquet", where="person <= 3000")


@pytest.fixture(scope="module")
def by_cause(cohort):
    return cohort.person_time(by=["sex", "region"], age="0:85:5+", period="1990:2025:5", cause="cause")


def assert_same(table, expected):
    assert table.columns == expected.columns
    for name in table.columns[:-1]:
        assert table[name] == expected[name]
    assert table["person_years"] == pytest.approx(expected["person_years"], rel=1e-14)


class TestSavedOutput:
    @pytest.mark.parametrize(
        ("layout", "name"),
        [
            (LAYOUT, "saved.csv"),
            ((*LAYOUT, "--cause", "cause"), "saved.parquet"),
            (("--period", "2020-01-01:2021-01-01:3m", "--scale", "since=entry:0,10+"), "saved.csv"),
        ],
    )
    def test_comes_back_unchanged(self, cli, simulated, tmp_path, layout, name):
        direct = cli("rates", simulated / "people.parquet", *layout)
        cli("rates", simulated / "people.parquet", *layout, "-o", tmp_path / name)
        assert direct.rows
        assert cli("rates", tmp_path / name, *layout).out == direct.out
        assert cli("rates", tmp_path / name).out == direct.out

    @pytest.mark.parametrize(
        "layout",
        [
            {"by": "sex"},
            {"age": "20,50,70", "period": "2000,2010"},
            {"by": "sex", "age": "0,65+", "cause": "cause"},
            {"by": "sex", "age": "0:20:5", "cause": "cause", "complete": True},
        ],
    )
    def test_collapses_to_what_individuals_give(self, cohort, by_cause, layout):
        expected = cohort.person_time(**layout)
        for table in (by_cause.collapse(**layout), read_counts(by_cause.rates().to_arrow(), **layout)):
            assert_same(table, expected)
            assert table.accounting.events_off_table == expected.accounting.events_off_table
            assert table.accounting.person_years == pytest.approx(expected.accounting.person_years, rel=1e-14)

    def test_collapse_keeps_a_scale_or_sums_everything(self, cohort, by_cause):
        assert_same(by_cause.collapse(age="keep"), cohort.person_time(age="0:85:5+"))
        assert_same(by_cause.collapse(), cohort.person_time())

    def test_collapse_of_an_empty_table_is_empty(self, cohort):
        assert len(cohort.person_time(by="sex", period="1900,1910").collapse(by="sex")) == 0

    def test_split_rows_are_counts(self, cohort, tmp_path):
        cohort.split(tmp_path / "pieces.parquet", age="0:85:5+")
        layout = {"by": "sex", "age": "0,15,65+", "cause": "cause"}
        assert_same(read_counts(tmp_path / "pieces.parquet", **layout), cohort.person_time(**layout))

    def test_a_year_carried_by_split_is_no_period(self, cli, text_file):
        pieces = text_file("year,start,stop,events,person_years", "1990,0,1,0,1")
        assert "no period bands" in cli("rates", pieces, "--period", "1990,2000").refusal

    def test_equal_times_are_never_halved_or_doubled_on_a_guess(self, cli, text_file, tmp_path):
        people = text_file("arm,entry,exit,event", "A,2001-01-01,2002-01-01,1", "B,2001-01-01,2002-01-01,1")
        for option in ("--by", "--cause"):
            cli("rates", people, option, "arm", "-o", tmp_path / "saved.csv")
            assert "--cause arm" in cli("rates", tmp_path / "saved.csv", "--by", "").refusal
            assert cli("rates", tmp_path / "saved.csv").out == (tmp_path / "saved.csv").read_text()

    def test_its_own_totals_are_left_out(self, cli, text_file):
        table = text_file(
            "sex,age_from,age_to,is_total,events,person_years",
            *("F,0,5,false,1,10", "F,,,true,1,10", "M,0,5,false,2,11", "Total,0,5,true,3,21"),
        )
        run = cli("rates", table)
        assert cells(run, "sex", "events") == [("F", "1"), ("M", "2")]
        assert "Left out 2 rows: totals" in run.err

    @pytest.mark.parametrize(
        ("low", "high", "term", "estimate"),
        [("2", "10", "dose", 1 / 8), ("2", "10.5", "dose", 1 / 8.5), ("02", "10", "dose[T.10]", 1)],
    )
    def test_totals_leave_numeric_strata_numbers(self, cli, text_file, low, high, term, estimate):
        rows = (f"{low},false,1,10", f"{high},false,6,20", "Total,true,7,30")
        table = text_file("dose,is_total,events,person_years", *rows)
        assert cli("compare", table, "--exposure", "dose").numbers("ratio") == pytest.approx([1, 3])
        slope = cli("fit", table, "--formula", "dose").rows[1]
        assert (slope["term"], float(slope["estimate"])) == (term, pytest.approx(math.log(3) * estimate))

    def test_suppressed_cells_are_never_zeros(self, cli, text_file):
        table = text_file("sex,events,person_years,suppressed", "F,,10,true", "M,20,10,false")
        assert "suppressed: 1 row (row 1" in cli("rates", table, "--on-invalid", "drop").refusal


class TestPublishedCounts:
    def test_denmark_against_a_plain_sum(self, cli, reference):
        path = reference / "data" / "denmark_mortality.csv"
        with open(path) as file:
            rows = [r for r in csv.DictReader(file) if int(r["A"]) >= 65 and 1980 <= int(r["P"]) < 2000]
        options = ("--events", "D", "--person-years", "Y", "--age", "65+", "--period", "1980,2000")
        named = cli("rates", path, *options, "--age-column", "A", "--period-column", "P")
        assert named.numbers("events") == [sum(int(row["D"]) for row in rows)]
        assert named.numbers("person_years") == [pytest.approx(math.fsum(float(row["Y"]) for row in rows), rel=1e-15)]
        assert "Summed over sex" in named.err
        assert cli("rates", path, *options, "--define", "age=A", "--define", "period=P").out == named.out

    def test_textbook_pooled_years(self, cli, text_file):
        us = text_file("year,deaths,years", "1999,387437,16167771", "2000,376986,16100428", "2001,367128,15969452")
        pooled = cli("rates", us, *DEATHS, "--per", 100000, "--period", "1999,2002")
        assert round(pooled.numbers("rate")[0], 1) == 2345.8
        assert round(cli("rates", us, *DEATHS, "--per", 100000).numbers("rate")[1], 1) == 2341.5

    @pytest.mark.parametrize(
        ("lines", "rate"),
        [(("events,n", "494,247653"), 199.5), (("period,events,n", "1999-2001,1131551,16100428"), 2342.7)],
    )
    def test_textbook_mid_period_population(self, cli, text_file, lines, rate):
        assert (
            round(cli("rates", text_file(*lines), "--population", "n", "--per", 100000).numbers("rate")[0], 1) == rate
        )

    def test_a_population_of_census_years_has_no_known_width(self, cli, text_file):
        census = text_file("year,events,n", "1990,1,100", "2000,2,100")
        assert "period_to" in cli("rates", census, "--population", "n").refusal
        run = cli("rates", census, "--population", "n", "--define", "period_to=year + 1")
        assert run.numbers("person_years") == [100, 100]

    def test_a_population_with_unreadable_periods_is_not_taken_for_a_year(self, cli, text_file):
        monthly = text_file("period,events,n", "Jan,1,100", "Feb,2,100")
        assert "cannot be read as period" in cli("rates", monthly, "--population", "n").refusal

    def test_two_plain_columns_are_pooled(self, cli, text_file):
        assert cli("rates", text_file("events,person_years", "3,200", "4,300")).numbers("rate") == [14]

    def test_a_period_that_is_no_time_is_a_stratum(self, cli, text_file):
        trial = text_file("period,events,person_years", "after,3,200", "before,4,300")
        assert cells(cli("rates", trial), "period", "events") == [("after", "3"), ("before", "4")]

    def test_where_does_not_open_the_last_band_left(self, cli, text_file):
        table = text_file("age,deaths,years", "0,1,10", "5,2,20", "10,3,30")
        assert cells(cli("rates", table, *DEATHS, "--where", "age < 10"), "age_to") == [("5",), ("10",)]

    def test_unknown_age_is_off_a_table_by_age_only(self, cli, text_file):
        table = text_file("age,deaths,years", "0-49,1,10", "50+,2,20", "not stated,4,0")
        by_age = cli("rates", table, *DEATHS)
        assert by_age.numbers("events") == [1, 2]
        assert "outside the bands: 4 events" in by_age.err
        assert cli("rates", table, *DEATHS, "--by", "").numbers("events") == [7]

    def test_fractional_events_are_kept(self, cli, text_file):
        run = cli("rates", text_file("deaths,years", "1.25,10", "2.5,10"), *DEATHS)
        assert run.numbers("events") == [3.75]
        assert "not whole numbers" in run.err

    def test_sums_do_not_depend_on_order(self):
        rng = random.Random(1)
        years = [10 ** rng.uniform(-3, 9) for _ in range(2000)]
        tables = (pa.table({"events": [1] * 2000, "person_years": rng.sample(years, 2000)}) for _ in range(3))
        (total,) = {read_counts(table)["person_years"][0] for table in tables}
        assert total == pytest.approx(math.fsum(years), rel=3e-16)

    def test_pooled_files_keep_their_own_bands(self, cli, tmp_path):
        fine = saved(tmp_path / "fine.parquet", age=[0, 5, 10, 15], deaths=[1, 2, 4, 8], years=[10, 20, 40, 80])
        wide = saved(tmp_path / "wide.parquet", age=[0, 10], deaths=[16, 32], years=[160, 320])
        assert "--age 0,10+" in cli("rates", fine, wide, *DEATHS).refusal
        assert "5 falls inside 0–9" in cli("rates", fine, wide, *DEATHS, "--age", "0,5,10+").refusal
        assert cli("rates", fine, wide, *DEATHS, "--age", "0,10+").numbers("events") == [19, 44]


class TestNothingCountsTwice:
    @pytest.mark.parametrize(
        ("lines", "message"),
        [
            (("age,deaths,years", "0,1,10", "0-4,2,20", "5-9,1,10"), "age 0 with age 0–4"),
            (("age,year,deaths,years", "0-4,2000,1,9", "0,2000-2004,1,10"), "overlap"),
            (("age,deaths,years", "0-49,1,10", "50+,1,10", ",2,20"), "missing age"),
            (("sex,deaths,years", "F,1,10", "M,1,11", "All three,3,21"), "'All three' looks like the total"),
            (("sex,deaths,years", "1,1,1013", "2,3,1121", "0,4,2134"), "'0' looks like the total"),
            (("icd,deaths,years", "C,1,1013", "I,3,1013"), "--cause icd"),
            (("icd,age,deaths,years", "C,0,1,1013", "I,0,3,1013", "C,5,1,977", "I,5,1,977", "I,9,1,842"), "--cause"),
            (("deaths,years", "-1,10"), "deaths is negative"),
            (("deaths,years", "five,10"), "deaths is missing or no number"),
            (("deaths,years", "1,10", "1,"), "years is missing or no number: 1 row (row 2"),
        ],
    )
    def test_refusals(self, cli, text_file, lines, message):
        assert message in cli("rates", text_file(*lines), *DEATHS, "--by", "").refusal

    def test_causes_with_no_deaths_may_be_left_out(self, cli, text_file):
        table = text_file("icd,age,deaths,years", "C,0,1,1013", "I,0,3,1013", "C,5,1,977", "I,5,1,977", "I,9,1,842")
        run = cli("rates", table, *DEATHS, "--cause", "icd", "--age", "0+")
        assert cells(run, "icd", "events", "person_years") == [("C", "2", "2832"), ("I", "5", "2832")]

    def test_causes_in_files_of_their_own(self, cli, tmp_path):
        files = [saved(tmp_path / f"{icd}.parquet", icd=[icd], deaths=[2], years=[1013]) for icd in "CI"]
        assert "--cause icd" in cli("rates", *files, *DEATHS).refusal
        assert cli("rates", *files, *DEATHS, "--cause", "icd").numbers("person_years") == [1013, 1013]

    def test_doubts_get_a_note(self, cli, text_file):
        table = text_file(
            "age,year,deaths,years", "0,1990,1,10", "85,1990,1,10", "0,1991,1,10", "85,1991,1,10", "90,1991,1,10"
        )
        assert "end --age with 85+" in cli("rates", table, *DEATHS).err
        assert "1 row with the same cell" in cli("rates", text_file("deaths,years", "1,1013", "1,1013"), *DEATHS).err

    def test_groups_of_equal_round_size_are_not_causes(self, cli, text_file):
        table = text_file("arm,deaths,years", "A,10,1000", "B,20,1000")
        assert cli("rates", table, *DEATHS).numbers("person_years") == [2000]

    def test_a_stratum_is_no_cause(self, cli, text_file):
        table = text_file("sex,deaths,years", "F,1,10", "M,1,11")
        assert "--by sex" in cli("rates", table, *DEATHS, "--cause", "sex").refusal

    def test_bands_may_differ_between_periods(self, cli, text_file):
        table = text_file("age,year,deaths,years", "0-4,2000,1,10", "0,2001,2,10", "1-4,2001,4,10")
        assert cli("rates", table, *DEATHS, "--age", "0,5").numbers("events") == [7]

    def test_impossible_rows_can_be_dropped_and_kept(self, cli, text_file, tmp_path):
        table = text_file("deaths,years", "1,10", "-2,10")
        run = cli("rates", table, *DEATHS, "--on-invalid", "drop", "--rejects", tmp_path / "bad.csv")
        assert run.numbers("events") == [1]
        assert "Dropped 1 row: deaths is negative" in run.err
        assert (tmp_path / "bad.csv").read_text().splitlines()[1].endswith(",2,deaths is negative")


@pytest.mark.parametrize("option", [("--end", "2020-12-31"), ("--closed", "right"), ("--exit", "events")])
def test_options_for_individuals_are_refused(cli, text_file, option):
    table = text_file("events,person_years", "1,10")
    assert option[0] in cli("rates", table, "--events", "events", *option).refusal


def test_naming_a_spell_column_means_individuals(cli, text_file):
    table = text_file("events,person_years", "1,10", "0,5")
    assert cli("rates", table, "--exit", "person_years", "--event", "events").numbers("person_years") == [15]


@pytest.mark.parametrize(
    ("periods", "included", "excluded"), [(["2015,2019"], 500, 400), (["2000,2001", "2002,2003"], 400, 200)]
)
def test_a_last_year_that_no_neighbour_settles_is_asked_about(cli, text_file, periods, included, excluded):
    path = text_file("period_from,period_to,events,n", *(f"{each},1,100" for each in periods))
    options = ("rates", path, "--population", "n", "--by", "")
    assert "includes the year in 'period_to'" in cli(*options).refusal
    assert cli(*options, "--define", 'period_to="period_to" + 1').numbers("person_years") == [included]
    assert cli(*options, "--define", 'period_to="period_to"').numbers("person_years") == [excluded]


def test_a_total_among_codes_that_are_doubles_is_refused(cli, tmp_path):
    path = saved(tmp_path / "r.parquet", sex=[0.0, 1.0, 2.0], deaths=[30, 10, 20], years=[2468.0, 1111.0, 1357.0])
    assert "looks like the total" in cli("rates", path, *DEATHS, "--by", "").refusal


def test_time_that_a_stratum_repeats_is_never_totalled(cli, text_file):
    cells = ("0,5,1,903.7", "5,10,1,801.1")
    rows = [f"{site},{cell}" for site in ("lung", "skin") for cell in cells]
    path = text_file("site,age_from,age_to,events,person_years", *rows)
    assert "--cause site in place of" in cli("rates", path, "--by", "site", "--totals").refusal
    assert cli("rates", path, "--cause", "site", "--by", "", "--totals").numbers("person_years") == pytest.approx(
        [1704.8] * 3
    )
    with pytest.raises(survdb.SurvdbError, match="count twice"):
        read_counts(path, by="site").collapse()


def test_a_suppressed_table_still_says_how_its_bands_were_read(cli, text_file):
    path = text_file("age,deaths,years", "20,30,1000", "30,40,1000")
    run = cli("rates", path, *DEATHS, "--age", "0+", "--suppress", 5)
    assert "was read as age 20,30+" in run.err
    assert "cover age 20+ only" in run.err
