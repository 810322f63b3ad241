import csv
import math

import numpy as np
import pyarrow as pa
import pytest

from survdb import Cohort, SurvdbError, TimeSeries, read_counts

YEARS = list(range(2000, 2021))
# Up by 5% a year until 2008, and then down by 2% a year.
BENT = [100 * 1.05 ** min(year - 2000, 8) * 0.98 ** max(year - 2008, 0) for year in YEARS]


def answers(reference, name):
    with open(reference / "trends" / f"joinpoint_{name}.csv") as file:
        return list(csv.DictReader(file))


def series(rates, years=YEARS, **more):
    return TimeSeries(pa.table({"year": years, "rate": rates, **more}), rate="rate", se="se" if "se" in more else None)


def counts(events, **strata):
    table = {"year": YEARS * (len(events) // 21), "events": events, "person_years": [1e4] * len(events), **strata}
    return read_counts(pa.table(table), by=list(strata), period="keep")


@pytest.mark.parametrize(
    ("name", "by", "rate", "se", "how_many"),
    [
        ("us_states_v4.9", ["state"], "adj_rate", "adj_rate_se", 50),
        ("us_opioids_v4.5", ["opioid_type", "race"], "std_rate", "sd", 27),
    ],
)
def test_the_national_cancer_institutes_segments_and_averages(reference, name, by, rate, se, how_many):
    source = TimeSeries(reference / "trends" / f"joinpoint_{name}_input.csv", rate=rate, se=se)
    segments, averages = answers(reference, f"{name}_nci_apc"), answers(reference, f"{name}_nci_aapc")
    assert len(averages) == how_many

    def ours(show, number, theirs):
        keys = {tuple(row[column] for column in by) for row in theirs}
        rows = source.trend(by=by, joinpoints=number, show=show).to_arrow().to_pylist()
        return [row for row in rows if tuple(row[column] for column in by) in keys]

    def agree(found, theirs, columns):
        found, theirs = (sorted(rows, key=lambda row: [row[column] for column in by]) for rows in (found, theirs))
        for own, other in columns.items():
            assert [row[own] for row in found] == pytest.approx([float(row[other]) for row in theirs], abs=0.000501)

    for number in range(4):
        theirs = [row for row in segments if row["Model"] == str(number)]
        limits = {"apc_lower": "APC 95% LCL", "apc_upper": "APC 95% UCL", "p_value": "P-Value"}
        ends = {"period_from": "Segment Start", "period_to": "Segment End"}
        agree(ours("segments", number, theirs), theirs, {"apc": "APC", **ends, **limits})
        theirs = [row for row in averages if row["Joinpoint Model"] == str(number)]
        limits = {"aapc_lower": "AAPC C.I. Low", "aapc_upper": "AAPC C.I. High", "p_value": "P-Value"}
        agree(ours("average", number, theirs), theirs, {"aapc": "AAPC", **limits})


def test_the_national_cancer_institutes_weighted_bics(cli, reference):
    theirs = answers(reference, "england_wbic_nci_modelselection")
    path = reference / "trends" / "joinpoint_england_wbic_input.csv"
    run = cli("trend", path, "--rate", "rate", "--by", "site", "--show", "models")
    assert len(theirs) == 32
    for own, other in {"wbic": "wbic", "sse": "sse", "wbic_weight": "weight"}.items():
        assert run.numbers(own) == pytest.approx([float(row[other]) for row in theirs], abs=1e-7)
    assert [row["selected"] for row in run.rows] == [row["selected"].lower() for row in theirs]


def test_the_permutation_test_is_seeded_and_agrees_with_the_institutes(reference):
    path = reference / "trends" / "joinpoint_us_states_v4.9_input.csv"
    alaska = TimeSeries(path, rate="adj_rate", se="adj_rate_se", where="state = 'Alaska'")
    tests, again, other = (alaska.trend(select="permutation", show="tests", seed=seed) for seed in (1, 1, 2))
    assert tests["p_value"] == again["p_value"] != other["p_value"]
    assert tests["alternative_joinpoints"] == [3, 2, 1]
    assert tests["p_value"] == pytest.approx([0.3233, 0.3536, 0.128], abs=0.06)
    assert tests["significance_level"] == pytest.approx([0.05 / 3] * 3)


@pytest.mark.parametrize("select", ["wbic", "permutation"])
def test_an_exact_bend_is_found_and_an_exact_line_has_none(select):
    bent = series(BENT).trend(select=select, permutations=99)
    assert (bent["period_from"], bent["period_to"]) == ([2000, 2008], [2008, 2020])
    assert bent["apc"] == pytest.approx([5, -2])
    assert "parametric" in " ".join(bent.notes)
    assert series([7.0] * 21).trend(select=select, permutations=99)["apc"] == pytest.approx([0], abs=1e-9)


def test_the_average_and_the_fitted_values():
    assert series(BENT).trend(show="average")["aapc"] == pytest.approx([100 * (1.05**0.4 * 0.98**0.6 - 1)])
    fitted = series([*BENT[:15], 1, *BENT[16:]]).trend(exclude=2015, show="fitted")
    assert fitted["fitted"] == pytest.approx(BENT)
    assert fitted["joinpoint"] == [year == 2008 for year in YEARS]


@pytest.mark.parametrize(("select", "how_many", "most"), [("wbic", 200, 0.12), ("permutation", 60, 0.1)])
def test_with_no_bend_one_is_seldom_found_and_the_limits_cover(select, how_many, most):
    events = np.random.default_rng(5).poisson(200 * 1.02 ** np.arange(21), (how_many, 21))
    table = counts(events.ravel(), area=np.repeat(range(how_many), 21))
    assert np.mean(np.array(table.trend(select=select, permutations=99, show="average")["joinpoints"]) > 0) <= most
    straight = table.trend(joinpoints=0)
    assert 0.91 <= np.mean((np.array(straight["apc_lower"]) < 2) & (np.array(straight["apc_upper"]) > 2)) <= 0.99


def test_a_terminal_shows_the_ends_of_a_segment_as_years(cli, text_file):
    path = text_file("year,rate", *(f"{year},{rate}" for year, rate in zip(YEARS, BENT, strict=True)))
    assert cli("trend", path, "--rate", "rate", width=80).out.splitlines()[2].split()[:3] == ["1", "2000", "2008"]


def test_crude_rates_are_weighted_by_their_events():
    events = np.random.default_rng(1).poisson(BENT)
    slope = np.polyfit(YEARS, np.log(events), 1, w=np.sqrt(events))[0]
    assert counts(events).trend(joinpoints=0)["apc"] == pytest.approx([100 * math.expm1(slope)])


def test_records_give_the_trend_of_their_standardised_rates(simulated):
    people, cells = Cohort(simulated / "people.parquet"), {"by": "sex", "age": "50:80:10", "period": "2000:2020:1"}
    ready = TimeSeries(people.standardize("segi", **cells), rate="std_rate", se="std_rate_se")
    direct = people.trend(standard="segi", joinpoints=1, **cells)
    assert direct["apc_upper"] == pytest.approx(ready.trend(by="sex", joinpoints=1)["apc_upper"])
    assert not direct.warnings


def test_one_bad_series_does_not_lose_the_others():
    zero, withheld, short = [*BENT[:3], 0, *BENT[4:]], [None, *BENT[1:]], BENT[:2]
    rates, years = BENT + zero + withheld + short, YEARS * 3 + YEARS[:2]
    result = series(rates, years, area=np.repeat(list("abcd"), 21)[:65]).trend(by="area")
    assert result["apc"] == [pytest.approx(5), pytest.approx(-2), None, None, None]
    assert result["reason"][2:] == [
        "the rate is 0, which has no logarithm, in 2003",
        "there is no rate for 2000",
        "there are 2 of the 3 periods needed for a trend",
    ]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (series(BENT[:7], YEARS[:7]), {"joinpoints": 2}, "7 of the 8 periods"),
        (series([1, 2, 3, 4], ["2000", "2001", "2002-2004", "2005"]), {}, "equally long"),
        (series(BENT[:9] + BENT[11:], YEARS[:9] + YEARS[11:]), {}, "no rate for 2009, 2010"),
        (series(BENT * 2, YEARS * 2, sex=["F"] * 21 + ["M"] * 21), {}, "more than one rate.* sex"),
        (series([-1, *BENT[1:]]), {}, "rate is negative"),
        (series(BENT, se=[0] + [1] * 20), {}, "standard error is missing or 0 in 2000"),
        (series(BENT), {"standard": "segi"}, "cannot take `standard`"),
        (series(BENT), {"joinpoints": -1}, "whole number"),
        (series(BENT), {"exclude": 1990}, "none of the table's periods"),
        (series(BENT), {"select": "permutation", "permutations": 10}, "few permutations"),
        (series([1.0] * 400, range(1601, 2001)), {}, "too many for an exact search"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(SurvdbError, match=message):
        source.trend(**options)


def test_a_small_count_hides_the_line_that_would_give_it_back():
    table = counts([50] * 20 + [3] + [60] * 21, area=["a"] * 21 + ["b"] * 21)
    assert table.trend(joinpoints=0).suppress(5)["events"] == [None, 1260]
    fitted = table.trend(joinpoints=0, show="fitted").suppress(5)
    assert fitted["events"][19:22] == [50, None, 60]
    assert fitted["fitted"] == [None] * 21 + [pytest.approx(6)] * 21
