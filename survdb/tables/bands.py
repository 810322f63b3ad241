"""A band of a time scale, and how a table's own bands go into the bands that a user asks for."""

import bisect
import datetime
import enum
import functools
import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from survdb.common.levels import band_label
from survdb.common.metadata import Edge, Setting
from survdb.common.names import as_pairs
from survdb.engine.person_time import dates
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.engine.person_time.scales import ScaleSpecs
from survdb.errors import SurvdbError, advice, listing, warning
from survdb.tables.grouping import Flags, Positions

USUAL_SCALES = ("age", "period", "cohort", "followup")
CALENDAR_SCALES = ("period", "cohort")
OUTSIDE = 0  # the place of a row that is in none of the bands, which are numbered from 1
KEEP = "keep"  # in place of breaks: the table's own bands

Edges = Mapping[str, tuple[Edge, ...]]  # of each scale
AskedEdges = Mapping[str, tuple[Edge, ...] | None]  # None keeps the table's own


@dataclass(frozen=True)
class Band:
    """From `lower` up to, but not including, `upper`. An `upper` of None is open."""

    lower: float | datetime.date
    upper: Edge

    def label(self, scale: str) -> str:
        """As people read it, such as 5–9."""
        return band_label(scale, self.lower, self.upper)

    @property
    def years(self) -> float | None:
        """The width."""
        if isinstance(self.lower, datetime.date) and isinstance(self.upper, datetime.date):
            return float((self.upper - self.lower).days / dates.DAYS_PER_YEAR)
        return self.upper - self.lower if isinstance(self.lower, float) and isinstance(self.upper, float) else None

    @property
    def thursday(self) -> datetime.date | None:
        """If this is an ISO week: its Thursday, which decides the year that it belongs to."""
        start = self.lower
        if isinstance(start, datetime.date) and start.weekday() == 0 and self.upper == start + datetime.timedelta(7):
            return start + datetime.timedelta(3)
        return None


class NoBand(enum.Enum):
    """What a label stands for, if not for a band."""

    TOTAL = enum.auto()
    UNKNOWN = enum.auto()  # as in "age not stated"
    UNREADABLE = enum.auto()


@dataclass(frozen=True)
class RowBands:
    """The band of each row of a table, on one scale."""

    scale: str
    bands: Sequence[Band | NoBand]  # the different ones, in order
    index: Positions  # for each row, which of them it has
    hint: str = ""  # added to the refusal of breaks that do not fit

    @classmethod
    def of(cls, scale: str, bands: Sequence[Band | NoBand], index: Positions) -> "RowBands":
        """From bands in any order, and with repeats."""
        known = sorted({band for band in bands if isinstance(band, Band)}, key=lambda band: span(scale, band))
        numbers = {band: number for number, band in enumerate([*known, *NoBand])}
        return cls(scale, list(numbers), np.array([numbers[band] for band in bands], dtype=np.intp)[index])

    @functools.cached_property
    def known(self) -> list[Band]:
        """The bands that some row has."""
        return [band for number in np.unique(self.index) if isinstance(band := self.bands[number], Band)]

    @property
    def of_each_row(self) -> list[Band]:
        """For rows that all have a band."""
        return [band for number in self.index if isinstance(band := self.bands[number], Band)]

    def take(self, rows: Flags | Positions) -> "RowBands":
        return RowBands(self.scale, self.bands, self.index[rows], self.hint)

    def are(self, *wanted: Band | NoBand) -> Flags:
        """Which rows have one of these."""
        chosen = set(wanted)
        return np.array([band in chosen for band in self.bands], dtype=np.bool_)[self.index]

    def places(self, edges: Sequence[Edge]) -> Positions:
        """For each row, the number of the band between `edges` that holds its own, or OUTSIDE."""
        places = dict(zip(self.known, place(self.scale, self.known, edges, self.hint), strict=True))
        numbers = [places.get(band, OUTSIDE) if isinstance(band, Band) else OUTSIDE for band in self.bands]
        return np.array(numbers, dtype=np.intp)[self.index]


def asked_edges(
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    followup: BreaksSpec | None = None,
    others: ScaleSpecs = None,
    cohort: BreaksSpec | None = None,
) -> AskedEdges:
    """The edges in the options of a table that is already in bands."""
    specs = {"age": age, "period": period, "cohort": cohort, "followup": followup}
    named = others if isinstance(others, Mapping) else as_pairs(others, "--scale", "NAME=BREAKS, such as onset=0,5+")
    for name, spec in named.items():
        # The column at which a scale starts is allowed, so that the options for individuals serve here too.
        has_column = isinstance(spec, str) and ":" in spec and not spec.lstrip()[0].isdigit()
        specs[name] = (spec.partition(":")[2] if has_column else spec) if isinstance(spec, str) else spec[1]
    return {
        name: None
        if isinstance(spec, str) and spec == KEEP
        else parse_breaks(spec, option_for(name), period=name in CALENDAR_SCALES).edges
        for name, spec in specs.items()
        if spec is not None
    }


def bands_listed(scale: str, bands: Iterable[Band], most: int = 5) -> str:
    return listing((band.label(scale) for band in bands), most)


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
    if scale in CALENDAR_SCALES:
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
    if len(closed) > 3 and (step := _calendar_step(closed)):
        return f"{closed[0]}:{closed[-1]}:{step}" + "+" * (len(closed) < len(edges))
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


def _calendar_step(edges: Sequence[float | datetime.date]) -> str | None:
    """The step between dates that are all a week, a month or a quarter apart."""
    days = [edge for edge in edges if isinstance(edge, datetime.date)]
    pairs = list(itertools.pairwise(days))
    if len(days) < len(edges):
        return None
    if all((later - earlier).days == 7 for earlier, later in pairs):
        return "1w"
    fits = (n for n in (1, 3) if all(dates.add_months(earlier, n) == later for earlier, later in pairs))
    return next((f"{months}m" for months in fits), None)


def option_for(scale: str) -> str:
    return f"--{scale}" if scale in USUAL_SCALES else f"--scale {scale}"


def breaks_advice(scale: str, edges: Sequence[Edge]) -> str:
    breaks = as_breaks(edges)
    return advice(f"--{scale}", breaks) if scale in USUAL_SCALES else advice("--scale", f"{scale}={breaks}")


def own_edges(scale: str, bands: Collection[Band]) -> tuple[Edge, ...]:
    """The edges of a table that keeps its bands."""
    edges, shared = all_edges(scale, bands), shared_edges(scale, bands)
    if edges != shared:
        raise SurvdbError(
            f"The {scale} bands are not the same throughout, so they cannot be kept as they are. "
            f"The finest that hold them all are:{breaks_advice(scale, shared)}"
        )
    return edges


def span_among(scale: str, band: Band, edges: Sequence[Edge]) -> tuple[float, float]:
    """Among breaks that are years, a week counts wholly in the year of its Thursday."""
    if isinstance(edges[0], float) and band.thursday:
        return band.thursday.toordinal(), band.thursday.toordinal() + 1
    return span(scale, band)


def place(scale: str, bands: Sequence[Band], edges: Sequence[Edge], hint: str = "") -> list[int]:
    """For each band, the number from 1 of the band between `edges` that holds it, or OUTSIDE."""
    positions = [position(scale, edge) for edge in edges]
    places, cut = [], []
    for band in bands:
        lower, upper = span_among(scale, band, edges)
        number = bisect.bisect_right(positions, lower)
        if number < len(edges) and positions[number] < upper:
            cut.append((lower, f"{shown(edges[number])} falls inside {band.label(scale)}"))
        places.append(number if number < len(edges) else OUTSIDE)
    if cut:
        raise SurvdbError(
            f"{option_for(scale)}: counts cannot be divided, but {listing((text for _, text in sorted(cut)), 3)}. "
            f"{hint}Choose breaks from these:{breaks_advice(scale, shared_edges(scale, bands))}"
        )
    return places


def coverage_notes(scale: str, bands: Collection[Band], edges: Sequence[Edge]) -> list[str]:
    """Says so if a band that was asked for is wider than the counts that fill it.

    Rates change so fast with age that part of an age band misleads, and that is a warning.
    """
    own = all_edges(scale, bands)
    if own[0] is None:
        return []
    # An ISO year starts and ends within three days of the calendar's.
    slack = 3 if isinstance(edges[0], float) and all(band.thursday for band in bands) else 0
    positions = [position(scale, edge) for edge in edges]
    ends = [position(scale, own[0]), position(scale, own[-1])]
    inside = [
        end for end in ends if positions[0] < end < positions[-1] and all(abs(end - at) > slack for at in positions)
    ]
    note = f"The counts cover {scale} {band_label(scale, own[0], own[-1])} only, which is part of a band."
    if not inside:
        return []
    is_expected = scale != "age" or (inside == ends[1:] and edges[-1] is None)
    return [Setting(note if is_expected else warning(note))]
