"""Which pictures each result has. The first is its natural one."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from survdb.analyses.rates import rates
from survdb.errors import SurvdbError
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.curves import draw_curves
from survdb.output.plots.fitted import MEASURES, curves_under, draw_fitted_curves, draw_over_curves
from survdb.output.plots.forest import MOST_ROWS, draw_forest
from survdb.output.plots.heat_map import draw_heat_map
from survdb.output.plots.life_lines import draw_life_lines
from survdb.output.plots.likelihood import draw_likelihood
from survdb.output.plots.names import refuse_tests, unknown_kind
from survdb.output.plots.sheet import Quantity, Sheet
from survdb.output.plots.trends import draw_trend
from survdb.output.text import band_label
from survdb.result import Result, parts

Kinds = dict[str, partial[None]]

_MOST_BANDS_AS_LINES = 12
_STANDARDS = {
    "segi": "Segi's world standard",
    "europe1976": "European standard of 1976",
    "esp2013": "European standard of 2013",
    "nordic2000": "Nordic standard of 2000",
    "who2000": "WHO world standard",
    "us2000": "US standard of 2000",
    **{f"icss{number}": f"ICSS {number}" for number in (1, 2, 3)},
}


def paint(sheet: Sheet, canvas: Canvas, kind: str | None) -> None:
    command, show = sheet.metadata.command, sheet.options.get("show")
    if command == "person_time":
        sheet, command = Sheet(*parts(rates(Result(sheet.table, sheet.metadata)))), "rates"
    refuse_tests(command, show)
    if command not in _KINDS:
        raise SurvdbError(f"The result of {command} has no picture.")
    if not len(sheet.table):
        raise SurvdbError("The result has no rows, so there is nothing to draw.")
    sheet = sheet.without_repeats()
    under = curves_under(canvas) if command == "fit" else []
    if under and kind in (None, under[0][1].measure):
        if show != "predicted":
            raise SurvdbError('Only predicted rates can be drawn over a curve. Fit the model with show="predicted".')
        draw_over_curves(sheet, canvas)
    else:
        _choose(sheet, _KINDS[command](sheet), kind)(sheet, canvas)
    canvas.finish()


def _choose(sheet: Sheet, kinds: Kinds, kind: str | None) -> partial[None]:
    if kind == "lifelines" and kind not in kinds:
        raise SurvdbError("Life lines show individuals, whom a table does not hold. Use --plot-kind or Cohort.plot.")
    if kind is not None and kind not in kinds:
        raise unknown_kind(kind, kinds)
    candidates = list(kinds.values()) if kind is None else [kinds[kind]]
    for painter in candidates:
        quantity = painter.keywords.get("quantity")
        if quantity is None or np.isfinite(sheet.estimates(quantity.column)).any():
            return painter
    column = candidates[0].keywords["quantity"].column
    reason = "suppressed or empty" if "suppress" in sheet.options else "empty"
    raise SurvdbError(
        f"There is nothing to draw: every {column} is {reason}. The table's notes, without --plot, say why."
    )


def _scales(sheet: Sheet) -> list[str]:
    """Those with several bands first, and among them age."""
    edges = sheet.metadata.edges
    return sorted(edges, key=lambda scale: (len(edges[scale]) <= 2, scale != "age", scale == "period"))


def _along_scales(sheet: Sheet, quantity: Quantity) -> Kinds:
    """Trends first, unless no scale has more than one band. Rates by age span too much for a linear axis."""
    edges, scales = sheet.metadata.edges, _scales(sheet)
    several = [scale for scale in scales if len(edges[scale]) > 2]
    quantity = replace(quantity, log=quantity.log or "age" in several)
    trends = {scale: partial(draw_trend, quantity=quantity, scale=scale) for scale in scales}
    forest = _forest(quantity)
    return trends | forest if several else forest | trends


def _forest(quantity: Quantity, kind: str = "forest", *also_by: str) -> Kinds:
    return {kind: partial(draw_forest, quantity=quantity, also_by=also_by)}


def _rate_kinds(sheet: Sheet, quantity: Quantity) -> Kinds:
    kinds, scales = _along_scales(sheet, quantity), _scales(sheet)
    if len(scales) < 2:
        return kinds
    across = "period" if "period" in scales else scales[1]
    up = next(scale for scale in scales if scale != across)
    lexis = {"lexis": partial(draw_heat_map, quantity=quantity, across=across, up=up)}
    fine = all(len(sheet.metadata.edges[scale]) - 1 > _MOST_BANDS_AS_LINES for scale in (across, up))
    return lexis | kinds if fine else kinds | lexis


def _rates(sheet: Sheet) -> Kinds:
    rate = Quantity("rate", f"Rate {sheet.per}")
    return _rate_kinds(sheet, rate) | {"likelihood": partial(draw_likelihood, quantity=rate)}


def _contrasts(sheet: Sheet) -> Kinds:
    exposure, reference = sheet.options["exposure"], sheet.options["reference"]
    if exposure in sheet.metadata.edges:
        # A band is chosen by its lower edge.
        labels = sheet.levels(exposure).labels
        reference = next((label for label in labels if re.split("[–+ ]", label)[0] == reference), reference)
    against = f"against {exposure} {reference}".rstrip()
    rate = "Standardised rate" if sheet.has("std_rate") else "Rate"
    ratio = Quantity("ratio", f"{rate} ratio {against}", log=True, null=1)
    difference = Quantity("difference", f"{rate} difference {sheet.per}, {against}", null=0)
    return _forest(ratio, "ratio") | _forest(difference, "difference")


def _standardize(sheet: Sheet) -> Kinds:
    if sheet.options["show"] == "apc":
        return _forest(Quantity("apc", "Annual change in the standardised rate (%)", null=0))
    first, *_, last = sheet.options["standard_ages"]
    ages = f", ages {band_label(first, last)}" * ((first, last) != (0, None))
    label = f"Age-standardised rate {sheet.per} ({_standard(sheet)}{ages})"
    return _along_scales(sheet, Quantity("std_rate", label)) | (_contrasts(sheet) if sheet.has("ratio") else {})


def _standard(sheet: Sheet) -> str:
    name = str(sheet.options["standard"])
    return _STANDARDS.get(name, PurePath(name).name)


def _smr(sheet: Sheet) -> Kinds:
    smr = Quantity("smr", "SMR: observed / expected events", log=True, null=1)
    kinds = _along_scales(sheet, smr) | _forest(Quantity("excess_rate", f"Excess rate {sheet.per}", null=0), "excess")
    return _forest(smr) | kinds if len(sheet.table) <= MOST_ROWS / 2 else kinds


def _given(sheet: Sheet) -> str:
    given = sheet.options.get("given")
    return f", given survival to {given:.6g}" if given else ""


def _curves(sheet: Sheet, measure: str, column: str, label: str = "", *, complement: bool = False) -> partial[None]:
    label = (label or MEASURES[measure]) + _given(sheet)
    return partial(draw_curves, quantity=Quantity(column, label), measure=measure, complement=complement)


def _with_forest(sheet: Sheet, kinds: Kinds) -> Kinds:
    """Estimates at chosen times can be a forest of the first kind. At one time they make no curve, so it leads."""
    quantity, scale = next(iter(kinds.values())).keywords["quantity"], sheet.options.get("time_scale", "followup")
    if "at" in sheet.options:
        times, also_by = sheet.options["at"], ["time"]
    elif sheet.metadata.command == "risk":
        times, also_by = sheet.metadata.edges[scale][1:], []
    else:
        return kinds
    forest = _forest(quantity, "forest", *also_by)
    return forest | kinds if len(times) == 1 else kinds | forest


def _survival(sheet: Sheet) -> Kinds:
    if sheet.metadata.cause and sheet.has("incidence"):
        kinds = {"incidence": _curves(sheet, "incidence", "incidence")}
    else:
        kinds = {
            "survival": _curves(sheet, "survival", "survival"),
            "incidence": _curves(sheet, "incidence", "survival", complement=True),
        }
    if sheet.has("cumhaz"):
        kinds["cumhaz"] = _curves(sheet, "cumhaz", "cumhaz")
    return _with_forest(sheet, kinds)


def _curve(sheet: Sheet) -> Kinds:
    show, unit = sheet.options["show"], sheet.time_unit
    if show == "summary":
        start = f"from {given:.6g}" if (given := sheet.options.get("given")) else "up"
        span = f"{start} to {sheet.options['horizon']:.4g}"
        mean = Quantity("restricted_mean", f"Mean time without the event, {span} ({unit})")
        name = "Median age at the event" if sheet.options["time_scale"] == "age" else "Median survival"
        median = Quantity("median", f"{name} ({unit}){_given(sheet)}")
        return _forest(median, "median") | _forest(mean, "mean")
    if show == "quantiles":
        time = Quantity("time", sheet.scale_label(sheet.options["time_scale"], unit) + _given(sheet))
        return _forest(time, "quantiles", "quantile")
    if show == "rates":
        per = "per person-year" if unit == "years" else "per person and unit of time"
        return {"rates": partial(_draw_average_rates, quantity=Quantity("average_rate", f"Average rate {per}"))}
    return _survival(sheet)


def _draw_average_rates(sheet: Sheet, canvas: Canvas, *, quantity: Quantity) -> None:
    scale = sheet.options["time_scale"]
    table = sheet.table.rename_columns({"time_from": f"{scale}_from", "time_to": f"{scale}_to"})
    metadata = replace(sheet.metadata, edges={scale: tuple(sheet.options["at"])})
    draw_trend(Sheet(table, metadata), canvas, quantity=quantity, scale=scale)


def _net(sheet: Sheet) -> Kinds:
    name = "Relative survival" if sheet.options["method"] == "ederer2" else "Net survival"
    weighted = f", age-standardised ({_standard(sheet)})" if sheet.options.get("standard") else ""
    kinds = {
        "net": _curves(sheet, "net", "net_survival", name + weighted),
        "observed": _curves(sheet, "survival", "observed_survival", "Observed survival" + weighted),
        "expected": _curves(sheet, "expected", "expected_survival", "Expected survival" + weighted),
    }
    return _with_forest(sheet, kinds)


def _risk(sheet: Sheet) -> Kinds:
    kinds = {
        "risk": _curves(sheet, "incidence", "risk", "Cumulative risk"),
        "cumhaz": _curves(sheet, "cumhaz", "cumhaz", "Cumulative rate"),
    }
    return _with_forest(sheet, kinds)


def _expectancy(sheet: Sheet) -> Kinds:
    before = f" before age {sheet.options['to']:g}" if sheet.options["to"] else ""
    remaining = Quantity("ex", f"Remaining life expectancy{before} (years)")
    kinds = {"expectancy": partial(draw_trend, quantity=remaining, scale="age", at_start=True)}
    kinds["rates"] = partial(draw_trend, quantity=Quantity("mx", "Deaths per person-year", log=True), scale="age")
    kinds["survival"] = _curves(sheet, "survival", "lx", f"Proportion alive, of those at age {sheet.options['from']:g}")
    if "period" in sheet.metadata.edges:
        label = f"Life expectancy at age {sheet.options['from']:g}{before and ',' + before} (years)"
        kinds["period"] = partial(_draw_expectancy_trend, quantity=Quantity("ex", label, from_zero=False))
    return kinds


def _draw_expectancy_trend(sheet: Sheet, canvas: Canvas, *, quantity: Quantity) -> None:
    youngest = sheet.only(sheet.bands("age")[0] == sheet.options["from"])
    edges = {scale: each for scale, each in sheet.metadata.edges.items() if scale != "age"}
    draw_trend(Sheet(youngest.table, replace(sheet.metadata, edges=edges)), canvas, quantity=quantity, scale="period")


def _fit(sheet: Sheet) -> Kinds:
    if sheet.options["show"] == "predicted":
        kinds = _rate_kinds(sheet, Quantity("rate", f"Fitted rate {sheet.per}"))
        for measure in MEASURES if sheet.metadata.edges else ():
            kinds[measure] = partial(draw_fitted_curves, measure=measure, scale=_scales(sheet)[0])
        return kinds
    if sheet.options["model"] == "additive":
        return _forest(Quantity("estimate", "Term of the rate, per person-year", null=0), "terms", "term")
    ratios = {"ratio": partial(_draw_term_ratios, quantity=Quantity("ratio", "Rate ratio", log=True, null=1))}
    return ratios | _forest(Quantity("estimate", "Term of the log rate per person-year", null=0), "terms", "term")


def _draw_term_ratios(sheet: Sheet, canvas: Canvas, *, quantity: Quantity) -> None:
    is_ratio = np.array([term != "Intercept" for term in sheet.table["term"].to_pylist()])
    draw_forest(sheet.only(is_ratio), canvas, quantity=quantity, also_by=["term"])


_KINDS: dict[str, Callable[[Sheet], Kinds]] = {
    "rates": _rates,
    "compare": _contrasts,
    "standardize": _standardize,
    "smr": _smr,
    "curve": _curve,
    "lifetable": _survival,
    "net": _net,
    "risk": _risk,
    "expectancy": _expectancy,
    "fit": _fit,
    "lifelines": lambda _: {"lifelines": partial(draw_life_lines)},
}
