"""The person-time table from events in one input and their population in another."""

import bisect
import datetime
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from survdb.common.arrays import picked
from survdb.common.metadata import Edge, Setting, Table
from survdb.common.names import match_column
from survdb.database.templates import literal, quote, step
from survdb.engine.spells.study import read_defined
from survdb.errors import SurvdbError, advice, listing, warning
from survdb.readers.extract import Extract
from survdb.tables.band_columns import PARTS_OF_YEAR, find_band_columns, no_such_scale
from survdb.tables.bands import (
    USUAL_SCALES,
    AskedEdges,
    Band,
    RowBands,
    all_edges,
    bands_listed,
    coverage_notes,
    position,
    shared_edges,
    span,
)
from survdb.tables.cells import Amounts, bands_in, person_time_layout
from survdb.tables.counts.matching import Match, spelled_alike
from survdb.tables.counts.reading import Counts, columns_in, read_counts
from survdb.tables.counts.shared_time import is_called_cause
from survdb.tables.counts.source import CountSource
from survdb.tables.counts.summing import check_sums, summed, whole_years

# Counts dated cases, given the strata and the bands of the population on each of its scales.
CaseCounter = Callable[[Sequence[str], Mapping[str, Sequence[Band]]], Counts]


def population_source(
    events: CountSource, extract: Extract, define: Mapping[str, str] | None, where: str | None
) -> CountSource:
    """With no `define` or `where` of its own, the population takes those of the events that its columns allow."""

    def runs(definitions: Mapping[str, str], condition: str | None) -> bool:
        try:
            read_defined(extract, [], [], definitions, condition)
        except SurvdbError:
            return False
        return True

    if define is None:
        define = {}
        for name, sql in events.define.items():
            if runs({**define, name: sql}, None) and not _invents_bands(extract, name, sql):
                define = {**define, name: sql}
    source = CountSource(extract, define, where, events.on_invalid, is_population_file=True)
    named = {scale: name and match_column(name, source.columns) for scale, name in events.band_columns.items()}
    if where is None and events.where:
        shared = columns_in(events.where, source.columns)
        if shared and not runs(define, events.where):
            raise SurvdbError(
                f"--where uses {listing(shared)}, which the population file has too, but cannot run there. "
                "Say which of its rows to use with --population-where, which may be just TRUE."
            )
        where = events.where if shared else None
    return replace(source, where=where, band_columns=named)


def _invents_bands(population: Extract, name: str, sql: str) -> bool:
    """A constant year that dates the events must not put all the population's own years into one."""
    has_own = (find_band_columns([name], each) and find_band_columns(population.columns, each) for each in USUAL_SCALES)
    return any(has_own) and not columns_in(sql, population.columns)


def tabulate_with_population(
    source: CountSource,
    population: CountSource,
    by: Sequence[str] | None,
    cause: str | None,
    asked: AskedEdges,
    *,
    complete: bool,
    has_future: bool,
    count_cases: CaseCounter | None,
) -> Table:
    """With no `by` and no bands, the table has the finest bands that both inputs allow."""
    events, people, shared = _read_both(source, population, by or [], cause, asked, count_cases)
    _refuse_unknown_years(events, people)
    if source.where and source.where == population.where and events.known("age") and people.known("age"):
        _refuse_divided_ages(events, people)
    notes = [f"Population file: {' '.join(people.accounting.lines())}", *events.notes, *people.notes]
    is_finer = not has_future and _are_parts_of_years(events.known("period"), people.known("period"))
    if is_finer:
        people, remarks = _spread(people, events.known("period"), is_kept=asked.get("period", ()) is None)
        notes += remarks
    finest = {
        scale: shared_edges(scale, [*events.known(scale), *people.known(scale)])
        for scale in events.rows.bands
        if events.known(scale) and people.known(scale)
    }
    for scale in asked.keys() - finest.keys():
        raise no_such_scale(scale)
    period_given = bool(asked.get("period")) or is_finer
    if by is None and not asked:
        asked = {**dict.fromkeys(finest), **({"period": whole_years(events.known("period"))} if is_finer else {})}
    layout = person_time_layout(by or [], cause, {scale: wanted or finest[scale] for scale, wanted in asked.items()})

    if source.where and not population.where:
        notes.append("--where chose among the events only; the whole population is used.")
    if not events.known("period") and people.known("period"):
        notes.append(
            warning(
                "The events have no period, so all were taken to be of "
                f"{bands_listed('period', people.known('period'))}. If a column has their years, name it with "
                "--period-column."
            )
        )
    for counts in (events, people):
        notes += check_sums(counts, layout, [*shared, *layout.strata])
    notes += _check_repeated_population(people, layout.strata)
    for scale, edges in layout.edges.items():
        notes += coverage_notes(scale, people.known(scale), edges)

    match = Match(events, people, shared, finest, layout.edges)
    match.refuse_partial_bands()
    events, remarks = match.drop_without_population()
    notes += [*remarks, *match.check_periods(period_given=period_given, has_future=has_future)]
    notes += [] if source.is_cases or has_future else match.eventless_notes()
    time = people.shared_time.once(people.rows, people.shared_time.certain, by or [])
    layout = replace(layout, notes=tuple(notes))
    table = summed(events, people, Amounts(people.rows.table, people.rows.bands, time), layout, complete)
    return (
        _with_unknown_future(table, events.known("period"), finest["period"])
        if has_future and "period" in layout.edges
        else table
    )


def _read_both(
    source: CountSource,
    population: CountSource,
    by: Sequence[str],
    cause: str | None,
    asked: AskedEdges,
    count_cases: CaseCounter | None,
) -> tuple[Counts, Counts, list[str]]:
    """The events, the people, and the columns that they share, which both call by the events' names."""
    for name in (name for name in by if not match_column(name, population.columns)):
        if name.casefold() in PARTS_OF_YEAR:
            raise SurvdbError(
                f"--by {name}: the population file has no such column. For a rate in each {name.lower()}, give this "
                f"in its place:{advice('--by', ','.join(each for each in by if each != name), '--period', 'keep')}"
            )
        raise SurvdbError(
            f"--by {name}: the population file has no such column. If it has another name there, give it this one "
            "with --population-define. If it is a kind of event, such as a site, give this in its place:"
            + advice("--by", ",".join(each for each in by if each != name), "--cause", name)
        )
    if cause and match_column(cause, population.columns):
        raise SurvdbError(f"--cause {cause}: the population file has that column too. Name it with --by instead.")
    people = read_counts(population, [match_column(name, population.columns) or name for name in by], asked)
    columns = [name for name in source.columns if name != source.events]
    people = people.renamed({name: match_column(name, columns) or name for name in people.strata})
    shared = [name for name in people.strata if name in columns]
    strata = [*shared, *([cause] if cause else [])]
    if count_cases:
        events = count_cases(strata, {scale: bands.known for scale, bands in people.rows.bands.items()})
    else:
        scales = [scale for scale in source.scales(people.rows.bands) if scale in people.rows.bands]
        events = read_counts(source, strata, [*scales, *asked])
    return *spelled_alike(events, people, shared), shared


def _check_repeated_population(people: Counts, strata: Sequence[str]) -> list[str]:
    notes = []
    for name, repeat in people.shared_time.repeats.items():
        values = people.rows.values(name)
        if repeat.is_certain or name in strata or len(values) == 1:
            continue
        one = people.source.where_advice(f"{quote(name)} IS NOT DISTINCT FROM {literal(values[0])}")
        text = (
            f"The population file repeats its figures for each {name!r}. If they are the same people, choose one:{one}"
        )
        if repeat.is_striking or is_called_cause(name):
            raise SurvdbError(text)
        notes.append(warning(text))
    return notes


def _are_parts_of_years(events: Sequence[Band], people: Sequence[Band]) -> bool:
    """Whether the events are by week, month or quarter, and the population by year or longer."""
    are_parts = all(isinstance(band.lower, datetime.date) and (band.years or 1) < 0.3 for band in events)
    return bool(events and people) and are_parts and all((band.years or 0) > 0.99 for band in people)


def _spread(people: Counts, parts: Sequence[Band], *, is_kept: bool) -> tuple[Counts, list[str]]:
    """Gives each week, month or quarter, from the first of `parts` to the last, its share of its year's time."""
    edges = all_edges("period", parts)
    parts = [Band(lower, upper) for lower, upper in itertools.pairwise(edges) if lower is not None]
    covered = Band(parts[0].lower, edges[-1]).label("period")
    middles = [sum(span("period", part)) / 2 for part in parts]
    periods = people.rows.bands["period"]
    rows, numbers, shares = [np.zeros(0, dtype=np.intp)], [np.zeros(0, dtype=np.intp)], [np.zeros(0)]
    for period in periods.known:
        own, (start, end) = np.flatnonzero(periods.are(period)), span("period", period)
        for number in range(bisect.bisect_left(middles, start), bisect.bisect_left(middles, end)):
            # Months fill their year exactly. Weeks do not, so each is seven days of a year of average length.
            days = 365.25 * (period.years or 1) if any(part.thursday for part in parts[:1]) else end - start
            rows.append(own)
            numbers.append(np.full(len(own), number))
            shares.append(np.full(len(own), np.diff(span("period", parts[number]))[0] / days))
    spread = people.rows.take(np.concatenate(rows))
    if not len(spread):
        raise SurvdbError(f"The population file has none of the years of the events, {covered}.")
    bands = {**spread.bands, "period": RowBands.of("period", parts, np.concatenate(numbers))}
    notes = ["Each week, month or quarter of the events has the population of the year that it is in."]
    years = whole_years(parts)
    is_whole = all(abs(position("period", years[k]) - position("period", edges[k])) <= 3 for k in (0, -1))
    if not is_whole and not is_kept:
        notes.append(
            Setting(
                warning(
                    f"The events cover only {covered}, so only that time counts. If the rest "
                    "of those years was free of events, add rows with 0."
                )
            )
        )
    return replace(people, rows=replace(spread, bands=bands, time=spread.time * np.concatenate(shares))), notes


def _with_unknown_future(cells: Table, observed: Sequence[Band], finest: Sequence[Edge]) -> Table:
    """Empties the events of periods that run past the last one in which the input has any."""
    table, periods = cells.arrow, bands_in(cells.arrow, "period")
    last = max(span("period", band)[1] for band in observed)
    end = min(at for edge in finest if (at := position("period", edge)) >= last)
    future = periods.are(*(band for band in periods.known if span("period", band)[1] > end))
    events = picked(table["events"], np.where(future, -1, np.arange(len(table))))
    return Table(table.set_column(table.column_names.index("events"), "events", events), cells.metadata)


def _refuse_divided_ages(events: Counts, people: Counts) -> None:
    """`age < 18` stops the events at 18, but takes all of a population band that is labelled 15."""

    def meets(band: Band, counts: Counts) -> bool:
        lower, upper = span("age", band)
        return any(first < upper and lower < last for first, last in (span("age", b) for b in counts.known("age")))

    if "age" not in events.scales:
        return
    unused = {
        label: band
        for label, band in events.scales["age"].band_of_label().items()
        if meets(band, people) and not meets(band, events)
    }
    if not unused:
        return
    source, column = people.source, people.scales["age"].columns.lower
    db, rows = source.extract.db, source.read([column]).sql
    values = {"rows": rows, "where": source.where, "column": quote(column), "type": db.types(rows)[column]}
    if divided := db.rows(step("counts/divided", **values, labels=literal(list(unused)))):
        band = min((unused[label] for (label,) in divided), key=lambda each: span("age", each))
        raise SurvdbError(
            f"--where leaves out the events at age {band.label('age')}, but keeps the band of the population that "
            "holds that age. Counts cannot be divided: choose whole bands of the population, with --age."
        )


def _refuse_unknown_years(events: Counts, people: Counts) -> None:
    """Where only one side has periods, nothing shows that both cover the same time."""
    periods = events.known("period"), people.known("period")
    if all(periods):
        return
    if bool(events.known("cohort")) != bool(people.known("cohort")):
        raise SurvdbError(
            "Only one of the events and the population is by birth cohort, so they are not the same people. "
            "Give both by period, or both by cohort."
        )
    if len(periods[1]) > 1:
        raise SurvdbError(
            "The population file has several periods, but the events have none. Name their column with "
            "--period-column. If they are all of one year, make such a column with --define, and choose that year "
            "with --period."
        )
    edges = all_edges("period", periods[0])
    if people.source.is_population and edges and edges[0] and (whole := Band(edges[0], edges[-1])).years != 1:
        ends = (
            f"period_{side}={literal(str(edge).removesuffix('.0'))}"
            for side, edge in zip(("from", "to"), (edges[0], edges[-1]), strict=True)
        )
        raise SurvdbError(
            f"The events cover {whole.label('period')}, but the population has no year. If it is that of the "
            f"middle of this period, give:{people.source.define_advice(*ends)}"
        )
