"""Rates on two time scales at once, as the cells of a Lexis diagram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from survdb.common.arrays import Floats
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import AS_TEXT, FAINT, SMALL, log_ticks
from survdb.output.plots.trends import time_axis
from survdb.output.plots.view import Flags, Quantity, TableView

_NO_EVENTS = "#D9D9D9"
_MOST_VECTOR_CELLS = 2000


def draw_heat_map(view: TableView, canvas: Canvas, *, quantity: Quantity, across: str, up: str) -> None:
    view = view.without_totals(across, up)
    values, hidden = view.numbers(quantity.column), view.flags("suppressed")
    x, y = view.drawn_edges(across), view.drawn_edges(up)
    columns, rows = (np.searchsorted(edges, view.bands(name)[0] - 1e-9) for edges, name in ((x, across), (y, up)))
    positive = values[values > 0]
    low, high = (positive.min(), positive.max()) if len(positive) else (1, 1)
    norm = LogNorm(low, high) if low < high else LogNorm(low / 2, high * 2)
    others = [name for name in view.dimensions if name not in (across, up)]
    panels = canvas.arrange(view, others, as_lines=False).panels
    for ax, panel in canvas.open(panels, size=(5.6, 5) if len(panels) == 1 else (3.7, 4) if len(panels) < 5 else None):
        own = panel.series[0].rows
        grid = np.full((len(y) - 1, len(x) - 1), np.nan)
        grid[rows[own], columns[own]] = values[own]
        shown = np.ma.masked_where(~(grid > 0), grid)
        mesh = ax.pcolormesh(x, y, shown, norm=norm, cmap="viridis", rasterized=grid.size > _MOST_VECTOR_CELLS)
        _cover(ax, x, y, grid == 0, gid="zero", facecolor=_NO_EVENTS)
        covered = np.zeros(grid.shape, dtype=np.bool_)
        covered[rows[own], columns[own]] = hidden[own]
        _cover(ax, x, y, covered, gid="suppressed", facecolor="white", edgecolor=FAINT, hatch="////")
    bar = canvas.figure.colorbar(mesh, ax=canvas.axes, aspect=30, pad=0.02)
    bar.set_label(f"{quantity.label} (log scale)", fontsize=9, **AS_TEXT)
    bar.ax.tick_params(labelsize=SMALL)
    log_ticks(bar.ax.yaxis, *mesh.get_clim())
    canvas.label(time_axis(canvas, view, across), view.scale_label(up))
    canvas.note("Grey: no events.", (values == 0).any())
    canvas.note("Hatched: suppressed.", hidden.any())
    canvas.note("White: no person-time.", (np.isfinite(values) | hidden).sum() < len(panels) * grid.size)
    for name in (across, up):
        if view.metadata.edges[name][-1] is None:
            canvas.note(f"The last band of {name} is open: {view.open_band(name)}.")


def _cover(ax: Axes, x: Floats, y: Floats, cells: Flags, **settings: Any) -> None:
    boxes = [[(x[j], y[i]), (x[j + 1], y[i]), (x[j + 1], y[i + 1]), (x[j], y[i + 1])] for i, j in np.argwhere(cells)]
    if boxes:
        many = len(boxes) > _MOST_VECTOR_CELLS
        ax.add_collection(PolyCollection(boxes, linewidth=0, antialiased=False, rasterized=many, **settings))
