"""What the user has said about dates."""

import contextlib
import datetime
import re
from dataclasses import dataclass

from survdb.errors import SurvdbError, one_of

Origin = str | datetime.date

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_DIRECTIVES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d\d)",
    "m": r"(?P<month>\d{1,2})",
    "d": r"(?P<day>\d{1,2})",
    "j": r"(?P<day_of_year>\d{1,3})",
    **dict.fromkeys("bB", r"(?P<month>[^\W\d_]+)"),
    **dict.fromkeys("aApZ", r"[^\W\d_]+"),
    **dict.fromkeys("HIMS", r"\d{1,2}"),
    "f": r"\d+",
    "z": r"(?:z|[+-][\d:]+)",
    "%": "%",
}


@dataclass(frozen=True)
class DayCount:
    """Dates as numbers: so many days, or parts of days, since an origin."""

    origin: datetime.date
    per_day: int = 1
    # Excel counts a 29 February 1900 that never was, so its first 60 numbers have no sure meaning.
    lowest: int | None = None

    def __str__(self) -> str:
        return f"{'days' if self.per_day == 1 else 'seconds'} since {self.origin}"


_DAY_COUNTS = {
    "sas": DayCount(datetime.date(1960, 1, 1)),
    "stata": DayCount(datetime.date(1960, 1, 1)),
    "excel": DayCount(datetime.date(1899, 12, 30), lowest=61),
    "spss": DayCount(datetime.date(1582, 10, 14), per_day=86_400),
}


@dataclass(frozen=True)
class DateRules:
    given: str | None = None  # --date-format, as written
    order: str | None = None
    pattern: re.Pattern[str] | None = None
    day_count: DayCount | None = None
    partial: str | None = None
    latest_year: int | None = None


def date_rules(
    date_format: str | None = None,
    date_origin: Origin | None = None,
    partial_dates: str | None = None,
    latest_year: int | None = None,
) -> DateRules:
    if partial_dates is not None:
        one_of("--partial-dates", partial_dates, ("mid", "first", "last"))
    if latest_year is not None and not 1600 <= latest_year <= 2199:
        raise SurvdbError(f"--latest-year cannot be {latest_year}. Give a year in four digits, such as 2024.")
    name = "ymd" if date_format in ("iso", "ISO") else (date_format or "").strip().lower()
    is_pattern = date_format is not None and name not in ORDERS and name not in _DAY_COUNTS
    return DateRules(
        given=date_format,
        order=name if name in ORDERS else None,
        pattern=_pattern(date_format or "") if is_pattern else None,
        day_count=_DAY_COUNTS.get(name) if date_origin is None else _day_count(date_origin),
        partial=partial_dates,
        latest_year=latest_year,
    )


def _day_count(origin: Origin) -> DayCount:
    text = str(origin).strip().lower()
    if text in _DAY_COUNTS:
        return _DAY_COUNTS[text]
    try:
        return DayCount(datetime.datetime.fromisoformat(text).date())
    except ValueError:
        raise SurvdbError(
            f"--date-origin cannot be {text!r}. Give the date of day 0, such as 1960-01-01, "
            f"or one of: {', '.join(_DAY_COUNTS)}."
        ) from None


def _pattern(text: str) -> re.Pattern[str]:
    """A strftime pattern as a regular expression. strptime itself would read 201511 as 1 January under %Y%m%d."""
    pieces = re.findall(r"%.|[^%]+|%", text.strip().replace("%-", "%").replace("%F", "%Y-%m-%d"), re.DOTALL)
    digits = [bool(re.fullmatch(r"%[YymdjHIMS]", piece)) for piece in pieces]
    last_of_date = max((k for k, piece in enumerate(pieces) if re.fullmatch(r"%[YymdjbB]", piece)), default=0)
    with contextlib.suppress(KeyError, re.error):
        parts = [_DIRECTIVES[piece[1:]] if piece[0] == "%" else re.escape(piece) for piece in pieces]
        for k in range(len(parts)):
            if any(digits[max(k - 1, 0) : k] + digits[k + 1 : k + 2]):
                parts[k] = parts[k].replace("{1,", "{")
        # The time of day is optional: its usual forms are gone before a pattern is tried.
        date, time = "".join(parts[: last_of_date + 1]), "".join(parts[last_of_date + 1 :])
        pattern = re.compile(f"{date}(?:{time})?", re.IGNORECASE)
        if "year" in pattern.groupindex:
            return pattern
    raise SurvdbError(
        f"--date-format cannot be {text!r}. Give one of {', '.join([*ORDERS, *_DAY_COUNTS])}, "
        "or a pattern with one year, month and day, such as %d/%m/%Y."
    )
