"""Survival curves: Kaplan–Meier, Nelson–Aalen and Aalen–Johansen."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.curve.options import CurveOptions
from survdb.analyses.input_options import RECORD_INPUT
from survdb.analyses.record import Analysis, Columns, Headline, probability_headline
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import given_sentences, input_sentences, layout_sentences
from survdb.output.wording import (
    SURVIVAL_LIMITS,
    joined,
    limits_text,
    quoted,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


_MEASURES = {
    "censored": "Number whose follow-up ended without an event",
    "competing_events": "Number of events of other causes",
    "incidence": "Cumulative incidence of this cause, with the others competing",
    "median": "Time by which half have had the event",
    "horizon": "Time to which the mean is restricted",
    "restricted_mean": "Mean time without the event, up to the horizon",
    "difference": "Restricted mean less that of the reference level",
    "average_rate": "Average hazard over the interval, per unit of time",
    "cumhaz_slope": "Rise of the cumulative hazard over the interval, per unit of time",
    "expected": "Number of events expected if the groups had the same hazard",
}
_PICTURES = ("survival", "incidence", "cumhaz", "forest", "median", "mean", "difference", "quantiles", "rates")
_INTERVAL = {"time_from": "Start of the interval on the time scale", "time_to": "End of the interval on the time scale"}


def _run(source: "Source", options: CurveOptions) -> Table:
    from survdb.analyses.curve.estimate import curve

    return curve(source.study, options)


def _columns(options: CurveOptions) -> Columns:
    if options.show == "quantiles":
        time = {"time": "Time by which that fraction has had the event"}
        return Columns(time, keys={"quantile": "Fraction that has had the event"}, main=("time",))
    if options.show == "curve":
        measures = _MEASURES | {"events": "Number of events since the previous row"}
        main = ("survival", "incidence", "at_risk", "events", "censored")
        return Columns(measures, keys={"time": "Point on the time scale"}, main=main)
    return Columns(
        _MEASURES, keys=_INTERVAL, main=("difference", "median", "restricted_mean", "average_rate", "events", "p_value")
    )


def _methods(metadata: TableMetadata, options: CurveOptions) -> Iterator[str]:
    show, scale = options.show, options.time_scale
    unit = "Times were used in their own unit." if options.is_in_own_unit else ""
    if options.times == "dates" and scale != "period":
        unit = "Time is in years of 365.25 days."
    yield from input_sentences(metadata, time_unit=unit)
    yield from layout_sentences(metadata, also_split_by=[scale], causes_share_time=False)
    named = {"followup": "follow-up time", "age": "age", "period": "calendar time"}
    yield f"The time scale was {named.get(scale) or f'time since {quoted(scale)}'}."
    yield from given_sentences(options.given, scale)
    if show == "logrank":
        hazards = "cause-specific hazards" if metadata.cause else "hazards"
        between = f" between the levels of {quoted(options.exposure)}" if options.exposure else ""
        within = f", stratified by {joined(options.adjust)}" if options.adjust else ""
        yield f"The log-rank test compares the {hazards}{between}{within}."
        return
    limits = limits_text(options.level, SURVIVAL_LIMITS[options.ci])
    if metadata.cause:
        yield f"The cumulative incidence of each competing cause is the Aalen–Johansen estimate, with {limits}."
        if options.variance == "jackknife":
            yield "Its standard errors are by the infinitesimal jackknife."
    elif options.method == "kaplan-meier":
        has_limits = "" if show == "rates" else f", with Greenwood's standard errors and {limits}"
        yield f"Survival is the Kaplan–Meier estimate{has_limits}."
    else:
        has_limits = "" if show == "rates" else f", with {limits}"
        yield f"Survival is the exponential of minus the Nelson–Aalen cumulative hazard{has_limits}."
    if show == "curve":
        variance = "binomial" if options.variance == "binomial" else "Poisson"
        yield f"The cumulative hazard is the Nelson–Aalen estimate, with its {variance} variance."
    elif show == "summary":
        yield (
            "The median and its limits were read from the curve and its limits, and the restricted mean is the area "
            f"under the curve up to {options.horizon:g}."
        )
        if options.mean_from is not None:
            yield f"The mean is for those who reached {options.mean_from:g}, by when every curve had begun."
        if options.exposure:
            yield (
                f"Differences in restricted means are against {quoted(options.exposure)} = {options.reference}, with "
                f"{limits_text(options.level)} from the sum of the two variances."
            )
    elif show == "quantiles":
        yield "Quantiles and their limits were read from the curve and its limits."
    else:
        limits = limits_text(options.level, SURVIVAL_LIMITS["log"])
        yield f"An average rate is the fall in survival over the area under it, with {limits}."


def _pictures(view: "TableView", options: CurveOptions) -> "Kinds":
    from survdb.output.plots.kinds import forest, given_text, survival_kinds
    from survdb.output.plots.trends import draw_trend
    from survdb.output.plots.view import Quantity, TimeAxis

    scale, unit = options.time_scale, "in the input's unit" if options.is_in_own_unit else "years"
    view = replace(view, time=TimeAxis(scale, unit, options.given, options.at))
    if options.show == "summary":
        first = options.mean_from or options.given
        start = f"from {first:.6g}" if first else "up"
        mean = Quantity("restricted_mean", f"Mean time without the event, {start} to {options.horizon:.4g} ({unit})")
        name = "Median age at the event" if scale == "age" else "Median survival"
        median = Quantity("median", f"{name} ({unit}){given_text(view)}")
        kinds = {"median": forest(view, median), "mean": forest(view, mean)}
        if not options.exposure:
            return kinds
        against = f"against {options.exposure} {options.reference}"
        gap = Quantity(
            "difference", f"Difference in mean time {start} to {options.horizon:.4g} ({unit}), {against}", null=0
        )
        return {"difference": forest(replace(view, exposure=options.exposure), gap)} | kinds
    if options.show == "quantiles":
        time = Quantity("time", view.scale_label(scale, unit) + given_text(view))
        return {"quantiles": forest(view, time, "quantile")}
    if options.show == "rates":
        per = "per person-year" if unit == "years" else "per person and unit of time"
        table = view.table.rename_columns({"time_from": f"{scale}_from", "time_to": f"{scale}_to"})
        bands = replace(view, table=table).with_bands({scale: tuple(options.at)})
        rate = Quantity("average_rate", f"Average rate {per}")
        return {"rates": partial(draw_trend, bands, quantity=rate, scale=scale)}
    return survival_kinds(view)


def _headline(table: Table, options: CurveOptions) -> Headline | None:
    scale, in_years = options.time_scale, not options.is_in_own_unit
    if options.show == "summary":
        along = {"followup": "of follow-up", "age": "of age"}.get(scale, "on the curve's time scale")
        context = [f"{'years' if in_years else 'time'} {along}"]
        if options.given:
            context.append(f"given survival to {options.given:.6g}")
        return Headline("median", "Median survival", context=context)
    if options.show != "curve" or options.at is None:
        return None
    column, measure = ("incidence", "Cumulative incidence") if table.metadata.cause else ("survival", "Survival")
    return probability_headline(table, column, measure, scale, start=options.given, in_years=in_years)


ANALYSIS = Analysis(
    name="curve",
    title="Survival",
    examples=(
        "survdb curve cancer.parquet --by stage --at 1,5,10",
        "survdb curve people.parquet --time-scale age --given 65 --by sex --show summary",
        "survdb curve cancer.parquet --cause cause --at 1,5",
        "survdb curve cancer.parquet --exposure sex --horizon 5",
    ),
    options=CurveOptions,
    inputs=RECORD_INPUT,
    run=_run,
    columns=_columns,
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: _PICTURES,
    headline=_headline,
    counts_years=lambda options: not options.is_in_own_unit,
)
