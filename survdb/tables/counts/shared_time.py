"""Finds the columns whose values all have the same person-time, as causes of death do.

Such time must count once, and a cause with no row in a cell was still at risk there. But groups of equal size look
just the same, so only --cause, the table's own totals or its publisher's habits make it certain.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from survdb.common.arrays import Floats
from survdb.engine.person_time.scales import check_size
from survdb.errors import advice, counted, listing, warning
from survdb.readers.extract import FILE_COLUMN
from survdb.tables.counts.rows import CountRows
from survdb.tables.grouping import Positions

# Times up to this are often equal by chance, as those of a few people followed through a whole band are.
_SMALL_TIME = 500


@dataclass(frozen=True)
class Repeat:
    """How a column's values repeat one another's time, in rows that are otherwise alike."""

    times: int  # the number of different times that are repeated
    is_everywhere: bool  # in every cell, and not only in most
    is_complete: bool  # every value has a row in every cell
    is_striking: bool  # the times are too many, or too unusual, to be those of a planned experiment
    is_certain: bool = False


@dataclass(frozen=True)
class SharedTime:
    repeats: Mapping[str, Repeat] = field(default_factory=dict)
    cell_labels: Sequence[str] = ()  # with the bands, these tell the rows apart
    is_of_selected_rows: bool = False  # the rows that --where leaves out do not fit the pattern

    @property
    def certain(self) -> list[str]:
        return [name for name, each in self.repeats.items() if each.is_certain]

    @property
    def likely(self) -> list[str]:
        """Separate groups would hardly have the same time in one cell, and the same other time in a second."""
        return [n for n, each in self.repeats.items() if each.is_certain or (each.is_everywhere and each.times > 1)]

    def settled(self, *, is_shared: bool) -> "SharedTime":
        """After the table's totals have shown whether the repeated time is the same people's."""
        repeats = {name: each for name, each in self.repeats.items() if is_shared or each.is_certain}
        return replace(self, repeats={n: replace(each, is_certain=each.is_everywhere) for n, each in repeats.items()})

    def people(self, rows: CountRows, shared: Collection[str]) -> list[str]:
        """The labels that say whose time it is, if the values of the `shared` columns all have the same people."""
        if not shared:
            return list(rows.labels)
        return rows.constant_within(rows.groups(name for name in self.cell_labels if name not in shared))

    def once(self, rows: CountRows, shared: Collection[str], by: Iterable[str]) -> Floats:
        """Each row's time, but 0 in all rows but one of those that describe the same people in a stratum of `by`."""
        if not shared:
            return rows.time
        groups = rows.groups([*(name for name in self.cell_labels if name not in shared), *by])
        known, time = np.full(len(groups), np.nan), np.zeros(len(rows))
        np.fmax.at(known, groups.index, rows.time)
        time[groups.first] = known
        return time

    def absent_rows(self, rows: CountRows) -> tuple[Positions, Positions]:
        """For each cause that lacks a row in a cell: a row of that cell, and a row of that cause."""
        if not self.likely:
            return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
        cells, causes = rows.groups(self.people(rows, self.likely)), rows.groups(self.likely, ())
        check_size(len(cells) * len(causes))
        present = np.zeros((len(cells), len(causes)), dtype=np.bool_)
        present[cells.index, causes.index] = True
        cell, cause = np.nonzero(~present)
        return cells.first[cell], causes.first[cause]

    def zero_row_notes(self, count: int) -> list[str]:
        if not count:
            return []
        names = listing(map(repr, self.likely))
        note = (
            f"Each {names} has the same person-time, so {counted(count, 'row')} that the table lacks "
            f"{'was' if count == 1 else 'were'} taken to have that time and no events."
        )
        if self.likely == self.certain:
            return [note]
        doubt = "If they are different people, give the table those rows, with a time of 0. If not, say so with:"
        return [warning(f"{note} {doubt}{advice('--cause', self.likely[0])}")]


def is_called_cause(column: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", column)
    return any(word.casefold() in ("cause", "causes", "icd", "cod", "ucod") for word in words)


def find_shared_time(
    rows: CountRows, strata: Sequence[str] = (), certain: Collection[str] = (), *, is_saved: bool = False
) -> SharedTime:
    """`rows` include those that --where leaves out, which may be the only ones to show the pattern.

    Time that is the same across one of the `certain` columns is known to be the same people's.
    """
    found = _find(rows, strata, certain, is_saved)
    if rows.selected.all() or any(each.is_everywhere for each in found.repeats.values()):
        return found
    return replace(_find(rows.take(rows.selected), strata, certain, is_saved), is_of_selected_rows=True)


def _find(all_rows: CountRows, strata: Sequence[str], certain: Collection[str], is_saved: bool) -> SharedTime:
    rows = all_rows.take(all_rows.time > 0)
    time = np.unique(rows.time, return_inverse=True)[1]
    same_time = rows.groups([], also=[time])
    if len(same_time) == len(rows):
        return SharedTime()
    # A label that never differs between rows of equal time, as sex does not, says whose time it is.
    of_people = rows.constant_within(same_time)
    labels = list(dict.fromkeys([*all_rows.identifying(strata), *of_people]))
    repeats = {}
    for name in (name for name in labels if name not in (*of_people, FILE_COLUMN)):
        others = [other for other in labels if other != name]
        repeat = _repeat(rows, name, others, time)
        # The certain column may also be a coarser one, such as the chapter of a code.
        if (
            repeat
            and repeat.is_everywhere
            and set(certain) & set(rows.labels) - {*rows.constant_within(rows.groups(others))}
        ):
            repeats[name] = replace(repeat, is_certain=True)
        # survdb's own tables have a row for every cause, and small times that are equal by chance.
        elif repeat and (repeat.is_complete or repeat.is_striking or not is_saved):
            repeats[name] = repeat
    return SharedTime(repeats, labels)


def _repeat(rows: CountRows, name: str, others: Sequence[str], time: Positions) -> Repeat | None:
    cells, alike = rows.groups(others), rows.groups(others, also=[time])
    in_cell, in_alike = (np.bincount(groups.index)[groups.index] for groups in (cells, alike))
    repeated = (in_alike > 1) & (2 * in_alike >= in_cell)
    times = np.unique(rows.time[repeated])
    unusual = (times > _SMALL_TIME) & (times % 100 != 0)
    is_everywhere = len(cells) == len(alike)
    if not len(times) or not (is_everywhere or (unusual.sum() > 1 and repeated.mean() >= 1 / 3)):
        return None
    is_complete = is_everywhere and bool((in_cell == len(rows.groups([name], ()))).all())
    # How striking the times are never settles a number. It only decides between a refusal and a warning.
    is_striking = unusual.sum() > (not is_complete) or (
        is_complete and (len(times) > 3 or (times.round(2) != times).any())
    )
    return Repeat(len(times), is_everywhere, is_complete, bool(is_striking))
