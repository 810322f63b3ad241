"""survdb compare"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survdb.commands.inputs import TABLE_INPUT, is_counts, open_input, table_from
from survdb.commands.shapes import USUAL_SCALES, all_columns, scales_given
from survdb.commands.shared import CAUSE, LEVEL, PER, SCORES
from survdb.commands.spec import Command, Given, Option
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    from survdb.result import Result


_OWN = (
    Option("exposure", "COL", "The column, or the time scale, whose levels are compared."),
    Option("reference", "LEVEL", "The level that the others are compared with. Default: the first."),
    Option("adjust", "COL,COL", "Adjust for these columns, as well as for the time scales.", repeats=True),
    Option("within", "SCALE", "Compare within each band of this scale, rather than adjust for it.", repeats=True),
    SCORES,
    Option("ci", "METHOD", "Interval of the ratio: log (default; exact where a side has no events) or exact."),
    Option("show", "TABLE", "adjusted (default), crude, strata, or tests (association, homogeneity, trend)."),
    PER,
    LEVEL,
)


def _build(inputs: Sequence[str], given: Given) -> "Result":
    from survdb.common.names import as_list, find_columns, match_column

    if "exposure" not in given:
        raise SurvdbError("Name the column whose levels are compared with --exposure, as in --exposure sex.")
    extract = open_input(inputs, given)
    columns, scales = all_columns(extract, given), scales_given(given)
    strata = find_columns(given.get("by"), columns, "--by")
    own_bands = USUAL_SCALES if is_counts(extract, given) else ()
    keep = []
    for option in ("exposure", "adjust", "within"):
        for text in as_list(given.get(option)):
            for name in [text] if match_column(text, columns) else [each.strip() for each in text.split(",")]:
                if match_column(name, scales) or (name in own_bands and not match_column(name, columns)):
                    keep.append(name)
                else:
                    strata += find_columns([name], columns, f"--{option}")
    by = [name for name in dict.fromkeys(strata) if not match_column(given.get("cause", ""), [name])]
    return table_from(extract, given, keep=keep, by=by).compare(**given.among(_OWN))


COMPARE = Command(
    "compare",
    "Rate ratios and differences, adjusted by Mantel–Haenszel.",
    (
        "survdb compare people.parquet --exposure sex --reference F --age 0:85:5+",
        "survdb compare cancer.parquet --exposure stage --adjust sex --followup 0,1,5+ --show tests",
    ),
    (*_OWN, CAUSE, *TABLE_INPUT),
    _build,
)
