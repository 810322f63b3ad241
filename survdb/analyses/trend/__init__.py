"""Joinpoint regression: where a trend turned, and its annual percent change."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.input_options import TABLE_INPUT
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.analyses.trend.options import READY_SERIES, TrendOptions
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import as_list
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import bands_text, joined, limits_text, quoted, standard_text

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: TrendOptions) -> Table:
    from survdb.analyses.trend.estimate import check, trend
    from survdb.analyses.trend.rates import series_of_rates

    check(options)
    return trend(series_of_rates(source, options), options)


def _methods(metadata: TableMetadata, options: TrendOptions) -> Iterator[str]:
    if options.rate:
        yield f"The input was a series of the rates {quoted(options.rate)}."
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata, also_split_by=["period"])
    if options.standard:
        ages = bands_text("age", options.standard_ages)
        yield f"Rates were standardised directly to {standard_text(options.standard)}, over the ages {ages}."
    periods = bands_text("period", options.fitted_periods)
    weights = "ordinary least squares" if options.unweighted else "least squares, weighted by their inverse variances"
    yield (
        f"A joinpoint regression was fitted to the log rates of the periods {periods} by "
        f"{weights}, with an exact search for joinpoints that have at least two periods between them and beyond them."
    )
    if options.exclude:
        yield f"The fit left out {joined(as_list(options.exclude))}."
    if options.joinpoints is not None:
        yield f"The number of joinpoints was fixed at {options.joinpoints}."
    else:
        tests = f"sequential tests at 5%, each of up to {options.permutations:,} permutations (seed {options.seed})"
        method = "the weighted Bayesian information criterion" if options.select == "wbic" else tests
        yield f"Their number, at most {options.max_joinpoints}, was chosen by {method}."
    yield f"Annual percent changes have parametric {limits_text(options.level)}, which take the joinpoints as known."


def _columns(options: TrendOptions) -> Columns:
    unit = "as in the input" if options.rate else "per {per} person-years"
    return Columns(
        {
            "apc": "Annual percent change within the segment",
            "aapc": "Average annual percent change: the segments' slopes, weighted by their lengths",
            "p_value": "P-value of the test" if options.shows_tests else "P-value of the test of no change",
            "fitted_first": f"Fitted rate in the segment's first period, {unit}",
            "fitted_last": f"Fitted rate in the segment's last period, {unit}",
            "rate": f"Observed {'age-standardised ' * bool(options.standard)}rate, {unit}",
            "fitted": f"Rate on the fitted line, {unit}",
            "joinpoint": "Whether the line bends at this period",
            "joinpoints": "Number of joinpoints",
            "periods": "Number of periods that were fitted",
            "sse": "Weighted sum of the squared residuals of the log rates",
            "wbic": "Weighted Bayesian information criterion; the least is best",
            "wbic_weight": "The most that one joinpoint explains of the variation about it, which raises the penalty",
            "selected": "Whether this is the model that was chosen",
            "permutations": "Number of permutations made, which stop once the test can no longer be significant",
            "significance_level": "The p-value up to which the test rejects",
            "reason": "Why the stratum has no estimates",
        },
        keys={
            "segment": "Number of the segment, from the earliest",
            "period_from": "Start of the first period that the change covers",
            "period_to": "Start of the last period that the change covers",
            "null_joinpoints": "Number of joinpoints under the null hypothesis",
            "alternative_joinpoints": "Number of joinpoints under the alternative",
            **({"joinpoints": "Number of joinpoints"} if options.show == "models" else {}),
        },
        main=("apc", "aapc", "fitted", "rate", "wbic", "selected", "p_value", "joinpoints", "joinpoint"),
    )


def _pictures(view: "TableView", options: TrendOptions) -> "Kinds":
    from survdb.analyses.series import in_detail
    from survdb.analyses.trend.plots import draw_broken_lines
    from survdb.output.plots.kinds import forest
    from survdb.output.plots.view import Quantity

    kinds: Kinds = {}
    rate = f"Age-standardised rate {view.per}" if options.standard else options.rate or f"Rate {view.per}"
    lines = in_detail(view)
    if lines.has("fitted") or lines.has("segment"):
        kinds["period"] = partial(draw_broken_lines, lines, label=rate)
    if view.has("apc"):
        kinds["forest"] = forest(view, Quantity("apc", "Annual percent change", null=0), "period_from", "period_to")
    elif view.has("aapc"):
        kinds = {"forest": forest(view, Quantity("aapc", "Average annual percent change", null=0))} | kinds
    elif not kinds:
        kinds["forest"] = forest(view, Quantity("wbic", "Weighted BIC", from_zero=False), "joinpoints")
    return kinds


def _headline(table: Table, options: TrendOptions) -> Headline | None:
    rests_on = {"age": options.standard_ages or None}
    if options.show == "average":
        return Headline("aapc", "Average annual percent change", rests_on=rests_on | {"period": options.fitted_periods})
    if options.show != "segments":
        return None
    end = max(filter(None, table.arrow["period_to"].to_pylist()))
    context = ["in the latest segment"]
    return Headline(
        "apc", "Annual percent change", context=context, includes=lambda row: row["period_to"] == end, rests_on=rests_on
    )


def _suppression(table: Table, options: TrendOptions, threshold: int) -> "Hiding":
    """The residuals of a line add up to zero, so with the other periods' rates a line gives a hidden one back."""
    from survdb.analyses.series import in_series_with
    from survdb.common.arrays import floats
    from survdb.tables.disclosure import are_small

    fitted = table.metadata.detail or table
    small = are_small(floats(fitted.arrow["events"]), threshold)
    if options.show == "fitted":
        yield small, ()
    safe = ("events", "rate", "rate_se") if options.show == "fitted" else ("segment", "period_from", "period_to")
    yield in_series_with(table, fitted, small), safe


ANALYSIS = Analysis(
    name="trend",
    title="Trends",
    examples=(
        "survdb trend people.parquet --by sex --period 1990:2025:1 --standard esp2013",
        "survdb trend series.csv --rate adj_rate --se adj_rate_se --by state --max-joinpoints 3",
        "survdb trend deaths.csv --events deaths --population population --show fitted --plot trend.png",
    ),
    options=TrendOptions,
    inputs=(*READY_SERIES, *TABLE_INPUT),
    run=_run,
    columns=_columns,
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ["period", "forest"],
    headline=_headline,
    suppression=_suppression,
)
