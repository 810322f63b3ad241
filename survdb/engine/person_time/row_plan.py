"""The row-by-row split: for `split`, and for tables whose classes are nearly as many as the people."""

from survdb.database.templates import step
from survdb.engine.person_time import dates
from survdb.engine.person_time.lookups import look_up_sql
from survdb.engine.person_time.scales import Axis, Grid

# Sorting holds the spells in memory.
_MOST_SORTED = 10_000_000


def make_cells(grid: Grid, rows: int) -> int:
    """Fill the table `cells`, and return the number of spells in it."""
    db = grid.spells.db
    look_up = any(axis.months for axis in grid.axes)
    if look_up:
        db.store("months", step("person_time/months", first_year=dates.EARLIEST.year, last_year=dates.LATEST.year))
    spells = grid.spells.sql
    if rows <= _MOST_SORTED:
        origins = [{"name": axis.origin} for axis in grid.axes if axis.origin]
        spells = step("person_time/alike_together", spells=spells, strata=grid.spells.stratum_columns, origins=origins)
    # Splitting on the finest scale last leaves the fewest pieces for the others to look at.
    pieces = pieces_sql(grid, spells, sorted(grid.axes, key=_density), look_up=look_up)
    db.store("summed", step("person_time/sum_pieces", **grid.placeholders, pieces=pieces))
    db.store("cells", step("person_time/cells", **grid.placeholders, parts="FROM summed"))
    count = int(db.value("SELECT coalesce(sum(spells), 0) FROM summed"))
    db.run("DROP TABLE summed")
    return count


def pieces_sql(grid: Grid, spells: str, axes: list[Axis], *, look_up: bool = False) -> str:
    """One row for each spell and cell, with `start` and `stop` in ticks."""

    def ticks(time: str) -> str:
        return f"CAST({grid.spells.clock.ticks(time)} AS BIGINT) * {grid.ticks_per_unit}"

    origins = [
        {
            "number": axis.number,
            "row_origin": ticks(axis.origin) if axis.origin else "0",
            "row_pseudo_origin": f"pseudo_day({axis.origin})" if axis.months else "0",
        }
        for axis in axes
    ]
    sql = step("person_time/pieces", spells=spells, scales=origins, entry=ticks("entry"), exit=ticks("exit"))
    for axis in axes:
        sql = _split(grid, axis, sql, look_up and bool(axis.months))
    return sql


def _split(grid: Grid, axis: Axis, pieces: str, look_up: bool) -> str:
    """Looking months up is quicker than working them out, but only without a join do pieces keep their order."""
    band = f"band_{axis.number}"
    sql = step(
        "person_time/split_scale",
        pieces=pieces,
        band=band,
        zero=f"zero_{axis.number}",
        pseudo_zero=f"pseudo_zero_{axis.number}",
        calendar=bool(axis.months),
        closed_right=grid.closed_right,
        first_band=axis.band("first_pseudo", "first_elapsed"),
        last_band=axis.band("last_pseudo", "last_elapsed"),
    )
    cuts = {}
    for side, index, outermost in (("lower", f"({band} - 1)", "first_band"), ("upper", band, "last_band")):
        months, ticks = axis.wait(index)
        cuts[f"{side}_cut"] = _cut(axis, months, ticks, side if look_up else None)
        if look_up:
            month = f"origin_month + CASE WHEN {band} = {outermost} THEN 0 ELSE coalesce({months}, 0) END"
            sql = look_up_sql(
                sql, "months", "month", f"CAST({month} AS INTEGER)", side, ["first_day", "next_first_day"]
            )
    return step("person_time/cut_pieces", pieces=sql, band=band, look_up=look_up, **cuts)


def _cut(axis: Axis, months: str, ticks: str, looked_up: str | None) -> str:
    """The moment of a break."""
    anniversary = f"day_in_month(origin_month + {months}, origin_day)"
    if looked_up:
        day = f"{looked_up}_first_day + origin_day"
        anniversary = f"CASE WHEN origin_day <= 28 THEN {day} ELSE least({day}, {looked_up}_next_first_day) END"
    fixed = f"zero_{axis.number} + {ticks}"
    if axis.months and axis.ticks:
        return f"coalesce({fixed}, {anniversary})"
    return anniversary if axis.months else fixed


def _density(axis: Axis) -> float:
    points = axis.scale.breaks.points
    return len(points) / float(points[-1].years - points[0].years or 1000)
