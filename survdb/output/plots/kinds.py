"""The usual sets of pictures, from which an analysis puts its own together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from survdb.errors import SurvdbError
from survdb.output.plots.curves import draw_curves
from survdb.output.plots.forest import draw_forest
from survdb.output.plots.heat_map import draw_heat_map
from survdb.output.plots.traces import BandValues
from survdb.output.plots.trends import draw_trend
from survdb.output.plots.view import Quantity, TableView
from survdb.output.wording import level_label

# A picture is a drawing function with its view and settings filled in. It is called with the canvas.
Picture = partial[None]
Kinds = dict[str, Picture]

CURVE_LABELS = {"survival": "Survival probability", "incidence": "Cumulative incidence", "cumhaz": "Cumulative hazard"}

_MOST_BANDS_AS_LINES = 12


def first_with_values(pictures: Sequence[Picture]) -> Picture:
    for picture in pictures:
        quantity = picture.keywords.get("quantity")
        if quantity is None or np.isfinite(picture.args[0].estimates(quantity.column)).any():
            return picture
    column = pictures[0].keywords["quantity"].column
    reason = "suppressed or empty" if pictures[0].args[0].metadata.suppressed_below else "empty"
    raise SurvdbError(
        f"There is nothing to draw: every {column} is {reason}. The table's notes, without --plot, say why."
    )


def forest(view: TableView, quantity: Quantity, *also_by: str, note: str = "") -> Picture:
    """`also_by` are the columns that tell rows apart, besides the strata and bands."""
    return partial(draw_forest, view, quantity=quantity, also_by=also_by, note=note)


def scales_in_order(view: TableView) -> list[str]:
    """Those with several bands first, and among them age."""
    edges = view.metadata.edges
    return sorted(edges, key=lambda scale: (len(edges[scale]) <= 2, scale != "age", scale == "period"))


def along_scales(view: TableView, quantity: Quantity) -> Kinds:
    """Lines along each scale and a forest, which leads if no scale has more than one band."""
    edges, scales = view.metadata.edges, scales_in_order(view)
    several = [scale for scale in scales if len(edges[scale]) > 2]
    # Rates by age span too much for a linear axis.
    quantity = replace(quantity, log=quantity.log or "age" in several)
    lines = {scale: partial(draw_trend, view, quantity=quantity, scale=scale) for scale in scales}
    rows = {"forest": forest(view, quantity)}
    return lines | rows if several else rows | lines


def rate_kinds(view: TableView, quantity: Quantity) -> Kinds:
    """With two scales there is a Lexis diagram too, which leads where lines would be too many."""
    kinds, scales = along_scales(view, quantity), scales_in_order(view)
    if len(scales) < 2:
        return kinds
    across = "period" if "period" in scales else scales[1]
    up = next(scale for scale in scales if scale != across)
    lexis = {"lexis": partial(draw_heat_map, view, quantity=quantity, across=across, up=up)}
    fine = all(len(view.metadata.edges[scale]) - 1 > _MOST_BANDS_AS_LINES for scale in (across, up))
    return lexis | kinds if fine else kinds | lexis


def contrasts(view: TableView, rate: str, exposure: str, reference: str, notes: Sequence[str] = ("", "")) -> Kinds:
    """Forests of the ratios and of the differences against a reference level, each with its note."""
    view = replace(view, exposure=exposure)
    against = f"against {exposure} {level_label(view.metadata, exposure, reference)}".rstrip()
    ratio = Quantity("ratio", f"{rate} ratio {against}", log=True, null=1)
    difference = Quantity("difference", f"{rate} difference {view.per}, {against}", null=0)
    return {"ratio": forest(view, ratio, note=notes[0]), "difference": forest(view, difference, note=notes[1])}


def given_text(view: TableView) -> str:
    return f", given survival to {view.time.given:.6g}" if view.time.given else ""


def curves(
    view: TableView,
    measure: str,
    column: str,
    label: str = "",
    *,
    complement: bool = False,
    bands: BandValues = "at end",
) -> Picture:
    quantity = Quantity(column, (label or CURVE_LABELS[measure]) + given_text(view))
    return partial(draw_curves, view, quantity=quantity, measure=measure, complement=complement, bands=bands)


def survival_kinds(view: TableView) -> Kinds:
    if view.metadata.cause and view.has("incidence"):
        kinds = {"incidence": curves(view, "incidence", "incidence")}
    else:
        kinds = {
            "survival": curves(view, "survival", "survival"),
            "incidence": curves(view, "incidence", "survival", complement=True),
        }
    if view.has("cumhaz"):
        kinds["cumhaz"] = curves(view, "cumhaz", "cumhaz")
    return with_forest(view, kinds)


def with_forest(view: TableView, kinds: Kinds) -> Kinds:
    """Estimates at chosen times can be a forest of the first kind. At one time they make no curve, so it leads."""
    if view.time.at is None:
        return kinds
    quantity = next(iter(kinds.values())).keywords["quantity"]
    rows = {"forest": forest(view, quantity, *["time"] * view.has("time"))}
    return rows | kinds if len(view.time.at) == 1 else kinds | rows
