"""Prevalence: the share of people who are cases on a day, or at some time in a period."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.input_options import RECORD_INPUT
from survdb.analyses.prevalence.options import PrevalenceOptions
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.common.metadata import Table, TableMetadata
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import bands_text, file_name, joined, limits_text, quoted, standard_text

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: PrevalenceOptions) -> Table:
    from survdb.analyses.prevalence.estimate import prevalence

    return prevalence(source.study, options)


def _length(window: str) -> str:
    return f"{window} year{'s' * (window != '1')}" if window[-1].isdigit() else window


def _methods(metadata: TableMetadata, options: PrevalenceOptions) -> Iterator[str]:
    yield from input_sentences(metadata, time_unit="")
    yield from layout_sentences(metadata)
    onset = f"their first record of {quoted(options.of)}" if options.of else "the start of their follow-up"
    if options.is_current:
        yield f"People were cases while the state {quoted(options.of)} was current."
    elif options.within:
        lengths = ("the rest of their lives" if each == "ever" else _length(each) for each in options.within)
        yield f"People were cases from {onset}, for {joined(lengths)} in turn."
    else:
        yield f"People were cases from {onset} on."
    if options.on:
        yield "They were counted on a day if they had entered by then and had not left, or were censored on that day."
    else:
        yield "They were counted in a period if they were followed on any day of it, at their age on its first day."
    if options.population_file:
        yield f"The population was that of the same period in {file_name(options.population_file)}."
        yield "Patients who had been lost to follow-up were not counted as cases."
    yield f"Prevalence has Wilson's {limits_text(options.level)}."
    if options.standard:
        yield (
            f"It was standardised directly to {standard_text(options.standard)}, over the ages "
            f"{bands_text('age', options.standard_ages)}, with Wilson's limits for the effective number of people."
        )


def _pictures(view: "TableView", options: PrevalenceOptions) -> "Kinds":
    from survdb.analyses.prevalence.plots import draw_days
    from survdb.output.plots.kinds import forest
    from survdb.output.plots.trends import draw_trend
    from survdb.output.plots.view import Quantity

    table, keys = view.table, [name for name in ("date", "within") if view.has(name)]
    if options.within:
        # The rows of a stratum and a time take the windows in turn, and each window all the ages.
        ages = len(view.metadata.edges.get("age", (0, 1))) - 1
        labels = [_length(options.within[row // ages % len(options.within)]) for row in range(len(table))]
        width = max(map(len, labels))
        table = table.set_column(
            table.column_names.index("within"), "within", [[each.rjust(width * (each != "ever")) for each in labels]]
        )
    view = replace(view, table=table, metadata=replace(view.metadata, strata=(*view.metadata.strata, *keys)))
    unit = "" if options.per == 1 else f" per {options.per:,.10g}"
    weighted = f", age-standardised ({standard_text(options.standard, short=True)})" if options.standard else ""
    label = f"Prevalence{f' of {options.of}' * bool(options.of)}{unit}{weighted}"
    quantity = Quantity("std_prevalence" if options.standard else "prevalence", label)
    kinds = {
        scale: partial(draw_trend, view, quantity=quantity, scale=scale)
        for scale in reversed(list(view.metadata.edges))
    }
    if options.on and len(options.on) > 1:
        kinds["date"] = partial(draw_days, view, quantity=quantity)
    rows = {"forest": forest(view, quantity)}
    has_line = "date" in kinds or any(len(edges) > 2 for edges in view.metadata.edges.values())
    return kinds | rows if has_line else rows | kinds


def _headline(table: Table, options: PrevalenceOptions) -> Headline:
    """On the last day that has an estimate, in the longest window."""
    column = "std_prevalence" if options.standard else "prevalence"
    rows = table.arrow.to_pylist()
    last = next((row for row in reversed(rows) if row[column] is not None), rows[-1])
    fixed = {name: last[name] for name in ("date", "within") if name in last}
    context = [f"on {last['date']}"] if options.on else []
    context += [f"within {_length(options.within[-1])}"] if fixed.get("within") else []
    return Headline(
        column,
        f"Prevalence of {options.of}" if options.of else "Prevalence",
        "" if options.per == 1 else f"per {options.per:,.10g} people",
        [*context, *["age-standardised"] * bool(options.standard)],
        includes=lambda row: all(row[name] == value for name, value in fixed.items()),
        is_proportion=options.per == 1,
    )


def _suppression(table: Table, options: PrevalenceOptions, threshold: int) -> "Hiding":
    from survdb.analyses.prevalence.estimate import hide_counts

    return hide_counts(table, threshold)


ANALYSIS = Analysis(
    name="prevalence",
    title="Prevalence",
    examples=(
        "survdb prevalence study.toml --of diabetes --on 2024-12-31 --by sex --age 0:80:10+",
        "survdb prevalence study.toml --of statin_use --on 1996:2024:1 --standard esp2013",
        "survdb prevalence cancer.parquet --population-file population.csv --on 2020-12-31 --within 1,5,10",
    ),
    options=PrevalenceOptions,
    inputs=RECORD_INPUT,
    run=_run,
    columns=Columns(
        {
            "cases": "Number of people who are cases",
            "population": "Number of people, cases included",
            "lost": "Number of patients who would count as cases if alive, but were lost to follow-up before then",
            "prevalence": "Cases per {per} of the population",
            "std_prevalence": "Cases per {per} of the population, standardised by age",
        },
        keys={
            "date": "The day on which people are counted",
            "within": "Years for which someone is a case after their first record; empty for ever",
        },
        main=("std_prevalence", "prevalence", "cases", "population", "lost"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("date", "age", "period", "forest"),
    headline=_headline,
    suppression=_suppression,
    count_column="cases",
)
