"""Chooses a store's tables, checks how they stand to their job, and writes their page."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from survdb.common.atomic import PathLike, check_target, refuse_overwriting, replacing
from survdb.common.names import Names, as_list
from survdb.common.python_wording import public
from survdb.common.urls import is_url
from survdb.errors import SurvdbError, counted, listing, suggestion
from survdb.jobs.disclosure import PublicTable, disclosure_warning, shows_the_same_cells
from survdb.jobs.job_file import Job, read_job
from survdb.jobs.planning import OUTPUT_LOST, VOLATILE
from survdb.jobs.run import run_job
from survdb.readers.paths import files_among
from survdb.report.page import render
from survdb.report.published import Published, load
from survdb.store.ledger import contents_of
from survdb.store.location import file_of
from survdb.store.opening import open_backend
from survdb.store.reader import Store

FIRST_RUN_NOTE = "The job had not published yet, so it was run, and built"
_TITLE = "Registry report"
# A run would build a table for these reasons too, but they are no sign that its figures are old.
_HARMLESS_REASONS = (VOLATILE, OUTPUT_LOST)


@public
def write_report(source: PathLike, output: PathLike, *, title: str | None = None, tables: Names = None) -> list[str]:
    """Write the published tables of a store as one self-contained HTML page.

    Returns the warnings, such as that a table is out of date.

    Args:
        source: A store's file or URL, or its job file. A job that has never published is run first; otherwise the store
            is only read.
        output: The .html file to write.
        title: The page's heading.
        tables: Only these tables, in this order.
    """
    check_target(output, (".html", ".htm"))
    location, job = os.fspath(source), None
    warnings: list[str] = []
    if location.lower().endswith(".toml") and not is_url(location):
        job = read_job(location)
        location = job.store
        refuse_overwriting([job.file, location, *files_read(job)], output)
        warnings += run_if_new(job)
    with Store(location) as store:
        names = _chosen(store.tables(), tables, [table.name for table in job.tables] if job else [])
        published = [load(store, name) for name in names]
        _refuse_inputs(location, published, output)
        published, cautions = _safe_together(published)
        alerts: list[str] = []
        if job:
            check_suppression(job, published)
            alerts, advice = out_of_date(job, names if tables else None)
            warnings += advice
            alerts += left_behind(job, published)
        alerts += _failed_runs(store, published)
        page = render(store, published, title or _TITLE, alerts)
    with replacing(output) as draft:
        draft.write_text(page, encoding="utf-8", newline="\n")
    doubts = [f"{each.name}: {text}" for each in published for text in each.metadata.warnings]
    # A first run has given some of them already.
    return list(dict.fromkeys([*alerts, *warnings, *doubts, *cautions]))


def _chosen(known: Sequence[str], asked: Names, first: Sequence[str]) -> list[str]:
    if not known:
        raise SurvdbError("The store has no tables yet. `survdb runs` says how its runs ended.")
    names = [name.strip() for text in as_list(asked) for name in text.split(",")]
    for name in names:
        if name not in known:
            raise SurvdbError(f"--table: the store has no table {name!r}. {suggestion(name, known)}")
    return list(dict.fromkeys(names or [*(name for name in first if name in known), *known]))


def _refuse_inputs(location: str, published: Sequence[Published], output: PathLike) -> None:
    """Without the job file, the best guess is that its paths start where the store is."""
    store = Path(file_of(location) or "store")
    inputs = [store.parent / file["path"] for each in published for file in each.inputs]
    refuse_overwriting([store, *inputs], output)


def _safe_together(published: Sequence[Published]) -> tuple[list[Published], list[str]]:
    """The tables without any that shows a count which another hides, and warnings."""
    shown = {
        each.name: PublicTable(
            each.name, each.table, each.metadata, [file["path"] for file in each.inputs if file["role"] == "input"]
        )
        for each in published
    }
    warnings = []
    for hiding in list(shown.values()):
        if hiding.name not in shown or not hiding.hidden:
            continue
        for twin in [other.name for other in shown.values() if shows_the_same_cells(other, hiding)]:
            del shown[twin]
            warnings.append(f"{twin} is left out of the page: it shows counts that {hiding.name} hides.")
        if text := disclosure_warning(hiding, list(shown.values())):
            warnings.append(text)
    return [each for each in published if each.name in shown], warnings


def _failed_runs(store: Store, published: Sequence[Published]) -> list[str]:
    """A run's message stays off the page, since it may hold counts and paths."""
    jobs = {each.provenance["job"] for each in published}
    latest = {run["job"]: run for run in store.runs().to_arrow().to_pylist() if run["job"] in jobs}
    endings = {"failed": "failed", "stopped": "was stopped by a gate", "interrupted": "was interrupted"}
    return [
        f"Run {run['run_id']}, on {run['started_at']:%Y-%m-%d}, {endings[run['status']]}. "
        "The figures are from an earlier run."
        for run in latest.values()
        if run["status"] in endings
    ]


def files_read(job: Job) -> Iterator[PathLike]:
    # Whoever makes the report need not have the extract.
    return files_among({each for table in job.tables for each in table.locations})


def run_if_new(job: Job) -> list[str]:
    """A first run replaces nothing. Any later one is a publication, which a report must not bring about."""
    with open_backend(job.store).reading() as session:
        current = contents_of(session, job.name).current
    if any(table.name in current for table in job.tables) or any(row["job"] == job.name for row in current.values()):
        return []
    run = run_job(job.file, log=lambda _: None)
    return [
        f"{FIRST_RUN_NOTE} {counted(len(run.built), 'table')}.",
        *run.warnings,
    ]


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
