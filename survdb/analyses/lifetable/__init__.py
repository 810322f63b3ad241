"""Cohort life tables: survival through bands of follow-up."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.analyses.input_options import ANY_ROWS, SELECTION, TABLE_INPUT, input_options
from survdb.analyses.lifetable.options import AT_RISK, LifetableOptions
from survdb.analyses.record import Analysis, Columns, Headline, probability_headline
from survdb.common.metadata import Table, TableMetadata
from survdb.common.options import declared
from survdb.errors import SurvdbError
from survdb.output.methods import given_sentences, input_sentences, layout_sentences
from survdb.output.wording import (
    SURVIVAL_LIMITS,
    limits_text,
    per_text,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: LifetableOptions) -> Table:
    from survdb.analyses.lifetable.estimate import life_table_of_cells
    from survdb.analyses.lifetable.from_counts import NumbersAtRisk
    from survdb.analyses.lifetable.from_records import life_table_of_records
    from survdb.analyses.sources import Files

    if isinstance(source, Files) and (source.given.among(AT_RISK) or source.has_columns("at_risk")):
        reading = (*AT_RISK, *input_options("events", "person_years"), *SELECTION, *ANY_ROWS)
        unused = ("age", "period", "cohort", "scale", "closed", "year", "time_scale")
        asking = [option for option in declared(LifetableOptions) if option.name not in unused]
        source.refuse_options(ANALYSIS.flags, but=(*reading, *asking), kind="life-table counts")
        return NumbersAtRisk(source.extract, **source.given.among(reading)).life_table(options)
    if source.is_counts:
        keep = [options.time_scale or "followup"] * bool(options.time_scale or not options.scales)
        return life_table_of_cells(source.table(options, keep=keep), options)
    if options.method == "rate" and (len(options.scales) > 1 or options.time_scale):
        return life_table_of_cells(source.table(options), options)
    if options.cohort is not None:
        raise SurvdbError("--cohort needs the bands that time runs along, --followup or --age, and --method rate.")
    if options.period is not None or options.time_scale:
        raise SurvdbError("--period and --time-scale need --followup and --method rate. Or use --start and --end.")
    return life_table_of_records(source.study, options)


def _methods(metadata: TableMetadata, options: LifetableOptions) -> Iterator[str]:
    scale, by_rate = options.time_scale or "followup", options.method == "rate"
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata, also_split_by=[scale])
    if by_rate and "at_risk" in metadata.options and "person_years" not in metadata.options:
        yield "Person-years were approximated by counting half a band for each event and each loss."
    if options.shows_tests:
        measure = "rate" if by_rate else "actuarial probability"
        yield f"One {measure} for all bands was tested against one for each, by the likelihood ratio."
    else:
        method = (
            f"from the rate in each band ({per_text(options.per)}), taken to be constant within it"
            if by_rate
            else "by the actuarial method, with Greenwood's standard errors"
        )
        yield f"Survival was estimated {method}, and has {limits_text(options.level, SURVIVAL_LIMITS[options.ci])}."
    yield from given_sentences(options.given, scale)


def _pictures(view: "TableView", options: LifetableOptions) -> "Kinds":
    from survdb.output.plots.kinds import survival_kinds
    from survdb.output.plots.view import TimeAxis

    return survival_kinds(replace(view, time=TimeAxis(options.time_scale or "followup", given=options.given)))


def _headline(table: Table, options: LifetableOptions) -> Headline | None:
    if options.shows_tests:
        return None
    scale = options.time_scale or "followup"
    return probability_headline(table, "survival", "Survival", scale, start=table.metadata.edges[scale][0] or None)


def _suppression(table: Table, options: LifetableOptions, threshold: int) -> "Hiding":
    from survdb.analyses.lifetable.estimate import hide_later_bands

    return hide_later_bands(table, options, threshold)


ANALYSIS: Analysis[LifetableOptions] = Analysis(
    name="lifetable",
    title="Life table",
    examples=(
        "survdb lifetable cancer.parquet --by stage --followup 0:10:1",
        "survdb lifetable counts.csv --at-risk n --events deaths --lost withdrawn --method rate",
    ),
    options=LifetableOptions,
    inputs=(*AT_RISK, *TABLE_INPUT),
    run=_run,
    columns=Columns(
        {
            "lost": "Number whose follow-up ended in the band without the event",
            "effective_at_risk": "Number at risk, adjusted for those observed for only part of the band",
            "conditional_risk": "Probability of the event in the band, for those who reach it",
            "conditional_survival": "Probability of getting through the band, for those who reach it",
            "unconditional_risk": "Probability, as seen from the start, of the event in this band",
        },
        main=("survival", "at_risk", "events", "lost", "rate", "conditional_risk"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("survival", "incidence", "cumhaz"),
    headline=_headline,
    suppression=_suppression,
)
