"""Counts how spells enter and leave the bands of one time scale, in one scan."""

from typing import TYPE_CHECKING

from survdb.database.templates import step
from survdb.engine.person_time.scales import LexisGrid
from survdb.engine.risk_sets.tally import unbroken

if TYPE_CHECKING:
    import pyarrow as pa


def count_entries_and_exits(grid: LexisGrid) -> "pa.Table":
    """The rows of sql/lifetable/counts.sql. The grid has one axis, which is not period."""
    spells, (axis,) = grid.spells, grid.axes

    def moment(name: str, time: str, earlier: int) -> dict[str, str]:
        elapsed = f"CAST({time} - {axis.origin} AS BIGINT) * {grid.ticks_per_unit} - {earlier}"
        band = axis.band(f"{name}_pseudo", f"{name}_ticks")
        return {"name": name, "ticks": elapsed, "day": f"{time} - {earlier}", "band": band}

    moments = [
        moment(f"{'before_' * earlier}{time}", time, earlier) for time in ("entry", "exit") for earlier in (0, 1)
    ]
    sql = step(
        "lifetable/counts",
        spells=unbroken(spells, grid.closed_right).sql,
        strata=spells.stratum_columns,
        moments=moments,
        origin=axis.origin,
        calendar=bool(axis.months),
        closed_right=grid.closed_right,
    )
    spells.study.extract.aggregate("entries_and_exits", sql)
    return spells.db.arrow("FROM entries_and_exits ORDER BY ALL")


def count_apparent_cuts(grid: LexisGrid) -> int:
    """How many spells end without an event just when another begins on the same clock, with no id to join them."""
    spells, origin = grid.spells, grid.axes[0].origin
    if origin == "entry" or spells.study.id:
        return 0
    sql = step("risk_sets/apparent_cuts", spells=spells.sql, strata=spells.stratum_columns, origin=origin)
    spells.study.extract.aggregate("apparent_cuts", sql)
    return int(spells.db.value("FROM apparent_cuts"))
