"""The demographic life table with Chiang's variance, the gain from removing a cause, and Arriaga's decomposition."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from survdb.common.arrays import Floats
from survdb.estimators.poisson import divide

SHAPES = ("linear", "exponential")


@dataclass(frozen=True)
class LifeTable:
    """Each array has a row for each table and a column for each band. `lx` starts at 1."""

    ax: Floats
    qx: Floats
    lx: Floats
    lived: Floats
    ex: Floats
    ex_variance: Floats
    slope: Floats  # the derivative of ex at the start of a band by that band's rate

    def of(self, tables: NDArray[np.intp]) -> "LifeTable":
        return LifeTable(**{name: values[tables] for name, values in vars(self).items()})


def infant_years(rate: Floats) -> Floats:
    """The time lived by infants who die: the mean of Andreev and Kingkade's (2015) values for boys and girls."""
    boys = np.select([rate < 0.0230, rate < 0.08307], [0.14929 - 1.99545 * rate, 0.02832 + 3.26021 * rate], 0.29915)
    girls = np.select([rate < 0.01724, rate < 0.06891], [0.14903 - 2.05527 * rate, 0.04667 + 3.88089 * rate], 0.31411)
    return np.asarray((boys + girls) / 2)


def years_before_death(rates: Floats, edges: Floats, shape: str, a0: float | None) -> Floats:
    """ax: the years lived in a band by those who die in it."""
    widths = np.where(np.isfinite(edges[1:]), np.diff(edges), np.nan)
    hazard = rates * widths
    tiny = hazard < 1e-5
    safe = np.where(tiny, 1, np.minimum(hazard, 700))
    constant = widths * np.where(tiny, 0.5 - hazard / 12, divide(1, hazard) - 1 / np.expm1(safe))
    assumed = np.broadcast_to(widths / 2, rates.shape).copy() if shape == "linear" else constant.copy()
    if edges[0] == 0 and (a0 is not None or (edges[1] == 1 and shape == "linear")):
        assumed[:, 0] = infant_years(rates[:, 0]) if a0 is None else a0
    # Half the band would give a qx of 1 when rate × width reaches 2. So from 1 to 2 it gives way, in a straight line,
    # to the ax of a constant rate. Then qx has no jump, and rises with every further death.
    ax = np.where(hazard <= 1, assumed, assumed + np.minimum(hazard - 1, 1) * (constant - assumed))
    if edges[-1] == np.inf:
        ax[:, -1] = divide(1, rates[:, -1])
    return ax


def life_table(rates: Floats, deaths: Floats, ax: Floats, edges: Floats) -> LifeTable:
    """If the last band is closed, ex counts the years lived before its end.

    A band without a rate leaves lx unknown after it, and ex up to it.
    """
    widths = np.diff(edges)
    closed = np.isfinite(widths)
    spared = np.where(closed, widths - ax, 0.0)  # the rest of the band, for one who does not die
    with np.errstate(invalid="ignore"):
        qx = np.where(closed, np.minimum(widths * rates / (1 + spared * rates), 1), 1.0)
        lived = np.where(closed, widths - spared * qx, ax)
    qx_variance = np.where(deaths == 0, 0.0, divide(qx**2 * (1 - qx), deaths))
    lx = np.cumprod(np.column_stack([np.ones(len(rates)), 1 - qx[:, :-1]]), axis=1)
    ex, variance = np.zeros((2, len(rates), len(widths) + 1))
    for band in reversed(range(len(widths))):
        surviving = 1 - qx[:, band]
        ex[:, band] = lived[:, band] + surviving * ex[:, band + 1]
        own = (spared[:, band] + ex[:, band + 1]) ** 2 * qx_variance[:, band]
        # Chiang takes the open band as certain, which makes the intervals of the old too narrow.
        own = own if closed[band] else divide(ex[:, band] ** 2, deaths[:, band])
        variance[:, band] = own + surviving**2 * variance[:, band + 1]
    with np.errstate(invalid="ignore"):
        slope = np.where(closed, -(spared + ex[:, 1:]) * widths / (1 + spared * rates) ** 2, -(ax**2))
    return LifeTable(ax, qx, lx, lx * lived, ex[:, :-1], variance[:, :-1], slope)


def gain_variance(whole: LifeTable, rest: LifeTable, removed_variance: Floats, rest_variance: Floats) -> Floats:
    """The variance of the rise in ex when some causes are removed, from the variances of their rate and of the rest's.

    The two tables share the deaths from the remaining causes, so the gain is more precise than either of them.
    """

    def summed(first: LifeTable, second: LifeTable, variance: Floats) -> Floats:
        total = first.slope * second.slope * variance
        for band in reversed(range(total.shape[1] - 1)):
            total[:, band] += (1 - first.qx[:, band]) * (1 - second.qx[:, band]) * total[:, band + 1]
        return total

    own = summed(whole, whole, removed_variance + rest_variance) + summed(rest, rest, rest_variance)
    return np.maximum(own - 2 * summed(whole, rest, rest_variance), 0)


def arriaga(start: LifeTable, end: LifeTable, cause_changes: Floats) -> Floats:
    """What each band and cause adds to ex of `end` less that of `start`, for the survivors of `start`.

    `cause_changes` has the differences in rates, by table, band and cause. Causes share a band's part as they share
    its difference. Where their changes cancel, each is weighed by the slope of ex, which is the limit of that rule.
    """
    lead = start.lx * (end.ex - start.ex)
    parts = -np.diff(lead, axis=1, append=0)
    change = cause_changes.sum(axis=2)
    cancels = np.abs(change) <= 1e-6 * np.abs(cause_changes).sum(axis=2)
    per_rate = np.where(cancels, start.lx * end.slope, divide(parts, change))
    return np.asarray(per_rate[..., None] * cause_changes)
