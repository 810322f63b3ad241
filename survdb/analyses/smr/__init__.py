"""Observed against expected events: indirect standardisation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from survdb.analyses.record import Analysis, Columns, Headline, suppress_by_cell
from survdb.analyses.smr.options import SmrOptions
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError
from survdb.output.methods import input_sentences, layout_sentences, reference_sentences
from survdb.output.wording import (
    COUNT_LIMITS,
    limits_text,
    per_text,
    scale_name,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


def _run(source: "Source", options: SmrOptions) -> Table:
    from survdb.analyses.smr.estimate import smr

    if options.reference_rates is None:
        raise SurvdbError("Name the file of the reference population's rates with --reference-rates.")
    return smr(source, options)


def _methods(metadata: TableMetadata, options: SmrOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    # Time is split on the bands of the reference, which are not on record.
    yield from layout_sentences(metadata, also_split_by=() if metadata.edges else ["period"])
    yield from reference_sentences(options.reference_rates, options.reference_strata, options.carry_forward)
    yield "Expected events are person-years times those rates, which were taken to be free of error."
    if options.shows_tests and options.exposure:
        exposure = scale_name(options.exposure)
        yield f"Observed over expected events were compared across {exposure} by Poisson score tests."
    else:
        limits = limits_text(options.level, COUNT_LIMITS[options.ci])
        yield f"The ratio of observed to expected events (SMR) has {limits}."
        yield f"Excess rates are {per_text(options.per)}."


def _pictures(view: "TableView", options: SmrOptions) -> "Kinds":
    from survdb.output.plots.forest import MOST_ROWS
    from survdb.output.plots.kinds import along_scales, forest
    from survdb.output.plots.view import Quantity

    smr = Quantity("smr", "SMR: observed / expected events", log=True, null=1)
    kinds = along_scales(view, smr)
    kinds["excess"] = forest(view, Quantity("excess_rate", f"Excess rate {view.per}", null=0))
    return {"forest": kinds["forest"]} | kinds if len(view.table) <= MOST_ROWS / 2 else kinds


ANALYSIS = Analysis(
    name="smr",
    title="Observed against expected",
    examples=(
        "survdb smr cancer.parquet --reference-rates population_rates.csv --by stage --followup 0,1,5+",
        "survdb smr cohort.csv --reference-rates national.csv --reference-column rate=lung --reference-per 100000",
        "survdb smr cancer.parquet --reference-rates life_table.csv --carry-forward age,period --by stage --show tests",
    ),
    options=SmrOptions,
    run=_run,
    columns=Columns(
        {
            "smr": "Observed events divided by expected",
            "excess_rate": "Observed less expected events, per {per} person-years",
        },
        main=("smr", "events", "expected", "p_value", "excess_rate"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda options: [*options.scales, "forest", "excess"],
    headline=lambda *_: Headline("smr", "Observed over expected events", counts_events=True),
    suppression=suppress_by_cell,
)
