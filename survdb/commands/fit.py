"""survdb fit"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survdb.commands.inputs import ANY_ROWS, TABLE_INPUT, input_options, is_counts, open_input, table_from
from survdb.commands.shapes import USUAL_SCALES, all_columns, has_columns, refuse_others, scales_given
from survdb.commands.shared import BY, CAUSE, FOLLOWUP, LEVEL, SELECTION
from survdb.commands.spec import Command, Given, Option

if TYPE_CHECKING:
    from survdb.result import Result


_OWN = (
    Option("formula", "TERMS", "Such as 'sex + ns(age_mid, 4)'. Default: a rate for each band."),
    Option("model", "MODEL", "multiplicative (default) or additive."),
    Option("against", "TERMS", "Test the model against this simpler formula."),
    Option("show", "TABLE", "terms (default), predicted (the rate in each cell) or tests (likelihood ratios)."),
    Option("per", "N", "Predicted rates are per N person-years. Default: 1000.", float),
    LEVEL,
)
_INTERVALS = (
    Option("last_negative", "COL", "Interval-censored people: the last negative test. Default: `last_negative`."),
    Option("first_positive", "COL", "Their first positive test, empty if none. Default: `first_positive`."),
    Option("width", "COL", "Interval-censored counts: the time between two tests. Default: `width`."),
    Option("negative", "COL", "How many were still negative at the second test. Default: `negative`."),
    Option("positive", "COL", "How many had become positive. Default: `positive`."),
)


def _build(inputs: Sequence[str], given: Given) -> "Result":
    from survdb.analyses.models.fit import formula_scales, formula_strata
    from survdb.analyses.models.intervals import Intervals
    from survdb.common.names import find_columns, match_column
    from survdb.tables.counts.columns import find_band_columns

    extract = open_input(inputs, given)
    layouts = (("last_negative", "first_positive"), ("width", "negative", "positive"))
    if given.among(_INTERVALS) or any(has_columns(extract, given, *names) for names in layouts):
        reading = (*_INTERVALS, *input_options("entry", "unit", "followup_column"), *SELECTION, *ANY_ROWS)
        refuse_others(given, FIT.options, (*reading, *_OWN, BY, FOLLOWUP), "interval-censored data")
        return Intervals(extract, **given.among(reading)).fit(**given.among(_OWN, [BY, FOLLOWUP]))
    columns, scales, keep = all_columns(extract, given), scales_given(given), []
    formulas = given.get("formula"), given.get("against")
    if is_counts(extract, given):
        possible = [*USUAL_SCALES, *(name.removesuffix("_from") for name in columns if name.endswith("_from"))]
        own = [name for name in possible if find_band_columns(columns, name, given.get(f"{name}_column"))]
        keep = formula_scales(*formulas, own)
    named = formula_strata(*formulas, columns, [*scales, *keep])
    strata = dict.fromkeys([*find_columns(given.get("by"), columns, "--by"), *named])
    by = [name for name in strata if not match_column(given.get("cause", ""), [name])]
    layout = {"by": by} if any(formulas) else {}
    return table_from(extract, given, keep=keep, **layout).fit(**given.among(_OWN))


FIT = Command(
    "fit",
    "Poisson rate models by formula, and rates from interval-censored data.",
    (
        "survdb fit people.parquet --age 50:85:5+ --formula 'sex + age_from'",
        "survdb fit people.parquet --age 30:95:1 --formula 'sex * ns(age_mid, 4)' --show tests",
        "survdb fit tests.csv --last-negative clear --first-positive found --followup 0,1,2+ --show predicted",
    ),
    (*_OWN, *_INTERVALS, CAUSE, *TABLE_INPUT),
    _build,
)
