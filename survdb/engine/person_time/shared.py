"""Makes several person-time tables of one study from a single pass over its people.

The pass makes a finer table, with all their strata and all their breaks. Its cells are whole ticks and events, so
adding them up gives exactly what a pass for each table would. A table for which that is not certain gets its own.
"""

import bisect
import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from survdb.common.metadata import Accounting, Table
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time.breaks import Breaks
from survdb.engine.person_time.scales import Axis, BandedScale, LexisGrid, lay_grid
from survdb.engine.person_time.tabulate import fill_cells, prepare_grid, tabulate, tabulate_grid
from survdb.engine.spells.spells import Settled, Spells, raw_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError
from survdb.readers.scan import fresh_name

# Up to this many cells, a pass costs little more than one for the coarsest table.
_MOST_SHARED_CELLS = 100_000
_ROWS_SAMPLED = 200_000
_LEVELS_IF_UNKNOWN = 10


@dataclass(frozen=True)
class TableRequest:
    """The arguments of `tabulate` that decide the cells."""

    scales: tuple[BandedScale, ...]
    by: tuple[str, ...]
    cause: str | None
    closed: str
    year: str | float

    @classmethod
    def of(cls, scales: Sequence[BandedScale], *, by: Sequence[str], **options: Any) -> "TableRequest":
        return cls(tuple(scales), tuple(by), **options)

    def cells(self, levels: Mapping[str, int]) -> int:
        strata = math.prod(levels.get(name, _LEVELS_IF_UNKNOWN) for name in self.by)
        return strata * math.prod(scale.breaks.bands for scale in self.scales)


class SharedTables:
    """`requests` are those that will be made. Any other is answered too, by a pass of its own."""

    def __init__(self, study: Study, requests: Iterable[TableRequest]) -> None:
        self._finer: dict[TableRequest, _FinerTable] = {}
        for request, members in _groups(study, list(requests)):
            if len(members) > 1:
                self._finer |= dict.fromkeys(members, _FinerTable(study, request))

    def tabulate(self, study: Study, scales: Sequence[BandedScale], *, complete: bool, **options: Any) -> Table:
        """As the function `tabulate`."""
        request = TableRequest.of(scales, **options)
        if request in self._finer and (table := self._finer[request].coarser(request, complete)):
            return table
        return Table(*tabulate(study, scales, complete=complete, **options))


def _groups(study: Study, requests: Sequence[TableRequest]) -> list[tuple[TableRequest, list[TableRequest]]]:
    """The request for each finer table, with those that it serves. The largest tables are placed first."""
    levels = _levels(study, requests) if len({request.by for request in requests}) > 1 else {}
    groups: list[tuple[TableRequest, list[TableRequest]]] = []
    for request in sorted(requests, key=lambda each: -each.cells(levels)):
        for position, (finer, members) in enumerate(groups):
            both = _finer_than_both(study, finer, request)
            if both and both.cells(levels) <= max(_MOST_SHARED_CELLS, finer.cells(levels)):
                groups[position] = both, [*members, request]
                break
        else:
            groups.append((request, [request]))
    return groups


def _levels(study: Study, requests: Sequence[TableRequest]) -> dict[str, int]:
    """About how many values each stratum has."""
    names = list(dict.fromkeys(name for request in requests for name in request.by if name not in _states(study)))
    if not names or not study.extract.is_local:
        return {}
    with contextlib.suppress(SurvdbError):
        spells = _people(study, names, requests[0].cause)
        counts = ", ".join(f"count(DISTINCT {column['name']})" for column in spells.stratum_columns)
        [found] = study.db.rows(f"SELECT {counts} FROM (FROM (\n{spells.records}\n) LIMIT {_ROWS_SAMPLED})")
        return {name: max(count, 1) for name, count in zip(names, found, strict=True)}
    return {}


def _states(study: Study) -> list[str]:
    return study.links.states if study.links else []


def _people(study: Study, by: Sequence[str], cause: str | None) -> Spells:
    """The people's own rows, with those of the strata that are their columns. Nothing is checked or linked yet."""
    people = study.links.people(study, has_cause=bool(cause)) if study.links else study
    return raw_spells(people, by=[name for name in by if name not in _states(study)], cause=cause)


def _finer_than_both(study: Study, one: TableRequest, other: TableRequest) -> TableRequest | None:
    """None if they may differ in the rows that they use, or in how those are counted."""

    def rules(request: TableRequest) -> object:
        # A row without the origin of some clock is impossible. Only birth is checked whether or not it is one.
        clocks = [scale for scale in request.scales if scale.name not in ("age", "period") and not scale.is_cohort]
        origins = [(scale.name, scale.origin) for scale in clocks]
        has_cohort = any(scale.is_cohort for scale in request.scales)
        # A state decides which linked records are read, and so what the accounting holds.
        states = [name for name in request.by if name in _states(study)]
        return request.cause, request.closed, str(request.year), origins, has_cohort, states

    if rules(one) != rules(other):
        return None
    scales = {scale.name: scale for scale in one.scales}
    for scale in (each for each in other.scales if each not in one.scales):
        points = {*scale.breaks.points, *scales.get(scale.name, scale).breaks.points}
        # Dates do not mix with years, nor days with months: their type or their order would be in doubt.
        if len({(point.date is None, point.in_days) for point in points}) > 1:
            return None
        breaks = Breaks(tuple(sorted(points, key=lambda point: point.years)), open_ended=True)
        scales[scale.name] = replace(scale, breaks=breaks)
    return replace(one, scales=tuple(scales.values()), by=tuple(dict.fromkeys([*one.by, *other.by])))


class _FinerTable:
    def __init__(self, study: Study, request: TableRequest) -> None:
        self._study, self._request = study, request
        self._name = fresh_name("finer_cells")

    @cached_property
    def _made(self) -> tuple[LexisGrid, Accounting] | None:
        """None if it is refused. Each table then finds out for itself whether it is, and why."""
        try:
            grid = prepare_grid(self._study, **vars(self._request))
            accounting = fill_cells(grid)[0]
        except SurvdbError:
            return None
        self._study.db.run(f"ALTER TABLE cells RENAME TO {self._name}")
        return grid, accounting

    def coarser(self, request: TableRequest, complete: bool) -> Table | None:
        if not self._made or not self._has_same_rows_and_notes(request):
            return None
        finer, accounting = self._made
        finer_axes = {axis.scale.name: axis for axis in finer.all_axes}
        origins = tuple(finer_axes[scale.name].origin or "" for scale in request.scales if not scale.is_period)
        # No spell is read again, and the rows are accounted for.
        spells = replace(finer.spells, strata=request.by, origins=origins, settled=Settled(accounting, spell_count=0))
        grid = lay_grid(spells, request.scales, request.closed, str(request.year))
        factor, remainder = divmod(finer.ticks_per_unit, grid.ticks_per_unit)
        mappings = [_bands_by_finer(axis, finer_axes[axis.scale.name], factor) for axis in grid.all_axes]
        if remainder or None in mappings:
            return None
        finer_strata = dict(zip(finer.spells.strata, finer.spells.stratum_columns, strict=True))
        sql = step(
            "person_time/coarser",
            strata=[
                {**column, "finer": finer_strata[name]["name"]}
                for name, column in zip(request.by, spells.stratum_columns, strict=True)
            ],
            scales=[
                {
                    **axis.placeholders,
                    "finer": finer_axes[axis.scale.name].band_column,
                    "bands_by_finer": literal(bands),
                }
                for axis, bands in zip(grid.all_axes, mappings, strict=True)
            ],
            cause=request.cause,
            finer_ticks_per_tick=factor,
            finer_cells=quote(self._name),
        )

        def make_cells(*_: object) -> tuple[int, bool]:
            self._study.db.store("cells", sql)
            return 0, True

        return Table(*tabulate_grid(grid, request.year, complete, make=make_cells))

    def _has_same_rows_and_notes(self, request: TableRequest) -> bool:
        """A stratum can make a row impossible, as when it cannot be read, and can be the subject of a note."""
        assert self._made
        if request.by == self._request.by:
            return True
        others = [name for name in self._request.by if name not in request.by]
        if any(name in note for name in others for note in self._made[0].spells.notes):
            return False
        return self._reading(request.by) == self._own_reading

    @cached_property
    def _own_reading(self) -> object:
        return self._reading(self._request.by)

    def _reading(self, by: Sequence[str]) -> object:
        spells = _people(self._study, by, self._request.cause)
        return spells.notes, list(spells.rows.faults)


def _bands_by_finer(axis: Axis, finer: Axis, factor: int) -> list[int] | None:
    """The band for each band of the finer axis. None unless each break falls on the very same tick in both."""
    position_of = {point: position for position, point in enumerate(finer.scale.breaks.points)}
    positions = [position_of[point] for point in axis.scale.breaks.points]
    for (amount, in_months), position in zip(axis.break_offsets, positions, strict=True):
        expected = amount if in_months else amount * factor
        if finer.break_offsets[position] != (expected, in_months) and (amount or finer.break_offsets[position][0]):
            return None
    # A band's number is how many breaks lie behind it.
    return [bisect.bisect_left(positions, band) for band in range(len(finer.break_offsets) + 1)]
