"""Assembles the DuckDB macros that analysts call from any client: one for each file in sql/macros.

One macro cannot reach another when its database is attached under a new name, so each is made to stand alone.
The macros in sql/macros/*/ and the engine's date macros are written out wherever they are called, and are never
installed. In a query, <<sql>> is text that is worked out from the caller's arguments and pasted in at each call.
"""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

from survdb.database.templates import literal, shipped

_DEFINITION = re.compile(r"^CREATE OR REPLACE MACRO (\w+)\((.*?)\) AS( TABLE)?\s+(.*?);$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"^ *--.*\n", re.MULTILINE)
_PASTED = re.compile(r"<<(.*?)>>", re.DOTALL)
_TEXT = r"'[^']*'"


def macro_statements() -> list[str]:
    """A CREATE OR REPLACE MACRO statement for each public macro. They can run in any order."""
    return [_statement(path) for path in sorted(shipped("sql").glob("macros/*.sql"))]


def macro_script() -> str:
    """All the statements, as a file that a DuckDB client can read."""
    return "\n".join(f"{statement};\n" for statement in macro_statements())


@functools.cache
def _statement(path: Path) -> str:
    [(name, parameters, _, body)] = _definitions(path)
    parts = _PASTED.split(_write_out(body))
    pasted = list(dict.fromkeys(parts[1::2]))
    template = "".join(
        f"{{{pasted.index(part)}}}" if k % 2 else part.replace("{", "{{").replace("}", "}}")
        for k, part in enumerate(parts)
    )
    arguments = "".join(f",\n    {each}" for each in pasted)
    query = f"FROM query(format($query$\n{template}\n$query${arguments}\n))" if pasted else parts[0]
    return f"CREATE OR REPLACE MACRO {name}({parameters}) AS TABLE\n{query}"


def _definitions(path: Path) -> list[tuple[str, str, str, str]]:
    return _DEFINITION.findall(_COMMENT.sub("", path.read_text(encoding="utf-8")))


@functools.cache
def _internal_macros() -> dict[str, tuple[list[str], str]]:
    """Parameters and bodies. An expression is kept to one line, since a caller's option may comment that line out."""
    paths = [shipped("sql") / "person_time" / "date_macros.sql", *shipped("sql").glob("macros/*/*.sql")]
    return _standards() | {
        name: (re.findall(r"\w+", parameters), f"\n{body}\n" if is_table else re.sub(r"\s*\n\s*", " ", body))
        for path in paths
        for name, parameters, is_table, body in _definitions(path)
    }


def _standards() -> dict[str, tuple[list[str], str]]:
    """The library's standard populations, as internal macros."""
    from survdb.tables.references.standards import BUILT_IN

    def numbers(values: Iterable[object]) -> str:
        return "CAST([" + ", ".join("NULL" if value is None else repr(value) for value in values) + "] AS DOUBLE[])"

    rows = " UNION ALL ".join(
        f"SELECT {literal(name)} AS standard, unnest({numbers(each.edges[:-1])}) AS age_from, "
        f"unnest({numbers(each.edges[1:])}) AS age_to, unnest({numbers(each.weights)}) AS weight"
        for name, each in BUILT_IN.items()
    )
    return {"built_in_standards": ([], rows), "built_in_names": ([], literal(list(BUILT_IN)))}


def _write_out(sql: str) -> str:
    """Put the body of each internal macro in place of its call."""
    macros = _internal_macros()
    calls = re.compile(rf"{_TEXT}|\b({'|'.join(macros)})\(")
    written, position = [], 0
    while found := calls.search(sql, position):
        if not found[1]:
            written.append(sql[position : found.end()])
            position = found.end()
            continue
        parameters, body = macros[found[1]]
        written.append(sql[position : found.start()])
        arguments, position = _arguments(sql, found.end())
        written.append(f"({_write_out(_substitute(body, dict(zip(parameters, arguments, strict=True))))})")
    return "".join([*written, sql[position:]])


def _arguments(sql: str, start: int) -> tuple[list[str], int]:
    """The arguments of the call whose bracket opens just before `start`, and where the call ends."""
    arguments, depth = [], 0
    for found in re.compile(rf"{_TEXT}|[][(),]").finditer(sql, start):
        if depth == 0 and found[0] in (",", ")"):
            arguments.append(sql[start : found.start()].strip())
            start = found.end()
            if found[0] == ")":
                return [each for each in arguments if each], start
        depth += (found[0] in ("(", "[")) - (found[0] in (")", "]"))
    raise ValueError(f"A bracket is not closed before {sql[start : start + 40]!r}")


def _substitute(body: str, arguments: dict[str, str]) -> str:
    def replacement(word: re.Match[str]) -> str:
        argument = arguments.get(word[0], word[0])
        return argument if re.fullmatch(rf'{_TEXT}|[\w."]+|<<[^<]*>>', argument) else f"({argument})"

    return re.sub(rf"{_TEXT}|\w+", replacement, body)
