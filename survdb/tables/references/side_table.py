"""Reads the small tables that come beside the input: a standard population, or reference rates."""

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, floats
from survdb.common.metadata import Setting
from survdb.common.names import match_column
from survdb.database.connection import Database
from survdb.database.templates import quote
from survdb.engine.opening import beside_the_input, open_extract
from survdb.errors import SurvdbError, counted, is_warning, listing
from survdb.readers.extract import ROW_COLUMN
from survdb.tables.band_columns import BandColumns, LabelledBands, are_group_numbers, read_bands
from survdb.tables.bands import NoBand
from survdb.tables.counts.published_totals import find_totals
from survdb.tables.counts.rows import CountRows
from survdb.tables.counts.shared_time import find_shared_time
from survdb.tables.grouping import Flags, take
from survdb.tables.totals import IS_TOTAL

_MOST_ROWS = 5_000_000


@dataclass(frozen=True)
class SideTable:
    table: pa.Table
    option: str
    name: str  # of its file, without the folder
    row_numbers: Floats  # in the file
    notes: tuple[str, ...]  # on how it was read
    value_column: str | None  # of a published table that has one column of figures, and does not say of what
    withheld: Mapping[str, Flags]  # for columns of figures, the rows that the publisher suppressed or lacks

    @property
    def columns(self) -> list[str]:
        return list(self.table.column_names)

    def error(self, message: str) -> SurvdbError:
        return SurvdbError(f"{self.option}: {message}")

    def rows(self, positions: Iterable[int]) -> str:
        return listing(dict.fromkeys(int(self.row_numbers[k]) for k in positions), 5)

    def usual(self, names: Sequence[str]) -> str | None:
        """The first of these columns that it has. A name of one letter must match in case."""
        found = (match_column(name, self.columns) if len(name) > 1 else name for name in names)
        return next((name for name in found if name in self.columns), None)

    def take(self, chosen: Flags) -> "SideTable":
        return replace(
            self,
            table=take(self.table, np.flatnonzero(chosen), self.columns),
            row_numbers=self.row_numbers[chosen],
            withheld={name: rows[chosen] for name, rows in self.withheld.items()},
        )

    def amounts(self, column: str) -> Floats:
        """A column of numbers from 0 up. An empty value is NaN."""
        cells = self.table[column]
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            values = floats(cells)
        else:
            values = np.array([_number(cell) for cell in cells.to_pylist()], dtype=np.float64)
        if len(bad := np.flatnonzero((values < 0) | np.isinf(values))):
            raise self.error(
                f"the column {column!r} must hold numbers from 0 up, none suppressed. Mend row {self.rows(bad)}."
            )
        return values

    def in_bands(
        self, scales: Iterable[BandColumns], events: str | None = None, time: str | None = None
    ) -> tuple["SideTable", dict[str, LabelledBands]]:
        """The rows that have a band of their own on each scale, and those bands.

        Totals are left out. If the table has `events` or `time`, which can be added, the rest is checked against them.
        """
        read = {columns.scale: read_bands(self.table, columns) for columns in scales}
        everyone = np.ones(len(self.table), dtype=np.bool_)
        for each in read.values():
            if problem := each.unreadable(everyone):
                rows = self.rows(np.flatnonzero(each.bands.are(NoBand.UNREADABLE)))
                raise self.error(f"the column {problem} (row {rows}).")
            if each.columns.guessed and each.are_bare(everyone) and are_group_numbers(each.bands.known):
                raise self.error(
                    f"the column {each.columns.lower!r} seems to hold the numbers of {len(each.bands.known)} age "
                    "groups, not ages. Give each band's first age, in a column called age_from."
                )
        figures = [name for name in (events, time, self.value_column) if name]
        taken = {*figures, *(name for each in read.values() for name in each.columns.names)}
        labels = [name for name in self.columns if name not in taken and not self._has_fractions(name)]
        remarks = self.columns[min(map(self.columns.index, figures), default=len(self.columns)) :]
        counts, people = (self.amounts(name) if name else np.zeros(len(self.table)) for name in (events, time))
        bands = {scale: each.bands for scale, each in read.items()}
        cells = CountRows(self.table, labels, remarks, bands, counts, people, everyone)
        totals = find_totals(cells, ~everyone)
        title = f"The table of {self.option}"
        _, notes = totals.check(title, find_shared_time(cells.take(~totals.are_totals)))
        kept = ~totals.subtotals
        for each in read.values():
            kept &= ~each.bands.are(*NoBand)
        if not kept.any():
            raise self.error(f"no row has a band of {listing(read)}.")
        if not kept.all():
            notes.append(
                Setting(f"{title} has {counted(int((~kept).sum()), 'row')} of totals or of no band, not used.")
            )
        side = replace(self.take(kept), notes=(*self.notes, *notes))
        return side, {scale: each.take(np.flatnonzero(kept)) for scale, each in read.items()}

    def _has_fractions(self, column: str) -> bool:
        cells = self.table[column]
        return pa.types.is_floating(cells.type) and bool((np.nan_to_num(floats(cells), posinf=0) % 1).any())


def open_side_table(
    source: Any, option: str, figures: Sequence[str] = (), across: Sequence[str] = (), if_wide: Sequence[str] = ()
) -> SideTable:
    """One or more files in any format and layout that survdb reads, or a table in memory.

    `figures` are the names that its columns of figures may have. `across` says what a wide table's headings are.
    So does `if_wide`, but only for a table in which no figures are found without it.
    """
    if across or not if_wide:
        return _read(source, option, figures, across)
    try:
        side = _read(source, option, figures, ())
    except SurvdbError as refusal:
        try:
            return _read(source, option, figures, if_wide)
        except SurvdbError:
            raise refusal from None
    if not side.value_column and not side.usual(figures):
        with contextlib.suppress(SurvdbError):
            return _read(source, option, figures, if_wide)
    return side


def _read(source: Any, option: str, figures: Sequence[str], across: Sequence[str]) -> SideTable:
    with Database(threads=1) as db, beside_the_input(option):
        extract = open_extract(source, db).as_table(figures, across, beside=option)
        # A life table has both lx and Lx, which SQL cannot tell apart. Neither is a rate or a weight.
        names = [name for name in extract.columns if name.casefold() != "lx"] or list(extract.columns)
        rows = extract.read(names)
        chosen = [f"{extract.labelled(name)} AS {quote(name)}" for name in names]
        chosen += [f"({why}) IS NOT NULL AS __withheld_{k}" for k, why in enumerate(rows.unavailable.values())]
        faulty = " OR ".join(f"({sql})" for sql in rows.faults.values()) or "FALSE"
        if bad := db.value(f"SELECT count(*) FROM ({rows.sql}) WHERE {faulty}" if rows.faults else "SELECT 0"):
            raise SurvdbError(f"{bad:,} of its rows cannot be read: {listing(rows.faults)}.")
        table = db.arrow(f"SELECT {', '.join(chosen)}, {ROW_COLUMN} FROM ({rows.sql}) LIMIT {_MOST_ROWS + 1}")
    if not 0 < len(table) <= _MOST_ROWS:
        raise SurvdbError(f"{option}: the table must have from 1 to {_MOST_ROWS:,} rows. Is it the right file?")
    if match_column("suppressed", names):
        raise SurvdbError(f"{option}: this table is suppressed, so some counts are missing. Use the full table.")
    paths = source if isinstance(source, list | tuple) else [source]
    side = SideTable(
        table.select([name for name in names if name != IS_TOTAL]),
        option,
        listing(Path(path).name if isinstance(path, str | os.PathLike) else "a table" for path in paths),
        floats(table[ROW_COLUMN]),
        tuple(note if is_warning(note) else f"{option}: {note}" for note in rows.notes),
        extract.value_column,
        {name: floats(table[f"__withheld_{k}"]) == 1 for k, name in enumerate(rows.unavailable)},
    )
    if IS_TOTAL not in names:
        return side
    return side.take(np.array([str(flag).casefold() != "true" for flag in table[IS_TOTAL].to_pylist()]))


def _number(cell: object) -> float:
    if cell is None or str(cell).strip() in ("", ".", "NA"):
        return np.nan
    try:
        return float(str(cell))
    except ValueError:
        return np.inf
