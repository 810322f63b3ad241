"""A table's picture, as markup that can stand in a page beside others."""

import io
import re
import warnings
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import matplotlib
from markupsafe import Markup

from survdb.analyses.drawing import figure
from survdb.common.metadata import Table
from survdb.errors import SurvdbError
from survdb.report.published import Published
from survdb.report.tables import data_address

_LARGEST_SVG = 1_000_000
_PIXELS_PER_INCH = 96
_REFERENCE = re.compile(r"^(url\()?#")


@dataclass(frozen=True)
class Picture:
    markup: Markup
    width: int  # as drawn, in pixels


def picture_of(published: Published) -> Picture | None:
    """None for a table that has no picture, such as one of tests."""
    settings: Any = {"svg.hashsalt": "survdb", "svg.fonttype": "none"}
    file = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context(settings):
        # Text is drawn by the browser, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        try:
            drawn = figure(
                Table(published.table, published.metadata), published.provenance["definition"].get("plot_kind")
            )
        except SurvdbError:
            return None
        width = round(drawn.get_figwidth() * _PIXELS_PER_INCH)
        drawn.savefig(file, format="svg")
        if file.tell() <= _LARGEST_SVG:
            return Picture(_inline(file.getvalue(), f"{published.name}-"), width)
        file = io.BytesIO()
        drawn.savefig(file, format="png", dpi=2 * _PIXELS_PER_INCH, metadata={"Software": None})
    return Picture(Markup('<img alt="" src="{}">').format(data_address("image/png", file.getvalue())), width)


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
