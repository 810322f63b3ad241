"""The template language of the files in sql/.

    {name}          the value of that name
    {items.field}   the line is written once for each item of a list; an empty list drops the line
    {?name}         the line is kept only if the value is true; {!name}, only if it is false
    {folder/file}   the text of sql/folder/file.sql, filled in with the same values

`step` fills a template in now, from Python. An installed macro fills it in at each call, from the caller's
arguments: see macros.py. Values are SQL. A user's text gets in only through `quote` and `literal`.
"""

import datetime
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PLACEHOLDER = re.compile(r"\{([a-z_]+)(?:\.([a-z_]+))?\}")
_CONDITION = re.compile(r"\{([?!])([a-z_]+)\} ?")
_INCLUDED = re.compile(r"\{([a-z_]+(?:/[a-z_]+)+)\}")


@dataclass(frozen=True)
class Line:
    """One line of a template."""

    text: str  # with its placeholders, but without its conditions
    conditions: tuple[tuple[str, bool], ...]  # the names whose values must be true, or false, to keep the line
    repeated_for: str | None  # the list for each of whose items it is written

    @classmethod
    def parse(cls, text: str) -> "Line":
        conditions = tuple((name, sign == "?") for sign, name in _CONDITION.findall(text))
        repeated_for = next((name for name, field in PLACEHOLDER.findall(text) if field), None)
        return cls(_CONDITION.sub("", text), conditions, repeated_for)


def shipped(folder: str) -> Path:
    """A top-level folder of the project: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def quote(name: str) -> str:
    """A column or table name as SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    """A value as SQL."""
    if value is None:
        return "NULL"
    if isinstance(value, bool | int):
        return str(value).upper()
    if isinstance(value, float):
        return f"CAST('{float(value)!r}' AS DOUBLE)"
    if isinstance(value, datetime.date):
        return f"DATE '{value:%Y-%m-%d}'"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    return "'" + str(value).replace("'", "''") + "'"


def template(name: str) -> str:
    """The text of sql/<name>.sql, with the files that it includes."""
    text = (shipped("sql") / f"{name}.sql").read_text(encoding="utf-8")
    return _INCLUDED.sub(lambda found: f"\n{template(found[1])}", text)


def step(name: str, /, **values: Any) -> str:
    """The SQL of sql/<name>.sql. Its first line is a comment that holds the name."""
    written = [f"-- {name}"]
    for line in _lines(name):
        if all(bool(values[key]) == wanted for key, wanted in line.conditions):
            items = values[line.repeated_for] if line.repeated_for else [{}]
            written += [_fill(line.text, values, item) for item in items]
    return "\n".join(written) + "\n"


@functools.cache
def _lines(name: str) -> list[Line]:
    return [Line.parse(text) for text in template(name).splitlines()]


def _fill(text: str, values: Mapping[str, Any], item: Mapping[str, Any]) -> str:
    return PLACEHOLDER.sub(lambda found: str(item[found[2]] if found[2] else values[found[1]]), text)
