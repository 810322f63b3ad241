"""A progress bar on standard error, for queries that take long enough to need one."""

import contextlib
import threading
from collections.abc import Iterator

import duckdb

_SHOW_AFTER_SECONDS = 1.0


@contextlib.contextmanager
def watching(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    # DuckDB measures progress only while its own bar is on, and that one prints to standard output.
    connection.execute("SET enable_progress_bar = true; SET enable_progress_bar_print = false")
    finished = threading.Event()
    painter = threading.Thread(target=_paint, args=(connection, finished), daemon=True)
    painter.start()
    try:
        yield
    finally:
        finished.set()
        painter.join()


def _paint(connection: duckdb.DuckDBPyConnection, finished: threading.Event) -> None:
    if finished.wait(_SHOW_AFTER_SECONDS):
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working", total=None)
        while not finished.wait(0.1):
            percent = connection.query_progress()
            if percent > 0:
                bar.update(task, total=100, completed=percent)
