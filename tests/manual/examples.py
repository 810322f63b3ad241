"""Runs the examples of a page, and gives the page back with what each of them prints.

The blocks of a page run in order, in one folder that has examples/, people.parquet and cancer.parquet.

    ```console    Each `$ survdb …`, `$ cat FILE` or `$ head -N FILE` runs on a terminal of 80 columns, and its
                  output follows it. `$ survdb … | head -N` shows what a pipe gets.
    ```python     Runs like a notebook's cell. What it prints, and its last value, go in an `output` block after it.
    ```sql        Runs as `survdb sql` would, on registry.duckdb if the page has made one; likewise.
    any block     If its first line is `# file: NAME` or `-- file: NAME`, the rest is saved under that name.

A command or a Python block that is meant to fail ends in the comment `# refused`. Other blocks are only shown.
"""

import ast
import contextlib
import io
import re
import shlex
import sys
import warnings
from pathlib import Path

import pytest

from survdb import SurvdbError, SurvdbWarning
from survdb.cli import printing
from tests.conftest import ROOT, run_survdb

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
WIDTH = 80
MOST_LINES = 40
_REFUSED = "# refused\n"

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```output\n.*?^```\n)?", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^\$ (?:.*\\\n)*.*\n", re.MULTILINE)
# What differs from run to run: times of day, durations, hashes and the random part of a job's name.
_VARYING = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.+Z]*|[\d.]+ s\b|\"seconds\": [\d.]+|\b[0-9a-f]{16,}\b|(?<=\w-)[0-9a-f]{6}\b"
)


def with_outputs(page):
    """Run in the page's own folder. An output that differs only in what varies is left as it was."""
    names = {}

    def rewritten(block):
        language, body = block[1], block[2]
        if saved := re.match(r"(?:#|--) file: (\S+)\n", body):
            Path(saved[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(saved[1]).write_text(body[saved.end() :], encoding="utf-8")
            return block[0]
        if language == "console":
            commands = _COMMAND.findall(body)
            assert commands, "A command starts with `$ `:\n" + body
            new = "```console\n" + "".join(line + _tidy(_shell(line)) for line in commands) + "```\n"
        elif language in ("python", "sql"):
            output = _tidy(_python(body, names) if language == "python" else _sql(body))
            new = f"```{language}\n{body}```\n" + (f"\n```output\n{output}```\n" if output else "")
        else:
            return block[0]
        return block[0] if _steady(new) == _steady(block[0]) else new

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", str(WIDTH))
        # Under `pytest -s` the input is a real terminal, and a long table would wait in the pager.
        patch.setattr(sys, "stdin", io.StringIO())
        # A slow machine would add a progress bar, and a long path would move the ends of lines.
        patch.setattr("survdb.database.connection._SHOW_PROGRESS_AFTER_SECONDS", None)
        wrapped = printing._wrapped
        patch.setattr(printing, "_wrapped", lambda line: wrapped(_without_folder(line)))
        return _BLOCK.sub(rewritten, page)


def _shell(line):
    match shlex.split(line[2:].replace("\\\n", " "), comments=True):
        case ["cat", name]:
            return Path(name).read_text("utf-8")
        case ["head", count, name]:
            return _head(Path(name).read_text("utf-8"), count)
        case ["survdb", *words, "|", "head", count]:
            run = run_survdb(*words)
            printed = _head(run.out, count) + run.err
        case ["survdb", *words] if not {"|", ">", "<", "&&"} & set(words):
            run = run_survdb(*words, width=WIDTH)
            printed = run.out + run.err
        case _:
            pytest.fail(f"The manual cannot run {line}")
    assert bool(run.status) == line.endswith(_REFUSED), line + run.err
    return printed


def _head(text, count):
    return "".join(text.splitlines(keepends=True)[: int(count.removeprefix("-"))])


def _python(code, names):
    *statements, last = ast.parse(code).body
    is_refused = code.endswith(_REFUSED)
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        # A result shows its own warnings.
        warnings.simplefilter("ignore", SurvdbWarning)
        exec(compile(ast.Module(statements, []), "example", "exec"), names)
        with pytest.raises(SurvdbError) if is_refused else contextlib.nullcontext() as refusal:
            # As in a notebook, only a last expression shows its value, and not one within a loop or a `with`.
            is_value = isinstance(last, ast.Expr)
            cell = ast.Interactive([last]) if is_value else ast.Module([last], [])
            exec(compile(cell, "example", "single" if is_value else "exec"), names)
    return printed.getvalue() + (f"{refusal.typename}: {refusal.value}" if is_refused else "")


def _sql(query):
    store = ["--store", "registry.duckdb"] if Path("registry.duckdb").exists() else []
    run = run_survdb("sql", *store, "--", query, width=WIDTH)
    assert run.status == 0, query + run.err
    return run.out


def _without_folder(text):
    return text.replace(str(Path.cwd()), "/data")


def _tidy(printed):
    lines = [line.rstrip() for line in _without_folder(printed).rstrip().splitlines()]
    assert len(lines) <= MOST_LINES, "An example prints too much to read:\n" + "\n".join(lines[:5])
    return "".join(line + "\n" for line in lines)


def _steady(text):
    """The widths of columns and the ends of lines move with what varies, so only then are they ignored."""
    masked, count = _VARYING.subn("…", text)
    return re.sub(r"[\s─]+", " ", masked) if count else text
