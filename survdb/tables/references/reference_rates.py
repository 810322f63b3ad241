"""The hazards of a reference population by strata, age and period, and their lookup for a study's cells."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, floats, picked
from survdb.common.metadata import Edge, Setting
from survdb.errors import SurvdbError, counted, listing
from survdb.tables.counts.bands import Band, as_breaks, place, position
from survdb.tables.grouping import Positions, group_rows, take
from survdb.tables.rebanding import bands_in

SCALES = ("age", "period")
_EARLIEST = {"age": 0.0, "period": 1500.0}
_CELLS_NAMED = 6


@dataclass(frozen=True)
class ReferenceRates:
    """Make one with `reference_reading.read_reference_rates`."""

    strata: tuple[str, ...]  # the input's columns on which the rates depend
    levels: tuple[tuple[Any, ...], ...]  # the values of those columns in each stratum of the reference
    edges: Mapping[str, tuple[Edge, ...]]  # of the scales that it has; a band carried forward is open
    hazards: Floats  # per person-year, by stratum, age band and period; NaN where there is none
    options: Mapping[str, Any]  # for the TableMetadata
    notes: tuple[str, ...]

    def covering_edges(self, scale: str) -> tuple[Edge, ...]:
        """The edges, with a band below and one above, so that time which the reference lacks can be named."""
        edges = self.edges[scale]
        below = [_EARLIEST[scale]] if position(scale, _EARLIEST[scale]) < position(scale, edges[0]) else []
        return (*below, *edges, *([] if edges[-1] is None else [None]))

    def stratum_numbers(self, table: pa.Table) -> Positions:
        """For each row of a table with the columns `strata`: its first index into `hazards`, or -1."""
        groups = group_rows(table, self.strata)
        keys = []
        for k, name in enumerate(self.strata):
            known = {level[k] for level in self.levels}
            keys.append([_counterpart(value, known) for value in picked(table[name], groups.first).to_pylist()])
        numbers = {level: number for number, level in enumerate(self.levels)}
        found = [numbers.get(tuple(column[group] for column in keys), -1) for group in range(len(groups))]
        return np.array(found, dtype=np.intp)[groups.index]

    def hazards_in(self, cells: pa.Table) -> Floats:
        """The hazard in each row of a table with `strata` and the edges of each scale, or NaN."""
        index = [self.stratum_numbers(cells), *(self._band_numbers(cells, scale) for scale in SCALES)]
        return np.where(np.min(index, axis=0) < 0, np.nan, self.hazards[tuple(index)])

    def expected_in(self, cells: pa.Table) -> Floats:
        """The events expected in each row's `person_years`. Time that has no rate is an error."""
        hazards, person_years = self.hazards_in(cells), floats(cells["person_years"])
        if len(rows := np.flatnonzero(np.isnan(hazards) & (person_years > 0))):
            raise self.uncovered(take(cells, rows, cells.column_names))
        return np.nan_to_num(hazards) * person_years

    def uncovered(self, cells: pa.Table) -> SurvdbError:
        """The error for cells that have time but no rate. They have `strata` and the edges of each scale."""
        numbers = self.stratum_numbers(cells)
        strata = group_rows(cells, self.strata)
        if (numbers < 0).any():
            labels = [strata.label(group) for group in np.unique(strata.index[numbers < 0])]
            known = (
                f"{name} is {listing(sorted({str(level[k]) for level in self.levels}))}"
                for k, name in enumerate(self.strata)
            )
            return SurvdbError(
                f"The reference has no rates for {listing((f'({label})' for label in labels), _CELLS_NAMED)}. "
                f"In the reference, {'; '.join(known)}. Recode the input with --define, or narrow the study with "
                "--where or --event."
            )
        groups = group_rows(cells, [*self.strata, *(f"{scale}_from" for scale in self.edges)])
        lines = [
            ", ".join([strata.label(strata.index[row])] * bool(self.strata) + self._band_labels(cells, row))
            for row in groups.first[:_CELLS_NAMED]
        ]
        lines += ["…"] * (len(groups) > _CELLS_NAMED)
        covered = " and ".join(f"{scale} {as_breaks(edges)}" for scale, edges in self.edges.items())
        return SurvdbError(
            f"The reference has no rate for the person-time in {counted(len(groups), 'cell')}:\n"
            + "".join(f"  {line}\n" for line in lines)
            + (f"Its bands are {covered}. " if covered else "")
            + "Fill any gap in it, use its last age or year from there on with --carry-forward age,period, or leave "
            "that time out with --start, --end or the bands of the result."
            + "".join(f"\n{note}" for note in self.notes if not isinstance(note, Setting))
        )

    def _band_labels(self, cells: pa.Table, row: int) -> list[str]:
        labels = []
        for scale, edges in self.edges.items():
            band = Band(*(cells[f"{scale}_{side}"][int(row)].as_py() for side in ("from", "to")))
            before = position(scale, band.upper) <= position(scale, edges[0])
            labels.append(f"{scale} before {as_breaks(edges[:1])}" if before else f"{scale} {band}")
        return labels

    def _band_numbers(self, cells: pa.Table, scale: str) -> Positions:
        if scale not in self.edges:
            return np.zeros(len(cells), dtype=np.intp)
        bands, index = bands_in(cells, scale)
        edges = self.edges[scale]
        cuts = [position(scale, edge) for edge in edges]
        for band in bands:
            if any(position(scale, band.lower) < cut < position(scale, band.upper) for cut in cuts):
                raise SurvdbError(
                    f"The table's {scale} band {band} has more than one reference rate. Make the table on the "
                    f"reference's bands, {as_breaks(edges)}, or finer ones; or give reference rates on the table's."
                )
        return np.array(place(scale, bands, edges), dtype=np.intp)[index] - 1


def _counterpart(value: Any, known: set[Any]) -> Any:
    """The reference's own spelling of a stratum value: the number 1 is the text "1", but "01" is not "1"."""
    if value != value:
        value = None
    if value in known:
        return value
    alike = [each for each in known if isinstance(each, str) != isinstance(value, str) and _same(each, value)]
    return alike[0] if len(alike) == 1 else _NO_MATCH


_NO_MATCH = object()


def _same(*pair: Any) -> bool:
    for text, other in itertools.permutations(pair):
        if isinstance(text, str) and other is not None:
            if text.casefold() == str(other).casefold():
                return True
            try:
                return isinstance(other, int | float | Decimal) and math.isclose(float(text), other, rel_tol=1e-15)
            except ValueError:
                return False
    return False
