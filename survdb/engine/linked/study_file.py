"""Reads a study file as the arguments of a cohort, and lists the files that a study reads."""

import glob
import os
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from survdb.common.atomic import PathLike
from survdb.common.names import as_list, as_pairs, check_keys
from survdb.common.urls import with_variables
from survdb.engine.linked.codes import CodeFile, code_entries, is_code_file
from survdb.errors import SurvdbError
from survdb.readers.paths import is_database_url

_TABLE_SECTIONS = ("join", "records")


def study_file_among(source: Any) -> Path | None:
    """The study file, if that is what the input is."""
    inputs = source if isinstance(source, list | tuple) else [source]
    names = [Path(each) for each in inputs if isinstance(each, str | os.PathLike)]
    studies = [path.expanduser() for path in names if path.suffix.lower() == ".toml"]
    if studies and len(inputs) > 1:
        raise SurvdbError(f"The study file {studies[0]} must be the only input. List the people's files in its `path`.")
    return studies[0] if studies else None


def read_study(path: PathLike, folder: PathLike | None = None) -> dict[str, Any]:
    """The keys of a study file. Its paths are taken from `folder`, which is its own folder as the caller sees it."""
    try:
        study = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SurvdbError(f"Cannot read {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SurvdbError(f"{path} is not valid TOML: {error}. Put text in quotes, and save it as UTF-8.") from None
    if "sources" in study or "tables" in study:
        raise SurvdbError(f"{path} is a job file, not a study. Run it with `survdb run`.")
    if "path" not in study:
        raise SurvdbError(f'{path} does not say where the people are. Add path = "FILE" above its first [table].')
    return resolved(study, Path(path).parent if folder is None else folder)


def resolved(study: Mapping[str, Any], folder: PathLike) -> dict[str, Any]:
    """The same study, with the paths of its tables and its code lists taken from `folder`."""

    def located(path: Any) -> Any:
        if isinstance(path, list | tuple):
            return [located(each) for each in path]
        path = with_variables(path) if isinstance(path, str) else path
        if not isinstance(path, str | os.PathLike) or is_database_url(path):
            return path
        return str(Path(folder, Path(path).expanduser()))

    def code(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return [code(each) for each in item]
        if isinstance(item, Mapping) and "file" in item:
            return {**item, "file": located(item["file"])}
        return located(item) if is_code_file(item) else item

    def table(keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return located(keys)
        found = {**keys, **{key: source(keys[key]) for key in ("path", "source") if key in keys}}
        if isinstance(keys.get("codes"), Mapping):
            found["codes"] = {column: code(given) for column, given in keys["codes"].items()}
        return found

    def source(path: Any) -> Any:
        # On Spark, a name that is no file here is a table of its catalogue or a path on its cluster.
        is_remote = study.get("engine") == "spark" and isinstance(path, str) and not glob.glob(str(Path(folder, path)))
        return path if is_remote else located(path)

    sections = {
        section: {name: table(keys) for name, keys in study[section].items()}
        for section in _TABLE_SECTIONS
        if isinstance(study.get(section), Mapping)
    }
    files = {key: located(study[key]) for key in ("rejects", "population_file") if key in study}
    return {**table(study), **sections, **files}


def study_inputs(study: Mapping[str, Any]) -> list[str]:
    """Every path, glob, folder and database URL that a resolved study reads: its tables and its code lists."""
    tables = [study, *(keys for section in _TABLE_SECTIONS for keys in study.get(section, {}).values())]
    inputs: list[Any] = []
    for keys in (each if isinstance(each, Mapping) else {"path": each} for each in tables):
        path = keys.get("path", keys.get("source"))
        inputs += path if isinstance(path, list | tuple) else [path]
        entries = [entry for given in keys.get("codes", {}).values() for entry in code_entries(given, "codes")]
        inputs += [entry.path for entry in entries if isinstance(entry, CodeFile)]
    return list(dict.fromkeys(str(each) for each in inputs if isinstance(each, str | os.PathLike)))


def with_options(path: Path, given: Mapping[str, Any], known: Collection[str]) -> tuple[Any, dict[str, Any]]:
    """The source and the options of a study file, under those that were `given` beside it.

    A given option replaces the file's, except that conditions and named things add to it.
    """
    study = read_study(path)
    source = study.pop("path")
    check_keys(str(path), study, known)
    options = study | dict(given)
    for key in study.keys() & given.keys():
        if key == "where":
            options[key] = f"({study[key]}\n) AND ({given[key]}\n)"
        elif key == "state":
            options[key] = [*_as_texts(study[key]), *_as_texts(given[key])]
        elif key in ("define", "states", *_TABLE_SECTIONS):
            options[key] = as_pairs(study[key], key, "NAME=...") | as_pairs(given[key], f"--{key}", "NAME=...")
    return source, options


def with_study_inputs(inputs: Sequence[str]) -> list[str]:
    """The inputs of a command and, if they are a study file, all that it reads."""
    path = study_file_among(inputs)
    return [*inputs, *(study_inputs(read_study(path)) if path else [])]


def _as_texts(pairs: Any) -> list[str]:
    return [f"{name}={value}" for name, value in pairs.items()] if isinstance(pairs, Mapping) else as_list(pairs)
