"""Tables to standard output; notes, warnings and errors to standard error."""

import os
import re
import shutil
import sys
import textwrap
from typing import TYPE_CHECKING

from survdb.common.metadata import Setting
from survdb.common.options import Given
from survdb.errors import SurvdbError, counted, listing, printable, warning

if TYPE_CHECKING:
    from survdb.result import Result

_MOST_ROWS, _MOST_PAGED_ROWS = 400, 20_000
_MOST_NOTES = 4
_FAINT, _WARNING, _ERROR = "2", "1;33", "1;31"


def print_table(result: "Result", chosen: list[str] | None = None) -> None:
    """A terminal gets a readable table, and a pipe gets CSV at full precision."""
    if not sys.stdout.isatty():
        from survdb.output.files import write_csv

        write_csv(with_columns(result, chosen).to_arrow(), sys.stdout.buffer)
        sys.stdout.flush()
        return
    from survdb.analyses.explaining import screen_for
    from survdb.output.terminal import as_text
    from survdb.result import parts

    table, size, can_page = parts(result), shutil.get_terminal_size(), sys.stdin.isatty()
    most_rows = _MOST_PAGED_ROWS if can_page else _MOST_ROWS
    text, left_out = as_text(*table, screen_for(table, chosen), width=size.columns, most_rows=most_rows)
    if can_page and text.count("\n") >= size.lines:
        import pydoc

        # The table stays on the screen when the reader leaves it.
        os.environ.setdefault("LESS", "-FRX")
        pydoc.pager(text + "\n")
    else:
        print(text, flush=True)
    if left_out:
        say(f"Not shown: {listing(left_out, 20)}. Choose with --columns.", _FAINT)
    if len(result) > most_rows:
        say("All rows go to a pipe, or to a file with -o.", _FAINT)


def print_text(text: str) -> None:
    print("\n".join(map(_wrapped, text.split("\n"))) if sys.stdout.isatty() else text)


def chosen_columns(result: "Result", given: Given) -> list[str] | None:
    from survdb.common.names import find_columns

    if given.get("columns") == ["all"]:
        return _without_limits(result.columns) if sys.stdout.isatty() and "output" not in given else None
    return find_columns(given["columns"], result.columns, "--columns") if "columns" in given else None


def with_columns(result: "Result", chosen: list[str] | None) -> "Result":
    """The chosen columns, behind those that say which row this is."""
    from survdb.analyses.explaining import identifying_columns
    from survdb.result import Result, parts

    if chosen is None:
        return result
    table, metadata = parts(result)
    keys = identifying_columns(result.columns, metadata)
    return Result(table.select(list(dict.fromkeys([*keys, *chosen]))), metadata)


def _without_limits(names: list[str]) -> list[str]:
    """A terminal shows limits beside their estimate."""
    limits = {f"{name}_{side}" for name in names for side in ("lower", "upper")}
    return [name for name in names if name not in limits]


def print_remarks(result: "Result", given: Given) -> None:
    """Warnings come last, where they are seen, and survive --quiet."""
    if not given.get("quiet"):
        is_brief = sys.stderr.isatty() and not given.get("verbose")
        accounting = result.accounting.lines() if result.accounting else []
        for line in _brief(accounting, result.notes) if is_brief else [*accounting, *result.notes]:
            say(line, _FAINT)
    for text in _warnings(result):
        print_warning(text)


def _brief(accounting: list[str], notes: tuple[str, ...]) -> list[str]:
    """The accounting as one paragraph, and a few notes. Those that only repeat the options are the first to go."""
    kept = set(sorted(range(len(notes)), key=lambda at: isinstance(notes[at], Setting))[:_MOST_NOTES])
    lines = [" ".join(accounting)] * bool(accounting) + [note for at, note in enumerate(notes) if at in kept]
    if more := len(notes) - len(kept):
        lines.append(f"--verbose shows {counted(more, 'more note')}.")
    return lines


def _warnings(result: "Result") -> tuple[str, ...]:
    """As the command line words them."""
    from survdb.result import parts

    return parts(result).metadata.warnings


def refuse_warnings(result: "Result", given: Given) -> None:
    if given.get("strict") and (warnings := _warnings(result)):
        raise SurvdbError("\n".join(["--strict allows no warnings, so nothing was written.", *map(warning, warnings)]))


def print_warning(text: str) -> None:
    say(warning(text), _WARNING)


def print_error(text: str) -> None:
    say(f"Error: {text}", _ERROR, is_error=True)


def say(message: str, style: str = "", *, is_error: bool = False) -> None:
    """A message may quote a user's labels, which must not steer the terminal, or start a line of their own."""
    lines = [printable(line) for line in re.split("\n" if is_error else "\n(?=  )", message)]
    if sys.stderr.isatty():
        lines = [_wrapped(line) for line in lines]
        if style and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
            lines[0] = f"\x1b[{style}m{lines[0]}\x1b[0m"
    print(*lines, sep="\n", file=sys.stderr)


def _wrapped(line: str) -> str:
    """Broken between words. A line of options is there to be pasted, so it stays whole."""
    if line.startswith("  --"):
        return line
    indent = " " * (len(line) - len(line.lstrip()))
    width = shutil.get_terminal_size().columns
    return textwrap.fill(line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
