"""The options of `fit`."""

from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Cause, Cells, Level
from survdb.common.names import Pairs
from survdb.common.options import Option, flag

Overdispersion = Annotated[
    bool, flag("", "Scale the limits by the cells' own scatter about the model (quasi-Poisson).")
]


@dataclass(frozen=True, kw_only=True)
class FitOptions(Cells):
    formula: Annotated[str | None, flag("TERMS", "Such as 'sex + ns(age_mid, 4)'. Default: a rate for each band.")] = (
        None
    )
    model: Annotated[str, flag("MODEL", "multiplicative (default) or additive.")] = "multiplicative"
    against: Annotated[str | None, flag("TERMS", "Test the model against this simpler formula.")] = None
    show: Annotated[
        str | None, flag("TABLE", "terms (default), predicted (the rate in each cell) or tests (likelihood ratios).")
    ] = None
    predict: Annotated[
        Any, flag("FILE", "Predict for these new cells: the formula's columns, and any person_years.", is_path=True)
    ] = None
    at: Annotated[
        Pairs, flag("COL=V,V", "Predict for every combination of such values, as age_mid=60,70. Repeats.", repeats=True)
    ] = None
    overdispersion: Overdispersion = False
    per: Annotated[float, flag("N", "Predicted rates are per N person-years. Default: 1000.")] = 1000
    level: Level = 0.95
    cause: Cause = None
    times: str = "dates"  # or numbers, counts or intervals

    new_cells: bool = False

    @property
    def shows_tests(self) -> bool:
        return self.show == "tests" or (self.show is None and bool(self.against))


# These say how to read the input, and become arguments of `Intervals`.
INTERVALS = (
    Option("last_negative", "COL", "Interval-censored people: the last negative test. Default: `last_negative`."),
    Option("first_positive", "COL", "Their first positive test, empty if none. Default: `first_positive`."),
    Option("width", "COL", "Interval-censored counts: the time between two tests. Default: `width`."),
    Option("negative", "COL", "How many were still negative at the second test. Default: `negative`."),
    Option("positive", "COL", "How many had become positive. Default: `positive`."),
)
