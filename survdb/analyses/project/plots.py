"""The pictures of a projection: a line that goes on into the future, and the causes of the change in cases."""

import numpy as np

from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import COLOURS, FAINT, GRID, INK
from survdb.output.plots.trends import draw_trend, time_axis
from survdb.output.plots.view import Quantity, TableView

_CAUSES = {"due_to_size": "Size of the population", "due_to_ageing": "Ageing", "due_to_risk": "Risk"}


def draw_projection(view: TableView, canvas: Canvas, *, quantity: Quantity) -> None:
    draw_trend(view, canvas, quantity=quantity, scale="period")
    starts, stops = view.bands("period")
    for ax in canvas.axes:
        ax.axvspan(starts[view.flags("projected")].min(), stops.max(), color=GRID, alpha=0.6, linewidth=0, zorder=0)
    canvas.note("The grey periods are projected.")


def draw_change(view: TableView, canvas: Canvas, *, label: str) -> None:
    """Stacked bars, with gains above the axis and losses below it."""
    starts, stops = view.bands("period")
    x, parts = (starts + stops) / 2, np.array([view.numbers(name) for name in _CAUSES])
    gains, losses = np.maximum(parts, 0).cumsum(axis=0), np.minimum(parts, 0).cumsum(axis=0)
    feet = np.where(parts > 0, gains, losses) - parts
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != "period"], as_lines=False)
    for ax, panel in canvas.open(arrangement.panels):
        rows = panel.series[0].rows
        drawn = [
            ax.bar(x[rows], part[rows], 0.7 * (stops - starts)[rows], foot[rows], color=colour)[0]
            for part, foot, colour in zip(parts, feet, COLOURS, strict=False)
        ]
        net = ax.plot(x[rows], view.numbers("change")[rows], "D", color=INK, markersize=4)[0]
        ax.axhline(0, color=FAINT, linewidth=0.8)
    canvas.x_range(starts.min(), stops.max())
    canvas.y_range(1.05 * np.nanmin(losses, initial=0), 1.05 * np.nanmax(gains, initial=1))
    canvas.label(time_axis(canvas, view, "period"), label)
    canvas.legend([*zip(drawn, _CAUSES.values(), strict=True), (net, "Net change")], crowded=True)
