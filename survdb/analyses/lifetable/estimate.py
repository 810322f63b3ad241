"""Cohort life tables, from the counts in bands of follow-up."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from survdb.analyses.lifetable.options import LifetableOptions
from survdb.analyses.options import check_per
from survdb.common.arrays import Floats, count_column, floats, text_column
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.errors import SurvdbError, advice, one_of, warning
from survdb.estimators.actuarial import BandSurvival, actuarial, common_value, from_rates
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.rate_model import Mask
from survdb.estimators.significance import ChiSquare
from survdb.estimators.survival import INTERVALS, probability_limits
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.keys import group_across
from survdb.tables.layout import (
    SAME_EDGE,
    Schedule,
    as_edges,
    band_text,
    banded,
    chi_square_columns,
    choose_scale,
    edge_position,
    laid_out,
    not_empty,
    place,
    schedule_of,
    some_places,
)


def checked(options: LifetableOptions, usual_method: str) -> LifetableOptions:
    """The options with the method filled in, which depends on the input."""
    method = one_of("--method", options.method or usual_method, ("actuarial", "rate"))
    one_of("--ci", options.ci, INTERVALS)
    one_of("--show", options.show, ("table", "tests"))
    check_per(options.per)
    normal_quantile(options.level)
    return replace(options, method=method)


def life_table_of_cells(cells: Table, options: LifetableOptions) -> Table:
    """Survival by the rate method, in each stratum and band of the other scales."""
    table, metadata = not_empty(cells)
    if options.method == "actuarial":
        raise SurvdbError(
            "The actuarial method needs the numbers at risk, which a person-time table lacks. "
            f"Name their column with --at-risk, or else give instead:{advice('--method', 'rate')}"
        )
    schedule = schedule_of(table, metadata, choose_scale(metadata, options.time_scale, "followup"))
    return life_table(schedule, {}, metadata, checked(options, "rate"))


def life_table(
    schedule: Schedule, people: Mapping[str, Floats], metadata: TableMetadata, options: LifetableOptions
) -> Table:
    """`people` has at_risk, entered, lost and effective_at_risk, laid out like the schedule, where they are known."""
    first = 0 if options.given is None else edge_position(options.given, schedule.edges, "--given")
    people = {name: each[:, first:] for name, each in people.items()}
    events, time, edges = schedule.events[:, first:], schedule.time[:, first:], schedule.edges[first:]
    schedule = replace(schedule, edges=edges, events=events, time=time)
    occupied = (events + time + people.get("at_risk", 0) + people.get("entered", 0)) > 0
    # A group's table ends with the last band that has anybody.
    shown = np.logical_or.accumulate(occupied[:, ::-1], axis=1)[:, ::-1]
    if not shown.any():
        raise SurvdbError("Nobody is at risk in these bands. Check the breaks, --given, --where, --start and --end.")
    widths = np.where(np.isfinite(edges[1:]), np.diff(edges), np.nan)
    by_rate = options.method == "rate"
    denominators = time if by_rate else np.where(np.isfinite(widths), people["effective_at_risk"], 0)
    notes: list[str] = [Setting(f"Rates are per {options.per:,.10g} person-years.")] * by_rate
    if first:
        notes.append(Setting(f"Survival is that of those who reach {schedule.scale} {edges[0]:g}."))
    if not shown.any(axis=1).all():
        absent = [place(schedule.groups, int(group)) for group in np.flatnonzero(~shown.any(axis=1))]
        notes.append(f"Nobody is at risk in some strata ({some_places(absent)}).")
    if options.show == "tests":
        output = _tests(schedule, denominators, widths, options, notes)
    else:
        found = from_rates(events, time, widths) if by_rate else actuarial(events, denominators)
        notes.append(
            Setting(f"Survival is to the end of each band, with {options.level * 100:g}% {options.ci} limits.")
        )
        notes += _shortfalls(schedule, found, denominators, shown, by_rate)
        groups, bands = np.nonzero(shown)
        columns = _columns(schedule, people, found, shown, options)
        output = banded(schedule.groups, groups, schedule.scale, edges[bands], edges[bands + 1], columns)
    used = {"method": options.method, "time_scale": schedule.scale, "given": float(edges[0]) if first else None}
    described = metadata.then(
        "lifetable", *notes, **used, per=options.per, level=options.level, ci=options.ci, show=options.show
    )
    return laid_out(output, described, {schedule.scale: as_edges(edges[: shown.any(axis=0).sum() + 1])})


def _columns(
    schedule: Schedule, people: Mapping[str, Floats], found: BandSurvival, shown: Mask, options: LifetableOptions
) -> dict[str, ArrayLike | pa.Array]:
    counts = {**people, "events": schedule.events}
    columns: dict[str, ArrayLike | pa.Array] = {}
    for name in ("at_risk", "entered", "events", "lost"):
        if name in counts:
            kind = pa.float64() if (counts[name] % 1).any() else pa.int64()
            columns[name] = count_column(counts[name][shown], kind)
    if options.method == "rate":
        rates = divide(schedule.events, schedule.time)
        widths = np.where(np.isfinite(schedule.edges[1:]), np.diff(schedule.edges), np.nan)
        values = {
            "person_years": schedule.time,
            "rate": rates * options.per,
            "cumhaz": np.cumsum(rates * widths, axis=1),
        }
    else:
        values = {"effective_at_risk": people["effective_at_risk"]}
    lower, upper = probability_limits(found.survival, found.se, options.level, options.ci)
    values |= {
        "conditional_risk": found.conditional_risk,
        "conditional_survival": 1 - found.conditional_risk,
        "survival": found.survival,
        "survival_se": found.se,
        "survival_lower": lower,
        "survival_upper": upper,
        "unconditional_risk": np.diff(1 - found.survival, axis=1, prepend=0),
    }
    return columns | {name: each[shown] for name, each in values.items()}


def _shortfalls(
    schedule: Schedule, found: BandSurvival, denominators: Floats, shown: Mask, by_rate: bool
) -> Iterator[str]:
    def places(where: Mask) -> str:
        rows = [(group, row.argmax()) for group, row in enumerate(where & shown) if row.any()]
        bands = [(group, band_text(schedule.scale, schedule.edges, band)) for group, band in rows]
        return some_places([place(schedule.groups, *each) for each in bands])

    is_open = np.isinf(schedule.edges[1:])
    if where := places((denominators == 0) & ~is_open & np.isnan(found.survival)):
        lacking = "no person-time" if by_rate else "nobody at risk"
        yield f"Survival is empty from a band with {lacking} ({where}). Use wider bands, or start later with --given."
    if places(is_open):
        yield "An open band has no end to survive to, so its probabilities are empty."
    if where := places(found.survival == 0):
        yield f"Survival has no error or limits once it is 0 ({where})."
    if not by_rate and (where := places((schedule.events > denominators) & ~is_open)):
        text = f"Late entries leave more events than people effectively at risk ({where}). Use the exact times:"
        yield warning(text + advice("--method", "rate"))


def _tests(
    schedule: Schedule, denominators: Floats, widths: Floats, options: LifetableOptions, notes: list[str]
) -> pa.Table:
    by_rate = options.method == "rate"
    used = widths[denominators.any(axis=0)]
    if not by_rate and len(used) and np.ptp(used) > SAME_EDGE:
        raise SurvdbError(
            f"Bands of different widths have no common probability. Test one rate:{advice('--method', 'rate')}"
        )
    found: list[tuple[float, ChiSquare]] = [
        common_value(*each, binomial=not by_rate) for each in zip(schedule.events, denominators, strict=True)
    ]
    name = "rate" if by_rate else "probability"
    notes.append(f"The likelihood-ratio test is of one {name}, the estimate, against one for each band.")
    if any(not test.df for _, test in found):
        notes.append("The test is empty where there are no events, or fewer than two bands.")
    if schedule.events[denominators == 0].any():
        notes.append(f"The events of a band that has no {name} of its own are left out.")
    columns = {
        "test": text_column([f"common {name}"] * len(found)),
        "estimate": [common * (options.per if by_rate else 1) for common, _ in found],
    }
    return schedule.groups.keyed(columns | chi_square_columns([test for _, test in found]))


def hide_later_bands(life_tables: Table, options: LifetableOptions, threshold: int) -> Hiding:
    """Numbers at risk fall by the events and losses, so a life table has to end before its first small count."""
    table, metadata = life_tables
    events, hidden = floats(table["events"]), np.zeros(len(table), dtype=np.bool_)
    at_risk = floats(table["at_risk"]) if "at_risk" in table.column_names else None
    for rows in group_across(table, metadata, options.time_scale or "followup").rows():
        if len(small := np.flatnonzero(are_small(events[rows], threshold))):
            start = small[0]
            # The last row shown says how many people are left. They must be enough, in enough rows, to leave doubt.
            while at_risk is not None and start and (start == len(rows) - 1 or at_risk[rows[start]] < threshold):
                start -= 1
            hidden[rows[start:]] = True
    yield hidden, ()
