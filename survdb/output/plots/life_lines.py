"""A Lexis diagram: one diagonal line for each spell in a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.collections import LineCollection

from survdb.common.metadata import Edge
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import GRID, extent
from survdb.output.plots.trends import time_axis
from survdb.output.plots.view import TableView
from survdb.tables.layout import in_years

_MOST_GRID_LINES = 40
_SLIVER = 3.2


def draw_spells(
    view: TableView, canvas: Canvas, *, scale: str, grid: Mapping[str, Sequence[Edge]], spells_in_all: int
) -> None:
    died = view.flags("event_at_exit")
    x, y = (np.array([view.numbers(f"{name}_at_{end}") for end in ("entry", "exit")]) for name in ("period", "time"))
    arrangement = canvas.arrange(view, view.metadata.strata)
    across, up = (extent(each.reshape(1, -1), log=False) for each in (x, y))
    up = (max(up[0], min(y.min(), 0)), up[1])
    # A year is as long on one axis as on the other, unless that would leave only a sliver.
    shape = (up[1] - up[0]) / (across[1] - across[0])
    drawn_shape = float(np.clip(shape, 1 / _SLIVER, _SLIVER))
    width = (6.0 if len(arrangement.panels) == 1 else 3.6) / max(drawn_shape, 1)
    for ax, panel in canvas.open(arrangement.panels, size=(width + 0.8, width * drawn_shape + 0.9)):
        for series in panel.series:
            rows, style = series.rows, series.style
            spells = np.stack([x[:, rows].T, y[:, rows].T], axis=2)
            ax.add_collection(LineCollection(list(spells), gid="estimate", color=style.colour, linewidth=0.8))
            ended = rows[died[rows]]
            ax.plot(x[1, ended], y[1, ended], linestyle="none", gid="events", **style.points)
        for name, rule in (("period", ax.axvline), (scale, ax.axhline)):
            edges = in_years(grid.get(name, ()))
            for edge in edges[np.isfinite(edges)] if len(edges) <= _MOST_GRID_LINES else ():
                rule(edge, color=GRID, linewidth=0.6, zorder=0, gid="grid")
        ax.set(xlim=across, ylim=up, aspect="equal" if shape == drawn_shape else "auto")
    canvas.label(time_axis(canvas, view, "period"), view.scale_label(scale))
    solid = [(label, replace(style, dashes="-")) for label, style in arrangement.legend]
    canvas.legend_for(replace(arrangement, legend=solid), marked=True, crowded=True)
    canvas.note(f"A random {len(died):,} of {spells_in_all:,} spells.", len(died) < spells_in_all)
    canvas.note("A point is an event.")
