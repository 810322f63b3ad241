"""Relative and net survival: the survival of patients, with the mortality of the population taken out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.input_options import RECORD_INPUT
from survdb.analyses.net.options import NetOptions
from survdb.analyses.record import Analysis, Columns, Headline, probability_headline
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError
from survdb.output.methods import given_sentences, input_sentences, layout_sentences, reference_sentences
from survdb.output.wording import (
    SURVIVAL_LIMITS,
    bands_text,
    limits_text,
    standard_text,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


def _run(source: "Source", options: NetOptions) -> Table:
    from survdb.analyses.net.estimate import net

    if options.reference_rates is None:
        raise SurvdbError("net needs the population's mortality. Name its file with --reference-rates.")
    return net(source.study, options)


def _measure(options: NetOptions) -> str:
    return "Relative survival" if options.method == "ederer2" else "Net survival"


def _methods(metadata: TableMetadata, options: NetOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(
        metadata, also_split_by=["followup"], scale_names={"age": "age at the start of follow-up"}
    )
    yield from reference_sentences(options.reference_rates, options.reference_strata, options.carry_forward)
    estimate = (
        "Kaplan–Meier survival over Ederer II expected survival"
        if options.method == "ederer2"
        else "the Pohar Perme estimate"
    )
    yield f"{_measure(options)} is {estimate}, with {limits_text(options.level, SURVIVAL_LIMITS[options.ci])}."
    if "period" in metadata.edges:
        yield "Each calendar period has a period analysis, which uses only the follow-up that fell in it."
    yield from given_sentences(options.given, "followup")
    if options.standard:
        standard = f"{standard_text(options.standard)}, over the ages {bands_text('age', options.standard_ages)}"
        yield f"It was standardised by age at the start of follow-up to {standard}."


def _pictures(view: "TableView", options: NetOptions) -> "Kinds":
    from survdb.output.plots.kinds import curves, with_forest
    from survdb.output.plots.trends import draw_trend
    from survdb.output.plots.view import Quantity, TimeAxis

    view = replace(view, time=TimeAxis(given=options.given, at=options.at))
    weighted = f", age-standardised ({standard_text(options.standard, short=True)})" if options.standard else ""
    kinds = {
        "net": curves(view, "net", "net_survival", _measure(options) + weighted, bands="steps"),
        "observed": curves(view, "survival", "observed_survival", "Observed survival" + weighted, bands="steps"),
        "expected": curves(view, "expected", "expected_survival", "Expected survival" + weighted, bands="steps"),
    }
    if "period" in view.metadata.edges and options.at:
        last = view.only(view.numbers("time") == options.at[-1])
        label = f"{_measure(options)} at {options.at[-1]:.3g} years{weighted}"
        trend = partial(draw_trend, last, quantity=Quantity("net_survival", label, from_zero=False), scale="period")
        return {"period": trend} | with_forest(view, kinds)
    return with_forest(view, kinds)


def _headline(table: Table, options: NetOptions) -> Headline | None:
    headline = probability_headline(table, "net_survival", _measure(options), "followup", start=options.given)
    standardised = ["age-standardised"] if options.standard else []
    return headline and replace(headline, context=[*headline.context, *standardised], rests_on={"age": None})


ANALYSIS = Analysis(
    name="net",
    title="Survival against the population",
    examples=(
        "survdb net cancer.parquet --reference-rates popmort.csv --by stage --at 1,5,10",
        "survdb net cancer.parquet --reference-rates popmort.csv --standard icss1 --period 2005:2025:5 --at 5",
        "survdb net cancer.parquet --reference-rates popmort.csv --method ederer2 --followup 0:5:1",
    ),
    options=NetOptions,
    inputs=RECORD_INPUT,
    run=_run,
    columns=Columns(
        {
            "observed_survival": "Probability of surviving all causes",
            "expected_survival": "Survival expected at the reference rates",
            "net_survival": "Survival from the excess hazard alone: net, or relative with Ederer II",
        },
        keys={"time": "Point on the time scale"},
        main=("net_survival", "at_risk", "events", "observed_survival", "expected_survival"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("net", "observed", "expected", "forest", "period"),
    headline=_headline,
)
