"""The person-time table from events in one input and their population in another."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.common.metadata import TableMetadata
from survdb.common.names import match_column
from survdb.database.templates import literal, quote, step
from survdb.engine.spells.study import read_defined
from survdb.errors import SurvdbError, listing
from survdb.readers.extract import Extract
from survdb.tables.counts.bands import Band, all_edges, coverage_note, shared_edges, span
from survdb.tables.counts.columns import SCALES, find_band_columns, no_such_scale
from survdb.tables.counts.double_counting import find_repeats, refuse_overlaps, refuse_totals
from survdb.tables.counts.matching import Match
from survdb.tables.counts.sheet import Sheet
from survdb.tables.counts.single import summing_notes
from survdb.tables.counts.table import Asked, Layout, add_up
from survdb.tables.counts.tally import Tally, read_tally

if TYPE_CHECKING:
    import pyarrow as pa

# Counts dated cases, given the strata and the population.
CaseCounter = Callable[[Sequence[str], Tally], Tally]
_NO_POPULATION = "no population for its cell"


def population_sheet(events: Sheet, extract: Extract, define: Mapping[str, str] | None, where: str | None) -> Sheet:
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
    sheet = Sheet(extract, define, where, on_invalid=events.on_invalid, is_second_file=True)
    named = {scale: name and match_column(name, sheet.columns) for scale, name in events.band_columns.items()}
    if where is None and events.where:
        shared = _columns_in(events.where, sheet.columns)
        if shared and not runs(define, events.where):
            raise SurvdbError(
                f"--where uses {listing(shared)}, which the population file has too, but cannot run there. "
                "Say which of its rows to use with --population-where, which may be just TRUE."
            )
        where = events.where if shared else None
    return replace(sheet, where=where, band_columns=named)


def _columns_in(sql: str, columns: Sequence[str]) -> list[str]:
    code = re.sub(r"'[^']*'", "", sql)
    return [name for name in columns if re.search(rf"(?i)(?<!\w){re.escape(name)}(?![\w(])", code)]


def _invents_bands(population: Extract, name: str, sql: str) -> bool:
    """A constant year that dates the events must not put all the population's own years into one."""
    has_own = (find_band_columns([name], each) and find_band_columns(population.columns, each) for each in SCALES)
    return any(has_own) and not _columns_in(sql, population.columns)


def tabulate_joined(
    sheet: Sheet,
    population: Sheet,
    by: Sequence[str] | None,
    cause: str | None,
    asked: Asked,
    complete: bool,
    count_cases: CaseCounter | None = None,
) -> tuple["pa.Table", TableMetadata]:
    """With no `by` and no bands, the table has the finest bands that both inputs allow."""
    events, people, shared = _read_both(sheet, population, by or [], cause, asked, count_cases)
    finest = {
        name: shared_edges(name, [*scale.known, *people.scales[name].known])
        for name, scale in events.scales.items()
        if name in people.scales and scale.known and people.scales[name].known
    }
    for name in asked.keys() - finest.keys():
        raise no_such_scale(name)
    _refuse_unknown_years(events, people)
    if sheet.where and sheet.where == population.where and "age" in finest:
        _refuse_divided_ages(events, people)
    if by is None and not asked:
        asked = dict.fromkeys(finest)
    edges = {name: wanted or finest[name] for name, wanted in asked.items()}
    layout = Layout(by or [], cause, edges, complete)

    notes = [*events.notes, *people.notes]
    if sheet.where and not population.where:
        notes.append("--where chose among the events only; the whole population is used.")
    if "period" not in events.scales and "period" in people.scales:
        notes.append(
            f"The events have no period, so all were taken to be of {listing(people.scales['period'].known)}. "
            "If a column has their years, name it with --period-column."
        )
    for tally in (events, people):
        if tally is people or not sheet.is_cases:
            refuse_overlaps(tally, [name for name in (*shared, cause) if name and name in tally.keys])
            summed = refuse_totals(tally, [name for name in tally.keys if name not in (*layout.by, cause)])
            notes += summing_notes(tally, summed, layout)
    for repeat in (
        each for each in find_repeats(people) if (each.telling or each.is_cause) and each.column not in layout.by
    ):
        raise SurvdbError(
            f"The population file repeats its figures for each {repeat.column!r}. Choose one with --population-where."
        )
    for name, each in edges.items():
        notes += coverage_note(name, people.scales[name].known, each)

    match = Match(events, people, shared, finest, edges)
    match.refuse_partial_bands()
    rows, lost, cells = match.without_population()
    notes += match.refuse_uneven_periods(is_cases=sheet.is_cases, period_given=bool(asked.get("period")))
    accounting = events.accounting
    if rows := int(lost) if sheet.is_cases else rows:
        dropped = {**accounting.dropped, _NO_POPULATION: rows}
        accounting = replace(accounting, rows_used=accounting.rows_used - rows, dropped=dropped)
        notes.append(f"The population file has nothing for {cells}.")
    if not sheet.is_cases:
        notes += match.without_events()
    table, accounting, remarks = add_up(events, people, layout, accounting)
    notes = [f"Population file: {' '.join(people.accounting.lines())}", *notes, *remarks]
    return table, replace(layout.metadata, notes=tuple(dict.fromkeys(notes)), accounting=accounting)


def _read_both(
    sheet: Sheet,
    population: Sheet,
    by: Sequence[str],
    cause: str | None,
    asked: Asked,
    count_cases: CaseCounter | None,
) -> tuple[Tally, Tally, list[str]]:
    """The events, the people, and the columns that they share, which both call by the events' names."""
    for name in (name for name in by if not match_column(name, population.columns)):
        raise SurvdbError(
            f"--by {name}: the population file has no such column. If it is a kind of event, such as a site, give "
            f"--cause {name}. If it has another name there, give --population-define '{name}=COL'."
        )
    if cause and match_column(cause, population.columns):
        raise SurvdbError(f"--cause {cause}: the population file has that column too. Use --by {cause}.")
    people = read_tally(population, [match_column(name, population.columns) or name for name in by], asked)
    columns = [name for name in sheet.columns if name != sheet.events]
    people = replace(people, keys={match_column(name, columns) or name: key for name, key in people.keys.items()})
    shared = [name for name in people.keys if name in columns]
    strata = [*shared, *([cause] if cause else [])]
    if count_cases:
        return count_cases(strata, people), people, shared
    scales = {name: None for name in sheet.scales(people.scales, []) if name in people.scales}
    return read_tally(sheet, strata, {**scales, **asked}), people, shared


def _refuse_divided_ages(events: Tally, people: Tally) -> None:
    """`age < 18` stops the events at 18, but takes all of a population band that is labelled 15."""

    def meets(band: Band, tally: Tally) -> bool:
        lower, upper = span("age", band)
        spans = (span("age", each) for each in tally.scales["age"].known)
        return any(first < upper and lower < last for first, last in spans)

    unused = events.scales["age"].unused
    labels = [label for label, band in unused.items() if meets(band, people) and not meets(band, events)]
    if not labels:
        return
    sheet, column = people.sheet, people.scales["age"].columns.lower
    rows = read_defined(sheet.extract, [column], [], sheet.define, sheet.where).sql
    values = {"rows": rows, "where": sheet.where, "column": quote(column), "type": people.db.types(rows)[column]}
    if divided := people.db.rows(step("counts/divided", **values, labels=literal(labels))):
        band = min((unused[label] for (label,) in divided), key=lambda each: span("age", each))
        raise SurvdbError(
            f"--where leaves out the events at age {band}, but keeps the band of the population that holds that age. "
            "Counts cannot be divided: choose whole bands of the population, with --age."
        )


def _refuse_unknown_years(events: Tally, people: Tally) -> None:
    """Where only one side has periods, nothing shows that both cover the same time."""
    periods = [tally.scales["period"].known if "period" in tally.scales else [] for tally in (events, people)]
    if all(periods):
        return
    by_cohort = [bool(match_column("cohort_from", tally.sheet.columns)) for tally in (events, people)]
    if any(by_cohort) and not all(by_cohort):
        raise SurvdbError(
            "Only one of the events and the population is by birth cohort, so they are not the same people. "
            "Give both by period, or both by cohort."
        )
    if len(periods[1]) > 1:
        raise SurvdbError(
            "The population file has several periods, but the events have none. Name their column with "
            "--period-column, or give them a year: --define 'period=2020' --population-where 'year = 2020'."
        )
    edges = all_edges("period", periods[0])
    if people.sheet.is_population and edges and edges[0] and (whole := Band(edges[0], edges[-1])).years != 1:
        raise SurvdbError(
            f"The events cover {whole}, but the population has no year. If it is that period's mid-point, give "
            "--population-define 'period_from=FIRST' --population-define 'period_to=END'."
        )
