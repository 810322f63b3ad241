"""Observed against expected deaths, in each series of periods."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survdb.analyses.excess.design import baseline_and_target, design_matrix, harmonics_used
from survdb.analyses.excess.options import ExcessOptions
from survdb.analyses.options import USUAL_SCALES
from survdb.analyses.series import (
    Fits,
    Periods,
    by_period,
    counts,
    finest_cells,
    fit_each,
    flags,
    spans,
    with_gaps_as_periods,
)
from survdb.analyses.sources import Source
from survdb.common.arrays import Floats, floats, text_column
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.common.names import as_list, find_columns
from survdb.errors import SurvdbError, advice, one_of, warning
from survdb.estimators.excess import Prediction, least_squares, quasi_poisson, serial_correlation, summed
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.rate_model import Mask, NoFitError
from survdb.tables.grouping import group_rows, take
from survdb.tables.keys import find_dimension, group_across, without
from survdb.tables.layout import in_years, place, some_places

_METHODS = {"quasi-poisson": quasi_poisson, "least-squares": least_squares}
# A last period is suspect if its person-time a day is below this share of what the two periods before lead to,
# or if its z-score is this low.
_LEAST_SHARE_OF_TIME = 0.97
_LOWEST_Z = -3
_NOTABLE_CORRELATION = 0.3
_FEWEST_DEATHS = 10  # in a baseline, for a log-linear trend and season that can be carried forward


@dataclass(frozen=True)
class _Excess:
    group: int
    deaths: Floats
    time: Floats  # NaN without a population
    prediction: Prediction
    is_sparse: bool  # whether some part of it has a constant rate, for want of deaths
    observed: Mask  # the periods up to its last row, since one series may end before another


def _check(options: ExcessOptions) -> None:
    one_of("--method", options.method, tuple(_METHODS))
    one_of("--trend", options.trend, ("linear", "none", "held"))
    one_of("--show", options.show, ("target", "all", "total"))
    normal_quantile(options.level)
    if options.flag_z is not None and not np.isfinite(options.flag_z):
        raise SurvdbError(f"--flag-z cannot be {options.flag_z}. Give a z-score, such as 2 or 4.")


def _cells(source: Source, options: ExcessOptions, adjusted: list[str]) -> Table:
    source = source.reading_counts(optional_time=True)
    scales = [name for name in adjusted if name in (*USUAL_SCALES, *options.scales)]
    strata = find_columns([name for name in adjusted if name not in scales], source.columns, "--adjust")
    options = replace(options, by=[*as_list(options.by), *strata]) if strata else options
    table, metadata = finest_cells(source, options, ["period", *scales])
    if np.isfinite(floats(table["person_years"])).any():
        return Table(table, metadata)
    if metadata.accounting and metadata.accounting.person_years > 0:
        raise SurvdbError(
            "Every period needs a population that is suppressed or not available. Leave those groups out with "
            "--where, or give the deaths without a population."
        )
    if options.period is not None and Periods.of(metadata).unit not in ("week", "period"):
        own = Periods.of(source.table(options, period="keep").metadata)
        if own.unit == "week":
            raise SurvdbError(
                "Months and years hold unequal numbers of weeks, which without a population would look like excess "
                "deaths. Keep the weeks, which --show total adds up; give instead:" + advice("--period", "keep")
            )
    # There is no person-time to account for.
    accounting = metadata.accounting and replace(metadata.accounting, events=0, events_off_table=0)
    return Table(table, replace(metadata, accounting=accounting))


def excess(source: Source, options: ExcessOptions) -> Table:
    _check(options)
    names = [name.strip() for name in ",".join(as_list(options.adjust)).split(",") if name.strip()]
    table, metadata = with_gaps_as_periods(_cells(source, options, names))
    periods = Periods.of(metadata)
    baseline, target = baseline_and_target(periods, options)
    periods.refuse_unequal(baseline | target)
    has_population = bool(np.isfinite(floats(table["person_years"])).any())
    options = replace(options, harmonics=harmonics_used(periods, options), has_population=has_population)
    design = design_matrix(periods, baseline, options)

    adjusted = [find_dimension(name, metadata, "--adjust") for name in names]
    if "period" in adjusted or metadata.cause in adjusted:
        raise SurvdbError("--adjust takes age and strata, but neither the period nor the cause.")
    metadata.refuse_adding(adjusted)
    parts = group_across(table, metadata, "period")
    groups = group_rows(take(table, parts.first, parts.columns), without(metadata, ["period", *adjusted]).key_columns)
    # Records leave no cell where nobody was at risk. A table of counts that lacks a row has a gap.
    absent = np.nan if metadata.options.get("times") == "counts" and not metadata.options.get("cases") else 0.0
    deaths = by_period(table, "events", parts, periods, absent)
    time = by_period(table, "person_years", parts, periods, absent if has_population else np.nan)
    lengths = periods.lengths if options.method == "quasi-poisson" else np.ones(len(periods))
    exposure = time if has_population else np.broadcast_to(lengths, time.shape)
    members, last = groups.rows(), spans(table, parts, periods)[1]
    if absent == 0:  # a series that has no row in the last periods had no deaths in them
        last[:] = last.max()

    def fit(group: int) -> _Excess:
        rows = members[group]
        has_data = np.isfinite(deaths[rows] + exposure[rows]).all(axis=0) & (exposure[rows].sum(axis=0) > 0)
        if (gaps := baseline & ~has_data).any():
            raise NoFitError(f"the baseline has no data for {periods.labels(gaps)}")
        model = _METHODS[options.method]
        sparse = (deaths[rows][:, baseline].sum(axis=1) < _FEWEST_DEATHS) & (options.method == "quasi-poisson")
        designs = [np.ones((len(periods), 1)) if is_sparse else design for is_sparse in sparse]
        each = [
            model(own, deaths[row], exposure[row], baseline & (exposure[row] > 0))
            for own, row in zip(designs, rows, strict=True)
        ]
        total, observed = deaths[rows].sum(axis=0), np.arange(len(periods)) <= last[rows].max()
        return _Excess(
            group, total, time[rows].sum(axis=0), summed(each, total, baseline), bool(sparse.any()), observed
        )

    remedy = "Use a longer or another --baseline, leave gaps out with --exclude, or use fewer strata or wider bands."
    fits = fit_each(groups, fit, lambda: remedy)
    if target.any() and not any((target & each.observed).any() for each in fits.found.values()):
        raise SurvdbError(f"The input has no data for the target, {periods.span_text(target)}.")
    options = replace(options, baseline_text=periods.span_text(baseline))
    metadata = without(metadata, adjusted).then(
        "excess",
        *_notes(fits, periods, baseline, options),
        *_incomplete(fits, periods, target),
        *_flagged(fits, periods, target, options.flag_z),
        **{name: getattr(options, name) for name in ("method", "trend", "harmonics", "flag_z", "show", "level")},
        **{name: as_list(getattr(options, name)) for name in ("baseline", "target", "exclude", "baseline_weeks")},
        adjust=adjusted,
        baseline_text=options.baseline_text,
        target_text=periods.span_text(target) if target.any() else "",
        period_unit=periods.unit,
        has_population=has_population,
    )
    return _shown(fits, periods, baseline, target, metadata, options)


def _shown(
    fits: Fits[_Excess], periods: Periods, baseline: Mask, target: Mask, metadata: TableMetadata, options: ExcessOptions
) -> Table:
    typed = periods.columns | {"events": counts, "week": text_column, "in_baseline": flags, "flagged": flags}
    weeks = np.array([periods.label(period) for period in range(len(periods))]) if periods.unit == "week" else None

    def reasons(fit: _Excess) -> NDArray[np.object_]:
        """For each period, why it has no excess, or no running sum of it."""
        unknown = np.isnan(fit.deaths - fit.prediction.expected)
        texts = np.full(len(periods), None)
        if (lacking := unknown & target).any():
            texts[target & (np.cumsum(lacking) > 0)] = f"there is no data for {periods.label(int(np.argmax(lacking)))}"
        texts[unknown] = [f"there is no data for {periods.label(int(period))}" for period in np.flatnonzero(unknown)]
        return texts

    def each_period(fit: _Excess, show_all: bool) -> dict[str, Any]:
        cumulative = _compared(*_summed_over(fit, target), options.level)
        columns = {
            "period_from": np.arange(len(periods)),
            "period_to": np.arange(len(periods)) + 1,
            **({} if weeks is None else {"week": weeks}),
            "events": fit.deaths,
            **({"person_years": fit.time} if options.has_population else {}),
            **_compared(fit.deaths, fit.prediction, options.level),
            **{
                f"cumulative_{name}": np.where(target, values, np.nan)
                for name, values in cumulative.items()
                if name.startswith("excess")
            },
        }
        if options.flag_z is not None:
            columns["flagged"] = np.where(target & np.isfinite(columns["z"]), columns["z"] > options.flag_z, np.nan)
        if show_all:
            columns["in_baseline"] = baseline
        columns["reason"] = reasons(fit)
        return {name: values[fit.observed & (target | show_all)] for name, values in columns.items()}

    def total(fit: _Excess) -> dict[str, Any]:
        rows = np.flatnonzero(target & fit.observed)
        deaths, prediction = _summed_over(fit, target)
        columns = {"events": deaths, **_compared(deaths, prediction, options.level), "reason": reasons(fit)}
        span = {"period_from": rows[:1], "period_to": rows[-1:] + 1}
        return span | {name: values[rows[-1:]] for name, values in columns.items()}

    everything = Table(fits.table(lambda fit: each_period(fit, show_all=True), typed), metadata)
    if options.show == "all":
        return everything
    if options.show == "total":
        return Table(fits.table(total, typed), replace(without(metadata, ["period"]), detail=everything))
    return Table(fits.table(lambda fit: each_period(fit, show_all=False), typed), replace(metadata, detail=everything))


def _summed_over(fit: _Excess, target: Mask) -> tuple[Floats, Prediction]:
    return np.cumsum(np.where(target, fit.deaths, 0)), fit.prediction.cumulative(target)


def _compared(deaths: Floats, prediction: Prediction, level: float) -> dict[str, Floats]:
    expected, (lower, upper) = prediction.expected, prediction.limits(level)
    return {
        "expected": expected,
        "expected_lower": lower,
        "expected_upper": upper,
        "excess": deaths - expected,
        "excess_lower": deaths - upper,
        "excess_upper": deaths - lower,
        "excess_se": np.sqrt(np.where(prediction.variance > 0, prediction.variance, np.nan)),
        "p_score": 100 * divide(deaths - expected, np.maximum(expected, 0)),
        "z": prediction.z_scores(deaths),
    }


def _notes(fits: Fits[_Excess], periods: Periods, baseline: Mask, options: ExcessOptions) -> Iterator[str]:
    population = "" if options.has_population else " There is no population, so the trend is that of the deaths."
    yield Setting(
        f"The baseline is {baseline.sum():,} {periods.unit}s from {options.baseline_text}, and the limits are "
        f"{options.level * 100:g}% prediction limits.{population}"
    )
    correlated, eventless, negative = [], [], []
    for fit in fits.found.values():
        correlation, pairs = serial_correlation(fit.prediction, fit.deaths, baseline)
        correlated += [fit.group] * bool(correlation > max(_NOTABLE_CORRELATION, 3 / np.sqrt(max(pairs, 1))))
        eventless += [fit.group] * (not fit.deaths[baseline].any())
        negative += [fit.group] * bool((fit.prediction.expected[fit.observed] < -1e-9).any())

    def places(groups: list[int]) -> str:
        return f" ({some_places([fits.groups.label(group) for group in groups])})" * bool(fits.groups.columns)

    if correlated:
        yield (
            f"Neighbouring {periods.unit}s of the baseline stray from the model together{places(correlated)}. Limits "
            "of sums over several take them to be independent, and so are too narrow."
        )
    if sparse := [fit.group for fit in fits.found.values() if fit.is_sparse]:
        yield f"A group with fewer than ten deaths in the baseline has no trend or season{places(sparse)}."
    if eventless:
        yield f"With no deaths in the baseline none are expected, and there are no limits or scores{places(eventless)}."
    if negative:
        instead = advice("--method", "quasi-poisson")
        yield warning(f"Least squares expects fewer than no deaths{places(negative)}. Give instead:{instead}")
    yield from fits.notes


def _incomplete(fits: Fits[_Excess], periods: Periods, target: Mask) -> Iterator[str]:
    """Deaths are registered late, and follow-up may end within a period. Either looks like a fall in deaths."""
    ending_in: dict[int, list[_Excess]] = {}
    for fit in fits.found.values():
        ending_in.setdefault(int(fit.observed.sum()) - 1, []).append(fit)
    for last, own in sorted(ending_in.items()):
        if not target[last]:
            continue
        time = np.sum([fit.time / periods.lengths for fit in own], axis=0)
        shortfall = np.nansum([fit.deaths[last] - fit.prediction.expected[last] for fit in own])
        error = np.sqrt(np.nansum([fit.prediction.variance[last] for fit in own]))
        if in_years(periods.edges)[last + 1] > in_years([datetime.date.today()])[0]:
            sign = "it has not ended yet"
        elif last > 1 and time[last] * time[last - 2] < _LEAST_SHARE_OF_TIME * time[last - 1] ** 2:
            sign = "its person-time falls short, as when the data end within it"
        elif shortfall < _LOWEST_Z * error:
            sign = "it has far fewer deaths than expected, as when they are registered late"
        else:
            continue
        first, text = (
            int(np.argmax(target)),
            f"The last {periods.unit}, {periods.label(last)}, may be incomplete: {sign}.",
        )
        sooner = advice("--target", f"{periods.label(first)},{periods.label(last)}")
        yield warning(text + f" To leave it out, give:{sooner}" * (first < last))


def _flagged(fits: Fits[_Excess], periods: Periods, target: Mask, threshold: float | None) -> Iterator[str]:
    if threshold is None:
        return
    above = {group: target & (fit.prediction.z_scores(fit.deaths) > threshold) for group, fit in fits.found.items()}
    if places := [place(fits.groups, group, periods.labels(each)) for group, each in above.items() if each.any()]:
        yield warning(f"Deaths are above a z-score of {threshold:g} in {some_places(places)}.")
