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
from survdb.common.python_wording import public
from survdb.common.urls import is_url
from survdb.engine.linked.study_file import study_file_among
from survdb.engine.spells.clock import is_date
from survdb.errors import SurvdbError
from survdb.jobs.values import COUNT_COLUMNS, SOURCE, known_keys, option_value
from survdb.store.location import masked
from survdb.store.opening import DEFAULT_JOB, DEFAULT_STORE

# The usual names of each column, best first, in lower case and without separators.
_USUAL = {
    "birth": "birth dob birthdate dateofbirth birthdat dobth datebirth born",
    "entry": "entry doe entrydate dateofentry entrydat startdate start diagnosisdate dateofdiagnosis diagnosis dodx",
    "exit": "exit dox exitdate dateofexit exitdat enddate end stop lastseen lastcontact endoffollowup",
    "event": "event dead died death status",
    "event_date": "eventdate deathdate dateofdeath dod dodth",
    "death": "died death deathdate dateofdeath dod dodth",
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


@public
def init_job(
    source: PathLike | Sequence[PathLike],
    output: PathLike = DEFAULT_JOB,
    *,
    store: PathLike = DEFAULT_STORE,
    **options: Any,
) -> list[str]:
    """Write a starting job file for an extract. Returns notes on what was guessed, and what is left to fill in.

    Args:
        source: The extract's path, glob, folder or database URL, or a list of them; or a study file.
        output: The job file to write. It must not exist yet.
        store: The DuckDB file or PostgreSQL URL that the job will publish to.
        **options: The extract's columns and how to read it, as for `Cohort` or `read_counts`.
    """
    inputs = [os.fspath(each) for each in ([source] if isinstance(source, str | os.PathLike) else source)]
    options = checked_options(options, "init_job")
    check_new(output)
    if "-" in inputs:
        raise SurvdbError("A job cannot read standard input. Name a file.")
    files, is_study = Files(inputs, Given(options)), study_file_among(inputs)
    with files.extract.db:
        columns = files.columns if is_study else list(files.extract.columns)
    counts = options.keys() & {option.name for option in COUNT_COLUMNS}
    for role in counts | (options.keys() & {"birth", "entry", "event_date", "id", "origin"}):
        if not is_date(options[role]):
            find_column(options[role], columns, f"--{role.replace('_', '-')}")
    folder = Path(output).absolute().parent
    if "rejects" in options:
        options["rejects"] = relative_location(options["rejects"], folder)
    paths = [relative_location(each, folder) for each in inputs]
    are_counts = bool(counts) or all(match_column(name, columns) for name in ("events", "person_years"))
    roles, notes = ({}, []) if are_counts or is_study else _roles(columns, options)
    keys = {"study" if is_study else "path": paths[0] if len(paths) == 1 else paths, **roles, **options}
    ages = _AGES if keys.get("birth") or files.given.get("birth") else None
    name, table_name = _names(Path(os.path.abspath(output)), store)
    text = _TEMPLATE.format(
        name=_toml(name),
        table_name=table_name,
        file=_toml(Path(output).name)[1:-1],
        store=_toml(store if store == DEFAULT_STORE else relative_location(os.fspath(store), folder, "STORE_PASSWORD")),
        columns=columns_comment(columns),
        source=toml_lines(keys),
        table=toml_lines({"by": usual_column("sex", columns)}) + "\n" + toml_lines({"age": ages}, _AGES),
    )
    return [*notes, *write_new(output, text)]


def check_new(output: PathLike) -> None:
    check_target(output, (".toml",))
    if os.path.lexists(output):
        raise SurvdbError(f"{output} exists, and would be lost. Remove it, or name another file with -o.")


def write_new(output: PathLike, text: str) -> list[str]:
    """Returns a note if the file needs a password from the environment."""
    with replacing(output) as draft:
        draft.write_text(text, encoding="utf-8")
    note = "The password is not in the file: set the environment variable that stands in its place."
    return [note] if "_PASSWORD}" in text else []


def columns_comment(columns: Sequence[str]) -> str:
    return textwrap.fill(_toml(", ".join(columns))[1:-1], 110, initial_indent="# Columns: ", subsequent_indent="# ")


def _names(file: Path, store: PathLike) -> tuple[str, str]:
    """For the job and its table, such that other starting jobs can share the store."""
    is_usual = file.name == DEFAULT_JOB
    label = "_".join(re.findall(r"[a-z0-9]+", (file.parent.name if is_usual else file.stem).lower()))[:39]
    mark = secrets.token_hex(3)
    return f"{label or 'job'}-{mark}", "rates" if is_usual and store == DEFAULT_STORE else f"rates_{label or mark}"


def checked_options(options: Mapping[str, Any], caller: str) -> dict[str, Any]:
    declared = {option.name: option for option in SOURCE}
    given = {key: os.fspath(each) if isinstance(each, os.PathLike) else each for key, each in options.items()}
    keys = known_keys({key: each for key, each in given.items() if each is not None}, declared, caller)
    return {key: option_value(declared[key], each, key) for key, each in keys.items()}


def _roles(columns: Sequence[str], given: Mapping[str, Any]) -> tuple[dict[str, str | None], list[str]]:
    roles = {role: usual_column(role, columns) for role in _PARTS if role not in given}
    if "event_date" in given:
        roles.pop("event", None)
    elif "event" in roles and not roles["event"] and (date := usual_column("event_date", columns)):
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


def usual_column(role: str, columns: Sequence[str]) -> str | None:
    plain = {re.sub(r"[\W_]", "", column.lower()): column for column in reversed(columns)}
    return next((plain[name] for name in _USUAL[role].split() if name in plain), None)


def relative_location(given: str, folder: Path, password_variable: str = "SOURCE_PASSWORD") -> str:
    """A path as seen from the job file, or a URL whose password comes from the environment."""
    if local := re.fullmatch(r"((?:sqlite|duckdb)[\w+]*:///)(.+)", given):
        return local[1] + relative_location(local[2], folder, password_variable)
    if is_url(given):
        return masked(given).replace("***", f"${{{password_variable}}}")
    path = Path(os.path.abspath(os.path.expanduser(given)))
    if os.path.isabs(given) and not path.is_relative_to(folder):
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()


def toml_lines(keys: Mapping[str, Any], example: str = "COLUMN") -> str:
    return "\n".join(
        f'# {key} = "{example}"' if each is None else f"{key} = {_toml(each)}" for key, each in keys.items()
    )


def _toml(value: object) -> str:
    # Text, numbers, flags and lists of them are written alike in JSON and TOML.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
