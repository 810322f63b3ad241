"""The rows of a table of counts, once those with the same labels have been added up."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, picked
from survdb.readers.extract import FILE_COLUMN
from survdb.tables.bands import Band, RowBands
from survdb.tables.grouping import Flags, Groups, Positions, number_groups, ranks, take


@dataclass(frozen=True)
class CountRows:
    """Rows that --where leaves out are here too, since they show how the table is built."""

    table: pa.Table  # the labels, under the user's names, and columns that only the reader uses
    labels: Sequence[str]  # the columns that may be strata, and FILE_COLUMN
    remarks: Collection[str]  # the labels that stand to the right of the figures, as footnotes and flags do
    bands: Mapping[str, RowBands]
    events: Floats  # NaN where it is not known
    time: Floats  # likewise; as written, so it may be a number of people
    selected: Flags

    def __len__(self) -> int:
        return len(self.events)

    def take(self, rows: Flags | Positions) -> "CountRows":
        if rows.dtype == np.bool_ and rows.all():
            return self
        at = np.arange(len(self))[rows]
        return replace(
            self,
            table=take(self.table, at, self.table.column_names),
            bands={scale: bands.take(at) for scale, bands in self.bands.items()},
            events=self.events[at],
            time=self.time[at],
            selected=self.selected[at],
        )

    @cached_property
    def _ranks(self) -> dict[str, Positions]:
        return {}

    def ranks(self, label: str) -> Positions:
        if label not in self._ranks:
            self._ranks[label] = ranks(self.table[label])
        return self._ranks[label]

    def values(self, label: str) -> list[object]:
        """A column's different values, in the order of their `ranks`."""
        values: list[object] = picked(self.table[label], self.groups([label], ()).first).to_pylist()
        return values

    def have(self, label: str, wanted: Collection[object]) -> Flags:
        """Which rows have one of those values in a column."""
        chosen = np.array([value in wanted for value in self.values(label)], dtype=np.bool_)
        return chosen[self.groups([label], ()).index]

    def groups(
        self, labels: Iterable[str], scales: Iterable[str] | None = None, also: Iterable[Positions] = ()
    ) -> Groups:
        """The rows that agree in those labels, in the bands of those scales (by default all), and in other keys."""
        names = tuple(dict.fromkeys(labels))
        bands = (self.bands[scale].index for scale in (self.bands if scales is None else scales))
        return Groups(self.table, names, *number_groups([*map(self.ranks, names), *bands, *also], len(self)))

    def constant_within(self, groups: Groups) -> list[str]:
        """The labels that have one value in each group."""
        return [
            name for name in self.labels if (self.ranks(name) == self.ranks(name)[groups.first][groups.index]).all()
        ]

    def identifying(self, preferred: Sequence[str] = ()) -> list[str]:
        """Labels that, with the bands, tell the rows apart as well as all of them do, and of which none can be spared.

        Of a name and its code one is enough, and a footnote or a printed rate is not needed. Labels are tried for
        leaving out in this order: the file, remarks, those with most values, and last the `preferred`.
        """

        def order(name: str) -> tuple[int, ...]:
            preference = preferred.index(name) if name in preferred else -1
            values = len(self.groups([name], ()))
            return preference, name != FILE_COLUMN, name not in self.remarks, -values, -self.labels.index(name)

        kept = [name for name in self.labels if self.ranks(name).any()]
        cells = len(self.groups(kept))
        for name in sorted(kept, key=order):
            if len(self.groups(other for other in kept if other != name)) == cells:
                kept.remove(name)
        return kept

    def describe(self, row: int, labels: Iterable[str], scales: Iterable[str]) -> str:
        """A row as a message names it, such as "sex 'F', age 50+"."""
        values = {name: self.table[name][row].as_py() for name in labels if name != FILE_COLUMN}
        bands = {scale: self.bands[scale].bands[self.bands[scale].index[row]] for scale in scales}
        parts = [f"{name} {'missing' if value is None else repr(value)}" for name, value in values.items()]
        return ", ".join(
            [*parts, *(f"{scale} {band.label(scale)}" for scale, band in bands.items() if isinstance(band, Band))]
        )
