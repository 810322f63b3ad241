"""The options of `compare`."""

from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Cause, Cells, Level, Per, ReferenceLevel, Scores
from survdb.common.names import Names
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class CompareOptions(Cells):
    exposure: Annotated[str, flag("COL", "The column, or the time scale, whose levels are compared.")] = ""
    reference: ReferenceLevel = None
    adjust: Annotated[
        Any, flag("COL,COL", "Adjust for these columns, as well as for the time scales.", repeats=True)
    ] = None
    within: Annotated[
        Names, flag("SCALE", "Compare within each band of this scale, rather than adjust for it.", repeats=True)
    ] = None
    scores: Scores = None
    ci: Annotated[
        str, flag("METHOD", "Interval of the ratio: log (default; exact where a side has no events) or exact.")
    ] = "log"
    show: Annotated[
        str, flag("TABLE", "adjusted (default), crude, strata, or tests (association, homogeneity, trend).")
    ] = "adjusted"
    per: Per = 1000
    level: Level = 0.95
    cause: Cause = None
