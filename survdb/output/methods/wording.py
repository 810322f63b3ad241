"""Phrases that the sentences share."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from survdb.common.metadata import Edge, TableMetadata
from survdb.output.text import band_label

Options = Mapping[str, Any]

_SCALES = {"period": "calendar period", "followup": "follow-up time"}
_MOST_BANDS_NAMED = 16


def joined(items: Iterable[object]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def quoted(text: object) -> str:
    """A user's own words, such as a column's name or SQL."""
    return "“" + re.sub(r"\s*\n\s*", " ", str(text).strip()) + "”"


def file_name(location: str) -> str:
    """No folder, server or password: the text may be published."""
    if re.search(r"://|\?\w+=|:.*@", location):
        return "a database"
    return re.split(r"[/\\]", location.rstrip("/\\"))[-1]


def scale_name(name: str) -> str:
    return _SCALES.get(name, name)


def per_text(options: Options) -> str:
    return "per person-year" if options["per"] == 1 else f"per {options['per']:,.10g} person-years"


def level_text(options: Options) -> str:
    return f"{options['level'] * 100:.10g}% confidence limits"


def reference_text(metadata: TableMetadata) -> str:
    """The level that others are compared with. A band is on record by its start."""
    reference = str(metadata.options["reference"])
    for lower, upper in itertools.pairwise(metadata.edges.get(metadata.options["exposure"], ())):
        if reference == (f"{lower:.10g}" if isinstance(lower, float) else str(lower)):
            return band_label(lower, upper)
    return reference


def bands_text(edges: Sequence[Edge]) -> str:
    """Such as 0–1, 1–5, 5–10, 10–15, …, 80–85, 85+. Only bands as wide as their neighbours are left out."""
    bands = list(itertools.pairwise(edges))
    widths = [_width(*band) for band in bands]

    def is_implied(at: int) -> bool:
        return 2 <= at < len(bands) - 1 and all(math.isclose(each, widths[at]) for each in widths[at - 2 : at + 2])

    labels = []
    for implied, run in itertools.groupby(range(len(bands)), is_implied):
        named = [band_label(*bands[at]) for at in run]
        labels += ["…"] if implied and len(named) > 1 else named
    if len(labels) > _MOST_BANDS_NAMED:
        return f"{len(bands):,} bands, the first {labels[0]} and the last {labels[-1]}"
    return ", ".join(labels)


def _width(lower: Any, upper: Any) -> float:
    if upper is None:
        return math.nan
    width = upper - lower
    return float(getattr(width, "days", width))
