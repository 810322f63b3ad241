"""The commands that make one table."""

import functools
from collections.abc import Sequence

import typer

from survdb.cli.declare import QUIET, add_command
from survdb.cli.printing import print_remarks, print_table
from survdb.commands.catalogue import COMMANDS, build
from survdb.commands.pictures import PLOT, check_plot, picture
from survdb.commands.spec import Command, Given, Option

OUTPUT = (Option("output", "FILE", "Write the table to .csv, .parquet, .json, .xlsx or .md."), *PLOT, QUIET)


def add_table_commands(app: typer.Typer, wanted: str | None) -> None:
    for command in COMMANDS.values():
        options = (*command.options, *OUTPUT) if wanted in (command.name, None) else ()
        add_command(app, command.name, command.summary, command.examples, options, functools.partial(_run, command))


def _run(command: Command, inputs: Sequence[str], given: Given) -> None:
    from survdb.common.atomic import check_target, refuse_overwriting
    from survdb.output import TABLE_FORMATS
    from survdb.readers.paths import files_among

    output, plot = given.get("output"), given.get("plot")
    side_files = given.among(option for option in command.options if option.is_path and option.name != "rejects")
    refuse_overwriting(files_among([*inputs, *side_files.values()]), output, given.get("rejects"))
    if output:
        check_target(output, TABLE_FORMATS)
    check_plot(command, inputs, given)
    result = build(command, inputs, given)
    if plot:
        from survdb.output.plots import save_figure

        save_figure(picture(command, inputs, given, result), plot)
    if output:
        result.write(output)
    else:
        print_table(result)
    print_remarks(result, given)
