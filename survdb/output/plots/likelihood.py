"""The log likelihood ratio of each rate, with its supported range."""

import numpy as np

from survdb.estimators.poisson import normal_quantile, supported_counts
from survdb.output.plots.canvas import Canvas, write_below
from survdb.output.plots.style import FAINT, interval_text
from survdb.output.plots.view import Quantity, TableView

_POINTS = 150
# How far down the curves go, as a multiple of the fall at the ends of the supported range.
_DEPTH = 2.5


def draw_likelihood(view: TableView, canvas: Canvas, *, quantity: Quantity) -> None:
    canvas.note("Suppressed values are left out.", view.flags("suppressed").any())
    view = view.only(np.isfinite(view.numbers(quantity.column)))
    level, events = view.metadata.level or 0.95, view.numbers("events")
    time = view.numbers("person_years") / (view.metadata.per or 1)
    drop = normal_quantile(level) ** 2 / 2
    supported, drawn = (np.array(supported_counts(events, fall)) for fall in (drop, _DEPTH * drop))
    arrangement = canvas.arrange(view, view.dimensions)
    opened = canvas.open(arrangement.panels, rows_below=max(len(panel.series) for panel in arrangement.panels))
    canvas.label(quantity.label, "Log likelihood ratio", every_x=True)
    for ax, panel in opened:
        ax.axhline(-drop, color=FAINT, linewidth=0.8)
        for series in panel.series:
            (row,) = series.rows
            count, style = events[row], series.style
            means = np.unique([*np.linspace(drawn[0, row], drawn[1, row], _POINTS), count, *supported[:, row]])
            ratio = count - means + (count * np.log(means / count) if count else 0)
            ax.plot(means / time[row], ratio, gid="estimate", **style.line)
            ends = supported[:, row] / time[row]
            ax.plot(ends, [-drop, -drop], linewidth=2.2, gid="limits", **style.points)
            ax.vlines(ends, -_DEPTH * drop, -drop, color=style.colour, linewidth=0.6, linestyle=":")
            figures = interval_text(count / time[row], *ends)
            name = f"{arrangement.legend_title} {series.label}" if series.label else "Rate"
            write_below(ax, [(None, f"{name}: {figures}")], colour=style.colour)
        ax.set_xlim(left=max(ax.get_xlim()[0], 0))
    canvas.y_range(-_DEPTH * drop, 0.08 * drop)
    canvas.legend_for(arrangement, marked=False)
    canvas.note(f"Bars and brackets: the {level * 100:g}% supported range, where the log ratio is above −{drop:.3f}.")
