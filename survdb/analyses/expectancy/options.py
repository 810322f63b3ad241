"""The options of `expectancy`, and those of its life tables that `decompose` shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Breaks, Cells, Level, ReferenceLevel, ReferenceOptions, Time
from survdb.common.names import Names
from survdb.common.options import Option, flag


@dataclass(frozen=True, kw_only=True)
class LifeTableOptions(Cells):
    from_: Annotated[Time, flag("AGE", "The edge at which the table starts. Default: the first.")] = None
    to: Annotated[Time, flag("AGE", "End the table at this edge; ex then counts only the years before it.")] = None
    method: Annotated[str, flag("METHOD", "How survivors fall within a band: linear (default) or exponential.")] = (
        "linear"
    )
    a0: Annotated[
        float | None,
        flag("YEARS", "Time lived by those who die in the band from birth. Default: from the infant rate."),
    ] = None
    exposure: Annotated[
        str | None, flag("COL", "Compare life expectancy between the levels of this stratum, or of period.")
    ] = None
    reference: ReferenceLevel = None
    cause: Annotated[str | None, flag("COL", "The causes of death.")] = None
    times: str = "counts"  # or rates, if the input had nothing else


@dataclass(frozen=True, kw_only=True)
class ExpectancyOptions(LifeTableOptions, ReferenceOptions):
    at: Annotated[Breaks, flag("AGES", "Only the rows for these ages, such as 0,65.")] = None
    radix: Annotated[float, flag("N", "How many are alive at the first age. Default: 100000.")] = 100_000
    cohort: Annotated[
        Breaks, flag("YEARS", "Follow these years of birth through the periods, such as 1950 or 1940:1960:10.")
    ] = None
    future: Annotated[
        str | None, flag("RATES", "What a cohort meets after the last period: constant, or a yearly change like -1.5%.")
    ] = None
    remove: Annotated[
        Names, flag("CAUSE,CAUSE", "The table without these values of --cause, and the gain in ex.", repeats=True)
    ] = None
    age_limit: Annotated[Time, flag("AGE", "Show the years of life lost before this age, by any --cause.")] = None
    reference_rates: Annotated[
        Any,
        flag(
            "FILE", "Show the years of life lost against this life table, by any --cause.", repeats=True, is_path=True
        ),
    ] = None
    per: Annotated[float | None, flag("N", "Years of life lost are per N person-years. Default: 100000.")] = None
    level: Level = 0.95
    state: str | None = None  # of a multistate table; on the command line, the input's --state names it
    levels: Sequence[str | None] = ()  # of that state, in their order
    endings: Sequence[str] = ()  # the moves that count as deaths

    @property
    def shows_years_lost(self) -> bool:
        return self.age_limit is not None or self.reference_rates is not None

    @property
    def cohort_breaks(self) -> None:
        """Here `cohort` names years of birth to follow through a table by period, and makes no bands."""
        return None


# These say how to read an input that has only rates, and become arguments of `DeathRates`.
RATES_ALONE = (
    Option("rate", "COL", "The input has only death rates by age, in this column. Default: `mx`."),
    Option("rate_per", "N", "Those rates are per N person-years. Default: 1.", float),
)
