"""The tables that `curve` can show. Each comes with the notes that explain its empty values."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.analyses.curve.risk_sets import Curves
from survdb.common.arrays import Floats
from survdb.engine.person_time.scales import check_size
from survdb.errors import SurvdbError, listing
from survdb.estimators import survival as estimators
from survdb.estimators.logrank import LogRank, log_rank, stratified
from survdb.estimators.poisson import divide
from survdb.estimators.risk_sets import running
from survdb.estimators.survival import Steps, probability_limits
from survdb.tables.blocks import Block, note_on, with_limits
from survdb.tables.grouping import Positions, group_rows, take

Shown = tuple[pa.Table, list[str]]

# The test's cost grows with the square of the groups.
_MOST_GROUPS_TESTED = 1000
_PAST_THE_END = "Estimates are empty past the last follow-up{where}."
_NOT_REACHED = "A quantile or its limit is empty where the curve or its limit never falls that far{where}."


def curve_table(curves: Curves, at: Sequence[float] | None) -> Shown:
    """A row for each time at which someone enters or leaves, or for each of `at`."""
    rows = sum(map(len, curves.sets)) if at is None else len(at) * len(curves.sets)
    check_size(rows * (1 if curves.causes is None else len(curves.causes)))
    blocks = [block for stratum in range(len(curves.sets)) for block in _curve_blocks(curves, stratum, at)]
    notes = []
    if at is not None:
        early = curves.first_entries > at[0] + curves.timeline.tolerance
        notes += note_on(curves.strata, early, "Estimates are empty before the first entry{where}.")
        notes += _past_the_end(curves, at[-1])
    if curves.causes is None:
        extinct = (np.any(np.asarray(block["survival"]) == 0) for block in blocks)
        notes += note_on(curves.strata, extinct, "Survival has no error or limits once it is zero{where}.")
    return curves.table(blocks), notes


def _curve_blocks(curves: Curves, stratum: int, at: Sequence[float] | None) -> list[Block]:
    sets, survival, how = curves.sets[stratum], curves.survivals[stratum], curves.estimation
    if at is None:
        time, at_risk, passed = sets.time, sets.at_risk, np.arange(1, len(sets) + 1)
    else:
        time, tolerance = np.array(at), curves.timeline.tolerance
        at_risk, passed = sets.at_risk_at(time, tolerance), sets.passed(time, tolerance)
    known = (time >= curves.first_entries[stratum] - curves.timeline.tolerance) & (time <= curves.known_until(stratum))

    def since_last(counts: Floats) -> Floats:
        return counts if at is None else np.diff(running(counts)[passed], prepend=0)

    def estimate(name: str, steps: Steps, ci: str, most: float = 1) -> Block:
        value, se = (np.where(known, each[passed], np.nan) for each in (steps.value, steps.se))
        return with_limits(name, value, se, how.level, ci, most)

    def block(events: Floats, competing: Block, probability: Block) -> Block:
        hazard = estimators.nelson_aalen(sets.at_risk, events, how.variance)
        return {
            "time": time,
            "at_risk": at_risk,
            "events": since_last(events),
            **competing,
            "censored": since_last(sets.censored),
            "entered": since_last(sets.entered),
            **probability,
            **estimate("cumhaz", hazard, "log", math.inf),
        }

    def incidence(cause: int) -> Steps:
        found = estimators.aalen_johansen(sets.at_risk, sets.cause_events[cause], survival)
        if not curves.spans:
            return found
        spans = curves.spans[stratum]
        return Steps(
            found.value, estimators.jackknife_se(sets.at_risk, sets.cause_events[cause], survival, spans, cause)
        )

    if curves.causes is None:
        return [block(sets.events, {}, estimate("survival", survival, how.ci))]
    return [
        block(
            events, {"competing_events": since_last(sets.events - events)}, estimate("incidence", incidence(k), how.ci)
        )
        for k, events in enumerate(sets.cause_events)
    ]


def quantiles_of(curves: Curves, stratum: int, fractions: Sequence[float], name: str) -> dict[str, Floats]:
    """Limits are the times at which the curve's own limits fall as far (Brookmeyer and Crowley)."""
    survival, how, time = curves.survivals[stratum], curves.estimation, curves.sets[stratum].time
    lines = (survival.value, *probability_limits(survival.value, survival.se, how.level, how.ci))
    return {
        name + suffix: np.array([estimators.quantile(time, line, fraction) for fraction in fractions])
        for suffix, line in zip(("", "_lower", "_upper"), lines, strict=True)
    }


def quantile_table(curves: Curves, fractions: Sequence[float]) -> Shown:
    found = [quantiles_of(curves, stratum, fractions, "time") for stratum in range(len(curves.sets))]
    return curves.table([{"quantile": fractions, **each} for each in found]), _not_reached(curves, found)


def common_horizon(curves: Curves) -> float:
    """The latest time at which every curve is known."""
    ends = {stratum: float(sets.time[-1]) for stratum, sets in enumerate(curves.sets) if len(sets)}
    unfinished = [end for stratum, end in ends.items() if curves.known_until(stratum) < math.inf]
    return min(unfinished, default=max(ends.values()))


def summary_table(curves: Curves, horizon: float) -> Shown:
    """The means all run from the latest first entry, so that none counts time in which nobody was seen."""
    start = curves.common_start
    medians = [quantiles_of(curves, stratum, [0.5], "median") for stratum in range(len(curves.sets))]
    blocks: list[Block] = [
        {
            "events": sets.events.sum(),
            "censored": sets.censored.sum(),
            "person_years": sets.time_at_risk(curves.start).sum(),
            **medians[stratum],
            "horizon": horizon,
            **_restricted_mean(curves, stratum, start, horizon),
        }
        for stratum, sets in enumerate(curves.sets)
    ]
    note = f"The restricted mean is the time without the event from {start:g} to {horizon:g}."
    if horizon < start:
        note = f"The restricted means are empty: some stratum has nobody at risk until {start:g}, after the horizon."
    elif start > curves.start:
        note += f" It is for those who reach {start:g}, by when every curve has begun."
    return curves.table(blocks), [note, *_not_reached(curves, medians), *_past_the_end(curves, horizon)]


def _restricted_mean(curves: Curves, stratum: int, start: float, horizon: float) -> Block:
    sets, survival, tolerance = curves.sets[stratum], curves.survivals[stratum], curves.timeline.tolerance
    if start > curves.start:
        sets = sets.rows(sets.time > start + tolerance)
        survival = curves.survival_of(sets)
    mean = se = math.nan
    if len(sets) and start <= horizon and (survival.value[-1] == 0 or horizon <= sets.time[-1] + curves.timeline.slack):
        mean, se = estimators.restricted_mean(sets.time, survival, start, horizon, int(sets.passed(horizon, tolerance)))
    return with_limits("restricted_mean", mean, se, curves.estimation.level, "plain", horizon - start)


def rate_table(curves: Curves, at: Sequence[float]) -> Shown:
    """A row for the stretch between each two of `at`. One that opens the curve holds the events at its start."""
    blocks = [_rate_block(curves, stratum, np.array(at)) for stratum in range(len(curves.sets))]
    return curves.table(blocks), [
        "Average rates are per person and unit of time.",
        *note_on(
            curves.strata,
            (np.isnan(block["average_rate_se"]).any() for block in blocks),
            "A rate is empty without time at risk or past the last follow-up, and has no error or limits without "
            "events or once survival is zero{where}.",
        ),
    ]


def _rate_block(curves: Curves, stratum: int, asked: Floats) -> Block:
    sets, survival, how = curves.sets[stratum], curves.survivals[stratum], curves.estimation
    passed = np.where(asked <= curves.start, 0, sets.passed(asked, curves.timeline.tolerance))
    # Time before the first entry would dilute a rate.
    edges = np.maximum(asked, sets.time[0] if len(sets) and not sets.exposed[0] else curves.start)
    stretches = zip(edges[:-1], edges[1:], passed[:-1], passed[1:], strict=True)
    rate, se = np.array([estimators.average_rate(sets.time, survival, *each) for each in stretches]).T
    rise = np.diff(estimators.nelson_aalen(sets.at_risk, sets.events, how.variance).value[passed])
    events = np.diff(running(sets.events)[passed])
    lived = np.interp(edges, np.append(curves.start, sets.time), running(sets.time_at_risk(curves.start)))
    known = np.where((np.diff(lived) > 0) & (edges[1:] <= curves.known_until(stratum)), 1, np.nan)
    se = np.where(events > 0, se * known, np.nan)
    return {
        "time_from": asked[:-1],
        "time_to": asked[1:],
        "events": events,
        **with_limits("average_rate", rate * known, se, how.level, "log", math.inf),
        "cumhaz_slope": divide(rise, np.diff(edges)) * np.where(survival.value[passed[1:]] > 0, known, np.nan),
    }


def log_rank_tests(curves: Curves, rows: Positions, adjust: Sequence[str] = ()) -> list[LogRank]:
    """One test between the curves in `rows`, or one for the hazard of each cause, within the strata of `adjust`."""
    keys = take(curves.strata, rows, curves.strata.column_names)
    compared = group_rows(keys, [name for name in keys.column_names if name not in adjust])
    if len(compared) > _MOST_GROUPS_TESTED:
        raise SurvdbError(f"The log-rank test takes at most {_MOST_GROUPS_TESTED:,} strata. Use fewer in --by.")
    strata = group_rows(keys, adjust).rows()

    def sums(stratum: Positions, cause: int | None) -> tuple[list[int], LogRank]:
        sets = [curves.sets[row] for row in rows[stratum]]
        events = [each.events if cause is None else each.cause_events[cause] for each in sets]
        return compared.index[stratum].tolist(), log_rank(sets, events)

    causes = [None] if curves.causes is None else range(len(curves.causes))
    return [stratified((sums(stratum, cause) for stratum in strata), len(compared)) for cause in causes]


def log_rank_table(curves: Curves, exposure: str | None, adjust: Sequence[str]) -> Shown:
    """One test of all the strata or, in each combination of the others, of the levels of `exposure`."""
    names = [name for name in curves.strata.column_names if name not in adjust]
    groups = group_rows(curves.strata, names)
    if len(groups) < 2:
        raise SurvdbError("The log-rank test compares strata, and there is only one. Name them with --by.")
    blocks: list[Block] = []
    # The exposure is the last of the strata, so the groups of one test are neighbours.
    for rows in group_rows(curves.strata, names[:-1] if exposure else []).rows():
        tests = log_rank_tests(curves, rows, adjust)
        blocks += [
            {
                "events": each.observed[group],
                "expected": each.expected[group],
                "chi_square": each.test.statistic,
                "df": each.test.df,
                "p_value": each.test.p_value,
            }
            for group in range(len(tests[0].observed))
            for each in tests
        ]
    notes = [f"The test is stratified by {listing(adjust)}."] * bool(adjust)
    notes += ["The test is empty where no event tells the strata apart."] * any(not block["df"] for block in blocks)
    return replace(curves, strata=groups.keyed({})).table(blocks), notes


def _past_the_end(curves: Curves, time: float) -> list[str]:
    return note_on(curves.strata, (time > curves.known_until(k) for k in range(len(curves.sets))), _PAST_THE_END)


def _not_reached(curves: Curves, found: Sequence[dict[str, Floats]]) -> list[str]:
    return note_on(curves.strata, (np.isnan(list(each.values())).any() for each in found), _NOT_REACHED)
