"""survdb report"""

import sys

import typer

from survdb.cli.declare import add_command
from survdb.cli.printing import print_warning, say
from survdb.common.options import Given, Option

_PAGE = "report.html"
_OPTIONS = (
    Option("output", "FILE", f"The page to write. Default: {_PAGE}."),
    Option("title", "TEXT", "Its heading. Default: Registry report."),
    Option("table", "NAME,NAME", "Only these tables, in this order. Default: all.", repeats=True),
    Option("quiet", "", "Print only warnings and errors.", bool),
)


def add_report_commands(app: typer.Typer) -> None:
    add_command(
        app,
        "report",
        "Write a store's tables as one HTML page, with plots, revisions and methods.",
        ["survdb report survdb.toml -o report.html", "survdb report registry.duckdb --table mortality --title Deaths"],
        _OPTIONS,
        _report,
        argument=typer.Argument("survdb.toml", metavar="[STORE]", help="A store's file or URL, or its job file."),
        argument_type=str,
    )


def _report(source: str, given: Given) -> None:
    from survdb.report.write import FIRST_RUN_NOTE, write_report

    output = given.get("output", _PAGE)
    for warning in write_report(source, output, title=given.get("title"), tables=given.get("table")):
        (say if warning.startswith(FIRST_RUN_NOTE) else print_warning)(warning)
    if not given.get("quiet"):
        print(f"Wrote {output}.", file=sys.stderr)
