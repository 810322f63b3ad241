"""The observed cases and person-years, and the population forecast, as one array of each."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survdb.analyses.input_options import COUNTS
from survdb.analyses.project.options import ProjectOptions
from survdb.analyses.series import Periods, band_numbers
from survdb.analyses.sources import Files, Source
from survdb.common.arrays import Floats, floats
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.common.names import as_pairs, match_column
from survdb.common.options import Given
from survdb.engine.opening import beside_the_input, open_source
from survdb.engine.spells.study import columns_with
from survdb.errors import SurvdbError
from survdb.output.wording import file_name
from survdb.tables.bands import as_breaks
from survdb.tables.counts.opening import tabulate_count_files
from survdb.tables.exposure import level_text
from survdb.tables.grouping import Groups, group_rows
from survdb.tables.layout import SAME_EDGE, in_years, not_empty

_OF_THE_FORECAST = ("population_file", "population_define", "population_where")
_BAND_COLUMNS = ("age_column", "period_column")
_DENOMINATORS = ("person_years", "population")


@dataclass(frozen=True)
class Cases:
    """Arrays by stratum, age band and period. A cell that the input lacks is NaN."""

    metadata: TableMetadata
    groups: Groups
    periods: Periods  # the observed ones, and then the future
    events: Floats  # of the observed periods
    time: Floats  # of all the periods

    @property
    def ages(self) -> Floats:
        return in_years(self.metadata.edges["age"])

    @property
    def observed(self) -> int:
        return int(self.events.shape[2])


def read_cases(source: Source, options: ProjectOptions, most_ahead: int | None) -> Cases:
    given = source.given if isinstance(source, Files) else Given()
    table, metadata = not_empty(_observed(source).table(options, keep=["age", "period"]))
    if set(metadata.edges) != {"age", "period"}:
        raise SurvdbError("A projection needs bands of age and of period, and no others. Give --age and --period.")
    periods, groups = Periods.of(metadata), group_rows(table, metadata.strata)
    # Records leave no cell where nobody was at risk. A table of counts that lacks a row has a gap.
    absent = np.nan if metadata.options.get("times") == "counts" else 0.0
    events, time = (_cube(Table(table, metadata), name, groups, absent) for name in ("events", "person_years"))
    observed = int(np.nonzero(np.isfinite(events) & (time > 0))[2].max(initial=-1)) + 1
    if not observed:
        raise SurvdbError("No period has both cases and person-time. Check --period.")
    periods.refuse_unequal()
    if (accounting := metadata.accounting) and not metadata.cause:
        past = accounting.person_years - float(np.nansum(time[:, :, observed:]))
        metadata = replace(metadata, accounting=replace(accounting, person_years=past))
    if options.population_file is not None:
        forecast = _read_forecast(options.population_file, given, metadata)
        if observed == len(periods):
            periods = _extended(periods, in_years(forecast.metadata.edges["period"])[-1], most_ahead)
        future = _matched(forecast, groups, metadata, in_years(periods.edges[observed:]))
        time = np.concatenate([time[:, :, :observed], future], axis=2)
        notes = [Setting(f"Forecast: {note}") for note in forecast.metadata.notes if "was read as period" in note]
        name = options.population_file if isinstance(options.population_file, str | os.PathLike) else "a table"
        metadata = metadata.then(metadata.command, *notes * (absent == 0), forecast=file_name(str(name)))
    elif observed == len(periods) or not (time[:, :, observed:] > 0).any():
        raise SurvdbError(
            "A projection needs the population of the future years. Name its file with --population-file."
        )
    metadata = replace(metadata, edges={**metadata.edges, "period": periods.edges})
    return Cases(metadata, groups, periods, events[:, :, :observed], time)


def _observed(source: Source) -> Source:
    """The population file serves the past too, unless the input is records or has a denominator of its own."""
    if not isinstance(source, Files):
        return source
    given, columns = source.given, source.columns
    alone = Given({name: value for name, value in given.items() if name not in _OF_THE_FORECAST})
    counts_events = alone.keys() & {option.name for option in COUNTS} - set(_DENOMINATORS)
    has_spells = alone.keys() & {"entry", "exit", "event"} or (
        match_column("exit", columns) and "event_date" not in alone
    )
    if has_spells and not counts_events:
        return source.with_options(Given({name: value for name, value in alone.items() if name not in _DENOMINATORS}))
    named = [given[name] for name in _DENOMINATORS if name in given] or ["person_years"]
    if any(match_column(name, columns) for name in named):
        source = source.with_options(alone)
    return source.reading_counts(future=True)


def _read_forecast(file: Any, given: Given, cases: TableMetadata) -> Table:
    """In its own bands. Each row counts one event, so that a population of 0 is told from a row that is missing."""
    used = {**given, **cases.options}
    define = as_pairs(used.get("population_define"), "--population-define", "NAME=SQL")
    with beside_the_input("--population-file", taken=("decimal", "encoding")):
        extract = open_source(file, {name: given[name] for name in ("decimal", "encoding") if name in given})
        columns = columns_with(extract, define)
        reading: dict[str, Any] = {name: match_column(given.get(name, ""), columns) for name in _BAND_COLUMNS}
        # A denominator that the user named comes first, and then the usual names.
        named = [(kind, used.get(kind, "")) for kind in _DENOMINATORS] + [(kind, kind) for kind in _DENOMINATORS]
        reading |= [(kind, name) for kind, name in named if match_column(name, columns)][:1]
        return tabulate_count_files(
            extract,
            events="one_for_each_row",
            define={**define, "one_for_each_row": "1"},
            where=used.get("population_where"),
            by=[name for name in cases.strata if name not in (cases.cause, cases.each)],
            age="keep",
            period="keep",
            **reading,
        )


def _extended(periods: Periods, end: float, most_ahead: int | None) -> Periods:
    """With as many more periods of the same length as end by the year `end`."""
    last, width = in_years(periods.edges)[-1], round(float(periods.lengths[-1]))
    if not width or last % 1:
        raise SurvdbError("A projection needs periods of whole calendar years, such as --period 1990:2025:5.")
    ahead = int((min(end, last + 200) - last + SAME_EDGE) // width)
    if ahead < 1:
        raise SurvdbError(
            f"The population file must cover the next period, from {last:g} up to {last + width:g}, but it ends at "
            f"{end:g}. Add the future years to it, or end --period sooner."
        )
    future = last + width * np.arange(1, min(ahead, most_ahead or ahead) + 1)
    return Periods(tuple(float(edge) for edge in (*in_years(periods.edges), *future)))


def _matched(forecast: Table, groups: Groups, cases: TableMetadata, period_edges: Floats) -> Floats:
    """The forecast's person-years in the cases' strata and bands."""
    own_groups = group_rows(forecast.arrow, forecast.metadata.strata)
    time = _cube(forecast, "person_years", own_groups, np.nan)
    for axis, scale, edges in ((1, "age", in_years(cases.edges["age"])), (2, "period", period_edges)):
        own = in_years(forecast.metadata.edges[scale])
        if cut := [edge for edge in edges if own[0] < edge < own[-1] and np.abs(own - edge).min() > SAME_EDGE]:
            raise SurvdbError(
                f"The population file's {scale} bands, {as_breaks(forecast.metadata.edges[scale])}, have no edge at "
                f"{cut[0]:g}. Add what it lacks, or give --{scale} breaks that it has."
            )
        # A band of NaN at each end stands for whatever lies outside the forecast.
        time = np.insert(time, [0, time.shape[axis]], np.nan, axis=axis)
        starts = np.searchsorted(own, edges + SAME_EDGE, side="right")
        stops = np.searchsorted(own, edges - SAME_EDGE) + 1
        bands = [time.take(range(start, stop), axis).sum(axis) for start, stop in zip(starts, stops[1:], strict=False)]
        time = np.stack(bands, axis=axis)
    places = {key: group for group, key in enumerate(_keys(own_groups, forecast.metadata.strata))}
    shared = [name for name in cases.strata if name not in (cases.cause, cases.each)]
    time = np.concatenate([time, np.full((1, *time.shape[1:]), np.nan)])
    return time[[places.get(key, -1) for key in _keys(groups, shared)]]


def _keys(groups: Groups, names: Any) -> list[tuple[str, ...]]:
    columns = [groups.keyed({})[name].to_pylist() for name in names]
    return [tuple(level_text(column[group]) for column in columns) for group in range(len(groups))]


def _cube(table: Table, column: str, groups: Groups, absent: float) -> Floats:
    edges = {scale: table.metadata.edges[scale] for scale in ("age", "period")}
    cube = np.full((len(groups), *(len(each) - 1 for each in edges.values())), absent)
    ages, periods = (band_numbers(table.arrow, scale, each) for scale, each in edges.items())
    cube[groups.index, ages, periods] = floats(table.arrow[column])
    return cube
