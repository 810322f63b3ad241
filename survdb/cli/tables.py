"""The commands that make one table."""

import functools
from collections.abc import Sequence
from typing import Any

import typer

from survdb.analyses.drawing import PLOT, check_plot, figure_of_command
from survdb.analyses.record import Analysis
from survdb.analyses.registry import COMMANDS, analysis_named
from survdb.analyses.running import run_command
from survdb.cli.declare import REMARKS, add_command
from survdb.cli.printing import chosen_columns, print_remarks, print_table, refuse_warnings, with_columns
from survdb.common.names import as_list
from survdb.common.options import Given, Option

OUTPUT = (
    Option("output", "FILE", "Write the table to .csv, .parquet, .json, .xlsx or .md."),
    Option(
        "columns",
        "COL,COL",
        "Only these columns beside the keys, or all. Default: those that fit a terminal.",
        repeats=True,
    ),
    *PLOT,
    *REMARKS,
)


def add_table_commands(app: typer.Typer, wanted: str | None) -> None:
    for name, summary in COMMANDS.items():
        if wanted in (name, None):
            analysis = analysis_named(name)
            run = functools.partial(_run, analysis)
            add_command(app, name, summary, analysis.examples, (*analysis.flags, *OUTPUT), run)
        else:
            app.command(name, short_help=summary)(_only_listed)


def _only_listed() -> None:
    """Stands for a command that is not asked for, so that the help can name it."""


def _run(analysis: Analysis[Any], inputs: Sequence[str], given: Given) -> None:
    from survdb.common.atomic import check_target, refuse_overwriting
    from survdb.engine.linked.study_file import with_study_inputs
    from survdb.output import TABLE_FORMATS
    from survdb.readers.paths import files_among
    from survdb.result import Result

    output, plot = given.get("output"), given.get("plot")
    named = given.among(option for option in analysis.flags if option.is_path and option.name != "rejects")
    side_files = [path for paths in named.values() for path in as_list(paths)]
    refuse_overwriting(files_among([*with_study_inputs(inputs), *side_files]), output, given.get("rejects"))
    if output:
        check_target(output, TABLE_FORMATS)
    check_plot(analysis, inputs, given)
    table = run_command(analysis, inputs, given)
    result = Result(*table)
    refuse_warnings(result, given)
    chosen = chosen_columns(result, given)
    if plot:
        from survdb.output.plots import save_figure

        save_figure(figure_of_command(analysis, inputs, given, table), plot)
    if output:
        with_columns(result, chosen).write(output)
    else:
        print_table(result, chosen)
    print_remarks(result, given)
