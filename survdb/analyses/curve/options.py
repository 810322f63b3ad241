"""The options of `curve`."""

from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Breaks, By, GivenTime, Level, Options, ReferenceLevel, Time
from survdb.common.names import Names
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class CurveOptions(Options):
    by: By = None
    time_scale: Annotated[
        str, flag("SCALE", "followup (default), age, period, or the column at which time is zero.")
    ] = "followup"
    at: Annotated[Breaks, flag("TIMES", "Only these times, written like breaks: 1,5,10 or 30d,6m or 0:10:1.")] = None
    given: GivenTime = None
    cause: Annotated[
        str | None, flag("COL", "Aalen–Johansen cumulative incidence of each value of COL, as competing causes.")
    ] = None
    method: Annotated[str, flag("METHOD", "Survival by kaplan-meier (default), or nelson-aalen: exp(-cumhaz).")] = (
        "kaplan-meier"
    )
    variance: Annotated[
        str,
        flag(
            "FORM",
            "Variance of the cumulative hazard: poisson (default) or binomial. With --cause, jackknife gives the "
            "errors of incidence that R gives under delayed entry.",
        ),
    ] = "poisson"
    ci: Annotated[str, flag("METHOD", "Limits of survival and incidence: log-log (default), log or plain.")] = "log-log"
    level: Level = 0.95
    show: Annotated[
        str | None, flag("TABLE", "curve (default), summary, quantiles, rates (between the times of --at) or logrank.")
    ] = None
    quantiles: Annotated[
        Any, flag("P,P", "Show the times by which these fractions had the event. Default: 0.25,0.5,0.75.")
    ] = None
    horizon: Annotated[
        Time, flag("TIME", "Show the summary, with the mean restricted to TIME. Default: where a curve first ends.")
    ] = None
    exposure: Annotated[
        str | None,
        flag("COL", "Compare its levels in each stratum of --by: the summary gets differences in restricted means."),
    ] = None
    reference: ReferenceLevel = None
    adjust: Annotated[Names, flag("COL,COL", "Show the log-rank test, stratified by these.", repeats=True)] = None
    mean_from: float | None = None  # where the restricted mean starts
    times: str = "dates"  # or numbers
    unit: str | None = None

    @property
    def shows_tests(self) -> bool:
        return self.show == "logrank"

    @property
    def is_in_own_unit(self) -> bool:
        """A curve converts no time that is a plain number."""
        return self.times == "numbers" and not self.unit
