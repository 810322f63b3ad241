"""Direct standardisation by age."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.analyses.record import Analysis, Columns, Headline
from survdb.analyses.standardize.options import StandardizeOptions
from survdb.common.levels import band_label
from survdb.common.metadata import Table, TableMetadata
from survdb.errors import SurvdbError
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import (
    STANDARDISED_LIMITS,
    bands_text,
    level_label,
    limits_text,
    per_text,
    quoted,
    scale_name,
    standard_text,
)

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding


_EMPTY_BANDS = {
    "zero": "Any age band with no person-time was given a rate of zero.",
    "rescale": "The weight of any age band with no person-time was shared among the others.",
}


def _run(source: "Source", options: StandardizeOptions) -> Table:
    from survdb.analyses.standardize.estimate import standardize
    from survdb.tables.references.standards import BUILT_IN, open_standard

    if options.standard is None:
        raise SurvdbError(f"Name the standard population with --standard: {', '.join(BUILT_IN)}, or a file.")
    standard = open_standard(options.standard)
    by_period = options.show == "apc" or options.exposure == "period"
    cells = source.table(
        options,
        keep=["age", "period"] if by_period else ["age"],
        by=source.with_exposure(options, options.exposure),
        age=standard.edges if options.age is None and not source.is_counts else options.age,
    )
    return standardize(cells, replace(options, standard=standard))


def _methods(metadata: TableMetadata, options: StandardizeOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata, also_split_by=["age"])
    ages = bands_text("age", options.standard_ages)
    yield f"Rates were standardised directly to {standard_text(options.standard)}, over the ages {ages}."
    if options.empty_bands in _EMPTY_BANDS:
        yield _EMPTY_BANDS[options.empty_bands]
    if options.show == "apc":
        yield (
            "The annual percent change comes from a weighted least-squares line through the log rates of the periods "
            f"{bands_text('period', options.fitted_periods)}, with {limits_text(options.level)} from Student's t."
        )
        return
    yield f"They are {per_text(options.per)}, with {limits_text(options.level, STANDARDISED_LIMITS[options.ci])}."
    if options.exposure:
        reference = level_label(metadata, options.exposure, options.reference)
        yield f"Ratios and differences compare each level of {scale_name(options.exposure)} with {quoted(reference)}."


def _pictures(view: "TableView", options: StandardizeOptions) -> "Kinds":
    from survdb.output.plots.kinds import along_scales, contrasts, forest
    from survdb.output.plots.view import Quantity

    if options.show == "apc":
        return {"forest": forest(view, Quantity("apc", "Annual change in the standardised rate (%)", null=0))}
    first, *_, last = options.standard_ages
    ages = f", ages {band_label('age', first, last)}" * ((first, last) != (0, None))
    label = f"Age-standardised rate {view.per} ({standard_text(options.standard, short=True)}{ages})"
    kinds = along_scales(replace(view, exposure=options.exposure), Quantity("std_rate", label))
    if options.exposure:
        kinds |= contrasts(view, "Standardised rate", options.exposure, options.reference)
    return kinds


def _picture_names(options: StandardizeOptions) -> Sequence[str]:
    return [*(scale for scale in options.scales if scale != "age"), "forest", "ratio", "difference"]


def _headline(table: Table, options: StandardizeOptions) -> Headline:
    ages = {"age": options.standard_ages}
    if options.show == "apc":
        return Headline("apc", "Annual percent change", rests_on=ages | {"period": options.fitted_periods})
    return Headline("std_rate", "Age-standardised rate", per_text(options.per), rests_on=ages, counts_events=True)


def _suppression(table: Table, options: StandardizeOptions, threshold: int) -> "Hiding":
    from survdb.tables.disclosure import hide_cells

    own = ("std_rate", "std_rate_lower", "std_rate_upper", "std_rate_se")
    return hide_cells(table, threshold, options.exposure, own)


ANALYSIS = Analysis(
    name="standardize",
    title="Age-standardised rates",
    examples=(
        "survdb standardize people.parquet --standard esp2013 --by sex --per 100000",
        "survdb standardize people.parquet --standard segi --age 35:65:5 --exposure sex --reference F",
        "survdb standardize people.parquet --standard who2000 --age 0:85:5+ --period 2010:2025:1 --show apc",
    ),
    options=StandardizeOptions,
    run=_run,
    columns=Columns(
        {
            "std_rate": "Age-standardised rate per {per} person-years",
            "ratio": "Standardised rate divided by that of the reference level",
            "difference": "Standardised rate less that of the reference level, per {per} person-years",
            "apc": "Annual percent change of the standardised rate",
            "periods": "Number of periods that the trend is fitted to",
        },
        main=("std_rate", "apc", "ratio", "events", "p_value", "rate", "person_years"),
    ),
    methods=_methods,
    pictures=_pictures,
    picture_names=_picture_names,
    headline=_headline,
    suppression=_suppression,
)
