"""Turns the keys and values of a job file into what the command line would have given. Paths start at its folder."""

import datetime
import glob
import math
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from survdb.analyses.input_options import READING, SPELLS, input_options
from survdb.common.options import Option
from survdb.common.urls import is_url, with_variables
from survdb.errors import SurvdbError, suggestion

# The options that `init` writes to a source. They are not in starter.py, which is slow to load.
COUNT_COLUMNS = input_options("events", "person_years", "population", "age_column", "period_column", "followup_column")
SOURCE = (*SPELLS, *COUNT_COLUMNS, *READING)

_LOCAL_URL = re.compile(r"((?:sqlite|duckdb)[\w+]*:///)(?!file:)(.+)", re.DOTALL)


def section(value: object, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SurvdbError(f"{place} must be a section of keys and values.")
    return value


def known_keys(value: object, known: Collection[str], place: str) -> dict[str, Any]:
    """A section whose keys are all known, with underscores for their dashes."""
    keys: dict[str, Any] = {}
    for written, each in section(value, place).items():
        key = written.replace("-", "_")
        if key not in known and f"{key}_" in known:
            key += "_"  # `from`, which Python reserves
        if key not in known:
            advice = suggestion(key, [each.rstrip("_") for each in known])
            raise SurvdbError(f"{place} cannot have the key {written!r}. {advice}")
        if key in keys:
            raise SurvdbError(f"{place} has the key {key!r} twice, once with dashes. Keep one.")
        keys[key] = each
    return keys


def text(value: object, place: str) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise SurvdbError(f'{place} must be "text in quotes", and not empty.')
    return value


def option_value(option: Option, value: object, place: str) -> Any:
    if option.kind is not str:
        return _typed(option.kind, value, place)
    if option.is_path and not option.repeats:
        return text(value, place)
    if isinstance(value, dict) and "=" in option.metavar:
        # define = {old = "age >= 65"}, event = {status = [2, 3]}
        items: list[Any] = [f"{name}={_joined(each, place)}" for name, each in value.items()]
        if len(items) == 1 or option.repeats:
            return items if option.repeats else items[0]
        raise SurvdbError(f"{place} takes one name, as in {option.metavar}.")
    if option.repeats:
        return [_word(each, place) for each in (value if isinstance(value, list) else [value])]
    takes_several = "," in option.metavar or option.metavar.endswith("S")  # BREAKS, TIMES, AGES
    return _joined(value, place) if takes_several and "=" not in option.metavar else _word(value, place)


def _typed(kind: type, value: object, place: str) -> Any:
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is kind:
        return value
    wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
    raise SurvdbError(f"{place} must be {wanted}, without quotes.")


def _joined(value: object, place: str) -> str:
    if not isinstance(value, list):
        return _word(value, place)
    if not value:
        raise SurvdbError(f"{place} is an empty list. Give it values, or leave it out.")
    if value[-1] == math.inf:
        return _joined(value[:-1], place) + "+"
    return ",".join(_word(each, place) for each in value)


def _word(value: object, place: str) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str | int | float) or type(value) is datetime.date:
        return str(value)
    raise SurvdbError(f"{place} must be one text, number or date.")


def input_locations(written: Sequence[str], options: Mapping[str, Any], folder: Path) -> tuple[str, ...]:
    return tuple((_on_spark if is_on_spark(options) else _location)(each, folder) for each in written)


def with_paths(
    written: Mapping[str, Any], declared: Mapping[str, Option], folder: Path
) -> tuple[dict[str, Any], tuple[tuple[str, str], ...]]:
    """The options with their files found; and each option that names a file to read, with that file."""
    options, reads = dict(written), []
    for key, value in written.items():
        option = declared[key]
        if key == "rejects":
            options[key] = str(output_path(value, folder))
        elif option.is_path and not (isinstance(value, str) and _is_name(option, value, folder)):
            paths = [_location(each, folder) for each in (value if option.repeats else [value])]
            options[key] = paths if option.repeats else paths[0]
            reads += [(key, path) for path in paths]
    return options, tuple(reads)


def _is_name(option: Option, value: str, folder: Path) -> bool:
    """Whether the value of an option that takes a standard's name or a file is to be passed on as a name."""
    if "|" not in option.metavar or not re.fullmatch(r"[\w-]+", value):
        return False
    if not (os.path.exists(folder / value) or os.path.exists(value)):
        return True
    # Only now, since it loads NumPy, which an unchanged job does without.
    from survdb.tables.references.standards import BUILT_IN

    return value.casefold() in BUILT_IN


def output_path(written: str, folder: Path) -> Path:
    return folder / os.path.expanduser(with_variables(written))


def _location(written: str, folder: Path) -> str:
    location = os.path.expanduser(with_variables(written))
    if local := _LOCAL_URL.fullmatch(location):
        return local[1] + str(folder / local[2])
    if is_url(location):
        return location
    is_pattern = glob.escape(location) != location and not os.path.exists(folder / location)
    return os.path.join(glob.escape(str(folder)) if is_pattern else folder, location)


def is_on_spark(options: Mapping[str, Any]) -> bool:
    return options.get("engine") == "spark"


def _on_spark(written: str, folder: Path) -> str:
    """What is not beside the job file is for Spark to find: a catalogue table, or a path in its cluster."""
    local = _location(written, folder)
    return local if os.path.exists(local) or glob.glob(local) else with_variables(written)
