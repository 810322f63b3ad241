"""The options of `transitions`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Cells, CountLimits, Level, Per
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class TransitionsOptions(Cells):
    per: Per = 1000
    level: Level = 0.95
    ci: CountLimits = "exact"
    cause: Annotated[str | None, flag("COL", "Count the deaths of each value of COL as a move of their own.")] = None
    state: str | None = None  # on the command line, the input's --state names it
    levels: Sequence[str | None] = ()  # of the state, in their order
    endings: Sequence[str] = ()  # what ends follow-up, such as death
