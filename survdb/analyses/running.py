"""Runs a command on files, for the command line and for jobs, and protects the small counts of a result."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from survdb.analyses.record import Analysis, OptionsT
from survdb.analyses.registry import all_analyses, find_analysis
from survdb.common.metadata import Table
from survdb.common.options import Given, declared
from survdb.errors import SurvdbError, listing

if TYPE_CHECKING:
    from survdb.analyses.sources import Files


def options_among(analysis: Analysis[OptionsT], given: Given) -> OptionsT:
    return analysis.options(**given.among(declared(analysis.options)))


def run_command(
    analysis: Analysis[Any], inputs: Sequence[str], options: Mapping[str, Any], opened: "Files | None" = None
) -> Table:
    """`options` holds only what the user gave, under the names of `analysis.flags`. A job has its inputs `opened`."""
    from survdb.analyses.sources import Files

    given = Given(options)
    hide_below, flag_below = given.pop("suppress", None), given.pop("unreliable", None)
    if hide_below is not None and not analysis.suppression:
        raise SurvdbError(
            f"--suppress cannot protect the results of {analysis.name}: curves and models give counts back through "
            "their estimates. Publish rates or a lifetable with --suppress instead."
        )
    table = analysis.run(opened or Files(inputs, given), options_among(analysis, given))
    if flag_below is not None:
        table = flag_unreliable(table, flag_below)
    return table if hide_below is None else suppress(table, hide_below)


def suppress(table: Table, below: int) -> Table:
    from survdb.tables import disclosure

    disclosure.check_threshold("--suppress", below, least=2)
    analysis = _counting_analysis(table, "--suppress")
    assert analysis.suppression
    hiding = analysis.suppression(table, analysis.options.used_for(table.metadata), below)
    return disclosure.suppress(table, hiding, below)


def flag_unreliable(table: Table, below: int) -> Table:
    from survdb.tables import disclosure

    disclosure.check_threshold("--unreliable", below, least=1)
    return disclosure.flag_unreliable(table, below, _counting_analysis(table, "--unreliable").count_column)


def _counting_analysis(table: Table, option: str) -> Analysis[Any]:
    analysis = find_analysis(table.metadata.command)
    if not analysis or not analysis.suppression or analysis.count_column not in table.arrow.column_names:
        names = listing(each.name for each in all_analyses() if each.suppression)
        raise SurvdbError(
            f"{option} works on tables with a count of events in each row: the main tables of {names}. "
            "It cannot vouch for curves, models or tests."
        )
    return analysis
