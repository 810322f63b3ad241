"""SQL types: one that holds a column of several files, and timestamps without their zone."""

import re
from collections.abc import Collection

from survdb.database.connection import Database
from survdb.database.templates import literal
from survdb.errors import SurvdbError

ZONED = "TIMESTAMP WITH TIME ZONE"
# From DuckDB 2.0, instants in nanoseconds, which pandas makes, have a type of their own.
ZONED_TYPES = frozenset({ZONED, "TIMESTAMPTZ_NS"})
# DuckDB has no longer decimals, and 1.5 misreads those that a Parquet file has.
MOST_DECIMAL_DIGITS = 38

_INTEGER = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_DECIMAL = re.compile(r"DECIMAL\(\d+,\s*(\d+)\)")
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)")


def is_number(sql_type: str) -> bool:
    return sql_type in ("FLOAT", "DOUBLE") or bool(_INTEGER.fullmatch(sql_type) or _DECIMAL.fullmatch(sql_type))


def is_moment(sql_type: str) -> bool:
    return sql_type == "DATE" or (sql_type.startswith("TIMESTAMP") and not sql_type.endswith("]"))


def kind_of(sql_type: str) -> str:
    """What a column holds, as messages put it."""
    return "dates" if is_moment(sql_type) else "numbers" if is_number(sql_type) else "text"


def widest(types: Collection[str]) -> str:
    """The type that holds all of these; text, if nothing else does."""
    kinds = {"TIMESTAMP" if each == ZONED else each for each in types} - {'"NULL"'}
    if len(kinds) <= 1:
        return kinds.pop() if kinds else "VARCHAR"
    if all(map(is_moment, kinds)):
        return "TIMESTAMP"
    if not all(is_number(each) or each == "BOOLEAN" for each in kinds):
        return "VARCHAR"
    if kinds & {"FLOAT", "DOUBLE"}:
        return "DOUBLE"
    scales = [int(found[1]) for each in kinds if (found := _DECIMAL.fullmatch(each))]
    return f"DECIMAL(38,{max(scales, default=0)})" if scales or "UBIGINT" in kinds else "BIGINT"


def widened(sql: str, own: str, target: str) -> str:
    if own in (target, ZONED) and target != "VARCHAR":
        return sql
    if own == "FLOAT" and target == "DOUBLE":
        # By way of text, 0.1 stays 0.1 and meets the other files' 0.1.
        return f"CAST(CAST({sql} AS VARCHAR) AS DOUBLE)"
    if own in ("FLOAT", "DOUBLE") and target == "VARCHAR":
        return rf"regexp_replace(nullif(CAST({sql} AS VARCHAR), 'nan'), '\.0$', '')"
    return f"CAST({sql} AS {target})"


def as_printed(sql: str) -> str:
    """A FLOAT as a DOUBLE. In single precision 2005.1 is 2005.09998, which falls short of a birthday in 2005.1."""
    return f"CASE WHEN {sql} % 1 = 0 THEN CAST({sql} AS DOUBLE) ELSE {widened(sql, 'FLOAT', 'DOUBLE')} END"


def day_of(sql: str, sql_type: str) -> str:
    day = sql if sql_type == "DATE" else f"CAST({sql} AS DATE)"
    if sql_type != "TIMESTAMP_NS":
        return day
    # DuckDB rounds a day's last nanosecond, where pandas ends a period, up to the next day.
    return f"({day} - CAST(({sql} < TRY_CAST({day} AS TIMESTAMP_NS)) IS TRUE AS INTEGER))"


def local_time(db: Database, sql: str, sql_type: str, zone: str) -> str:
    """SQL for an instant as the clocks of `zone` show it. The machine's own zone plays no part.

    A plain TIMESTAMP is taken to be in UTC.
    """
    own, sql = sql, sql if sql_type == "TIMESTAMP" else f"CAST({sql} AS {ZONED})"
    microseconds = f"epoch_us({sql})"
    if sql_type == "TIMESTAMPTZ_NS":
        # The cast rounds, and would carry a day's last nanosecond into the next day.
        microseconds += f" - CAST((TRY_CAST({sql} AS TIMESTAMPTZ_NS) > {own}) IS TRUE AS INTEGER)"
    universal = f"make_timestamp({microseconds})"
    if zone.upper() in ("UTC", "Z"):
        local = universal
    elif offset := _OFFSET.fullmatch(zone):
        local = f"{universal} {offset[1]} INTERVAL {int(offset[2]) * 60 + int(offset[3])} MINUTE"
    elif db.value(f"SELECT count(*) FROM pg_timezone_names() WHERE lower(name) = {literal(zone.lower())}"):
        local = f"timezone({literal(zone)}, make_timestamptz({microseconds}))"
    else:
        raise SurvdbError(f"There is no time zone {zone!r}. Give --time-zone a name such as Europe/Oslo, or +03:00.")
    return f"CASE WHEN isfinite({sql}) THEN {local} ELSE CAST({sql} AS TIMESTAMP) END"


def zone_note(column: str, zone: str) -> str:
    return f"The instants in {column!r} were read as local times in {zone}. --time-zone chooses the zone."
