"""The options of `rates`."""

from dataclasses import dataclass

from survdb.analyses.options import Cause, Cells, Complete, CountLimits, Level, Per, Totals


@dataclass(frozen=True, kw_only=True)
class RatesOptions(Cells):
    per: Per = 1000
    level: Level = 0.95
    ci: CountLimits = "exact"
    totals: Totals = False
    cause: Cause = None
    complete: Complete = False
