"""Cumulative rate and risk between two ages."""

import math

import numpy as np

from survdb.analyses.risk.options import RiskOptions
from survdb.common.arrays import Floats, count_column, floats
from survdb.common.metadata import Setting, Table
from survdb.engine.person_time.breaks import BreaksSpec, one_time, parse_times
from survdb.errors import SurvdbError, one_of
from survdb.estimators.cumulative import CUMULATIVE_METHODS, Cumulative, cumulate, cumulate_smoothed, years_in_bands
from survdb.estimators.rate_model import NoFitError
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.keys import group_across
from survdb.tables.layout import (
    SAME_EDGE,
    Schedule,
    as_edges,
    band_text,
    banded,
    choose_scale,
    laid_out,
    not_empty,
    place,
    schedule_of,
    some_places,
)


def risk(cells: Table, options: RiskOptions) -> Table:
    table, metadata = not_empty(cells)
    smooth, level, ci = options.smooth, options.level, options.ci
    one_of("--ci", ci, CUMULATIVE_METHODS)
    if smooth is not None and (smooth not in range(1, 31) or ci == "gamma"):
        raise SurvdbError("--smooth takes the degrees of freedom, from 1 (a straight line) to 30, and only --ci log.")
    schedule = schedule_of(table, metadata, choose_scale(metadata, options.time_scale, "age"))
    scale, groups = schedule.scale, schedule.groups
    start, stops = _span(schedule, options.from_, options.to)
    years = years_in_bands(np.full(len(stops), start), stops, schedule.edges)
    notes: list[str] = [
        Setting(
            f"Risk is 1 − exp(−cumhaz), for someone who meets no competing event. Limits are {level * 100:g}% {ci}."
        )
    ]
    found = _cumulate(schedule, years, smooth, notes)
    hazard = np.concatenate([each.hazard for each in found])
    lower, upper = np.concatenate([each.limits(level, ci) for each in found], axis=1)
    columns = {
        "events": count_column(schedule.events @ (years > 0).T, table["events"].type),
        "cumhaz": hazard,
        "cumhaz_se": np.sqrt(np.concatenate([each.variance for each in found])),
        "cumhaz_lower": lower,
        "cumhaz_upper": upper,
        "risk": -np.expm1(-hazard),
        "risk_lower": -np.expm1(-lower),
        "risk_upper": -np.expm1(-upper),
    }
    if ci == "log" and (hazard == 0).any():
        notes.append("Spans with no events have gamma limits.")
    if schedule.edges[-1] == math.inf and years[:, -1].any():
        notes.append(
            Setting(f"The rate of the open band is taken to hold from {schedule.edges[-2]:g} to {stops[-1]:g}.")
        )
    rows = np.repeat(np.arange(len(groups)), len(stops))
    output = banded(groups, rows, scale, np.full(len(rows), start), np.tile(stops, len(groups)), columns)
    used = {"from": start, "to": stops.tolist(), "time_scale": scale, "smooth": smooth, "level": level, "ci": ci}
    return laid_out(output, metadata.then("risk", *notes, **used), {scale: as_edges([start, *stops])})


def _span(schedule: Schedule, from_: str | float | None, to: BreaksSpec | float | None) -> tuple[float, Floats]:
    edges = schedule.edges
    start = float(edges[0]) if from_ is None else one_time(from_, "--from")
    later = edges[(edges > start + SAME_EDGE) & np.isfinite(edges)]
    stops = later if to is None else np.array(parse_times(to, "--to"))
    if start < edges[0] - SAME_EDGE or max([start, *stops]) > edges[-1] + SAME_EDGE:
        covered = f"start at {edges[0]:g}" if edges[-1] == math.inf else f"run from {edges[0]:g} to {edges[-1]:g}"
        raise SurvdbError(f"The bands of {schedule.scale} {covered}. Keep --from and --to inside them, or add bands.")
    if not len(stops) or stops[0] <= start + SAME_EDGE:
        raise SurvdbError(f"Risk runs from {start:g} to a later {schedule.scale}. Give one or more with --to.")
    return start, stops


def _cumulate(schedule: Schedule, years: Floats, smooth: int | None, notes: list[str]) -> list[Cumulative]:
    found, failures = [], []
    gaps: list[str] = []
    bridged: list[str] = []
    for group, (events, time) in enumerate(zip(schedule.events, schedule.time, strict=True)):
        try:
            each = (
                cumulate_smoothed(years, events, time, schedule.edges, int(smooth))
                if smooth
                else cumulate(years, events, time)
            )
        except NoFitError as error:
            failures.append(f"{place(schedule.groups, group)}: {error}")
            found.append(Cumulative(*np.full((3, len(years)), np.nan)))
            continue
        found.append(each)
        empty = (years > 0) & (time == 0)
        defined = np.isfinite(each.hazard)
        for places, spans in ((gaps, ~defined), (bridged, defined)):
            if len(bands := np.flatnonzero(empty[spans].any(axis=0))):
                places.append(place(schedule.groups, group, f"{schedule.scale} {band_text(schedule.edges, bands[0])}"))
    if len(failures) == len(found):
        raise SurvdbError(f"The rates cannot be smoothed ({some_places(failures)}). Use a lower --smooth, or none.")
    if smooth:
        notes.append(Setting(f"Log rates are smoothed by a natural spline of the bands' midpoints, with {smooth} df."))
    if failures:
        notes.append(f"Risk is empty where the rates cannot be smoothed ({some_places(failures)}).")
    if gaps:
        notes.append(
            f"Risk is empty across a band with no person-time ({some_places(gaps)}). "
            "Use wider bands, or another --from or --to."
        )
    if bridged:
        notes.append(f"The spline gives the rate of bands with no person-time ({some_places(bridged)}).")
    return found


def hide_spans(risks: Table, options: RiskOptions, threshold: int) -> Hiding:
    """Each row counts the events of those before it too."""
    table, metadata = risks
    events, hidden = floats(table["events"]), np.zeros(len(table), dtype=np.bool_)
    for rows in group_across(table, metadata, options.time_scale or "age").rows():
        hidden[rows] = np.logical_or.accumulate(are_small(np.diff(events[rows], prepend=0), threshold))
    yield hidden, ()
