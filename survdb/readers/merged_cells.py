"""A number in a cell that is merged over several rows: a label holds for each of them, but a count does not."""

import re
from collections.abc import Iterable
from dataclasses import replace

from survdb.readers.extract import Rows

# Zero is the same shared or repeated, and 01 is a code.
_AMOUNT = re.compile(r"(?!0\d|0$)[-+]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?")
_NO_AMOUNTS = re.compile(
    r"(calendar|birth)?(year|yr|period|cohort|month|quarter|week|age|followup)(from|to|group|grp|band)?"
    r"|sex|gender|id|.*code|country|region|district|area|rate|hazard|[mq]x"
)


def could_be_amount(column: str, text: str) -> bool:
    """Whether a cell could be a count, a population or a weight, for all that it and its heading show."""
    return bool(_AMOUNT.fullmatch(text.strip())) and not _NO_AMOUNTS.fullmatch(re.sub(r"[\W_]", "", column.casefold()))


def merged_reason(column: str) -> str:
    return f"{column!r} is a number merged over several rows (unmerge it, and give each row its own)"


def with_merged_labels(rows: Rows, labels: Iterable[str]) -> Rows:
    """The rows, for a reader who knows that these columns are not added up."""
    harmless = set(map(merged_reason, labels))
    return replace(rows, faults={reason: sql for reason, sql in rows.faults.items() if reason not in harmless})
