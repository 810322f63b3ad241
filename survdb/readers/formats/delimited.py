"""Delimited text. DuckDB parses it; a file that DuckDB finds irregular is tidied first, or refused with its line."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import duckdb

from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, counted, warning
from survdb.readers.dates.plain import checked_date, fitting_patterns
from survdb.readers.extract import ROW_COLUMN
from survdb.readers.formats.parquet import parquet_scan
from survdb.readers.options import Settings, separator_name
from survdb.readers.scan import Part, check_distinct, copy_to_parquet, exact_paths, scratch_file, write_records
from survdb.readers.text.dialect import LONGEST_LINE, Dialect, TextLayout, bounded_lines, find_layout
from survdb.readers.text.encoding import as_utf8, chunks
from survdb.readers.text.headers_and_footers import filled
from survdb.readers.text.numbers import decimal_marks

_CHUNK = 2**20
_MANY_COLUMNS = 400
_SMALL_FILE = 2**24
# A spreadsheet may write all the rows that it can hold, which are fewer than these.
_MOST_BLANK_LINES = 1_100_000
_AROUND_A_HEADING = ' "\ufeff'

_Fields = Mapping[int, str | None]  # the position of a field, and its pattern if it is to be parsed as a date


class TextPart(Part):
    """Records without a header, of which only the columns asked for are parsed, and only once."""

    def __init__(self, db: Database, name: str, path: Path, names: Sequence[str], facts: dict[str, str]) -> None:
        super().__init__(name, path, facts, columns=tuple(filter(None, names)), is_text=True)
        self._db, self._names = db, names
        self._parsed: dict[frozenset[str], Path] = {}

    def parquet(self, columns: Sequence[str]) -> Path:
        self._check_distinct(columns)
        held = next((held for held in self._parsed if held.issuperset(columns)), frozenset(columns))
        if held not in self._parsed:
            target = scratch_file(self._db, ".parquet")
            self._parse(dict.fromkeys([k for k, name in enumerate(self._names) if name in held] or [0]), target)
            self._parsed[held] = target
        return self._parsed[held]

    def _check_distinct(self, columns: Iterable[str]) -> None:
        wanted = {column.casefold() for column in columns}
        check_distinct((name for name in self._names if name.casefold() in wanted), self.name)

    def _parse(self, wanted: _Fields, target: Path) -> None:
        self._copy(wanted, target, None, skip=0, is_numbered=True)

    def _copy(self, wanted: _Fields, target: Path, dialect: Dialect | None, *, skip: int, is_numbered: bool) -> int:
        """Returns the last record's row number. Without a dialect, the file is one of `write_records`."""
        fields = [f"field_{k}" for k in range(len(self._names))]
        first = [k for k, name in enumerate(self._names) if name][:3]
        named = [_is_among(k, [self._names[k]]) for k in first]
        headings = literal([name.lower() for name in self._names])
        bare = f"list_transform([{', '.join(fields)}], lambda cell: lower(trim(cell, {literal(_AROUND_A_HEADING)})))"
        is_moved = f"cell <> '' AND cell <> {headings}[k] AND list_contains({headings}, cell)"
        has_headings = " AND ".join(_is_among(k, self._names) for k in first) or "FALSE"
        moved = f"CASE WHEN {has_headings} THEN len(list_filter({bare}, lambda cell, k: {is_moved})) END"
        values = {k: checked_date(fields[k], f"{fields[k]}_day") if wanted[k] else fields[k] for k in wanted}
        sql = step(
            "readers/text",
            columns=[{"sql": sql, "name": quote(self._names[k] or "unnamed")} for k, sql in values.items()],
            dates=[{"field": fields[k], "pattern": literal(pattern)} for k, pattern in wanted.items() if pattern],
            path=exact_paths([self.path]),
            fields="{" + ", ".join(f"{field}: 'VARCHAR'" for field in fields) + "}",
            separator=literal(dialect.separator if dialect else ","),
            quote=literal(dialect.quote if dialect else '"'),
            is_scratch=not dialect,
            is_numbered=is_numbered,
            skip=skip,
            longest=LONGEST_LINE,
            filled_fields=", ".join(f"nullif(ltrim({field}), '')" for field in fields),
            is_surely_record=" OR ".join(f"NOT {_is_among(k, ['', *self._names])}" for k in list(wanted)[:5]),
            is_header=" AND ".join([*named, f"{moved} < 2"]) if named[1:] else "FALSE",
            moved_headings=moved,
        )
        self._db.run(copy_to_parquet(sql, target))
        other_header = f"SELECT min({ROW_COLUMN}) FROM {parquet_scan([target])} WHERE __is_other_header"
        if is_numbered and (row := self._db.value(other_header)):
            raise SurvdbError(
                f"Row {row:,} of {self.name} is a second header, with the columns in another order. "
                "Give the tables as separate files, whose columns are then matched by name."
            )
        last_row = f"coalesce(max({ROW_COLUMN}), 0)" if is_numbered else "count(*)"
        records, last = self._db.rows(f"SELECT count(*), {last_row} FROM {parquet_scan([target])}")[0]
        self.skipped_rows = last - records
        return int(last)


class _DelimitedPart(TextPart):
    def __init__(self, db: Database, name: str, path: Path, layout: TextLayout, facts: dict[str, str]) -> None:
        super().__init__(db, name, path, layout.names, facts)
        self._layout, self._original, self._is_tidy = layout, path, False
        if layout.lines_above > 1 or layout.end < path.stat().st_size:
            self.path = _cut(db, path, layout.start, layout.end)
        self._dated: dict[frozenset[tuple[int, str | None]], Path | None] = {}

    def parquet_with_dates(self, columns: Mapping[str, str | None]) -> Path | None:
        if self._is_tidy or not self._layout.is_plain:
            return None
        self._check_distinct(columns)
        wanted = {k: columns[name] for k, name in enumerate(self._names) if name in columns}
        asked = frozenset(wanted.items())
        held = next((held for held in self._dated if held >= asked), asked)
        if held not in self._dated:
            target = scratch_file(self._db, ".parquet")
            self._dated[held] = target if self._parses_as_it_is(wanted, target) else None
        return self._dated[held]

    def _parse(self, wanted: _Fields, target: Path) -> None:
        is_checked = self._parsed or any(self._dated.values())
        if is_checked and len(self._names) > _MANY_COLUMNS and self._layout.end < _SMALL_FILE:
            self._copy_from_memory(wanted, target)
            return
        if not self._is_tidy:
            if self._layout.is_plain and self._parses_as_it_is(wanted, target):
                return
            self.path, self._is_tidy = write_records(self._db, self._tidy_records()), True
        super()._parse(wanted, target)

    def _copy_from_memory(self, wanted: _Fields, target: Path) -> None:
        """DuckDB takes seconds to set up a read of thousands of fields, however few rows and columns are wanted."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = {
            self._names[k]: pa.array([row[k] or None for row in self._records.values()], pa.string()) for k in wanted
        }
        pq.write_table(pa.table(columns | {ROW_COLUMN: pa.array(list(self._records), pa.int64())}), target)

    @functools.cached_property
    def _records(self) -> dict[int, list[str]]:
        """By row number, without empty rows and repeats of the header."""
        header = [name.lower() for name in self._names]
        rows = enumerate(self._tidy_records(), 1)
        return {
            k: row
            for k, row in rows
            if filled(row) and [cell.strip(_AROUND_A_HEADING).lower() for cell in row] != header
        }

    def _parses_as_it_is(self, wanted: _Fields, target: Path) -> bool:
        """DuckDB passes over blank lines, and a stray quote swallows others, so every line must be accounted for."""
        skip = self._skipped_lines
        if not self._has_even_rows:
            return False
        try:
            return any(
                skip + self._copy(wanted, target, self._layout.dialect, skip=skip, is_numbered=is_numbered)
                == self._counts[0]
                for is_numbered in (False, True)
            )
        except SurvdbError as error:
            if isinstance(error.__context__, duckdb.IOException | duckdb.OutOfMemoryException):
                raise
            return False

    @property
    def _skipped_lines(self) -> int:
        """The header, if it is still in the file."""
        return self._layout.lines_above if self.path == self._original else 0

    @functools.cached_property
    def _counts(self) -> tuple[int, int]:
        """The file's lines, and its separators below the header."""
        separator, start = self._layout.dialect.separator.encode(), self._layout.start * self._skipped_lines
        lines, separators, blank, last = self._skipped_lines, 0, 0, b"\n"
        for last in chunks(self.path, start):
            lines, separators = lines + last.count(b"\n"), separators + last.count(separator)
            if (blank := blank + (len(last) if last.isspace() else 0)) > 4 * _MOST_BLANK_LINES:
                raise self._too_blank()
        return lines + (not last.endswith(b"\n")), separators

    @functools.cached_property
    def _has_even_rows(self) -> bool:
        """DuckDB passes over an empty field beyond the last, as after an unquoted 1,200, so separators are counted."""
        lines, separators = self._counts
        expected = (lines - self._skipped_lines) * (len(self._names) - 1)
        if separators <= expected:
            return separators == expected
        separator, mark = self._layout.dialect.separator.encode(), self._layout.dialect.quote.encode()
        unquoted, is_quoted = 0, 0
        for chunk in chunks(self.path, self._layout.start * self._skipped_lines):
            pieces = chunk.split(mark)
            unquoted += b"".join(pieces[is_quoted::2]).count(separator)
            is_quoted = (is_quoted + len(pieces) - 1) % 2
        return unquoted == expected

    def _too_blank(self) -> SurvdbError:
        return SurvdbError(
            f"{self.name} has over a million blank lines, and few records among them. Take those lines out."
        )

    def _tidy_records(self) -> Iterator[list[str]]:
        layout, width = self._layout, len(self._names)
        needed = max((k + 1 for k, name in enumerate(self._names) if name), default=0)
        done, blank, spare = layout.lines_above, 0, 0
        try:
            for end, row in layout.dialect.records(self._lines(), strict=True):
                if not filled(row):
                    blank += 1
                    if blank > _MOST_BLANK_LINES and blank > 0.9 * end:
                        raise self._too_blank()
                elif len(row) > width and not filled(row[width:]) and not self._may_hold_a_cut_number(row):
                    spare = spare or done + 1
                elif not needed <= len(row) <= width:
                    raise self._uneven(done + 1, len(row), needed if len(row) < needed else width)
                if layout.lines_above + end > done + 1 and any(map(self._holds_rows, row)):
                    raise csv.Error
                yield row[:width] + [""] * (width - len(row)) if filled(row) else [""] * width
                done = layout.lines_above + end
        except csv.Error:
            raise SurvdbError(
                f"Line {done + 1:,} of {self.name} opens a quote that is not closed at the end of its field. "
                'Write a quote inside a field twice (""), or export the file again if it is cut short.'
            ) from None
        if spare:
            text = (
                f"Some lines of {self.name}, from line {spare:,} on, end in a separator too many. If one of their "
                "values holds the separator, the next ones were read in the wrong columns: put quotes around it."
            )
            self.notes = tuple(dict.fromkeys([*self.notes, warning(text)]))

    def _may_hold_a_cut_number(self, row: Sequence[str]) -> bool:
        """Whether two neighbouring fields could be the halves of an unquoted 1,200."""
        return self._layout.dialect.separator == "," and any(
            re.fullmatch(r"\D?[1-9]\d{0,2},\d{3}(\.\d+)?", f"{one.strip()},{other.rstrip()}")
            for one, other in itertools.pairwise(row)
        )

    def _holds_rows(self, cell: str) -> bool:
        """Whether a cell is whole rows that lie between two stray quotes, such as ditto marks."""
        separator = self._layout.dialect.separator
        separators, bare, edges = cell.count(separator), cell.strip(" "), (separator, "\r", "\n")
        if separators and bare.startswith(edges) and bare.endswith(edges) and re.search("[\r\n]", cell):
            return True  # each quote was a field of its own
        return len(self._names) > 3 and 0 < separators == cell.count("\n") * (len(self._names) - 1)

    def _lines(self) -> Iterator[str]:
        layout, position = self._layout, self._layout.start
        padding = re.compile(f'(?<=[^"\\s{re.escape(layout.dialect.separator)}]") +(?=[,;|\\t]|\\s*$)')
        for line in itertools.islice(bounded_lines(self._original, self.name), layout.lines_above, None):
            if position >= layout.end:
                return
            position += len(line.encode())
            yield (padding.sub("", line) if '" ' in line else line).removeprefix("\ufeff")

    def _uneven(self, line: int, found: int, needed: int) -> SurvdbError:
        remedy = (
            "The file may be cut short; otherwise give every row all its separators."
            if found < needed
            else "Put quotes around values that hold the separator, and give every column a name."
        )
        header = f"the header on line {self._layout.header_line}" if self._layout.header_line else "--names"
        return SurvdbError(
            f"Line {line:,} of {self.name} has {counted(found, 'field')}, but {header} "
            f"has {needed}. {remedy} If the separator is not "
            f"{self.facts['separator']}, give --separator; if the header is elsewhere, --header-row."
        )


def open_delimited(db: Database, path: Path, name: str, settings: Settings) -> Part:
    path, encoding, notes = as_utf8(db, path, name, settings.encoding)
    if settings.widths:
        path, settings = _split_fixed_width(db, path, name, settings), replace(settings, separator=",")
    layout = find_layout(path, name, settings)
    separator = layout.dialect.separator
    facts = {"format": "delimited text", "encoding": encoding, "separator": separator_name(separator)}
    if settings.widths:
        facts = {"format": "fixed-width text", "encoding": encoding}
    if layout.header_line > 1:
        facts["header"] = f"line {layout.header_line}"
    part = _DelimitedPart(db, name, path, replace(layout, sample=[]), facts)
    part.notes, part.grid, part.lacks_header = notes + layout.notes, layout.grid, layout.lacks_header
    part.footer_notes, part.total_line = layout.footer.notes, layout.footer.total_line
    part.date_patterns = {
        column: fitting_patterns(row[k] for row in layout.sample if k < len(row))
        for k, column in enumerate(layout.names)
    }
    # Semicolons are what spreadsheets write where the decimal mark is a comma, so there 1.234 may be a thousand.
    marks = decimal_marks(cell for row in layout.sample[:50] for cell in row[:200])
    part.decimal_hints = marks | frozenset("." if separator == "," or (separator != ";" and not marks) else "")
    return part


def _split_fixed_width(db: Database, path: Path, name: str, settings: Settings) -> Path:
    """The same lines as CSV."""
    widths, target = settings.widths, scratch_file(db, ".csv")
    if settings.names and len(settings.names) != len(widths):
        raise SurvdbError(
            f"--names gives {counted(len(settings.names), 'name')} and --widths {counted(len(widths), 'width')}. "
            "Give one of each for every field; a field with an empty name is passed over."
        )
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - _CHUNK, 0))
        *whole, last = file.read().decode(errors="replace").splitlines(keepends=True)[-200:]
    if not last.endswith(("\n", "\r")) and len(last) < min((len(line.rstrip("\r\n")) for line in whole[1:]), default=0):
        raise SurvdbError(f"The last line of {name} is shorter than the others, and has no end. The file is cut short.")
    starts = itertools.accumulate(widths, initial=1)
    fields = [{"start": start, "width": width} for start, width in zip(starts, widths, strict=False)]
    db.run(
        step(
            "readers/fixed_width", path=exact_paths([path]), fields=fields, longest=LONGEST_LINE, target=literal(target)
        )
    )
    return target


def _is_among(position: int, names: Sequence[str]) -> str:
    """SQL for whether a field is one of these headings. Files joined end to end may each bring a byte-order mark."""
    forms = ["{}"] if position else ["{}", "\ufeff{}", '\ufeff"{}"']
    texts = [form.format(name.lower()) for form in forms for name in names]
    return f"list_contains({literal(texts)}, lower(trim(field_{position})))"


def _cut(db: Database, path: Path, start: int, end: int) -> Path:
    target = scratch_file(db, ".csv")
    with open(path, "rb") as whole, open(target, "wb") as cut:
        whole.seek(start)
        while chunk := whole.read(min(_CHUNK, end - whole.tell())):
            cut.write(chunk)
    return target
