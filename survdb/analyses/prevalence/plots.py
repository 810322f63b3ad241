"""Prevalence against the day on which it was counted."""

import numpy as np

from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import extent
from survdb.output.plots.trends import shading, time_axis
from survdb.output.plots.view import Quantity, TableView
from survdb.tables.layout import in_years

_MOST_MARKERS = 40


def draw_days(view: TableView, canvas: Canvas, *, quantity: Quantity) -> None:
    days, estimates = in_years(view.table["date"].to_pylist()), view.estimates(quantity.column)
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name != "date"])
    for ax, panel in canvas.open(arrangement.panels):
        for series in panel.series:
            x, (value, lower, upper) = days[series.rows], estimates[:, series.rows]
            ax.fill_between(x, lower, upper, **shading(series.style, len(panel.series)))
            every = 1 if len(x) <= _MOST_MARKERS else len(x) // 8
            ax.plot(x, value, markevery=every, gid="estimate", **(series.style.line | series.style.points))
    margin = 0.02 * np.ptp(days) or 0.5
    canvas.x_range(days.min() - margin, days.max() + margin)
    canvas.y_range(0, extent(estimates, log=False)[1])
    canvas.label(time_axis(canvas, view, "period"), quantity.label)
    canvas.legend_for(arrangement, marked=True)
    canvas.note(f"Shading: {view.limits_name}.")
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())
