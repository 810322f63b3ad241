"""Follows a birth cohort along the diagonal of a table of rates by age and period."""

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.cumulative import years_in_bands
from survdb.estimators.poisson import divide


def diagonal_weights(born: float, ages: Floats, periods: Floats, yearly_change: float | None) -> Floats:
    """For each age band, the weight of each period's rate: the share of the band that is lived in that period.

    An open age band takes the period in which it is reached. Years after the last period take its rates, changed by
    a fraction each year from its middle; without `yearly_change` they make the band NaN, as do years before the first.
    """
    starts = born + ages[:-1]
    stops = np.where(np.isfinite(ages[1:]), born + ages[1:], starts + 1e-6)
    shares = years_in_bands(starts, stops, np.array([-np.inf, *periods, np.inf])) / (stops - starts)[:, None]
    before, weights, after = shares[:, 0], shares[:, 1:-1], shares[:, -1]
    if yearly_change is not None:
        ahead = (np.maximum(starts, periods[-1]) + stops) / 2 - periods[-2:].mean()
        weights[:, -1] += after * (1 + yearly_change) ** np.where(after > 0, ahead, 0)
    weights[(before > 0) | ((after > 0) & (yearly_change is None))] = np.nan
    return weights


def diagonal_rates(weights: Floats, events: Floats, time: Floats) -> tuple[Floats, Floats]:
    """Each age band's rate, and the number of deaths that would estimate it as precisely."""
    per_event = np.where(weights == 0, 0.0, divide(weights, time))
    rates, variances = (per_event * events).sum(axis=-1), (per_event**2 * events).sum(axis=-1)
    return rates, np.where(rates == 0, 0.0, divide(rates**2, variances))
