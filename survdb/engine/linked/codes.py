"""Lists of codes: exact, prefixes (I21*), ranges (I20-I25) and files of those. Dots and letter case do not matter."""

import bisect
import csv
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from survdb.common.names import match_column
from survdb.errors import SurvdbError, listing

_FILE_SUFFIXES = (".csv", ".tsv", ".txt")
_LAST_CHARACTER = "\U0010ffff"


@dataclass(frozen=True)
class CodeFile:
    path: Path
    column: str | None = None

    @property
    def name(self) -> str:
        return f"the codes in {self.path.name}"


def code_entries(given: Any, title: str) -> list[str | CodeFile]:
    """The codes and the code-list files that a study gives for one column."""
    entries: list[str | CodeFile] = []
    for item in given if isinstance(given, list | tuple | set | frozenset) else [given]:
        if isinstance(item, Mapping):
            if "file" not in item or item.keys() - {"file", "column"}:
                raise SurvdbError(f'{title}: write a code list as {{ file = "codes.csv", column = "code" }}.')
            entries.append(CodeFile(Path(item["file"]), item.get("column")))
        elif is_code_file(item):
            entries.append(CodeFile(Path(item)))
        else:
            entries += [code.strip() for code in str(item).split(",") if code.strip()]
    if not entries:
        raise SurvdbError(f'{title} lists no codes. Give some, such as ["I21*", "I22*"].')
    return entries


def is_code_file(item: object) -> bool:
    return isinstance(item, os.PathLike) or (isinstance(item, str) and item.lower().endswith(_FILE_SUFFIXES))


def read_codes(entries: Iterable[str | CodeFile], column: str) -> list[str]:
    codes = (code for entry in entries for code in ([entry] if isinstance(entry, str) else _read(entry, column)))
    return list(dict.fromkeys(codes))


def plain_code(value: object) -> str:
    text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.strip().replace(".", "").upper()


def match_codes(codes: Iterable[str], values: Iterable[Any]) -> tuple[set[Any], list[str]]:
    """Those of a column's distinct values that the codes select, and the codes that select none."""
    known = sorted(((plain_code(value), value) for value in values), key=lambda pair: pair[0])
    texts = [text for text, _ in known]
    has_decimals = any(isinstance(value, float) for _, value in known)

    def between(lowest: str, highest: str) -> list[tuple[str, Any]]:
        return known[bisect.bisect_left(texts, lowest) : bisect.bisect_right(texts, highest)]

    selected, unmatched = set(), []
    for code in codes:
        # A column of decimal numbers holds 410.10 as 410.1.
        text = plain_code(float(code) if has_decimals and re.fullmatch(r"\d+\.\d+", code) else code)
        if ends := _range_ends(code):
            found = between(text, text) or [p for p in between(ends[0], ends[1] + _LAST_CHARACTER) if "-" not in p[0]]
        elif text.endswith("*"):
            found = between(text[:-1], text[:-1] + _LAST_CHARACTER)
        else:
            found = between(text, text)
        selected |= {value for _, value in found}
        unmatched += [] if found else [code]
    return selected, unmatched


def _range_ends(code: str) -> tuple[str, str] | None:
    """Some codes have a hyphen of their own, such as 2345-7. The two ends of a range are equally long up to any dot."""
    ends = [end.strip().removesuffix("*") for end in re.split("[-\N{EN DASH}]", code)]
    if len(ends) != 2 or len(ends[0].partition(".")[0]) != len(ends[1].partition(".")[0]):
        return None
    return plain_code(ends[0]), plain_code(ends[1])


def _read(file: CodeFile, records_column: str) -> list[str]:
    """The file is read as text, since a code such as 042 or 410.10 is no number."""
    try:
        text = file.path.expanduser().read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise SurvdbError(f"Cannot read the code list {file.path}: {error.strerror}.") from None
    lines = [line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    separator = max("\t;,", key=lines[0].count) if lines else ","
    rows = [[field.strip() for field in row] for row in csv.reader(lines, delimiter=separator)] or [[""]]
    names = [file.column] if file.column else [records_column, "code", "codes"]
    heading = next((found for name in names if (found := match_column(name, rows[0]))), None)
    if heading is None and (file.column or len(rows[0]) > 1):
        raise SurvdbError(
            f"The code list {file.path} has no column {names[0]!r}; it has {listing(rows[0])}. "
            f'Name the one with the codes: {{ file = "{file.path.name}", column = "..." }}.'
        )
    place = rows[0].index(heading) if heading else 0
    codes = [row[place] for row in rows[bool(heading) :] if len(row) > place and row[place]]
    if not codes:
        raise SurvdbError(f"The code list {file.path} holds no codes. Write one on each line.")
    return codes
