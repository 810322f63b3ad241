"""The pictures of a rate model: its terms, its rates, and the curve that it implies, alone or over the observed one."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from survdb.analyses.fit.options import FitOptions
from survdb.common.arrays import Floats
from survdb.errors import SurvdbError, listing
from survdb.estimators.poisson import divide
from survdb.output.plots.canvas import Canvas, memory_of
from survdb.output.plots.curves import DrawnCurve, DrawnCurves
from survdb.output.plots.kinds import CURVE_LABELS, Kinds, forest, rate_kinds, scales_in_order
from survdb.output.plots.style import INK, extent, shortened
from survdb.output.plots.view import Quantity, TableView
from survdb.tables.grouping import Positions

_POINTS = 200
_RINGS: dict[str, Any] = {
    "linewidth": 0.9,
    "marker": "o",
    "markersize": 4,
    "markerfacecolor": "white",
    "markeredgewidth": 0.9,
}


def pictures(view: TableView, options: FitOptions) -> Kinds:
    kinds = _own_pictures(view, options)
    if not view.over:
        return kinds
    others = {kind: picture for kind, picture in kinds.items() if kind != view.over}
    return {view.over: partial(_draw_over_curves, view, options=options)} | others


def _own_pictures(view: TableView, options: FitOptions) -> Kinds:
    if options.show == "predicted":
        kinds = rate_kinds(view, Quantity("rate", f"Fitted rate {view.per}"))
        for measure in CURVE_LABELS if view.metadata.edges else ():
            kinds[measure] = partial(_draw_fitted_curves, view, measure=measure, scale=scales_in_order(view)[0])
        return kinds
    if options.model == "additive":
        return {"terms": forest(view, Quantity("estimate", "Term of the rate, per person-year", null=0), "term")}
    ratios = view.only(np.array([term != "Intercept" for term in view.table["term"].to_pylist()]))
    return {
        "ratio": forest(ratios, Quantity("ratio", "Rate ratio", log=True, null=1), "term"),
        "terms": forest(view, Quantity("estimate", "Term of the log rate per person-year", null=0), "term"),
    }


def _draw_over_curves(view: TableView, canvas: Canvas, *, options: FitOptions) -> None:
    """Each curve gets the model of its own stratum, from the time at which it starts."""
    if options.show != "predicted":
        raise SurvdbError('Only predicted rates can be drawn over a curve. Fit the model with show="predicted".')
    found = [(ax, memory_of(ax).curves) for ax in canvas.given if memory_of(ax).curves]
    shown = found[0][1]
    _check_match(view, shown)
    model = _Model(view, shown.scale)
    lines = [(ax, curve, model.implied(curve, drawn.measure)) for ax, drawn in found for curve in drawn.curves]
    if not any(len(time) for *_, (time, _) in lines):
        raise SurvdbError(
            f"The model has no rates where the curves start, at {min(curve.start for _, curve, _ in lines):g}, "
            "or none for their strata. Start its bands there, or start the curves later with --given."
        )
    canvas.axes = [ax for ax, _ in found]
    for ax, curve, (time, values) in lines:
        darker = tuple(0.55 * part for part in to_rgb(curve.style.colour))
        ax.plot(time, values, color=darker, markevery=0.08, gid="fitted", **_RINGS)
    highest = max(values.max(initial=0) for *_, (_, values) in lines)
    canvas.y_range(0, 1.02 * highest)
    canvas.legend([(Line2D([], [], color=INK, **_RINGS), shortened(f"Fitted: {options.model} model"))])


def _draw_fitted_curves(view: TableView, canvas: Canvas, *, measure: str, scale: str) -> None:
    model, edges = _Model(view, scale), view.drawn_edges(scale)
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != scale])
    heights = []
    for ax, panel in canvas.open(arrangement.panels):
        for series in panel.series:
            time, values = model.implied(DrawnCurve(series.key, series.style, edges[0], edges[-1]), measure)
            ax.plot(time, values, gid="fitted", **series.style.line)
            heights.append(values)
            canvas.note("A curve is left out where the first band has no fitted rate.", not len(time))
    canvas.x_range(edges[0], edges[-1])
    canvas.y_range(0, extent(np.concatenate(heights)[None], log=False)[1])
    canvas.label(view.scale_label(scale), f"{CURVE_LABELS[measure]}, fitted")
    canvas.legend_for(arrangement, marked=False)


def _check_match(view: TableView, shown: DrawnCurves) -> None:
    if shown.measure not in CURVE_LABELS:
        raise SurvdbError("A rate model goes over the picture of a curve, lifetable or risk, not of net survival.")
    if others := [name for name in view.dimensions if name != shown.scale and name not in shown.curves[0].key]:
        raise SurvdbError(
            f"The model has rates by {listing(others)}, and the curves run along {shown.scale} without that. "
            "Make both with the same strata, and give the model bands of only the curves' time scale."
        )
    if view.metadata.cause != shown.cause:
        raise SurvdbError("The model and the curves must have the same --cause, or none.")
    if (view.metadata.options.get("unit") or "years") != (shown.unit or "years"):
        raise SurvdbError("The model and the curves count time differently. Make both with the same --unit.")


class _Model:
    """Rates that are constant within each band of one scale, or at all times if there is none."""

    def __init__(self, view: TableView, scale: str) -> None:
        count = len(view.table)
        self._rates = view.numbers("rate") / (view.metadata.per or 1)
        self._cause = view.metadata.cause
        self._levels = {name: view.levels(name) for name in view.dimensions if name != scale}
        endless: tuple[Floats, Floats] = np.full(count, -np.inf), np.full(count, np.inf)
        self._lower, self._upper = view.bands(scale) if scale in view.metadata.edges else endless

    def implied(self, curve: DrawnCurve, measure: str) -> tuple[Floats, Floats]:
        """Times and values, up to the first band that has no rate."""
        edges = self._lower[(self._lower > curve.start) & (self._lower < curve.end)]
        ends = self._upper[(self._upper > curve.start) & (self._upper < curve.end)]
        time = np.unique(np.concatenate([np.linspace(curve.start, curve.end, _POINTS), edges, ends]))
        own = self._hazards(curve.key, time)
        total = own
        if self._cause and measure != "cumhaz":
            keys = ({**curve.key, self._cause: each} for each in self._levels[self._cause].labels)
            total = np.sum([self._hazards(key, time) for key in keys], axis=0)
        survival = np.exp(-np.append(0, np.cumsum(total)))
        values = {
            "survival": survival,
            "cumhaz": np.append(0, np.cumsum(own)),
            "incidence": np.append(0, np.cumsum(-np.diff(survival) * np.where(total == 0, 0, divide(own, total)))),
        }[measure]
        known = np.isfinite(values) & np.isfinite(values[1:2]).any()
        return time[known], values[known]

    def _hazards(self, key: Mapping[str, str], time: Floats) -> Floats:
        """The cumulative rate over each step of `time`."""
        rows = self._rows(key)
        middles = (time[:-1] + time[1:]) / 2
        if not len(rows):
            return np.full(len(middles), np.nan)
        bands = rows[np.maximum(np.searchsorted(self._lower[rows], middles, side="right") - 1, 0)]
        inside = (self._lower[bands] <= middles) & (middles <= self._upper[bands])
        return np.where(inside, self._rates[bands] * np.diff(time), np.nan)

    def _rows(self, key: Mapping[str, str]) -> Positions:
        matches = np.ones(len(self._rates), dtype=np.bool_)
        for name, levels in self._levels.items():
            matches &= np.array([label == key[name] for label in levels.labels])[levels.index]
        rows = np.flatnonzero(matches)
        return rows[np.argsort(self._lower[rows], kind="stable")]
