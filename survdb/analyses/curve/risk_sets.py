"""The risk sets of each stratum of a cohort, which all the tables of `curve` are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from survdb.common.arrays import Floats, with_columns
from survdb.common.metadata import TableMetadata
from survdb.engine.person_time.breaks import only_time
from survdb.engine.risk_sets.tally import each_group, nobody_left, tally
from survdb.engine.risk_sets.timeline import TIE_TICKS, Timeline, TimesSpec, find_origins
from survdb.engine.spells.build import account, build_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted
from survdb.estimators.risk_sets import RiskSets, Spans, risk_sets
from survdb.estimators.survival import Survival, kaplan_meier, survival_from_hazard
from survdb.tables.blocks import no_events_note, stack, study_options
from survdb.tables.grouping import take


@dataclass(frozen=True)
class Estimation:
    method: str
    variance: str
    ci: str
    level: float


@dataclass(frozen=True)
class Curves:
    strata: pa.Table
    causes: pa.Table | None
    sets: list[RiskSets]  # one for each stratum, from `start` on
    timeline: Timeline
    start: float
    estimation: Estimation
    metadata: TableMetadata
    spans: list[Spans]  # for each stratum, if the jackknife needs them

    @cached_property
    def survivals(self) -> list[Survival]:
        return [self.survival_of(each) for each in self.sets]

    @cached_property
    def first_entries(self) -> Floats:
        """Where each curve begins: at the start, or later if nobody is at risk until then. NaN if nobody ever is."""
        times = [(self.start if each.exposed[0] else each.time[0]) if len(each) else np.nan for each in self.sets]
        return np.array(times)

    @property
    def common_start(self) -> float:
        return float(np.nanmax(self.first_entries))

    def survival_of(self, sets: RiskSets) -> Survival:
        if self.estimation.method == "kaplan-meier":
            return kaplan_meier(sets.at_risk, sets.events)
        return survival_from_hazard(sets.at_risk, sets.events, self.estimation.variance)

    def known_until(self, stratum: int) -> float:
        """A curve ends with its follow-up, unless it has fallen to zero."""
        sets = self.sets[stratum]
        if not len(sets):
            return -np.inf
        return np.inf if self.survivals[stratum].value[-1] == 0 else float(sets.time[-1]) + self.timeline.slack

    def check_times(self, times: Sequence[float], option: str) -> None:
        # Calendar time has no zero, so no time is too early to ask for.
        if times[0] < self.start and (not self.timeline.is_period or "given" in self.metadata.options):
            raise SurvdbError(f"{option} {times[0]:g} is before the curve starts, at {self.start:g}. Give later times.")

    def table(self, blocks: Sequence[Mapping[str, ArrayLike]]) -> pa.Table:
        """Stack a block of rows for each stratum, or for each stratum and cause, behind their keys."""
        if self.causes is None:
            return stack(self.strata, blocks)
        stratum, cause = np.divmod(np.arange(len(blocks)), len(self.causes))
        name = self.causes.column_names[0]
        keys = take(self.strata, stratum, self.strata.column_names)
        return stack(with_columns(keys, {name: take(self.causes, cause, [name])[name]}), blocks)


def fit_curves(
    study: Study,
    *,
    by: Sequence[str],
    cause: str | None,
    time_scale: str,
    given: TimesSpec | None,
    estimation: Estimation,
) -> Curves:
    if cause in by:
        raise SurvdbError(f"{cause!r} cannot be both --cause and --by: causes share a risk set, strata divide it.")
    spells = build_spells(study, by=by, origins=find_origins(study, time_scale), cause=cause)
    timeline = Timeline(spells.clock, time_scale == "period")
    condition = None if given is None else only_time(timeline.parse(given, "--given"), "--given")
    counts = tally(spells, paired=estimation.variance == "jackknife")
    accounting = account(spells, counts.spell_count)
    if not counts.spell_count:
        raise nobody_left(accounting.lines())
    if counts.causes is not None and not len(counts.causes):
        raise SurvdbError(f"--cause {cause}: there are no events, and so no causes. Check --event.")

    earliest = float(counts.changes["time"].min())
    has_zero = not timeline.is_period or (earliest >= 0 and not timeline.is_calendar)
    causes = 0 if counts.causes is None else len(counts.causes)
    each_stratum = list(each_group(counts.changes, "stratum", len(counts.strata)))
    # Without delayed entry there are none of these, and the jackknife equals the usual error.
    entries = [changes.pop("entry_time") for changes in each_stratum if "entry_time" in changes]
    whole = [risk_sets(**changes, causes=causes, has_zero=has_zero) for changes in each_stratum]
    if condition is None:
        start = earliest if timeline.is_period else 0.0
        kept = [each.time >= start for each in whole]
    else:
        start = timeline.ticks(condition)
        kept = [timeline.times(each.time) > condition + timeline.tolerance for each in whole]
    sets = [
        each.rows(rows & (each.events + each.censored + each.entered > 0))
        for each, rows in zip(whole, kept, strict=True)
    ]
    if not any(map(len, sets)):
        raise nobody_left(["Every spell has no length or ends before the curve starts: check --given and the origin."])

    per_year = float(spells.clock.ticks_per_year)
    ticks = sum(float(each.time_at_risk(each.time[0]).sum()) for each in whole)
    events = int(counts.changes["events"].sum())
    accounting = replace(
        accounting,
        events=events,
        person_years=ticks / per_year,
        events_off_table=events - sum(int(each.events.sum()) for each in sets),
        person_years_off_table=sum(_time_before(each, start) for each in whole) / per_year,
    )
    options = study_options(spells) | {"time_scale": time_scale} | ({} if condition is None else {"given": condition})
    notes = (*spells.notes, *no_events_note(study, events), *_instant_notes(whole))
    keys = (*by, cause) if cause else tuple(by)
    return Curves(
        counts.strata,
        counts.causes,
        [replace(each, time=timeline.times(each.time)) for each in sets],
        timeline,
        float(timeline.times(np.array([start]))[0]) if condition is None else condition,
        estimation,
        TableMetadata("curve", keys, cause=cause, options=options, notes=notes, accounting=accounting),
        [_spans(*each, has_zero, spells.clock.dated) for each in zip(sets, each_stratum, entries, strict=False)],
    )


def _spans(sets: RiskSets, changes: Mapping[str, Floats], entries: Floats, has_zero: bool, dated: bool) -> Spans:
    """When the spells that end in each row of the tally were at risk."""
    tolerance = 0 if dated else TIE_TICKS
    start, stop = sets.passed(entries, tolerance), sets.passed(changes["time"], tolerance)
    at_zero, is_instant = has_zero & (np.abs(entries) <= tolerance), changes["instants"] > 0
    start = np.where(at_zero, 0, np.where(is_instant, stop - 1, start))
    censored = np.where(is_instant & ~at_zero, 0, changes["exits"] - changes["events"])
    counts = np.concatenate([changes["events"], censored])
    causes = np.concatenate([changes["cause"], np.full(len(censored), -1)])
    kept = (counts > 0) & np.tile(stop > 0, 2)
    return Spans(np.tile(start, 2)[kept], np.tile(stop, 2)[kept], causes[kept], counts[kept])


def _time_before(sets: RiskSets, start: float) -> float:
    cut = np.minimum(sets.time, start)
    return float((sets.exposed * np.diff(cut, prepend=cut[0])).sum())


def _instant_notes(sets: Sequence[RiskSets]) -> list[str]:
    notes = []
    if events := sum(int(each.instant_events.sum()) for each in sets):
        notes.append(f"{counted(events, 'event')} came at the moment of entry; each person is at risk for that moment.")
    if censored := sum(int(each.instant_censored.sum()) for each in sets):
        notes.append(f"Never at risk, with neither time nor an event: {counted(censored, 'spell')}.")
    return notes
