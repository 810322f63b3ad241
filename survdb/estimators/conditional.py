"""Exact inference on a rate ratio, given each stratum's total of events.

A stratum's exposed events are then binomial, with log odds = log ratio + log(exposed time / reference time).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats


@dataclass(frozen=True)
class Conditional:
    observed: float  # exposed events, in all strata
    totals: Floats  # events in each stratum
    offsets: Floats  # log(exposed time / reference time)

    def shares(self, log_ratio: float) -> Floats:
        """The chance in each stratum that an event is an exposed one."""
        return np.exp(-np.logaddexp(0, -(self.offsets + log_ratio)))

    def log_ratio_expecting(self, events: float) -> float:
        """With the observed events, this is the maximum likelihood estimate."""
        return _root(lambda log_ratio: float((self.totals * self.shares(log_ratio)).sum()) - events)

    def limits(self, level: float) -> tuple[float, float]:
        """The ratios at which each tail holds half of 1 - level. With no reference events, the upper one is NaN."""
        tail, others = (1 - level) / 2, float(self.totals.sum()) - self.observed
        lower = math.exp(self._lower_log_limit(tail)) if self.observed else 0.0
        mirrored = Conditional(others, self.totals, -self.offsets)
        return lower, math.exp(-mirrored._lower_log_limit(tail)) if others else math.nan

    def p_value(self) -> float:
        """Twice the smaller tail at a ratio of 1, so that it agrees with the limits."""
        # Rounding would swamp a far tail, so it is found where it is central, and tilted back to a ratio of 1.
        centre = self.log_ratio_expecting(min(max(self.observed, 0.25), float(self.totals.sum()) - 0.25))
        counts, chances = self._distribution(centre)
        beyond = (counts - self.observed) * centre >= 0
        norm = (self.totals * (np.logaddexp(0, self.offsets + centre) - np.logaddexp(0, self.offsets))).sum()
        return min(2 * float((chances[beyond] * np.exp(norm - centre * counts[beyond])).sum()), 1.0)

    def _lower_log_limit(self, tail: float) -> float:
        if len(self.totals) == 1:
            from scipy.special import betaincinv, logit

            return float(logit(betaincinv(self.observed, self.totals[0] - self.observed + 1, tail)) - self.offsets[0])

        def excess(log_ratio: float) -> float:
            counts, chances = self._distribution(log_ratio)
            return float(chances[counts >= self.observed].sum()) - tail

        return _root(excess)

    def _distribution(self, log_ratio: float) -> tuple[Floats, Floats]:
        """The likely totals of exposed events and their chances, from the characteristic function.

        Only its few low frequencies differ from zero, so millions of events cost no more than a hundred.
        """
        shares = self.shares(log_ratio)
        mean, variance = (self.totals * shares).sum(), (self.totals * shares * (1 - shares)).sum()
        reach = math.ceil(10 * math.sqrt(variance)) + 30
        lowest, size = round(mean) - reach, 2 * reach + 1
        angles = 2 * np.pi * np.arange(reach + 1) / size
        angles = angles[variance * (1 - np.cos(angles)) < 50]
        logs = (self.totals * np.log1p(np.outer(np.expm1(-1j * angles), shares))).sum(axis=1)
        chances = np.fft.irfft(np.exp(logs + 1j * angles * lowest), size)
        counts = np.arange(lowest, lowest + size, dtype=np.float64)
        possible = (counts >= 0) & (counts <= self.totals.sum())
        return counts[possible], np.maximum(chances[possible], 0)


def _root(rising: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    return float(brentq(rising, -100, 100, xtol=1e-13, maxiter=500))
