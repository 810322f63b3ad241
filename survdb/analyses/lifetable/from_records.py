"""A life table from individual records."""

import numpy as np
import pyarrow as pa

from survdb.analyses.lifetable.estimate import checked, life_table
from survdb.analyses.lifetable.options import LifetableOptions
from survdb.common.arrays import Floats, floats
from survdb.common.metadata import Setting, Table
from survdb.common.names import find_columns
from survdb.engine.linked.survival import survival_notes
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.tabulate import prepare_grid, tabulate_grid
from survdb.engine.risk_sets.life_table_counts import count_apparent_cuts, count_entries_and_exits
from survdb.engine.spells.rules import OLDEST_AGE
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, advice, counted, warning
from survdb.estimators.actuarial import effective_at_risk
from survdb.estimators.rate_model import Mask
from survdb.tables.grouping import Positions, group_rows
from survdb.tables.layout import Schedule, in_years, spread

_EACH_YEAR = f"0:{OLDEST_AGE}:1"


def life_table_of_records(study: Study, options: LifetableOptions) -> Table:
    """Survival through the bands of one time scale: by default, each year of follow-up."""
    options, closed, year = checked(options, "actuarial"), options.closed, options.year
    scales = choose_scales(study, options.age, None, options.followup, options.scale) or choose_scales(
        study, None, None, _EACH_YEAR, None
    )
    if len(scales) > 1:
        raise SurvdbError(
            "A life table runs along one time scale. Give one of --followup, --age and --scale, and make strata of "
            "the others with --define and --by."
        )
    strata, name = find_columns(options.by, study.columns, "--by"), scales[0].name
    on_links = survival_notes(study, strata)
    grid = prepare_grid(study, scales, closed=closed, year=year, by=strata)
    table, metadata = tabulate_grid(grid, year)
    passages = count_entries_and_exits(grid)

    keys = [
        passages.select([*strata, "__spells"]).rename_columns([*strata, "events"]),
        table.select([*strata, "events"]),
    ]
    groups = group_rows(pa.concat_tables(keys), strata)
    edges = in_years(metadata.edges[name])
    shape, bands = (len(groups), len(edges) - 1), np.searchsorted(edges, floats(table[f"{name}_from"]))
    events, time = (
        spread(floats(table[n]), groups.index[len(passages) :], bands, shape) for n in ("events", "person_years")
    )
    people, on_edges = _people(passages, groups.index[: len(passages)], shape)
    notes = []
    if options.method == "actuarial" and (late := int(people["entered"].sum())):
        notes.append(
            f"{counted(late, 'spell')} began within a band, and count half in it; --method rate uses exact times."
        )
    if options.method == "actuarial" and on_edges:
        notes.append(
            f"{counted(on_edges, 'spell')} ended without an event exactly on an edge, and count half in the band "
            f"that holds it (--closed {closed}); --method rate uses exact times."
        )
    lost = int(people["lost"].sum())
    # A few spells meet by chance, as when two people share a birthday and one comes on the day that the other goes.
    if options.method == "actuarial" and lost and count_apparent_cuts(grid) > lost / 10:
        text = (
            "Many spells end just when another begins on the same clock, as if they were pieces of one person's "
            "follow-up. Each cut counts as a loss and an entry, which biases the actuarial method. Name the person "
            "with --id, or use the exact times:"
        )
        notes.append(Setting(warning(text + advice("--method", "rate"))))
    return life_table(
        Schedule(name, edges, groups, events, time), people, metadata.then("lifetable", *notes, *on_links), options
    )


def _people(passages: pa.Table, groups: Positions, shape: tuple[int, int]) -> tuple[dict[str, Floats], int]:
    """The numbers at risk, entering and lost in each group and band, and how many of the losses are on an edge."""
    first, last = (floats(passages[f"__{name}_band"]).astype(np.intp) for name in ("entry", "exit"))
    late, lost = floats(passages["__enters_on_edge"]) == 0, floats(passages["__event"]) == 0
    spells = floats(passages["__spells"])

    def in_bands(chosen: Mask | bool, bands: Positions) -> Floats:
        # There are columns for the time before the first break, and for that after the last.
        return spread(spells * chosen, groups, bands, (shape[0], shape[1] + 3))

    people = {
        "at_risk": np.cumsum(in_bands(True, first + late) - in_bands(True, last + 1), axis=1),
        "entered": in_bands(late, first),
        "lost": in_bands(lost, last),
    }
    passing = in_bands(late & lost & (first == last), last)
    people["effective_at_risk"] = effective_at_risk(people["at_risk"], people["lost"], people["entered"], passing)
    on_edges = in_bands(lost & (floats(passages["__exits_on_edge"]) == 1), last)
    return {name: each[:, 1:-2] for name, each in people.items()}, int(on_edges[:, 1:-2].sum())
