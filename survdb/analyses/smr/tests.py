"""Whether SMRs differ across the levels of a stratum or the bands of a scale."""

import itertools

import numpy as np
import pyarrow as pa

from survdb.common.arrays import floats, with_columns
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError, counted, warning
from survdb.estimators.indirect import homogeneity_test, trend_test
from survdb.estimators.significance import ChiSquare
from survdb.tables.exposure import Scores, level_scores, score_notes, scores_by_label
from survdb.tables.grouping import Groups, take
from survdb.tables.keys import columns_of, dimensions, find_dimension, group_across, without
from survdb.tables.layout import chi_square_columns
from survdb.tables.totals import group_keys, totals_over

_MOST_GROUPS_NOTED = 4
_FEW_EXPECTED = 5


def tests_table(table: pa.Table, metadata: TableMetadata, exposure: str | None, scores: Scores) -> Table:
    exposure = _exposure(metadata, exposure)
    if exposure is None:
        raise SurvdbError("--show tests compares the rows of the result, and it has one. Give --by or some bands.")
    groups, tests, notes, scored = _tests(table, metadata, exposure, scores)
    metadata = without(metadata, [exposure]).then("smr", *notes, exposure=exposure, scores=scored)
    keys = group_keys(groups, metadata)
    columns = {
        "test": pa.array([name for each in tests for name in each], pa.string()),
        **chi_square_columns([test for each in tests for test in each.values()]),
    }
    rows = [group for group, each in enumerate(tests) for _ in each]
    return Table(with_columns(take(keys, rows, keys.column_names), columns), metadata)


def findings(table: pa.Table, metadata: TableMetadata, exposure: str | None, scores: Scores) -> list[str]:
    """The tests as notes, where they are few."""
    exposure = _exposure(metadata, exposure)
    if exposure is None or len(group_across(table, metadata, exposure)) > _MOST_GROUPS_NOTED:
        return []
    groups, tests, *_ = _tests(table, metadata, exposure, scores)
    notes = []
    for group, each in enumerate(tests):
        found = [
            f"{name} p " + ("< 0.0001" if p < 1e-4 else f"= {p:.2g}")
            for name, test in each.items()
            if not np.isnan(p := test.p_value)
        ]
        where = f", for {groups.label(group)}" if groups.columns else ""
        notes += [f"SMRs across {exposure}{where}: {', '.join(found)}."] if found else []
    return notes


def _exposure(metadata: TableMetadata, exposure: str | None) -> str | None:
    if exposure is not None:
        return find_dimension(exposure, metadata, "--exposure")
    others = [name for name in dimensions(metadata) if name != metadata.cause]
    return others[-1] if others else metadata.cause


def _tests(
    table: pa.Table, metadata: TableMetadata, exposure: str, scores: Scores
) -> tuple[Groups, list[dict[str, ChiSquare]], list[str], dict[str, float] | None]:
    """The groups, the tests of each, notes on them, and the scores of the trend."""
    events, expected = floats(table["events"]), floats(table["expected"])
    is_level = ~totals_over(table, metadata, exposure)
    values = table[columns_of(exposure, metadata)[0]].to_pylist()
    levels = list(dict.fromkeys(itertools.compress(values, is_level)))
    # Causes have no order of their own, even where their codes are numbers.
    ordered = level_scores({} if exposure == metadata.cause and scores is None else scores, levels)
    score_of = dict(zip(levels, ordered, strict=True))
    row_scores = np.array([score_of.get(value, np.nan) for value in values])
    groups = group_across(table, metadata, exposure)
    tests, sparse = [], 0
    for rows in groups.rows():
        rows = rows[is_level[rows] & (expected[rows] != 0)]
        tests.append({"homogeneity": homogeneity_test(events[rows], expected[rows])})
        if np.isfinite(ordered).sum() > 1:
            scored = rows[np.isfinite(row_scores[rows])]
            tests[-1]["trend"] = trend_test(events[scored], expected[scored], row_scores[scored])
        sparse += bool((expected[rows] * events[rows].sum() < _FEW_EXPECTED * expected[rows].sum()).any())
    notes = [f"Tests are across {exposure}.", *score_notes(levels, ordered)]
    if count := int((is_level & (expected == 0) & (events > 0)).sum()):
        notes.append(f"They leave out {counted(count, 'row')} with events where none are expected.")
    if count := sum(np.isnan(each["homogeneity"].statistic) for each in tests):
        notes.append(f"They are empty for {counted(int(count), 'group')} with no events, one level or an empty count.")
    if sparse:
        rough = f"P-values are rough for {counted(sparse, 'group')} in which a level expects under 5 events."
        notes.append(warning(rough))
    return groups, tests, notes, scores_by_label(levels, ordered)
