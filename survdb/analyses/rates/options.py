"""The options of `rates`."""

from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Cause, Cells, Complete, Level, Per, Totals
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class RatesOptions(Cells):
    per: Per = 1000
    level: Level = 0.95
    ci: Annotated[
        str, flag("METHOD", "Interval: exact (default), log, wald, byar, likelihood, or robust for recurrent events.")
    ] = "exact"
    totals: Totals = False
    cause: Cause = None
    complete: Complete = False
