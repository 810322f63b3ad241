"""The one way to put the cells of a person-time table into wider bands and to add them up.

A count that is not known, such as one that its publisher suppressed, is NaN here, and so is every sum that needs it.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, count_column, float_column, floats, picked, with_columns
from survdb.common.metadata import Accounting, Edge, Table, TableMetadata
from survdb.common.names import Names, as_list, find_column, find_columns, name_taken
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs, check_size
from survdb.errors import SurvdbError
from survdb.tables.bands import OUTSIDE, Band, Edges, RowBands, asked_edges
from survdb.tables.grouping import Flags, Positions, exact_sums, group_rows, number_groups, ranks, stacked, take


def bands_in(cells: pa.Table, scale: str) -> RowBands:
    """The band of each row of a person-time table."""
    groups = group_rows(cells, [f"{scale}_from", f"{scale}_to"])
    lower, upper = (picked(cells[name], groups.first).to_pylist() for name in groups.columns)
    return RowBands.of(scale, list(map(Band, lower, upper)), groups.index)


def within(cells: Table, edges: Edges) -> Table:
    """The cells that lie between the first and the last of each scale's edges. The rest are accounted for."""
    table, metadata = cells
    outside = _are_outside([bands_in(table, scale).places(each) for scale, each in edges.items()], len(table))
    if not outside.any():
        return cells
    accounting = _with_outside(metadata.accounting, floats(table["events"])[outside], _time_once(cells)[outside])
    return Table(take(table, np.flatnonzero(~outside), table.column_names), replace(metadata, accounting=accounting))


def rebanded(cells: Table, edges: Edges) -> Table:
    """The cells `within` the edges, each under the band that holds it. Several rows may then have the same keys."""
    table, metadata = within(cells, edges)
    for scale, each in edges.items():
        for name, column in band_columns(scale, each, bands_in(table, scale).places(each)).items():
            table = table.set_column(table.column_names.index(name), name, column)
    return Table(table, replace(metadata, edges={**metadata.edges, **edges}))


def collapse(
    cells: Table,
    *,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    cohort: BreaksSpec | None = None,
    followup: BreaksSpec | None = None,
    scale: ScaleSpecs = None,
    cause: str | None = None,
    complete: bool = False,
) -> Table:
    """Whatever is not named is summed over: see `PersonTime.collapse`."""
    table, before = cells
    if as_list(by) and not before.strata:
        raise SurvdbError("This table has no strata. Name them with --by when it is made.")
    strata = find_columns(by, before.strata, "by")
    if cause and find_column(cause, before.strata, "cause") != before.cause:
        raise SurvdbError(f"cause: this table does not count events by {cause!r}. Name it in `by` instead.")
    before.refuse_adding([name for name in before.strata if name not in strata])
    kept_cause = before.cause if cause or before.cause in strata else None
    asked = asked_edges(age, period, followup, scale, cohort)
    for name in asked.keys() - before.edges.keys():
        raise SurvdbError(f"This table has no {name} bands. Ask for them when it is made.")
    edges = {name: wanted or before.edges[name] for name, wanted in asked.items()}
    after = person_time_layout([name for name in strata if name != kept_cause], kept_cause, edges)
    after = replace(before, command=after.command, strata=after.strata, edges=edges, cause=kept_cause)
    bands = {name: bands_in(table, name) for name in edges}
    events, time = Amounts(table, bands, floats(table["events"])), Amounts(table, bands, _time_once(cells))
    return add_up(events, time, after, complete)


def person_time_layout(by: Sequence[str], cause: str | None, edges: Edges) -> TableMetadata:
    if cause in by:
        raise SurvdbError(f"{cause!r} cannot be both --cause and --by: causes share person-time.")
    layout = TableMetadata("person_time", strata=(*by, cause) if cause else tuple(by), edges=edges, cause=cause)
    columns = [name.casefold() for name in (*layout.key_columns, "events", "person_years")]
    for name in layout.strata:
        if columns.count(name.casefold()) > 1:
            raise name_taken(name)
    return layout


@dataclass(frozen=True)
class Amounts:
    """Rows of events, or of person-time, that may all be added to one another."""

    strata: pa.Table  # with any other columns
    bands: Mapping[str, RowBands]
    values: Floats


def add_up(events: Amounts, time: Amounts, layout: TableMetadata, complete: bool = False) -> Table:
    """The person-time table with that layout. Each cause has a row in each cell, with all of the cell's time.

    Cells with no events and no time are left out, unless the table is to be `complete`. What lies outside the bands
    is added to the layout's accounting.
    """
    by = [name for name in layout.strata if name != layout.cause]
    # The rows of events come first, then those of time.
    strata = group_rows(stacked([events.strata, time.strata], by), by)
    places = [
        np.concatenate([each.bands[scale].places(edges) for each in (events, time)])
        for scale, edges in layout.edges.items()
    ]
    event_counts = np.concatenate([events.values, np.zeros_like(time.values)])
    years = np.concatenate([np.zeros_like(events.values), time.values])
    outside = _are_outside(places, len(years))
    accounting = _with_outside(layout.accounting, event_counts[outside], years[outside])

    causes = group_rows(events.strata, [layout.cause]) if layout.cause else None
    cause_count = 1 if causes is None else len(causes)
    cause_of_row = np.zeros(len(years), dtype=np.intp)
    cause_of_row[: len(events.values)] = 0 if causes is None else causes.index
    used = ~outside & ((event_counts != 0) | (years != 0))
    keys = [key[used] for key in (strata.index, *places)]
    if complete:
        shape = (len(strata), *(len(edges) - 1 for edges in layout.edges.values()))
        check_size(math.prod(shape) * cause_count)
        every = np.indices(shape).reshape(len(shape), -1)
        keys = [np.append(key, more + bool(axis)) for axis, (key, more) in enumerate(zip(keys, every, strict=True))]
    index, first = number_groups(keys, len(keys[0]))
    check_size(len(first) * cause_count)
    cell_of_row = index[: used.sum()]
    cell_time = exact_sums(years[used], cell_of_row, len(first))
    cell_events = exact_sums(
        event_counts[used], cell_of_row + cause_of_row[used] * len(first), len(first) * cause_count
    )

    cause, cell = np.indices((cause_count, len(first))).reshape(2, -1)
    order = np.argsort(keys[0][first[cell]], kind="stable")
    cause, cell = cause[order], cell[order]
    columns = {} if causes is None else {causes.columns[0]: causes.keyed({}, cause).column(0)}
    for (scale, edges), key in zip(layout.edges.items(), keys[1:], strict=True):
        columns |= band_columns(scale, edges, key[first[cell]])
    columns |= {"events": count_column(cell_events[order]), "person_years": cell_time[cell]}
    table = with_columns(strata.keyed({}, keys[0][first[cell]]), columns)
    return Table(table, replace(layout, accounting=accounting))


def known_total(values: Floats) -> float:
    """The sum of the values that are known."""
    return math.fsum(values[~np.isnan(values)])


def as_count(events: float) -> float:
    return int(events) if events % 1 == 0 else round(events, 6)


def _time_once(cells: Table) -> Floats:
    """Each cause repeats the person-time of its cell. Here only the first has it."""
    table, metadata = cells
    time = floats(table["person_years"])
    if not metadata.cause:
        return time
    cause = ranks(table[metadata.cause])
    groups = group_rows(table, [name for name in metadata.key_columns if name != metadata.cause])
    return np.where(cause == cause[groups.first][groups.index], time, 0.0)


def _are_outside(places: Sequence[Positions], rows: int) -> Flags:
    outside = np.zeros(rows, dtype=np.bool_)
    for each in places:
        outside |= each == OUTSIDE
    return outside


def _with_outside(accounting: Accounting | None, events: Floats, time: Floats) -> Accounting | None:
    return accounting and replace(
        accounting,
        events_off_table=as_count(accounting.events_off_table + known_total(events)),
        person_years_off_table=accounting.person_years_off_table + known_total(time),
    )


def edge_column(edges: Sequence[Edge]) -> pa.Array:
    dated = isinstance(edges[0], datetime.date)
    return pa.array(edges, pa.date32()) if dated else float_column(np.array(edges, dtype=np.float64))


def band_columns(scale: str, edges: Sequence[Edge], places: Positions) -> dict[str, pa.Array]:
    """The two edges of each of those bands, which are numbered from 1."""
    column = edge_column(edges)
    return {f"{scale}_from": picked(column, places - 1), f"{scale}_to": picked(column, places)}
