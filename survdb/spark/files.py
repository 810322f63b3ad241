"""Parquet paths in Spark, held to the rules for local files. Left to itself, Spark skips and fills in silently."""

import datetime
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from pyspark.errors import AnalysisException
from pyspark.sql.types import StructType

from survdb.errors import SurvdbError
from survdb.readers.extract import FILE_COLUMN, ROW_COLUMN
from survdb.readers.file_set import partition_type
from survdb.readers.paths import partitions
from survdb.spark.session import without_wildcards
from survdb.spark.sql import spark_name

_STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false", "datetimeRebaseMode": "CORRECTED"}
_PARTITIONS_AND_NAME = re.compile(r"(/[^/=]+=[^/]*)*/[^/]*$")


class SparkFiles:
    """`frame` has the columns that the files store, and `partition_types` the SQL type of those that only paths give.

    Spark's own reading of partitions is not used. It takes the codes 01, 1.0 and 1F all for the number 1, lets
    a folder's name override the values in its files, and sees no partitions above what a glob matched.
    """

    def __init__(self, session: Any, paths: Sequence[str]) -> None:
        self._session, self._paths = session, paths
        self._checked: set[str] = set()
        for path in paths:
            if "**" in path:
                raise SurvdbError(f"Spark reads the ** in {path} as *, and would skip files. Name the folder instead.")
        try:
            self.frame = self._read(*paths, mergeSchema="true", recursiveFileLookup="true")
            schema = self.frame.schema
        except AnalysisException as error:
            if error.getCondition() != "PATH_NOT_FOUND":
                raise
            raise SurvdbError(
                f"Spark finds no table or path {(error.getMessageParameters() or {}).get('path', paths[0])}. "
                "Check the name; a path must be one that Spark's machines can read."
            ) from None
        self._addresses = sorted(self.frame.inputFiles())
        self._files = [unquote(address) for address in self._addresses]
        names = {file.rpartition("/")[2] for file in self._files}
        # Any path that does not plainly name one of the files: globs too.
        self._folders = [path.rstrip("/") for path in paths if path.rpartition("/")[2] not in names]
        self._check_folders(schema)
        self._check_matches()
        self._check_named_once(schema)
        stored = {spark_name(name.strip()) for name in schema.names}
        self._partitions = [partitions(Path(file)) for file in self._files]
        self.partition_types = {
            name: partition_type([value for each in self._partitions if (value := each.get(name)) is not None])
            for name in dict.fromkeys(name for each in self._partitions for name in each)
            if spark_name(name.strip()) not in stored
        }

    def partition_sql(self, name: str, address: str) -> str:
        """Spark SQL for the text of a partition, given that for the file's address, in which the text is escaped."""
        keys, values = set(), {}
        for folder in {folder for each in self._addresses for folder in each.split("/")[:-1]}:
            if name in (found := partitions(Path(unquote(folder), "file"))):
                key, _, written = folder.partition("=")
                keys.add(re.escape(key))
                values[written] = found[name]
        pattern = f"^.*/(?:{'|'.join(sorted(keys))})=([^/]*)/"
        sql = f"regexp_extract({address}, {_text(pattern)}, 1)"
        escaped = [f"WHEN {_text(old)} THEN {_text(values[old])}" for old in sorted(values) if values[old] != old]
        return f"CASE {sql} {' '.join(escaped)} ELSE {sql} END" if escaped else sql

    def _check_partition(self, name: str) -> None:
        for file, found in zip(self._files, self._partitions, strict=True):
            if name not in found:
                raise _missing(name, file)
            if self.partition_types[name] == "DATE" and (value := found[name]):
                try:
                    datetime.date.fromisoformat(value)
                except ValueError:
                    raise SurvdbError(f"The partition {name}={value} is no real date. Rename the folder.") from None

    def check_present(self, numbered: Any, columns: Sequence[str]) -> None:
        """Refuse a file that lacks a needed column, or is read twice. `numbered` has the columns' Spark names."""
        new = [name for name in columns if name not in self._checked]
        for name in self.partition_types:
            if name.strip() in new:
                self._check_partition(name)
                new.remove(name.strip())
        if not new or len(self._files) == len(self._paths) == 1:
            return
        counts = {f"`{spark_name(name)}`": "count" for name in new}
        for file in numbered.groupBy(FILE_COLUMN).agg({"*": "count", ROW_COLUMN: "max", **counts}).collect():
            if file["count(1)"] != file[f"max({ROW_COLUMN})"]:
                raise _named_twice(file[0])
            empty = [name for name in new if not file[f"count({spark_name(name)})"]]
            present = self._columns_of(file[0]) if empty else set()
            if lacking := [name for name in empty if spark_name(name) not in present]:
                raise _missing(lacking[0], file[0])
        self._checked.update(new)

    def _read(self, *paths: str, schema: StructType | None = None, **options: str) -> Any:
        reader = self._session.read.options(**_STRICT, **options)
        return (reader.schema(schema) if schema else reader).parquet(*paths)

    def _columns_of(self, file: str) -> set[str]:
        return {spark_name(name.strip()) for name in self._read(without_wildcards(file)).columns}

    def _exists(self, pattern: str) -> bool:
        """Also true of a file that Spark would not read."""
        try:
            self._session.read.text(pattern).inputFiles()
        except AnalysisException as error:
            return error.getCondition() != "PATH_NOT_FOUND"
        return True

    def _check_folders(self, schema: StructType) -> None:
        roots = sorted({without_wildcards(_PARTITIONS_AND_NAME.sub("", file)) for file in self._files})
        for folder in [*self._folders, *roots]:
            if self._exists(f"{folder}/_delta_log/*.json"):
                raise SurvdbError(f"{folder} is a Delta table, whose files include deleted rows. Give its table name.")
        if skipped := sorted(
            set(self._files) - set(map(unquote, self._read(*self._paths, schema=schema).inputFiles()))
        ):
            raise SurvdbError(
                f"Spark would skip {skipped[0]}, whose folder is not a partition. Name each folder, or use a glob."
            )
        for folder in self._folders:
            for pattern in filter(self._exists, self._unlisted(folder)):
                raise SurvdbError(f"Spark would skip {pattern}, whose name starts with _ or a dot. Rename it.")

    def _unlisted(self, path: str) -> list[str]:
        """Globs for the data files that `path` stands for, and that Spark leaves out of every listing."""
        parent, slash, name = path.rpartition("/")
        patterns = []
        if name.startswith(("_", ".")) and name.endswith(".parquet"):
            patterns.append(path)
        elif name.startswith("*"):
            patterns.append(f"{parent}{slash}_{name.removesuffix('.parquet')}.parquet")
        deepest = max(
            (found[0].count("=") for found in map(_PARTITIONS_AND_NAME.search, self._files) if found), default=0
        )
        return patterns + [f"{path}{'/*=*' * depth}/_*.parquet" for depth in range(deepest + 1)]

    def _check_matches(self) -> None:
        """Spark passes over a folder such as _temporary or .old, except where a wildcard matches it."""
        if not any(wildcard in path for path in self._paths for wildcard in "*?"):
            return
        named = {part.replace("\\", "") for path in self._paths for part in path.split("/")}
        for folder in sorted({part for file in self._files for part in file.split("/")} - named):
            if folder.startswith(".") or (folder.startswith("_") and "=" not in folder):
                raise SurvdbError(
                    f"A wildcard matches {folder}, which may hold unfinished or old copies. Narrow the glob."
                )

    def _check_named_once(self, schema: StructType) -> None:
        addresses = self._addresses
        if len(self._paths) > 1 and (self._folders or len(addresses) != len(self._paths)):
            frames = (self._read(path, schema=schema, recursiveFileLookup="true") for path in self._paths)
            addresses = [address for frame in frames for address in frame.inputFiles()]
        seen = set()
        for address in addresses:
            is_local = address.startswith("file:")
            file = unquote(urlsplit(address).path if is_local else address)
            if (real := os.path.realpath(file) if is_local else file) in seen:
                raise _named_twice(file)
            seen.add(real)


def _named_twice(file: str) -> SurvdbError:
    return SurvdbError(f"The inputs name {file} twice, so its rows would count twice. Name it once.")


def _missing(column: str, file: str) -> SurvdbError:
    return SurvdbError(
        f"The column {column!r} is needed, but is missing from {file}. Add it there, or leave out that file."
    )


def _text(value: str | None) -> str:
    """A constant that no setting of Spark's reads differently."""
    return "NULL" if value is None else f"CAST(X'{value.encode().hex()}' AS STRING)"
