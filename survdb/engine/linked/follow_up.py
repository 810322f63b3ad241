"""Takes the people's spells through the steps in sql/linked/steps, and counts whom each step leaves out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from survdb.common.metadata import Accounting, Flow
from survdb.database.templates import literal, step
from survdb.engine.linked.batches import BATCH_ROWS, Batches, read_folder
from survdb.engine.linked.definitions import Links, State, links_of
from survdb.engine.linked.records import Records, Register, clock_values
from survdb.engine.linked.tables import LinkedPeople, OpenTable
from survdb.engine.spells.build import account, build_spells
from survdb.engine.spells.clock import FINE_TICKS_PER_YEAR, Window
from survdb.engine.spells.overlaps import has_repeated_ids
from survdb.engine.spells.spells import Settled, Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted
from survdb.readers.column_types import kind_of
from survdb.readers.scan import copy_to_parquet

_NO_EVENT = "__no_event"
_BILLION = 10**9
# These steps only look up one date for each person. The others sort records, so their results are kept.
_LIGHT_STEPS = ("first_outcome", "ever", "lookback", "index", "censor", "origin")
_SPARK_STEPS = ("first_outcome", "ever", "origin")


@dataclass(frozen=True)
class _Step:
    name: str
    label: str  # as the user asked for it
    records: str | None = None
    value: str | None = None  # the column of the records that it needs
    values: Mapping[str, object] = field(default_factory=dict)
    leaves_out: str | None = None  # why, if it can leave people out


@dataclass(frozen=True)
class _Settled(Settled):
    register: Register  # whose folder the spells are read from, and so must outlive them


@dataclass
class LinkedRegisters:
    """A study's links, with its tables. The engine knows this class as `spells.study.Linkage`."""

    links: Links
    tables: dict[str, OpenTable]

    @property
    def states(self) -> list[str]:
        return [*self.links.states, *filter(None, [self.links.each])]

    @property
    def options(self) -> dict[str, object]:
        return self.links.options | self.selections(self.links.records)

    def selections(self, records: Sequence[str]) -> dict[str, object]:
        """How those records were chosen from their tables, for a methods paragraph."""
        codes = {
            name: {column: [getattr(each, "name", each) for each in entries] for column, entries in table.codes.items()}
            for name in records
            if (table := self.tables[name].table).codes
        }
        conditions = {name: where for name in records if (where := self.tables[name].table.where)}
        selections = {"codes": codes, "records_where": conditions}
        return {key: each for key, each in selections.items() if each}

    def people(self, study: Study, *, has_cause: bool = False) -> Study:
        """The people alone. The start of the study window is left for last, so that consecutive windows add up."""
        dates = [state.column for state in self.links.states.values() if state.column]
        extract = LinkedPeople(study.extract, times=dates, id=study.id if self.tables else None)
        people = replace(study, extract=extract, links=None, start=None)
        if self.tables:
            people = replace(people, id_is_named=True)
        if study.event or study.event_date or has_cause or not self.links.outcome:
            return people
        return replace(people, event=_NO_EVENT, define={**study.define, _NO_EVENT: "FALSE"})

    def spells(self, study: Study, **wanted: Any) -> Spells:
        """The arguments are those of `build_spells`."""
        if self.links.each:
            raise SurvdbError("--each is for tables of events and person-time. Choose one outcome with `codes`.")
        return FollowUp(self, study, **wanted).spells

    def records(self, name: str, register: Register) -> Records:
        states = [state for state in self.links.states.values() if state.records == name]
        return Records(self.tables[name], register, states, self.links.each if name == self.links.outcome else None)


def registers_of(study: Study) -> LinkedRegisters:
    """The study's links. A study of the people's table alone has empty ones."""
    return study.links if isinstance(study.links, LinkedRegisters) else LinkedRegisters(links_of({}, {}), {})


class FollowUp:
    """The linked spells for one piece of work. `also` names records that the caller will join to them itself.

    With `holds_last_day`, the spells `before_window` include the day of a censoring: see steps/last_day.sql.
    Without `counts_events`, there is no note on the events that fall on a change of state.
    """

    def __init__(
        self,
        registers: LinkedRegisters,
        study: Study,
        *,
        by: Sequence[str] = (),
        origins: Sequence[str | None] = (),
        cause: str | None = None,
        keep: Sequence[str] = (),
        also: Sequence[str] = (),
        holds_last_day: bool = False,
        counts_events: bool = True,
        **options: Any,
    ) -> None:
        self._study, self._registers, self._links, self._db = study, registers, registers.links, study.db
        self._by, self._keep, self._origins, self._cause = by, keep, origins, cause
        self._holds_last_day, self._counts_events = holds_last_day, counts_events
        self._states = [self._links.states[name] for name in dict.fromkeys([*by, *keep]) if name in self._links.states]
        self._refuse_misuse(options.get("closed"))
        self._fixed_by = [name for name in by if name not in self._links.states]
        dates = [state.column for state in self._states if state.column]
        self._fixed_keep = [*(name for name in keep if name not in self._links.states), *dates]
        own_cause = cause if cause in study.columns else None
        people_study = registers.people(study, has_cause=bool(own_cause))
        self._people = people = build_spells(
            people_study, by=self._fixed_by, origins=origins, cause=own_cause, keep=self._fixed_keep, **options
        )
        self.window = Window.of(study.start, study.end, people.clock, options.get("closed"))
        self._db.run(step("linked/later"))
        may_repeat = bool(study.id) and study.overlaps != "refuse" and has_repeated_ids(people, str(study.id))
        self._register = Register(people, several=people.repeats_ids or may_repeat)
        self._steps, self._state_steps = self._follow_up_steps(), [self._state_step(each) for each in self._states]
        for each in (*self._steps, *self._state_steps):
            if each.name not in _SPARK_STEPS or each.values.get("lag"):
                study.extract.require_local(each.label)
        self._spell_count, self._people_count, _ = self._count(people.sql, several=self._register.several)
        self._accounting = account(people, self._spell_count)
        names = [*self._links.observed, *(each.records for each in (*self._steps, *self._state_steps)), *also]
        self.records = {name: registers.records(name, self._register) for name in dict.fromkeys(names) if name}
        self._notes = [*people.notes, *self._links.notes]
        for records in self.records.values():
            self._notes += [*records.notes, *records.enforce(study.on_invalid)]
        counts = {
            name: each.counts(self.batches if each.size > BATCH_ROWS else None) for name, each in self.records.items()
        }
        self._record_counts = {name: found for name, (found, _) in counts.items()}
        self._notes += [text for _, warnings in counts.values() for text in warnings]
        self._left_out: Counter[str] = Counter()

    @property
    def has_states(self) -> bool:
        return bool(self._states)

    @property
    def has_several_spells(self) -> bool:
        """Whether two spells of one person may touch."""
        return self._register.several or self.has_states

    @property
    def person(self) -> str:
        """SQL that tells people apart. Without an id, each row of the input is a person."""
        return "row(__file, __row)" if not self._study.id else "id"

    @cached_property
    def batches(self) -> Batches:
        return self._register.batches(self._accounting.rows_read, self.records.values())

    @cached_property
    def before_window(self) -> str:
        """The spells, with their time before the study window, and with their states as numbered levels."""
        steps = (*self._steps, *self._state_steps)
        is_small = all(self.records[each.records].size <= BATCH_ROWS for each in steps if each.records)
        if (is_small and all(each.name in _LIGHT_STEPS for each in steps)) or not self._study.extract.is_local:
            return self._follow(self._people.sql, 0, self._register.one_batch)
        # Only rows that are written out need to say where they came from.
        unused = "__is_cut" if self._keep else "__is_cut, __file, __row"
        folder = self._register.folder / "spells"
        folder.mkdir()
        try:
            for number, people in enumerate(self.batches.of_people(self._people.sql)):
                sql = f"SELECT * EXCLUDE ({unused}) FROM (\n{self._follow(people, number, self.batches)})"
                self._db.run(copy_to_parquet(sql, folder / f"{number}.parquet"))
        except SurvdbError:
            for state in (each for each in self._states if each.kind == "latest"):
                records = self.records[str(state.records)]
                records.one_value_a_day(str(state.value)).enforce("stop", title=records.title)
            raise
        places = "" if self._keep else ", CAST(NULL AS VARCHAR) AS __file, CAST(NULL AS BIGINT) AS __row"
        return f"SELECT *{places} FROM ({read_folder(folder)})"

    @cached_property
    def spells(self) -> Spells:
        sql = self.in_window(self.before_window)
        count, ties = self._spell_count, 0
        if self._states or self._links.washout or self._links.observed or self._register.several:
            count, _, ties = self._count(sql, several=False, ties=self.has_states and self._counts_events)
        else:
            count -= self._left_out.total()
        notes = [*self._notes, *([] if self._links.each else tie_notes(ties))]
        settled = _Settled(self._with_flow(), count, self._register)
        used = replace(self._registers, links=replace(self._links, states={each.name: each for each in self._states}))
        return replace(
            self._people,
            study=replace(self._study, birth=self._people.study.birth, links=used),
            window=self.window,
            sql=self.labelled(sql),
            strata=tuple(self._by),
            origins=self._origin_columns,
            cause=self._cause,
            notes=tuple(dict.fromkeys(notes)),
            merged_rows=0,
            repeats_ids=self._people.repeats_ids or bool(self._links.observed),
            settled=settled,
        )

    def labelled(self, sql: str) -> str:
        """The columns that the engine expects: the strata and kept columns in their order, and states by name."""

        def column(name: str, prefix: str, fixed: Sequence[str]) -> str:
            if name not in self._links.states:
                return f"{prefix}_{fixed.index(name) + 1}"
            state = self._links.states[name]
            level = self._state_column(state)
            return f"{literal(state.levels)}[1 + coalesce({level}, 0)]" if state.levels else level

        columns = {f"stratum_{k}": column(name, "stratum", self._fixed_by) for k, name in enumerate(self._by, 1)}
        columns |= {f"kept_{k}": column(name, "kept", self._fixed_keep) for k, name in enumerate(self._keep, 1)}
        others = [name for name in self._db.types(sql) if not name.startswith(("stratum_", "kept_", "state_"))]
        columns |= {name: "CASE WHEN event = 1 THEN cause END" if name == "cause" else name for name in others}
        return f"SELECT {', '.join(f'{each} AS {name}' for name, each in columns.items())} FROM (\n{sql}\n) AS linked\n"

    def _refuse_misuse(self, closed: str | None) -> None:
        links = self._links
        if states := [name for name in (*self._origins, self._cause) if name in links.states]:
            raise SurvdbError(f"{states[0]!r} is a state, so it can be a stratum, but no cause and no origin of time.")
        if self._cause in self._study.columns and links.outcome and closed:
            raise SurvdbError(
                "--cause divides the people's own event, which with --outcome only ends follow-up. "
                "For a table of each kind of outcome, name a column of its records with --each."
            )

    def _follow_up_steps(self) -> list[_Step]:
        """The steps before the states, in the order in which they apply."""
        links, clock, steps = self._links, self._people.clock, []

        def add(name: str, label: str, records: str | None, leaves_out: str | None, **values: object) -> None:
            steps.append(_Step(name, label, records, values=values, leaves_out=leaves_out))

        if links.observed:
            add("observed", "`observed`", links.periods, "never observed during follow-up")
        if links.lookback:
            why, birth = "followed for less than the lookback", self._people.study.birth and "birth"
            add("lookback", "--lookback", None, why, lookback=links.lookback.sql(clock), birth=birth)
        if links.index:
            why = f"no first record of {links.index} during follow-up"
            add("index", "--index", links.index, why, several=self._register.several or links.observed)
        if self._holds_entry_apart:
            add("origin", "", None, None, start=self._clock_start())
        if links.censor:
            add("censor", "--censor", links.censor, f"censored by {links.censor} before entry")
        if links.outcome and links.washout and not links.each:
            why = f"never at risk, for the washout after {links.outcome}"
            add("recurrent_outcome", "--washout", links.outcome, why, washout=links.washout.sql(clock))
        elif links.outcome and not links.each:
            why = f"prevalent, with {links.outcome} before entry"
            add("first_outcome", "--outcome", links.outcome, why, competing=self._cause and literal(links.outcome))
        return steps

    @property
    def _holds_entry_apart(self) -> bool:
        """Whether a clock runs from an entry that the steps may move, or that they may cut a spell after."""
        links = self._links
        cuts = self._states or links.observed or links.index or links.washout or links.each or links.lookback
        has_start = self._study.start is not None
        return bool(cuts or has_start) and bool({"entry", "own_entry"} & set(self._people.origins))

    @property
    def _given_entry(self) -> str:
        return "own_entry" if "own_entry" in self._people.origins else "entry"

    def _clock_start(self) -> str:
        """SQL for the start of follow-up. The clock runs on while a person is not observed."""
        if self._links.index:
            return "origin"
        if self._links.observed:
            return "min(entry) OVER (PARTITION BY id, __file, __row)"
        return "entry" if self._links.lookback else self._given_entry

    @property
    def _origin_columns(self) -> tuple[str, ...]:
        if not self._holds_entry_apart:
            return self._people.origins
        moved = {True: "clock_start", False: "given_entry"}
        return tuple(
            moved[name is None] if column in ("entry", "own_entry") else column
            for name, column in zip(self._origins, self._people.origins, strict=True)
        )

    def _state_step(self, state: State) -> _Step:
        clock = self._people.clock
        breaks = [
            {
                "level": level,
                "billionths": round(each.point.years * _BILLION),
                "accrual": f"CAST({round(each.point.years * FINE_TICKS_PER_YEAR) * _BILLION} AS HUGEINT)",
                "span": each.sql(clock) if state.kind == "since" else "",
            }
            for level, each in reversed(list(enumerate(state.breaks, 2)))
        ]
        values = {
            "state": self._state_column(state),
            "lag": state.lag and state.lag.sql(clock),
            "grace": state.grace.sql(clock) if state.grace else "struct_pack(months := 0, units := 0)",
            "stockpile": state.stockpile,
            "from_last": state.from_last,
            "value": state.value,
            "breaks": breaks,
            "has_records": state.records,
            "since": self._date_column(state.column) if state.column else "firsts.date",
        }
        name = "total" if state.kind in ("count", "sum") else state.kind
        label = f"A state that has {'a lag' if state.kind == 'ever' else f'`{state.kind}`'}"
        return _Step(name, label, state.records, state.value, values)

    def _state_column(self, state: State) -> str:
        return f"state_{self._states.index(state) + 1}"

    def _date_column(self, name: str) -> str:
        people, kept = self._people, f"kept_{self._fixed_keep.index(name) + 1}"
        kind, wanted = kind_of(self._db.types(people.sql)[kept]), "dates" if people.clock.dated else "numbers"
        if kind != wanted:
            raise SurvdbError(
                f"--state needs the times at which it begins, but {name!r} holds {kind} and the people's times are "
                f"{wanted}. A column that never changes needs no --state to be a stratum."
            )
        return people.clock.time(kept)

    def _follow(self, sql: str, batch: int, batches: Batches) -> str:
        """One batch of people through all the steps."""
        several = self._register.several
        must_count = batches.count > 1 and (self._steps or self._is_cut_again)
        people = self._count(sql, several=several)[1] if must_count else self._people_count
        sql = self._with_own_columns(sql)
        for number, each in enumerate(self._steps):
            sql = self._apply(each, sql, batch, batches)
            if each.name not in _LIGHT_STEPS:
                self._db.store(f"followed_{number}", sql)
                sql, several = f"SELECT * FROM followed_{number}", True
            if each.leaves_out:
                before, people = people, self._count(sql, several=several)[1]
                self._left_out[each.leaves_out] += before - people
        if self._is_cut_again:
            self._left_out["outside the study window"] += people - self._count(self.window.cut(sql), several=several)[1]
        if self._holds_last_day:
            sql = step("linked/steps/last_day", spells=sql, several=self._register.several)
        if self._states:
            sql = f"SELECT *, FALSE AS ends_at_change FROM (\n{sql}\n) AS followed"
        for each in self._state_steps:
            sql = self._apply(each, sql, batch, batches)
        return sql

    def _with_own_columns(self, sql: str) -> str:
        added = []
        if "given_entry" in self._origin_columns:
            added.append(f"{self._given_entry} AS given_entry")
        if self._cause and not self._people.cause:
            added.append(f"{literal(self._study.event_date or self._study.event)} AS cause")
        return f"SELECT *, {', '.join(added)} FROM (\n{sql}\n) AS people" if added else sql

    def _apply(self, each: _Step, spells: str, batch: int, batches: Batches) -> str:
        values = {**clock_values(self._people.clock), "id": "id", "each": False, "ties": True, "moves": False}
        values["several"] = self._register.several
        if each.records:
            records = self.records[each.records]
            values["records"] = records.in_batches(batches, each.value, lasting=each.name == "latest")[batch]
        elif each.name == "observed":
            ways = [
                f"SELECT id, date, {way} AS way FROM ({self.records[name].in_batches(batches)[batch]})"
                for name, way in self._links.moves.items()
            ]
            values |= {
                "moves": True,
                "records": step("linked/steps/moves", **values | {"moves": " UNION ALL ".join(ways)}),
            }
        return step(f"linked/steps/{each.name}", **{**values, **each.values}, spells=spells)

    @property
    def _is_cut_again(self) -> bool:
        """The people's spells were cut at the window's end only, and a step may have put an event just after it."""
        return self._study.start is not None or (self._study.end is not None and bool(self._steps or self._links.each))

    def in_window(self, sql: str) -> str:
        return self.window.cut(sql) if self._is_cut_again else sql

    def _count(self, sql: str, *, several: bool, ties: bool = False) -> tuple[int, int, int]:
        self._study.extract.aggregate("linked_count", step("linked/count", spells=sql, several=several, ties=ties))
        spells, people, tied = self._db.rows("FROM linked_count")[0]
        return spells, people, tied

    def _with_flow(self) -> Accounting:
        rows, later = self._accounting, +self._left_out
        if self._register.several:
            registered = self._count(self._register.sql, several=True)[1]
            left_out = +Counter({"no row that can be used": registered - self._people_count}) + later
        else:
            registered, left_out = rows.rows_read, Counter({**rows.dropped, **rows.excluded}) + later
            excluded = dict(Counter(rows.excluded) + later)
            rows = replace(rows, rows_used=rows.rows_used - later.total(), excluded=excluded)
        flow = Flow(
            people=registered,
            left_out=dict(left_out),
            followed=registered - left_out.total(),
            records=self._record_counts,
        )
        return replace(rows, flow=flow) if self._study.id else rows


def tie_notes(ties: int) -> list[str]:
    text = f"On the day of a change of state, and so counted in the state before it: {counted(ties, 'event')}."
    return [text] * bool(ties)
