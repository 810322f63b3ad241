"""Boxes and arrows: the time spent at each level of a state, and the moves between them."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

from survdb.errors import SurvdbError
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.style import AS_TEXT, COLOURS, FAINT, INK, number_text, shortened
from survdb.output.plots.view import TableView
from survdb.output.wording import scale_name

_MOST_BOXES_IN_A_ROW = 6
_LEVELS_HEIGHT, _ENDINGS_HEIGHT = 0.72, 0.08


def draw_boxes(
    view: TableView, canvas: Canvas, *, state: str | None, levels: Sequence[str | None], endings: Sequence[str]
) -> None:
    """The levels stand in a row, with what ends follow-up below them. The bands of each stratum are added up."""
    if max(len(levels), len(endings)) > _MOST_BOXES_IN_A_ROW:
        raise SurvdbError(f"A row of over {_MOST_BOXES_IN_A_ROW} boxes cannot be read. Use fewer levels or causes.")
    sources, targets = (np.array(view.table[name].to_pylist(), dtype=object) for name in ("from_state", "to_state"))
    events, time = view.numbers("events"), view.numbers("person_years")
    strata = [name for name in view.metadata.strata if name not in ("from_state", "to_state")]
    arrangement = canvas.arrange(view, strata, as_lines=False)
    width = max(2.9 * len(levels), 2.4 * len(endings), 5.8)
    for ax, panel in canvas.open(arrangement.panels, size=(width, 3.8)):
        rows = panel.series[0].rows
        ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], frame_on=False)
        moves = {
            pair: rows[(sources[rows] == pair[0]) & (targets[rows] == pair[1])]
            for pair in zip(sources[rows], targets[rows], strict=True)
        }
        boxes: dict[str | None, Text] = {}
        for number, level in enumerate(levels):
            years = max((time[own].sum() for (source, _), own in moves.items() if source == level), default=0)
            name = f"{state}: {level}" if state and level in ("false", "true") else level or "(missing)"
            text = f"{shortened(name, 24)}\n{years:,.0f} person-years"
            boxes[level] = _box(ax, (number + 0.5) / len(levels), _LEVELS_HEIGHT, text, COLOURS[0])
        for number, ending in enumerate(endings):
            boxes[ending] = _box(ax, (number + 0.5) / len(endings), _ENDINGS_HEIGHT, shortened(ending, 24), FAINT)
        for (source, target), own in moves.items():
            count, years = events[own].sum(), time[own].sum()
            rate = number_text(count / years * (view.metadata.per or 1) if years else math.nan)
            steps = abs(levels.index(source) - levels.index(target)) if target in levels else 0
            # An arrow bends to pass over a box, or to leave room for the arrow back.
            bend = 0.5 if steps > 1 else 0.3 if (target, source) in moves else 0
            along = 0.5 if steps or len(endings) == 1 else 0.3 + 0.2 * (endings.index(target) % 3)
            label = "suppressed" if math.isnan(count) else f"{count:,.0f} ({rate})"
            _arrow(ax, boxes[source], boxes[target], label, bend, along)
    canvas.label(f"Number of moves (rate {view.per})", "")
    canvas.note(f"The bands of {' and '.join(map(scale_name, view.metadata.edges))} are added up.", view.metadata.edges)


def _box(ax: Axes, x: float, y: float, text: str, colour: str) -> Text:
    frame = {"boxstyle": "round,pad=0.6", "facecolor": "white", "edgecolor": colour, "linewidth": 1.5}
    return ax.text(x, y, text, ha="center", va="center", fontsize=9.5, bbox=frame, gid="box", **AS_TEXT)


def _arrow(ax: Axes, source: Text, target: Text, label: str, bend: float, along: float) -> None:
    """Arrows to the right bend upwards, and those to the left downwards."""
    start, end = np.array(source.get_position()), np.array(target.get_position())
    arrow = FancyArrowPatch(
        source.get_position(),
        target.get_position(),
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={-bend}",
        patchA=source.get_bbox_patch(),
        patchB=target.get_bbox_patch(),
        mutation_scale=12,
        color=INK,
        zorder=4,  # after the boxes, whose outlines are known only once they are drawn
    )
    ax.add_patch(arrow)
    x, y = start + along * (end - start)
    if start[1] == end[1]:
        # The middle of a bent arrow lies off the straight line by half its bend times its length.
        width, height = ax.get_position().size * ax.figure.figure.get_size_inches()
        length = end[0] - start[0]
        y += bend / 2 * length * width / height + math.copysign(0.045, length)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.text(x, y, label, ha="center", va="center", fontsize=8.5, bbox=backing, zorder=5, gid="moves", **AS_TEXT)
