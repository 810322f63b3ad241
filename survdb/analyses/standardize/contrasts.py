"""Compares standardised rates: between groups, and over periods."""

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, count_column, picked, with_columns
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.errors import SurvdbError, counted
from survdb.estimators.direct import WeightedRates, annual_percent_change, rate_differences, rate_ratios
from survdb.tables.bands import Band
from survdb.tables.exposure import level_text, reference_position
from survdb.tables.grouping import group_rows
from survdb.tables.keys import columns_of, find_dimension, group_across, in_table_order, without
from survdb.tables.layout import in_years
from survdb.tables.totals import group_keys, totals_over


def ratio_columns(
    keys: pa.Table, metadata: TableMetadata, rates: WeightedRates, exposure: str, reference: object
) -> tuple[dict[str, Floats], TableMetadata]:
    """Each row against the row that has the `reference` level of `exposure` and is otherwise alike."""
    exposure = find_dimension(exposure, metadata, "--exposure")
    is_total = totals_over(keys, metadata, exposure)
    levels = group_rows(keys, columns_of(exposure, metadata)[:1])
    levels = in_table_order(levels) if metadata.options["totals"] else levels
    values = picked(keys[levels.columns[0]], levels.first[~is_total[levels.first]]).to_pylist()
    if len(values) < 2:
        raise SurvdbError(f"--exposure {exposure} has fewer than two levels, so there is nothing to compare.")
    chosen = values[reference_position(reference, values, metadata.unexposed_level(exposure))]
    is_base = np.array([value == chosen for value in keys[levels.columns[0]].to_pylist()]) & ~is_total

    groups = group_across(keys, metadata, exposure)
    base_rows = np.full(len(groups), -1)
    base_rows[groups.index[is_base]] = np.flatnonzero(is_base)
    base_rows = base_rows[groups.index]
    level = metadata.options["level"]
    columns = rate_ratios(rates, rates.of(base_rows), level)
    differences = rate_differences(rates, rates.of(base_rows), level)
    p_value = columns.pop("p_value")
    columns |= dict(zip(("difference", "difference_lower", "difference_upper"), differences, strict=True))
    columns["p_value"] = p_value
    for name, column in columns.items():
        # A total holds its reference, so the two are not independent.
        column[(base_rows < 0) | is_total | (is_base & (name not in ("ratio", "difference")))] = np.nan

    notes: list[str] = [Setting(f"Ratios and differences are against {exposure} = {level_text(chosen)}.")]
    if undefined := int((np.isnan(columns["ratio"]) & ~is_total).sum()):
        notes.append(f"The ratio is empty in {counted(undefined, 'row')}: a rate is missing, or the reference's is 0.")
    return columns, metadata.then(metadata.command, *notes, exposure=exposure, reference=level_text(chosen))


def change_table(keys: pa.Table, metadata: TableMetadata, rates: WeightedRates, level: float) -> Table:
    """The annual percent change of each group's rates, taken at the middle of their periods."""
    edges = metadata.edges.get("period", ())
    closed = [edge for edge in edges if edge is not None]
    if len(closed) < 3:
        raise SurvdbError("--show apc needs two or more periods that have an end, such as --period 2000:2025:1.")
    years = (in_years(keys["period_from"].to_pylist()) + in_years(keys["period_to"].to_pylist())) / 2
    groups = group_across(keys, metadata, "period")
    used = [rows[np.isfinite(years[rows])] for rows in groups.rows()]
    changes = [annual_percent_change(years[rows], rates.rate[rows], rates.variance[rows], level) for rows in used]
    names = ("apc", "apc_lower", "apc_upper", "p_value")
    columns = dict(zip(names, np.array(changes, dtype=np.float64).reshape(-1, len(names)).T, strict=True))

    method = f"a weighted straight line through the log rates, with {level * 100:g}% limits from Student's t"
    notes: list[str] = [Setting(f"The annual percent change is from {method}.")]
    if edges[-1] is None and edges[-2] is not None:
        notes.append(Setting(f"The period {Band(edges[-2], None).label('period')} has no middle, and is left out."))
    if count := int(np.isnan(columns["apc"]).sum()):
        notes.append(f"It is empty in {counted(count, 'row')} with a rate that is 0 or empty, or with one period.")
    if count := int((np.isnan(columns["apc_lower"]) & ~np.isnan(columns["apc"])).sum()):
        notes.append(f"Its limits are empty in {counted(count, 'row')} with only two periods.")
    metadata = without(metadata, ["period"]).then(metadata.command, *notes, fitted_periods=closed)
    periods = count_column(np.array([len(rows) for rows in used], dtype=np.float64))
    return Table(with_columns(group_keys(groups, metadata), {"periods": periods, **columns}), metadata)
