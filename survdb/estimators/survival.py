"""Kaplan–Meier, Nelson–Aalen and Aalen–Johansen estimates from risk sets.

A step function here has one value more than there are times: the first is its value before any of them.
"""

from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.risk_sets import Spans, running

METHODS = ("kaplan-meier", "nelson-aalen")
VARIANCES = ("poisson", "binomial", "jackknife")
INTERVALS = ("log-log", "log", "plain")

# A curve this near a probability is on it: products of fractions miss by rounding.
_ON_LEVEL = 1e-9


@dataclass(frozen=True)
class Steps:
    value: Floats
    se: Floats


@dataclass(frozen=True)
class Survival(Steps):
    log_variance: Floats  # what each time adds to the variance of log survival


def share(events: Floats, at_risk: Floats) -> Floats:
    """Zero where there is nobody to share among."""
    return np.asarray(np.divide(events, at_risk, out=np.zeros(len(events)), where=at_risk > 0))


def product_limit(factors: Floats) -> Floats:
    return np.concatenate([[1.0], np.cumprod(factors)])


def kaplan_meier(at_risk: Floats, events: Floats) -> Survival:
    """With Greenwood's error, which is undefined once survival is zero."""
    survival = product_limit(1 - share(events, at_risk))
    greenwood = share(events, at_risk * (at_risk - events))
    return Survival(survival, np.where(survival > 0, survival * np.sqrt(running(greenwood)), np.nan), greenwood)


def nelson_aalen(at_risk: Floats, events: Floats, variance: str) -> Steps:
    return Steps(running(share(events, at_risk)), np.sqrt(running(_hazard_variance(at_risk, events, variance))))


def survival_from_hazard(at_risk: Floats, events: Floats, variance: str) -> Survival:
    hazard = nelson_aalen(at_risk, events, variance)
    survival = np.exp(-hazard.value)
    return Survival(survival, survival * hazard.se, _hazard_variance(at_risk, events, variance))


def _hazard_variance(at_risk: Floats, events: Floats, variance: str) -> Floats:
    poisson = share(events, at_risk**2)
    return poisson * share(at_risk - events, at_risk) if variance == "binomial" else poisson


def aalen_johansen(at_risk: Floats, cause_events: Floats, overall: Survival) -> Steps:
    """The cumulative incidence of one cause, with its delta-method error. `overall` is Kaplan–Meier for any cause."""
    before, hazard = overall.value[:-1], share(cause_events, at_risk)
    incidence = running(before * hazard)
    then, greenwood, cross = incidence[1:], overall.log_variance, before * share(hazard, at_risk)
    # The sums over earlier times of (F(t) - F(then)) and its square, multiplied out so that each is a running sum.
    variance = (
        incidence**2 * running(greenwood)
        - 2 * incidence * running(then * greenwood + cross)
        + running(then**2 * greenwood + 2 * then * cross + before * cross * (1 - hazard))
    )
    certain = incidence > 1 - 1e-12
    return Steps(np.where(certain, 1.0, incidence), np.where(certain, 0.0, np.sqrt(np.maximum(variance, 0))))


def jackknife_se(at_risk: Floats, cause_events: Floats, overall: Survival, spans: Spans, cause: int) -> Floats:
    """The infinitesimal-jackknife error of `aalen_johansen`. Only under delayed entry does it differ from that one.

    A spell's influence on the incidence F is a − F·b, where a and b are sums over the times at which it is at risk.
    """
    before, size = overall.value[:-1], len(at_risk)
    incidence = running(before * share(cause_events, at_risk))
    ended = spans.cause >= 0
    events = np.bincount(spans.stop[ended] - 1, spans.count[ended], size)
    per_event, per_own_event = share(np.ones(size), at_risk - events), share(before, at_risk)
    # At each time a spell takes its share of the expected events away, and at its exit it adds its own.
    expected_a = running(share(per_own_event * cause_events + incidence[1:] * per_event * events, at_risk))
    expected_b = running(share(per_event * events, at_risk))
    own_b = per_event[spans.stop - 1] * ended
    own_a = incidence[spans.stop] * own_b + per_own_event[spans.stop - 1] * (spans.cause == cause)

    def of_left(values: Floats) -> Floats:
        return np.cumsum(np.bincount(spans.stop, values * spans.count, size + 1))

    def of_staying(values: Floats) -> Floats:
        return np.cumsum(np.bincount(spans.start, values * spans.count, size + 1)) - of_left(values)

    def products(x: Floats, own_x: Floats, y: Floats, own_y: Floats) -> Floats:
        """The sum over all spells of the product of two of those sums, at each time."""
        x_then, y_then = x[spans.start], y[spans.start]
        left = of_left((own_x + x_then - x[spans.stop]) * (own_y + y_then - y[spans.stop]))
        staying = of_staying(x_then * y_then) - x * of_staying(y_then) - y * of_staying(x_then)
        return np.asarray(left + staying + x * y * of_staying(np.ones_like(x_then)))

    a, b = (expected_a, own_a), (expected_b, own_b)
    variance = products(*a, *a) - 2 * incidence * products(*a, *b) + incidence**2 * products(*b, *b)
    return np.where((incidence == 0) | (incidence == 1), 0.0, np.sqrt(np.maximum(variance, 0)))


def probability_limits(value: Floats, se: Floats, level: float, method: str, most: float = 1) -> tuple[Floats, Floats]:
    """Limits between 0 and `most`. They equal the value where its error is zero."""
    reach = normal_quantile(level) * se
    with np.errstate(all="ignore"):
        if method == "plain":
            lower, upper = value - reach, value + reach
        elif method == "log":
            factor = np.exp(reach / value)
            lower, upper = value / factor, value * factor
        else:
            power = np.exp(np.where(value < 1, reach / (value * -np.log(value)), np.nan))
            lower, upper = (np.where(np.isnan(power), np.nan, value**each) for each in (power, 1 / power))
    return np.where(se == 0, value, np.maximum(lower, 0)), np.where(se == 0, value, np.minimum(upper, most))


def quantile(time: Floats, survival: Floats, fraction: float) -> float:
    """The time by which `fraction` have had the event: the middle of the step, if the curve rests on that level."""
    level, after = 1 - fraction, survival[1:]
    reached, below = after <= level + _ON_LEVEL, after < level - _ON_LEVEL
    if not reached.any():
        return np.nan
    return float(time[reached.argmax()] + time[below.argmax() if below.any() else -1]) / 2


def area(time: Floats, survival: Survival, start: float, stop: float, first: int, last: int) -> tuple[float, Floats]:
    """The area under the curve from `start` to `stop`, and the part that follows each of the times between.

    Those times are `time[first:last]`.
    """
    widths = np.diff(np.clip(np.concatenate([[start], time[first:last], [stop]]), start, stop))
    remaining = np.cumsum((widths * survival.value[first : last + 1])[::-1])[::-1]
    return float(remaining[0]), remaining[1:]


def restricted_mean(time: Floats, survival: Survival, start: float, stop: float, last: int) -> tuple[float, float]:
    """The mean time without the event from `start` to `stop`, and its error."""
    mean, remaining = area(time, survival, start, stop, 0, last)
    return mean, float(np.sqrt((remaining**2 * survival.log_variance[:last]).sum()))


def average_rate(
    time: Floats, survival: Survival, start: float, stop: float, first: int, last: int
) -> tuple[float, float]:
    """The fall in survival over the area under it, and its delta-method error."""
    whole, remaining = area(time, survival, start, stop, first, last)
    rate = float(divide(survival.value[first] - survival.value[last], whole))
    slopes = divide(survival.value[last] + rate * remaining, whole)
    variance = float((slopes**2 * survival.log_variance[first:last]).sum())
    return rate, float(np.sqrt(variance)) if survival.value[last] > 0 and whole else np.nan
