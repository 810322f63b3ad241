"""The options of `decompose`."""

from dataclasses import dataclass
from typing import Annotated

from survdb.analyses.expectancy.options import LifeTableOptions
from survdb.common.options import flag


@dataclass(frozen=True, kw_only=True)
class DecomposeOptions(LifeTableOptions):
    direction: Annotated[
        str, flag("WAY", "forward (from the reference to the level), backward, or the mean of both (default).")
    ] = "mean"
