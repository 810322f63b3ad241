"""survdb smr"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survdb.commands.inputs import TABLE_INPUT, cohort_from, is_counts, open_input, table_from
from survdb.commands.references import REFERENCE
from survdb.commands.shapes import all_columns, with_exposure
from survdb.commands.shared import AGE, BANDS, BY, CAUSE, LEVEL, PERIOD, SCORES, TOTALS
from survdb.commands.spec import Command, Given, Option
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    from survdb.result import Result

_OWN = (
    Option("ci", "METHOD", "Interval: exact (default), log, wald, byar or likelihood."),
    Option("exposure", "COL", "The column or scale across which SMRs are tested. Default: the result's last."),
    SCORES,
    Option("show", "TABLE", "smr (default), or tests: homogeneity and trend across --exposure."),
    TOTALS,
    Option("per", "N", "Excess rates are per N person-years. Default: 1000.", float),
    LEVEL,
)


def _build(inputs: Sequence[str], given: Given) -> "Result":
    from survdb.analyses.registry.smr import cohort_smr, smr
    from survdb.common.names import find_column, find_columns
    from survdb.tables.references.reference_reading import read_reference_rates

    if "reference_rates" not in given:
        raise SurvdbError("Name the file of the reference population's rates with --reference-rates.")
    extract = open_input(inputs, given)
    given = Given(given | with_exposure(extract, given))
    if not is_counts(extract, given):
        return cohort_smr(cohort_from(extract, given), **given.among(REFERENCE, _OWN, [BY, CAUSE], BANDS))
    columns = all_columns(extract, given)
    cause = find_column(given["cause"], columns, "--cause") if "cause" in given else None
    reference = read_reference_rates(given["reference_rates"], columns, cause=cause, **given.among(REFERENCE[1:]))
    by = find_columns(given.get("by"), columns, "--by")
    strata = list(dict.fromkeys([*by, *(name for name in reference.strata if name != cause)]))
    table = table_from(extract, given, by=strata, **dict.fromkeys(reference.edges, "keep"))
    return smr(table, reference, by=by, **given.among(_OWN, [AGE, PERIOD]))


SMR = Command(
    "smr",
    "Observed against expected events, from reference rates.",
    (
        "survdb smr cancer.parquet --reference-rates population_rates.csv --by stage --followup 0,1,5+",
        "survdb smr cohort.csv --reference-rates national.csv --reference-column rate=lung --reference-per 100000",
        "survdb smr cancer.parquet --reference-rates life_table.csv --carry-forward age,period --by stage --show tests",
    ),
    (*REFERENCE, *_OWN, CAUSE, *TABLE_INPUT),
    _build,
)
