"""Observed against expected events: indirect standardisation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.analyses.options import check_per
from survdb.analyses.rates.estimate import no_limits_note
from survdb.analyses.smr.options import SmrOptions
from survdb.analyses.smr.tests import findings, tests_table
from survdb.analyses.sources import MadeTable, Source
from survdb.common.arrays import count_column, floats, with_columns
from survdb.common.metadata import Edge, Setting, Table, TableMetadata
from survdb.common.names import find_column, find_columns
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.errors import SurvdbError, counted, listing, one_of
from survdb.estimators.indirect import exact_p_values
from survdb.estimators.poisson import METHODS, count_limits, divide, normal_quantile
from survdb.tables.bands import position
from survdb.tables.cells import rebanded, within
from survdb.tables.grouping import group_rows
from survdb.tables.keys import without
from survdb.tables.references.reference_rates import SCALES, ReferenceRates
from survdb.tables.references.reference_reading import read_reference_rates
from survdb.tables.totals import with_totals

_SUMS = ("events", "person_years", "expected")


def smr(source: Source, options: SmrOptions) -> Table:
    """Time is split on the reference's own bands and strata, and summed again once its expected events are known."""
    check_per(options.per)
    normal_quantile(options.level)
    one_of("--ci", options.ci, METHODS)
    one_of("--show", options.show, ("smr", "tests"))
    if isinstance(source, MadeTable) and not (options.followup or options.scale or options.cause):
        reference = _reference(source, options, source.whole.metadata.cause)
        by = source.columns if options.by is None else find_columns(options.by, source.columns, "--by")
        return _against(source.whole, reference, by, options)
    by = find_columns(source.with_exposure(options, options.exposure), source.columns, "--by")
    cause = options.cause and find_column(options.cause, source.columns, "--cause")
    reference = _reference(source, options, cause)
    strata = list(dict.fromkeys([*by, *(name for name in reference.strata if name != cause)]))
    if source.is_counts:
        own_bands: dict[str, Any] = dict.fromkeys(reference.edges, "keep")
        return _against(source.table(options, by=strata, **own_bands), reference, by, options)
    asked: dict[str, Any] = _asked_edges(options.age, options.period, reference.edges)
    edges: dict[str, Any] = {name: reference.covering_edges(name) for name in reference.edges}
    edges |= {name: _split_further(name, own, edges.get(name, ())) for name, own in asked.items()}
    return _against(source.table(options, by=strata, **edges), reference, by, replace(options, **asked))


def _reference(source: Source, options: SmrOptions, cause: str | None) -> ReferenceRates:
    return read_reference_rates(
        options.reference_rates, source.columns, cause=cause, across=source.across, **options.reference_reading
    )


def _against(split: Table, reference: ReferenceRates, by: Sequence[str], options: SmrOptions) -> Table:
    """Each of the cells must lie within one cell of the reference."""
    cells, metadata = split
    edges = _asked_edges(options.age, options.period, metadata.edges)
    for scale in [*reference.edges, *edges]:
        if scale not in metadata.edges:
            raise SurvdbError(f"This needs a table with {scale} bands, which this one lacks. Make it with --{scale}.")
    if metadata.each:  # its outcomes are those of the same people, and must not be added up
        by = list(dict.fromkeys([metadata.each, *by]))
    table, metadata = _observed_and_expected(cells, metadata, reference, by, edges)
    if options.totals:
        table = with_totals(table, metadata, _SUMS)
    used = {name: getattr(options, name) for name in ("per", "level", "ci", "totals", "show")}
    metadata = metadata.then("smr", *reference.notes, **reference.options, **used)
    metadata = replace(metadata, notes=(*metadata.notes, *_cause_notes(cells, metadata, reference)))
    metadata = metadata.then("smr", *reference.matching_notes(cells))
    if options.shows_tests:
        return tests_table(table, metadata, options.exposure, options.scores)
    return _ratios(table, metadata, options)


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
    cells, metadata = within(Table(cells, metadata), edges)
    expected = reference.expected_in(cells)
    cells, metadata = rebanded(Table(cells, metadata), edges)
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


def _ratios(table: pa.Table, metadata: TableMetadata, options: SmrOptions) -> Table:
    per, level, ci = options.per, options.level, options.ci
    events, person_years, expected = (floats(table[name]) for name in _SUMS)
    counts = dict(zip(("", "_lower", "_upper"), (events, *count_limits(events, level, ci)), strict=True))
    columns = {f"smr{suffix}": divide(count, expected) for suffix, count in counts.items()}
    columns["p_value"] = exact_p_values(events, expected)
    columns |= {f"excess_rate{suffix}": divide(n - expected, person_years) * per for suffix, n in counts.items()}
    notes = [f"Excess rates are per {per:,.10g} person-years, with {level * 100:g}% {ci} limits."]
    if count := int((expected == 0).sum()):
        notes.append(f"The SMR is empty in {counted(count, 'row')} where no events are expected.")
    if count := int((np.isnan(expected) & ~np.isnan(person_years)).sum()):
        notes.append(
            f"The SMR is empty in {counted(count, 'row')} where a reference rate is suppressed or not available."
        )
    if ci in ("log", "wald") and (count := int((events == 0).sum())):
        notes.append(no_limits_note(count, "exact"))
    notes += findings(table, metadata, options.exposure, options.scores)
    return Table(with_columns(table, columns), metadata.then("smr", *notes))
