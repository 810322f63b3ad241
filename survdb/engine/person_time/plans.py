"""The two ways from spells to cells, and the choice between them. docs/architecture.md walks through the steps.

Both reduce the spells to rays, order the segments of each path, and expand the rays along them. In the class plan a
path crosses the breaks of all scales. In the sweep plan it crosses those of one, and the rays are cut on the others.
"""

import contextlib
import datetime
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from survdb.database.templates import step
from survdb.engine.person_time import dates
from survdb.engine.person_time.bands import banded_spells_sql, bands_sql, calendar_columns, calendar_sql, pieces_sql
from survdb.engine.person_time.path_classes import PathClasses
from survdb.engine.person_time.preload import preloading
from survdb.engine.person_time.scales import MOST_CELLS, Axis, LexisGrid, check_size

# Nearly every register lies within these. One that does not is scanned again, with a calendar of its own.
_USUAL_FIRST, _USUAL_LAST = datetime.date(1860, 1, 1), datetime.date(2039, 12, 31)

# Fewer rows than this are split into pieces and added up before a calendar would be built.
_FEW_ROWS = 2000
_SAMPLE_SIZE = 30_000
# Below both of these, the class plan is too quick for a sample to be worth taking.
_MANY_ROWS, _FEW_SEGMENTS = 1_000_000, 150_000
# Measured times, in units of about 50 ns. For the class plan: to keep a reduced group, to order a segment and to expand
# one. For the sweep plan: to read a spell again, to cut it, and to cut a group of alike spells.
_GROUP_COST, _ORDER_COST, _EXPAND_COST = 5, 8, 3
_SCAN_COST, _CUT_COST, _GROUP_CUT_COST = 2, 1, 2
# With more groups than the processor's cache holds, reducing takes as much longer as another scan would.
_GROUPS_IN_CACHE = 100_000
# Grouping by both ends of a spell at once halves the work, but pays only if it makes few more groups.
_MOST_PAIRS_PER_END = 1.5
# Sorting holds the spells in memory.
_MOST_SORTED = 10_000_000
# Strata are expanded a batch at a time, which bounds the memory.
_RAYS_PER_BATCH = 500_000

_Digit = TypeVar("_Digit")


@dataclass(frozen=True)
class Plan:
    classes: PathClasses
    rows: int
    is_paired: bool = False  # whether a reduced group has both ends of its spells, and not just one
    is_sweep: bool = False
    swept: Axis | None = None  # the sweep plan has none if every scale has anniversaries among its breaks

    @property
    def grid(self) -> LexisGrid:
        return self.classes.grid

    @property
    def path_axes(self) -> Sequence[Axis]:
        """The axes whose breaks divide a path into segments."""
        return [axis for axis in self.grid.axes if axis is self.swept or not self.is_sweep]

    @property
    def cut_axes(self) -> list[Axis]:
        """The other axes, in the order in which breaks that fall on one moment are crossed."""
        return sorted(
            (axis for axis in self.grid.axes if axis not in self.path_axes), key=lambda axis: bool(axis.origin)
        )

    @property
    def groups_alike(self) -> bool:
        """Whether spells are grouped by their origins before they are cut. With several origins, few are alike."""
        return len(self.grid.origins) <= 1

    @property
    def segments(self) -> int:
        return 1 + sum(len(axis.break_offsets) for axis in self.path_axes)

    @property
    def keys(self) -> tuple[int, int]:
        """The most classes that the reduce step can meet, and the most segments of each."""
        if self.is_sweep:
            return 1, math.prod(len(axis.break_offsets) + 1 for axis in self.grid.axes)
        return self.classes.count, self.segments

    @property
    def pair_keys(self) -> int:
        """The same with a first and a last segment."""
        classes, segments = self.keys
        return classes * segments**2

    def axis_placeholders(self, axes: Iterable[Axis]) -> list[dict[str, object]]:
        places = _places({axis: len(axis.break_offsets) + 1 for axis in (*self.path_axes, *self.cut_axes)})
        return [
            {
                "number": axis.number,
                "band": axis.band_column,
                "breaks": len(axis.break_offsets),
                "place": places[axis],
                "weight": places[axis] if self.is_sweep else 1,
                "origin_sum": f"{axis.origin}_sum" if axis.origin else 0,
            }
            for axis in axes
        ]

    @cached_property
    def placeholders(self) -> dict[str, object]:
        grid = self.grid
        origins = [axis.origin for axis in self.path_axes if axis.origin]
        keys = self.keys[1] if self.is_sweep else self.pair_keys
        return grid.placeholders | {
            "groups": [*grid.spells.stratum_columns, *_named(["cohort_band"] if grid.cohort else [])],
            "axes": self.axis_placeholders(grid.axes),
            "origins": _named(origins),
            "summed_times": _named([*origins, "entry", "exit"]),
            "segments": self.segments,
            "sweeping": self.is_sweep,
            "key_type": "INTEGER" if keys < 2**31 else "BIGINT",
            "wide": "BIGINT" if grid.ticks_per_year < 10_000 else "HUGEINT",
            **self._sum_types(),
        }

    def _sum_types(self) -> dict[str, object]:
        """The types in which ticks are added, and in which their sums are kept."""
        spells = self.grid.spells
        farthest_day = max(abs(dates.day_number(day)) for day in (self.classes.first, self.classes.last))
        largest = self.rows * farthest_day * self.grid.ticks_per_unit if spells.clock.dated else math.inf
        if not spells.study.extract.is_local:
            # Spark sums integers in 64 bits, which fine ticks would overflow.
            return dict.fromkeys(("summed", "total"), "BIGINT" if largest < 2**63 else "DECIMAL(28, 0)")
        # Doubles add whole numbers exactly, in any order, below 2**53. DuckDB's 128-bit sums are slower.
        if largest < 2**53:
            return {"summed": "DOUBLE", "exact": "DOUBLE", "total": "BIGINT"}
        return {"summed": "BIGINT", "exact": "HUGEINT", "total": "HUGEINT"}

    def classified_sql(self, spells: str) -> str:
        classes = self.classes
        digits = {} if self.is_sweep else _places(classes.radices)
        return step(
            "person_time/classify",
            **self.placeholders,
            spells=banded_spells_sql(classes, spells),
            times=_named([*self.grid.origins, "entry", "exit"]),
            digits=[{"name": name, "place": place} for name, place in digits.items()],
            counted_digits=classes.counted_digits if digits else [],
            gaps=classes.gaps if digits else [],
        )


def make_cells(grid: LexisGrid, rows: int, plan_name: str) -> tuple[int, bool]:
    """Fill the table `cells` from an input of `rows` rows, by the plan "auto", "classes", "paired classes" or "sweep".

    Returns the number of spells, and whether the cells add up to the time in them.
    """
    spells, db = grid.spells, grid.spells.db
    if plan_name == "auto" and rows < _FEW_ROWS and spells.study.extract.is_local:
        pieces = pieces_sql(grid, spells.sql, grid.axes)
        db.store("cells", step("person_time/sum_pieces", **grid.placeholders, pieces=pieces))
        return db.value(f"SELECT count(*) FROM ({spells.sql})"), True
    plan, count, lived = _reduce_by_best_plan(grid, rows, plan_name, _USUAL_FIRST, _USUAL_LAST)
    if spells.clock.dated and count + spells.merged_rows != rows:
        span = step("person_time/date_span", spells=spells.sql, times=_named(["entry", *grid.origins]))
        spells.study.extract.aggregate("date_span", span)
        expected, earliest, latest = db.rows("FROM date_span")[0]
        if expected != count:
            plan, count, lived = _reduce_by_best_plan(grid, rows, plan_name, earliest, latest)
    db.run(step("person_time/rays", **plan.placeholders))
    if plan.cut_axes:
        _cut(plan)
    _expand(plan)
    lowest, tabulated = db.rows("SELECT coalesce(min(ticks), 0), coalesce(sum(ticks), 0) FROM cells")[0]
    return count, lived == tabulated and lowest >= 0


def _reduce_by_best_plan(
    grid: LexisGrid, rows: int, name: str, first: datetime.date, last: datetime.date
) -> tuple[Plan, int, int]:
    """Lay a calendar from `first` to `last`, and `_reduce` by the plan that is asked for or else the cheaper one."""
    spells = grid.spells
    # On a clock that starts at entry, the class all but settles the first segment.
    paired = name == "paired classes" or "entry" in grid.origins or not grid.origins
    by_classes = Plan(PathClasses(grid, first, last), rows, is_paired=paired)
    if spells.clock.dated:
        spells.db.store("calendar", calendar_sql(by_classes.classes))
    classes_fit = by_classes.pair_keys < 2**62
    is_small = rows < _MANY_ROWS and min(rows, by_classes.classes.count) * by_classes.segments <= _FEW_SEGMENTS
    if classes_fit and (name.endswith("classes") or not spells.study.extract.is_local or (name == "auto" and is_small)):
        return by_classes, *_reduce(by_classes)
    spells.study.extract.require_local("A table with so many scales and breaks")

    sweep = Plan(by_classes.classes, rows, is_sweep=True)
    sampled = by_classes if classes_fit else sweep
    classified = sampled.classified_sql(f"{spells.sql}LIMIT {_SAMPLE_SIZE}")
    values = sampled.placeholders | {"origins": _named(grid.origins), "rows": rows}
    found = defaultdict(float, spells.db.rows(step("person_time/sample", **values, classified=classified)))
    _check_strata(grid, found["strata"])
    # Only breaks that are a fixed number of ticks from their origin can be swept.
    fixed = [axis for axis in grid.axes if not axis.months]
    sweep = replace(sweep, swept=max(fixed, key=lambda axis: found[axis.band_column], default=None))
    if name == "auto" and classes_fit and _class_cost(by_classes, found) <= _sweep_cost(sweep, found):
        by_classes = replace(by_classes, is_paired=paired or found["pairs"] <= _MOST_PAIRS_PER_END * found["ends"])
        reduced = _reduce(by_classes)
        # The first rows of a sorted file show few of its classes, so look again before the costly step.
        paths = spells.db.value(f"SELECT count(DISTINCT entry_key // {by_classes.segments}) FROM reduced")
        if paths * by_classes.segments * _ORDER_COST <= _sweep_cost(sweep, found):
            return by_classes, *reduced
    return sweep, *_reduce(sweep)


def _check_strata(grid: LexisGrid, estimate: float) -> None:
    """Refuse a table that its strata make too large, before the work. They are counted only if a sample has many."""
    bands = math.prod(axis.scale.breaks.bands for axis in grid.all_axes)
    if grid.spells.strata and estimate * bands > MOST_CELLS / 4:
        names = ", ".join(each["name"] for each in grid.spells.stratum_columns)
        check_size(
            bands * grid.spells.db.value(f"SELECT count(*) FROM (SELECT DISTINCT {names} FROM ({grid.spells.sql}))")
        )


def _class_cost(plan: Plan, found: Mapping[str, float]) -> float:
    """`found` has the estimates of sql/person_time/sample.sql."""
    segments_of_spell = 1 + sum(found[axis.band_column] for axis in plan.grid.axes)
    # The spells of a class start in different segments, so together they reach more than one of them does.
    reached = min(found["classes"] * min(plan.segments, 2 * segments_of_spell), plan.rows * segments_of_spell)
    groups = min(found["pairs"], found["ends"])
    grouping = groups * _GROUP_COST + (plan.rows * _SCAN_COST if groups > _GROUPS_IN_CACHE else 0)
    return grouping + found["paths"] * plan.segments * _ORDER_COST + reached * _EXPAND_COST


def _sweep_cost(plan: Plan, found: Mapping[str, float]) -> float:
    # Those with one origin still differ in their bands at entry and exit, in a few ways.
    cost_of_cut = min(plan.rows, 4 * found["origins"]) * _GROUP_CUT_COST if plan.groups_alike else plan.rows * _CUT_COST
    return plan.rows * _SCAN_COST + cost_of_cut * sum(found[axis.band_column] for axis in plan.cut_axes)


def _reduce(plan: Plan) -> tuple[int, int]:
    """Fill the table `reduced`, and return the number of spells in it and their time in ticks."""
    spells, (_, segments) = plan.grid.spells, plan.keys
    values = plan.placeholders | {"segments": segments, "segment_pairs": segments**2, "paired": plan.is_paired}
    sql = step("person_time/reduce", **values, classified=plan.classified_sql(spells.sql))
    extract = spells.study.extract
    with preloading() if extract.is_local and plan.rows >= _MANY_ROWS else contextlib.nullcontext():
        extract.aggregate("reduced", sql, lookups=["calendar"] if spells.clock.dated else [])
    count, entries, exits = spells.db.rows(
        "SELECT sum(spells) FILTER (entry_key IS NOT NULL), sum(entry_sum) FILTER (entry_key IS NOT NULL), "
        "sum(exit_sum) FILTER (exit_key IS NOT NULL) FROM reduced"
    )[0]
    return int(count or 0), int(exits or 0) - int(entries or 0)


def _cut(plan: Plan) -> None:
    """Add the rays that cut the spells at the breaks of every scale but the swept one."""
    grid, db = plan.grid, plan.grid.spells.db
    is_held = plan.groups_alike or plan.rows <= _MOST_SORTED
    values = plan.placeholders | {"grouped": plan.groups_alike, "sorted": is_held}
    alike = step(
        "person_time/alike",
        **values | {"origins": _named(grid.origins), "axes": plan.axis_placeholders(plan.cut_axes)},
        spells=banded_spells_sql(plan.classes, grid.spells.sql),
        whole_ticks_per_year=int(grid.ticks_per_year),
    )
    if is_held:
        db.store("alike", alike)
    if grid.has_anniversaries:
        db.store("anniversaries", calendar_sql(plan.classes, by_anniversary=True))
    for turn, axis in enumerate(plan.cut_axes):
        # Where breaks fall on one moment, those of the axes that come later are still to be crossed.
        later = plan.cut_axes[turn + 1 :]
        others = {other: "TRUE" if other in later else None for other in grid.axes if other is not axis}
        months, ticks = axis.offset(f"crossing_{axis.band_column}")
        cut = step(
            "person_time/cut",
            **values | {"summed_times": _named([*(each.origin for each in plan.path_axes if each.origin), "crossing"])},
            **plan.axis_placeholders([axis])[0],
            alike="FROM alike" if is_held else alike,
            origin=axis.origin,
            origin_ticks=f"{axis.origin}_ticks" if axis.origin else 0,
            months=months,
            ticks=ticks,
            has_months=bool(axis.months),
            has_ticks=bool(axis.ticks),
            columns=_named(calendar_columns(grid)),
            banded_crossings=bands_sql("FROM crossings", "crossing", others, has_calendar=grid.has_anniversaries),
        )
        db.run(f"INSERT INTO rays BY NAME\n{cut}")
    db.run("DROP TABLE IF EXISTS alike")


def _expand(plan: Plan) -> None:
    """Turn the table `rays` into the table `cells`."""
    db, values = plan.grid.spells.db, plan.placeholders
    axes = plan.axis_placeholders(plan.path_axes)
    for axis, placeholders in zip(plan.path_axes, axes, strict=True):
        placeholders["months"], placeholders["ticks"] = axis.offset("k")
    has_anniversaries = any(axis.months for axis in plan.path_axes)
    db.store("segments", step("person_time/order", **values | {"axes": axes, "calendar": has_anniversaries}))

    clocks = plan.axis_placeholders(axis for axis in plan.path_axes if axis.origin)
    rays, strata = db.rows("SELECT count(*), coalesce(max(stratum), 0) + 1 FROM rays")[0]
    size = math.ceil(strata / (1 + rays // _RAYS_PER_BATCH))
    for first in range(0, strata, size):
        parts = step("person_time/expand", **values, clocks=clocks, first_stratum=first, last_stratum=first + size - 1)
        cells = step("person_time/cells", **values, parts=parts)
        db.run(f"INSERT INTO cells\n{cells}" if first else f"CREATE OR REPLACE TABLE cells AS\n{cells}")
    db.run("DROP TABLE rays; DROP TABLE segments")


def _places(radices: Mapping[_Digit, int]) -> dict[_Digit, int]:
    """What one of each digit is worth in the number that they make up."""
    return dict(zip(radices, itertools.accumulate(radices.values(), operator.mul, initial=1), strict=False))


def _named(names: Iterable[str]) -> list[dict[str, str]]:
    return [{"name": name} for name in dict.fromkeys(names)]
