"""The SQL that gives one column its type."""

import csv
import datetime
from dataclasses import dataclass, field

from survdb.database.connection import Database
from survdb.database.templates import literal, step
from survdb.errors import counted
from survdb.readers.date_rules import ORDERS, DateRules, DayCount
from survdb.readers.date_text import PLAIN
from survdb.readers.dates import DateColumn, DateReading
from survdb.readers.scan import exact_paths, fresh_name, scratch_file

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
    has_partial_dates: bool = False


def unreadable(column: str, kind: str = "date", advice: str = "--date-format or --missing") -> str:
    return f"{column!r} is not a {kind} (see {advice})"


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
        faults[f"{column.name!r} is a partial date (see --partial-dates mid)"] = f"{table}.__partial"
    if reading.unreadable:
        faults[unreadable(column.name)] = f"{table}.__unreadable"
    join = f"LEFT JOIN {table} ON {table}.__text = {column.key}"
    phrase += f" ({rules.given})" if rules.pattern else ""
    return Conversion(f"{table}.__day", phrase, faults, join, tuple(notes), has_partial_dates=bool(notes))


def _lookup_table(db: Database, column: DateColumn, reading: DateReading) -> str:
    table, file = fresh_name("dates"), scratch_file(db, ".csv")
    with open(file, "w", encoding="utf-8", newline="") as rows:
        # In hexadecimal, any text survives the trip.
        csv.writer(rows).writerows(
            (text.encode().hex(), reading.days.get(text), text in reading.partial, text in reading.unreadable)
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
