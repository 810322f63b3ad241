"""Loads the steps in sql/ and fills in their placeholders.

    {name}          the value of that name
    {items.field}   the line is written once for each item of a list of mappings; none drops the line
    {?name}         the line is kept only if the value is true; {!name}, only if it is false

Values are SQL. A user's text gets in only through `quote` and `literal`.
"""

import datetime
import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_PLACEHOLDER = re.compile(r"\{([a-z_]+)(?:\.([a-z_]+))?\}")
_CONDITION = re.compile(r"\{([?!])([a-z_]+)\} ?")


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


def step(name: str, /, **values: Any) -> str:
    """The SQL of sql/<name>.sql. Its first line is a comment that holds the name."""
    lines = [f"-- {name}"]
    for line in _template(name):
        if all(bool(values[key]) == (sign == "?") for sign, key in _CONDITION.findall(line)):
            lines += _fill(_CONDITION.sub("", line), values)
    return "\n".join(lines) + "\n"


@functools.cache
def _template(name: str) -> list[str]:
    return (shipped("sql") / f"{name}.sql").read_text(encoding="utf-8").splitlines()


def _fill(line: str, values: Mapping[str, Any]) -> list[str]:
    def written(item: Mapping[str, Any]) -> str:
        return _PLACEHOLDER.sub(lambda found: str(item[found[2]] if found[2] else values[found[1]]), line)

    repeated = next((key for key, field in _PLACEHOLDER.findall(line) if field), None)
    return [written(item) for item in (values[repeated] if repeated else [{}])]
