"""Fills in the steps of sql/person_time that assign bands: to a spell's ends, to any moment, and to its pieces."""

from collections.abc import Mapping, Sequence

from survdb.database.templates import step
from survdb.engine.person_time import dates
from survdb.engine.person_time.path_classes import PathClasses
from survdb.engine.person_time.scales import Axis, LexisGrid


def calendar_sql(classes: PathClasses, *, by_anniversary: bool = False) -> str:
    grid = classes.grid
    return step(
        "person_time/calendar",
        first_day=dates.day_number(classes.first),
        last_day=dates.day_number(classes.last),
        first_year=classes.first.year,
        ticks_per_day=grid.ticks_per_unit,
        tick_type="INTEGER" if grid.ticks_per_unit < 1000 else "BIGINT",
        period=grid.period,
        periods_begun=grid.period and grid.period.ticks.passed("ticks"),
        previous_periods_begun=grid.period and grid.closed_right and grid.period.ticks.passed("previous_tick"),
        closed_right=grid.closed_right,
        classes=[] if by_anniversary else classes.origin_classes,
        day_breaks=[] if by_anniversary else classes.day_breaks,
        by_anniversary=by_anniversary,
    )


def calendar_columns(grid: LexisGrid) -> list[str]:
    """What bands.sql needs to know of a date."""
    periods = ["periods_begun", *["previous_periods_begun"] * grid.closed_right] if grid.period else []
    return ["ticks", "pseudo_day", "previous_pseudo_day", *periods]


def banded_spells_sql(classes: PathClasses, spells: str) -> str:
    grid = classes.grid
    dated = grid.spells.clock.dated
    for time in dict.fromkeys(["entry", "exit", *grid.origins]):
        columns = [{"name": name, "alias": f"{time}_{name}"} for name in calendar_columns(grid)]
        columns += [
            {"name": column["name"], "alias": column["name"]}
            for column in (*classes.origin_classes, *classes.day_breaks)
            if column["origin"] == time
        ]
        spells = step("person_time/times", spells=spells, time=time, dated=dated, columns=columns)
    # A spell with no length has no moment before its exit.
    for end, just_before in (("entry", None), ("exit", "exit > entry" if grid.closed_right else None)):
        spells = bands_sql(spells, end, dict.fromkeys(grid.axes, just_before), has_calendar=dated)
    return spells


def bands_sql(rows: str, moment: str, just_before: Mapping[Axis, str | None], *, has_calendar: bool) -> str:
    """The rows, with the band of `moment` on each axis. `just_before` has the condition for stepping back, if any."""
    period = next((axis for axis in just_before if has_calendar and not axis.origin), None)
    counted = {
        axis: {
            "name": axis.name,
            "band": axis.band_column,
            "origin": axis.origin,
            "origin_ticks": f"{axis.origin}_ticks" if axis.origin else 0,
            "just_before": condition or "FALSE",
            "anniversaries_passed": axis.pseudo_days.passed(f"{moment}_{axis.name}_pseudo_days"),
            "fixed_breaks_passed": axis.ticks.passed(f"{moment}_{axis.name}_ticks"),
        }
        for axis, condition in just_before.items()
        if axis is not period
    }
    return step(
        "person_time/bands",
        rows=rows,
        moment=moment,
        counted=list(counted.values()),
        in_months=[values for axis, values in counted.items() if axis.months],
        in_ticks=[values for axis, values in counted.items() if axis.ticks],
        period=period,
        period_before=period and just_before[period],
    )


def pieces_sql(grid: LexisGrid, spells: str, axes: Sequence[Axis]) -> str:
    """One row for each spell and cell, with `start` and `stop` in ticks."""
    pieces = step("person_time/pieces", spells=spells, entry=grid.ticks("entry"), exit=grid.ticks("exit"))
    for axis in axes:
        lower_months, lower_ticks = axis.offset(f"({axis.band_column} - 1)")
        upper_months, upper_ticks = axis.offset(axis.band_column)
        pieces = step(
            "person_time/split_scale",
            pieces=pieces,
            band=axis.band_column,
            origin=axis.origin,
            origin_ticks=grid.ticks(axis.origin) if axis.origin else 0,
            has_months=bool(axis.months),
            has_ticks=bool(axis.ticks),
            closed_right=grid.closed_right,
            first_band=axis.band("first_pseudo_days", "first_ticks"),
            last_band=axis.band("last_pseudo_days", "last_ticks"),
            lower_months=lower_months,
            lower_ticks=lower_ticks,
            upper_months=upper_months,
            upper_ticks=upper_ticks,
        )
    return pieces
