"""Opens a source for the public classes and functions, on the back end that is to read it."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Unpack

from survdb.common.atomic import PathLike, check_target
from survdb.database.connection import ROW_FORMATS, Database
from survdb.errors import SurvdbError, listing, one_of, suggestion
from survdb.readers.extract import Extract
from survdb.readers.options import ReadOptions, checked
from survdb.readers.sources import open_local


class InputOptions(ReadOptions, total=False):
    """The keyword arguments that say how to read a source. Every class and function that reads one takes them.

    Attributes:
        date_format: "dmy", "mdy", "ymd" or a pattern such as "%d/%m/%Y"; for numbers, "sas", "stata", "spss" or
            "excel".
        date_origin: Times that are numbers count days from this date.
        date_parts: Dates from columns of year, month and day, as in {"birth": "by,bm,bd"}.
        partial_dates: The day to take when only the month or the year is known: "mid", "first" or "last".
        latest_year: The last year that a two-digit year can mean.
        time_zone: Where zoned timestamps become dates. By default it is the column's own zone, or else UTC.
        missing: More spellings of a missing value.
        decimal: The decimal mark, "point" or "comma". By default it is found from the file.
        separator: What separates fields: a character, "tab" or "space". By default it is found from the file.
        encoding: The encoding of text, such as "cp1250". By default it is Unicode, or else Windows-1252.
        header_row: The line, or the row of a sheet, that names the columns. By default it is found.
        names: The names of the columns, for a file that has no header.
        widths: The number of characters in each field of a fixed-width file.
        sheet: The sheet of a workbook, by name or by number from 1.
        table: The table or view of a database.
        query: A SELECT for the database to run, in place of `table`.
        engine: What reads the people: "duckdb" (default) or "spark".
        spark_remote: The Spark Connect server, such as "sc://HOST:15002".
        threads: The number of threads. By default all cores are used.
        memory: The memory to use before spilling to disk, such as "4GB".
        show_sql: Print each SQL step, and its time, to standard error.
        progress: Show a progress bar on long work.
    """

    threads: int | None
    memory: str | None
    show_sql: bool
    progress: bool


def open_source(
    source: Any, options: Mapping[str, Any], rejects: PathLike | None = None, caller: Callable[..., Any] | None = None
) -> Extract:
    """`options` are InputOptions. One that is not may be a mistyped argument of `caller`, the public function."""
    for name in options.keys() - InputOptions.__annotations__.keys():
        known = [*InputOptions.__annotations__, *getattr(caller, "__annotations__", ())]
        raise TypeError(f"There is no option {name!r}. {suggestion(name, known)}")
    if rejects is not None:
        check_target(rejects, tuple(ROW_FORMATS), "--rejects")
    if isinstance(source, Extract):
        return source
    reading = {name: value for name, value in options.items() if name in ReadOptions.__annotations__}
    db = Database(**{name: value for name, value in options.items() if name not in reading})
    return open_extract(source, db, **reading)


def open_extract(source: Any, db: Database, **options: Unpack[ReadOptions]) -> Extract:
    """Open a path, glob, folder or database URL (or a list of them), or a table in memory, in an existing database."""
    if not _reads_on_spark(source, options):
        return open_local(source, db, checked(options))
    from survdb.spark.extract import open_spark

    return open_spark(source, db, options.get("spark_remote"))


@contextlib.contextmanager
def beside_the_input(option: str, taken: Collection[str] = ()) -> Iterator[None]:
    """For reading the file that an option names, which gets only the `taken` reading options: a refusal says so."""
    try:
        yield
    except SurvdbError as error:
        advised = {name.replace("-", "_") for name in re.findall(r"--([a-z-]+)", str(error))} - set(taken)
        if not advised & ReadOptions.__annotations__.keys():
            raise SurvdbError(f"{option}: {error}") from None
        without_advice = re.sub(r":?(\n  --.*)+", ".", str(error))
        raise SurvdbError(
            f"{option}: {without_advice}\nReading options describe the input and not this file, so save this table "
            "alone as CSV: with a header, in UTF-8 and with decimal points."
        ) from None


def _reads_on_spark(source: object, options: ReadOptions) -> bool:
    """Whether Spark is to read the source. Refuses the options that the engine would have to ignore."""
    if type(source).__module__.startswith("pyspark.pandas"):
        raise SurvdbError("A pandas-on-Spark frame would bring all its rows here. Give frame.to_spark() instead.")
    is_frame = type(source).__module__.startswith("pyspark.") and hasattr(type(source), "sparkSession")
    engine = one_of("--engine", options.get("engine") or ("spark" if is_frame else "duckdb"), ("duckdb", "spark"))
    if is_frame and (engine != "spark" or options.get("spark_remote")):
        raise SurvdbError("A Spark DataFrame is read by its own session. Leave out engine and spark_remote.")
    if engine != "spark":
        if options.get("spark_remote"):
            raise SurvdbError("--spark-remote is for Spark. Add --engine spark, or leave it out.")
        return False
    given = [name for name, value in options.items() if value is not None and name not in ("engine", "spark_remote")]
    if given:
        flags = listing([f"--{name.replace('_', '-')}" for name in given])
        raise SurvdbError(
            f"Spark reads typed columns as they are, so it cannot take {flags}. "
            "Prepare the columns in a view or a DataFrame, and name that as the input."
        )
    return True
