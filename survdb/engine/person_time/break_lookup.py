"""Finds a time's band, or a band's break, by arithmetic instead of a search.

Breaks come in a few evenly spaced runs, so that a lookup is a comparison or two and one division.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from survdb.database.templates import step

# More runs than this are halved, and halved again, so that few comparisons find the right one.
_MOST_RUNS_IN_TURN = 6


class _Run(NamedTuple):
    first_index: int
    last_index: int
    start: int
    step: int

    @property
    def stop(self) -> int:
        return self.start + self.step * (self.last_index - self.first_index)


class BreakLookup:
    def __init__(self, values: Sequence[int]) -> None:
        """`values` never fall. Each run starts at the value where the one before it stops."""
        self.values = values
        self.runs: list[_Run] = []
        if isinstance(values, range):
            self.runs.append(_Run(0, len(values) - 1, values.start, values.step))
            return
        index = 0
        for gap, equal_gaps in itertools.groupby(later - earlier for earlier, later in itertools.pairwise(values)):
            self.runs.append(_Run(index, index + len(list(equal_gaps)), values[index], gap))
            index = self.runs[-1].last_index
        if len(values) == 1:
            self.runs.append(_Run(0, 0, values[0], 0))

    def __len__(self) -> int:
        return len(self.values)

    def passed(self, time: str) -> str:
        """SQL for the number of breaks at or before the column `time`."""
        return _passed(self.runs, time) if self.runs else "0"

    def at(self, index: str) -> str:
        """SQL for the break at `index`, counted from 0."""
        is_small = max(-self.values[0], self.values[-1]) < 2**29
        return _at(self.runs, index, "INTEGER" if is_small else "BIGINT")


def _passed(runs: Sequence[_Run], time: str) -> str:
    in_turn, halves = _divided(runs)
    return step(
        "person_time/breaks_passed",
        time=time,
        first=runs[0].start,
        none=runs[0].first_index,
        all=runs[-1].last_index + 1,
        runs=[
            {"start": f"({run.start})", "stop": run.stop, "step": run.step, "passed": run.first_index + 1}
            for run in in_turn
            if run.step
        ],
        halves=[{"stop": half[-1].stop, "sql": _passed(half, time)} for half in halves],
    )


def _at(runs: Sequence[_Run], index: str, sql_type: str) -> str:
    in_turn, halves = _divided(runs)
    return step(
        "person_time/break_at",
        index=index,
        type=sql_type,
        runs=[run._asdict() for run in in_turn],
        halves=[{"last_index": half[-1].last_index, "sql": _at(half, index, sql_type)} for half in halves],
    )


def _divided(runs: Sequence[_Run]) -> tuple[Sequence[_Run], list[Sequence[_Run]]]:
    """The runs to try in turn, or else their two halves."""
    middle = len(runs) // 2
    return (runs, []) if len(runs) <= _MOST_RUNS_IN_TURN else ([], [runs[:middle], runs[middle:]])
