"""Age-period-cohort models with natural splines, in the parametrisation of Carstensen (2007).

Cohort is period less age, so a straight trend could belong to either of them. It is taken out of both curves and
stated as the drift, and then added to the one curve that the user chooses.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import deviance, divide, pearson_dispersion
from survdb.estimators.rate_model import Fit, NoFitError, Observations, fit_rates, independent_columns
from survdb.estimators.significance import Dispersion
from survdb.estimators.splines import natural_basis

SCALES = ("age", "period", "cohort")


@dataclass(frozen=True)
class Curve:
    """Log rates for age; log rate ratios for period and cohort, and for a year's drift."""

    at: Floats
    estimate: Floats
    se: Floats


@dataclass(frozen=True)
class Submodel:
    deviance: float
    df: int
    aic: float


@dataclass(frozen=True)
class AgePeriodCohort:
    curves: dict[str, Curve]  # of each scale, "drift", and "age_drift", which is the drift without any curvature
    submodels: dict[str, Submodel]
    dispersion: Dispersion  # Pearson's, about the full model


def cell_centres(age: tuple[Floats, Floats], period: tuple[Floats, Floats], cohort: tuple[Floats, Floats]) -> Floats:
    """The mean age and date of each cell of a Lexis diagram, from the limits of its three bands. NaN if it has no area.

    Those above an age, before a date and born after a date fill a right triangle. A cell is a signed sum of eight.
    """
    moments = np.zeros((3, len(age[0])))
    for a, p, c in np.ndindex(2, 2, 2):
        side = np.maximum(period[1 - p] - age[a] - cohort[c], 0)
        area = (-1) ** (a + p + c) * side**2 / 2
        moments += area * np.stack([np.ones(len(side)), age[a] + side / 3, period[1 - p] - side / 3])
    return divide(moments[1:], np.where(moments[0] > 1e-9, moments[0], 0))


def event_quantiles(values: Floats, events: Floats, shares: Floats) -> Floats:
    """Quantiles of the values as if each were listed once for every event, as R's quantile() would give them."""
    order = np.argsort(values)
    reached = np.cumsum(events[order])
    ranks = shares * max(reached[-1] - 1, 0)
    below, above = (
        values[order][np.minimum(np.searchsorted(reached, rank, side="right"), len(values) - 1)]
        for rank in (np.floor(ranks), np.ceil(ranks))
    )
    return np.asarray(below + ranks % 1 * (above - below))


def fit_age_period_cohort(
    values: Mapping[str, Floats],
    observed: Observations,
    knots: Mapping[str, Floats],
    references: Mapping[str, float],
    drift_in: str,
    drift_weights: Floats,
) -> AgePeriodCohort:
    """`values` has each cell's place on each scale. The scale with the drift needs a reference, where its curve is 0.

    The other's curve is 0 at its reference too, or without one is 0 on average.
    """

    def basis(scale: str, at: Floats) -> Floats:
        if scale == "age":
            return np.column_stack([np.ones(len(at)), natural_basis(at, knots[scale])])
        if scale not in references:
            return curvature(scale, at)
        return np.asarray(curvature(scale, at) - curvature(scale, np.array([references[scale]])))

    def curvature(scale: str, at: Floats) -> Floats:
        """The spline's columns less their own straight lines. The last column then repeats the others."""
        cells, root = values[scale], np.sqrt(drift_weights)[:, None]
        line, line_at = (np.column_stack([np.ones(len(each)), each - cells.mean()]) for each in (cells, at))
        straight = np.linalg.lstsq(line * root, natural_basis(cells, knots[scale]) * root, rcond=None)[0]
        return np.asarray(natural_basis(at, knots[scale]) - line_at @ straight)[:, :-1]

    terms = {scale: basis(scale, values[scale]) for scale in SCALES}
    terms["drift"] = (values[drift_in] - references[drift_in])[:, None]
    if not independent_columns(np.hstack(list(terms.values()))).all():
        raise NoFitError("there are too few ages, periods or cohorts for so many knots")
    models = {
        "age": ["age"],
        "age-drift": ["age", "drift"],
        "age-cohort": ["age", "drift", "cohort"],
        "age-period": ["age", "drift", "period"],
        "age-period-cohort": ["age", "drift", "period", "cohort"],
    }
    fits = {name: fit_rates(np.hstack([terms[term] for term in used]), observed) for name, used in models.items()}
    if not np.isfinite(fits["age-period-cohort"].coefficients).all():
        raise NoFitError("there are too few events for so many knots")

    def curve(model: str, at: Floats, rows: Mapping[str, Floats]) -> Curve:
        contrast = np.hstack([rows.get(term, np.zeros((len(at), terms[term].shape[1]))) for term in models[model]])
        variance = (contrast @ fits[model].covariance * contrast).sum(axis=1)
        return Curve(at, contrast @ fits[model].coefficients, np.sqrt(variance))

    curves = {}
    for scale in SCALES:
        at = np.unique(values[scale].round(9))
        drift = {"drift": (at - references[scale])[:, None]} if scale == drift_in else {}
        curves[scale] = curve("age-period-cohort", at, {scale: basis(scale, at), **drift})
    for name, model in ("drift", "age-period-cohort"), ("age_drift", "age-drift"):
        curves[name] = curve(model, np.array([np.nan]), {"drift": np.ones((1, 1))})
    submodels = {name: _submodel(fit, observed) for name, fit in fits.items()}
    expected, df = fits["age-period-cohort"].rates * observed.time, submodels["age-period-cohort"].df
    return AgePeriodCohort(curves, submodels, Dispersion(pearson_dispersion(observed.events, expected, df), df))


def _submodel(fit: Fit, observed: Observations) -> Submodel:
    from scipy.special import gammaln, xlogy

    events, expected = observed.events, fit.rates * observed.time
    log_likelihood = (xlogy(events, expected) - expected - gammaln(events + 1)).sum()
    return Submodel(deviance(events, expected), len(events) - fit.parameters, 2 * (fit.parameters - log_likelihood))
