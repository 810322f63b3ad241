"""Adds every margin to a table of counts."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, count_column, flag_column, floats, picked, with_columns
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError
from survdb.tables.grouping import Groups, Positions, group_rows, take
from survdb.tables.keys import columns_of, dimensions

TOTAL = "Total"
IS_TOTAL = "is_total"

_MOST_DIMENSIONS = 8


def add_totals(table: Table) -> Table:
    """A person-time table with its margins."""
    cells, metadata = table
    margined = with_totals(cells, metadata, ["events", "person_years"])
    return Table(margined, metadata.then(metadata.command, totals=True))


def with_totals(table: pa.Table, metadata: TableMetadata, sums: Sequence[str], spared: Sequence[str] = ()) -> pa.Table:
    """The keys, IS_TOTAL and `sums`, with a total over every set of dimensions but those `spared`.

    A total's stratum is TOTAL, which makes the strata text, and both edges of its band are empty.
    The outcomes of --each are those of the same people, so each has its own totals, and there is none over them.
    """
    metadata.refuse_adding([name for name in metadata.strata if name != metadata.each])
    names = dimensions(metadata)
    groups = [group_rows(table, columns_of(name, metadata)) for name in names]
    if len(names) > _MOST_DIMENSIONS or math.prod(len(levels) + 1 for levels in groups) >= 2**62:
        raise SurvdbError("--totals cannot add the margins of so many strata and scales. Use fewer.")
    codes = np.array([levels.index for levels in groups], dtype=np.intp).reshape(len(names), len(table)).T
    values = {name: floats(table[name]) for name in sums}
    sizes = [len(levels) + 1 for levels in groups]
    for axis, name in enumerate(names):
        if name not in (*spared, metadata.each):
            codes, values = _with_margin(codes, values, sizes, axis, shares_time=name == metadata.cause)
    order = np.lexsort(codes.T[::-1]) if names else np.arange(len(table))
    codes = codes[order]
    columns: dict[str, pa.Array] = {}
    for name, levels, code in zip(names, groups, codes.T, strict=True):
        if name in metadata.edges:
            rows = np.append(levels.first, -1)[code]
            columns |= {column: picked(table[column], rows) for column in levels.columns}
        else:
            columns[name] = picked(_labels(picked(table[name], levels.first), name), code)
    columns[IS_TOTAL] = flag_column((codes == np.array(sizes) - 1).any(1))
    columns |= {name: count_column(each[order]) if name == "events" else each[order] for name, each in values.items()}
    return with_columns(take(table, order, ()), columns)


def level_codes(table: pa.Table, metadata: TableMetadata) -> tuple[Positions, Positions]:
    """For a table with totals: each row's level in each dimension, and each dimension's code for its total."""
    codes, total_codes = [], []
    for name in dimensions(metadata):
        levels = group_rows(table, columns_of(name, metadata)[:1])
        codes.append(np.where(totals_over(table, metadata, name), len(levels), levels.index))
        total_codes.append(len(levels))
    return np.array(codes, dtype=np.intp).reshape(len(codes), len(table)).T, np.array(total_codes, dtype=np.intp)


def totals_over(table: pa.Table, metadata: TableMetadata, dimension: str) -> np.typing.NDArray[np.bool_]:
    """Which rows are totals over a dimension."""
    if not metadata.options.get("totals"):
        return np.zeros(len(table), dtype=np.bool_)
    mark = None if dimension in metadata.edges else TOTAL
    return np.array([value == mark for value in table[columns_of(dimension, metadata)[0]].to_pylist()], np.bool_)


def group_keys(groups: Groups, metadata: TableMetadata) -> pa.Table:
    """The keys of a side table, whose rows are `groups` of the main table's and whose layout is `metadata`."""
    keys = groups.keyed({})
    if not metadata.options.get("totals"):
        return keys
    flags = np.zeros(len(keys), dtype=np.bool_)
    for name in dimensions(metadata):
        flags |= totals_over(keys, metadata, name)
    return with_columns(keys, {IS_TOTAL: flag_column(flags)})


def _with_margin(
    codes: Positions, values: dict[str, Floats], sizes: Sequence[int], axis: int, shares_time: bool
) -> tuple[Positions, dict[str, Floats]]:
    margin = codes.copy()
    margin[:, axis] = sizes[axis] - 1
    _, first, index = np.unique(np.ravel_multi_index(tuple(margin.T), sizes), return_index=True, return_inverse=True)
    totals = {name: np.bincount(index, each, len(first)).astype(np.float64) for name, each in values.items()}
    if shares_time:
        one_cause = codes[:, axis] == codes[first, axis][index]
        totals["person_years"] = np.bincount(index, values["person_years"] * one_cause, len(first)).astype(np.float64)
    return np.vstack([codes, margin[first]]), {name: np.append(each, totals[name]) for name, each in values.items()}


def _labels(levels: pa.ChunkedArray, name: str) -> pa.Array:
    labels = levels.cast(pa.string()).to_pylist()
    if TOTAL in labels:
        raise SurvdbError(
            f"--totals: {name!r} already has a value {TOTAL!r}, which would be counted twice or mistaken for "
            "the total. Leave those rows out with --where, or rename the value with --define."
        )
    return pa.array([*labels, TOTAL], pa.string())
