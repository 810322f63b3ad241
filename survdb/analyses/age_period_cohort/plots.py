"""The curves of an age-period-cohort model, side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from survdb.output.plots.canvas import Canvas
from survdb.output.plots.panels import Panel, arrange
from survdb.output.plots.style import FAINT, extent
from survdb.output.plots.trends import shading
from survdb.output.plots.view import TableView

_AXES = {"age": "Age (years)", "period": "Calendar year", "cohort": "Year of birth"}


def draw_effects(view: TableView, canvas: Canvas, *, titles: dict[str, str], terms: Sequence[str]) -> None:
    """A panel for each of the `terms`, with a line for each stratum. The two rate ratios share their scale."""
    at, estimates, term_of = view.numbers("at"), view.estimates("estimate"), np.array(view.table["term"].to_pylist())
    arrangement = arrange(view, view.dimensions, on_one_axes=True)
    lines = arrangement.panels[0].series
    for (ax, _), term in zip(canvas.open([Panel(titles[term], lines) for term in terms]), terms, strict=True):
        for line in lines:
            rows = line.rows[term_of[line.rows] == term]
            ax.fill_between(at[rows], *estimates[1:, rows], **shading(line.style, len(lines)))
            ax.plot(at[rows], estimates[0, rows], gid="estimate", **line.style.line)
        sharing = ["age"] if term == "age" else [each for each in terms if each != "age"]
        canvas.y_range(*extent(estimates[:, np.isin(term_of, sharing)], log=True), log=True, only=ax)
        if term != "age":
            ax.axhline(1, color=FAINT, linewidth=0.8)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        ax.set_xlabel(_AXES[term], fontsize=9)
        ax.set_ylabel(f"Rate {view.per} (log scale)" if term == "age" else "Rate ratio (log scale)", fontsize=9)
    canvas.legend_for(arrangement, marked=False)
    canvas.note(f"Shading: {view.limits_name}.")
