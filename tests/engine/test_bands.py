"""--band makes a stratum of a number, whose levels sort as numbers."""

import pytest

import survdb
from survdb.common.levels import sorted_levels

BAND = ("--band", "dose=5,20,100+")
LEVELS = ["<5", "[5,20)", "[20,100)", "100+", ""]


@pytest.fixture
def people(text_file):
    return text_file("dose,exit,event", "100,1,1", ",2,1", "20,3,1", "19.9,4,1", "5,5,0", "-1,6,1")


def doses(run):
    return list(dict.fromkeys(row["dose"] for row in run.rows))


def test_a_band_holds_its_lower_edge_and_where_still_sees_numbers(cli, people):
    run = cli("rates", people, *BAND, "--by", "dose")
    assert (doses(run), run.numbers("person_years")) == (LEVELS, [6, 9, 3, 1, 2])
    assert cli("rates", people, *BAND, "--by", "dose", "--where", "dose > 10").numbers("person_years") == [4, 3, 1]


@pytest.mark.parametrize("command", [("curve",), ("lifetable",), ("risk", "--followup", "0,1"), ("rates", "--totals")])
def test_bands_sort_as_numbers(cli, people, command):
    assert doses(cli(command[0], people, *BAND, "--by", "dose", *command[1:]))[:4] == LEVELS[:4]


def test_a_saved_table_keeps_the_order_for_its_reference_and_its_trend(cli, people, tmp_path):
    cli("rates", people, *BAND, "--by", "dose", "--where", "dose >= 5", "-o", tmp_path / "saved.csv")
    compared = ("compare", tmp_path / "saved.csv", "--exposure", "dose")
    assert cli(*compared).numbers("ratio") == pytest.approx([1, 3, 9])
    # Scores 1, 2, 3 on 9, 3 and 1 years have the mean 18/13 and the variance 66/169, and each level has one event.
    trend = (6 - 3 * 18 / 13) ** 2 / (3 * 66 / 169)
    assert cli(*compared, "--show", "tests").numbers("chi_square")[-1] == pytest.approx(trend)


def test_the_lowest_band_is_the_reference_of_a_model(cli, people):
    ratios = cli("fit", people, *BAND, "--formula", "dose").numbers("ratio")
    assert ratios[1:] == pytest.approx([6 / 9, 6 / 3, 6 / 1, 6 / 2])


def test_counts_and_their_population_are_banded_alike(text_file):
    deaths = text_file("dose,deaths", "100,1", "7,2", "8,3", name="deaths.csv")
    years = text_file("dose,person_years", "5,10", "9,20", "150,40", name="years.csv")
    table = survdb.read_counts(deaths, events="deaths", population_file=years, band={"dose": [5, 100]}, by="dose")
    assert (table["dose"], table["events"], table["person_years"]) == (["[5,100)", "100+"], [5, 1], [30, 40])


@pytest.mark.parametrize(
    ("band", "cause"),
    [
        ("dose", "COL=BREAKS"),
        ("dos=1+", "Did you mean"),
        ("dose=6m+", "plain numbers"),
        ("dose=0:999:1", "the most is"),
    ],
)
def test_a_bad_band_is_refused(cli, people, band, cause):
    assert cause in cli("rates", people, "--band", band).refusal


@pytest.mark.parametrize(
    "levels",
    [["never", "<30d", "[30d,6m)", "[6m,2)", "[2,10)", "10+"], ["[-10,-2)", "[-2,0.5)", "0.5+"], ["65+", "under 65"]],
)
def test_only_levels_that_are_all_bands_sort_by_number(levels):
    assert sorted_levels(reversed(levels)) == levels
