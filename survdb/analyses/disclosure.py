"""Hides small counts in a finished table, with whatever would give them back."""

import numbers
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, flag_column, floats, picked, with_columns
from survdb.common.metadata import Setting, TableMetadata
from survdb.errors import SurvdbError, counted, listing
from survdb.estimators.complementary import Flags, cells_to_hide
from survdb.tables.keys import group_across
from survdb.tables.totals import IS_TOTAL, level_codes

# Some rows, and the only columns besides the keys that they may keep. So a column that is new here is hidden.
Hiding = Iterator[tuple[Flags, Collection[str]]]

_DENOMINATORS = ("person_years", "expected")
_OWN_ESTIMATES = (*_DENOMINATORS, "events", "rate", "std_rate", "std_rate_lower", "std_rate_upper", "std_rate_se")
_BAND_ESTIMATES = ("events", "person_years", "mx", "ax", "qx")
_FROM_EARLIER_AGES = ("lx", "dx", "person_years_lived")
_FROM_LATER_AGES = ("ex", "ex_se", "ex_lower", "ex_upper")
_MAIN_TABLES = (None, "rates", "smr", "table", "adjusted", "crude", "strata")
_NO_COUNTS = re.compile(r"per [\d,.]+ person-years|[\d.]+% [\w-]+ limits|[A-Za-z_]\w*")


def suppress(table: pa.Table, metadata: TableMetadata, threshold: int) -> tuple[pa.Table, TableMetadata]:
    _check(table, metadata, "--suppress", threshold, least=2)
    if "suppress" in metadata.options:
        raise SurvdbError("This table is suppressed already. Suppress the full table, once.")
    if metadata.options.get("cohort"):
        raise SurvdbError("--suppress cannot protect birth cohorts, whose rows share cells. Use period life tables.")
    keys = {*metadata.key_columns, IS_TOTAL}
    hidden = {name: np.zeros(len(table), dtype=np.bool_) for name in table.column_names if name not in keys}
    for rows, safe in _RULES[metadata.command](table, metadata, floats(table["events"]), threshold):
        for name in hidden.keys() - set(safe):
            hidden[name] |= rows
    for name, rows in hidden.items():
        column = picked(table[name], np.where(rows, -1, np.arange(len(table))))
        table = table.set_column(table.column_names.index(name), name, column)
    table = with_columns(table, {"suppressed": flag_column(np.any(list(hidden.values()), axis=0))})
    return table, _without_counts(metadata, threshold)


def flag_unreliable(table: pa.Table, metadata: TableMetadata, threshold: int) -> tuple[pa.Table, TableMetadata]:
    _check(table, metadata, "--unreliable", threshold, least=1)
    events = floats(table["events"])
    flags = picked(flag_column(events < threshold), np.where(np.isnan(events), -1, np.arange(len(table))))
    note = Setting(f"Rows with fewer than {counted(threshold, 'event')} are flagged as unreliable.")
    return with_columns(table, {"unreliable": flags}), metadata.then(metadata.command, note, unreliable=threshold)


def _check(table: pa.Table, metadata: TableMetadata, option: str, threshold: int, least: int) -> None:
    if not isinstance(threshold, numbers.Integral) or threshold < least:
        raise SurvdbError(f"{option} cannot be {threshold}. Give a whole number of events from {least} up, such as 10.")
    if metadata.command not in _RULES or metadata.options.get("show") not in _MAIN_TABLES:
        raise SurvdbError(
            f"{option} works on tables with a count of events in each row: the main tables of "
            f"{listing(name for name in _RULES if name != 'person_time')}. It cannot vouch for curves, models or tests."
        )


def _small(events: Floats, threshold: int) -> Flags:
    return (events > 0) & (events < threshold)


def _cells(table: pa.Table, metadata: TableMetadata, events: Floats, threshold: int) -> Hiding:
    if metadata.options.get("totals") and len(table):
        hidden = cells_to_hide(*level_codes(table, metadata), events, threshold)
    else:
        hidden = _small(events, threshold)
    yield hidden, _DENOMINATORS
    if "ratio" in table.column_names and metadata.options.get("exposure"):
        # A ratio to a hidden rate gives that rate back.
        groups = group_across(table, metadata, metadata.options["exposure"])
        is_reference = (floats(table["ratio"]) == 1) | (floats(table["difference"]) == 0)
        yield (groups.sum(hidden & is_reference) > 0)[groups.index], _OWN_ESTIMATES


def _lines(table: pa.Table, metadata: TableMetadata) -> list[np.typing.NDArray[np.intp]]:
    """The rows of each group, in order along the scale that the table accumulates."""
    return group_across(table, metadata, metadata.options.get("time_scale", "age")).rows()


def _lifetable(table: pa.Table, metadata: TableMetadata, events: Floats, threshold: int) -> Hiding:
    """Numbers at risk fall by the events and losses, so a life table has to end before its first small count."""
    hidden = np.zeros(len(table), dtype=np.bool_)
    at_risk = floats(table["at_risk"]) if "at_risk" in table.column_names else None
    for rows in _lines(table, metadata):
        if len(small := np.flatnonzero(_small(events[rows], threshold))):
            start = small[0]
            # The last row shown says how many people are left. They must be enough, in enough rows, to leave doubt.
            while at_risk is not None and start and (start == len(rows) - 1 or at_risk[rows[start]] < threshold):
                start -= 1
            hidden[rows[start:]] = True
    yield hidden, ()


def _risk(table: pa.Table, metadata: TableMetadata, events: Floats, threshold: int) -> Hiding:
    """Each row counts the events of those before it too."""
    hidden = np.zeros(len(table), dtype=np.bool_)
    for rows in _lines(table, metadata):
        hidden[rows] = np.logical_or.accumulate(_small(np.diff(events[rows], prepend=0), threshold))
    yield hidden, ()


def _expectancy(table: pa.Table, metadata: TableMetadata, events: Floats, threshold: int) -> Hiding:
    small = _small(events, threshold)
    before, after = np.zeros((2, len(table)), dtype=np.bool_)
    for rows in _lines(table, metadata):
        after[rows] = np.logical_or.accumulate(small[rows])
        before[rows[::-1]] = np.logical_or.accumulate(small[rows[::-1]])
    yield small, ("person_years",)
    yield before, (*_BAND_ESTIMATES, *_FROM_EARLIER_AGES)
    yield after, (*_BAND_ESTIMATES, *_FROM_LATER_AGES)


_RULES: dict[str, Callable[[pa.Table, TableMetadata, Floats, int], Hiding]] = {
    **dict.fromkeys(("person_time", "rates", "standardize", "smr", "compare"), _cells),
    "lifetable": _lifetable,
    "risk": _risk,
    "expectancy": _expectancy,
}


def _without_counts(metadata: TableMetadata, threshold: int) -> TableMetadata:
    """The accounting is a total of the table, and a note may hold a count, or a statistic that gives one back."""
    notes = [note for note in metadata.notes if isinstance(note, Setting) or not _has_figures(note)]
    withheld = ["the accounting"] * bool(metadata.accounting)
    if count := len(metadata.notes) - len(notes):
        withheld.append(f"{counted(count, 'note')} with figures")
    if metadata.accounting and metadata.accounting.dropped:
        notes.append(Setting(f"Some rows were dropped: {listing(metadata.accounting.dropped)}."))
    if metadata.accounting and metadata.accounting.person_years_off_table:
        notes.append("Some person-time is off the table.")
    elif metadata.accounting and metadata.accounting.events_off_table:
        notes.append("Some events are off the table.")
    note = f"Counts from 1 to {threshold - 1} are hidden, with what would give them back."
    if withheld:
        note += f" For {' and '.join(withheld)}, which could too, run without --suppress."
    if threshold == 2:
        note += " With --suppress 2, a reader can tell that a hidden count is 1."
    options = {**metadata.options, "suppress": int(threshold)}
    return replace(metadata, notes=(*notes, Setting(note)), accounting=None, options=options)


def _has_figures(note: str) -> bool:
    return any(character.isdigit() for character in _NO_COUNTS.sub("", note))
