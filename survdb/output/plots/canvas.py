"""The axes that a picture is drawn on, with their labels, legend and footnote."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter

from survdb.errors import SurvdbError
from survdb.output.plots.fonts import add_fallback_fonts
from survdb.output.plots.panels import Arrangement, Panel, arrange
from survdb.output.plots.style import AS_TEXT, FAINT, GRID, INK, SMALL, log_ticks, plain, tick_text
from survdb.output.plots.view import TableView

ROW_POINTS = 11
POINTS_PER_INCH = 72
_NOTE_LETTERS_PER_INCH = 16
_MOST_ENTRIES_INSIDE = 5
_MOST_LARGE_PANELS = 4
_LEGEND_ROWS = 25


@dataclass
class Memory:
    """What earlier pictures left on an axes, which a later one adds to."""

    styles: int = 0
    rows_below: int = 0
    entries: list[tuple[Artist, str]] = field(default_factory=list)
    legend: Legend | None = None
    curves: Any = None


def memory_of(ax: Axes) -> Memory:
    # An axes that has been cleared starts afresh.
    if not ax.has_data() and ax.get_xlabel() == "":
        vars(ax).pop("_survdb", None)
    found: Memory = vars(ax).setdefault("_survdb", Memory())
    return found


class Canvas:
    """Makes a figure once it knows the number of panels, unless it was given axes."""

    def __init__(self, new_figure: Callable[..., Figure], given: Any = None) -> None:
        self._new_figure = new_figure
        self.given: list[Axes] = [] if given is None else list(np.ravel(np.array(given, dtype=object)))
        if given is not None and not (self.given and all(isinstance(each, Axes) for each in self.given)):
            raise SurvdbError("ax must be matplotlib axes, or several. Name another picture with kind=, by keyword.")
        self._used = [ax for ax in self.given if ax.has_data()]
        self._notes: list[str] = []
        self._columns = 1
        self.axes: list[Axes] = []

    @property
    def figure(self) -> Figure:
        return self.axes[0].figure.figure

    @property
    def drawn(self) -> Any:
        return self.axes[0] if len(self.axes) == 1 else np.array(self.axes, dtype=object)

    @property
    def measure_drawn(self) -> str | None:
        """What the curves that are already on the given axes show, if there are any."""
        return next((memory_of(ax).curves.measure for ax in self.given if memory_of(ax).curves), None)

    def arrange(self, view: TableView, dimensions: Sequence[str], *, as_lines: bool = True) -> Arrangement:
        first_style = memory_of(self.given[0]).styles if self.given else 0
        return arrange(view, dimensions, on_one_axes=len(self.given) == 1, as_lines=as_lines, first_style=first_style)

    def open(
        self, panels: Sequence[Panel], *, size: tuple[float, float] | None = None, rows_below: int = 0
    ) -> Iterator[tuple[Axes, Panel]]:
        """An axes for each panel. `size` is that of each, in inches."""
        if not self.given:
            self._make_axes(len(panels), size, rows_below)
        elif len(self.given) < len(panels):
            raise SurvdbError(
                f"This picture has {len(panels)} panels, which cannot share axes. "
                f"Give {len(panels)} axes, or none to get a new figure."
            )
        else:
            self.axes = self.given[: len(panels)]
        for ax, panel in zip(self.axes, panels, strict=True):
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(labelsize=9 if len(panels) == 1 else SMALL)
            ax.set_axisbelow(True)
            if panel.title:
                title = textwrap.fill(panel.title, 70 if len(panels) == 1 else 36)
                ax.set_title(title, loc="left", fontsize=9.5, **AS_TEXT)
        return zip(self.axes, panels, strict=True)

    def _make_axes(self, count: int, size: tuple[float, float] | None, rows_below: int) -> None:
        self._columns = count if count <= 3 else math.ceil(math.sqrt(count))
        rows = math.ceil(count / self._columns)
        width, height = size or (
            (6.4, 4.2) if count == 1 else (3.9, 3.4) if count <= _MOST_LARGE_PANELS else (3.1, 2.5)
        )
        height += rows_below * ROW_POINTS / POINTS_PER_INCH
        made = self._new_figure(figsize=(width * self._columns, height * rows), layout="constrained")
        self.axes = [made.add_subplot(rows, self._columns, number + 1) for number in range(count)]

    def label(self, x: str, y: str, *, every_x: bool = False) -> None:
        """Small multiples have labels along their outer edges."""
        size, width = (10, 44) if len(self.axes) == 1 else (9, 30)
        for number, ax in enumerate(self.axes):
            if self.given or every_x or number + self._columns >= len(self.axes):
                ax.set_xlabel(_wrapped(plain(x), 56), fontsize=size, **AS_TEXT)
            if self.given or number % self._columns == 0:
                ax.set_ylabel(_wrapped(plain(y), width), fontsize=size, **AS_TEXT)

    def x_range(self, low: float, high: float) -> None:
        for ax in self.axes:
            ax.set_xlim(self._widened(ax, ax.get_xlim(), low, high))

    def y_range(self, low: float, high: float, *, log: bool = False, only: Axes | None = None) -> None:
        for ax in self.axes if only is None else [only]:
            limits = self._widened(ax, ax.get_ylim(), low, high)
            if log:
                limits = (limits[0] if limits[0] > 0 else low, limits[1])
                ax.set_ylim(limits)
                ax.set_yscale("log")
                log_ticks(ax.yaxis, *limits, minor=len(self.axes) <= _MOST_LARGE_PANELS)
            else:
                ax.set_ylim(limits)
                ax.yaxis.set_major_formatter(FuncFormatter(tick_text))
            ax.grid(axis="y", color=GRID, linewidth=0.6)

    def _widened(self, ax: Axes, before: tuple[float, float], low: float, high: float) -> tuple[float, float]:
        return (min(low, before[0]), max(high, before[1])) if ax in self._used else (low, high)

    def legend_for(self, arrangement: Arrangement, *, marked: bool, crowded: bool = False) -> None:
        for ax in self.axes:
            memory_of(ax).styles += len(arrangement.legend) or 1
        entries = [(style.handle(marked=marked), label) for label, style in arrangement.legend]
        self.legend(entries, arrangement.legend_title, crowded=crowded)

    def legend(self, entries: Sequence[tuple[Artist, str]], title: str = "", *, crowded: bool = False) -> None:
        """Add to the legend, which belongs to the first axes. It goes beside axes that are `crowded`."""
        first, memory = self.axes[0], memory_of(self.axes[0])
        memory.entries += entries
        if not entries:
            return
        beside = not self.given and (crowded or len(self.axes) > 1 or len(entries) > _MOST_ENTRIES_INSIDE)
        if memory.legend:
            title, beside = title or memory.legend.get_title().get_text(), memory.legend in self.figure.legends
            if beside:
                memory.legend.remove()
        elif beside:
            longest = max(len(text) for text in (title, *(label for _, label in entries)))
            self.figure.set_figwidth(self.figure.get_figwidth() + 0.7 + 0.07 * longest)
        settings: dict[str, Any] = {
            "handles": [handle for handle, _ in memory.entries],
            # Matplotlib hides a label that starts with an underscore, so the real ones go in afterwards.
            "labels": ["-"] * len(memory.entries),
            "ncols": math.ceil(len(memory.entries) / _LEGEND_ROWS),
            "fontsize": 8.5,
            "title_fontsize": 8.5,
            "frameon": False,
            "alignment": "left",
            "handlelength": 2.6,
            "labelspacing": 0.3,
        }
        made = self.figure.legend(loc="outside right upper", **settings) if beside else first.legend(**settings)
        made.set_title(title)
        made.get_title().set(**AS_TEXT)
        for text, (_, label) in zip(made.get_texts(), memory.entries, strict=True):
            text.set(text=label, **AS_TEXT)
        memory.legend = made

    def note(self, text: str, when: object = True) -> None:
        if when and text not in self._notes:
            self._notes.append(text)

    def finish(self) -> None:
        """The footnote goes only on a figure of our own: on a user's, it would take space that is theirs."""
        if self._notes and not self.given:
            width = int(self.figure.get_figwidth() * _NOTE_LETTERS_PER_INCH)
            text = textwrap.fill(plain(" ".join(self._notes)), width)
            self.figure.supxlabel(text, x=0.01, ha="left", fontsize=7.5, color=FAINT, **AS_TEXT)
        for drawn in self.axes if self.given else [self.figure]:
            add_fallback_fonts(drawn)


def _wrapped(label: str, width: int) -> str:
    """A unit in brackets stays on one line."""
    joined = re.sub(r"\(.{,24}?\)", lambda found: found[0].replace(" ", "\0"), label)
    return textwrap.fill(joined, width, break_on_hyphens=False).replace("\0", " ")


def write_below(ax: Axes, texts: Sequence[tuple[float | None, str]], *, colour: str = INK, label: str = "") -> None:
    """One more line of text under the x label. Each text is centred on a value of x, or else starts at the left."""
    memory = memory_of(ax)
    memory.rows_below += 1
    drop = -ROW_POINTS * memory.rows_below - 1
    settings = {"textcoords": "offset points", "fontsize": SMALL, "annotation_clip": False, **AS_TEXT}
    left: Any = ("axes fraction", ax.xaxis.label)
    at_x: Any = ("data", ax.xaxis.label)
    for x, text in texts:
        if x is None:
            ax.annotate(text, (0, 0), (0, drop), left, color=colour, **settings)
        else:
            ax.annotate(text, (x, 0), (0, drop), at_x, ha="center", color=INK, gid="at-risk", **settings)
    if label:
        ax.annotate(label, (0, 0), (-24, drop), left, ha="right", color=colour, **settings)
