"""How statistical offices write their tables, as data. Patterns are matched whole, in any letter case."""

import re
from collections.abc import Iterable
from typing import NamedTuple

# What stands in place of a figure. A dash is not here: to some offices it is zero, and to others it is unknown.
SUPPRESSED = r"suppressed|confidential|(<=?|≤) ?\d+|[xcs]|\*{1,3}|\[c\]|\.\.[cs]|n\.?p\.?|: ?@?[a-z]*c[a-z]*"
NOT_AVAILABLE = r"not (available|applicable)|missing|unreliable|\.{2,6}|…|\[[xz]\]|:( ?@?[a-z]+)?"

# What stands beside a figure, as in 66 p, 66 (p) and 66*. There is no k or m, which may multiply it.
FLAG = r" ?([bdeinprsu]{1,4}|[(\[][a-z ,]+[)\]]|[*†‡]+)"
ANY_FLAG = r" ([a-z].*)"  # from a column of flags
FLAG_MEANINGS = {
    "b": "break in series",
    "d": "definition differs",
    "e": "estimated",
    "i": "imputed",
    "n": "not significant",
    "p": "provisional",
    "r": "revised",
    "s": "estimated",
    "u": "low reliability",
}

# Labels by which the headings of a wide table, or a column without a heading, are known for periods, ages or sexes.
_YEAR = r"(1[6-9]|2[01])\d\d"
_AGE = r"(1[0-4]\d|0?\d?\d)"
_UNIT = r"( ?(years?|yrs?|y)( old)?)?"
LABELS = {
    "period": rf"[xy]?{_YEAR}( ?[-–/] ?({_YEAR}|\d\d)|-?[qmw]\d\d?|-\d\d-\d\d)?",
    "age": (
        rf"(aged? ?|y)?{_AGE}{_UNIT}( ?(-|–|to) ?{_AGE}| ?\+| (and|or) (over|older|more|above))?{_UNIT}"
        rf"|(<|under|less than|y_lt|y_ge) ?{_AGE}{_UNIT}|y_open"
    ),
    "sex": r"[mf]|(fe)?males?|(wo)?men",
}
# Bare numbers such as 1 to 12 may be months or weeks. Those that start at 0 and pass the last week are ages.
_LAST_WEEK = 53
TOTAL = r"(grand )?(totals?|sum)\W*"

# Headings of columns that describe a row, though they may hold numbers.
KEY_HEADINGS = {
    "period": r"(calendar.?)?(year|period)(.?(from|to))?|time(.period)?",
    "age": r"age(.?(from|to|group|band|class))?",
    "sex": r"sex|gender",
    "other": r".*\bcode|.*_code|id|(foot)?notes?",
}
# What R and pandas write above a column that has no name.
NO_HEADING = r"|row\.names|x|unnamed: \d+"

SCALED_TITLE = r"\b(thousands|millions)\b|\((x ?)?1?[',. ]?000s?\)"
REMARK_SHEETS = r"(foot)?notes|instructions|read ?me|metadata|contents|cover( sheet)?|definitions"


class Publisher(NamedTuple):
    name: str
    headings: str  # a pattern for all of a file's headings, each followed by |
    value: str | None = None  # the column of figures, where there is only one
    flags: str | None = None  # a column of flags for those
    remarks: tuple[str, ...] = ()  # columns that describe the export, and would keep two files from matching
    totals: str | None = None  # a column that says Total in each row that sums others


PUBLISHERS = (
    Publisher("CDC WONDER", r"Notes\|(.*\|)?[^|]* Code\|.*", totals="Notes"),
    Publisher(
        "SDMX",
        r"(.*\|)?TIME_PERIOD\|(.*\|)?OBS_VALUE\|.*",
        "OBS_VALUE",
        "OBS_FLAG",
        ("DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "LAST UPDATE", "OBS_FLAG", "CONF_STATUS"),
    ),
    Publisher(
        "Eurostat",
        r"(?=(.*\|)?TIME\|)(?=(.*\|)?GEO\|).*\|Value\|(Flag and Footnotes\|)?",
        "Value",
        "Flag and Footnotes",
        ("Flag and Footnotes",),
    ),
    Publisher("UNdata", r"Country or Area\|.*\|Value\|.*", "Value", remarks=("Value Footnotes", "Source Year")),
)
# Figures that differ in one of these columns measure different things, and cannot be added.
MEASURE_COLUMNS = ("unit", "freq", "unit_measure", "indic_de")


def matches(pattern: str, text: str) -> bool:
    return re.fullmatch(pattern, text, re.IGNORECASE) is not None


def bare_label(heading: str) -> str:
    """A year without the flag of 2020 (p), the mark of 2020 [note 1], or the letter that R and others put before it."""
    found = re.fullmatch(
        rf"[xy]?(\d{{4}})(?:{FLAG}| ?[(\[](?:notes? )?\d\d?(?:, ?\d\d?)*[)\]])?", heading, re.IGNORECASE
    )
    return found[1] if found else heading


def kind_of_labels(labels: Iterable[str], least: int = 2) -> str | None:
    """Whether most labels, from the first such one on, are periods, ages or sexes. 58-62 counts as an age here."""
    labels = [bare_label(label) for label in labels if label]
    for kind, pattern in LABELS.items():
        start = next((k for k, label in enumerate(labels) if matches(pattern, label)), 0)
        rest = labels[start:]
        found = [label for label in rest if matches(pattern, label)]
        if len(set(found)) < (least if kind == "period" else 2) or len(found) * 2 < len(rest):
            continue
        numbers = [int(label) for label in found if label.isdecimal()]
        is_run = len(numbers) > 10 and numbers == sorted(numbers) and numbers[0] == 0 and max(numbers) > _LAST_WEEK
        if kind != "age" or is_run or len(numbers) < len(found) - (len(found) > 12):
            return kind
    return None


def explained_flag(flag: str) -> str:
    letters = flag.strip("()[]")
    is_known = len(letters) < 5 and set(letters) <= FLAG_MEANINGS.keys()
    return f"{letters} ({', '.join(FLAG_MEANINGS[letter] for letter in letters)})" if is_known else letters
