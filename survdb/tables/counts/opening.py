"""Opens a table of counts, with any population file, as a person-time table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from survdb.common.arrays import floats, text_column, with_columns
from survdb.common.atomic import PathLike
from survdb.common.metadata import Table
from survdb.common.names import Names, Pairs, as_list, as_pairs, find_column, find_columns, match_column
from survdb.engine.bands import BandSpecs, banded_columns
from survdb.engine.opening import InputOptions, beside_the_input, open_extract
from survdb.engine.person_time import dates
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs, choose_scales
from survdb.engine.person_time.tabulate import tabulate
from survdb.engine.spells.roles import define_study
from survdb.errors import SurvdbError, advice, suggestion
from survdb.readers.extract import FILE_COLUMN, Extract
from survdb.readers.formats.hmd import HMD_FORMAT
from survdb.readers.options import ReadOptions
from survdb.tables.bands import Band, all_edges, asked_edges
from survdb.tables.cells import bands_in
from survdb.tables.counts.population import population_source, tabulate_with_population
from survdb.tables.counts.reading import Counts
from survdb.tables.counts.rows import CountRows
from survdb.tables.counts.shared_time import SharedTime
from survdb.tables.counts.source import CountSource, is_wonder
from survdb.tables.counts.summing import tabulate_counts

_YEARS = [Band(float(year), year + 1.0) for year in range(dates.EARLIEST.year, dates.LATEST.year + 1)]
_WONDER_EVENTS = ("Deaths", "Count", "Cases")


def tabulate_count_files(
    extract: Extract,
    *,
    events: str | None = None,
    person_years: str | None = None,
    population: str | None = None,
    population_file: Any = None,
    population_define: Pairs = None,
    population_where: str | None = None,
    across: Names = None,
    cases: bool = False,
    birth: str | None = None,
    event_date: str | None = None,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    cohort: BreaksSpec | None = None,
    followup: BreaksSpec | None = None,
    scale: ScaleSpecs = None,
    cause: str | None = None,
    complete: bool = False,
    age_column: str | None = None,
    period_column: str | None = None,
    followup_column: str | None = None,
    define: Pairs = None,
    band: BandSpecs = None,
    where: str | None = None,
    on_invalid: str = "stop",
    rejects: PathLike | None = None,
    optional_time: bool = False,
    future: bool = False,
    **options: Unpack[InputOptions],
) -> Table:
    """The arguments are those of the public `read_counts`, and two more.

    With `optional_time`, a table that has no denominator gets empty person-years. With `future`, the periods of a
    population that come after the last event get empty events, and a row may leave its own events empty.
    """
    asked = asked_edges(age, period, followup, scale, cohort)
    extract.require_local("A table of counts")
    definitions = as_pairs(define, "--define", 'NAME=SQL, such as "age=A"')
    their_definitions = as_pairs(population_define, "--population-define", "NAME=SQL")
    is_cases = cases or event_date is not None
    mentioned = [*definitions.values(), *their_definitions.values(), where, population_where]
    long = partial(long_table, named=(events, person_years, population), across=across, mentioned=mentioned)
    source = CountSource(
        extract if is_cases else long(extract),
        definitions,
        where,
        on_invalid,
        rejects,
        is_cases=is_cases,
        band_columns={"age": age_column, "period": period_column, "followup": followup_column},
        may_be_empty=future,
    )
    source = replace(source, bands=banded_columns(band, source.extract, definitions))
    strata = None if by is None else find_columns(by, source.columns, "--by")
    cause = cause and find_column(cause, source.columns, "--cause")
    if birth and not event_date:
        raise SurvdbError("In a table of counts, --birth serves only to give dated cases an age. Add --event-date.")
    source = _with_events(source, events)
    if population_file is None:
        if event_date or (cases and not optional_time) or population_define or population_where:
            raise SurvdbError("These options need a population: name it with --population-file.")
        source = people = _with_time(source, person_years, population, optional_time)
        table, metadata = tabulate_counts(source, strata, cause, asked, complete)
    else:
        # The other reading options, such as a sheet or a date format, describe the input alone.
        text: ReadOptions = {"decimal": options.get("decimal"), "encoding": options.get("encoding")}
        with beside_the_input("--population-file", taken=text):
            other = long(open_extract(population_file, extract.db, **text), beside="--population-file")
        people = _with_time(
            population_source(source, other, their_definitions or None, population_where), person_years, population
        )
        theirs = {name: breaks for name, breaks in source.bands.items() if match_column(name, people.columns)}
        people = replace(people, bands=banded_columns(theirs, other, people.define))
        count_cases = partial(_count_dated_cases, source, birth, event_date) if event_date else None
        table, metadata = tabulate_with_population(
            source, people, strata, cause, asked, complete=complete, has_future=future, count_cases=count_cases
        )
    used = {
        "times": "counts",
        "events": source.events,
        "cases": source.is_cases or None,
        "event_date": event_date,
        "population" if people.is_population else "person_years": people.time,
        "population_file": str(population_file) if isinstance(population_file, str | os.PathLike) else None,
        "population_define": (dict(people.define) or None) if people is not source else None,
        "population_where": people.where if people is not source else None,
        "across": as_list(across) or None,
        "define": definitions or None,
        "band": {name: ",".join(breaks) for name, breaks in source.bands.items()} or None,
        "where": where,
        "on_invalid": on_invalid,
    }
    return Table(table, replace(metadata, options={k: v for k, v in used.items() if v is not None}))


def long_table(
    extract: Extract,
    named: Iterable[str | None],
    across: Names = None,
    mentioned: Iterable[str | None] = (),
    beside: str = "",
) -> Extract:
    """The input with a row for each cell, however it was laid out.

    `named` are the columns of figures that the user named. Columns that are `mentioned` in their SQL stay as written.
    """
    figures = [*filter(None, named), "events", "person_years", "population"]
    as_table = partial(
        extract.as_table, across=as_list(across), mentioned=" ".join(filter(None, mentioned)), beside=beside
    )
    table = as_table(figures)
    return as_table([*figures, *_WONDER_EVENTS]) if is_wonder(table) else table


def _with_events(source: CountSource, events: str | None) -> CountSource:
    if source.is_cases:
        if events:
            raise SurvdbError("--events names a column of counts, but each case is one row. Leave it out.")
        return source
    if events:
        return replace(source, events=find_column(events, source.columns, "--events"))
    usual = ["events", source.extract.value_column or "events", *_WONDER_EVENTS * is_wonder(source.extract)]
    if found := next(filter(None, (match_column(name, source.columns) for name in usual)), None):
        return replace(source, events=found)
    if source.extract.facts.get("format") == HMD_FORMAT:
        raise SurvdbError(
            "This Human Mortality Database file has no counts of deaths, on which tables and their limits rest. "
            "Give Deaths_1x1.txt as the input, with --population-file Exposures_1x1.txt. "
            "A file of death rates serves as --reference-rates."
        )
    raise SurvdbError(
        "Name the column that counts events with --events or, if each row is one event, give --cases. "
        + suggestion("deaths", source.columns)
    )


def _with_time(
    source: CountSource, person_years: str | None, population: str | None, optional: bool = False
) -> CountSource:
    if person_years and population:
        raise SurvdbError("Give --person-years or --population, not both.")
    if population:
        return replace(source, time=find_column(population, source.columns, "--population"), is_population=True)
    if person_years or match_column("person_years", source.columns):
        return replace(source, time=find_column(person_years or "person_years", source.columns, "--person-years"))
    found = match_column("population", source.columns)
    if found and (source.is_population_file or optional or is_wonder(source.extract)):
        return replace(source, time=found, is_population=True)
    if source.is_population_file and source.extract.value_column:
        return replace(source, time=source.extract.value_column, is_population=True, may_be_person_years=True)
    if optional:
        return source
    needs = f"{source.title} needs a denominator: name its column with --person-years or --population"
    needs += ", or its file with --population-file." if source.events else "."
    if found:
        raise SurvdbError(f"{needs} For people in the middle of each period, give:{advice('--population', found)}")
    raise SurvdbError(f"{needs} {suggestion('population', source.columns)}")


def _count_dated_cases(
    source: CountSource, birth: str | None, event_date: str, strata: Sequence[str], bands: Mapping[str, Sequence[Band]]
) -> Counts:
    """A case is a spell of no length, so its age and year follow the same rules as a cohort's events.

    The bands reach past the population's own `bands`, so that a case outside them is seen to have no match.
    """
    ages = all_edges("age", [Band(0.0, None), *bands["age"]]) if "age" in bands else None
    periods = all_edges("period", [*bands.get("period", ()), *_YEARS])
    cohorts = all_edges("cohort", [*bands["cohort"], *_YEARS]) if birth and "cohort" in bands else None
    try:
        study = define_study(
            source.extract,
            birth=birth,
            entry=event_date,
            exit=event_date,
            event="__case",
            define={**source.define, "__case": "TRUE"},
            band=source.bands,
            where=source.where,
            on_invalid=source.on_invalid,
            overlaps="keep",  # one person may have two tumours on one day
            rejects=source.rejects,
        )
        table, metadata = tabulate(study, choose_scales(study, ages, periods, None, None, cohort=cohorts), by=strata)  # type: ignore[arg-type]
    except SurvdbError as error:
        raise SurvdbError(_reworded(str(error)), summary=error.summary and _reworded(error.summary)) from None
    assert metadata.accounting is not None
    if not len(table):
        raise SurvdbError(f"There are no cases to use. {' '.join(metadata.accounting.lines())}")
    rows = CountRows(
        with_columns(table, {FILE_COLUMN: text_column([None] * len(table))}),
        [*strata, FILE_COLUMN],
        (),
        {scale: bands_in(table, scale) for scale in metadata.edges},
        floats(table["events"]),
        np.zeros(len(table)),
        np.ones(len(table), dtype=np.bool_),
    )
    dropped = {_reworded(reason): count for reason, count in metadata.accounting.dropped.items()}
    accounting = replace(metadata.accounting, dropped=dropped, events_off_table=0)
    return Counts(source, rows, strata, {}, SharedTime(), accounting, metadata.notes)


def _reworded(text: str) -> str:
    return text.replace("missing entry", "missing event date").replace("entry before birth", "event before birth")
