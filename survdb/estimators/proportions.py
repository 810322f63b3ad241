"""Proportions with Wilson's score limits, crude and standardised."""

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import divide, normal_quantile


def wilson_limits(proportion: Floats, size: Floats, level: float) -> tuple[Floats, Floats]:
    """They are NaN where `size` is zero."""
    pull = divide(normal_quantile(level) ** 2, size)
    middle = proportion + pull / 2
    with np.errstate(invalid="ignore"):
        reach = np.sqrt(pull * (proportion * (1 - proportion) + pull / 4))
    # Written as a quotient, the lower limit is exactly 0 where there are no cases.
    return proportion**2 / (middle + reach), np.minimum((middle + reach) / (1 + pull), 1)


def standardised_proportion(cases: Floats, population: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of the proportions along the last axis, and the size of a sample that would be as precise.

    A band that has weight but no people makes both NaN.
    """
    per_case = np.where(shares > 0, divide(shares, population), 0.0)
    proportions = np.nan_to_num(divide(cases, population))
    mean = (per_case * cases).sum(axis=-1)
    variance = (per_case * shares * proportions * (1 - proportions)).sum(axis=-1)
    # Where every band is all cases or none, the variance says nothing, and the bands are taken to be alike.
    size = np.where(variance > 0, divide(mean * (1 - mean), variance), divide(1, (per_case * shares).sum(axis=-1)))
    return mean, size
