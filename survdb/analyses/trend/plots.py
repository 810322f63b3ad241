"""The picture of a joinpoint regression: the rates, and the broken line through them."""

from typing import Any

import numpy as np

from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import extent
from survdb.output.plots.trends import time_axis
from survdb.output.plots.view import TableView


def draw_broken_lines(view: TableView, canvas: Canvas, *, label: str) -> None:
    """From the fitted values if the view has them, or else from the ends of the segments."""
    view = view.only(np.isfinite(view.bands("period")[0]))
    (starts, stops), rates = view.bands("period"), view.numbers("rate")
    if view.has("fitted"):
        x, y, bends = starts[:, None], view.numbers("fitted")[:, None], view.flags("joinpoint")
    else:
        x, bends = np.column_stack([starts, stops]), view.numbers("segment") > 1
        y = np.column_stack([view.numbers("fitted_first"), view.numbers("fitted_last")])
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != "period"])
    for ax, panel in canvas.open(arrangement.panels):
        for series in panel.series:
            rows, style = series.rows, series.style
            ax.plot(starts[rows], rates[rows], linestyle="none", alpha=0.55, gid="observed", **style.points)
            ax.plot(x[rows].ravel(), y[rows].ravel(), gid="fitted", **style.line)
            ring: dict[str, Any] = {"marker": "o", "markersize": 8, "markerfacecolor": "none", "color": style.colour}
            ax.plot(x[rows[bends[rows]], 0], y[rows[bends[rows]], 0], linestyle="none", gid="joinpoints", **ring)
    margin = 0.03 * (x.max() - x.min())
    canvas.x_range(x.min() - margin, x.max() + margin)
    canvas.y_range(*extent(np.append(y, rates)[None], log=True), log=True)
    canvas.label(time_axis(canvas, view, "period"), f"{label} (log scale)")
    canvas.legend_for(arrangement, marked=view.has("rate"))
    canvas.note("Points are the observed rates, each at the start of its period.", view.has("rate"))
    canvas.note("Rings are the joinpoints.", bends.any())
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())
