"""Opens files, databases and tables in memory, each in the way that its format needs."""

import importlib
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from types import GeneratorType
from typing import Any

from survdb.database.connection import Database
from survdb.errors import SurvdbError
from survdb.readers.extract import Extract
from survdb.readers.file_set import FileSet
from survdb.readers.formats import FORMATS, Format
from survdb.readers.formats.compressed import compression, spool, spool_standard_input, unpack
from survdb.readers.formats.hmd import open_hmd
from survdb.readers.options import Settings
from survdb.readers.paths import STANDARD_INPUT, is_database_url, list_inputs, partitions
from survdb.readers.scan import Part, Source
from survdb.readers.typed import TypedExtract

_HEAD_BYTES = 128


def open_local(source: Any, db: Database, settings: Settings) -> Extract:
    """Open a path, glob, folder or database URL (or a list of them), or a table in memory."""
    if isinstance(source, GeneratorType | map):  # as from Path.glob
        source = list(source)
    if hmd := open_hmd(source, db):
        return hmd
    stored = _open_source(source, db, settings)
    extract = TypedExtract(db, stored, settings)
    return extract.as_table([]) if any(part.value_column for part in stored.parts) else extract


def _open_source(source: Any, db: Database, settings: Settings) -> Source:
    inputs = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(inputs, list | tuple):
        from survdb.readers.formats.data_frames import open_object

        return open_object(db, source, settings)
    if not inputs or not all(isinstance(each, str | os.PathLike) for each in inputs):
        raise SurvdbError("A list of inputs must hold one or more paths. Join tables in memory into one first.")
    parts = _open_parts(inputs, db, settings)
    for option, fact in (("sheet", "sheet"), ("table", "table"), ("query", "table")):
        if getattr(settings, option) and not any(fact in part.facts for part in parts):
            kind = "workbook" if option == "sheet" else "DuckDB or SQLite file, or a database URL"
            raise SurvdbError(f"--{option} is for a {kind}, and {parts[0].name} is none. Leave it out.")
    for option in ("names", "widths"):
        if getattr(settings, option) and not any(part.is_text for part in parts):
            raise SurvdbError(f"--{option} is for a text file, and {parts[0].name} is none. Leave it out.")
    return FileSet(db, parts, settings)


def _open_parts(inputs: Sequence[str | os.PathLike[str]], db: Database, settings: Settings) -> list[Part]:
    parts = []
    paths, notes = list_inputs(inputs)
    for path in paths:
        try:
            part = _open_file(db, _rereadable(db, path), str(path), settings)
        except OSError as error:
            raise SurvdbError(f"Cannot read {path}: {error.strerror or error}.") from None
        part.partitions = partitions(path)
        parts.append(part)
    for each in inputs:
        if each == STANDARD_INPUT:
            parts.append(_open_file(db, spool_standard_input(db), "standard input", settings))
        elif is_database_url(each):
            from survdb.readers.formats.databases import open_url

            parts.append(open_url(db, str(each), settings))
    parts[0].notes = notes + parts[0].notes
    return parts


def _rereadable(db: Database, path: Path) -> Path:
    if path.is_file():
        return path
    if not path.is_fifo():
        raise SurvdbError(f"{path} is not a file. Name a file, a glob or a folder.")
    with open(path, "rb") as pipe:
        return spool(db, pipe)


def _open_file(db: Database, path: Path, name: str, settings: Settings, *, may_be_packed: bool = True) -> Part:
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise SurvdbError(f"{name} is empty. Check the export that made it.")
    *binary, text = FORMATS
    for each in binary:
        is_named = each.is_known_by_suffix and name.lower().endswith(each.suffixes)
        fits = is_named or re.match(each.signature, head, re.DOTALL)
        if fits and (part := _opener(each)(db, path, name, settings)):
            return part
    if may_be_packed and (kind := compression(head)):
        part = _open_file(db, unpack(db, path, name, kind), name, settings, may_be_packed=False)
        part.facts["compression"] = kind
        return part
    return _opener(text)(db, path, name, settings)


def _opener(format: Format) -> Callable[[Database, Path, str, Settings], Part]:
    """Imported only now, since a run needs few of the formats."""
    module, _, function = format.opener.partition(".")
    return getattr(importlib.import_module(f"survdb.readers.formats.{module}"), function)  # type: ignore[no-any-return]
