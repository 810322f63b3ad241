"""The options of `prevalence`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Breaks, By, Level, Options, StandardPopulation
from survdb.common.metadata import Edge
from survdb.common.names import Pairs
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class PrevalenceOptions(Options):
    of: Annotated[
        str | None, flag("NAME", "What makes a case: a study's records, a state, or a column with the date of onset.")
    ] = None
    on: Annotated[
        Breaks, flag("DATES", "The days, such as 2020-12-31,2024-12-31, or 1995:2025:1 for each 1 January.")
    ] = None
    within: Annotated[
        Breaks, flag("TIMES", "Count cases only for so long after their first record: 1,5,10 or 5,ever. Default: ever.")
    ] = None
    by: By = None
    age: Annotated[Breaks, flag("BREAKS", "Bands of age on the day, such as 0:85:5+ (+ opens the last).")] = None
    period: Annotated[
        Breaks, flag("BREAKS", "In place of --on: count whoever is a case at any time of each period.")
    ] = None
    standard: StandardPopulation = None
    per: Annotated[float, flag("N", "Prevalence is per N people: 100 gives percentages. Default: 1.")] = 1
    level: Level = 0.95
    population_file: Annotated[
        Any, flag("FILE", "The population, by year, age and strata, if the input has only the patients.", is_path=True)
    ] = None
    population: Annotated[
        str | None, flag("COL", "The column of that file with the people. Default: `population`.")
    ] = None
    population_define: Annotated[Pairs, flag("NAME=SQL", "A new column in that file. Repeats.", repeats=True)] = None
    population_where: Annotated[str | None, flag("SQL", "The rows to use in that file.")] = None
    standard_ages: Sequence[Edge] = ()
    is_current: bool = False  # whether the cases are those in a `current` state

    @property
    def scales(self) -> list[str]:
        return [name for name in ("age", "period") if getattr(self, name) is not None]
