"""Age-period-cohort models: a curve for each of the three, and the drift."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.age_period_cohort.options import AgePeriodCohortOptions
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import joined, limits_text

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding

_TERMS = ("age", "period", "cohort")


def _run(source: "Source", options: AgePeriodCohortOptions) -> Table:
    from survdb.analyses.age_period_cohort.estimate import age_period_cohort
    from survdb.analyses.series import finest_cells

    keep = [scale for scale in _TERMS if scale in source.own_scales]
    return age_period_cohort(finest_cells(source, options, keep), options)


def _methods(metadata: TableMetadata, options: AgePeriodCohortOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    knots = (f"{term} ({', '.join(f'{knot:.6g}' for knot in getattr(options, f'{term}_knots'))})" for term in _TERMS)
    yield f"A Poisson model had natural splines, at each cell's mean, with knots for {joined(knots)}."
    reference = getattr(options, f"reference_{options.drift_in}")
    yield (
        f"The drift was taken out of the period and cohort curves with the {options.drift_weights} as weights, as by "
        f"Carstensen, and added to the {options.drift_in} curve, whose reference is {reference:g}."
    )
    if options.overdispersion:
        yield "Variances were multiplied by Pearson's dispersion (quasi-Poisson)."
    if options.shows_tests:
        yield f"Models were compared by {'F tests' if options.overdispersion else 'the likelihood ratio'}."
    else:
        yield f"Estimates have Wald {limits_text(options.level)}."


def _pictures(view: "TableView", options: AgePeriodCohortOptions) -> "Kinds":
    from survdb.analyses.age_period_cohort.plots import draw_effects

    reference = f"{options.drift_in} of {getattr(options, f'reference_{options.drift_in}'):.6g}"
    titles = {
        term: f"{term.capitalize()}, {'with' if term == options.drift_in else 'without'} the drift" for term in _TERMS
    }
    draw = partial(draw_effects, view, titles=titles | {"age": f"Age, in the {reference}"})
    return {"effects": partial(draw, terms=_TERMS), **{term: partial(draw, terms=[term]) for term in _TERMS}}


def _suppression(table: Table, options: AgePeriodCohortOptions, threshold: int) -> "Hiding":
    """Smooth curves give no count back, unless a model has so few events that it follows single cells."""
    from survdb.analyses.series import in_series_with
    from survdb.common.arrays import floats

    sparse = floats(table.arrow["events"]) < threshold * options.parameters
    yield in_series_with(table, table, sparse), ("term", "at")


ANALYSIS = Analysis(
    name="age-period-cohort",
    title="Age, period and cohort",
    examples=(
        "survdb age-period-cohort people.parquet --age 40:90:1 --period 1990:2025:1 --by sex --plot effects.png",
        "survdb age-period-cohort counts.csv --reference-cohort 1940 --cohort-knots 1910,1925,1940,1960",
        "survdb age-period-cohort counts.csv --show deviances",
    ),
    options=AgePeriodCohortOptions,
    run=_run,
    columns=Columns(
        {
            "estimate": "For age, the rate per {per} person-years; for period and cohort, a rate ratio; for the drift, "
            "the rate ratio for one year",
            "events": "Number of events in the whole model, given in the row of its drift",
            "deviance": "Deviance of the model",
            "residual_df": "Degrees of freedom of the deviance",
            "aic": "Akaike's information criterion of the model",
            "reason": "Why the stratum has no estimates",
        },
        keys={
            "term": "age, period, cohort, drift, or age_drift: the drift of the model that has only age and drift",
            "at": "The age, the date or the date of birth, in years",
            "model": "The terms of the model",
            "against": "The smaller model that it is tested against",
        },
        main=("estimate", "deviance", "p_value", "chi_square"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ["effects", *_TERMS],
    headline=lambda *_: Headline("estimate", "Drift", "rate ratio a year", includes=lambda row: row["term"] == "drift"),
    suppression=_suppression,
)
