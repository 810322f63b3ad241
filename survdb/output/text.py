"""A table for people to read: bands as ranges, numbers rounded, columns aligned."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from survdb.common.metadata import TableMetadata
from survdb.output.wording import band_label


@dataclass(frozen=True)
class Column:
    heading: str
    texts: list[str]
    numeric: bool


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
            texts = ["all" if lower is None else band_label(lower, upper) for lower, upper in pairs]
            columns.append(Column(bands[name], texts, numeric=False))
        elif name.endswith("_to") and name.removesuffix("_to") in bands.values():
            continue
        elif name in metadata.strata:
            columns.append(Column(name, ["(missing)" if cell is None else str(cell) for cell in cells], False))
        elif pa.types.is_floating(kind) or pa.types.is_integer(kind):
            # Limits are rounded like their estimate.
            decimals = decimals_for(values.get(re.sub("_(lower|upper)$", "", name), cells))
            decimals = decimals or decimals_for(cells)
            columns.append(Column(name, [_number(cell, decimals) for cell in cells], numeric=True))
        else:
            columns.append(Column(name, ["" if cell is None else str(cell) for cell in cells], numeric=False))
    return columns


def _number(value: float | None, decimals: int) -> str:
    if value is None:
        return ""
    # A small value must not be shown as zero.
    return f"{value:.2g}" if 0 < abs(value) < 10**-decimals else f"{value:,.{decimals}f}"


def as_text(table: pa.Table, metadata: TableMetadata, most_rows: int) -> str:
    """Long tables show their two ends."""
    shown, half = _ends(table, most_rows)
    blocks = []
    for column in readable_columns(shown, metadata):
        heading, *texts = (_printable(text) for text in (column.heading, *column.texts))
        width = max(map(len, (heading, *texts)))
        blocks.append(
            [text.rjust(width) if column.numeric else text.ljust(width) for text in (heading, "─" * width, *texts)]
        )
    lines = ["  ".join(cells).rstrip() for cells in zip(*blocks, strict=True)]
    if half:
        lines.insert(2 + half, f"… {len(table) - len(shown):,} more rows …")
    return "\n".join(lines)


def as_html(table: pa.Table, metadata: TableMetadata, most_rows: int) -> str:
    shown, half = _ends(table, most_rows)
    columns = readable_columns(shown, metadata)
    head = "".join(f"<th>{html.escape(column.heading)}</th>" for column in columns)
    rows = [
        "".join(f"<td>{html.escape(text)}</td>" for text in cells)
        for cells in zip(*(column.texts for column in columns), strict=True)
    ]
    if half:
        rows.insert(half, f'<td colspan="{len(columns)}">… {len(table) - len(shown):,} more rows …</td>')
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table>"


def as_markdown(table: pa.Table, metadata: TableMetadata) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\|`*\[\]<>&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", _printable(text))

    blocks = [
        [escaped(column.heading), "---:" if column.numeric else "---", *map(escaped, column.texts)]
        for column in readable_columns(table, metadata)
    ]
    return "".join("| " + " | ".join(cells) + " |\n" for cells in zip(*blocks, strict=True))


def _ends(table: pa.Table, most_rows: int) -> tuple[pa.Table, int]:
    if len(table) <= most_rows:
        return table, 0
    half = most_rows // 2
    return pa.concat_tables([table.slice(0, half), table.slice(len(table) - half)]), half


def _printable(text: str) -> str:
    # A label must not break a line or steer the terminal.
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
