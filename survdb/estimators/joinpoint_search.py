"""The exact search for the joinpoints of a broken line.

Cut the line at its middle joinpoint. For each way to place the joinpoints on one side, the least sum of squares on
that side is a parabola in the line's height at the cut. So the two sides are listed apart, which takes about the
square root of the work of listing whole lines. They are then paired, but only where the two parabolas' own minimums
add up to less than the best line found so far: no other pair can beat it.

Every array has a last axis of replicates, so that a permutation test searches many series at once.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from survdb.common.arrays import Floats

Positions = NDArray[np.intp]

# Two points lie beyond the outer joinpoints, and two between neighbours, as in the National Cancer Institute's program.
END_POINTS = 2
STEP = 3
LARGEST_SEARCH = 1_000_000
_PAIRS_AT_ONCE = 1_000_000


def points_needed(joinpoints: int) -> int:
    return STEP * joinpoints + END_POINTS


def search_size(points: int, joinpoints: int) -> int:
    """The length of the search's largest array, which measures its time and memory."""
    on_side = joinpoints // 2 + 1
    return max(points**2, math.comb(max(points - points_needed(on_side) + on_side, 0), on_side))


@dataclass(frozen=True)
class _Side:
    """A row for each placement. With height h at its last joinpoint, its sum of squares is a h² − 2 b h + c."""

    joinpoints: Positions
    a: Floats
    b: Floats
    c: Floats


def best_joinpoints(x: Floats, y: Floats, weights: Floats, numbers: list[int]) -> list[tuple[Floats, Positions]]:
    """For each number of joinpoints: each replicate's least weighted sum of squares, and the points at which it bends.

    `y` has a row for each point and a column for each replicate.
    """
    # Taking the straight line out changes no residual, and keeps the sums small enough to subtract accurately.
    line = np.linalg.qr(np.sqrt(weights)[:, None] * np.column_stack([np.ones(len(x)), x - x.mean()]))[0]
    scaled = np.sqrt(weights)[:, None] * y
    y = (scaled - line @ (line.T @ scaled)) / np.sqrt(weights)[:, None]
    own = weights[:, None], weights[:, None] * y, weights[:, None] * y**2

    left = _sides(x, y, weights, max(numbers) // 2 + 1)
    right = _sides(-x[::-1], y[::-1], weights[::-1], (max(numbers) + 1) // 2)
    found = []
    for number in numbers:
        if number == 0:
            found.append((own[2].sum(axis=0), np.empty((y.shape[1], 0), dtype=np.intp)))
            continue
        mirrored = right[(number + 1) // 2]
        joinpoints = len(x) - 1 - mirrored.joinpoints
        cut = joinpoints[:, -1]
        # Both sides have counted the point at the cut, so one gives it back.
        after = _Side(joinpoints, mirrored.a - own[0][cut], mirrored.b - own[1][cut], mirrored.c - own[2][cut])
        found.append(_best_pairs(left[number // 2 + 1], after, len(x)))
    return found


@lru_cache(maxsize=16)
def _extensions(points: int, number: int) -> tuple[Positions, Positions]:
    """Each placement of that many joinpoints, ordered by the last; and the row of the shorter one that it extends."""
    if number == 0:
        return np.zeros((1, 1), dtype=np.intp), np.zeros(1, dtype=np.intp)
    shorter = _extensions(points, number - 1)[0]
    places = np.arange(points - END_POINTS)
    last, rows = np.nonzero(places[:, None] >= shorter[:, -1] + (STEP if number > 1 else END_POINTS))
    return np.column_stack([shorter[rows, : number - 1], last]), rows


def _sides(x: Floats, y: Floats, weights: Floats, most: int) -> list[_Side]:
    """The placements of 0, 1, ... `most` joinpoints, counted from the first point."""
    # Entry [s, t] of each table sums over the points after s, up to and including t.
    distance = np.triu(x - x[:, None])[:, :, None]
    counted = (distance > 0) * weights[:, None]
    length = np.where(distance > 0, distance, 1)
    w, wd, wdd = (np.cumsum(counted * distance**power, axis=1) / length**power for power in range(3))
    wy, wyd = (np.cumsum(counted * distance**power * y, axis=1) / length**power for power in range(2))
    wyy = np.cumsum(counted * y**2, axis=1)

    first = weights[:1, None]
    sides = [_Side(_extensions(len(x), 0)[0], first, first * y[:1], first * y[:1] ** 2)]
    for number in range(1, most + 1):
        joinpoints, rows = _extensions(len(x), number)
        before = sides[-1]
        segment = before.joinpoints[rows, -1], joinpoints[:, -1]
        # Add the segment's squares, then choose the height at its start that makes the sum least.
        start_a = before.a[rows] + (w - 2 * wd + wdd)[segment]
        start_b = before.b[rows] + (wy - wyd)[segment]
        shared = (wd - wdd)[segment]
        a = wdd[segment] - shared**2 / start_a
        b = wyd[segment] - shared / start_a * start_b
        sides.append(_Side(joinpoints, a, b, before.c[rows] + wyy[segment] - start_b**2 / start_a))
    return sides


def _best_pairs(left: _Side, right: _Side, points: int) -> tuple[Floats, Positions]:
    replicates = left.b.shape[1]

    def squares(on_left: Positions, on_right: Positions, replicate: Positions) -> Floats:
        a = left.a[on_left, 0] + right.a[on_right, 0]
        b = left.b[on_left, replicate] + right.b[on_right, replicate]
        return np.asarray(left.c[on_left, replicate] + right.c[on_right, replicate] - b**2 / a)

    left_least, left_floor = _minimums(left, points)
    right_least, right_floor = _minimums(right, points)
    best = np.full(replicates, np.inf)
    best_rows = np.zeros((2, replicates), dtype=np.intp)

    def try_pairs(left_chosen: NDArray[np.bool_], right_chosen: NDArray[np.bool_], most_partners: int) -> None:
        """Pair the chosen rows that have the same replicate and the same cut, and keep each replicate's best."""
        (replicate, lefts), (right_replicate, rights) = np.nonzero(left_chosen.T), np.nonzero(right_chosen.T)
        # The right side was listed from the far end, so its rows are in falling order of the cut.
        keys = replicate * points - left.joinpoints[lefts, -1]
        right_keys = right_replicate * points - right.joinpoints[rights, -1]
        starts = np.searchsorted(right_keys, keys)
        partners = np.minimum(np.searchsorted(right_keys, keys, side="right") - starts, most_partners)
        for batch in np.array_split(np.arange(len(lefts)), 1 + partners.sum() // _PAIRS_AT_ONCE):
            each = np.repeat(batch, partners[batch])
            nth = np.arange(len(each)) - np.searchsorted(each, each)
            rows = np.stack([lefts[each], rights[starts[each] + nth]])
            sums = squares(rows[0], rows[1], replicate[each])
            np.minimum.at(best, replicate[each], sums)
            won = sums == best[replicate[each]]
            best_rows[:, replicate[each][won]] = rows[:, won]

    left_cut, right_cut = left.joinpoints[:, -1], right.joinpoints[:, -1]
    # The best of each side, at each cut, give a good line to beat.
    try_pairs(left_least == left_floor[left_cut], right_least == right_floor[right_cut], 1)
    try_pairs(left_least + right_floor[left_cut] < best, right_least + left_floor[right_cut] < best, len(right_cut))
    beyond_cut = right.joinpoints[best_rows[1], :-1][:, ::-1]
    return np.maximum(best, 0), np.hstack([left.joinpoints[best_rows[0]], beyond_cut])


def _minimums(side: _Side, points: int) -> tuple[Floats, Floats]:
    """Each parabola's minimum; and for each point, the least among those that are cut there."""
    least = side.c - side.b**2 / side.a
    cut = side.joinpoints[:, -1]
    starts = np.flatnonzero(np.diff(cut, prepend=-1))
    floor = np.full((points, least.shape[1]), np.inf)
    floor[cut[starts]] = np.minimum.reduceat(least, starts, axis=0)
    return least, floor
