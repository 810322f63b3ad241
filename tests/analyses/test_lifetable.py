import datetime
import itertools
import math
import random

import pyarrow as pa
import pytest

import survdb
from tests.conftest import ROOT

CERVIX = ROOT / "examples" / "cervix.csv"


def test_greenwood_and_poisson_errors(cli):
    counts = ROOT / "examples" / "three_years.csv"
    greenwood = 0.67 * math.sqrt(10 / (100 * 90) + 15 / (90 * 75) + 8 / (75 * 67))
    run = cli("lifetable", counts, "--ci", "plain")
    assert run.numbers("survival_se")[-1] == pytest.approx(greenwood)
    assert run.numbers("survival_lower")[-1] == pytest.approx(0.67 - 1.959964 * greenwood)
    survival = math.exp(-(10 / 95 + 15 / 82.5 + 8 / 71))
    se = survival * math.sqrt(10 / 95**2 + 15 / 82.5**2 + 8 / 71**2)
    assert cli("lifetable", counts, "--method", "rate").numbers("survival_se")[-1] == pytest.approx(se)


def test_one_value_against_one_for_each_band(cli):
    tests = (ROOT / "examples" / "three_years.csv", "--show", "tests")
    # The deviance of glm(cbind(D, N - D) ~ 1, binomial), and of glm(D ~ 1, poisson, offset = log(Y))
    assert cli("lifetable", *tests).numbers("chi_square") == pytest.approx([2.160214623])
    run = cli("lifetable", *tests, "--method", "rate")
    assert run.numbers("chi_square") + run.numbers("df") == pytest.approx([2.149636644, 2])
    assert "different widths" in cli("lifetable", *tests, "--followup", "0,1,2,5").refusal


def test_counts_with_other_names_widths_and_exact_time(cli, text_file):
    path = text_file("n,d,w,y", "100,10,20,40", "70,7,0,35")
    named = (path, "--at-risk", "n", "--events", "d", "--lost", "w", "--followup", "0,6m,1", "--method", "rate")
    assert cli("lifetable", *named).numbers("person_years") == [42.5, 33.25]
    exact = cli("lifetable", *named, "--person-years", "y")
    assert exact.numbers("survival") == pytest.approx([math.exp(-0.125), math.exp(-0.225)])


def anniversary(date, years):
    try:
        return date.replace(year=date.year + years)
    except ValueError:
        return datetime.date(date.year + years, 3, 1)


@pytest.mark.parametrize("closed", ["left", "right"])
def test_individuals_are_counted_like_one_person_at_a_time(closed):
    draw = random.Random(3)
    people = []
    for _ in range(400):
        origin = datetime.date(2000, 2, 27) + datetime.timedelta(draw.randrange(5))
        times = (
            anniversary(origin, draw.randrange(6)) + datetime.timedelta(draw.choice([-1, 0, 0, 1, 99])) for _ in "ab"
        )
        entry, exit = sorted(max(time, origin) for time in times)
        people.append({"origin": origin, "entry": entry, "exit": exit, "event": draw.randrange(2)})
    expected = {name: [0] * 3 for name in ("at_risk", "entered", "events", "lost")}
    for person in people:
        entry, exit = person["entry"], person["exit"]
        last = exit - datetime.timedelta(closed == "right" and exit > entry)
        for band in range(3):
            lower, upper = (anniversary(person["origin"], band + years) for years in (1, 2))
            expected["at_risk"][band] += entry <= lower <= last
            expected["entered"][band] += lower < entry < upper
            expected["events" if person["event"] else "lost"][band] += lower <= last < upper
    cohort = survdb.Cohort(pa.Table.from_pylist(people), origin="origin")
    result = cohort.lifetable(followup="1:4:1", closed=closed)
    assert {name: result[name] for name in expected} == expected
    by_rate = cohort.lifetable(followup="1:4:1", closed=closed, method="rate")
    assert by_rate["survival"] == cohort.person_time(followup="1:4:1", closed=closed).lifetable()["survival"]


def test_late_entries_count_for_the_part_that_they_are_there(cli, text_file):
    people = text_file("onset,entry,exit,event", "0,0,3,0", "0,0,0.5,1", "0,0.5,3,0", "0,0.2,0.7,0", "0,1,1.5,1")
    run = cli("lifetable", people, "--origin", "onset", "--followup", "0,1,2")
    assert run.numbers("effective_at_risk") == [2 + 1 / 2 + 1 / 4, 3]
    assert run.numbers("survival") == pytest.approx([1.75 / 2.75, 1.75 / 2.75 * 2 / 3])
    assert "2 spells began within a band" in run.err


def test_a_window_delays_entry_and_a_gap_is_never_skipped(cli, text_file):
    people = text_file("entry,exit,event", "2000-01-01,2003-07-01,1", "2000-01-01,2009-01-01,0")
    run = cli("lifetable", people, "--start", "2002-01-01", "--followup", "0:4:1")
    assert run.numbers("at_risk") == [0, 0, 2, 2]
    assert run.numbers("survival") == [None] * 4
    assert "--given" in run.err
    assert cli("lifetable", people, "--start", "2002-01-01", "--followup", "0:4:1", "--given", 2).numbers(
        "survival"
    ) == [1, 0.5]


def test_years_of_365_and_a_quarter_days_put_entries_inside_bands(cli, text_file):
    people = text_file(
        "birth,entry,exit,event", "2001-01-01,2002-01-02,2004-01-01,1", "2001-01-01,2005-01-01,2005-06-01,0"
    )
    run = cli("lifetable", people, "--age", "1:5:1", "--year", "365.25")
    assert (run.numbers("at_risk"), run.numbers("entered")) == ([0, 1, 0, 1], [1, 0, 0, 0])


def test_the_table_ends_with_the_last_person_and_an_open_band_has_no_survival(cli, text_file):
    people = text_file("g,exit,event", "a,0,1", "a,1.5,1", ",0.5,0")
    run = cli("lifetable", people, "--by", "g")
    assert [(row["g"], row["survival"]) for row in run.rows] == [("a", "0.5"), ("a", "0"), ("", "1")]
    run = cli("lifetable", people, "--followup", "0,1+")
    assert run.numbers("survival") == [pytest.approx(0.6), None]
    assert "open band" in run.err


@pytest.mark.parametrize("method", ["actuarial", "rate"])
def test_a_saved_table_reads_back_and_pools(cli, simulated, tmp_path, method):
    asked = (simulated / "cancer.parquet", "--followup", "0:5:1", "--start", "2005-01-01", "--method", method)
    assert cli("lifetable", *asked, "--by", "sex", "-o", tmp_path / "saved.csv").status == 0
    again = cli("lifetable", tmp_path / "saved.csv", "--method", method)
    assert again.numbers("survival") == pytest.approx(cli("lifetable", *asked).numbers("survival"), rel=1e-12)


def test_a_person_time_table_gives_the_rate_method_by_period(cli, simulated, tmp_path):
    bands = ("--followup", "0:3:1", "--period", "2000,2010,2020")
    assert cli("rates", simulated / "cancer.parquet", *bands, "-o", tmp_path / "saved.csv").status == 0
    direct = cli("lifetable", simulated / "cancer.parquet", *bands, "--method", "rate")
    assert len(direct.rows) == 6
    assert cli("lifetable", tmp_path / "saved.csv").numbers("survival") == pytest.approx(direct.numbers("survival"))
    assert "numbers at risk" in cli("lifetable", tmp_path / "saved.csv", "--method", "actuarial").refusal


@pytest.mark.parametrize(
    ("lines", "options", "told"),
    [
        (["at_risk,events,lost", "10,1,1", "9,1,0"], (), "band 0–1 leaves 8 but the next starts with 9"),
        (["at_risk,events", "10,1", "7,1"], (), "--lost"),
        (["at_risk,events,lost", "10,6,5"], (), "more events and losses than people at risk: 1 row (row 1"),
        (["at_risk,events,lost", "10,-1,0"], (), "events is negative"),
        (["at_risk,events,lost", "10,1,0", "9,,0"], ("--on-invalid", "drop"), "cannot skip a band"),
        (["at_risk,events", "10,1", "9,1"], ("--followup", "0,1"), "a stratum has 2 rows"),
        (["at_risk,events", "10,1"], ("--given", "0.5"), "not the edge of a band"),
        (["at_risk,events", "10,1"], ("--closed", "right"), "cannot take --closed"),
        (["at_risk,events", "0,0"], (), "Nobody is at risk"),
        (["birth,entry,exit,event", "0,1,2,1"], ("--age", "0,5", "--followup", "0,1"), "one time scale"),
    ],
)
def test_refusals(cli, text_file, lines, options, told):
    assert told in cli("lifetable", text_file(*lines), *options).refusal


def test_two_tables_in_one_file_need_strata(cli):
    assert "need --by" in cli("lifetable", CERVIX).refusal


def test_a_column_called_entered_can_be_the_number_at_risk(cli, text_file):
    counts = text_file("entered,events,lost", "100,10,0", "90,45,0")
    assert cli("lifetable", counts, "--at-risk", "entered").numbers("survival") == pytest.approx([0.9, 0.45])


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("cuts", [(1.0,), (0.2, 0.4, 1.2, 1.4)])
def test_consecutive_spells_of_a_person_are_no_losses(closed, cuts):
    # Nobody is lost before 2: one of four dies in the first year, and one of three in the second.
    rows = [
        {"id": person, "onset": 0.0, "entry": entry, "exit": exit, "event": exit == last and last < 2}
        for person, last in enumerate([0.5, 1.5, 2.5, 2.5])
        for entry, exit in itertools.pairwise([0.0, *(cut for cut in cuts if cut < last), last])
    ]
    table = survdb.Cohort(pa.Table.from_pylist(rows), origin="onset").lifetable(followup="0,1,2", closed=closed)
    assert (table["at_risk"], table["entered"], table["lost"]) == ([4, 3], [0, 0], [0, 0])
    assert table["survival"] == pytest.approx([3 / 4, 2 / 4])


def test_a_saved_table_keeps_the_bands_of_its_own_scale(cli, text_file, tmp_path):
    people = text_file("onset,entry,exit,event", "0,0,1,1", "0,0,3,1", "0,0,5,0")
    assert (
        cli("lifetable", people, "--scale", "ill=onset:0,2,4", "--method", "rate", "-o", tmp_path / "t.csv").status == 0
    )
    again = cli("lifetable", tmp_path / "t.csv", "--method", "rate")
    # One death in 5 person-years and one in 3, in bands of two years.
    assert again.numbers("survival") == pytest.approx([math.exp(-2 / 5), math.exp(-2 / 5 - 2 / 3)])
    assert again.numbers("ill_to") == [2, 4]
