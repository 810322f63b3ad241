"""Joins a cohort to reference rates, and gives the weighted risk sets of each stratum and age band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, with_columns
from survdb.common.metadata import Edge, TableMetadata
from survdb.database.templates import step
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import check_size, choose_scales, lay_grid
from survdb.engine.risk_sets import pohar_perme
from survdb.engine.risk_sets.tally import each_group, nobody_left
from survdb.engine.spells.build import account, build_spells
from survdb.engine.spells.study import Study
from survdb.errors import warning
from survdb.tables.blocks import no_events_note, study_options
from survdb.tables.cells import band_columns
from survdb.tables.grouping import group_rows, take
from survdb.tables.references.reference_rates import SCALES, ReferenceRates

_HEAVY_WEIGHT = 100


@dataclass(frozen=True)
class NetFit:
    strata: pa.Table  # with the periods
    sets: list[dict[str, Floats]]  # for each of them, one for each age band
    step_clock: pohar_perme.StepClock
    metadata: TableMetadata


def fit_net(
    study: Study,
    reference: ReferenceRates,
    *,
    by: Sequence[str],
    ages: Sequence[Edge] | None,
    period: BreaksSpec | None,
    given: float | None,
    last: float,
    weighted: bool,
) -> NetFit:
    """Only follow-up from `given` to `last`, in years, is used."""
    # An edge of None is an open band, which the breaks' type does not show.
    edges: dict[str, list[float]] = {name: list(each) for name, each in reference.edges.items()}  # type: ignore[arg-type]
    scales = choose_scales(study, edges.get("age"), edges.get("period"), None, None)
    age_scales = choose_scales(study, ages, None, None, None)  # type: ignore[arg-type]
    periods = next((scale.breaks for scale in choose_scales(study, None, period, None, None)), None)
    births = [study.birth] * ("age" in edges or ages is not None)
    spells = build_spells(study, by=list(dict.fromkeys([*by, *reference.strata])), origins=[*births, study.origin])
    study.db.run(step("person_time/date_macros"))
    fine_strata, everyone = pohar_perme.read_people(spells)
    accounting = account(spells, everyone.spells)
    if not everyone.spells:
        raise nobody_left(accounting.lines())

    groups = group_rows(fine_strata, by)
    age_axis = lay_grid(spells, age_scales, "left", "calendar").axes[0] if age_scales else None
    populations = reference.stratum_numbers(fine_strata)
    used = pohar_perme.choose_patients(
        spells, groups.index, populations, ages=age_axis, periods=periods, given=given, last=last
    )
    hazards = reference.hazards[:, *(slice(None) if scale in edges else 0 for scale in SCALES)]
    if not used.spells:
        raise nobody_left(["No spell is within the follow-up, the ages and the periods asked for."])
    try:
        # Closed on the right, so that an event on the reference's last edge needs no rate beyond it.
        sets, heaviest = pohar_perme.weigh(
            lay_grid(spells, scales, "right", "calendar"), hazards, used.spells, last, weighted
        )
    except pohar_perme.UncoveredError as error:
        raise reference.uncovered(_cells(reference, fine_strata, error.cells)) from None

    per_year = float(spells.clock.ticks_per_year)
    accounting = replace(
        accounting,
        events=everyone.events,
        person_years=everyone.ticks / per_year,
        events_off_table=everyone.events - used.events,
        person_years_off_table=(everyone.ticks - used.ticks) / per_year,
    )
    notes = [*spells.notes, *reference.notes, *no_events_note(study, everyone.events)]
    if not spells.clock.dated and not study.unit:
        notes.append("Times are taken to be years. If they are not, give --unit.")
    if heaviest > _HEAVY_WEIGHT:
        text = (
            f"Some patients outlive an expected survival of 1 in {_HEAVY_WEIGHT}, and each then weighs as much as "
            "that many. Late estimates may be erratic: look for unregistered deaths, or leave out the oldest."
        )
        notes.append(warning(text))
    options = study_options(spells) | dict(reference.options)
    keys, bands = groups.keyed({}), {}
    if periods:
        keys, bands = in_bands(keys, "period", periods.edges), {"period": periods.edges}
    return NetFit(
        keys,
        list(each_group(sets, "curve", len(keys) * (age_axis.scale.breaks.bands if age_axis else 1))),
        pohar_perme.StepClock(spells.clock),
        TableMetadata("net", tuple(by), bands, options=options, notes=tuple(notes), accounting=accounting),
    )


def in_bands(keys: pa.Table, scale: str, edges: Sequence[Edge]) -> pa.Table:
    """A row for each row of `keys` and each band."""
    check_size(len(keys) * len(edges))
    row, band = np.divmod(np.arange(len(keys) * (len(edges) - 1)), len(edges) - 1)
    return with_columns(take(keys, row, keys.column_names), band_columns(scale, edges, band + 1))


def _cells(reference: ReferenceRates, strata: pa.Table, cells: Sequence[Sequence[int]]) -> pa.Table:
    """The engine's numbered strata and bands, as the values and edges that the reference names them by."""
    numbers, *bands = np.array(cells).T
    table = take(strata, numbers, reference.strata)
    for scale, counted_from_one in zip([scale for scale in SCALES if scale in reference.edges], bands, strict=True):
        edges = reference.covering_edges(scale)
        lower = np.maximum(counted_from_one - 1 + edges.index(reference.edges[scale][0]), 0)
        sides = {f"{scale}_from": lower, f"{scale}_to": lower + 1}
        table = with_columns(table, {name: pa.array([edges[k] for k in index]) for name, index in sides.items()})
    return table
