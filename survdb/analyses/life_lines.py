"""A sample of life lines, for a Lexis diagram."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from survdb.common.arrays import floats, with_columns
from survdb.common.metadata import Edge, TableMetadata
from survdb.common.names import Names, find_columns
from survdb.database.templates import step
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.engine.risk_sets.tally import nobody_left
from survdb.engine.risk_sets.timeline import Timeline
from survdb.engine.spells.build import account, build_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError
from survdb.tables.grouping import take

if TYPE_CHECKING:
    from survdb.output.plots.canvas import Canvas

_LARGEST_SAMPLE = 10_000


def grid_lines(**breaks: BreaksSpec | None) -> dict[str, Sequence[Edge]]:
    given = {scale: spec for scale, spec in breaks.items() if spec is not None}
    return {scale: parse_breaks(spec, f"--{scale}", period=scale == "period").edges for scale, spec in given.items()}


def sample_size(sample: int | None) -> int:
    size = 100 if sample is None else sample
    if not isinstance(size, numbers.Integral) or not 1 <= size <= _LARGEST_SAMPLE:
        raise SurvdbError(f"The sample cannot be {size!r}. Give a number of people from 1 to {_LARGEST_SAMPLE:,}.")
    return int(size)


def draw_life_lines(
    study: Study, canvas: "Canvas", *, by: Names, grid: Mapping[str, Sequence[Edge]], sample: int | None
) -> None:
    """A line for each sampled spell. Without a time of birth, the lines rise in follow-up time instead of age."""
    from survdb.output.plots.life_lines import draw_spells
    from survdb.output.plots.view import TableView

    size = sample_size(sample)
    study.extract.require_local("A Lexis diagram")
    if not study.entry:
        raise SurvdbError("Life lines run along calendar time, so they need a time of entry. Name it with --entry.")
    strata = find_columns(by, study.columns, "--by")
    spells = build_spells(study, by=strata, origins=[study.birth or study.origin])
    count = int(spells.db.value(f"SELECT count(*) FROM (\n{spells.sql}\n)"))
    accounting = account(spells, count)
    if not count:
        raise nobody_left(accounting.lines())
    drawn = step(
        "lexis/drawn",
        spells=spells.sql,
        strata=spells.stratum_columns,
        origin=spells.origins[0],
        id=study.id,
    )
    ticks = {name: spells.clock.ticks(name) for name in ("entry", "exit", "origin")}
    found = spells.db.arrow(step("lexis/sample", drawn=drawn, strata=spells.stratum_columns, size=size, **ticks))
    entry, exit_, origin = (Timeline(spells.clock, True).times(floats(found[f"__{name}"])) for name in ticks)
    columns = {
        "period_at_entry": entry,
        "period_at_exit": exit_,
        "time_at_entry": entry - origin,
        "time_at_exit": exit_ - origin,
        "event_at_exit": floats(found["__event"]),
    }
    table = with_columns(take(found, range(len(found)), strata), columns)
    view = TableView(table, TableMetadata("lifelines", tuple(strata), options=study.options))
    draw_spells(view, canvas, scale="age" if study.birth else "followup", grid=grid, spells_in_all=count)
    canvas.finish()
