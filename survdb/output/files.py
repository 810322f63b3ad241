"""Writes a table to a file, in the format that its extension names."""

import datetime
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from survdb.common.atomic import PathLike, check_target, replacing
from survdb.common.metadata import TableMetadata
from survdb.output import TABLE_FORMATS, Explanation

_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_ROWS_AT_ONCE, _SLICES_AT_ONCE = 25_000, 8


def write_table(table: pa.Table, metadata: TableMetadata, path: PathLike, explain: Callable[[], Explanation]) -> None:
    """Only a workbook has room for an explanation, so `explain` is called only for that."""
    extension = check_target(path, TABLE_FORMATS)
    with replacing(path) as draft:
        if extension == ".csv":
            with open(draft, "wb") as file:
                write_csv(table, file)
        elif extension == ".parquet":
            import pyarrow.parquet

            pyarrow.parquet.write_table(table, draft)
        elif extension == ".json":
            _write_json(table, draft)
        elif extension == ".md":
            from survdb.output.text import as_markdown

            draft.write_text(as_markdown(table, metadata), encoding="utf-8")
        else:
            from survdb.output.excel import write_workbook

            write_workbook(table, metadata, explain(), draft)


def write_csv(table: pa.Table, file: BinaryIO) -> None:
    """Full precision, labels as written, and quotes only in a table that needs some."""
    header = (
        '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name for name in table.column_names
    )
    file.write((",".join(header) + "\n").encode())
    quoting = _quoting(table)
    if len(table) <= _ROWS_AT_ONCE:
        file.write(_csv_rows(table, quoting))
        return
    from concurrent.futures import ThreadPoolExecutor

    def formatted(start: int) -> pa.Buffer:
        rows = table.slice(start, _ROWS_AT_ONCE)
        return _csv_rows(_with_edges_as_text(rows) if quoting == "none" else rows, quoting)

    # Formatting millions of numbers takes longer than computing them, and all of their text would fill the memory.
    starts = range(0, len(table), _ROWS_AT_ONCE)
    with ThreadPoolExecutor(min(pa.cpu_count(), _SLICES_AT_ONCE)) as threads:
        for first in range(0, len(starts), _SLICES_AT_ONCE):
            for text in threads.map(formatted, starts[first : first + _SLICES_AT_ONCE]):
                file.write(text)


def _quoting(table: pa.Table) -> str:
    labels = [k for k, kind in enumerate(table.schema.types) if not pa.types.is_primitive(kind)]
    try:
        for label in labels:
            _csv_rows(table.select([label]), "none")
    except pa.ArrowInvalid:
        return "needed"
    return "none"


def _csv_rows(table: pa.Table, quoting: str) -> pa.Buffer:
    import pyarrow.csv

    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting))
    return sink.getvalue()


def _with_edges_as_text(table: pa.Table) -> pa.Table:
    """The edges of bands have few values, each of which need be formatted only once."""
    for k, field in enumerate(table.schema):
        if field.name.endswith(("_from", "_to")) and field.type == pa.float64():
            edges = table.column(k).combine_chunks().dictionary_encode()
            table = table.set_column(k, field.name, edges.dictionary.cast(pa.string()).take(edges.indices))
    return table


def _write_json(table: pa.Table, path: Path) -> None:
    def plain(value: object) -> object:
        return value.isoformat() if isinstance(value, datetime.date) else str(value)

    def finite(row: dict[str, object]) -> dict[str, object]:
        # JSON has no NaN or infinity, which a user's own SQL can give.
        return {key: None if isinstance(each, float) and not math.isfinite(each) else each for key, each in row.items()}

    rows = (json.dumps(finite(row), ensure_ascii=False, default=plain) for row in table.to_pylist())
    path.write_text("[\n" + ",\n".join(rows) + "\n]\n", encoding="utf-8")
