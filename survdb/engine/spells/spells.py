"""Turns a study's rows into spells: one for each possible row, cut to the study window."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from survdb.common.metadata import Accounting
from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.engine.bands import band_sql
from survdb.engine.row_validator import RowValidator
from survdb.engine.spells.clock import Clock, Window
from survdb.engine.spells.events import choice_notes, flag_sql, partial_date_notes, partial_event_parts
from survdb.engine.spells.rules import OLDEST_AGE, with_rules
from survdb.engine.spells.study import Study, read_defined
from survdb.engine.spells.time_checks import age_notes, check_numeric_times, clock_for
from survdb.errors import SurvdbError
from survdb.readers.column_types import kind_of
from survdb.readers.extract import DURATIONS, Rows
from survdb.readers.value_labels import labelled_sql

# The rules that sql/spells/spells.sql relaxes for spells that are to be merged.
_AFTER_MERGING = ("reaches_entry_date", "enters_before_exit", "reaches_window")


@dataclass(frozen=True)
class Settled:
    """The accounting of spells that have been checked and counted already, as those of linked registers are."""

    accounting: Accounting
    spell_count: int


@dataclass(frozen=True)
class Spells:
    """Queries over one study, for one piece of work.

    `sql` has a row for each spell: stratum_1.., cause, id, birth, entry, exit, the origins, event (0 or 1)
    and kept_1... Times are dates or ticks, as `clock` says. Impossible rows are not in it, so whoever
    counts its rows must hand the count to `build.account`, which stops the run or reports them.
    """

    study: Study
    clock: Clock
    window: Window
    validator: RowValidator
    sql: str
    strata: tuple[str, ...]  # the user's names for stratum_1..
    origins: tuple[str, ...]  # for each origin asked for, the column of `sql` that holds it
    cause: str | None
    notes: tuple[str, ...]
    to_merge: str  # the spells with their time before the study window
    merged_rows: int = 0  # how many fewer spells there are for merging overlaps
    repeats_ids: bool = False  # whether some person is known to have several spells, none of which overlap
    settled: Settled | None = None

    @property
    def db(self) -> Database:
        return self.study.db

    @property
    def rows(self) -> Rows:
        return self.validator.rows

    @property
    def records(self) -> str:
        """Every input row, with the parts of a spell and a column for each rule."""
        return self.validator.records

    @property
    def stratum_columns(self) -> list[dict[str, str]]:
        """For the `{strata.name}` and `{strata.label}` placeholders of a step."""
        return [{"name": f"stratum_{k}", "label": quote(name)} for k, name in enumerate(self.strata, 1)]

    def noting(self, *notes: str) -> "Spells":
        return replace(self, notes=(*self.notes, *notes))


def raw_spells(
    study: Study,
    *,
    by: Sequence[str] = (),
    origins: Sequence[str | None] = (),
    cause: str | None = None,
    keep: Sequence[str] = (),
    may_be_empty: Collection[str] = (),
    closed: str | None = None,
    year: str = "365.25",
) -> Spells:
    """Spells whose overlaps nobody has looked at yet. The arguments are those of `build.build_spells`."""
    study, rows, types, times = _read(study, origins, [*by, *keep], cause)
    clock = clock_for(study, {name: types[name] for name in times})
    if study.unit not in (None, "years") and DURATIONS in map(rows.readings.get, times):
        raise SurvdbError("--unit is for times that are plain numbers, and timedeltas have their own. Leave it out.")
    window = Window.of(study.start, study.end, clock, closed)
    notes = [*rows.notes, *([] if clock.dated else check_numeric_times(study, rows, times))]

    held = _origin_columns(study, origins)
    own_origins = {column: name for name, column in held.items() if name and column.startswith("origin_")}
    # The columns that pass from the input to the spells as they are, by their names there.
    carried = {
        **{f"stratum_{k}": _shown(study, name) for k, name in enumerate(by, 1)},
        **{f"kept_{k}": quote(name) if name in times else _shown(study, name) for k, name in enumerate(keep, 1)},
        **{column: _time(study, clock, name) for column, name in own_origins.items()},
        **({"id": quote(study.id)} if study.id else {}),
    }
    parts = carried | _parts(study, clock, types, cause)
    if study.event_date and study.event_date in rows.partial_dates:
        earliest = parts["event_date"] if study.event_date in study.define else rows.partial_dates[study.event_date]
        parts |= partial_event_parts(parts["event_date"], earliest, parts["given_exit"])
    parts |= {f"unreadable_{k}": f"({sql})" for k, sql in enumerate(rows.faults.values(), 1)}
    # An exit that is a constant must not be filled in: DuckDB 1.5 can crash on a coalesce of constants in a filter.
    has_exit_column = any(name not in study.fixed_dates for name in study.exits)
    choices = {
        "where": study.where,
        "flag": "flag" in parts,
        "event_date": study.event_date,
        "still_followed": clock.dated and window.end and has_exit_column and clock.never,
    }
    has_own_entry = "own_entry" in [held[name] for name in origins]
    named = step(
        "spells/records",
        **choices,
        rows=rows.sql,
        parts=[{"name": name, "sql": sql} for name, sql in parts.items()],
        own_entry=has_own_entry,
        enters_at_birth=study.entry in study.fixed_dates and "birth" in parts,
        age_in_calendar_years=study.birth_is_age and clock.dated and year == "calendar",
        age_in_days=study.birth_is_age and clock.dated and year != "calendar",
        age_in_ticks=study.birth_is_age and not clock.dated and Clock(dated=False).time("age_at_entry"),
    )
    followed = step("spells/ended", **choices, named=named)
    optional = set(may_be_empty) - {study.origin}
    labels = {column: None if name in optional else name for column, name in own_origins.items()}
    records, checks = with_rules(study, clock, window.applied_to(followed), list(rows.faults), labels, **choices)

    def passing(*, to_merge: bool) -> str:
        columns = [*carried, *["birth"] * bool(study.birth), *["own_entry"] * has_own_entry]
        return step(
            "spells/spells",
            records=records,
            carried=[{"name": name} for name in columns],
            rules=[{"name": each.passes} for each in checks if not (to_merge and each.passes in _AFTER_MERGING)],
            entry_is_date=study.entry in study.fixed_dates,
            id=study.id,
            cause=cause,
            to_merge=to_merge,
        )

    notes += [*choice_notes(study, rows, types, cause), *partial_date_notes(study, rows, records), *age_notes(study)]
    return Spells(
        study,
        clock,
        window,
        RowValidator(study.extract, rows, records, checks, {"events": "event"}),
        passing(to_merge=False),
        tuple(by),
        tuple(held[name] for name in origins),
        cause,
        tuple(notes),
        passing(to_merge=True),
    )


def _read(
    study: Study, origins: Sequence[str | None], others: Sequence[str], cause: str | None
) -> tuple[Study, Rows, dict[str, str], list[str]]:
    """The study's rows, their types, and the columns among them that are times."""
    named = [study.birth, study.entry, *study.exits, study.event_date, *origins]
    age = study.birth if study.birth_is_age else None
    times = [name for name in dict.fromkeys(named) if name and name != age and name not in study.fixed_dates]
    wanted = [name for name in (*times, *others, age, cause, study.id, study.event) if name]
    if study.rejects:
        wanted += study.extract.columns
    extract = study.extract.with_outcomes([name for name in (cause, study.event) if name])
    rows = read_defined(extract, wanted, times, study.define, study.where)
    types = study.db.types(rows.sql)
    birth = study.birth
    if birth and birth in times and birth not in origins and kind_of(types[birth]) != kind_of(types[times[-1]]):
        # Durations beside a date of birth that nothing asks for.
        times.remove(birth)
        study = replace(study, birth=None)
    return study, rows, types, times


def _origin_columns(study: Study, origins: Sequence[str | None]) -> dict[str | None, str]:
    """The column of the spells that holds each origin. Cutting or merging moves the entry, so it is then held apart."""
    entry = "own_entry" if study.start is not None or study.merges else "entry"
    held: dict[str | None, str] = {study.birth: "birth", study.entry: entry, None: entry}
    others = [name for name in dict.fromkeys(origins) if name not in held]
    return held | {name: f"origin_{k}" for k, name in enumerate(others, 1)}


def _parts(study: Study, clock: Clock, types: Mapping[str, str], cause: str | None) -> dict[str, str]:
    """SQL for the columns that sql/spells/records.sql starts from, as far as the study has them."""
    exits = [_time(study, clock, name) for name in study.exits] or [clock.never]
    parts = {
        "given_entry": _time(study, clock, study.entry) if study.entry else "CAST(0 AS BIGINT)",
        "given_exit": exits[0] if len(exits) == 1 else f"least({', '.join(exits)})",
        "event_date": study.event_date and _time(study, clock, study.event_date),
        "flag": flag_sql(study, types, cause),
        "code": study.event and _shown(study, study.event),
        "given_cause": cause and _shown(study, cause),
    }
    if study.birth and study.birth_is_age:
        age = f"TRY_CAST({quote(study.birth)} AS DOUBLE)"
        parts["age_at_entry"] = f"CASE WHEN {age} BETWEEN 0 AND {OLDEST_AGE} THEN {age} END"
    elif study.birth:
        parts["birth"] = _time(study, clock, study.birth)
    return {name: sql for name, sql in parts.items() if sql}


def _time(study: Study, clock: Clock, name: str) -> str:
    date = study.fixed_dates.get(name)
    return f"CAST({literal(clock.constant(date, name))} AS {clock.type})" if date else clock.time(quote(name))


def _shown(study: Study, column: str) -> str:
    """SQL for a column as a stratum: its band or its value label, if it has one."""
    if column in study.bands:
        return band_sql(column, study.bands[column])
    return labelled_sql(column, study.labels(column))
