"""A table as a picture sees it: estimates with their limits, and the names of its rows and axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from survdb.common.arrays import Floats, float_column, floats
from survdb.common.levels import band_label
from survdb.common.metadata import Edge, TableMetadata
from survdb.output.plots.style import shortened
from survdb.output.wording import per_text
from survdb.tables.grouping import Positions, group_rows, take
from survdb.tables.keys import columns_of, dimensions
from survdb.tables.layout import in_years
from survdb.tables.totals import TOTAL, totals_over

Flags = NDArray[np.bool_]

_MISSING = "(missing)"
_HEADINGS = {"age": "age (years)", "followup": "follow-up (years)"}


@dataclass(frozen=True)
class Quantity:
    column: str
    label: str  # of its axis, with the unit
    log: bool = False
    null: float | None = None  # the value that means no effect
    from_zero: bool = True  # whether a linear axis starts there


@dataclass(frozen=True)
class Levels:
    """The values of one dimension, in the order in which they are drawn."""

    labels: list[str]
    index: Positions  # the level of each row
    total: int | None


@dataclass(frozen=True)
class TimeAxis:
    """The time along which the rows of a table accumulate."""

    scale: str = "followup"
    unit: str = "years"
    given: float | None = None  # the time that everyone has outlived
    at: Sequence[float] | None = None  # the only times that the table has, if the user chose some


@dataclass(frozen=True)
class TableView:
    table: pa.Table
    metadata: TableMetadata
    time: TimeAxis = TimeAxis()
    exposure: str | None = None  # the dimension whose levels are compared with a reference level
    over: str | None = None  # the measure of the curves that are on the axes already

    @property
    def dimensions(self) -> list[str]:
        return dimensions(self.metadata)

    @property
    def limits_name(self) -> str:
        return f"{(self.metadata.level or 0.95) * 100:g}% confidence limits"

    @property
    def per(self) -> str:
        return per_text(self.metadata.per)

    def has(self, column: str) -> bool:
        return column in self.table.column_names and column not in self.metadata.strata

    def numbers(self, column: str) -> Floats:
        """All NaN if there is no such column."""
        return floats(self.table[column]) if self.has(column) else np.full(len(self.table), np.nan)

    def flags(self, column: str) -> Flags:
        return np.asarray(self.numbers(column) == 1)

    def estimates(self, column: str) -> Floats:
        """Three rows: the estimates, and their lower and upper limits."""
        return np.array([self.numbers(column + side) for side in ("", "_lower", "_upper")])

    def bands(self, scale: str) -> tuple[Floats, Floats]:
        """Each row's edges in years. An open band ends at infinity, and a total begins there too."""
        return in_years(self.table[f"{scale}_from"].to_pylist()), in_years(self.table[f"{scale}_to"].to_pylist())

    def drawn_edges(self, scale: str) -> Floats:
        """An open band is drawn as wide as the one before it."""
        edges = in_years(self.metadata.edges[scale])
        if np.isinf(edges[-1]):
            edges[-1] = edges[-2] + (edges[-2] - edges[-3] if len(edges) > 2 else 1)
        return edges

    def open_band(self, scale: str) -> str:
        return band_label(scale, self.metadata.edges[scale][-2], None)

    def without_totals(self, *names: str) -> "TableView":
        is_total = np.any([totals_over(self.table, self.metadata, name) for name in names], axis=0)
        return self.only(~is_total)

    def without_repeats(self) -> "TableView":
        """A total over one level only repeats it."""
        if not self.metadata.has_totals:
            return self
        lone = [name for name in self.dimensions if len((levels := self.levels(name)).labels) == 2 and levels.total]
        return self.without_totals(*lone) if lone else self

    def with_numbers(self, column: str, values: Floats) -> "TableView":
        table = self.table.set_column(self.table.column_names.index(column), column, float_column(values))
        return replace(self, table=table)

    def with_bands(self, edges: Mapping[str, tuple[Edge, ...]]) -> "TableView":
        """The same rows, seen as having these time scales."""
        return replace(self, metadata=replace(self.metadata, edges=edges))

    def only(self, kept: Flags) -> "TableView":
        return replace(self, table=take(self.table, np.flatnonzero(kept), self.table.column_names))

    def levels(self, dimension: str) -> Levels:
        groups = group_rows(self.table, columns_of(dimension, self.metadata))
        keys = list(zip(*groups.keyed({}).to_pydict().values(), strict=True))
        if dimension in self.metadata.edges:
            labels = [TOTAL if lower is None else band_label(dimension, lower, upper) for lower, upper in keys]
        else:
            labels = [_value_label(value) for (value,) in keys]
        if not self.metadata.has_totals:
            return Levels(labels, groups.index, None)
        order = list(range(len(labels)))
        if dimension not in self.metadata.edges:
            order.sort(key=lambda level: _place_among_totals(labels[level]))
        index = np.argsort(order)[groups.index]
        return Levels([labels[level] for level in order], index, len(labels) - 1 if TOTAL in labels else None)

    def heading(self, dimension: str) -> str:
        if dimension == "time" and dimension not in self.metadata.strata:
            label = self.scale_label(self.time.scale, self.time.unit)
            return shortened(label[0].lower() + label[1:])
        return shortened(_HEADINGS.get(dimension, dimension) if dimension in self.metadata.edges else dimension)

    def scale_label(self, scale: str, unit: str = "years") -> str:
        if scale == "period":
            return "Calendar year"
        if scale == "cohort":
            return "Year of birth"
        since = self.metadata.options.get("origin") or "entry"
        names = {"age": "Age", "followup": f"Time since {since}"}
        own = scale if scale in self.metadata.edges else f"Time since {scale}"
        return f"{names.get(scale, own)} ({unit})"


def _value_label(value: object) -> str:
    if value is None or value != value:
        return _MISSING
    return f"{value:.10g}" if isinstance(value, float) else str(value) or "(blank)"


def _place_among_totals(label: str) -> tuple[bool, bool, float]:
    """Totals turn strata into text, in which 10 comes before 2."""
    is_number = label.removeprefix("-").replace(".", "", 1).isdecimal()
    return label == TOTAL, label == _MISSING, float(label) if is_number else np.inf
