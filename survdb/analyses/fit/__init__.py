"""Rate models, on a table of cells or on interval-censored events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.fit.options import INTERVALS, FitOptions
from survdb.analyses.input_options import ANY_ROWS, SELECTION, TABLE_INPUT, input_options
from survdb.analyses.record import Analysis, Columns
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import as_pairs, find_columns, match_column
from survdb.common.options import declared
from survdb.errors import SurvdbError
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    limits_text,
    per_text,
    quoted,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


_CURVES = ("survival", "incidence", "cumhaz")


def _run(source: "Source", options: FitOptions) -> Table:
    from survdb.analyses.fit.estimate import fit
    from survdb.analyses.fit.intervals import CensoredIntervals
    from survdb.analyses.sources import Files

    layouts = (("last_negative", "first_positive"), ("width", "negative", "positive"))
    if isinstance(source, Files) and (
        source.given.among(INTERVALS) or any(source.has_columns(*each) for each in layouts)
    ):
        reading = (*INTERVALS, *input_options("entry", "unit", "followup_column"), *SELECTION, *ANY_ROWS)
        unused = ("age", "period", "cohort", "scale", "closed", "year", "cause")
        asking = [option for option in declared(FitOptions) if option.name not in unused]
        source.refuse_options(ANALYSIS.flags, but=(*reading, *asking), kind="interval-censored data")
        return CensoredIntervals(source.extract, **source.given.among(reading)).fit(options)
    return fit(source.as_it_is(options) or _cells(source, options), options)


def _cells(source: "Source", options: FitOptions) -> Table:
    """Whatever a formula names is one of the table's strata or scales, without being named twice."""
    from survdb.analyses.fit.estimate import formula_scales, formula_strata

    formulas = options.formula, options.against
    if not any(formulas):
        return source.table(options)
    keep = formula_scales(*formulas, source.own_scales)
    named = formula_strata(*formulas, source.columns, [*options.scales, *keep])
    strata = dict.fromkeys([*find_columns(options.by, source.columns, "--by"), *named])
    by = [name for name in strata if not match_column(options.cause or "", [name])]
    return source.table(options, keep=keep, by=by)


def _methods(metadata: TableMetadata, options: FitOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    family = "rate" if options.times == "intervals" else "Poisson"
    linear = "rate" if options.model == "additive" else "log rate"
    terms = quoted(options.formula)
    yield f"A {family} model for the {linear}, with the terms {terms}, was fitted by maximum likelihood."
    if options.overdispersion:
        yield "Variances were multiplied by Pearson's dispersion (quasi-Poisson), with Student's t for the limits."
    if options.shows_tests:
        against = f", and the simpler model was {quoted(options.against)}" if options.against else ""
        yield f"Tests are {'F tests' if options.overdispersion else 'by the likelihood ratio'}{against}."
    elif options.show == "predicted":
        yield f"Predicted rates are {per_text(options.per)}, with Wald {limits_text(options.level)}."
    else:
        yield f"Terms are on the scale of the {linear} per person-year, with Wald {limits_text(options.level)}."


def _pictures(view: "TableView", options: FitOptions) -> "Kinds":
    from survdb.analyses.fit.plots import pictures

    return pictures(view, options)


def _picture_names(options: FitOptions) -> Sequence[str]:
    return [*options.scales, *["lexis"] * (len(options.scales) > 1), "ratio", "terms", "forest", *_CURVES]


def _over_observed_curve(kind: str, source: "Source", options: FitOptions, fitted: Table) -> "Figure":
    """The curve that the model implies, over the step curve of the people whom it was fitted to, if there are any."""
    from survdb.analyses.drawing import figure, paint
    from survdb.output.plots.canvas import Canvas

    used = FitOptions.used_for(fitted.metadata)
    if used.show != "predicted" or used.new_cells:
        fitted = _run(source, replace(options, show="predicted", against=None, predict=None, at=None))
    if used.times == "intervals" or source.is_counts:
        return figure(fitted, kind)
    drawn = figure(_observed_curve(source, options, fitted.metadata), kind)
    paint(fitted, Canvas(type(drawn), drawn.axes), None)
    return drawn


def _observed_curve(source: "Source", options: FitOptions, model: TableMetadata) -> Table:
    from survdb.analyses.curve.estimate import curve
    from survdb.analyses.curve.options import CurveOptions
    from survdb.tables.layout import in_years

    if len(model.edges) > 1:
        raise SurvdbError("A curve runs along one time scale, and this model has more. Give bands of only one.")
    scale, edges = next(iter(model.edges.items()), ("followup", (0.0,)))
    asked = CurveOptions(
        by=[name for name in model.strata if name != model.cause],
        cause=model.cause,
        time_scale=as_pairs(options.scale, "--scale", "NAME=COL:BREAKS").get(scale, scale).partition(":")[0],
        given=float(in_years(edges)[0]) or None,
        level=options.level,
    )
    return curve(source.study, asked)


ANALYSIS: Analysis[FitOptions] = Analysis(
    name="fit",
    title="Rate model",
    examples=(
        "survdb fit people.parquet --age 50:85:5+ --formula 'sex + age_from'",
        "survdb fit people.parquet --age 30:95:1 --formula 'sex * ns(age_mid, 4)' --show tests",
        "survdb fit tests.csv --last-negative clear --first-positive found --followup 0,1,2+ --show predicted",
    ),
    options=FitOptions,
    inputs=(*INTERVALS, *TABLE_INPUT),
    run=_run,
    columns=Columns(
        {
            "se": "Standard error of estimate",
            "ratio": "Rate ratio for the term: exp(estimate)",
            "rate": "Events per {per} person-years, as the model predicts",
            "observed_rate": "Observed events per {per} person-years",
            "fitted_events": "Number of events that the model predicts",
        },
        main=("ratio", "rate", "p_value", "estimate", "observed_rate", "events"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=_picture_names,
    pictures_of_records={kind: partial(_over_observed_curve, kind) for kind in _CURVES},
)
