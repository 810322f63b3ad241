"""Real exports give their publisher's answer, or the one that plain Python gets from the same file."""

import csv
import re

import openpyxl
import pytest


@pytest.fixture
def published(reference):
    return reference / "published"


@pytest.fixture
def events_in(cli, published, text_file):
    """The events of a file that has no population, over one that stands in for it."""

    def run(name, period, *options):
        people = text_file("period,person_years", f"{period},1")
        start, end = int(period[:4]), int(period[-4:]) + 1
        return cli("rates", published / name, "--population-file", people, "--period", f"{start},{end}", *options)

    return run


@pytest.fixture
def people_in(cli, published, text_file):
    """A file as the population of some lines of events."""
    return lambda name, lines, *options: cli(
        "rates", text_file(*lines), "--population-file", published / name, *options
    )


def counts(run):
    return list(zip(run.numbers("events"), run.numbers("person_years"), strict=True))


def lines_of(path, **dialect):
    with open(path, encoding="latin-1", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_wonder_gives_its_own_total(cli, published):
    run = cli("rates", published / "wonder_intent.txt", "--by", "")
    assert (counts(run), run.warnings) == ([(161_202, 2_185_588_402)], "")


def test_a_rare_cause_in_wonder_has_the_whole_population(cli, published):
    rare = "\"Injury Mechanism & All Other Leading Causes\" = 'Overexertion'"
    run = cli("rates", published / "wonder_mechanism.txt", "--by", "", "--where", rare)
    assert (counts(run), run.warnings) == ([(16, 2_185_588_402)], "")


def test_states_that_wonder_left_out_get_a_warning(cli, published):
    rows = [row for row in lines_of(published / "wonder_states.txt", delimiter="\t")[1:] if len(row) > 3 and not row[0]]
    run = cli("rates", published / "wonder_states.txt", "--by", "")
    assert counts(run) == [(sum(int(row[3]) for row in rows), sum(int(row[4]) for row in rows))]
    assert "the total is 1,105" in run.warnings


def test_suppressed_counts_in_wonder_empty_only_their_own_sums(cli, published):
    rows = [row for row in lines_of(published / "wonder_suppressed.txt", delimiter="\t")[1:] if len(row) > 3]
    groups = [[row[9] for row in rows if (row[3], row[5]) == key] for key in sorted({(r[3], r[5]) for r in rows})]
    expected = [None if "Suppressed" in group else sum(map(int, group)) for group in groups]
    assert 0 < expected.count(None) < len(expected)
    assert cli("rates", published / "wonder_suppressed.txt", "--by", "Race,Ethnicity").numbers("events") == expected


def test_wonder_serves_as_reference_rates(cli, published, text_file):
    cells = text_file("State,events,person_years", "Alabama,1,9726600")
    run = cli("smr", cells, "--reference-rates", published / "wonder_states.txt")
    assert run.numbers("expected") == pytest.approx([26])  # twice its 13 deaths in 4,863,300


def test_colon_cancer_in_norway(cli, published):
    files = (published / "norway_cases.txt", "--population-file", published / "norway_population.txt")
    options = ("--person-years", "value", "--standard", "segi", "--period", "1993,1998", "--per", 100000)
    run = cli("standardize", *files, *options)
    assert run.numbers("rate") + run.numbers("std_rate") == pytest.approx([42.327, 24.7625], abs=5e-4)


def test_infant_deaths_in_sweden(events_in):
    assert events_in("sweden_deaths.csv", "2017").numbers("events") == [278]


def test_deaths_in_new_zealand(events_in, published):
    last_year = [int(row[23]) for row in lines_of(published / "nz_deaths.csv")[2:204]]
    assert events_in("nz_deaths.csv", "2017").numbers("events") == [sum(last_year)]
    assert events_in("nz_deaths.csv", "2017", "--where", "sex = 'Male'").numbers("events") == [sum(last_year[:101])]


def test_rounded_deaths_of_the_united_nations(events_in, published):
    rows = openpyxl.load_workbook(published / "wpp_deaths.xlsx")["Data"].iter_rows(values_only=True)
    thousands = sum(sum(row[6:]) for row in rows if row[2] == "2010 - 2015")
    run = events_in("wpp_deaths.xlsx", "2010-2014", "--define", "value=value * 1000")
    assert run.numbers("events") == [1000 * thousands]
    assert "may be rounded" in run.warnings


def test_a_census_with_single_ages_groups_and_totals(people_in, published):
    rows = [row for row in lines_of(published / "undata_population.csv") if row[1:2] == ["2010"]]
    totals = {row[3]: int(row[8]) for row in rows if row[4] == "Total"}
    deaths = ("sex,year,events", "F,2010,1", "M,2010,2")
    one_year = ("--population-define", "period_to=Year + 1", "--period", "2010,2011")
    run = people_in("undata_population.csv", deaths, "--by", "sex", *one_year)
    assert counts(run) == [(1, totals["Female"]), (2, totals["Male"])]


def test_the_netherlands_from_eurostat(people_in, published):
    rows = [row for row in lines_of(published / "eurostat_population.csv") if row[0] == "2016" and row[3] == "Males"]
    men = [int(row[5].replace(",", "")) for row in rows]
    deaths = ("sex,year,age,events", "M,2016,0-64,1", "M,2016,65-99,2", "M,2016,100+,3")
    run = people_in("eurostat_population.csv", deaths, "--by", "sex", "--age", "keep", "--period", "2016,2017")
    assert counts(run)[3:] == [(1, sum(men[:65])), (2, sum(men[65:100])), (3, men[100])]


def test_a_province_in_pc_axis(people_in, published):
    figures = re.findall(r"\d+", (published / "example.px").read_text("latin-1").partition("DATA=")[2])
    everyone, men = int(figures[0]), int(figures[len(figures) // 3])
    run = people_in("example.px", ("sexo,events", "Male,1", "Female,2"), "--by", "sexo")
    assert (counts(run), run.warnings) == ([(2, everyone - men), (1, men)], "")


def test_life_tables_of_both_sexes(cli, published, text_file):
    files = [published / f"hmd_life_table_{sex}.txt" for sex in ("female", "male")]
    hazards = [float(re.search(r"2020 +70 +(\S+)", path.read_text("utf-8"))[1]) for path in files]
    cells = text_file("sex,age,year,events,person_years", "F,Y70,2020,1,100", "M,Y70,2020,2,200")
    run = cli("smr", cells, "--by", "sex", *(word for path in files for word in ("--reference-rates", path)))
    assert run.numbers("expected") == pytest.approx([100 * hazards[0], 200 * hazards[1]])


@pytest.mark.parametrize(
    ("command", "rates"),
    [
        ("footnotes.csv --events Deaths --population Population --per 100000 --by Sex", [905.5, 1074.4]),
        ("eurostat_ages.csv --events deaths --population population --by=", [4.563]),
    ],
)
def test_small_tables_in_publishers_layouts(cli, faults, command, rates):
    name, *options = command.split()
    assert cli("rates", faults / name, *options).numbers("rate") == pytest.approx(rates, rel=1e-4)
