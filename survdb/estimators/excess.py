"""Expected deaths from a baseline of other periods, with the errors of a prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import divide, pearson_dispersion, student_quantile
from survdb.estimators.rate_model import Mask, NoFitError, Observations, fit_rates, independent_columns

# EuroMOMO takes the dispersion as known. With fewer degrees of freedom than this, that makes the limits too narrow.
_DF_FOR_NORMAL_LIMITS = 30


@dataclass(frozen=True)
class Prediction:
    """A model's expected deaths for every period, whether in the baseline or not."""

    expected: Floats
    scatter: Floats  # the variance of each period's deaths about their true mean
    # The error of the fit, as a column for each independent source of it. All periods share these sources.
    fit_errors: Floats
    df: int
    skewed: bool  # whether the counts are brought nearer to normal by the power 2/3, as Poisson counts are

    @property
    def variance(self) -> Floats:
        return np.asarray(self.scatter + (self.fit_errors**2).sum(axis=1))

    def cumulative(self, counted: Mask) -> "Prediction":
        """The running sum of the counted periods. Their scatter is independent, but their errors of fit add up."""
        expected, scatter = (np.cumsum(np.where(counted, each, 0)) for each in (self.expected, self.scatter))
        fit_errors = np.cumsum(np.where(counted[:, None], self.fit_errors, 0), axis=0)
        return Prediction(expected, scatter, fit_errors, self.df, self.skewed)

    def z_scores(self, deaths: Floats) -> Floats:
        power, centre, error = self._on_normal_scale()
        return divide(deaths**power - centre, error)

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """Between which the deaths of a period without excess should lie."""
        quantile = student_quantile(level, np.inf if self.skewed and self.df >= _DF_FOR_NORMAL_LIMITS else self.df)
        power, centre, error = self._on_normal_scale()
        error = np.where(error > 0, error, np.nan)
        lower, upper = (np.maximum(centre + side * quantile * error, 0) ** (1 / power) for side in (-1, 1))
        return lower, upper

    def _on_normal_scale(self) -> tuple[float, Floats, Floats]:
        if not self.skewed:
            return 1.0, self.expected, np.sqrt(self.variance)
        return 2 / 3, self.expected ** (2 / 3), 2 / 3 * divide(np.sqrt(self.variance), self.expected ** (1 / 3))


def waves(years: Floats, harmonics: int) -> Floats:
    """A sine and a cosine with a period of a year, of half a year, and so on."""
    angles = 2 * np.pi * years[:, None] * np.arange(1, harmonics + 1)
    return np.hstack([np.sin(angles), np.cos(angles)])


def quasi_poisson(design: Floats, deaths: Floats, exposure: Floats, baseline: Mask) -> Prediction:
    """EuroMOMO's model: log-linear, with a variance that is a multiple of the mean, and at least the mean."""
    df = _residual_df(design[baseline])
    if not deaths[baseline].any():
        # The best estimate is that nobody dies, and it has no error that could be stated.
        return Prediction(np.zeros(len(design)), np.zeros(len(design)), np.zeros((len(design), 0)), df, skewed=True)
    fit = fit_rates(design[baseline], Observations(deaths[baseline], exposure[baseline]))
    if not np.isfinite(fit.coefficients).all():
        raise NoFitError("the baseline has too few deaths to show a trend and a season")
    expected = exposure * np.exp(design @ fit.coefficients)
    dispersion = max(pearson_dispersion(deaths[baseline], expected[baseline], df), 1.0)
    fit_errors = expected[:, None] * design @ np.linalg.cholesky(dispersion * fit.covariance)
    return Prediction(expected, dispersion * expected, fit_errors, df, skewed=True)


def least_squares(design: Floats, deaths: Floats, exposure: Floats, baseline: Mask) -> Prediction:
    """Karlinsky and Kobak's model: linear in the deaths for each unit of exposure, with one variance throughout."""
    df = _residual_df(design[baseline])
    basis, triangle = np.linalg.qr(design[baseline])
    rates = deaths[baseline] / exposure[baseline]
    variance = ((rates - basis @ (basis.T @ rates)) ** 2).sum() / df
    loadings = exposure[:, None] * design @ np.linalg.inv(triangle)
    return Prediction(loadings @ (basis.T @ rates), variance * exposure**2, np.sqrt(variance) * loadings, df, False)


def _residual_df(design: Floats) -> int:
    periods, terms = design.shape
    if periods < terms + 2:
        raise NoFitError(f"the baseline has {periods} of the {terms + 2} periods that this trend and season need")
    if not independent_columns(design).all():
        raise NoFitError("the baseline does not cover enough of the year, or enough years, for this trend and season")
    return int(periods - terms)


def summed(parts: Sequence[Prediction], deaths: Floats, baseline: Mask) -> Prediction:
    """The prediction for the deaths of all the age groups together.

    A hard winter strikes all ages at once. Where the total strays further in the baseline than independent groups
    would let it, the variance is raised to match.
    """
    if len(parts) == 1:
        return parts[0]
    expected, scatter = np.sum([part.expected for part in parts], 0), np.sum([part.scatter for part in parts], 0)
    df = min(part.df for part in parts)
    inflation = max(np.nansum(divide((deaths - expected) ** 2, scatter)[baseline]) / df, 1.0)
    fit_errors = np.sqrt(inflation) * np.hstack([part.fit_errors for part in parts])
    return Prediction(expected, inflation * scatter, fit_errors, df, parts[0].skewed)


def serial_correlation(prediction: Prediction, deaths: Floats, baseline: Mask) -> tuple[float, int]:
    """Between the residuals of neighbouring periods of the baseline; and the number of such pairs."""
    residuals = np.nan_to_num(divide(deaths - prediction.expected, np.sqrt(prediction.scatter)))
    pairs = baseline[1:] & baseline[:-1]
    earlier, later = residuals[:-1][pairs], residuals[1:][pairs]
    return float(divide(earlier @ later, np.sqrt((earlier @ earlier) * (later @ later)))), int(pairs.sum())
