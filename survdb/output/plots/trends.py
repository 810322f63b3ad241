"""Estimates along the bands of a time scale, such as rates against age."""

import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from survdb.common.arrays import Floats
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import FAINT, Style, extent
from survdb.output.plots.view import Flags, Quantity, TableView
from survdb.tables.layout import in_years

_MOST_MARKERS = 40
_MOST_SHADED = 8
_LONGEST_DATED_YEARS = 4


def draw_trend(view: TableView, canvas: Canvas, *, quantity: Quantity, scale: str, at_start: bool = False) -> None:
    """Each estimate stands at the middle of its band, or `at_start`. A line joins only bands that touch."""
    view = view.without_totals(scale)
    estimates, observed = view.estimates(quantity.column), view.numbers("observed_rate")
    (lower, upper), edges = view.bands(scale), view.drawn_edges(scale)
    is_open = np.isinf(upper) & (not at_start)
    x = lower if at_start else (lower + np.minimum(upper, edges[-1])) / 2
    log = quantity.log and bool((estimates[0] > 0).any())
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != scale])
    shaded, modelled = len(arrangement.legend) <= _MOST_SHADED, view.has("observed_rate")
    if log:
        # The limits of a zero have no foot on a log scale, and would flood the picture.
        estimates[1:, estimates[0] == 0] = np.nan
    low, high = extent(np.vstack([estimates if shaded else estimates[:1], observed]), log=log, null=quantity.null)
    if not log and quantity.null is None and quantity.from_zero and not (estimates[0] < 0).any():
        low = -0.02 * high if (estimates[0] == 0).any() else 0
    if log and (np.where(modelled, observed, estimates[0]) == 0).any():
        # The marks of zeros go below every value, or one would read as an SMR of about 1.
        low /= (high / low) ** 0.07
    unreliable = view.flags("unreliable")
    for ax, panel in canvas.open(arrangement.panels):
        if quantity.null is not None:
            ax.axhline(quantity.null, color=FAINT, linewidth=0.8)
        for number, series in enumerate(panel.series):
            rows = series.rows[np.argsort(lower[series.rows], kind="stable")]
            gaps = np.flatnonzero(~np.isclose(upper[rows][:-1], lower[rows][1:], rtol=0, atol=1e-9)) + 1
            at, (value, *limits) = np.insert(x[rows], gaps, np.nan), np.insert(estimates[:, rows], gaps, np.nan, 1)
            if shaded:
                floor = low / 10 if log else -np.inf
                _shade(ax, at, np.maximum(limits[0], floor), limits[1], series.style, len(panel.series))
            _join(ax, at, np.where(value > 0, value, np.nan) if log else value, series.style, marked=not modelled)
            points = (observed if modelled else estimates[0])[rows]
            is_zero = (points == 0) & log
            if modelled:
                _mark(ax, x[rows], points, ~is_zero, series.style, gid="observed", markersize=3, alpha=0.8)
            hollow = (is_open | unreliable)[rows] & ~is_zero
            _mark(ax, x[rows], points, hollow, series.style, gid="hollow", markerfacecolor="white", markersize=4.5)
            foot = {"transform": ax.get_xaxis_transform(), "clip_on": False, "marker": "v", "markersize": 4.5}
            height = np.full(len(rows), 0.012 + number * min(0.018, 0.06 / len(panel.series)))
            _mark(ax, x[rows], height, is_zero, series.style, gid="zero", **foot)
            canvas.note("A triangle at the foot is a band with no events.", is_zero.any())
    first, last = (x.min(), x.max()) if at_start else (lower.min(), min(upper.max(), edges[-1]))
    margin = (0.02 * (last - first) or 0.5) * at_start
    canvas.x_range(first - margin, last + margin)
    canvas.y_range(low, high, log=log)
    canvas.label(time_axis(canvas, view, scale), quantity.label + " (log scale)" * log)
    canvas.legend_for(arrangement, marked=True)
    canvas.note("Lines are the fitted model, and points the observed rates.", modelled)
    if np.isfinite(estimates[1:]).any():
        canvas.note(f"Shading: {view.limits_name}." if shaded else "The lines are too many to show their limits.")
    if (is_open & np.isfinite(estimates[0])).any():
        canvas.note(f"The last point is the open band, {view.open_band(scale)}.")
    if (unreliable & np.isfinite(estimates[0])).any():
        canvas.note(
            f"Hollow points{' before it' * bool(is_open.any())}: fewer than {view.metadata.unreliable_below} events."
        )
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())


def time_axis(canvas: Canvas, view: TableView, scale: str) -> str:
    """Tick the x axes in round years, or in dates where the periods are short. Returns their label."""
    low, high = canvas.axes[0].get_xlim()
    dates = [edge for edge in view.metadata.edges.get(scale, ()) if isinstance(edge, datetime.date)]
    dated = [(x, str(date)) for x, date in zip(in_years(dates), dates, strict=True) if low - 1e-9 <= x <= high + 1e-9]
    if dated and high - low < _LONGEST_DATED_YEARS:
        every = -(-len(dated) // (5 if len(canvas.axes) == 1 else 3))
        for ax in canvas.axes:
            ax.set_xticks(*zip(*dated[::every], strict=True))
        return "Date"
    for ax in canvas.axes:
        bins: Any = "auto" if len(canvas.axes) == 1 else 5
        ax.xaxis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=high - low >= 3))
        ax.xaxis.set_major_formatter("{x:.8g}")
    return view.scale_label(scale, view.time.unit)


def shading(style: Style, lines: int) -> dict[str, Any]:
    return {"color": style.colour, "alpha": 0.2 if lines <= 3 else 0.11, "linewidth": 0, "gid": "limits"}


def _shade(ax: Axes, x: Floats, lower: Floats, upper: Floats, style: Style, lines: int) -> None:
    known = np.isfinite(lower) & np.isfinite(upper)
    if known.any():
        ax.fill_between(x, lower, upper, **shading(style, lines))
    if (alone := _alone(known)).any():
        ax.vlines(x[alone], lower[alone], upper[alone], color=style.colour, alpha=0.35, linewidth=2.5, gid="limits")


def _join(ax: Axes, x: Floats, y: Floats, style: Style, *, marked: bool) -> None:
    """A point with no neighbour always has a marker, or it would not show."""
    every = 1 if len(x) <= _MOST_MARKERS else len(x) // 8
    shown = _alone(np.isfinite(y)) | ((np.arange(len(x)) % every == 0) & marked)
    ax.plot(x, y, **(style.line | style.points), markevery=shown.tolist(), gid="estimate")


def _mark(ax: Axes, x: Floats, y: Floats, chosen: Flags, style: Style, **settings: Any) -> None:
    if chosen.any():
        ax.plot(x[chosen], y[chosen], linestyle="none", **(style.points | settings))


def _alone(known: Flags) -> Flags:
    padded = np.pad(known, 1)
    return np.asarray(known & ~padded[:-2] & ~padded[2:])
