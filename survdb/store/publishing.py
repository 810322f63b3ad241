"""Adds versions of tables to a store, and takes old ones away."""

import dataclasses
import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from survdb.analyses.explaining import meaning
from survdb.common.metadata import TableMetadata
from survdb.database.templates import quote
from survdb.store.backend import Session, constant
from survdb.store.formats import metadata_to_json, to_json
from survdb.store.ledger import FILES, RUNS, SIGNATURE, VERSIONS, Contents, File
from survdb.version import __version__

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Version:
    """A table that is built, and ready to be published."""

    name: str
    table: "pa.Table"
    metadata: TableMetadata
    command: str
    definition: Mapping[str, Any]
    fingerprint: str | None
    files: Sequence[File]
    totals: Mapping[str, float | None]  # row_count, rows_read, rows_dropped, events, person_years
    suppress: int
    built_at: datetime.datetime
    seconds: float
    comment: str | None = None


def publish(session: Session, version: Version, job: str, run_id: int) -> list[int]:
    """Make this the current version. Returns the runs whose versions were withdrawn for hiding less than it does."""
    import duckdb

    from survdb.store.arrow_tables import ROW_ORDER, slices_of, storable

    name, stored_as = version.name, f"survdb_{version.name}_{run_id}"
    session.update(VERSIONS, {"state": "earlier"}, table_name=name, state="current")
    withdrawn = _withdraw(session, name, version.suppress)
    table = storable(version.table)
    order = {} if session.keeps_row_order else {ROW_ORDER: slices_of(table)}
    session.save(stored_as, table)
    session.mirror(name, stored_as)
    if withdrawn:
        # The planner's statistics hold sample values.
        session.run(f"ANALYZE {quote(name)}")
    summary = (version.comment or f"survdb {version.command}").rstrip(".")
    _comment(session, name, f"{summary}. Run {run_id}. {SIGNATURE}", version)
    _comment(session, stored_as, f"The version of {name} that run {run_id} built.", version)
    key = {"table_name": name, "run_id": run_id}
    row = {
        "job": job,
        "command": version.command,
        "state": "current",
        "stored_as": stored_as,
        "built_at": version.built_at,
        "seconds": version.seconds,
        "suppress": version.suppress,
        "survdb_version": __version__,
        "duckdb_version": duckdb.__version__,
        "fingerprint": version.fingerprint,
        "definition": to_json(version.definition),
        "description": metadata_to_json(version.metadata, **order),
    }
    session.insert(VERSIONS, [{**key, **row, **version.totals}])
    session.insert(FILES, (key | dataclasses.asdict(file) for file in version.files))
    return withdrawn


def _comment(session: Session, table: str, summary: str, version: Version) -> None:
    session.run(f"COMMENT ON TABLE {quote(table)} IS {constant(summary)}")
    for column in version.table.column_names:
        if text := meaning(column, version.metadata):
            session.run(f"COMMENT ON COLUMN {quote(table)}.{quote(column)} IS {constant(text)}")


def _withdraw(session: Session, name: str, suppress: int) -> list[int]:
    """Earlier versions would give the hidden cells away, and so would their totals and notes."""
    versions = session.select(VERSIONS, "run_id", table_name=name)
    revealing = [row for row in versions if row["suppress"] < suppress and row["state"] != "withdrawn"]
    for row in revealing:
        if row["stored_as"]:
            session.run(f"DROP TABLE IF EXISTS {quote(row['stored_as'])}")
        blank = dict.fromkeys(("stored_as", "rows_read", "rows_dropped", "events", "person_years"))
        remains = {"state": "withdrawn", "description": metadata_to_json(TableMetadata(row["command"]))}
        session.update(VERSIONS, blank | remains, table_name=name, run_id=row["run_id"])
        # From the hash of a file that showed them, a few hidden counts could be found by trial.
        for role in ("output", "plot"):
            session.update(FILES, {"bytes": None, "sha256": None}, table_name=name, run_id=row["run_id"], role=role)
    if suppress:
        # Also of versions that stay, since earlier releases recorded these.
        session.update(FILES, {"bytes": None}, table_name=name, role="input")
        for row in (row for row in versions if 0 < (row["rows_dropped"] or 0) < suppress):
            session.update(VERSIONS, {"rows_dropped": None}, table_name=name, run_id=row["run_id"])
    if revealing:
        # A gate's message gives shares, and those of earlier releases may quote the input.
        for run in session.select(RUNS, "run_id"):
            if re.search(rf"\b{name}\b", run["message"] or ""):
                message = f"Withdrawn, since {name} is now suppressed."
                session.update(RUNS, {"message": message}, run_id=run["run_id"])
        session.erase(name)
    return [row["run_id"] for row in revealing]


def expire(session: Session, keep: Mapping[str, int | None]) -> None:
    """Keep so many versions of each table, the current one included; None keeps all. Their provenance stays."""
    seen = dict.fromkeys(keep, 1)
    for row in session.rows(
        f"SELECT table_name, run_id, stored_as FROM {VERSIONS} WHERE state = 'earlier' ORDER BY run_id DESC"
    ):
        name = row["table_name"]
        if (most := keep.get(name)) is not None:
            seen[name] += 1
            if seen[name] > most and session.drop_if_free(row["stored_as"]):
                session.update(VERSIONS, {"state": "expired", "stored_as": None}, table_name=name, run_id=row["run_id"])


def remove(session: Session, name: str, contents: Contents) -> None:
    """Take a table out of the store, with all its versions and their provenance."""
    if contents.is_ours(name):
        session.run(f"DROP TABLE {quote(name)}")
    for row in session.select(VERSIONS, "run_id", table_name=name):
        if row["stored_as"]:
            session.run(f"DROP TABLE IF EXISTS {quote(row['stored_as'])}")
    session.delete(VERSIONS, table_name=name)
    session.delete(FILES, table_name=name)
    session.erase()
