"""The cells that the workbook library misreads, found in the file itself.

It gives an error such as #VALUE! as an empty cell, by which a death would go missing; a formula that was never
calculated as empty or zero; and a date before 1900 as a time of day.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from survdb.errors import SurvdbError

MOST_CELLS = 50_000_000
NO_RESULT = "#FORMULA"

_CHUNK = 2**22
_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br\s*=\s*["']([A-Z]+)([0-9]+)["'][^>]*(?<!/)>""")
# Parsing a sheet takes longer than reading it, so it is done only if there is an error, a formula or a minus sign.
_WORTH_PARSING = re.compile(rb"""["']e["']|[<:]f[\s>/]|>\s*-""")
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The kinds of record in an .xlsb file that matter here.
_ROW_RECORD, _ERROR_RECORDS, _SHEET_RECORD = 0, (3, 11), 156

Place = tuple[int, int]  # row and column, both from 0


@dataclass
class OddCells:
    errors: dict[Place, str] = field(default_factory=dict)
    negative: dict[Place, float] = field(default_factory=dict)
    # Formulas with the result 0, in a file that asks to be calculated when it is opened.
    zeros: list[Place] = field(default_factory=list)
    has_results: bool = False  # whether any formula has another result
    may_lack_errors: bool = False  # whether the file could not be searched for them


def unpacked_size(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def counts_from_1904(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist() and _is_set(archive, "workbookPr", "date1904")


def odd_cells(path: Path, title: str, name: str) -> OddCells:
    """Those of one sheet. An .xlsx sheet that is too large for memory is refused."""
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            return _xls_cells(path, title)
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _xlsx_cells(archive, title, name)
        if "xl/workbook.bin" in archive.namelist():
            return OddCells(dict(_xlsb_errors(archive, title)))
        try:
            return OddCells(dict(_ods_errors(archive, title)))
        except (ElementTree.ParseError, ValueError):
            return OddCells(may_lack_errors=True)


def _is_set(archive: zipfile.ZipFile, element: str, attribute: str) -> bool:
    found = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(f".//{{*}}{element}")
    return any(each.get(attribute) in ("1", "true") for each in found)


def _member(archive: zipfile.ZipFile, workbook: str, link: str) -> str:
    relations = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    target = {each.get("Id"): each.get("Target", "") for each in relations}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _xlsx_cells(archive: zipfile.ZipFile, title: str, name: str) -> OddCells:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = {each.get("name"): link for each in sheets for key, link in each.items() if key.endswith("}id")}
    member, odd = _member(archive, "workbook.xml", links[title]), OddCells()
    with archive.open(member) as sheet:
        if not _is_worth_parsing(sheet, title, name):
            return odd
    is_stale = _is_set(archive, "calcPr", "fullCalcOnLoad")
    with archive.open(member) as sheet:
        for place, cell in _elements_of_cells(sheet):
            kind, value = cell.get("t", "n"), (cell.findtext("{*}v") or "").strip()
            is_formula = cell.find("{*}f") is not None
            if kind == "e" or (is_formula and not value and kind not in ("str", "inlineStr")):
                odd.errors[place] = value or NO_RESULT
            elif is_formula and is_stale and value == "0":
                odd.zeros.append(place)
            else:
                odd.has_results |= is_formula
                if kind == "n" and re.fullmatch(r"-[\d.]+", value):
                    odd.negative[place] = float(value)
    return odd


def _is_worth_parsing(sheet: IO[bytes], title: str, name: str) -> bool:
    """Also refuses a sheet that spans too many cells."""
    rows, columns, rest, is_worth = 0, 0, b"", False
    while chunk := sheet.read(_CHUNK):
        text, _, rest = (rest[-_CHUNK:] + chunk).rpartition(b"row>")
        if places := _FILLED.findall(text):
            rows = max(rows, int(places[-1][1]))
            columns = max(columns, *(_column_number(letters.decode()) for letters in {each for each, _ in places}))
        if rows * columns > MOST_CELLS:
            raise SurvdbError(
                f"The sheet {title!r} of {name} spans {rows:,} rows by {columns:,} columns, and the limit is "
                f"{MOST_CELLS:,} cells. Clear any stray cell far from the table, or save the sheet as CSV."
            )
        is_worth = is_worth or bool(_WORTH_PARSING.search(text))
    return is_worth or bool(_WORTH_PARSING.search(rest))


def _elements_of_cells(sheet: IO[bytes]) -> Iterator[tuple[Place, ElementTree.Element]]:
    """A row or a cell that does not give its place follows the one before."""
    row = 0
    for _, element in ElementTree.iterparse(sheet):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r") or row + 1), 0
            for cell in element:
                column = _column_number(cell.get("r", "").rstrip("0123456789")) or column + 1
                yield (row - 1, column - 1), cell
            element.clear()


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _ods_errors(archive: zipfile.ZipFile, title: str) -> Iterator[tuple[Place, str]]:
    """LibreOffice marks an error as such. Other programs leave only its text in the cell of a formula."""

    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.items()}

    row, is_ours = 0, False
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if (event, tag) == ("start", "table"):
                row, is_ours = 0, attributes(element).get("name") == title
            elif (event, tag) == ("end", "table-row"):
                rows, column = range(row, row + int(attributes(element).get("number-rows-repeated", 1))), 0
                for cell in element if is_ours else ():
                    own, text = attributes(cell), "".join(cell.itertext()).strip()
                    columns = range(column, column + int(own.get("number-columns-repeated", 1)))
                    if own.get("value-type") == "error" or ("formula" in own and text.startswith(("#", "Err:"))):
                        yield from (((y, x), text or "#VALUE!") for y in rows[:10_000] for x in columns[:1000])
                    column = columns.stop
                row = rows.stop
                element.clear()


def _xls_cells(path: Path, title: str) -> OddCells:
    import xlrd

    try:
        with xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True, ragged_rows=True) as book:
            sheet = book.sheet_by_name(title)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError, IndexError, struct.error, UnicodeError):
        return OddCells(may_lack_errors=True)
    cells = ((row, column, kind) for row in range(sheet.nrows) for column, kind in enumerate(sheet.row_types(row)))
    errors = [(row, column) for row, column, kind in cells if kind == xlrd.XL_CELL_ERROR]
    return OddCells({place: _ERROR_CODES.get(sheet.cell_value(*place), "#VALUE!") for place in errors})


def _xlsb_errors(archive: zipfile.ZipFile, title: str) -> Iterator[tuple[Place, str]]:
    links = {}
    for kind, data in _binary_records(archive.read("xl/workbook.bin")):
        if kind == _SHEET_RECORD:
            # After eight bytes come the link and the title, each as its length and then its UTF-16.
            link_end = 12 + 2 * int.from_bytes(data[8:12], "little")
            links[data[link_end + 4 :].decode("utf-16-le", "replace")] = data[12:link_end].decode(
                "utf-16-le", "replace"
            )
    row = 0
    for kind, data in _binary_records(archive.read(_member(archive, "workbook.bin", links[title]))):
        if kind == _ROW_RECORD:
            row = int.from_bytes(data[:4], "little")
        elif kind in _ERROR_RECORDS:
            yield (row, int.from_bytes(data[:4], "little")), _ERROR_CODES.get(int.from_bytes(data[8:9]), "#VALUE!")


def _binary_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record starts with its kind and its length, in which a byte holds seven bits and says if another follows."""
    stream = io.BytesIO(content)

    def number() -> int:
        total, shift = 0, 0
        while (byte := int.from_bytes(stream.read(1))) & 0x80 and shift < 21:
            total, shift = total | (byte & 0x7F) << shift, shift + 7
        return total | byte << shift

    while stream.tell() < len(content):
        yield number(), stream.read(number())
