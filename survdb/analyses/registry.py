"""Every analysis. Each is loaded when it is first asked for, so that one command does not wait for the others."""

from importlib import import_module
from typing import Any

from survdb.analyses.record import Analysis

# In the order of the help. The folder of each exports its record as ANALYSIS.
COMMANDS = (
    "rates",
    "compare",
    "lifetable",
    "curve",
    "risk",
    "expectancy",
    "decompose",
    "prevalence",
    "transitions",
    "fit",
    "standardize",
    "smr",
    "net",
    "trend",
    "excess",
    "project",
    "age-period-cohort",
)
# The library makes this table too, but it has no command.
_OTHER_TABLES = ("person_time",)


def analysis_named(name: str) -> Analysis[Any]:
    found: Analysis[Any] = import_module(f"survdb.analyses.{name.replace('-', '_')}").ANALYSIS
    return found


def find_analysis(name: str) -> Analysis[Any] | None:
    """None for the tables that no analysis makes, such as a query's or a list of runs."""
    return analysis_named(name) if name in (*COMMANDS, *_OTHER_TABLES) else None


def all_analyses() -> list[Analysis[Any]]:
    return [analysis_named(name) for name in COMMANDS]
