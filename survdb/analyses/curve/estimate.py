"""Survival curves: Kaplan–Meier, Nelson–Aalen and Aalen–Johansen."""

import math
import re
from collections.abc import Iterable, Sequence

import survdb.analyses.curve.tables as curve_tables
from survdb.analyses.curve.options import CurveOptions
from survdb.analyses.curve.risk_sets import Curves, Estimation, fit_curves
from survdb.common.metadata import Table
from survdb.common.names import find_column, find_columns
from survdb.engine.person_time.breaks import only_time
from survdb.engine.risk_sets.timeline import TimesSpec
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, one_of
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.survival import INTERVALS, METHODS, VARIANCES
from survdb.tables.blocks import label, note_on

TABLES = ("curve", "summary", "quantiles", "rates", "logrank")

_QUARTILES = (0.25, 0.5, 0.75)
# Past these, findings are too many for a note, and the test's cost grows with the square of the strata.
_MOST_NOTED = 10
_MOST_STRATA_TESTED = 50
_MOST_STRATA_TESTABLE = 1000


def curve(study: Study, options: CurveOptions) -> Table:
    at, given, horizon, cause = options.at, options.given, options.horizon, options.cause
    normal_quantile(options.level)
    estimation = Estimation(
        one_of("--method", options.method, METHODS),
        one_of("--variance", options.variance, VARIANCES),
        one_of("--ci", options.ci, INTERVALS),
        options.level,
    )
    show = _choose_table(options.show, {"at": at, "quantiles": options.quantiles, "horizon": horizon})
    if cause and (options.method != "kaplan-meier" or show not in ("curve", "logrank")):
        raise SurvdbError(
            "--cause gives Aalen–Johansen curves and log-rank tests only. For another --method or --show, "
            "leave it out; --event COL=V then picks one cause and censors the others."
        )
    fractions = _QUARTILES if options.quantiles is None else _parse_fractions(options.quantiles)
    curves = fit_curves(
        study,
        by=find_columns(options.by, study.columns, "--by"),
        cause=cause and find_column(cause, study.columns, "--cause"),
        time_scale=options.time_scale,
        given=given,
        estimation=estimation,
    )
    times = _times(curves, at, "--at")
    used: dict[str, object] = {} if times is None else {"at": times}
    if show == "curve":
        table, notes = curve_tables.curve_table(curves, times)
        notes += _medians(curves)
    elif show == "summary":
        limit = only_time(_times(curves, horizon, "--horizon") or [curve_tables.common_horizon(curves)], "--horizon")
        if limit < curves.start:
            raise SurvdbError(f"--horizon {limit:g} is before the first entry, at {curves.start:g}. Give a later one.")
        table, notes = curve_tables.summary_table(curves, limit)
        used["horizon"] = limit
    elif show == "quantiles":
        table, notes = curve_tables.quantile_table(curves, fractions)
        used["quantiles"] = list(fractions)
    elif show == "rates":
        if times is None or len(times) < 2:
            raise SurvdbError("--show rates averages between times: give two or more, such as --at 0,1,5.")
        table, notes = curve_tables.rate_table(curves, times)
    else:
        if len(curves.sets) > _MOST_STRATA_TESTABLE:
            raise SurvdbError(f"The log-rank test takes at most {_MOST_STRATA_TESTABLE:,} strata. Use fewer in --by.")
        table, notes = curve_tables.log_rank_table(curves)
    if show != "logrank":
        notes = [_headline(curves), *notes, *_cautions(curves), *_log_rank_notes(curves)]
    marked = any(isinstance(each, str) and re.search("[dm]", each, re.IGNORECASE) for each in (at, given, horizon))
    if marked and not curves.timeline.clock.dated and not study.unit:
        notes.append("Times marked d or m take the input's numbers to be years. If they are not, give --unit.")
    used |= vars(estimation) | {"method": "aalen-johansen" if cause else options.method, "show": show}
    return Table(table, curves.metadata.then("curve", *notes, **used))


def _choose_table(show: str | None, options: dict[str, object]) -> str:
    """An option that only one table uses picks that table."""
    uses = {"quantiles": ("quantiles",), "horizon": ("summary",), "at": ("curve", "rates")}
    given = [name for name in uses if options[name] is not None]
    chosen = one_of("--show", show or (uses[given[0]][0] if given else "curve"), TABLES)
    for name in given:
        if chosen not in uses[name]:
            raise SurvdbError(f"--{name} goes with --show {' or '.join(uses[name])}, not {chosen}. Leave it out.")
    return chosen


def _parse_fractions(spec: str | float | Iterable[float]) -> Sequence[float]:
    items = spec.split(",") if isinstance(spec, str) else spec if isinstance(spec, Iterable) else [spec]
    try:
        fractions = sorted({float(item) for item in items})
    except (TypeError, ValueError):
        fractions = []
    if not fractions or not all(0 < fraction < 1 for fraction in fractions):
        raise SurvdbError(f"--quantiles cannot be {spec!r}. Give fractions between 0 and 1, such as 0.25,0.5,0.75.")
    return fractions


def _times(curves: Curves, spec: TimesSpec | None, option: str) -> list[float] | None:
    if spec is None:
        return None
    times = curves.timeline.parse(spec, option)
    curves.check_times(times, option)
    return times


def _headline(curves: Curves) -> str:
    how, options = curves.estimation, curves.metadata.options
    name = "Aalen–Johansen incidence" if curves.causes is not None else f"{how.method.title()} survival"
    unit = "years" if curves.timeline.clock.dated or "unit" in options else "the input's own unit"
    given = f", given survival past {curves.start:g}" if "given" in options else ""
    return f"{name.replace('-', '–')}{given}, with {how.level * 100:g}% {how.ci} limits. Time is in {unit}."


def _medians(curves: Curves) -> list[str]:
    if curves.causes is not None or len(curves.sets) > _MOST_NOTED:
        return []
    notes = []
    for stratum in range(len(curves.sets)):
        found = curve_tables.quantiles_of(curves, stratum, [0.5], "median").values()
        median, lower, upper = ("not reached" if math.isnan(each[0]) else f"{each[0]:.6g}" for each in found)
        limits = f" ({lower} to {upper})" * (median != "not reached")
        notes.append(f"Median {label(curves.strata, stratum)}".rstrip() + f": {median}{limits}.")
    return notes


def _cautions(curves: Curves) -> list[str]:
    """What delayed entry can do to a curve without its numbers showing it."""
    strata, sets = curves.strata, curves.sets
    late = (len(each) and not each.exposed[0] and each.time[0] > curves.start for each in sets)
    early_zero = (len(each) and survival.value[-2] == 0 for each, survival in zip(sets, curves.survivals, strict=True))
    return [
        *note_on(strata, (not len(each) for each in sets), "Nobody is at risk at any time of the curve{where}."),
        *note_on(
            strata, late, "Nobody is at risk at the start, so the curve is for those who reach the first entry{where}."
        ),
        *note_on(
            strata,
            ((each.exposed[1:] == 0).any() for each in sets),
            "For a while nobody is at risk, and the curve takes the hazard then to be zero{where}.",
        ),
        *note_on(
            strata,
            early_zero,
            "Survival falls to zero before everyone has entered{where}. Start where more are at risk, with --given.",
        ),
    ]


def _log_rank_notes(curves: Curves) -> list[str]:
    if len(curves.sets) < 2:
        return []
    if len(curves.sets) > _MOST_STRATA_TESTED or (curves.causes is not None and len(curves.causes) > _MOST_NOTED):
        return ["--show logrank tests whether the strata differ."]
    notes = []
    for number, test in enumerate(each.test for each in curve_tables.log_rank_tests(curves)):
        name = "Log-rank test" + ("" if curves.causes is None else f" of the hazard of {label(curves.causes, number)}")
        p_value = "p < 1e-300" if test.p_value < 1e-300 else f"p = {test.p_value:.3g}"
        found = f"chi-square {test.statistic:.6g} on {test.df} df, {p_value}"
        notes.append(f"{name}: {found if test.df else 'no event tells the strata apart'}.")
    return notes
