"""Standard populations, built in or the user's own, and how they are matched to a table's age bands."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from survdb.common.metadata import Edge
from survdb.common.standard_populations import STANDARD_POPULATIONS
from survdb.errors import SurvdbError, is_warning, listing, suggestion
from survdb.tables.band_columns import find_band_columns
from survdb.tables.bands import Band, as_breaks, breaks_advice, position, shown

_WEIGHT_NAMES = ("weight", "weights", "standard", "std_pop", "stdpop", "population", "pop", "person_years", "w")


@dataclass(frozen=True)
class Standard:
    """Weights of consecutive age bands. A last edge of None is an open band."""

    name: str
    edges: tuple[Edge, ...]
    weights: tuple[float, ...]
    warnings: tuple[str, ...] = ()  # from reading its file

    @property
    def shares(self) -> np.typing.NDArray[np.float64]:
        """The weights, scaled to add up to 1."""
        return np.array(self.weights, dtype=np.float64) / math.fsum(self.weights)

    @property
    def bands(self) -> list[Band]:
        return [Band(lower, upper) for lower, upper in itertools.pairwise(self.edges) if lower is not None]

    def matched(self, edges: Sequence[Edge]) -> "Standard":
        """The standard on the edges that it shares with a table, over the ages that both cover.

        Each band of the result is one of the table's, whose weights are added, or one of the standard's, into
        which the table's bands must be pooled. Nothing is ever divided.
        """
        own, theirs = ([position("age", edge) for edge in each] for each in (self.edges, edges))
        first, last = max(own[0], theirs[0]), min(own[-1], theirs[-1])
        if first >= last:
            raise SurvdbError(
                f"The standard {self.name} covers the ages {as_breaks(self.edges)}, and none of the table's, "
                f"{as_breaks(edges)}."
            )
        shared = [at for at in own if at in theirs]
        for lower, upper in itertools.pairwise(sorted({first, *shared, last})):
            both_cut = all(any(lower < at < upper for at in each) for each in (own, theirs))
            if both_cut or lower not in shared or upper not in shared:
                raise self._misaligned(edges, lower, upper)
        cuts = [own.index(at) for at in shared]
        weights = tuple(math.fsum(self.weights[start:stop]) for start, stop in itertools.pairwise(cuts))
        if not any(weights):
            raise SurvdbError(f"The standard {self.name} gives no weight to the ages {as_breaks(edges)}.")
        return Standard(self.name, tuple(self.edges[cut] for cut in cuts), weights)

    def _misaligned(self, edges: Sequence[Edge], lower: float, upper: float) -> SurvdbError:
        def strays(these: Sequence[Edge], others: Sequence[Edge]) -> list[str]:
            known = {position("age", edge) for edge in others}
            inside = (edge for edge in these if edge is not None and lower <= position("age", edge) <= upper)
            return [shown(edge) for edge in inside if position("age", edge) not in known]

        sides = (("the table", strays(edges, self.edges)), ("the standard", strays(self.edges, edges)))
        causes = "; ".join(f"only {whose} has an edge at {listing(found, 4)}" for whose, found in sides if found)
        theirs = {position("age", edge) for edge in edges}
        shared = [edge for edge in self.edges if position("age", edge) in theirs]
        # The table's bands may be those of counts, which cannot be divided, so only shared edges are sure to work.
        finest = f" Both allow:{breaks_advice('age', shared)}" if len(shared) > 2 else ""
        return SurvdbError(
            f"The age bands do not align with those of the standard {self.name}: {causes}. The standard's edges are "
            f"{as_breaks(self.edges)}. Choose the breaks of --age among them, or give a standard of your own.{finest}"
        )


BUILT_IN = {name: Standard(name, *bands) for name, bands in STANDARD_POPULATIONS.items()}


def open_standard(source: Any) -> Standard:
    """A built-in standard by its name, or a file or table with age bands and weights, in any row order."""
    if isinstance(source, Standard):
        return source
    if isinstance(source, str) and source.casefold() in BUILT_IN:
        return BUILT_IN[source.casefold()]
    if isinstance(source, str) and not Path(source).suffix and not Path(source).exists():
        raise SurvdbError(f"--standard: {source!r} is no built-in standard or file. {suggestion(source, BUILT_IN)}")
    return _read_standard(source)


def _read_standard(source: Any) -> Standard:
    from survdb.tables.references.side_table import open_side_table

    side = open_side_table(source, "--standard", _WEIGHT_NAMES, if_wide=["age"])
    ages = find_band_columns(side.columns, "age")
    others = [name for name in side.columns if ages and name not in ages.names]
    column = others[0] if len(others) == 1 else side.value_column or side.usual(_WEIGHT_NAMES)
    if ages is None or column is None:
        raise side.error(
            "a standard needs the columns age_from, age_to and weight, or age (such as 5-9 or 85+) and weight. "
            f"This one has {listing(side.columns)}."
        )
    side, scales = side.in_bands([ages], time=column)
    weights = side.amounts(column)
    if np.isnan(weights).any() or not weights.any():
        raise side.error(f"every band needs a weight in {column!r}, none suppressed, and some must be above 0.")
    rows = sorted(zip(scales["age"].bands.of_each_row, weights.tolist(), strict=True), key=lambda row: row[0].lower)
    for (earlier, _), (later, _) in itertools.pairwise(rows):
        first, second = earlier.label("age"), later.label("age")
        if earlier == later:
            raise side.error(f"the ages {second} have more than one row. Keep one weight for each band.")
        if position("age", earlier.upper) != position("age", later.lower):
            raise side.error(f"the ages {first} are followed by {second}. Each band must start where the last ends.")
    edges = (*(band.lower for band, _ in rows), rows[-1][0].upper)
    return Standard(side.name, edges, tuple(weight for _, weight in rows), tuple(filter(is_warning, side.notes)))
