"""What the rest of survdb knows about an input, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from survdb.database.connection import Database
from survdb.errors import SurvdbError
from survdb.readers.value_labels import Labels, labelled_sql

# Every row carries where it came from, for messages and --rejects. Unused, they cost nothing.
FILE_COLUMN = "__file"
ROW_COLUMN = "__row"  # from 1 in each file, below the header; empty rows count

DURATIONS = "durations, in years"  # the reading of a column of times that have a unit of their own


@dataclass(frozen=True)
class Rows:
    """A query that gives the columns asked for under their own names, with FILE_COLUMN and ROW_COLUMN."""

    sql: str
    # Reason to an SQL condition that is true where a value could not be read. Such a row is impossible.
    faults: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # Column to a short phrase on how it was read, such as "dates, day first (%d/%m/%Y)".
    readings: Mapping[str, str] = field(default_factory=dict)
    # Columns that are mostly dates; the rest is other text, or user-missing. Among `times`, the rest are faults.
    near_dates: tuple[str, ...] = ()
    # For the columns in which --partial-dates chose some days: SQL for the first day that such a date can mean.
    partial_dates: Mapping[str, str] = field(default_factory=dict)
    # For a table's columns of figures: SQL for why a cell is empty, such as 'suppressed', or NULL if nothing says why.
    unavailable: Mapping[str, str] = field(default_factory=dict)


class Extract(ABC):
    """An opened input."""

    db: Database
    columns: tuple[str, ...]
    is_local = True  # whether the people are in `db`; if not, only `aggregate` reaches them
    facts: Mapping[str, str] = MappingProxyType({})  # format, encoding, separator and the like
    value_labels: Mapping[str, Labels] = MappingProxyType({})  # by column
    value_column: str | None = None  # of a published table that has one column of figures, and does not say of what

    @abstractmethod
    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        """Typed rows of `columns`, in the input's order. Those among them in `times` are dates or numbers."""

    def with_outcomes(self, columns: Sequence[str]) -> "Extract":
        """The same input, knowing which columns say how a spell ended. Only an event history needs to."""
        return self

    def as_table(
        self, figures: Sequence[str], across: Sequence[str] = (), mentioned: str = "", beside: str = ""
    ) -> "Extract":
        """The same input, knowing that it is a table of figures and not of people: long, whatever its layout.

        `figures` are the names that its columns of counts, time, rates or weights may have. `across` names what the
        headings of a wide table are. `mentioned` holds the user's SQL and strata, whose columns stay as they are.
        `beside` is the option that names this table, unless it is the input.
        """
        return self

    def labelled(self, column: str) -> str:
        """SQL for a column as a stratum: its value labels, where it has them. `read` gives the codes."""
        return labelled_sql(column, self.value_labels.get(column, {}))

    def aggregate(self, table: str, sql: str, lookups: Sequence[str] = ()) -> None:
        """Run a query that reads people, where they are, and keep its few rows as a table of `db`.

        `lookups` names the small tables of `db` that the query joins.
        """
        self.db.store(table, sql)

    def require_local(self, work: str) -> None:
        if not self.is_local:
            raise SurvdbError(f"{work} cannot run on Spark. Export the rows to Parquet and use --engine duckdb.")


def merged_reason(column: str) -> str:
    """A label in a cell that is merged over several rows holds for each of them, but a count does not."""
    return f"{column!r} is a number merged over several rows (unmerge it, and give each row its own)"


def with_merged_labels(rows: Rows, labels: Iterable[str]) -> Rows:
    """The rows, for a reader who knows that these columns are not added up."""
    harmless = set(map(merged_reason, labels))
    return replace(rows, faults={reason: sql for reason, sql in rows.faults.items() if reason not in harmless})
