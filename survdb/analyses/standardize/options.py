"""The options of `standardize`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import (
    Cause,
    Cells,
    Level,
    Per,
    ReferenceLevel,
    StandardPopulation,
    Totals,
)
from survdb.common.metadata import Edge
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class StandardizeOptions(Cells):
    standard: StandardPopulation = None
    ci: Annotated[str, flag("METHOD", "Interval: fay-feuer (default), tiwari, dobson or log.")] = "fay-feuer"
    empty_bands: Annotated[
        str,
        flag(
            "ACTION",
            "An age band with no person-time leaves the rate blank (default), counts as zero, or gives its weight to "
            "the others (rescale).",
        ),
    ] = "blank"
    exposure: Annotated[
        str | None, flag("COL", "Add ratios and differences between the levels of this column, or of period.")
    ] = None
    reference: ReferenceLevel = None
    show: Annotated[str, flag("TABLE", "rates (default), or apc: the annual percent change over --period.")] = "rates"
    totals: Totals = False
    per: Per = 1000
    level: Level = 0.95
    cause: Cause = None
    standard_ages: Sequence[Edge] = ()
    fitted_periods: Sequence[Edge] = ()
