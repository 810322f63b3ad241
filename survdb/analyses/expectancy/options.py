"""The options of `expectancy`."""

from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Breaks, Cells, Level, Time
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class ExpectancyOptions(Cells):
    from_: Annotated[Time, flag("AGE", "The edge at which the table starts. Default: the first.")] = None
    to: Annotated[Time, flag("AGE", "End the table at this edge; ex then counts only the years before it.")] = None
    radix: Annotated[float, flag("N", "How many are alive at the first age. Default: 100000.")] = 100_000
    cohort: Annotated[
        Breaks, flag("YEARS", "Follow these years of birth through the periods, such as 1950 or 1940:1960:10.")
    ] = None
    future: Annotated[
        str | None, flag("RATES", "What a cohort meets after the last period: constant, or a yearly change like -1.5%.")
    ] = None
    method: Annotated[str, flag("METHOD", "How survivors fall within a band: linear (default) or exponential.")] = (
        "linear"
    )
    a0: Annotated[
        float | None,
        flag("YEARS", "Time lived by those who die in the band from birth. Default: from the infant rate."),
    ] = None
    level: Level = 0.95
