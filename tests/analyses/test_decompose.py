import csv

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx  # noqa: PT013

import survdb

HEADER = "group,cause,age_from,age_to,events,person_years"
ROWS = (
    *("a,heart,60,70,10,1000", "a,other,60,70,10,1000", "a,heart,70,,60,1000", "a,other,70,,40,1000"),
    *("b,heart,60,70,40,1000", "b,other,60,70,10,1000", "b,heart,70,,30,1000", "b,other,70,,70,1000"),
)


def test_a_difference_by_hand(cli, text_file):
    # Both have 10 years left at 70, so all of the difference, 14 less 190/11, is in the first band.
    run = cli("decompose", text_file(HEADER, *ROWS), "--exposure", "group", "--cause", "cause")
    assert [row["group"] + row["cause"] for row in run.rows] == ["bheart", "bheart", "bother", "bother"]
    heart, heart_later, other, other_later = run.numbers("contribution")
    assert (heart, other) == approx((14 - 190 / 11, 0))
    # In the open band the causes cancel. Each counts by the slope of 1/m, for the mean of those who get there.
    assert (heart_later, other_later) == approx(np.array([1, -1]) * 0.03 * 100 * (9 / 11 + 0.6) / 2)
    assert "14.00 − 17.27 = -3.27" in run.err


@pytest.mark.parametrize("exposure", ["sex", "period"])
def test_contributions_add_up_to_the_difference_that_expectancy_gives(simulated, exposure):
    people = survdb.Cohort(simulated / "people.parquet")
    cells = {"by": "sex", "age": "0,1,5:85:10+", "period": "1990,2010,2025"}
    parts = people.decompose(exposure, cause="cause", **cells)
    gaps = [gap for gap in people.expectancy(exposure=exposure, at=0, **cells)["difference"] if gap]
    assert np.reshape(parts["contribution"], (2, -1)).sum(axis=1) == approx(gaps, rel=1e-9)


def test_a_band_without_time_leaves_the_comparison_empty(cli, text_file):
    run = cli("decompose", text_file(HEADER, *ROWS[:4], *ROWS[6:]), "--exposure", "group", "--cause", "cause")
    assert run.numbers("contribution") == [None] * 4
    assert "no person-time" in run.err


def test_a_small_count_hides_every_contribution_of_its_comparison(cli, text_file):
    rows = ("a,,60,70,20,1000", "a,,70,,100,1000", "b,,60,70,50,1000", "b,,70,,100,1000")
    run = cli("decompose", text_file(HEADER.replace("cause", "remark"), *rows), "--exposure", "group", "--suppress", 21)
    assert (run.numbers("events"), run.numbers("reference_events")) == ([50, 100], [None, 100])
    assert (run.numbers("reference_mx"), run.numbers("contribution")) == ([None, 0.1], [None, None])


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ((), "--exposure"),
        (("--exposure", "group", "--reference", "c"), "Choose from: a, b"),
        (("--exposure", "group", "--where", "\"group\" = 'a'"), "fewer than two levels"),
        (("--exposure", "group", "--direction", "up"), "mean, forward, backward"),
        (("--exposure", "age"), "no stratum or time scale 'age'"),
    ],
)
def test_refusals(cli, text_file, options, told):
    assert told in cli("decompose", text_file(HEADER, *ROWS), "--cause", "cause", *options).refusal


def test_men_of_england_and_wales_against_those_of_the_united_states(reference):
    with open(reference / "trends/arriaga_us_ew_males_2002.csv", encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: (row["cause"], float(row["age_from"])))
    long = [
        {"country": country, "cause": row["cause"], "age": row["age_from"], "mx": float(row[f"rate_{country}"])}
        for country in ("us", "ew")
        for row in rows
    ]
    rates = survdb.DeathRates(pa.Table.from_pylist(long))

    def published(column):
        return np.reshape([float(row[column]) for row in rows], (6, -1))

    def ours(direction):
        found = rates.decompose("country", reference="us", cause="cause", direction=direction)
        return np.reshape(found["contribution"], (6, -1))

    # The published infants are boys, and here they live the mean of the times of boys and girls.
    assert ours("forward") == approx(published("arriaga_age_cause"), abs=1e-5)
    assert ours("backward").sum(axis=0) == approx(published("arriaga_age_reversed")[0], abs=1e-5)
    assert ours("mean").sum(axis=0) == approx(
        (published("arriaga_age") + published("arriaga_age_reversed"))[0] / 2, abs=1e-5
    )
    assert ours("mean").sum() == approx(76.21068832 - 74.64922583, abs=1e-5)
