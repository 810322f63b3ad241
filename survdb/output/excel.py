"""A table as a workbook: one sheet of typed cells, and one that says how they were made."""

import contextlib
import datetime
import decimal
import functools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from survdb.common.metadata import TableMetadata
from survdb.database.scratch import ScratchFolder
from survdb.errors import SurvdbError
from survdb.output import Explanation
from survdb.output.text import decimals_for

# Excel's limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _MOST_DIGITS = 1_048_575, 16_384, 32_767, 15
# Excel has no dates before 1900, and takes that year for a leap year.
_FIRST_DAY = datetime.date(1900, 3, 1)
_INSTEAD = "Write .csv or .parquet instead."
_WIDEST_COLUMN, _METHODS_WIDTH, _LINE_HEIGHT = 60, 120, 15

Styles = Callable[..., Any]


class _Exact(float):
    """XlsxWriter would write 16 digits, and a double needs up to 17 to be read back the same."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def write_workbook(table: pa.Table, metadata: TableMetadata, explanation: Explanation, path: Path) -> None:
    if len(table) > _MOST_ROWS or table.num_columns > _MOST_COLUMNS:
        raise SurvdbError(
            f"The table has {len(table):,} rows and {table.num_columns:,} columns, and an Excel sheet holds "
            f"{_MOST_ROWS:,} and {_MOST_COLUMNS:,}. {_INSTEAD}"
        )
    with contextlib.closing(ScratchFolder()) as scratch:
        settings = {"constant_memory": True, "tmpdir": scratch.path, "remove_timezone": True}
        try:
            with xlsxwriter.Workbook(path, settings) as book:
                styles = functools.cache(lambda **properties: book.add_format(properties))
                _write_cells(book.add_worksheet("Table"), styles, table, explanation.keys)
                _write_methods(book.add_worksheet("Methods"), styles, metadata, explanation)
        except FileCreateError as error:
            raise error.args[0] from None


def _write_cells(sheet: Any, styles: Styles, table: pa.Table, keys: Sequence[str]) -> None:
    names, columns = table.column_names, [column.to_pylist() for column in table.columns]
    places: list[int | None] = []
    for at, (name, cells) in enumerate(zip(names, columns, strict=True)):
        kind = table.schema.field(at).type
        is_number = pa.types.is_floating(kind) or pa.types.is_integer(kind)
        # Years and codes take no separators, and limits are rounded like their estimate.
        estimate = re.sub("_(lower|upper)$", "", name)
        alike = columns[names.index(estimate)] if estimate in names and estimate not in keys else cells
        alike = [cell for cell in alike if isinstance(cell, int | float)]
        places.append(decimals_for(alike) or decimals_for(cells) if is_number and name not in keys else None)
        widest = max((_width(cell, places[at]) for cell in cells), default=0)
        # A heading leaves room for its filter's button.
        sheet.set_column(at, at, min(max(widest + 2, len(name) + 5), _WIDEST_COLUMN))
        _write_text(sheet, 0, at, name, styles(bold=True, bottom=1, bg_color="#E8EEF4", num_format="@"))
    for row, cells in enumerate(zip(*columns, strict=True), start=1):
        for at, cell in enumerate(cells):
            _write_cell(sheet, styles, row, at, cell, places[at])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(names) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)


def _write_cell(sheet: Any, styles: Styles, row: int, column: int, cell: Any, places: int | None) -> None:
    if cell is None or cell != cell:
        return
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif _is_number(cell):
        sheet.write_number(
            row, column, cell if isinstance(cell, int) else _Exact(cell), styles(num_format=_format(cell, places))
        )
    elif isinstance(cell, datetime.date) and cell.toordinal() >= _FIRST_DAY.toordinal():
        time = " hh:mm:ss" if isinstance(cell, datetime.datetime) else ""
        sheet.write_datetime(row, column, cell, styles(num_format=f"yyyy-mm-dd{time}"))
    else:
        _write_text(sheet, row, column, str(cell), styles(num_format="@"))


def _is_number(cell: object) -> bool:
    """Whether Excel can hold it as one. A long code would lose its last digits."""
    if isinstance(cell, float):
        return math.isfinite(cell)
    return isinstance(cell, int | decimal.Decimal) and abs(float(cell)) < 10**_MOST_DIGITS


def _format(number: float, places: int | None) -> str:
    if places is None:
        return "General"
    # A small value must not be shown as zero.
    if 0 < abs(number) < 10**-places or abs(number) >= 10**_MOST_DIGITS:
        return "0.0E+00"
    return f"#,##0.{'0' * places}".rstrip(".")


def _width(cell: object, places: int | None) -> int:
    if isinstance(cell, int | float) and places is not None:
        return min(len(f"{cell:,.{places}f}"), 26)
    return len(f"{cell:.10g}" if isinstance(cell, float) else str(cell))


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _LONGEST_TEXT:
        raise SurvdbError(f"A text has {len(text):,} characters, and an Excel cell holds {_LONGEST_TEXT:,}. {_INSTEAD}")
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a text for its own markup, unless it comes in pieces.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _write_methods(sheet: Any, styles: Styles, metadata: TableMetadata, explanation: Explanation) -> None:
    """All in one column, so that whatever reads the workbook finds only one table in it."""
    sections = {
        "Warnings": metadata.warnings,
        "Methods": [explanation.methods],
        "Notes": metadata.plain_notes,
        "Accounting": metadata.accounting.lines() if metadata.accounting else [],
        "Columns": [f"{name}: {text}." for name, text in explanation.meanings.items()],
    }
    sheet.set_column(0, 0, _METHODS_WIDTH)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    row = 0
    for heading, lines in sections.items():
        if lines:
            _write_text(sheet, row, 0, heading, styles(bold=True, font_size=13))
            for below, line in enumerate(lines, start=row + 1):
                sheet.set_row(below, min(_LINE_HEIGHT * math.ceil(len(line) / _METHODS_WIDTH), 409))
                _write_text(sheet, below, 0, line[:_LONGEST_TEXT], styles(text_wrap=True, valign="top"))
            row += len(lines) + 2
