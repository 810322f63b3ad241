"""A band of a time scale, and how a table's own bands go into the bands that a user asks for."""

import bisect
import datetime
import functools
import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from survdb.common.metadata import Edge, Setting
from survdb.engine.person_time import dates
from survdb.errors import SurvdbError, listing

OFF_TABLE = 0


@dataclass(frozen=True)
class Band:
    """From `lower` up to, but not including, `upper`. An `upper` of None is open."""

    lower: float | datetime.date
    upper: Edge

    def __str__(self) -> str:
        if self.upper is None:
            return f"{shown(self.lower)}+"
        return f"{shown(self.lower)}{' to ' if isinstance(self.lower, datetime.date) else '–'}{shown(self.upper)}"

    @property
    def years(self) -> float | None:
        """The width."""
        if isinstance(self.lower, datetime.date) and isinstance(self.upper, datetime.date):
            return float((self.upper - self.lower).days / dates.DAYS_PER_YEAR)
        return self.upper - self.lower if isinstance(self.lower, float) and isinstance(self.upper, float) else None


def shown(edge: Edge) -> str:
    """An edge as it is written in breaks."""
    if not isinstance(edge, float):
        return str(edge)
    for unit, per_year in (("m", 12), ("d", 365.25)):
        if round(edge, 6) != edge and edge < 1000 and abs(edge * per_year - round(edge * per_year)) < 1e-9:
            return f"{round(edge * per_year)}{unit}"
    return f"{edge:.10g}"


@functools.lru_cache(maxsize=4096)
def position(scale: str, edge: Edge) -> float:
    """A number by which edges compare, whether they are years or dates, and whatever their last digits."""
    if edge is None:
        return math.inf
    if isinstance(edge, datetime.date):
        return edge.toordinal()
    if scale == "period":
        return dates.date_of_year(Fraction(edge).limit_denominator(10_000)).toordinal()
    return round(edge, 9)


def span(scale: str, band: Band) -> tuple[float, float]:
    return position(scale, band.lower), position(scale, band.upper)


def all_edges(scale: str, bands: Iterable[Band]) -> tuple[Edge, ...]:
    """Every edge of the bands, in order. They are dates if any is."""
    edges = [edge for band in bands for edge in (band.lower, band.upper)]
    dated = any(isinstance(edge, datetime.date) for edge in edges)
    by_position = {position(scale, edge): edge for edge in edges}
    return tuple(
        datetime.date.fromordinal(int(at)) if dated and edge is not None else edge
        for at, edge in sorted(by_position.items())
    )


def shared_edges(scale: str, bands: Collection[Band]) -> tuple[Edge, ...]:
    """The edges that cut none of the bands: the finest breaks that hold them all."""
    edges = all_edges(scale, bands)
    positions = [position(scale, edge) for edge in edges]
    cutting: set[int] = set()
    for lower, upper in (span(scale, band) for band in bands):
        cutting.update(range(bisect.bisect_right(positions, lower), bisect.bisect_left(positions, upper)))
    return tuple(edge for k, edge in enumerate(edges) if k not in cutting)


def as_breaks(edges: Sequence[Edge]) -> str:
    """Edges as a user would type them, with even runs as ranges."""
    closed = [edge for edge in edges if edge is not None]
    parts, start = [], 0
    while start < len(closed):
        run = list(itertools.takewhile(lambda edge: isinstance(edge, float) and edge % 1 == 0, closed[start:]))
        steps = [Band(lower, upper).years for lower, upper in itertools.pairwise(run)]
        even = len(list(next(itertools.groupby(steps))[1])) if steps else 0
        if even < 3:
            parts.append(shown(closed[start]))
        else:
            parts.append(f"{shown(closed[start])}:{shown(closed[start + even])}:{shown(steps[0])}")
            start += even
        start += 1
    return ",".join(parts) + "+" * (len(closed) < len(edges))


def option_for(scale: str) -> str:
    return f"--{scale}" if scale in ("age", "period", "followup") else f"--scale {scale}"


def own_edges(scale: str, bands: Collection[Band]) -> tuple[Edge, ...]:
    """The edges of a table that keeps its bands."""
    edges, shared = all_edges(scale, bands), shared_edges(scale, bands)
    if edges != shared:
        raise SurvdbError(
            f"The {scale} bands are not the same throughout, so they cannot be kept as they are. "
            f"The finest that hold them all are {option_for(scale)} {as_breaks(shared)}."
        )
    return edges


def place(scale: str, bands: Sequence[Band | None], edges: Sequence[Edge], advice: str = "") -> list[int]:
    """For each band, the number from 1 of the band between `edges` that holds it, or OFF_TABLE."""
    positions = [position(scale, edge) for edge in edges]
    places, cut = [], []
    for band in bands:
        lower, upper = span(scale, band) if band else (-math.inf, -math.inf)
        number = bisect.bisect_right(positions, lower)
        if band and number < len(edges) and positions[number] < upper:
            cut.append((lower, f"{shown(edges[number])} falls inside {band}"))
        places.append(number if number < len(edges) else OFF_TABLE)
    if cut:
        shared = shared_edges(scale, [band for band in bands if band])
        raise SurvdbError(
            f"{option_for(scale)}: counts cannot be divided, but {listing((text for _, text in sorted(cut)), 3)}. "
            f"Choose breaks from {as_breaks(shared)}. {advice}".strip()
        )
    return places


def coverage_note(scale: str, bands: Collection[Band], edges: Sequence[Edge]) -> list[str]:
    """Says so if a band that was asked for is wider than the counts that fill it."""
    own = all_edges(scale, bands)
    positions = [position(scale, edge) for edge in edges]
    ends = [position(scale, edge) for edge in (*own[:1], *own[-1:])]
    if any(positions[0] < end < positions[-1] and end not in positions for end in ends):
        assert own[0] is not None
        return [Setting(f"The counts cover {scale} {Band(own[0], own[-1])} only, which is part of a band.")]
    return []
