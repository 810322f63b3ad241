"""A suppressed figure empties whatever needs it, and nothing else.

What needs it is found without any knowledge of the estimates: it is what changes when the figure does.
"""

import itertools
import math
import random

import pyarrow as pa
import pytest

import survdb

pytestmark = pytest.mark.filterwarnings("ignore::survdb.SurvdbWarning")

REFERENCE = pa.table({"age": [0, 20, 40, 60], "haz": [0.01, 0.01, 0.02, 0.02]})
BY_AGE = {"by": "area,sex", "age": "keep"}
SEXES = {"exposure": "sex", "by": "area", "age": "keep", "scores": "F,M"}
MODEL = {"formula": "sex + age_from", "by": "area", "age": "keep"}
ESTIMATES = {
    "rates": lambda table: table.rates(totals=True),
    "standardize": lambda table: table.standardize("segi", exposure="sex", totals=True, empty_bands="rescale"),
    "apc": lambda table: table.standardize("segi", show="apc"),
    "smr": lambda table: table.smr(REFERENCE, totals=True),
    "smr tests": lambda table: table.smr(REFERENCE, show="tests", exposure="sex", scores="F,M"),
    "compare": lambda table: table.compare(**SEXES),
    "compare exactly": lambda table: table.compare(**SEXES, ci="exact"),
    "compare strata": lambda table: table.compare(**SEXES, show="strata"),
    "compare tests": lambda table: table.compare(**SEXES, show="tests"),
    "lifetable": lambda table: table.lifetable(**BY_AGE),
    "risk": lambda table: table.risk(**BY_AGE),
    "years lost": lambda table: table.expectancy(**BY_AGE, age_limit=60),
    "fit predicted": lambda table: table.fit(**MODEL, show="predicted"),
    "decompose": lambda table: table.decompose(exposure="sex", by="area", age="keep"),
    "expectancy": lambda table: table.expectancy(**BY_AGE),
}
# These describe a method or a test, and go with its estimates.
MAY_GO_TOO = {"df", "ax", "term", "test"}


def is_same(one, other):
    return math.isclose(one, other) if isinstance(one, float) and isinstance(other, float) else one == other


def with_figure(column, figure):
    rng = random.Random(1)
    cells = itertools.product("AB", "FM", ("0-19", "20-39", "40-59", "60+"), range(2000, 2004))
    rows = [
        {"area": area, "sex": sex, "age": age, "year": year}
        | {"events": str(rng.randint(20, 60)), "person_years": str(rng.randint(2000, 5000))}
        for area, sex, age, year in cells
    ]
    rows[21][column] = figure
    return survdb.read_counts(pa.Table.from_pylist(rows), by="area,sex", age="keep", period="keep")


@pytest.fixture(scope="module", params=[("events", "30", "55"), ("person_years", "2100", "4100")], ids=lambda p: p[0])
def tables(request):
    column, *figures = request.param
    return [with_figure(column, figure) for figure in (*figures, "Suppressed")]


@pytest.mark.parametrize("estimate", ESTIMATES.values(), ids=ESTIMATES)
def test_just_what_needs_a_suppressed_figure_is_empty(tables, estimate):
    one, other, unknown = map(estimate, tables)
    assert any("is suppressed in 1 row" in note for note in unknown.notes)
    assert any(one[name] != other[name] for name in one.columns)
    for name in set(one.columns) - MAY_GO_TOO:
        pairs = zip(one[name], other[name], strict=True)
        unaffected = [first if is_same(first, second) else None for first, second in pairs]
        assert all(itertools.starmap(is_same, zip(unknown[name], unaffected, strict=True))), name


@pytest.mark.parametrize(
    ("model", "column"),
    [
        (lambda table: table.fit(**MODEL), "estimate"),
        (lambda table: table.fit(**MODEL, show="tests"), "p_value"),
        (lambda table: table.trend(standard="segi", by="area", joinpoints=0), "apc"),
        (lambda table: table.age_period_cohort(by="area"), "estimate"),
    ],
    ids=["fit", "fit tests", "trend", "age-period-cohort"],
)
def test_only_the_stratum_with_a_suppressed_figure_has_no_model(tables, model, column):
    def in_area(result, area):
        return [value for own, value in zip(result["area"], result[column], strict=True) if own == area]

    known, unknown = model(tables[0]), model(tables[2])
    assert set(in_area(unknown, "A")) == {None}
    assert in_area(unknown, "B") == pytest.approx(in_area(known, "B"))
    assert any(in_area(unknown, "B"))


def test_small_counts_can_be_hidden_beside_an_unknown_one():
    published = with_figure("events", "Suppressed").rates(totals=True).suppress(25)
    assert min(count for count in published["events"] if count is not None) >= 25


def test_a_suppressed_county_empties_its_row_and_the_sum(cli, faults):
    wonder = ("rates", faults / "suppressed.txt", "--events", "Deaths", "--population", "Population", "--per", 100000)
    assert cli(*wonder, "--by", "County").numbers("events") == [120, None, 64]
    whole = cli(*wonder, "--by", "")
    assert (whole.numbers("rate"), whole.numbers("person_years"), whole.warnings) == ([None], [649_707], "")
    assert "Deaths is suppressed in 1 row, such as County 'Bville'" in whole.err
    assert cli(*wonder, *whole.advice[0], "--by", "").numbers("rate") == [pytest.approx(29.40, abs=0.005)]


def test_a_result_with_an_empty_count_reads_back(cli, text_file, tmp_path):
    cli("rates", text_file("sex,events,person_years", "F,<5,10", "M,20,11"), "-o", tmp_path / "saved.csv")
    assert cli("rates", tmp_path / "saved.csv").out == (tmp_path / "saved.csv").read_text()


def test_a_missing_year_matters_only_if_it_is_asked_for(cli, faults):
    hmd = ("rates", faults / "Deaths_1x1.txt", "--population-file", faults / "Exposures_1x1.txt", "--by", "sex")
    asked = cli(*hmd, "--period", "1915,1916")
    assert asked.numbers("rate") == [10, 10]
    assert "not available" not in asked.err
    assert cli(*hmd, "--period", "1913:1916:1").numbers("rate") == [10, None, 10] * 2


def test_people_of_unknown_age_need_no_population(cli, text_file):
    table = text_file("age,events,person_years", "0-49,1,10", "50+,2,21", "Not Stated,4,Not Applicable")
    assert cli("rates", table, "--by", "").numbers("person_years") == [31]


def test_a_suppressed_reference_rate_empties_the_expected_events(cli, text_file):
    cells = text_file("sex,events,person_years", "F,1,100", "M,2,210")
    reference = text_file("sex,deaths,pyrs", "F,5,1000", "M,Suppressed,1000", name="reference.csv")
    run = cli("smr", cells, "--reference-rates", reference, "--by", "sex")
    assert run.numbers("expected") == [0.5, None]
    assert "a reference rate is suppressed" in run.err
