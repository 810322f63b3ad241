"""The cells of transitions: a row for each level left, each place that it may lead to, and each band."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.analyses.options import Cells
from survdb.analyses.sources import Source
from survdb.common.arrays import count_column, floats, picked, text_column, with_columns
from survdb.common.metadata import Table
from survdb.common.names import as_list, find_column, find_columns, match_column, name_taken
from survdb.engine.linked.definitions import State
from survdb.engine.linked.follow_up import registers_of
from survdb.engine.linked.transitions import FROM_STATE, TO_STATE, tabulate_moves
from survdb.engine.person_time.scales import check_size, choose_scales
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, listing, suggestion, warning
from survdb.tables.grouping import exact_sums, group_rows, take
from survdb.tables.layout import edge_columns, not_empty

DEATH = "death"
# Every level may lead to every other, so the table grows with the square of their number.
_MOST_LEVELS = 50

Level = str | None
Move = tuple[Level, Level]

# These have rows even if nobody makes them.
_USUAL_MOVES: dict[str, list[Move]] = {
    "ever": [("false", "true")],
    "current": [("never", "current"), ("current", "past"), ("past", "current")],
}


def are_saved_transitions(source: Source) -> bool:
    return source.is_counts and all(match_column(name, source.columns) for name in (FROM_STATE, TO_STATE))


def transition_cells(source: Source, options: Cells, state: str | None, *, keep: tuple[str, ...] = ()) -> Table:
    """From individual records, or from counts by from_state and to_state. The moves from a level share its time."""
    if are_saved_transitions(source):
        by = [name for name in as_list(options.by) if name not in (FROM_STATE, TO_STATE)]
        changes = {"by": [*by, FROM_STATE]} if options.names_cells else {}
        cells = source.table(options, keep=keep, cause=TO_STATE, **changes)
        if FROM_STATE not in cells.metadata.strata:
            cells = source.table(options, keep=source.own_scales, cause=TO_STATE, by=[FROM_STATE])
        return _with_possible_moves(not_empty(cells), None)
    if source.is_counts:
        raise SurvdbError(
            f"Transitions need individual records, or counts with the columns {FROM_STATE} and {TO_STATE}."
        )
    study = source.study
    chosen, links = find_state(study, state), registers_of(study).links
    if links.each or links.washout:
        raise SurvdbError("Transitions end at a person's first event, so they cannot take --each or --washout.")
    by = [name for name in find_columns(options.by, study.columns, "--by") if name != chosen.name]
    for name in {FROM_STATE, TO_STATE} & {each.casefold() for each in by}:
        raise name_taken(name)
    own_event = links.outcome or DEATH
    cells = tabulate_moves(
        study,
        choose_scales(study, options.age, options.period, options.followup, options.scale, options.cohort_breaks),
        by=by,
        state=chosen.name,
        own_event=own_event,
        cause=options.cause and find_column(options.cause, study.columns, "--cause"),
        closed=options.closed,
        year=options.year,
    )
    table, metadata = _with_possible_moves(not_empty(cells), chosen, own_event)
    return Table(table, metadata.then(metadata.command, state=chosen.name))


def find_state(study: Study, name: str | None) -> State:
    """The state that was named, or else the study's only one."""
    links = registers_of(study).links
    names = [name] if name else list(links.chosen or links.states)
    if not links.states:
        raise SurvdbError(
            "This needs a state. Define one under [states] in a study file, or from a column of dates with "
            "--state NAME=COL."
        )
    if len(names) > 1:
        raise SurvdbError(f"Name one state with --state: {listing(names)}.")
    if not (found := match_column(names[0], links.states)):
        raise SurvdbError(f"There is no state {names[0]!r}. {suggestion(names[0], links.states)}")
    return links.states[found]


def levels_in(column: pa.ChunkedArray) -> list[Level]:
    """A state's level in each row, as text."""
    return list(column.cast(pa.string()).to_pylist())


def _levels_and_endings(
    state: State | None, own_event: str, held: list[Level], seen: set[Move]
) -> tuple[list[Level], list[Level]]:
    """The levels in their order, and what ends follow-up. In counts, that is whatever has no person-time."""
    targets = {target for _, target in seen}
    if state is None:
        return held, sorted(targets - set(held), key=str)
    deaths = sorted(each for each in targets if each and each.partition(": ")[0] == own_event)
    endings: list[Level] = [*(deaths or [own_event])]
    usual = [level for move in _USUAL_MOVES.get(state.kind, ()) for level in move]
    in_use = {*usual, *held, *targets} - set(endings)
    ordered = dict.fromkeys([*(state.levels or usual), *held, *sorted(targets, key=str)])
    return [level for level in ordered if level in in_use], endings


def _with_possible_moves(cells: Table, state: State | None, own_event: str = DEATH) -> Table:
    """Each cell gets a row for every move that was seen anywhere, or that its state's kind provides for.

    With a `state`, the cell's time is in parts, by where it led. Without one, each row has all of it already.
    """
    table, metadata = cells
    sources, targets = levels_in(table[FROM_STATE]), levels_in(table[TO_STATE])
    events, time = floats(table["events"]), floats(table["person_years"])
    seen = {(source, target) for source, target, count in zip(sources, targets, events, strict=True) if count != 0}
    held = levels_in(group_rows(table, [FROM_STATE]).keyed({})[FROM_STATE])
    if len(held) > _MOST_LEVELS:
        raise SurvdbError(f"The state has {len(held):,} levels, and {_MOST_LEVELS} is the most. Give it fewer.")
    if state and own_event in held:
        raise SurvdbError(f"A level of {state.name} is called {own_event!r}, as the people's own event is. Recode it.")
    levels, endings = _levels_and_endings(state, own_event, held, seen)
    places, possible = [*levels, *endings], {*seen, *_USUAL_MOVES.get(state.kind if state else "", ())}
    moves = {source: [each for each in places if (source, each) in possible or each in endings] for source in held}

    others = [name for name in metadata.strata if name not in (FROM_STATE, TO_STATE)]
    bands = edge_columns(*metadata.edges)
    groups = group_rows(table, [*others, FROM_STATE, *bands])
    check_size(len(groups) * len(places))
    counts = np.zeros((len(groups), len(places)))
    moved = np.flatnonzero(events != 0)
    np.add.at(
        counts, (groups.index[moved], np.array([places.index(targets[row]) for row in moved], int)), events[moved]
    )
    years = exact_sums(time, groups.index, len(groups)) if state else time[groups.first]
    pairs = [(group, places.index(target)) for group, row in enumerate(groups.first) for target in moves[sources[row]]]
    group, target = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    source = np.array([places.index(sources[row]) for row in groups.first])[group]
    order = np.lexsort([group, target, source, group_rows(table, others).index[groups.first[group]]])
    rows, group, source, target = groups.first[group[order]], group[order], source[order], target[order]
    names = text_column(places)
    columns = {
        FROM_STATE: picked(names, source),
        TO_STATE: picked(names, target),
        **{name: picked(table[name], rows) for name in bands},
        "events": count_column(counts[group, target]),
        "person_years": years[group],
    }
    notes = []
    if empty := [level for level in levels if level not in held]:
        notes.append(warning(f"Nobody spends any time at the level {listing(empty)} of the state."))
    described = replace(metadata, strata=(*others, FROM_STATE, TO_STATE), cause=TO_STATE, same_time=())
    described = described.then(metadata.command, *notes, levels=levels, endings=endings)
    return Table(with_columns(take(table, rows, others), columns), described)
