"""Arriaga's decomposition of a difference in life expectancy, by age and cause."""

import math
from dataclasses import replace

import numpy as np

from survdb.analyses.decompose.options import DecomposeOptions
from survdb.analyses.expectancy.mortality import linked_notes, read_mortality
from survdb.common.arrays import Floats, count_column, floats, picked, with_columns
from survdb.common.metadata import Setting, Table
from survdb.errors import SurvdbError, advice, one_of
from survdb.estimators.expectancy import arriaga
from survdb.tables.blocks import reference_rows
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.grouping import group_rows
from survdb.tables.keys import find_dimension, without
from survdb.tables.layout import as_edges, banded, laid_out, place, some_places

# The weight of the decomposition that goes from the reference to the level.
_FORWARD = {"mean": 0.5, "forward": 1.0, "backward": 0.0}


def decompose(cells: Table, options: DecomposeOptions) -> Table:
    """A row for each level but the reference, in each stratum, and for each cause and age band."""
    metadata, cause = cells.metadata, cells.metadata.cause
    forward = _FORWARD[one_of("--direction", options.direction, list(_FORWARD))]
    by_cause = read_mortality(cells, options)
    mortality, edges = by_cause.causes_added(cause), by_cause.edges
    if options.to is None and edges[-1] < math.inf:
        raise SurvdbError(
            f"The ages stop at {edges[-1]:g}, so life expectancy is unknown. Open the last band with a +, "
            f"or count the years lived before that age:{advice('--to', f'{edges[-1]:g}')}"
        )
    exposure = find_dimension(str(options.exposure), without(metadata, ["age", cause or ""]), "--exposure")
    references, reference = reference_rows(mortality.keys, exposure, options.reference)
    levels = np.flatnonzero((references >= 0) & (references != np.arange(len(references))))
    if not len(levels):
        raise SurvdbError(f"No stratum has both {exposure} = {reference} and another level. Use fewer in --by.")
    causes = group_rows(by_cause.keys, [cause] if cause else [])

    def of_causes(values: Floats) -> Floats:
        """By life table, age band and cause."""
        spread = np.zeros((*mortality.rates.shape, len(causes)))
        spread[by_cause.without_key(cause).index, :, causes.index] = values
        return spread

    life, rates, events = mortality.life_table(options), of_causes(by_cause.rates), of_causes(by_cause.events)
    own, base = levels, references[levels]
    change = rates[own] - rates[base]
    contributions = forward * arriaga(life.of(base), life.of(own), change)
    contributions -= (1 - forward) * arriaga(life.of(own), life.of(base), -change)
    gaps = life.ex[own, 0] - life.ex[base, 0]
    contributions[np.isnan(gaps)] = np.nan

    table, kind, band = (each.ravel() for each in np.indices((len(own), len(causes), len(edges) - 1)))
    columns = {
        "events": count_column(events[own][table, band, kind]),
        "reference_events": count_column(events[base][table, band, kind]),
        "mx": rates[own][table, band, kind],
        "reference_mx": rates[base][table, band, kind],
        "contribution": contributions[table, band, kind],
    }
    output = banded(mortality.groups, own[table], "age", edges[band], edges[band + 1], columns)
    if cause:
        output = with_columns(output, {cause: picked(causes.table[cause], causes.first[kind])})
    totals = [
        place(mortality.groups, int(k), f"{life.ex[k, 0]:.2f} − {life.ex[references[k], 0]:.2f} = {gap:.2f}")
        for k, gap in zip(own, gaps, strict=True)
        if np.isfinite(gap)
    ]
    notes: list[str] = [
        Setting(f"Contributions are in years of life at age {edges[0]:g}, against {exposure} = {reference}.")
    ]
    notes += [f"They add up to the difference in life expectancy: {some_places(totals)}."] * bool(totals)
    notes += ["Strata that lack the reference level are left out."] * bool((references < 0).any())
    notes += ["Contributions are empty where either life expectancy is."] * bool(np.isnan(gaps).any())
    used = {"from": float(edges[0]), "to": None if options.to is None else float(edges[-1]), "a0": options.a0}
    asked = {"exposure": exposure, "reference": reference, "method": options.method, "direction": options.direction}
    # The cause comes last among the strata, as the rows are ordered.
    metadata = replace(metadata, strata=tuple(sorted(metadata.strata, key=lambda name: name == cause)))
    described = metadata.then("decompose", *notes, *linked_notes(metadata), *mortality.shortfalls(), **used, **asked)
    return laid_out(output, described, {"age": as_edges(edges)})


def hide_comparisons(decomposed: Table, threshold: int) -> Hiding:
    """Every contribution rests on all the counts of both life tables."""
    table, metadata = decomposed
    own, base = (are_small(floats(table[name]), threshold) for name in ("events", "reference_events"))
    comparisons = group_rows(table, without(metadata, ["age", metadata.cause or ""]).key_columns)
    yield own, ("reference_events", "reference_mx")
    yield base, ("events", "mx")
    yield (comparisons.sum(own | base) > 0)[comparisons.index], ("events", "reference_events", "mx", "reference_mx")
