"""Survival curves: Kaplan–Meier, Nelson–Aalen and Aalen–Johansen."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

import survdb.analyses.curve.tables as curve_tables
from survdb.analyses.curve.options import CurveOptions
from survdb.analyses.curve.risk_sets import Curves, Estimation, fit_curves
from survdb.common.arrays import Floats, floats, with_columns
from survdb.common.metadata import Table
from survdb.common.names import find_column, find_columns
from survdb.engine.linked.survival import competing_cause, survival_notes
from survdb.engine.person_time.breaks import only_time
from survdb.engine.risk_sets.timeline import TimesSpec
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, advice, one_of, warning
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.risk_sets import RiskSets
from survdb.estimators.survival import INTERVALS, METHODS, VARIANCES
from survdb.tables.blocks import differences, label, note_on, reference_rows

TABLES = ("curve", "summary", "quantiles", "rates", "logrank")

_QUARTILES = (0.25, 0.5, 0.75)
# Past these, findings are too many for a note, and a test is too slow to make unasked.
_MOST_NOTED = 10
_MOST_STRATA_TESTED = 50
_NEGLIGIBLE_FALL = 0.01


def curve(study: Study, options: CurveOptions) -> Table:
    cause = options.cause
    normal_quantile(options.level)
    estimation = Estimation(
        one_of("--method", options.method, METHODS),
        one_of("--variance", options.variance, VARIANCES),
        one_of("--ci", options.ci, INTERVALS),
        options.level,
    )
    show = _choose_table(options)
    can_compete = options.method == "kaplan-meier" and show in ("curve", "logrank")
    if cause and not can_compete:
        raise SurvdbError(
            "--cause gives Aalen–Johansen curves and log-rank tests only. For another --method or --show, "
            "leave it out; --event COL=V then picks one cause and censors the others."
        )
    if can_compete:
        cause = find_column(cause, study.columns, "--cause") if cause else competing_cause(study)
    if options.variance == "jackknife" and not cause:
        raise SurvdbError(
            "--variance jackknife is for the incidence of competing causes. Give --cause, or leave it out."
        )
    fractions = _QUARTILES if options.quantiles is None else _parse_fractions(options.quantiles)
    by, exposure, adjust = _strata(study, options)
    on_links = survival_notes(study, by, competes=can_compete)
    curves = fit_curves(
        study,
        by=[*by, *adjust],
        cause=cause,
        time_scale=options.time_scale,
        given=options.given,
        estimation=estimation,
    )
    times = _times(curves, options.at, "--at")
    used: dict[str, object] = {} if times is None else {"at": times}
    if show == "curve":
        table, notes = curve_tables.curve_table(curves, times)
        notes += _medians(curves)
    elif show == "summary":
        table, notes, used = _summary(curves, options, exposure)
    elif show == "quantiles":
        table, notes = curve_tables.quantile_table(curves, fractions)
        used["quantiles"] = list(fractions)
    elif show == "rates":
        if times is None or len(times) < 2:
            raise SurvdbError("--show rates averages between times: give two or more, such as --at 0,1,5.")
        table, notes = curve_tables.rate_table(curves, times)
    else:
        table, notes = curve_tables.log_rank_table(curves, exposure, adjust)
        used |= {name: value for name, value in (("exposure", exposure), ("adjust", adjust)) if value}
    if show != "logrank":
        notes = [_headline(curves), *notes, *_log_rank_notes(curves)]
    if show in ("curve", "summary", "quantiles"):
        notes += _late_entry_notes(curves, times)
    asked = (options.at, options.given, options.horizon)
    marked = any(isinstance(each, str) and re.search("[dm]", each, re.IGNORECASE) for each in asked)
    if marked and not curves.timeline.clock.dated and not study.unit:
        notes.append(warning("Times marked d or m take the input's numbers to be years. If they are not, give --unit."))
    used |= vars(estimation) | {"method": "aalen-johansen" if cause else options.method, "show": show}
    strata = tuple(name for name in curves.metadata.strata if name not in adjust)
    return Table(table, replace(curves.metadata, strata=strata).then("curve", *notes, *on_links, **used))


def _strata(study: Study, options: CurveOptions) -> tuple[list[str], str | None, list[str]]:
    """The strata of the result, which end with any exposure; the exposure; and the strata to adjust for."""
    by, adjust = (
        find_columns(options.by, study.columns, "--by"),
        find_columns(options.adjust, study.columns, "--adjust"),
    )
    exposure = options.exposure and find_column(options.exposure, study.columns, "--exposure")
    if options.reference is not None and not exposure:
        if len(by) != 1:
            raise SurvdbError("--reference is a level of an exposure. Name its column with --exposure.")
        exposure = by[0]
    if exposure in adjust:
        raise SurvdbError(f"{exposure!r} cannot be both compared and adjusted for. Take it out of --adjust.")
    others = [name for name in by if name != exposure and name not in adjust]
    return [*others, exposure] if exposure else others, exposure, adjust


def _summary(
    curves: Curves, options: CurveOptions, exposure: str | None
) -> tuple[pa.Table, list[str], dict[str, object]]:
    """The table, its notes, and the options that it used."""
    given = _times(curves, options.horizon, "--horizon")
    horizon = only_time(given or [curve_tables.common_horizon(curves)], "--horizon")
    if horizon < curves.start:
        raise SurvdbError(f"--horizon {horizon:g} is before the first entry, at {curves.start:g}. Give a later one.")
    table, notes = curve_tables.summary_table(curves, horizon)
    used: dict[str, object] = {"horizon": horizon}
    if curves.common_start > curves.start:
        used["mean_from"] = curves.common_start
    if exposure:
        references, level = reference_rows(curves.strata, exposure, options.reference)
        means, errors = floats(table["restricted_mean"]), floats(table["restricted_mean_se"])
        table = with_columns(table, differences(means, errors, references, options.level))
        notes.append(f"The difference in restricted means is against {exposure} = {level}.")
        used |= {"exposure": exposure, "reference": level}
    return table, notes, used


def _choose_table(options: CurveOptions) -> str:
    """An option that only some tables use picks the first of them."""
    uses = {
        "quantiles": ("quantiles",),
        "horizon": ("summary",),
        "at": ("curve", "rates"),
        "adjust": ("logrank",),
        "reference": ("summary",),
        "exposure": ("summary", "logrank"),
    }
    given = [name for name in uses if getattr(options, name) is not None]
    chosen = one_of("--show", options.show or (uses[given[0]][0] if given else "curve"), TABLES)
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


def _late_entry_notes(curves: Curves, at: Sequence[float] | None) -> list[str]:
    """What delayed entry can do to a curve without its numbers showing it."""
    strata, sets, common = curves.strata, curves.sets, curves.common_start

    def start_at(time: float) -> str:
        later = ",".join(f"{each:.12g}" for each in at or () if each >= time) or f"{time:.12g}"
        return advice("--given", f"{time:.12g}", *(["--at", later] if at and at[0] < time else []))

    notes = note_on(strata, (not len(each) for each in sets), "Nobody is at risk at any time of the curve{where}.")
    late = curves.first_entries > curves.start
    notes += note_on(strata, late, "The curve is for those who reach the first entry, which is after the start{where}.")
    gaps = ((each.exposed[1:] == 0).any() for each in sets)
    notes += map(warning, note_on(strata, gaps, "For a while nobody is at risk, and the hazard is taken as 0{where}."))
    reaching = (
        survival.value[(each.time < common).sum()] for each, survival in zip(sets, curves.survivals, strict=True)
    )
    if min(reaching) < 1 - _NEGLIGIBLE_FALL:
        text = (
            f"Some curves have fallen before others begin, at {common:g}, so they cannot be compared. Start all there:"
        )
        notes.append(warning(text + start_at(common)))
    refilled = [_refilled_at(each) for each in sets]
    for text in note_on(strata, map(len, refilled), "Survival falls to zero before everyone has entered{where}."):
        notes.append(warning(f"{text} Start where more are at risk:{start_at(np.concatenate(refilled).max())}"))
    return notes


def _refilled_at(sets: RiskSets) -> Floats:
    """The times of entry that follow the death of everyone at risk, before the risk set has reached its largest."""
    rising = np.arange(len(sets)) <= (len(sets) - sets.at_risk[::-1].argmax() - 1 if len(sets) else 0)
    emptied = np.logical_or.accumulate((sets.events == sets.at_risk) & (sets.events > 0))
    return np.asarray(sets.time[rising & emptied & (sets.at_risk == sets.events) & (sets.entered > 0)])


def _log_rank_notes(curves: Curves) -> list[str]:
    if len(curves.sets) < 2:
        return []
    if len(curves.sets) > _MOST_STRATA_TESTED or (curves.causes is not None and len(curves.causes) > _MOST_NOTED):
        return ["--show logrank tests whether the strata differ."]
    notes = []
    for number, test in enumerate(
        each.test for each in curve_tables.log_rank_tests(curves, np.arange(len(curves.sets)))
    ):
        name = "Log-rank test" + ("" if curves.causes is None else f" of the hazard of {label(curves.causes, number)}")
        p_value = "p < 1e-300" if test.p_value < 1e-300 else f"p = {test.p_value:.3g}"
        found = f"chi-square {test.statistic:.6g} on {test.df} df, {p_value}"
        notes.append(f"{name}: {found if test.df else 'no event tells the strata apart'}.")
    return notes
