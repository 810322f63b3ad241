"""A table as the page has it: rounded and sortable on the screen, and whole in a file that the page carries."""

import base64
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from survdb.analyses.explaining import column_heading, meaning
from survdb.common.levels import are_bands, sorted_levels
from survdb.common.metadata import TableMetadata
from survdb.output.files import write_csv
from survdb.output.text import readable_columns
from survdb.tables.totals import TOTAL

HIDDEN = "×"

_FLAGS = ("is_total", "suppressed", "unreliable")
_LONGEST_UNWRAPPED = 24
_LARGEST_PLAIN, _LARGEST_PACKED = 500_000, 8_000_000
# Where a cell may start: a spreadsheet that expects semicolons or tabs splits a label at them.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


@dataclass(frozen=True)
class Column:
    heading: str
    texts: list[str]
    ranks: list[int | None]  # each cell's place in the column's order; None if it is empty
    style: str  # label, number or limits
    meaning: str | None = None

    @cached_property
    def wraps(self) -> bool:
        return self.style == "label" and any(len(text) > _LONGEST_UNWRAPPED for text in self.texts)


@dataclass(frozen=True)
class ShownTable:
    columns: list[Column]
    totals: list[bool]  # which rows are totals of others
    rows_in_all: int
    marks: list[str]  # what the signs in the cells mean

    @property
    def width(self) -> int:
        """In characters, from which a printed table takes the size of its type."""
        longest = (max(map(len, [*each.texts, *each.heading.split(), ""])) for each in self.columns)
        return sum(min(length, _LONGEST_UNWRAPPED) + 2 for length in longest)


def shown_table(table: pa.Table, metadata: TableMetadata, most_rows: int) -> ShownTable:
    shown = table.slice(0, most_rows)
    values = shown.to_pydict()
    flags = {name: values[name] for name in _FLAGS if name in values and name not in metadata.strata}
    totals, suppressed, unreliable = (flags.get(name, [False] * len(shown)) for name in _FLAGS)
    names = [name for name in values if name not in {f"{scale}_to" for scale in metadata.edges}]
    readable = dict(zip(names, readable_columns(shown, metadata), strict=True))
    measures = [name for name in names if name not in metadata.key_columns and name not in flags]
    limited = [name for name in measures if {f"{name}_lower", f"{name}_upper"} <= set(measures)]
    columns = []
    for name in names:
        stem, _, ending = name.rpartition("_")
        if name in flags or (stem in limited and ending == "upper"):
            continue
        cells, texts = values[name], readable[name].texts
        heading, explained = column_heading(readable[name].heading), meaning(name, metadata)
        style = "number" if readable[name].numeric else "label"
        if name in metadata.key_columns:
            heading, explained = name if name in metadata.strata else heading, None
            if stem in metadata.edges and name not in metadata.strata:
                cells = _bands(cells, values[f"{stem}_to"])
        elif stem in limited and ending == "lower":
            pairs = zip(texts, readable[f"{stem}_upper"].texts, strict=True)
            texts = [f"{lower or '…'} to {upper or '…'}" if lower or upper else "" for lower, upper in pairs]
            kind = "prediction limits" if "prediction" in (explained or "") else "CI"
            heading, explained, style = f"{metadata.options.get('level', 0.95) * 100:g}% {kind}", None, "limits"
        elif stem in measures and ending == "se":
            heading, explained, style = "SE", None, "limits"
        elif name.endswith("p_value"):
            texts = ["" if cell is None else "<0.001" if cell < 0.001 else f"{cell:.3f}" for cell in cells]
        if name in measures:
            texts = [HIDDEN if hidden and not text else text for text, hidden in zip(texts, suppressed, strict=True)]
        if name == "events":
            texts = [f"† {text}" if flagged else text for text, flagged in zip(texts, unreliable, strict=True)]
        columns.append(Column(heading, texts, _ranks(cells), style, explained))
    marks = [f"{HIDDEN} Suppressed, to protect small counts."] * any(suppressed)
    marks += ["† Too few events to be relied on."] * any(unreliable)
    return ShownTable(columns, totals, len(table), marks)


def _bands(lowers: Sequence[Any], uppers: Sequence[Any]) -> list[Any]:
    """Sortable edges. Spans of risk share their start, and a total has neither."""
    return [
        None if lower is None else (lower, upper is None, upper) for lower, upper in zip(lowers, uppers, strict=True)
    ]


def _ranks(cells: Sequence[Any]) -> list[int | None]:
    known = {cell for cell in cells if cell is not None and cell == cell}
    bands = known - {TOTAL}
    ordered = [*sorted_levels(bands), TOTAL] if are_bands(bands) else sorted(known, key=_natural)
    places = {cell: place for place, cell in enumerate(ordered)}
    return [places.get(cell) for cell in cells]


def _natural(cell: Any) -> Any:
    """Totals turn strata into text, in which 10 would come before 2."""
    if not isinstance(cell, str):
        return cell
    is_number = cell.removeprefix("-").replace(".", "", 1).isdecimal()
    return not is_number, float(cell) if is_number else 0, cell.casefold(), cell


@dataclass(frozen=True)
class Download:
    name: str
    address: str
    is_guarded: bool  # whether any label gained an apostrophe


def download_of(table: pa.Table, stem: str) -> Download | None:
    """None if the file would make the page too heavy."""
    columns = [_guarded_column(column) for column in table.columns]
    guarded = pa.table(columns, names=[_guarded(name) for name in table.column_names])
    is_guarded = guarded.column_names != table.column_names or any(
        not new.equals(old) for new, old in zip(columns, table.columns, strict=True) if _is_text(old)
    )
    file = io.BytesIO()
    write_csv(guarded, file)
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    content = file.getvalue() if file.getvalue().isascii() else b"\xef\xbb\xbf" + file.getvalue()
    if len(content) <= _LARGEST_PLAIN:
        return Download(f"{stem}.csv", data_address("text/csv;charset=utf-8", content), is_guarded)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{stem}.csv"), content, zipfile.ZIP_DEFLATED)
    if packed.tell() > _LARGEST_PACKED:
        return None
    return Download(f"{stem}.zip", data_address("application/zip", packed.getvalue()), is_guarded)


def data_address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _guarded_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not _is_text(column):
        return column
    return pa.chunked_array([[text and _guarded(text) for text in column.to_pylist()]], column.type)


def _guarded(text: str) -> str:
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)
