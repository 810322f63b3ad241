"""A sheet of an Excel or OpenDocument workbook. Its cells become text, and are read as a text file's are."""

import contextlib
import datetime
import itertools
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import python_calamine as calamine

from survdb.common.names import match_column
from survdb.database.connection import Database
from survdb.errors import SurvdbError, advice, listing, suggestion, warning
from survdb.readers.formats.delimited import TextPart
from survdb.readers.formats.workbook_cells import NO_RESULT, OddCells, counts_from_1904, odd_cells, unpacked_size
from survdb.readers.options import Settings
from survdb.readers.published import conventions
from survdb.readers.scan import Grid, Part, damaged, write_records
from survdb.readers.text.headers_and_footers import (
    column_names,
    filled,
    find_footer,
    find_header,
    is_units,
    looks_like_record,
    units_note,
)

# A sheet is held in memory whole, empty cells included.
LARGEST_WORKBOOK = 2 * 2**30

_SAMPLE_ROWS = 200
_TAIL_ROWS = 2000
_DAY_ZERO = {False: datetime.date(1899, 12, 30), True: datetime.date(1904, 1, 1)}  # by whether it counts from 1904
# Zero is the same shared or repeated, and 01 is a code.
_AMOUNT = re.compile(r"(?!0\d|0$)[-+]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?")
_NO_AMOUNTS = re.compile(
    r"(calendar|birth)?(year|yr|period|cohort|month|quarter|week|age|followup)(from|to|group|grp|band)?"
    r"|sex|gender|id|.*code|country|region|district|area|rate|hazard|[mq]x"
)

_Merged = list[tuple[int, int, int, str]]  # column, top row and bottom row, all from 0, and text


def _is_workbook(path: Path) -> bool:
    """Not every zip file is one."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())
    except zipfile.BadZipFile:
        with open(path, "rb") as file:
            return file.read(2) != b"PK"


def open_workbook(db: Database, path: Path, name: str, settings: Settings) -> Part | None:
    if not _is_workbook(path):
        return None
    with _opened(path, name) as book:
        if str(settings.dates.given).lower() == "excel" and not settings.dates.has_origin and counts_from_1904(path):
            raise SurvdbError(
                f"{name} counts its days from 1904, and --date-format excel from 1900. Give the first of these, or the "
                "second if the numbers came from another workbook:"
                + advice("--date-origin", _DAY_ZERO[True])
                + advice("--date-origin", _DAY_ZERO[False])
            )
        sheets = {
            each.name: each.visible for each in book.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet
        }
        shown = [title for title, visible in sheets.items() if visible == calamine.SheetVisibleEnum.Visible]
        titles = [_named(settings.sheet, list(sheets), name)] if settings.sheet else shown
        part = None
        for title in sorted(titles, key=_is_remarks):
            if part and _is_remarks(title) and not _is_remarks(part.facts["sheet"]):
                break
            sheet = _Sheet(path, name, title, odd_cells(path, title, name))
            rows = sheet.rows(book)
            first = list(itertools.islice(rows, _SAMPLE_ROWS + (settings.header_row or 0)))
            if len(titles) == 1 or sum(filled(row) > 1 for row in first) > 1:
                if part:
                    raise SurvdbError(f"{name} has tables on several sheets: {listing(shown)}. Give --sheet.")
                part = _table(db, sheet, first, rows, settings)
    if not part:
        raise SurvdbError(f"{name} has no sheet with a table on it. If there is one, name it with --sheet.")
    return part


def _is_remarks(title: str) -> bool:
    return conventions.matches(conventions.REMARK_SHEETS, title)


@contextlib.contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    try:
        if unpacked_size(path) > LARGEST_WORKBOOK:
            raise SurvdbError(f"{name} unpacks to more than the limit of 2 GB. Save the sheet as CSV.")
        with open(path, "rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            yield book
    except calamine.PasswordError:
        raise SurvdbError(f"{name} has a password. Save a copy without one.") from None
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, EOFError):
        raise damaged(name, "workbook") from None


def _named(given: str, titles: list[str], name: str) -> str:
    if found := match_column(given, titles):
        return found
    if given.isdecimal() and 1 <= int(given) <= len(titles):
        return titles[int(given) - 1]
    raise SurvdbError(f"--sheet: {name} has no sheet {given!r}. {suggestion(given, titles)}")


@dataclass
class _Sheet:
    path: Path
    name: str
    title: str
    odd: OddCells
    left: int = 0  # the first column in use, with which each row starts
    merged: _Merged = field(default_factory=list)  # the cells that `rows` has repeated

    def rows(self, book: Any, *, repeats_numbers: bool = True) -> Iterator[list[str]]:
        """Every row from the first, as text. A cell that is merged downwards is repeated in each of its rows."""
        sheet = book.get_sheet_by_name(self.title)
        if sheet.start is None:
            return
        self.left = left = sheet.start[1]
        merged: dict[int, list[tuple[int, int]]] = {}
        for (top, column), (bottom, right) in sheet.merged_cell_ranges or ():
            if bottom > top and column == right and left <= column < left + sheet.width:
                merged.setdefault(top, []).append((column - left, bottom))
        unknown = dict.fromkeys([] if self.odd.has_results else self.odd.zeros, NO_RESULT)
        errors, day_zero = self.odd.errors | unknown, _DAY_ZERO[counts_from_1904(self.path)]
        odd_rows = {row for row, _ in itertools.chain(errors, self.odd.negative)}
        carried: dict[int, tuple[str, int]] = {}
        for number, cells in enumerate(sheet.iter_rows()):
            row = [cell if type(cell) is str else _text(cell) for cell in cells]
            for k, cell in enumerate(cells if number in odd_rows else ()):
                days = self.odd.negative.get((number, left + k), 0)
                if days > -day_zero.toordinal() and days and isinstance(cell, datetime.time | datetime.date):
                    row[k] = str(day_zero + datetime.timedelta(math.floor(days)))
                row[k] = errors.get((number, left + k), row[k])
            for column, bottom in merged.get(number, ()):
                if repeats_numbers or not _AMOUNT.fullmatch(row[column].strip()):
                    carried[column] = row[column], bottom
                    self.merged.append((column, number, bottom, row[column]))
            for column, (text, bottom) in carried.items():
                if number <= bottom:
                    row[column] = text
            yield row

    def again(self, start: int = 0) -> Iterator[list[str]]:
        """The rows once more. A merged number stands in its first row alone, so that no sum has it twice."""
        with _opened(self.path, self.name) as book:
            yield from itertools.islice(self.rows(book, repeats_numbers=False), start, None)


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat()
    return str(cell)


def _table(db: Database, sheet: _Sheet, first: list[list[str]], rest: Iterator[list[str]], settings: Settings) -> Part:
    name = sheet.name
    at = settings.header_row - 1 if settings.header_row else -1 if settings.names else find_header(first, name)
    if at >= len(first) or (at >= 0 and not filled(first[at])):
        raise SurvdbError(f"--header-row {settings.header_row}: {name} has nothing in that row.")
    names = list(settings.names) or column_names(first[at])
    if first and len(names) != len(first[0]):
        raise SurvdbError(f"--names must give a name for each of the {len(first[0])} columns of {name}.")
    has_units = at >= 0 and bool(first[at + 1 :]) and is_units(first[at + 1], first[at + 2 :])
    above = at + has_units
    sample, footers = first[above + 1 :], []

    def records() -> Iterator[list[str]]:
        """Holds back the last rows until it is known which of them are remarks."""
        empty, gap, last = [""] * len(names), 0, list[list[str]]()
        for row in itertools.chain(sample, rest):
            if not filled(row):
                gap += 1
                continue
            last.extend([*[empty] * gap, row])
            gap = 0
            if len(last) > 2 * _TAIL_ROWS:
                yield from last[:-_TAIL_ROWS]
                del last[:-_TAIL_ROWS]
        footers.append(find_footer(last, sample, names, name, lambda: sheet.again(above + 1)))
        yield from last[: len(last) - footers[0].rows]

    part = TextPart(db, name, write_records(db, records()), names, {"format": "workbook", "sheet": sheet.title})
    part.notes, part.decimal_hints = (units_note(name),) * has_units, frozenset(".")
    part.footer_notes, part.total_line = footers[0].notes, footers[0].total_line
    part.lacks_header = not (settings.names or settings.header_row) and looks_like_record(names, sample)
    if not settings.names:
        skipped = at if settings.header_row else 0
        part.grid = Grid(first[skipped:], at - skipped, lambda: sheet.again(skipped), is_regular=not has_units)
    spans: dict[str, set[tuple[int, int]]] = {}
    for column, top, bottom, text in sheet.merged:
        if bottom > above and names[column] and _could_be_amount(names[column], text):
            spans.setdefault(names[column], set()).add((top - above, bottom - above))
    part.merged = {column: sorted(each) for column, each in spans.items()}
    remedy = "Open it in a spreadsheet program, and save it again."
    if sheet.odd.may_lack_errors:
        text = f"In {name}, an error cell such as #VALUE! cannot be told from an empty one, so a death may be missed."
        part.notes += (warning(f"{text} {remedy}"),)
    verdict = "may never have been" if sheet.odd.has_results else "were never"
    for heading in sorted({names[k - sheet.left] for row, k in sheet.odd.zeros if row > above}):
        text = f"The formulas in {heading!r} of {name} give 0, and {verdict} calculated. {remedy}"
        part.notes += (warning(text),)
        if not sheet.odd.has_results:
            part.refusals[heading] = text
    return part


def _could_be_amount(column: str, text: str) -> bool:
    """Whether a cell could be a count, a population or a weight, for all that it and its heading show."""
    return bool(_AMOUNT.fullmatch(text.strip())) and not _NO_AMOUNTS.fullmatch(re.sub(r"[\W_]", "", column.casefold()))
