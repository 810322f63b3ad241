"""Groups the rows of a small table by key columns, such as the strata of a person-time table."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from survdb.common.arrays import Floats, floats, row_numbers, with_columns
from survdb.common.levels import are_bands, band_label, sorted_levels

Positions = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Groups:
    """Groups are numbered from 0 in the order of their keys. An empty key is a value of its own, and comes last."""

    table: pa.Table
    columns: tuple[str, ...]
    index: Positions  # the group of each row
    first: Positions  # the first row of each group

    def __len__(self) -> int:
        return len(self.first)

    def sum(self, values: ArrayLike) -> Floats:
        """The total in each group of a value for each row."""
        return np.bincount(self.index, np.asarray(values, dtype=np.float64), len(self)).astype(np.float64)

    def any(self, flags: Flags) -> Flags:
        """Whether each group has a flagged row."""
        return self.sum(flags) > 0

    def rows(self) -> list[Positions]:
        """The rows of each group, in the table's order."""
        ends = np.cumsum(np.bincount(self.index, minlength=len(self)))
        return np.split(np.argsort(self.index, kind="stable"), ends)[:-1]

    def keyed(self, columns: Mapping[str, ArrayLike | pa.Array], groups: ArrayLike | None = None) -> pa.Table:
        """A table of the keys and then `columns`: a row for each group, or for each number in `groups`."""
        rows = self.first if groups is None else self.first[np.asarray(groups, dtype=np.intp)]
        return with_columns(take(self.table, rows, self.columns), columns)

    def label(self, group: int) -> str:
        """A group as a message names it, such as "sex = F, region = 12, period 2001"."""
        values = {column: self.table[column][int(self.first[group])].as_py() for column in self.columns}
        parts = {column: f"{column} = {'(empty)' if value is None else value}" for column, value in values.items()}
        for column, lower in values.items():
            scale = column.removesuffix("_from")
            if scale != column and f"{scale}_to" in values and _are_edges(lower, values[f"{scale}_to"]):
                parts[column] = f"{scale} {band_label(scale, lower, values[f'{scale}_to'])}"
                del parts[f"{scale}_to"]
        return ", ".join(parts.values()) or "the table"


def _are_edges(lower: object, upper: object) -> bool:
    """A user's own strata may be called so too, as moved_from and moved_to."""
    return isinstance(lower, float | datetime.date) and (upper is None or type(upper) is type(lower))


def group_rows(table: pa.Table, columns: Sequence[str]) -> Groups:
    """With no columns, all the rows are one group. A table with no rows has no groups."""
    return Groups(table, tuple(columns), *number_groups((ranks(table[name]) for name in columns), len(table)))


def number_groups(keys: Iterable[Positions], rows: int) -> tuple[Positions, Positions]:
    """The group of each row and the first row of each group, for keys that are whole numbers from 0."""
    combined, size = np.zeros(rows, dtype=np.intp), 1
    for key in keys:
        levels = int(key.max(initial=0)) + 1
        if size * levels >= 2**62:
            combined, size = np.unique(combined, return_inverse=True)[1], rows
        combined, size = combined * levels + key, size * levels
    if size > 8 * rows:
        _, first, index = np.unique(combined, return_index=True, return_inverse=True)
        return index, first
    # With few possible keys, a slot for each is quicker than sorting.
    first = np.full(size, rows, dtype=np.intp)
    np.minimum.at(first, combined, np.arange(rows))
    return (np.cumsum(first < rows) - 1)[combined], first[first < rows]


def exact_sums(values: Floats, index: Positions, groups: int) -> Floats:
    """The total in each group of values from 0 up, without the rounding that builds up over many rows.

    Each value is cut into a multiple of a step, chosen so that such multiples add up exactly, and a tiny rest.
    """
    rough = np.nan_to_num(np.bincount(index, values, groups).astype(np.float64))
    step = np.ldexp(1.0, np.frexp(rough)[1] - 52)[index]
    coarse = np.round(values / step) * step
    return (np.bincount(index, coarse, groups) + np.bincount(index, values - coarse, groups)).astype(np.float64)


def in_level_order(table: pa.Table, strata: Sequence[str]) -> pa.Table:
    """A table that SQL has sorted by its strata, with any that are bands in the order of their numbers instead."""
    # Only text can name a band, and Python has no value for some dates.
    texts = [table[name] for name in strata if table[name].type in (pa.string(), pa.large_string())]
    if not len(table) or not any(are_bands(value.as_py() for value in column) for column in texts):
        return table
    return table.take(row_numbers(np.argsort(group_rows(table, strata).index, kind="stable")))


def take(table: pa.Table, rows: ArrayLike, columns: Sequence[str]) -> pa.Table:
    """Those rows of those columns. Even with no columns, the table has that many rows, ready for `with_columns`."""
    indices = row_numbers(rows)
    if not columns:
        return pa.Table.from_arrays([indices], ["row"]).select([])
    return table.select(list(columns)).take(indices)


def stacked(tables: Sequence[pa.Table], columns: Sequence[str]) -> pa.Table:
    """Those columns of the tables, one below the other. As with `take`, there may be no columns."""
    if not columns:
        return take(tables[0], np.zeros(sum(map(len, tables))), ())
    return pa.concat_tables([table.select(list(columns)) for table in tables])


def ranks(column: pa.ChunkedArray) -> Positions:
    """The place of each row's value among the column's different values, with the empty ones last."""
    encoded = column.combine_chunks().dictionary_encode()
    # NaN equals nothing, not even itself, so it joins the empty values.
    values = [value if value == value else None for value in encoded.dictionary.to_pylist()]
    known = sorted_levels({value for value in values if value is not None})
    rank = {value: position for position, value in enumerate([*known, None])}
    entries = np.nan_to_num(floats(encoded.indices), nan=len(values)).astype(np.intp)
    return np.array([rank[value] for value in (*values, None)], dtype=np.intp)[entries]
