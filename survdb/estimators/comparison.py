"""Rate ratios and differences, pooled over strata by Mantel and Haenszel's weights. One stratum gives the crude."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survdb.common.arrays import Floats
from survdb.errors import SurvdbError, advice
from survdb.estimators.conditional import Conditional
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.significance import ChiSquare, normal_p_value

RATIO_METHODS = ("log", "exact")


@dataclass(frozen=True)
class Contrast:
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    se: float = math.nan  # for a ratio, that of its log
    z: float = math.nan
    p_value: float = math.nan


class Pair:
    """An exposed and a reference group, in the strata where both have person-time. No others can compare them.

    If a count or a time is not known (NaN), no stratum is used, and every contrast is empty.
    """

    def __init__(self, events: Floats, time: Floats, reference_events: Floats, reference_time: Floats) -> None:
        self.is_known = not np.isnan([events, time, reference_events, reference_time]).any()
        shared = (time > 0) & (reference_time > 0) & self.is_known
        self.d1, self.y1, self.d0, self.y0 = (each[shared] for each in (events, time, reference_events, reference_time))
        self.events_left_out = float((events + reference_events)[~shared].sum())
        self._share = self.y1 / (self.y1 + self.y0)

    @property
    def has_events_on_both_sides(self) -> bool:
        return bool(self.d1.any() and self.d0.any())

    def ratio(self, level: float, method: str) -> Contrast:
        """The log method has no limits when a side has no events, so the exact ones stand in."""
        critical = normal_quantile(level)
        above, below = float((self.d1 * (1 - self._share)).sum()), float((self.d0 * self._share).sum())
        if not above and not below:
            return Contrast()
        ratio, se, z = above / below if below else math.nan, math.nan, math.nan
        if self.has_events_on_both_sides:
            se = math.sqrt(self._null_variance() / (above * below))
            z = math.log(ratio) / se
            if method == "log":
                with np.errstate(over="ignore"):
                    factor = float(np.exp(critical * se))
                return Contrast(ratio, ratio / factor, ratio * factor, se, z, normal_p_value(z))
        if (self.d1 % 1).any() or (self.d0 % 1).any():
            if method == "exact":
                raise SurvdbError(
                    "An exact interval needs whole numbers of events. Give instead:" + advice("--ci", "log")
                )
            return Contrast(ratio)
        exact = self._conditional()
        if self.has_events_on_both_sides and len(exact.totals) > 1:
            # Mantel and Haenszel's estimate can lie outside the exact limits; the conditional one cannot.
            ratio = math.exp(exact.log_ratio_expecting(exact.observed))
        return Contrast(ratio, *exact.limits(level), se, z, exact.p_value())

    def difference(self, level: float) -> Contrast:
        critical = normal_quantile(level)
        if not len(self.y1):
            return Contrast()
        weights = self.y0 * self._share / (self.y0 * self._share).sum()
        difference = float((weights * (self.d1 / self.y1 - self.d0 / self.y0)).sum())
        se = math.sqrt((weights**2 * (self.d1 / self.y1**2 + self.d0 / self.y0**2)).sum())
        if not se:
            return Contrast(difference)
        z = difference / se
        return Contrast(difference, difference - critical * se, difference + critical * se, se, z, normal_p_value(z))

    def score(self) -> float:
        """The z of the Mantel–Haenszel test that the ratio is 1."""
        variance = self._null_variance()
        excess = float((self.d1 - (self.d1 + self.d0) * self._share).sum())
        return excess / math.sqrt(variance) if variance else math.nan

    def homogeneity(self) -> ChiSquare:
        """Pearson's test of one ratio for all strata, at its maximum likelihood estimate."""
        expected, others = self._expected_events
        if not len(expected):
            return ChiSquare()
        excess = self.d1[self.d1 + self.d0 > 0] - expected
        return ChiSquare(float((excess**2 * (1 / expected + 1 / others)).sum()), len(expected) - 1)

    @property
    def is_sparse(self) -> bool:
        """Whether one stratum's few events could swamp the test of homogeneity."""
        return any((side < 1).any() for side in self._expected_events)

    @cached_property
    def _expected_events(self) -> tuple[Floats, Floats]:
        """On each side of the strata with events, under one ratio. Empty where homogeneity cannot be tested."""
        conditional = self._conditional()
        if len(conditional.totals) < 2 or not self.has_events_on_both_sides:
            return np.empty(0), np.empty(0)
        shares = conditional.shares(conditional.log_ratio_expecting(conditional.observed))
        return conditional.totals * shares, conditional.totals * (1 - shares)

    def _null_variance(self) -> float:
        return float(((self.d1 + self.d0) * self._share * (1 - self._share)).sum())

    def _conditional(self) -> Conditional:
        totals = self.d1 + self.d0
        return Conditional(float(self.d1.sum()), totals[totals > 0], np.log(self.y1 / self.y0)[totals > 0])


def trend(events: Floats, time: Floats, scores: Floats) -> float:
    """The z of the score test for a log-linear trend. Rows are levels, with `scores`, and columns are strata."""
    if np.isnan([events, time]).any():
        return math.nan
    events = np.where(time > 0, events, 0)
    varied = (time > 0).sum(axis=0) > 1
    events, shares = events[:, varied], time[:, varied] / time[:, varied].sum(axis=0)
    shifted = (scores - scores[:1])[:, None]
    centred = shifted - (shares * shifted).sum(axis=0)
    variance = float((events.sum(axis=0) * (shares * centred**2).sum(axis=0)).sum())
    return float((events * centred).sum()) / math.sqrt(variance) if variance > 0 else math.nan
