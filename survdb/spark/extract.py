"""People who stay in Apache Spark. The queries that read them are translated, and only their results come back."""

import contextlib
import os
import re
import weakref
from collections import Counter
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from survdb.database.connection import Database
from survdb.database.templates import literal, quote
from survdb.errors import SurvdbError
from survdb.readers.column_types import as_printed, is_moment, is_number
from survdb.readers.extract import FILE_COLUMN, ROW_COLUMN, Extract, Rows
from survdb.spark.session import explained, find_session, located

if TYPE_CHECKING:
    from survdb.spark.files import SparkFiles

_TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}")
# Spark's name for a type, to DuckDB's.
_TYPES = {
    **{name: name.upper() for name in ("boolean", "integer", "float", "double", "date")},
    **{"byte": "TINYINT", "short": "SMALLINT", "long": "BIGINT", "timestamp_ntz": "TIMESTAMP"},
    **dict.fromkeys(("string", "char", "varchar", "void"), "VARCHAR"),
}
# Text drops its collation. Small integers widen, as an overflow wraps around outside ANSI mode.
_COMPUTED_AS = {"VARCHAR": "STRING", "TINYINT": "INT", "SMALLINT": "INT"}
_CONVERT = "Convert it in a view or a DataFrame, and name that as the input."
_NOT_ON_SPARK = (
    "This cannot run on Spark, which builds person-time tables and curves only. "
    "Export the rows to Parquet and use --engine duckdb."
)

# By their names in SQL. A query on linked registers reads several.
_OPENED: "weakref.WeakValueDictionary[str, _SparkExtract]" = weakref.WeakValueDictionary()


def open_spark(source: Any, db: Database, remote: str | None = None) -> Extract:
    """Open a Spark DataFrame, a catalogue table or Parquet paths."""
    if not find_spec("pyspark") or not find_spec("sqlglot"):
        raise SurvdbError("--engine spark needs PySpark and SQLGlot: install survdb with its `spark` extra.")
    from survdb.spark.files import SparkFiles

    with explained():
        if hasattr(type(source), "sparkSession"):
            return _SparkExtract(db, source)
        given = list(source) if isinstance(source, list | tuple) else [source]
        if not given or not all(isinstance(each, str | os.PathLike) and each not in ("", "-") for each in given):
            raise SurvdbError("--engine spark reads Parquet paths, a catalogue table or a Spark DataFrame.")
        session, paths = find_session(remote, db), [os.fspath(each) for each in given]
        may_be_table = len(paths) == 1 and _TABLE_NAME.fullmatch(paths[0]) and not paths[0].endswith(".parquet")
        if may_be_table and session.catalog.tableExists(paths[0]):
            return _SparkExtract(db, session.table(paths[0]))
        files = SparkFiles(session, [located(path, session) for path in paths])
        return _SparkExtract(db, files.frame, files)


class _SparkExtract(Extract):
    is_local = False

    def __init__(self, db: Database, frame: Any, files: "SparkFiles | None" = None) -> None:
        from survdb.spark.sql import spark_name

        self.db, self._files = db, files
        self._name = f"survdb_{os.urandom(6).hex()}"
        # A column's name, Spark's name for its type, DuckDB's if it has one, and the SQL for its values.
        fields = [
            (each.name, each.dataType.typeName(), _sql_type(each.dataType), f"column_{k}")
            for k, each in enumerate(frame.schema)
        ]
        file, row = "CAST(NULL AS STRING)", "CAST(NULL AS BIGINT)"
        if files:
            frame = frame.select("*", frame.metadataColumn("_metadata"))
            metadata = f"column_{len(fields)}"
            file = f"url_decode(replace(regexp_replace({metadata}.file_path, '^file:/+', '/'), '+', '%2B'))"
            row = f"{metadata}.row_index + 1"
            for name, held in files.partition_types.items():
                text = files.partition_sql(name, f"{metadata}.file_path")
                fields.append((name, "string", held, f"CAST({text} AS {_COMPUTED_AS.get(held, held)})"))
        fields = [(each[0].strip(), *each[1:]) for each in fields if each[0].strip() not in (FILE_COLUMN, ROW_COLUMN)]
        self.columns = tuple(dict.fromkeys(name for name, *_ in fields))
        uses = Counter(spark_name(name) for name, *_ in fields)
        self._types: dict[str, str] = {}
        self._unusable: dict[str, str] = {}  # column, to why
        selected = []
        for name, spark_type, kind, sql in fields:
            if uses[spark_name(name)] > 1:
                self._unusable[name] = "shares its name with another. Rename one in a view or a DataFrame."
            elif "${" in name:
                # Hadoop fills in such a name, after which Spark finds no values under it in a Parquet file.
                self._unusable[name] = "has ${ in its name, which Spark may misread. Rename it where it is stored."
            elif spark_type == "timestamp":
                self._unusable[name] = f"holds instants, whose dates depend on a time zone. {_CONVERT}"
            elif kind is None:
                self._unusable[name] = f"holds {spark_type} values. {_CONVERT}"
            else:
                self._types[name] = kind
                computed = f"CAST({sql} AS {_COMPUTED_AS[kind]})" if kind in _COMPUTED_AS else sql
                selected.append(f"{computed} AS `{spark_name(name)}`")
        by_position = frame.toDF(*(f"column_{k}" for k in range(len(frame.columns))))
        self._frame = by_position.selectExpr(*selected, f"{file} AS {FILE_COLUMN}", f"{row} AS {ROW_COLUMN}")
        self._types |= {FILE_COLUMN: "VARCHAR", ROW_COLUMN: "BIGINT"}
        self._create_stand_in()
        _OPENED[self._name] = self

    def _create_stand_in(self) -> None:
        """DuckDB checks queries against a view with the same columns, which refuses to give any rows."""
        refusal = f"error({literal(_NOT_ON_SPARK)})"
        columns = ", ".join(f"CAST({refusal} AS {kind}) AS {quote(name)}" for name, kind in self._types.items())
        self.db.run(f"CREATE VIEW {self._name} AS SELECT {columns} FROM range(1) WHERE {refusal}")

    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        selected = []
        for name in dict.fromkeys(columns):
            if name in self._unusable:
                raise SurvdbError(f"On Spark, the column {name!r} cannot be used: it {self._unusable[name]}")
            kind = self._types[name]
            if name in times and not is_moment(kind) and not is_number(kind):
                raise SurvdbError(f"On Spark, times must be dates or numbers, and {name!r} holds {kind}. {_CONVERT}")
            as_time = {"TIMESTAMP": f"CAST({quote(name)} AS DATE)", "FLOAT": as_printed(quote(name))}.get(kind)
            selected.append(f"{as_time} AS {quote(name)}" if as_time and name in times else quote(name))
        if self._files:
            with explained():
                self._files.check_present(self._frame, columns)
        return Rows(f"SELECT {', '.join([*selected, FILE_COLUMN, ROW_COLUMN])} FROM {self._name}")

    def aggregate(self, table: str, sql: str, lookups: Sequence[str] = ()) -> None:
        from survdb.spark.sql import translate

        session, types = self._frame.sparkSession, self.db.types(sql)
        small = {name: self.db.arrow(f"FROM {name}") for name in lookups}
        # The session may be the user's, so our views take no name that they might have used.
        prefix = f"survdb_{os.urandom(6).hex()}"
        sources = {name: each for name, each in _OPENED.items() if name in sql}
        views = {**{name: f"{prefix}_{name}" for name in sources}, **{name: f"{prefix}_{name}" for name in lookups}}
        tables = {name: self.db.types(f"FROM {name}") for name in (*sources, *lookups)}
        translated = translate(sql, tables, views)
        with explained(), contextlib.ExitStack() as cleanup, self.db.showing(translated):
            frames = {name: session.createDataFrame(rows).hint("broadcast") for name, rows in small.items()}
            for name, frame in ({name: each._frame for name, each in sources.items()} | frames).items():
                frame.createTempView(views[name])
                cleanup.callback(session.catalog.dropTempView, views[name])
            result = session.sql(translated).toArrow()
        self.db.register("spark_result", result.rename_columns(list(types)))
        columns = ", ".join(f"CAST({quote(name)} AS {kind}) AS {quote(name)}" for name, kind in types.items())
        self.db.store(table, f"SELECT {columns} FROM spark_result")


def _sql_type(spark_type: Any) -> str | None:
    name = spark_type.typeName()
    return f"DECIMAL({spark_type.precision},{spark_type.scale})" if name == "decimal" else _TYPES.get(name)
