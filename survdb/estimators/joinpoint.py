"""Joinpoint regression: a broken line through log rates, and the choice of how often it bends.

The methods are those of the US National Cancer Institute's Joinpoint program, with its parametric limits.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.joinpoint_search import Positions, best_joinpoints, points_needed, search_size
from survdb.estimators.poisson import divide, student_quantile

# Residuals of log rates that are smaller than this are rounding, and must not be taken for a bend.
_ROUNDING = 1e-7
_NUMBERS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Series:
    """Times in years, in rising order. A weight is the inverse of the log rate's variance, or 1 if that is unknown."""

    years: Floats
    log_rates: Floats
    weights: Floats

    @property
    def least_squares(self) -> float:
        """The sum of squares of a perfect fit."""
        return float(self.weights.sum() * _ROUNDING**2)

    def part(self, start: int, stop: int) -> "Series":
        return Series(self.years[start:stop], self.log_rates[start:stop], self.weights[start:stop])


@dataclass(frozen=True)
class BrokenLine:
    joinpoints: Positions  # the points at which it bends
    fitted: Floats  # log rates
    squares: float  # the weighted sum of squared residuals

    @property
    def ends(self) -> Positions:
        return np.array([0, *self.joinpoints, len(self.fitted) - 1])


@dataclass(frozen=True)
class PermutationTest:
    null_joinpoints: int
    alternative_joinpoints: int
    permutations: int
    p_value: float
    significance_level: float


def usual_most_joinpoints(points: int) -> int:
    """One for 7 points, and one more for each further 5, up to five."""
    return min(max(points - 2, 0) // 5, 5)


def best_lines(series: Series, numbers: list[int]) -> list[BrokenLine]:
    """The line of least squares for each number of joinpoints."""
    found = best_joinpoints(series.years, series.log_rates[:, None], series.weights, numbers)
    return [line_through(series, joinpoints[0]) for _, joinpoints in found]


def line_through(series: Series, joinpoints: Positions) -> BrokenLine:
    bends = np.maximum(series.years[:, None] - series.years[[0, *joinpoints]], 0)
    design, root = np.column_stack([np.ones(len(bends)), bends]), np.sqrt(series.weights)
    fitted = design @ np.linalg.lstsq(design * root[:, None], series.log_rates * root, rcond=None)[0]
    return BrokenLine(joinpoints, fitted, float(series.weights @ (series.log_rates - fitted) ** 2))


def weighted_bic(series: Series, line: BrokenLine) -> tuple[float, float]:
    """The criterion of Kim and others (2023), and its weight: the most that one bend explains of its two segments."""
    points, weight = len(series.years), 0.0
    bounds = [-1, *line.joinpoints, points - 1]
    for before, at, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        nearby = series.part(before + 1, after + 1)
        bent, straight = (line_through(nearby, np.array(bends, dtype=np.intp)) for bends in ([at - before - 1], []))
        if straight.squares > nearby.least_squares:
            weight = max(weight, 1 - bent.squares / straight.squares)
    parameters = (2 + weight) * len(line.joinpoints) + 2
    return math.log(max(line.squares, series.least_squares) / points) + parameters * math.log(points) / points, weight


def permutation_tests(
    series: Series, lines: list[BrokenLine], alpha: float, permutations: int, seed: int
) -> tuple[int, list[PermutationTest]]:
    """The number of joinpoints by the tests of Kim and others (2000), and those tests. Line k has k joinpoints."""
    null, alternative, tests = 0, len(lines) - 1, []
    random = np.random.default_rng(seed)
    while null < alternative:
        level = alpha / (len(lines) - 1 - null)
        done, p_value = _permute(series, lines[null], lines[alternative], level, permutations, random)
        tests.append(PermutationTest(null, alternative, done, p_value, level))
        null, alternative = (null + 1, alternative) if p_value <= level else (null, alternative - 1)
    return null, tests


def _permute(
    series: Series, null: BrokenLine, alternative: BrokenLine, level: float, most: int, random: np.random.Generator
) -> tuple[int, float]:
    """How many permutations were made, and the p-value. They stop once the rest could not make it significant."""
    if null.squares <= series.least_squares:
        return 0, 1.0
    points, root = len(series.years), np.sqrt(series.weights)
    residuals = (series.log_rates - null.fitted) * root
    numbers = [len(null.joinpoints), len(alternative.joinpoints)]
    batch = max(1, min(250, _NUMBERS_AT_ONCE // search_size(points, numbers[1])))
    done, as_extreme = 0, 1  # The series itself counts as one.
    while done < most and as_extreme <= level * (most + 1):
        shuffled = random.permuted(np.tile(residuals, (min(batch, most - done), 1)), axis=1)
        replicates = (null.fitted + shuffled / root).T
        (fewer, _), (more, _) = best_joinpoints(series.years, replicates, series.weights, numbers)
        as_extreme += int((fewer * alternative.squares >= more * null.squares).sum())
        done += len(shuffled)
    return done, as_extreme / (done + 1)


def annual_changes(series: Series, line: BrokenLine, level: float) -> tuple[Floats, Floats]:
    """Rows of percent change a year, its limits and its p-value: one for each segment, and one for their average.

    The errors come from a separate line for each segment, fitted without the joinpoints' own points.
    """
    points, number = len(series.years), len(line.joinpoints)
    lengths = np.diff(series.years[line.ends])
    slopes = np.diff(line.fitted[line.ends]) / lengths
    parts = [series.part(before + 1, after) for before, after in pairwise([-1, *line.joinpoints, points])]
    df = points - points_needed(number)
    scatter = divide(sum(line_through(part, line.joinpoints[:0]).squares for part in parts), df)
    spreads = [part.weights @ (part.years - np.average(part.years, weights=part.weights)) ** 2 for part in parts]
    variances = scatter / np.array(spreads)
    shares = lengths / lengths.sum()
    average = _changes(shares @ slopes, shares**2 @ variances, math.inf if number else df, level)
    return _changes(slopes, variances, df, level), average


def _changes(slopes: Floats, variances: Floats, df: float, level: float) -> Floats:
    from scipy.special import stdtr

    errors = np.sqrt(variances)
    reach = errors * student_quantile(level, df)
    # A level line with no scatter has a slope and an error that are both rounding.
    p_values = 2 * stdtr(df, -np.abs(slopes) / np.maximum(errors, _ROUNDING**1.5))
    return np.column_stack([*100 * np.expm1([slopes, slopes - reach, slopes + reach]), p_values])
