"""Counts how spells enter and leave the bands of one time scale, in one scan."""

from typing import TYPE_CHECKING

from survdb.database.templates import step
from survdb.engine.person_time.scales import Grid

if TYPE_CHECKING:
    import pyarrow as pa


def count_moves(grid: Grid) -> "pa.Table":
    """The rows of sql/lifetable/moves.sql. The grid has one axis, which is not period."""
    spells, (axis,) = grid.spells, grid.axes

    def moment(name: str, time: str, earlier: int) -> dict[str, str]:
        elapsed = f"CAST({time} - {axis.origin} AS BIGINT) * {grid.ticks_per_unit} - {earlier}"
        band = axis.band(f"{name}_pseudo", f"{name}_ticks")
        return {"name": name, "ticks": elapsed, "day": f"{time} - {earlier}", "band": band}

    moments = [
        moment(f"{'before_' * earlier}{time}", time, earlier) for time in ("entry", "exit") for earlier in (0, 1)
    ]
    sql = step(
        "lifetable/moves",
        spells=spells.sql,
        strata=spells.stratum_columns,
        moments=moments,
        origin=axis.origin,
        calendar=bool(axis.months),
        closed_right=grid.closed_right,
    )
    spells.study.extract.aggregate("moves", sql)
    return spells.db.arrow("FROM moves ORDER BY ALL")
