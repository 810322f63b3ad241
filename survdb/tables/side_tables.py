"""Reads the small tables that come beside the input: a standard population, or reference rates."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, floats
from survdb.common.names import match_column
from survdb.database.connection import Database
from survdb.database.templates import quote
from survdb.engine.opening import beside_the_input, open_extract
from survdb.errors import SurvdbError, listing
from survdb.readers.extract import ROW_COLUMN
from survdb.tables.counts.bands import Band
from survdb.tables.counts.columns import BandColumns, are_group_numbers
from survdb.tables.counts.labels import is_bare, read_labels
from survdb.tables.grouping import take
from survdb.tables.totals import IS_TOTAL

_MOST_ROWS = 5_000_000


@dataclass(frozen=True)
class SideTable:
    table: pa.Table
    option: str
    name: str  # of its file, without the folder
    row_numbers: Floats  # in the file
    notes: tuple[str, ...]  # on how it was read

    @property
    def columns(self) -> list[str]:
        return list(self.table.column_names)

    def error(self, message: str) -> SurvdbError:
        return SurvdbError(f"{self.option}: {message}")

    def rows(self, positions: Iterable[int]) -> str:
        return listing((int(self.row_numbers[k]) for k in positions), 5)

    def usual(self, names: Sequence[str]) -> str | None:
        """The first of these columns that it has. A name of one letter must match in case."""
        found = (match_column(name, self.columns) if len(name) > 1 else name for name in names)
        return next((name for name in found if name in self.columns), None)

    def amounts(self, column: str) -> Floats:
        """A column of numbers from 0 up. An empty value is NaN."""
        cells = self.table[column]
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            values = floats(cells)
        else:
            values = np.array([_number(cell) for cell in cells.to_pylist()], dtype=np.float64)
        if len(bad := np.flatnonzero((values < 0) | np.isinf(values))):
            raise self.error(f"the column {column!r} must hold numbers from 0 up. Mend row {self.rows(bad)}.")
        return values

    def bands(self, columns: BandColumns) -> tuple[list[Band], bool]:
        """Each row's band, and whether the table gives only lower edges, so that the last band's end is a guess."""
        lower, upper = (
            [None if cell is None else str(cell) for cell in self.table[name].to_pylist()]
            if name
            else [None] * len(self.table)
            for name in (columns.lower, columns.upper)
        )
        labels = list(zip(lower, upper, strict=True))
        read = read_labels(columns.scale, set(labels), paired=bool(columns.upper))
        bands = {label: band for label, band in read.items() if isinstance(band, Band)}
        if bad := sorted({repr(label[0] or "") for label in read.keys() - bands.keys()}):
            forms = "1990 or 1990-1994" if columns.scale == "period" else "5, 5-9 or 85+"
            rows = self.rows(k for k, label in enumerate(labels) if label not in bands)
            raise self.error(
                f"the column {columns.lower!r} holds {listing(bad, 5)}, which cannot be read as {columns.scale} "
                f"bands (row {rows}). Write them like {forms}, and take out any rows of totals or units."
            )
        only_lower = not columns.upper and all(map(is_bare, bands))
        starts = {band.lower for band in bands.values()}
        if only_lower and columns.guessed and are_group_numbers(starts):
            raise self.error(
                f"the column {columns.lower!r} seems to hold the numbers of {len(starts)} age groups, not ages. "
                "Give each band's first age, in a column called age_from."
            )
        return [bands[label] for label in labels], only_lower


def open_side_table(source: Any, option: str, unread: Sequence[str] = ()) -> SideTable:
    """A file in any format that survdb reads, or a table in memory. survdb's own totals are left out.

    `unread` names, in lower case, columns to pass over.
    """
    with Database(threads=1) as db, beside_the_input(option):
        extract = open_extract(source, db)
        names = [name for name in extract.columns if name.casefold() not in unread] or extract.columns
        rows = extract.read(names)
        chosen = ", ".join(f"{extract.labelled(name)} AS {quote(name)}" for name in names)
        faulty = " OR ".join(f"({sql})" for sql in rows.faults.values()) or "FALSE"
        if bad := db.value(f"SELECT count(*) FROM ({rows.sql}) WHERE {faulty}" if rows.faults else "SELECT 0"):
            raise SurvdbError(f"{bad:,} of its rows cannot be read: {listing(rows.faults)}.")
        table = db.arrow(f"SELECT {chosen}, {ROW_COLUMN} FROM ({rows.sql}) LIMIT {_MOST_ROWS + 1}")
    if not 0 < len(table) <= _MOST_ROWS:
        raise SurvdbError(f"{option}: the table must have from 1 to {_MOST_ROWS:,} rows. Is it the right file?")
    if match_column("suppressed", table.column_names):
        raise SurvdbError(f"{option}: this table is suppressed, so some counts are missing. Use the full table.")
    if IS_TOTAL in table.column_names:
        inner = [str(flag).casefold() != "true" for flag in table[IS_TOTAL].to_pylist()]
        table = take(table, np.flatnonzero(inner), [name for name in table.column_names if name != IS_TOTAL])
    title = Path(source).name if isinstance(source, str | os.PathLike) else "a table"
    notes = tuple(f"{option}: {note}" for note in rows.notes)
    return SideTable(table.drop_columns(ROW_COLUMN), option, title, floats(table[ROW_COLUMN]), notes)


def _number(cell: object) -> float:
    if cell is None or str(cell).strip() in ("", ".", "NA"):
        return np.nan
    try:
        return float(str(cell))
    except ValueError:
        return np.inf
