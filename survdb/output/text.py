"""A table for people to read: bands as ranges, numbers rounded, columns aligned."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from survdb.common.levels import band_label
from survdb.common.metadata import TableMetadata
from survdb.errors import printable

# Where these are no band, they are still places in time, which have no commas between their thousands.
_YEARS = ("period_from", "period_to", "at")


@dataclass(frozen=True)
class Column:
    name: str  # in the table; for a band, that of its lower edge
    heading: str
    texts: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        return max(map(len, (self.heading, *self.texts)))


def decimals_for(values: Sequence[float | None]) -> int:
    """Enough decimals for three or four digits of a column's typical value."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if all(size == round(size) for size in sizes):
        return 0
    return min(max(3 - math.floor(math.log10(sizes[len(sizes) // 4])), 1), 6)


def readable_columns(table: pa.Table, metadata: TableMetadata) -> list[Column]:
    values: dict[str, list[Any]] = table.to_pydict()
    bands = {f"{scale}_from": scale for scale in metadata.edges if f"{scale}_to" in values}
    columns = []
    for name, cells in values.items():
        kind = table.schema.field(name).type
        if name in bands:
            pairs = zip(cells, values[f"{bands[name]}_to"], strict=True)
            texts = ["all" if lower is None else band_label(bands[name], lower, upper) for lower, upper in pairs]
            columns.append(Column(name, bands[name], texts, numeric=False))
        elif name.endswith("_to") and name.removesuffix("_to") in bands.values():
            continue
        elif name in metadata.strata:
            texts = ["(missing)" if cell is None else str(cell) for cell in cells]
            if name == metadata.options.get("exposure") and "test" in values and "test" not in metadata.strata:
                # A test of trend belongs to no one level, which is not the same as a missing level.
                texts = ["all" if test == "trend" else text for text, test in zip(texts, values["test"], strict=True)]
            columns.append(Column(name, name, texts, numeric=False))
        elif name in _YEARS and pa.types.is_floating(kind):
            columns.append(Column(name, name, ["" if cell is None else f"{cell:.6g}" for cell in cells], numeric=True))
        elif name.endswith("p_value") and pa.types.is_floating(kind):
            columns.append(Column(name, name, list(map(_p_value, cells)), numeric=True))
        elif pa.types.is_floating(kind) or pa.types.is_integer(kind):
            # Limits are rounded like their estimate.
            decimals = decimals_for(values.get(re.sub("_(lower|upper)$", "", name), cells))
            decimals = decimals or decimals_for(cells)
            columns.append(Column(name, name, [number_text(cell, decimals) for cell in cells], numeric=True))
        else:
            columns.append(Column(name, name, ["" if cell is None else str(cell) for cell in cells], numeric=False))
    return columns


def number_text(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    # A small value must not be shown as zero.
    return f"{value:.2g}" if 0 < abs(value) < 10**-decimals else f"{value:,.{decimals}f}"


def _p_value(value: float | None) -> str:
    if value is None:
        return ""
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def as_markdown(table: pa.Table, metadata: TableMetadata) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\|`*\[\]<>&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))

    blocks = [
        [escaped(column.heading), "---:" if column.numeric else "---", *map(escaped, column.texts)]
        for column in readable_columns(table, metadata)
    ]
    return "".join("| " + " | ".join(cells) + " |\n" for cells in zip(*blocks, strict=True))
