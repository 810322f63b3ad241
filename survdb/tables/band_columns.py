"""Finds the columns that hold a table's bands, and reads them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from survdb.common.arrays import picked
from survdb.common.names import find_column, match_column
from survdb.errors import SurvdbError, listing
from survdb.readers.extract import FILE_COLUMN
from survdb.tables.band_labels import Label, is_bare, is_open_class, part_label, read_labels
from survdb.tables.bands import CALENDAR_SCALES, USUAL_SCALES, Band, NoBand, RowBands, option_for
from survdb.tables.grouping import Flags, Positions, group_rows

# In lower case, with letters and digits only. The first that a table has is taken.
_USUAL_NAMES = {
    "age": (
        "age agegroup ageband agegrp ageclass agegroups singleyearages fiveyearagegroups tenyearagegroups "
        "edad alder ålder"
    ),
    "period": "period year calendaryear timeperiod yearweek",
    "cohort": "cohort birthcohort birthyear yearofbirth",
    "followup": "followup",
}
PARTS_OF_YEAR = ("week", "month", "quarter")
# These often hold something else, so they are periods only if every label reads as one.
_DOUBTFUL_PERIOD_NAMES = ("time", *PARTS_OF_YEAR)


@dataclass(frozen=True)
class BandColumns:
    """Where a table holds one scale: labels or lower edges in `lower`, and upper edges, if any, in `upper`."""

    scale: str
    lower: str
    upper: str | None = None
    guessed: bool = False  # by a usual name, such as `year`, so it may prove to hold something else
    part: str | None = None  # a column of weeks, months or quarters beside the years in `lower`

    @property
    def names(self) -> list[str]:
        return [name for name in (self.lower, self.upper, self.part) if name]

    @property
    def is_doubtful(self) -> bool:
        return self.guessed and _plain(self.lower) in _DOUBTFUL_PERIOD_NAMES


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def find_band_columns(columns: Sequence[str], scale: str, named: str | None = None) -> BandColumns | None:
    """The column `named`, or `<scale>_from` and `<scale>_to`, or a column with a usual name for the scale."""
    lower, upper = match_column(f"{scale}_from", columns), match_column(f"{scale}_to", columns)
    if lower and named is None:
        return BandColumns(scale, lower, upper)
    plain = {_plain(name): name for name in reversed(columns)}
    usual = [*_USUAL_NAMES.get(scale, "").split(), *_DOUBTFUL_PERIOD_NAMES * (scale == "period")]
    if named is not None:
        column = find_column(named, columns, f"--{scale}-column")
        upper = upper if lower in (None, column) else None
    elif not (column := next((plain[name] for name in usual if name in plain), "")):
        return None
    has_years = scale == "period" and not upper and _plain(column) not in PARTS_OF_YEAR
    part = part_of_year_column(columns) if has_years else None
    return BandColumns(scale, column, upper, guessed=not upper and named is None, part=part)


def part_of_year_column(columns: Sequence[str]) -> str | None:
    return next(filter(None, (match_column(name, columns) for name in PARTS_OF_YEAR)), None)


def no_such_scale(scale: str, whose: str = "The table") -> SurvdbError:
    naming = f", or name a column of labels or lower edges with --{scale}-column"
    return SurvdbError(
        f"{option_for(scale)}: {whose[0].lower()}{whose[1:]} has no {scale} bands. "
        f"It needs columns {scale}_from and {scale}_to{naming * (scale in USUAL_SCALES and scale != 'cohort')}."
    )


@dataclass(frozen=True)
class LabelledBands:
    """One scale of a table, as written and as read."""

    columns: BandColumns
    labels: Sequence[Label]  # the different ones of each file
    label_index: Positions  # for each row, which of them it has
    bands: RowBands

    def take(self, rows: Positions) -> "LabelledBands":
        return replace(self, label_index=self.label_index[rows], bands=self.bands.take(rows))

    @property
    def has_open_class(self) -> bool:
        """Whether the last band is open from wherever the others end, as Eurostat's is."""
        return any(map(is_open_class, self.labels))

    @property
    def has_guessed_ends(self) -> bool:
        """Whether the labels leave it to their neighbours to say where some band ends or starts."""
        return self.has_open_class or self.are_bare(np.ones(len(self.label_index), dtype=np.bool_))

    def band_of_label(self) -> dict[str | None, Band]:
        numbers, first = np.unique(self.label_index, return_index=True)
        pairs = (
            (self.labels[k][0], self.bands.bands[n]) for k, n in zip(numbers, self.bands.index[first], strict=True)
        )
        return {text: band for text, band in pairs if isinstance(band, Band)}

    def labels_in(self, rows: Flags) -> list[Label]:
        return [self.labels[number] for number in np.unique(self.label_index[rows])]

    def are_bare(self, rows: Flags) -> bool:
        """Whether those of the rows that have a band give only its lower edge."""
        return not self.columns.upper and all(map(is_bare, self.labels_in(rows & ~self.bands.are(*NoBand))))

    def unreadable(self, rows: Flags) -> str | None:
        """A sentence on the labels of those rows that are no bands, if there are any."""
        bad = self.labels_in(rows & self.bands.are(NoBand.UNREADABLE))
        texts = sorted({" to ".join(repr(text) for text in label if text is not None) or "nothing" for label in bad})
        scale = self.columns.scale
        forms = "1990, 1990-1994, 2020-W01 or an ISO date" if scale in CALENDAR_SCALES else "<1, 5, 5-9 or 85+"
        weeks = " Weeks are ISO weeks, of which only some years have 53." * any("W53" in text for text in texts)
        sentence = (
            f"{self.columns.lower!r} holds {listing(texts, 5)}, which cannot be read as {scale} bands.{weeks} "
            f"Write them like {forms}"
        )
        return sentence if bad else None


def read_bands(table: pa.Table, columns: BandColumns, *, single_years: bool = False) -> LabelledBands:
    """Each file's labels are read apart, since each may have bands of its own.

    A row with no label is a total over the scale. But HMD leaves the cohort of the open age empty, as unknown.
    """
    groups = group_rows(table, [*columns.names, *[FILE_COLUMN] * (FILE_COLUMN in table.column_names)])

    def texts(name: str | None) -> list[str | None]:
        values = picked(table[name], groups.first).to_pylist() if name in groups.columns else [None] * len(groups)
        return [None if value is None else str(value) for value in values]

    labels: list[Label] = list(zip(texts(columns.lower), texts(columns.upper), strict=True))
    if columns.part:
        pairs = zip(labels, texts(columns.part), strict=True)
        labels = [(year and part and _within_year(year, _plain(columns.part), part), None) for (year, _), part in pairs]
    files = texts(FILE_COLUMN)
    of_file: dict[str | None, set[Label]] = {}
    for file, label in zip(files, labels, strict=True):
        of_file.setdefault(file, set()).update([label] if label[0] is not None else [])
    # One label shows nothing of its neighbours: such a file is a slice of a larger table.
    everyone = frozenset[Label]().union(*of_file.values())
    context = {file: frozenset(own) if len(own) > 1 else everyone for file, own in of_file.items()}
    readings = {
        own: read_labels(columns.scale, own, paired=bool(columns.upper), single_years=single_years)
        for own in set(context.values())
    }
    empty = NoBand.UNKNOWN if columns.scale == "cohort" else NoBand.TOTAL
    bands = [readings[context[file]].get(label, empty) for file, label in zip(files, labels, strict=True)]
    read = LabelledBands(columns, labels, groups.index, RowBands.of(columns.scale, bands, groups.index))
    if single_years or not read.are_bare(np.ones(len(table), dtype=np.bool_)):
        return read
    hint = f"The column {columns.lower!r} gives only lower edges; --define can add the upper, as {columns.scale}_to. "
    return replace(read, bands=replace(read.bands, hint=hint))


def _within_year(year: str, unit: str, part: str) -> str:
    """A row for all years, or for an unknown one, stays so whatever its week."""
    return part_label(year, unit, part) if year.strip()[:1].isdigit() else year


def are_group_numbers(bands: Collection[Band]) -> bool:
    """Registries number their five-year age groups from 0 or 1, to 18 or so."""
    starts = {band.lower for band in bands}
    return any(starts == set(range(first, last + 1)) for first in (0, 1) for last in range(17, 22))
