"""Numbers between Arrow and NumPy, with an empty value as NaN.

Arrow's own conversions import pandas, which takes longer than most tables do.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from survdb.common.names import name_taken

Floats = NDArray[np.float64]

_DIRECT = {pa.float64(): np.float64, pa.int64(): np.int64}


def floats(column: pa.ChunkedArray | pa.Array) -> Floats:
    """A numeric column as floats."""
    if column.type not in _DIRECT:
        column = column.cast(pa.float64(), safe=False)
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return np.concatenate([np.empty(0), *(_chunk_floats(chunk) for chunk in chunks if len(chunk))])


def _chunk_floats(chunk: pa.Array) -> Floats:
    validity, data = chunk.buffers()
    end = chunk.offset + len(chunk)
    values = np.frombuffer(data, dtype=_DIRECT[chunk.type], count=end).astype(np.float64)
    if chunk.null_count:
        values[np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little") == 0] = np.nan
    return values[chunk.offset :]


def float_column(values: ArrayLike) -> pa.Array:
    """A column in which NaN and infinity are empty."""
    numbers = np.ascontiguousarray(values, dtype=np.float64)
    validity = np.packbits(np.isfinite(numbers), bitorder="little")
    return pa.Array.from_buffers(pa.float64(), len(numbers), [pa.py_buffer(validity), pa.py_buffer(numbers)])


def count_column(values: ArrayLike, kind: pa.DataType | None = None) -> pa.Array:
    """Counts as `kind`; by default as whole numbers, unless they were estimated and have fractions."""
    counts = np.ravel(values)
    return float_column(counts).cast(kind or (pa.int64() if (np.nan_to_num(counts) % 1 == 0).all() else pa.float64()))


def flag_column(flags: ArrayLike) -> pa.Array:
    bits = np.asarray(flags, dtype=np.bool_)
    return pa.Array.from_buffers(pa.bool_(), len(bits), [None, pa.py_buffer(np.packbits(bits, bitorder="little"))])


def text_column(texts: Iterable[str | None]) -> pa.Array:
    return pa.array(list(texts), pa.string())


def picked(column: pa.ChunkedArray | pa.Array, rows: ArrayLike) -> pa.ChunkedArray | pa.Array:
    """The values in those rows; a row of -1 gives an empty value."""
    return column.take(row_numbers(rows))


def row_numbers(rows: ArrayLike) -> pa.Array:
    positions = np.ascontiguousarray(rows, dtype=np.int64)
    buffers = [pa.py_buffer(np.packbits(positions >= 0, bitorder="little")), pa.py_buffer(positions)]
    return pa.Array.from_buffers(pa.int64(), len(positions), buffers)


def with_columns(table: pa.Table, columns: Mapping[str, ArrayLike | pa.Array]) -> pa.Table:
    """Append columns; NumPy arrays become float columns."""
    for name, values in columns.items():
        if name.casefold() in (each.casefold() for each in table.column_names):
            raise name_taken(name)
        arrow = isinstance(values, pa.Array | pa.ChunkedArray)
        table = table.append_column(name, values if arrow else float_column(values))
    return table
