"""The life-table estimators against closed forms, Epi, and simulations from known rates."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from survdb.estimators.cumulative import competing_risk
from survdb.estimators.expectancy import gain_variance, life_table, years_before_death
from survdb.estimators.multistate import StateCounts, chance_of_entering, expected_years
from survdb.estimators.proportions import standardised_proportion, wilson_limits

WELL, ILL, DEAD = range(3)


def illness_death(onsets, well_deaths, well_time, ill_deaths, ill_time, widths):
    moves = np.zeros((len(widths), 2, 3))
    moves[:, WELL, ILL], moves[:, WELL, DEAD], moves[:, ILL, DEAD] = onsets, well_deaths, ill_deaths
    return StateCounts(moves, np.column_stack([well_time, ill_time]).astype(float), np.array(widths, dtype=float))


# Epi's DMepi: Danish men from 2012 on, in ten-year bands from age 40 to 100.
DANISH_MEN = illness_death(
    [7465, 11979, 13911, 9136, 3146, 317],
    [3515, 8702, 17967, 25226, 29916, 11683],
    [1980648.60, 1741390.73, 1472331.44, 874235.69, 323511.04, 48441.93],
    [429, 1780, 5618, 9198, 8163, 2074],
    [66816.22, 138727.59, 221379.99, 181224.79, 65453.50, 6852.72],
    [10] * 6,
)


@pytest.mark.parametrize(
    ("counts", "in_epi"),
    [
        (DANISH_MEN, [6.1439804, 5.0914699, 3.9231858, 2.6418974, 1.3357729]),
        (DANISH_MEN.without_moves(WELL, ILL), [7.1082482, 5.8603384, 4.4156846, 2.8716481, 1.4038913]),
    ],
)
def test_years_lost_to_diabetes_agree_with_epi(counts, in_epi):
    # yll(int = 0.01, ...), with `lam` and without. Epi adds up in steps, and leaves out the last one.
    lost, _ = expected_years(counts)[1].gap(WELL, ILL)
    assert lost[:5] == approx(in_epi, abs=3e-4)


def test_multistate_limits_cover_the_truth_95_times_in_100():
    def estimates(counts):
        in_states, alive = expected_years(counts)
        found = [
            in_states[ILL].of(WELL),
            alive.of(WELL),
            alive.gap(WELL, ILL),
            chance_of_entering(counts, ILL).of(WELL),
        ]
        return np.array(found)[:, :, 0].T

    random, widths = np.random.default_rng(14), np.array([20, 20, math.inf])
    moves, time = DANISH_MEN.moves[::2] / 20, DANISH_MEN.time[::2] / 20
    truth = estimates(StateCounts(moves, time, widths))[0]
    value, se = np.stack([estimates(StateCounts(random.poisson(moves) * 1.0, time, widths)) for _ in range(300)], 1)
    # Three standard errors of a proportion of 300.
    assert (np.abs(value - truth) <= 1.96 * se).mean(axis=0) == approx([0.95] * 4, abs=0.038)


def test_the_competing_risk_and_its_error_are_those_of_the_multistate_table():
    counts = StateCounts(DANISH_MEN.moves, DANISH_MEN.time, np.array([10, 10, 10, 10, 10, math.inf]))
    events, time = counts.moves[:, WELL, [ILL, DEAD]].T, counts.time[:, WELL]
    found = competing_risk(counts.widths[None], *(events / time), events / time**2)
    assert np.ravel(found) == approx(np.array(chance_of_entering(counts, ILL).of(WELL))[:, 0], rel=1e-9)


@pytest.mark.parametrize("edges", [[85, 90, math.inf], [0, 1, math.inf]])
def test_the_chance_of_dying_rises_with_the_rate_and_never_jumps(edges):
    edges = np.array(edges, dtype=float)
    rates = np.column_stack([np.arange(1, 5000) / 1000 / (edges[1] - edges[0]), np.ones(4999)])
    steps = np.diff(life_table(rates, rates, years_before_death(rates, edges, "linear", None), edges).qx[:, 0])
    assert 0 < steps.min() <= steps.max() <= 0.001


def test_the_error_of_a_gain_is_the_spread_of_simulated_gains():
    random, edges, time = np.random.default_rng(3), np.array([60, 70, 80, math.inf]), 20_000
    removed, rest = (random.poisson(means, (4000, 3)) / time for means in ([150, 300, 500], [100, 500, 2500]))
    whole, part = (
        life_table(rates, rates * time, years_before_death(rates, edges, "linear", None), edges)
        for rates in (removed + rest, rest)
    )
    errors = np.sqrt(gain_variance(whole, part, removed / time, rest / time).mean(axis=0))
    assert errors == approx((part.ex - whole.ex).std(axis=0), rel=0.04)


def test_wilson_limits():
    # prop.test(3, 20, correct = FALSE); with no cases, the upper limit is z² / (n + z²).
    lower, upper = wilson_limits(np.array([0.15, 0, 1]), np.full(3, 20), 0.95)
    assert lower == approx([0.0523687459, 0, 20 / 23.8414588])
    assert upper == approx([0.3604188647, 3.8414588 / 23.8414588, 1])


def test_limits_of_a_standardised_proportion_cover_the_truth():
    population, risks, shares = np.array([400, 150, 30]), np.array([0.01, 0.05, 0.2]), np.array([0.5, 0.3, 0.2])
    cases = np.random.default_rng(5).binomial(population, risks, (4000, 3))
    lower, upper = wilson_limits(*standardised_proportion(cases, population, shares), 0.95)
    assert ((lower <= risks @ shares) & (risks @ shares <= upper)).mean() == approx(0.95, abs=0.015)
