"""The levels of an exposure: which one a user means, and their scores for a trend."""

import datetime
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survdb.common.arrays import Floats
from survdb.common.levels import are_bands, sorted_levels
from survdb.engine.person_time.dates import decimal_year
from survdb.errors import SurvdbError, listing

Scores = str | Sequence[Any] | Mapping[Any, float] | None


def level_text(level: object) -> str:
    return "(empty)" if level is None else f"{level:.10g}" if isinstance(level, float) else str(level)


def find_level(wanted: object, levels: Sequence[object], option: str) -> int:
    """The position of a level given as itself or, as on the command line, as text."""
    text = str(wanted)
    matches = [position for position, level in enumerate(levels) if text in (str(level), level_text(level))]
    matches += [position for position, level in enumerate(levels) if _means(text, level)]
    if not matches:
        known = listing(map(level_text, levels))
        raise SurvdbError(f"{option}: the exposure has no level {text!r}. Choose from: {known}.")
    return matches[0]


def reference_position(wanted: object, levels: Sequence[object], unexposed: str | None) -> int:
    """The level that the others are compared with: the one wanted, or the unexposed one, or the first."""
    if wanted is not None:
        return find_level(wanted, levels, "--reference")
    return levels.index(unexposed) if unexposed and unexposed in levels else 0


def level_scores(scores: Scores, levels: Sequence[object]) -> Floats:
    """A score for each level, or NaN. Numbers score themselves; bands, and levels that are listed, score 1, 2, 3."""
    known = [level for level in levels if level is not None]
    if scores is None and known and are_bands(known):
        scores = sorted_levels(known)
    if scores is None:
        are_numerals = all(level is None or math.isfinite(_parsed(level)) for level in levels)
        return np.array([_parsed(level) if are_numerals else _number(level) for level in levels])
    if isinstance(scores, Mapping):
        pairs: Sequence[tuple[object, object]] = list(scores.items())
    else:
        items = [item.strip() for item in scores.split(",")] if isinstance(scores, str) else list(scores)
        explicit = all("=" in str(item) for item in items)
        pairs = [str(item).rpartition("=")[::2] if explicit else (item, rank) for rank, item in enumerate(items, 1)]
    found = np.full(len(levels), math.nan)
    for level, score in pairs:
        position = find_level(level, levels, "--scores")
        if not math.isfinite(_parsed(score)) or not math.isnan(found[position]):
            raise SurvdbError("--scores needs one number for each level, as in none=0,light=5,heavy=20.")
        found[position] = _parsed(score)
    return found


def score_notes(levels: Sequence[object], scores: Floats) -> list[str]:
    """What a trend on these scores lacks."""
    if np.isfinite(scores).sum() < 2:
        return ["For a test of trend, put the levels in order with --scores, as in --scores low,middle,high."]
    unscored = [level_text(level) for level, score in zip(levels, scores, strict=True) if math.isnan(score)]
    return [f"The trend leaves out the levels that have no score: {listing(unscored)}."] if unscored else []


def scores_by_label(levels: Sequence[object], scores: Floats) -> dict[str, float] | None:
    scored = zip(levels, scores, strict=True)
    return {level_text(level): float(score) for level, score in scored if math.isfinite(score)} or None


def _means(text: str, level: object) -> bool:
    if isinstance(level, bool) and text.lower() == str(level).lower():
        return True
    return _parsed(text) == _number(level)


def _parsed(value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan


def _number(level: Any) -> float:
    if isinstance(level, datetime.date):
        return float(decimal_year(level))
    return float(level) if hasattr(level, "__float__") else math.nan
