"""The difference in life expectancy between groups or periods, by age and cause."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.decompose.options import DecomposeOptions
from survdb.analyses.expectancy import deaths_by_age, life_table_sentences, refuse_suppressing_rates
from survdb.analyses.expectancy.options import RATES_ALONE
from survdb.analyses.input_options import TABLE_INPUT
from survdb.analyses.record import Analysis, Columns, Headline, Row
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import level_label, quoted

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding

_DIRECTIONS = {
    "mean": "as the mean of its two directions",
    "forward": "from the reference to each level",
    "backward": "from each level to the reference",
}


def _run(source: "Source", options: DecomposeOptions) -> Table:
    if not options.exposure:
        raise SurvdbError("decompose compares groups or periods. Name their column, or period, with --exposure.")
    cells = deaths_by_age(source, options)
    from survdb.analyses.decompose.estimate import decompose

    return decompose(cells, options)


def _against(metadata: TableMetadata, options: DecomposeOptions) -> str:
    return f"against {options.exposure} {level_label(metadata, str(options.exposure), options.reference)}"


def _methods(metadata: TableMetadata, options: DecomposeOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    yield from life_table_sentences(metadata, options)
    yield (
        f"Differences in life expectancy at age {options.from_:g}, {_against(metadata, options)}, were decomposed by "
        f"age with Arriaga's method, {_DIRECTIONS[options.direction]}."
    )
    if metadata.cause:
        yield f"The values of {quoted(metadata.cause)} share an age band's part as they share its difference in rates."


def _pictures(view: "TableView", options: DecomposeOptions) -> "Kinds":
    from survdb.analyses.decompose.plots import draw_contributions
    from survdb.output.plots.view import Quantity

    label = f"Contribution to life expectancy at age {options.from_:g}, {_against(view.metadata, options)} (years)"
    return {"contributions": partial(draw_contributions, view, quantity=Quantity("contribution", label))}


def _headline(table: Table, options: DecomposeOptions) -> Headline | None:
    """The whole difference, if the table has only one."""
    from survdb.tables.exposure import level_text

    metadata, rows = table.metadata, table.arrow.to_pylist()
    keys = [name for name in metadata.key_columns if name not in ("age_from", "age_to", metadata.cause)]
    parts = [row["contribution"] for row in rows]
    if len({tuple(row[key] for key in keys) for row in rows}) > 1 or None in parts:
        return None
    whole: Row = {"contribution": sum(parts)}
    exposure = str(options.exposure)
    level = level_label(metadata, exposure, level_text(rows[0].get(exposure, rows[0].get(f"{exposure}_from"))))
    unit = f"years at age {options.from_:g}, {exposure} {level} {_against(metadata, options)}"
    return Headline("contribution", "Difference in life expectancy", unit, overall=lambda: whole)


def _suppression(table: Table, options: DecomposeOptions, threshold: int) -> "Hiding":
    from survdb.analyses.decompose.estimate import hide_comparisons

    refuse_suppressing_rates(options)
    return hide_comparisons(table, threshold)


ANALYSIS = Analysis(
    name="decompose",
    title="Difference in life expectancy",
    examples=(
        "survdb decompose people.parquet --exposure sex --reference M --age 0,1,5:85:5+ --cause cause",
        "survdb decompose people.parquet --exposure period --period 1995,2010,2025 --age 0:85:5+ --by sex",
    ),
    options=DecomposeOptions,
    inputs=(*RATES_ALONE, *TABLE_INPUT),
    run=_run,
    columns=Columns(
        {
            "events": "Number of deaths at this level",
            "reference_events": "Number of deaths at the reference level",
            "mx": "Deaths per person-year at this level",
            "reference_mx": "Deaths per person-year at the reference level",
            "contribution": "Years that this age and cause add to life expectancy at this level, less the reference's",
        },
        main=("contribution", "mx", "reference_mx"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("contributions",),
    headline=_headline,
    suppression=_suppression,
)
