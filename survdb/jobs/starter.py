"""Writes a first job file. It shows the extract's column names, and none of its values."""

import json
import os
import re
import secrets
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from survdb.analyses.sources import Files
from survdb.common.atomic import PathLike, check_target, replacing
from survdb.common.names import find_column, match_column
from survdb.common.options import Given
from survdb.errors import SurvdbError
from survdb.jobs.values import COUNT_COLUMNS, SOURCE, known_keys, option_value
from survdb.store.location import is_url, masked
from survdb.store.opening import DEFAULT_JOB, DEFAULT_STORE

# The usual names of each column, best first, in lower case and without separators.
_USUAL = {
    "birth": "birth dob birthdate dateofbirth birthdat dobth datebirth born",
    "entry": "entry doe entrydate dateofentry entrydat startdate start diagnosisdate dateofdiagnosis diagnosis dodx",
    "exit": "exit dox exitdate dateofexit exitdat enddate end stop lastseen lastcontact endoffollowup",
    "event": "event dead died death status",
    "event_date": "eventdate deathdate dateofdeath dod dodth",
    "sex": "sex gender",
}
_AGES = "0:85:5+"
_PARTS = {"birth": "time of birth", "entry": "start of follow-up", "exit": "end of follow-up", "event": "event"}

_TEMPLATE = """\
# Run it with: survdb run {file}
# Paths are relative to this file. Other keys are the options of `survdb COMMAND --help`.
name = {name}
store = {store}
keep_versions = 30

# A run that fails a gate publishes nothing.
[gates]
max_dropped = "1%"
max_events_change = "20%"

{columns}
[sources.people]
{source}

[tables.{table_name}]
source = "people"
command = "rates"
{table}
per = 100000
# suppress = 5
# output = "{table_name}.csv"
"""


def init_job(
    source: PathLike | Sequence[PathLike],
    output: PathLike = DEFAULT_JOB,
    *,
    store: PathLike = DEFAULT_STORE,
    **options: Any,
) -> list[str]:
    """Write a starting job file for an extract. Returns notes on what was guessed, and what is left to fill in.

    `options` name the extract's columns and say how to read it, as for `Cohort` or `read_counts`.
    """
    inputs = [os.fspath(each) for each in ([source] if isinstance(source, str | os.PathLike) else source)]
    options = _checked(options)
    check_target(output, (".toml",))
    if os.path.lexists(output):
        raise SurvdbError(f"{output} exists, and would be lost. Remove it, or name another file with -o.")
    if "-" in inputs:
        raise SurvdbError("A job cannot read standard input. Name a file.")
    extract = Files(inputs, Given(options)).extract
    with extract.db:
        columns = list(extract.columns)
    counts = options.keys() & {option.name for option in COUNT_COLUMNS}
    for role in counts | (options.keys() & {"birth", "entry", "event_date", "id", "origin"}):
        find_column(options[role], columns, f"--{role.replace('_', '-')}")
    folder = Path(output).absolute().parent
    if "rejects" in options:
        options["rejects"] = _location(options["rejects"], folder, "")
    paths = [_location(each, folder, "SOURCE_PASSWORD") for each in inputs]
    are_counts = bool(counts) or all(match_column(name, columns) for name in ("events", "person_years"))
    roles, notes = ({}, []) if are_counts else _roles(columns, options)
    keys = {"path": paths[0] if len(paths) == 1 else paths, **roles, **options}
    ages = _AGES if keys.get("birth") else None
    name, table_name = _names(Path(os.path.abspath(output)), store)
    text = _TEMPLATE.format(
        name=_toml(name),
        table_name=table_name,
        file=_toml(Path(output).name)[1:-1],
        store=_toml(store if store == DEFAULT_STORE else _location(os.fspath(store), folder, "STORE_PASSWORD")),
        columns=textwrap.fill(
            _toml(", ".join(columns))[1:-1], 110, initial_indent="# Columns: ", subsequent_indent="# "
        ),
        source=_lines(keys, "COLUMN"),
        table=_lines({"by": _usual("sex", columns)}, "COLUMN") + "\n" + _lines({"age": ages}, _AGES),
    )
    with replacing(output) as draft:
        draft.write_text(text, encoding="utf-8")
    if "_PASSWORD}" in text:
        notes.append("The password is not in the file: set the environment variable that stands in its place.")
    return notes


def _names(file: Path, store: PathLike) -> tuple[str, str]:
    """For the job and its table, such that other starting jobs can share the store."""
    is_usual = file.name == DEFAULT_JOB
    label = "_".join(re.findall(r"[a-z0-9]+", (file.parent.name if is_usual else file.stem).lower()))[:39]
    mark = secrets.token_hex(3)
    return f"{label or 'job'}-{mark}", "rates" if is_usual and store == DEFAULT_STORE else f"rates_{label or mark}"


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    declared = {option.name: option for option in SOURCE}
    given = {key: os.fspath(each) if isinstance(each, os.PathLike) else each for key, each in options.items()}
    keys = known_keys({key: each for key, each in given.items() if each is not None}, declared, "init_job")
    return {key: option_value(declared[key], each, key) for key, each in keys.items()}


def _roles(columns: Sequence[str], given: Mapping[str, Any]) -> tuple[dict[str, str | None], list[str]]:
    roles = {role: _usual(role, columns) for role in _PARTS if role not in given}
    if "event_date" in given:
        roles.pop("event", None)
    elif "event" in roles and not roles["event"] and (date := _usual("event_date", columns)):
        del roles["event"]
        roles["event_date"] = date
    notes = [
        f"Guessed from its name: {role} = {_toml(column)}."
        if column
        else f'Name the {_PARTS[role]}: {role} = "COLUMN".'
        for role, column in roles.items()
        if (column or "").lower() != role
    ]
    if any(role in roles and not roles[role] for role in ("exit", "event")):
        notes.append(
            "For a table of counts, start with --events COL and --person-years COL instead, "
            'or put events = "COLUMN" and person_years = "COLUMN" in the source.'
        )
    return roles, notes


def _usual(role: str, columns: Sequence[str]) -> str | None:
    plain = {re.sub(r"[\W_]", "", column.lower()): column for column in reversed(columns)}
    return next((plain[name] for name in _USUAL[role].split() if name in plain), None)


def _location(given: str, folder: Path, password_variable: str) -> str:
    """A path as seen from the job file, or a URL whose password comes from the environment."""
    if local := re.fullmatch(r"((?:sqlite|duckdb)[\w+]*:///)(.+)", given):
        return local[1] + _location(local[2], folder, password_variable)
    if is_url(given):
        return masked(given).replace("***", f"${{{password_variable}}}")
    path = Path(os.path.abspath(os.path.expanduser(given)))
    if os.path.isabs(given) and not path.is_relative_to(folder):
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()


def _lines(keys: Mapping[str, Any], example: str) -> str:
    return "\n".join(
        f'# {key} = "{example}"' if each is None else f"{key} = {_toml(each)}" for key, each in keys.items()
    )


def _toml(value: object) -> str:
    # Text, numbers, flags and lists of them are written alike in JSON and TOML.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
