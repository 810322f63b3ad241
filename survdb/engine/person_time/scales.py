"""The time scales of a table, and where their breaks fall on a cohort's clock."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from survdb.common.names import as_pairs, find_column
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time import dates
from survdb.engine.person_time.break_lookup import BreakLookup
from survdb.engine.person_time.breaks import Break, Breaks, BreaksSpec, parse_breaks
from survdb.engine.spells.clock import FINE_TICKS_PER_YEAR
from survdb.engine.spells.spells import Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError

MOST_CELLS = 50_000_000
ScaleSpecs = str | Sequence[str] | Mapping[str, str | tuple[str, BreaksSpec]] | None

_FINEST_TICKS_PER_DAY = int(FINE_TICKS_PER_YEAR / dates.DAYS_PER_YEAR)


@dataclass(frozen=True)
class TimeScale:
    name: str
    origin: str | None  # the input column at which it is zero; None for entry, and for period
    breaks: Breaks

    @property
    def is_period(self) -> bool:
        return self.name == "period"


def choose_scales(
    study: Study,
    age: BreaksSpec | None,
    period: BreaksSpec | None,
    followup: BreaksSpec | None,
    others: ScaleSpecs,
) -> list[TimeScale]:
    scales = []
    if age is not None:
        if not study.birth:
            raise study.no_birth()
        scales.append(TimeScale("age", study.birth, parse_breaks(age, "--age")))
    if period is not None:
        if not study.entry or study.unit not in (None, "years"):
            raise SurvdbError(
                "Period needs an entry and an exit that are dates or decimal years, and these are durations. "
                "Name --entry, or turn day counts into dates with --date-origin."
            )
        scales.append(TimeScale("period", None, parse_breaks(period, "--period", period=True)))
    if followup is not None:
        scales.append(TimeScale("followup", study.origin, parse_breaks(followup, "--followup")))
    form = "NAME=COL:BREAKS, such as since_onset=onset:0,1,5+"
    specs = others if isinstance(others, Mapping) else as_pairs(others, "--scale", form)
    for name, spec in specs.items():
        column, breaks = spec.partition(":")[::2] if isinstance(spec, str) else spec
        if name.casefold() in ("age", "period", "followup"):
            raise SurvdbError(f"--scale cannot be called {name!r}. Use --{name.lower()}, or another name.")
        if isinstance(breaks, str) and not breaks:
            raise SurvdbError(f"--scale {name} has no breaks. Write it as {form}.")
        option = f"--scale {name}"
        scales.append(TimeScale(name, find_column(column, study.columns, option), parse_breaks(breaks, option)))
    check_size(math.prod(scale.breaks.bands for scale in scales))
    return scales


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise SurvdbError(
            f"This table would have {cells:,} cells; the most is {MOST_CELLS:,}. Use wider bands or fewer scales."
        )


@dataclass(frozen=True)
class Axis:
    """A scale on a cohort's clock. Each break is so many calendar months, or ticks, after the origin."""

    scale: TimeScale
    number: int
    origin: str | None  # a column of the spells; None for period, whose ticks count from the clock's zero
    break_offsets: tuple[tuple[int, bool], ...]  # each break's amount, and whether that is in months

    @property
    def band_column(self) -> str:
        return f"band_{self.number}"

    @cached_property
    def months(self) -> BreakLookup:
        return BreakLookup(amount for amount, in_months in self.break_offsets if in_months)

    @cached_property
    def pseudo_days(self) -> BreakLookup:
        return BreakLookup(months * dates.PSEUDO_MONTH for months in self.months.values)

    @cached_property
    def ticks(self) -> BreakLookup:
        return BreakLookup(amount for amount, in_months in self.break_offsets if not in_months)

    def band(self, elapsed_pseudo_days: str, elapsed_ticks: str) -> str:
        """SQL for the number of breaks passed."""
        ladders = [(self.pseudo_days, elapsed_pseudo_days), (self.ticks, elapsed_ticks)]
        return "(" + " + ".join(ladder.rank(column) for ladder, column in ladders if ladder) + ")"

    def wait(self, index: str) -> tuple[str, str]:
        """SQL for the months and the ticks of the break at `index`. One of the two is NULL."""
        if not self.ticks:
            return self.months.value(index), "NULL"
        if not self.months:
            return "NULL", self.ticks.value(index)
        months, ticks = (
            literal([amount if in_months == wanted else None for amount, in_months in self.break_offsets])
            for wanted in (True, False)
        )
        return f"{months}[{index} + 1]", f"{ticks}[{index} + 1]"

    @property
    def placeholders(self) -> dict[str, object]:
        """What the steps in sql/person_time know a scale by."""
        edges = self.scale.breaks.edges
        texts = ["" if edge is None else str(edge) for edge in edges]
        return {
            "number": self.number,
            "band": f"band_{self.number}",
            "bands": self.scale.breaks.bands,
            "from_label": quote(f"{self.scale.name}_from"),
            "to_label": quote(f"{self.scale.name}_to"),
            "edges": step(
                "person_time/edges",
                bands=self.scale.breaks.bands,
                lower=literal(",".join(texts[:-1])),
                upper=literal(",".join(texts[1:])),
                type="DOUBLE" if isinstance(edges[0], float) else "DATE",
            ),
        }


@dataclass(frozen=True)
class Grid:
    """All the axes of a table. Breaks between days, as with 365.25-day years, make ticks finer than days."""

    spells: Spells
    axes: tuple[Axis, ...]
    closed_right: bool
    ticks_per_unit: int  # for each unit of the spells' clock

    @property
    def ticks_per_year(self) -> float:
        return float(self.spells.clock.ticks_per_year * self.ticks_per_unit)

    @cached_property
    def placeholders(self) -> dict[str, object]:
        return {
            "strata": self.spells.stratum_columns,
            "scales": [axis.placeholders for axis in self.axes],
            "cause": self.spells.cause and quote(self.spells.cause),
            "closed_right": self.closed_right,
            "ticks_per_unit": self.ticks_per_unit,
            "ticks_per_year": literal(self.ticks_per_year),
        }


def lay_grid(spells: Spells, scales: Sequence[TimeScale], closed: str, year: str) -> Grid:
    """`spells` must have been built with the origins of `scales`, period left out."""
    waits = [_waits(scale, spells, calendar=year == "calendar") for scale in scales]
    denominator = math.lcm(*(amount.denominator for each in waits for amount, _ in each))
    fineness = min(denominator, _FINEST_TICKS_PER_DAY) if spells.clock.dated else 1
    origins = iter(spells.origins)
    axes = tuple(
        Axis(
            scale,
            number,
            None if scale.is_period else next(origins),
            tuple((round(amount * fineness), in_months) for amount, in_months in scale_waits),
        )
        for number, (scale, scale_waits) in enumerate(zip(scales, waits, strict=True), 1)
    )
    return Grid(spells, axes, closed == "right", fineness)


def _waits(scale: TimeScale, spells: Spells, calendar: bool) -> list[tuple[Fraction, bool]]:
    points, clock = scale.breaks.points, spells.clock
    if not clock.dated:
        return [(point.years * clock.ticks_per_year, False) for point in points]
    if scale.is_period:
        return [(Fraction(dates.day_number(point.as_date())), False) for point in points]
    if max(-points[0].years, points[-1].years) > 1000:
        raise SurvdbError(f"The breaks of {scale.name} are years, and go past 1000. Mark days with d, as in 3650d.")
    if not calendar:
        return [(point.years * dates.DAYS_PER_YEAR, False) for point in points]
    anniversaries = any(point.months for point in points)
    for earlier, later in itertools.pairwise(points):
        if (earlier.months is None) != (later.months is None) and _span(earlier)[1] > _span(later)[0]:
            raise SurvdbError(
                f"Two breaks of {scale.name}, near {float(later.years):.4g} years, come in a different order for "
                "different people, as 30d and 1m do. Drop one, or use --year 365.25."
            )
    return [
        (Fraction(point.months), True)
        if anniversaries and point.months is not None
        else (Fraction(_span(point)[0]), False)
        for point in points
    ]


def _span(point: Break) -> tuple[int, int]:
    """The fewest and the most days from an origin to a break, in calendar years."""
    if point.months is not None:
        return dates.month_span(point.months)
    days = math.ceil(point.years * dates.DAYS_PER_YEAR)
    return days, days
