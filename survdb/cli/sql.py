"""The command that runs an analyst's SQL."""

import sys

import typer

from survdb.analyses.input_options import RESOURCES
from survdb.cli.declare import add_command
from survdb.cli.printing import print_table
from survdb.common.options import Given, Option
from survdb.errors import SurvdbError

_LIMITS = tuple(option for option in RESOURCES if option.name != "show_sql")
_STORE = Option("store", "STORE", "A store's file or URL, or its job file. It is only read.")
_OPTIONS = (
    _STORE,
    Option("macros", "", "Print the SQL that creates the macros, for any DuckDB client, and run no query.", bool),
    Option("output", "FILE", "Write the rows to .csv, .parquet, .json, .xlsx or .md; with --macros, to .sql."),
    *_LIMITS,
)


def add_sql_commands(app: typer.Typer) -> None:
    add_command(
        app,
        "sql",
        "Run a DuckDB query on a store or on files, with survdb's macros loaded.",
        [
            'survdb sql "SELECT * FROM mortality WHERE age_from >= 65" --store registry.duckdb',
            "survdb sql \"FROM survdb_person_time('people.parquet', by := 'sex', age := '0:85:5+')\"",
            "survdb sql analysis.sql -o result.csv",
            "survdb sql --macros -o macros.sql",
        ],
        _OPTIONS,
        _sql,
        argument=typer.Argument(
            None, metavar="[QUERY]", help="Statements, a .sql file of them, or - for standard input."
        ),
        argument_type=str,
    )


def _sql(sql: str | None, given: Given) -> None:
    if bool(sql) == ("macros" in given):
        raise SurvdbError('Give either a query, as in survdb sql "SELECT 1", or --macros.')
    if not sql:
        _print_macros(given.get("output"))
        return
    from survdb.store.query import query

    text, options = sys.stdin.read() if sql == "-" else sql, given.among([_STORE], _LIMITS)
    if "output" in given:
        query(text, given["output"], **options)
    else:
        print_table(query(text, **options))


def _print_macros(output: str | None) -> None:
    from survdb.common.atomic import check_target, replacing
    from survdb.database.macros import macro_script

    if output is None:
        sys.stdout.write(macro_script())
        return
    check_target(output, (".sql",))
    with replacing(output) as draft:
        draft.write_text(macro_script(), encoding="utf-8")
