"""Puts the cells of a person-time table into wider bands, without adding them up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.common.arrays import float_column, floats, picked
from survdb.common.metadata import Edge, TableMetadata
from survdb.tables.counts.bands import OFF_TABLE, Band, place
from survdb.tables.grouping import Positions, group_rows, take


def bands_in(cells: pa.Table, scale: str) -> tuple[list[Band], Positions]:
    """The different bands of a person-time table, and which of them each row has."""
    lower, upper = cells[f"{scale}_from"], cells[f"{scale}_to"]
    starts = floats(lower.cast(pa.int32()) if pa.types.is_date32(lower.type) else lower)
    _, first, index = np.unique(starts, return_index=True, return_inverse=True)
    return [Band(lower[int(row)].as_py(), upper[int(row)].as_py()) for row in first], index


def within(
    cells: pa.Table, metadata: TableMetadata, edges: Mapping[str, Sequence[Edge]]
) -> tuple[pa.Table, TableMetadata]:
    """The cells that lie between the first and the last of each scale's edges. The rest are accounted for."""
    outside = np.zeros(len(cells), dtype=np.bool_)
    for scale, each in edges.items():
        outside |= _places(cells, scale, each) == OFF_TABLE
    if not outside.any():
        return cells, metadata
    if accounting := metadata.accounting:
        off = take(cells, np.flatnonzero(outside), cells.column_names)
        # Each cause repeats the person-time of its cell.
        once = group_rows(off, [name for name in metadata.key_columns if name != metadata.cause]).first
        events = float(floats(off["events"]).sum())
        accounting = replace(
            accounting,
            events_off_table=accounting.events_off_table + (int(events) if events.is_integer() else events),
            person_years_off_table=accounting.person_years_off_table + float(floats(off["person_years"])[once].sum()),
        )
    return take(cells, np.flatnonzero(~outside), cells.column_names), replace(metadata, accounting=accounting)


def rebanded(
    cells: pa.Table, metadata: TableMetadata, edges: Mapping[str, Sequence[Edge]]
) -> tuple[pa.Table, TableMetadata]:
    """The cells `within` the edges, each under the band that holds it. Several rows may then have the same keys."""
    cells, metadata = within(cells, metadata, edges)
    for scale, each in edges.items():
        numbers = _places(cells, scale, each)
        column = float_column(np.array(each, dtype=np.float64)) if isinstance(each[0], float) else pa.array(each)
        for name, rows in ((f"{scale}_from", numbers - 1), (f"{scale}_to", numbers)):
            cells = cells.set_column(cells.column_names.index(name), name, picked(column, rows))
    return cells, replace(metadata, edges={**metadata.edges, **{k: tuple(v) for k, v in edges.items()}})


def _places(cells: pa.Table, scale: str, edges: Sequence[Edge]) -> Positions:
    bands, index = bands_in(cells, scale)
    return np.array(place(scale, bands, edges), dtype=np.intp)[index]
