"""Turns declared options into Typer commands."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from types import GenericAlias
from typing import Any

import typer

from survdb.cli.help import GroupedHelp
from survdb.common.options import Given, Option
from survdb.errors import SurvdbError

QUIET = Option("quiet", "", "Print no notes, accounting or progress; only warnings and errors.", bool)
REMARKS = (
    Option("strict", "", "Treat a warning as an error, and write nothing.", bool),
    QUIET,
    Option("verbose", "", "Print every note. A terminal otherwise gets only a few.", bool),
)


def add_command(
    app: typer.Typer,
    name: str,
    summary: str,
    examples: Sequence[str],
    options: Sequence[Option],
    action: Callable[[Any, Given], None],
    *,
    argument: Any = None,
    argument_type: Any = list[str],
) -> None:
    """`action` gets the positional argument, by default the inputs, and the options that were given."""
    if argument is None:
        argument = typer.Argument(metavar="INPUT...", help="Files, globs or folders; - for standard input.")

    def command(positional: Any, **values: Any) -> None:
        given = given_among(options, values)
        if not given.get("quiet") and sys.stderr.isatty():
            given["progress"] = True
        action(positional, given)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter("positional", keyword, default=argument, annotation=argument_type)]
    for option in options:
        flags = ["-o", option.flag] if option.name == "output" else [option.flag]
        unset = False if option.kind is bool else None
        declared = typer.Option(unset, *flags, metavar=option.metavar or None, help=option.help, show_default=False)
        # Typer would keep only the last of a repeated option, so each is a list.
        kind = bool if option.kind is bool else GenericAlias(list, option.kind)
        parameters.append(inspect.Parameter(option.name, keyword, default=declared, annotation=kind))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    # Click leaves a paragraph that starts with \b unwrapped.
    shown = "\n".join(f"  {example}" for example in examples)
    app.command(name, help=f"{summary}\n\n\b\nExamples:\n{shown}", short_help=summary, cls=GroupedHelp)(command)


def given_among(options: Sequence[Option], parsed: Mapping[str, Any]) -> Given:
    given = Given()
    for option in options:
        if value := parsed[option.name]:
            given[option.name] = value if option.kind is bool or option.repeats else _only(option, value)
    return given


def _only(option: Option, values: Sequence[Any]) -> Any:
    if len(set(values)) > 1:
        joining = {"where": ", with AND between the conditions", "event": ", as in --event status=1,2"}
        raise SurvdbError(f"{option.flag} is given {len(values)} times. Give it once{joining.get(option.name, '')}.")
    return values[0]
