"""Calendar arithmetic for planning. sql/person_time/date_macros.sql is its counterpart for rows."""

import calendar
import datetime
import math
from fractions import Fraction

DAYS_PER_YEAR = Fraction(1461, 4)
EPOCH = datetime.date(1970, 1, 1)
EARLIEST = datetime.date(1500, 1, 1)
LATEST = datetime.date(2199, 12, 31)

# In pseudo-days every month has 31 days, so that each anniversary is a fixed distance from its origin.
PSEUDO_MONTH = 31


def day_number(date: datetime.date) -> int:
    return (date - EPOCH).days


def pseudo_day(date: datetime.date) -> int:
    return (date.year * 12 + date.month - 1) * PSEUDO_MONTH + date.day - 1


def add_months(date: datetime.date, months: int) -> datetime.date:
    """A date that does not exist falls on the first of the next month."""
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    days = min(date.day - 1, calendar.monthrange(year, month + 1)[1])
    return datetime.date(year, month + 1, 1) + datetime.timedelta(days)


def date_of_year(year: Fraction) -> datetime.date:
    """1990 is 1 January 1990, and 1990.5 is 1 July."""
    new_year, rest = datetime.date(math.floor(year), 1, 1), year % 1
    if (rest * 12).denominator == 1:
        return add_months(new_year, int(rest * 12))
    return new_year + datetime.timedelta(math.ceil(rest * DAYS_PER_YEAR))


def decimal_year(date: datetime.date) -> Fraction:
    return date.year + Fraction(date.timetuple().tm_yday - 1, 365 + calendar.isleap(date.year))


def month_span(months: int) -> tuple[int, int]:
    """The fewest and the most days that so many months can hold."""
    # The calendar repeats after 400 years, and these starts meet every arrangement of leap days.
    starts = [datetime.date(year, month, 1) for year in (*range(4096, 4105), 3999) for month in range(1, 13)]
    spans = [(add_months(start, months) - start).days for start in starts]
    return min(spans), max(spans)
