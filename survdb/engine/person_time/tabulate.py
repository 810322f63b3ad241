"""Builds the person-time table of a study, by whichever plan is cheaper."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.common.metadata import Accounting, TableMetadata
from survdb.common.names import name_taken
from survdb.database.templates import step
from survdb.engine.person_time.plans import make_cells
from survdb.engine.person_time.scales import BandedScale, LexisGrid, check_size, lay_grid
from survdb.engine.spells.build import account, build_spells, count_rows
from survdb.engine.spells.events import unmatched_note
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, one_of

if TYPE_CHECKING:
    import pyarrow as pa

# Fills the table `cells`, as `make_cells` does.
CellMaker = Callable[[LexisGrid, int, str], tuple[int, bool]]


def prepare_grid(
    study: Study,
    scales: Sequence[BandedScale],
    *,
    closed: str,
    year: str | float,
    by: Sequence[str] = (),
    cause: str | None = None,
    keep: Sequence[str] = (),
) -> LexisGrid:
    one_of("--closed", closed, ("left", "right"))
    one_of("--year", str(year), ("calendar", "365.25"))
    origins = [scale.origin for scale in scales if not scale.is_period]
    optional = [scale.origin for scale in scales if scale.origin and not scale.is_built_in]
    spells = build_spells(
        study, by=by, origins=origins, may_be_empty=optional, cause=cause, keep=keep, closed=closed, year=str(year)
    )
    study.db.run(step("person_time/date_macros"))
    return lay_grid(spells, scales, closed, str(year))


def tabulate(
    study: Study,
    scales: Sequence[BandedScale],
    *,
    by: Sequence[str] = (),
    cause: str | None = None,
    closed: str = "left",
    year: str | float = "calendar",
    complete: bool = False,
    plan: str = "auto",
) -> tuple["pa.Table", TableMetadata]:
    if cause in by:
        raise SurvdbError(f"{cause!r} cannot be both --cause and --by: causes share person-time, strata divide it.")
    return tabulate_grid(
        prepare_grid(study, scales, closed=closed, year=year, by=by, cause=cause), year, complete, plan
    )


def tabulate_grid(
    grid: LexisGrid, year: str | float, complete: bool = False, plan: str = "auto", make: CellMaker = make_cells
) -> tuple["pa.Table", TableMetadata]:
    db, by, cause = grid.spells.db, grid.spells.strata, grid.spells.cause
    scales = [axis.scale for axis in grid.all_axes]
    layout = TableMetadata(
        "person_time",
        strata=(*by, cause) if cause else tuple(by),
        edges={scale.name: scale.breaks.edges for scale in scales},
        cause=cause,
    )
    _check_names([*layout.key_columns, "events", "person_years"])
    accounting, strata, causes = fill_cells(grid, plan, make)
    if complete:
        check_size(strata * causes * math.prod(scale.breaks.bands for scale in scales))
    if cause and not causes:
        raise SurvdbError(f"--cause {cause}: there are no events, and so no causes. Check --event.")
    table = db.arrow(step("person_time/table", **grid.placeholders, complete=complete, regrouped=complete or cause))
    db.run("DROP TABLE cells")
    return table, describe(grid, layout, accounting, year)


def describe(grid: LexisGrid, layout: TableMetadata, accounting: Accounting, year: str | float) -> TableMetadata:
    spells = grid.spells
    options = spells.study.options | {
        "times": "dates" if spells.clock.dated else "numbers",
        "closed": "right" if grid.closed_right else "left",
        "year": str(year),
    }
    notes = spells.notes
    if accounting.rows_used:
        notes += tuple(unmatched_note(spells.study, accounting.events))
    return replace(layout, options=options, notes=notes, accounting=accounting)


def fill_cells(grid: LexisGrid, plan: str = "auto", make: CellMaker = make_cells) -> tuple[Accounting, int, int]:
    """Fill the table `cells`. Returns the accounting, and the numbers of strata and of causes."""
    spells = grid.spells
    rows = count_rows(spells)
    with spells.db.joins_as_written():
        count, adds_up = make(grid, rows, plan)
    accounting = account(spells, count, rows)
    if not adds_up:
        raise AssertionError("The cells do not add up to the input. This is a fault in survdb: please report it.")
    events, ticks, events_off, ticks_off, strata, causes = spells.db.rows(
        step("person_time/totals", **grid.placeholders)
    )[0]
    accounting = replace(
        accounting,
        events=events,
        person_years=ticks / grid.ticks_per_year,
        events_off_table=events_off,
        person_years_off_table=ticks_off / grid.ticks_per_year,
    )
    return accounting, strata, causes


def _check_names(columns: Sequence[str]) -> None:
    folded = [name.casefold() for name in columns]
    for name in columns:
        if folded.count(name.casefold()) > 1:
            raise name_taken(name)
