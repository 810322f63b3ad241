"""The macros that estimate agree with the library, empty values included."""

import itertools
import random

import pyarrow as pa
import pytest
from scipy.special import gammaincinv
from scipy.stats import poisson

import survdb
from survdb.tables.references.standards import BUILT_IN
from tests.conftest import ROOT
from tests.macros.test_person_time_macros import spells


def close_to(values, floor):
    return [pytest.approx(each, rel=1e-9, abs=floor) if isinstance(each, float) else each for each in values]


def assert_same(found, result, *, extra=(), lacking=()):
    expected = result.to_arrow().drop_columns(list(lacking))
    found = found.drop_columns(list(extra))
    assert found.column_names == expected.column_names
    assert len(expected) > 0
    for name in expected.column_names:
        assert found[name].to_pylist() == close_to(expected[name].to_pylist(), 1e-14), name
    assert found["events"].type == pa.int64()


@pytest.fixture(scope="module")
def register(simulated):
    return survdb.Cohort(simulated / "people.parquet")


@pytest.fixture(scope="module")
def sparse(simulated):
    """So few people that many cells have no events, and some no time."""
    return survdb.Cohort(simulated / "people.parquet", where="person <= 400")


@pytest.mark.parametrize("ci", ["exact", "log", "wald", "byar", "likelihood"])
def test_rates(client, ci):
    cells = survdb.Cohort(spells(1)).person_time(by="sex", age="0:15:1+", period="1896:1908:4")
    client.table("cells", cells.rates().to_arrow())
    assert_same(client.call("rates", "cells", ci=ci, per=100, level=0.9), cells.rates(ci=ci, per=100, level=0.9))


@pytest.mark.parametrize("level", [0.01, 0.5, 0.95, 0.9999])
def test_exact_limits_are_within_the_documented_bound(client, level):
    counts = [0.5, 2.5, *range(1, 40), *range(40, 520, 17), 499, 500, 10**4, 10**6, 10**9]
    client.table("cells", pa.table({"events": counts, "person_years": [1] * len(counts)}))
    found = client.call("rates", "cells", per=1, level=level).to_pydict()
    assert found["rate_lower"] == pytest.approx(gammaincinv(counts, (1 - level) / 2), rel=1e-9, abs=0)
    assert found["rate_upper"] == pytest.approx(gammaincinv([n + 1 for n in counts], (1 + level) / 2), rel=1e-9, abs=0)


def test_rates_of_no_events_and_of_no_time(client):
    client.table("cells", pa.table({"d": [0, 1], "y": [500, 0]}))
    none, timeless = client.call("rates", "cells", events="d", person_years="y").to_pylist()
    assert (none["rate"], none["rate_lower"], round(none["rate_upper"], 3)) == (0, 0, 7.378)
    assert (timeless["rate"], timeless["rate_lower"], timeless["rate_upper"]) == (None, None, None)


@pytest.mark.parametrize("people", ["register", "sparse"])
def test_compare(client, request, people):
    cells = request.getfixturevalue(people).person_time(by="sex,region", age="0:90:30+")
    client.table("cells", cells.to_arrow())
    found = client.call("compare", "cells", "region", reference=3, adjust="age_from", by="sex")
    expected = cells.compare("region", reference=3)
    assert_same(found, expected, lacking=["homogeneity_p_value"])
    if people == "sparse":
        assert 0 in expected["ratio"]
        assert any(
            ratio is None and lower for ratio, lower in zip(expected["ratio"], expected["ratio_lower"], strict=True)
        )


def test_compare_takes_the_first_level_and_tiny_p_values(client, register):
    cells = register.person_time(age="0,40,60,80+")
    client.table("cells", cells.to_arrow())
    found, expected = client.call("compare", "cells", "age_from"), cells.compare("age")
    assert found["p_value"].to_pylist() == close_to(expected["p_value"], 1e-300)
    assert found["ratio"].to_pylist() == close_to(expected["ratio"], 0)


def test_the_standards_are_the_librarys(client):
    expected = [
        (name, *band, weight)
        for name, each in BUILT_IN.items()
        for band, weight in zip(itertools.pairwise(each.edges), each.weights, strict=True)
    ]
    assert {tuple(row.values()) for row in client.call("standards").to_pylist()} == set(expected)


@pytest.mark.parametrize(
    ("people", "age", "standard", "options"),
    [
        ("register", "0:100:1+", "segi", {}),
        ("register", "0:80:20+", "ESP2013", {"ci": "tiwari", "per": 100_000}),
        ("register", "35:65:5", "us2000", {"ci": "dobson", "level": 0.99}),
        ("register", "0:85:5+", "icss1", {"ci": "log"}),
        ("sparse", "0:85:5+", "segi", {}),
        ("sparse", "0:85:5+", "segi", {"empty_bands": "zero", "ci": "dobson"}),
        ("sparse", "0:85:5+", "segi", {"empty_bands": "rescale", "ci": "tiwari"}),
    ],
)
def test_standardize(client, request, people, age, standard, options):
    cells = request.getfixturevalue(people).person_time(by="sex,region", age=age)
    client.table("cells", cells.to_arrow())
    found = client.call("standardize", "cells", standard, by="sex,region", **options)
    assert_same(found, cells.standardize(standard, **options), extra=["age_from", "age_to"])


def test_a_standard_of_ones_own_by_hand(client):
    ages = {"age_from": [0, 50], "age_to": [50, None]}
    client.table("cells", pa.table({**ages, "events": [1, 10], "person_years": [1000, 500]}))
    client.table("standard", pa.table({**ages, "weight": [3, 1]}))
    [row] = client.call("standardize", "cells", "standard").to_pylist()
    assert (row["age_from"], row["age_to"], row["std_rate"]) == (0, None, pytest.approx(0.75 * 1 + 0.25 * 20))


@pytest.mark.parametrize(("people", "age"), [("register", "0,1,5:85:5+"), ("sparse", "20:100:10+")])
def test_expectancy(client, request, people, age):
    cells = request.getfixturevalue(people).person_time(by="sex,region", age=age)
    client.table("cells", cells.to_arrow())
    assert_same(client.call("expectancy", "cells", by="sex,region"), cells.expectancy())


@pytest.mark.parametrize(
    ("numbers", "origin", "options"),
    [
        (False, None, {}),
        (True, "onset", {"ci": "log"}),
        (False, None, {"time_scale": "age", "given": 2, "at": [2, 4, 8.5, 40], "ci": "plain"}),
        (True, None, {"at": "0,1,4,30", "level": 0.9}),
    ],
)
def test_curve(client, numbers, origin, options):
    table = spells(2, numbers=numbers)
    client.table("spells", table)
    expected = survdb.Cohort(table, origin=origin).curve(by="sex", **options)
    assert_same(client.call("curve", "spells", by="sex", origin=origin, **options), expected)


def test_curve_ties_times_that_differ_by_rounding(client):
    draw = random.Random(3)
    entries = [draw.uniform(1990, 2020) for _ in range(40)]
    exits = [entry + 100 / 365.25 for entry in entries]
    client.table("spells", pa.table({"entry": entries, "exit": exits, "event": [0, 1] * 20}))
    assert client.call("curve", "spells")["survival"].to_pylist() == [0.5]


def test_curve_gives_the_textbooks_melanoma_figures(client):
    path = str(ROOT / "examples" / "melanoma.csv")
    found = client.call("curve", path, entry=None, at=[0, 19, 56]).to_pydict()
    assert [round(each, 4) for each in found["survival"]] == [0.96, 0.7551, 0.6138]
    assert [round(found[name][2], 4) for name in ("survival_se", "cumhaz", "cumhaz_se")] == [0.0764, 0.4796, 0.1222]


@pytest.mark.parametrize(
    ("numbers", "options"),
    [
        (False, {}),
        (False, {"age": "1,18m,2:22:2+", "closed": "right", "ci": "log"}),
        (False, {"followup": "0,7d,1:4:1+", "method": "rate", "year": "365.25"}),
        (True, {"age": "0:30:3", "method": "rate", "per": 1}),
    ],
)
def test_lifetable(client, numbers, options):
    table = spells(4, numbers=numbers)
    client.table("spells", table)
    expected = survdb.Cohort(table).lifetable(by="sex", **options)
    assert_same(client.call("lifetable", "spells", by="sex", **options), expected)


def test_a_life_table_joins_a_persons_consecutive_spells(client):
    # Nobody is lost before 2: one of three dies in the first year, and one of two in the second.
    rows = {"id": [1, 2, 2, 3, 3], "onset": [0.0] * 5, "entry": [0, 0, 1.0, 0, 1.0], "exit": [0.5, 1, 1.5, 1, 2.5]}
    client.table("spells", pa.table(rows | {"event": [1, 0, 1, 0, 0]}))
    table = client.call("lifetable", "spells", followup="0,1,2", origin="onset", id="id")
    assert table["lost"].to_pylist() == [0, 0]
    assert table["survival"].to_pylist() == pytest.approx([2 / 3, 1 / 3])
    client.table("twice", pa.table({"id": [1, 1], "entry": [0, 1], "exit": [1, 1], "event": [1, 1]}))
    assert "1 row: overlaps or repeats" in client.refusal("lifetable", "twice", id="id")


@pytest.mark.parametrize("macro", ["curve", "lifetable"])
def test_an_impossible_spell_is_an_error(client, macro):
    client.table("spells", pa.table({"entry": [1, 5], "exit": [2, 4], "event": [1, 0]}))
    assert "1 row: exit before entry" in client.refusal(macro, "spells")


CELLS = {"age_from": [0, 40], "age_to": [40, None], "events": [1, 2], "person_years": [10, 20]}


@pytest.mark.parametrize(
    ("call", "changes", "options", "cause"),
    [
        (["rates"], {"events": [1, None]}, {}, "events is missing"),
        (["rates"], {"person_years": [1, -1]}, {}, "person_years is missing, negative"),
        (["rates"], {}, {"level": 95}, "level cannot be 95"),
        (["rates"], {}, {"per": 0}, "per cannot be 0"),
        (["rates"], {}, {"ci": "best"}, "Choose from"),
        (["compare", "age_from"], {}, {"reference": 7}, "no such reference"),
        (["compare", "age_from"], {"age_from": [0, 0]}, {}, "Several rows"),
        (["compare", "age_from"], {"events": [None, 1]}, {}, "events is missing"),
        (["standardize", "segi"], {"age_from": [0, 0]}, {}, "Several rows"),
        (["standardize", "segi"], {"age_from": [0, 30]}, {}, "overlap"),
        (["standardize", "segi"], {"age_from": [None, 40]}, {}, "no age_from"),
        (["standardize", "segi"], {"age_from": [0, 42], "age_to": [42, None]}, {}, "do not align"),
        (["standardize", "segi"], {"age_to": [40, 63]}, {}, "do not align"),
        (["standardize", "segi"], {"age_from": [2, 40]}, {}, "do not align"),
        (["standardize", "icss1"], {"age_from": [0, 5], "age_to": [5, 10]}, {}, "covers none"),
        (["expectancy"], {"age_to": [40, 80]}, {}, "open last age band"),
    ],
)
def test_bad_cells_and_options_are_refused(client, call, changes, options, cause):
    client.table("cells", pa.table(CELLS | changes))
    assert cause in client.refusal(call[0], "cells", *call[1:], **options)


def test_rows_of_totals_are_no_further_stratum(client):
    cells = {
        "sex": ["F", "F", "F", "M", "M", "M"],
        "age_from": [0, 65, None] * 2,
        "age_to": [65, None, None] * 2,
        "is_total": [False, False, True] * 2,
        "events": [1, 4, 5, 2, 16, 18],
        "person_years": [100, 50, 150, 100, 100, 200],
    }
    client.table("cells", pa.table(cells))
    compared = client.call("compare", "cells", "sex", adjust="age_from")
    assert compared["events"].to_pylist() == [5, 18]
    assert compared["ratio"].to_pylist() == pytest.approx([1, 2])
    rates = client.call("standardize", "cells", "segi", by="sex", per=1)["std_rate"].to_pylist()
    assert rates == pytest.approx([0.93 * 0.01 + 0.07 * 0.08, 0.93 * 0.02 + 0.07 * 0.16])
    assert client.call("expectancy", "cells", by="sex")["ex"].to_pylist()[1::2] == pytest.approx([50 / 4, 100 / 16])


def test_a_curve_joins_consecutive_spells_and_takes_a_window(client, faults):
    client.connection.execute(f"CREATE TABLE cut AS SELECT *, 0 AS zero FROM '{faults / 'cut_spells.csv'}'")
    curve = client.call("curve", "cut", id="id", origin="zero", start=1, end=5.5).to_pydict()
    # Three enter at 1. One dies at 5, and the window ends for the others.
    assert [curve[name] for name in ("time", "entered", "events", "censored")] == [
        [1, 5, 5.5],
        [3, 0, 0],
        [0, 1, 0],
        [0, 0, 2],
    ]


@pytest.mark.parametrize("rates", [{}, {"reference_per": 1000}])
def test_smr(client, register, sparse, rates):
    reference = register.person_time(by="sex", age="0:80:20+", period="1990,2005,2030").rates().to_arrow()
    cells = sparse.person_time(by="sex,region", age="0:80:10+", period="1990-01-01,2000-07-01,2005-01-01,2030-01-01")
    client.table("cells", cells.to_arrow())
    client.table("reference", reference)
    found = client.call("smr", "cells", "reference", by="region", level=0.9, **rates)
    assert_same(found, cells.smr(reference, by="region", level=0.9))


def test_the_p_value_of_an_smr_in_both_tails(client):
    observed, expected = [0, 1, 3, 10, 200, 9500, 10_600], [2.5, 40, 3, 2, 210.5, 10_000, 10_000]
    ages = {"age_from": [0] * 7, "age_to": [5] * 7}
    client.table("cells", pa.table({"k": range(7), **ages, "events": observed, "person_years": expected}))
    client.table("reference", pa.table({"age_from": [0], "age_to": [10], "rate": [1]}))
    tails = map(min, poisson.cdf(observed, expected), poisson.sf([n - 1 for n in observed], expected))
    found = client.call("smr", "cells", "reference", by="k", reference_per=1)["p_value"].to_pylist()
    assert found == pytest.approx([min(2 * tail, 1) for tail in tails], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("SELECT 'F' AS sex, 0 AS age_from, 5 AS age_to", "no rate for some cells"),
        ("SELECT 0 AS age_from, 1 AS age_to", "no rate for some cells"),
        ("SELECT 0 AS age_from, 5 AS age_to, 2000 AS period_from, 2001 AS period_to", "no rate for some cells"),
        ("SELECT unnest([1, 2]) AS town, 0 AS age_from, 5 AS age_to", "Several rows of the reference"),
        ("SELECT 0 AS age", "has no column age_from"),
    ],
)
def test_a_reference_that_does_not_fit_is_refused(client, reference, cause):
    client.table("cells", pa.table({"sex": ["M"], "age_from": [0], "age_to": [5], "events": [1], "person_years": [9]}))
    client.connection.execute(f"CREATE TABLE reference AS SELECT *, 1 AS events, 10 AS person_years FROM ({reference})")
    assert cause in client.refusal("smr", "cells", "reference")
