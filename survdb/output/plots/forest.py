"""One estimate to a line, with its limits and its figures."""

from collections.abc import Sequence
from typing import Any
from unicodedata import east_asian_width

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from survdb.common.arrays import Floats
from survdb.errors import SurvdbError
from survdb.output.plots.canvas import POINTS_PER_INCH, Canvas
from survdb.output.plots.panels import Panel
from survdb.output.plots.style import (
    AS_TEXT,
    COLOURS,
    FAINT,
    GRID,
    INK,
    extent,
    interval_text,
    log_ticks,
    number_text,
    shortened,
    tick_text,
)
from survdb.output.plots.view import Levels, Quantity, TableView
from survdb.tables.grouping import Positions

MOST_ROWS = 100
_INCHES_PER_ROW = 0.22
_GAP = 12  # points between columns


def draw_forest(
    view: TableView, canvas: Canvas, *, quantity: Quantity, also_by: Sequence[str] = (), note: str = ""
) -> None:
    """`also_by` are the columns that tell rows apart, besides the strata and bands."""
    is_reference = np.isnan(view.estimates(quantity.column)[1:]).all(axis=0)
    is_reference &= view.numbers(quantity.column) == quantity.null
    if view.exposure and 1 < is_reference.sum() < len(is_reference):
        # The axis names the reference, so a row for it in every group would say nothing.
        view = view.only(~is_reference)
    count = len(view.table)
    if count > MOST_ROWS:
        raise SurvdbError(
            f"A forest plot of {count:,} rows cannot be read; {MOST_ROWS} is the most. "
            "Use fewer strata or wider bands, or choose some with --where."
        )
    names = sorted([*view.dimensions, *also_by], key=lambda name: name == view.exposure)
    levels = [view.levels(name) for name in names]
    # Terms stay in the order of their formula.
    order = np.lexsort([np.arange(count), *(each.index for each in levels[: len(levels) - len(also_by)][::-1])])
    columns = _label_columns(levels, order)
    headings = [view.heading(name) for name in names] or [""]
    widths = [max(map(_points, [heading, *labels])) + _GAP for heading, labels in zip(headings, columns, strict=True)]
    estimates = view.estimates(quantity.column)[:, order]
    log = quantity.log and bool((estimates > 0).any())
    low, high = extent(estimates, log=log, null=quantity.null)
    if quantity.null is None and not log and not (estimates < 0).any():
        low = max(low, 0)
    hidden, totals, unreliable = (view.flags(name)[order] for name in ("suppressed", "is_total", "unreliable"))
    texts = [_figures(each, quantity, bool(hidden[row])) for row, each in enumerate(estimates.T)]
    size = (4 + (sum(widths) + max(map(_points, texts))) / POINTS_PER_INCH, 1.3 + _INCHES_PER_ROW * count)
    ((ax, _),) = canvas.open([Panel("", [])], size=size)
    ax.set(xlim=(low, high), ylim=(count - 0.4, -0.6))
    if log:
        ax.set_xscale("log")
        log_ticks(ax.xaxis, low, high)
    else:
        ax.xaxis.set_major_formatter(FuncFormatter(tick_text))
    if quantity.null is not None:
        ax.axvline(quantity.null, color=FAINT, linewidth=0.8)
    for row, each in enumerate(estimates.T):
        _draw_row(ax, row, *each, is_total=totals[row], hollow=unreliable[row] or texts[row] == "reference")
        _write(ax, (1, row), _GAP, texts[row], gid="figures")
    if len(levels) > 1 and len({tuple(each.index[row] for each in levels[:-1]) for row in order}) < count:
        outer = np.array([each.index[order] for each in levels[:-1]])
        for last in np.flatnonzero(np.diff(outer).any(axis=0)):
            ax.axhline(last + 0.5, color=GRID, linewidth=0.8, zorder=0)
    ax.set_yticks(range(count), columns[-1], ha="left", **AS_TEXT)
    ax.tick_params(axis="y", length=0, pad=widths[-1])
    ax.spines["left"].set_visible(False)
    for number, (heading, labels) in enumerate(zip(headings, columns, strict=True)):
        _write_heading(ax, 0, -sum(widths[number:]), heading)
        for row, label in enumerate(labels if number < len(columns) - 1 else ()):
            _write(ax, (0, row), -sum(widths[number:]), label, gid="group")
    _write_heading(ax, 1, _GAP, f"Estimate ({view.limits_name.partition(' ')[0]} CI)")
    canvas.label(quantity.label + " (log scale)" * log, "")
    canvas.note(note, note)
    canvas.note("An arrow is a limit beyond the axis.", any(line.get_gid() == "beyond" for line in ax.lines))
    canvas.note(f"Hollow points: fewer than {view.metadata.unreliable_below} events.", unreliable.any())


def _label_columns(levels: Sequence[Levels], order: Positions) -> list[list[str]]:
    """A column of labels for each dimension. A group is named in its first row only."""
    columns, starts = [], np.arange(len(order)) == 0
    for each in levels:
        index = each.index[order]
        starts = starts | (np.diff(index, prepend=-1) != 0) | (each is levels[-1])
        columns.append([shortened(each.labels[level]) * int(new) for level, new in zip(index, starts, strict=True)])
    return columns or [["All"] * len(order)]


def _points(text: str) -> float:
    """About how wide a text is."""
    return sum(
        9.5 if east_asian_width(each) in "WF" or each in "MWmw" else 6.8 if each.isupper() else 5.6 for each in text
    )


def _figures(estimate: Floats, quantity: Quantity, hidden: bool) -> str:
    value, lower, upper = estimate
    if np.isnan([lower, upper]).all():
        if np.isnan(value):
            return "suppressed" if hidden else "no estimate"
        return "reference" if value == quantity.null else number_text(value)
    return interval_text(value, lower, upper)


def _draw_row(ax: Axes, row: int, value: float, lower: float, upper: float, *, is_total: bool, hollow: bool) -> None:
    low, high = ax.get_xlim()
    colour = INK if is_total else COLOURS[0]
    if not np.isnan([lower, upper]).all():
        # One missing limit is an unbounded one.
        left, right = np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)
        ax.plot(np.clip([left, right], low, high), [row, row], color=colour, linewidth=1.3, gid="limits")
        for beyond, x, marker in ((left < low, low, "<"), (right > high, high, ">")):
            if beyond:
                ax.plot([x], [row], marker, color=colour, markersize=4.5, clip_on=False, gid="beyond")
    if low <= value <= high:
        face = "white" if hollow else colour
        shape = "D" if is_total else "s"
        ax.plot([value], [row], shape, color=colour, markerfacecolor=face, markersize=5, clip_on=False, gid="estimate")


def _write_heading(ax: Axes, side: int, offset: float, text: str) -> None:
    ax.annotate(text, (side, 1), (offset, 3), "axes fraction", "offset points", size=9, weight="bold", **AS_TEXT)


def _write(ax: Axes, side_and_row: tuple[int, int], offset: float, text: str, *, gid: str) -> None:
    settings: dict[str, Any] = {"gid": gid, "va": "center_baseline", "fontsize": 9, "annotation_clip": False, **AS_TEXT}
    ax.annotate(text, side_and_row, (offset, 0), ax.get_yaxis_transform(), "offset points", **settings)
