"""The cumulative rate between two times from the rates in bands, and the risk that allows for competing events."""

from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import divide, gamma_quantile, normal_quantile
from survdb.estimators.rate_model import NoFitError, Observations, fit_rates
from survdb.estimators.splines import natural_basis, quantile_knots

CUMULATIVE_METHODS = ("log", "gamma")


@dataclass(frozen=True)
class Cumulative:
    """Each array has a value for each span. A span that meets a band without a rate is NaN."""

    hazard: Floats
    variance: Floats
    heaviest: Floats  # the most that one more event could add

    def limits(self, level: float, method: str) -> tuple[Floats, Floats]:
        """The log method has no limits without events, so the gamma ones (Fay and Feuer) stand in."""
        factor = np.exp(normal_quantile(level) * divide(np.sqrt(self.variance), self.hazard))
        lower, upper = self.hazard / factor, self.hazard * factor
        gamma = (self.hazard == 0) | (method == "gamma")
        if gamma.any():
            lower = np.where(gamma, _quantile_by_moments(self.hazard, self.variance, (1 - level) / 2), lower)
            raised = _quantile_by_moments(
                self.hazard + self.heaviest, self.variance + self.heaviest**2, (1 + level) / 2
            )
            upper = np.where(gamma, raised, upper)
        return np.where(self.hazard == 0, 0.0, lower), upper


def years_in_bands(starts: Floats, stops: Floats, edges: Floats) -> Floats:
    """A row for each span, with its length in each band."""
    years = np.minimum(stops[:, None], edges[1:]) - np.maximum(starts[:, None], edges[:-1])
    return np.where(years > 1e-9, years, 0.0)


def cumulate(years: Floats, events: Floats, time: Floats) -> Cumulative:
    """`years` is from `years_in_bands`; `events` and `time` have a value for each band."""
    # A band that a span does not reach has no effect on it, even if its counts are not known.
    weights, events = np.where(years > 0, divide(years, time), 0.0), np.where(years > 0, events, 0.0)
    return Cumulative((weights * events).sum(axis=1), (weights**2 * events).sum(axis=1), weights.max(axis=1))


def competing_risk(years: Floats, rates: Floats, other_rates: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The chance of the event in each span for someone who may meet another event first, and its standard error.

    `years` is from `years_in_bands`, and may be infinite in an open band. `variances` has a row for `rates` and one
    for `other_rates`. A span is NaN if it meets a band without rates, or an open band that nobody leaves.
    """
    is_lived, endless = years > 0, np.isinf(years)
    years = np.where(endless, 0.0, years)
    rates, total = (np.where(is_lived, each, 0.0) for each in (rates, rates + other_rates))
    hazard = total * years
    reaching = np.exp(hazard - np.cumsum(hazard, axis=1))
    staying = np.where(endless, 0.0, np.exp(-hazard))
    # The years that someone who reaches a band lives in it, and their derivative by its total rate.
    lived = np.where(endless | (total != 0), divide(np.where(endless, 1.0, -np.expm1(-hazard)), total), years)
    lived_slope = np.where(total != 0, divide(years * staying - lived, total), 0.0)
    parts = reaching * rates * lived
    risk = parts.sum(axis=1)
    by_other = reaching * rates * lived_slope - years * (risk[:, None] - np.cumsum(parts, axis=1))
    by_own = by_other + reaching * lived
    variance = np.where(is_lived, by_own**2 * variances[0] + by_other**2 * variances[1], 0.0).sum(axis=1)
    return risk, np.sqrt(variance)


def cumulate_smoothed(years: Floats, events: Floats, time: Floats, edges: Floats, df: int) -> Cumulative:
    """As `cumulate`, with log rates on a natural spline of the bands' midpoints.

    The spline bridges empty bands between others, but is not extended. An open band keeps its own rate.
    """
    middles = (edges[:-1] + edges[1:]) / 2
    seen = (time > 0) & np.isfinite(middles)
    if seen.sum() <= df:
        raise NoFitError(f"fewer than {df + 1} closed bands have person-time")
    knots = quantile_knots(middles[seen], df)
    covered = (middles >= knots[0]) & (middles <= knots[-1])
    design = np.column_stack([np.ones(covered.sum()), natural_basis(middles[covered], knots)])
    used = (time + events > 0)[covered]
    fit = fit_rates(design[used], Observations(events[covered][used], time[covered][used]))
    if not np.isfinite(fit.coefficients).all():
        raise NoFitError("too few bands have events")
    hazards = years[:, covered] * np.exp(design @ fit.coefficients)
    gradients = hazards @ design
    rest = cumulate(np.where(covered, 0.0, years), events, time)
    variance = (gradients @ fit.covariance * gradients).sum(axis=1)
    return Cumulative(hazards.sum(axis=1) + rest.hazard, variance + rest.variance, rest.heaviest)


def _quantile_by_moments(mean: Floats, variance: Floats, probability: float) -> Floats:
    return np.asarray(gamma_quantile(divide(mean**2, variance), probability) * divide(variance, mean))
