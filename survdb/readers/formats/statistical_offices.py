"""PC-Axis files and Eurostat's TSV, which say themselves what their rows and columns are."""

import codecs
import contextlib
import itertools
import math
import re
from pathlib import Path

from survdb.database.connection import Database
from survdb.database.templates import literal
from survdb.errors import SurvdbError, counted
from survdb.readers.options import Settings
from survdb.readers.published import conventions
from survdb.readers.published.layout import MOST_CELLS, VALUE, long_part
from survdb.readers.scan import Part, damaged
from survdb.readers.text.dialect import bounded_lines
from survdb.readers.text.encoding import as_utf8

# KEYWORD[language]("variable")=values; in which quoted text may hold any of those signs.
_STATEMENT = re.compile(r'\s*([\w-]+)(\[[\w-]+\])?(?:\(((?:"[^"]*"|[^")])*+)\))?\s*=((?:"[^"]*"|[^";]+)*+);')
_TOTALS = r"total.*|ambos sexos|both sexes|all .*"


def open_eurostat(db: Database, path: Path, name: str, settings: Settings) -> Part:
    r"""The first field holds all of a row's labels, under a heading such as unit,sex,age,geo\TIME_PERIOD."""
    path, _, notes = as_utf8(db, path, name, settings.encoding)
    lines = ([cell.strip() for cell in line.split("\t")] for line in bounded_lines(path, name))
    corner, *headings = next(lines)
    keys, _, across = corner.lstrip("\ufeff").partition("\\")
    stub = keys.split(",")
    rows = {}
    for number, (labels, *figures) in enumerate(lines, 1):
        if labels or figures:
            rows[number] = [*labels.split(","), *figures]
            if len(figures) != len(headings) or len(rows[number]) != len(stub) + len(headings):
                raise damaged(name, "Eurostat")
        _check_size(number * len(headings), name)
    if not rows:
        raise damaged(name, "Eurostat")
    spread = {
        "period" if across.lower().startswith("time") else across: [literal(heading) for heading in headings],
        VALUE: [f"field_{len(stub) + k}" for k in range(len(headings))],
    }
    part = Part(name, path, {"format": "Eurostat TSV"}, notes=notes, decimal_hints=frozenset("."))
    return long_part(db, part, rows, dict(enumerate(stub)), spread, ())


def open_pc_axis(db: Database, path: Path, name: str, settings: Settings) -> Part:
    """A list of statements, of which DATA has a figure for each combination of the variables' values."""
    text = as_utf8(db, path, name, settings.encoding or _code_page(path))[0].read_text(encoding="utf-8-sig")
    found, position = {}, 0
    while statement := _STATEMENT.match(text, position):
        keyword, language, variable, value = statement.groups()
        position = statement.end()
        if not language:
            found[keyword.upper(), "".join(_texts(variable or ""))] = value
    variables = _texts(found.get(("STUB", ""), "")) + _texts(found.get(("HEADING", ""), ""))
    if not variables or ("DATA", "") not in found or not all(("VALUES", each) in found for each in variables):
        raise damaged(name, "PC-Axis")
    if any(keyword == "KEYS" for keyword, _ in found):
        raise SurvdbError(f"{name} is a PC-Axis file with KEYS, which survdb does not read. Download it as CSV.")
    labels = [_labels(found["VALUES", each], found.get(("ELIMINATION", each), "")) for each in variables]
    _check_size(expected := math.prod(map(len, labels)), name)
    # In this format a dash is zero, and any number of dots is a figure that is not there.
    symbols = {"-": "0", ".": ".."}
    figures = [symbols.get(cell, cell) for cell in re.findall(r'[^\s,"]+', found["DATA", ""])]
    if len(figures) != expected:
        raise SurvdbError(
            f"{name} has {counted(len(figures), 'figure')}, but its variables have {expected:,} combinations. "
            "It is cut short or damaged: download it again."
        )
    cells = zip(itertools.product(*labels), figures, strict=True)
    rows = {number: [*keys, figure] for number, (keys, figure) in enumerate(cells, 1)}
    names = [
        "period" if ("TIMEVAL", each) in found and not re.fullmatch(conventions.KEY_HEADINGS["period"], each) else each
        for each in variables
    ]
    part = Part(name, path, {"format": "PC-Axis"}, decimal_hints=frozenset("."))
    long = long_part(db, part, rows, dict(enumerate(names)), {VALUE: [f"field_{len(names)}"]}, ())
    long.measure_columns = tuple(_texts(found.get(("CONTVARIABLE", ""), "")))
    return long


def _texts(value: str) -> list[str]:
    """The items of a list of quoted texts. A long one is written as several, with no comma between them."""
    items = re.findall(r'(?:"[^"]*"\s*)+', value)
    return ["".join(re.findall(r'"([^"]*)"', item)).strip() for item in items]


def _labels(values: str, elimination: str) -> list[str]:
    """ELIMINATION names the value that is the total of the others. It is marked as one, whatever its language."""
    totals = [label for label in _texts(elimination) if not re.fullmatch(_TOTALS, label, re.IGNORECASE)]
    return [f"Total ({label})" if label in totals else label for label in _texts(values)]


def _code_page(path: Path) -> str | None:
    with open(path, "rb") as file, contextlib.suppress(LookupError):
        if found := re.search(rb'CODEPAGE="([\w-]+)"', file.read(4096)):
            return codecs.lookup(found[1].decode()).name
    return None


def _check_size(cells: int, name: str) -> None:
    if cells > MOST_CELLS:
        raise SurvdbError(f"{name} has more than the limit of {MOST_CELLS:,} cells. Download a part of it.")
