"""Reads columns of text as dates, in one way for the whole input, and gives the SQL that converts each.

Each different text is looked at once, so the work here grows with the calendar and not with the people.
"""

import csv
import datetime
import functools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from survdb.database.connection import Database
from survdb.database.templates import literal, step
from survdb.errors import SurvdbError, advice, counted
from survdb.readers.dates.parsing import ORDERS, PLAIN, DateRules, DayCount, Span, meanings
from survdb.readers.scan import exact_paths, fresh_name, scratch_file
from survdb.readers.text.profile import Profile

# Every day of 700 years, written in two ways.
_MOST_TEXTS = 500_000
_TRIAL_TEXTS = 200

# For a column and some of its texts, where the first of them is: "row 7 of people.csv".
Locate = Callable[["DateColumn", Iterable[str]], str]


@dataclass(frozen=True)
class DateColumn:
    """The different texts of a column, without their times of day, and what each can mean."""

    profile: Profile
    rows: Mapping[str, int]
    meanings: Mapping[str, Mapping[str, Span]]

    @property
    def name(self) -> str:
        return self.profile.column

    @property
    def key(self) -> str:
        """SQL for a row's text, as it is among these."""
        return _key(self.profile, self.profile.value)

    def share(self, test: Callable[[str, Span], bool]) -> float:
        """The share of rows that have a meaning that passes the test."""
        passing = (text for text, found in self.meanings.items() if any(test(text, each) for each in found.values()))
        return sum(self.rows[text] for text in passing) / sum(self.rows.values())


@dataclass(frozen=True)
class DateReading:
    days: Mapping[str, datetime.date]
    # The texts that are part of a date, whether or not they were given a day, and the first day that each can mean.
    partial: Mapping[str, datetime.date]
    unreadable: frozenset[str]


def _key(profile: Profile, text: str) -> str:
    return f"without_time({text})" if profile.shapes.keys() & {"timed", "iso timed"} else text


class DateReader:
    def __init__(self, db: Database, rules: DateRules) -> None:
        self._db, self.rules = db, rules
        self._meanings = functools.cache(lambda text: meanings(text, rules))

    def column(self, profile: Profile, *, is_time: bool = False) -> DateColumn | None:
        """None if the column's commonest texts are plainly no dates, or if it has more than a calendar."""
        texts = functools.partial(step, "readers/date_texts", texts=profile.texts, key=_key(profile, "text"))
        trial = self._db.rows(texts(most=_TRIAL_TEXTS, is_trial=True))
        dated = sum(bool(self._meanings(text)) for text, _ in trial)
        if not dated or (not is_time and dated * 2 < len(trial)):
            return None
        rows = dict(self._db.rows(texts(most=_MOST_TEXTS + 1, is_trial=False)))
        if len(rows) > _MOST_TEXTS:
            return None
        return DateColumn(profile, rows, {text: self._meanings(text) for text in rows})

    def order(self, columns: Sequence[DateColumn], others: Callable[[], Sequence[DateColumn]], locate: Locate) -> str:
        """The order of day and month that the columns settle or, failing that, the input's `others`."""
        for column in columns:
            self._check_century(column, locate)
        if self.rules.order:
            return self.rules.order
        for column in columns:
            self._check_one_form(column, locate)
        orders = _fitting(columns)
        if not orders:
            raise _conflict(columns, locate)
        if not (doubtful := _first_doubtful(columns, orders)):
            return orders[0]
        settled = [order for order in _fitting(others()) if order in orders]
        if settled and not _first_doubtful(columns, settled):
            return settled[0]
        raise SurvdbError(
            f"The dates in {doubtful.name!r} can be read {' or '.join(ORDERS[order] for order in orders)}, and no date "
            f"in the input settles it. Say which:" + _order_advice(orders)
        )

    def read(self, column: DateColumn, order: str) -> DateReading:
        spans = {text: found.get(PLAIN) or found.get(order) for text, found in column.meanings.items()}
        if self.rules.pattern:
            spans = {text: found.get(PLAIN) for text, found in column.meanings.items()}
        spans = {text: span if span and not span.guessed_century else None for text, span in spans.items()}
        return DateReading(
            {text: day for text, span in spans.items() if span and (day := span.day(self.rules.partial))},
            {text: span.first for text, span in spans.items() if span and span.first != span.last},
            frozenset(text for text, span in spans.items() if not span),
        )

    def _check_century(self, column: DateColumn, locate: Locate) -> None:
        short = [text for text, found in column.meanings.items() for span in found.values() if span.guessed_century]
        if short:
            raise SurvdbError(
                f"The column {column.name!r} has two-digit years ({locate(column, short)}), which do not say their "
                "century. Export four digits, or give the last year that they can mean. With this one, later "
                "years are taken for the century before:" + advice("--latest-year", datetime.date.today().year)
            )

    def _check_one_form(self, column: DateColumn, locate: Locate) -> None:
        """A spreadsheet in another locale turns 03/04 into a date of the wrong month, and leaves 13/04 as text."""
        ordered = [text for text, found in column.meanings.items() if found and PLAIN not in found]
        plain = [
            text
            for text, found in column.meanings.items()
            if (span := found.get(PLAIN)) and span.first == span.last and span.first.year < 2200
        ]
        if ordered and plain:
            rows = counted(sum(column.rows[text] for text in ordered), "row")
            raise SurvdbError(
                f"The column {column.name!r} has dates in two forms: {rows} like 31/12/2015 or 12/31/2015 "
                f"({locate(column, ordered)}), and others ({locate(column, plain)}). A spreadsheet that converted "
                "only some may have swapped their days and months. If all are right, give their order:"
                + _order_advice(["dmy", "mdy"])
            )


def _order_advice(orders: Iterable[str]) -> str:
    return "".join(advice("--date-format", order) for order in orders)


def _ordered(columns: Sequence[DateColumn]) -> Iterable[tuple[DateColumn, str, Mapping[str, Span]]]:
    return ((c, text, found) for c in columns for text, found in c.meanings.items() if found and PLAIN not in found)


def _fitting(columns: Sequence[DateColumn]) -> list[str]:
    """The orders in which every date is one."""
    return [order for order in ORDERS if all(order in found for _, _, found in _ordered(columns))]


def _first_doubtful(columns: Sequence[DateColumn], orders: Sequence[str]) -> DateColumn | None:
    if len(orders) == 1:
        return None
    return next((c for c, _, found in _ordered(columns) if len({found[order] for order in orders}) > 1), None)


def _conflict(columns: Sequence[DateColumn], locate: Locate) -> SurvdbError:
    votes = Counter(order for _, _, found in _ordered(columns) for order in found)
    sides = []
    for order, _ in votes.most_common(2):
        against = [(column, text) for column, text, found in _ordered(columns) if order not in found]
        column = against[0][0]
        place = locate(column, [text for each, text in against if each is column])
        sides.append(f"{column.name!r} in {place} cannot be {ORDERS[order]}")
    return SurvdbError(
        f"The dates are not all in one order: {', and '.join(sides)}. Mend them, or name the right order, which "
        "makes the rest impossible rows:" + _order_advice(order for order, _ in votes.most_common(2))
    )


# Forms that DuckDB parses itself, which is quicker than looking each text up.
_COMMON_PATTERNS = (
    *(mark.join(order) for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"), ("%Y", "%m", "%d")) for mark in "/.-"),
    *("%Y%m%d", "%d%b%Y", "%d-%b-%Y"),
)
_PARTIAL_DAYS = {"mid": "the middle", "first": "the first day", "last": "the last day"}


@dataclass(frozen=True)
class Conversion:
    sql: str
    reading: str
    faults: dict[str, str] = field(default_factory=dict)  # reason to condition
    join: str | None = None
    notes: tuple[str, ...] = ()
    is_near_dates: bool = False
    earliest: str | None = None  # SQL for the first day that a date can mean, if --partial-dates chose some days


def unreadable(column: str, kind: str = "date", options: str = "--date-format or --missing") -> str:
    return f"{column!r} is not a {kind} (see {options})"


def from_day_count(column: str, number: str, present: str, count: DayCount) -> Conversion:
    """`present` is SQL that is true where the column has a value, readable or not."""
    days = f"floor(CAST({number} AS DOUBLE) / {count.per_day})"
    lowest = count.lowest or (datetime.date.min - count.origin).days
    fits = f"{days} BETWEEN {lowest} AND {(datetime.date.max - count.origin).days}"
    sql = f"CASE WHEN {fits} THEN DATE '{count.origin.isoformat()}' + CAST({days} AS INTEGER) END"
    reason = unreadable(column, f"count of {count}", "--date-origin or --missing")
    return Conversion(sql, f"dates, {count}", {reason: f"{present} AND ({fits}) IS NOT TRUE"})


def from_date_texts(db: Database, column: DateColumn, reading: DateReading, order: str, rules: DateRules) -> Conversion:
    is_ordered = any(found and PLAIN not in found for found in column.meanings.values())
    phrase = f"dates, {ORDERS[order]}" if is_ordered else "dates"
    table = _lookup_table(db, column, reading)
    if not reading.partial and not reading.unreadable and (pattern := _common_pattern(db, table, reading)):
        db.run(f"DROP TABLE {table}")
        return Conversion(f"CAST(strptime({column.key}, {literal(pattern)}) AS DATE)", f"{phrase} ({pattern})")
    faults, notes = {}, []
    if reading.partial and rules.partial:
        rows = counted(sum(column.rows[text] for text in reading.partial), "partial date")
        notes.append(f"{rows} in {column.name!r}: taken as {_PARTIAL_DAYS[rules.partial]} of the month or year.")
    elif reading.partial:
        faults[f"{column.name!r} is a partial date (see --partial-dates mid)"] = f"{table}.__earliest IS NOT NULL"
    if reading.unreadable:
        faults[unreadable(column.name)] = f"{table}.__unreadable"
    join = f"LEFT JOIN {table} ON {table}.__text = {column.key}"
    phrase += f" ({rules.given})" if rules.pattern else ""
    return Conversion(
        f"{table}.__day", phrase, faults, join, tuple(notes), earliest=f"{table}.__earliest" if notes else None
    )


def _lookup_table(db: Database, column: DateColumn, reading: DateReading) -> str:
    table, file = fresh_name("dates"), scratch_file(db, ".csv")
    with open(file, "w", encoding="utf-8", newline="") as rows:
        # In hexadecimal, any text survives the trip.
        csv.writer(rows).writerows(
            (text.encode().hex(), reading.days.get(text), reading.partial.get(text), text in reading.unreadable)
            for text in column.rows
        )
    db.store(table, step("readers/date_lookup", path=exact_paths([file])))
    file.unlink()
    return table


def _common_pattern(db: Database, table: str, reading: DateReading) -> str | None:
    """A pattern that gives every text of the column the day that it has been found to mean."""
    text, day = next(iter(reading.days.items()))
    for pattern in _COMMON_PATTERNS:
        try:
            fits = datetime.datetime.strptime(text, pattern).date() == day
        except ValueError:
            continue
        same = f"CAST(try_strptime(__text, {literal(pattern)}) AS DATE) IS NOT DISTINCT FROM __day"
        if fits and db.value(f"SELECT bool_and({same}) FROM {table}"):
            return pattern
    return None
