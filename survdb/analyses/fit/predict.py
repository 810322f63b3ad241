"""Predicts the rates of cells that a model was not fitted to."""

import datetime
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.analyses.fit.formula import Formula
from survdb.analyses.fit.options import FitOptions
from survdb.analyses.fit.tables import Model
from survdb.common.arrays import Floats, picked
from survdb.common.names import as_list, as_pairs, match_column
from survdb.errors import SurvdbError, counted, listing
from survdb.estimators.rate_model import predict_rates
from survdb.tables.exposure import level_text
from survdb.tables.grouping import Groups
from survdb.tables.layout import in_years
from survdb.tables.references.side_table import open_side_table

_MOST_COMBINATIONS = 1_000_000


def new_cells(options: FitOptions) -> pa.Table | None:
    if options.predict is not None and options.at:
        raise SurvdbError("Give the new cells with --predict or with --at, not both.")
    if options.predict is not None:
        return open_side_table(options.predict, "--predict").table
    pairs = as_pairs(options.at, "--at", "COL=V,V, such as age_mid=60,70")
    values = {name: [each.strip() for each in ",".join(as_list(texts)).split(",")] for name, texts in pairs.items()}
    if math.prod(map(len, values.values())) > _MOST_COMBINATIONS:
        raise SurvdbError(f"--at makes more than {_MOST_COMBINATIONS:,} cells. Give fewer values.")
    return (
        pa.table(dict(zip(values, zip(*itertools.product(*values.values()), strict=True), strict=True)))
        if values
        else None
    )


def predictions_table(
    new: pa.Table,
    models: Sequence[Model],
    groups: Groups,
    formula: Formula,
    values: Mapping[str, Any],
    options: FitOptions,
    notes: list[str],
) -> tuple[pa.Table, tuple[str, ...]]:
    """The table and its strata. Where the new cells do not say which stratum's model is theirs, each model has them."""
    wanted = {name: _variable(new, name, is_text=values[name].dtype.kind == "U") for name in formula.columns}
    time = match_column("person_years", new.column_names)
    shared = {name: found for name in groups.columns if (found := match_column(name, new.column_names))}
    if options.at and (unused := [n for n in new.column_names if n != time and not _is_used(n, [*wanted, *shared])]):
        raise SurvdbError(f"--at names {listing(unused)}, which the formula does not use.")
    labels = {name: np.array([level_text(value) for value in new[found].to_pylist()]) for name, found in shared.items()}
    model_of, parts = {each.group: each for each in models}, []
    for group, first in enumerate(groups.first.tolist()):
        is_own = [own == level_text(groups.table[name][first].as_py()) for name, own in labels.items()]
        rows = np.flatnonzero(np.all([np.ones(len(new), dtype=np.bool_), *is_own], axis=0))
        estimates = np.full((3, len(rows)), np.nan)
        if len(rows) and (model := model_of.get(group)):
            both = {name: np.append(values[name][model.rows], wanted[name][rows]) for name in wanted}
            size = len(model.rows)
            design = formula.design(both, size + len(rows), fitted=size).matrix
            predicted = predict_rates(design[:size], model.observed, model.fit, design[size:], model.additive)
            estimates[:] = model.limits(*predicted, options.level)
        parts.append((np.full(len(rows), group), rows, estimates))
    group_numbers, rows, estimates = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    if lost := len(new) - len(np.unique(rows)):
        raise SurvdbError(
            f"The data have no {listing(shared)} like that of {counted(lost, 'new cell')}. Check its spelling."
        )
    if empty := int(np.isnan(estimates[0]).sum()):
        notes.append(
            f"The rate is empty in {counted(empty, 'new cell')} that the model cannot settle: one with a level that "
            "had no events or no cells, or with a rate below 0."
        )
    columns = dict(zip(("rate", "rate_lower", "rate_upper"), estimates * options.per, strict=True))
    if time:
        years = _numbers(new, time)[rows]
        columns = {"person_years": years, **columns, "fitted_events": estimates[0] * years}
    own = [name for name in new.column_names if not match_column(name, [*shared, *columns, "events"])]
    keys = {name: picked(new[name], rows) for name in own}
    if options.at:
        keys |= {
            name: _numbers(new, name)[rows]
            for name in own
            if _is_used(name, [n for n in wanted if wanted[n].dtype.kind != "U"])
        }
    return groups.keyed(keys | columns, group_numbers), (*groups.columns, *own)


def _is_used(name: str, columns: Sequence[str]) -> bool:
    """The two edges of a band stand for its middle."""
    scale, _, side = name.rpartition("_")
    return bool(match_column(name, columns) or (side in ("from", "to") and match_column(f"{scale}_mid", columns)))


def _variable(new: pa.Table, name: str, *, is_text: bool) -> Any:
    if found := match_column(name, new.column_names):
        return np.array([level_text(value) for value in new[found].to_pylist()]) if is_text else _numbers(new, found)
    edges = [match_column(name.removesuffix("mid") + side, new.column_names) for side in ("from", "to")]
    if not name.endswith("_mid") or not edges[0] or not edges[1]:
        raise SurvdbError(f"The new cells need a value of {name!r}, which the formula uses.")
    return (_numbers(new, edges[0]) + _numbers(new, edges[1])) / 2


def _numbers(new: pa.Table, column: str) -> Floats:
    """A date becomes a decimal year, as the edges of periods do."""
    try:
        cells = [
            datetime.date.fromisoformat(cell) if isinstance(cell, str) and cell.count("-") == 2 else cell
            for cell in new[column].to_pylist()
        ]
        return in_years(np.nan if cell is None else cell for cell in cells)
    except (ValueError, TypeError):
        raise SurvdbError(f"In the new cells, {column!r} must hold numbers or dates.") from None
