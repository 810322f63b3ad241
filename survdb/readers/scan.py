"""An input as it is stored, before any text has been read as a date or a number: its files, and a scan of them."""

import csv
import glob
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType

from survdb.database.connection import Database
from survdb.database.templates import literal
from survdb.errors import SurvdbError, counted

PART_COLUMN = "__part"  # which of the input's files, from 0
MOST_COLUMNS = 20_000


@dataclass(frozen=True)
class Scan:
    sql: str  # gives the columns under their own names, PART_COLUMN and ROW_COLUMN
    types: Mapping[str, str]
    untyped: frozenset[str] = frozenset()  # text only because the format has nothing else
    notes: tuple[str, ...] = ()
    date_patterns: Mapping[str, str] = field(default_factory=dict)  # of the columns parsed by way of dates/plain.py
    # By column, the rows with each user-missing code. `sql` gives those codes in `missing_column`.
    user_missing: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    unavailable: Mapping[str, str] = field(default_factory=dict)  # as in Rows


class Source(ABC):
    """Files, or a table in memory."""

    columns: tuple[str, ...]
    names: Sequence[str] = ()  # of the files, by PART_COLUMN
    parts: Sequence["Part"] = ()
    facts: Mapping[str, str]
    value_column: str | None = None  # as in Extract
    value_labels: Mapping[str, Mapping[float | str, str]] = MappingProxyType({})
    decimal_hints: frozenset[str] = frozenset()  # the decimal marks that the rest of the input makes likely

    @abstractmethod
    def scan(self, columns: Sequence[str]) -> Scan:
        """The rows in the input's order."""

    def merged_rows(self, column: str) -> str | None:
        """An SQL condition on a scan, true where the column repeats a merged cell that could be a count."""
        return None

    def units_per_day(self, column: str) -> int | None:
        """For a column of integers that are durations, how many of them make a day."""
        return None

    def scan_with_dates(self, columns: Sequence[str], times: Sequence[str]) -> Scan | None:
        """The same rows with their dates parsed, if those are plain: see dates/plain.py."""
        return None


def fresh_name(prefix: str) -> str:
    """A name for a table or a scratch file. Several inputs may share one database."""
    return f"{prefix}_{os.urandom(6).hex()}"


def scratch_file(db: Database, suffix: str = "") -> Path:
    return db.scratch / f"{fresh_name('input')}{suffix}"


def write_records(db: Database, records: Iterable[Sequence[str]]) -> Path:
    """A scratch file of plain CSV."""
    target = scratch_file(db, ".csv")
    with open(target, "w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(records)
    return target


def copy_to_parquet(sql: str, target: Path) -> str:
    """SQL that keeps rows on disk, so that memory does not grow with them, in the form that is quickest to write."""
    settings = "FORMAT parquet, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 256, WRITE_BLOOM_FILTER false"
    return f"COPY (\n{sql}\n) TO {literal(target)} ({settings})"


def exact_paths(paths: Sequence[Path]) -> str:
    """Paths as an SQL list. DuckDB takes each for a glob, and would read a1.csv for a[1].csv."""
    return literal([glob.escape(os.path.abspath(path)) for path in paths])


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or a sheet, titles and remarks included, for a table that is laid out for the eye."""

    head: Sequence[Sequence[str]]  # the first rows
    header: int  # the position among them of the row that was taken to name the columns
    rows: Callable[[], Iterator[list[str]]]  # all of them
    is_regular: bool = True  # whether the records start right below the header, with a field for each heading


@dataclass
class Part:
    """A Parquet file: the user's own, or a scratch copy of something else."""

    name: str  # for messages
    path: Path
    facts: dict[str, str]
    columns: tuple[str, ...] | None = None  # None: whatever the Parquet file has
    is_text: bool = False
    notes: tuple[str, ...] = ()
    skipped_rows: int = 0  # empty ones and repeated headers, among the records; known once `parquet` has run
    partitions: Mapping[str, str | None] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[float | str, str]] = field(default_factory=dict)
    # By column, the rows with each user-missing code; known once `parquet` has run, whose file has `missing_column`.
    user_missing: dict[str, Mapping[str, int]] = field(default_factory=dict)
    # By column, the first and last row of each merged cell that could be a count.
    merged: Mapping[str, Sequence[tuple[int, int]]] = field(default_factory=dict)
    decimal_hints: frozenset[str] = frozenset()
    date_patterns: Mapping[str, frozenset[str]] = field(default_factory=dict)  # that fit a column's first rows
    instants: frozenset[str] = frozenset()  # columns of timestamps that are in UTC, though their type does not say so
    durations: Mapping[str, int] | None = None  # integer columns that are such: units a day; None if unknown
    # By column, why its cells cannot serve as figures.
    refusals: dict[str, str] = field(default_factory=dict)
    grid: Grid | None = None
    lacks_header: bool = False  # whether the line that gave `columns` looks like a record, and so must not be shown
    # On the lines below the table, which a table of figures reads anew.
    footer_notes: tuple[str, ...] = ()
    total_line: str | None = None  # if a last line of totals was left out or is in doubt, the column that says Total
    value_column: str | None = None  # of a table that was made long
    measure_columns: tuple[str, ...] = ()  # whose labels say what the figures measure

    @property
    def all_notes(self) -> tuple[str, ...]:
        skipped = (
            f"Skipped in {self.name}, as empty or a repeat of the header: {counted(self.skipped_rows, 'row')}. "
            "Row numbers still count them."
        )
        return self.notes + self.footer_notes + (skipped,) * bool(self.skipped_rows)

    def parquet(self, columns: Sequence[str]) -> Path:
        """A Parquet file that has at least these columns. That of a text may number its rows in ROW_COLUMN."""
        return self.path

    def parquet_with_dates(self, columns: Mapping[str, str | None]) -> Path | None:
        """The same, with each column that has a pattern parsed as dates; None unless all its values fit."""
        return None


def check_width(count: int, name: str) -> None:
    if count > MOST_COLUMNS:
        raise SurvdbError(f"{name} has {count:,} columns, and the limit is {MOST_COLUMNS:,}. Export fewer.")


def check_distinct(names: Iterable[str], name: str) -> None:
    seen: set[str] = set()
    for column in names:
        if column.casefold() in seen:
            raise SurvdbError(f"{name} has two columns called {column!r}. Rename one of them.")
        seen.add(column.casefold())


def damaged(name: str, kind: str) -> SurvdbError:
    return SurvdbError(f"{name} is not a whole {kind} file: it is cut short or damaged. Copy or export it again.")
