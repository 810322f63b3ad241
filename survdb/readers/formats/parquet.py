"""What Parquet files hold, from their metadata alone."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from survdb.database.connection import Database
from survdb.database.templates import step
from survdb.errors import SurvdbError
from survdb.readers.column_types import MOST_DECIMAL_DIGITS, ZONED_TYPES
from survdb.readers.options import Settings
from survdb.readers.scan import Part, check_width, damaged, exact_paths

# For each column in order: its name, its SQL type and, for an instant, its zone; for a pandas period, its dtype.
Schema = tuple[tuple[str, str, str | None], ...]


def open_parquet(db: Database, path: Path, name: str, settings: Settings) -> Part | None:
    with open(path, "rb") as file:
        head = file.read(13)
        file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
        if head.startswith(b"PAR1") and file.read() == b"PAR1" and len(head) > 12:
            return Part(name, path, {"format": "Parquet"})
    if name.lower().endswith(".parquet") or head.startswith(b"PAR1\x15"):
        raise damaged(name, "Parquet")
    return None  # a text whose first heading starts with PAR1


def parquet_scan(paths: Sequence[Path]) -> str:
    """The files must have one schema."""
    # Only with union_by_name does DuckDB know the range of a column over several files, which halves the engine's time.
    several = ", union_by_name = true" * (len(paths) > 1)
    return f"read_parquet({exact_paths(paths)}, hive_partitioning = false{several})"


def mend_odd_types(db: Database, parts: Sequence[Part]) -> None:
    """Marks the INT96 timestamps that Spark writes as instants, and copies a file with overlong decimals."""
    by_path = {part.path.absolute(): part for part in parts}
    try:
        found = db.rows(step("readers/parquet_odd_types", paths=exact_paths(list(by_path)), digits=MOST_DECIMAL_DIGITS))
    except SurvdbError:
        return  # `schemas` says which file is at fault
    for file, instants, has_long_decimals in found:
        part = by_path[Path(file)]
        part.instants = frozenset(instants or ())
        if has_long_decimals:
            import pyarrow.parquet as pq

            from survdb.readers.formats.arrow import spool_batches

            with pq.ParquetFile(part.path, coerce_int96_timestamp_unit="us") as whole:
                part.path = spool_batches(db, whole.schema_arrow, whole.iter_batches(), part.name)


def durations(path: Path) -> dict[str, int]:
    """The columns that Arrow has stored as plain integers, with how many of their units make a day."""
    import pyarrow.parquet as pq

    return durations_of(pq.read_schema(path))


def durations_of(schema: Any) -> dict[str, int]:
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
    return {each.name: 86_400 * per_second[each.type.unit] for each in schema if str(each.type).startswith("duration")}


def schemas(db: Database, parts: Sequence[Part], paths: Sequence[Path]) -> list[Schema]:
    """The schema of each file. DuckDB would take the first file's for all, and round doubles to its integers."""
    layouts = [0]
    if len(paths) > 1:
        found = dict(db.rows(step("readers/parquet_layouts", paths=exact_paths(paths))))
        by_path = {Path(name): layout for name, layout in found.items()}
        layouts = [by_path.get(path.absolute(), -k) for k, path in enumerate(paths, 1)]
    described: dict[int, dict[str, str]] = {}
    result, periods = [], None
    for part, path, layout in zip(parts, paths, layouts, strict=True):
        if layout not in described:
            try:
                described[layout] = db.types(f"FROM {parquet_scan([path])}")
            except SurvdbError as error:
                raise SurvdbError(f"{part.name} cannot be read as Parquet. {error}") from None
            check_width(len(described[layout]), part.name)
        types = described[layout]
        zones = _zones(path) if ZONED_TYPES.intersection(types.values()) else {}
        zones |= dict.fromkeys(part.instants, "UTC")
        if "BIGINT" in types.values():
            periods = _periods(db, paths) if periods is None else periods
            zones |= {name: dtype for name, dtype in periods.get(path.absolute(), ()) if types.get(name) == "BIGINT"}
        result.append(tuple((name, sql_type, zones.get(name)) for name, sql_type in types.items()))
    return result


def _periods(db: Database, paths: Sequence[Path]) -> dict[Path, list[tuple[str, str]]]:
    """By file, the names and dtypes of pandas periods, which Parquet itself shows as plain integers."""
    found = db.rows(step("readers/parquet_periods", paths=exact_paths(paths)))
    return {
        Path(file): [
            (str(column.get("field_name")), column["numpy_type"])
            for column in json.loads(text)["columns"]
            if str(column.get("numpy_type")).startswith("period[")
        ]
        for file, text in found
    }


def period_column(sql: str, dtype: str, column: str) -> tuple[str, str]:
    """The SQL and the type of a pandas period, which is stored as a count of periods since 1970."""
    if dtype == "period[D]":
        return f"(DATE '1970-01-01' + CAST({sql} AS INTEGER))", "DATE"
    if dtype == "period[M]":
        return f"strftime(DATE '1970-01-01' + to_months(CAST({sql} AS INTEGER)), '%Y-%m')", "VARCHAR"
    if dtype in ("period[Y-DEC]", "period[A-DEC]"):
        return f"({sql} + 1970)", "BIGINT"
    raise SurvdbError(
        f"The column {column!r} holds pandas periods of the type {dtype}, and only days, months and calendar years "
        "are read from a file. Save it as dates, with .dt.to_timestamp(), or as text."
    )


def _zones(path: Path) -> dict[str, str | None]:
    """Parquet itself only knows UTC; the zone's name is in what Arrow adds to the file."""
    import pyarrow.parquet as pq

    return {field.name: getattr(field.type, "tz", None) for field in pq.read_schema(path)}
