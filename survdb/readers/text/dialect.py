"""Finds how a delimited text file is laid out, from its two ends."""

import csv
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from survdb.errors import SurvdbError, counted, warning
from survdb.readers.options import Settings
from survdb.readers.scan import Grid, check_width
from survdb.readers.text.headers_and_footers import (
    Footer,
    column_names,
    filled,
    find_footer,
    find_header,
    is_rule,
    is_units,
    looks_like_record,
    units_note,
)

LONGEST_LINE = 2_000_000

_SEPARATORS = ",;\t|"
_RARE_SEPARATORS = "~^¦\x1f "
_SAMPLE_LINES = 200
_TAIL_BYTES = 2**14
_LONGEST_FOOTER = 2**22
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    separator: str
    quote: str = '"'
    escape: str | None = None  # by default a quote is doubled

    def records(self, lines: Iterable[str], *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each record, after the number of lines read up to its end."""
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
        if self.separator == " ":
            lines = (line.strip() + "\n" for line in lines)
        if self.escape:
            lines = map(self._with_plain_backslashes, lines)
        reader = csv.reader(
            lines,
            delimiter=self.separator,
            quotechar=self.quote,
            escapechar=self.escape,
            skipinitialspace=True,
            strict=strict,
        )
        return ((reader.line_num, row) for row in reader)

    def _with_plain_backslashes(self, line: str) -> str:
        """Doubles each backslash that escapes nothing, which the reader would drop: \\N is not N."""
        escaped = ("\\", self.quote, self.separator)
        return re.sub(r"\\([^\r\n])", lambda found: found[0] if found[1] in escaped else "\\" + found[0], line)


@dataclass(frozen=True)
class TextLayout:
    dialect: Dialect
    names: list[str]  # for each field; empty for one without a name
    header_line: int  # 0 if there is none
    lines_above: int  # the first record follows so many lines, and starts at the byte `start`
    start: int
    end: int  # the byte after the last record
    footer: Footer
    sample: list[list[str]]
    is_plain: bool  # whether DuckDB's reader can be trusted with it
    notes: tuple[str, ...]
    grid: Grid | None
    lacks_header: bool


def too_long(name: str, line: int) -> SurvdbError:
    return SurvdbError(
        f"Line {line:,} of {name} is longer than the limit of {LONGEST_LINE:,} characters. "
        "Check that the file is a table, with line breaks and with every quote closed."
    )


def bounded_lines(path: Path, name: str) -> Iterator[str]:
    with open(path, encoding="utf-8", newline="") as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE + 1), ""), 1):
            if len(line) > LONGEST_LINE:
                raise too_long(name, number)
            yield line


def find_layout(path: Path, name: str, settings: Settings) -> TextLayout:
    raw = _first_lines(path, name, settings.header_row or 0)
    lines = [_without_marks(line) for line in raw]
    _check_is_table(lines, name)
    declared = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
    skipped = settings.header_row - 1 if settings.header_row else int(bool(declared))
    if settings.header_row and not "".join(lines[skipped : skipped + 1]).strip():
        raise SurvdbError(f"--header-row {settings.header_row}: {name} has nothing on that line.")
    separator = settings.separator or (declared[1] if declared else _find_separator(lines[skipped:], name))
    dialect = _with_quotes(Dialect(separator), lines[skipped:])
    ends, rows = _sample(dialect, lines[skipped:], name)

    def every_row(start: int = skipped) -> Iterator[list[str]]:
        texts = map(_without_marks, itertools.islice(bounded_lines(path, name), start, None))
        try:
            yield from (row for _, row in dialect.records(texts))
        except csv.Error:
            raise SurvdbError(f"{name} has a quote that is never closed. Mend it.") from None

    # `at` and `last` are the positions of the header and of the last row above the records; -1 if there is none.
    at = last = 0 if settings.header_row else -1 if settings.names else find_header(rows, name)
    header = list(settings.names) or column_names(rows[at])
    check_width(len(header), name)
    notes = []
    if at >= 0 and rows[at + 1 :] and is_rule(rows[at + 1]):
        last += 1
    elif at >= 0 and rows[at + 1 :] and is_units(rows[at + 1], rows[at + 2 :]):
        last += 1
        notes.append(units_note(name))
    sample = [row for row in rows[last + 1 :] if filled(row)]
    names = _with_unnamed(header, sample)
    lines_above = skipped + [0, *ends][last + 1]
    if _has_row_names(lines[lines_above:], separator) and {len(row) for row in sample} == {len(header) + 1}:
        names = ["", *header]
    if settings.names and sample and len(sample[0]) != len(names):
        raise SurvdbError(
            f"--names gives {counted(len(header), 'name')}, but the first row of {name} has "
            f"{counted(len(sample[0]), 'field')}. Name each field, or give --widths if they have no separator."
        )
    start = sum(len(line.encode()) for line in raw[:lines_above])
    end, footer = _find_end(
        path, start, dialect, lambda last: find_footer(last, sample, names, name, lambda: every_row(lines_above))
    )
    if _ends_abruptly(path, footer):
        notes.append(warning(f"{name} does not end with a line break. Check that it is not cut short."))
    spaced_quotes = any(re.search(f"{re.escape(separator)} +{dialect.quote}", line) for line in lines)
    return TextLayout(
        dialect=dialect,
        names=names,
        header_line=0 if at < 0 else skipped + [0, *ends][at] + 1,
        lines_above=lines_above,
        start=start,
        end=end,
        footer=footer,
        sample=sample,
        is_plain=separator != " " and separator.isascii() and not dialect.escape and not spaced_quotes,
        notes=tuple(notes),
        grid=None if settings.names else Grid(rows, at, every_row, at == last and len(names) == len(header)),
        lacks_header=not (settings.names or settings.header_row) and looks_like_record(header, sample),
    )


def _without_marks(line: str) -> str:
    """Without a byte-order mark, or the character with which DOS ends a file."""
    return line.lstrip("\ufeff").replace("\x1a", "")


def _first_lines(path: Path, name: str, extra: int) -> list[str]:
    lines, size = [], 0
    for line in bounded_lines(path, name):
        lines.append(line)
        size += len(line)
        if len(lines) >= _SAMPLE_LINES + extra or size > 2 * LONGEST_LINE:
            break
    return lines


def _check_is_table(lines: Sequence[str], name: str) -> None:
    start = "".join(lines[:5]).lstrip()[:200].lower()
    kinds = {"JSON": r'\[\s*\{|\{\s*"', "HTML or XML": r"<(\?xml|!doctype|html|table)", "PDF": "%pdf-"}
    for kind, pattern in kinds.items():
        if re.match(pattern, start):
            raise SurvdbError(f"{name} holds {kind}, which survdb does not read. Export it as CSV or Parquet.")


def _sample(dialect: Dialect, lines: Sequence[str], name: str) -> tuple[list[int], list[list[str]]]:
    try:
        records = list(dialect.records(lines))
    except csv.Error:
        raise SurvdbError(f"{name} has a quote in its first lines that is never closed. Mend it.") from None
    return [end for end, _ in records], [row for _, row in records]


def _find_separator(lines: Sequence[str], name: str) -> str:
    def score(separator: str) -> tuple[bool, bool, float, int]:
        rows = [row for row in _sample(Dialect(separator), lines, name)[1] if filled(row)]
        # Lines of remarks below a short table may outnumber its records.
        split = [k for k, row in enumerate(rows, 1) if len(row) > 1]
        rows = rows[: split[-1]] if split[2:] and separator in _SEPARATORS else rows
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return False, False, 0, 0
        width, count = max(widths.items(), key=lambda pair: pair[::-1])
        # Decimal commas split the rows evenly too, but not the header.
        header = rows[find_header(rows, name)]
        splits_header = abs(len(header) - width) <= 1 < len(header) and not re.search("[0-9]$", header[0])
        is_clean = not any(other in cell for cell in header for other in ";\t|" if other != separator)
        return splits_header and is_clean, count * 2 > len(rows), round(count / len(rows), 1), width

    text = "".join(lines)
    for candidates in (_SEPARATORS, _RARE_SEPARATORS):
        scores = {separator: score(separator) for separator in candidates if separator in text}
        best = max(scores, key=scores.__getitem__, default=None)
        if best and (scores[best][1] or (scores[best][0] and candidates is _SEPARATORS)):
            return best
    return ","


def _with_quotes(dialect: Dialect, lines: Sequence[str]) -> Dialect:
    text, separator = "".join(lines), re.escape(dialect.separator)
    if re.match(f"'[^']*'{separator} ?'", text):
        return replace(dialect, quote="'")
    return replace(dialect, escape="\\") if re.search(rf'\\"(?!"|{separator}|\r|\n|$)', text) else dialect


def _with_unnamed(names: list[str], sample: Sequence[Sequence[str]]) -> list[str]:
    """Allow for a separator that ends each row or only the header."""
    widths = Counter(map(len, sample))
    width = max(widths, key=widths.__getitem__, default=len(names))
    rows = [row for row in sample if len(row) == width]
    if width > len(names) and not any(filled(row[len(names) :]) for row in rows):
        return names + [""] * (width - len(names))
    return names[:width] if not any(names[width:]) else names


def _has_row_names(lines: Sequence[str], separator: str) -> bool:
    """R's write.table starts each row with a quoted number, for which the header has no field."""
    return all(re.match(f'"[0-9]+"{re.escape(separator)}', line) for line in lines)


def _ends_abruptly(path: Path, footer: Footer) -> bool:
    """A cut in the last field leaves no other trace, nor does one that leaves what looks like a remark.

    Short files are typed, and often end without a line break.
    """
    with open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _TAIL_BYTES, 0))
        last = re.split(rb"[\r\n\x1a]", file.read())[-1]
    if footer.rows == 1 and not footer.total_line:
        return bool(last) and not re.search(rb'^#|:|[.)]"?$', last)
    return bool(last) and not footer.rows and size > _TAIL_BYTES


def _find_end(
    path: Path, start: int, dialect: Dialect, footer_of: Callable[[list[list[str]]], Footer]
) -> tuple[int, Footer]:
    """The byte at which the records end, and what follows them. The tail grows until it holds a record."""
    size, tail = path.stat().st_size, _TAIL_BYTES
    while True:
        is_whole = size - tail <= start
        with open(path, "rb") as file:
            file.seek(max(start, size - tail))
            lines = file.read().splitlines(keepends=True)[not is_whole :]
        texts = [_without_marks(line.decode(errors="replace")) for line in lines]
        rows = [next(dialect.records([text]))[1] if text.strip() else [] for text in texts]
        footer = footer_of(rows)
        if is_whole or tail >= _LONGEST_FOOTER or any(filled(row) > 1 for row in rows[: len(rows) - footer.rows]):
            break
        if (rows and not footer.rows) or (tail > _TAIL_BYTES and not any(rows)):
            break
        tail *= 16
    below = slice(len(lines) - footer.rows, None)
    # After an odd number of quotes, the lines are the end of a cell that has line breaks in it.
    if sum(text.count(dialect.quote) for text in texts[below]) % 2:
        return size, Footer(0)
    return size - sum(map(len, lines[below])), footer
