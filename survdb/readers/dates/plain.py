"""A shortcut for the usual text file, whose dates all have the one form that its first rows show.

They are parsed as the file is read. The first rows only propose the form: one value that does not fit it ends the
shortcut, and the file is read as text and looked at whole.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from survdb.database.templates import literal, step
from survdb.readers.dates.parsing import ORDERS
from survdb.readers.options import Settings
from survdb.readers.text.profile import MISSING_WORDS

_ISO = "%Y-%m-%d"
_ORDER_OF = {
    _ISO: "ymd",
    **{f"%d{mark}%m{mark}%Y": "dmy" for mark in "/.-"},
    **{f"%m{mark}%d{mark}%Y": "mdy" for mark in "/.-"},
}
_ANY = frozenset(_ORDER_OF)
_FIELDS = {"%Y": "[0-9]{4}", "%m": "(0?[1-9]|1[0-2])", "%d": "(0?[1-9]|[12][0-9]|3[01])"}
_FORMS = {pattern: re.sub("%.", lambda field: _FIELDS[field[0]], re.escape(pattern)) for pattern in _ORDER_OF}
_NO_VALUE = ("", *MISSING_WORDS)


def fitting_patterns(texts: Iterable[str]) -> frozenset[str]:
    """The patterns that all the texts have the form of: every pattern, if none of them has a value."""
    fitting = _ANY
    for text in texts:
        if text.strip().lower() not in _NO_VALUE:
            fitting = frozenset(pattern for pattern in fitting if re.fullmatch(_FORMS[pattern], text))
        if not fitting:
            break
    return fitting


def proposed_patterns(
    fitting: Mapping[str, frozenset[str]], times: Sequence[str], settings: Settings
) -> dict[str, str]:
    """Column to pattern, if exactly one fits all the columns of times."""
    rules = settings.dates
    if settings.missing or rules.pattern or rules.day_count:
        return {}
    allowed = {pattern for pattern, order in _ORDER_OF.items() if pattern == _ISO or rules.order in (None, order)}
    shown = [fitting[name] for name in times if fitting[name] != _ANY]
    if not shown or len(patterns := allowed.intersection(*shown)) != 1:
        return {}
    (pattern,) = patterns
    return {name: pattern for name, own in fitting.items() if pattern in own and (name in times or own != _ANY)}


def checked_date(text: str, day: str) -> str:
    """SQL for the `day` that strptime made of `text`, which fails unless that is what the text surely means."""
    return step("readers/plain_date", text=text, day=day, no_value=", ".join(map(literal, _NO_VALUE)))


def reading_phrase(pattern: str) -> str:
    return f"dates, {ORDERS[_ORDER_OF[pattern]]} ({pattern})"
