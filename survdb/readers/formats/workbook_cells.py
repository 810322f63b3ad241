"""What the workbook reader does not tell about an .xlsx sheet: its size beforehand, and its error cells."""

import re
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from survdb.errors import SurvdbError

MOST_CELLS = 50_000_000

_CHUNK = 2**22
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
# An error such as #VALUE!, or a formula that was never worked out, comes as an empty cell: a death would go missing.
_ODD = re.compile(
    rb'<c r="([A-Z]+)([0-9]+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>'
    rb'|(?![^>]* t="str")[^>]*(?<!/)><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def unpacked_size(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def is_xlsx(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def counts_from_1904(path: Path) -> bool:
    if not is_xlsx(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return bool(re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml")))


def odd_cells(path: Path, title: str, name: str) -> dict[int, dict[int, str]]:
    """Row to column to text, both from 0. A sheet that is too large for memory is refused."""
    if not is_xlsx(path):
        return {}
    odd: dict[int, dict[int, str]] = {}
    rows, columns, rest = 0, 0, b""
    with zipfile.ZipFile(path) as archive, archive.open(_member(archive, title)) as sheet:
        while chunk := sheet.read(_CHUNK):
            text, end, rest = (rest[-_CHUNK:] + chunk).rpartition(b"row>")
            if places := _FILLED.findall(text):
                rows = max(rows, int(places[-1][1]))
                columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
            if rows * columns > MOST_CELLS:
                raise SurvdbError(
                    f"The sheet {title!r} of {name} spans {rows:,} rows by {columns:,} columns, and the limit is "
                    f"{MOST_CELLS:,} cells. Clear any stray cell far from the table, or save the sheet as CSV."
                )
            if end and (b't="e"' in text or b"</f>" in text):
                for letters, row, error in _ODD.findall(text):
                    shown = error.decode(errors="replace") or "#FORMULA"
                    odd.setdefault(int(row) - 1, {})[_column_number(letters) - 1] = shown
    return odd


def _member(archive: zipfile.ZipFile, title: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = {each.get("name"): link for each in sheets for key, link in each.items() if key.endswith("}id")}
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {each.get("Id"): each.get("Target", "") for each in relations}[links[title]]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))
