"""Survival through bands of follow-up, by the actuarial method or from rates."""

from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import divide
from survdb.estimators.significance import ChiSquare, likelihood_ratio_test


@dataclass(frozen=True)
class BandSurvival:
    """Bands run along the last axis. Survival is to a band's end, and is NaN from the first band that says nothing."""

    conditional_risk: Floats
    survival: Floats
    se: Floats


def effective_at_risk(at_risk: Floats, lost: Floats, entered: Floats, passing: Floats | float = 0) -> Floats:
    """Losses and late entries count half. Those `passing`, who both enter and are lost in a band, count a quarter."""
    return at_risk + (entered - lost) / 2 + passing / 4


def actuarial(events: Floats, effective: Floats) -> BandSurvival:
    """With Greenwood's errors. Late entries can leave fewer effectively at risk than have the event."""
    risk = np.minimum(divide(events, effective), 1)
    survival = np.cumprod(1 - risk, axis=-1)
    # Survival that has reached 0 stays there, whatever is known of later bands.
    survival[np.logical_or.accumulate(survival == 0, axis=-1)] = 0
    log_variance = np.cumsum(divide(risk, effective * (1 - risk)), axis=-1)
    return BandSurvival(risk, survival, survival * np.sqrt(log_variance))


def from_rates(events: Floats, time: Floats, widths: Floats) -> BandSurvival:
    weights = divide(widths, time)
    survival = np.exp(-np.cumsum(weights * events, axis=-1))
    se = survival * np.sqrt(np.cumsum(weights**2 * events, axis=-1))
    return BandSurvival(-np.expm1(-weights * events), survival, se)


def common_value(events: Floats, denominators: Floats, *, binomial: bool) -> tuple[float, ChiSquare]:
    """One probability or rate for all bands, and the likelihood-ratio test of it against one for each."""
    from scipy.special import xlogy

    known = denominators > 0
    events, denominators = events[known], denominators[known]
    denominators = np.maximum(denominators, events) if binomial else denominators
    common = divide(events.sum(), denominators.sum())

    def log_likelihood(values: Floats) -> float:
        rest = xlogy(denominators - events, 1 - values) if binomial else -values * denominators
        return float((xlogy(events, values) + rest).sum())

    if not events.any():
        return float(common), ChiSquare()
    return float(common), likelihood_ratio_test(
        log_likelihood(events / denominators), log_likelihood(common), len(events) - 1
    )
