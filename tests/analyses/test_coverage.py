"""Lives drawn from a known hazard: 95% intervals must hold the truth in about 95% of the cohorts."""

import math

import numpy as np
import pyarrow as pa
import pytest
from scipy.integrate import quad

import survdb

pytestmark = pytest.mark.one_duckdb_is_enough

COHORTS, PEOPLE, RATIO = 1000, 400, 1.5
LEVEL, SLOPE = 0.01, 0.09  # the hazard is LEVEL × exp(SLOPE × (age − 60)), times RATIO if exposed
# Three standard errors of a share of 0.95 among the cohorts.
NEAR = pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / COHORTS))


def cumulative(years):
    return LEVEL / SLOPE * np.expm1(SLOPE * years)


@pytest.fixture(scope="module")
def lives():
    draw, count = np.random.default_rng(1), COHORTS * PEOPLE
    exposed = np.arange(count) % 2
    death = np.log1p(draw.exponential(size=count) / RATIO**exposed * SLOPE / LEVEL) / SLOPE
    loss = draw.exponential(80, count)
    columns = {"cohort": np.arange(count) // PEOPLE, "exposed": exposed, "birth": np.full(count, 1900.0)}
    times = {"entry": np.full(count, 1960.0), "exit": 1960 + np.minimum(death, loss), "event": death < loss}
    return pa.table(columns | times)


@pytest.fixture(scope="module")
def unexposed(lives):
    return survdb.Cohort(lives, where="exposed = 0").person_time(by="cohort", age="60:90:2+")


def covered(result, name, truth, rows=slice(None)):
    lower, upper = (np.array(result[f"{name}_{side}"][rows], dtype=float) for side in ("lower", "upper"))
    assert len(lower) == COHORTS
    return np.mean((lower <= truth) & (truth <= upper))


def test_rates():
    # A Poisson interval is for a rate that is constant within its cell.
    count = COHORTS * PEOPLE
    death = np.random.default_rng(1).exponential(1 / 0.02, count)
    people = pa.table({"cohort": np.arange(count) // PEOPLE, "exit": np.minimum(death, 20), "event": death < 20})
    table = survdb.Cohort(people).person_time(by="cohort")
    for ci in ("exact", "log", "wald", "byar", "likelihood"):
        assert covered(table.rates(per=1, ci=ci), "rate", 0.02) == NEAR, ci


def test_adjusted_ratios(lives):
    result = survdb.Cohort(lives).person_time(by="cohort,exposed", age="60:96:3").compare("exposed")
    assert covered(result, "ratio", RATIO, slice(1, None, 2)) == NEAR


@pytest.mark.parametrize("smooth", [None, 1])
def test_risk(unexposed, smooth):
    assert covered(unexposed.risk(to=80, smooth=smooth), "risk", -math.expm1(-cumulative(20))) == NEAR


def test_actuarial_survival(lives):
    result = survdb.Cohort(lives, where="exposed = 0").lifetable(by="cohort", followup="0:20:2")
    assert covered(result, "survival", math.exp(-cumulative(20)), slice(9, None, 10)) == NEAR


def test_life_expectancy(unexposed):
    truth = quad(lambda years: math.exp(-cumulative(years)), 0, 80)[0]
    assert covered(unexposed.expectancy(), "ex", truth, slice(0, None, 16)) == NEAR
