"""A table's dimensions: each stratum, and each time scale with its two columns of edges."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.common.metadata import TableMetadata
from survdb.common.names import match_column
from survdb.errors import SurvdbError, suggestion
from survdb.tables.grouping import Groups, group_rows


def dimensions(metadata: TableMetadata) -> list[str]:
    return [*metadata.strata, *metadata.edges]


def find_dimension(name: str, metadata: TableMetadata, option: str) -> str:
    known = dimensions(metadata)
    found = match_column(name, known) or match_column(name.removesuffix("_from"), metadata.edges)
    if found is None:
        choices = suggestion(name, known) if known else "Name strata with --by."
        raise SurvdbError(f"{option}: the result has no stratum or time scale {name!r}. {choices}")
    return found


def columns_of(dimension: str, metadata: TableMetadata) -> list[str]:
    return [f"{dimension}_from", f"{dimension}_to"] if dimension in metadata.edges else [dimension]


def without(metadata: TableMetadata, dropped: Collection[str]) -> TableMetadata:
    """The layout of a table that lacks some dimensions."""
    return replace(
        metadata,
        strata=tuple(name for name in metadata.strata if name not in dropped),
        edges={scale: edges for scale, edges in metadata.edges.items() if scale not in dropped},
        cause=None if metadata.cause in dropped else metadata.cause,
    )


def group_across(table: pa.Table, metadata: TableMetadata, dimension: str) -> Groups:
    """Groups of the rows that differ only in one dimension, in the table's order."""
    return in_table_order(group_rows(table, without(metadata, [dimension]).key_columns))


def in_table_order(groups: Groups) -> Groups:
    """With totals the strata are text, which would sort 10 before 2, and the totals among the rest."""
    order = np.argsort(groups.first)
    return replace(groups, index=np.argsort(order)[groups.index], first=groups.first[order])
