"""The options of `age-period-cohort`."""

from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.fit.options import Overdispersion
from survdb.analyses.options import Cause, Cells, Level, Per
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class AgePeriodCohortOptions(Cells):
    age_knots: Annotated[
        Any, flag("KNOTS", "The knots of age, such as 50,60,70,80, or their number. Default: 5, spread by the events.")
    ] = None
    period_knots: Annotated[Any, flag("KNOTS", "The knots of period, or their number. Default: 5.")] = None
    cohort_knots: Annotated[Any, flag("KNOTS", "The knots of the year of birth, or their number. Default: 5.")] = None
    reference_cohort: Annotated[
        float | None, flag("YEAR", "The year of birth whose rate ratio is 1. Default: that of the median event.")
    ] = None
    reference_period: Annotated[float | None, flag("YEAR", "The date whose rate ratio is 1.")] = None
    drift_in: Annotated[
        str | None,
        flag("SCALE", "The curve with the drift: cohort, or period (the default if only that has a reference)."),
    ] = None
    drift_weights: Annotated[
        str, flag("WEIGHTS", "What weights the cells when the drift is taken out: person-years (default) or events.")
    ] = "person-years"
    overdispersion: Overdispersion = False
    show: Annotated[str, flag("TABLE", "effects (default), or deviances: the models compared.")] = "effects"
    per: Per = 1000
    level: Level = 0.95
    cause: Cause = None
    parameters: int = 0

    @property
    def shows_tests(self) -> bool:
        return self.show == "deviances"
