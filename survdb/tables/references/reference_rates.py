"""The hazards of a reference population by strata, age and period, and their lookup for a study's cells."""

import bisect
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, floats, picked
from survdb.common.metadata import Edge, Setting
from survdb.database.templates import quote
from survdb.errors import SurvdbError, advice, counted, listing
from survdb.tables.bands import Band, as_breaks, position, span_among
from survdb.tables.cells import bands_in
from survdb.tables.grouping import Flags, Positions, group_rows, take
from survdb.tables.label_words import respelled_sexes, respelling_note, sex_codes_sql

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
    withheld: Flags  # like `hazards`: where the publisher suppressed the rate, or lacks it
    is_last_age_guessed: bool  # only lower edges were given, so the last band may really be open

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
            values = picked(table[name], groups.first).to_pylist()
            sexes = respelled_sexes(set(values), known)
            keys.append([_counterpart(sexes.get(value, value), known) for value in values])
        numbers = {level: number for number, level in enumerate(self.levels)}
        found = [numbers.get(tuple(column[group] for column in keys), -1) for group in range(len(groups))]
        return np.array(found, dtype=np.intp)[groups.index]

    def hazards_in(self, cells: pa.Table) -> Floats:
        """The hazard in each row of a table with `strata` and the edges of each scale, or NaN."""
        return self._look_up(cells)[0]

    def expected_in(self, cells: pa.Table) -> Floats:
        """The events expected in each row's `person_years`; NaN if its rate is withheld. Other gaps are an error."""
        (hazards, withheld), person_years = self._look_up(cells), floats(cells["person_years"])
        if len(rows := np.flatnonzero(np.isnan(hazards) & ~withheld & (person_years > 0))):
            raise self.uncovered(take(cells, rows, cells.column_names))
        return np.where(person_years == 0, 0, hazards * person_years)

    def matching_notes(self, cells: pa.Table) -> list[str]:
        """How the strata of these cells were matched, where that was not by their very labels."""
        notes: list[str] = []
        for k, name in enumerate(self.strata):
            if respelled := respelled_sexes({level[k] for level in self.levels}, cells[name].unique().to_pylist()):
                notes.append(Setting(respelling_note(name, respelled, "the reference")))
        return notes

    def _look_up(self, cells: pa.Table) -> tuple[Floats, Flags]:
        index = [self.stratum_numbers(cells), *(self._band_numbers(cells, scale) for scale in SCALES)]
        is_inside = np.min(index, axis=0) >= 0
        return np.where(is_inside, self.hazards[tuple(index)], np.nan), is_inside & self.withheld[tuple(index)]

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
                f"In the reference, {'; '.join(known)}. Recode the input with --define, narrow the study with "
                f"--where or --event, or add rates with another --reference-rates.{self._codes_advice(cells)}"
            )
        groups = group_rows(cells, [*self.strata, *(f"{scale}_from" for scale in self.edges)])
        lines = [
            ", ".join([strata.label(strata.index[row])] * bool(self.strata) + self._band_labels(cells, row))
            for row in groups.first[:_CELLS_NAMED]
        ]
        lines += ["…"] * (len(groups) > _CELLS_NAMED)
        covered = " and ".join(f"{scale} {as_breaks(edges)}" for scale, edges in self.edges.items())
        withheld = int(groups.any(self._look_up(cells)[1]).sum()) if self.withheld.any() else 0
        return SurvdbError(
            f"The reference has no rate for the person-time in {counted(len(groups), 'cell')}:\n"
            + "".join(f"  {line}\n" for line in lines)
            + f"In {withheld:,} of these, its rate is suppressed or not available, which is not zero. " * bool(withheld)
            + (f"Its bands are {covered}. " if covered else "")
            + "Fill any gap in it, or leave that time out with --start, --end or the bands of the result."
            + "".join(f"\n{note}" for note in self.notes if not isinstance(note, Setting))
            + self._carry_advice(scale for scale in self.edges if self._reach_past(cells, scale))
        )

    def _band_labels(self, cells: pa.Table, row: int) -> list[str]:
        labels = []
        for scale, edges in self.edges.items():
            band = Band(*(cells[f"{scale}_{side}"][int(row)].as_py() for side in ("from", "to")))
            before = position(scale, band.upper) <= position(scale, edges[0])
            labels.append(f"{scale} before {as_breaks(edges[:1])}" if before else f"{scale} {band.label(scale)}")
        return labels

    def _band_numbers(self, cells: pa.Table, scale: str) -> Positions:
        if scale not in self.edges:
            return np.zeros(len(cells), dtype=np.intp)
        bands, edges = bands_in(cells, scale), self.edges[scale]
        cuts = [position(scale, edge) for edge in edges]
        numbers = {}
        for band in bands.known:
            lower, upper = span_among(scale, band, edges)
            inside = [cut for cut in cuts if lower < cut < upper]
            if inside == cuts[-1:] and not (scale == "age" and self.is_last_age_guessed and band.upper is None):
                raise SurvdbError(
                    f"The table's {scale} band {band.label(scale)} runs past the reference, which ends at "
                    f"{as_breaks(edges[-1:])}.{self._carry_advice([scale])}"
                )
            if inside and inside != cuts[-1:]:
                raise SurvdbError(
                    f"The table's {scale} band {band.label(scale)} has more than one reference rate. Make the table "
                    f"on the reference's bands, {as_breaks(edges)}, or finer ones; or give rates on the table's."
                )
            numbers[band] = bisect.bisect_right(cuts, lower) - 1 if lower < cuts[-1] else -1
        return np.array([numbers.get(band, -1) for band in bands.bands], dtype=np.intp)[bands.index]  # type: ignore[arg-type]

    def _reach_past(self, cells: pa.Table, scale: str) -> bool:
        end = position(scale, self.edges[scale][-1])
        return any(position(scale, band.upper) > end for band in bands_in(cells, scale).known)

    def _carry_advice(self, scales: Iterable[str]) -> str:
        names = sorted(scales)
        both = ",".join(sorted({*names, *self.options["carry_forward"]}))
        return f"\nTo use its last {' and '.join(names)} from there on, give:{advice('--carry-forward', both)}" * bool(
            names
        )

    def _codes_advice(self, cells: pa.Table) -> str:
        for k, name in enumerate(self.strata):
            if sql := sex_codes_sql(quote(name), cells[name].unique().to_pylist(), {level[k] for level in self.levels}):
                return f" If 1 is male and 2 is female, give:{advice('--define', f'{name}={sql}')}"
        return ""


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
