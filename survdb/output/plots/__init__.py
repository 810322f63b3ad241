"""Drawing primitives, and the saving of a figure. Only `pyplot_figure` needs a display."""

import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from survdb.common.atomic import PathLike, check_target, replacing
from survdb.errors import SurvdbError
from survdb.output import PLOT_FORMATS
from survdb.output.plots.fonts import add_fallback_fonts

# Text stays text, and nothing in a file depends on the clock or on chance.
_FILE_SETTINGS: Any = {"svg.hashsalt": "survdb", "svg.fonttype": "none", "pdf.fonttype": 42}
_UNDATED = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_DOTS_PER_INCH = 200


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


def pyplot_figure(**settings: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(**settings)
