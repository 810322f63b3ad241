"""Relative and net survival: the survival of patients, with the mortality of the population taken out."""

from dataclasses import replace

from survdb.analyses.net.options import NetOptions
from survdb.analyses.net.risk_sets import fit_net
from survdb.analyses.net.tables import net_table
from survdb.common.metadata import Table
from survdb.common.names import find_columns
from survdb.engine.linked.survival import survival_notes
from survdb.engine.person_time.breaks import BreaksSpec, one_time, parse_breaks, parse_times
from survdb.engine.risk_sets.timeline import TimesSpec
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, one_of
from survdb.estimators.net import METHODS
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.survival import INTERVALS
from survdb.tables.references.reference_reading import read_reference_rates
from survdb.tables.references.standards import open_standard

_MONTHLY = "0:10:1m"
_LONGEST_YEARS = 130
# National life tables stop at 99 or later, and their last age stands for all above it.
_LIFE_TABLES_END = 100
_NAMES = {"pohar-perme": "Net survival by Pohar Perme", "ederer2": "Relative survival by Ederer II"}


def net(study: Study, options: NetOptions) -> Table:
    method, level, ci, at = options.method, options.level, options.ci, options.at
    study.extract.require_local("net")
    normal_quantile(level)
    one_of("--method", method, METHODS)
    one_of("--ci", ci, INTERVALS)
    condition = None if options.given is None else one_time(options.given, "--given")
    start = condition or 0.0
    times = _choose_times(options.followup, at, start)
    ages = None if options.age is None else parse_breaks(options.age, "--age").edges
    weights = None if options.standard is None else open_standard(options.standard)
    doubts = weights.warnings if weights else ()
    if weights:
        weights = weights if ages is None else weights.matched(ages)
        ages = weights.edges
    reference = read_reference_rates(
        options.reference_rates,
        study.columns,
        **options.reference_reading,
        open_from_age=_LIFE_TABLES_END,
    )
    strata = find_columns(options.by, study.columns, "--by")
    on_links = survival_notes(study, strata)
    weighted, period = method != "ederer2", options.period
    fit = fit_net(
        study, reference, by=strata, ages=ages, period=period, given=condition, last=times[-1], weighted=weighted
    )

    table, findings = net_table(fit, times, start, banded=at is None, ages=ages, standard=weights, level=level, ci=ci)
    notes = [f"{_NAMES[method]}, with {level * 100:g}% {ci} limits."]
    used: dict[str, object] = {"method": method, "ci": ci, "level": level}
    edges = {**fit.metadata.edges, **({} if ages is None or weights else {"age": tuple(ages)})}
    if period is not None:
        notes.append("Each period's estimate rests on the follow-up in that period, whenever the diagnosis was.")
    if at is None:
        edges["followup"] = tuple(times)
    else:
        used["at"] = times
    if condition is not None:
        used["given"] = condition
        notes.append(f"Survival is for those still alive after time {condition:g}, in years.")
    if weights:
        used |= {"standard": weights.name, "standard_ages": list(weights.edges)}
        notes.append(f"Standardised to {weights.name}, by age at the start of follow-up. Other ages are left out.")
    return Table(table, replace(fit.metadata.then("net", *notes, *findings, *on_links, *doubts, **used), edges=edges))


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
