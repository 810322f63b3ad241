"""An analyst's own SQL, on a store or on files, with the macros loaded."""

import contextlib
import glob
import os
import re
from collections.abc import Iterator
from typing import overload

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from survdb.common.atomic import PathLike, check_target, refuse_overwriting, replacing
from survdb.common.metadata import TableMetadata
from survdb.common.python_wording import public
from survdb.database.connection import Database, explained
from survdb.database.macros import macro_statements, statements_named_in
from survdb.database.templates import literal, quote
from survdb.errors import SurvdbError
from survdb.output import TABLE_FORMATS
from survdb.result import Result
from survdb.store.location import file_of
from survdb.store.opening import store_of
from survdb.store.reader import Store

# These could write a file, the store's among them, or fetch an extension.
_REFUSED = ("ATTACH", "DETACH", "COPY", "COPY_DATABASE", "EXPORT", "LOAD")
_PLAIN_TYPE = re.compile(r"BOOLEAN|U?(TINY|SMALL|BIG)INT|U?INTEGER|FLOAT|DOUBLE|VARCHAR|DATE|TIMESTAMP")
_MACRO_ERROR = "survdb: "
_NO_TABLE = re.compile(r"Catalog Error: Table with name (.+?) does not exist")
_LISTS_TABLES = re.compile(r"\b(show|describe|pragma|information_schema|duckdb_\w+)\b", re.IGNORECASE)
# Such SQL may list the macros, or put a macro's name together from pieces.
_HIDES_NAMES = re.compile(r"\b(pragma|duckdb_\w+|pg_\w+|query|json_execute_serialized_sql)\b", re.IGNORECASE)


@overload
def query(
    sql: PathLike, *, store: PathLike | None = None, threads: int | None = None, memory: str | None = None
) -> Result: ...
@overload
def query(
    sql: PathLike,
    output: PathLike,
    *,
    store: PathLike | None = None,
    threads: int | None = None,
    memory: str | None = None,
) -> None: ...
@public
def query(
    sql: PathLike,
    output: PathLike | None = None,
    *,
    store: PathLike | None = None,
    threads: int | None = None,
    memory: str | None = None,
) -> Result | None:
    """Run DuckDB SQL with the macros loaded, and return the rows of its last statement.

    Args:
        sql: The statements, or the name of a .sql file that holds them.
        output: Write the rows to this file instead. Parquet is streamed, so it can outgrow memory.
        store: A store's file, URL or job file, whose tables the SQL can read.
        threads: The number of threads. By default all cores are used.
        memory: The memory to use before spilling to disk, such as "4GB".
    """
    sql = _statements(sql)
    streams = output is not None and _checked_extension(output, sql) == ".parquet"
    with _last_rows(sql, store, threads, memory) as rows:
        if output is not None and streams:
            with replacing(output) as draft:
                _in_plain_types(rows).write_parquet(str(draft))
            return None
        table = _in_plain_types(rows).to_arrow_table()
    _check_dates(table)
    result = Result(table, _layout(table))
    if output is None:
        return result
    result.write(output)
    return None


def _statements(given: PathLike) -> str:
    if isinstance(given, str) and not (re.fullmatch(r"(?i)\S+\.sql", given) or os.path.isfile(given)):
        return given
    try:
        with open(given, encoding="utf-8-sig") as file:
            return file.read()
    except OSError as error:
        raise SurvdbError(f"The file of SQL {os.fspath(given)!r} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise SurvdbError(f"{os.fspath(given)!r} is not SQL in UTF-8. Save it in that encoding.") from None


def _checked_extension(output: PathLike, sql: str) -> str:
    """Any quoted text in the query may be a file that it reads, or a pattern of files."""
    texts = [text.replace("''", "'") for text in re.findall(r"'((?:[^'\0]|'')*)'", sql)]
    texts += re.findall(r'"([^"\0]+)"', sql)
    patterns = [text for text in texts if text.lower().endswith(("*", *TABLE_FORMATS))]
    matched = (path for each in patterns for path in glob.iglob(os.path.expanduser(each), recursive=True))
    refuse_overwriting([*texts, *matched], output)
    return check_target(output, TABLE_FORMATS)


@contextlib.contextmanager
def _last_rows(
    sql: str, store: PathLike | None, threads: int | None, memory: str | None
) -> Iterator[duckdb.DuckDBPyRelation]:
    with Database(threads=threads, memory=memory) as db, explained():
        _check_statements(db, sql)
        for statement in macro_statements() if _HIDES_NAMES.search(sql) else statements_named_in(sql):
            db.run(statement)
        if store is not None:
            _open_store(db, store_of(store), sql)
        try:
            yield db.connection.sql(sql)
        except duckdb.Error as error:
            # A macro's message quotes options and never a record, so it is passed on whole.
            if _MACRO_ERROR in (first_line := str(error).splitlines()[0]):
                raise SurvdbError(first_line.partition(_MACRO_ERROR)[2]) from None
            if "read-only mode" in first_line:
                raise SurvdbError(
                    "The store is only read here. For a table of your own, use CREATE TEMP TABLE."
                ) from None
            if store is None and (missing := _NO_TABLE.match(first_line)):
                raise SurvdbError(
                    f"There is no table {missing[1]}, and no store is open. Name a store or its job file with --store. "
                    "A file goes in quotes, as in FROM 'people.csv'."
                ) from None
            raise


def _check_statements(db: Database, sql: str) -> None:
    kinds = [statement.type.name for statement in db.connection.extract_statements(sql)]
    if any(kind in _REFUSED for kind in kinds):
        raise SurvdbError(
            "This command runs queries: it does not attach databases, copy to files or load extensions. "
            "Name a store with --store, and a file to write with -o."
        )
    # DuckDB 2.0 makes several statements of one PIVOT.
    if not kinds or kinds[-1] not in ("SELECT", "EXPLAIN", "MULTI"):
        raise SurvdbError("The last statement gives no rows. End with a query, such as SELECT * FROM mortality.")


def _open_store(db: Database, location: str, sql: str) -> None:
    with Store(location) as store:
        if (file := file_of(location)) is None:
            # Reading PostgreSQL in place would need an extension, and a store's tables are small.
            for name in store.tables():
                if name.casefold() in sql.casefold() or _LISTS_TABLES.search(sql):
                    db.register(name, store.table(name).to_arrow())
            return
    db.run(f"ATTACH {literal(file)} AS store (TYPE duckdb, READ_ONLY)")
    db.run("SET search_path = 'store.main,memory.main'")


def _in_plain_types(rows: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Every output format holds numbers, dates and text, and each column under a name of its own."""
    names: list[str] = []
    columns = []
    for position, (name, kind) in enumerate(zip(rows.columns, map(str, rows.types), strict=True), 1):
        while name.casefold() in names:
            name += f"_{position}"
        names.append(name.casefold())
        columns.append(f"CAST(#{position} AS {_plain_type(kind)}) AS {quote(name)}")
    return rows.project(", ".join(columns))


def _plain_type(kind: str) -> str:
    if _PLAIN_TYPE.fullmatch(kind):
        return kind
    if kind in ("HUGEINT", "UHUGEINT"):  # the type of any sum of whole numbers
        return "BIGINT"
    return "DOUBLE" if re.fullmatch(r"DECIMAL\(.*\)", kind) else "VARCHAR"


def _check_dates(table: pa.Table) -> None:
    """DuckDB has dates, infinity among them, that Python and the text formats do not."""
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_temporal(field.type):
            try:
                pc.min_max(column).as_py()
            except (OverflowError, ValueError):
                raise SurvdbError(
                    f"The column {field.name!r} has a date that is infinite, or outside the years 1 to 9999. "
                    "Cast it to VARCHAR, or write .parquet."
                ) from None


def _layout(table: pa.Table) -> TableMetadata:
    """Bands are shown as ranges, as by the other commands, unless some lie outside the bands."""
    scales = [
        scale
        for scale in ("age", "period", "followup")
        if {f"{scale}_from", f"{scale}_to"} <= set(table.column_names) and not table[f"{scale}_from"].null_count
    ]
    return TableMetadata("sql", edges=dict.fromkeys(scales, ()))
