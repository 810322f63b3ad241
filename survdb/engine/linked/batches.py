"""Shares people and their records out into batches, so that sorting and joining them needs little memory."""

import glob
import math
from dataclasses import dataclass
from pathlib import Path

from survdb.database.connection import Database
from survdb.database.templates import literal
from survdb.readers.column_types import kind_of
from survdb.readers.scan import fresh_name

# So many rows are sorted or joined within a few hundred megabytes.
BATCH_ROWS = 4_000_000

# DuckDB joins on whole numbers that lie this close together without hashing them, which is several times quicker.
_WIDEST_RANGE = 1_000_000
_MOST_UNUSED_IDS = 4


@dataclass(frozen=True)
class Batches:
    """People are shared out by ranges of their ids if those are serial numbers, and otherwise by a hash of them."""

    db: Database
    folder: Path  # where the parts are written
    count: int = 1
    ranges: range | None = None  # the lowest id of each batch

    @classmethod
    def plan(cls, db: Database, folder: Path, people: str, people_count: int, record_count: int) -> "Batches":
        count = math.ceil((people_count + record_count) / BATCH_ROWS)
        if count <= 1 or "INT" not in db.types(people)["id"]:
            return cls(db, folder, max(count, 1))
        lowest, highest = db.rows(f"SELECT min(id), max(id) FROM ({people})")[0]
        if lowest is None or highest - lowest >= _MOST_UNUSED_IDS * people_count:
            return cls(db, folder, count)
        ranges = range(lowest, highest + 1, min(_WIDEST_RANGE, math.ceil((highest + 1 - lowest) / count)))
        return cls(db, folder, len(ranges), ranges)

    def of_people(self, sql: str) -> list[str]:
        if not self.ranges or self.count == 1:
            return self.of_records(sql)
        return [f"FROM ({sql}) WHERE id BETWEEN {first} AND {first + self.ranges.step - 1}" for first in self.ranges]

    def of_records(self, sql: str) -> list[str]:
        """Records whose id can be nobody's may be in no batch."""
        if self.count == 1:
            return [sql]
        if ranges := self.ranges:
            sql = f"FROM ({sql}) WHERE id BETWEEN {ranges.start} AND {ranges.stop - 1}"
            number = f"CAST(floor(id - {ranges.start}) AS BIGINT) // {ranges.step}"
            number = f"(id - {ranges.start}) // {ranges.step}" if self.db.types(sql)["id"] == "BIGINT" else number
        else:
            # The ids of two tables may be numbers of different widths, which hash differently.
            key = "CAST(id AS DOUBLE)" if kind_of(self.db.types(sql)["id"]) == "numbers" else "id"
            number = f"hash({key}) % {self.count}"
        folder = self.folder / fresh_name("batches")
        write_parts(self.db, sql, number, folder)
        return [read_part(folder, each) or f"FROM ({sql}) LIMIT 0" for each in range(self.count)]


def write_parts(db: Database, sql: str, number: str, folder: Path) -> None:
    """Add each row to the part of a scratch folder that the SQL in `number` gives it."""
    settings = "FORMAT parquet, COMPRESSION uncompressed, WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 2048"
    rows = f"SELECT *, {number} AS part FROM (\n{sql}\n)"
    db.run(f"COPY ({rows}) TO {literal(folder)} ({settings}, PARTITION_BY part, APPEND)")


def read_part(folder: Path, number: int) -> str | None:
    return read_folder(part) if (part := folder / f"part={number}").is_dir() else None


def read_folder(folder: Path) -> str:
    return f"SELECT * FROM read_parquet({literal(glob.escape(str(folder)) + '/*')}, hive_partitioning = false)"
