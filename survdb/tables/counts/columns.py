"""Finds the columns that hold a table's bands, and reads them."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from survdb.common.metadata import Setting
from survdb.common.names import find_column, match_column
from survdb.errors import SurvdbError, listing
from survdb.tables.counts.bands import Band, all_edges, as_breaks, option_for
from survdb.tables.counts.labels import Label, NoBand, is_bare, read_labels

SCALES = ("age", "period", "followup")
_USUAL_NAMES = {
    "age": ("age", "agegroup", "ageband", "agegrp", "ageclass"),
    "period": ("period", "year", "calendaryear"),
    "followup": ("followup",),
}


@dataclass(frozen=True)
class BandColumns:
    """Where a table holds one scale: labels or lower edges in `lower`, and upper edges, if any, in `upper`."""

    scale: str
    lower: str
    upper: str | None = None
    guessed: bool = False  # by a usual name, such as `year`, so it may prove to hold something else

    @property
    def names(self) -> list[str]:
        return [self.lower, self.upper] if self.upper else [self.lower]


def find_band_columns(columns: Sequence[str], scale: str, named: str | None = None) -> BandColumns | None:
    """The column `named`, or `<scale>_from` and `<scale>_to`, or a column with a usual name for the scale."""
    lower, upper = match_column(f"{scale}_from", columns), match_column(f"{scale}_to", columns)
    if named is not None:
        column = find_column(named, columns, f"--{scale}-column")
        return BandColumns(scale, column, upper if lower in (None, column) else None)
    if lower:
        return BandColumns(scale, lower, upper)
    plain = {re.sub(r"[\W_]", "", name.casefold()): name for name in reversed(columns)}
    usual = next((plain[name] for name in _USUAL_NAMES.get(scale, ()) if name in plain), None)
    return BandColumns(scale, usual, upper, guessed=not upper) if usual else None


def no_such_scale(scale: str, whose: str = "The table") -> SurvdbError:
    naming = f", or name a column of labels or lower edges with --{scale}-column" if scale in SCALES else ""
    return SurvdbError(
        f"{option_for(scale)}: {whose[0].lower()}{whose[1:]} has no {scale} bands. "
        f"It needs columns {scale}_from and {scale}_to{naming}."
    )


def read_bands(
    columns: BandColumns, labels: Mapping[str | None, Collection[Label]], *, single_years: bool = False
) -> dict[tuple[str | None, Label], Band | NoBand]:
    """The band of each label of each file. Files are read apart, since each may have bands of its own."""
    everyone = frozenset(itertools.chain(*labels.values()))
    readings: dict[frozenset[Label], dict[Label, Band | NoBand]] = {}
    bands: dict[tuple[str | None, Label], Band | NoBand] = {}
    for file, own in labels.items():
        # One label shows nothing of its neighbours: such a file is a slice of a larger table.
        table = frozenset(own) if len(own) > 1 else everyone
        if table not in readings:
            readings[table] = read_labels(columns.scale, table, paired=bool(columns.upper), single_years=single_years)
            if not single_years:
                _refuse_group_numbers(columns, readings[table])
        bands |= {(file, label): readings[table][label] for label in own}
    return bands


def are_group_numbers(starts: Collection[object]) -> bool:
    """Registries number their five-year age groups from 0 or 1, to 18 or so."""
    return any(set(starts) == set(range(first, last + 1)) for first in (0, 1) for last in range(17, 22))


def _refuse_group_numbers(columns: BandColumns, reading: Mapping[Label, Band | NoBand]) -> None:
    edges = all_edges(columns.scale, (band for band in reading.values() if isinstance(band, Band)))[:-1]
    if columns.scale != "age" or not columns.guessed or not edges or not all(map(is_bare, reading)):
        return
    first = 1 if edges[0] == 1 or columns.lower.casefold() == "age" else 0
    if edges[0] == first and are_group_numbers(edges):
        raise SurvdbError(
            f"The column {columns.lower!r} runs from {first} to {first + len(edges) - 1}, as the numbers of five-year "
            f"groups do. If it holds those, give --define 'age_from=(\"{columns.lower}\" - {first}) * 5'. "
            f"If it holds years of age, give --age-column {columns.lower}."
        )


def unreadable(columns: BandColumns, labels: Collection[Label]) -> SurvdbError:
    texts = sorted({" to ".join(repr(text) for text in label if text is not None) or "nothing" for label in labels})
    forms = "1990, 1990-1994 or an ISO date" if columns.scale == "period" else "<1, 5, 5-9 or 85+"
    return SurvdbError(
        f"The column {columns.lower!r} holds {listing(texts, 5)}, which cannot be read as {columns.scale} bands. "
        f"Write them like {forms}, recode them with --define, or leave those rows out with --where."
    )


def reading_note(columns: BandColumns, bands: Collection[Band]) -> str:
    breaks = as_breaks(all_edges(columns.scale, bands))
    return Setting(f"The column {columns.lower!r} was read as {columns.scale} {breaks}.")
