"""Rates with Poisson intervals."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.rates.options import RatesOptions
from survdb.analyses.record import Analysis, Columns, Headline, suppress_by_cell
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    COUNT_LIMITS,
    limits_text,
    per_text,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


def _run(source: "Source", options: RatesOptions) -> Table:
    cells = source.table(options)
    # Only now, since NumPy and SciPy load while DuckDB reads the people.
    from survdb.analyses.rates.estimate import rates

    if options.ci != "robust":
        return rates(cells, options)
    from survdb.analyses.rates.robust import robust_variances

    return rates(cells, options, robust_variances(source, cells, options))


def _methods(metadata: TableMetadata, options: RatesOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    limits = COUNT_LIMITS.get(options.ci, "robust {} on the log scale, with each person as a cluster")
    yield f"Rates are events {per_text(options.per)}, with {limits_text(options.level, limits)}."


def _pictures(view: "TableView", options: RatesOptions) -> "Kinds":
    from survdb.output.plots.kinds import rate_kinds
    from survdb.output.plots.likelihood import draw_likelihood
    from survdb.output.plots.view import Quantity

    rate = Quantity("rate", f"Rate {view.per}")
    return rate_kinds(view, rate) | {"likelihood": partial(draw_likelihood, view, quantity=rate)}


def _headline(table: Table, options: RatesOptions) -> Headline:
    from survdb.analyses.rates.estimate import overall_rate

    overall = partial(overall_rate, table, options)
    return Headline("rate", "Crude rate", per_text(options.per), counts_events=True, overall=overall)


ANALYSIS = Analysis(
    name="rates",
    title="Rates",
    examples=(
        "survdb rates people.parquet --by sex --age 0:85:5+ --period 1990:2025:5 --per 100000",
        "survdb rates cohort.csv --birth dob --entry doe --exit dox --event status=2,3 --followup 0,1,5+",
        "survdb rates saved_table.csv --age 0,15,65+",
    ),
    options=RatesOptions,
    run=_run,
    columns=Columns(main=("rate", "events", "person_years")),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda options: [*options.scales, *["lexis"] * (len(options.scales) > 1), "forest", "likelihood"],
    headline=_headline,
    suppression=suppress_by_cell,
)
