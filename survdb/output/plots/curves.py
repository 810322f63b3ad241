"""Survival and its kin against time, with limits and numbers at risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from survdb.common.arrays import Floats
from survdb.output.plots.canvas import Canvas, memory_of, write_below
from survdb.output.plots.panels import Panel, Series
from survdb.output.plots.style import INK, Style, extent, shortened
from survdb.output.plots.traces import BandValues, Trace, tracer
from survdb.output.plots.trends import shading
from survdb.output.plots.view import Quantity, TableView

_MOST_CENSORING_MARKS = 100
_MOST_MARKERS = 30
_MOST_BARS = 8
_CERTAIN = 1.02  # leaves room for a line at 1
_MOST_ROWS_AT_RISK = 8


@dataclass(frozen=True)
class DrawnCurve:
    key: Mapping[str, str]
    style: Style
    start: float
    end: float


@dataclass(frozen=True)
class DrawnCurves:
    """What a fitted model must know of the curves on an axes."""

    measure: str  # survival, incidence, cumhaz, or one that no rate model gives
    scale: str
    unit: str | None
    cause: str | None
    curves: list[DrawnCurve]


def draw_curves(
    view: TableView,
    canvas: Canvas,
    *,
    quantity: Quantity,
    measure: str,
    complement: bool = False,
    bands: BandValues = "at end",
) -> None:
    """With `complement`, one minus the column is drawn."""
    scale = view.time.scale
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != scale])
    trace_of = tracer(view, quantity.column, bands, rises=measure in ("incidence", "cumhaz") and not complement)
    traces = [[trace_of(series.rows) for series in panel.series] for panel in arrangement.panels]
    if complement:
        traces = [[replace(trace, estimates=1 - trace.estimates[[0, 2, 1]]) for trace in each] for each in traces]
    every = [trace for each in traces for trace in each]
    first, last = min(trace.time[0] for trace in every), max(trace.time[-1] for trace in every)
    counted = [_counted(view, panel, each) for panel, each in zip(arrangement.panels, traces, strict=True)]
    rows_below = max(map(len, counted))
    given = view.time.given
    ticks = _ticks(every, first, last, most=8 if len(traces) == 1 else 5)
    if given and first not in ticks:
        ticks = np.append(first, ticks[ticks - first > (last - first) / 12])
    opened = canvas.open(arrangement.panels, rows_below=rows_below + bool(rows_below))
    canvas.label(view.scale_label(scale, view.time.unit), quantity.label, every_x=bool(rows_below))
    marks_censoring = all(len(trace.censored) <= _MOST_CENSORING_MARKS for trace in every)
    for (ax, panel), own, rows in zip(opened, traces, counted, strict=True):
        drawn = []
        for series, trace in zip(panel.series, own, strict=True):
            _draw_trace(ax, trace, series.style, len(own), marks_censoring)
            drawn.append(DrawnCurve(series.key, series.style, trace.time[0], trace.time[-1]))
        memory_of(ax).curves = DrawnCurves(
            measure, scale, view.metadata.options.get("unit"), view.metadata.cause, drawn
        )
        ax.set_xticks(ticks, [f"{round(tick, 3):.8g}" for tick in ticks])
        if rows:
            write_below(ax, [(None, "Number at risk")])
        for label, colour, trace in rows:
            counts = zip(ticks, trace.at_risk(ticks), strict=True)
            write_below(ax, [(x, f"{n:,.0f}") for x, n in counts if n == n], colour=colour, label=label)
    canvas.x_range(first, last + (0.02 * (last - first) or 1))
    estimates = np.hstack([trace.estimates for trace in every])
    canvas.y_range(0, _highest(estimates, measure))
    canvas.legend_for(arrangement, marked=not every[0].stepped)
    if np.isfinite(estimates[1:]).any():
        canvas.note(f"{'Bars' if _has_bars(every[0]) else 'Shading'}: {view.limits_name}.")
    canvas.note("Ticks mark censoring.", marks_censoring and any(len(trace.censored) for trace in every))
    canvas.note("Estimates are at the points; the lines only join them.", _has_bars(every[0]))
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())


def _highest(estimates: Floats, measure: str) -> float:
    highest = extent(estimates, log=False)[1]
    if measure == "net":
        return max(_CERTAIN, min(highest, 1.05 * float(np.nanmax(estimates)), 1.5 * float(np.nanmax(estimates[0]))))
    return {"cumhaz": highest, "incidence": min(highest, _CERTAIN)}.get(measure, _CERTAIN)


def _counted(view: TableView, panel: Panel, traces: Sequence[Trace]) -> list[tuple[str, str, Trace]]:
    """A label, colour and trace for each row of numbers at risk. Causes share one."""
    rows: dict[tuple[str, ...], tuple[str, str, Trace]] = {}
    cause = view.metadata.cause

    def people(series: Series) -> tuple[str, ...]:
        return tuple(label for name, label in series.key.items() if name != cause and name in varied)

    varied = {name for name, label in panel.series[0].key.items() if any(s.key[name] != label for s in panel.series)}
    for series, trace in zip(panel.series, traces, strict=True):
        label, colour = (", ".join(people(series)), INK) if cause else (series.label, series.style.colour)
        rows.setdefault(people(series), (shortened(label, 20), colour, trace))
    return list(rows.values()) if view.has("at_risk") and len(rows) <= _MOST_ROWS_AT_RISK else []


def _ticks(traces: Sequence[Trace], first: float, last: float, most: int) -> Floats:
    """Round times, unless the numbers at risk are known only at others."""
    ticks = np.array(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(first, max(last, first + 1e-6)))
    ticks = ticks[(ticks >= first - 1e-9) & (ticks <= last + 1e-9)]
    times = np.unique(np.concatenate([trace.time[np.isfinite(trace.at_risk(trace.time))] for trace in traces]))
    known = np.isfinite(np.array([trace.at_risk(ticks[1:-1]) for trace in traces])).any(axis=0)
    if not len(times) or (np.all(known) and (len(times) > most or traces[0].stepped)):
        return ticks
    kept = [times[0]]
    for time in (*times[1:], last):
        if time - kept[-1] >= (last - first) / (most + 4):
            kept.append(time)
    return np.array([first] * bool(kept[0] - first >= (last - first) / (most + 4)) + kept)


def _has_bars(trace: Trace) -> bool:
    return trace.sampled and len(trace.time) <= _MOST_BARS


def _draw_trace(ax: Axes, trace: Trace, style: Style, lines: int, marks_censoring: bool) -> None:
    time, (value, lower, upper) = trace.time, trace.estimates
    if _has_bars(trace):
        ax.vlines(time, lower, upper, color=style.colour, linewidth=1.2, gid="limits")
    elif np.isfinite(lower).any():
        edges = (np.repeat(time, 2)[1:], np.repeat(lower, 2)[:-1], np.repeat(upper, 2)[:-1])
        ax.fill_between(*(edges if trace.stepped else (time, lower, upper)), **shading(style, lines))
    if trace.stepped:
        ax.plot(time, value, drawstyle="steps-post", gid="estimate", **style.line)
    else:
        every = 1 if len(time) <= _MOST_MARKERS else len(time) // 8
        ax.plot(time, value, markevery=every, gid="estimate", **(style.line | style.points))
    if marks_censoring and len(trace.censored):
        heights = value[np.searchsorted(time, trace.censored, side="right") - 1]
        ax.plot(trace.censored, heights, "|", color=style.colour, markersize=6, gid="censored")
