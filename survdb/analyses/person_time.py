"""The person-time table itself, which `Cohort.person_time` and `read_counts` make. It is drawn as its rates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.analyses.rates import ANALYSIS as RATES
from survdb.analyses.rates.options import RatesOptions
from survdb.analyses.record import Columns
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences

if TYPE_CHECKING:
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


def _methods(metadata: TableMetadata, options: RatesOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)


def _pictures(view: "TableView", options: RatesOptions) -> "Kinds":
    from survdb.analyses.rates.estimate import rates

    table, metadata = rates(Table(view.table, view.metadata), options)
    return RATES.pictures(replace(view, table=table, metadata=metadata), options)


ANALYSIS = replace(
    RATES,
    name="person_time",
    title="Person-time",
    run=lambda source, options: source.table(options),
    columns=Columns(main=("events", "person_years")),
    methods=_methods,
    pictures=_pictures,
    headline=lambda *_: None,
)
