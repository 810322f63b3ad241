"""Who is at risk, and who leaves, at each distinct time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from survdb.common.arrays import Floats


@dataclass(frozen=True)
class RiskSets:
    """One value for each time at which someone enters or leaves. At risk at t means entry < t <= exit."""

    time: Floats
    exposed: Floats  # at risk between the time before and this one
    at_risk: Floats
    events: Floats
    censored: Floats
    entered: Floats  # at risk only after this time
    instant_events: Floats  # of spells with no length, which are at risk for just that moment
    instant_censored: Floats  # spells with no length and no event, which are in no other count
    cause_events: Floats  # a row for each cause

    def __len__(self) -> int:
        return len(self.time)

    def rows(self, kept: NDArray[np.bool_]) -> "RiskSets":
        return replace(self, **{name: values[..., kept] for name, values in vars(self).items()})

    def passed(self, times: ArrayLike, tolerance: float) -> NDArray[np.intp]:
        """How many of the distinct times are at or before each of `times`."""
        return np.asarray(np.searchsorted(self.time, np.asarray(times) + tolerance, side="right"))

    def at_risk_at(self, times: ArrayLike, tolerance: float) -> Floats:
        following = np.searchsorted(self.time, np.asarray(times) - tolerance)
        exact = following < self.passed(times, tolerance)
        at_time, between = np.append(self.at_risk, 0.0)[following], np.append(self.exposed, 0.0)[following]
        return np.asarray(np.where(exact, at_time, between))

    def time_at_risk(self, start: float) -> Floats:
        """The person-time that ends at each time. `start` is where the first stretch begins."""
        return self.exposed * np.diff(self.time, prepend=start)


@dataclass(frozen=True)
class Spans:
    """Groups of spells that are at risk at the same times of some risk sets, `time[start:stop]`, and end alike."""

    start: NDArray[np.intp]
    stop: NDArray[np.intp]
    cause: Floats  # its number, or -1 if they end without an event
    count: Floats


def risk_sets(
    time: Floats,
    exits: Floats,
    events: Floats,
    *,
    entered: Floats | None = None,
    instants: Floats | None = None,
    instant_events: Floats | None = None,
    cause: Floats | None = None,
    causes: int = 0,
    has_zero: bool = True,
) -> RiskSets:
    """Risk sets from counts at times, which may repeat and come in any order.

    Without `entered`, everyone enters at zero. `instants` are the exits of spells with no length, which
    `entered` leaves out. Where the scale `has_zero`, those who enter at zero are at risk at zero.
    """
    distinct, positions = np.unique(np.append(time, 0.0), return_inverse=True)
    zero, positions, size = positions[-1], positions[:-1], len(distinct)

    def total(counts: Floats | None) -> Floats:
        return np.zeros(size) if counts is None else np.bincount(positions, counts, size).astype(np.float64)

    leaving, failing, joining, brief, brief_events = map(total, (exits, events, entered, instants, instant_events))
    if entered is None:
        joining[zero] = leaving.sum()
    exposed = running(joining - leaving + brief)[:-1]
    at_risk, unseen = exposed + brief_events, brief - brief_events
    if has_zero:
        at_risk[zero] += joining[zero] + unseen[zero]
        joining[zero] = unseen[zero] = brief_events[zero] = 0
    by_cause = np.zeros((0, size))
    if cause is not None:
        cells = cause.astype(np.intp) * size + positions
        by_cause = np.bincount(cells, events, causes * size).astype(np.float64).reshape(causes, size)
    censored = leaving - failing - unseen
    sets = RiskSets(distinct, exposed, at_risk, failing, censored, joining, brief_events, unseen, by_cause)
    # Where anyone starts at zero it stays, as the start of the first stretch of time at risk.
    return sets.rows((joining + leaving > 0) | (at_risk > exposed))


def running(values: Floats) -> Floats:
    """Cumulative sums, from a first one of zero."""
    return np.concatenate([[0.0], np.cumsum(values)])
