"""A sheet of an Excel or OpenDocument workbook. Its cells become text, and are read as a text file's are."""

import datetime
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from survdb.common.names import match_column
from survdb.database.connection import Database
from survdb.errors import SurvdbError, listing, suggestion
from survdb.readers.formats.delimited import TextPart, remarks_note, write_records
from survdb.readers.options import Settings
from survdb.readers.scan import Part, damaged
from survdb.readers.text.headers_and_footers import column_names, count_footer, filled, find_header

# A sheet is held in memory whole, empty cells included.
LARGEST_WORKBOOK = 2 * 2**30

_SAMPLE_ROWS = 200
# Zero is the same shared or repeated, and 01 is a code.
_AMOUNT = re.compile(r"(?!0\d|0$)[-+]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?")
_NO_AMOUNTS = re.compile(
    r"(calendar|birth)?(year|yr|period|cohort|month|quarter|week|age|followup)(from|to|group|grp|band)?"
    r"|sex|gender|id|.*code|country|region|district|area|rate|hazard|[mq]x"
)

_Merged = list[tuple[int, int, int, str]]  # column, top row and bottom row, all from 0, and text


def _is_workbook(path: Path) -> bool:
    """Not every zip file is one."""
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())
    except zipfile.BadZipFile:
        with open(path, "rb") as file:
            return file.read(2) != b"PK"


def open_workbook(db: Database, path: Path, name: str, settings: Settings) -> Part | None:
    if not _is_workbook(path):
        return None
    import zipfile
    import zlib
    from xml.etree.ElementTree import ParseError

    import python_calamine as calamine

    from survdb.readers.formats.workbook_cells import counts_from_1904, is_xlsx, odd_cells, unpacked_size

    try:
        if unpacked_size(path) > LARGEST_WORKBOOK:
            raise SurvdbError(f"{name} unpacks to more than the limit of 2 GB. Save the sheet as CSV.")
        if str(settings.dates.given).lower() == "excel" and counts_from_1904(path):
            raise SurvdbError(
                f"{name} counts its days from 1904, and --date-format excel from 1900. Give --date-origin 1904-01-01 "
                "in its place, or --date-origin 1899-12-30 if the numbers came from another workbook."
            )
        with open(path, "rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            sheets = [each for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet]
            shown = [each.name for each in sheets if each.visible == calamine.SheetVisibleEnum.Visible]
            titles = [_named(settings.sheet, [each.name for each in sheets], name)] if settings.sheet else shown
            tables: dict[str, Part] = {}
            for title in titles:
                odd = odd_cells(path, title, name)
                merged: _Merged = []
                rows = _rows(book.get_sheet_by_name(title), odd, merged)
                first = list(itertools.islice(rows, _SAMPLE_ROWS + (settings.header_row or 0)))
                if len(titles) == 1 or sum(filled(row) > 1 for row in first) > 1:
                    if tables:
                        raise SurvdbError(f"{name} has tables on several sheets: {listing(shown)}. Give --sheet.")
                    tables[title] = _table(db, first, rows, merged, name, title, settings)
    except calamine.PasswordError:
        raise SurvdbError(f"{name} has a password. Save a copy without one.") from None
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, EOFError):
        raise damaged(name, "workbook") from None
    if not tables:
        raise SurvdbError(f"{name} has no sheet with a table on it. If there is one, name it with --sheet.")
    part = tables.popitem()[1]
    if not is_xlsx(path):
        part.notes += (
            f"In the format of {name}, an error cell such as #VALUE! may be read as empty, and so a death as none. "
            "Save it as .xlsx to have such cells found.",
        )
    return part


def _named(given: str, titles: list[str], name: str) -> str:
    if found := match_column(given, titles):
        return found
    if given.isdecimal() and 1 <= int(given) <= len(titles):
        return titles[int(given) - 1]
    raise SurvdbError(f"--sheet: {name} has no sheet {given!r}. {suggestion(given, titles)}")


def _rows(sheet: Any, odd: dict[int, dict[int, str]], repeated: _Merged) -> Iterator[list[str]]:
    """Every row from the first, as text. A cell merged downwards is repeated in each row, and added to `repeated`."""
    if sheet.start is None:
        return
    left = sheet.start[1]
    merged: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, right) in sheet.merged_cell_ranges or ():
        if bottom > top and column == right and left <= column < left + sheet.width:
            merged.setdefault(top, []).append((column - left, bottom))
    carried: dict[int, tuple[str, int]] = {}
    for number, cells in enumerate(sheet.iter_rows()):
        row = [cell if type(cell) is str else _text(cell) for cell in cells]
        for column, text in odd.get(number, {}).items():
            if 0 <= column - left < len(row):
                row[column - left] = text
        carried |= {column: (row[column], bottom) for column, bottom in merged.get(number, ())}
        repeated += [(column, number, bottom, row[column]) for column, bottom in merged.get(number, ())]
        for column, (text, bottom) in carried.items():
            if number <= bottom:
                row[column] = text
        yield row


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat()
    return str(cell)


def _table(
    db: Database,
    first: list[list[str]],
    rest: Iterator[list[str]],
    merged: _Merged,
    name: str,
    title: str,
    settings: Settings,
) -> Part:
    at = settings.header_row - 1 if settings.header_row else find_header(first, name)
    if at >= len(first) or not filled(first[at]):
        raise SurvdbError(f"--header-row {settings.header_row}: {name} has nothing in that row.")
    sample, last = first[at + 1 :], list[list[str]]()
    names = column_names(first[at])

    def records() -> Iterator[list[str]]:
        """Holds back the last rows until it is known which of them are remarks."""
        empty, gap = [""] * len(names), 0
        for row in itertools.chain(sample, rest):
            if not filled(row):
                gap += 1
                continue
            last.extend([*[empty] * gap, row])
            gap = 0
            yield from last[:-_SAMPLE_ROWS]
            del last[:-_SAMPLE_ROWS]
        margin = next((k for k, each in enumerate(names) if each), 0)
        footer = count_footer(
            [row[margin:] for row in last], [row[margin:] for row in sample], filled(names), names[margin]
        )
        yield from last[: len(last) - footer]
        del last[: len(last) - footer]

    path = write_records(db, records())
    part = TextPart(db, name, path, names, {"format": "workbook", "sheet": title})
    part.notes = remarks_note(sum(bool(filled(row)) for row in last), name)
    spans: dict[str, list[tuple[int, int]]] = {}
    for column, top, bottom, text in merged:
        if bottom > at and names[column] and _could_be_amount(names[column], text):
            spans.setdefault(names[column], []).append((top - at, bottom - at))
    part.merged = spans
    part.decimal_hints = frozenset(".")
    return part


def _could_be_amount(column: str, text: str) -> bool:
    """Whether a cell could be a count, a population or a weight, for all that it and its heading show."""
    return bool(_AMOUNT.fullmatch(text.strip())) and not _NO_AMOUNTS.fullmatch(re.sub(r"[\W_]", "", column.casefold()))
