"""Confidence limits for a Poisson count, and so for a rate."""

import contextlib
import functools
import importlib.machinery
import importlib.util
import os
import sys
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survdb.common.arrays import Floats
from survdb.errors import SurvdbError, one_of

METHODS = ("exact", "log", "wald", "byar", "likelihood")


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    if not 0 < level < 1:
        raise SurvdbError(f"--level cannot be {level}. Give a fraction between 0 and 1, such as 0.95.")
    return NormalDist().inv_cdf((1 + level) / 2)


def student_quantile(level: float, df: float) -> float:
    """As `normal_quantile`, for a variance estimated on `df` degrees of freedom, or known if that is infinite."""
    z = normal_quantile(level)
    if df == np.inf:
        return z
    from scipy.special import stdtrit

    return float(stdtrit(df, (1 + level) / 2))


def divide(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """NaN where the denominator is zero."""
    below = np.asarray(denominator, dtype=np.float64)
    return np.asarray(np.asarray(numerator, dtype=np.float64) / np.where(below == 0, np.nan, below))


def gamma_quantile(shape: ArrayLike, probability: float) -> Floats:
    """SciPy's `gammaincinv`: the quantile of a gamma distribution with scale 1."""
    return np.asarray(_scipy_gammaincinv()(shape, probability))


@functools.cache
def _scipy_gammaincinv() -> Any:
    """Importing scipy.special takes a third of a small run, so load only the compiled module that has the function.

    That module is private to SciPy. Where it is not as expected, the ordinary import gives the same function.
    """
    if "scipy.special" not in sys.modules:
        name = "scipy.special._special_ufuncs"
        with contextlib.suppress(ImportError, AttributeError, TypeError):
            package: Any = importlib.util.find_spec("scipy")
            folders = [os.path.join(folder, "special") for folder in package.submodule_search_locations]
            spec: Any = importlib.machinery.PathFinder.find_spec(name, folders)
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            # A later import of scipy.special must find things as if this had not happened.
            sys.modules.pop(name, None)
            return module.gammaincinv
    return importlib.import_module("scipy.special").gammaincinv


def count_limits(events: ArrayLike, level: float = 0.95, method: str = "exact") -> tuple[Floats, Floats]:
    """Limits for the mean of a Poisson count. The log and Wald methods have none for a count of zero."""
    one_of("--ci", method, METHODS)
    z = normal_quantile(level)
    observed = np.asarray(events, dtype=np.float64)
    # A large table holds few different counts.
    counts, _ = np.unique(observed, return_counts=True)  # without counts, NumPy imports its masked arrays
    positions = np.searchsorted(counts, observed)
    positive = np.where(counts > 0, counts, np.nan)
    if method == "exact":
        lower, upper = gamma_quantile(positive, (1 - level) / 2), gamma_quantile(counts + 1, (1 + level) / 2)
    elif method == "log":
        error_factor = np.exp(z / np.sqrt(positive))
        lower, upper = positive / error_factor, positive * error_factor
    elif method == "wald":
        lower, upper = positive - z * np.sqrt(positive), positive + z * np.sqrt(positive)
    elif method == "byar":
        lower, upper = _byar(positive, -z), _byar(counts + 1, z)
    else:
        lower, upper = supported_counts(counts, z * z / 2)
    lower = np.where((counts == 0) & np.isfinite(upper), 0.0, np.maximum(lower, 0.0))
    return np.asarray(lower[positions]), np.asarray(upper[positions])


def supported_counts(events: ArrayLike, drop: float) -> tuple[Floats, Floats]:
    """The means at which the log likelihood has fallen by `drop` from its peak."""
    counts = np.asarray(events, dtype=np.float64)
    fall = divide(drop, counts)

    def ratio(log_ratio: Floats) -> Floats:
        # Newton's method on exp(x) - 1 - x = fall, which is convex, from outside the root.
        for _ in range(60):
            log_ratio = log_ratio - (np.expm1(log_ratio) - log_ratio - fall) / np.expm1(log_ratio)
        return np.exp(log_ratio)

    reach = np.sqrt(2 * fall) + fall
    lower, upper = counts * ratio(-reach), counts * ratio(np.log1p(reach))
    return np.where(counts == 0, 0.0, lower), np.where(counts == 0, drop, upper)


def _byar(counts: Floats, z: float) -> Floats:
    return np.asarray(counts * (1 - 1 / (9 * counts) + z / (3 * np.sqrt(counts))) ** 3)


def deviance(events: Floats, expected: Floats) -> float:
    seen = events > 0
    return max(float(2 * (events[seen] @ np.log(events[seen] / expected[seen]) - (events - expected).sum())), 0.0)


def pearson_dispersion(events: Floats, expected: Floats, df: int) -> float:
    """How many times the Poisson variance the counts show about a fit. NaN without residual degrees of freedom."""
    return float(np.nansum(divide((events - expected) ** 2, expected)) / df) if df > 0 else np.nan
