"""Finds a store and opens it. A job file can stand for its store wherever one is named."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from survdb.common.atomic import PathLike
from survdb.common.urls import is_url, with_variables
from survdb.errors import SurvdbError
from survdb.store.backend import Backend
from survdb.store.location import file_of, masked

DEFAULT_JOB = "survdb.toml"
DEFAULT_STORE = "registry.duckdb"


def store_of(location: PathLike) -> str:
    """The store of a job file. Anything else is taken to be a store itself."""
    given = os.fspath(location)
    if is_url(given) or not given.lower().endswith(".toml"):
        return given
    file = Path(os.path.abspath(given))
    return store_in(read_document(file), file.parent)


def store_in(document: Mapping[str, Any], folder: Path) -> str:
    written = document.get("store", DEFAULT_STORE)
    if not isinstance(written, str) or not written.strip() or "\0" in written:
        raise SurvdbError('store must be "text in quotes", and not empty.')
    location = with_variables(written)
    file = file_of(location)
    return location if file is None else str(folder / os.path.expanduser(file))


def read_document(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise SurvdbError(f"There is no job file {file}. `survdb init EXTRACT` writes one.") from None
    except OSError as error:
        raise SurvdbError(f"Cannot read the job file {file}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise SurvdbError(f"{file} is not a job file, or is not saved as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        advice = "Text goes in \"quotes\", and a Windows path in 'single quotes'."
        raise SurvdbError(f"{file} is not valid TOML: {error}. {advice}") from None


def open_backend(location: PathLike, wait: float = 0) -> Backend:
    text = os.fspath(location)
    if (file := file_of(text)) is not None:
        from survdb.store.duckdb_file import DuckDBFile

        return DuckDBFile(Path(file), wait)
    if not re.match(r"postgres(ql)?[+:]", text):
        raise SurvdbError(
            f"A store cannot be at {masked(text)}. Name a DuckDB file, or postgresql://USER@HOST/DATABASE."
        )
    from survdb.store.postgres import Postgres

    return Postgres(text, wait)
