"""Direct standardisation by age."""

import itertools
from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.analyses.options import check_per
from survdb.analyses.rates.estimate import no_limits_note
from survdb.analyses.standardize.contrasts import change_table, ratio_columns
from survdb.analyses.standardize.options import StandardizeOptions
from survdb.common.arrays import Floats, count_column, floats, with_columns
from survdb.common.metadata import Setting, Table
from survdb.errors import SurvdbError, counted, one_of
from survdb.estimators.direct import rate_limits, weighted_rates
from survdb.estimators.poisson import divide
from survdb.tables.bands import as_breaks, bands_listed
from survdb.tables.cells import rebanded
from survdb.tables.grouping import Groups, group_rows, take
from survdb.tables.keys import in_table_order, without
from survdb.tables.references.standards import Standard, open_standard
from survdb.tables.totals import IS_TOTAL, with_totals

_EMPTY_BANDS = {
    "blank": "std_rate is empty there. Give --age wider bands or a shorter range, or see --empty-bands.",
    "zero": "Those bands count as a rate of 0, which makes std_rate too low.",
    "rescale": "The other bands share their weight, so those rates have a standard of their own.",
}


def standardize(table: Table, options: StandardizeOptions) -> Table:
    """Rates standardised by age, for each combination of the table's strata and other scales."""
    cells, metadata = table
    per, level, ci, totals, show = options.per, options.level, options.ci, options.totals, options.show
    check_per(per)
    one_of("--empty-bands", options.empty_bands, tuple(_EMPTY_BANDS))
    one_of("--show", show, ("rates", "apc"))
    if "age" not in metadata.edges:
        raise SurvdbError("Standardising needs a table with age bands. Make it with --age, such as 0:85:5+.")
    if options.reference is not None and options.exposure is None:
        raise SurvdbError("--reference is a level of --exposure. Name the stratum to compare with --exposure.")
    if options.exposure is not None and show == "apc":
        raise SurvdbError("--exposure adds ratios to the rates, which --show apc does not give. Leave one out.")
    whole = open_standard(options.standard)
    matched = whole.matched(metadata.edges["age"])
    own = whole.edges[whole.edges.index(matched.edges[0]) : whole.edges.index(matched.edges[-1]) + 1]
    pooling = f"The standard's bands {as_breaks(own)} were pooled to fit the table's, which changes the rates."
    cells, metadata = rebanded(Table(cells, metadata), {"age": matched.edges})
    if totals:
        cells = with_totals(cells, metadata, ["events", "person_years"], spared=["age"])
    scaled = f"per {per:,.10g} person-years, with {level * 100:g}% {ci} limits, " * (show == "rates")
    metadata = without(metadata, ["age"]).then(
        "standardize",
        Setting(f"Rates are {scaled}standardised to {matched.name} over the ages {as_breaks(matched.edges)}."),
        *[Setting(pooling)] * (own != matched.edges),
        *whole.warnings,
        standard=matched.name,
        standard_ages=list(matched.edges),
        standard_weights=list(matched.weights),
        per=per,
        level=level,
        ci=ci,
        empty_bands=options.empty_bands,
        totals=totals,
        show=show,
    )
    groups = group_rows(cells, metadata.key_columns)
    groups = in_table_order(groups) if totals else groups
    keys = take(cells, groups.first, [*groups.columns, *[IS_TOTAL] * totals])
    events, person_years = (_by_age(cells, groups, matched, name) for name in ("events", "person_years"))
    weights, notes = _mind_empty_bands(events, person_years, matched, options.empty_bands, groups)
    rates = weighted_rates(events, person_years, weights * per, ci)
    lower, upper = rate_limits(rates, level, ci)
    if ci in ("dobson", "log") and (eventless := int((rates.rate == 0).sum())):
        notes.append(no_limits_note(eventless, "fay-feuer"))
    metadata = replace(metadata, notes=(*metadata.notes, *notes))
    if show == "apc":
        return change_table(keys, metadata, rates, level)
    columns = {
        "events": count_column(events.sum(1)),
        "person_years": person_years.sum(1),
        "rate": divide(events.sum(1), person_years.sum(1)) * per,
        "std_rate": rates.rate,
        "std_rate_lower": lower,
        "std_rate_upper": upper,
        "std_rate_se": np.sqrt(rates.variance),
    }
    if options.exposure is not None:
        ratios, metadata = ratio_columns(keys, metadata, rates, options.exposure, options.reference)
        columns |= ratios
    return Table(with_columns(keys, columns), metadata)


def _by_age(cells: pa.Table, groups: Groups, standard: Standard, column: str) -> Floats:
    bands = np.searchsorted(np.array(standard.edges[:-1], dtype=np.float64), floats(cells["age_from"]))
    sums = np.zeros((len(groups), len(standard.weights)))
    np.add.at(sums, (groups.index, bands), floats(cells[column]))
    return sums


def _mind_empty_bands(
    events: Floats, person_years: Floats, standard: Standard, choice: str, groups: Groups
) -> tuple[Floats, list[str]]:
    """Each group's weights, and notes."""
    weights = np.broadcast_to(standard.shares, events.shape)
    lacking = (person_years == 0) & (weights > 0)
    # Events with no time have no rate under any choice.
    empty, timeless = lacking & (events == 0), lacking & (events > 0)
    notes: list[str] = []
    if len(rows := np.flatnonzero(empty.any(1))):
        bands = bands_listed("age", itertools.compress(standard.bands, empty[rows[0]]), 4)
        notes.append(
            Setting(
                f"Some age bands have no person-time in {counted(len(rows), 'row')}, such as {bands} in "
                f"{groups.label(rows[0])}. {_EMPTY_BANDS[choice]}"
            )
        )
    if count := int(timeless.any(1).sum()):
        notes.append(f"std_rate is empty in {counted(count, 'row')} where an age band has events but no person-time.")
    if choice == "blank":
        return weights, notes
    weights = np.where(empty, 0.0, weights)
    left = weights.sum(1, keepdims=True)
    return divide(weights, left if choice == "rescale" else left > 0), notes
