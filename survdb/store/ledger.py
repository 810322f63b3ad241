"""The store's record of runs and versions. The columns are explained in migrations/."""

import datetime
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from survdb.errors import SurvdbError
from survdb.store.backend import Relation, Row, Session
from survdb.store.formats import metadata_from_json
from survdb.version import __version__

RUNS, VERSIONS, FILES, HASHES = "survdb_runs", "survdb_versions", "survdb_files", "survdb_hashes"
# Ends the comment of a published table, and tells it from an analyst's table of the same name.
SIGNATURE = "Published by survdb, which replaces its rows."


@dataclass(frozen=True)
class File:
    """A file that a table is read from or written to."""

    role: str
    path: str
    bytes: int | None = None
    modified_at: datetime.datetime | None = None
    sha256: str | None = None


@dataclass(frozen=True)
class Contents:
    """What a run needs to know of a store. The default is a store that does not exist yet."""

    current: Mapping[str, Row] = field(default_factory=dict)
    objects: Mapping[str, Relation] = field(default_factory=dict)
    # Of the current versions: table, role and SHA-256.
    files: frozenset[tuple[str, str, str]] = frozenset()
    hashes: Mapping[str, str] = field(default_factory=dict)
    # Of all versions: the table, and the path of a file that it was written to.
    written: frozenset[tuple[str, str]] = frozenset()

    def is_whole(self, name: str) -> bool:
        """Whether the table is published, and nobody has dropped it since."""
        return name in self.current and {name, self.current[name]["stored_as"]} <= self.objects.keys()

    def is_ours(self, name: str) -> bool:
        found = self.objects.get(name)
        return name in self.current and found is not None and found.is_table and SIGNATURE in (found.comment or "")

    def job_facts(self, name: str) -> Mapping[str, Any]:
        """What `record_job_facts` last recorded of a table, if anything."""
        return json.loads(self.current[name]["description"]).get("job", {}) if name in self.current else {}

    def check_free(self, name: str) -> None:
        if name in self.objects and not self.is_ours(name):
            raise SurvdbError(
                f"The store has a table or view {name!r} that survdb did not publish, or whose comment was changed. "
                "Rename or drop it, or give the job's table another name."
            )


def warnings_of(version: Row) -> list[str]:
    return list(metadata_from_json(version["description"]).warnings)


def contents_of(session: Session | None, job: str) -> Contents:
    if session is None:
        return Contents()
    files = session.rows(
        f"SELECT table_name, role, sha256 FROM {FILES} JOIN {VERSIONS} USING (table_name, run_id) "
        "WHERE state = 'current'"
    )
    written = session.rows(f"SELECT DISTINCT table_name, path FROM {FILES} WHERE role IN ('output', 'plot')")
    return Contents(
        {row["table_name"]: row for row in session.select(VERSIONS, "table_name", state="current")},
        session.objects(),
        frozenset((row["table_name"], row["role"], row["sha256"]) for row in files),
        {row["stamp"]: row["sha256"] for row in session.select(HASHES, "stamp", job=job)},
        frozenset((row["table_name"], row["path"]) for row in written),
    )


def drifted(session: Session | None, contents: Contents, names: Iterable[str]) -> set[str]:
    """Those of these tables that someone has edited since they were published."""
    whole = [name for name in names if contents.is_whole(name) and contents.is_ours(name)]
    return {name for name in whole if session and session.has_drifted(name, contents.current[name]["stored_as"])}


def utc_now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None, microsecond=0)


def start_run(session: Session, job: str, started_at: datetime.datetime) -> int:
    # The caller holds the lock, so any run that still seems to be running is dead.
    died = {"status": "interrupted", "message": "The run ended without a word: it was killed, or could not write."}
    session.update(RUNS, died, status="running")
    run_id: int = session.rows(f"SELECT coalesce(max(run_id), 0) + 1 AS next FROM {RUNS}")[0]["next"]
    row = {"run_id": run_id, "job": job, "status": "running", "started_at": started_at, "survdb_version": __version__}
    session.insert(RUNS, [row])
    return run_id


def finish_run(session: Session, run_id: int, status: str, **columns: object) -> None:
    """A run's first ending stands: an interruption just after it has published changes nothing."""
    session.update(RUNS, {"status": status, **columns}, run_id=run_id, status="running")


def remember_hashes(session: Session, job: str, hashes: Mapping[str, str]) -> None:
    session.delete(HASHES, job=job)
    session.insert(HASHES, ({"job": job, "stamp": stamp, "sha256": sha256} for stamp, sha256 in hashes.items()))


def record_job_facts(session: Session, facts: Mapping[str, Mapping[str, Any]]) -> None:
    """Record in each table's current version what can change in its job without the table being built again."""
    for row in session.select(VERSIONS, "table_name", state="current"):
        name = row["table_name"]
        if name in facts and (metadata := json.loads(row["description"])).get("job") != facts[name]:
            changed = json.dumps(metadata | {"job": facts[name]})
            session.update(VERSIONS, {"description": changed}, table_name=name, run_id=row["run_id"])
