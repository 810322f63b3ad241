"""Decides whether a table would come out the same as the version that is published."""

import contextlib
import datetime
import functools
import hashlib
import os
import re
import stat
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from survdb.common.urls import is_url
from survdb.database.templates import literal
from survdb.errors import SurvdbError
from survdb.jobs.job_file import JobTable
from survdb.jobs.values import is_on_spark
from survdb.readers.paths import expand_paths
from survdb.store.formats import to_json
from survdb.store.ledger import File
from survdb.store.location import masked
from survdb.version import __version__

# Within one tick of a coarse clock, a file can change again and keep its times.
_SETTLED_NANOSECONDS = 2_000_000_000
# DuckDB and SQLite keep their latest changes beside the file.
_LOG_ENDINGS = (".wal", "-wal")
# SQL that has one of these words may look into other files, at the clock, or at chance. It may also do none of that,
# but then a table is merely built again.
_VOLATILE_WORDS = re.compile(
    r"\b(select|from|table|pivot\w*|unpivot|summarize|current_(date|time|local)\w*|localtime\w*|now|today)\b"
    r'|\b(age|ago|random|\w*uuid\w*|get_current_\w+|transaction_timestamp|getenv|pg_\w+_time)"?\s*\(',
    re.IGNORECASE,
)


class Fingerprints:
    """Hashes each file's content, unless its stamp shows that nothing has touched it since it was last hashed.

    The stamp has the time of the last change to the inode, which no program can set back. Windows has no such
    time, so there every file is hashed.
    """

    def __init__(self, folder: Path, remembered: Mapping[str, str]) -> None:
        self._folder, self._remembered = folder, remembered
        self._seen: dict[Path, tuple[str, File]] = {}
        self._listed: dict[tuple[str, ...], list[Path]] = {}
        self._has_views = functools.cache(_has_views)
        self.worth_remembering: dict[str, str] = {}

    @property
    def paths(self) -> list[Path]:
        return list(self._seen)

    def inputs(self, table: JobTable) -> list[File]:
        files = []
        for role, locations in (("input", table.inputs), *((key, (path,)) for key, path in table.also_reads)):
            if role in ("input", "linked") and is_on_spark(table.options):
                files += [File(role, masked(each)) for each in locations]
                continue
            files += [File(role, masked(each)) for each in locations if is_url(each)]
            if locations not in self._listed:
                self._listed[locations] = _files_of(locations)
            files += [self._input(role, path) for path in self._listed[locations]]
        return files

    def of(self, table: JobTable) -> str | None:
        """One hash of all that the table is made from; None if there is no telling whether it is up to date."""
        inputs = self.inputs(table)
        paths = self._listed.get(table.inputs, []) + [
            each for _, path in table.also_reads for each in self._listed.get((path,), [])
        ]
        if _has_volatile_sql(table) or any(file.sha256 is None for file in inputs) or any(map(self._has_views, paths)):
            return None
        files = [(file.role, file.path, file.sha256) for file in inputs]
        everything = to_json({"definition": table.definition, "files": files, "survdb": __version__})
        return hashlib.sha256(everything.encode()).hexdigest()

    def output(self, role: str, target: Path, content: Path) -> File:
        """The file `target`, as it is or will be with the bytes of `content`."""
        status = content.stat()
        return File(role, self._shown(target), status.st_size, _modified(status), _sha256(content))

    def check_unchanged(self) -> None:
        """Tables must not be built from a mixture of two extracts, or from half of one."""
        changed = [path for path, (stamp, _) in self._seen.items() if not path.exists() or _stamp(path.stat()) != stamp]
        for locations, paths in self._listed.items():
            changed += set(paths) ^ set(_files_of(locations))
        if changed:
            raise SurvdbError(f"{changed[0]} changed during the run. Run again when the extract is complete.")

    def _input(self, role: str, path: Path) -> File:
        if path not in self._seen:
            now, status = time.time_ns(), path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise SurvdbError(f"{path} is a pipe or a device, which a job cannot read twice. Name a file.")
            stamp = _stamp(status)
            sha256 = self._remembered.get(stamp) or _sha256(path)
            if os.name != "nt" and now - status.st_ctime_ns > _SETTLED_NANOSECONDS:
                self.worth_remembering[stamp] = sha256
            self._seen[path] = stamp, File(role, self._shown(path), status.st_size, _modified(status), sha256)
        file = self._seen[path][1]
        return File(role, file.path, file.bytes, file.modified_at, file.sha256)

    def _shown(self, path: Path) -> str:
        return (path.relative_to(self._folder) if path.is_relative_to(self._folder) else path).as_posix()


def _files_of(locations: Sequence[str]) -> list[Path]:
    paths = expand_paths(locations)
    logs = (Path(os.path.realpath(path) + ending) for path in paths for ending in _LOG_ENDINGS)
    return [*paths, *(log for log in logs if log.exists() and log.stat().st_size)]


def _stamp(status: os.stat_result) -> str:
    # Hashed, since the size of a file of cases tells how many there are.
    stamp = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return hashlib.sha256(repr(stamp).encode()).hexdigest()


def _modified(status: os.stat_result) -> datetime.datetime:
    return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=int(status.st_mtime))


def _sha256(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _has_volatile_sql(table: JobTable) -> bool:
    return any(_VOLATILE_WORDS.search(sql) for sql in table.sql)


def _has_views(path: Path) -> bool:
    """Whether this is a database with views, whose SQL may be volatile. One that won't open is taken to have some."""
    with open(path, "rb") as file:
        head = file.read(16)
    if head == b"SQLite format 3\0":
        return _sqlite_has_views(path)
    return head[8:12] == b"DUCK" and b"\0" in head and _duckdb_has_views(path)


def _sqlite_has_views(path: Path) -> bool:
    import sqlite3

    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            return bool(database.execute("SELECT 1 FROM sqlite_master WHERE type = 'view'").fetchall())
    except sqlite3.Error:
        return True


def _duckdb_has_views(path: Path) -> bool:
    import duckdb

    from survdb.database.connection import OFFLINE

    try:
        with duckdb.connect(config={**OFFLINE}) as database:
            database.execute(f"ATTACH {literal(path)} AS input (READ_ONLY, TYPE duckdb)")
            return bool(database.execute("FROM duckdb_views() WHERE database_name = 'input'").fetchall())
    except duckdb.Error:
        return True
