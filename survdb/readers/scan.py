"""An input's columns as it holds them, before any text has been read as a date or a number."""

import glob
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType

from survdb.database.connection import Database
from survdb.database.templates import literal

PART_COLUMN = "__part"  # which of the input's files, from 0


@dataclass(frozen=True)
class Scan:
    sql: str  # gives the columns under their own names, PART_COLUMN and ROW_COLUMN
    types: Mapping[str, str]
    untyped: frozenset[str] = frozenset()  # text only because the format has nothing else
    notes: tuple[str, ...] = ()
    date_patterns: Mapping[str, str] = field(default_factory=dict)  # of the columns parsed by way of plain_dates.py
    # By column, the rows with each user-missing code. `sql` gives those codes in `missing_column`.
    user_missing: Mapping[str, Mapping[str, int]] = field(default_factory=dict)


class Source(ABC):
    """Files, or a table in memory."""

    columns: tuple[str, ...]
    names: Sequence[str] = ()  # of the files, by PART_COLUMN
    facts: Mapping[str, str]
    value_labels: Mapping[str, Mapping[float | str, str]] = MappingProxyType({})
    decimal_hints: frozenset[str] = frozenset()  # the decimal marks that the rest of the input makes likely

    @abstractmethod
    def scan(self, columns: Sequence[str]) -> Scan:
        """The rows in the input's order."""

    def merged_rows(self, column: str) -> str | None:
        """An SQL condition on a scan, true where the column repeats a merged cell that could be a count."""
        return None

    def scan_with_dates(self, columns: Sequence[str], times: Sequence[str]) -> Scan | None:
        """The same rows with their dates parsed, if those are plain: see plain_dates.py."""
        return None


def fresh_name(prefix: str) -> str:
    """A name for a table or a scratch file. Several inputs may share one database."""
    return f"{prefix}_{os.urandom(6).hex()}"


def scratch_file(db: Database, suffix: str = "") -> Path:
    return db.scratch / f"{fresh_name('input')}{suffix}"


def copy_to_parquet(sql: str, target: Path) -> str:
    """SQL that keeps rows on disk, so that memory does not grow with them, in the form that is quickest to write."""
    settings = "FORMAT parquet, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 256, WRITE_BLOOM_FILTER false"
    return f"COPY (\n{sql}\n) TO {literal(target)} ({settings})"


def exact_paths(paths: Sequence[Path]) -> str:
    """Paths as an SQL list. DuckDB takes each for a glob, and would read a1.csv for a[1].csv."""
    return literal([glob.escape(os.path.abspath(path)) for path in paths])
