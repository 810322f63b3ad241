"""Excess deaths: those observed, against those expected from a baseline of other periods."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.excess.options import ExcessOptions
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import as_list
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import joined

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding

_TRENDS = {
    "linear": "a linear trend",
    "held": "a linear trend that was held after the first year beyond the baseline",
    "none": "no trend",
}


def _run(source: "Source", options: ExcessOptions) -> Table:
    from survdb.analyses.excess.estimate import excess

    return excess(source, options)


def _methods(metadata: TableMetadata, options: ExcessOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata, also_split_by=["period"])
    unit, trend = options.period_unit, _TRENDS[options.trend]
    weeks = f", in the weeks {joined(as_list(options.baseline_weeks))} of each year" if options.baseline_weeks else ""
    left_out = f", without {joined(as_list(options.exclude))}" if options.exclude else ""
    yield f"The baseline was the {unit}s from {options.baseline_text}{weeks}{left_out}."
    if options.method == "least-squares":
        season = f", and a level for each {unit} of the year" * (unit != "year")
        outcome = "death rates" if options.has_population else "deaths"
        yield f"Expected deaths come from a least-squares fit to its {outcome}, with {trend}{season}."
    else:
        waves = "a sine and a cosine" if options.harmonics == 1 else f"{options.harmonics} pairs of sines and cosines"
        season = f", {waves} for the season" * bool(options.harmonics)
        offset = "person-years" if options.has_population else f"length of each {unit}"
        yield (
            f"Expected deaths come from a quasi-Poisson model with {trend}{season}, the {offset} as an offset, and a "
            "dispersion of at least 1. Limits and z-scores are on the scale of the power 2/3."
        )
    if options.adjust:
        yield f"Each level of {joined(as_list(options.adjust))} had a model of its own, and they were added up."
    yield (
        f"The {options.level * 100:.10g}% prediction limits allow for the error of the baseline, which all {unit}s "
        f"share, and take the {unit}s' own variation to be independent."
    )


def _pictures(view: "TableView", options: ExcessOptions) -> "Kinds":
    import numpy as np

    from survdb.analyses.excess.plots import draw_deaths
    from survdb.analyses.series import in_detail
    from survdb.output.plots.kinds import forest
    from survdb.output.plots.trends import draw_trend
    from survdb.output.plots.view import Quantity

    kinds: Kinds = {}
    if options.show == "total":
        kinds["forest"] = forest(view, Quantity("excess", f"Excess deaths, {options.target_text}", null=0))
    periods = in_detail(view)
    if "period" in periods.metadata.edges:
        periods = periods.only(np.isfinite(periods.bands("period")[0]))
        summed = np.isfinite(periods.numbers("cumulative_excess"))
        target = periods.only(summed) if summed.any() else periods
        along = partial(draw_trend, scale="period")
        kinds |= {
            "period": partial(draw_deaths, periods, label=f"Deaths a {options.period_unit}"),
            "cumulative": partial(along, target, quantity=Quantity("cumulative_excess", "Cumulative excess", null=0)),
            "p-score": partial(along, target, quantity=Quantity("p_score", "Excess, as % of expected", null=0)),
            "z": partial(along, periods, quantity=Quantity("z", "Z-score", null=0)),
        }
    return kinds


def _headline(table: Table, options: ExcessOptions) -> Headline:
    if options.show == "total":
        return Headline("excess", "Excess deaths", context=[options.target_text])
    return Headline(
        "cumulative_excess",
        "Cumulative excess deaths",
        context=[f"since {options.target_text.partition(' to ')[0]}"],
        includes=lambda row: row["cumulative_excess"] is not None,
    )


def _suppression(table: Table, options: ExcessOptions, threshold: int) -> "Hiding":
    """A running sum gives back the counts in it, and what is expected gives back the sum of the baseline."""
    from survdb.analyses.series import in_series_with
    from survdb.common.arrays import floats
    from survdb.tables.disclosure import are_small

    periods = table.metadata.detail or table
    small = are_small(floats(periods.arrow["events"]), threshold)
    in_baseline = floats(periods.arrow["in_baseline"]) == 1
    labels = ("period_from", "period_to", "week", "person_years", "in_baseline")
    names = table.arrow.column_names
    yield in_series_with(table, periods, small & in_baseline), (*labels, "events")
    yield (
        are_small(floats(table.arrow["events"]), threshold),
        (*labels, *(n for n in names if n.startswith("expected"))),
    )
    summed = small & (floats(periods.arrow["cumulative_excess"]) ** 2 >= 0)
    yield in_series_with(table, periods, summed), [name for name in names if not name.startswith("cumulative")]


ANALYSIS = Analysis(
    name="excess",
    title="Excess deaths",
    examples=(
        "survdb excess people.parquet --period 2015-W01:2021-W01:1w --baseline 2015,2020 --plot excess.png",
        "survdb excess people.parquet --age 0,65,85+ --adjust age --period 2010:2025:1 --baseline 2010,2020",
        "survdb excess weekly.csv --events deaths --baseline 2015,2020 --baseline-weeks 16-25,37-44 --flag-z 4",
    ),
    options=ExcessOptions,
    run=_run,
    columns=Columns(
        {
            "week": "The ISO week",
            "expected": "Number of deaths expected from the baseline",
            "expected_lower": "Lower prediction limit of the deaths, if there is no excess",
            "expected_upper": "Upper prediction limit of the deaths, if there is no excess",
            "excess": "Deaths less those expected",
            "p_score": "Excess, as a percentage of the deaths expected",
            "z": "Z-score of the deaths, standard normal if there is no excess",
            "cumulative_excess": "Excess from the start of the target to the end of this period",
            "flagged": "Whether the z-score is above the threshold",
            "in_baseline": "Whether the period is one of those that the model was fitted to",
            "reason": "Why the stratum, or the row, has no estimates",
        },
        keys={"period_from": "Start of the periods summed", "period_to": "End of the periods summed, excluded"},
        main=("excess", "events", "expected", "z", "p_score", "flagged", "cumulative_excess"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ["period", "cumulative", "p-score", "z", "forest"],
    headline=_headline,
    suppression=_suppression,
)
