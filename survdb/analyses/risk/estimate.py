"""Cumulative rate and risk between two ages, and the lifetime risk that allows for competing events."""

import math
from collections.abc import Iterator

import numpy as np

from survdb.analyses.options import check_per
from survdb.analyses.risk.options import RiskOptions
from survdb.common.arrays import Floats, count_column, floats
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.engine.person_time.breaks import one_time, parse_times
from survdb.errors import SurvdbError, listing, one_of, warning
from survdb.estimators.cumulative import (
    CUMULATIVE_METHODS,
    Cumulative,
    competing_risk,
    cumulate,
    cumulate_smoothed,
    years_in_bands,
)
from survdb.estimators.poisson import divide
from survdb.estimators.rate_model import NoFitError
from survdb.tables.blocks import Block, with_limits
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.grouping import group_rows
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
    per = check_per(options.per)
    if options.lifetime and smooth:
        raise SurvdbError("--lifetime uses the rates of the bands as they are. Leave out --smooth.")
    if options.lifetime and not metadata.cause:
        raise SurvdbError(
            "--lifetime needs the events that compete. Count every way of leaving as an event, and name the column "
            "that tells them apart with --cause; or take the disease from a study's records with --outcome."
        )
    schedule = schedule_of(table, metadata, choose_scale(metadata, options.time_scale, "age"))
    scale, groups = schedule.scale, schedule.groups
    start, stops = _span(schedule, options)
    years = years_in_bands(np.full(len(stops), start), stops, schedule.edges)
    notes: list[str] = [
        Setting(
            f"Risk is 1 − exp(−cumhaz), for someone who meets no competing event. Limits are {level * 100:g}% {ci}."
        )
    ]
    notes += _linked_notes(metadata)
    # Without competing events, everyone would have the event in the end.
    found = _cumulate(schedule, np.where(np.isinf(years), 0.0, years), smooth, notes)
    ends = np.tile(np.where(np.isinf(stops), np.nan, 1.0), len(groups))
    hazard = np.concatenate([each.hazard for each in found]) * ends
    lower, upper = np.concatenate([each.limits(level, ci) for each in found], axis=1) * ends
    values: Block = {
        "cumhaz": hazard,
        "cumhaz_se": np.sqrt(np.concatenate([each.variance for each in found])) * ends,
        "cumhaz_lower": lower,
        "cumhaz_upper": upper,
        "risk": -np.expm1(-hazard),
        "risk_lower": -np.expm1(-lower),
        "risk_upper": -np.expm1(-upper),
    }
    if options.lifetime:
        values |= _lifetime_risk(schedule, str(metadata.cause), years, level, notes)
    if per != 1:
        notes.append(Setting(f"Risks and cumulative rates are per {per:,.10g} people."))
    events = np.where(years > 0, schedule.events[:, None], 0).sum(axis=2)
    columns = {"events": count_column(events, table["events"].type)}
    columns |= {name: np.multiply(each, per) for name, each in values.items()}
    if ci == "log" and (hazard == 0).any():
        notes.append("Spans with no events have gamma limits.")
    if schedule.edges[-1] == math.inf and years[:, -1].any():
        until = "on" if np.isinf(stops[-1]) else f"to {stops[-1]:g}"
        notes.append(Setting(f"The rate of the open band is taken to hold from {schedule.edges[-2]:g} {until}."))
    rows = np.repeat(np.arange(len(groups)), len(stops))
    output = banded(groups, rows, scale, np.full(len(rows), start), np.tile(stops, len(groups)), columns)
    finite = stops[np.isfinite(stops)].tolist()
    used = {"from": start, "to": finite, "time_scale": scale, "smooth": smooth, "level": level, "ci": ci}
    used |= {"per": per, "lifetime": options.lifetime}
    return laid_out(output, metadata.then("risk", *notes, **used), {scale: as_edges([start, *stops])})


def _linked_notes(metadata: TableMetadata) -> Iterator[str]:
    """What a state, or a recurrent outcome, makes of a risk."""
    if states := [name for name in metadata.options.get("states", ()) if name in metadata.strata]:
        yield Setting(f"Each risk is for someone who never moves to another level of {listing(states)}.")
    if "washout" in metadata.options:
        text = "With --washout, the rates include repeated events, so risk is not the chance of a first one."
        yield Setting(warning(f"{text} For that, leave out --washout."))


def _lifetime_risk(schedule: Schedule, cause: str, years: Floats, level: float, notes: list[str]) -> Block:
    """For each cause, with the others of its stratum competing."""
    events, time = schedule.events, schedule.time
    keys = schedule.groups.keyed({})
    strata = group_rows(keys, [name for name in keys.column_names if name != cause])
    others = np.array([events[rows].sum(axis=0) for rows in strata.rows()])[strata.index] - events
    if not others.any():
        notes.append(warning("No event competes, so the lifetime risk makes no allowance for deaths. Check --event."))
    rates = divide(np.stack([events, others], axis=1), time[:, None])
    variances = divide(rates, time[:, None])
    found = [competing_risk(years, own, other, each) for (own, other), each in zip(rates, variances, strict=True)]
    value, se = np.concatenate(found, axis=1)
    notes.append(Setting("lifetime_risk is the chance of the event for someone who may meet a competing event first."))
    if np.isfinite(schedule.edges[-1]):
        notes.append(Setting(f"The bands stop at {schedule.edges[-1]:g}. For a whole lifetime, open the last with +."))
    elif np.isinf(years).any() and ((events + others)[:, -1] == 0).any():
        notes.append("The risk of a whole lifetime is empty where the open band has no events. Open it at a lower age.")
    # With no events, or none that compete, an error of zero says nothing of how sure the risk is.
    return with_limits("lifetime_risk", np.minimum(value, 1), np.where(se > 1e-12, se, np.nan), level, "log-log")


def _span(schedule: Schedule, options: RiskOptions) -> tuple[float, Floats]:
    edges = schedule.edges
    if options.at is not None and options.to is not None:
        raise SurvdbError("--at and --to are two names for one option. Give only one of them.")
    asked, option = (options.to, "--to") if options.at is None else (options.at, "--at")
    start = float(edges[0]) if options.from_ is None else one_time(options.from_, "--from")
    later = edges[(edges > start + SAME_EDGE) & (np.isfinite(edges) | options.lifetime)]
    stops = later if asked is None else np.array(parse_times(asked, option))
    if start < edges[0] - SAME_EDGE or max([start, *stops]) > edges[-1] + SAME_EDGE:
        covered = f"start at {edges[0]:g}" if edges[-1] == math.inf else f"run from {edges[0]:g} to {edges[-1]:g}"
        raise SurvdbError(
            f"The bands of {schedule.scale} {covered}. Keep --from and {option} inside them, or add bands."
        )
    if not len(stops) or stops[0] <= start + SAME_EDGE:
        raise SurvdbError(f"Risk runs from {start:g} to a later {schedule.scale}. Give one or more with --at.")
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
                places.append(place(schedule.groups, group, band_text(schedule.scale, schedule.edges, bands[0])))
    if len(failures) == len(found):
        raise SurvdbError(f"The rates cannot be smoothed ({some_places(failures)}). Use a lower --smooth, or none.")
    if smooth:
        notes.append(Setting(f"Log rates are smoothed by a natural spline of the bands' midpoints, with {smooth} df."))
    if failures:
        notes.append(f"Risk is empty where the rates cannot be smoothed ({some_places(failures)}).")
    if gaps:
        notes.append(
            f"Risk is empty across a band with no person-time ({some_places(gaps)}). "
            "Use wider bands, or another --from or --at."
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
    if options.lifetime:
        # The lifetime risk of one cause rests on the counts of all of them.
        of_its_own = [name for name in table.column_names if not name.startswith("lifetime_risk")]
        causes = group_across(table, metadata, metadata.cause) if metadata.cause else None
        yield (causes.sum(hidden) > 0)[causes.index] if causes else hidden, of_its_own
