"""Tables that are already in Python: Arrow, pandas, Polars, DuckDB relations, and any Arrow stream."""

import contextlib
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import duckdb
import pyarrow as pa

from survdb.database.connection import Database, explained
from survdb.database.templates import quote, step
from survdb.errors import SurvdbError
from survdb.readers.column_types import ZONED_TYPES, as_printed, local_time, zone_note
from survdb.readers.file_set import FileSet
from survdb.readers.formats.arrow import readable, spool_batches
from survdb.readers.formats.parquet import parquet_scan
from survdb.readers.options import Settings
from survdb.readers.scan import Part, Scan, Source, check_distinct, check_width, fresh_name

_NAME = "The table"


class _InMemory(Source):
    """Each column is copied into the database when it is first needed, so an odd one that is not does no harm."""

    def __init__(
        self, db: Database, kind: str, columns: Sequence[str], column_at: Callable[[int], Any], settings: Settings
    ) -> None:
        check_width(len(columns), _NAME)
        if not columns:
            raise SurvdbError(f"{_NAME} has no columns.")
        self._db, self._column_at, self._settings = db, column_at, settings
        self.columns, self.facts = tuple(columns), {"format": kind}
        self._copies: dict[frozenset[str], tuple[str, dict[str, str], tuple[tuple[str, str], ...]]] = {}

    def scan(self, columns: Sequence[str]) -> Scan:
        wanted = {name.casefold() for name in columns}
        check_distinct((name for name in self.columns if name.casefold() in wanted), _NAME)
        held = next((held for held in self._copies if held.issuperset(columns)), frozenset(columns))
        if held not in self._copies:
            self._copies[held] = self._copy(columns or self.columns[:1])
        table, types, zones = self._copies[held]
        selected = [{"sql": f"column_{list(types).index(name)}", "name": quote(name)} for name in columns]
        notes = tuple(zone_note(name, zone) for name, zone in zones if name in columns)
        sql = step("readers/table", table=table, columns=selected)
        return Scan(sql, {name: types[name] for name in columns}, notes=notes)

    def _copy(self, columns: Sequence[str]) -> tuple[str, dict[str, str], tuple[tuple[str, str], ...]]:
        arrow = pa.table({f"column_{k}": self._column_at(self.columns.index(name)) for k, name in enumerate(columns)})
        view, table = fresh_name("arrow"), fresh_name("input")
        self._db.register(view, arrow)
        selected, zones = [], []
        for name, (field, sql_type) in zip(columns, self._db.types(f"FROM {view}").items(), strict=True):
            sql = "CAST(NULL AS VARCHAR)" if pa.types.is_null(arrow[field].type) else field
            if sql_type in ZONED_TYPES:
                zone = self._settings.time_zone or str(getattr(arrow[field].type, "tz", "UTC"))
                zones.append((name, zone))
                sql = local_time(self._db, field, sql_type, zone)
            elif sql_type == "FLOAT":
                sql = as_printed(sql)
            selected.append(f"{sql} AS {field}")
        self._db.store(table, f"SELECT {', '.join(selected)} FROM {view}")
        self._db.connection.unregister(view)
        return table, dict(zip(columns, self._db.types(f"FROM {table}").values(), strict=True)), tuple(zones)


def open_object(db: Database, source: Any, settings: Settings) -> Source:
    library = type(source).__module__.partition(".")[0]
    if library == "polars" and hasattr(source, "collect"):
        source = source.collect()
    if isinstance(source, Mapping):
        source = _from_columns(source)
    if isinstance(source, pa.Table | pa.RecordBatch):
        return _InMemory(db, "Arrow table", source.schema.names, lambda k: _from_arrow(source.column(k)), settings)
    if library == "polars" and hasattr(source, "to_series"):
        return _InMemory(db, "Polars table", source.columns, lambda k: _from_polars(source.to_series(k)), settings)
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        frame = source.reset_index(named) if named else source.copy(deep=False)
        names = [str(name) for name in frame.columns]
        return _InMemory(db, "pandas table", names, lambda k: _from_pandas(frame.iloc[:, k]), settings)
    files = FileSet(db, [_from_stream(db, source)], settings)
    files.names = ()
    return files


def _from_columns(columns: Mapping[str, Any]) -> pa.Table:
    try:
        return pa.table(dict(columns))
    except (pa.ArrowException, TypeError):
        raise SurvdbError("A dictionary must map names to columns of one length, each of one type.") from None


def _from_arrow(column: Any) -> Any:
    is_period = getattr(column.type, "extension_name", None) == "pandas.period"
    return _from_pandas(column.to_pandas()) if is_period else readable(column)


def _from_polars(column: Any) -> Any:
    """Arrow has no integers of 128 bits."""
    return (column.cast(str) if str(column.dtype).endswith("Int128") else column).to_arrow()


def _from_pandas(column: Any) -> Any:
    # Arrow would give a period as its number since 1970, which looks like years, and a band of pd.cut as a pair.
    if not str(getattr(column.dtype, "categories", column).dtype).startswith(("period", "interval")):
        with contextlib.suppress(pa.ArrowException, OverflowError):
            array = pa.array(column, from_pandas=True)
            # It would also take a number among dates for a time since 1970.
            kinds = (
                set(map(type, column.dropna())) if column.dtype == object and pa.types.is_temporal(array.type) else ()
            )
            if not any(issubclass(kind, numbers.Number) for kind in kinds):
                return readable(array)
    # Those, or objects of several types, as when a spreadsheet had a word among its dates.
    return pa.array(column.astype(object).map(str).where(column.notna(), None), pa.string(), from_pandas=True)


def _from_stream(db: Database, source: Any) -> Part:
    from survdb.readers.formats.databases import spool_relation

    if isinstance(source, duckdb.DuckDBPyRelation):
        return Part(_NAME, spool_relation(db, source, _NAME), {"format": "DuckDB relation"})
    if hasattr(source, "scanner"):
        source = source.scanner().to_reader()
    if not hasattr(source, "__arrow_c_stream__"):
        raise SurvdbError(
            f"survdb cannot read a {type(source).__name__}. Give a path, or an Arrow, pandas, Polars or DuckDB table."
        )
    try:
        with explained():
            reader = pa.RecordBatchReader.from_stream(source)
            path = spool_batches(db, reader.schema, reader, _NAME)
    except (pa.ArrowException, OSError) as error:
        raise SurvdbError(f"The Arrow stream cannot be read: {str(error).splitlines()[0]}") from None
    part = Part(_NAME, path, {"format": "Arrow stream"})
    if not db.value(f"SELECT count(*) FROM {parquet_scan([path])}"):
        raise SurvdbError("The Arrow stream has no rows. It can be read only once: open it again, or give a table.")
    return part
