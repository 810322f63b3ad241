"""Builds one table of a job, and drafts the files that it goes to."""

import contextlib
import dataclasses
import math
import os
import time
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from survdb.analyses.drawing import figure_of_command
from survdb.analyses.running import run_command, suppress
from survdb.common.metadata import Table, TableMetadata
from survdb.common.options import Given
from survdb.errors import SurvdbError
from survdb.jobs.fingerprints import Fingerprints
from survdb.jobs.gates import Totals
from survdb.jobs.job_file import JobTable
from survdb.jobs.planning import Task
from survdb.store.drafts import Draft
from survdb.store.ledger import utc_now
from survdb.store.publishing import Version

if TYPE_CHECKING:
    import pyarrow as pa

    from survdb.analyses.sources import Files


def build_versions(tasks: Sequence[Task]) -> Generator[tuple[Task, Version, Totals], None, None]:
    """Each version, with the totals for the gates, of which a suppressed version may keep only some.

    Tables that have the same input are built one after another, while it is open.
    """
    by_reading = defaultdict(list)
    for task in tasks:
        by_reading[task.table.reading].append(task)
    for together in by_reading.values():
        from survdb.jobs.sharing import opened_together

        started = time.perf_counter()
        with contextlib.ExitStack() as cleanup:
            with _refusals("build", together[0].table):
                sources = cleanup.enter_context(opened_together([task.table for task in together]))
            for task in together:
                yield task, *build_version(task, sources[task.table.name], started)
                started = time.perf_counter()


def build_version(task: Task, source: "Files", started: float) -> tuple[Version, Totals]:
    table = task.table
    with _refusals("build", table):
        whole = run_command(table.command, table.inputs, table.build_options, source)
        rows, metadata = suppress(whole, table.options["suppress"]) if "suppress" in table.options else whole
    metadata = _with_files_as_written(metadata, table)
    accounting = whole.metadata.accounting
    totals = {
        "row_count": len(rows),
        "rows_read": accounting.rows_read if accounting else None,
        "rows_dropped": sum(accounting.dropped.values()) if accounting else None,
        **_events_and_time(rows, metadata),
    }
    withheld = _revealing_totals(whole.metadata, table.suppress) if table.suppress else []
    version = Version(
        table.name,
        rows,
        metadata,
        table.command.name,
        table.definition,
        task.fingerprint,
        # The size of a file of cases tells how many there are.
        [dataclasses.replace(file, bytes=None) for file in task.inputs] if table.suppress else task.inputs,
        totals | dict.fromkeys(withheld),
        table.suppress,
        utc_now(),
        round(time.perf_counter() - started, 3),
        table.definition.get("comment"),
    )
    return version, totals


def _revealing_totals(metadata: TableMetadata, threshold: int) -> list[str]:
    """The counts of rows that a suppressed version must not record."""
    if not (accounting := metadata.accounting):
        return []
    counts = {"rows_read": accounting.rows_read, "rows_dropped": sum(accounting.dropped.values())}
    revealing = [name for name, count in counts.items() if 0 < count < threshold]
    # In a file of cases or of deaths, the number of rows is the total from which hidden cells could be had.
    if accounting.events <= accounting.rows_used < 2 * accounting.events:
        revealing.append("rows_read")
    return revealing


def _with_files_as_written(metadata: TableMetadata, table: JobTable) -> TableMetadata:
    """The store names files as the job does, wherever the job lies."""
    named = [key for key, path in table.also_reads if metadata.options.get(key) == path]
    written = {key: table.definition["options"][key] for key in named}
    return dataclasses.replace(metadata, options={**metadata.options, **written})


def _events_and_time(rows: "pa.Table", metadata: TableMetadata) -> dict[str, float | None]:
    """From the accounting; or, where that is withheld or has none, from the cells that are shown."""
    accounting = metadata.accounting
    if accounting and (accounting.events or accounting.person_years or not accounting.rows_used):
        return {"events": float(accounting.events), "person_years": float(accounting.person_years)}
    is_total = rows["is_total"].to_pylist() if "is_total" in rows.column_names else [False] * len(rows)

    def total(column: str) -> float | None:
        if column not in rows.column_names:
            return None
        return math.fsum(value or 0 for value, skip in zip(rows[column].to_pylist(), is_total, strict=True) if not skip)

    return {"events": total("events"), "person_years": None if metadata.cause else total("person_years")}


def draft_files(
    table: JobTable, version: Version, fingerprints: Fingerprints, cleanup: contextlib.ExitStack
) -> tuple[Version, list[Draft]]:
    """Write the table's files beside their places. The version that is returned lists them."""
    from survdb.result import Result

    drafts, files = [], list(version.files)
    for role, path in table.writes:
        try:
            if os.name == "nt" and path.exists():
                # A file that Excel has open cannot be replaced; better to learn that before publishing.
                path.open("rb+").close()
            draft = cleanup.enter_context(Draft(path))
            if role == "plot":
                _draw(table, version, draft.path)
            else:
                Result(version.table, version.metadata).write(draft.path)
            draft.seal()
        except OSError as error:
            raise SurvdbError(f"Cannot write {path}: {error.strerror or error}.") from None
        drafts.append(draft)
        files.append(fingerprints.output(role, path, draft.path))
    return dataclasses.replace(version, files=files), drafts


def _draw(table: JobTable, version: Version, path: Path) -> None:
    from survdb.output.plots import save_figure

    given, result = Given({**table.options, **table.drawing}), Table(version.table, version.metadata)
    with _refusals("draw", table):
        save_figure(figure_of_command(table.command, table.inputs, given, result), path)


@contextlib.contextmanager
def _refusals(action: str, table: JobTable) -> Iterator[None]:
    """An error's own text may quote the input, so it stays out of the summary, which the store keeps."""
    try:
        yield
    except SurvdbError as error:
        start = f"Cannot {action} {table.name}, so nothing was published."
        summary = error.summary or "The run's log says why."
        raise SurvdbError(f"{start} {error}", summary=f"{start} {summary}") from None
