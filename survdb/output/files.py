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
    import pyarrow.csv

    header = (
        '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name for name in table.column_names
    )
    file.write((",".join(header) + "\n").encode())

    def write(quoting: str) -> pa.Buffer:
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting))
        return sink.getvalue()

    try:
        file.write(write("none"))
    except pa.ArrowInvalid:
        file.write(write("needed"))


def _write_json(table: pa.Table, path: Path) -> None:
    def plain(value: object) -> object:
        return value.isoformat() if isinstance(value, datetime.date) else str(value)

    def finite(row: dict[str, object]) -> dict[str, object]:
        # JSON has no NaN or infinity, which a user's own SQL can give.
        return {key: None if isinstance(each, float) and not math.isfinite(each) else each for key, each in row.items()}

    rows = (json.dumps(finite(row), ensure_ascii=False, default=plain) for row in table.to_pylist())
    path.write_text("[\n" + ",\n".join(rows) + "\n]\n", encoding="utf-8")
