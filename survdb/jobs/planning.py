"""Works out, before anything is built, what a run has to do, and which of the store's tables are the job's own."""

import contextlib
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from survdb.common.atomic import refuse_overwriting
from survdb.errors import SurvdbError, listing
from survdb.jobs.fingerprints import Fingerprints
from survdb.jobs.gates import extract_gates
from survdb.jobs.job_file import Job, JobTable
from survdb.jobs.values import output_path
from survdb.store.formats import from_json, to_json
from survdb.store.ledger import Contents, File
from survdb.store.location import file_of
from survdb.version import __version__

VOLATILE = "it depends on more than files"
OUTPUT_LOST = "is missing or altered"


@dataclass(frozen=True)
class Task:
    table: JobTable
    inputs: Sequence[File]
    fingerprint: str | None
    reason: str | None  # why it must be built; None if it is up to date


def plan(
    job: Job, contents: Contents, fingerprints: Fingerprints, edited: Collection[str], *, force: bool
) -> list[Task]:
    tasks = []
    for table in job.tables:
        contents.check_free(table.name)
        if not force:
            check_owner(job, contents, table.name)
        expected = fingerprints.of(table)
        reason = "--force" if force else _reason(table, expected, contents, fingerprints)
        if table.name in edited:
            reason = reason or "someone changed it in the store"
        tasks.append(Task(table, fingerprints.inputs(table), expected, reason))
    for table in job.tables:
        refuse_overwriting(fingerprints.paths, job.store, table.options.get("rejects"), *(p for _, p in table.writes))
    return tasks


def _reason(table: JobTable, expected: str | None, contents: Contents, fingerprints: Fingerprints) -> str | None:
    if not contents.is_whole(table.name):
        return "it is not in the store"
    current = contents.current[table.name]
    if current["definition"] != to_json(table.definition):
        return "its definition changed"
    if current["survdb_version"] != __version__:
        return "survdb's version changed"
    if expected is None:
        return VOLATILE
    if current["fingerprint"] != expected:
        return "an input changed"
    for role, path in table.writes:
        if not path.exists() or (table.name, role, fingerprints.output(role, path, path).sha256) not in contents.files:
            return f"{path.name} {OUTPUT_LOST}"
    if "rejects" in table.options and not os.path.exists(table.options["rejects"]):
        return f"{os.path.basename(table.options['rejects'])} {OUTPUT_LOST}"
    is_withheld = None in (current["rows_read"], current["rows_dropped"])
    if current["suppress"] and is_withheld and new_gates(table, contents).keys() - {"strict"}:
        return "a new gate needs a total that is withheld"
    return None


def new_gates(table: JobTable, contents: Contents) -> dict[str, float]:
    """The gates that the current version has yet to pass, or to be let through."""
    settled = contents.job_facts(table.name).get("gates", {})
    return {gate: limit for gate, limit in extract_gates(table.gates).items() if settled.get(gate) != limit}


def leftovers(job: Job, contents: Contents) -> list[str]:
    """The tables that this job once published, and no longer has."""
    return [name for name in _others_under_its_name(job, contents) if owns(job, contents, name)]


def _others_under_its_name(job: Job, contents: Contents) -> list[str]:
    names = {table.name for table in job.tables}
    return [name for name, row in contents.current.items() if row["job"] == job.name and name not in names]


def cautions(job: Job, contents: Contents, *, prune: bool) -> list[str]:
    """What the store will hold that the job's author may not want there."""
    left = leftovers(job, contents)
    notes = []
    if left and not prune:
        notes.append(f"No longer in the job, so not refreshed: {listing(left)}. --prune removes them from the store.")
    if prune and (theirs := [name for name in _others_under_its_name(job, contents) if name not in left]):
        notes.append(f"--prune leaves {listing(theirs)}, of another job file that has the name {job.name!r}.")
    shared = {table.definition["options"]["rejects"] for table in job.tables if "own_rejects" in table.definition}
    for path in (output_path(each, job.file.parent) for each in sorted(shared)):
        if path.exists():
            notes.append(f"{path.name} is not refreshed: each table has its own, {path.stem}.TABLE{path.suffix}.")
    if files := _abandoned_files(job, contents, left):
        notes.append(f"No longer written, so neither refreshed nor suppressed: {listing(files)}. Delete or move them.")
    definitions: dict[str, Mapping[str, Any]] = {
        name: from_json(row["definition"]) for name, row in contents.current.items() if not (prune and name in left)
    }
    definitions |= {table.name: from_json(to_json(table.definition)) for table in job.tables}
    for table in job.tables:
        for name, other in definitions.items():
            if other["options"].get("suppress", 0) < table.suppress and _cells(other) == _cells(
                definitions[table.name]
            ):
                notes.append(
                    f"The table {name} shows the cells that {table.name} suppresses. Remove it, or suppress it."
                )
    return notes


def _abandoned_files(job: Job, contents: Contents, left: Sequence[str]) -> list[str]:
    """The outputs and plots that its tables once had, and that are still there."""
    names = {*left, *(table.name for table in job.tables)}
    wanted = {os.path.realpath(path) for table in job.tables for _, path in table.writes}
    once = {path: job.file.parent / path for name, path in contents.written if name in names}
    return sorted(path for path, file in once.items() if os.path.exists(file) and os.path.realpath(file) not in wanted)


def _cells(definition: Mapping[str, Any]) -> object:
    options = {
        key: value for key, value in definition["options"].items() if key not in ("suppress", "per", "level", "ci")
    }
    return definition["command"], definition["path"], options


def place_of(job: Job) -> str:
    """Where the job file is. Seen from a store that is a file, so that the two can move together."""
    if folder := _store_folder(job):
        with contextlib.suppress(ValueError):  # they are on different drives
            return Path(os.path.relpath(job.file, folder)).as_posix()
    return job.file.as_posix()


def owns(job: Job, contents: Contents, table: str) -> bool:
    """Jobs that share a store are told apart by their names, and those of one name by their files."""
    if contents.current[table]["job"] != job.name:
        return False
    place = contents.job_facts(table).get("file")
    if place in (None, place_of(job)):
        return True
    try:
        return os.path.samefile(_found(job, place), job.file)
    except FileNotFoundError:
        # It has moved, or is on another machine. Only a name that someone chose says which.
        return job.is_named
    except OSError:
        return False


def check_owner(job: Job, contents: Contents, table: str) -> None:
    if table not in contents.current or owns(job, contents, table):
        return
    owner = contents.current[table]["job"]
    whose, moved = f"the job {owner!r}, and this is {job.name!r}", ""
    if owner == job.name:
        file = _found(job, contents.job_facts(table)["file"])
        whose = f"another job file that has the name {owner!r}, {file.as_posix()}"
        if not job.is_named and not os.path.exists(file):
            moved = f'If that file has moved here, put name = "{owner}" at its top. '
    raise SurvdbError(
        f"The table {table} belongs to {whose}. Rename [tables.{table}] in {job.file.name} to keep both. "
        f"{moved}--force replaces the other job's table with this one."
    )


def _store_folder(job: Job) -> str:
    return "" if file_of(job.store) is None else os.path.dirname(os.path.realpath(job.store))


def _found(job: Job, place: str) -> Path:
    return Path(os.path.normpath(os.path.join(_store_folder(job), place)))
