"""Chooses further cells to hide, so that a table's totals give no small count back.

Take a cell, and in each dimension one other level or the total: these span a box. Adding and subtracting one
event at its corners, in turn, gives another table in which every total still adds up. If all the corners are
hidden, the two tables are published alike, so no reasoning can tell which of them is true.
"""

import math

import numpy as np
from numpy.typing import NDArray

from survdb.common.arrays import Floats

Codes = NDArray[np.intp]
Flags = NDArray[np.bool_]

_MOST_BOXES = 2000  # tried for each small cell
# A box that turns a small count into a large one, or back, fails against a reader who can guess which is which.
_CROSSING_COST = 1e6


def cells_to_hide(codes: Codes, total_codes: Codes, events: Floats, threshold: float) -> Flags:
    """The small cells and their complements. Zeros are never hidden.

    `codes` has a row for each cell and a column for each dimension; `total_codes` is each dimension's last code,
    which stands for its total. The table has every margin, and a cell that is absent is a zero.
    """
    table = _Table(codes, total_codes, events, threshold)
    small = np.flatnonzero((events > 0) & (events < threshold))
    # The inner cells come first, since their boxes often take in the small totals.
    for cell in small[np.argsort(table.margins[small], kind="stable")]:
        if not table.protected[cell]:
            table.hide(table.cheapest_box(cell))
    return table.protected


class _Table:
    def __init__(self, codes: Codes, total_codes: Codes, events: Floats, threshold: float) -> None:
        self.codes, self.total_codes = codes, total_codes
        self.margins = (codes == total_codes).sum(1)
        self.protected = np.zeros(len(events), dtype=np.bool_)
        self.strides = np.array([math.prod((total_codes[k + 1 :] + 1).tolist()) for k in range(len(total_codes))])
        self.addresses = codes @ self.strides.astype(np.intp)
        self.order = np.argsort(self.addresses)
        self.sorted_addresses = self.addresses[self.order]
        self.partners = max(int(_MOST_BOXES ** (1 / max(len(total_codes), 1))) - 1, 1)
        self.inner = np.flatnonzero((self.margins == 0) & (events > 0))
        # Costs have one more entry than there are cells, so that -1 can stand for an absent cell.
        loss = 1 + self.margins + np.log1p(events) / np.log1p(events.max(initial=1.0)) / 2
        self.cost_of_hiding = np.append(np.where(events >= threshold, loss, 0.0), np.inf)
        self.cost_of_move = {
            move: np.append(_cost_of_move(events, events + move, threshold), np.inf) for move in (1, -1)
        }

    def hide(self, cells: Codes) -> None:
        self.protected[cells] = True
        self.cost_of_hiding[cells] = 0

    def cheapest_box(self, cell: int) -> Codes:
        """The corners of the box through `cell` that hides least."""
        own = self.codes[cell]
        levels = [np.append(own[axis], others) for axis, others in enumerate(self._other_levels(cell))]
        cells = self._cells_at(levels)
        up, down = (self.cost_of_hiding[cells] + self.cost_of_move[move][cells] for move in (1, -1))
        # Fold each axis, so that an entry becomes the cost of the box with that far corner, as `cell` moves.
        for axis, choices in enumerate(levels):
            # A total moves with its part; two parts move against each other.
            together = (choices[1:] == self.total_codes[axis]) | (choices[0] == self.total_codes[axis])
            together = together.reshape([-1 if k == axis else 1 for k in range(len(levels))])
            (up_own, up_far), (down_own, down_far) = (np.split(costs, [1], axis) for costs in (up, down))
            up = up_own + np.where(together, up_far, down_far)
            down = down_own + np.where(together, down_far, up_far)
        costs = np.minimum(up, down)
        assert np.isfinite(costs.min()), "a cell and its totals can always rise together"
        far = np.unravel_index(costs.argmin(), costs.shape)
        return self._cells_at([choices[[0, 1 + k]] for choices, k in zip(levels, far, strict=True)]).ravel()

    def _other_levels(self, cell: int) -> list[Codes]:
        """For each dimension, the levels worth trying: the cheapest, and one that is sure to make a box."""
        own = self.codes[cell]
        is_total = own == self.total_codes
        sure = self.total_codes
        if is_total.any():
            within = (self.codes[self.inner][:, ~is_total] == own[~is_total]).all(1)
            sure = np.where(is_total, self.codes[self.inner[within.argmax()]], sure)
        found = []
        for axis, total in enumerate(self.total_codes):
            line = self._find(self.addresses[cell] + (np.arange(total) - own[axis]) * self.strides[axis])
            costs = self.cost_of_hiding[line] + np.minimum(self.cost_of_move[1][line], self.cost_of_move[-1][line])
            cheapest = np.argsort(costs, kind="stable")[: self.partners + 1]
            found.append(np.append(cheapest[cheapest != own[axis]][: self.partners], sure[axis]))
        return found

    def _cells_at(self, levels: list[Codes]) -> Codes:
        offsets = np.ix_(*(choices * stride for choices, stride in zip(levels, self.strides, strict=True)))
        return self._find(sum(offsets, np.zeros((), dtype=np.intp)))

    def _find(self, addresses: Codes) -> Codes:
        at = np.minimum(np.searchsorted(self.sorted_addresses, addresses), len(self.order) - 1)
        return np.where(self.sorted_addresses[at] == addresses, self.order[at], -1)


def _cost_of_move(before: Floats, after: Floats, threshold: float) -> Floats:
    crossing = np.where((before < threshold) != (after < threshold), _CROSSING_COST, 0.0)
    # A reader knows that a hidden cell is no zero.
    return np.where((before > 0) & (after > 0), crossing, np.inf)
