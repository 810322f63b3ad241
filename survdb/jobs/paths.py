"""Finds the files that a job names, which are relative to its folder."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from survdb.common.options import Option
from survdb.store.location import is_url, with_variables

_LOCAL_URL = re.compile(r"((?:sqlite|duckdb)[\w+]*:///)(?!file:)(.+)", re.DOTALL)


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
