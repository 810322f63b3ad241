"""Writes cli.md from the command line's own declarations. Run it with `make examples`."""

from collections import Counter
from pathlib import Path

import typer

from survdb.cli.help import GROUPS, OWN, grouped
from survdb.cli.main import build_app

OPENING = """# Command line

```text
survdb COMMAND INPUT... [OPTIONS]
```

An input is a file, a glob, a folder, or `-` for standard input. `survdb COMMAND --help` shows a command's everyday
options, and `--help-all` shows them all. An option that takes one value is refused if it is given two. `survdb
--version` gives the version, and `survdb --install-completion` teaches your shell to complete commands and options.

[Reading the output](output.md) describes tables, files, notes and warnings. The exit status is 0, or 2 for bad input
or usage; [`run`](scheduling.md#exit-statuses) has more.
"""


def row(option):
    usage = f"{', '.join(option.opts)} {option.metavar or ''}".strip()
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in (f"`{usage}`", option.help or "")) + " |"


def table(options):
    return "\n".join(["| Option | Meaning |", "|---|---|", *map(row, options), ""])


def anchor(title):
    return title.lower().replace(" ", "-")


def shared_options(groups_of_commands):
    """Each group's options by name. Where commands word an option differently, the commonest wording is the group's."""
    shared = {}
    for title, names in GROUPS.items():
        options = [option for groups in groups_of_commands for option in groups.get(title, [])]
        uses = Counter(map(row, options))
        commonest = {option.name: option for option in sorted(options, key=lambda option: uses[row(option)])}
        shared[title] = {name: commonest[name] for name in names if name in commonest}
    return shared


def link(title, taken, group):
    """Names the options that the command takes from the group, or those that it lacks if they are fewer."""
    has = [f"`{option.opts[-1]}`" for name, option in group.items() if name in taken]
    lacks = [f"`{option.opts[-1]}`" for name, option in group.items() if name not in taken]
    which = f" (only {', '.join(has)})" if len(has) <= len(lacks) else f" (without {', '.join(lacks)})" * bool(lacks)
    return f"[{title.lower()}](#{anchor(title)}){which}"


def section(command, groups, shared):
    own, links = list(groups.get(OWN, [])), []
    for title, group in shared.items():
        options = groups.get(title, [])
        own += [option for option in options if row(option) != row(group[option.name])]
        if any(option not in own for option in options):
            links.append(link(title, [option.name for option in options], group))
    examples = [line.strip() for line in command.help.partition("Examples:\n")[2].splitlines()]
    return [
        f"### {command.name}\n\n{command.short_help}\n",
        "\n".join(["```text", *examples, "```\n"]),
        *[table(own)] * bool(own),
        *[f"Shared options: {'; '.join(links)}.\n"] * bool(links),
    ]


def reference():
    commands = typer.main.get_command(build_app()).commands
    groups = {
        name: grouped([each for each in command.params if each.param_type_name == "option" and each.expose_value])
        for name, command in commands.items()
    }
    shared = shared_options(groups.values())
    parts = [OPENING, "## Commands\n\n| Command | Purpose |\n|---|---|"]
    parts += [f"| [`{name}`](#{name}) | {command.short_help} |" for name, command in commands.items()]
    parts.append("")
    for name, command in commands.items():
        parts += section(command, groups[name], shared)
    parts.append("## Shared options\n\nWhere a command's own table has one of these options, that meaning holds.\n")
    for title, group in shared.items():
        parts += [f"### {title}\n", table(group.values())]
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("cli.md").write_text(reference(), encoding="utf-8")
