"""The time lines of a sample of people, with their states, records and events: a check on a study's definitions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from survdb.common.arrays import Floats, floats
from survdb.common.names import Names, as_list, find_columns
from survdb.database.templates import step
from survdb.engine.linked.follow_up import FollowUp, registers_of
from survdb.engine.risk_sets.tally import nobody_left
from survdb.engine.risk_sets.timeline import Timeline
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError
from survdb.output.plots.panels import Panel
from survdb.output.plots.style import AS_TEXT, COLOURS, GRID, INK, SMALL, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from survdb.output.plots.canvas import Canvas

USUAL_PEOPLE, MOST_PEOPLE = 12, 100
_UNEXPOSED = "#D4D4D4"
_SHADES = ("Blues", "Oranges", "Greens", "Purples", "Reds")


@dataclass(frozen=True)
class _Lane:
    """One state of each person: its level in each spell, and the people and the times of its records."""

    name: str
    levels: Sequence[Any]
    colours: dict[Any, str]
    records: tuple[Floats, Floats]


def draw_time_lines(study: Study, canvas: "Canvas", *, by: Names, sample: int | None) -> None:
    """A row for each person and each state among `by`, or each of the study's states if `by` has none."""
    size = USUAL_PEOPLE if sample is None else sample
    if not 1 <= size <= MOST_PEOPLE:
        raise SurvdbError(f"The sample cannot be {size!r}. Time lines show from 1 to {MOST_PEOPLE} people.")
    study.extract.require_local("A plot of time lines")
    registers = registers_of(study)
    if registers.links.each:
        raise SurvdbError("Time lines show one outcome. Leave out --each.")
    states = registers.links.states
    names = [name for name in find_columns(by, [*study.columns, *as_list(by)], "--by") if name in states] or list(
        states
    )
    follow_up = FollowUp(registers, study, by=names)
    spells, db = follow_up.spells, study.db
    ticks = {name: spells.clock.ticks(name) for name in ("entry", "exit")}
    person = "id" if study.id else "concat(__file, ' ', __row)"
    db.store(
        "sample",
        step("linked/sample", spells=spells.sql, person=person, size=size, strata=spells.stratum_columns, **ticks),
    )
    found, years = db.arrow("FROM sample ORDER BY place, entry, exit"), Timeline(spells.clock, True).times
    if not len(found):
        raise nobody_left([])

    def records_of(name: str | None) -> tuple[Floats, Floats]:
        if name is None:
            return np.empty(0), np.empty(0)
        sql = f"FROM ({follow_up.records[name].whole()}) JOIN sample ON person = id"
        rows = db.arrow(f"SELECT DISTINCT place, {spells.clock.ticks('date')} AS date {sql} ORDER BY ALL")
        return floats(rows["place"]), years(floats(rows["date"]))

    lanes = []
    for number, name in enumerate(names):
        levels = found[f"stratum_{number + 1}"].to_pylist()
        lanes.append(
            _Lane(name, levels, _colours(levels, states[name].levels, number), records_of(states[name].records))
        )
    lanes = lanes or [_Lane("", [None] * len(found), {None: _UNEXPOSED}, records_of(None))]
    place, entry, exit_ = floats(found["place"]), years(floats(found["entry"])), years(floats(found["exit"]))
    outcomes, people = records_of(registers.links.outcome), int(place.max())
    for ax, _ in canvas.open([Panel("", [])], size=(6.8, 1.3 + people * (0.12 + 0.16 * len(lanes)) + 0.5)):
        _draw(ax, lanes, place, entry, exit_)
        ended = floats(found["event"]) > 0
        ax.plot(outcomes[1], outcomes[0] - 0.42, "v", color="white", mec=INK, markersize=5, gid="outcome-records")
        ax.plot(exit_[ended], place[ended] - 0.42, "v", color=INK, markersize=5, gid="events")
        ax.set_yticks(range(1, people + 1), [f"Person {k}" for k in range(1, people + 1)], fontsize=SMALL, **AS_TEXT)
        ax.set_ylim(people + 0.55, 0.35)
    canvas.label("Calendar year" if spells.clock.dated else "Years", "")
    canvas.legend(_legend(lanes, registers.links.outcome), crowded=True)
    canvas.note("Bars are time at risk. People with a change of state or an event were chosen first.")
    canvas.finish()


def _colours(levels: Sequence[Any], order: Sequence[str] | None, lane: int) -> dict[Any, str]:
    """Grey is no exposure. Each state has shades of its own, which darken along its bands."""
    present = {each for each in levels if each not in (None, "never") and each is not False}
    ranked = ["past", "current"] if order and "past" in order else order or sorted(present)
    shown = [each for each in ranked if each in present]
    shades = colormaps[_SHADES[lane % len(_SHADES)]](np.linspace(0.85, 0.4, len(shown))[::-1])
    colours = [to_hex(each) for each in shades] if order or len(shown) < 3 else COLOURS * len(shown)
    unexposed = {each: _UNEXPOSED for each in dict.fromkeys(levels) if each not in present}
    return unexposed | dict(zip(shown, colours, strict=False))


def _draw(ax: "Axes", lanes: Sequence[_Lane], place: Floats, entry: Floats, exit_: Floats) -> None:
    height = 0.66 / len(lanes)
    for number, lane in enumerate(lanes):
        offset = -0.3 + (number + 0.5) * height
        colours = [lane.colours[level] for level in lane.levels]
        ax.barh(place + offset, exit_ - entry, 0.88 * height, entry, color=colours, linewidth=0, gid="spells")
        people, times = lane.records
        ax.vlines(
            times, people + offset + 0.1 * height, people + offset + 0.44 * height, INK, linewidth=0.6, gid="records"
        )
    ax.use_sticky_edges = False
    ax.grid(axis="x", color=GRID, linewidth=0.6)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    ax.ticklabel_format(axis="x", useOffset=False)


def _legend(lanes: Sequence[_Lane], outcome: str | None) -> list[tuple[Any, str]]:
    entries: list[tuple[Any, str]] = [
        (
            Patch(color=colour),
            shortened(
                f"{lane.name}: {'empty' if level is None else str(level).lower() if isinstance(level, bool) else level}"
            ),
        )
        for lane in lanes
        for level, colour in lane.colours.items()
        if lane.name
    ]
    if any(len(lane.records[0]) for lane in lanes):
        entries.append((Line2D([], [], marker="|", linestyle="none", color=INK), "a record of the state"))
    entries.append((Line2D([], [], marker="v", linestyle="none", color=INK), "an event"))
    if outcome:
        other = Line2D([], [], marker="v", linestyle="none", color="white", mec=INK)
        entries.append((other, shortened(f"another record of {outcome}")))
    return entries
