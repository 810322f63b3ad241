"""Death rates by age, laid out for life tables: those of each period, or those that a birth cohort meets."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from survdb.analyses.expectancy.options import LifeTableOptions
from survdb.common.arrays import Floats, count_column, picked
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.errors import SurvdbError, listing, one_of, warning
from survdb.estimators.expectancy import SHAPES, LifeTable, life_table, years_before_death
from survdb.estimators.lexis import diagonal_rates, diagonal_weights
from survdb.estimators.poisson import divide
from survdb.estimators.rate_model import Mask
from survdb.tables.grouping import Groups, Positions, group_rows
from survdb.tables.layout import (
    SAME_EDGE,
    Schedule,
    band_text,
    edge_columns,
    edge_position,
    in_years,
    not_empty,
    place,
    schedule_of,
    some_places,
)

# No population's mean age at death comes near this.
_OLDEST = 125


@dataclass(frozen=True)
class Mortality:
    """Each array has a row for each group and a column for each age band. From rates alone, the counts are NaN."""

    groups: Groups
    edges: Floats
    rates: Floats
    deaths: Floats  # those that the precision of a rate rests on
    events: Floats
    time: Floats
    outside: Mask  # where a cohort lives the band outside the periods

    @cached_property
    def keys(self) -> pa.Table:
        return self.groups.keyed({})

    @property
    def variances(self) -> Floats:
        return np.where(self.deaths == 0, 0.0, divide(self.rates**2, self.deaths))

    def without_key(self, name: str | None) -> Groups:
        """The groups that differ only in one key, such as the cause."""
        return group_rows(self.keys, [each for each in self.keys.column_names if each != name])

    def causes_added(self, cause: str | None, chosen: Mask | None = None) -> "Mortality":
        """The deaths of all the causes together, or of those in the `chosen` rows."""
        if cause is None:
            return self
        strata = self.without_key(cause)

        def added(values: Floats) -> Floats:
            total = np.zeros((len(strata), values.shape[1]))
            np.add.at(total, strata.index, values if chosen is None else np.where(chosen[:, None], values, 0))
            return np.where(np.isnan(self.time) | (self.time > 0), 0, np.nan)[strata.first] + total

        rates, variances = added(self.rates), added(self.variances)
        deaths = np.where(variances == 0, 0.0, divide(rates**2, variances))
        events = np.where(self.time[strata.first] == 0, 0, added(self.events))
        return Mortality(strata, self.edges, rates, deaths, events, self.time[strata.first], self.outside[strata.first])

    def life_table(self, options: LifeTableOptions) -> LifeTable:
        edges, a0 = self.edges, options.a0
        one_of("--method", options.method, SHAPES)
        if a0 is not None and not (edges[0] == 0 and 0 <= a0 <= edges[1] < math.inf):
            raise SurvdbError("--a0 is the years lived by those who die in a closed band from age 0, such as 0.1.")
        return life_table(self.rates, self.deaths, years_before_death(self.rates, edges, options.method, a0), edges)

    def rows_at(self, bands: Positions) -> tuple[Positions, Floats, Floats]:
        """For a table with a row for each group and each of those bands: the row's group, and its two edges."""
        lower, upper = (np.tile(self.edges[each], len(self.groups)) for each in (bands, bands + 1))
        return np.repeat(np.arange(len(self.groups)), len(bands)), lower, upper

    def values_of(self, name: str) -> list[object]:
        return list(picked(self.groups.table[name], self.groups.first).to_pylist())

    def places(self, found: Mask) -> str:
        """The first band of each group in which something is `found`, for a note."""
        firsts = ((group, int(row.argmax())) for group, row in enumerate(found) if row.any())
        return some_places([place(self.groups, group, band_text("age", self.edges, band)) for group, band in firsts])

    def shortfalls(self) -> Iterator[str]:
        """Why some life expectancies are empty or doubtful."""
        outside, is_open = self.outside, np.isinf(self.edges[1:])
        early = np.logical_and.accumulate(outside, axis=1) & ~outside.all(axis=1, keepdims=True)
        if found := self.places(early):
            yield f"lx is empty for a cohort whose first ages came before the first period ({found}). Raise --from."
        if found := self.places(outside & ~early):
            yield (
                f"ex is empty for a cohort that lives outside the periods of the data ({found}). "
                "State the later rates with --future, or stop sooner with --to."
            )
        if found := self.places(np.isnan(self.rates) & ~outside):
            lacking = "no person-time" if (self.time == 0).any() else "no rate"
            yield (
                f"A band with {lacking} leaves ex empty up to it, and lx after it ({found}). "
                "Use wider bands, an earlier open band, --from or --to."
            )
        if found := self.places((self.rates == 0) & is_open):
            yield f"ex is empty where nobody died in the open band ({found}). Open it at a lower age."
        if found := self.places((self.rates > 0) & (divide(1, self.rates) + self.edges[:-1] > _OLDEST) & is_open):
            yield warning(
                f"The rate of the open band is so low that people would on average live past {_OLDEST} ({found}), so "
                "ex is too high. Open the band at a higher age, count all causes of death, or stop earlier with --to."
            )


def by_age(cells: Table, options: LifeTableOptions) -> Schedule:
    """The bands from --from to --to."""
    table, metadata = not_empty(cells)
    if "age" not in metadata.edges:
        raise SurvdbError("A life table needs death rates by age. Give the bands, as in --age 0,1,5:85:5+.")
    schedule = schedule_of(table, metadata, "age")
    edges = schedule.edges
    first = 0 if options.from_ is None else edge_position(options.from_, edges, "--from")
    last = len(edges) - 1 if options.to is None else edge_position(options.to, edges, "--to")
    if first >= last:
        raise SurvdbError("No age band lies between --from and --to. Lower the one, or raise the other.")
    events, time = schedule.events[:, first:last], schedule.time[:, first:last]
    return replace(schedule, edges=edges[first : last + 1], events=events, time=time)


def read_mortality(
    cells: Table, options: LifeTableOptions, births: Sequence[float] | None = None, future: str | None = None
) -> Mortality:
    """For each stratum and period or, with `births`, for each stratum and year of birth."""
    schedule = by_age(cells, options)
    events, time = schedule.events, schedule.time
    if births:
        found = _along_diagonals(schedule, in_years(cells.metadata.edges.get("period", [None])), births, future)
    elif future:
        raise SurvdbError("--future is for birth cohorts. Give their years with --cohort, or leave it out.")
    else:
        outside = np.zeros(time.shape, dtype=np.bool_)
        found = Mortality(schedule.groups, schedule.edges, divide(events, time), events, events, time, outside)
    if cells.metadata.options.get("times") != "rates":
        return found
    unknown = np.full(found.rates.shape, np.nan)
    return replace(found, deaths=unknown, events=unknown, time=unknown)


def linked_notes(metadata: TableMetadata) -> Iterator[str]:
    """What a study's outcome, or a state that is only a stratum, makes of a life table."""
    if states := [name for name in metadata.options.get("states", ()) if name in metadata.strata]:
        yield Setting(f"Each table is for someone who never moves to another level of {listing(states)}.")
    if outcome := metadata.options.get("outcome"):
        text = (
            f"With --outcome, the table ends at {outcome} as if nobody could die before, so ex is no life expectancy."
        )
        yield Setting(warning(f"{text} For the years lived with and without it, make it a state."))


def _yearly_change(future: str | None) -> float | None:
    if future is None or future == "constant":
        return None if future is None else 0.0
    if not re.fullmatch(r"[-+]?\d{1,2}(\.\d+)?%", str(future)):
        raise SurvdbError(f"--future cannot be {future!r}. Give constant, or the rates' yearly change, such as -1.5%.")
    return float(future[:-1]) / 100


def _along_diagonals(schedule: Schedule, periods: Floats, births: Sequence[float], future: str | None) -> Mortality:
    yearly_change = _yearly_change(future)
    if periods[-1] == math.inf:
        raise SurvdbError(
            "--cohort needs rates by period, with a last period that ends where the data do: --period 1990:2025:1."
        )
    if not all(1000 <= born < 3000 for born in births):
        raise SurvdbError("--cohort takes years of birth, such as 1950 or 1940:1960:10.")
    keys = schedule.groups.keyed({})
    strata = group_rows(keys, [name for name in keys.column_names if name not in edge_columns("period")])
    columns = np.searchsorted(periods, in_years(keys["period_from"].to_pylist()) - SAME_EDGE)
    # By stratum, cohort, age and period; the cohorts come in by broadcasting.
    events, time = np.zeros((2, len(strata), 1, len(schedule.edges) - 1, len(periods) - 1))
    events[strata.index, 0, :, columns], time[strata.index, 0, :, columns] = schedule.events, schedule.time
    weights = np.array([diagonal_weights(born, schedule.edges, periods, yearly_change) for born in births])
    rates, deaths = diagonal_rates(weights, events, time)
    outside = np.broadcast_to(np.isnan(weights[..., 0]), rates.shape)
    met = (np.where(outside, np.nan, np.where(weights > 0, each, 0).sum(axis=-1)) for each in (events, time))
    whole = all(born.is_integer() for born in births)
    years = count_column(np.tile(births, len(strata)), pa.int64() if whole else pa.float64())
    tables = strata.keyed({"cohort": years}, np.repeat(np.arange(len(strata)), len(births)))
    rates, deaths, events, time = (each.reshape(len(tables), -1) for each in (rates, deaths, *met))
    groups = group_rows(tables, tables.column_names)
    return Mortality(groups, schedule.edges, rates, deaths, events, time, outside.reshape(rates.shape))
