"""Lays a person-time table out for an estimator, and words what the estimates have in common."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from survdb.common.arrays import Floats, count_column, floats, with_columns
from survdb.common.levels import band_label
from survdb.common.metadata import Edge, Table, TableMetadata
from survdb.common.names import match_column
from survdb.engine.person_time.breaks import FIRST_CALENDAR_YEAR, one_time
from survdb.engine.person_time.dates import decimal_year
from survdb.errors import SurvdbError, listing
from survdb.estimators.significance import ChiSquare
from survdb.tables.grouping import Groups, Positions, group_rows

# Edges that are this near, in years, are one.
SAME_EDGE = 1e-9


@dataclass(frozen=True)
class Schedule:
    """Events and person-years with a row for each group, and a column for every band of one scale, empty or not."""

    scale: str
    edges: Floats  # infinity ends an open band
    groups: Groups  # by the strata and the other scales
    events: Floats
    time: Floats


def not_empty(cells: Table) -> Table:
    if not len(cells.arrow):
        raise SurvdbError("The table has no events and no person-time. Check the breaks, --where, --start and --end.")
    return cells


def schedule_of(table: pa.Table, metadata: TableMetadata, scale: str) -> Schedule:
    groups = group_rows(table, [name for name in metadata.key_columns if name not in edge_columns(scale)])
    edges = in_years(metadata.edges[scale])
    bands = np.searchsorted(edges, in_years(table[f"{scale}_from"].to_pylist()) - SAME_EDGE)
    shape = (len(groups), len(edges) - 1)
    events, time = (spread(floats(table[name]), groups.index, bands, shape) for name in ("events", "person_years"))
    return Schedule(scale, edges, groups, events, time)


def spread(values: Floats, rows: Positions, columns: Positions, shape: tuple[int, int]) -> Floats:
    """A matrix with the sum of the values at each place."""
    return np.bincount(rows * shape[1] + columns, values, math.prod(shape)).astype(np.float64).reshape(shape)


def edge_columns(*scales: str) -> list[str]:
    return [f"{scale}_{side}" for scale in scales for side in ("from", "to")]


def in_years(edges: Iterable[Edge]) -> Floats:
    """Dates become decimal years, and the end of an open band infinity."""
    years = (decimal_year(edge) if isinstance(edge, datetime.date) else edge for edge in edges)
    return np.array([math.inf if year is None else float(year) for year in years])


def as_edges(years: Iterable[float]) -> tuple[Edge, ...]:
    return tuple(None if year == math.inf else float(year) for year in years)


def choose_scale(metadata: TableMetadata, asked: str | None, usual: str) -> str:
    """The scale that time runs along: the one asked for, or the usual one, or the only one."""
    # A --scale may be called cohort too. Its breaks are durations, which are never those of a calendar.
    scales = [
        scale
        for scale, edges in metadata.edges.items()
        if scale != "period" and (scale != "cohort" or in_years(edges)[0] < FIRST_CALENDAR_YEAR)
    ]
    found = match_column(asked or usual, scales) or (scales[0] if len(scales) == 1 and not asked else None)
    if found:
        return found
    if not scales:
        raise SurvdbError(f"This needs rates in bands of a time scale. Give the bands, as in --{usual} 0:85:5+.")
    raise SurvdbError(f"Name the scale that time runs along with --time-scale: one of {listing(scales)}.")


def edge_position(value: str | float, edges: Floats, option: str) -> int:
    """Which edge an option names."""
    near = np.flatnonzero(np.abs(edges - one_time(value, option)) < SAME_EDGE)
    if not len(near):
        known = listing(f"{edge:g}" for edge in edges[np.isfinite(edges)])
        raise SurvdbError(f"{option} {value} is not the edge of a band. Use other breaks, or choose from: {known}.")
    return int(near[0])


def band_text(scale: str, edges: Floats, band: int) -> str:
    """As a note names it, such as "age 70–79"."""
    return f"{scale} {band_label(scale, *as_edges(edges[band : band + 2]))}"


def some_places(places: Sequence[str]) -> str:
    """The first few of the places that a note is about."""
    return "; ".join(places[:3]) + (f"; and {len(places) - 3:,} more" if len(places) > 3 else "")


def place(groups: Groups, group: int, *details: str) -> str:
    return ", ".join([*([groups.label(group)] if groups.columns else []), *details]) or "the table"


def chi_square_columns(tests: Sequence[ChiSquare]) -> dict[str, ArrayLike | pa.Array]:
    return {
        "chi_square": [test.statistic for test in tests],
        "df": count_column([test.df or math.nan for test in tests], pa.int64()),
        "p_value": [test.p_value for test in tests],
    }


def banded(
    groups: Groups, rows: ArrayLike, scale: str, lower: ArrayLike, upper: ArrayLike, values: Mapping[str, ArrayLike]
) -> pa.Table:
    """A table with the keys of those groups, a band of `scale` for each, and then `values`."""
    return with_columns(groups.keyed(dict(zip(edge_columns(scale), (lower, upper), strict=True)), rows), values)


def laid_out(table: pa.Table, metadata: TableMetadata, edges: Mapping[str, tuple[Edge, ...]] | None = None) -> Table:
    """A result whose key columns come first, and whose metadata names only those that it has."""
    known = {**metadata.edges, **(edges or {})}
    described = replace(
        metadata,
        strata=tuple(name for name in metadata.strata if name in table.column_names),
        cause=metadata.cause if metadata.cause in table.column_names else None,
        edges={scale: each for scale, each in known.items() if f"{scale}_from" in table.column_names},
    )
    pooled = {scale: each for scale, each in metadata.edges.items() if described.edges.get(scale) != each}
    if pooled:
        described = described.then(described.command, source_bands=pooled)
    keys = described.key_columns
    return Table(table.select([*keys, *(name for name in table.column_names if name not in keys)]), described)
