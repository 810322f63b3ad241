"""The options of `smr`."""

from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Cause, Cells, CountLimits, Level, ReferenceOptions, Scores, Totals
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class SmrOptions(ReferenceOptions, Cells):
    ci: CountLimits = "exact"
    exposure: Annotated[
        str | None, flag("COL", "The column or scale across which SMRs are tested. Default: the result's last.")
    ] = None
    scores: Scores = None
    show: Annotated[str, flag("TABLE", "smr (default), or tests: homogeneity and trend across --exposure.")] = "smr"
    totals: Totals = False
    per: Annotated[float, flag("N", "Excess rates are per N person-years. Default: 1000.")] = 1000
    level: Level = 0.95
    cause: Cause = None
