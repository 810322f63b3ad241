"""Tables as files, text and pictures. Nothing here knows which command made a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

TABLE_FORMATS = (".csv", ".parquet", ".json", ".xlsx", ".md")
PLOT_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Explanation:
    """What a workbook or a report says about a table."""

    methods: str
    meanings: Mapping[str, str]  # of the columns that have one
    keys: Sequence[str]  # the columns that say which row this is
