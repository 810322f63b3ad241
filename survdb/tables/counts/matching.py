"""Makes sure that events and their population describe the same cells."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from survdb.common.arrays import floats, picked
from survdb.common.levels import band_label
from survdb.common.metadata import Edge
from survdb.database.templates import quote
from survdb.engine.row_validator import LARGE_SHARE
from survdb.errors import SurvdbError, advice, counted, warning
from survdb.tables.bands import (
    OUTSIDE,
    Band,
    Edges,
    all_edges,
    bands_listed,
    breaks_advice,
    place,
    position,
    shown,
    span,
)
from survdb.tables.cells import known_total
from survdb.tables.counts.reading import INPUT_ROWS, Counts
from survdb.tables.counts.rows import CountRows
from survdb.tables.grouping import Flags, Positions, number_groups, ranks, stacked
from survdb.tables.label_words import respelled_sexes, respelling_note, sex_codes_sql

_CELLS_NAMED = 5


def spelled_alike(events: Counts, people: Counts, shared: Sequence[str]) -> tuple[Counts, Counts]:
    """Both, with one type for each shared column, and with the sexes of the population spelled as the events do."""
    ours, theirs, notes = events.rows.table, people.rows.table, []
    for name in shared:
        own, other = ours[name], theirs[name]
        values = people.rows.values(name)
        if respelled := respelled_sexes(values, events.rows.values(name)):
            spellings = pa.array([respelled.get(value, value) for value in values])
            other = picked(spellings, people.rows.groups([name], ()).index)
            notes.append(respelling_note(name, respelled, "the population file"))
        if own.type != other.type:
            # R and pandas keep codes as doubles, and 1.0 in one file is the other's 1.
            types = (own.type, other.type)
            are_numbers = all(
                pa.types.is_integer(t) or pa.types.is_floating(t) or pa.types.is_decimal(t) for t in types
            )
            kind = pa.int64() if all(map(pa.types.is_integer, types)) else pa.float64() if are_numbers else pa.string()
            own, other = own.cast(kind), other.cast(kind)
        ours = ours.set_column(ours.column_names.index(name), name, own)
        theirs = theirs.set_column(theirs.column_names.index(name), name, other)
    return (
        replace(events, rows=replace(events.rows, table=ours)),
        replace(people, rows=replace(people.rows, table=theirs), notes=(*people.notes, *notes)),
    )


@dataclass(frozen=True)
class Match:
    """Cells are matched on every shared column and scale, since a table that sums over one would hide its gaps."""

    events: Counts
    people: Counts
    shared: Sequence[str]
    finest: Edges  # of the scales that both have
    asked: Edges  # of the table that is being made

    def check_periods(self, *, period_given: bool, has_future: bool) -> list[str]:
        """Years with a population but no events are more often missing than free of events. Returns notes."""
        if "period" not in self.finest:
            return []
        known, is_cases = self.events.known("period"), self.events.source.is_cases
        first, last = span("period", known[0])[0], max(span("period", band)[1] for band in known)
        eventless = self._uncovered("period", self.people, self.events)
        eventless = [band for band in eventless if not has_future or position("period", band.lower) < last]
        if not eventless:
            return []
        beyond = any(not first <= position("period", band.lower) < last for band in eventless)
        gap = f"The population file covers {bands_listed('period', eventless)}, for which the input has no rows"
        choice = self._covered_periods(first, last) if beyond else breaks_advice("period", self._period_edges)
        if (beyond and not period_given) if is_cases else (beyond or not period_given):
            zeros = "" if is_cases else " If there were no events then, add rows with 0."
            raise SurvdbError(f"{gap}.{zeros} Otherwise choose the years that count:{choice}")
        if beyond:
            doubt = "If the cases of that time are not in the input, the rates are too low; leave it out with:"
            return [warning(f"{gap}. That time counts, with no events. {doubt}{choice}")]
        note = f"{gap}. That time counts, with no events."
        return [note if is_cases else warning(note)]

    @property
    def _period_edges(self) -> Sequence[Edge]:
        finest = self.finest["period"]
        return self.asked.get("period") or (finest[0], finest[-1])

    def _covered_periods(self, first: float, last: float) -> str:
        """The advice of breaks that keep to the time from the first event's period to the last one's."""
        finest = self.finest["period"]
        start = [edge for edge in finest if position("period", edge) <= first][-1]
        end = next(edge for edge in finest if position("period", edge) >= last)
        asked = self.asked.get("period", (start, end))
        low, high = (
            each(asked[k], edge, key=lambda e: position("period", e))
            for each, k, edge in ((max, 0, start), (min, -1, end))
        )
        inner = [e for e in asked if position("period", low) < position("period", e) < position("period", high)]
        is_empty = position("period", low) >= position("period", high)
        return breaks_advice("period", (start, end) if is_empty else (low, *inner, high))

    def refuse_partial_bands(self) -> None:
        """Five years of deaths over the population of one of them would be five times too high."""
        for scale, edges in self.finest.items():
            filled = set(place(scale, self.people.known(scale), edges))
            gaps = self._uncovered(scale, self.events, self.people, joined=False)
            if partial := [gap for gap, at in zip(gaps, place(scale, gaps, edges), strict=True) if at in filled]:
                raise SurvdbError(
                    f"The population file lacks {scale} {bands_listed(scale, partial)}, which is part of a band of "
                    f"the events. Complete it, or widen its bands by defining {scale}_from and {scale}_to with "
                    "--population-define."
                )
        if "period" in self.finest and self.shared:
            self._refuse_strata_that_lack_years()

    def _refuse_strata_that_lack_years(self) -> None:
        edges, rows = self.finest["period"], self.people.rows
        rows = rows.take(rows.groups(self.shared, ["period"]).first)
        rows = rows.take(rows.bands["period"].places(self.asked.get("period", edges)) != OUTSIDE)
        periods, places = rows.bands["period"], rows.bands["period"].places(edges)
        days = np.array([np.diff(span("period", band))[0] if isinstance(band, Band) else 0 for band in periods.bands])
        groups = rows.groups(self.shared, (), [places])
        needed = np.diff([position("period", edge) for edge in edges])[places[groups.first] - 1]
        for row in groups.first[groups.sum(days[periods.index]) < needed][:1]:
            raise SurvdbError(
                f"The population file lacks part of the period that starts in {shown(edges[places[row] - 1])} for "
                f"{rows.describe(int(row), self.shared, [])}. Complete it, with rows of 0 where there was nobody."
            )

    def drop_without_population(self) -> tuple[Counts, list[str]]:
        """The events without those in cells that have no population, and warnings. Or else a refusal."""
        events, rows = self.events, self.events.rows
        lacking = self._unmatched(of_events=True)
        if not lacking.any():
            return events, []
        lost = known_total(rows.events[lacking])
        cells, names = self._named(rows, lacking, self._cells[: len(rows)])
        gap = f"The population file has nothing for {counted(cells, 'cell')} with {lost:,.10g} of the events: {names}."
        if events.source.on_invalid == "stop":
            remedy = self._codes_advice() or (
                "Labels must be written alike in both: recode them with --define or --population-define. Or narrow "
                "the table with --age, --period or --where."
            )
            if lost <= LARGE_SHARE * known_total(rows.events):
                remedy += f"\nTo go on without these few events, give:{advice('--on-invalid', 'drop')}"
            raise SurvdbError(f"{gap}\n{remedy}", summary="The population file has nothing for some of the events.")
        count = int(lost if events.source.is_cases else floats(rows.table[INPUT_ROWS])[lacking].sum())
        dropped = {**events.accounting.dropped, "no population for its cell": count}
        accounting = replace(events.accounting, rows_used=events.accounting.rows_used - count, dropped=dropped)
        return replace(events, rows=rows.take(~lacking), accounting=accounting), [warning(gap)]

    def _codes_advice(self) -> str | None:
        for name, (coded, worded) in itertools.product(self.shared, itertools.permutations([self.events, self.people])):
            if sql := sex_codes_sql(quote(name), coded.rows.values(name), worded.rows.values(name)):
                recoding = coded.source.define_advice(f"{name}={sql}")
                if coded is self.events and not self.people.source.define:
                    # The population would take the definition too, unless it has one of its own.
                    recoding += advice("--population-define", f"{name}={quote(name)}").replace("\n ", "", 1)
                return f"Only you know what the codes of {name!r} mean. If 1 is male and 2 is female, give:{recoding}"
        return None

    def eventless_notes(self) -> list[str]:
        rows, lacking = self.people.rows, self._unmatched(of_events=False)
        cells, names = self._named(rows, lacking, self._cells[len(self.events.rows) :])
        note = f"The input has no row for {counted(cells, 'cell')} of the population, taken to have no events"
        return [f"{note}: {names}."] if cells else []

    @cached_property
    def _cells(self) -> Positions:
        """The number of the cell of each row of the events, and then of each row of the population."""
        both = (self.events.rows, self.people.rows)
        labels = stacked([rows.table for rows in both], self.shared)
        places = (np.concatenate([rows.bands[s].places(edges) for rows in both]) for s, edges in self.finest.items())
        return number_groups([*(ranks(labels[name]) for name in self.shared), *places], len(labels))[0]

    def _unmatched(self, *, of_events: bool) -> Flags:
        """One side's rows that are in the bands and in a cell that the other side lacks. Unknown ages need no match."""
        own, other = np.split(self._cells, [len(self.events.rows)])[:: 1 if of_events else -1]
        rows = (self.events if of_events else self.people).rows
        lacking: Flags = ~np.isin(own, other) & ((rows.events if of_events else rows.time) > 0)
        for scale, edges in (*self.finest.items(), *self.asked.items()):
            lacking &= rows.bands[scale].places(edges) != OUTSIDE
        return lacking

    def _named(self, rows: CountRows, chosen: Flags, cells: Positions) -> tuple[int, str]:
        """How many cells the chosen rows are in, and the names of the first few."""
        firsts = np.flatnonzero(chosen)[np.unique(cells[chosen], return_index=True)[1]]
        places = {scale: rows.bands[scale].places(edges) for scale, edges in self.finest.items()}
        names = []
        for row in firsts[:_CELLS_NAMED]:
            bands = (f"{s} {band_label(s, *edges[places[s][row] - 1 :][:2])}" for s, edges in self.finest.items())
            names.append(", ".join(filter(None, [rows.describe(int(row), self.shared, []), *bands])))
        return len(firsts), "; ".join(names) + "; …" * (len(firsts) > len(names))

    def _uncovered(self, scale: str, own: Counts, other: Counts, joined: bool = True) -> list[Band]:
        """The stretches of a scale, within the bands that were asked for, that one side has and the other lacks."""
        edges = all_edges(scale, [*own.known(scale), *other.known(scale)])
        positions = [position(scale, edge) for edge in edges]

        def covered(counts: Counts) -> set[int]:
            spans = (span(scale, band) for band in counts.known(scale))
            return {k for ends in spans for k in range(*(bisect.bisect_left(positions, end) for end in ends))}

        wanted = self.asked.get(scale, edges)
        first, last = position(scale, wanted[0]), position(scale, wanted[-1])
        gaps = [k for k in sorted(covered(own) - covered(other)) if first <= positions[k] < last]
        runs = itertools.groupby(enumerate(gaps), lambda pair: pair[1] - pair[0] * joined)
        ends = ([k for _, k in run] for _, run in runs)
        return [Band(lower, edges[run[-1] + 1]) for run in ends if (lower := edges[run[0]]) is not None]
