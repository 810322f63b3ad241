"""The options of `excess`."""

from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Cause, Cells
from survdb.common.names import Names
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class ExcessOptions(Cells):
    baseline: Annotated[
        Any, flag("FROM,TO", "The periods that set what is expected: 2015,2020 is 2015 to 2019. Required.")
    ] = None
    target: Annotated[
        Any, flag("FROM,TO", "The periods to compare, or FROM+, such as 2020-W10+. Default: all after the baseline.")
    ] = None
    exclude: Annotated[
        Names, flag("PERIODS", "Leave these out of the baseline, such as 2017,2018-W05..2018-W14.", repeats=True)
    ] = None
    baseline_weeks: Annotated[
        Names, flag("WEEKS", "Fit only these weeks of each year, such as 16-25,37-44.", repeats=True)
    ] = None
    method: Annotated[
        str, flag("METHOD", "quasi-poisson (default; as EuroMOMO) or least-squares (as Karlinsky and Kobak).")
    ] = "quasi-poisson"
    trend: Annotated[
        str, flag("TREND", "linear (default), none, or held: later years repeat the first after the baseline.")
    ] = "linear"
    harmonics: Annotated[
        int | None, flag("N", "Pairs of a sine and a cosine for the season. Default: 1, or 0 for whole years.")
    ] = None
    adjust: Annotated[
        Names, flag("age,COL", "Fit each age band, or each level of COL, apart, and add them up.", repeats=True)
    ] = None
    flag_z: Annotated[float | None, flag("Z", "Flag the periods whose z-score is above Z, and warn of them.")] = None
    show: Annotated[
        str, flag("TABLE", "target (default), all (the earlier periods too), or total (the target's sum).")
    ] = "target"
    level: Annotated[float, flag("P", "Level of the prediction limits. Default: 0.95.")] = 0.95
    cause: Cause = None
    baseline_text: str = ""
    target_text: str = ""
    period_unit: str = "period"
    has_population: bool = True
