"""survdb standardize"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survdb.commands.inputs import TABLE_INPUT, is_counts, open_input, table_from
from survdb.commands.references import STANDARD
from survdb.commands.shapes import with_exposure
from survdb.commands.shared import CAUSE, LEVEL, PER, TOTALS
from survdb.commands.spec import Command, Given, Option
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    from survdb.result import Result

_OWN = (
    Option("ci", "METHOD", "Interval: fay-feuer (default), tiwari, dobson or log."),
    Option(
        "empty_bands",
        "ACTION",
        "An age band with no person-time leaves the rate blank (default), counts as zero, or gives its weight to "
        "the others (rescale).",
    ),
    Option("exposure", "COL", "Add ratios and differences between the levels of this column, or of period."),
    Option("reference", "LEVEL", "The level that the others are compared with. Default: the first."),
    Option("show", "TABLE", "rates (default), or apc: the annual percent change over --period."),
    TOTALS,
    PER,
    LEVEL,
)


def _build(inputs: Sequence[str], given: Given) -> "Result":
    from survdb.analyses.registry.standardize import standardize
    from survdb.tables.references.standards import BUILT_IN, open_standard

    if "standard" not in given:
        raise SurvdbError(f"Name the standard population with --standard: {', '.join(BUILT_IN)}, or a file.")
    standard, extract = open_standard(given["standard"]), open_input(inputs, given)
    layout = with_exposure(extract, given)
    if "age" not in given and not is_counts(extract, given):
        layout["age"] = standard.edges
    by_period = given.get("show") == "apc" or given.get("exposure") == "period"
    table = table_from(extract, given, keep=["age", *["period"] * by_period], **layout)
    return standardize(table, standard, **given.among(_OWN))


STANDARDIZE = Command(
    "standardize",
    "Age-standardised rates, their ratios and their annual change.",
    (
        "survdb standardize people.parquet --standard esp2013 --by sex --per 100000",
        "survdb standardize people.parquet --standard segi --age 35:65:5 --exposure sex --reference F",
        "survdb standardize people.parquet --standard who2000 --age 0:85:5+ --period 2010:2025:1 --show apc",
    ),
    (STANDARD, *_OWN, CAUSE, *TABLE_INPUT),
    _build,
)
