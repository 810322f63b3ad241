"""Cumulative rate and risk between two ages."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.analyses.record import Analysis, Columns, Headline, probability_headline
from survdb.analyses.risk.options import RiskOptions
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    STANDARDISED_LIMITS,
    joined,
    limits_text,
    scale_name,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: RiskOptions) -> Table:
    along = options.time_scale or (None if set(options.scales) - {"period"} else "age")
    cells = source.table(options, keep=[along] if along else [])
    from survdb.analyses.risk.estimate import risk

    return risk(cells, options)


def _methods(metadata: TableMetadata, options: RiskOptions) -> Iterator[str]:
    scale = options.time_scale or "age"
    yield from input_sentences(metadata)
    # The edges of a risk are those of its spans, and not of the bands that it adds up.
    yield from layout_sentences(metadata, scale_names={scale: None})
    ends = joined(f"{end:g}" for end in options.to) if len(options.to) <= 6 else "the end of each span"
    yield f"The cumulative rate adds up band-specific rates from {scale_name(scale)} {options.from_:g} to {ends}."
    if options.smooth:
        yield f"The log rates were first smoothed by a natural spline ({options.smooth} df) in a Poisson model."
    by_log = "{} on the log scale, or gamma limits if there are no events"
    limits = limits_text(options.level, STANDARDISED_LIMITS["fay-feuer"] if options.ci == "gamma" else by_log)
    yield f"Risk is 1 − exp(−cumulative rate), which ignores competing events, with {limits}."


def _pictures(view: "TableView", options: RiskOptions) -> "Kinds":
    from survdb.output.plots.kinds import curves, with_forest
    from survdb.output.plots.view import TimeAxis

    view = replace(view, time=TimeAxis(options.time_scale or "age", at=options.to))
    kinds = {
        "risk": curves(view, "incidence", "risk", "Cumulative risk", bands="only at end"),
        "cumhaz": curves(view, "cumhaz", "cumhaz", "Cumulative rate", bands="only at end"),
    }
    return with_forest(view, kinds)


def _headline(table: Table, options: RiskOptions) -> Headline | None:
    return probability_headline(table, "risk", "Cumulative risk", options.time_scale or "age", start=options.from_)


def _suppression(table: Table, options: RiskOptions, threshold: int) -> "Hiding":
    from survdb.analyses.risk.estimate import hide_spans

    return hide_spans(table, options, threshold)


ANALYSIS = Analysis(
    name="risk",
    title="Cumulative risk",
    summary="Cumulative rate and risk between ages, from age-specific rates.",
    examples=(
        "survdb risk people.parquet --by sex --age 0:85:5+ --from 40 --to 65,75",
        "survdb risk people.parquet --age 30:90:1 --smooth 3",
    ),
    options=RiskOptions,
    run=_run,
    columns=Columns(
        {
            "events": "Number of events in the whole bands that the span touches; rows overlap, so do not sum them",
            "risk": "Probability of the event between the two edges, if nothing else ends follow-up",
        },
        main=("risk", "events", "cumhaz"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("risk", "cumhaz", "forest"),
    headline=_headline,
    suppression=_suppression,
)
