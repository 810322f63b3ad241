"""The options of `lifetable`."""

from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Cells, Level, Per, Time, TimeScale
from survdb.common.options import Option, flag


@dataclass(frozen=True, kw_only=True)
class LifetableOptions(Cells):
    method: Annotated[
        str | None, flag("METHOD", "actuarial (default), or rate (the default, and only one, for a person-time table).")
    ] = None
    given: Annotated[Time, flag("TIME", "Survival among those who reach this edge.")] = None
    ci: Annotated[str, flag("METHOD", "Limits of survival: log-log (default), log or plain.")] = "log-log"
    show: Annotated[
        str, flag("TABLE", "table (default), or tests: one probability or rate against one for each band.")
    ] = "table"
    per: Per = 1000
    level: Level = 0.95
    time_scale: TimeScale = None


# These say how to read the input, and become arguments of `LifeTableCounts`.
AT_RISK = (
    Option("at_risk", "COL", "The input is counts, with those at risk as each band starts. Default: `at_risk`."),
    Option("lost", "COL", "The losses in each band of such counts. Default: `lost`, or else none."),
)
