"""Exact mortality and incidence tables from a population register.

Only the names in `__all__` are public. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from survdb.errors import SurvdbError, SurvdbWarning
from survdb.version import __version__

if TYPE_CHECKING:
    from survdb import formulas
    from survdb.cohort import Cohort
    from survdb.database.macros import macro_script
    from survdb.engine.simulate import simulate
    from survdb.jobs.gates import GateError
    from survdb.jobs.run import run_job
    from survdb.jobs.starter import init_job
    from survdb.jobs.study_starter import init_study
    from survdb.other_inputs import DeathRates, Intervals, LifeTableCounts, TimeSeries
    from survdb.person_time import PersonTime, read_counts
    from survdb.report.write import write_report
    from survdb.result import Result
    from survdb.store.backend import StoreBusyError
    from survdb.store.query import query
    from survdb.store.reader import Store

__all__ = [
    "Cohort",
    "DeathRates",
    "GateError",
    "Intervals",
    "LifeTableCounts",
    "PersonTime",
    "Result",
    "Store",
    "StoreBusyError",
    "SurvdbError",
    "SurvdbWarning",
    "TimeSeries",
    "__version__",
    "formulas",
    "init_job",
    "init_study",
    "macro_script",
    "query",
    "read_counts",
    "run_job",
    "simulate",
    "write_report",
]

_HOMES = {
    "Cohort": "survdb.cohort",
    "GateError": "survdb.jobs.gates",
    "DeathRates": "survdb.other_inputs",
    "Intervals": "survdb.other_inputs",
    "LifeTableCounts": "survdb.other_inputs",
    "PersonTime": "survdb.person_time",
    "Result": "survdb.result",
    "Store": "survdb.store.reader",
    "StoreBusyError": "survdb.store.backend",
    "TimeSeries": "survdb.other_inputs",
    "init_job": "survdb.jobs.starter",
    "init_study": "survdb.jobs.study_starter",
    "macro_script": "survdb.database.macros",
    "query": "survdb.store.query",
    "read_counts": "survdb.person_time",
    "run_job": "survdb.jobs.run",
    "simulate": "survdb.engine.simulate",
    "write_report": "survdb.report.write",
}


def __getattr__(name: str) -> Any:
    if name == "formulas":
        return import_module("survdb.formulas")
    if name not in _HOMES:
        raise AttributeError(f"module 'survdb' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
