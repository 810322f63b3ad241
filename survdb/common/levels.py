"""Levels of a stratum that are bands of a number, such as never, <1, [1,50) and 50+.

Their order is read from the labels, so that it survives a saved table.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

NEVER = "never"

_NUMBER = r"(-?\d+(?:\.\d+)?)([dwmy]?)"
_BAND = re.compile(rf"\[{_NUMBER},[-\d.dwmy]+\)|{_NUMBER}\+|<{_NUMBER}")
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
