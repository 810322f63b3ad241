"""Risk sets with the sums of their reference rates and Pohar Perme weights, a batch of patients at a time.

Follow-up is counted in whole steps of a day or less. A patient's weight is followed by straight lines (see
sql/net/changes.sql), so the work grows with the reference's cells that patients pass through, and not with the bands.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from survdb.common.arrays import Floats, float_column, floats
from survdb.database.connection import Database
from survdb.database.templates import literal, step
from survdb.engine.person_time import dates
from survdb.engine.person_time.bands import pieces_sql
from survdb.engine.person_time.breaks import Breaks
from survdb.engine.person_time.scales import Axis, LexisGrid
from survdb.engine.risk_sets.tally import number_strata
from survdb.engine.risk_sets.timeline import TIE_TICKS
from survdb.engine.spells.clock import FINE_TICKS_PER_YEAR, Clock
from survdb.engine.spells.spells import Spells
from survdb.errors import SurvdbError

# The fewest steps to a day that make a month, a twelfth of 365.25 days, a whole number of steps.
_STEPS_PER_DAY = 16
# While the cumulative rate rises by no more than this, a straight line stays within 1e-4 of the weight.
_STEEPEST = 0.025
# Weights and rates are multiplied by these and kept as whole numbers. In 64 bits, that leaves room up to exp(15).
_ONE, _FINE = 2**32, 2**44
_LARGEST_LOG_WEIGHT = 15
_PIECES_PER_BATCH = 4_000_000


@dataclass(frozen=True)
class StepClock:
    """A step is a day when times are dates, and 90 minutes when they are numbers, which are rounded up to one."""

    clock: Clock

    @property
    def steps_per_year(self) -> float:
        return float(dates.DAYS_PER_YEAR) * (1 if self.clock.dated else _STEPS_PER_DAY)

    @property
    def ticks_per_step(self) -> int:
        return 1 if self.clock.dated else round(FINE_TICKS_PER_YEAR / self.steps_per_year)

    def steps(self, years: ArrayLike) -> Floats:
        """The whole steps in so many years."""
        return np.floor(np.asarray(years, dtype=np.float64) * self.steps_per_year + 1e-6)

    @property
    def placeholders(self) -> dict[str, object]:
        tie = 0 if self.clock.dated else TIE_TICKS
        return {
            "ticks_per_step": self.ticks_per_step,
            "steps_per_year": literal(self.steps_per_year),
            "tie": tie,
            "round_up": self.ticks_per_step - 1 - tie,
        }


@dataclass(frozen=True)
class SpellTotals:
    spells: int
    events: int
    ticks: int


class UncoveredError(Exception):
    """Its `cells` are a stratum's number, and a band of each of the reference's scales, counted from 1."""

    def __init__(self, cells: list[tuple[int, ...]]) -> None:
        self.cells = cells


def read_people(spells: Spells) -> tuple[pa.Table, SpellTotals]:
    """Fill the table `people`, with time running from the last origin. Returns its strata and its totals."""
    values = {"strata": spells.stratum_columns, "birth": "birth" in spells.origins, "origin": spells.origins[-1]}
    spells.db.store("people", step("net/people", **values, spells=spells.sql))
    return number_strata(spells, "people"), _totals(spells.db, "people")


def choose_patients(
    spells: Spells,
    curves: ArrayLike,
    populations: ArrayLike,
    *,
    ages: Axis | None,
    periods: Breaks | None,
    given: float | None,
    last: float,
) -> SpellTotals:
    """Turn `people` into the table `patients`, which has the time from `given` to `last`, in years.

    `curves` and `populations` hold, for each stratum, that of the result and that of the reference.
    """
    db, step_clock = spells.db, StepClock(spells.clock)
    _store_numbers(db, "matches", stratum=np.arange(np.size(curves)), curve=curves, population=populations)
    sql = step(
        "net/patients",
        **step_clock.placeholders,
        strata=spells.stratum_columns,
        birth="birth" in spells.origins,
        age_band=ages.band("(pseudo_day(origin) - pseudo_day(birth))", "(origin - birth)") if ages else 1,
        age_bands=ages.scale.breaks.bands if ages else 1,
        periods=periods.bands if periods else 1,
        windows=periods and ", ".join(_windows(spells.clock, periods)),
        given=given is not None,
        first=int(step_clock.steps(given or 0)) * step_clock.ticks_per_step,
        last=int(step_clock.steps(last)) * step_clock.ticks_per_step,
    )
    db.store("patients", sql)
    db.run("DROP TABLE people")
    return _totals(db, "patients")


def _windows(clock: Clock, periods: Breaks) -> Iterator[str]:
    """SQL for each period's number, the moments between which its time runs, and the last at which an event counts."""
    moments = (point.as_date() if clock.dated else float(point.years) for point in periods.points)
    edges = [literal(clock.constant(moment, "--period")) for moment in moments] + [clock.never] * periods.open_ended
    for number, (opens, following) in enumerate(itertools.pairwise(edges)):
        # On dates the last moment is a day. On numbers, an event must come before the next period by more than a tie.
        closes, last_event = (1, 1) if clock.dated else (0, TIE_TICKS + 1)
        yield f"({number}, {opens}, {following} - {closes}, {following} - {last_event})"


def weigh(
    grid: LexisGrid, hazards: Floats, patients: int, years: float, weighted: bool
) -> tuple[dict[str, Floats], float]:
    """The columns of sql/net/risk_sets.sql for the table `patients`, and the largest weight.

    `hazards` has an axis for the population, and one for each axis of `grid`.
    """
    db, clock = grid.spells.db, grid.spells.clock
    values = StepClock(clock).placeholders | {
        "weighted": weighted,
        "one": _ONE,
        "fine": literal(float(_FINE)),
        "steepest": literal(_STEEPEST),
        "cell": _store_hazards(db, hazards, grid.axes),
        "origin_ticks": clock.ticks("origin"),
        "exit_ticks": clock.ticks("exit"),
    }

    def pieces(first_row: int, last_row: int) -> str:
        batch = step("net/batch", **values, first_row=first_row, last_row=last_row)
        return pieces_sql(grid, batch, list(grid.axes))

    size, largest = _batch_size(grid.axes, years), 0.0
    for first in range(0, patients, size):
        db.store("rated", step("net/rated", **values, first_row=first, pieces=pieces(first, first + size)))
        unrated, cumulative = db.rows(
            "SELECT count(*) - count(rate), coalesce(max(earlier_rate + rate * (stop - start)), 0) FROM rated"
        )[0]
        if unrated:
            scales = grid.placeholders["scales"]
            raise UncoveredError(db.rows(step("net/uncovered", **values, scales=scales, pieces=pieces(0, patients))))
        if cumulative > _LARGEST_LOG_WEIGHT * (1 if weighted else 100):
            raise SurvdbError(
                "By the reference rates, someone who is still followed had less than one chance in three million "
                "of living so long. Check --reference-per, and look for deaths that were never registered."
            )
        largest = max(largest, cumulative)
        db.store("changes", step("net/changes", **values, earlier=first > 0))
        db.run("DROP TABLE rated")
    table = db.arrow(step("net/risk_sets", **values))
    db.run("DROP TABLE changes; DROP TABLE patients")
    return {name: floats(table[name]) for name in table.column_names}, math.exp(largest) if weighted else 1.0


def _batch_size(axes: Sequence[Axis], years: float) -> int:
    """How many patients have a batch's pieces, if all are followed for `years`."""
    pieces = 1.0
    for axis in axes:
        points = axis.scale.breaks.points
        pieces += len(points) * min(1, years / float(points[-1].years - points[0].years or 1))
    return max(1, int(_PIECES_PER_BATCH / pieces))


def _store_hazards(db: Database, hazards: Floats, axes: Sequence[Axis]) -> str:
    """Fill the table `hazards`, and return SQL for a piece's cell in it. Bands outside the breaks have cells too."""
    padded = np.pad(hazards, [(0, 0), *[(1, 1)] * len(axes)], constant_values=np.nan)
    cells = np.flatnonzero(~np.isnan(padded))
    _store_numbers(db, "hazards", cell=cells, hazard=padded.ravel()[cells])
    cell = "population"
    for axis, bands in zip(axes, padded.shape[1:], strict=True):
        cell = f"({cell}) * {bands} + {axis.band_column}"
    return f"CAST({cell} AS INTEGER)"


def _store_numbers(db: Database, name: str, **columns: ArrayLike) -> None:
    arrays = {key: np.asarray(values) for key, values in columns.items()}
    types = {key: pa.int32() if values.dtype.kind == "i" else pa.float64() for key, values in arrays.items()}
    table = pa.Table.from_arrays([float_column(arrays[key]).cast(types[key]) for key in arrays], list(arrays))
    db.register("numbers", table)
    db.store(name, "FROM numbers")


def _totals(db: Database, table: str) -> SpellTotals:
    found = db.rows(f"SELECT count(*), sum(event), sum(exit - entry) FROM {table}")[0]
    return SpellTotals(*(int(each or 0) for each in found))
