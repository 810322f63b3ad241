"""Reads a store: its tables, their versions, and the runs that made them."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import pyarrow as pa

from survdb.common.atomic import PathLike
from survdb.common.metadata import TableMetadata
from survdb.common.python_wording import public
from survdb.errors import SurvdbError, counted, suggestion
from survdb.result import Result, parts
from survdb.store.arrow_tables import ROW_ORDER, in_order
from survdb.store.backend import Row, Session
from survdb.store.formats import from_json, metadata_from_json
from survdb.store.ledger import FILES, RUNS, VERSIONS, File, warnings_of
from survdb.store.opening import open_backend, store_of
from survdb.store.revisions import KINDS, revisions

_TEXT, _WHOLE, _REAL, _TIME = pa.string(), pa.int64(), pa.float64(), pa.timestamp("s")
_RUN_COLUMNS = {
    "run_id": _WHOLE,
    "job": _TEXT,
    "status": _TEXT,
    "started_at": _TIME,
    "seconds": _REAL,
    "tables_built": _WHOLE,
    "tables_unchanged": _WHOLE,
    "survdb_version": _TEXT,
    "message": _TEXT,
    "warnings": _TEXT,
}
_VERSION_COLUMNS = {
    "table_name": _TEXT,
    "run_id": _WHOLE,
    "state": _TEXT,
    "stored_as": _TEXT,
    "built_at": _TIME,
    "seconds": _REAL,
    "row_count": _WHOLE,
    "rows_read": _WHOLE,
    "rows_dropped": _WHOLE,
    "events": _REAL,
    "person_years": _REAL,
}
_SUMMARY_COLUMNS = {
    "table_name": _TEXT,
    **dict.fromkeys(("run_before", "run_after", *(f"cells_{kind}" for kind in KINDS)), _WHOLE),
    **dict.fromkeys(("events_before", "events_after"), _REAL),
}
_GONE = {
    "expired": "is older than keep_versions allows",
    "withdrawn": "was withdrawn, since it showed cells that are now suppressed",
}


class Store:
    """A store, opened for reading only.

    Each call sees the latest publication. Within a `with` block, all calls see the same one.
    """

    def __init__(self, location: PathLike) -> None:
        """Open a store that a job has published to.

        Args:
            location: A DuckDB file, a PostgreSQL URL, or the job file that names one.
        """
        self._backend = open_backend(store_of(location))
        self._holding = contextlib.ExitStack()
        self._held: Session | None = None
        with self._session():
            pass

    def __enter__(self) -> Self:
        self._held = self._holding.enter_context(self._session())
        return self

    def __exit__(self, *error: Any) -> None:
        self._held = None
        self._holding.__exit__(*error)

    def __repr__(self) -> str:
        return f"Store({self._backend.name!r})"

    def tables(self) -> list[str]:
        """The names of the published tables."""
        with self._session() as session:
            return sorted(row["table_name"] for row in session.select(VERSIONS, "run_id", state="current"))

    @public
    def table(self, name: str, *, run: int | None = None) -> Result:
        """A table, with the notes and accounting that it was built with.

        Args:
            name: The table's name in the job.
            run: Take the version that was current when this run had ended. By default it is the latest.
        """
        with self._session() as session:
            return load_version(session, _version(session, name, run))

    @public
    def provenance(self, name: str, *, run: int | None = None) -> dict[str, Any]:
        """How a table was made: its row of survdb_versions, with the JSON unpacked, and its `files`.

        Args:
            name: The table's name in the job.
            run: Take the version that was current when this run had ended. By default it is the latest.
        """
        with self._session() as session:
            version = _version(session, name, run)
            files = session.select(FILES, "role, path", table_name=name, run_id=version["run_id"])
        metadata = from_json(version["description"])
        metadata.pop(ROW_ORDER, None)
        return version | {
            "definition": from_json(version["definition"]),
            "description": metadata,
            "files": [{field.name: file[field.name] for field in dataclasses.fields(File)} for file in files],
        }

    def runs(self) -> Result:
        """Every run, oldest first, whether or not it published anything, with the warnings of the tables it built."""
        with self._session() as session:
            runs, versions = session.select(RUNS, "run_id"), session.select(VERSIONS, "table_name")
        warnings: dict[int, list[str]] = collections.defaultdict(list)
        for version in versions:
            warnings[version["run_id"]] += [f"{version['table_name']}: {text}" for text in warnings_of(version)]
        rows = [run | {"warnings": "\n".join(warnings[run["run_id"]]) or None} for run in runs]
        return _listing("runs", rows, _RUN_COLUMNS)

    @public
    def versions(self, name: str | None = None) -> Result:
        """Every version of one table, or of all, oldest first.

        Args:
            name: The table. By default all are listed.
        """
        with self._session() as session:
            rows = session.select(VERSIONS, "run_id, table_name") if name is None else _history(session, name)
        return _listing("versions", rows, _VERSION_COLUMNS)

    @public
    def revisions(self, name: str | None = None, *, before: int | None = None, after: int | None = None) -> Result:
        """The cells of a table that differ between two runs.

        Args:
            name: The table. Without it, the result says how many cells differ in each table.
            before: The earlier run. By default it is the one that built the previous version.
            after: The later run. By default it is the last.
        """
        with self._session() as session:
            for run in (before, after):
                _check_run(session, run)
            if name is not None:
                return _compare(session, *_pair(session, name, before, after))
            names = sorted({row["table_name"] for row in session.select(VERSIONS, "run_id", state="current")})
            summaries = [_summary(session, each, before, after) for each in names]
        notes = [note for _, note in summaries if note]
        return _listing("revisions", [row for row, _ in summaries], _SUMMARY_COLUMNS, notes)

    @contextlib.contextmanager
    def _session(self) -> Iterator[Session]:
        with contextlib.nullcontext(self._held) if self._held else self._backend.reading() as session:
            if session is None:
                raise SurvdbError(f"There is no store at {self._backend.name}. `survdb run JOB` makes one.")
            yield session


def _listing(what: str, rows: list[Row], columns: Mapping[str, pa.DataType], notes: Sequence[str] = ()) -> Result:
    return Result(pa.Table.from_pylist(rows, pa.schema(columns)), TableMetadata(what, notes=tuple(notes)))


def _history(session: Session, name: str) -> list[Row]:
    history = session.select(VERSIONS, "run_id", table_name=name)
    if not history:
        known = [row["table_name"] for row in session.select(VERSIONS, "table_name", state="current")]
        advice = suggestion(name, known) if known else "No run has published one yet."
        raise SurvdbError(f"The store has no table {name!r}. {advice}")
    return history


def _check_run(session: Session, run: int | None) -> None:
    if run is not None and not session.select(RUNS, "run_id", run_id=int(run)):
        raise SurvdbError(f"The store has no run {run}. `survdb runs` lists them.")


def _version(session: Session, name: str, run: int | None) -> Row:
    _check_run(session, run)
    history = _history(session, name)
    if run is not None and run < history[0]["run_id"]:
        raise SurvdbError(f"{name} did not exist at run {run}: run {history[0]['run_id']} first published it.")
    return [row for row in history if run is None or row["run_id"] <= run][-1]


def _pair(session: Session, name: str, before: int | None, after: int | None) -> tuple[Row, Row]:
    later = _version(session, name, after)
    if before is not None:
        return _version(session, name, before), later
    earlier = [row for row in _history(session, name) if row["run_id"] < later["run_id"]]
    if not earlier:
        raise SurvdbError(f"{name} has no version before that of run {later['run_id']}.")
    return earlier[-1], later


def load_version(session: Session, version: Row) -> Result:
    if version["stored_as"] is None:
        raise SurvdbError(
            f"The version of {version['table_name']} from run {version['run_id']} {_GONE[version['state']]}."
        )
    table = session.load(version["stored_as"])
    if len(table) != version["row_count"]:
        raise SurvdbError(
            f"{version['stored_as']} shows {counted(len(table), 'row')}, but was published with "
            f"{version['row_count']:,}. Someone has changed it, or a row security policy hides some."
        )
    if slices := from_json(version["description"]).get(ROW_ORDER):
        table = in_order(table, slices)
    return Result(table, metadata_from_json(version["description"]))


def _compare(session: Session, before: Row, after: Row) -> Result:
    heading = f"{after['table_name']}, from run {before['run_id']} to run {after['run_id']}"
    if before["definition"] != after["definition"]:
        heading += " (its definition changed)"
    return revisions(load_version(session, before), load_version(session, after), heading)


def _summary(session: Session, name: str, before: int | None, after: int | None) -> tuple[Row, str | None]:
    """A table's row in the summary, and why it has no counts, if it has none."""
    row: Row = {"table_name": name}
    try:
        pair = _pair(session, name, before, after)
        for side, version in zip(("before", "after"), pair, strict=True):
            row |= {f"run_{side}": version["run_id"], f"events_{side}": version["events"]}
        counts = parts(_compare(session, *pair))[1].options
    except SurvdbError as error:
        return row, str(error)
    return row | {f"cells_{kind}": counts[kind] for kind in KINDS}, None
