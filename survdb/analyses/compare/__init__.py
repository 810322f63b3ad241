"""Rate ratios and differences against a reference level."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from survdb.analyses.compare.options import CompareOptions
from survdb.analyses.options import USUAL_SCALES
from survdb.analyses.record import Analysis, Columns, Headline, Row
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import as_list, find_columns, match_column
from survdb.errors import SurvdbError
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    joined,
    level_label,
    limits_text,
    per_text,
    quoted,
    scale_name,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


def _run(source: "Source", options: CompareOptions) -> Table:
    if not options.exposure:
        raise SurvdbError("Name the column whose levels are compared with --exposure, as in --exposure sex.")
    cells = source.as_it_is(options) or _cells(source, options)
    from survdb.analyses.compare.estimate import compare

    return compare(cells, options)


def _cells(source: "Source", options: CompareOptions) -> Table:
    """Whatever is compared or adjusted for is one of the table's strata or scales, without being named twice."""
    columns, keep = source.columns, []
    strata = find_columns(options.by, columns, "--by")
    own_bands = USUAL_SCALES if source.is_counts else ()
    for option, texts in (("--exposure", options.exposure), ("--adjust", options.adjust), ("--within", options.within)):
        for text in as_list(texts):
            for name in [text] if match_column(text, columns) else [each.strip() for each in text.split(",")]:
                if name in own_bands and not match_column(name, columns):
                    keep.append(name)
                elif not match_column(name, options.scales):
                    strata += find_columns([name], columns, option)
    by = [name for name in dict.fromkeys(strata) if not match_column(options.cause or "", [name])]
    return source.table(options, keep=keep, by=by)


def _methods(metadata: TableMetadata, options: CompareOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    exposure, adjust, limits = scale_name(options.exposure), options.adjust, limits_text(options.level)
    adjusted = f"adjusted for {joined(map(scale_name, adjust))}" if adjust else "without adjustment"
    if options.show == "strata":
        adjusted = "within each stratum"
    if options.shows_tests:
        yield f"The rates at the levels of {exposure} were compared, {adjusted}, by the chi-square tests in the table."
        return
    reference = level_label(metadata, options.exposure, options.reference)
    yield f"Each level of {exposure} was compared with {quoted(reference)}, {adjusted}."
    if options.ci == "exact":
        estimates = "are conditional maximum likelihood estimates, with" if adjust else "have"
        yield f"Rate ratios {estimates} exact {limits}."
    else:
        estimates = "are Mantel–Haenszel estimates, with" if adjust else "have"
        yield f"Rate ratios {estimates} {limits} on the log scale, or exact ones if a side has no events."
    weights = " use Mantel–Haenszel weights," if adjust else ""
    yield f"Rate differences{weights} are {per_text(options.per)}, and have Wald limits."


def _pictures(view: "TableView", options: CompareOptions) -> "Kinds":
    from survdb.output.plots.kinds import contrasts

    pooling = ("conditional maximum likelihood" if options.ci == "exact" else "Mantel–Haenszel", "Mantel–Haenszel")
    adjusted = ", ".join(options.adjust).replace("followup", "follow-up")
    notes = [f"Adjusted for {adjusted} ({method})." if adjusted else "" for method in pooling]
    return contrasts(view, "Rate", options.exposure, options.reference, notes)


def _headline(table: Table, options: CompareOptions) -> Headline:
    reference = level_label(table.metadata, options.exposure, options.reference)
    context = [f"against {scale_name(options.exposure)} {reference}"]
    if options.adjust:
        context.append(f"adjusted for {', '.join(map(scale_name, options.adjust))}")
    return Headline("ratio", "Rate ratio", context=context, includes=_is_compared)


def _is_compared(row: Row) -> bool:
    return not (row["ratio"] == 1 and row["ratio_lower"] is None)


def _suppression(table: Table, options: CompareOptions, threshold: int) -> "Hiding":
    from survdb.tables.disclosure import hide_cells

    return hide_cells(table, threshold, options.exposure)


ANALYSIS = Analysis(
    name="compare",
    title="Comparison of rates",
    examples=(
        "survdb compare people.parquet --exposure sex --reference F --age 0:85:5+",
        "survdb compare cancer.parquet --exposure stage --adjust sex --followup 0,1,5+ --show tests",
    ),
    options=CompareOptions,
    run=_run,
    columns=Columns(
        {
            "ratio": "Rate ratio against the reference level",
            "difference": "Rate less that of the reference level, per {per} person-years",
            "homogeneity_p_value": "P-value of the test that the ratio is the same in all strata adjusted for",
        },
        main=("ratio", "p_value", "events", "rate", "person_years"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: ("ratio", "difference"),
    headline=_headline,
    suppression=_suppression,
)
