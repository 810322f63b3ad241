"""What a database must do to hold a store."""

import datetime
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from survdb.database.templates import literal
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    import pyarrow as pa

Row = dict[str, Any]
T = TypeVar("T")

_SECONDS_BETWEEN_TRIES = 0.2


class StoreBusyError(SurvdbError):
    """Another run, or an analyst, holds the store. Nothing was changed, and a later try may succeed."""


@dataclass(frozen=True)
class Relation:
    is_table: bool
    comment: str | None


class Session(ABC):
    """One transaction on a store. SQL given to it must be valid in both DuckDB and PostgreSQL."""

    keeps_row_order = True

    @abstractmethod
    def run(self, sql: str) -> None: ...

    @abstractmethod
    def rows(self, sql: str) -> list[Row]: ...

    @abstractmethod
    def objects(self) -> dict[str, Relation]:
        """The tables and views of the store's schema, under the names that unquoted SQL finds them by."""

    @abstractmethod
    def save(self, name: str, table: "pa.Table") -> None:
        """Create a table with these rows, whose types come from `arrow_tables.storable`."""

    @abstractmethod
    def load(self, name: str) -> "pa.Table":
        """The rows that were saved; in their order, if the database `keeps_row_order`."""

    @abstractmethod
    def mirror(self, name: str, saved: str) -> None:
        """Make `name` a copy of the table `saved`, keeping what analysts have attached to it."""

    @abstractmethod
    def has_drifted(self, name: str, saved: str) -> bool:
        """Whether someone has edited `name`, so that it is no longer a copy of `saved`."""

    @abstractmethod
    def drop_if_free(self, name: str) -> bool:
        """Drop a table, unless an analyst's query or view holds on to it."""

    @abstractmethod
    def erase(self, *replaced: str) -> None:
        """Leave in the database's files no trace of dropped tables, or of the rows of those about to be mirrored."""

    @abstractmethod
    def install_macros(self) -> None:
        """Bring survdb's macros up to date."""

    def insert(self, table: str, rows: Iterable[Mapping[str, object]]) -> None:
        if given := list(rows):
            values = ", ".join(f"({', '.join(map(constant, row.values()))})" for row in given)
            self.run(f"INSERT INTO {table} ({', '.join(given[0])}) VALUES {values}")

    def update(self, table: str, values: Mapping[str, object], **where: object) -> None:
        changes = ", ".join(f"{column} = {constant(value)}" for column, value in values.items())
        self.run(f"UPDATE {table} SET {changes}{_where(where)}")

    def delete(self, table: str, **where: object) -> None:
        self.run(f"DELETE FROM {table}{_where(where)}")

    def select(self, table: str, order: str, **where: object) -> list[Row]:
        return self.rows(f"SELECT * FROM {table}{_where(where)} ORDER BY {order}")


class Backend(ABC):
    """A place for a store. `wait` is how many seconds to wait for it when it is busy."""

    name: str  # fit for messages: it holds no password
    wait: float

    @abstractmethod
    def locked(self) -> AbstractContextManager[None]:
        """Keep other runs out. The lock dies with the process."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[Session | None]:
        """One unchanging view of the store; None if there is none yet."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Session]:
        """Changes that readers see all at once or never. Creates or upgrades the store. Needs the lock."""

    def patiently(self, attempt: Callable[[], T]) -> T:
        deadline = time.monotonic() + self.wait
        while True:
            try:
                return attempt()
            except StoreBusyError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(_SECONDS_BETWEEN_TRIES)

    def another_run(self) -> StoreBusyError:
        return StoreBusyError(f"Another run is using {self.name}. Try later, or wait for it with --wait SECONDS.")


def constant(value: object) -> str:
    """A value as SQL. Bound parameters would make DuckDB import pandas."""
    if isinstance(value, datetime.datetime):
        return f"TIMESTAMP '{value.isoformat(' ')}'"
    if isinstance(value, float):
        return f"CAST('{float(value)!r}' AS DOUBLE PRECISION)"
    if isinstance(value, str):
        # A file's name, or an error, may hold what is not text.
        value = value.replace("\0", " ").encode(errors="replace").decode()
    return literal(value)


def _where(equal: Mapping[str, object]) -> str:
    conditions = " AND ".join(f"{column} = {constant(value)}" for column, value in equal.items())
    return f" WHERE {conditions}" if equal else ""
