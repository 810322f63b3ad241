"""The options that several analyses have."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from survdb.common.metadata import TableMetadata
from survdb.common.names import Names, Pairs, as_pairs
from survdb.common.options import flag
from survdb.errors import SurvdbError

USUAL_SCALES = ("age", "period", "followup")

# Text as on the command line, a number, or a list of numbers or dates.
Breaks = Any
Time = Any

By = Annotated[Names, flag("COL,COL", "Strata.", repeats=True)]
Cause = Annotated[str | None, flag("COL", "Count events for each value of COL, over the same person-time.")]
Complete = Annotated[bool, flag("", "Keep the cells that have neither time nor events.")]
Totals = Annotated[bool, flag("", "Add rows with the totals over each stratum and scale, and over all.")]
Per = Annotated[float, flag("N", "Rates are per N person-years. Default: 1000.")]
Level = Annotated[float, flag("P", "Confidence level. Default: 0.95.")]
CountLimits = Annotated[str, flag("METHOD", "Interval: exact (default), log, wald, byar or likelihood.")]
GivenTime = Annotated[Time, flag("TIME", "Survival among those who outlive this time.")]
TimeScale = Annotated[str | None, flag("SCALE", "The scale that time runs along, where a table has several.")]
ReferenceLevel = Annotated[Any, flag("LEVEL", "The level that the others are compared with. Default: the first.")]
Scores = Annotated[
    Any, flag("LEVELS", "For the trend test: low,mid,high or low=1,mid=2,high=5. Default: numeric levels.")
]
StandardPopulation = Annotated[
    Any,
    flag(
        "NAME|FILE",
        "Standard population: segi, who2000, esp2013, europe1976, nordic2000, us2000, icss1, icss2, icss3, "
        "or a file of age bands and weights.",
        is_path=True,
    ),
]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of every analysis's options. A field with a `flag` is also an option of its command.

    A result's metadata records the values that were really used, and `used_for` gives them back as the same class.
    A field with no flag may hold something that the run found out, such as the ages that a standard covered.
    """

    @classmethod
    def used_for(cls, metadata: TableMetadata) -> Self:
        keys = {field.name: field.name.removesuffix("_") for field in dataclasses.fields(cls)}
        return cls(**{name: metadata.options[key] for name, key in keys.items() if key in metadata.options})

    @property
    def shows_tests(self) -> bool:
        """Whether the table asked for is one of tests, which has no picture."""
        return getattr(self, "show", None) == "tests"

    @property
    def scales(self) -> list[str]:
        """The time scales whose bands are asked for."""
        return []


@dataclass(frozen=True, kw_only=True)
class Cells(Options):
    """The strata and bands of a person-time table. An analysis that takes `cause` or `complete` gives it a flag."""

    by: By = None
    age: Annotated[Breaks, flag("BREAKS", "Age bands, such as 0,1,5:85:5+ (+ opens the last).")] = None
    period: Annotated[
        Breaks, flag("BREAKS", "Calendar periods, in years, ISO dates or weeks, such as 1990:2025:5.")
    ] = None
    cohort: Annotated[Breaks, flag("BREAKS", "Bands of the year of birth, such as 1900:2000:10.")] = None
    followup: Annotated[Breaks, flag("BREAKS", "Follow-up bands, such as 0,30d,6m,1:5:1.")] = None
    scale: Annotated[
        Any, flag("NAME=COL:BREAKS", "Another time scale, which starts at COL. Repeats.", repeats=True)
    ] = None
    closed: Annotated[str, flag("SIDE", "The edge that a band holds: left (default), or right as in R and Stata.")] = (
        "left"
    )
    year: Annotated[str | float, flag("LENGTH", "Years in breaks: calendar (default; real birthdays) or 365.25.")] = (
        "calendar"
    )
    cause: str | None = None
    complete: bool = False

    @property
    def cohort_breaks(self) -> Breaks:
        """`cohort`, except in an analysis that gives that option a meaning of its own."""
        return self.cohort

    @property
    def scales(self) -> list[str]:
        breaks = {"age": self.age, "period": self.period, "cohort": self.cohort_breaks, "followup": self.followup}
        usual = (name for name, spec in breaks.items() if spec is not None)
        return [*usual, *as_pairs(self.scale, "--scale", "NAME=COL:BREAKS")]

    @property
    def names_cells(self) -> bool:
        """Whether any strata or bands are asked for. If none are, a table of counts keeps its own."""
        return self.by is not None or bool(self.scales)


@dataclass(frozen=True, kw_only=True)
class ReferenceOptions(Options):
    """Where the rates of a reference population are, and how to read them."""

    reference_rates: Annotated[
        Any,
        flag(
            "FILE",
            "Rates, counts or a life table, by age, period and any strata. Required. Repeats, as for each sex.",
            is_path=True,
            repeats=True,
        ),
    ] = None
    reference_column: Annotated[
        Pairs,
        flag(
            "ROLE=COL",
            "Which column of the reference holds the rate, events, person_years, probability (of dying), survival, "
            "age or period, or matches a column of the input. Default: by their usual names. across=NAME says what "
            "the headings of a wide one are. Repeats.",
            repeats=True,
        ),
    ] = None
    reference_per: Annotated[float | None, flag("N", "The reference's rates are per N person-years.")] = None
    carry_forward: Annotated[
        Names,
        flag("age,period", "Use the reference's last age, its last period, or both, for all later time.", repeats=True),
    ] = None
    reference_strata: Sequence[str] = ()

    @property
    def reference_reading(self) -> dict[str, Any]:
        """The keyword arguments of `read_reference_rates`."""
        return {name: getattr(self, name) for name in ("reference_column", "reference_per", "carry_forward")}


def check_per(per: float) -> float:
    if not 0 < per < math.inf:
        raise SurvdbError(f"--per cannot be {per}. Give a number above 0, such as 1000 or 100000.")
    return per
