"""Spots the tables that may change although their files have not."""

import contextlib
import re
from pathlib import Path

from survdb.database.templates import literal
from survdb.jobs.job_file import Table

# SQL that may look beyond the input: at the clock, at chance, or into other files.
_VOLATILE = re.compile(
    r"\b(current_(date|time|local)\w*|localtime\w*|select)\b|'now'"
    r"|(^|\()(\s|--[^\n]*\n|/\*(?s:.*?)\*/)*(from|table|pivot\w*|unpivot|summarize)\b"
    r"|\b(now|today|ago|random|\w*uuid\w*|get_current_\w+|transaction_timestamp|getenv"
    r'|pg_conf_load_time|pg_postmaster_start_time)"?\s*\(',
    re.IGNORECASE,
)
_AGE = re.compile(r'\bage"?\s*\(', re.IGNORECASE)
# Brackets and commas; and the quotes and comments within which they do not count.
_PUNCTUATION = re.compile(r"""'[^']*'|"[^"]*"|(\$\w*\$).*?\1|--[^\n]*|/\*.*?\*/|[][(){},]""", re.DOTALL)


def has_volatile_sql(table: Table) -> bool:
    values = [table.options.get(option.name, []) for option in table.command.flags if "SQL" in option.metavar]
    return any(_is_volatile(sql) for value in values for sql in ([value] if isinstance(value, str) else value))


def _is_volatile(sql: str) -> bool:
    # With one argument, age() counts up to today.
    return bool(_VOLATILE.search(sql)) or not all(_has_second_argument(sql[at.end() :]) for at in _AGE.finditer(sql))


def _has_second_argument(after_bracket: str) -> bool:
    depth = 0
    for mark in (found[0] for found in _PUNCTUATION.finditer(after_bracket)):
        depth += (mark in ("(", "[", "{")) - (mark in (")", "]", "}"))
        if depth < 0:
            break
        if mark == "," and depth == 0:
            return True
    return False


def has_views(path: Path) -> bool:
    """Whether this is a database with views, whose SQL may be volatile. One that won't open is taken to have some."""
    with open(path, "rb") as file:
        head = file.read(16)
    if head == b"SQLite format 3\0":
        return _sqlite_has_views(path)
    return head[8:12] == b"DUCK" and b"\0" in head and _duckdb_has_views(path)


def _sqlite_has_views(path: Path) -> bool:
    import sqlite3

    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            return bool(database.execute("SELECT 1 FROM sqlite_master WHERE type = 'view'").fetchall())
    except sqlite3.Error:
        return True


def _duckdb_has_views(path: Path) -> bool:
    import duckdb

    from survdb.database.connection import OFFLINE

    try:
        with duckdb.connect(config={**OFFLINE}) as database:
            database.execute(f"ATTACH {literal(path)} AS input (READ_ONLY, TYPE duckdb)")
            return bool(database.execute("FROM duckdb_views() WHERE database_name = 'input'").fetchall())
    except duckdb.Error:
        return True
