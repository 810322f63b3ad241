"""The multistate life table: expected years in each state, and the chance of ever entering one.

Rates are constant within each age band, so a band's transition probabilities are a matrix exponential. Errors are
by the delta method, with the number of moves of each kind in each band as an independent Poisson count.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from survdb.common.arrays import Floats
from survdb.estimators.rate_model import Mask

# A rate is moved by this much along the imaginary axis, which gives its derivative without rounding error.
_COMPLEX_STEP = 1e-30

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class StateCounts:
    moves: Floats  # by band, the state left and the state entered; death is one more state entered, the last
    time: Floats  # person-years, by band and state
    widths: Floats  # of the bands; the last may be infinite

    @property
    def states(self) -> int:
        return int(self.time.shape[1])

    def without_moves(self, source: int | slice, target: int | slice) -> "StateCounts":
        moves = self.moves.copy()
        moves[:, source, target] = 0
        return StateCounts(moves, self.time, self.widths)


@dataclass(frozen=True)
class Expected:
    """What someone in each state at the start of each band can expect. It is NaN if it rests on an unknown rate."""

    value: Floats  # by band and state
    covariance: Floats  # by band, between the states

    def of(self, state: int) -> tuple[Floats, Floats]:
        """The value in each band, and its standard error."""
        return self.value[:, state], np.sqrt(self.covariance[:, state, state])

    def gap(self, state: int, other: int) -> tuple[Floats, Floats]:
        """The value for `state` less that for `other`, and its standard error."""
        both = self.covariance[:, state, state] + self.covariance[:, other, other]
        variance = both - 2 * self.covariance[:, state, other]
        return self.value[:, state] - self.value[:, other], np.sqrt(np.maximum(variance, 0))


def expected_years(counts: StateCounts) -> tuple[list[Expected], Expected]:
    """The years to be lived in each state, and in all of them together."""
    # A year in a state counts once for that state, and once for the total.
    *in_states, alive = _accumulate(counts, np.column_stack([np.eye(counts.states), np.ones(counts.states)]), None)
    return in_states, alive


def chance_of_entering(counts: StateCounts, state: int) -> Expected:
    """The chance of reaching `state` before death or the end of the bands, from each of the other states."""
    return _accumulate(counts, np.zeros((counts.states, 1)), state)[0]


def _accumulate(counts: StateCounts, yearly: Floats, target: int | None) -> list[Expected]:
    """Add up, from the oldest band down, what a year in each state brings: a column of `yearly` for each total.

    Entering the state `target` brings 1, and ends the count.
    """
    states, bands = counts.states, len(counts.widths)
    time = np.where(counts.time > 0, counts.time, np.inf)[..., None]
    rates, variances = counts.moves / time, counts.moves / time**2
    unknown = _rests_on_unknown_rates(counts, target)
    through, gained = (each.real for each in _band_outcomes(rates.astype(np.complex128), counts.widths, yearly, target))
    value = np.zeros((bands + 1, *yearly.shape))
    for band in reversed(range(bands)):
        value[band] = gained[band] + through[band] @ value[band + 1]

    # Each band adds the variance of its own rates to that of the later bands, which it passes on.
    covariance = np.zeros((bands + 1, yearly.shape[1], states, states))
    for source, entered in np.argwhere(variances.any(axis=0)):
        nudged = rates.astype(np.complex128)
        nudged[:, source, entered] += _COMPLEX_STEP * 1j
        nudged_through, nudged_gained = _band_outcomes(nudged, counts.widths, yearly, target)
        slopes = (nudged_gained + nudged_through @ value[1:]).imag / _COMPLEX_STEP
        covariance[:-1] += np.einsum("b,bit,bjt->btij", variances[:, source, entered], slopes, slopes)
    for band in reversed(range(bands)):
        covariance[band] += through[band] @ covariance[band + 1] @ through[band].T
    known = np.where(unknown, np.nan, 1.0)
    return [
        Expected(value[:-1, :, total] * known, covariance[:-1, total] * known[:, :, None] * known[:, None, :])
        for total in range(yearly.shape[1])
    ]


def _band_outcomes(rates: Complexes, widths: Floats, yearly: Floats, target: int | None) -> tuple[Complexes, Complexes]:
    """For each band and starting state: the chance of being in each state at the band's end, and what it brings."""
    from scipy.linalg import expm

    states = rates.shape[1]
    # The exponential of the block matrix [[Q, C], [0, 0]] holds both exp(Q) and the integral of exp(Qt) C.
    block = np.zeros((len(widths), states + yearly.shape[1], states + yearly.shape[1]), dtype=np.complex128)
    generator, brought = block[:, :states, :states], block[:, :states, states:]
    generator += rates[..., :states]
    brought += yearly
    if target is not None:
        brought += rates[..., [target]]
        generator[..., target] = 0
    generator[:, range(states), range(states)] = -rates.sum(axis=2)
    closed = np.isfinite(widths)
    whole = expm(block * np.where(closed, widths, 0)[:, None, None])[:, :states]
    if not closed[-1]:
        leaves = np.flatnonzero(_can_end(rates[-1].real > 0, target))
        whole[-1] = 0
        whole[-1, leaves, states:] = np.linalg.solve(-generator[-1][np.ix_(leaves, leaves)], brought[-1, leaves])
    return whole[..., :states], whole[..., states:]


def _rests_on_unknown_rates(counts: StateCounts, target: int | None) -> Mask:
    """By band and starting state: whether one can come to a state with no time there, or that nobody ever leaves."""
    possible = (counts.moves > 0) & (counts.time > 0)[..., None]
    unknown = counts.time == 0
    if np.isinf(counts.widths[-1]):
        unknown[-1] |= ~_can_end(possible[-1], target)
    later = np.zeros(counts.states, dtype=np.bool_)
    for band in reversed(range(len(unknown))):
        later = unknown[band] = _reachable(possible[band], target) @ (unknown[band] | later)
    return np.asarray(unknown)


def _reachable(possible: Mask, target: int | None) -> Mask:
    """Whether one state leads to another by any number of moves, none of them into `target`."""
    steps = possible[:, :-1].copy()
    if target is not None:
        steps[:, target] = False
    return np.asarray(np.linalg.matrix_power(steps | np.eye(len(steps), dtype=np.bool_), len(steps)))


def _can_end(possible: Mask, target: int | None) -> Mask:
    """The states from which death or `target` can be reached."""
    return np.asarray(_reachable(possible, target) @ possible[:, [-1] if target is None else [-1, target]].any(axis=1))
