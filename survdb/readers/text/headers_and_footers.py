"""Tells a table from the titles above it and the remarks below it, in a text file or a sheet."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from survdb.errors import SurvdbError

Cells = Sequence[str]

_MOST_TITLE_ROWS = 100
_VALUE = re.compile(r"[-+]?[0-9][-0-9/.,: T]*|[0-9]{1,2}[- ]?[A-Za-z]{3}[- ]?[0-9]{2,4}")
_TOTAL = re.compile(r"(grand )?(totals?|sum)\W*", re.IGNORECASE)
_SENTENCE = re.compile(r"[^\W\d_]{2}.*\s|\s.*[^\W\d_]{2}|^[#*`]")
_LABEL = re.compile(r"(?!.*\b(rows?|records?|end)\b)[\w'-]+( [\w'-]+){0,2}", re.IGNORECASE)
_BAND = re.compile(r"[0-9]+ (and|or|to|years?)\b", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(.*[_. ])?(id|no|nr)|(p|person|patient|subject)id", re.IGNORECASE)
_RULE = re.compile(r"[-=+| ]*")


def filled(row: Cells) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_rule(row: Cells) -> bool:
    """The dashes that database clients print under a header."""
    return all(_RULE.fullmatch(cell) for cell in row) and any("---" in cell for cell in row)


def find_header(rows: Sequence[Cells], name: str) -> int:
    """The position of the header: of the rows of words above the first values, the fullest."""
    if not any(map(filled, rows)):
        raise SurvdbError(f"{name} is empty. Check the export that made it.")
    widths = Counter(len(row) for row in rows if filled(row))
    usual = max(widths, key=lambda width: (widths[width], width))
    usable = [
        k
        for k, row in enumerate(rows)
        if filled(row) and not is_rule(row) and (len(row) == usual or not row[0].startswith("#"))
    ] or [0]
    fullest = max(filled(rows[k]) for k in usable if len(rows[k]) <= usual + 1 or k == usable[0])
    wide = [k for k in usable[:_MOST_TITLE_ROWS] if filled(rows[k]) * 2 > min(fullest, usual)] or usable[:1]
    worded: list[int] = []
    for k in wide:
        if not any(_VALUE.fullmatch(cell.strip()) for cell in rows[k]):
            worded.append(k)
        elif worded or (filled(rows[k]) >= usual - 1 > 2 and len(rows[k]) <= usual + 1):
            break
    return max(worded or wide[:1], key=lambda k: (len(rows[k]) == usual, filled(rows[k]), -k))


def column_names(header: Cells) -> list[str]:
    """Without padding or line breaks. A column without a name has the empty one."""
    bare = (re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", cell)) for cell in header)
    return [" ".join(cell.split()) for cell in bare]


def count_footer(last_rows: Sequence[Cells], first_rows: Sequence[Cells], width: int, first_name: str) -> int:
    """How many of the last rows are blank, remarks such as "(10 rows)", or a line of totals."""
    totals = sum(any(_TOTAL.fullmatch(cell.strip()) for cell in row) for row in first_rows[:-1] if filled(row) == width)
    has_phrases = any(_SENTENCE.search(row[0].strip()) for row in first_rows if filled(row) > 1)
    has_ids = bool(_IDENTIFIER.fullmatch(first_name))
    # A Total that leads several rows is a stratum, such as both sexes.
    leaders = Counter(next(filter(None, map(str.strip, row)), "") for row in last_rows)
    end = _start_of_notes(last_rows) if width > 1 else len(last_rows)
    for k in reversed(range(end)):
        cells = [cell.strip() for cell in last_rows[k] if cell.strip()]
        if not cells:
            continue
        is_apart = k > 0 and not filled(last_rows[k - 1])
        is_first, is_short = bool(last_rows[k][0].strip()), len(last_rows[k]) < width
        is_alone = len(cells) == 1 and is_first and (width > 2 or is_short)
        is_words = bool(_SENTENCE.search(cells[0]) or (is_apart and not re.search("[0-9]", cells[0])))
        # "South East" below "North West" is a record that has lost its figures.
        is_label = not is_apart and _LABEL.fullmatch(cells[0]) and (has_phrases or _BAND.match(cells[0]))
        is_prose = is_short and bool(re.match(r"#|(source|notes?)\b.*:", cells[0], re.IGNORECASE))
        is_total = bool(_TOTAL.fullmatch(cells[0])) and (
            (has_ids and is_first) or (len(cells) < width and not totals and leaders[cells[0]] == 1)
        )
        if not (width > 1 and ((is_alone and is_words and not is_label) or is_prose or is_total)):
            return len(last_rows) - k - 1
    return len(last_rows)


def _start_of_notes(rows: Sequence[Cells]) -> int:
    """The position of a rule below which no line has a separator, as in CDC WONDER's files; or else the end."""
    start = len(rows)
    for k in reversed(range(len(rows))):
        if len(rows[k]) > 1:
            break
        if is_rule(rows[k]):
            start = k
    return start
