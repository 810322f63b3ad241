"""A table as the page shows it: rounded, with limits beside their estimates, and an order to sort each column by."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from survdb.analyses.explaining import meaning
from survdb.common.metadata import TableMetadata
from survdb.output.text import readable_columns

HIDDEN = "×"

_FLAGS = ("is_total", "suppressed", "unreliable")
_SYMBOLS = ("mx", "ax", "qx", "lx", "dx", "ex", "z", "df")
_WORDS = {
    "person_years": "Person-years",
    "person_years_lived": "Years lived",
    "std_rate": "Standardised rate",
    "smr": "SMR",
    "apc": "Annual change (%)",
    "se": "SE",
    "cumhaz": "Cumulative hazard",
    "p_value": "P",
    "homogeneity_p_value": "P, homogeneity",
    "chi_square": "Chi-square",
    "followup": "Follow-up",
}
_LONGEST_UNWRAPPED = 24


@dataclass(frozen=True)
class Column:
    heading: str
    texts: list[str]
    ranks: list[int | None]  # each cell's place in the column's order; None if it is empty
    style: str  # label, number or limits
    meaning: str | None = None

    @cached_property
    def wraps(self) -> bool:
        return self.style == "label" and any(len(text) > _LONGEST_UNWRAPPED for text in self.texts)


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    totals: list[bool]  # which rows are totals of others
    rows_in_all: int
    marks: list[str]  # what the signs in the cells mean

    @property
    def width(self) -> int:
        """In characters, from which a printed table takes the size of its type."""
        longest = (max(map(len, [*each.texts, *each.heading.split(), ""])) for each in self.columns)
        return sum(min(length, _LONGEST_UNWRAPPED) + 2 for length in longest)


def grid_of(table: pa.Table, metadata: TableMetadata, most_rows: int) -> Grid:
    shown = table.slice(0, most_rows)
    values = shown.to_pydict()
    flags = {name: values[name] for name in _FLAGS if name in values and name not in metadata.strata}
    totals, suppressed, unreliable = (flags.get(name, [False] * len(shown)) for name in _FLAGS)
    names = [name for name in values if name not in {f"{scale}_to" for scale in metadata.edges}]
    readable = dict(zip(names, readable_columns(shown, metadata), strict=True))
    measures = [name for name in names if name not in metadata.key_columns and name not in flags]
    limited = [name for name in measures if {f"{name}_lower", f"{name}_upper"} <= set(measures)]
    columns = []
    for name in names:
        stem, _, ending = name.rpartition("_")
        if name in flags or (stem in limited and ending == "upper"):
            continue
        cells, texts = values[name], readable[name].texts
        heading, explained = _heading(readable[name].heading), meaning(name, metadata)
        style = "number" if readable[name].numeric else "label"
        if name in metadata.key_columns:
            heading, explained = name if name in metadata.strata else heading, None
            if stem in metadata.edges and name not in metadata.strata:
                cells = _bands(cells, values[f"{stem}_to"])
        elif stem in limited and ending == "lower":
            pairs = zip(texts, readable[f"{stem}_upper"].texts, strict=True)
            texts = [f"{lower or '…'} to {upper or '…'}" if lower or upper else "" for lower, upper in pairs]
            heading, explained, style = f"{metadata.options.get('level', 0.95) * 100:g}% CI", None, "limits"
        elif stem in measures and ending == "se":
            heading, explained, style = "SE", None, "limits"
        elif name.endswith("p_value"):
            texts = ["" if cell is None else "<0.001" if cell < 0.001 else f"{cell:.3f}" for cell in cells]
        if name in measures:
            texts = [HIDDEN if hidden and not text else text for text, hidden in zip(texts, suppressed, strict=True)]
        if name == "events":
            texts = [f"† {text}" if flagged else text for text, flagged in zip(texts, unreliable, strict=True)]
        columns.append(Column(heading, texts, _ranks(cells), style, explained))
    marks = [f"{HIDDEN} Suppressed, to protect small counts."] * any(suppressed)
    marks += ["† Too few events to be relied on."] * any(unreliable)
    return Grid(columns, totals, len(table), marks)


def _heading(name: str) -> str:
    stem, _, side = name.rpartition("_")
    if side in ("before", "after"):
        return f"{_heading(stem)} {side}"
    return name if name in _SYMBOLS else _WORDS.get(name, name.replace("_", " ").capitalize())


def _bands(lowers: Sequence[Any], uppers: Sequence[Any]) -> list[Any]:
    """Sortable edges. Spans of risk share their start, and a total has neither."""
    return [
        None if lower is None else (lower, upper is None, upper) for lower, upper in zip(lowers, uppers, strict=True)
    ]


def _ranks(cells: Sequence[Any]) -> list[int | None]:
    known = {cell for cell in cells if cell is not None and cell == cell}
    places = {cell: place for place, cell in enumerate(sorted(known, key=_natural))}
    return [places.get(cell) for cell in cells]


def _natural(cell: Any) -> Any:
    """Totals turn strata into text, in which 10 would come before 2."""
    if not isinstance(cell, str):
        return cell
    is_number = cell.removeprefix("-").replace(".", "", 1).isdecimal()
    return not is_number, float(cell) if is_number else 0, cell.casefold(), cell
