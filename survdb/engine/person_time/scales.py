"""The time scales of a table, and where their breaks fall on a cohort's clock."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
from survdb.errors import SurvdbError, advice

MOST_CELLS = 50_000_000
ScaleSpecs = str | Sequence[str] | Mapping[str, str | tuple[str, BreaksSpec]] | None

_BUILT_IN = ("age", "period", "followup")
_FINEST_TICKS_PER_DAY = int(FINE_TICKS_PER_YEAR / dates.DAYS_PER_YEAR)


@dataclass(frozen=True)
class BandedScale:
    name: str
    origin: str | None  # the input column at which it is zero; None for entry, and for period
    breaks: Breaks
    is_cohort: bool = False  # bands of the time of birth, in which a person stays

    @property
    def is_period(self) -> bool:
        return self.name == "period"

    @property
    def is_built_in(self) -> bool:
        """Whether it has an option of its own, and is no --scale."""
        return self.name in _BUILT_IN or self.is_cohort


def choose_scales(
    study: Study,
    age: BreaksSpec | None,
    period: BreaksSpec | None,
    followup: BreaksSpec | None,
    others: ScaleSpecs,
    cohort: BreaksSpec | None = None,
) -> list[BandedScale]:
    scales = []
    if age is not None:
        if not study.birth:
            raise study.no_birth()
        scales.append(BandedScale("age", study.birth, parse_breaks(age, "--age")))
    if (period is not None or cohort is not None) and (not study.entry or study.unit not in (None, "years")):
        raise SurvdbError(
            f"{'Birth cohort' if period is None else 'Period'} needs an entry and an exit that are dates or decimal "
            "years, and these are durations. Name --entry, or turn day counts into dates with --date-origin."
        )
    if period is not None:
        scales.append(BandedScale("period", None, parse_breaks(period, "--period", period=True)))
    if cohort is not None:
        if not study.birth:
            raise SurvdbError("--cohort needs a time of birth: name its column with --birth.")
        scales.append(BandedScale("cohort", study.birth, parse_breaks(cohort, "--cohort", period=True), is_cohort=True))
    if followup is not None:
        scales.append(BandedScale("followup", study.origin, parse_breaks(followup, "--followup")))
    form = "NAME=COL:BREAKS, such as since_onset=onset:0,1,5+"
    specs = others if isinstance(others, Mapping) else as_pairs(others, "--scale", form)
    for name, spec in specs.items():
        column, breaks = spec.partition(":")[::2] if isinstance(spec, str) else spec
        if name.casefold() in _BUILT_IN:
            raise SurvdbError(f"--scale cannot be called {name!r}. Use --{name.lower()}, or another name.")
        if name.casefold() == "cohort" and cohort is not None:
            raise SurvdbError(f"--scale cannot be called {name!r} beside --cohort. Give it another name.")
        if isinstance(breaks, str) and not breaks:
            raise SurvdbError(f"--scale {name} has no breaks. Write it as {form}.")
        option = f"--scale {name}"
        scales.append(BandedScale(name, find_column(column, study.columns, option), parse_breaks(breaks, option)))
    check_size(math.prod(scale.breaks.bands for scale in scales))
    return scales


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise SurvdbError(
            f"This table would have {cells:,} cells; the most is {MOST_CELLS:,}. Use wider bands or fewer scales."
        )


@dataclass(frozen=True, eq=False)
class Axis:
    """A scale on a cohort's clock. Each break is so many calendar months, or ticks, after the origin."""

    scale: BandedScale
    number: int
    origin: str | None  # a column of the spells; None for period, whose ticks count from the clock's zero
    break_offsets: tuple[tuple[int, bool], ...]  # each break's amount, and whether that is in months

    @property
    def name(self) -> str:
        """Its name in SQL, where a name that the user chose could clash."""
        return self.scale.name if self.scale.is_built_in else f"scale_{self.number}"

    @property
    def band_column(self) -> str:
        return f"{self.name}_band"

    @cached_property
    def months(self) -> BreakLookup:
        return BreakLookup([amount for amount, in_months in self.break_offsets if in_months])

    @cached_property
    def pseudo_days(self) -> BreakLookup:
        return BreakLookup([months * dates.PSEUDO_MONTH for months in self.months.values])

    @cached_property
    def ticks(self) -> BreakLookup:
        return BreakLookup([amount for amount, in_months in self.break_offsets if not in_months])

    def band(self, elapsed_pseudo_days: str, elapsed_ticks: str) -> str:
        """SQL for the number of breaks passed."""
        return f"({self.pseudo_days.passed(elapsed_pseudo_days)} + {self.ticks.passed(elapsed_ticks)})"

    def offset(self, index: str) -> tuple[str, str]:
        """SQL for the months and the ticks of the break at `index`. One of the two is NULL."""
        if not self.ticks:
            return self.months.at(index), "NULL"
        if not self.months:
            return "NULL", self.ticks.at(index)
        months, ticks = (
            literal([amount if in_months == wanted else None for amount, in_months in self.break_offsets])
            for wanted in (True, False)
        )
        return f"{months}[{index} + 1]", f"{ticks}[{index} + 1]"

    @property
    def placeholders(self) -> dict[str, object]:
        """What the steps in sql/person_time know a scale by."""
        edges = self.scale.breaks.edges
        sql_type = "DOUBLE" if isinstance(edges[0], float) else "DATE"
        # One text is read far sooner than thousands of constants.
        texts = ",".join("" if edge is None else str(edge) for edge in edges)
        return {
            "name": self.name,
            "number": self.number,
            "band": self.band_column,
            "bands": self.scale.breaks.bands,
            "from_label": quote(f"{self.scale.name}_from"),
            "to_label": quote(f"{self.scale.name}_to"),
            "edges": f"TRY_CAST(string_split({literal(texts)}, ',') AS {sql_type}[])",
        }


@dataclass(frozen=True)
class LexisGrid:
    """All the axes of a table. Breaks between days, as with 365.25-day years, make ticks finer than days."""

    spells: Spells
    all_axes: tuple[Axis, ...]
    closed_right: bool
    ticks_per_unit: int  # for each unit of the spells' clock

    @property
    def axes(self) -> tuple[Axis, ...]:
        """Those along which people move, which birth cohort is not."""
        return tuple(axis for axis in self.all_axes if not axis.scale.is_cohort)

    @property
    def period(self) -> Axis | None:
        return next((axis for axis in self.axes if axis.scale.is_period), None)

    @property
    def cohort(self) -> Axis | None:
        return next((axis for axis in self.all_axes if axis.scale.is_cohort), None)

    @property
    def origins(self) -> list[str]:
        return list(dict.fromkeys(axis.origin for axis in self.axes if axis.origin))

    @property
    def has_anniversaries(self) -> bool:
        return any(axis.months for axis in self.axes)

    @property
    def ticks_per_year(self) -> float:
        return float(self.spells.clock.ticks_per_year * self.ticks_per_unit)

    def ticks(self, time: str) -> str:
        """SQL for a time of the spells in this grid's ticks."""
        return f"CAST({self.spells.clock.ticks(time)} AS BIGINT) * {self.ticks_per_unit}"

    @cached_property
    def placeholders(self) -> dict[str, object]:
        return {
            "strata": self.spells.stratum_columns,
            "scales": [axis.placeholders for axis in self.all_axes],
            "cohort": bool(self.cohort),
            "cause": self.spells.cause and quote(self.spells.cause),
            "calendar": self.has_anniversaries,
            "closed_right": self.closed_right,
            "ticks_per_unit": self.ticks_per_unit,
            "ticks_per_year": literal(self.ticks_per_year),
        }


def lay_grid(spells: Spells, scales: Sequence[BandedScale], closed: str, year: str) -> LexisGrid:
    """`spells` must have been built with the origins of `scales`, period left out."""
    offsets = [_offsets(scale, spells, calendar=year == "calendar") for scale in scales]
    denominator = math.lcm(*(amount.denominator for each in offsets for amount, _ in each))
    fineness = min(denominator, _FINEST_TICKS_PER_DAY) if spells.clock.dated else 1
    origins = iter(spells.origins)
    axes = tuple(
        Axis(
            scale,
            number,
            None if scale.is_period else next(origins),
            tuple((round(amount * fineness), in_months) for amount, in_months in scale_offsets),
        )
        for number, (scale, scale_offsets) in enumerate(zip(scales, offsets, strict=True), 1)
    )
    return _with_origins(LexisGrid(spells, axes, closed == "right", fineness))


def _with_origins(grid: LexisGrid) -> LexisGrid:
    """The grid, with sql/person_time/origins.sql applied to its spells if they need it."""
    spells, cohort = grid.spells, grid.cohort
    optional = [axis for axis in grid.axes if not axis.scale.is_built_in and axis.origin not in ("birth", "entry")]
    if not optional and not cohort:
        return grid
    # A break may lie before its origin, and a calendar year may be longer than the average one.
    years_ahead = max([Fraction(0), *(-axis.scale.breaks.points[0].years for axis in optional)])
    delay = math.ceil(years_ahead * spells.clock.ticks_per_year) + 5
    sql = step(
        "person_time/origins",
        spells=spells.sql,
        empty_origins=[
            {"column": origin, "name": f"{origin}_or_never", "delay": delay}
            for origin in dict.fromkeys(axis.origin for axis in optional)
        ],
        cohort=cohort,
        cohort_band=cohort and cohort.ticks.passed("birth_moment"),
        birth_ticks=cohort and grid.ticks("birth"),
    )
    axes = (replace(axis, origin=f"{axis.origin}_or_never") if axis in optional else axis for axis in grid.all_axes)
    return replace(grid, spells=replace(spells, sql=sql), all_axes=tuple(axes))


def _offsets(scale: BandedScale, spells: Spells, calendar: bool) -> list[tuple[Fraction, bool]]:
    """Each break's distance from the origin in the clock's units or in months, and whether it is in months."""
    points, clock = scale.breaks.points, spells.clock
    if not clock.dated:
        return [(point.years * clock.ticks_per_year, False) for point in points]
    if scale.is_period or scale.is_cohort:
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
                f"different people, as 30d and 1m do. Drop one, or make all months equal:{advice('--year', 365.25)}"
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
