"""Hides small counts in a finished table, with whatever would give them back."""

import numbers
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from survdb.common.arrays import Floats, flag_column, floats, picked, with_columns
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.errors import SurvdbError, counted, is_warning, listing, warning
from survdb.estimators.complementary import Flags, cells_to_hide
from survdb.tables.grouping import Positions, group_rows
from survdb.tables.keys import dimensions, group_across
from survdb.tables.totals import IS_TOTAL, level_codes

# Some rows, and the only columns besides the keys that they may keep. So a column that is new here is hidden.
Hiding = Iterator[tuple[Flags, Collection[str]]]

DENOMINATORS = ("person_years", "expected")
_MOST_SMALL_CELLS = 50_000
_MOST_STEPS = 200_000_000
_NO_COUNTS = re.compile(r"per [\d,.]+ person-years|[\d.]+% [\w-]+ limits|[A-Za-z_]\w*")


def suppress(full: Table, hiding: Hiding, threshold: int) -> Table:
    """Empty the values that an analysis's rule, `hiding`, names."""
    table, metadata = full
    if metadata.suppressed_below:
        raise SurvdbError("This table is suppressed already. Suppress the full table, once.")
    keys = {*metadata.key_columns, IS_TOTAL}
    hidden = {name: np.zeros(len(table), dtype=np.bool_) for name in table.column_names if name not in keys}
    for rows, safe in hiding:
        for name in hidden.keys() - set(safe):
            hidden[name] |= rows
    for name, rows in hidden.items():
        column = picked(table[name], np.where(rows, -1, np.arange(len(table))))
        table = table.set_column(table.column_names.index(name), name, column)
    table = with_columns(table, {"suppressed": flag_column(np.any(list(hidden.values()), axis=0))})
    return Table(table, _without_counts(metadata, threshold))


def flag_unreliable(full: Table, threshold: int, count_column: str) -> Table:
    table, metadata = full
    events = floats(table[count_column])
    flags = picked(flag_column(events < threshold), np.where(np.isnan(events), -1, np.arange(len(table))))
    note = Setting(f"Rows with fewer than {counted(threshold, 'event')} are flagged as unreliable.")
    metadata = metadata.then(metadata.command, note, unreliable=threshold)
    return Table(with_columns(table, {"unreliable": flags}), metadata)


def check_threshold(option: str, threshold: int, least: int) -> None:
    if not isinstance(threshold, numbers.Integral) or threshold < least:
        raise SurvdbError(f"{option} cannot be {threshold}. Give a whole number of events from {least} up, such as 10.")


def are_small(events: Floats, threshold: int) -> Flags:
    return (events > 0) & (events < threshold)


def _small_cells(cells: Table, threshold: int) -> Flags:
    """The rows with a small count and, in a table with totals, enough others that none can be had by subtraction."""
    table, metadata = cells
    events = floats(table["events"])
    if metadata.has_totals and len(table):
        # A count that is not known is as good as hidden, and so are its totals.
        codes, total_codes = level_codes(table, metadata)
        _refuse_lists_of_people(total_codes, int(are_small(events, threshold).sum()))
        known, hidden = np.nan_to_num(events, nan=2 * threshold), np.zeros(len(table), dtype=np.bool_)
        # No total joins the outcomes of --each, so each is a table of its own.
        summed = np.array([name != metadata.each for name in dimensions(metadata)], dtype=np.bool_)
        for rows in group_rows(table, [name for name in metadata.strata if name == metadata.each]).rows():
            hidden[rows] = cells_to_hide(codes[rows][:, summed], total_codes[summed], known[rows], threshold)
        return hidden
    return are_small(events, threshold)


def _refuse_lists_of_people(levels: Positions, small_cells: int) -> None:
    """Each small cell needs a search for its complements, which goes through every level of every stratum."""
    if small_cells > _MOST_SMALL_CELLS or small_cells * int(levels.sum()) > _MOST_STEPS:
        raise SurvdbError(
            "--suppress cannot protect the totals of a table with so many cells and small counts, which is close to a "
            "list of people. Use coarser strata, or leave out --totals."
        )


def hide_cells(cells: Table, threshold: int, exposure: str | None = None, own: Collection[str] = ()) -> Hiding:
    """The rule for a table whose rows each stand alone, or have a ratio to the reference level of `exposure`.

    A ratio to a hidden rate gives that rate back, so the rows compared with one keep only their `own` estimates.
    """
    table, metadata = cells
    hidden = _small_cells(cells, threshold)
    yield hidden, DENOMINATORS
    if exposure:
        groups = group_across(table, metadata, exposure)
        is_reference = (floats(table["ratio"]) == 1) | (floats(table["difference"]) == 0)
        yield (groups.sum(hidden & is_reference) > 0)[groups.index], (*DENOMINATORS, "events", "rate", *own)


def _without_counts(metadata: TableMetadata, threshold: int) -> TableMetadata:
    """The accounting is a total of the table, and a note may hold a count, or a statistic that gives one back."""
    notes = [note for note in metadata.notes if isinstance(note, Setting) or not _has_figures(note)]
    withheld = ["the accounting"] * bool(metadata.accounting)
    lost = [note for note in metadata.notes if note not in notes]
    if count := sum(not is_warning(note) for note in lost):
        withheld.append(f"{counted(count, 'note')} with figures")
    if count := sum(map(is_warning, lost)):
        text = f"The result may be wrong. For {counted(count, 'warning')} with figures, run without --suppress."
        notes.append(Setting(warning(text)))
    if metadata.accounting and metadata.accounting.dropped:
        notes.append(Setting(f"Some rows were dropped: {listing(metadata.accounting.dropped)}."))
    if metadata.accounting and metadata.accounting.person_years_off_table:
        notes.append("Some person-time is outside the bands.")
    elif metadata.accounting and metadata.accounting.events_off_table:
        notes.append("Some events are outside the bands.")
    note = f"Counts from 1 to {threshold - 1} are hidden, with what would give them back."
    if withheld:
        note += f" For {' and '.join(withheld)}, which could too, run without --suppress."
    if threshold == 2:
        note += " With --suppress 2, a reader can tell that a hidden count is 1."
    options = {**metadata.options, "suppress": int(threshold)}
    return replace(metadata, notes=(*notes, Setting(note)), accounting=None, options=options)


def _has_figures(note: str) -> bool:
    return any(character.isdigit() for character in _NO_COUNTS.sub("", note))
