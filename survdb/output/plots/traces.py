"""The points of one curve, from the rows of any table that accumulates along time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from survdb.common.arrays import Floats
from survdb.output.plots.view import TableView
from survdb.tables.grouping import Positions

# Finer than the dots of a printed figure.
_STRETCHES = 3000
_WIDEST_STEP_YEARS = 0.26
_SAME_TIME = 1e-8

# Where the value in a row of bands stands: at the band's start; at its end; at its end, with nothing known before
# that; or at its end, as a step of a curve that runs from the start of follow-up even if the bands do not.
BandValues = Literal["at start", "at end", "only at end", "steps"]


@dataclass(frozen=True)
class Trace:
    time: Floats
    estimates: Floats  # rows: the value, and its lower and upper limits
    at_risk: Callable[[Floats], Floats]  # NaN where the table does not say
    stepped: bool = False
    sampled: bool = False  # known only at times that the user chose
    censored: Floats = field(default_factory=lambda: np.empty(0))


def tracer(view: TableView, column: str, bands: BandValues, *, rises: bool) -> Callable[[Positions], Trace]:
    """A function from the rows of a curve, in order of time, to its trace."""
    estimates, at_risk = view.estimates(column), view.numbers("at_risk")
    origin = np.array([[0.0 if rises else 1.0]] * 3)
    if np.isnan(estimates[1:]).all():
        origin[1:] = np.nan
    if view.has("time"):
        return _at_times(view, estimates, origin)
    lower, upper = view.bands(view.time.scale)

    def from_bands(rows: Positions) -> Trace:
        counts = _looked_up(lower[rows], at_risk[rows])
        if bands == "at start":
            return Trace(lower[rows], estimates[:, rows], counts)
        ended = rows[np.isfinite(upper[rows])]
        time, values = np.append(lower[rows[0]], upper[ended]), np.hstack([origin, estimates[:, ended]])
        if bands != "steps":
            return Trace(time, values, counts, sampled=bands == "only at end")
        # Bands that start late still give survival from the start of follow-up.
        if time[0] > (view.time.given or 0):
            values[:, 0] = np.nan
        return Trace(time, values, counts, stepped=bool(np.diff(time).max() <= _WIDEST_STEP_YEARS))

    return from_bands


def _at_times(view: TableView, estimates: Floats, origin: Floats) -> Callable[[Positions], Trace]:
    scale, given = view.time.scale, view.time.given
    times, at_risk, censored = (view.numbers(name) for name in ("time", "at_risk", "censored"))
    leaving = censored + view.numbers("events") + np.nan_to_num(view.numbers("competing_events"))
    staying = at_risk + view.numbers("entered") - leaving

    def from_times(rows: Positions) -> Trace:
        time, values, sampled = times[rows], estimates[:, rows], view.time.at is not None
        start = given if given is not None or scale == "period" else 0.0
        # With delayed entry, a curve starts with its first person.
        if start is None or (not sampled and at_risk[rows[0]] == 0) or (sampled and scale != "followup"):
            start = time[0] if given is None else given
        if sampled:
            counts = _looked_up(time, at_risk[rows])
            if start < time[0]:
                time, values = np.append(start, time), np.hstack([origin, values])
            return Trace(time, values, counts, sampled=True)
        counts = _between_steps(start, time, at_risk[rows], staying[rows])
        thinned = _thinned(np.append(start, time), np.hstack([origin, values]))
        return Trace(*thinned, counts, stepped=True, censored=time[censored[rows] > 0])

    return from_times


def _looked_up(times: Floats, counts: Floats) -> Callable[[Floats], Floats]:
    def at_risk(wanted: Floats) -> Floats:
        rows = np.minimum(np.searchsorted(times, wanted - _SAME_TIME), len(times) - 1)
        return np.where(np.abs(times[rows] - wanted) <= _SAME_TIME, counts[rows], np.nan)

    return at_risk


def _between_steps(start: float, times: Floats, counts: Floats, staying: Floats) -> Callable[[Floats], Floats]:
    """Between two rows, those at risk are those whom the earlier one leaves."""

    def at_risk(wanted: Floats) -> Floats:
        exact = _looked_up(times, counts)(wanted)
        between = np.append(counts[0], staying)[np.searchsorted(times, wanted)]
        return np.where(wanted < start - _SAME_TIME, 0, np.where(np.isnan(exact), between, exact))

    return at_risk


def _thinned(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Of the steps in each narrow stretch of time, only the first and last can be seen."""
    if len(time) <= 2 * _STRETCHES:
        return time, values
    stretch = np.floor((time - time[0]) / (time[-1] - time[0]) * _STRETCHES)
    ends = np.diff(stretch) > 0
    kept = np.append(True, ends) | np.append(ends, True)
    return time[kept], values[:, kept]
