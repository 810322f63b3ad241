"""The options of `net`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import (
    Breaks,
    By,
    GivenTime,
    Level,
    ReferenceOptions,
)
from survdb.common.metadata import Edge
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class NetOptions(ReferenceOptions):
    by: By = None
    method: Annotated[
        str, flag("METHOD", "pohar-perme (default) for net survival, or ederer2 for relative survival.")
    ] = "pohar-perme"
    followup: Annotated[
        Breaks, flag("BREAKS", "Follow-up bands, with survival at the end of each. Default: 0:10:1m.")
    ] = None
    at: Annotated[Breaks, flag("TIMES", "Only these times, in place of bands: 1,5,10 or 6m.")] = None
    given: GivenTime = None
    age: Annotated[
        Breaks, flag("BREAKS", "Bands of age at diagnosis. With --standard, the bands to standardise over.")
    ] = None
    period: Annotated[
        Breaks, flag("BREAKS", "A period analysis of the follow-up in each calendar period, such as 2005:2025:5.")
    ] = None
    standard: Annotated[
        Any,
        flag(
            "NAME|FILE",
            "Standardise by age at diagnosis: icss1, icss2, icss3, or a file of age bands and weights.",
            is_path=True,
        ),
    ] = None
    ci: Annotated[str, flag("METHOD", "Limits: log (default), log-log or plain.")] = "log"
    level: Level = 0.95
    standard_ages: Sequence[Edge] = ()
