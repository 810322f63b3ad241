"""Relative and net survival: the survival of patients, with the mortality of the population taken out."""

from dataclasses import replace
from typing import Any

from survdb.analyses.survival.net_fit import fit_net
from survdb.analyses.survival.net_tables import net_table
from survdb.common.names import Names, Pairs, find_columns
from survdb.engine.person_time.breaks import BreaksSpec, one_time, parse_breaks, parse_times
from survdb.engine.risk_sets.timeline import TimesSpec
from survdb.errors import SurvdbError, one_of
from survdb.estimators.net import METHODS
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.survival import INTERVALS
from survdb.population import Population, study_of
from survdb.result import Result
from survdb.tables.references.reference_reading import read_reference_rates
from survdb.tables.references.standards import open_standard

_MONTHLY = "0:10:1m"
_LONGEST_YEARS = 130
# National life tables stop at 99 or later, and their last age stands for all above it.
_LIFE_TABLES_END = 100
_NAMES = {"pohar-perme": "Net survival by Pohar Perme", "ederer2": "Relative survival by Ederer II"}


def net(
    self: Population,
    reference_rates: Any,
    *,
    by: Names = None,
    method: str = "pohar-perme",
    followup: BreaksSpec | None = None,
    at: TimesSpec | None = None,
    given: TimesSpec | None = None,
    age: BreaksSpec | None = None,
    standard: Any = None,
    ci: str = "log",
    level: float = 0.95,
    reference_column: Pairs = None,
    reference_per: float | None = None,
    carry_forward: Names = None,
) -> Result:
    """Net survival ("pohar-perme") or relative survival ("ederer2") against the rates of a population.

    Rows are the `followup` bands, by default monthly to ten years, or the times `at`; the estimates do not depend
    on them. `age` gives bands of age at diagnosis, and `standard`, such as "icss1", averages over those.
    A cohort with `start` and `end` gives a period analysis.
    """
    study = study_of(self)
    study.extract.require_local("net")
    normal_quantile(level)
    one_of("--method", method, METHODS)
    one_of("--ci", ci, INTERVALS)
    condition = None if given is None else one_time(given, "--given")
    start = condition or 0.0
    times = _choose_times(followup, at, start)
    ages = None if age is None else parse_breaks(age, "--age").edges
    weights = None if standard is None else open_standard(standard)
    if weights:
        weights = weights if ages is None else weights.matched(ages)
        ages = weights.edges
    reference = read_reference_rates(
        reference_rates,
        study.columns,
        reference_column=reference_column,
        reference_per=reference_per,
        carry_forward=carry_forward,
        open_from_age=_LIFE_TABLES_END,
    )
    strata = find_columns(by, study.columns, "--by")
    fit = fit_net(study, reference, by=strata, ages=ages, given=condition, last=times[-1], weighted=method != "ederer2")

    table, findings = net_table(fit, times, start, banded=at is None, ages=ages, standard=weights, level=level, ci=ci)
    notes = [f"{_NAMES[method]}, with {level * 100:g}% {ci} limits."]
    options: dict[str, object] = {"method": method, "ci": ci, "level": level}
    edges = {} if ages is None or weights else {"age": tuple(ages)}
    if at is None:
        edges["followup"] = tuple(times)
    else:
        options["at"] = times
    if condition is not None:
        options["given"] = condition
        notes.append(f"Survival is for those still alive after time {condition:g}, in years.")
    if weights:
        options |= {"standard": weights.name, "standard_ages": list(weights.edges)}
        notes.append(f"Standardised to {weights.name}, by age at the start of follow-up. Other ages are off the table.")
    return Result(table, replace(fit.metadata.then("net", *notes, *findings, **options), edges=edges))


def _choose_times(followup: BreaksSpec | None, at: TimesSpec | None, start: float) -> list[float]:
    """The times of `at`, which takes the place of bands, or else the edges of the bands."""
    bands = parse_breaks(_MONTHLY if followup is None else followup, "--followup")
    times = [float(point.years) for point in bands.points]
    if at is not None:
        times = parse_times(at, "--at")
    elif bands.open_ended:
        raise SurvdbError("--followup: survival is given at the end of each band, so the last cannot be open. Drop +.")
    elif followup is None:
        times = [start, *(time for time in times if time > start)]
        if len(times) < 2:
            raise SurvdbError(f"--given {start:g} is past the usual ten years. Say how far to go with --at.")
    if not 0 <= start <= times[0] or times[-1] > _LONGEST_YEARS:
        raise SurvdbError(
            f"--at and --followup take years from {max(start, 0):g} (0, or --given) to {_LONGEST_YEARS}. "
            "Mark months with m and days with d, as in 60m."
        )
    return times
