"""SQL for looking things up in a sorted list of integers, by arithmetic rather than by search.

Breaks come in a few evenly spaced runs, so that a lookup is a comparison or two and one division.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from survdb.database.templates import literal

# Between these, reading a value from a list is quicker than finding its run.
_FEW_RUNS, _MOST_LISTED = 4, 1000


class _Run(NamedTuple):
    below: int  # how many values come before it
    first: int
    step: int
    length: int

    @property
    def last(self) -> int:
        return self.first + self.step * (self.length - 1)


class BreakLookup:
    def __init__(self, values: Iterable[int]) -> None:
        self.values = sorted(values)
        self.runs: list[_Run] = []
        for index, value in enumerate(self.values):
            run = self.runs[-1] if self.runs else None
            if run and value > run.last and (run.length == 1 or value - run.last == run.step):
                self.runs[-1] = _Run(run.below, run.first, value - run.last, run.length + 1)
            else:
                self.runs.append(_Run(index, value, 0, 1))

    def __len__(self) -> int:
        return len(self.values)

    def rank(self, x: str) -> str:
        """How many values are at most the column `x`."""
        if not self.runs:
            return "0"

        def within(run: _Run) -> str:
            if run.length == 1:
                return str(run.below + 1)
            counted = f"{_plus(x, run.step * (run.below + 1) - run.first)} // {run.step}"
            return f"CASE WHEN {x} >= {run.last} THEN {run.below + run.length} ELSE {counted} END"

        found = _search(self.runs, lambda run: f"{x} < {run.first}", within)
        return f"CAST(CASE WHEN {x} < {self.values[0]} THEN 0 ELSE {found} END AS INTEGER)"

    def value(self, index: str) -> str:
        """The value at `index`, counted from 0."""
        if len(self.runs) > _FEW_RUNS and len(self) <= _MOST_LISTED:
            return f"{literal(self.values)}[{index} + 1]"

        def within(run: _Run) -> str:
            is_small = abs(run.first) + (len(self) + 1) * run.step < 2**29
            factor = index if is_small else f"CAST({index} AS BIGINT)"
            return _plus(f"{factor} * {run.step}", run.first - run.below * run.step)

        return _search(self.runs, lambda run: f"{index} < {run.below}", within)


def _plus(sql: str, number: int) -> str:
    if abs(number) >= 2**30:
        sql = f"CAST({sql} AS BIGINT)"
    return f"({sql} {'+' if number > 0 else '-'} {abs(number)})" if number else f"({sql})"


def _search(runs: Sequence[_Run], before: Callable[[_Run], str], within: Callable[[_Run], str]) -> str:
    if len(runs) == 1:
        return within(runs[0])
    half = len(runs) // 2
    lower, upper = (_search(part, before, within) for part in (runs[:half], runs[half:]))
    return f"CASE WHEN {before(runs[half])} THEN {lower} ELSE {upper} END"
