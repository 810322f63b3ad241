"""What one written date can mean, given what the user has said about dates.

Its time of day is gone already: see sql/readers/macros.sql.
"""

import calendar
import contextlib
import datetime
import functools
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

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
    has_origin: bool = False  # whether --date-origin gave the `day_count`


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
        has_origin=date_origin is not None,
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


# The key of a meaning that holds whatever the order of day and month.
PLAIN = "plain"

# In English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_UNKNOWN = re.compile(r"0{1,2}|99|\?+|x{2,3}|un|unk|uk|nk")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|(?<=^\d{4})m(?=\d\d?$)")
_FIELD = re.compile(r"[0-9]+|[^\W\d_]+|\?+")
_BETWEEN_FIELDS = re.compile(r"[-–‑/., _年月日]*")
_THREE_NUMBERS = re.compile(r"([0-9]+)[-/.]([0-9]+)[-/.]([0-9]+)")
_NUMBER = re.compile(r"-?[0-9]{1,12}(\.[0-9]*)?")
_LONGEST = 60


class Span(NamedTuple):
    """The first and the last day that a text can mean; they differ for a partial date."""

    first: datetime.date
    last: datetime.date
    guessed_century: bool = False

    def day(self, partial: str | None) -> datetime.date | None:
        if self.first == self.last or partial == "first":
            return self.first
        if partial == "mid":
            return self.first + (self.last - self.first) // 2
        return self.last if partial == "last" else None


def meanings(text: str, rules: DateRules) -> dict[str, Span]:
    """Each order of day, month and year in which the text is a date, or PLAIN alone. Empty if it is none."""
    text = text.strip().lower()
    if len(text) > _LONGEST:
        return {}
    if rules.pattern and (found := rules.pattern.fullmatch(text)):
        return _possible({PLAIN: _patterned(found.groupdict(), rules)})
    if found := _THREE_NUMBERS.fullmatch(text):
        return _possible(_from_fields(list(found.groups()), rules))
    if _NUMBER.fullmatch(text):
        return _possible(_from_number(text, rules))
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text)).replace("年", " ").replace("月", " ").replace("日", " ")
    if not _BETWEEN_FIELDS.fullmatch(_FIELD.sub("", text)):
        return {}
    return _possible(_from_fields(_FIELD.findall(text), rules))


def _possible(spans: dict[str, Span | None]) -> dict[str, Span]:
    return {order: span for order, span in spans.items() if span}


def _patterned(fields: dict[str, str], rules: DateRules) -> Span | None:
    span = _span(fields["year"], fields.get("month"), fields.get("day"), rules)
    if span and "day_of_year" in fields:
        number = span.first.toordinal() + int(fields["day_of_year"]) - 1
        if not span.first.toordinal() <= number <= span.last.toordinal():
            return None
        return span._replace(first=datetime.date.fromordinal(number), last=datetime.date.fromordinal(number))
    return span


def _from_number(text: str, rules: DateRules) -> dict[str, Span | None]:
    digits = re.sub(r"\.0*$", "", text)
    if len(digits) == 4 and digits.isdigit() and 1800 <= int(digits) <= 2199:
        return {PLAIN: _span(digits, None, None, rules)}
    if count := rules.day_count:
        days = math.floor(float(text) / count.per_day)
        number = count.origin.toordinal() + days
        if not 1 <= number <= datetime.date.max.toordinal() or (count.lowest and days < count.lowest):
            return {}
        return {PLAIN: Span(datetime.date.fromordinal(number), datetime.date.fromordinal(number))}
    if not digits.isdigit():
        month, _, year = text.partition(".")
        return {PLAIN: _span(year, month, None, rules)} if len(year) == 4 and month.isdigit() else {}
    if len(digits) == 6 and not rules.latest_year and "1800" <= digits[:4] <= "2199":
        return {PLAIN: _span(digits[:4], digits[4:], None, rules)}
    if (len(digits) == 6 and rules.order) or (len(digits) in (5, 6) and rules.latest_year):
        return _from_fields(re.findall("..", digits.zfill(6)), rules)
    if len(digits) == 8 and (span := _span(digits[:4], digits[4:6], digits[6:], rules)):
        return {PLAIN: span}
    # Stored as a number, 04032015 loses its zero.
    return _from_fields([digits[:-6], digits[-6:-4], digits[-4:]], rules) if len(digits) in (7, 8) else {}


def _from_fields(fields: list[str], rules: DateRules) -> dict[str, Span | None]:
    if len(fields) == 2:
        year, month = fields if len(fields[0]) == 4 and fields[0].isdigit() else fields[::-1]
        return {PLAIN: _span(year, month, None, rules)} if len(year) == 4 else {}
    if len(fields) != 3:
        return {}
    a, b, c = fields
    if len(a) == 4 and a.isdigit():
        return {PLAIN: _span(a, b, c, rules)}
    if not a.isdigit() and _month_number(a):
        return {PLAIN: _span(c, a, b, rules)}
    if not b.isdigit() and _month_number(b):
        return {PLAIN: _span(a, b, c, rules) if rules.order == "ymd" and len(c) < 4 else _span(c, b, a, rules)}
    return {"dmy": _span(c, b, a, rules), "mdy": _span(c, a, b, rules), "ymd": _span(a, b, c, rules)}


def _span(year: str, month: str | None, day: str | None, rules: DateRules) -> Span | None:
    if len(year) not in (2, 4) or not year.isdecimal():
        return None
    y, guessed = int(year), False
    if len(year) == 2:
        # Without --latest-year the century only serves to tell whether this is a date at all.
        latest = rules.latest_year or 2099
        y, guessed = latest - (latest - y) % 100, not rules.latest_year
    m, d = _part(month, is_month=True), _part(day, is_month=False)
    # Far from the present, only a placeholder such as 9999-12-31 is a date.
    if not 1500 <= y <= 2199 and (m, d) not in ((12, 31), (1, 1), (9, 9)):
        return None
    try:
        if m is None:
            return Span(datetime.date(y, 1, 1), datetime.date(y, 12, 31), guessed) if d is None or d > 0 else None
        if d is None:
            return Span(datetime.date(y, m, 1), datetime.date(y, m, calendar.monthrange(y, m)[1]), guessed)
        date = datetime.date(y, m, d)
    except ValueError:
        return None
    return Span(date, date, guessed)


@functools.lru_cache(maxsize=1024)
def _part(text: str | None, *, is_month: bool) -> int | None:
    """A month or a day: None if it is unknown, and 0 if it is no such thing."""
    if text is None or _UNKNOWN.fullmatch(text):
        return None
    if text.isdecimal():
        return int(text) if len(text) <= 2 and int(text) <= 31 else 0
    return _month_number(text) if is_month else 0


@functools.lru_cache(maxsize=1024)
def _month_number(word: str) -> int:
    bare = "".join(letter for letter in unicodedata.normalize("NFD", word) if not unicodedata.combining(letter))
    found = [k for k, names in enumerate(_MONTHS, 1) if any(name.startswith(bare) for name in names.split())]
    return found[0] if len(found) == 1 and len(bare) >= 3 else 0
