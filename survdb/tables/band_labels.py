"""Reads band labels as publishers write them: `<1`, `5-9`, `85 and over`, `[0,5)`, or bare lower edges.

A label means little alone: 5-10 ends at 10 beside 10-15, and at 11 beside 11-15. So a table's labels are read together.
"""

import datetime
import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from survdb.engine.person_time import dates
from survdb.engine.spells.rules import OLDEST_AGE
from survdb.tables.bands import CALENDAR_SCALES, Band, NoBand
from survdb.tables.label_words import may_be_total

Label = tuple[str | None, str | None]  # the texts of the column of labels or lower edges, and of the upper edges

_UNKNOWN = re.compile(
    r"unk|unknown( age)?|age unknown|not (stated|known|specified)|unspecified|unstated|missing|ns|\d{4}-?[wmq]99"
)
_OPEN_CLASS = re.compile(r"y_open|open-ended age class")  # Eurostat's, which starts where the others end
_PER_YEAR = {"d": 365.25, "w": 365.25 / 7, "m": 12.0, "y": 1.0}
_AMOUNT = r"(-?\d{1,9}(?:\.\d+)?(?:e-\d+)?) ?(days?|d|weeks?|w|months?|m|years?(?: old)?|yrs?|y)?"
_RANGE = re.compile(rf"{_AMOUNT} ?(?:-|to|_|\.\.) ?(<|under )? ?{_AMOUNT}")
_INTERVAL = re.compile(rf"[\[(]{_AMOUNT}, ?(?:{_AMOUNT}|inf)([\])])")
_BELOW = re.compile(rf"(?:<|under|less than|below|_lt) ?{_AMOUNT}")
_UP_TO = re.compile(rf"(?:<=|≤) ?{_AMOUNT}")
_FROM = re.compile(
    rf"{_AMOUNT} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up)|y m[aá]s|et plus|und mehr)(?: years?| yrs?)?"
)
_AT_LEAST = re.compile(rf"(?:>=|≥|_ge) ?{_AMOUNT}")
_ABOVE = re.compile(rf"(?:>|over|above) ?{_AMOUNT}")
_EDGE = re.compile(rf"{_AMOUNT} ?-?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?: 00:00:00)?")
_PART_OF_YEAR = re.compile(r"(\d{4})[-/ ]?([wmq]) ?(\d\d?)")
_NUMBERED_MONTH = re.compile(r"(\d{4})[-/](0[1-9]|1[0-2])")
_NAMED_MONTH = re.compile(r"([a-z]{3})[a-z]*\.?,? ?(\d{4})?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SHORT_YEARS = re.compile(r"(\d\d)-\d\d")


@dataclass(frozen=True)
class _Written:
    """What one label says, in years."""

    lower: float
    upper: float | None = None  # None: a bare edge. Infinity: open
    past_upper: float | None = None  # where the band ends if it includes the written upper end
    past_lower: float | None = None  # for "over 85": where the band starts if 85 belongs to the one before
    runs_on: bool = False  # for "85-", which is no single year
    is_one_year: bool = False  # for Eurostat's Y5


def read_labels(
    scale: str, labels: Collection[Label], *, paired: bool, single_years: bool = False
) -> dict[Label, Band | NoBand]:
    """The band of each of one table's labels. `paired` says that it has a column of upper edges."""
    found: dict[Label, Band | NoBand] = {}
    written: dict[Label, _Written] = {}
    dated: dict[Label, Band] = {}
    parts_of_years: dict[Label, Band | NoBand] = {}
    texts = {label: _plain(label[0]) for label in labels}
    if scale in CALENDAR_SCALES and not paired:
        texts = _with_centuries(_with_months(texts))
    for label, lower in texts.items():
        upper = _plain(label[1])
        if may_be_total(lower):
            found[label] = NoBand.TOTAL
        elif _UNKNOWN.fullmatch(lower):
            found[label] = NoBand.UNKNOWN
        elif scale in CALENDAR_SCALES and (band := _dates(lower, upper)):
            dated[label] = band
        elif scale in CALENDAR_SCALES and not paired and (part := _PART_OF_YEAR.fullmatch(lower)):
            parts_of_years[label] = _part_of_year(int(part[1]), part[2], int(part[3]))
        elif (each := _pair(lower, upper) if paired else _label(lower, scale)) and _is_possible(scale, each):
            # "Y5" is a single year, and so is "0 years" with no other label to show a wider step.
            is_single = re.fullmatch(r"y\d+", (label[0] or "").casefold()) or (len(texts) == 1 and "year" in lower)
            written[label] = replace(each, is_one_year=bool(is_single))
        else:
            found[label] = NoBand.UNREADABLE
    open_classes = list(filter(is_open_class, labels))
    bands = _settle(scale, written, paired, single_years or bool(open_classes))
    if ends := [band.upper for band in bands.values() if isinstance(band.upper, float)]:
        found |= dict.fromkeys(open_classes, Band(max(ends), None))
    return found | bands | parts_of_years | (dated if paired else _between_dates(dated))


def part_label(year: str, unit: str, part: str) -> str:
    """The label of a week, month or quarter (the `unit`) that has a column of its own beside the year's."""
    text, letter = _plain(part), unit[0]
    if number := re.fullmatch(rf"(?:{letter}|{unit})? ?(\d\d?)(?:\.0)?", text):
        return f"{year.strip().removesuffix('.0')}-{letter.upper()}{int(number[1]):02}"
    named = _NAMED_MONTH.fullmatch(text)
    return f"{part} {year}" if named and not named[2] and named[1] in _MONTHS else part


def is_bare(label: Label) -> bool:
    """Whether a label gives only a lower edge."""
    text = _plain(label[0])
    return bool(_EDGE.fullmatch(text) or _DATE.fullmatch(text)) and not (label[0] or "").casefold().startswith("y")


def is_open_class(label: Label) -> bool:
    return _OPEN_CLASS.fullmatch(_plain(label[0])) is not None


def _plain(text: str | None) -> str:
    text = " ".join(re.sub("[‐-―−]", "-", text or "").casefold().split())
    return re.sub(r"^(?:age[sd]? ?(?=[\d<>])|y(?=\d|_lt|_ge))", "", text)


def _with_months(texts: Mapping[Label, str]) -> dict[Label, str]:
    """Rewrites months as 2020-m03. Alone, 2001-03 could be three years: another label of that year rules it out."""
    numbered = {label: found for label, text in texts.items() if (found := _NUMBERED_MONTH.fullmatch(text))}
    years = [found[1] for found in numbered.values()]
    months = {label: f"{found[1]}-m{found[2]}" for label, found in numbered.items() if len(set(years)) < len(years)}
    for label, text in texts.items():
        if (found := _NAMED_MONTH.fullmatch(text)) and found[2] and found[1] in _MONTHS:
            months[label] = f"{found[2]}-m{_MONTHS.index(found[1]) + 1}"
    return {**texts, **months}


def _with_centuries(texts: Mapping[Label, str]) -> dict[Label, str]:
    """Rewrites 93-97, 98-02, 03-07 as the shortest run of years that they can be, and one that has begun."""
    starts = {label: int(found[1]) for label, text in texts.items() if (found := _SHORT_YEARS.fullmatch(text))}
    if not starts:
        return dict(texts)
    first = min(starts.values(), key=lambda one: max((other - one) % 100 for other in starts.values()))
    this_year = datetime.date.today().year
    first_year = this_year - (this_year - first) % 100
    return {**texts, **{label: f"{first_year + (n - first) % 100}{texts[label][2:]}" for label, n in starts.items()}}


def _part_of_year(year: int, unit: str, number: int) -> Band | NoBand:
    try:
        if unit == "w":
            monday = datetime.date.fromisocalendar(year, number, 1)
            return Band(monday, monday + datetime.timedelta(7))
        months = 3 if unit == "q" else 1
        start = datetime.date(year, (number - 1) * months + 1, 1)
        return Band(start, dates.add_months(start, months))
    except (ValueError, OverflowError):
        return NoBand.UNREADABLE


def _years(number: str, unit: str | None, more: int = 0) -> float:
    return (float(number) + more) / _PER_YEAR[(unit or "y")[0]]


def _next(number: str, unit: str | None) -> float | None:
    """One unit on from a whole number."""
    return _years(number, unit, 1) if float(number) % 1 == 0 else None


def _label(text: str, scale: str) -> _Written | None:
    if found := _RANGE.fullmatch(text):
        lower, lower_unit, below, upper, unit = found.groups()
        if scale in CALENDAR_SCALES and len(lower) == 4 and len(upper) == 2 and (lower + upper).isdigit():
            if int(upper) <= 12 and (int(upper) - int(lower)) % 100 not in (2, 4, 9):
                return None  # a month, as in 2020-03, rather than a run of 3, 5 or 10 years
            upper = str(int(lower) + (int(upper) - int(lower)) % 100)
        return _Written(_years(lower, lower_unit or unit), _years(upper, unit), None if below else _next(upper, unit))
    if found := _INTERVAL.fullmatch(text):
        both_ends = text[0] + found[5] == "[]" and found[3]
        end = _years(found[3], found[4]) if found[3] else math.inf
        return _Written(_years(found[1], found[2]), end, _next(found[3], found[4]) if both_ends else None)
    if found := _BELOW.fullmatch(text):
        return _Written(0.0, _years(found[1], found[2]))
    if found := _UP_TO.fullmatch(text):
        return _Written(0.0, _years(found[1], found[2]), _next(found[1], found[2]))
    if found := _FROM.fullmatch(text) or _AT_LEAST.fullmatch(text):
        return _Written(_years(found[1], found[2]), math.inf)
    if found := _ABOVE.fullmatch(text):
        return _Written(_years(found[1], found[2]), math.inf, past_lower=_next(found[1], found[2]))
    found = _EDGE.fullmatch(text)
    return (
        _Written(_years(found[1], found[2]), runs_on=scale not in CALENDAR_SCALES and text[-1] == "-")
        if found
        else None
    )


def _pair(lower: str, upper: str) -> _Written | None:
    first, last = _EDGE.fullmatch(lower), _EDGE.fullmatch(upper)
    if first and upper in ("", "inf", "+"):
        return _Written(_years(first[1], first[2]), math.inf)
    if first and last:
        return _Written(_years(first[1], first[2]), _years(last[1], last[2]), _next(last[1], last[2]))
    return None


def _is_possible(scale: str, each: _Written) -> bool:
    end = each.lower if each.upper in (None, math.inf) else each.upper
    assert end is not None
    if each.upper is not None and (each.past_upper or each.upper) <= each.lower:
        return False
    if scale in CALENDAR_SCALES:
        return each.lower >= 1000 and end < 3000
    return scale != "age" or 0 <= each.lower <= OLDEST_AGE


def _settle(scale: str, written: Mapping[Label, _Written], paired: bool, single_years: bool) -> dict[Label, Band]:
    starts = {each.lower for each in written.values() if not each.past_lower}
    ends = _range_ends(written.values(), starts, paired)
    lowers = {
        each: each.past_lower
        if each.past_lower and (each.past_lower in ends.values() or each.lower in starts)
        else each.lower
        for each in written.values()
    }
    following = dict(itertools.pairwise(sorted(set(lowers.values()))))
    # Beside ranges, as in 0, 1-4, 5-9, a bare number is one year.
    single_years |= any(each.past_upper and each.lower for each in written.values())
    steps = [later - earlier for earlier, later in following.items()]
    single_years |= scale in CALENDAR_SCALES and min(steps, default=1) == 1
    bands = {}
    for label, each in written.items():
        lower, upper = lowers[each], ends.get(each)
        if upper is None and (single_years or each.is_one_year) and not each.runs_on:
            lower, upper = float(math.floor(lower)), math.floor(lower) + 1.0
        elif upper is None:
            upper = following.get(lower, lower + steps[-1] if scale in CALENDAR_SCALES else math.inf)
        bands[label] = Band(lower, None if upper == math.inf else upper)
    return bands


def _range_ends(labels: Collection[_Written], starts: Collection[float], paired: bool) -> dict[_Written, float | None]:
    """Whether each range includes its written end. Its neighbour tells, or else the habit of the others."""
    ranges = [each for each in labels if each.upper is not None]
    singles, range_starts = {each.lower for each in labels if each.upper is None}, {each.lower for each in ranges}
    includes: dict[_Written, bool] = {}
    for each in ranges:
        if each.past_upper is None or each.upper is None:
            continue
        # Beside its own single years, 2016-2020 is their subtotal, and is not followed by 2020.
        is_subtotal = {each.lower, each.upper - 1, each.upper} <= singles and each.upper not in range_starts
        if each.upper == each.lower or is_subtotal:
            includes[each] = True
        elif each.upper in starts:
            includes[each] = False
        # Saved tables leave out empty cells, so 50 to 51 may be followed by 52 to 53.
        elif each.past_upper in starts and not (paired and each.upper - each.lower <= 1):
            includes[each] = True
    votes = list(includes.values())
    if paired:
        habit = bool(votes) and all(votes)
        includes = {each: True for each in includes if each.upper == each.lower}
    else:
        habit = 2 * sum(votes) >= len(votes)
    return {each: each.past_upper if each.past_upper and includes.get(each, habit) else each.upper for each in ranges}


def _dates(lower: str, upper: str) -> Band | None:
    first, last = _DATE.fullmatch(lower), _DATE.fullmatch(upper)
    if not first or (upper and not last):
        return None
    try:
        start, end = datetime.date.fromisoformat(first[1]), datetime.date.fromisoformat(last[1]) if last else None
    except ValueError:
        return None
    return Band(start, end) if end is None or start < end else None


def _between_dates(dated: Mapping[Label, Band]) -> dict[Label, Band | NoBand]:
    """Dates as lower edges. The last band is as long as the one before it."""
    starts = sorted({band.lower for band in dated.values() if isinstance(band.lower, datetime.date)})
    if len(starts) < 2:
        return dict.fromkeys(dated, NoBand.UNREADABLE)
    before, last = starts[-2:]
    months = (last.year - before.year) * 12 + last.month - before.month
    end = dates.add_months(last, months) if before.day == last.day else last + (last - before)
    following: dict[object, datetime.date] = dict(itertools.pairwise([*starts, end]))
    return {label: Band(band.lower, following[band.lower]) for label, band in dated.items()}
