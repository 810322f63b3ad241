"""Writes cli.md from the command line's own declarations. Run it with `make docs`."""

from pathlib import Path

import typer

from survdb.analyses.input_options import COUNTS, HISTORY, READING, RESOURCES, SELECTION, SPELLS
from survdb.analyses.options import Cells, ReferenceOptions
from survdb.analyses.record import SUPPRESS, UNRELIABLE
from survdb.cli.main import build_app
from survdb.cli.tables import OUTPUT
from survdb.common.options import declared

GROUPS = {
    "Bands": declared(Cells)[1:],
    "Spells": (*SPELLS, *HISTORY),
    "Rows": SELECTION,
    "Counts": COUNTS,
    "Reference rates": declared(ReferenceOptions),
    "Reading": READING,
    "Disclosure": (SUPPRESS, UNRELIABLE),
    "Resources": RESOURCES,
    "Output": OUTPUT,
}
OPENING = """# Command line

    survdb COMMAND INPUT... [OPTIONS]

An input is a file, a glob, a folder, or `-` for standard input. A terminal gets a readable table and a progress bar,
and a pipe gets CSV at full precision. Notes and the accounting go to standard error. The exit status is 0, or 2 for bad
input or usage; [`run`](scheduling.md#exit-statuses) has more. `survdb --version` gives the version, and
`survdb COMMAND --help` all of a command's options. An option that takes one value is refused if it is given two.

A table starts with its strata, then `_from` and `_to` for each time scale. An open band's `_to` is empty, and the
interval of `x` is `x_lower` to `x_upper`. Files are written whole or left untouched.
"""


def table(options):
    rows = [(f"`{', '.join(each.opts)} {each.metavar or ''}".strip() + "`", each.help or "") for each in options]
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join(["| Option | Meaning |", "|---|---|", *lines, ""])


def reference():
    commands = typer.main.get_command(build_app()).commands
    options = {
        name: [each for each in command.params if each.param_type_name == "option"]
        for name, command in commands.items()
    }
    groups = {title: [(each.name, each.help) for each in group] for title, group in GROUPS.items()}
    shared, sections = {}, [OPENING]
    for name, command in commands.items():
        own = {(each.name, each.help): each for each in options[name]}
        links = []
        for title, members in groups.items():
            if all(member in own for member in members):
                shared[title] = [own.pop(member) for member in members]
                links.append(f"[{title.lower()}](#{title.lower().replace(' ', '-')})")
        examples = [line.strip() for line in command.help.partition("Examples:\n")[2].splitlines()]
        sections += [f"## {name}\n", f"{command.short_help}\n", "\n".join(["```text", *examples, "```\n"])]
        sections += [table(own.values())] * bool(own) + [f"Shared options: {', '.join(links)}.\n"] * bool(links)
    sections.append("## Shared options\n")
    for title in groups:
        sections += [f"### {title}\n", table(shared[title])]
    return "\n".join(sections)


if __name__ == "__main__":
    Path(__file__).with_name("cli.md").write_text(reference(), encoding="utf-8")
