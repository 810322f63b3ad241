"""The options of `trend`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.options import Cause, Cells, Level, Per, StandardPopulation
from survdb.common.metadata import Edge
from survdb.common.names import Names
from survdb.common.options import Option, flag


@dataclass(frozen=True, kw_only=True)
class TrendOptions(Cells):
    standard: StandardPopulation = None
    joinpoints: Annotated[int | None, flag("N", "Fit exactly N joinpoints, rather than choose their number.")] = None
    max_joinpoints: Annotated[
        int | None, flag("N", "The most to try. Default: 1 for 7 periods, 2 for 12, and so on up to 5.")
    ] = None
    select: Annotated[str, flag("METHOD", "What chooses their number: wbic (default) or permutation.")] = "wbic"
    permutations: Annotated[int, flag("N", "The permutations of each test. Default: 4499.")] = 4499
    seed: Annotated[int, flag("N", "The seed of the permutations. Default: 1.")] = 1
    unweighted: Annotated[bool, flag("", "Give all periods the same weight, whatever their standard errors.")] = False
    exclude: Annotated[Names, flag("PERIODS", "Periods to leave out, such as 2020,2021.", repeats=True)] = None
    show: Annotated[
        str, flag("TABLE", "segments (default), average, fitted, models, or tests (the permutation tests).")
    ] = "segments"
    per: Per = 1000
    level: Level = 0.95
    cause: Cause = None
    rate: str | None = None
    se: str | None = None
    standard_ages: Sequence[Edge] = ()
    fitted_periods: Sequence[Edge] = ()


# These say how to read the input, and become arguments of `TimeSeries`.
READY_SERIES = (
    Option("rate", "COL", "The input is a ready series, with its rates here."),
    Option("se", "COL", "The standard errors of those rates. Without them, all have the same weight."),
)
