"""Every analysis. Each is loaded when it is first asked for, so that one command does not wait for the others."""

from importlib import import_module
from typing import Any

from survdb.analyses.record import Analysis

# Each with its line in the help, which can then list them without loading any. Its folder exports ANALYSIS.
COMMANDS = {
    "rates": "Events, person-years and rates, by strata and bands.",
    "compare": "Rate ratios and differences, adjusted by Mantel–Haenszel.",
    "lifetable": "A cohort life table: survival through bands of follow-up.",
    "curve": "Kaplan–Meier survival, Nelson–Aalen hazard and competing risks.",
    "risk": "Cumulative rate and risk between ages, from age-specific rates.",
    "expectancy": "Life tables, life expectancy and years of life lost.",
    "decompose": "A difference in life expectancy, split by age and cause (Arriaga).",
    "prevalence": "The share of people who are cases, on given days or in periods.",
    "transitions": "Moves between the levels of a state, and to death, with their rates.",
    "fit": "Poisson rate models by formula, and rates from interval-censored data.",
    "standardize": "Age-standardised rates, their ratios and their annual change.",
    "smr": "Observed against expected events, from reference rates.",
    "net": "Net and relative survival against the mortality of a population.",
    "trend": "Joinpoint regression: where a trend turned, and its annual percent change.",
    "excess": "Observed against expected deaths by week, month or year.",
    "project": "Future cases and rates from a population forecast, by Nordpred or at constant rates.",
    "age-period-cohort": "Spline curves for age, period and birth cohort, with the drift.",
}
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
