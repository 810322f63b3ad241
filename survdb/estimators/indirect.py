"""Tests of observed against expected counts. The expected counts are taken to be free of error."""

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.comparison import trend
from survdb.estimators.significance import ChiSquare


def exact_p_values(events: Floats, expected: Floats) -> Floats:
    """Twice the smaller Poisson tail, which agrees with the exact limits."""
    from scipy.special import gammainc, gammaincc

    mean = np.where(expected > 0, expected, np.nan)
    at_least = np.where(events > 0, gammainc(np.where(events > 0, events, 1), mean), 1.0)
    return np.asarray(np.minimum(1.0, 2 * np.minimum(at_least, gammaincc(events + 1, mean))))


def homogeneity_test(events: Floats, expected: Floats) -> ChiSquare:
    """The score test that all levels have one SMR. Every level must have some events expected."""
    df = max(len(events) - 1, 0)
    if not df or not events.sum():
        return ChiSquare(df=df)
    fitted = expected * events.sum() / expected.sum()
    return ChiSquare(float(((events - fitted) ** 2 / fitted).sum()), df)


def trend_test(events: Floats, expected: Floats, scores: Floats) -> ChiSquare:
    """The score test for a slope of the log SMR on `scores`: that of rates, with expected events for time."""
    return ChiSquare(trend(events[:, None], expected[:, None], scores) ** 2, 1)
