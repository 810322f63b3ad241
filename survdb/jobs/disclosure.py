"""Each table is suppressed alone. This finds the tables beside it from which its hidden counts could be worked out.

A figure that includes the events of a hidden cell is an equation in that count. A coarser table gives it back by
subtraction. A standardised rate gives several back, even when rounded, since few whole numbers fit it.
"""

import contextlib
import datetime
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from survdb.common.metadata import TableMetadata
from survdb.errors import listing
from survdb.jobs.job_file import Job
from survdb.store.backend import Backend
from survdb.store.ledger import FILES, Contents
from survdb.store.publishing import Version

if TYPE_CHECKING:
    import pyarrow as pa

# A cell's stratum, as text, or its band, as two numbers, by name. A total lacks the names that it is summed over.
Cell = Mapping[str, Any]

# The options that say which events a table counts, and those that say whose.
_EVENT_OPTIONS = ("event_date", "events", "outcome", "of")
_SELECTION_OPTIONS = ("event", *_EVENT_OPTIONS, "start", "end", "where")


@dataclass(frozen=True)
class PublicTable:
    """A table as its readers get it."""

    name: str
    table: "pa.Table"
    metadata: TableMetadata
    inputs: Collection[str]

    @property
    def count_column(self) -> str:
        return "cases" if "cases" in self.table.column_names and "cases" not in self.metadata.strata else "events"

    @cached_property
    def hidden(self) -> list[Cell]:
        """Without totals, of which none is hidden unless one of its parts is."""
        rows = self._rows if "suppress" in self.metadata.options else []
        hidden = (row for row in rows if row.get(self.count_column, 0) is None and not row.get("is_total"))
        return [_cell(row, self.metadata) for row in hidden]

    @cached_property
    def shown(self) -> list[Cell]:
        """The cells with events, or all those of a table that does not count them."""
        return [_cell(row, self.metadata) for row in self._rows if row.get(self.count_column, True)]

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        wanted = {*self.metadata.key_columns, self.count_column, "is_total", "date", "within"}
        rows: list[dict[str, Any]] = self.table.select([n for n in self.table.column_names if n in wanted]).to_pylist()
        return rows


def disclosure_warnings(
    job: Job, backend: Backend, contents: Contents, built: Mapping[str, Version], removed: Collection[str]
) -> dict[str, str | None]:
    """For each suppressed table of a job, its warning if it has one, given what the store is about to hold."""
    suppressed = [table.name for table in job.tables if table.suppress]
    if not suppressed or (not built and not removed and all("disclosure" in contents.job_facts(n) for n in suppressed)):
        return {name: contents.job_facts(name)["disclosure"] for name in suppressed}
    from survdb.result import parts
    from survdb.store.reader import load_version

    tables = {
        name: PublicTable(name, each.table, each.metadata, [file.path for file in each.files if file.role == "input"])
        for name, each in built.items()
    }
    with backend.reading() as session:
        for name, row in contents.current.items():
            if session and row["job"] == job.name and name not in {*built, *removed} and contents.is_whole(name):
                files = session.select(FILES, "path", table_name=name, run_id=row["run_id"], role="input")
                tables[name] = PublicTable(name, *parts(load_version(session, row)), [file["path"] for file in files])
    return {name: disclosure_warning(tables[name], list(tables.values())) for name in suppressed}


def disclosure_warning(hiding: PublicTable, tables: Sequence[PublicTable]) -> str | None:
    if not (others := [other.name for other in tables if other is not hiding and _gives_back(other, hiding)]):
        return None
    return (
        f"{hiding.name} hides counts, and shares its input with {listing(sorted(others))}, whose figures include the "
        "hidden events. By subtraction, or by trying whole numbers, a reader may get those counts back, even from "
        f"rounded figures. Use wider cells in {hiding.name}, or publish it alone, with totals = true for its margins."
    )


def shows_the_same_cells(other: PublicTable, hiding: PublicTable) -> bool:
    """Whether `other` plainly prints a count that `hiding` hides."""
    if other is hiding or other.count_column not in other.table.column_names or not _has_same_rows(other, hiding):
        return False
    return not _as_set(hiding.hidden).isdisjoint(_as_set(other.shown))


def _gives_back(other: PublicTable, hiding: PublicTable) -> bool:
    if not hiding.hidden or not _has_same_events(other, hiding):
        return False
    shown = other.shown
    if _has_same_rows(other, hiding):
        # What `hiding` shows itself, such as its totals, tells nothing new, unless it is weighted in another way.
        known = _as_set(hiding.shown) if other.metadata.command == hiding.metadata.command else set()
        shown = [cell for cell in shown if frozenset(cell.items()) not in known]
        # The accounting of a table has the total of all events, even of those outside its bands.
        has_total = other.metadata.accounting and other.count_column == "events"
        if has_total and frozenset(_window(hiding.metadata).items()) not in known:
            return True
    defined, defined_there = (each.metadata.options.get("define", {}) for each in (hiding, other))
    names = set.intersection(*(set(cell) for cell in hiding.hidden))
    return _any_overlap(hiding.hidden, shown, [name for name in names if defined.get(name) == defined_there.get(name)])


def _has_same_rows(one: PublicTable, other: PublicTable) -> bool:
    return not set(one.inputs).isdisjoint(other.inputs) and all(
        one.metadata.options.get(name) == other.metadata.options.get(name) for name in _SELECTION_OPTIONS
    )


def _has_same_events(one: PublicTable, other: PublicTable) -> bool:
    """Whether the tables can have an event in common."""
    ours, theirs = one.metadata.options, other.metadata.options
    if one.count_column != other.count_column:
        return False
    if set(one.inputs).isdisjoint(other.inputs) or any(ours.get(name) != theirs.get(name) for name in _EVENT_OPTIONS):
        return False
    (column, _, values), (their_column, _, their_values) = (
        str(each.get("event") or "").partition("=") for each in (ours, theirs)
    )
    if column and their_column and column != their_column:
        return False
    return not (values and their_values) or not set(values.split(",")).isdisjoint(their_values.split(","))


def _any_overlap(hidden: Sequence[Cell], shown: Sequence[Cell], names: Sequence[str]) -> bool:
    """Whether some shown cell holds a part of some hidden one. None stands for all the values of a name."""
    shown_keys = {tuple(cell.get(name) for name in names) for cell in shown}
    overlapping: dict[tuple[str, Any], list[Any]] = {}
    for position, name in enumerate(names):
        theirs = {key[position] for key in shown_keys}
        for value in {cell[name] for cell in hidden}:
            if isinstance(value, tuple):
                bands = (band for band in theirs if isinstance(band, tuple))
                overlapping[name, value] = [
                    None,
                    *(band for band in bands if band[0] < value[1] and value[0] < band[1]),
                ]
            else:
                overlapping[name, value] = [None, value]
    return any(
        not shown_keys.isdisjoint(itertools.product(*(overlapping[name, cell[name]] for name in names)))
        for cell in hidden
    )


def _cell(row: Mapping[str, Any], metadata: TableMetadata) -> Cell:
    cell: dict[str, Any] = _window(metadata)
    for name in metadata.strata:
        if name in row and not (row.get("is_total") and row[name] == "Total"):
            # As text, since totals turn strata into text.
            cell[name] = str(row[name]).casefold().removesuffix(".0")
    for scale in metadata.edges:
        if (lower := row.get(f"{scale}_from")) is not None:
            cell[scale] = _years(lower, -math.inf), _years(row.get(f"{scale}_to"), math.inf)
    # A count of cases is of one day, and of the time since the first record.
    if "date" in row and "date" not in metadata.strata:
        day = _years(row["date"], math.nan)
        cell["period"] = day, day + 0.5 / 366
    if "within" in row and "within" not in metadata.strata:
        cell["within"] = 0.0, _years(row["within"], math.inf)
    return cell


def _window(metadata: TableMetadata) -> dict[str, Any]:
    """The study window, as the period of the cells that have none of their own. It includes its last day."""
    start, end = (metadata.options.get(name) for name in ("start", "end"))
    if metadata.options.get("times") != "dates" or (start is None and end is None):
        return {}
    return {"period": (_years(start, -math.inf), _years(end, math.inf) + 0.5 / 366)}


def _years(moment: object, otherwise: float) -> float:
    with contextlib.suppress(ValueError):
        return float(str(moment))
    with contextlib.suppress(ValueError):
        day = datetime.date.fromisoformat(str(moment))
        return day.year + (day.timetuple().tm_yday - 1) / 366
    return otherwise


def _as_set(cells: Sequence[Cell]) -> set[frozenset[tuple[str, Any]]]:
    return {frozenset(cell.items()) for cell in cells}
