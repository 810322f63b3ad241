"""The commands that start a job, run it, and look back on its runs."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import typer

from survdb.cli.declare import QUIET, add_command
from survdb.cli.printing import print_error, print_remarks, print_table, print_warning, say
from survdb.common.options import Given, Option
from survdb.errors import SurvdbError, one_of
from survdb.jobs.values import SOURCE

_JOB_FILE = "survdb.toml"
_RUN = (
    Option("force", "", "Build every table, even those that are up to date.", bool),
    Option("wait", "SECONDS", "How long to wait for a busy store. Default: 0.", float),
    Option("ignore_gates", "", "Publish even what fails a gate.", bool),
    Option("strict", "", "Publish nothing if a table has a warning.", bool),
    Option("prune", "", "Remove the tables that are no longer in the job, with all their versions.", bool),
    Option("dry_run", "", "Check the job and say what would be built; change nothing.", bool),
)
_LOG = Option("log", "FORMAT", "text (default), to standard error; or json, one event to a line, to standard output.")
_WARNINGS_ONLY = Option("quiet", "", "Print only warnings and errors.", bool)
_RUNS = (
    Option("table", "NAME", "List this table's versions; with --diff, its revised cells."),
    Option("diff", "RUN,RUN", "Compare two runs; `last` compares each table with its previous version."),
    Option("output", "FILE", "Write the list to .csv, .parquet, .json, .xlsx or .md."),
    QUIET,
)
_INIT = (
    Option("output", "FILE", f"The file to write. Default: {_JOB_FILE}, or study.toml for a study."),
    Option("store", "FILE|URL", "The store that the job publishes to. Default: registry.duckdb."),
)
_STUDY = (
    Option("study", "", "Write a study file, even if the folder's tables could be the parts of one extract.", bool),
    Option("schema", "NAME", "The schema of an OMOP database, if it is not the default one."),
)


def add_store_commands(app: typer.Typer) -> None:
    add_command(
        app,
        "init",
        "Write a starting job file for an extract, or a study file for linked tables.",
        ["survdb init people.parquet", "survdb init registers/ --entry 2000-01-01 --end 2024-12-31"],
        (*_INIT, *_STUDY, *SOURCE, QUIET),
        _init,
    )
    add_command(
        app,
        "run",
        "Build a job's tables and publish them to its store, all or none.",
        ["survdb run survdb.toml", "survdb run survdb.toml --wait 600 --log json"],
        (*_RUN, _LOG, _WARNINGS_ONLY),
        _run,
        argument=typer.Argument(_JOB_FILE, metavar="[JOB]", help="The job file."),
        argument_type=str,
    )
    add_command(
        app,
        "runs",
        "List a store's runs, a table's versions, or the cells revised between two runs.",
        ["survdb runs survdb.toml", "survdb runs survdb.toml --table mortality --diff 1,2"],
        _RUNS,
        _runs,
        argument=typer.Argument(_JOB_FILE, metavar="[STORE]", help="A store's file or URL, or its job file."),
        argument_type=str,
    )


def _init(inputs: Sequence[str], given: Given) -> None:
    from survdb.jobs.starter import init_job
    from survdb.jobs.study_starter import DEFAULT_STUDY, holds_linked_tables, init_study

    if given.among(_STUDY) or holds_linked_tables(inputs, given):
        if inputs[1:] or "store" in given:
            raise SurvdbError(
                "A study starts from one folder or database, and has no --store. Start a job from it later."
            )
        output = given.get("output", DEFAULT_STUDY)
        notes = init_study(inputs[0], output, schema=given.get("schema"), **given.among(SOURCE))
        next_command = "check"
    else:
        output = given.get("output", _JOB_FILE)
        notes, next_command = init_job(inputs, output, **given.among(_INIT[1:], SOURCE)), "run"
    if not given.get("quiet"):
        for note in (*notes, f"Wrote {output}. Check it, then: survdb {next_command} {shlex.quote(output)}"):
            say(note)


def _run(job: str, given: Given) -> None:
    from survdb.jobs.gates import GateError
    from survdb.jobs.run import Log, run_job
    from survdb.store.backend import StoreBusyError

    as_json = one_of("--log", given.get("log", "text"), ("text", "json")) == "json"

    def show(event: Mapping[str, Any]) -> None:
        last.run_id = event["run_id"]
        if given.get("quiet") and event["level"] == "info":
            return
        if as_json:
            print(json.dumps(event), flush=True)
        elif event["level"] == "info":
            say("\n  ".join([event["message"], *event.get("notes", ())]))
        else:
            (print_warning if event["level"] == "warning" else print_error)(event["message"])

    last = Log(show)
    try:
        run_job(job, log=show, **given.among(_RUN))
    except SurvdbError as error:
        status, code = {GateError: ("stopped", 3), StoreBusyError: ("busy", 4)}.get(type(error), ("failed", 2))
        last("error", error.message, status=status, exit_status=code)
        raise typer.Exit(code) from None


def _runs(location: str, given: Given) -> None:
    from survdb.store.reader import Store

    with Store(location) as store:
        if "diff" in given:
            result = store.revisions(given.get("table"), **_two_runs(given["diff"]))
        else:
            result = store.versions(given["table"]) if "table" in given else store.runs()
    if "output" in given:
        result.write(given["output"])
    else:
        print_table(result)
    print_remarks(result, given)


def _two_runs(text: str) -> dict[str, int]:
    if text == "last":
        return {}
    if found := re.fullmatch(r"(\d{1,9})\s*,\s*(\d{1,9})", text.strip(), re.ASCII):
        return {"before": int(found[1]), "after": int(found[2])}
    raise SurvdbError(f"--diff cannot be {text!r}. Give two runs, such as 3,5; or last.")
