"""Period and birth-cohort life tables, with life expectancy."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from survdb.analyses.expectancy.options import ExpectancyOptions
from survdb.common.arrays import Floats, count_column, floats
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.engine.person_time.breaks import parse_times
from survdb.errors import SurvdbError, one_of
from survdb.estimators.expectancy import SHAPES, life_table, years_before_death
from survdb.estimators.lexis import diagonal_rates, diagonal_weights
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.rate_model import Mask
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.grouping import Groups, group_rows
from survdb.tables.keys import group_across
from survdb.tables.layout import (
    SAME_EDGE,
    Schedule,
    as_edges,
    band_text,
    banded,
    edge_columns,
    edge_position,
    in_years,
    laid_out,
    not_empty,
    place,
    schedule_of,
    some_places,
)


@dataclass(frozen=True)
class _Mortality:
    """A row for each life table, and a column for each age band."""

    groups: Groups
    rates: Floats
    deaths: Floats  # those that the precision of a rate rests on
    events: Floats
    time: Floats
    outside: Floats  # 1 where a cohort lives the band outside the periods


def expectancy(cells: Table, options: ExpectancyOptions) -> Table:
    """A life table for each stratum and period, or for each year of birth."""
    table, metadata = not_empty(cells)
    to, radix, future, a0 = options.to, options.radix, options.future, options.a0
    one_of("--method", options.method, SHAPES)
    z = normal_quantile(options.level)
    schedule = _between(_by_age(table, metadata), options.from_, to)
    edges = schedule.edges
    if not 0 < radix < math.inf:
        raise SurvdbError(f"--radix cannot be {radix}. Give the number alive at the first age, such as 100000.")
    if a0 is not None and not (edges[0] == 0 and 0 <= a0 <= edges[1] < math.inf):
        raise SurvdbError("--a0 is the years lived by those who die in a closed band from age 0, such as 0.1.")
    notes: list[str] = [
        Setting(f"Life expectancy has {options.level * 100:g}% Chiang limits, with the variance of an open band added.")
    ]
    births = None if options.cohort is None else parse_times(options.cohort, "--cohort")
    if births:
        mortality = _along_diagonals(schedule, metadata, births, _yearly_change(future))
        metadata = replace(metadata, strata=(*metadata.strata, "cohort"))
        notes.append(Setting("A cohort meets the period rates of someone born on 1 January of its year."))
        if future:
            notes.append(Setting(f"Assumed for years past the last period: its rates, {_future_text(future)}."))
    elif future:
        raise SurvdbError("--future is for birth cohorts. Give their years with --cohort, or leave it out.")
    else:
        events, time = schedule.events, schedule.time
        mortality = _Mortality(schedule.groups, divide(events, time), events, events, time, np.zeros_like(time))

    life = life_table(
        mortality.rates, mortality.deaths, years_before_death(mortality.rates, edges, options.method, a0), edges
    )
    ends_early = to is None and edges[-1] < math.inf
    ex = life.ex + (np.nan if ends_early else 0)
    se = np.where(np.isfinite(ex), np.sqrt(life.ex_variance), np.nan)
    values = {
        "person_years": mortality.time,
        "mx": mortality.rates,
        "ax": life.ax,
        "qx": life.qx,
        "lx": life.lx * radix,
        "dx": life.lx * life.qx * radix,
        "person_years_lived": life.lived * radix,
        "ex": ex,
        "ex_se": se,
        "ex_lower": np.where(se > 0, np.maximum(ex - z * se, 0), np.nan),
        "ex_upper": np.where(se > 0, ex + z * se, np.nan),
    }
    if ends_early:
        notes.append(
            f"ex is empty, since the ages stop at {edges[-1]:g}. Open the last band with a +, "
            f"or count the years lived before that age with --to {edges[-1]:g}."
        )
    elif to is not None:
        notes.append(Setting(f"ex counts only the years lived before age {edges[-1]:g}."))
    reaching = radix * life.lx[:, -1] * (1 - life.qx[:, -1])
    if edges[-1] < math.inf and len(known := np.flatnonzero(np.isfinite(reaching)).tolist()):
        survivors = some_places([place(mortality.groups, group, f"{reaching[group]:,.2f}") for group in known])
        notes.append(f"Of {radix:,.10g} alive at {edges[0]:g}, those who reach {edges[-1]:g}: {survivors}.")
    if (se == 0).any():
        notes.append("ex has no limits where nobody died at that age or later.")
    notes += _shortfalls(mortality, edges)
    tables, bands = mortality.rates.shape
    columns = {"events": count_column(mortality.events, table["events"].type)}
    columns |= {name: each.ravel() for name, each in values.items()}
    rows = np.repeat(np.arange(tables), bands)
    output = banded(mortality.groups, rows, "age", np.tile(edges[:-1], tables), np.tile(edges[1:], tables), columns)
    used = {"from": float(edges[0]), "to": None if to is None else float(edges[-1]), "radix": radix, "a0": a0}
    described = metadata.then(
        "expectancy", *notes, **used, cohort=births, future=future, method=options.method, level=options.level
    )
    return laid_out(output, described, {"age": as_edges(edges)})


def _by_age(table: pa.Table, metadata: TableMetadata) -> Schedule:
    if "age" not in metadata.edges:
        raise SurvdbError("A life table needs death rates by age. Give the bands, as in --age 0,1,5:85:5+.")
    if metadata.cause:
        raise SurvdbError("Life expectancy needs the deaths from all causes together. Leave out --cause.")
    return schedule_of(table, metadata, "age")


def _between(schedule: Schedule, from_: str | float | None, to: str | float | None) -> Schedule:
    edges = schedule.edges
    first = 0 if from_ is None else edge_position(from_, edges, "--from")
    last = len(edges) - 1 if to is None else edge_position(to, edges, "--to")
    if first >= last:
        raise SurvdbError("No age band lies between --from and --to. Lower the one, or raise the other.")
    events, time = schedule.events[:, first:last], schedule.time[:, first:last]
    return replace(schedule, edges=edges[first : last + 1], events=events, time=time)


def _yearly_change(future: str | None) -> float | None:
    if future is None or future == "constant":
        return None if future is None else 0.0
    if not re.fullmatch(r"[-+]?\d{1,2}(\.\d+)?%", str(future)):
        raise SurvdbError(f"--future cannot be {future!r}. Give constant, or the rates' yearly change, such as -1.5%.")
    return float(future[:-1]) / 100


def _future_text(future: str) -> str:
    return "unchanged" if future == "constant" else f"changing by {future} a year"


def _along_diagonals(
    schedule: Schedule, metadata: TableMetadata, births: list[float], yearly_change: float | None
) -> _Mortality:
    periods = in_years(metadata.edges.get("period", [None]))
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
    met = (np.where(outside, np.nan, (each * (weights > 0)).sum(axis=-1)) for each in (events, time))
    whole = all(born.is_integer() for born in births)
    years = count_column(np.tile(births, len(strata)), pa.int64() if whole else pa.float64())
    tables = strata.keyed({"cohort": years}, np.repeat(np.arange(len(strata)), len(births)))
    matrices = (each.reshape(len(tables), -1).astype(np.float64) for each in (rates, deaths, *met, outside))
    return _Mortality(group_rows(tables, tables.column_names), *matrices)


def _shortfalls(mortality: _Mortality, edges: Floats) -> Iterator[str]:
    def places(found: Mask) -> str:
        firsts = [(group, int(row.argmax())) for group, row in enumerate(found) if row.any()]
        return some_places([place(mortality.groups, group, f"age {band_text(edges, band)}") for group, band in firsts])

    outside = mortality.outside > 0
    early = np.logical_and.accumulate(outside, axis=1) & ~outside.all(axis=1, keepdims=True)
    if found := places(early):
        yield f"lx is empty for a cohort whose first ages came before the first period ({found}). Raise --from."
    if found := places(outside & ~early):
        yield (
            f"ex is empty for a cohort that lives outside the periods of the data ({found}). "
            "State the later rates with --future constant or --future -1.5%, or stop sooner with --to."
        )
    if found := places(np.isnan(mortality.rates) & ~outside):
        yield (
            f"A band with no person-time leaves ex empty up to it, and lx after it ({found}). "
            "Use wider bands, an earlier open band, or --from."
        )
    if found := places((mortality.rates == 0) & np.isinf(edges[1:])):
        yield f"ex is empty where nobody died in the open band ({found}). Open it at a lower age."


def hide_life_tables(life_tables: Table, options: ExpectancyOptions, threshold: int) -> Hiding:
    """A small count goes into lx at all later ages, and into ex at all earlier ones."""
    if options.cohort:
        raise SurvdbError("--suppress cannot protect birth cohorts, whose rows share cells. Use period life tables.")
    table, metadata = life_tables
    small = are_small(floats(table["events"]), threshold)
    before, after = np.zeros((2, len(table)), dtype=np.bool_)
    for rows in group_across(table, metadata, "age").rows():
        after[rows] = np.logical_or.accumulate(small[rows])
        before[rows[::-1]] = np.logical_or.accumulate(small[rows[::-1]])
    of_the_band = ("events", "person_years", "mx", "ax", "qx")
    yield small, ("person_years",)
    yield before, (*of_the_band, "lx", "dx", "person_years_lived")
    yield after, (*of_the_band, "ex", "ex_se", "ex_lower", "ex_upper")
