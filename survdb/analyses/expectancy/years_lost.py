"""Years of life lost: each death counts the years until an age limit, or those that a reference life table expects."""

import math
from dataclasses import replace

import numpy as np

from survdb.analyses.expectancy.mortality import Mortality, read_mortality
from survdb.analyses.expectancy.options import ExpectancyOptions
from survdb.analyses.options import check_per
from survdb.common.arrays import Floats, count_column
from survdb.common.metadata import Setting, Table
from survdb.common.names import match_column
from survdb.errors import SurvdbError, is_warning
from survdb.estimators.cumulative import Cumulative
from survdb.estimators.expectancy import life_table, years_before_death
from survdb.estimators.poisson import divide
from survdb.tables.layout import banded, edge_position, in_years, laid_out
from survdb.tables.references.reference_reading import read_reference_rates
from survdb.tables.references.side_table import open_side_table

_USUAL_PER = 100_000


def years_lost(cells: Table, options: ExpectancyOptions) -> Table:
    """A row for each stratum, period and cause."""
    metadata = cells.metadata
    if metadata.options.get("times") == "rates":
        raise SurvdbError("Years of life lost are counted from deaths, and the input has only rates. Give the counts.")
    if options.age_limit is not None and options.reference_rates is not None:
        raise SurvdbError("Count the years lost either before --age-limit or by --reference-rates, and not both.")
    per = check_per(_USUAL_PER if options.per is None else options.per)
    mortality = read_mortality(cells, options)
    edges = mortality.edges
    ages = _ages_at_death(mortality, metadata.cause, options)
    used: dict[str, object] = {"per": per, "level": options.level, "method": options.method, "a0": options.a0}
    if options.age_limit is None:
        lost, used["reference_rates"], notes = _remaining_in_reference(mortality, ages, metadata.cause, options)
        bands = len(edges) - 1
    else:
        bands = edge_position(options.age_limit, edges, "--age-limit")
        if not bands:
            raise SurvdbError(f"No age band lies below --age-limit {edges[0]:g}. Give a higher one, such as 75.")
        lost, notes = (
            edges[bands] - ages,
            [Setting(f"Each death before age {edges[bands]:g} loses the years until then.")],
        )
        used["age_limit"] = float(edges[bands])

    events, time, lost = mortality.events[:, :bands], mortality.time[:, :bands], lost[:, :bands]
    # A band with no deaths adds nothing, but one more death there could add to the upper limit.
    weights = np.where((events == 0) & (time == 0), 0.0, lost)
    total = Cumulative((weights * events).sum(axis=1), (weights**2 * events).sum(axis=1), weights.max(axis=1))
    lower, upper = total.limits(options.level, "gamma")
    estimates = {"": total.hazard, "_lower": lower, "_upper": upper}
    columns = {
        "events": count_column(events.sum(axis=1), cells.arrow["events"].type),
        "person_years": time.sum(axis=1),
        **{f"years_lost{side}": each for side, each in estimates.items()},
        "years_lost_per_death": divide(total.hazard, events.sum(axis=1)),
        **{f"years_lost_rate{side}": divide(each, time.sum(axis=1)) * per for side, each in estimates.items()},
    }
    notes.append(Setting(f"Rates are crude, per {per:,.10g} person-years. Limits are {options.level * 100:g}% gamma."))
    if options.age_limit is None and edges[-1] < math.inf:
        notes.append(Setting(f"Only the deaths before age {edges[-1]:g} count."))
    rows = np.arange(len(events))
    table = banded(mortality.groups, rows, "age", edges[rows * 0], edges[rows * 0 + bands], columns)
    span = (float(edges[0]), None if edges[bands] == math.inf else float(edges[bands]))
    return laid_out(table, metadata.then("expectancy", *notes, **used), {"age": span})


def _ages_at_death(mortality: Mortality, cause: str | None, options: ExpectancyOptions) -> Floats:
    """The mean in each band, by the life table of all causes together. Where that has none, the band's middle."""
    edges = mortality.edges
    lived = mortality.causes_added(cause).life_table(options).ax[mortality.without_key(cause).index]
    halves = np.where(np.isinf(edges[1:]), 0.0, np.diff(edges) / 2)
    return np.asarray(edges[:-1] + np.where(np.isnan(lived), halves, lived))


def _remaining_in_reference(
    mortality: Mortality, ages: Floats, cause: str | None, options: ExpectancyOptions
) -> tuple[Floats, str, list[str]]:
    """The reference's life expectancy at those ages, on a straight line between its own; its name; and notes."""
    side = open_side_table(options.reference_rates, "--reference-rates", ["ex", "mx"])
    given = None if options.reference_column else match_column("ex", side.columns)
    if given:
        # Life expectancies are matched to strata and periods as rates are, so they are read as rates per 1,000.
        options = replace(options, reference_column={"rate": given}, reference_per=1000)
    strata = [name for name in mortality.keys.column_names if name != cause and not name.endswith(("_from", "_to"))]
    reference = read_reference_rates(options.reference_rates, strata, **options.reference_reading, open_from_age=0)
    if "age" not in reference.edges:
        raise side.error("a life table needs a column of ages. Name it with --reference-column age=COL.")
    if "period" in reference.edges and "period_from" not in mortality.keys.column_names:
        raise side.error("this life table has periods, so the deaths need them too. Give --period.")
    edges, groups = in_years(reference.edges["age"]), len(mortality.groups)
    if edges[0] > mortality.edges[0]:
        raise side.error(f"this life table starts at age {edges[0]:g}, after the deaths do. Raise --from.")
    rows = np.repeat(np.arange(groups), len(edges) - 1)
    cells = banded(mortality.groups, rows, "age", np.tile(edges[:-1], groups), np.tile(edges[1:], groups), {})
    values = reference.hazards_in(cells).reshape(groups, -1)
    if np.isnan(values).any():
        raise reference.uncovered(cells.filter(np.isnan(values).ravel()))
    ex = (
        values * 1000
        if given
        else life_table(values, values, years_before_death(values, edges, "linear", None), edges).ex
    )
    remaining = np.array([np.interp(own, edges[:-1], each) for own, each in zip(ages, ex, strict=True)])
    note = Setting(f"Each death loses the life expectancy at its age in {side.name}.")
    return remaining, side.name, [note, *(each for each in reference.notes if not given or is_warning(each))]
