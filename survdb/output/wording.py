"""Phrases that methods paragraphs, pictures and headlines share."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from survdb.common.levels import band_label
from survdb.common.metadata import Edge, TableMetadata

COUNT_LIMITS = {
    "exact": "exact Poisson {}",
    "log": "{} from the normal approximation on the log scale",
    "wald": "Wald {}",
    "byar": "{} by Byar's approximation",
    "likelihood": "likelihood-ratio {}",
}
STANDARDISED_LIMITS = {
    "fay-feuer": "the gamma {} of Fay and Feuer",
    "tiwari": "gamma {} with Tiwari's modification",
    "dobson": "{} by Dobson's method",
    "log": COUNT_LIMITS["log"],
}
SURVIVAL_LIMITS = {"log-log": "{} on the log-log scale", "log": "{} on the log scale", "plain": "untransformed {}"}

# Each in full, and as the label of an axis has it.
_STANDARDS = {
    "segi": ("Segi's world standard population", "Segi's world standard"),
    "who2000": ("the WHO world standard population of 2000–2025", "WHO world standard"),
    "europe1976": ("the European standard population of 1976", "European standard of 1976"),
    "esp2013": ("the European standard population of 2013", "European standard of 2013"),
    "nordic2000": ("the Nordic standard population of 2000", "Nordic standard of 2000"),
    "us2000": ("the United States standard population of 2000", "US standard of 2000"),
    **{f"icss{n}": (f"International Cancer Survival Standard {n}", f"ICSS {n}") for n in (1, 2, 3)},
}
_SCALES = {"period": "calendar period", "cohort": "birth cohort", "followup": "follow-up time"}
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


def per_text(per: float | None) -> str:
    return "per person-year" if per in (1, None) else f"per {per:,.10g} person-years"


def limits_text(level: float, wording: str = "{}") -> str:
    """Such as "exact Poisson 95% confidence limits", from one of the wordings above."""
    return wording.format(f"{level * 100:.10g}% confidence limits")


def standard_text(standard: str, *, short: bool = False) -> str:
    """The name of a built-in standard population, or else its file."""
    if standard in _STANDARDS:
        return _STANDARDS[standard][short]
    return file_name(standard) if short else f"the weights in {file_name(standard)}"


def level_label(metadata: TableMetadata, exposure: str, level: str) -> str:
    """A level of an exposure. The band of a time scale is on record by its start."""
    for lower, upper in itertools.pairwise(metadata.edges.get(exposure, ())):
        if level == (f"{lower:.10g}" if isinstance(lower, float) else str(lower)):
            return band_label(exposure, lower, upper)
    return level


def bands_text(scale: str, edges: Sequence[Edge]) -> str:
    """Such as 0, 1–4, 5–9, 10–14, …, 80–84, 85+. Only bands as wide as their neighbours are left out."""
    bands = list(itertools.pairwise(edges))
    widths = [_width(*band) for band in bands]

    def is_implied(at: int) -> bool:
        return 2 <= at < len(bands) - 1 and all(math.isclose(each, widths[at]) for each in widths[at - 2 : at + 2])

    labels = []
    for implied, run in itertools.groupby(range(len(bands)), is_implied):
        named = [band_label(scale, *bands[at]) for at in run]
        labels += ["…"] if implied and len(named) > 1 else named
    if len(labels) > _MOST_BANDS_NAMED:
        return f"{len(bands):,} bands, the first {labels[0]} and the last {labels[-1]}"
    return ", ".join(labels)


def _width(lower: Any, upper: Any) -> float:
    if upper is None:
        return math.nan
    width = upper - lower
    return float(getattr(width, "days", width))
