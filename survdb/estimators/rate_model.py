"""Maximum likelihood for rates that are log-linear or linear in a design matrix.

One likelihood serves exact and interval-censored events. It has no log(time) offset, so an event in a cell with no
person-time still counts, which a general GLM routine cannot allow.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survdb.common.arrays import Floats

Mask = NDArray[np.bool_]

_RANK_TOLERANCE = 1e-9
_MOST_STEPS = 200
# Cells without events get these fractions of one in turn, which keeps every estimate finite and every rate positive.
# A rate that goes on shrinking with them has its maximum at zero.
_PSEUDO_EVENTS = (1e-2, 1e-4, 1e-6)


class NoFitError(Exception):
    """The likelihood has no single maximum. The message says why."""


@dataclass(frozen=True)
class Observations:
    """log L = Σ (events × ln rate − time × rate) over cells + Σ positives × ln(1 − exp(−windows · rates))"""

    events: Floats
    time: Floats
    # Each row of this sparse matrix is an interval that held an event, with its length in each cell.
    windows: Any = None
    positives: Floats | None = None  # how many people had each such interval

    def of_cells(self, cells: Mask | NDArray[np.intp]) -> "Observations":
        """Intervals that touch none of the cells are left out."""
        if self.positives is None:
            return Observations(self.events[cells], self.time[cells])
        windows = self.windows[:, cells]
        touching = windows.sum(axis=1) > 0
        return Observations(self.events[cells], self.time[cells], windows[touching], self.positives[touching])

    @property
    def exposure(self) -> Floats:
        """Person-time, with half of each interval that held an event."""
        return self.time if self.positives is None else self.time + self.windows.T @ self.positives / 2

    @property
    def total(self) -> float:
        return float(self.events.sum() + (0 if self.positives is None else self.positives.sum()))

    def log_likelihood(self, rates: Floats) -> float:
        seen = self.events > 0
        value = (self.events[seen] * np.log(rates[seen])).sum() - (self.time * rates).sum()
        if self.positives is not None:
            value += (self.positives * np.log(-np.expm1(-(self.windows @ rates)))).sum()
        return float(value)

    def slopes(self, design: Floats, rates: Floats, additive: bool) -> tuple[Floats, Floats]:
        """The score and the observed information of the coefficients."""
        # Worked per unit of log rate, so that tiny rates cause no overflow.
        relative = design / rates[:, None] if additive else design
        score = self.events - self.time * rates
        information = np.zeros((design.shape[1],) * 2)
        if self.positives is not None:
            hazard = self.windows @ rates
            odds = np.exp(-hazard) / -np.expm1(-hazard)
            score = score + rates * (self.windows.T @ (self.positives * odds))
            information += _weighted(self.windows @ (relative * rates[:, None]), self.positives * odds * (1 + odds))
        information += _weighted(relative, self.events if additive else self.events - score)
        return np.einsum("ij,i->j", relative, score), information


@dataclass(frozen=True)
class Fit:
    """Estimates that the data do not determine are NaN."""

    coefficients: Floats
    covariance: Floats
    aliased: Mask  # columns that repeat earlier ones
    rates: Floats
    predictor_se: Floats  # of each cell's log rate, or of its rate in an additive model
    at_zero: Mask  # cells whose most likely rate is zero
    log_likelihood: float

    @property
    def parameters(self) -> int:
        return int((~self.aliased).sum())


def fit_rates(design: Floats, observed: Observations, *, additive: bool = False) -> Fit:
    """Every cell must have some events or exposure."""
    if not observed.total:
        raise NoFitError("there are no events")
    if not observed.time.any():
        raise NoFitError("nobody has any time known to be free of the event")
    kept = independent_columns(design)
    if not kept.any():
        raise NoFitError("the formula has no terms")
    fit = _fit_full_rank(design[:, kept], observed, additive)
    coefficients, covariance = np.full(len(kept), np.nan), np.full((len(kept), len(kept)), np.nan)
    coefficients[kept], covariance[np.ix_(kept, kept)] = fit.coefficients, fit.covariance
    return replace(fit, coefficients=coefficients, covariance=covariance, aliased=~kept)


def predict_rates(
    design: Floats, observed: Observations, fit: Fit, new: Floats, additive: bool
) -> tuple[Floats, Floats]:
    """The rates of `new` rows of a design, and the errors of their predictors. NaN where the data do not settle them.

    They do where a row is a combination of those of the cells, other than cells whose log rate is unbounded.
    """
    live = ~fit.at_zero | additive
    kept = independent_columns(design[live])
    refit = fit_rates(design[live][:, kept], observed.of_cells(live), additive=additive)
    implied = new[:, kept] @ np.linalg.lstsq(design[live][:, kept], design[live], rcond=None)[0]
    settled = (np.abs(new - implied) <= 1e-6 * np.abs(np.vstack([design, new])).max(axis=0)).all(axis=1)
    rows = np.where(settled[:, None], new[:, kept], np.nan)
    with np.errstate(over="ignore"):
        rates = _rates(rows, refit.coefficients, additive)
    return np.where(rates < 0, np.nan, rates), np.sqrt((rows @ refit.covariance * rows).sum(axis=1))


def independent_columns(design: Floats) -> Mask:
    """The columns that are no combination of those before them."""
    # The triangular factor has the same lengths and angles, in far fewer rows.
    design = np.asarray(np.linalg.qr(design, mode="r"), dtype=np.float64)
    basis, kept = np.empty((0, len(design))), np.zeros(design.shape[1], dtype=bool)
    for position, column in enumerate(design.T):
        rest = column - (basis @ column) @ basis
        rest -= (basis @ rest) @ basis
        if np.linalg.norm(rest) > _RANK_TOLERANCE * np.linalg.norm(column):
            basis, kept[position] = np.vstack([basis, rest / np.linalg.norm(rest)]), True
    return kept


def _fit_full_rank(design: Floats, observed: Observations, additive: bool) -> Fit:
    basis, back, known = _orthonormal(design)
    overall = observed.total / observed.exposure.sum()
    position = basis.sum(axis=0) * (overall if additive else np.log(overall))
    if additive and (basis @ position <= 0).any():
        raise NoFitError("an additive model needs an intercept, or terms that add up to one")
    position, at_zero = _approach(basis, observed, position, additive)
    live = np.ones(len(design), dtype=bool)
    if at_zero.any() and not additive:
        reduced, reduced_back, reduced_known = _orthonormal(design[~at_zero])
        if reduced_known.all():
            at_zero[:] = False
        else:
            live = ~at_zero
            position = reduced.T @ (basis @ position)[live]
            basis, back, known, observed = reduced, reduced_back, reduced_known, observed.of_cells(live)

    if additive and at_zero.any():
        # The maximum is on the edge of what is allowed, where standard errors mean nothing.
        covariance = np.full((basis.shape[1],) * 2, np.nan)
    else:
        position = _maximise(basis, observed, position, additive)
        covariance = _covariance(basis, observed, _rates(basis, position, additive), additive)
    rates, predictor_se = np.zeros(len(design)), np.full(len(design), np.nan)
    rates[live] = _rates(basis, position, additive)
    rates[at_zero] = 0
    predictor_se[live] = np.sqrt((basis @ covariance * basis).sum(axis=1))
    back = np.where(known[:, None], back, np.nan)
    log_likelihood = observed.log_likelihood(rates[live])
    return Fit(back @ position, back @ covariance @ back.T, ~known, rates, predictor_se, at_zero, log_likelihood)


def _approach(basis: Floats, observed: Observations, position: Floats, additive: bool) -> tuple[Floats, Mask]:
    """A position near the maximum, and the cells whose rates are heading for zero."""
    eventless = observed.events == 0
    stages = []
    for pseudo in _PSEUDO_EVENTS if eventless.any() else (0, 0):
        position = _maximise(basis, replace(observed, events=observed.events + pseudo * eventless), position, additive)
        stages.append(_rates(basis, position, additive))
    return position, eventless & (stages[-1] <= 0.3 * stages[-2])


def _orthonormal(design: Floats) -> tuple[Floats, Floats, Mask]:
    """A basis of the columns, the way back to their coefficients, and which of those the rows determine."""
    sizes = np.linalg.norm(design, axis=0)
    sizes[sizes == 0] = 1
    left, singular, right = np.linalg.svd(design / sizes, full_matrices=False)
    rank = int(independent_columns(design).sum())
    known = (right[:rank] ** 2).sum(axis=0) > 1 - _RANK_TOLERANCE
    return left[:, :rank], right[:rank].T / singular[:rank] / sizes[:, None], known


def _maximise(basis: Floats, observed: Observations, position: Floats, additive: bool) -> Floats:
    """Newton's method, with each step halved until it climbs."""

    def height(at: Floats) -> float:
        rates = _rates(basis, at, additive)
        return -np.inf if additive and (rates <= 0).any() else observed.log_likelihood(rates)

    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            score, information = observed.slopes(basis, _rates(basis, position, additive), additive)
            if not np.isfinite(information).all():
                break
            curvatures, directions = np.linalg.eigh(information)
            step = directions @ (directions.T @ score / np.maximum(np.abs(curvatures), 1e-15 * curvatures[-1]))
            if not np.isfinite(step).all():
                break
            if score @ step < 1e-10 and np.isfinite(height(position + step)):
                return np.asarray(position + step)
            floor = height(position)
            floor -= 1e-13 * abs(floor)
            size = 1.0 if additive else min(1.0, 20 / np.abs(basis @ step).max())
            while size > 1e-30 and not height(position + size * step) >= floor:
                size /= 2
            position = position + size * step
    raise NoFitError(
        "it does not converge. A rate grows without limit where a term has events, but no time free of them"
    )


def _covariance(basis: Floats, observed: Observations, rates: Floats, additive: bool) -> Floats:
    # With exact events the expected information is known, and is what other programs use.
    expected = observed if observed.positives is not None else replace(observed, events=rates * observed.time)
    information = expected.slopes(basis, rates, additive)[1]
    curvatures = np.linalg.eigvalsh(information)
    if curvatures[0] <= 1e-14 * curvatures[-1] or (not additive and curvatures[0] < 1e-9):
        raise NoFitError("the data cannot tell some of its rates apart")
    return np.asarray(np.linalg.inv(information), dtype=np.float64)


def _rates(basis: Floats, position: Floats, additive: bool) -> Floats:
    return basis @ position if additive else np.exp(basis @ position)


def _weighted(matrix: Floats, weights: Floats) -> Floats:
    return np.asarray(matrix.T @ (matrix * weights[:, None]))
