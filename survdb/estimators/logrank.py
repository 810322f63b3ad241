"""The log-rank test of equal hazards, plain and stratified."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.risk_sets import RiskSets
from survdb.estimators.significance import ChiSquare
from survdb.estimators.survival import share

# How many numbers at risk are held at once: there may be millions of times.
_BLOCK = 2_000_000


@dataclass(frozen=True)
class LogRank:
    """The sums of the test, with a place for each group."""

    observed: Floats
    expected: Floats
    covariance: Floats

    @cached_property
    def test(self) -> ChiSquare:
        """It is empty if no event happened while two groups were at risk."""
        return _quadratic_form(self.observed - self.expected, self.covariance)


def log_rank(groups: Sequence[RiskSets], events: Sequence[Floats]) -> LogRank:
    """`events` holds each group's events at its own times: all of them, or those of one cause."""
    times, positions = np.unique(
        np.concatenate([group.time[each > 0] for group, each in zip(groups, events, strict=True)]), return_inverse=True
    )
    pooled = np.bincount(positions, np.concatenate([each[each > 0] for each in events]), len(times))
    expected, covariance = np.zeros(len(groups)), np.zeros((len(groups), len(groups)))
    width = _BLOCK // len(groups)
    for first in range(0, len(times), width):
        failing = pooled[first : first + width]
        at_risk = np.array([group.at_risk_at(times[first : first + width], 0) for group in groups])
        everyone = at_risk.sum(axis=0)
        parts = at_risk / everyone
        expected += (parts * failing).sum(axis=1)
        # Unlike a matrix product, einsum adds in the same order however many threads there are.
        covariance -= np.einsum("it,jt->ij", parts * share(failing * (everyone - failing), everyone - 1), parts)
    np.fill_diagonal(covariance, 0)
    np.fill_diagonal(covariance, -covariance.sum(axis=1))
    return LogRank(np.array([each.sum() for each in events]), expected, covariance)


def stratified(strata: Iterable[tuple[Sequence[int], LogRank]], groups: int) -> LogRank:
    """Add up the sums of strata, each of which comes with the numbers of the groups that it has."""
    total = LogRank(np.zeros(groups), np.zeros(groups), np.zeros((groups, groups)))
    for present, sums in strata:
        total.observed[present] += sums.observed
        total.expected[present] += sums.expected
        total.covariance[np.ix_(present, present)] += sums.covariance
    return total


def _quadratic_form(score: Floats, covariance: Floats) -> ChiSquare:
    """By elimination. A group that adds nothing new is passed over."""
    statistic, df, variances = 0.0, 0, covariance.diagonal().copy()
    for k, variance in enumerate(variances):
        pivot, column = covariance[k, k], covariance[:, k]
        if pivot > 1e-9 * variance > 0:
            statistic, df = statistic + score[k] ** 2 / pivot, df + 1
            score, covariance = score - column * score[k] / pivot, covariance - np.outer(column, column) / pivot
    return ChiSquare(float(statistic), df) if df else ChiSquare()
