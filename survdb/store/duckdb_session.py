"""Opens DuckDB files, and works in them."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from survdb.database.connection import OFFLINE, isolate
from survdb.database.macros import macro_statements
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError
from survdb.store.backend import Relation, Row, Session

if TYPE_CHECKING:
    import pyarrow as pa

# A storage version that 1.5 and 2.0 both open, and small blocks, since each version of a table takes at least one.
NEW_FILE = "STORAGE_VERSION 'v1.4.0', BLOCK_SIZE 16384"


class Client:
    """Attaches each file to a private database in memory.

    Connecting to the path itself could give a database that this process opened before the file was replaced.
    Starting DuckDB costs several times as much as opening a store, so one client can open many in turn.
    """

    def __init__(self) -> None:
        self._database: duckdb.DuckDBPyConnection | None = None
        self._numbers = itertools.count(1)

    @contextlib.contextmanager
    def opened(self, path: Path, options: str = "READ_WRITE") -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection whose current database is the file."""
        database, name = self._started(), f"survdb_store_{next(self._numbers)}"
        try:
            with database.cursor() as connection:
                isolate(connection)
                connection.execute(f"ATTACH {literal(path)} AS {name} (TYPE duckdb, {options}); USE {name}")
                yield connection
            if database is self._database:
                database.execute(f"DETACH {name}")
        except BaseException:
            # A failed write, as on a full disk, leaves DuckDB refusing all further work.
            self.close()
            raise

    def close(self) -> None:
        if self._database is not None:
            database, self._database = self._database, None
            database.close()

    def _started(self) -> duckdb.DuckDBPyConnection:
        if self._database is None:
            # A store's tables are so small that handing work to other threads costs more than it saves.
            self._database = duckdb.connect(config={**OFFLINE, "temp_directory": "", "threads": "1"})
        return self._database


class DuckDBSession(Session):
    """A transaction on the file that is the connection's current database."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self.has_erased = False

    def run(self, sql: str) -> None:
        self._connection.execute(sql)

    def rows(self, sql: str) -> list[Row]:
        found = self._connection.execute(sql)
        names = [column[0] for column in found.description]
        return [dict(zip(names, row, strict=True)) for row in found.fetchall()]

    def objects(self) -> dict[str, Relation]:
        return {
            row["name"]: Relation(row["is_table"], row["comment"]) for row in self.rows(step("store/duckdb_objects"))
        }

    def save(self, name: str, table: "pa.Table") -> None:
        self._connection.register("survdb_incoming", table)
        self.run(f"CREATE TABLE {quote(name)} AS FROM survdb_incoming")
        self._connection.unregister("survdb_incoming")

    def load(self, name: str) -> "pa.Table":
        return self._connection.sql(f"FROM {quote(name)}").to_arrow_table()

    def mirror(self, name: str, saved: str) -> None:
        indexes = self.rows(
            "SELECT index_name, sql FROM duckdb_indexes() WHERE database_name = current_database() "
            f"AND schema_name = 'main' AND table_name = {literal(name)} ORDER BY index_name"
        )
        self.run(f"DROP TABLE IF EXISTS {quote(name)}")
        self.run(f"CREATE TABLE {quote(name)} AS FROM {quote(saved)}")
        for index in indexes:
            try:
                self.run(index["sql"])
            except (duckdb.BinderException, duckdb.ConstraintException):
                raise SurvdbError(
                    f"The index {index['index_name']} does not fit the new version of {name}. Drop it, and run again."
                ) from None

    def has_drifted(self, name: str, saved: str) -> bool:
        digest = "SELECT any_value(typeof(survdb_row)) AS columns, count(*) AS size, sum(hash(survdb_row)) AS content"
        copy, original = (self.rows(f"{digest} FROM {quote(each)} AS survdb_row") for each in (name, saved))
        return copy != original

    def drop_if_free(self, name: str) -> bool:
        # DuckDB would let the table go, and leave the view broken.
        views = self.rows("SELECT sql FROM duckdb_views() WHERE database_name = current_database() AND NOT internal")
        if any(re.search(rf"\b{re.escape(name)}\b", view["sql"], re.IGNORECASE) for view in views):
            return False
        self.run(f"DROP TABLE IF EXISTS {quote(name)}")
        return True

    def erase(self, *replaced: str) -> None:
        self.has_erased = True

    def install_macros(self) -> None:
        for statement in macro_statements():
            self.run(statement)


def rewrite(client: Client, path: Path) -> None:
    """Copy what is alive to a new file. Dropped tables linger in the free blocks of the old one."""
    fresh = path.with_name(f"fresh-{path.name}")
    with client.opened(path) as connection:
        [(old,)] = connection.execute("SELECT current_database()").fetchall()
        connection.execute(f"ATTACH {literal(fresh)} AS fresh ({NEW_FILE})")
        connection.execute(f"COPY FROM DATABASE {old} TO fresh (SCHEMA)")
        try:
            connection.execute(f"COPY FROM DATABASE {old} TO fresh (DATA)")
        except duckdb.ConstraintException:
            _copy_parents_first(connection, old)
        connection.execute("CHECKPOINT fresh; DETACH fresh")
    os.replace(fresh, path)


def _copy_parents_first(connection: duckdb.DuckDBPyConnection, old: str) -> None:
    """DuckDB 1.5 may copy a table before the one that its foreign key refers to, which is always the older."""
    tables = f"SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = '{old}' ORDER BY table_oid"
    for schema, name in connection.execute(tables).fetchall():
        table = f"{quote(schema)}.{quote(name)}"
        # Generated columns are not stored, and cannot be inserted.
        stored = connection.execute(
            f"SELECT DISTINCT column_name FROM pragma_storage_info({literal(f'{old}.{table}')})"
        )
        if columns := ", ".join(quote(column) for (column,) in stored.fetchall()):
            connection.execute(f"INSERT INTO fresh.{table} ({columns}) SELECT {columns} FROM {old}.{table}")
