"""Projections of cases and rates, from a population forecast."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.project.options import USUAL_FIRST_AGE, ProjectOptions
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.common.levels import band_label
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError, counted
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import joined, per_text, standard_text

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: ProjectOptions) -> Table:
    from survdb.analyses.project.estimate import project

    return project(source, options)


def _methods(metadata: TableMetadata, options: ProjectOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    forecast = f" in {options.forecast}" if options.forecast else ""
    last = band_label("period", *options.base_period)
    yield f"Periods after {last} were projected, with the population forecast{forecast}."
    if options.method == "constant":
        yield f"Each age band kept its rate of the last {counted(options.base_periods or 1, 'period')}."
    else:
        link = "logarithm" if options.link == "log" else "fifth root"
        periods = options.base_periods or "four to six (as many as passed a test of fit at 1%)"
        slope = (
            f"The {options.slope} slope"
            if options.slope
            else "The recent slope if the trend bent, or else the average,"
        )
        first = f"{options.fit_from:g}" if options.fit_from is not None else f"{USUAL_FIRST_AGE}, or where cases begin,"
        yield (
            f"By the Nordpred method, an age-period-cohort model for the {link} of the rate was fitted from age "
            f"{first} to the last {periods} periods. {slope} was projected, and cut by "
            f"{joined(f'{cut:.0%}' for cut in options.drift_cuts)} in the periods ahead. The youngest ages kept their "
            "mean rate of the last two periods."
        )
    if options.standard:
        yield f"Rates were standardised directly to {standard_text(options.standard)}."
    if options.show == "change":
        yield "The change in cases was split by changing the population's size, then its ages, and then the rates."


def _pictures(view: "TableView", options: ProjectOptions) -> "Kinds":
    import numpy as np

    from survdb.analyses.project.plots import draw_change, draw_projection
    from survdb.analyses.series import in_detail
    from survdb.output.plots.view import Quantity

    view = in_detail(view) if options.show == "model" else view
    if "period" not in view.metadata.edges:
        raise SurvdbError("The table of a projection's model has no picture. Draw --show cells or --show periods.")
    view = view.only(np.isfinite(view.bands("period")[0]))
    if options.show == "change":
        return {
            "change": partial(
                draw_change, view, label=f"Change in cases since {band_label('period', *options.base_period)}"
            )
        }
    by_age = "age" in view.metadata.edges
    rate = Quantity("rate", f"Rate {view.per}", log=by_age)
    rate = Quantity("std_rate", f"Age-standardised rate {view.per}") if options.standard else rate
    return {
        "period": partial(draw_projection, view, quantity=rate),
        "events": partial(draw_projection, view, quantity=Quantity("events", "Cases in the period")),
    }


def _headline(table: Table, options: ProjectOptions) -> Headline:
    if options.standard:
        return Headline("std_rate", "Projected age-standardised rate", per_text(options.per))
    return Headline("events", "Projected cases")


def _suppression(table: Table, options: ProjectOptions, threshold: int) -> "Hiding":
    """The future of an age band gives back its own last counts, and those of every band that shares its model."""
    from survdb.analyses.series import in_series_with
    from survdb.common.arrays import floats
    from survdb.tables.disclosure import are_small

    events = floats(table.arrow["events"])
    small, safe = are_small(events, threshold), ("person_years", "projected")
    yield small, safe
    if options.show == "change":
        yield are_small((events - floats(table.arrow["change"])).round(6), threshold), ()
        return
    projected = floats(table.arrow["projected"]) == 1
    yield projected & in_series_with(table, table, small & ~projected), safe
    if options.method == "nordpred" and options.show == "cells":
        first = (
            min(USUAL_FIRST_AGE, options.project_from or USUAL_FIRST_AGE)
            if options.fit_from is None
            else options.fit_from
        )
        modelled = floats(table.arrow["age_from"]) >= first
        yield (
            projected & modelled & in_series_with(table, table, small & modelled & ~projected, ("age", "period")),
            safe,
        )


ANALYSIS = Analysis(
    name="project",
    title="Projections",
    examples=(
        "survdb project cases.csv --events cases --population-file population.csv --by sex --period 1990:2025:5",
        "survdb project cases.csv --events cases --population-file population.csv --standard segi --per 100000",
        "survdb project cases.csv --events cases --population-file population.csv --method constant --show change",
    ),
    options=ProjectOptions,
    run=_run,
    columns=Columns(
        {
            "events": "Number of events, observed or projected",
            "projected": "Whether the row is projected, rather than observed",
            "std_rate": "Age-standardised rate per {per} person-years",
            "change": "Projected events less those of the last observed period",
            "due_to_risk": "The part of the change that comes from the rates at each age",
            "due_to_ageing": "The part of the change that comes from the population's age structure",
            "due_to_size": "The part of the change that comes from the population's size",
            "base_periods": "Number of observed periods that the projection rests on",
            "fit_from": "First age in the model",
            "project_from": "First age that the model projects",
            "slope": "Whether the recent or the average slope was projected",
            "drift": "Average change from one period to the next, on the scale of the link",
            "deviance": "Deviance of the model",
            "p_value": "P-value of the model's goodness of fit",
            "curvature_p_value": "P-value of the test that the trend over the periods is straight",
            "reason": "Why the stratum has no estimates",
        },
        main=("events", "std_rate", "rate", "projected", "change", "due_to_risk", "due_to_ageing", "due_to_size"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ["period", "events", "change"],
    headline=_headline,
    suppression=_suppression,
)
