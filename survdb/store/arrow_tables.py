"""What a table of results needs in order to come back from a store as it went in: its column types and its row order.

The types are those that both databases have, under names that both accept.

PostgreSQL moves rows when it restores a dump. A column of row numbers would spoil an analyst's EXCEPT of two versions,
so the order is recorded beside the table: as slices of its rows sorted by every column, which are usually few.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SQL_TYPES = {
    pa.bool_(): "boolean",
    pa.int16(): "smallint",
    pa.int32(): "integer",
    pa.int64(): "bigint",
    pa.float64(): "double precision",
    pa.string(): "text",
    pa.date32(): "date",
    pa.timestamp("us"): "timestamp without time zone",
    pa.time64("us"): "time without time zone",
}
_MOST_DIGITS = 38
ROW_ORDER = "row_order"  # its key in a version's description


def storable(table: pa.Table) -> pa.Table:
    """The table with each column in the nearest of those types."""
    return pa.table([_storable(column) for column in table.columns], names=table.column_names)


def _storable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if kind in _SQL_TYPES or (pa.types.is_decimal128(kind) and kind.precision <= _MOST_DIGITS):
        return column
    if pa.types.is_dictionary(kind):
        return _storable(column.cast(kind.value_type))
    if pa.types.is_integer(kind):
        return column.cast(pa.decimal128(20) if kind == pa.uint64() else pa.int64())
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("us"), safe=False)
    return pa.chunked_array([[None if value is None else str(value) for value in column.to_pylist()]], pa.string())


def sql_type(kind: pa.DataType) -> str:
    return f"numeric({kind.precision},{kind.scale})" if pa.types.is_decimal(kind) else _SQL_TYPES[kind]


def arrow_type(name: str) -> pa.DataType:
    if decimal := re.fullmatch(r"numeric\((\d+),(\d+)\)", name):
        return pa.decimal128(int(decimal[1]), int(decimal[2]))
    return next(kind for kind, each in _SQL_TYPES.items() if each == name)


def slices_of(table: pa.Table) -> list[list[int]]:
    """The start and length of each slice."""
    ranks = np.argsort(_sorting(table).to_numpy()).tolist()
    slices: list[list[int]] = []
    for rank in ranks:
        if slices and sum(slices[-1]) == rank:
            slices[-1][1] += 1
        else:
            slices.append([rank, 1])
    return slices


def in_order(table: pa.Table, slices: Sequence[Sequence[int]]) -> pa.Table:
    ranks = pa.array([rank for start, length in slices for rank in range(start, start + length)], pa.int64())
    return table.take(_sorting(table).take(ranks))


def _sorting(table: pa.Table) -> pa.Array:
    """Part of the stored format: ascending, text by its bytes, with NaN and then NULL last."""
    # Arrow takes a name that starts with a dot for a path.
    names = [str(position) for position in range(table.num_columns)]
    return pc.sort_indices(table.rename_columns(names), sort_keys=[(name, "ascending") for name in names])
