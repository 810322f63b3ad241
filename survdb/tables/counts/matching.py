"""Makes sure that events and their population describe the same cells."""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from survdb.common.metadata import Edge
from survdb.database.templates import literal, step
from survdb.errors import SurvdbError, counted, listing
from survdb.readers.column_types import is_number, widened
from survdb.tables.counts.bands import Band, all_edges, place, position, shown, span
from survdb.tables.counts.table import places
from survdb.tables.counts.tally import PARTS, Tally

Edges = Mapping[str, Sequence[Edge]]
_CELLS_NAMED = 5


@dataclass(frozen=True)
class Match:
    """Cells are matched on every shared column and scale, since a table that sums over one would hide its gaps."""

    events: Tally
    people: Tally
    keys: Sequence[str]
    finest: Edges  # of the scales that both have
    table: Edges

    def refuse_uneven_periods(self, *, is_cases: bool, period_given: bool) -> list[str]:
        """Years with a population but no events are more often missing than free of events. Returns notes."""
        if "period" not in self.finest:
            return []
        known = self.events.scales["period"].known
        eventless = self._uncovered("period", self.people, self.events)
        if not eventless:
            return []
        first, last = span("period", known[0])[0], max(span("period", band)[1] for band in known)
        beyond = any(not first <= position("period", band.lower) < last for band in eventless)
        doubtful = (beyond and not period_given) if is_cases else (beyond or not period_given)
        gap = f"The population file covers {listing(eventless, _CELLS_NAMED)}, for which the input has no rows"
        if doubtful:
            zeros = "" if is_cases else " If there were no events then, add rows with 0."
            raise SurvdbError(f"{gap}. Choose the years that both cover with --period.{zeros}")
        return [f"{gap}. That time counts, with no events."]

    def refuse_partial_bands(self) -> None:
        """Five years of deaths over the population of one of them would be five times too high."""
        for name, edges in self.finest.items():
            filled = set(place(name, self.people.scales[name].known, edges))
            gaps = self._uncovered(name, self.events, self.people, joined=False)
            if partial := [gap for gap, at in zip(gaps, place(name, gaps, edges), strict=True) if at in filled]:
                raise SurvdbError(
                    f"The population file lacks {name} {listing(partial, _CELLS_NAMED)}, which is part of a band of "
                    f"the events. Complete it, or widen its bands with --population-define '{name}_from=...' and "
                    f"'{name}_to=...'."
                )
        if "period" in self.finest and self.keys:
            self._refuse_strata_that_lack_years()

    def _refuse_strata_that_lack_years(self) -> None:
        periods, edges = self.people.scales["period"], self.finest["period"]
        numbers = place("period", periods.bands, edges)
        on_table = place("period", periods.bands, self.table.get("period", edges))
        keys = self._keys(self.people)[: len(self.keys)]
        sql = step("counts/periods_held", tally=self.people.table, keys=keys, period=periods.name)
        for *labels, held in self.people.db.rows(sql):
            days: dict[int, float] = {}
            for k in (number - 1 for number in held):
                if (band := periods.bands[k]) and on_table[k]:
                    first, last = span("period", band)
                    days[numbers[k]] = days.get(numbers[k], 0) + last - first
            for number, covered in sorted(days.items()):
                if covered < position("period", edges[number]) - position("period", edges[number - 1]):
                    stratum = self._names([tuple(labels)])
                    raise SurvdbError(
                        f"The population file lacks part of the period that starts in {shown(edges[number - 1])} for "
                        f"{stratum}. Complete it, with rows of 0 for years in which there was nobody."
                    )

    def without_population(self) -> tuple[int, float, str]:
        """The rows and events in cells that have no population, and the cells' names. Refuses, or drops them."""
        cells = self._unmatched(self.events, self.people)
        rows, events = sum(cell[-2] for cell in cells), sum(cell[-1] for cell in cells)
        named = f"{counted(len(cells), 'cell')} with {events:,.10g} of the events: {self._names(cells)}"
        if cells and self.events.sheet.on_invalid == "stop":
            raise SurvdbError(
                f"The population file has nothing for {named}.\nLabels must be written alike in both: recode them "
                "with --define or --population-define. Narrow the table with --age, --period or --where, or go on "
                "without these events with --on-invalid drop."
            )
        if cells:
            self.events.db.run(step("counts/drop_unmatched", **self._own(self.events)))
        return rows, events, named

    def without_events(self) -> list[str]:
        cells = self._unmatched(self.people, self.events)
        note = f"The input has no row for {counted(len(cells), 'cell')} of the population, taken to have no events"
        return [f"{note}: {self._names(cells)}."] if cells else []

    def _uncovered(self, name: str, own: Tally, other: Tally, joined: bool = True) -> list[Band]:
        """The stretches of a scale, on the table, that one tally has and the other lacks."""
        edges = all_edges(name, [*own.scales[name].known, *other.scales[name].known])
        positions = [position(name, edge) for edge in edges]

        def covered(tally: Tally) -> set[int]:
            spans = (span(name, band) for band in tally.scales[name].known)
            return {k for ends in spans for k in range(*(bisect.bisect_left(positions, end) for end in ends))}

        wanted = self.table.get(name, edges)
        first, last = position(name, wanted[0]), position(name, wanted[-1])
        gaps = [k for k in sorted(covered(own) - covered(other)) if first <= positions[k] < last]
        runs = itertools.groupby(enumerate(gaps), lambda pair: pair[1] - pair[0] * joined)
        ends = ([k for _, k in run] for _, run in runs)
        return [Band(lower, edges[run[-1] + 1]) for run in ends if (lower := edges[run[0]]) is not None]

    def _keys(self, tally: Tally) -> list[dict[str, str]]:
        texts = [self._text(tally, name) for name in self.keys]
        bands = [each["sql"] for each in places(tally, self.finest)]
        return [{"name": f"match_{k}", "sql": sql} for k, sql in enumerate([*texts, *bands], 1)]

    def _text(self, tally: Tally, name: str) -> str:
        """R and pandas keep codes as doubles, and 1.0 in one file is the other's 1."""
        types = {each.db.types(f"FROM {each.table}")[each.keys[name]] for each in (self.events, self.people)}
        if len(types) > 1 and all(map(is_number, types)):
            return widened(f"CAST({tally.keys[name]} AS DOUBLE)", "DOUBLE", "VARCHAR")
        return f"CAST({tally.keys[name]} AS VARCHAR)"

    def _own(self, tally: Tally) -> dict[str, Any]:
        return {"own": tally.table, "own_keys": self._keys(tally), "own_places": places(tally, self.table)}

    def _unmatched(self, own: Tally, other: Tally) -> list[tuple[Any, ...]]:
        sql = step(
            "counts/unmatched",
            **self._own(own),
            other=other.table,
            other_keys=self._keys(other),
            matched_bands=self._keys(own)[len(self.keys) :],
            parts=literal(PARTS),
        )
        own.db.store("unmatched", sql)
        return own.db.rows("FROM unmatched")

    def _names(self, cells: Sequence[tuple[Any, ...]]) -> str:
        names = []
        for cell in cells[:_CELLS_NAMED]:
            labels = [
                f"{key} {'missing' if text is None else repr(text)}" for key, text in zip(self.keys, cell, strict=False)
            ]
            bands = [
                f"{scale} {Band(lower, edges[number])}"
                for (scale, edges), number in zip(self.finest.items(), cell[len(self.keys) :], strict=False)
                if (lower := edges[number - 1]) is not None
            ]
            names.append(", ".join([*labels, *bands]))
        return "; ".join(names) + "; …" * (len(cells) > len(names))
