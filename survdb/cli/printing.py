"""Tables to standard output, remarks to standard error."""

import sys
from typing import TYPE_CHECKING

from survdb.common.options import Given

if TYPE_CHECKING:
    from survdb.result import Result

_MOST_TERMINAL_ROWS = 400


def print_table(result: "Result") -> None:
    """A terminal gets a readable table, and a pipe gets CSV at full precision."""
    from survdb.result import parts

    if sys.stdout.isatty():
        from survdb.output.text import as_text

        print(as_text(*parts(result), _MOST_TERMINAL_ROWS))
        if len(result) > _MOST_TERMINAL_ROWS:
            print("All rows go to a pipe, or to a file with -o.", file=sys.stderr)
    else:
        from survdb.output.files import write_csv

        write_csv(result.to_arrow(), sys.stdout.buffer)
    sys.stdout.flush()


def print_remarks(result: "Result", given: Given) -> None:
    if not given.get("quiet"):
        for line in result._remarks():
            print(line, file=sys.stderr)
