"""Turns a study's rows into spells: one for each possible row, cut to the study window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.engine.row_validator import RowValidator
from survdb.engine.spells.checks import Check, checks_for
from survdb.engine.spells.clock import Clock
from survdb.engine.spells.events import choice_notes, flag_sql, partial_date_notes
from survdb.engine.spells.numeric_times import check_numeric_times
from survdb.engine.spells.study import Study, read_defined
from survdb.errors import SurvdbError, listing, suggestion
from survdb.readers.column_types import kind_of
from survdb.readers.extract import Rows
from survdb.readers.value_labels import labelled_sql


@dataclass(frozen=True)
class Spells:
    """Queries over one study, for one piece of work.

    `sql` has a row for each spell: stratum_1.., cause, id, birth, entry, exit, origin_1.., event (0 or 1)
    and kept_1... Times are dates or ticks, as `clock` says. Impossible rows are not in it, so whoever
    counts its rows must hand the count to `accounting.account`, which stops the run or reports them.
    """

    study: Study
    clock: Clock
    rows: Rows
    records: str  # every input row, with the parts of a spell and what the checks need
    checks: tuple[Check, ...]
    sql: str
    strata: tuple[str, ...]  # the user's names for stratum_1..
    origins: tuple[str, ...]  # for each origin asked for, the column of `sql` that holds it
    cause: str | None
    notes: tuple[str, ...]
    merged_rows: int = 0  # how many fewer spells there are for merging overlaps
    repeats_ids: bool = False  # whether some person is known to have several spells, none of which overlap

    @property
    def db(self) -> Database:
        return self.study.db

    @property
    def sieve(self) -> RowValidator:
        return RowValidator(self.study.extract, self.rows, self.records, self.checks)

    @property
    def stratum_columns(self) -> list[dict[str, str]]:
        """For the `{strata.name}` and `{strata.label}` placeholders of a step."""
        return _numbered("stratum", self.strata)


def raw_spells(
    study: Study,
    *,
    by: Sequence[str] = (),
    origins: Sequence[str | None] = (),
    cause: str | None = None,
    keep: Sequence[str] = (),
) -> Spells:
    """Spells whose overlaps nobody has looked at yet: see `overlaps.build_spells`.

    `origins` are the columns at which clocks start; None is the entry before the window cuts it.
    """
    named = [study.birth, study.entry, *study.exits, study.event_date, *origins]
    times = [name for name in dict.fromkeys(named) if name]
    others = [name for name in (*by, cause, study.id, study.event, *keep) if name]
    if study.rejects:
        others += study.extract.columns
    extract = study.extract.with_outcomes([name for name in (cause, study.event) if name])
    rows = read_defined(extract, [*times, *others], times, study.define, study.where)
    types = study.db.types(rows.sql)
    if study.birth and study.birth not in origins and kind_of(types[study.birth]) != kind_of(types[times[-1]]):
        # Durations beside a date of birth that nothing asks for.
        times.remove(study.birth)
        study = replace(study, birth=None)
    clock = _clock(study, {name: types[name] for name in times})
    start, end = _window(study, clock)
    time_notes = [] if clock.dated else check_numeric_times(study, rows, times)

    held: dict[str | None, str] = {study.birth: "birth"} if study.birth else {}
    merging = bool(study.id) and study.overlaps == "merge"
    if start is None and not merging:
        held |= {None: "entry", study.entry: "entry"}
    extra = [name for name in dict.fromkeys(origins) if name not in held]
    held |= {name: f"origin_{k}" for k, name in enumerate(extra, 1)}
    entry = clock.time(quote(study.entry)) if study.entry else "CAST(0 AS BIGINT)"
    origin_columns = [
        {"name": held[name], "label": name or "entry", "sql": clock.time(quote(name)) if name else entry}
        for name in extra
    ]
    carried = [
        *({"name": f"stratum_{k}", "label": _shown(study, name)} for k, name in enumerate(by, 1)),
        *(
            {"name": f"kept_{k}", "label": quote(name) if name in times else _shown(study, name)}
            for k, name in enumerate(keep, 1)
        ),
        *([{"name": "given_cause", "label": _shown(study, cause)}] if cause else []),
        *([{"name": "id", "label": quote(study.id)}] if study.id else []),
    ]
    exits = [clock.time(quote(name)) for name in study.exits] or [str(end)]
    records = step(
        "spells/records",
        rows=rows.sql,
        carried=carried,
        origins=origin_columns,
        birth=study.birth and clock.time(quote(study.birth)),
        entry=entry,
        exit=exits[0] if len(exits) == 1 else f"least({', '.join(exits)})",
        event_date=study.event_date and clock.time(quote(study.event_date)),
        flag=flag_sql(study, types, cause),
        code=study.event and _shown(study, study.event),
        where=study.where,
        faults=[{"name": f"fault_{k}", "sql": sql} for k, sql in enumerate(rows.faults.values(), 1)],
        start=start,
        end=end,
    )
    checks = checks_for(study, clock, list(rows.faults), origin_columns, start, end)
    sql = step(
        "spells/spells",
        records=records,
        carried=[each for each in (*carried, *origin_columns) if each["name"] != "given_cause"],
        birth=study.birth,
        id=study.id,
        cause=cause,
        checks=[{"sql": check.passes} for check in checks if not check.implied],
    )
    columns = tuple(held[name] for name in origins)
    notes = (*rows.notes, *time_notes, *choice_notes(study, rows, types, cause))
    notes += tuple(partial_date_notes(study, rows, records))
    return Spells(study, clock, rows, records, checks, sql, tuple(by), columns, cause, notes)


def _numbered(prefix: str, names: Sequence[str]) -> list[dict[str, str]]:
    return [{"name": f"{prefix}_{k}", "label": quote(name)} for k, name in enumerate(names, 1)]


def _shown(study: Study, column: str) -> str:
    return labelled_sql(column, study.labels(column))


def _clock(study: Study, types: dict[str, str]) -> Clock:
    kinds = {name: kind_of(sql_type) for name, sql_type in types.items()}
    for name, kind in kinds.items():
        if kind == "text" or "TIME ZONE" in types[name]:
            raise SurvdbError(
                f"The column {name!r} holds {types[name]}, but times must be dates or numbers. "
                "Convert it with --define, or name another column."
            )
    if len(set(kinds.values())) > 1:
        raise SurvdbError(
            f"Times must be all dates or all numbers, but {listing(f'{n!r} holds {k}' for n, k in kinds.items())}. "
            "Say how to read numbers as dates with --date-format or --date-origin, or convert with --define."
        )
    dated = "dates" in kinds.values()
    if dated and study.unit:
        raise SurvdbError("--unit is for times that are numbers, and these are dates. Leave it out.")
    if dated and not study.entry:
        raise SurvdbError(
            f"Times are dates, so follow-up needs an entry: name it with --entry. {suggestion('entry', study.columns)}"
        )
    return Clock(dated, study.unit or "years")


def _window(study: Study, clock: Clock) -> tuple[str | None, str | None]:
    start = None if study.start is None else clock.constant(study.start, "--start")
    end = None if study.end is None else clock.constant(study.end, "--end")
    if start is not None and end is not None and start > end:  # type: ignore[operator]
        raise SurvdbError(f"--start {study.start} is after --end {study.end}. Swap them.")
    return None if start is None else literal(start), None if end is None else literal(end)
