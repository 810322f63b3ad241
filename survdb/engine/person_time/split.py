"""Streams one row for each spell and cell to a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.common.atomic import PathLike, check_target
from survdb.common.metadata import TableMetadata
from survdb.database.connection import ROW_FORMATS
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time.row_plan import pieces_sql
from survdb.engine.person_time.scales import Axis, Grid, TimeScale
from survdb.engine.person_time.tabulate import describe, fill_cells, prepare_grid
from survdb.engine.spells.study import Study
from survdb.errors import listing

if TYPE_CHECKING:
    import pyarrow as pa

_MICROSECONDS_PER_DAY = 86_400_000_000


def split(
    study: Study,
    scales: Sequence[TimeScale],
    output: PathLike | None,
    *,
    keep: Sequence[str],
    closed: str,
    year: str | float,
) -> tuple["pa.Table", TableMetadata]:
    """Write to `output`, or as CSV to standard output if there is none. Returns the totals written."""
    study.extract.require_local("split")
    if output is not None:
        check_target(output, tuple(ROW_FORMATS))
    grid = prepare_grid(study, scales, closed=closed, year=year, keep=keep)
    # The cheap table comes first: it refuses impossible rows before anything is written.
    accounting, _, _ = fill_cells(grid)

    layout = TableMetadata("split", edges={scale.name: scale.breaks.edges for scale in scales})
    own = {name.casefold() for name in (*layout.key_columns, "start", "stop", "events", "person_years")}
    renamed = [name for name in keep if name.casefold() in own]
    kept = [
        {"name": f"kept_{k}", "label": quote(f"{name}_input" if name in renamed else name)}
        for k, name in enumerate(keep, 1)
    ]
    spells = grid.spells.sql + ("ORDER BY __file, __row, entry" if study.overlaps == "merge" else "")
    values = grid.placeholders | {"scales": [axis.placeholders | _edges(axis) for axis in grid.axes]}
    sql = step(
        "person_time/split_rows",
        **values,
        kept=kept,
        pieces=pieces_sql(grid, spells, list(grid.axes)),
        start=_moment(grid, "pieces.start"),
        stop=_moment(grid, "pieces.stop"),
    )
    study.db.write(sql, output)
    metadata = describe(grid, layout, accounting, year)
    note = f"The input's {listing(renamed)} got the suffix _input, since the output has columns of those names."
    totals = study.db.arrow(step("person_time/split_totals", **grid.placeholders))
    return totals, replace(metadata, edges={}, notes=metadata.notes + (note,) * bool(renamed))


def _moment(grid: Grid, ticks: str) -> str:
    if not grid.spells.clock.dated:
        return f"CAST({ticks} AS DOUBLE) / {literal(grid.ticks_per_year)}"
    if grid.ticks_per_unit == 1:
        return f"date_of_day({ticks})"
    microseconds = f"CAST({ticks} AS HUGEINT) * {_MICROSECONDS_PER_DAY} // {grid.ticks_per_unit}"
    return f"make_timestamp(CAST({microseconds} AS BIGINT))"


def _edges(axis: Axis) -> dict[str, object]:
    """A band's edges from a list, since a join would lose the order of the rows."""
    edges = literal(axis.scale.breaks.edges)
    return {"lower_edge": f"{edges}[band_{axis.number}]", "upper_edge": f"{edges}[band_{axis.number} + 1]"}
