"""The pictures of excess deaths: the deaths over their baseline, and any one column along the periods."""

import numpy as np

from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import COLOURS, FAINT, INK, extent
from survdb.output.plots.trends import time_axis
from survdb.output.plots.view import TableView

_MOST_MARKERS = 40


def draw_deaths(view: TableView, canvas: Canvas, *, label: str) -> None:
    """Each series has a panel, and a scale, of its own."""
    starts, stops = view.bands("period")
    x, deaths, expected = (starts + stops) / 2, view.numbers("events"), view.estimates("expected")
    in_target = np.isfinite(view.numbers("cumulative_excess"))
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != "period"], as_lines=False)
    blue, red = COLOURS[:2]
    for ax, panel in canvas.open(arrangement.panels, size=(8.0, 4.2) if len(arrangement.panels) == 1 else (4.6, 3.0)):
        rows = panel.series[0].rows
        marker = "o" if len(rows) <= _MOST_MARKERS else ""
        above = rows[(deaths > expected[2])[rows] & in_target[rows]]
        drawn = [
            ax.plot(x[rows], deaths[rows], color=INK, linewidth=0.9, marker=marker, markersize=3, gid="observed")[0],
            ax.plot(x[rows], expected[0, rows], color=blue, linewidth=1.4, gid="expected")[0],
            ax.fill_between(x[rows], *expected[1:, rows], color=blue, alpha=0.2, linewidth=0, gid="limits"),
            ax.plot(x[above], deaths[above], "o", color=red, markersize=3.5, gid="above")[0],
        ]
        if in_target[rows].any() and not in_target[rows[0]]:
            ax.axvline(starts[rows[in_target[rows]][0]], color=FAINT, linewidth=0.8, linestyle=":")
            canvas.note("The excess is summed from the dotted line.")
        canvas.y_range(*extent(np.vstack([deaths[rows], expected[:, rows]]).reshape(1, -1), log=False), only=ax)
    canvas.x_range(starts.min(), stops.max())
    canvas.label(time_axis(canvas, view, "period"), label)
    limits = view.limits_name.replace("confidence", "prediction")
    canvas.legend(list(zip(drawn, ("Observed", "Expected", limits, "Above the limit"), strict=True)))
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())
