"""Moves between the levels of a state, and to death, with their person-time and rates."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.rates.options import RatesOptions
from survdb.analyses.record import Analysis, Columns, Headline, suppress_by_cell
from survdb.analyses.transitions.options import TransitionsOptions
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import COUNT_LIMITS, limits_text, per_text, quoted

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView


def _run(source: "Source", options: TransitionsOptions) -> Table:
    from survdb.analyses.rates.estimate import rates
    from survdb.analyses.transitions.cells import transition_cells

    cells = transition_cells(source, options, options.state)
    table, metadata = rates(cells, RatesOptions(per=options.per, level=options.level, ci=options.ci))
    return Table(table, metadata.then("transitions"))


def _methods(metadata: TableMetadata, options: TransitionsOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata, causes_share_time=False)
    of_state = f" of {quoted(options.state)}" if options.state else ""
    yield (
        f"The rate of each move from a level{of_state} is its number {per_text(options.per)} at that level, with "
        f"{limits_text(options.level, COUNT_LIMITS[options.ci])}."
    )


def _pictures(view: "TableView", options: TransitionsOptions) -> "Kinds":
    from survdb.analyses.transitions.plots import draw_boxes
    from survdb.output.plots.kinds import along_scales
    from survdb.output.plots.view import Quantity

    boxes = partial(draw_boxes, view, state=options.state, levels=options.levels, endings=options.endings)
    return {"boxes": boxes} | along_scales(view, Quantity("rate", f"Rate {view.per}"))


ANALYSIS = Analysis(
    name="transitions",
    title="Transitions",
    examples=(
        "survdb transitions study.toml --state statin_use --by sex --plot boxes.png",
        "survdb transitions people.csv --state diabetic=diagnosed --age 0:90:10+",
    ),
    options=TransitionsOptions,
    run=_run,
    columns=Columns(
        {
            "events": "Number of moves",
            "person_years": "Time at the level that is left, in years. Its moves share it: never sum it across them",
            "rate": "Moves per {per} person-years",
        },
        keys={"from_state": "The level that is left", "to_state": "The level that is entered, or death"},
        main=("rate", "events", "person_years"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda options: ("boxes", *options.scales, "forest"),
    headline=lambda _, options: Headline("rate", "Rate of transition", per_text(options.per)),
    suppression=suppress_by_cell,
)
