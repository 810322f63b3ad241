"""Joinpoint regression for each series of rates."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.analyses.series import Fits, Periods, by_period, counts, fit_each, flags, spans, with_gaps_as_periods
from survdb.analyses.trend.options import TrendOptions
from survdb.common.arrays import Floats
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.common.names import as_list
from survdb.errors import SurvdbError, advice, counted, one_of
from survdb.estimators import joinpoint
from survdb.estimators.joinpoint import BrokenLine, PermutationTest, Series
from survdb.estimators.joinpoint_search import LARGEST_SEARCH, points_needed, search_size
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.rate_model import Mask, NoFitError
from survdb.tables.grouping import Positions
from survdb.tables.keys import group_across, without

_ALPHA = 0.05
_FEWEST_PERIODS = 3
_WHOLE_NUMBERS = ("joinpoints", "segment", "periods", "df", "null_joinpoints", "alternative_joinpoints", "permutations")


@dataclass(frozen=True)
class _Trend:
    observed: dict[str, Floats]  # the columns of the series, for every period
    used: Positions  # the periods that were fitted
    series: Series
    lines: list[BrokenLine]  # the best for each number of joinpoints that was tried
    line: BrokenLine
    tests: list[PermutationTest]


def check(options: TrendOptions) -> None:
    one_of("--show", options.show, ("segments", "average", "fitted", "models", "tests"))
    one_of("--select", options.select, ("wbic", "permutation"))
    normal_quantile(options.level)
    for name in ("joinpoints", "max_joinpoints", "seed"):
        if (value := getattr(options, name) or 0) < 0 or value % 1:
            raise SurvdbError(f"--{name.replace('_', '-')} cannot be {value}. Give a whole number from 0 up.")
    if options.joinpoints is not None and (options.max_joinpoints is not None or options.select != "wbic"):
        raise SurvdbError("--joinpoints fixes their number, so leave out --max-joinpoints and --select.")
    if options.shows_tests and options.select != "permutation":
        raise SurvdbError("Only the permutation test has tests to show. Add:" + advice("--select", "permutation"))


def trend(rates: Table, options: TrendOptions) -> Table:
    """`rates` has a `rate` for each stratum and period, and may have its `rate_se` and the `events` behind it."""
    table, metadata = with_gaps_as_periods(rates)
    periods = Periods.of(metadata)
    included = ~periods.named(options.exclude, "--exclude")
    periods.refuse_unequal(included)
    groups = group_across(table, metadata, "period")
    names = [name for name in ("events", "rate", "rate_se") if name in table.column_names]
    observed = {name: by_period(table, name, groups, periods) for name in names}
    first, last = spans(table, groups, periods)
    options = replace(options, unweighted=options.unweighted or "rate_se" not in names)

    def remedy() -> str:
        lacking = included & ~(observed["rate"] > 0).all(axis=0)
        if not 0 < lacking.sum() <= included.sum() / 4:
            return "Use more periods or fewer joinpoints; or, where events are few, wider periods or fewer strata."
        left_out = ",".join(periods.label(int(period)) for period in np.flatnonzero(lacking))
        return "Use wider periods or fewer strata, or leave those periods out:" + advice("--exclude", left_out)

    def fit(group: int) -> _Trend:
        # A series may start later or end sooner than the others, but it may not have holes.
        within = included & np.isin(np.arange(len(periods)), range(first[group], last[group] + 1))
        return _fit({name: values[group] for name, values in observed.items()}, periods, within, options)

    fits = fit_each(groups, fit, remedy)
    metadata = metadata.then(
        "trend",
        *_notes(fits, int(included.sum()), options),
        **{name: getattr(options, name) for name in ("joinpoints", "select", "unweighted", "show", "level")},
        **({"permutations": options.permutations, "seed": options.seed} if options.select == "permutation" else {}),
        max_joinpoints=max(len(each.lines[-1].joinpoints) for each in fits.found.values()),
        exclude=as_list(options.exclude),
        fitted_periods=list(periods.edges),
    )
    return _shown(fits, periods, metadata, options)


def _fit(observed: dict[str, Floats], periods: Periods, within: Mask, options: TrendOptions) -> _Trend:
    rates = observed["rate"]
    if (missing := within & np.isnan(rates)).any():
        raise NoFitError(f"there is no rate for {periods.labels(missing)}")
    if (zero := within & (rates == 0)).any():
        raise NoFitError(f"the rate is 0, which has no logarithm, in {periods.labels(zero)}")
    if not options.unweighted and (unknown := within & ~(observed["rate_se"] > 0)).any():
        raise NoFitError(f"the standard error is missing or 0 in {periods.labels(unknown)}")
    used = np.flatnonzero(within)
    numbers = _numbers_to_try(len(used), options)
    weights = np.ones(len(used)) if options.unweighted else (rates[used] / observed["rate_se"][used]) ** 2
    series = Series(periods.middles[used], np.log(rates[used]), weights)
    lines = joinpoint.best_lines(series, numbers)
    if options.select == "permutation":
        number, tests = joinpoint.permutation_tests(series, lines, _ALPHA, options.permutations, options.seed)
        return _Trend(observed, used, series, lines, lines[number], tests)
    return _Trend(observed, used, series, lines, min(lines, key=lambda line: joinpoint.weighted_bic(series, line)), [])


def _numbers_to_try(points: int, options: TrendOptions) -> list[int]:
    fewest = options.joinpoints or 0
    if points < (needed := max(points_needed(fewest), _FEWEST_PERIODS)):
        what = counted(fewest, "joinpoint") if fewest else "a trend"
        raise NoFitError(f"there are {points} of the {needed} periods needed for {what}")
    if options.joinpoints is not None:
        most = fewest
    elif options.max_joinpoints is None:
        most = joinpoint.usual_most_joinpoints(points)
    else:
        # A line with no residual degrees of freedom has no limits, and would always be chosen.
        most = min(options.max_joinpoints, (points - _FEWEST_PERIODS) // 3)
    possible = [number for number in range(most + 1) if search_size(points, number) <= LARGEST_SEARCH]
    if len(possible) <= most:
        refusal = f"{points:,} periods are too many for an exact search of {counted(most, 'joinpoint')}."
        fewer = next(number for number, each in enumerate([*possible, None]) if number != each) - 1
        option = "--max-joinpoints" if options.joinpoints is None else "--joinpoints"
        raise SurvdbError(
            f"{refusal} Use wider periods" + (f", or fewer:{advice(option, fewer)}" if fewer >= 0 else ".")
        )
    if options.select == "permutation" and options.permutations + 1 < most / _ALPHA:
        raise SurvdbError("So few permutations can never show a joinpoint. Give more:" + advice("--permutations", 4499))
    return list(range(fewest, most + 1))


def _notes(fits: Fits[_Trend], periods: int, options: TrendOptions) -> list[str]:
    method = "weighted BIC" if options.select == "wbic" else "permutation tests"
    chosen = "" if options.joinpoints is not None else f"The number of joinpoints was chosen by {method}. "
    notes: list[str] = [
        Setting(
            f"{chosen}The {options.level * 100:g}% limits are the parametric ones, which take the joinpoints as known."
        )
    ]
    trends = fits.found.values()
    if short := sum(len(each.used) < periods for each in trends):
        notes.append(f"Periods are missing at the start or the end of {short:,} series, which are fitted without them.")
    if options.joinpoints is options.max_joinpoints is None and any(len(each.lines) == 1 for each in trends):
        notes.append(Setting("A series of fewer than 7 periods gets a straight line, unless joinpoints are asked for."))
    if any(len(each.used) == points_needed(len(each.line.joinpoints)) for each in trends):
        notes.append("Limits are empty where the joinpoints leave only two periods to each segment.")
    return notes + fits.notes


def _shown(fits: Fits[_Trend], periods: Periods, metadata: TableMetadata, options: TrendOptions) -> Table:
    typed = (
        periods.columns | dict.fromkeys(("events", *_WHOLE_NUMBERS), counts) | {"selected": flags, "joinpoint": flags}
    )

    def laid_out(rows_of: Any) -> pa.Table:
        return fits.table(lambda each: rows_of(each, periods, options.level), typed)

    fitted = Table(laid_out(_fitted), metadata)
    if options.show == "fitted":
        return fitted
    rows_of = {"segments": _segments, "average": _average, "models": _models, "tests": _tests}[options.show]
    return Table(laid_out(rows_of), replace(without(metadata, ["period"]), detail=fitted))


def _events(trend: _Trend, ends: Positions) -> dict[str, Any]:
    """The events of the periods from each end to the next, both included."""
    if "events" not in trend.observed:
        return {}
    events = trend.observed["events"][trend.used]
    return {"events": [events[first : last + 1].sum() for first, last in pairwise(ends)]}


def _segments(trend: _Trend, _: Periods, level: float) -> dict[str, Any]:
    ends, changes = trend.line.ends, joinpoint.annual_changes(trend.series, trend.line, level)[0]
    return {
        "segment": range(1, len(ends)),
        "period_from": trend.used[ends[:-1]],
        "period_to": trend.used[ends[1:]],
        **dict(zip(("apc", "apc_lower", "apc_upper", "p_value"), changes.T, strict=True)),
        "fitted_first": np.exp(trend.line.fitted[ends[:-1]]),
        "fitted_last": np.exp(trend.line.fitted[ends[1:]]),
        **_events(trend, ends),
    }


def _average(trend: _Trend, _: Periods, level: float) -> dict[str, Any]:
    change = joinpoint.annual_changes(trend.series, trend.line, level)[1]
    return {
        "period_from": trend.used[:1],
        "period_to": trend.used[-1:],
        "joinpoints": [len(trend.line.joinpoints)],
        **dict(zip(("aapc", "aapc_lower", "aapc_upper", "p_value"), change.T, strict=True)),
        **_events(trend, trend.line.ends[[0, -1]]),
    }


def _fitted(trend: _Trend, periods: Periods, _: float) -> dict[str, Any]:
    """A period that was left out still has a place on the line."""
    rows = np.arange(trend.used[0], trend.used[-1] + 1)
    return {
        "period_from": rows,
        "period_to": rows + 1,
        **{name: values[rows] for name, values in trend.observed.items()},
        "fitted": np.exp(np.interp(periods.middles[rows], trend.series.years, trend.line.fitted)),
        "joinpoint": np.isin(rows, trend.used[trend.line.joinpoints]),
    }


def _models(trend: _Trend, *_: object) -> dict[str, Any]:
    criteria, weights = zip(*(joinpoint.weighted_bic(trend.series, line) for line in trend.lines), strict=True)
    return {
        "joinpoints": [len(line.joinpoints) for line in trend.lines],
        "periods": [len(trend.used)] * len(trend.lines),
        "sse": [line.squares for line in trend.lines],
        "wbic_weight": weights,
        "wbic": criteria,
        "selected": [line is trend.line for line in trend.lines],
    }


def _tests(trend: _Trend, *_: object) -> dict[str, Any]:
    names = ("null_joinpoints", "alternative_joinpoints", "permutations", "p_value", "significance_level")
    return {name: [getattr(test, name) for test in trend.tests] for name in names}
