"""The cells that differ between two versions of a table."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from survdb.analyses.explaining import identifying_columns
from survdb.common.metadata import TableMetadata
from survdb.errors import SurvdbError, counted, listing
from survdb.result import Result, parts

KINDS = ("revised", "added", "removed")
# A model's last digits may differ from one machine to the next.
_RELATIVE_NOISE = 1e-12

Cells = dict[tuple[Any, ...], dict[str, Any]]


def revisions(before: Result, after: Result, heading: str) -> Result:
    """A row for each cell that differs: its keys, `revision`, and x_before and x_after for each x that differs."""
    (old, old_metadata), (new, metadata) = parts(before), parts(after)
    keys = identifying_columns(new.column_names, metadata)
    old_keys = identifying_columns(old.column_names, old_metadata)
    if set(keys) != set(old_keys):
        raise SurvdbError(
            f"{heading}: the cells cannot be matched, since they were by {listing(old_keys) or 'nothing'} "
            f"and are now by {listing(keys) or 'nothing'}."
        )
    for key in keys:
        if old[key].type != new[key].type:
            old, new = _in_one_type(old, new, key)
    shared = [name for name in new.column_names if name not in keys and name in old.column_names]
    old_cells, new_cells = _cells(old, keys), _cells(new, keys)
    changed: list[tuple[str, dict[str, Any], dict[str, Any]]] = []
    differing: set[str] = set()
    for cell in new_cells | old_cells:
        was, now = old_cells.get(cell, {}), new_cells.get(cell, {})
        columns = {name for name in shared if _differs(was.get(name), now.get(name))}
        if columns or not (was and now):
            changed.append(("revised" if was and now else "added" if now else "removed", was, now))
            differing |= columns

    output = {key: pa.array([(now or was)[key] for _, was, now in changed], new[key].type) for key in keys}
    output[_unused("revision", keys)] = pa.array([kind for kind, _, _ in changed], pa.string())
    for name in shared:
        if name in differing or name == "events":
            output[_unused(f"{name}_before", keys)] = pa.array([was.get(name) for _, was, _ in changed], old[name].type)
            output[_unused(f"{name}_after", keys)] = pa.array([now.get(name) for _, _, now in changed], new[name].type)
    counts = Counter(kind for kind, _, _ in changed)
    revised, added, removed = (counts[kind] for kind in KINDS)
    notes = [f"{heading}: {counted(revised, 'cell')} revised, {added:,} added, {removed:,} removed."]
    if lone := sorted(set(old.column_names) ^ set(new.column_names)):
        notes.append(f"Not compared, being in one version only: {listing(lone)}.")
    layout = TableMetadata(
        "revisions",
        strata=metadata.strata,
        edges=metadata.edges,
        cause=metadata.cause,
        options={kind: counts[kind] for kind in KINDS},
        notes=tuple(notes),
    )
    return Result(pa.table(output), layout)


def _in_one_type(old: pa.Table, new: pa.Table, key: str) -> tuple[pa.Table, pa.Table]:
    """A code that was a number in one extract may be text in the next."""
    numeric = all(pa.types.is_integer(each[key].type) or pa.types.is_floating(each[key].type) for each in (old, new))
    kind = pa.float64() if numeric else pa.string()
    old, new = (each.set_column(each.column_names.index(key), key, each[key].cast(kind)) for each in (old, new))
    return old, new


def _cells(table: pa.Table, keys: Sequence[str]) -> Cells:
    """Rows with the same keys are matched in their order."""
    cells: Cells = {}
    seen: Counter[tuple[Any, ...]] = Counter()
    for row in table.to_pylist():
        # As text, since NaN is not equal to itself.
        key = tuple(repr(row[name]) for name in keys)
        seen[key] += 1
        cells[*key, seen[key]] = row
    return cells


def _differs(was: object, now: object) -> bool:
    if isinstance(was, float) and isinstance(now, float):
        return not math.isclose(was, now, rel_tol=_RELATIVE_NOISE)
    return was != now


def _unused(name: str, keys: Sequence[str]) -> str:
    return _unused(f"{name}_", keys) if name in keys else name
