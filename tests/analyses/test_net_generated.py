"""Generated cohorts against a walk through each person's days, and simulations from known hazards."""

import math
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

import survdb

DAYS = 800
WINDOW = date(2001, 1, 1)


def hazard(sex, age, year):
    return 0.02 + 0.3 * (age % 3) * (1 + (sex == "M")) + 0.05 * (year % 2)


CELLS = [(sex, age, year) for sex in "FM" for age in range(69, 78) for year in range(1999, 2006)]
RATES = pa.Table.from_pylist([{"sex": s, "age": a, "year": y, "hazard": hazard(s, a, y)} for s, a, y in CELLS])

PATIENT = st.builds(
    lambda sex, birth, entry, days, event: {
        "sex": sex,
        "birth": birth,
        "entry": entry,
        "exit": entry + timedelta(days),
        "event": event,
    },
    st.sampled_from("FM"),
    st.dates(date(1928, 1, 1), date(1929, 12, 31)) | st.just(date(1928, 2, 29)),
    st.dates(date(2000, 1, 1), date(2001, 12, 31)) | st.sampled_from([WINDOW, WINDOW - timedelta(365)]),
    st.integers(0, 900) | st.sampled_from([0, 365, DAYS]),
    st.booleans(),
)
# Keeps someone at risk throughout.
ANCHOR = {"sex": "F", "birth": date(1929, 5, 5), "entry": WINDOW, "exit": date(2004, 1, 1), "event": False}


def daily_rates(patient):
    birth = patient["birth"]
    days = (patient["entry"] + timedelta(day) for day in range(DAYS))
    ages = ((day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day)), day.year) for day in days)
    return [hazard(patient["sex"], age, year) / 365.25 for age, year in ages]


def walk(patients, start, weighted):
    """Survival and the variance of its logarithm after each day."""
    spells = [
        (max((start - each["entry"]).days, 0), (each["exit"] - each["entry"]).days, each["event"], daily_rates(each))
        for each in patients
        if each["exit"] >= start
    ]
    weights, survival, variance, found = [1.0] * len(spells), 1.0, 0.0, []
    for day in range(DAYS + 1):
        if day:
            lived = [k for k, (first, last, _, _) in enumerate(spells) if first < day <= last]
            grown = [weight * math.exp(spell[3][day - 1]) for weight, spell in zip(weights, spells, strict=True)]
            if weighted:
                survival *= sum(grown[k] for k in lived) / sum(weights[k] for k in lived)
                weights = grown
            else:
                survival *= math.exp(sum(spells[k][3][day - 1] for k in lived) / len(lived))
        total = dead = squares = 0.0
        for weight, (first, last, event, _) in zip(weights, spells, strict=True):
            dies = event and last == day
            total += weight * (first < day <= last or first == day == 0 or dies)
            dead, squares = dead + weight * dies, squares + weight**2 * dies
        survival *= 1 - dead / total
        variance += squares / (total * (total - dead))
        found.append((survival, variance))
    return found


@settings(max_examples=10)
@given(st.lists(PATIENT, min_size=2, max_size=8), st.sampled_from([None, WINDOW]))
def test_both_methods_agree_with_a_walk_through_each_day(patients, start):
    patients, days = [*patients, ANCHOR], [0, 1, 100, 365, 366, DAYS]
    cohort = survdb.Cohort(pa.Table.from_pylist(patients), start=start)
    for method, tolerance in (("pohar-perme", 2e-4), ("ederer2", 1e-8)):
        result = cohort.net(RATES, reference_per=1, method=method, at=[f"{day}d" for day in days])
        survival, variance = np.array(walk(patients, start or date.min, method == "pohar-perme"))[days].T
        assert result["net_survival"] == approx(survival, rel=tolerance)
        assert result["net_survival_se"] == approx(survival * np.sqrt(variance), rel=2 * tolerance)


AGES = np.arange(125)
POPULATION = np.minimum(3e-5 * np.exp(0.095 * AGES), 0.5)
LIFE_TABLE = pa.table({"age": AGES, "hazard": POPULATION})


def draw(size, excess, seed):
    """Patients diagnosed at 40 to 85, from 2000 to 2020, whose excess hazard is a function of that age."""
    random = np.random.default_rng(seed)
    age, entry = 40 + 45 * random.random(size), 2000 + 20 * random.random(size)
    edges, cumulative = np.arange(126), np.append(0, np.cumsum(POPULATION))
    natural = np.interp(np.interp(age, edges, cumulative) + random.exponential(size=size), cumulative, edges) - age
    years = np.minimum(natural, random.exponential(size=size) / np.maximum(excess(age), 1e-12))
    exit = np.minimum(entry + years, 2020)
    columns = {"birth": entry - age, "entry": entry, "exit": exit, "event": exit < 2020}
    return pa.table(columns | {"trial": np.arange(size) % 200})


def errors_away(result, truth):
    return np.abs(np.array(result["net_survival"]) - truth) / result["net_survival_se"]


@pytest.mark.parametrize("method", ["pohar-perme", "ederer2"])
def test_a_cohort_drawn_from_the_reference_has_net_survival_one(method):
    result = survdb.Cohort(draw(20_000, np.zeros_like, seed=1)).net(LIFE_TABLE, method=method, at="1,5,10")
    assert result["observed_survival"][-1] < 0.8
    assert max(result["net_survival_se"]) < 0.01
    assert errors_away(result, 1).max() < 3


def excess_by_age(age):
    return 0.03 * np.exp(0.07 * (age - 50))


def true_net_survival(years):
    return np.exp(-np.outer(years, excess_by_age(np.linspace(40, 85, 2001)))).mean(axis=1)


@pytest.fixture(scope="module")
def older_fare_worse():
    return draw(60_000, excess_by_age, seed=2)


def test_pohar_perme_recovers_net_survival_where_ederer_is_biased(older_fare_worse):
    cohort, truth = survdb.Cohort(older_fare_worse), true_net_survival([1, 5, 10])
    assert errors_away(cohort.net(LIFE_TABLE, followup="0,1,5,10"), truth).max() < 3
    assert errors_away(cohort.net(LIFE_TABLE, followup="0,1,5,10", method="ederer2"), truth)[-1] > 5
    period = survdb.Cohort(older_fare_worse, start=2015, end=2020)
    assert errors_away(period.net(LIFE_TABLE, at="1,5,10"), truth).max() < 3


def test_pohar_perme_limits_cover_the_truth(older_fare_worse):
    result, truth = survdb.Cohort(older_fare_worse).net(LIFE_TABLE, by="trial", at=5), true_net_survival([5])
    covered = (result["net_survival_lower"] <= truth) & (truth <= result["net_survival_upper"])
    # Three standard errors of a proportion of 200.
    assert covered.mean() == approx(0.95, abs=0.046)
