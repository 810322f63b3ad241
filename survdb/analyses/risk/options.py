"""The options of `risk`."""

from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Breaks, Cause, Cells, Level, Time, TimeScale
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class RiskOptions(Cells):
    from_: Annotated[Time, flag("AGE", "Where risk starts. Default: the first edge.")] = None
    at: Annotated[
        Breaks, flag("AGES", "Where it ends, written like breaks: 65,75 or 50:80:10. Default: each later edge.")
    ] = None
    to: Annotated[Breaks, flag("AGES", "The same as --at.")] = None
    lifetime: Annotated[
        bool, flag("", "Add the risk that allows for dying first: of the other values of --cause, or with --outcome.")
    ] = False
    per: Annotated[float, flag("N", "Risks are per N people: 100 gives percentages. Default: 1.")] = 1
    time_scale: TimeScale = None
    smooth: Annotated[
        int | None, flag("DF", "Smooth the log rate by a natural spline with DF degrees of freedom; 1 is a line.")
    ] = None
    ci: Annotated[str, flag("METHOD", "Interval: log (default; gamma where there are no events) or gamma.")] = "log"
    level: Level = 0.95
    cause: Cause = None
