"""Opens a source in the way that its format needs. A file's first bytes tell the format, not its name."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from types import GeneratorType
from typing import Any, Unpack

from survdb.database.connection import Database
from survdb.errors import SurvdbError
from survdb.readers.extract import Extract
from survdb.readers.file_set import FileSet
from survdb.readers.hmd import open_hmd
from survdb.readers.options import ReadOptions, Settings, checked, reads_on_spark
from survdb.readers.parts import Part, damaged
from survdb.readers.paths import STANDARD_INPUT, is_database_url, list_inputs, partitions
from survdb.readers.scan import Source
from survdb.readers.typed import TypedExtract
from survdb.readers.unpack import compression, spool, spool_standard_input, unpack

_HEAD_BYTES = 128


def open_extract(source: Any, db: Database, **options: Unpack[ReadOptions]) -> Extract:
    """Open a path, glob, folder or database URL (or a list of them), or a table in memory."""
    if reads_on_spark(source, options):
        from survdb.spark.extract import open_spark

        return open_spark(source, db, options.get("spark_remote"))
    settings = checked(options)
    if isinstance(source, GeneratorType | map):  # as from Path.glob
        source = list(source)
    return open_hmd(source, db) or TypedExtract(db, _open_source(source, db, settings), settings)


@contextlib.contextmanager
def beside_the_input(option: str, taken: Collection[str] = ()) -> Iterator[None]:
    """For reading the file that an option names, which gets only the `taken` reading options: a refusal says so."""
    try:
        yield
    except SurvdbError as error:
        advised = {name.replace("-", "_") for name in re.findall(r"--([a-z-]+)", str(error))} - set(taken)
        if not advised & ReadOptions.__annotations__.keys():
            raise SurvdbError(f"{option}: {error}") from None
        raise SurvdbError(
            f"{option}: {error}\nThat option describes the input and not this file, so save this table alone as CSV, "
            "in UTF-8 and with decimal points."
        ) from None


def _open_source(source: Any, db: Database, settings: Settings) -> Source:
    inputs = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(inputs, list | tuple):
        from survdb.readers.objects import open_object

        return open_object(db, source, settings)
    if not inputs or not all(isinstance(each, str | os.PathLike) for each in inputs):
        raise SurvdbError("A list of inputs must hold one or more paths. Join tables in memory into one first.")
    parts = _open_parts(inputs, db, settings)
    for option, fact in (("sheet", "sheet"), ("table", "table"), ("query", "table")):
        if getattr(settings, option) and not any(fact in part.facts for part in parts):
            kind = "workbook" if option == "sheet" else "DuckDB or SQLite file, or a database URL"
            raise SurvdbError(f"--{option} is for a {kind}, and {parts[0].name} is none. Leave it out.")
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
            from survdb.readers.databases import open_url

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
        file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
        tail = file.read()
    if not head:
        raise SurvdbError(f"{name} is empty. Check the export that made it.")
    if head.startswith(b"PAR1") and tail == b"PAR1" and len(head) > 12:
        return Part(name, path, {"format": "Parquet"})
    if name.lower().endswith(".parquet") or head.startswith(b"PAR1\x15"):
        raise damaged(name, "Parquet")
    if part := _open_binary(db, path, name, head, settings):
        return part
    if may_be_packed and (kind := compression(head)):
        part = _open_file(db, unpack(db, path, name, kind), name, settings, may_be_packed=False)
        part.facts["compression"] = kind
        return part
    from survdb.readers.delimited import open_delimited

    return open_delimited(db, path, name, settings)


def _open_binary(db: Database, path: Path, name: str, head: bytes, settings: Settings) -> Part | None:
    from survdb.readers import databases, statistical, workbook

    if head.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        from survdb.readers.batches import open_arrow_file

        return open_arrow_file(db, path, name, head)
    if head[8:12] == b"DUCK" and b"\0" in head:
        return databases.open_duckdb_file(db, path, name, settings)
    if head.startswith(b"SQLite format 3\0"):
        return databases.open_sqlite_file(db, path, name, settings)
    if kind := statistical.kind_of(head, name):
        return statistical.open_statistical(db, path, name, kind, settings)
    return workbook.open_workbook(db, path, name, settings) if workbook.is_workbook(path, head) else None
