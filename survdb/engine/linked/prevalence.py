"""Counts the people and the cases on each of many days, or in each of many periods, in one scan."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from survdb.common.arrays import Floats, floats
from survdb.common.metadata import Accounting, Edge
from survdb.common.names import find_column, match_column
from survdb.database.templates import literal, step
from survdb.engine.linked.definitions import Span
from survdb.engine.linked.follow_up import FollowUp, registers_of
from survdb.engine.linked.records import clock_values
from survdb.engine.person_time import dates
from survdb.engine.person_time.break_lookup import BreakLookup
from survdb.engine.person_time.breaks import Break, parse_breaks
from survdb.engine.person_time.scales import check_size
from survdb.engine.risk_sets.tally import each_group, number_strata
from survdb.engine.spells.build import account, count_rows
from survdb.engine.spells.clock import Clock
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, suggestion

if TYPE_CHECKING:
    import pyarrow as pa

_MANY_RECORDS = 100


@dataclass(frozen=True)
class HeadCounts:
    """The counts are by stratum, day or period, and age band. Those of cases have the window before these."""

    strata: "pa.Table"
    population: Floats
    cases: Floats
    lost: Floats | None  # the cases who were censored before then
    followed: Floats  # on each day, at any age
    records_begin: int | None  # the earliest first record, in ticks, if there are enough of them to show that
    accounting: Accounting


@dataclass(frozen=True)
class Condition:
    """What makes someone a case: their first record, a time in a column, or a state. With none, every person is one."""

    records: str | None = None
    column: str | None = None
    current_state: str | None = None
    lag: Span | None = None

    @classmethod
    def named(cls, name: str, study: Study) -> "Condition":
        registers = registers_of(study)
        if state := registers.links.states.get(match_column(name, registers.links.states) or ""):
            if state.kind not in ("ever", "current"):
                raise SurvdbError(
                    f"--of takes a state that is `ever` or `current`, and {state.name} is `{state.kind}`. "
                    "To count the people at each of its levels, name it with --by."
                )
            is_current = state.kind == "current"
            return cls(current_state=state.name) if is_current else cls(state.records, state.column, lag=state.lag)
        if name in registers.tables:
            return cls(records=name)
        if not match_column(name, study.columns):
            known = [*registers.tables, *study.columns]
            raise SurvdbError(f"--of: there are no records, state or column {name!r}. {suggestion(name, known)}")
        return cls(column=find_column(name, study.columns, "--of"))


class Census:
    """A study's people, ready to be counted. Their `clock` says how the days must be given."""

    def __init__(self, study: Study, condition: Condition, *, by: Sequence[str], has_ages: bool) -> None:
        study.extract.require_local("prevalence")
        if has_ages and not study.birth:
            raise study.no_birth()
        self._condition = condition
        onset = [] if condition.records or condition.current_state else [condition.column or study.origin]
        self._follow_up = FollowUp(
            registers_of(study),
            study,
            by=by,
            origins=[*[study.birth] * has_ages, *onset],
            may_be_empty=[condition.column] if condition.column else [],
            keep=[condition.current_state] if condition.current_state else [],
            also=[condition.records] if condition.records else [],
            holds_last_day=True,
            counts_events=False,
        )
        self.spells = self._follow_up.spells
        self.clock = self.spells.clock
        self.selections = registers_of(study).selections(list(self._follow_up.records))

    def count(
        self,
        starts: Sequence[int],
        ends: Sequence[int],
        age_edges: Sequence[Edge] | None,
        windows: Sequence[Span | None],
        *,
        with_lost: bool,
    ) -> HeadCounts:
        """Each day or period runs from its start up to its end, in ticks. Ages are those at its start.

        A window of None has no end.
        """
        db = self.spells.db
        ages = parse_breaks(age_edges, "--age").points if age_edges else ()  # type: ignore[arg-type]
        check_size(len(starts) * len(ages))
        by_age = [_latest_births(starts, ends, age, self.clock) for age in ages]
        latest_births = np.array(by_age, dtype=np.int64).reshape(len(ages), len(starts)).T
        classes = np.unique(latest_births)
        kinds = ["cases", *["lost_cases"] * with_lost]
        names = ["population", *(f"{kind}_{number}" for kind in kinds for number in range(len(windows)))]
        values = self._placeholders(windows) | self._places(names, starts, ends, classes.tolist())
        overlap = values["several"] and any(end - start > 1 for start, end in zip(starts, ends, strict=True))
        with db.joins_as_written():
            db.store("ranges", step("prevalence/ranges", **values, overlap=overlap, lost=with_lost))
        strata = number_strata(self.spells, "ranges")
        check_size(len(strata) * len(names) * max(len(classes), len(starts) * max(len(ages), 1)))
        table = db.arrow(step("prevalence/changes", **values))
        records_begin = db.value(
            f"SELECT CASE WHEN sum(with_record) >= {_MANY_RECORDS} THEN min(earliest_record) END FROM ranges"
        )
        db.run("DROP TABLE ranges; DROP TABLE IF EXISTS places")

        present = np.zeros((len(names), len(strata), len(classes) + 1))
        counts, followed = np.zeros((len(names), len(strata), len(starts), max(len(ages), 1))), np.zeros(len(starts))
        changes = each_group({name: floats(table[name]) for name in table.column_names}, "day", len(starts) + 1)
        for day, (births, change) in enumerate(zip(latest_births, changes, strict=False)):
            places = tuple(change[name].astype(np.intp) for name in ("measure", "stratum", "birth_class"))
            present[places] += change["change"]
            born_by = np.cumsum(present, axis=2)
            at_least = born_by[..., np.searchsorted(classes, births)] if len(ages) else born_by[..., -1:]
            counts[:, :, day], followed[day] = np.abs(np.diff(at_least, axis=2, append=0)), born_by[0, :, -1].sum()
        # Unless the last band is open, those past its end are left out.
        counts = counts[..., : len(age_edges) - 1 if age_edges else 1]
        cases, lost = counts[1 : 1 + len(windows)], counts[1 + len(windows) :]
        accounting = account(self.spells, count_rows(self.spells))
        return HeadCounts(strata, counts[0], cases, lost if with_lost else None, followed, records_begin, accounting)

    def _places(
        self, measures: Sequence[str], starts: Sequence[int], ends: Sequence[int], classes: Sequence[int]
    ) -> dict[str, object]:
        """The SQL that turns the two ends of each measure into a range of the days, and a birth into its class."""
        lookups = {
            "begun": BreakLookup([start + 1 for start in starts]),  # how many days began before a moment
            "ended": BreakLookup(ends),
            "birth_class": BreakLookup([latest + 1 for latest in classes]),
        }
        dated, earliest, latest = self.clock.dated, min([starts[0], *classes]) - 1, ends[-1] + 1
        if dated:
            columns = "".join(f", {lookup.passed('tick')} AS {name}" for name, lookup in lookups.items())
            days = f"range({earliest}, {latest + 1}) AS days(tick)"
            self.spells.db.store("places", f"SELECT CAST(tick AS INTEGER) AS tick{columns} FROM {days}")

        def place(lookup: str, column: str) -> str:
            return f"at_{column}.{lookup}" if dated else lookups[lookup].passed(f"ticks.{column}")

        ends_of_measures = [f"{name}_{side}" for name in measures for side in ("from", "to")]
        return {
            "measures": [
                {
                    "name": name,
                    "number": number,
                    # Whoever is lost during a period still counts in it as a case.
                    "first": place("begun" if name.startswith("lost") else "ended", f"{name}_from"),
                    "stop": place("begun", f"{name}_to"),
                }
                for number, name in enumerate(measures)
            ],
            "birth_class": place("birth_class", "birth"),
            "dates": [{"name": name} for name in ("birth", *ends_of_measures) if dated],
            "earliest": earliest,
            "latest": latest,
        }

    def _placeholders(self, windows: Sequence[Span | None]) -> dict[str, object]:
        follow_up, spells, condition = self._follow_up, self.spells, self._condition
        sql, forever = follow_up.labelled(follow_up.before_window), clock_values(self.clock)["forever"]
        if condition.records:
            records = follow_up.records[condition.records].whole()
            sql, first = step("linked/with_first_record", spells=sql, records=records), "first_record"
        else:
            first = "entry" if condition.current_state else spells.origins[-1]
        first = f"later({first}, {condition.lag.sql(self.clock)})" if condition.lag else first
        several = follow_up.has_several_spells or spells.repeats_ids
        zero = literal(dates.EPOCH) if self.clock.dated else "0"
        return {
            "spells": sql,
            "strata": spells.stratum_columns,
            "person": follow_up.person,
            "birth": "birth" if "birth" in spells.origins else zero,
            "first": first,
            "first_of_several": spells.repeats_ids and not (condition.records or condition.current_state),
            "is_case": "kept_1 = 'current'" if condition.current_state else f"{first} IS NOT NULL",
            "several": several,
            "windows": [
                {"name": f"cases_{k}", "end": f"later(first, {span.sql(self.clock)})" if span else forever}
                for k, span in enumerate(windows)
            ],
            "start": spells.window.start,
            "forever": forever,
            "zero": zero,
        }


def ticks_of(moment: Break, clock: Clock) -> int:
    """A point of calendar time."""
    if clock.dated:
        return dates.day_number(moment.as_date())
    ticks = Clock(dated=False).constant(float(moment.years), "--on")
    assert isinstance(ticks, int)
    return ticks


def _latest_births(starts: Sequence[int], ends: Sequence[int], age: Break, clock: Clock) -> list[int]:
    """For each day or period, the last moment at which someone can be born and have reached that age by its start."""
    months = age.months if clock.dated else None
    if not age.years:
        # Someone born during a period is 0 years old in it.
        return [end - 1 for end in ends]
    if not months:
        length = math.ceil(age.years * clock.ticks_per_year)
        return [start - length for start in starts]
    days = (dates.EPOCH + datetime.timedelta(start) for start in starts)
    births = ((day, dates.add_months(day, -months)) for day in days)
    # That is a day too late if the month of birth has no such day.
    return [dates.day_number(born) - (dates.add_months(born, months) > day) for day, born in births]
