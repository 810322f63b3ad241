"""How a cohort's times become integers, so that sums are exact in any order; and the study window on them."""

import datetime
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from survdb.database.templates import literal, step
from survdb.engine.person_time import dates
from survdb.errors import SurvdbError

Moment = str | float | datetime.date

# Days, months and years with up to six decimals are all whole numbers of these ticks (about 0.02 s).
FINE_TICKS_PER_YEAR = 1_461_000_000
UNITS_PER_YEAR = {"years": Fraction(1), "months": Fraction(12), "days": dates.DAYS_PER_YEAR}

# Not 0.5: short decimals land on exact half ticks, where float noise would round equal times apart.
_ROUNDING = 0.515


def plain_moment(given: Any) -> Any:
    """The times of pandas and NumPy as plain dates, with their missing value as None. Anything else is as it was."""
    if str(given) in ("NaT", "<NA>") and not isinstance(given, str):
        return None
    if isinstance(given, datetime.datetime):
        return given.date()
    return given.astype("datetime64[D]").item() if type(given).__name__ == "datetime64" else given


def is_date(moment: Moment | None) -> bool:
    return isinstance(moment, datetime.date) or str(moment).count("-") == 2


@dataclass(frozen=True)
class Clock:
    """A tick is a day when times are dates, and a tiny part of a year when they are numbers."""

    dated: bool
    unit: str = "years"

    @property
    def ticks_per_year(self) -> Fraction:
        return dates.DAYS_PER_YEAR if self.dated else Fraction(FINE_TICKS_PER_YEAR)

    @property
    def type(self) -> str:
        return "DATE" if self.dated else "BIGINT"

    @property
    def never(self) -> str:
        """SQL for a time after the end of any study."""
        return literal(datetime.date.max if self.dated else 2**62)

    def time(self, column: str) -> str:
        """SQL for an input column as a spell's time: a date, or ticks."""
        if self.dated:
            return f"CAST({column} AS DATE)"
        return f"TRY_CAST(floor(CAST({column} AS DOUBLE) * {self._ticks_per_unit} + {_ROUNDING}e0) AS BIGINT)"

    def ticks(self, time: str) -> str:
        """SQL for a spell's time as an integer."""
        return f"CAST({time} - {literal(dates.EPOCH)} AS INTEGER)" if self.dated else time

    def constant(self, moment: Moment, option: str) -> datetime.date | int:
        """A moment that an option gives, such as --start, as a spell's time."""
        text = f"{moment:%Y-%m-%d}" if isinstance(moment, datetime.date) else str(moment).strip()
        try:
            date = datetime.date.fromisoformat(text) if is_date(text) else None
            if self.dated and date:
                return date
            if self.dated and option == "--start" and len(text) == 4:
                return datetime.date(int(text), 1, 1)
            if not self.dated and not (date and self.unit != "years"):
                number = float(dates.decimal_year(date) if date else text)
                if abs(number) < 1e9:
                    return math.floor(number * self._ticks_per_unit + _ROUNDING)
        except ValueError:
            pass
        form = "an ISO date, such as 2020-12-31" if self.dated else f"a number of {self.unit}, like the times"
        raise SurvdbError(f"{option} cannot be {text!r}. Give {form}.")

    @property
    def _ticks_per_unit(self) -> int:
        return int(FINE_TICKS_PER_YEAR / UNITS_PER_YEAR[self.unit])


@dataclass(frozen=True)
class Window:
    """The study window, as the values of sql/spells/window.sql. An open side is None."""

    start: str | None
    end: str | None
    stop: str | None
    excludes_start: bool

    @classmethod
    def of(cls, start: Moment | None, end: Moment | None, clock: Clock, closed: str | None) -> "Window":
        """For person-time on dates, it is a period that is `closed` like the others. Otherwise it holds both ends."""
        first = None if start is None else clock.constant(start, "--start")
        last = stop = None if end is None else clock.constant(end, "--end")
        if first is not None and last is not None and first > last:  # type: ignore[operator]
            raise SurvdbError(f"--start {start} is after --end {end}. Swap them.")
        if closed == "left" and isinstance(last, datetime.date) and last < datetime.date.max:
            stop = last + datetime.timedelta(days=1)
        edges = [None if each is None else literal(each) for each in (first, last, stop)]
        return cls(edges[0], edges[1], edges[2], clock.dated and closed == "right")

    def applied_to(self, followed: str) -> str:
        """Adds entry, exit, event and is_in_window to rows with entered, ended and happened."""
        return step("spells/window", followed=followed, **vars(self))

    def cut(self, spells: str) -> str:
        """The part of any spells that lies in the window."""
        renamed = "* EXCLUDE (entry, exit, event), entry AS entered, exit AS ended, event = 1 AS happened"
        return step("spells/cut", followed=f"SELECT {renamed} FROM ({spells}) AS spells", **vars(self))
