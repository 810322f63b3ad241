"""What the tables of `curve` and `net` share: a block of rows for each stratum, limits, and notes."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from survdb.common.arrays import count_column, with_columns
from survdb.engine.spells.events import unmatched_note
from survdb.engine.spells.spells import Spells
from survdb.engine.spells.study import Study
from survdb.errors import listing
from survdb.estimators.survival import probability_limits
from survdb.tables.grouping import take

Block = dict[str, ArrayLike]

_COUNTS = frozenset({"at_risk", "events", "competing_events", "censored", "entered", "df"})


def with_limits(name: str, value: ArrayLike, se: ArrayLike, level: float, ci: str, most: float = 1) -> Block:
    lower, upper = probability_limits(np.asarray(value), np.asarray(se), level, ci, most)
    return {name: value, f"{name}_se": se, f"{name}_lower": lower, f"{name}_upper": upper}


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
