"""Natural cubic splines."""

import numpy as np

from survdb.common.arrays import Floats


def quantile_knots(values: Floats, df: int) -> Floats:
    """The knots of R's ns(values, df), the two ends included. Ties leave fewer."""
    return np.unique(np.quantile(values, np.linspace(0, 1, df + 1)))


def natural_basis(values: Floats, knots: Floats) -> Floats:
    """A column for each knot but the first, which is 1 at that knot and 0 at the others.

    A coefficient is therefore the curve's height at its knot, above that at the first. It goes on straight beyond the
    outer knots.
    """
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    within = np.clip(values, knots[0], knots[-1])
    return np.asarray(spline(within) + spline(within, 1) * (values - within)[:, None])
