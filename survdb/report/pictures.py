"""A table's picture, as markup that can stand in a page beside others."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from survdb.analyses.drawing import figure
from survdb.analyses.record import Headline
from survdb.common.metadata import Table
from survdb.errors import SurvdbError, counted
from survdb.output.plots.style import AS_TEXT, COLOURS, GRID, SMALL, extent, shortened, tick_text
from survdb.output.plots.view import TableView
from survdb.report.published import Published
from survdb.report.tables import data_address

_LARGEST_SVG = 1_000_000
_PIXELS_PER_INCH = 96
_TALLEST_INCHES = 7.5  # about one screen
_MOST_CHOICES = 24
_MOST_NAMED_ROWS, _MOST_VECTOR_ROWS = 60, 2000
_REFERENCE = re.compile(r"^(url\()?#")


@dataclass(frozen=True)
class Picture:
    label: str  # the part of the table that it shows, if it is one of several to choose from
    markup: Markup
    width: int  # as drawn, in pixels


def pictures_of(published: Published) -> list[Picture]:
    """Usually one picture, and none for a table such as one of tests.

    Where that would be taller than a screen, there is one for each level of a stratum, or else a compact one.
    """
    settings: Any = {"svg.hashsalt": "survdb", "svg.fonttype": "none"}
    view, kind = TableView(published.table, published.metadata), published.provenance["definition"].get("plot_kind")
    with warnings.catch_warnings(), matplotlib.rc_context(settings):
        # Text is drawn by the browser, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        usual = _usual(view, kind)
        figures = {"": usual} if usual else {}
        if not usual or usual.get_figheight() > _TALLEST_INCHES:
            figures = _by_level(view, kind) or _ranked(view, published.headline) or figures
        return [_picture(each, label, f"{published.name}-{k}-") for k, (label, each) in enumerate(figures.items())]


def _usual(view: TableView, kind: str | None) -> Figure | None:
    try:
        return figure(Table(view.table, view.metadata), kind)
    except SurvdbError:
        return None


def _by_level(view: TableView, kind: str | None) -> dict[str, Figure]:
    """A picture for each level of the stratum with the fewest levels that makes them all short enough."""
    strata = {name: view.levels(name) for name in view.metadata.strata if len(view.dimensions) > 1}
    for name, levels in sorted(strata.items(), key=lambda each: len(each[1].labels)):
        figures = {}
        for level, label in enumerate(levels.labels if 1 < len(levels.labels) <= _MOST_CHOICES else ()):
            drawn = _usual(view.only(levels.index == level), kind)
            if not drawn or drawn.get_figheight() > _TALLEST_INCHES:
                break
            figures[f"{name}: {label}"] = drawn
        if figures and len(figures) == len(levels.labels):
            return figures
    return {}


def _ranked(view: TableView, headline: Headline | None) -> dict[str, Figure]:
    """The table's main estimate for each stratum, side by side from the lowest to the highest."""
    if not headline or not view.metadata.strata or view.metadata.edges.keys() - set(headline.pinned):
        return {}
    view = view.only(np.array([headline.includes(row) for row in view.table.to_pylist()], dtype=bool))
    if view.metadata.has_totals:
        view = view.without_totals(*view.metadata.strata)
    estimates = view.estimates(headline.column) * (100 if headline.is_proportion else 1)
    order = np.argsort(estimates[0], kind="stable")[: np.isfinite(estimates[0]).sum()]
    if not len(order):
        return {}
    levels = [view.levels(name) for name in view.metadata.strata]
    labels = [shortened(", ".join(each.labels[each.index[row]] for each in levels), 24) for row in order]
    value, lower, upper = estimates[:, order]
    are_named = len(order) <= _MOST_NAMED_ROWS

    drawn = Figure(figsize=(9, 4.6), layout="constrained")
    ax, places = drawn.subplots(), np.arange(len(order))
    marks: dict[str, Any] = {"color": COLOURS[0], "rasterized": len(order) > _MOST_VECTOR_ROWS}
    ax.vlines(places, lower, upper, alpha=0.45, linewidth=1.3 if are_named else 0.7, **marks)
    ax.plot(places, value, "o", markersize=4 if are_named else 2, **marks)
    ax.set(xlim=(-0.5 - len(order) / 100, len(order) * 1.01 - 0.5), ylim=extent(estimates[:, order], log=False))
    ax.set_xticks(places if are_named else [], labels if are_named else [], rotation=90, size=SMALL, **AS_TEXT)
    ax.yaxis.set_major_formatter(tick_text)
    ax.grid(axis="y", color=GRID)
    ax.spines[["top", "right"]].set_visible(False)
    unit = "%" if headline.is_proportion else headline.unit
    ax.set_ylabel(", ".join(filter(None, [headline.measure, unit, *headline.context])), size=9, wrap=True, **AS_TEXT)
    caption = [f"By {shortened(', '.join(view.metadata.strata))}, from lowest to highest, with {view.limits_name}."]
    if missing := len(view.table) - len(order):
        caption[0] += f" Not drawn: {counted(missing, 'row')} with no estimate."
    if not are_named:
        caption.append(f"Lowest: {'; '.join(labels[:3])}. Highest: {'; '.join(labels[:-4:-1])}.")
    ax.set_xlabel("\n".join(caption), size=9, **AS_TEXT)
    return {"": drawn}


def _picture(drawn: Figure, label: str, prefix: str) -> Picture:
    file, width = io.BytesIO(), round(drawn.get_figwidth() * _PIXELS_PER_INCH)
    drawn.savefig(file, format="svg")
    if file.tell() <= _LARGEST_SVG:
        return Picture(label, _inline(file.getvalue(), prefix), width)
    file = io.BytesIO()
    drawn.savefig(file, format="png", dpi=2 * _PIXELS_PER_INCH, metadata={"Software": None})
    return Picture(label, Markup('<img alt="" src="{}">').format(data_address("image/png", file.getvalue())), width)


def _inline(svg: bytes, prefix: str) -> Markup:
    """Without namespaces, metadata or a style sheet, and with ids of its own."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        element.tag = _local(element.tag)
        element.attrib = {_local(name): value for name, value in element.attrib.items()}
        for name in element.attrib.keys() & {"href", "clip-path"}:
            element.set(name, _REFERENCE.sub(rf"\1#{prefix}", element.attrib[name]))
        if (identifier := element.attrib.pop("id", None)) and element.tag != "g":
            element.set("id", prefix + identifier)
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("metadata", "style")]
    root.attrib = {"viewBox": root.attrib["viewBox"]}
    # ElementTree has escaped the labels.
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    return name.rpartition("}")[2]
