"""The labels of bands: those of a time scale, such as 5–9, and the levels of a stratum, such as never, <1 and [1,50).

The order of levels is read from their labels, so that it survives a saved table.
"""

import datetime
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from survdb.common.metadata import Edge

NEVER = "never"

_NUMBER = r"(-?\d+(?:\.\d+)?)([dwmy]?)"
_BAND = re.compile(rf"\[{_NUMBER},[-\d.dwmy]+\)|{_NUMBER}\+|<{_NUMBER}")
_COUNTED_IN_WHOLE_YEARS = ("age", "period", "cohort")
_YEARS_IN = {"d": 1 / 365.25, "w": 7 / 365.25, "m": 1 / 12, "y": 1, "": 1}


def band_labels(breaks: Sequence[str]) -> list[str]:
    """The labels of all below the first break, of each band, and of all from the last break on."""
    between = [f"[{lower},{upper})" for lower, upper in itertools.pairwise(breaks)]
    return [f"<{breaks[0]}", *between, f"{breaks[-1]}+"]


def are_bands(levels: Iterable[object]) -> bool:
    """Whether the levels that are not empty are all such labels."""
    known = (level for level in levels if level is not None)
    return all(level == NEVER or (isinstance(level, str) and _BAND.fullmatch(level)) for level in known)


def sorted_levels(levels: Iterable[Any]) -> list[Any]:
    """Bands by their numbers, and any other values as they compare. None of them may be empty."""
    ordered = sorted(levels)
    return sorted(ordered, key=_place) if are_bands(ordered) else ordered


def _place(label: str) -> tuple[float, int]:
    if not (found := re.search(_NUMBER, label)):
        return -math.inf, 0
    return float(found[1]) * _YEARS_IN[found[2]], not label.startswith("<")


def band_label(scale: str, lower: Edge, upper: Edge) -> str:
    """A band as official tables name it. People read "5–10" as holding the age 10, so that band is 5–9."""
    if upper is None:
        return f"{_edge(lower)}+"
    if isinstance(lower, datetime.date) and isinstance(upper, datetime.date):
        return _days_label(lower, upper)
    if (
        scale not in _COUNTED_IN_WHOLE_YEARS
        or isinstance(lower, datetime.date | None)
        or isinstance(upper, datetime.date)
    ):
        return f"{_edge(lower)}–{_edge(upper)}"
    if lower % 1 or upper % 1:
        return f"{_edge(lower)}–<{_edge(upper)}"
    return _span(f"{lower:.0f}", f"{upper - 1:.0f}")


def _days_label(first: datetime.date, after: datetime.date) -> str:
    """Whole years, months and ISO weeks by their names, and any other period by its first and last days."""
    last = after - datetime.timedelta(days=1)
    if (first.month, first.day) == (after.month, after.day) == (1, 1):
        return _span(str(first.year), str(last.year))
    if first.day == after.day == 1:
        return _span(f"{first:%Y-%m}", f"{last:%Y-%m}", " to ")
    if first.isoweekday() == 1 and (after - first).days == 7:
        return "{}-W{:02}".format(*first.isocalendar())
    return _span(str(first), str(last), " to ")


def _span(first: str, last: str, between: str = "–") -> str:
    return first if first == last else first + between + last


def _edge(edge: Edge) -> str:
    if isinstance(edge, float) and abs(edge) < 1000 and round(edge, 3) != edge:
        for unit, per_year in (("m", 12), ("d", 365.25)):
            if abs(edge * per_year - round(edge * per_year)) < 1e-9:
                return f"{round(edge * per_year)}{unit}"
    return f"{edge:.7g}" if isinstance(edge, float) else str(edge)
