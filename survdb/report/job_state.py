"""How a job file stands to what its store has published."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from survdb.common.atomic import PathLike
from survdb.errors import SurvdbError, counted, listing
from survdb.jobs.job_file import Job
from survdb.jobs.planning import OUTPUT_LOST, VOLATILE
from survdb.jobs.run import run_job
from survdb.readers.paths import files_among
from survdb.report.published import Published
from survdb.store.ledger import contents_of
from survdb.store.opening import open_backend

# A run would build a table for these reasons too, but they are no sign that its figures are old.
_HARMLESS_REASONS = (VOLATILE, OUTPUT_LOST)


def files_read(job: Job) -> Iterator[PathLike]:
    # Whoever makes the report need not have the extract.
    return files_among({each for table in job.tables for each in (*table.inputs, *dict(table.also_reads).values())})


def run_if_new(job: Job) -> list[str]:
    """A first run replaces nothing. Any later one is a publication, which a report must not bring about."""
    with open_backend(job.store).reading() as session:
        current = contents_of(session, job.name).current
    if any(table.name in current for table in job.tables) or any(row["job"] == job.name for row in current.values()):
        return []
    events: list[Mapping[str, Any]] = []
    run = run_job(job.file, log=events.append)
    warnings = [event["message"] for event in events if event["level"] == "warning"]
    return [f"The job had not published yet, so it was run, and built {counted(len(run.built), 'table')}.", *warnings]


def check_suppression(job: Job, published: Sequence[Published]) -> None:
    wanted = {table.name: table.suppress for table in job.tables}
    if exposed := [each.name for each in published if wanted.get(each.name, 0) > each.provenance["suppress"]]:
        raise SurvdbError(
            f"The job now suppresses cells that the store still shows, in {listing(exposed)}. "
            f"First: survdb run {os.path.basename(job.file)}"
        )


def left_behind(job: Job, published: Sequence[Published]) -> list[str]:
    names = {table.name for table in job.tables}
    left = [each.name for each in published if each.provenance["job"] == job.name and each.name not in names]
    return [f"Not kept up to date by this job any more: {listing(left)}."] if left else []


def out_of_date(job: Job, only: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """What the page's readers have to know, and what only its maker has."""
    events: list[Mapping[str, Any]] = []
    try:
        run_job(job.file, dry_run=True, log=events.append)
    except SurvdbError as error:
        return [], [f"Could not check whether the tables are up to date. {error}"]
    advice = [event["message"] for event in events if event["level"] == "warning"]
    stale = [
        event["table"]
        for event in events
        if event.get("reason") and not any(words in event["reason"] for words in _HARMLESS_REASONS)
        if only is None or event["table"] in only
    ]
    if not stale:
        return [], advice
    alert = f"Out of date: {listing(stale)}. The job, its input or survdb has changed since the last run."
    return [alert], [f"To bring the store up to date: survdb run {job.file.name}", *advice]
