"""Reads the breaks of a time scale: `0,1,5:85:5+`, `0,7d,28d,1,5`, `2020-W01:2021-W01:1w`."""

import datetime
import itertools
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, cast

from survdb.common.metadata import Edge
from survdb.engine.person_time import dates
from survdb.errors import SurvdbError

BreaksSpec = str | Iterable[float | str | datetime.date | datetime.timedelta]

MOST_BANDS = 100_000
FIRST_CALENDAR_YEAR = 1000

_NUMBER = re.compile(r"(-?(?:\d{1,12}(?:\.\d{0,20})?|\.\d{1,20}))\s*([dwmy]?)", re.IGNORECASE | re.ASCII)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE | re.ASCII)
_DAY = 1 / dates.DAYS_PER_YEAR
_YEARS_PER_UNIT = {"": Fraction(1), "y": Fraction(1), "m": Fraction(1, 12), "w": 7 * _DAY, "d": _DAY}
_DURATION_FORM = (
    "Write rising numbers or start:stop:step ranges, joined by commas, with a final + to open the last band: "
    "0,1,5:85:5+ or 0,7d,28d,1,5 or 0:60m:1m."
)
_PERIOD_FORM = (
    "Write rising years, ISO dates or ISO weeks, or start:stop:step ranges, joined by commas, with a final + to open "
    "the last band: 1990:2025:5 or 2020-03-01,2020-06-01+ or 2020-01-01:2021-01-01:1m or 2020-W01:2021-W01:1w."
)


@dataclass(frozen=True)
class Break:
    years: Fraction
    in_days: bool = False  # marked `d` or `w`, so never a calendar anniversary
    date: datetime.date | None = None

    @property
    def months(self) -> int | None:
        """The whole number of months, if it is one."""
        whole = not self.in_days and (self.years * 12).denominator == 1
        return int(self.years * 12) if whole else None

    def as_date(self) -> datetime.date:
        return self.date or dates.date_of_year(self.years)


@dataclass(frozen=True)
class Breaks:
    points: tuple[Break, ...]
    open_ended: bool

    @property
    def bands(self) -> int:
        return len(self.points) - 1 + self.open_ended

    @property
    def edges(self) -> tuple[Edge, ...]:
        edges: list[Edge] = [point.date or float(point.years) for point in self.points]
        return (*edges, None) if self.open_ended else tuple(edges)


class _UnreadableError(Exception):
    pass


def parse_breaks(spec: BreaksSpec, option: str, *, period: bool = False) -> Breaks:
    """Breaks from text, or from numbers, dates or durations. A last value of infinity or None opens the last band."""
    try:
        return _parse(spec if isinstance(spec, str) else _as_text(spec), period)
    except _UnreadableError as error:
        raise SurvdbError(f"{option}: {error}. {_PERIOD_FORM if period else _DURATION_FORM}") from None


def parse_times(spec: BreaksSpec | float, option: str) -> list[float]:
    """Rising durations in years, written like breaks; a single one will do."""
    text = spec if isinstance(spec, str) else _as_text(spec if isinstance(spec, Iterable) else [spec])
    return [float(point.years) for point in parse_breaks(text.rstrip("+ ") + "+", option).points]


def _as_text(values: Iterable[object]) -> str:
    if not isinstance(values, Iterable):
        raise _UnreadableError(f"{values!r} is one value, not a list of breaks")
    items = list(itertools.islice(values, MOST_BANDS + 2))
    open_ended = bool(items) and (items[-1] is None or str(items[-1]) == "inf")
    return ",".join(map(_item_text, items[:-1] if open_ended else items)) + "+" * open_ended


def _item_text(item: object) -> str:
    if str(item) == "NaT":
        raise _UnreadableError("one of the breaks is missing (NaT)")
    # NumPy's times are known by their type's name, so that reading breaks need not import it.
    kind = str(getattr(item, "dtype", ""))
    if kind.startswith("datetime64"):
        return str(cast(Any, item).astype("datetime64[D]"))
    if kind.startswith("timedelta64"):
        return _numpy_duration_text(item, kind)
    if isinstance(item, datetime.date):
        return f"{item:%Y-%m-%d}"
    if isinstance(item, datetime.timedelta):
        return f"{item / datetime.timedelta(days=1):.12f}d"
    if not isinstance(item, numbers.Real) or not math.isfinite(item):
        return str(item)
    # A float such as 1/12 or 7/365.25 stands for a whole month or day.
    for unit in "ymd":
        count = float(item) / _YEARS_PER_UNIT[unit]
        if abs(count - round(count)) < 1e-9:
            return f"{round(count)}{unit}"
    return f"{float(item):.12f}"


def _numpy_duration_text(duration: Any, kind: str) -> str:
    """NumPy calls a timedelta64 a whole number, which would be read as years whatever its unit."""
    if kind == "timedelta64":
        raise _UnreadableError("a timedelta64 has no unit")
    if kind.endswith(("Y]", "M]")):
        return f"{duration.astype('timedelta64[M]').astype(int)}m"
    return _item_text(duration.astype("timedelta64[us]").item())


def _parse(text: str, period: bool) -> Breaks:
    body = text.strip()
    open_ended = body.endswith("+")
    points: list[Break] = []
    for part in body.removesuffix("+").split(","):
        found = _range(part, period) if ":" in part else [_point(part, period)]
        if ":" in part and points and points[-1].years == found[0].years:
            points.pop()
        points += found
        if len(points) > MOST_BANDS + 1:
            raise _UnreadableError(f"these breaks make more than {MOST_BANDS:,} bands")
    if any(point.date for point in points):
        points = [_dated(point.as_date()) for point in points]
    for earlier, later in itertools.pairwise(points):
        if later.years <= earlier.years:
            raise _UnreadableError(f"the breaks must rise, but {_shown(later)} follows {_shown(earlier)}")
    if len(points) < 2 and not open_ended:
        raise _UnreadableError("one break makes no band")
    return Breaks(tuple(points), open_ended)


def _shown(point: Break) -> str:
    return str(point.date or f"{float(point.years):g}")


def _dated(date: datetime.date) -> Break:
    return Break(dates.decimal_year(date), date=date)


def _duration(text: str) -> Break:
    found = _NUMBER.fullmatch(text.strip())
    if not found:
        raise _UnreadableError(f"cannot read {text.strip()[:40]!r}")
    unit = found[2].lower()
    return Break(Fraction(found[1]) * _YEARS_PER_UNIT[unit], in_days=unit in ("d", "w"))


def _point(text: str, period: bool) -> Break:
    if period and _DATE.fullmatch(text.strip()):
        try:
            point = _dated(datetime.date.fromisoformat(text.strip()))
        except ValueError:
            raise _UnreadableError(f"{text.strip()} is no date") from None
    elif period and (week := _ISO_WEEK.fullmatch(text.strip())):
        try:
            point = _dated(datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1))
        except ValueError:
            raise _UnreadableError(f"the ISO year {week[1]} has no week {week[2]}") from None
    else:
        point = _duration(text)
    if period and not FIRST_CALENDAR_YEAR <= point.years < 3000:
        raise _UnreadableError(f"{text.strip()} is no calendar year or date")
    if abs(point.years) > 1_000_000:
        raise _UnreadableError(f"{text.strip()} is too large")
    return point


def _range(text: str, period: bool) -> list[Break]:
    """The stop is always a break, so the last band is short if the step does not reach it exactly."""
    parts = text.split(":")
    if len(parts) != 3:
        raise _UnreadableError(f"the range {text.strip()[:40]!r} needs a start, a stop and a step")
    start, stop, step = _point(parts[0], period), _point(parts[1], period), _duration(parts[2])
    if step.years <= 0 or stop.years <= start.years:
        raise _UnreadableError(f"the range {text.strip()!r} must rise, by a step above 0")
    steps = math.ceil((stop.years - start.years) / step.years)
    if steps > MOST_BANDS:
        raise _UnreadableError(f"the range {text.strip()!r} makes {steps:,} bands; the most is {MOST_BANDS:,}")
    if period and (start.date or stop.date or step.in_days):
        return _date_range(start.as_date(), stop.as_date(), step)
    return [start, *(Break(start.years + k * step.years, step.in_days) for k in range(1, steps)), stop]


def _date_range(start: datetime.date, stop: datetime.date, step: Break) -> list[Break]:
    days = step.years * dates.DAYS_PER_YEAR
    if step.months is None and days.denominator != 1:
        raise _UnreadableError("a step between dates must be whole days, weeks, months or years")
    if step.years > 2000:
        return [_dated(start), _dated(stop)]
    stepped = (
        dates.add_months(start, k * step.months) if step.months else start + datetime.timedelta(k * int(days))
        for k in itertools.count()
    )
    return [*map(_dated, itertools.takewhile(lambda date: date < stop, stepped)), _dated(stop)]


def one_time(value: BreaksSpec | float, option: str) -> float:
    return only_time(parse_times(value, option), option)


def only_time(times: Sequence[float], option: str) -> float:
    if len(times) != 1:
        raise SurvdbError(f"{option} takes one time, such as 5 or 6m, and got {len(times)}.")
    return times[0]
