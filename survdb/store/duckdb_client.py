"""Opens DuckDB files. Each is attached to a private database in memory.

Connecting to the path itself could give a database that this process opened before the file was replaced.
"""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

import duckdb

from survdb.database.connection import OFFLINE
from survdb.database.templates import literal

# A storage version that 1.5 and 2.0 both open, and small blocks, since each version of a table takes at least one.
NEW_FILE = "STORAGE_VERSION 'v1.4.0', BLOCK_SIZE 16384"


class Client:
    """Starting DuckDB costs several times as much as opening a store, so one client can open many in turn."""

    def __init__(self) -> None:
        self._database: duckdb.DuckDBPyConnection | None = None
        self._numbers = itertools.count(1)

    @contextlib.contextmanager
    def opened(self, path: Path, options: str = "READ_WRITE") -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection whose current database is the file."""
        database, name = self._started(), f"survdb_store_{next(self._numbers)}"
        try:
            with database.cursor() as connection:
                connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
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
