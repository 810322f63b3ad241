"""Life tables and life expectancy: as they are, with causes removed, and as differences between groups."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survdb.analyses.expectancy.mortality import Mortality, linked_notes, read_mortality
from survdb.analyses.expectancy.options import ExpectancyOptions
from survdb.common.arrays import Floats, count_column, floats
from survdb.common.metadata import Setting, Table
from survdb.common.names import as_list
from survdb.engine.person_time.breaks import parse_times
from survdb.errors import SurvdbError, advice, listing
from survdb.estimators.expectancy import LifeTable, gain_variance
from survdb.tables.blocks import differences, normal_limits, reference_rows
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.exposure import find_level, level_text
from survdb.tables.grouping import Positions
from survdb.tables.keys import find_dimension, group_across, without
from survdb.tables.layout import as_edges, banded, edge_position, laid_out, place, some_places


def expectancy(cells: Table, options: ExpectancyOptions) -> Table:
    """A life table for each stratum and period, or for each year of birth."""
    metadata, radix, level = cells.metadata, options.radix, options.level
    if not 0 < radix < math.inf:
        raise SurvdbError(f"--radix cannot be {radix}. Give the number alive at the first age, such as 100000.")
    births = None if options.cohort is None else parse_times(options.cohort, "--cohort")
    by_cause, cause = read_mortality(cells, options, births, options.future), metadata.cause
    metadata = without(metadata, [cause] if cause else [])
    metadata = replace(metadata, strata=(*metadata.strata, *["cohort"] * bool(births)))
    removed = _removed_causes(by_cause, cause, options)
    is_kept = np.array([value not in removed for value in by_cause.values_of(cause)]) if cause else None
    mortality = by_cause.causes_added(cause, is_kept)
    life, edges = mortality.life_table(options), mortality.edges
    # Where the bands end before everyone has died, ex needs the user's word that only the years until then count.
    known = np.nan if options.to is None and edges[-1] < math.inf else 1.0
    values = {
        "person_years": mortality.time,
        "mx": mortality.rates,
        "ax": life.ax,
        "qx": life.qx,
        "lx": life.lx * radix,
        "dx": life.lx * life.qx * radix,
        "person_years_lived": life.lived * radix,
        **normal_limits("ex", life.ex * known, np.sqrt(life.ex_variance), level, least=0),
    }
    notes = list(_notes(mortality, life, options, has_counts=metadata.options.get("times") != "rates"))
    used = {"from": float(edges[0]), "to": None if options.to is None else float(edges[-1]), "radix": radix}
    asked: dict[str, object] = {"a0": options.a0, "cohort": births, "future": options.future, "method": options.method}
    if is_kept is not None:
        whole = by_cause.causes_added(cause).life_table(options)
        variance = gain_variance(whole, life, by_cause.causes_added(cause, ~is_kept).variances, mortality.variances)
        values |= normal_limits("gain", (life.ex - whole.ex) * known, np.sqrt(variance), level, least=0)
        asked["remove"] = names = [level_text(value) for value in removed]
        notes.append(Setting(f"The table is without the deaths from {listing(names)}; gain is the rise in ex."))
    if options.exposure:
        exposure = find_dimension(
            options.exposure, without(metadata, ["age", *["period"] * bool(births)]), "--exposure"
        )
        references, reference = reference_rows(mortality.keys, exposure, options.reference)
        values |= differences(values["ex"], values["ex_se"], references, level)
        asked |= {"exposure": exposure, "reference": reference}
        notes.append(Setting(f"Differences in ex are against {exposure} = {reference}."))
        if (references < 0).any():
            notes.append("The difference is empty where the reference level has no table.")
        if births and exposure == "cohort":
            raise SurvdbError("Birth cohorts share the rates of periods, so their difference has no limits to give.")

    bands = chosen_bands(edges, options)
    events = mortality.events[:, bands]
    columns = {"events": count_column(events, None if np.isnan(events).all() else cells.arrow["events"].type)}
    columns |= {name: each[:, bands].ravel() for name, each in values.items()}
    rows, lower, upper = mortality.rows_at(bands)
    described = metadata.then(
        "expectancy", *notes, *linked_notes(metadata), **used, **asked, level=level, **at_option(edges, bands, options)
    )
    return laid_out(banded(mortality.groups, rows, "age", lower, upper, columns), described, {"age": as_edges(edges)})


def chosen_bands(edges: Floats, options: ExpectancyOptions) -> Positions:
    """Those that start at the ages of --at, or all."""
    if options.at is None:
        return np.arange(len(edges) - 1)
    return np.array([edge_position(age, edges[:-1], "--at") for age in parse_times(options.at, "--at")])


def at_option(edges: Floats, bands: Positions, options: ExpectancyOptions) -> dict[str, list[float]]:
    return {} if options.at is None else {"at": edges[bands].tolist()}


def ages_stop_note(edges: Floats, options: ExpectancyOptions) -> Iterator[str]:
    if options.to is not None:
        yield Setting(f"Only the years lived before age {edges[-1]:g} count.")
    elif edges[-1] < math.inf:
        yield Setting(
            f"ex is empty, since the ages stop at {edges[-1]:g}. Open the last band with a +, "
            f"or count the years lived before that age:{advice('--to', f'{edges[-1]:g}')}"
        )


def _removed_causes(mortality: Mortality, cause: str | None, options: ExpectancyOptions) -> list[object]:
    if not cause:
        if options.remove:
            raise SurvdbError("--remove names causes of death. Say which column holds them with --cause.")
        return []
    if not options.remove:
        raise SurvdbError(
            "A life table needs the deaths from all causes together. Leave out --cause, name the causes to take away "
            "with --remove, or ask for the years of life lost to each with --age-limit or --reference-rates."
        )
    causes = list(dict.fromkeys(mortality.values_of(cause)))
    texts = {level_text(each) for each in causes}
    # A cause may have a comma in its name.
    named = [part for text in as_list(options.remove) for part in ([text] if text in texts else str(text).split(","))]
    removed = [causes[find_level(name.strip(), causes, "--remove")] for name in dict.fromkeys(named)]
    if len(set(removed)) == len(causes):
        raise SurvdbError("--remove takes away every cause of death. The input must have the other deaths too.")
    return removed


def _notes(mortality: Mortality, life: LifeTable, options: ExpectancyOptions, has_counts: bool) -> Iterator[str]:
    edges, future = mortality.edges, options.future
    if has_counts:
        level = f"{options.level * 100:g}%"
        yield Setting(f"Life expectancy has {level} Chiang limits, with the variance of an open band added.")
    else:
        yield Setting("Rates alone say nothing of their precision, so there are no counts and no limits.")
    if options.cohort is not None:
        yield Setting("A cohort meets the period rates of someone born on 1 January of its year.")
    if future:
        change = "unchanged" if future == "constant" else f"changing by {future} a year"
        yield Setting(f"Assumed for years past the last period: its rates, {change}.")
    yield from ages_stop_note(edges, options)
    reaching = options.radix * life.lx[:, -1] * (1 - life.qx[:, -1])
    if edges[-1] < math.inf and len(known := np.flatnonzero(np.isfinite(reaching)).tolist()):
        survivors = some_places([place(mortality.groups, group, f"{reaching[group]:,.2f}") for group in known])
        yield f"Of {options.radix:,.10g} alive at {edges[0]:g}, those who reach {edges[-1]:g}: {survivors}."
    if options.to is not None and (life.ex_variance == 0).any():
        yield "ex has no limits where nobody died at that age or later."
    yield from mortality.shortfalls()


def hide_life_tables(life_tables: Table, options: ExpectancyOptions, threshold: int) -> Hiding:
    """A small count goes into lx at all later ages, and into ex at all earlier ones."""
    table, metadata = life_tables
    small = are_small(floats(table["events"]), threshold)
    before, after = np.zeros((2, len(table)), dtype=np.bool_)
    for rows in group_across(table, metadata, "age").rows():
        after[rows] = np.logical_or.accumulate(small[rows])
        before[rows[::-1]] = np.logical_or.accumulate(small[rows[::-1]])
    of_the_band = ("events", "person_years", "mx", "ax", "qx")
    of_survivors, of_ex = ("lx", "dx", "person_years_lived"), ("ex", "ex_se", "ex_lower", "ex_upper")
    compared = ("difference", "difference_se", "difference_lower", "difference_upper", "p_value")
    yield small, ("person_years",)
    yield before, (*of_the_band, *of_survivors)
    yield after, (*of_the_band, *of_ex, *compared)
    if options.exposure:
        levels = group_across(table, metadata, options.exposure)
        hidden_reference = levels.sum(before & (floats(table["difference"]) == 0)) > 0
        yield hidden_reference[levels.index], (*of_the_band, *of_survivors, *of_ex)
