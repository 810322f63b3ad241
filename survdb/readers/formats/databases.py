"""A table or a query in a DuckDB file, a SQLite file, or a database at a SQLAlchemy URL."""

import datetime
import itertools
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote as url_quote

import duckdb

from survdb.common.names import match_column
from survdb.common.urls import parse_url
from survdb.database.connection import OFFLINE, Database, explained, isolate
from survdb.database.templates import literal, quote
from survdb.errors import SurvdbError, advice, listing, suggestion
from survdb.readers.column_types import ZONED, widened, widest
from survdb.readers.formats.parquet import durations_of, parquet_scan
from survdb.readers.options import Settings
from survdb.readers.scan import Part, check_distinct, check_width, copy_to_parquet, scratch_file

_BATCH_CELLS = 500_000
_MYSQL_DATES = (7, 10, 12)  # the codes of TIMESTAMP, DATE and DATETIME
_POSTGRES = ("postgresql", "postgres")


def spool_relation(db: Database, relation: duckdb.DuckDBPyRelation, name: str) -> Path:
    """As Parquet, an instant has no zone. As Arrow, it would get the machine's."""
    check_distinct(relation.columns, name)
    target = scratch_file(db, ".parquet")
    # Parquet has no 128-bit integer, which is what a sum gives, and DuckDB would write it as a double.
    exact = [
        f"CAST({quote(column)} AS DECIMAL(38, 0)) AS {quote(column)}" if "HUGEINT" in str(kind) else quote(column)
        for column, kind in zip(relation.columns, relation.types, strict=True)
    ]
    with explained():
        relation.project(", ".join(exact)).write_parquet(str(target))
    return target


def open_duckdb_file(db: Database, path: Path, name: str, settings: Settings) -> Part:
    # A connection of its own keeps the user's query from survdb's tables, and frees the file at once.
    with duckdb.connect(config={**OFFLINE, "temp_directory": str(scratch_file(db))}) as connection:
        try:
            isolate(connection)
            connection.execute(f"ATTACH {literal(path.absolute())} AS input (READ_ONLY, TYPE duckdb); USE input")
        except duckdb.Error as error:
            raise SurvdbError(
                f"Cannot open {name}: {str(error).splitlines()[0]} If another program has it open, close it there."
            ) from None
        listed = "SELECT table_schema, table_name FROM information_schema.tables WHERE table_catalog = 'input'"
        tables = {
            table if schema == "main" else f"{schema}.{table}": f"{quote(schema)}.{quote(table)}"
            for schema, table in connection.execute(f"{listed} ORDER BY ALL").fetchall()
        }
        table = "a query" if settings.query else _choose_table(list(tables), settings.table, name)
        with explained():
            statements = connection.extract_statements(settings.query or f"FROM {tables[table]}")
            if [each.type for each in statements] != [duckdb.StatementType.SELECT]:
                raise SurvdbError("--query must be one SELECT statement.")
            relation = connection.sql(statements[0].query)
        return Part(name, spool_relation(db, relation, name), {"format": "DuckDB", "table": table})


def sqlite_uri(path: PurePath) -> str:
    """For reading only. SQLite takes no server's name as a host, so that of a Windows share stays in the path."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{url_quote(os.fsencode(text), safe='/:')}?mode=ro"


def open_sqlite_file(db: Database, path: Path, name: str, settings: Settings) -> Part:
    import sqlite3

    import sqlalchemy as sa

    def connect() -> sqlite3.Connection:
        return sqlite3.connect(sqlite_uri(path.absolute()), uri=True)

    return _read(db, sa.create_engine("sqlite://", creator=connect), name, settings, [])


def open_url(db: Database, text: str, settings: Settings) -> Part:
    import sqlalchemy as sa

    url = parse_url(text)
    backend = url.get_backend_name()
    if backend in ("sqlite", "duckdb"):
        path = Path(url.database or "")
        if not path.is_file():
            raise SurvdbError(f"There is no file {path}. Write {backend}:///relative or {backend}:////absolute.")
        return (open_sqlite_file if backend == "sqlite" else open_duckdb_file)(db, path, str(path), settings)
    name = f"{backend}://{url.host or ''}/{url.database or ''}"
    secrets = [url.password, *(value for key, value in url.query.items() if re.search("pass|pwd|odbc", key, re.I))]
    url = url.set(drivername="postgresql+psycopg") if url.drivername in _POSTGRES else url
    if "psycopg" in url.drivername and "client_encoding" not in url.query:
        # A database in SQL_ASCII does not know its own encoding, and would send bytes.
        url = url.update_query_dict({"client_encoding": re.sub("^cp", "win", settings.encoding or "utf8")})
    try:
        engine = sa.create_engine(url)
    except (ImportError, sa.exc.NoSuchModuleError):
        fix = "pip install 'survdb[postgres]'" if backend in _POSTGRES else "its SQLAlchemy driver"
        raise SurvdbError(f"There is no driver for {url.drivername}://. Check the URL, or install {fix}.") from None
    except sa.exc.ArgumentError:
        raise SurvdbError(f"The driver for {url.drivername}:// does not take this URL. Check its options.") from None
    return _read(db, engine, name, settings, [str(secret) for secret in secrets if secret])


def _choose_table(tables: Sequence[str], given: str | None, name: str) -> str:
    if not tables:
        raise SurvdbError(f"{name} has no tables. Check that it is the right database.")
    if given is None and len(tables) > 1:
        raise SurvdbError(f"{name} has several tables: {listing(tables)}. Name one with --table, or give --query.")
    if found := match_column(given or tables[0], tables):
        return found
    raise SurvdbError(f"--table: {name} has no table {given!r}. {suggestion(given or '', tables)}")


def _read(db: Database, engine: Any, name: str, settings: Settings, secrets: Sequence[str]) -> Part:
    import sqlalchemy as sa

    try:
        # The transaction is never committed.
        with engine.connect() as connection:
            if engine.dialect.name == "postgresql":
                connection.execution_options(postgresql_readonly=True)
                # A server's own settings may round floats, or write dates in a form that the driver cannot read.
                connection.exec_driver_sql("SET extra_float_digits = 3; SET DateStyle = ISO")
            if engine.dialect.driver == "mysqldb":
                keep_partial_dates(connection.connection.dbapi_connection.converter)
            table, sql = ("a query", settings.query) if settings.query else _select(connection, settings.table, name)
            result = connection.execution_options(stream_results=True, no_parameters=True).exec_driver_sql(sql)
            if not result.returns_rows:
                raise SurvdbError("--query must be one SELECT statement.")
            columns = list(result.keys())
            check_width(len(columns), name)
            check_distinct(columns, name)
            path, durations = _spool_rows(db, columns, result.partitions(_BATCH_CELLS // len(columns)))
    except sa.exc.SQLAlchemyError as error:
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
        for secret in secrets:
            cause = cause.replace(secret, "***").replace(url_quote(secret, safe=""), "***")
        if "invalid byte sequence" in cause:
            cause = f"its text is not in UTF-8. Name its encoding, as with:{advice('--encoding', 'cp1252')}"
        if "infinity" in cause:
            cause += ". Replace endless dates in a --query, as with nullif(exit, 'infinity')."
        raise SurvdbError(f"Cannot read {name}: {cause}") from None
    finally:
        engine.dispose()
    return Part(name, path, {"format": engine.dialect.name, "table": table}, durations=durations)


def keep_partial_dates(converters: dict[int, Any]) -> None:
    """mysqlclient gives None for 2005-03-00, and so loses a death. Such a date is kept as its text."""
    for code in _MYSQL_DATES:
        converters[code] = lambda text, parse=converters[code]: parse(text) or (text if text.strip("0-:. ") else None)


def _select(connection: Any, given: str | None, name: str) -> tuple[str, str]:
    import sqlalchemy as sa

    inspector = sa.inspect(connection)

    def tables(schema: str | None) -> list[str]:
        names = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
        if connection.dialect.name == "postgresql":
            names += inspector.get_materialized_view_names(schema) + inspector.get_foreign_table_names(schema)
        return sorted(names)

    prefix, dot, rest = (given or "").partition(".")
    schema = match_column(prefix, inspector.get_schema_names()) if dot else None
    table = _choose_table(tables(schema), rest if schema else given, name)
    return table, f"SELECT * FROM {table_sql(connection.dialect, schema, table)}"


def table_sql(dialect: Any, schema: str | None, table: str) -> str:
    """A name as SQLAlchemy lists it, as the database knows it. Oracle's PEOPLE is listed as people."""
    names = [
        dialect.denormalize_name(name) if dialect.requires_name_normalize else name for name in (schema, table) if name
    ]
    path = ".".join(map(dialect.identifier_preparer.quote_identifier, names))
    # SQLAlchemy doubles a percent sign, which a driver undoes only in a statement with parameters.
    return path.replace("%%", "%") if "format" in dialect.paramstyle else path


def _spool_rows(db: Database, columns: Sequence[str], batches: Iterable[Sequence[Any]]) -> tuple[Path, dict[str, int]]:
    """A driver says little about types, so each batch finds its own, and they are widened at the end.

    Gives the Parquet file, and its columns of durations.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    files = []
    for rows in batches:
        files.append(scratch_file(db, ".parquet"))
        arrays = [_array(values) for values in zip(*rows, strict=True)]
        pq.write_table(pa.table(arrays, names=columns), files[-1], compression="none")
    target = scratch_file(db, ".parquet")
    if not files:
        pq.write_table(pa.table({name: pa.array([], pa.string()) for name in columns}), target)
        return target, {}
    runs = [(schema, list(run)) for schema, run in itertools.groupby(files, key=pq.read_schema)]
    own = [db.types(f"FROM {parquet_scan(run[:1])}") for _, run in runs]
    targets = {}
    for k, name in enumerate(columns):
        types = {each[name] for each, (schema, _) in zip(own, runs, strict=True) if schema.types[k] != pa.null()}
        targets[name] = ZONED if types == {ZONED} else widest(types)
    selects = []
    for types_there, (_, run) in zip(own, runs, strict=True):
        casts = (f"{widened(quote(name), types_there[name], targets[name])} AS {quote(name)}" for name in columns)
        selects.append(f"SELECT {', '.join(casts)} FROM {parquet_scan(run)}")
    db.run(copy_to_parquet("\nUNION ALL\n".join(selects), target))
    for file in files:
        file.unlink()
    return target, {name: units for schema, _ in runs for name, units in durations_of(schema).items()}


def _array(values: Sequence[Any]) -> Any:
    import pyarrow as pa

    from survdb.readers.formats.arrow import readable

    kinds = set(map(type, values)) - {type(None)}
    if kinds == {str}:
        # CHAR(n) pads its values, and SQL compares them without the padding.
        values = [value and value.rstrip(" ") for value in values]
    if kinds == {bytes} and set(values) <= {b"\0", b"\1", None}:
        # MySQL's BIT(1), which is how many programs there store a flag.
        return pa.array([value and value[0] for value in values], pa.int64())
    try:
        if len(kinds) <= 1 and all(kind.__module__ in ("builtins", "datetime", "decimal") for kind in kinds):
            array = pa.array(values)
            if kinds == {datetime.datetime} and array.type.tz:
                return array.cast(pa.timestamp("us", "UTC"))
            if not pa.types.is_nested(array.type):
                return readable(array)
        elif kinds == {int, float}:
            return pa.array(values, pa.float64())
    except (pa.ArrowException, OverflowError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())
