"""An input that has death rates by age but no counts, such as the Human Mortality Database's Mx files."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pyarrow as pa

from survdb.analyses.options import Cells, check_per
from survdb.analyses.sources import Source
from survdb.common.arrays import Floats, floats
from survdb.common.metadata import Setting, Table
from survdb.common.names import find_column, find_columns
from survdb.database.templates import literal, quote
from survdb.engine.row_validator import Check
from survdb.errors import SurvdbError, listing
from survdb.readers.formats.hmd import HMD_FORMAT
from survdb.tables.band_columns import BandColumns, find_band_columns, no_such_scale, read_bands
from survdb.tables.bands import OUTSIDE, NoBand, RowBands, asked_edges, coverage_notes, own_edges
from survdb.tables.cells import Amounts, add_up, person_time_layout
from survdb.tables.grouping import Flags, Groups, Positions, group_rows, number_groups
from survdb.tables.row_source import RowSource, as_number

# From this age on, published rates are erratic, and are missing where nobody was left.
_OLD_AGE = 90


class RatesAlone(Source):
    """Its cells have the rate as their events, and one person-year each. Rates cannot be pooled, so none are."""

    is_counts = True

    def __init__(
        self, rows: RowSource, rate: str | None, per: float | None, band_columns: dict[str, str | None]
    ) -> None:
        self._rows, self._band_columns = rows, band_columns
        self._rate = find_column(rate or "mx", rows.columns, "--rate")
        self._per = None if per is None else check_per(per)

    @property
    def columns(self) -> list[str]:
        return self._rows.columns

    @property
    def study(self) -> NoReturn:
        raise SurvdbError("This needs individual records, and the input has only rates.")

    def _sum_counts(self, cells: Cells) -> Table:
        given = self._rows
        cause = cells.cause and find_column(cells.cause, given.columns, "--cause")
        by = find_columns(cells.by, given.columns, "--by")
        if given.extract.facts.get("format") == HMD_FORMAT:
            by = list(dict.fromkeys([*by, *(name for name in ("country", "sex") if name in given.columns)]))
        asked = asked_edges(cells.age, cells.period, cells.followup, cells.scale)
        scales = {
            scale: found
            for scale in dict.fromkeys(["age", "period", "cohort", *asked])
            if (found := find_band_columns(given.columns, scale, self._band_columns.get(scale)))
        }
        for scale in {"age", *asked} - scales.keys():
            raise no_such_scale(scale)
        rows, rate = given.read(given.columns), as_number(self._rate)
        is_rate = "is_missing OR (rate >= 0 AND isfinite(rate))"
        parts = {"rate": rate, "is_missing": f"coalesce(CAST({quote(self._rate)} AS VARCHAR), '.') = '.'"}
        used = given.used_rows(rows, given.columns, parts, [Check(f"{self._rate} is negative or no number", is_rate)])
        named = ", ".join(f"{each['name']} AS {each['label']}" for each in used.strata)
        table = given.extract.db.arrow(
            f"SELECT {named}, rate AS __rate, __file FROM ({used.sql}) ORDER BY __file, __row"
        )

        bands, notes = {scale: _bands(table, columns) for scale, columns in scales.items()}, list(used.notes)
        edges = {scale: asked.get(scale) or own_edges(scale, each.known) for scale, each in bands.items()}
        places = {scale: each.places(edges[scale]) for scale, each in bands.items()}
        notes += [note for scale, each in bands.items() for note in coverage_notes(scale, each.known, edges[scale])]
        strata = group_rows(table, [*by, cause] if cause else by)
        _refuse_pooling(table, strata, places, bands, [name for each in scales.values() for name in each.names])

        ages = np.array([band.lower for band in bands["age"].of_each_row], dtype=np.float64)
        rates = floats(table["__rate"]) / (self._per or 1)
        if self._per is None and (rates[ages < _OLD_AGE] > 1).any():
            raise SurvdbError(
                f"The rates in {self._rate!r} pass 1 before age {_OLD_AGE}: "
                "too high for rates per person-year. Say how many person-years they are per with --rate-per."
            )
        schedules = number_groups(
            [strata.index, *(each for scale, each in places.items() if scale != "age")], len(table)
        )
        is_open = np.array([band.upper is None for band in bands["age"].of_each_row])
        if _carry_to_the_end(rates, schedules[0], ages, np.isnan(rates) | ((rates == 0) & is_open & (not cause))):
            notes.append(Setting(f"Where the rates run out after age {_OLD_AGE}, the last one is taken to hold."))

        chosen = given.options(times="rates", rate=self._rate, rate_per=self._per)
        layout = replace(person_time_layout(by, cause, edges), options=chosen, notes=tuple(notes))
        cell, first = number_groups([group_rows(table, by).index, *(each.index for each in bands.values())], len(table))
        if cause:
            _refuse_total(given, group_rows(table, [cause]), np.nan_to_num(rates), cell)
        # Causes share their one person-year.
        once = np.isin(np.arange(len(table)), first).astype(np.float64)
        made = add_up(Amounts(table, bands, rates), Amounts(table, bands, once), layout)
        return Table(made.arrow, replace(made.metadata, accounting=used.accounting))


def _bands(table: pa.Table, columns: BandColumns) -> RowBands:
    labelled = read_bands(table, columns)
    if labelled.bands.are(*NoBand).any():
        unreadable = labelled.unreadable(np.ones(len(table), dtype=np.bool_))
        reason = unreadable or f"Some rows of {columns.lower!r} are totals or have no {columns.scale}"
        raise SurvdbError(f"{reason}. Leave out other rows with --where.")
    return labelled.bands


def _refuse_total(given: RowSource, causes: Groups, rates: Floats, cell: Positions) -> None:
    """A rate for all causes that stands among the causes would count every death twice."""
    halves = np.bincount(cell, rates)[cell] / 2
    strays = causes.sum(np.abs(rates - halves))
    for total in np.flatnonzero((strays < 0.01 * causes.sum(halves)) & (len(causes) > 2)):
        (column,) = causes.columns
        value = causes.table[column][int(causes.first[total])].as_py()
        others = given.where_advice(f"{quote(column)} IS DISTINCT FROM {literal(value)}")
        raise SurvdbError(
            f"The rates of {causes.label(int(total))} are the sum of the other causes'. Leave it out:{others}"
        )


def _refuse_pooling(
    table: pa.Table, strata: Groups, places: dict[str, Positions], bands: dict[str, RowBands], band_columns: list[str]
) -> None:
    """Without the people behind them, two rates cannot be made into one."""

    def repeats(keys: Iterable[Positions]) -> Positions:
        inside = np.flatnonzero(np.all([each != OUTSIDE for each in places.values()], axis=0))
        index = number_groups([key[inside] for key in (strata.index, *keys)], len(inside))[0]
        return inside[np.bincount(index)[index] > 1]

    if len(rows := repeats(each.index for each in bands.values())):
        texts = (name for name in table.column_names if pa.types.is_string(table[name].type))
        others = [name for name in texts if name not in (*strata.columns, *band_columns, "__file")]
        varied = [name for name in others if len(group_rows(table.take(rows), [name])) > 1]
        raise SurvdbError(
            "The input has several rates for one age, and rates cannot be pooled. Name what tells them apart with "
            "--by, or with --cause if they are causes of death."
            + (f" They differ in {listing(varied)}." if varied else "")
        )
    if len(repeats(places.values())):
        raise SurvdbError("Rates cannot be pooled into wider bands without their counts. Keep the input's own bands.")


def _carry_to_the_end(rates: Floats, schedules: Positions, ages: Floats, lacking: Flags) -> bool:
    """Give the oldest ages that lack a rate the last one above zero before them. Returns whether any got one."""
    order = np.lexsort([ages, schedules])
    usable = (rates[order] > 0) & (ages[order] >= _OLD_AGE)
    source = order[np.maximum.accumulate(np.where(usable, np.arange(len(order)), 0))]
    filled = lacking[order] & (schedules[source] == schedules[order]) & (ages[source] >= _OLD_AGE) & (rates[source] > 0)
    rates[order[filled]] = rates[source[filled]]
    return bool(filled.any())
