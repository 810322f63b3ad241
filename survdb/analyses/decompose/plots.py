"""Contributions as bars along age, with the causes stacked."""

import numpy as np
from matplotlib import colormaps
from matplotlib.patches import Patch

from survdb.common.arrays import Floats
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import COLOURS, FAINT, INK, number_text, shortened
from survdb.output.plots.trends import time_axis
from survdb.output.plots.view import Quantity, TableView
from survdb.tables.grouping import Positions

_MOST_LAYERS = 10
_OTHERS = "#BBBBBB"


def draw_contributions(view: TableView, canvas: Canvas, *, quantity: Quantity) -> None:
    """Gains are stacked above zero and losses below it. Past the last colour, the smallest causes share a grey."""
    cause, values = view.metadata.cause, view.numbers(quantity.column)
    edges = view.drawn_edges("age")
    bands = np.searchsorted(edges, view.bands("age")[0])
    labels, layers = _layers(view, np.nan_to_num(values))
    colours = [*COLOURS[:-1], *colormaps["Pastel2"](range(4))][: len(labels)]
    if labels[-1] is None:
        colours[-1] = _OTHERS
    arrangement = canvas.arrange(view, [name for name in view.dimensions if name not in ("age", cause)], as_lines=False)
    low = high = 0.0
    for ax, panel in canvas.open(arrangement.panels):
        rows = panel.series[0].rows
        parts = np.zeros((len(labels), len(edges) - 1))
        np.add.at(parts, (layers[rows], bands[rows]), values[rows])
        above, below = np.cumsum(np.maximum(parts, 0), axis=0), np.cumsum(np.minimum(parts, 0), axis=0)
        for part, foot, colour in zip(parts, np.where(parts < 0, below, above) - parts, colours, strict=True):
            ax.bar(edges[:-1], part, np.diff(edges), foot, align="edge", color=colour, edgecolor="white", linewidth=0.3)
        if cause:
            ax.plot((edges[:-1] + edges[1:]) / 2, parts.sum(axis=0), "o", color=INK, markersize=2.5, gid="net")
        ax.axhline(0, color=FAINT, linewidth=0.8)
        total = f"in all: {number_text(parts.sum())} years"
        ax.annotate(total, (0.02, 0.98), xycoords="axes fraction", va="top", fontsize=8.5, gid="total")
        low, high = min(low, np.nan_to_num(below).min()), max(high, np.nan_to_num(above).max())
    canvas.x_range(edges[0], edges[-1])
    canvas.y_range(low - 0.05 * (high - low), high + (0.12 * (high - low) or 1))
    canvas.label(time_axis(canvas, view, "age"), quantity.label)
    if cause:
        names = [shortened(label or "all others") for label in labels]
        canvas.legend(
            [(Patch(color=each), name) for each, name in zip(colours, names, strict=True)], cause, crowded=True
        )
    canvas.note("Dots are the sums over the causes.", cause)
    canvas.note(f"The last bar is the open band, {view.open_band('age')}.", view.metadata.edges["age"][-1] is None)
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())


def _layers(view: TableView, values: Floats) -> tuple[list[str | None], Positions]:
    """The label of each layer of a bar, the largest first, and each row's layer. None is for the smallest causes."""
    if not view.metadata.cause:
        return [""], np.zeros(len(values), dtype=np.intp)
    causes = view.levels(view.metadata.cause)
    order = np.argsort(-np.bincount(causes.index, np.abs(values)), kind="stable")
    labels: list[str | None] = [causes.labels[level] for level in order]
    if len(labels) > _MOST_LAYERS:
        labels[_MOST_LAYERS - 1 :] = [None]
    return labels, np.minimum(np.argsort(order)[causes.index], _MOST_LAYERS - 1)
