"""Directly standardised rates: their limits, their ratios, and their annual percent change."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from survdb.common.arrays import Floats
from survdb.errors import one_of
from survdb.estimators.poisson import count_limits, divide, gamma_quantile, normal_quantile

METHODS = ("fay-feuer", "tiwari", "dobson", "log")


@dataclass(frozen=True)
class WeightedRates:
    """Weighted sums of Poisson counts, one for each group."""

    events: Floats
    rate: Floats
    variance: Floats
    # What the gamma methods add to the rate and to its variance for the upper limit: one more event.
    extra_rate: Floats
    extra_variance: Floats

    def of(self, groups: ArrayLike) -> "WeightedRates":
        return WeightedRates(*(values[np.asarray(groups)] for values in vars(self).values()))


def weighted_rates(events: Floats, person_years: Floats, weights: Floats, method: str) -> WeightedRates:
    """Each argument has a row for each group and a column for each age band.

    A band of no weight is left out. One with weight but no person-time makes its group's rate NaN.
    """
    one_of("--ci", method, METHODS)
    counted = weights != 0
    per_event = np.where(counted, divide(weights, person_years), 0.0)
    if method == "tiwari":
        extra_rate, extra_variance = (divide((per_event**power).sum(1), counted.sum(1)) for power in (1, 2))
    else:
        extra_rate = per_event.max(1, initial=0.0)
        extra_variance = extra_rate**2
    rate, variance = ((events * per_event**power).sum(1) for power in (1, 2))
    return WeightedRates((events * counted).sum(1), rate, variance, extra_rate, extra_variance)


def rate_limits(rates: WeightedRates, level: float, method: str) -> tuple[Floats, Floats]:
    """Dobson's and the log method have no limits without an event."""
    z = normal_quantile(level)
    if method == "log":
        error_factor = np.exp(z * divide(np.sqrt(rates.variance), rates.rate))
        return rates.rate / error_factor, rates.rate * error_factor
    if method == "dobson":
        scale = np.sqrt(divide(rates.variance, rates.events))
        lower, upper = (rates.rate + scale * (limit - rates.events) for limit in count_limits(rates.events, level))
        return np.maximum(lower, 0.0), upper
    (low_mean, low_shape), (high_mean, high_shape) = _gammas(rates)
    lower = low_mean * gamma_quantile(low_shape, (1 - level) / 2) / low_shape
    return np.where(rates.rate == 0, 0.0, lower), high_mean * gamma_quantile(high_shape, (1 + level) / 2) / high_shape


def _gammas(rates: WeightedRates) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """The mean and shape of the gamma distribution behind the lower limit, and of that behind the upper."""
    high_mean = rates.rate + rates.extra_rate
    return (
        (rates.rate, divide(rates.rate**2, rates.variance)),
        (high_mean, divide(high_mean**2, rates.variance + rates.extra_variance)),
    )


def rate_ratios(rates: WeightedRates, base: WeightedRates, level: float) -> dict[str, Floats]:
    """Ratios of independent rates, with limits and p-values that are normal on the log scale.

    Where one side has no events, they come from the ratio of the two gamma variables, a multiple of an F variable.
    """
    from scipy.special import fdtr, fdtrc, fdtri, ndtr

    ratio = divide(rates.rate, base.rate)
    log_se = np.sqrt(divide(rates.variance, rates.rate**2) + divide(base.variance, base.rate**2))
    error_factor = np.exp(normal_quantile(level) * log_se)
    usual = ratio / error_factor, ratio * error_factor, 2 * ndtr(-abs(np.log(np.where(ratio > 0, ratio, 1))) / log_se)

    (low, low_shape), (high, high_shape) = _gammas(rates)
    (base_low, base_low_shape), (base_high, base_high_shape) = _gammas(base)
    least, least_df = divide(low, base_high), (2 * low_shape, 2 * base_high_shape)
    most, most_df = divide(high, base_low), (2 * high_shape, 2 * base_low_shape)
    no_events = 0.0, most * fdtri(*most_df, (1 + level) / 2), 2 * fdtrc(*most_df, divide(1, most))
    no_base_events = least * fdtri(*least_df, (1 - level) / 2), np.nan, 2 * fdtr(*least_df, divide(1, least))
    lower, upper, p_value = (
        np.where(base.rate == 0, third, np.where(ratio == 0, second, first))
        for first, second, third in zip(usual, no_events, no_base_events, strict=True)
    )
    return {"ratio": ratio, "ratio_lower": lower, "ratio_upper": upper, "p_value": np.minimum(p_value, 1.0)}


def rate_differences(rates: WeightedRates, base: WeightedRates, level: float) -> tuple[Floats, Floats, Floats]:
    """Differences of independent rates, with normal limits."""
    difference, variance = rates.rate - base.rate, rates.variance + base.variance
    reach = normal_quantile(level) * np.sqrt(np.where(variance > 0, variance, np.nan))
    return difference, difference - reach, difference + reach


def annual_percent_change(years: Floats, rates: Floats, variances: Floats, level: float) -> tuple[float, ...]:
    """The change, its limits and its p-value, from a weighted straight line through the log rates.

    The scatter about the line gives the error, so limits need three rates. All the rates must be above 0.
    """
    from scipy.special import stdtr, stdtrit

    normal_quantile(level)
    if len(rates) < 2 or not (rates > 0).all():
        return (np.nan,) * 4
    weights = rates**2 / variances
    x, y = (values - np.average(values, weights=weights) for values in (years, np.log(rates)))
    spread = (weights * x * x).sum()
    slope = (weights * x * y).sum() / spread
    df = len(rates) - 2
    se = np.sqrt(divide((weights * (y - slope * x) ** 2).sum(), df * spread))
    reach = se * stdtrit(df, (1 + level) / 2)
    change, lower, upper = 100 * np.expm1([slope, slope - reach, slope + reach])
    return change, lower, upper, float(2 * stdtr(df, -np.abs(divide(slope, se))))
