"""One file of an input. Whatever its format, SQL reads it as Parquet."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from survdb.errors import SurvdbError, counted

MOST_COLUMNS = 20_000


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

    @property
    def all_notes(self) -> tuple[str, ...]:
        skipped = (
            f"Skipped in {self.name}, as empty or a repeat of the header: {counted(self.skipped_rows, 'row')}. "
            "Row numbers still count them."
        )
        return self.notes + (skipped,) * bool(self.skipped_rows)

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
