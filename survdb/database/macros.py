"""Assembles the DuckDB macros that analysts call from any client.

A macro whose name starts with survdb_ is installed. Any other is a helper, and is written out wherever it is called,
because one macro cannot reach another once its database is attached under a new name.

Macros have the placeholders of templates.py, and DuckDB fills them in at each call. The statement
`SET VARIABLE name = <SQL on the arguments>;` gives {name} its value, in the macro's own file or in macros/helpers/.
Any other placeholder is an argument: {name} is the column that it names, and {?name} asks whether it was given.
"""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from survdb.common.standard_populations import STANDARD_POPULATIONS
from survdb.database.templates import PLACEHOLDER, Line, literal, quote, shipped, template

_FOLDERS = ("macros", "linked")
_TEXT = r"'[^']*'"
_MACRO = re.compile(r"^CREATE OR REPLACE MACRO (\w+)\((.*?)\) AS( TABLE)?\s+(.*?);$", re.MULTILINE | re.DOTALL)
_VARIABLE = re.compile(r"^SET VARIABLE (\w+) =\s+(.*?);$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class _Macro:
    name: str
    parameters: str
    is_table: bool
    body: str
    file: str = ""

    @property
    def is_installed(self) -> bool:
        return self.name.startswith("survdb_")


def macro_statements(folder: str = "") -> list[str]:
    """A CREATE OR REPLACE MACRO statement for each macro, or for those of one folder of sql/. Any order will do."""
    return [_statement(each) for each in _macros().values() if each.is_installed and each.file.startswith(folder)]


def statements_named_in(sql: str) -> list[str]:
    """Those of the macros that `sql` names. Creating them all takes longer than most queries."""
    return [_statement(each) for each in _macros().values() if each.is_installed and each.name in sql.casefold()]


def macro_script() -> str:
    """All the statements, as a file that a DuckDB client can read."""
    return "\n".join(f"{statement};\n" for statement in macro_statements())


@functools.cache
def _files() -> dict[str, str]:
    """The text of each file that may define macros, without its comments."""
    root = shipped("sql")
    paths = [path for folder in _FOLDERS for path in sorted((root / folder).rglob("*.sql"))]
    names = [path.relative_to(root).with_suffix("").as_posix() for path in paths]
    comments = re.compile(rf"({_TEXT})|^ *--.*\n| *--.*", re.MULTILINE)
    return {name: comments.sub(r"\1", template(name)) for name in (*names, "person_time/date_macros")}


@functools.cache
def _macros() -> dict[str, _Macro]:
    macros = {each.name: each for each in _standards()}
    for file, text in _files().items():
        for name, parameters, table, body in _MACRO.findall(text):
            if name in macros:
                raise ValueError(f"The macro {name} is defined in both {macros[name].file} and {file}.")
            macros[name] = _Macro(name, parameters, bool(table), body, file)
    return macros


def _standards() -> list[_Macro]:
    """The library's standard populations, as helpers."""

    def numbers(values: Iterable[object]) -> str:
        return "CAST([" + ", ".join("NULL" if value is None else repr(value) for value in values) + "] AS DOUBLE[])"

    rows = " UNION ALL ".join(
        f"SELECT {literal(name)} AS standard, unnest({numbers(edges[:-1])}) AS age_from, "
        f"unnest({numbers(edges[1:])}) AS age_to, unnest({numbers(weights)}) AS weight"
        for name, (edges, weights) in STANDARD_POPULATIONS.items()
    )
    names = literal(list(STANDARD_POPULATIONS))
    return [_Macro("built_in_standards", "", False, rows), _Macro("built_in_names", "", False, names)]


@functools.cache
def _statement(macro: _Macro) -> str:
    files = [*(file for file in _files() if file.startswith("macros/helpers/")), macro.file]
    variables = dict(pair for file in files for pair in _VARIABLE.findall(_files()[file]))
    body = _write_out(macro.body)
    return f"CREATE OR REPLACE MACRO {macro.name}({macro.parameters}) AS TABLE\n{_filled_at_call(body, variables)}"


def _filled_at_call(body: str, variables: Mapping[str, str]) -> str:
    """A query that fills in the placeholders of `body` with DuckDB's format(), and runs the result."""

    def value(name: str, field: str = "") -> str:
        return f"item['{field}']" if field else variables.get(name, f"as_name({quote(name)})")

    def slot(sql: str, slots: list[str]) -> str:
        if sql not in slots:
            slots.append(sql)
        return f"{{{slots.index(sql)}}}"

    def pattern(text: str, slots: list[str]) -> str:
        pieces = re.compile(rf"{PLACEHOLDER.pattern}|[{{}}]")
        return pieces.sub(lambda found: slot(value(found[1], found[2]), slots) if found[1] else found[0] * 2, text)

    slots: list[str] = []
    lines = []
    for line in map(Line.parse, body.splitlines()):
        # A line whose condition fails becomes a comment.
        switches = "".join(
            slot(f"{'only_if' if wanted else 'unless'}({variables.get(name, quote(name))})", slots)
            for name, wanted in line.conditions
        )
        if line.repeated_for:
            fields: list[str] = []
            each = f"format({literal(pattern(line.text, fields))}, {', '.join(fields)})"
            copies = f"list_transform({value(line.repeated_for)}, lambda item: {each})"
            lines.append(switches + slot(f"concatenated({copies})", slots))
        else:
            lines.append(switches + pattern(line.text, slots))
    if not slots:
        return body
    # One NULL, even on a line that is dropped, would make the whole text NULL.
    slots = [f"coalesce(CAST({sql} AS VARCHAR), 'NULL')" for sql in slots]
    arguments = "".join(f",\n    {_write_out(sql)}" for sql in slots)
    return "FROM query(format($query$\n{}\n$query${}\n))".format("\n".join(lines), arguments)


@functools.cache
def _helpers() -> dict[str, _Macro]:
    return {name: each for name, each in _macros().items() if not each.is_installed}


@functools.cache
def _write_out(sql: str) -> str:
    """Put the body of each helper in place of its call."""
    helpers = _helpers()
    calls = re.compile(rf"{_TEXT}|\b(\w+)\(")
    written, position = [], 0
    while found := calls.search(sql, position):
        if found[1] not in helpers:
            written.append(sql[position : found.end()])
            position = found.end()
            continue
        helper = helpers[found[1]]
        written.append(sql[position : found.start()])
        arguments, position = _arguments(sql, found.end())
        # An expression is kept to one line, since a condition may turn that line into a comment.
        body = f"\n{helper.body}\n" if helper.is_table else re.sub(r"\s*\n\s*", " ", helper.body)
        parameters = re.findall(r"\w+", helper.parameters)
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


def _substitute(body: str, arguments: Mapping[str, str]) -> str:
    """Put each argument in place of its parameter, but not inside a text or a placeholder."""
    atom = rf"{_TEXT}|\{{[?!]?[\w.]+\}}"

    def replacement(word: re.Match[str]) -> str:
        if (argument := arguments.get(word[0])) is None:
            return word[0]
        return argument if re.fullmatch(rf'{atom}|[\w."]+', argument) else f"({argument})"

    return re.sub(rf"{atom}|\w+", replacement, body)
