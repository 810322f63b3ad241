"""The denominators of a register that has only its patients, from a file of the population."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from survdb.analyses.prevalence.options import PrevalenceOptions
from survdb.common.arrays import Floats, floats, picked, with_columns
from survdb.common.levels import band_label
from survdb.common.metadata import Edge
from survdb.common.names import as_pairs, match_column
from survdb.engine.opening import beside_the_input, open_extract
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, listing
from survdb.tables.band_columns import find_band_columns
from survdb.tables.bands import Band, position
from survdb.tables.cells import bands_in
from survdb.tables.counts.opening import long_table
from survdb.tables.counts.source import CountSource
from survdb.tables.counts.summing import tabulate_counts
from survdb.tables.exposure import level_text
from survdb.tables.grouping import Positions, group_rows, take
from survdb.tables.label_words import respelled_sexes, respelling_note


@dataclass(frozen=True)
class Population:
    strata: pa.Table  # each of the file's, with each combination of the strata that only patients have
    people: Floats  # by those, day or period, and age band
    patients: Positions  # which of the patients' strata each is, or -1
    notes: list[str]


def read_population(
    study: Study, options: PrevalenceOptions, patients: pa.Table, times: Sequence[Band], ages: Sequence[Edge] | None
) -> Population:
    """A day, which is a band with no end, takes the population of the file's period that holds it."""
    source = _open(study, options, patients.column_names)
    shared = {name: found for name in patients.column_names if (found := match_column(name, source.columns))}
    has_periods = source.is_population
    asked = {**({"age": tuple(ages)} if ages else {}), **({"period": None} if has_periods else {})}
    table, metadata = tabulate_counts(source, list(shared.values()), None, asked, complete=True)
    table, respellings = _with_sexes_of(patients, table, shared)
    groups, people = group_rows(table, list(shared.values())), floats(table["person_years"])
    age_bands = bands_in(table, "age").places(ages) - 1 if ages else np.zeros(len(table), dtype=np.intp)
    shares = np.ones((len(table), len(times)))
    if has_periods:
        periods = bands_in(table, "period")
        people = people / np.array([band.years for band in periods.known], dtype=np.float64)[periods.index]
        shares = np.array([_weights(each, periods.known) for each in times]).T[periods.index]
    people_then = np.zeros((len(groups), len(times), len(ages) - 1 if ages else 1))
    places = (groups.index[:, None], np.arange(len(times)), age_bands[:, None])
    np.add.at(people_then, places, np.where(shares > 0, shares * people[:, None], 0))
    # Whole numbers of people stay whole, although they were multiplied by a period's length and divided again.
    people_then = people_then.round(6)

    own = group_rows(patients, [name for name in patients.column_names if name not in shared])
    theirs = {key: number for number, key in enumerate(_keys(groups.keyed({})))}
    keys = _keys(patients.select(list(shared)))
    if lacking := sorted({", ".join(key) for key in keys if key not in theirs}):
        raise SurvdbError(
            f"The population file has nobody with {listing(shared)} = {listing(lacking, 5)}, though there are such "
            "patients. Spell them alike with --define or --population-define, or leave them out with --where."
        )
    matches = np.full((len(groups), len(own)), -1)
    matches[[theirs[key] for key in keys], own.index] = np.arange(len(patients))
    group, rest = (each.ravel() for each in np.indices(matches.shape))
    strata = with_columns(
        take(patients, own.first[rest], own.columns),
        {name: picked(table[column], groups.first[group]) for name, column in shared.items()},
    ).select(patients.column_names)
    order = group_rows(strata, strata.column_names).first
    notes = [f"Population file: {note}" for note in metadata.plain_notes]
    notes += [note for note in metadata.notes if note not in metadata.plain_notes]
    notes += respellings
    if own.columns:
        notes.append(f"The population file has no {listing(own.columns)}, so all their values have the same people.")
    if not has_periods and len(times) > 1:
        notes.append("The population file has no periods, so every day has the same people.")
    return Population(
        take(strata, order, strata.column_names), people_then[group[order]], matches.ravel()[order], notes
    )


def _with_sexes_of(patients: pa.Table, table: pa.Table, shared: Mapping[str, str]) -> tuple[pa.Table, list[str]]:
    """The population with its sexes spelled as the patients' are, and notes."""
    notes = []
    for name, column in shared.items():
        values = table[column].to_pylist()
        if respelled := respelled_sexes(set(values), set(patients[name].to_pylist())):
            spellings = pa.array([respelled.get(value, value) for value in values])
            table = table.set_column(table.column_names.index(column), column, spellings)
            notes.append(respelling_note(column, respelled, "the population file"))
    return table, notes


def _open(study: Study, options: PrevalenceOptions, strata: Sequence[str]) -> CountSource:
    define = as_pairs(options.population_define, "--population-define", "NAME=SQL")
    with beside_the_input("--population-file"):
        mentioned = [*define.values(), options.population_where, *strata]
        extract = open_extract(options.population_file, study.db)
        extract = long_table(extract, [options.population], None, mentioned, "--population-file")
    source = CountSource(extract, define, options.population_where, is_population_file=True)
    people = source.needed_column("population", options.population or extract.value_column)
    return replace(source, time=people, is_population=find_band_columns(source.columns, "period") is not None)


def time_text(time: Band) -> str:
    return level_text(time.lower) if time.upper is None else band_label("period", time.lower, time.upper)


def _keys(strata: pa.Table) -> list[tuple[str, ...]]:
    """As text, so that the number 1 in one file meets the text "1" in the other."""
    columns = [map(level_text, column.to_pylist()) for column in strata.columns]
    return [key[1:] for key in zip(itertools.repeat("", len(strata)), *columns, strict=True)]


def _weights(time: Band, periods: Sequence[Band]) -> Floats:
    """The share of a day or a period that lies in each of the file's periods."""
    start = position("period", time.lower)
    stop = start + 1 if time.upper is None else position("period", time.upper)
    edges = np.array([[position("period", each.lower), position("period", each.upper)] for each in periods])
    shares = np.maximum(np.minimum(stop, edges[:, 1]) - np.maximum(start, edges[:, 0]), 0) / (stop - start)
    if shares.sum() < 1 - 1e-9:
        raise SurvdbError(
            f"The population file covers {band_label('period', periods[0].lower, periods[-1].upper)}, with no people "
            f"for {time_text(time)}. Add that year to it, or choose other days."
        )
    return np.asarray(shares)
