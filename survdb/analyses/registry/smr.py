"""Observed against expected events: indirect standardisation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.analyses.rates import check_per
from survdb.analyses.registry.smr_tests import findings, tests_table
from survdb.common.arrays import count_column, floats, with_columns
from survdb.common.metadata import Edge, Setting, TableMetadata
from survdb.common.names import Names, Pairs, find_column, find_columns
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.engine.person_time.scales import ScaleSpecs, choose_scales
from survdb.engine.person_time.tabulate import tabulate
from survdb.errors import SurvdbError, counted, listing, one_of
from survdb.estimators.indirect import exact_p_values
from survdb.estimators.poisson import METHODS, count_limits, divide, normal_quantile
from survdb.population import Population, study_of
from survdb.result import Result, parts
from survdb.tables.counts.bands import position
from survdb.tables.exposure import Scores
from survdb.tables.grouping import group_rows
from survdb.tables.keys import without
from survdb.tables.rebanding import rebanded, within
from survdb.tables.references.reference_rates import SCALES, ReferenceRates
from survdb.tables.totals import with_totals

_SUMS = ("events", "person_years", "expected")


def smr(
    self: Result,
    reference_rates: Any,
    *,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    reference_column: Pairs = None,
    reference_per: float | None = None,
    carry_forward: Names = None,
    per: float = 1000,
    level: float = 0.95,
    ci: str = "exact",
    exposure: str | None = None,
    scores: Scores = None,
    totals: bool = False,
    show: str = "smr",
) -> Result:
    """Observed over expected events. Each of the table's cells must lie within one cell of the reference.

    The result is by the strata in `by` (by default all), by any cause, and by the table's scales other than age and
    period. Those two are summed over, unless they are given breaks, or "keep". Excess rates are per `per`
    person-years. `show="tests"` gives tests of homogeneity and trend across `exposure`, on `scores`, instead.
    """
    from survdb.tables.references.reference_reading import read_reference_rates

    cells, metadata = parts(self)
    _check(per=per, level=level, ci=ci, show=show)
    reference = reference_rates
    if not isinstance(reference, ReferenceRates):
        reference = read_reference_rates(
            reference_rates,
            metadata.strata,
            reference_column=reference_column,
            reference_per=reference_per,
            carry_forward=carry_forward,
            cause=metadata.cause,
        )
    edges = _asked_edges(age, period, metadata.edges)
    for scale in [*reference.edges, *edges]:
        if scale not in metadata.edges:
            raise SurvdbError(f"This needs a table with {scale} bands, which this one lacks. Make it with --{scale}.")
    kept = metadata.strata if by is None else find_columns(by, metadata.strata, "--by")
    table, metadata = _observed_and_expected(cells, metadata, reference, kept, edges)
    if totals:
        table = with_totals(table, metadata, _SUMS)
    metadata = metadata.then(
        "smr", *reference.notes, **reference.options, per=per, level=level, ci=ci, totals=totals, show=show
    )
    metadata = replace(metadata, notes=(*metadata.notes, *_cause_notes(cells, metadata, reference)))
    return (tests_table if show == "tests" else _ratios)(table, metadata, exposure, scores)


def cohort_smr(
    self: Population,
    reference_rates: Any,
    *,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    followup: BreaksSpec | None = None,
    scale: ScaleSpecs = None,
    cause: str | None = None,
    closed: str = "left",
    year: str | float = "calendar",
    reference_column: Pairs = None,
    reference_per: float | None = None,
    carry_forward: Names = None,
    **options: Any,
) -> Result:
    """Observed over expected events, by the strata and bands that `person_time` would give for these options.

    Time is split on the reference's own bands and strata too. `options` are those of `PersonTime.smr`.
    """
    from survdb.tables.references.reference_reading import read_reference_rates

    study = study_of(self)
    strata = find_columns(by, study.columns, "--by")
    cause = cause and find_column(cause, study.columns, "--cause")
    reference = read_reference_rates(
        reference_rates,
        study.columns,
        reference_column=reference_column,
        reference_per=reference_per,
        carry_forward=carry_forward,
        cause=cause,
    )
    asked = _asked_edges(age, period, reference.edges)
    edges = {name: reference.covering_edges(name) for name in reference.edges}
    edges |= {name: _split_further(name, own, edges.get(name, ())) for name, own in asked.items()}
    breaks: dict[str, Any] = {name: edges.get(name) for name in SCALES}
    cells = tabulate(
        study,
        choose_scales(study, breaks["age"], breaks["period"], followup, scale),
        by=list(dict.fromkeys([*strata, *(name for name in reference.strata if name != cause)])),
        cause=cause,
        closed=closed,
        year=year,
    )
    shown: dict[str, Any] = dict(asked)
    return smr(Result(*cells), reference, by=strata, **shown, **options)


def _check(*, per: float, level: float, ci: str, show: str) -> None:
    check_per(per)
    normal_quantile(level)
    one_of("--ci", ci, METHODS)
    one_of("--show", show, ("smr", "tests"))


def _asked_edges(
    age: BreaksSpec | None, period: BreaksSpec | None, own: Mapping[str, tuple[Edge, ...]]
) -> dict[str, tuple[Edge, ...]]:
    return {
        scale: own[scale]
        if isinstance(spec, str) and spec == "keep" and scale in own
        else parse_breaks(spec, f"--{scale}", period=scale == "period").edges
        for scale, spec in zip(SCALES, (age, period), strict=True)
        if spec is not None
    }


def _split_further(scale: str, edges: Sequence[Edge], more: Sequence[Edge]) -> tuple[Edge, ...]:
    first, last = position(scale, edges[0]), position(scale, edges[-1])
    found = {position(scale, edge): edge for edge in (*more, *edges)}
    return tuple(edge for at, edge in sorted(found.items()) if first <= at <= last)


def _observed_and_expected(
    cells: pa.Table,
    metadata: TableMetadata,
    reference: ReferenceRates,
    by: Sequence[str],
    edges: Mapping[str, tuple[Edge, ...]],
) -> tuple[pa.Table, TableMetadata]:
    # Time outside the bands that were asked for needs no rate.
    cells, metadata = within(cells, metadata, edges)
    expected = reference.expected_in(cells)
    cells, metadata = rebanded(cells, metadata, edges)
    cause = metadata.cause
    strata = (*(name for name in by if name != cause), *([cause] if cause else []))
    metadata = replace(without(metadata, set(SCALES) - set(edges)), strata=strata)
    groups = group_rows(cells, metadata.key_columns)
    sums = {
        "events": count_column(groups.sum(floats(cells["events"]))),
        "person_years": groups.sum(floats(cells["person_years"])),
        "expected": groups.sum(expected),
    }
    return groups.keyed(sums), metadata


def _cause_notes(cells: pa.Table, metadata: TableMetadata, reference: ReferenceRates) -> list[str]:
    if metadata.cause is None:
        return []
    at = reference.strata.index(metadata.cause)
    seen = {reference.levels[number][at] for number in np.unique(reference.stratum_numbers(cells)) if number >= 0}
    unseen = sorted({str(level[at]) for level in reference.levels if level[at] not in seen})
    note = f"No event has the reference's cause {listing(unseen)}: it has no rows, and is in no total."
    return [Setting(note)] if unseen else []


def _ratios(table: pa.Table, metadata: TableMetadata, exposure: str | None, scores: Scores) -> Result:
    per, level, ci = (metadata.options[name] for name in ("per", "level", "ci"))
    events, person_years, expected = (floats(table[name]) for name in _SUMS)
    counts = dict(zip(("", "_lower", "_upper"), (events, *count_limits(events, level, ci)), strict=True))
    columns = {f"smr{suffix}": divide(count, expected) for suffix, count in counts.items()}
    columns["p_value"] = exact_p_values(events, expected)
    columns |= {f"excess_rate{suffix}": divide(n - expected, person_years) * per for suffix, n in counts.items()}
    notes = [f"Excess rates are per {per:,.10g} person-years, with {level * 100:g}% {ci} limits."]
    if count := int((expected == 0).sum()):
        notes.append(f"The SMR is empty in {counted(count, 'row')} where no events are expected.")
    if ci in ("log", "wald") and (count := int((events == 0).sum())):
        notes.append(f"The limits are empty in {counted(count, 'row')} with no events; --ci exact has some.")
    notes += findings(table, metadata, exposure, scores)
    return Result(with_columns(table, columns), metadata.then("smr", *notes))
