"""What survival curves and life tables share: a block of rows for each stratum, limits, differences and notes."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from survdb.common.arrays import Floats, count_column, picked, with_columns
from survdb.engine.spells.events import unmatched_note
from survdb.engine.spells.spells import Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, listing
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.significance import normal_p_value
from survdb.estimators.survival import probability_limits
from survdb.tables.exposure import find_level, level_text
from survdb.tables.grouping import Positions, group_rows, take

Block = dict[str, ArrayLike]

_COUNTS = frozenset({"at_risk", "events", "competing_events", "censored", "entered", "df"})


def with_limits(name: str, value: ArrayLike, se: ArrayLike, level: float, ci: str, most: float = 1) -> Block:
    lower, upper = probability_limits(np.asarray(value), np.asarray(se), level, ci, most)
    return {name: value, f"{name}_se": se, f"{name}_lower": lower, f"{name}_upper": upper}


def normal_limits(name: str, value: Floats, se: Floats, level: float, least: float = -np.inf) -> dict[str, Floats]:
    """An error of zero comes from a lack of events, and not from certainty, so it gives no limits."""
    se = np.where(np.isfinite(value), se, np.nan)
    reach = normal_quantile(level) * np.where(se > 0, se, np.nan)
    lower, upper = np.maximum(value - reach, least), value + reach
    return {name: value, f"{name}_se": se, f"{name}_lower": lower, f"{name}_upper": upper}


def reference_rows(keys: pa.Table, exposure: str, reference: object) -> tuple[Positions, str]:
    """For each row, the one that has the reference level and is otherwise alike, or -1; and that level as text.

    `exposure` is a column of `keys`, or a time scale whose edges are there.
    """
    own = [exposure] if exposure in keys.column_names else [f"{exposure}_from", f"{exposure}_to"]
    levels = group_rows(keys, own[:1])
    values = picked(keys[own[0]], levels.first).to_pylist()
    if len(values) < 2:
        raise SurvdbError(f"--exposure {exposure} has fewer than two levels, so there is nothing to compare.")
    chosen = 0 if reference is None else find_level(reference, values, "--reference")
    alike = group_rows(keys, [name for name in keys.column_names if name not in own])
    rows = np.full(len(alike), -1)
    rows[alike.index[levels.index == chosen]] = np.flatnonzero(levels.index == chosen)
    return rows[alike.index], level_text(values[chosen])


def differences(value: Floats, se: Floats, references: Positions, level: float) -> dict[str, Floats]:
    """Each of some independent estimates less that of its reference, along the first axis."""
    base, base_se = (np.insert(each, len(each), np.nan, axis=0)[references] for each in (value, se))
    difference, spread = value - base, np.hypot(se, base_se)
    spread[references == np.arange(len(references))] = np.nan
    p_values = np.vectorize(normal_p_value, otypes=[np.float64])(divide(difference, spread))
    return normal_limits("difference", difference, spread, level) | {"p_value": p_values}


def stack(keys: pa.Table, blocks: Sequence[Mapping[str, ArrayLike]]) -> pa.Table:
    """One table from a block of columns for each row of `keys`."""
    lengths = [np.size(next(iter(block.values()))) for block in blocks]
    table = take(keys, np.repeat(np.arange(len(blocks)), lengths), keys.column_names)
    for name in blocks[0]:
        values = np.concatenate([np.atleast_1d(block[name]) for block in blocks])
        table = with_columns(table, {name: count_column(values) if name in _COUNTS else values})
    return table


def label(keys: pa.Table, row: int) -> str:
    values = ((name, keys[name][row].as_py()) for name in keys.column_names)
    return " ".join(f"{name}={'(empty)' if value is None else _shown(value)}" for name, value in values)


def _shown(value: object) -> object:
    return f"{value:g}" if isinstance(value, float) else value


def note_on(keys: pa.Table, affected: Iterable[object], text: str) -> list[str]:
    """A note if any stratum is affected, with their names at `{where}`."""
    rows = [row for row, flag in enumerate(affected) if flag]
    names = listing([label(keys, row) if place < 5 else "" for place, row in enumerate(rows)], most=5)
    return [text.replace("{where}", f" ({names})" if keys.num_columns else "")] if rows else []


def study_options(spells: Spells) -> dict[str, object]:
    return spells.study.options | {"times": "dates" if spells.clock.dated else "numbers"}


def no_events_note(study: Study, events: float) -> list[str]:
    return [] if events else unmatched_note(study, events) or ["There are no events."]
