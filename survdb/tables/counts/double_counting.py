"""Finds what would count twice if a table's rows were simply added: overlapping bands, totals, repeated time."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import dataclass

from survdb.database.templates import literal, step
from survdb.errors import SurvdbError, counted
from survdb.tables.counts.bands import span
from survdb.tables.counts.labels import TOTAL_WORDS
from survdb.tables.counts.tally import PARTS, Scale, Tally


def refuse_overlaps(tally: Tally, strata: Sequence[str]) -> None:
    """Bands may differ between files, strata or periods, but no two cells of one population may overlap."""
    pairs = {name: _overlapping(name, scale) for name, scale in tally.scales.items()}
    if all(first == second for each in pairs.values() for first, second in each):
        return
    scales = [
        {
            "name": tally.scales[name].name,
            "firsts": literal([first for first, _ in each]),
            "seconds": literal([second for _, second in each]),
        }
        for name, each in pairs.items()
    ]
    for row in tally.db.rows(step("counts/overlap", tally=tally.table, strata=tally.columns(strata), scales=scales)):
        first, second = (
            " and ".join(
                f"{name} {scale.bands[number - 1]}"
                for (name, scale), number, other in zip(tally.scales.items(), own, others, strict=True)
                if number != other
            )
            for own, others in ((row[::2], row[1::2]), (row[1::2], row[::2]))
        )
        raise SurvdbError(
            f"{tally.sheet.title} has bands that overlap, and would count twice: {first} with {second}. Leave one "
            "set out with --where. If they belong to different populations, name the column that says so with --by."
        )


def _overlapping(name: str, scale: Scale) -> list[tuple[int, int]]:
    """The numbers of the bands that share some time, each band with itself included."""
    spans = [span(name, band) for band in scale.known]
    lowers = [lower for lower, _ in spans]
    pairs = [(k + 1, j + 1) for k, (_, end) in enumerate(spans) for j in range(k + 1, bisect.bisect_left(lowers, end))]
    return [*pairs, *((j, k) for k, j in pairs), *((k, k) for k in range(1, len(scale.bands) + 1))]


def refuse_totals(tally: Tally, summed: Sequence[str]) -> list[str]:
    """Refuse to add a total to its parts. Returns those of the columns that have more than one value."""
    varying = []
    for name in summed:
        sql = step(
            "counts/total", tally=tally.table, key=tally.keys[name], words=literal(TOTAL_WORDS), parts=literal(PARTS)
        )
        levels, named, as_large = tally.db.rows(sql)[0]
        if levels < 2:
            continue
        varying.append(name)
        if (total := named or as_large) is not None:
            raise SurvdbError(
                f"In the column {name!r}, {total!r} looks like the total of the other rows, and would count twice. "
                f"Leave it out with {tally.sheet.leaving_out(name, total)}, or keep it apart with --by {name}. "
                f"If it is no total, blank the column with {tally.sheet.flag('define')} '{name}=NULL'."
            )
    return varying


@dataclass(frozen=True)
class Repeat:
    """A column whose values all have the same person-time, as causes of death do."""

    column: str
    telling: bool  # equal round numbers, in a cell or two, may be chance or design

    @property
    def is_cause(self) -> bool:
        """Groups of one size, followed for the same days, have equal times too. Only the name can tell."""
        return re.search(r"cause|icd|^u?cod$", self.column, re.IGNORECASE) is not None


def sharing_rows(tally: Tally, column: str) -> str:
    """The tally, in which a column's values can be compared file by file: as one file, if each has its own."""
    is_partition = tally.db.value(step("counts/is_partition", tally=tally.table, key=tally.keys[column]))
    return f"(SELECT * REPLACE ('' AS __file) FROM {tally.table})" if is_partition else tally.table


def copy_notes(tally: Tally) -> list[str]:
    _, copies = tally.db.rows(step("counts/any_repeats", tally=tally.table, bands=tally.bands))[0]
    note = f"{tally.sheet.title} has {counted(copies, 'row')} with the same cell and time as another. All were added."
    return [note] if copies else []


def find_repeats(tally: Tally) -> list[Repeat]:
    if not tally.sheet.time or tally.sheet.is_individual or not tally.keys:
        return []
    if not tally.db.value(step("counts/any_repeats", tally=tally.table, bands=tally.bands)):
        return []
    repeats = []
    for name, key in tally.keys.items():
        sql = step("counts/repeats", tally=sharing_rows(tally, name), key=key, bands=tally.bands)
        everywhere, mostly, telling = tally.db.rows(sql)[0]
        if everywhere or mostly:
            repeats.append(Repeat(name, bool(mostly or telling)))
    return repeats
