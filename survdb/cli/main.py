"""The entry point: builds the application, and turns errors into messages and exit statuses."""

import io
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from survdb.cli.check import add_check_commands
from survdb.cli.printing import print_error
from survdb.cli.records import add_record_commands
from survdb.cli.report import add_report_commands
from survdb.cli.sql import add_sql_commands
from survdb.cli.store import add_store_commands
from survdb.cli.tables import add_table_commands
from survdb.errors import SurvdbError, SurvdbWarning
from survdb.version import __version__

_HELP = """Exact mortality and incidence tables from a population register.

\b
Try:
  survdb simulate register -o people.parquet
  survdb rates people.parquet --by sex --age 0:85:5+
"""


def _show_version(asked: bool) -> None:
    if asked:
        print(f"survdb {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def build_app(wanted: str | None = None) -> typer.Typer:
    """Building options takes time, so only the `wanted` command gets them; by default, all do."""
    app = typer.Typer(
        help=_HELP,
        callback=_root,
        no_args_is_help=True,
        add_completion=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    add_table_commands(app, wanted)
    add_record_commands(app)
    add_check_commands(app)
    add_store_commands(app)
    add_sql_commands(app)
    add_report_commands(app)
    if only := [each for each in app.registered_commands if each.name == wanted]:
        app.registered_commands = only
    return app


def main() -> None:
    # An ordinary exit removes the temporary files, which the default for this signal would not.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        # Windows would write to a file or a pipe in its code page, which lacks most letters.
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    wanted = next((word for word in sys.argv[1:] if not word.startswith("-")), "")
    # A shell that asks for completions names the command in a variable instead.
    app = build_app(None if "_SURVDB_COMPLETE" in os.environ else wanted)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, the output would be in a code page that lacks most of the world's letters.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        with warnings.catch_warnings():
            # The commands print a result's warnings themselves.
            warnings.simplefilter("ignore", SurvdbWarning)
            # survdb expands globs by its own rules, which pass over folders such as _temporary.
            app(prog_name="survdb", windows_expand_args=False)
    except SurvdbError as error:
        print_error(error.message)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        print_error(str(error))
        sys.exit(2)
