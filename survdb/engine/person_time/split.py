"""Cuts each spell into a piece for each cell, and streams the pieces to a file."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import duckdb

from survdb.common.atomic import PathLike, check_target
from survdb.common.metadata import TableMetadata
from survdb.database.connection import ROW_FORMATS, Database
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time.bands import pieces_sql
from survdb.engine.person_time.scales import BandedScale
from survdb.engine.person_time.tabulate import describe, fill_cells, prepare_grid
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, listing

if TYPE_CHECKING:
    import pyarrow as pa

_BYTES_PER_THREAD = 150_000_000


def split(
    study: Study,
    scales: Sequence[BandedScale],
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
    spells = grid.spells.sql + ("ORDER BY __file, __row, entry" if study.merges or study.links else "")
    sql = step(
        "person_time/split_rows",
        **grid.placeholders,
        kept=kept,
        pieces=pieces_sql(grid, "FROM staged.spells", grid.axes),
        ends=[{"name": end, "ticks": f"pieces.{end}"} for end in ("start", "stop")],
        dated=grid.spells.clock.dated,
        whole_days=grid.ticks_per_unit == 1,
    )
    with _staged(study.db, spells):
        _write_in_little_memory(study.db, sql, output)
    metadata = describe(grid, layout, accounting, year)
    note = f"The input's {listing(renamed)} got the suffix _input, since the output has columns of those names."
    totals = study.db.arrow(
        "SELECT all_events - events_outside AS events, "
        f"CAST(all_ticks - ticks_outside AS DOUBLE) / {grid.placeholders['ticks_per_year']} AS person_years\n"
        f"FROM ({step('person_time/totals', **grid.placeholders)})"
    )
    return totals, replace(metadata, edges={}, notes=metadata.notes + (note,) * bool(renamed))


@contextlib.contextmanager
def _staged(db: Database, spells: str) -> Iterator[None]:
    """Keep the spells as the table `staged.spells`, on disk and in the smallest row groups that DuckDB allows.

    To write in order, each thread holds all the pieces of a row group. Those of an ordinary one take gigabytes.
    """
    path = db.scratch / "staged.duckdb"
    db.run(f"ATTACH {literal(path)} AS staged (ROW_GROUP_SIZE 2048)")
    try:
        db.store("staged.spells", spells)
        yield
    finally:
        with contextlib.suppress(SurvdbError):
            db.run("DETACH staged")
        path.unlink(missing_ok=True)


def _write_in_little_memory(db: Database, sql: str, output: PathLike | None) -> None:
    """Threads run ahead of the writer until they meet DuckDB's limit on memory, so lower that for the while."""
    limit, threads, in_use = db.rows(
        "SELECT current_setting('memory_limit'), current_setting('threads'), sum(memory_usage_bytes) "
        "FROM duckdb_memory()"
    )[0]
    amount, unit = limit.split()
    lowered = min(float(amount) * 1024 ** "bKMGTPE".index(unit[0]), in_use + threads * _BYTES_PER_THREAD)
    try:
        db.run(f"SET memory_limit = '{lowered:.0f} bytes'")
        db.write(sql, output)
    except SurvdbError as error:
        if not isinstance(error.__context__, duckdb.OutOfMemoryException):
            raise
        # The pieces are very many or very wide. A single thread holds none back.
        db.run(f"SET memory_limit = {literal(limit)}; SET threads = 1")
        db.write(sql, output)
    finally:
        db.run(f"SET memory_limit = {literal(limit)}; SET threads = {threads}")
