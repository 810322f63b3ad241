"""Shares a table's rows out among the panels of a picture, and among the lines of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from survdb.errors import SurvdbError, listing
from survdb.output.plots.style import COLOURS, TOTAL_STYLE, Style, graded_style, nth_style, shortened
from survdb.output.plots.view import Levels, TableView
from survdb.tables.grouping import Positions

_MOST_PANELS = 56
_MOST_BANDS_AS_LINES = 24
_MOST_LINES_ON_GIVEN_AXES = 24


@dataclass(frozen=True)
class Series:
    rows: Positions
    key: Mapping[str, str]  # its level in every dimension
    label: str  # what tells it from the others in its panel
    style: Style


@dataclass(frozen=True)
class Panel:
    title: str
    series: list[Series]


@dataclass(frozen=True)
class Arrangement:
    panels: list[Panel]
    legend_title: str
    legend: list[tuple[str, Style]]


def arrange(
    view: TableView, dimensions: Sequence[str], *, on_one_axes: bool, as_lines: bool = True, first_style: int = 0
) -> Arrangement:
    """One dimension tells lines apart and the others make small multiples, unless all must go on one axes."""
    levels = {name: view.levels(name) for name in dimensions}
    varied = [name for name in dimensions if len(levels[name].labels) > 1]
    by_line = [] if not as_lines else varied if on_one_axes else _line_dimension(view, varied, levels)
    by_panel = [name for name in dimensions if name not in by_line]
    line_index, line_first = _combined(view, [levels[name] for name in by_line])
    panel_index, panel_first = _combined(view, [levels[name] for name in by_panel])
    if len(panel_first) > _MOST_PANELS:
        raise SurvdbError(
            f"The picture would have {len(panel_first):,} panels, by {listing(by_panel)}, and {_MOST_PANELS} is the "
            "most that can be read. Use fewer strata or wider bands, or choose some with --where."
        )
    if len(line_first) > _MOST_LINES_ON_GIVEN_AXES + 1:
        raise SurvdbError(
            f"{len(line_first):,} lines, by {listing(by_line)}, cannot be told apart on one axes. "
            "Leave out the axes to get small multiples, or use fewer strata."
        )

    def key(row: int, names: Sequence[str]) -> dict[str, str]:
        return {name: levels[name].labels[levels[name].index[row]] for name in names}

    def style(line: int) -> Style:
        if by_line and all(levels[name].index[line_first[line]] == levels[name].total for name in by_line):
            return TOTAL_STYLE
        graded = len(by_line) == 1 and by_line[0] in view.metadata.edges and len(line_first) > 3
        return graded_style(line, len(line_first)) if graded else nth_style(first_style + line)

    legend = [(shortened(", ".join(key(row, by_line).values())), style(line)) for line, row in enumerate(line_first)]
    panels = []
    for number, first in enumerate(panel_first):
        rows = np.flatnonzero(panel_index == number)
        lines = ((line, rows[line_index[rows] == line]) for line in np.unique(line_index[rows]))
        series = [Series(own, key(own[0], dimensions), *legend[line]) for line, own in lines]
        title = ", ".join(f"{view.heading(name)}: {shortened(label)}" for name, label in key(first, by_panel).items())
        panels.append(Panel(title, series))
    return Arrangement(panels, shortened(", ".join(map(view.heading, by_line))), legend if by_line else [])


def _line_dimension(view: TableView, varied: Sequence[str], levels: Mapping[str, Levels]) -> list[str]:
    """The last that has few enough levels. Causes come first, as they share their people."""
    for name in sorted(varied, key=lambda name: (name != view.metadata.cause, -varied.index(name))):
        most = _MOST_BANDS_AS_LINES if name in view.metadata.edges else len(COLOURS)
        if len(levels[name].labels) - (levels[name].total is not None) <= most:
            return [name]
    return []


def _combined(view: TableView, dimensions: Sequence[Levels]) -> tuple[Positions, Positions]:
    """The combination of levels that each row has, and the first row of each."""
    index = np.zeros(len(view.table), dtype=np.intp)
    for levels in dimensions:
        index = np.unique(index * len(levels.labels) + levels.index, return_inverse=True)[1]
    return index, np.unique(index, return_index=True)[1]
