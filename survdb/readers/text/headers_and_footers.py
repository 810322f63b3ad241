"""Tells a table from the titles above it and the remarks below it, in a text file or a sheet."""

import collections
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from survdb.database.templates import literal, quote
from survdb.errors import SurvdbError, advice, counted, warning
from survdb.readers.published import conventions

Cells = Sequence[str]

_MOST_TITLE_ROWS = 100
_VALUE = re.compile(r"[-+]?[0-9][-0-9/.,: T]*|[0-9]{1,2}[- ]?[A-Za-z]{3}[- ]?[0-9]{2,4}")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b.*|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{2,4}")
_TOTAL = re.compile(conventions.TOTAL, re.IGNORECASE)
_WORD = re.compile(r"(?!(na|n/a|nan|null|none)$)(?!.*\d{8}).*[^\W\d_].*", re.IGNORECASE | re.DOTALL)
_UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?(years?|yrs?|months?|weeks?|days?|dates?|numbers?|no\.?|n|counts?|persons|people|codes?|%"
    r"|person-years|0/1|per [\d,. ]+.*|[ymd]+([-/.][ymd]+){2})",
    re.IGNORECASE,
)
_SENTENCE = re.compile(r"[^\W\d_]{2}.*\s|\s.*[^\W\d_]{2}|^[#*`]")
_LABEL = re.compile(r"(?!.*\b(rows?|records?|end)\b)[\w'-]+( [\w'-]+){0,2}", re.IGNORECASE)
_BAND = re.compile(r"[0-9]+ (and|or|to|years?)\b", re.IGNORECASE)
_RULE = re.compile(r"[-=+|_ ]*")


def filled(row: Cells) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_rule(row: Cells) -> bool:
    """The dashes that database clients print under a header."""
    return all(_RULE.fullmatch(cell) for cell in row) and any("---" in cell or "___" in cell for cell in row)


def _is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return _VALUE.fullmatch(cell.strip()) is not None


def _columns_of_values(records: Sequence[Cells]) -> list[int]:
    """The positions of the columns that hold mostly numbers or dates."""
    columns = (
        [cell for cell in column if cell.strip()] for column in itertools.zip_longest(*records[:50], fillvalue="")
    )
    return [k for k, cells in enumerate(columns) if sum(map(_is_value, cells)) * 2 > len(cells)]


def find_header(rows: Sequence[Cells], name: str) -> int:
    """The position of the header: of the rows of words above the first values, the fullest."""
    if not any(map(filled, rows)):
        raise SurvdbError(f"{name} is empty. Check the export that made it.")
    # A short table may have more lines of remarks than of records.
    end = max((k for k, row in enumerate(rows, 1) if len(row) > 1 and any(map(_is_value, row[1:]))), default=len(rows))
    widths = Counter(len(row) for row in rows[:end] if filled(row))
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
        if not any(map(_is_value, rows[k])):
            worded.append(k)
        elif worded or k == end - 1 or (filled(rows[k]) >= usual - 1 > 2 and len(rows[k]) <= usual + 1):
            break
    return max(worded or wide[:1], key=lambda k: (len(rows[k]) == usual, filled(rows[k]), -k))


def column_names(header: Cells) -> list[str]:
    """Without padding or line breaks. A column without a name has the empty one."""
    bare = (re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", cell)) for cell in header)
    return [" ".join(cell.split()) for cell in bare]


def looks_like_record(header: Cells, records: Sequence[Cells]) -> bool:
    """Whether a header has numbers or dates, and no word above a column of them. So do the headings of a wide table."""
    cells = [cell.strip() for cell in header]
    words = {k for k, cell in enumerate(cells) if _WORD.fullmatch(cell) and not _is_value(cell)}
    has_values = any(re.search(r"\d", cell) for k, cell in enumerate(cells) if k not in words)
    return has_values and not words.intersection(_columns_of_values(records))


def is_units(row: Cells, records: Sequence[Cells]) -> bool:
    """Whether the row below a header says years or (number) wherever the records have numbers or dates."""
    cells = [row[k].strip() for k in _columns_of_values(records) if k < len(row) and row[k].strip()]
    units = [cell for cell in cells if cell != "-"]
    # A dash stands for no unit. With no unit anywhere, a row with anything else in it is a record.
    return all(map(_UNIT.fullmatch, units)) if units else {cell.strip() for cell in row} - {""} == {"-"}


def units_note(name: str) -> str:
    return f"The row below the header of {name} gives units, and was left out."


def remarks_note(count: int, name: str) -> tuple[str, ...]:
    return (f"Left out below the table in {name}: {counted(count, 'line')} of remarks or totals.",) * bool(count)


@dataclass(frozen=True)
class Footer:
    """The last rows of a file that are no records."""

    rows: int  # blank ones included
    notes: tuple[str, ...] = ()
    total_line: str | None = None  # as in Part


def find_footer(
    last: Sequence[Cells], first: Sequence[Cells], names: Sequence[str], name: str, every: Callable[[], Iterable[Cells]]
) -> Footer:
    """`last` and `first` are the rows at the two ends of a table, and `every` gives them all."""
    width = max((k for k, each in enumerate(names, 1) if each), default=0)
    end = len(last) - count_remarks(last, first, width)
    total_line, doubts = None, []
    while end and width > 1 and (at := _total_word(last[:end])) is not None:
        is_total = _is_total_line(last[end - 1], at, first, every, sum(bool(filled(row)) for row in last[end - 1 :]))
        total_line = total_line if is_total is False else names[min(at, width - 1)]
        if is_total is None:
            leave_out = advice("--where", f"{quote(names[at])} IS DISTINCT FROM {literal(last[end - 1][at].strip())}")
            text = f"The last row of {name} looks like a line of totals, but is not the sum of the others, so it was"
            doubts.append(warning(f"{text} read as a record. To leave it out:{leave_out}"))
        if not is_total:
            break
        end -= 1 + count_remarks(last[: end - 1], first, width)
    notes = remarks_note(sum(bool(filled(row)) for row in last[end:]), name)
    return Footer(len(last) - end, (*notes, *doubts), total_line)


def _total_word(rows: Sequence[Cells]) -> int | None:
    """Where the last row starts with a word for a total. One that leads several rows is a stratum, as both sexes."""
    at, word = next((k, cell.strip()) for k, cell in enumerate(rows[-1]) if cell.strip())
    is_stratum = any(row[at : at + 1] == rows[-1][at : at + 1] for row in rows[:-1])
    return at if _TOTAL.fullmatch(word) and not is_stratum else None


def _is_total_line(
    row: Cells, at: int, first: Sequence[Cells], every: Callable[[], Iterable[Cells]], from_end: int
) -> bool | None:
    """A person may be called Sum, so the rest of the row has to show it. None if that leaves a doubt.

    `at` is the position of the word, and the row is the `from_end`th from the end among those that are not blank.
    """
    if any(_DATE.fullmatch(cell.strip()) for cell in row):
        return False
    records = [each for each in first if len(each) >= len(row) and filled(each) > 1 and each != row]
    if any(not cell.strip() and all(each[k].strip() for each in records) for k, cell in enumerate(row)):
        return True
    stated = {k: _number(cell) for k, cell in enumerate(row) if k > at and _is_value(cell)}
    sums, waiting = dict.fromkeys(stated, 0.0), collections.deque[Cells]()
    for each in filter(filled, every()):
        waiting.append(each)
        if len(waiting) > from_end:
            record = waiting.popleft()
            sums = {k: total + _number(record[k] if k < len(record) else "") for k, total in sums.items()}
    # A total may be printed with fewer decimals than its terms.
    are_sums = {k: math.isclose(sums[k], stated[k], rel_tol=1e-4, abs_tol=0.051) for k in stated}
    if stated and all(are_sums.values()):
        return True
    is_suspect = any(are_sums[k] and stated[k] > 1 for k in stated) or "total" in row[at].casefold()
    return None if is_suspect else False


def _number(cell: str) -> float:
    """Near enough for checking a total: a comma is decimal unless three digits follow it, and a word counts as 0."""
    try:
        number = float(re.sub(r"\s|,(?=\d{3}\b)", "", cell).replace(",", "."))
    except ValueError:
        return 0.0
    return number if math.isfinite(number) else 0.0


def count_remarks(last: Sequence[Cells], first: Sequence[Cells], width: int) -> int:
    """How many of the last rows are blank or remarks.

    The remarks start at the first line below the last record that cannot be a record cut short.
    """
    end = max((k for k, row in enumerate(last, 1) if filled(row)), default=0)
    if width < 2:
        return len(last) - end
    records = [row for row in first if len(row) >= width and filled(row) > 1]
    records = [row for row in records if any(map(_is_value, row))] or records
    valued = _columns_of_values(records)
    phrased = {k for row in records for k, cell in enumerate(row) if _SENTENCE.search(cell.strip())}
    for k in reversed(range(end)):
        is_apart = k > 0 and not filled(last[k - 1]) and any(map(filled, last[max(k - 3, 0) : k - 1]))
        is_apart = is_apart and not (k > 2 and filled(last[k - 2]) and not filled(last[k - 3]))  # double spacing
        cells = [cell.strip() for cell in last[k]]
        if not filled(cells) or _is_remark(cells, width, valued, phrased, records, is_apart):
            end = k if filled(cells) else end
        elif len(cells) >= width and filled(cells) > 1 and (not valued or any(map(_is_value, cells))):
            break
    return len(last) - max((k for k, row in enumerate(last[:end], 1) if filled(row)), default=0)


def _is_remark(
    cells: Cells, width: int, valued: Sequence[int], phrased: set[int], records: Sequence[Cells], is_apart: bool
) -> bool:
    """`valued` and `phrased` are the columns in which the records have numbers or dates, and several words."""
    at, lead = next((k, cell) for k, cell in enumerate(cells) if cell)
    is_short = len(cells) < width
    if is_rule(cells) or (is_short and re.match(r"#|(source|notes?)\b.*:|total\W*$", lead, re.IGNORECASE)):
        return True
    if filled(cells) == 1:
        is_words = bool(_SENTENCE.search(lead) or (is_apart and not re.search("[0-9]", lead)))
        # "South East" below "North West" is a record that has lost its figures.
        is_label = not is_apart and _LABEL.fullmatch(lead) and (at in phrased or _BAND.match(lead))
        is_margin = not any(filled(row[:at]) for row in records)
        return is_words and not is_label and is_margin and (width - at > 2 or is_short or is_apart)
    if any(
        row[at].strip() == lead for row in records if at < len(row) and list(map(str.strip, row)) != cells
    ) and not _is_value(lead):
        return False
    values = [k for k in valued if k < len(cells) and _is_value(cells[k])]
    words = [k for k in valued if k < len(cells) and re.search(r"[^\W\d_]{3}", cells[k]) and k not in values]
    prose = [k for k, cell in enumerate(cells) if len(cell.split()) > 2 and k not in phrased and not _is_value(cell)]
    if is_short:
        # A long label at the start of a line may be that of a record.
        is_footnote = is_apart or any(k > at or k in valued for k in prose) or lead.endswith(":")
        return (is_footnote and not values[1:]) or (bool(words) and not values)
    # In a sheet every row is as wide as the table, and so a record with words in place of its figures looks the same.
    is_sparse = filled(cells) * 2 <= width
    if lead.endswith(":") or is_apart:
        return len(values) <= is_sparse and (bool(prose) or is_sparse or lead.endswith(":"))
    return not values and is_sparse and bool(prose)
