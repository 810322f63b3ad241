"""Rate ratios and differences against a reference level."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from survdb.analyses.compare.options import CompareOptions
from survdb.analyses.options import check_per
from survdb.common.arrays import Floats, count_column, floats, text_column, with_columns
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.common.names import Names, find_columns, match_column
from survdb.errors import SurvdbError, counted, listing, one_of, suggestion, warning
from survdb.estimators.comparison import RATIO_METHODS, Contrast, Pair, trend
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.significance import ChiSquare
from survdb.tables.exposure import Scores, level_scores, level_text, reference_position, score_notes, scores_by_label
from survdb.tables.grouping import Groups, Positions, group_rows, take
from survdb.tables.layout import (
    chi_square_columns,
    edge_columns,
    laid_out,
    not_empty,
    place,
    some_places,
    spread,
)

_TABLES = ("adjusted", "crude", "strata", "tests")
_SPARSE = "The test of homogeneity is unreliable where a stratum expects less than one event on a side"


@dataclass(frozen=True)
class _Block:
    """One group's events and time, with a row for each level and a column for each stratum that is pooled."""

    group: int
    levels: Positions  # those that the group has
    events: Floats
    time: Floats

    def pair(self, level: int, reference: int) -> Pair:
        return Pair(self.events[level], self.time[level], self.events[reference], self.time[reference])


@dataclass(frozen=True)
class _Layout:
    exposure: str
    groups: Groups
    levels: Groups
    labels: list[str]
    reference: int
    scores: Floats
    blocks: list[_Block]

    def keyed(self, groups: Sequence[int], levels: Sequence[int | None]) -> pa.Table:
        rows = pa.array([None if level is None else int(self.levels.first[level]) for level in levels], pa.int64())
        return self.groups.keyed({name: self.levels.table[name].take(rows) for name in self.levels.columns}, groups)

    def place(self, block: _Block, level: int) -> str:
        return place(self.groups, block.group, f"{self.exposure} = {self.labels[level]}")

    def trend(self, block: _Block) -> float:
        scored = np.isfinite(self.scores)
        return trend(block.events[scored], block.time[scored], self.scores[scored])


def compare(cells: Table, options: CompareOptions) -> Table:
    table, metadata = not_empty(cells)
    per, level, ci, show = options.per, options.level, options.ci, options.show
    one_of("--show", show, _TABLES)
    one_of("--ci", ci, RATIO_METHODS)
    check_per(per)
    normal_quantile(level)
    exposure, adjusted, separate = _roles(metadata, options.exposure, options.adjust, options.within)
    pooled = adjusted if show in ("adjusted", "tests") else []
    grouping = [*separate, *adjusted] if show == "strata" else separate
    layout = _lay_out(table, metadata, exposure, grouping, pooled, options.reference, options.scores)
    pooling = "conditional maximum likelihood" if ci == "exact" and show == "adjusted" else "Mantel–Haenszel"
    how = (
        f"adjusted for {listing(pooled)} ({pooling})"
        if pooled
        else "in each stratum"
        if show == "strata"
        else "not adjusted"
    )
    notes: list[str] = [Setting(f"Each level of {exposure} is compared with {layout.labels[layout.reference]}, {how}.")]
    if show == "tests":
        output = _tests(layout, bool(pooled), notes)
    else:
        notes.append(
            Setting(
                f"Rates and differences are per {per:,.10g} person-years. Ratios have {level * 100:g}% {ci} limits."
            )
        )
        output = _estimates(layout, bool(pooled), per, level, ci, notes)
    described = metadata.then(
        "compare",
        *notes,
        exposure=exposure,
        reference=layout.labels[layout.reference],
        adjust=pooled,
        scores=scores_by_label(layout.labels, layout.scores),
        per=per,
        level=level,
        ci=ci,
        show=show,
    )
    return laid_out(output, described)


def _roles(metadata: TableMetadata, exposure: str, adjust: Names, within: Names) -> tuple[str, list[str], list[str]]:
    """The exposure, what is adjusted for, and what is kept apart: each a stratum or a scale."""
    known = [*metadata.strata, *metadata.edges]
    found = match_column(exposure, known)
    if not found:
        raise SurvdbError(
            f"--exposure: the table has no stratum or scale {exposure!r}. "
            f"{suggestion(exposure, known) if known else ''} In Python, name it in `by` when the table is made."
        )
    exposure = found
    adjusted, kept = find_columns(adjust, known, "--adjust"), find_columns(within, known, "--within")
    if exposure in adjusted + kept or set(adjusted) & set(kept):
        raise SurvdbError("A column can be in only one of --exposure, --adjust and --within.")
    if metadata.cause in (exposure, *adjusted):
        raise SurvdbError(f"The causes in {metadata.cause!r} share their person-time, so each is compared apart.")
    others = [name for name in known if name != exposure]
    adjusted = [name for name in others if name in adjusted or (name in metadata.edges and name not in kept)]
    metadata.refuse_adding([name for name in (exposure, *adjusted) if name == metadata.each])
    return exposure, adjusted, [name for name in others if name not in adjusted]


def _lay_out(
    table: pa.Table,
    metadata: TableMetadata,
    exposure: str,
    separate: Sequence[str],
    pooled: Sequence[str],
    reference: object,
    scores: Scores,
) -> _Layout:
    def grouped(names: Sequence[str]) -> Groups:
        wanted = {each for name in names for each in (edge_columns(name) if name in metadata.edges else [name])}
        return group_rows(table, [name for name in metadata.key_columns if name in wanted])

    groups, levels, strata = grouped(separate), grouped([exposure]), grouped(pooled)
    values = take(table, levels.first, levels.columns)[0].to_pylist()
    position = reference_position(reference, values, metadata.unexposed_level(exposure))
    if len(values) < 2:
        raise SurvdbError(f"--exposure {exposure} has only one level, so there is nothing to compare.")
    events, time = floats(table["events"]), floats(table["person_years"])
    blocks = []
    for group, rows in enumerate(groups.rows()):
        present, columns = np.unique(strata.index[rows], return_inverse=True)
        matrices = (
            spread(each[rows], levels.index[rows], columns, (len(levels), len(present))) for each in (events, time)
        )
        blocks.append(_Block(group, np.unique(levels.index[rows]), *matrices))
    labels = [level_text(value) for value in values]
    return _Layout(exposure, groups, levels, labels, position, level_scores(scores, values), blocks)


def _estimates(layout: _Layout, pooled: bool, per: float, level: float, ci: str, notes: list[str]) -> pa.Table:
    rows = [(block, int(each)) for block in layout.blocks for each in block.levels]
    pairs = [None if each == layout.reference else block.pair(each, layout.reference) for block, each in rows]
    ratios = [pair.ratio(level, ci) if pair else Contrast(1) for pair in pairs]
    differences = [pair.difference(level) if pair else Contrast(0) for pair in pairs]
    events = [block.events[each].sum() for block, each in rows]
    time = [block.time[each].sum() for block, each in rows]
    columns = {
        "events": count_column(events, layout.groups.table["events"].type),
        "person_years": time,
        "rate": divide(events, time) * per,
    }
    for name, contrasts, scale in (("ratio", ratios, 1), ("difference", differences, per)):
        columns[name] = [each.estimate * scale for each in contrasts]
        columns[f"{name}_lower"] = [each.lower * scale for each in contrasts]
        columns[f"{name}_upper"] = [each.upper * scale for each in contrasts]
    columns |= {"z": [each.z for each in ratios], "p_value": [each.p_value for each in ratios]}
    if pooled:
        columns["homogeneity_p_value"] = [pair.homogeneity().p_value if pair else math.nan for pair in pairs]
    notes += _shortfalls(
        layout, [(*row, pair) for row, pair in zip(rows, pairs, strict=True) if pair and pair.is_known], pooled
    )
    if len(layout.blocks) == 1 and np.isfinite(layout.scores).sum() > 2:
        z = layout.trend(layout.blocks[0])
        notes += [f"Trend over {layout.exposure}: z = {z:.3f}, {ChiSquare(z * z, 1)}."] * math.isfinite(z)
    return with_columns(layout.keyed([block.group for block, _ in rows], [each for _, each in rows]), columns)


def _shortfalls(layout: _Layout, pairs: Sequence[tuple[_Block, int, Pair]], pooled: bool) -> Iterator[str]:
    """Why values are empty, or were not made in the usual way."""
    places: dict[str, list[str]] = {}
    for block, level, pair in pairs:
        where = layout.place(block, level)
        if not len(pair.y1):
            problem = "Nothing can be compared where a level and the reference have no person-time side by side"
        elif not pair.d1.any() and not pair.d0.any():
            problem = "There is no ratio where neither a level nor the reference has events"
        elif not pair.d0.any():
            problem = "With no reference events the ratio is unbounded: it has only an exact lower limit and p-value"
        elif not pair.d1.any():
            problem = "With no events the ratio is 0, its limits and p-value are exact, and z is empty"
        elif pooled and np.count_nonzero(pair.d1 + pair.d0) < 2:
            problem = "Homogeneity cannot be tested on one stratum with events"
        else:
            problem = ""
        if problem:
            places.setdefault(problem, []).append(where)
        elif pooled and pair.is_sparse:
            places.setdefault(_SPARSE, []).append(where)
        if len(pair.y1) and pair.events_left_out:
            problem = "Strata where a level or the reference has no person-time add nothing to their comparison"
            places.setdefault(problem, []).append(f"{where}: {counted(round(pair.events_left_out), 'event')} of either")
    for problem, found in places.items():
        yield f"{problem} ({some_places(found)})."


def _tests(layout: _Layout, pooled: bool, notes: list[str]) -> pa.Table:
    def signed(z: float) -> tuple[float, ChiSquare]:
        return z, ChiSquare(z * z, 1) if math.isfinite(z) else ChiSquare()

    has_trend = np.isfinite(layout.scores).sum() > 1
    rows: list[tuple[int, int | None, str, float, ChiSquare]] = []
    sparse: list[str] = []
    for block in layout.blocks:
        for level in block.levels[block.levels != layout.reference]:
            pair = block.pair(level, layout.reference)
            rows.append((block.group, level, "association", *signed(pair.score())))
            if pooled:
                rows.append((block.group, level, "homogeneity", math.nan, pair.homogeneity()))
                sparse += [layout.place(block, level)] * pair.is_sparse
        if has_trend:
            rows.append((block.group, None, "trend", *signed(layout.trend(block))))
    notes += score_notes(layout.labels, layout.scores)
    if sparse:
        notes.append(warning(f"{_SPARSE} ({some_places(sparse)})."))
    if any(not test.df for *_, test in rows):
        notes.append("A test is empty where too few strata have both events and person-time to compare.")
    groups, levels, names, zs, tests = zip(*rows, strict=True) if rows else [()] * 5
    columns = {"test": text_column(names), "z": zs, **chi_square_columns(tests)}
    return with_columns(layout.keyed(groups, levels), columns)
