"""Period and birth-cohort life tables, with life expectancy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.expectancy.options import ExpectancyOptions
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    limits_text,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: ExpectancyOptions) -> Table:
    cells = source.table(options, keep=["age"] if options.cohort is None else ["age", "period"])
    from survdb.analyses.expectancy.estimate import expectancy

    return expectancy(cells, options)


def _methods(metadata: TableMetadata, options: ExpectancyOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    kind = (
        "Birth-cohort life tables, along the diagonals of the period rates," if options.cohort else "Period life tables"
    )
    yield f"{kind} start with {options.radix:,.10g} alive at age {options.from_:g}."
    if future := options.future:
        change = "stay constant" if future == "constant" else f"change by {future} a year"
        yield f"After the last period, rates were assumed to {change}."
    linear = options.method == "linear"
    if linear:
        yield "Deaths were spread evenly over a closed band, unless its rate times its width exceeded 1."
    else:
        yield "The rate was taken to be constant within each band."
    if options.a0 is not None:
        yield f"Those who died in the first band were taken to have lived {options.a0:g} years."
    elif linear and tuple(metadata.edges["age"][:2]) == (0, 1):
        yield "The time lived by infants who died follows Andreev and Kingkade."
    if options.to is not None:
        yield f"Life expectancy counts only the years before age {options.to:g}."
    is_open = metadata.edges["age"][-1] is None
    if is_open or options.to is not None:
        added = ", with a term added for the open band" if is_open else ""
        yield f"Life expectancy has {limits_text(options.level)} from Chiang's variance{added}."


def _pictures(view: "TableView", options: ExpectancyOptions) -> "Kinds":
    from survdb.output.plots.kinds import curves
    from survdb.output.plots.trends import draw_trend
    from survdb.output.plots.view import Quantity, TimeAxis

    view = replace(view, time=TimeAxis("age"))
    before = f" before age {options.to:g}" if options.to else ""
    remaining = Quantity("ex", f"Remaining life expectancy{before} (years)")
    alive = view.with_numbers("lx", view.numbers("lx") / options.radix)
    kinds = {
        "expectancy": partial(draw_trend, view, quantity=remaining, scale="age", at_start=True),
        "rates": partial(draw_trend, view, quantity=Quantity("mx", "Deaths per person-year", log=True), scale="age"),
        "survival": curves(
            alive, "survival", "lx", f"Proportion alive, of those at age {options.from_:g}", bands="at start"
        ),
    }
    if "period" in view.metadata.edges:
        label = f"Life expectancy at age {options.from_:g}{before and ',' + before} (years)"
        other_scales = {scale: edges for scale, edges in view.metadata.edges.items() if scale != "age"}
        youngest = view.only(view.bands("age")[0] == options.from_).with_bands(other_scales)
        kinds["period"] = partial(draw_trend, youngest, quantity=Quantity("ex", label, from_zero=False), scale="period")
    return kinds


def _headline(table: Table, options: ExpectancyOptions) -> Headline:
    before = "" if options.to is None else f" before age {options.to:g}"
    return Headline(
        "ex",
        "Life expectancy",
        context=[f"years{before}, at age {options.from_:g}"],
        includes=lambda row: row["age_from"] == options.from_,
        pinned=["age"],
        # A birth cohort goes on past the periods that it rests on.
        rests_on={"period": None} if options.cohort else {},
    )


def _suppression(table: Table, options: ExpectancyOptions, threshold: int) -> "Hiding":
    from survdb.analyses.expectancy.estimate import hide_life_tables

    return hide_life_tables(table, options, threshold)


ANALYSIS = Analysis(
    name="expectancy",
    title="Life expectancy",
    summary="Life tables and life expectancy, by period or birth cohort.",
    examples=(
        "survdb expectancy people.parquet --by sex --age 0,1,5:85:5+ --period 2015:2025:5",
        "survdb expectancy people.parquet --age 60:90:1+ --period 1990:2025:1 --cohort 1940 --future constant",
    ),
    options=ExpectancyOptions,
    run=_run,
    columns=Columns(
        {
            "mx": "Deaths per person-year in the band",
            "ax": "Mean years lived in the band by those who die in it",
            "qx": "Probability of dying in the band, for those who reach it",
            "lx": "Survivors of the life table's cohort as the band starts",
            "dx": "Deaths of the life table's cohort in the band",
            "person_years_lived": "Years that the life table's cohort lives in the band",
            "ex": "Years of life expected as the band starts",
        },
        main=("ex", "events", "mx", "qx", "lx"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("expectancy", "survival", "rates", "period"),
    headline=_headline,
    suppression=_suppression,
)
