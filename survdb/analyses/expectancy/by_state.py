"""The multistate life table: years in each level of a state, the risk of reaching it, and the years that it costs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survdb.analyses.expectancy.estimate import ages_stop_note, at_option, chosen_bands
from survdb.analyses.expectancy.mortality import by_age, linked_notes
from survdb.analyses.expectancy.options import ExpectancyOptions
from survdb.analyses.transitions.cells import Level, levels_in
from survdb.common.arrays import Floats, picked, text_column, with_columns
from survdb.common.metadata import Setting, Table
from survdb.engine.linked.transitions import FROM_STATE, TO_STATE
from survdb.errors import SurvdbError, listing
from survdb.estimators.multistate import StateCounts, chance_of_entering, expected_years
from survdb.tables.blocks import normal_limits, with_limits
from survdb.tables.exposure import find_level, level_text
from survdb.tables.grouping import Flags, Groups, group_rows
from survdb.tables.keys import without
from survdb.tables.layout import as_edges, band_text, banded, laid_out, place, some_places

_ESTIMATES = ("ex", "years_in_state", "lifetime_risk", "years_lost", "years_lost_immune")


def multistate_table(cells: Table, options: ExpectancyOptions) -> Table:
    """From the cells of `transitions`, a row for each stratum, level and age."""
    metadata, level = cells.metadata, options.level
    found = ExpectancyOptions.used_for(metadata)
    levels, name = list(found.levels), found.state or "state"
    schedule = by_age(cells, options)
    keys, edges = schedule.groups.keyed({}), schedule.edges
    strata = group_rows(keys, [each for each in keys.column_names if each not in (FROM_STATE, TO_STATE)])
    sources = np.array([levels.index(each) for each in levels_in(keys[FROM_STATE])])
    targets = np.array([levels.index(each) if each in levels else len(levels) for each in levels_in(keys[TO_STATE])])
    moves = np.zeros((len(strata), len(edges) - 1, len(levels), len(levels) + 1))
    time = np.zeros(moves.shape[:-1])
    for row, (stratum, source, target) in enumerate(zip(strata.index, sources, targets, strict=True)):
        moves[stratum, :, source, target] += schedule.events[row]
        time[stratum, :, source] = np.nan_to_num(schedule.time[row])
    # A count that its publisher suppressed leaves the level's rates unknown, as a lack of time does.
    time[np.isnan(moves).any(axis=3)] = 0
    healthy = _healthy_level(levels, moves, options.reference, is_ordered=bool(found.state))

    counts = [StateCounts(np.nan_to_num(each), years, np.diff(edges)) for each, years in zip(moves, time, strict=True)]
    # By estimate, then value or error, and then stratum, level and band.
    estimates = np.stack([_estimates(each, healthy) for each in counts], axis=2)
    if options.to is None and edges[-1] < math.inf:
        estimates[:] = np.nan
    bands = chosen_bands(edges, options)
    columns: dict[str, Floats] = {}
    for column, (value, se) in zip(_ESTIMATES, estimates[..., bands].reshape(len(_ESTIMATES), 2, -1), strict=True):
        if column == "lifetime_risk":
            risk = with_limits(column, np.minimum(value, 1), np.where(se > 1e-12, se, np.nan), level, "log-log")
            columns |= {key: np.asarray(each) for key, each in risk.items()}
        else:
            columns |= normal_limits(column, value, se, level, least=-np.inf if "lost" in column else 0)
    stratum, own, band = (each.ravel() for each in np.indices((len(strata), len(levels), len(bands))))
    table = banded(strata, stratum, "age", edges[bands[band]], edges[bands[band] + 1], columns)
    table = with_columns(table, {name: picked(text_column(levels), own)})

    start = f"{name} = {level_text(levels[healthy])}"
    notes = [
        Setting(f"years_in_state and lifetime_risk are for someone who is at {start} at that age."),
        Setting(
            f"years_lost is against someone at {start} who may still move on, as by falling ill. "
            "years_lost_immune is against someone who never can."
        ),
        Setting(f"Rates are constant within each band. Limits are {level * 100:g}%, by the delta method."),
        *([] if found.state else [Setting(f"Moves to {listing(found.endings)} count as deaths.")]),
        *linked_notes(metadata),
        *ages_stop_note(edges, options),
        *_gaps(strata, levels, name, edges, time, moves),
    ]
    used = {"from": float(edges[0]), "to": None if options.to is None else float(edges[-1]), "level": level}
    metadata = without(metadata, [FROM_STATE, TO_STATE])
    metadata = replace(metadata, strata=(*metadata.strata, name)).then(
        "expectancy",
        *notes,
        **used,
        **at_option(edges, bands, options),
        state=name,
        reference=level_text(levels[healthy]),
    )
    return laid_out(table, metadata, {"age": as_edges(edges)})


def _healthy_level(levels: Sequence[Level], moves: Floats, reference: object, is_ordered: bool) -> int:
    """The one that was named, or the first of a state's own order, or else the only one that nobody moves to."""
    if reference is not None:
        text = str(reference).lower() if isinstance(reference, bool) else reference
        return find_level(text, levels, "--reference")
    if is_ordered:
        return levels.index(None) if None in levels else 0
    never_entered = np.flatnonzero(~moves[..., :-1].any(axis=(0, 1, 2)))
    if len(never_entered) != 1:
        raise SurvdbError(f"Say which level is the healthy one with --reference: {listing(map(level_text, levels))}.")
    return int(never_entered[0])


def _estimates(counts: StateCounts, healthy: int) -> Floats:
    """Each of `_ESTIMATES`, as a value and an error, for each level and band."""
    in_states, alive = expected_years(counts)
    immune = expected_years(counts.without_moves(healthy, slice(counts.states)))[1]
    empty = np.full((2, len(counts.widths)), np.nan)
    by_level = [
        (
            alive.of(state),
            in_states[state].of(healthy),
            empty if state == healthy else chance_of_entering(counts, state).of(healthy),
            empty if state == healthy else alive.gap(healthy, state),
            empty if state == healthy else immune.gap(healthy, state),
        )
        for state in range(counts.states)
    ]
    return np.moveaxis(np.array(by_level), 0, 2)


def _gaps(strata: Groups, levels: Sequence[Level], name: str, edges: Floats, time: Floats, moves: Floats) -> list[str]:
    def oldest(found: Flags) -> str:
        places = []
        for stratum, own in np.argwhere(found.any(axis=1)):
            age = band_text("age", edges, np.flatnonzero(found[stratum, :, own])[-1])
            places.append(place(strata, stratum, f"{name} = {level_text(levels[own])}", age))
        return some_places(places)

    notes = []
    if places := oldest(time == 0):
        notes.append(
            f"Estimates are empty for whoever may come to a level at an age with no time in it ({places}). "
            "Use wider bands, an earlier open band, --from or --to."
        )
    if places := oldest((time > 0) & ~moves.any(axis=3) & np.isinf(edges[1:, None])):
        notes.append(f"Estimates are empty where nobody leaves a level in the open band ({places}). Open it earlier.")
    return notes
