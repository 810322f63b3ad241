"""Draws a result. Only `draw` with no axes touches pyplot, so files need no display."""

import warnings
from typing import Any

import matplotlib
import pyarrow as pa
from matplotlib.figure import Figure

from survdb.common.atomic import PathLike, check_target, replacing
from survdb.common.metadata import TableMetadata
from survdb.errors import SurvdbError
from survdb.output import PLOT_FORMATS
from survdb.output.plots.canvas import Canvas
from survdb.output.plots.fonts import add_fallback_fonts
from survdb.output.plots.kinds import paint
from survdb.output.plots.sheet import Sheet

# Text stays text, and nothing in a file depends on the clock or on chance.
_FILE_SETTINGS: Any = {"svg.hashsalt": "survdb", "svg.fonttype": "none", "pdf.fonttype": 42}
_UNDATED = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_DOTS_PER_INCH = 200


def draw(table: pa.Table, metadata: TableMetadata, ax: Any = None, kind: str | None = None) -> Any:
    """Draw on one axes, on a sequence of them, or on a new pyplot figure. Returns the axes, or an array of them."""
    canvas = Canvas(_pyplot_figure, ax)
    paint(Sheet(table, metadata), canvas, kind)
    return canvas.drawn


def figure(table: pa.Table, metadata: TableMetadata, kind: str | None = None) -> Figure:
    """A figure of its own. Raises SurvdbError where the table has no such picture."""
    canvas = Canvas(Figure)
    paint(Sheet(table, metadata), canvas, kind)
    return canvas.figure


def save_figure(drawn: Figure, path: PathLike) -> None:
    extension = check_target(path, PLOT_FORMATS, "--plot")
    if extension != ".svg" and (lacking := add_fallback_fonts(drawn)):
        raise SurvdbError(
            f"--plot: no installed font has the letters {lacking[:10]!r} of a label. Install one that has, "
            "or write an .svg, whose viewer chooses the font."
        )
    with replacing(path) as draft, matplotlib.rc_context(_FILE_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        drawn.savefig(draft, dpi=_DOTS_PER_INCH, metadata=_UNDATED[extension])


def _pyplot_figure(**settings: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(**settings)
