"""Finds a time's band, or a band's break, by arithmetic instead of a search.

Breaks come in a few evenly spaced runs, so that a lookup is a comparison or two and one division.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from survdb.database.templates import literal, step

# A time is compared with this many runs in turn, or this many breaks. More are first divided into groups.
_FEW_RUNS, _FEW_BREAKS = 6, 24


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

    def passed(self, time: str, before: int = 0) -> str:
        """SQL for the number of breaks at or before the column `time`, if `before` more precede these."""
        if not self.values:
            return "0"
        runs, groups = [], []
        if len(self.runs) <= min(_FEW_RUNS, len(self) // 3):
            runs = [
                {"start": f"({run.start})", "stop": run.stop, "step": run.step, "passed": before + run.first_index + 1}
                for run in self.runs
                if run.step
            ]
        else:
            size = 1 if len(self) <= _FEW_BREAKS else math.isqrt(len(self))
            for first in range(0, len(self) - 1, size):
                values = self.values[first : first + size + 1]
                passed = BreakLookup(values).passed(time, before + first) if size > 1 else before + first + 1
                groups.append({"stop": values[-1], "passed": passed})
        ends = {"time": time, "first": self.values[0], "none": before, "all": before + len(self)}
        return step(
            "person_time/breaks_passed",
            **ends,
            type="INTEGER" if len(self) < 2**30 else "BIGINT",
            runs=runs,
            groups=groups,
        )

    def at(self, index: str) -> str:
        """SQL for the break at `index`, counted from 0."""
        if len(self.runs) > _FEW_RUNS:
            return f"{literal(self.values)}[{index} + 1]"
        sql_type = "INTEGER" if max(-self.values[0], self.values[-1]) < 2**29 else "BIGINT"
        *earlier, last = (
            f"CAST({index} - {run.first_index} AS {sql_type}) * {run.step} + {run.start}" for run in self.runs
        )
        cases = [f"WHEN {index} <= {run.last_index} THEN {sql}" for run, sql in zip(self.runs, earlier, strict=False)]
        return f"CASE {' '.join(cases)} ELSE {last} END" if cases else f"({last})"
