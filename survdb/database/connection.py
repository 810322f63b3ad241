"""A private, offline DuckDB database that runs named steps."""

import contextlib
import re
import shutil
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import duckdb

from survdb.common.atomic import PathLike, check_target, replacing
from survdb.database.scratch import ScratchFolder
from survdb.database.templates import literal
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    import pyarrow as pa

OFFLINE = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}
ROW_FORMATS = {".parquet": "FORMAT parquet", ".csv": "FORMAT csv, HEADER", ".json": "FORMAT json, ARRAY"}

_SHOW_PROGRESS_AFTER_SECONDS = 1.0
_MEMORY = re.compile(r"\d+(\.\d+)?\s*[KMGT]i?B", re.IGNORECASE)
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|\b\d[\d.:-]{3,}""")


class Database:
    """Work that outgrows `memory` spills to `scratch`, a private folder that goes when the database does."""

    def __init__(
        self,
        *,
        threads: int | None = None,
        memory: str | None = None,
        show_sql: bool = False,
        progress: bool = False,
    ) -> None:
        if threads is not None and not 1 <= threads <= 4096:
            raise SurvdbError(f"--threads cannot be {threads}. Give a number from 1 to 4096.")
        if memory is not None and not _MEMORY.fullmatch(str(memory).strip()):
            raise SurvdbError(f"--memory cannot be {memory!r}. Give a size with its unit, such as 4GB.")
        self.show_sql, self.progress = show_sql, progress
        folder = ScratchFolder()
        self.scratch = folder.path
        settings = {"temp_directory": self.scratch / "spill", "threads": threads, "memory_limit": memory}
        given = {name: str(value) for name, value in settings.items() if value is not None}
        self.connection = duckdb.connect(config={**OFFLINE, **given})
        self.close = weakref.finalize(self, _dispose, self.connection, folder)
        isolate(self.connection)

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, sql: str) -> None:
        with self._running(sql):
            self.connection.execute(sql)

    def store(self, table: str, sql: str) -> None:
        """Keep the rows of a query as a table."""
        self.run(f"CREATE OR REPLACE TABLE {table} AS\n{sql}")

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        with self._running(sql):
            return self.connection.execute(sql).fetchall()

    def value(self, sql: str) -> Any:
        return self.rows(sql)[0][0]

    def arrow(self, sql: str) -> "pa.Table":
        with self._running(sql):
            return self.connection.sql(sql).to_arrow_table()

    def register(self, name: str, table: Any) -> None:
        """Let SQL read an Arrow table under a name."""
        with explained():
            self.connection.register(name, table)

    def types(self, sql: str) -> dict[str, str]:
        """The names and types of a query's columns, without running it."""
        with explained():
            return {row[0]: row[1] for row in self.connection.execute(f"DESCRIBE\n{sql}").fetchall()}

    def write(self, sql: str, path: PathLike | None, option: str = "-o") -> None:
        """Stream the rows of a query to a file, which is whole or untouched, or as CSV to standard output."""
        if path is None:
            self.write(sql, self.scratch / "output.csv")
            _print_file(self.scratch / "output.csv")
            return
        settings = ROW_FORMATS[check_target(path, tuple(ROW_FORMATS), option)]
        with replacing(path) as draft:
            self.run(f"COPY (\n{sql}\n) TO {literal(draft)} ({settings})")

    @contextlib.contextmanager
    def joins_as_written(self) -> Iterator[None]:
        """Stream the left side of each join, and hold the right.

        DuckDB takes a filtered scan for far smaller than it is, and would hold the people in memory instead.
        It still reorders the joins within one SELECT, so each needs its own. Switching that off stops the progress bar.
        """
        self.connection.execute("SET disabled_optimizers = 'build_side_probe_side,join_filter_pushdown'")
        try:
            yield
        finally:
            with contextlib.suppress(duckdb.Error):
                self.connection.execute("RESET disabled_optimizers")

    @contextlib.contextmanager
    def _running(self, sql: str) -> Iterator[None]:
        with self.showing(sql), explained(), _watching(self.connection) if self.progress else contextlib.nullcontext():
            yield

    @contextlib.contextmanager
    def showing(self, sql: str) -> Iterator[None]:
        """Print a step and its time, if that was asked for."""
        if self.show_sql:
            print(sql.rstrip() + "\n;", file=sys.stderr)
        started = time.perf_counter()
        yield
        if self.show_sql:
            print(f"-- took {time.perf_counter() - started:.3f} s\n", file=sys.stderr)


def _dispose(connection: duckdb.DuckDBPyConnection, folder: ScratchFolder) -> None:
    with contextlib.suppress(duckdb.Error):
        connection.interrupt()
        connection.close()
    folder.close()


def _print_file(path: PathLike) -> None:
    """A file or a pipe gets the UTF-8 as it is, whatever the system's code page. A notebook takes only text."""
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        with open(path, "rb") as data:
            shutil.copyfileobj(data, sys.stdout.buffer)
    else:
        with open(path, encoding="utf-8", newline="") as text:
            shutil.copyfileobj(text, sys.stdout)
    sys.stdout.flush()


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Turn DuckDB's errors into ours, without the values that they quote from people's records."""
    try:
        yield
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.OutOfMemoryException:
        raise SurvdbError(
            "The work does not fit in memory. Raise --memory, lower --threads, or use wider bands."
        ) from None
    except duckdb.Error as error:
        message = str(error).split("\n\nLINE ")[0].strip()
        if isinstance(error, duckdb.DataError | duckdb.InvalidInputException):
            first = message.splitlines()[0]
            message = first if " file " in first.lower() else _QUOTED.sub("…", first)
        raise SurvdbError(message) from None
    except RuntimeError as error:
        if "interrupted" in str(error).lower():
            raise KeyboardInterrupt from None
        raise


def isolate(connection: duckdb.DuckDBPyConnection) -> None:
    """Keep a connection from printing to the user's session, and from reading Python variables as tables."""
    _set_progress_bar(connection, "SET enable_progress_bar = false")
    connection.execute("SET python_enable_replacements = false")


def _set_progress_bar(connection: duckdb.DuckDBPyConnection, settings: str) -> None:
    # In a notebook without ipywidgets DuckDB has no bar, and refuses even to switch it off.
    with contextlib.suppress(duckdb.InvalidInputException):
        connection.execute(settings)


@contextlib.contextmanager
def _watching(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """Show a progress bar on standard error, if the query takes long enough to need one."""
    # DuckDB measures progress only while its own bar is on, and that one prints to standard output.
    _set_progress_bar(connection, "SET enable_progress_bar = true; SET enable_progress_bar_print = false")
    finished = threading.Event()
    painter = threading.Thread(target=_paint, args=(connection, finished), daemon=True)
    painter.start()
    try:
        yield
    finally:
        finished.set()
        painter.join()


def _paint(connection: duckdb.DuckDBPyConnection, finished: threading.Event) -> None:
    if finished.wait(_SHOW_PROGRESS_AFTER_SECONDS):
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working", total=None)
        while not finished.wait(0.1):
            percent = connection.query_progress()
            if percent > 0:
                bar.update(task, total=100, completed=percent)
