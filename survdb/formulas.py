"""Formulas on plain numbers: 7 events in 500 years need no file.

Rates are per unit of the time given. An argument that leaves the answer undefined raises SurvdbError, and a part of
an answer that does not exist, such as the upper limit of a ratio with no reference events, is None.
"""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.errors import SurvdbError, one_of
from survdb.estimators.comparison import RATIO_METHODS, Contrast, Pair
from survdb.estimators.poisson import count_limits, normal_quantile, supported_counts

__all__ = [
    "Comparison",
    "Rate",
    "average_rate",
    "cumulative_survival",
    "error_factor",
    "log_likelihood",
    "log_likelihood_ratio",
    "median_survival",
    "probability_to_rate",
    "rate",
    "rate_difference",
    "rate_ratio",
    "rate_to_probability",
    "supported_range",
    "survival_area",
]

_SHAPES = ("exponential", "linear")


@dataclass(frozen=True)
class Rate:
    """A rate, with its confidence limits and its standard error."""

    estimate: float
    lower: float
    upper: float
    se: float


@dataclass(frozen=True)
class Comparison:
    """A ratio or a difference, with its limits and its test. For a ratio, `se` is that of its logarithm."""

    estimate: float | None
    lower: float | None
    upper: float | None
    se: float | None
    z: float | None
    p_value: float | None


def rate(events: float, person_years: float, *, per: float = 1, level: float = 0.95, ci: str = "exact") -> Rate:
    """A rate with its confidence limits.

    Args:
        events: The number of events.
        person_years: The time in which they were counted.
        per: The rate is per this many person-years.
        level: The confidence level of the limits.
        ci: The limits: "exact", "log", "wald", "byar" or "likelihood".
    """
    _check_count(events, person_years)
    scale = _positive("per", per) / person_years
    lower, upper = map(float, count_limits(events, level, ci))
    if math.isnan(upper):
        raise SurvdbError(f"With no events there is no {ci} interval. Use ci='exact'.")
    return Rate(events * scale, lower * scale, upper * scale, math.sqrt(events) * scale)


def error_factor(events: float, reference_events: float | None = None, *, level: float = 0.95) -> float:
    """What a rate, or a ratio of two rates, is divided and multiplied by for its log interval.

    Args:
        events: The number of events.
        reference_events: For a ratio, the number in the other group.
        level: The confidence level of the limits.
    """
    counts = [events] if reference_events is None else [events, reference_events]
    return math.exp(normal_quantile(level) * math.sqrt(sum(1 / _positive("events", count) for count in counts)))


def rate_ratio(
    events: float,
    person_years: float,
    reference_events: float,
    reference_person_years: float,
    *,
    level: float = 0.95,
    ci: str = "log",
) -> Comparison:
    """The first rate divided by the reference rate.

    Args:
        events, person_years: The events and the time of the group of interest.
        reference_events, reference_person_years: Those of the group that it is compared with.
        level: The confidence level of the limits.
        ci: The limits: "log" or "exact". Where a group has no events, the limits and the p-value are exact either way.
    """
    pair = _pair(events, person_years, reference_events, reference_person_years)
    if not events and not reference_events:
        raise SurvdbError("Neither group has any events, so there is no ratio.")
    return _comparison(pair.ratio(level, one_of("ci", ci, RATIO_METHODS)))


def rate_difference(
    events: float,
    person_years: float,
    reference_events: float,
    reference_person_years: float,
    *,
    per: float = 1,
    level: float = 0.95,
) -> Comparison:
    """The first rate less the reference rate, with Wald limits.

    Args:
        events, person_years: The events and the time of the group of interest.
        reference_events, reference_person_years: Those of the group that it is compared with.
        per: The difference is per this many person-years.
        level: The confidence level of the limits.
    """
    scale = _positive("per", per)
    pair = _pair(events, person_years / scale, reference_events, reference_person_years / scale)
    return _comparison(pair.difference(level))


def log_likelihood(rate: float, events: float, person_years: float) -> float:
    """The Poisson log likelihood of a rate: events × ln(rate) − rate × person_years.

    Args:
        rate: The rate to try, per person-year.
        events: The number of events.
        person_years: The time in which they were counted.
    """
    _check_count(events, person_years)
    if not events:
        return -_not_negative("rate", rate) * person_years
    return events * math.log(_positive("rate", rate)) - rate * person_years


def log_likelihood_ratio(rate: float, events: float, person_years: float) -> float:
    """The log likelihood at `rate`, less that at the most likely rate. It is never above 0.

    Args:
        rate: The rate to try, per person-year.
        events: The number of events.
        person_years: The time in which they were counted.
    """
    at_rate = log_likelihood(rate, events, person_years)
    return min(at_rate - log_likelihood(events / person_years, events, person_years), 0.0)


def supported_range(events: float, person_years: float, *, drop: float = 1.353) -> tuple[float, float]:
    """The two rates at which the log likelihood has fallen by `drop` from its peak.

    Args:
        events: The number of events.
        person_years: The time in which they were counted.
        drop: 1.353 gives about a 90% interval, and 1.921 about a 95% one.
    """
    _check_count(events, person_years)
    lower, upper = supported_counts(events, _positive("drop", drop))
    return float(lower) / person_years, float(upper) / person_years


def rate_to_probability(rate: float, time: float = 1, *, method: str = "exponential") -> float:
    """The probability of the event within an interval, from its rate.

    Args:
        rate: The events per unit of time.
        time: The length of the interval.
        method: How survival falls within it: "exponential" or "linear".
    """
    cumulative = _not_negative("rate", rate) * _not_negative("time", time)
    if one_of("method", method, _SHAPES) == "exponential":
        return -math.expm1(-cumulative)
    if cumulative > 2:
        raise SurvdbError("With rate × time above 2, a linear fall would pass zero. Use method='exponential'.")
    return cumulative / (1 + cumulative / 2)


def probability_to_rate(probability: float, time: float = 1, *, method: str = "exponential") -> float:
    """The inverse of `rate_to_probability`.

    Args:
        probability: The probability of the event within the interval.
        time: The length of the interval.
        method: How survival falls within it: "exponential" or "linear".
    """
    _check_probability(probability)
    _positive("time", time)
    if one_of("method", method, _SHAPES) == "linear":
        return probability / (time * (1 - probability / 2))
    if probability == 1:
        raise SurvdbError("No constant rate gives a probability of 1. Use method='linear'.")
    return -math.log1p(-probability) / time


def median_survival(rate: float) -> float:
    """The time by which half have had the event, at a constant rate.

    Args:
        rate: The events per unit of time.
    """
    return math.log(2) / _positive("rate", rate)


def cumulative_survival(probabilities: Iterable[float]) -> list[float]:
    """Survival to the end of each band.

    Args:
        probabilities: For each band, the probability of the event among those who reach the band.
    """
    return [float(each) for each in np.cumprod([1 - _check_probability(each) for each in probabilities])]


def survival_area(times: Iterable[float], survival: Iterable[float], *, method: str = "linear") -> float:
    """The area under a survival curve. With numbers alive for `survival`, this is their person-time.

    Args:
        times: The times of the curve's points, in rising order.
        survival: The share, or the number, still alive at each.
        method: How the points are joined: "linear" or "exponential".
    """
    at, alive = _curve(times, survival)
    before, after = alive[:-1], alive[1:]
    heights = (before + after) / 2
    if one_of("method", method, _SHAPES) == "exponential":
        if not alive.all():
            raise SurvdbError("An exponential curve never reaches 0. Use method='linear'.")
        falls = after < before
        heights[falls] = (before - after)[falls] / np.log1p((before - after)[falls] / after[falls])
    return float((heights * np.diff(at)).sum())


def average_rate(times: Iterable[float], survival: Iterable[float], *, method: str = "linear") -> float:
    """The fall of a survival curve, over the area under it.

    Args:
        times: The times of the curve's points, in rising order.
        survival: The share, or the number, still alive at each.
        method: How the points are joined: "linear" or "exponential".
    """
    at, alive = _curve(times, survival)
    return float(alive[0] - alive[-1]) / survival_area(at, alive, method=method)


def _curve(times: Iterable[float], survival: Iterable[float]) -> tuple[Floats, Floats]:
    at, alive = np.fromiter(times, np.float64), np.fromiter(survival, np.float64)
    if len(at) != len(alive) or len(at) < 2 or not np.isfinite([at, alive]).all():
        raise SurvdbError("A curve needs two or more times, and a survival for each.")
    if (np.diff(at) <= 0).any() or (np.diff(alive) > 0).any() or alive[0] <= 0 or alive[-1] < 0:
        raise SurvdbError("Times must rise. Survival must start above 0, and neither rise nor fall below 0.")
    return at, alive


def _pair(events: float, time: float, reference_events: float, reference_time: float) -> Pair:
    _check_count(events, time)
    _check_count(reference_events, reference_time)
    return Pair(*np.array([[events], [time], [reference_events], [reference_time]], dtype=np.float64))


def _comparison(contrast: Contrast) -> Comparison:
    return Comparison(*(value if math.isfinite(value) else None for value in astuple(contrast)))


def _check_count(events: float, person_years: float) -> None:
    _not_negative("events", events)
    _positive("person_years", person_years)


def _check_probability(value: float) -> float:
    if not 0 <= value <= 1:
        raise SurvdbError(f"A probability cannot be {value}. Give a number from 0 to 1.")
    return value


def _positive(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise SurvdbError(f"{name} cannot be {value}. Give a number above 0.")
    return value


def _not_negative(name: str, value: float) -> float:
    if not 0 <= value < math.inf:
        raise SurvdbError(f"{name} cannot be {value}. Give a number that is 0 or more.")
    return value
