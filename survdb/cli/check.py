"""survdb check"""

from collections.abc import Sequence

import typer

from survdb.analyses.input_options import RECORD_INPUT, input_options
from survdb.cli.declare import add_command
from survdb.cli.printing import print_text
from survdb.common.options import Given, Option
from survdb.errors import SurvdbError

_OWN = (
    Option("json", "", "Print the report as JSON.", bool),
    Option("output", "FILE", "Write the report to .json or .txt."),
    Option("strict", "", "After the report, fail if it has a warning or an impossible row.", bool),
    Option("quiet", "", "Show no progress.", bool),
)


def add_check_commands(app: typer.Typer) -> None:
    add_command(
        app,
        "check",
        "How an extract was read, and what is wrong or doubtful in it.",
        [
            "survdb check people.csv --id person --rejects impossible.csv",
            "survdb check cohort.csv --birth dob --entry doe --exit dox --event status=2,3 --json",
        ],
        (*RECORD_INPUT, *input_options("across"), *_OWN),
        _check,
    )


def _check(inputs: Sequence[str], given: Given) -> None:
    from survdb.analyses.check.findings import check_files
    from survdb.analyses.check.report import REPORT_FORMATS, report_text
    from survdb.analyses.sources import Files
    from survdb.common.atomic import check_target, refuse_overwriting
    from survdb.engine.linked.study_file import with_study_inputs
    from survdb.readers.paths import files_among

    output = given.get("output")
    refuse_overwriting(files_among(with_study_inputs(inputs)), output, given.get("rejects"))
    if output:
        check_target(output, REPORT_FORMATS)
    report = check_files(Files(inputs, given))
    if output:
        report.write(output)
    elif given.get("json"):
        print(report.to_json())
    else:
        print_text(report_text(report))
    found = report.to_dict()
    if given.get("strict") and (found["warnings"] or found.get("impossible")):
        raise SurvdbError("--strict allows no warnings and no impossible rows. The report lists them.")
