"""The commands that write individual records."""

import sys
from collections.abc import Sequence

import typer

from survdb.analyses.input_options import PROGRESS, RECORD_INPUT, RESOURCES
from survdb.analyses.options import Cells
from survdb.cli.declare import QUIET, REMARKS, add_command
from survdb.cli.printing import print_remarks, refuse_warnings
from survdb.common.options import Given, Option, declared
from survdb.errors import SurvdbError

_OUTPUT = Option("output", "FILE", "Write the rows to .parquet, .csv or .json. Default: CSV, to a pipe.")
_BANDS = tuple(option for option in declared(Cells) if option.name != "by")
_KEEP = Option("keep", "COL,COL", "The input's columns to carry along. Default: all.", repeats=True)
_SIZE = (
    Option("people", "N", "How many people. Default: 100000.", int),
    Option("seed", "N", "The same seed gives the same people. Default: 1.", int),
)


def add_record_commands(app: typer.Typer) -> None:
    add_command(
        app,
        "split",
        "One row for each person and cell, for your own models.",
        ["survdb split people.parquet --age 0:100:5+ --period 1990:2025:5 -o pieces.parquet"],
        (*_BANDS, _KEEP, *RECORD_INPUT, _OUTPUT, *REMARKS),
        _split,
    )
    add_command(
        app,
        "simulate",
        "A synthetic register to try things on.",
        ["survdb simulate register --people 1000000 --seed 7 -o people.parquet", "survdb simulate linked -o registers"],
        (*_SIZE, *RESOURCES, _OUTPUT, QUIET),
        _simulate,
        argument=typer.Argument(metavar="KIND", help="register, cancer, or linked for a folder of linked tables."),
        argument_type=str,
    )


def _output(given: Given) -> str | None:
    if "output" not in given and sys.stdout.isatty():
        raise SurvdbError("These rows are too many for a terminal. Name a file with -o, or use a pipe.")
    return given.get("output")


def _split(inputs: Sequence[str], given: Given) -> None:
    from survdb.cohort import Cohort
    from survdb.common.atomic import check_target, refuse_overwriting, replacing
    from survdb.database.connection import ROW_FORMATS
    from survdb.engine.linked.study_file import with_study_inputs
    from survdb.readers.paths import files_among

    output = _output(given)
    refuse_overwriting(files_among(with_study_inputs(inputs)), output, given.get("rejects"))
    cohort = Cohort(list(inputs), **given.among(RECORD_INPUT, [PROGRESS]))
    if not given.get("strict"):
        print_remarks(cohort.split(output, **given.among(_BANDS, [_KEEP])), given)
        return
    if not output:
        raise SurvdbError("--strict must know the warnings before any row goes out. Name a file with -o.")
    check_target(output, tuple(ROW_FORMATS))
    with replacing(output) as draft:
        totals = cohort.split(draft, **given.among(_BANDS, [_KEEP]))
        refuse_warnings(totals, given)
    print_remarks(totals, given)


def _simulate(kind: str, given: Given) -> None:
    from survdb.engine.simulate import simulate

    simulate(
        kind, given.get("output") if kind == "linked" else _output(given), **given.among(_SIZE, RESOURCES, [PROGRESS])
    )
