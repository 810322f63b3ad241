"""Opens a table of counts as a person-time table."""

import os
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from survdb.common.atomic import PathLike
from survdb.common.metadata import Table
from survdb.common.names import Names, Pairs, as_pairs, find_column, find_columns, match_column
from survdb.engine.bands import BandSpecs, banded_columns
from survdb.engine.opening import InputOptions, beside_the_input, open_extract
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs
from survdb.errors import SurvdbError, one_of, suggestion
from survdb.readers.extract import Extract
from survdb.readers.formats.hmd import HMD_FORMAT
from survdb.readers.options import ReadOptions
from survdb.tables.counts.sheet import Sheet
from survdb.tables.counts.single import tabulate_counts
from survdb.tables.counts.table import asked_scales
from survdb.tables.grouping import in_level_order


def tabulate_count_files(
    extract: Extract,
    *,
    events: str | None = None,
    person_years: str | None = None,
    population: str | None = None,
    population_file: Any = None,
    population_define: Pairs = None,
    population_where: str | None = None,
    cases: bool = False,
    birth: str | None = None,
    event_date: str | None = None,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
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
    **options: Unpack[InputOptions],
) -> Table:
    """The arguments are those of the public `read_counts`."""
    asked = asked_scales(age, period, followup, scale)
    extract.require_local("A table of counts")
    sheet = Sheet(
        extract,
        define=as_pairs(define, "--define", 'NAME=SQL, such as "age=A"'),
        where=where,
        is_cases=cases or event_date is not None,
        band_columns={"age": age_column, "period": period_column, "followup": followup_column},
        on_invalid=one_of("--on-invalid", on_invalid, ("stop", "drop")),
        rejects=rejects,
    )
    sheet = replace(sheet, bands=banded_columns(band, extract, sheet.define))
    strata = None if by is None else find_columns(by, sheet.columns, "--by")
    cause = cause and find_column(cause, sheet.columns, "--cause")
    if birth and not event_date:
        raise SurvdbError("In a table of counts, --birth serves only to give dated cases an age. Add --event-date.")
    sheet = _with_events(sheet, events)
    if population_file is None:
        if sheet.is_cases or population_define or population_where:
            raise SurvdbError("These options need a population: name it with --population-file.")
        sheet = people = _with_time(sheet, person_years, population)
        table, metadata = tabulate_counts(sheet, strata, cause, asked, complete)
    else:
        from survdb.tables.counts.cases import tally_cases
        from survdb.tables.counts.joined import population_sheet, tabulate_joined

        # The other reading options, such as a sheet or a date format, describe the input alone.
        text: ReadOptions = {"decimal": options.get("decimal"), "encoding": options.get("encoding")}
        with beside_the_input("--population-file", taken=text):
            other = open_extract(population_file, extract.db, **text)
        definitions = as_pairs(population_define, "--population-define", "NAME=SQL") if population_define else None
        people = population_sheet(sheet, other, definitions, population_where)
        theirs = {name: breaks for name, breaks in sheet.bands.items() if match_column(name, people.columns)}
        people = replace(people, bands=banded_columns(theirs, other, people.define))
        if not person_years and not match_column("person_years", people.columns):
            population = population or match_column("population", people.columns)
        people = _with_time(people, person_years, population)
        count_cases = partial(tally_cases, sheet, birth, event_date) if event_date else None
        table, metadata = tabulate_joined(sheet, people, strata, cause, asked, complete, count_cases)
    used = {
        "times": "counts",
        "events": sheet.events,
        "cases": sheet.is_cases or None,
        "event_date": event_date,
        "population" if people.is_population else "person_years": people.time,
        "population_file": str(population_file) if isinstance(population_file, str | os.PathLike) else None,
        "population_define": (dict(people.define) or None) if people is not sheet else None,
        "population_where": people.where if people is not sheet else None,
        "define": dict(sheet.define) or None,
        "band": {name: ",".join(breaks) for name, breaks in sheet.bands.items()} or None,
        "where": where,
        "on_invalid": on_invalid,
    }
    table = in_level_order(table, metadata.strata)
    return Table(table, replace(metadata, options={k: v for k, v in used.items() if v is not None}))


def _with_events(sheet: Sheet, events: str | None) -> Sheet:
    if sheet.is_cases:
        if events:
            raise SurvdbError("--events names a column of counts, but each case is one row. Leave it out.")
        return sheet
    if events is None and not match_column("events", sheet.columns):
        if sheet.extract.facts.get("format") == HMD_FORMAT:
            raise SurvdbError(
                "This Human Mortality Database file has no counts of deaths, on which tables and their limits rest. "
                "Give Deaths_1x1.txt as the input, with --population-file Exposures_1x1.txt. "
                "A file of death rates serves as --reference-rates."
            )
        raise SurvdbError(
            "Name the column that counts events with --events or, if each row is one event, give --cases. "
            + suggestion("deaths", sheet.columns)
        )
    return replace(sheet, events=find_column(events or "events", sheet.columns, "--events"))


def _with_time(sheet: Sheet, person_years: str | None, population: str | None) -> Sheet:
    if person_years and population:
        raise SurvdbError("Give --person-years or --population, not both.")
    if population:
        return replace(sheet, time=find_column(population, sheet.columns, "--population"), is_population=True)
    if person_years or match_column("person_years", sheet.columns):
        return replace(sheet, time=find_column(person_years or "person_years", sheet.columns, "--person-years"))
    raise SurvdbError(
        f"{sheet.title} needs a denominator: name its column with --person-years or --population"
        f"{', or its file with --population-file' if sheet.events else ''}. {suggestion('population', sheet.columns)}"
    )
