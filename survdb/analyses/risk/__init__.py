"""Cumulative rate and risk between two ages."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.record import Analysis, Columns, Headline, probability_headline
from survdb.analyses.risk.options import RiskOptions
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    STANDARDISED_LIMITS,
    SURVIVAL_LIMITS,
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
    cells = _with_competing_deaths(source, options) or source.table(options, keep=[along] if along else [])
    from survdb.analyses.risk.estimate import risk

    return risk(cells, options)


def _with_competing_deaths(source: "Source", options: RiskOptions) -> Table | None:
    """For the lifetime risk of a study's outcome, the cells with it and the people's own event as two causes."""
    from survdb.analyses.sources import tabulate_records
    from survdb.engine.linked.follow_up import registers_of
    from survdb.engine.linked.survival import competing_cause, survival_notes
    from survdb.engine.person_time.tabulate import tabulate

    if not options.lifetime or options.cause or source.is_counts or not (cause := competing_cause(source.study)):
        return None
    survival_notes(source.study, [], competes=True)  # which refuses recurrent outcomes
    if registers_of(source.study).links.each:
        raise SurvdbError("--lifetime is for one outcome at a time. Leave out --each, and choose one with `codes`.")
    return tabulate_records(source.study, options, lambda *cells, **how: partial(tabulate, *cells, **how)(cause=cause))


def _methods(metadata: TableMetadata, options: RiskOptions) -> Iterator[str]:
    scale = options.time_scale or "age"
    yield from input_sentences(metadata)
    # The edges of a risk are those of its spans, and not of the bands that it adds up.
    yield from layout_sentences(metadata, scale_names={scale: None})
    ends = joined(f"{end:g}" for end in options.to) if 0 < len(options.to) <= 6 else "the end of each span"
    yield f"The cumulative rate adds up band-specific rates from {scale_name(scale)} {options.from_:g} to {ends}."
    if options.smooth:
        yield f"The log rates were first smoothed by a natural spline ({options.smooth} df) in a Poisson model."
    by_log = "{} on the log scale, or gamma limits if there are no events"
    limits = limits_text(options.level, STANDARDISED_LIMITS["fay-feuer"] if options.ci == "gamma" else by_log)
    yield f"Risk is 1 − exp(−cumulative rate), which ignores competing events, with {limits}."
    if options.lifetime:
        yield (
            "The lifetime risk allows for the competing events. It takes all rates to be constant within each band, "
            f"and has {limits_text(options.level, SURVIVAL_LIMITS['log-log'])}, by the delta method."
        )
    if options.per != 1:
        yield f"Risks are per {options.per:,.10g} people."


def _pictures(view: "TableView", options: RiskOptions) -> "Kinds":
    from survdb.output.plots.kinds import curves, with_forest
    from survdb.output.plots.view import TimeAxis

    view = replace(view, time=TimeAxis(options.time_scale or "age", at=options.to))
    # A picture shows probabilities, whatever the table's are per.
    for name in view.table.column_names:
        if name.startswith(("risk", "cumhaz", "lifetime_risk")) and view.has(name):
            view = view.with_numbers(name, view.numbers(name) / options.per)
    kinds = {
        "risk": curves(view, "incidence", "risk", "Cumulative risk", bands="only at end"),
        "cumhaz": curves(view, "cumhaz", "cumhaz", "Cumulative rate", bands="only at end"),
    }
    if options.lifetime:
        label = "Risk, allowing for competing events"
        kinds = {"lifetime": curves(view, "incidence", "lifetime_risk", label, bands="only at end")} | kinds
    return with_forest(view, kinds)


def _headline(table: Table, options: RiskOptions) -> Headline | None:
    scale = options.time_scale or "age"
    column, measure = ("lifetime_risk", "Lifetime risk") if options.lifetime else ("risk", "Cumulative risk")
    headline = probability_headline(table, column, measure, scale, start=options.from_)
    if table.metadata.edges[scale][-1] is None:
        span = [f"from {scale_name(scale)} {options.from_:g} on"]
        headline = Headline(
            column, measure, "", span, lambda row: row[f"{scale}_to"] is None, pinned=[scale], is_proportion=True
        )
    if headline and options.per != 1:
        return replace(headline, unit=f"per {options.per:,.10g} people", is_proportion=False)
    return headline


def _suppression(table: Table, options: RiskOptions, threshold: int) -> "Hiding":
    from survdb.analyses.risk.estimate import hide_spans

    return hide_spans(table, options, threshold)


ANALYSIS = Analysis(
    name="risk",
    title="Cumulative risk",
    examples=(
        "survdb risk people.parquet --by sex --age 0:85:5+ --from 40 --at 65,75",
        "survdb risk people.parquet --age 30:90:1 --smooth 3",
        "survdb risk people.parquet --age 0:90:5+ --cause cause --lifetime --per 100",
    ),
    options=RiskOptions,
    run=_run,
    columns=Columns(
        {
            "events": "Number of events in the whole bands that the span touches; rows overlap, so do not sum them",
            "risk": "Probability of the event between the two edges, if nothing else ends follow-up",
            "lifetime_risk": "Probability of the event between the two edges, when a competing event may come first",
        },
        main=("lifetime_risk", "risk", "events", "cumhaz"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("risk", "cumhaz", "lifetime", "forest"),
    headline=_headline,
    suppression=_suppression,
)
