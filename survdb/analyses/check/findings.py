"""The data-quality report of an extract."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from survdb.analyses.check.heaping import find_heaps
from survdb.analyses.check.linked import linked_findings
from survdb.analyses.check.report import CheckReport
from survdb.analyses.input_options import HISTORY, SELECTION, SPELLS
from survdb.analyses.sources import Files
from survdb.common.names import as_list, match_column
from survdb.database.templates import literal, quote, step
from survdb.engine.linked.follow_up import registers_of
from survdb.engine.row_validator import Check, Failure
from survdb.engine.spells.events import event_values_form
from survdb.engine.spells.overlaps import has_repeated_ids
from survdb.engine.spells.rules import UNKNOWN_EVENT
from survdb.engine.spells.spells import Spells, raw_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError
from survdb.readers.extract import Extract, Rows
from survdb.readers.hdss import looks_like_history

IMPLAUSIBLE_AGE = 110

# The time and memory that a query takes grow faster than its number of columns.
_COLUMNS_AT_ONCE = 400
_MOST_CODES = 12
_MOST_HEAPS = 5
_KINDS_OF_DATE = ("birth", "entry", "event", "censoring")  # as numbered in sql/check/calendar_days.sql
_NO_EVENT = "__no_event"


def check(study: Study) -> CheckReport:
    """How each column was read, the impossible rows, and what is possible but doubtful. Bad rows do not stop it."""
    study.extract.require_local("check")
    notes, whole = [], study
    if study.links:
        study = replace(registers_of(study).people(study), start=study.start)
    roles = _roles(study)
    first = [
        name for k, name in enumerate(study.columns) if k < _COLUMNS_AT_ONCE or name in roles or name in study.define
    ]
    if not study.event and not study.event_date:
        notes.append("No column says who had the event, so events were not checked. Name it with --event.")
        spells = raw_spells(replace(study, event=_NO_EVENT, define={**study.define, _NO_EVENT: "FALSE"}), keep=first)
    else:
        spells = raw_spells(study, keep=first)
    failures = spells.validator.failures()
    if study.rejects:
        spells.validator.write_rejects(study.rejects, study.columns)
    impossible = [each for each in failures if not each.is_asked_for]
    rows_read, columns = _columns(study.extract, spells.rows, first, roles)
    columns, column_notes = _with_other_columns(study.extract, study.columns, columns)
    usable, events, doubts = _doubts(spells)
    if not study.id:
        notes.append("With no --id, duplicate and overlapping spells were not looked for.")
    linked: dict[str, Any] = {}
    if whole.links:
        linked, linked_notes = linked_findings(whole, spells, lambda failure: _finding(failure, study))
        notes += linked_notes
    return CheckReport(
        {
            "input": dict(study.extract.facts),
            "rows": {
                "read": rows_read,
                "usable": usable,
                "impossible": sum(each.rows for each in impossible),
                "left_out": sum(each.rows for each in failures if each not in impossible),
            },
            "events": events,
            "columns": columns,
            "event_codes": _event_codes(spells) if study.event else [],
            "impossible": [_finding(each, study) for each in impossible],
            "doubtful": [_finding(each, study) for each in doubts],
            "heaping": _heaping(spells) if spells.clock.dated else [],
            **linked,
            "notes": list(dict.fromkeys([*spells.notes, *column_notes, *notes])),
        }
    )


def check_files(files: Files) -> CheckReport:
    """A first look at a file needs no options: without them, and without a column `exit`, it shows the columns."""
    if files.links or files.given.among(SPELLS, HISTORY, SELECTION):
        return check(files.study)
    extract, across = files.extract, as_list(files.given.get("across"))
    try:
        table = extract.as_table(["exit", "events", "person_years", "population"], across)
    except SurvdbError:
        # The file may be no table of figures at all.
        if across:
            raise
        table = extract
    if match_column("exit", table.columns) or looks_like_history(table.columns):
        return check(files.study)
    return check_columns(table, "Rows were not checked. Name their columns with --entry, --exit and --event.")


def check_columns(extract: Extract, note: str) -> CheckReport:
    """The report on an input whose rows are not known to be spells."""
    first = extract.columns[:_COLUMNS_AT_ONCE]
    rows = extract.read(first)
    rows_read, columns = _columns(extract, rows, first, {})
    columns, notes = _with_other_columns(extract, extract.columns, columns)
    notes = list(dict.fromkeys([*rows.notes, *notes, note]))
    return CheckReport({"input": dict(extract.facts), "rows": {"read": rows_read}, "columns": columns, "notes": notes})


def _with_other_columns(
    extract: Extract, names: Sequence[str], found: Sequence[dict[str, Any]]
) -> tuple[list[dict[str, Any]], list[str]]:
    """What was `found` about some columns and the same about the rest, in order, and the notes on reading the rest."""
    by_name, notes = {each["name"]: each for each in found}, list[str]()
    rest = [name for name in names if name not in by_name]
    for start in range(0, len(rest), _COLUMNS_AT_ONCE):
        batch = rest[start : start + _COLUMNS_AT_ONCE]
        rows = extract.read(batch)
        by_name |= {each["name"]: each for each in _columns(extract, rows, batch, {})[1]}
        notes += rows.notes
    return [by_name[name] for name in names], notes


def _roles(study: Study) -> dict[str, str]:
    named = [(study.id, "id"), (study.event, "event"), (study.origin, "origin")]
    named.append((study.birth, "age at entry" if study.birth_is_age else "birth"))
    named += [(study.entry, "entry"), *((name, "exit") for name in study.exits), (study.event_date, "event date")]
    return {name: role for name, role in named if name}


def _columns(
    extract: Extract, rows: Rows, names: Sequence[str], roles: Mapping[str, str]
) -> tuple[int, list[dict[str, Any]]]:
    types = extract.db.types(rows.sql)
    times = [name for name in names if roles.get(name) not in (None, "id", "event")]
    # The range of any other column could be somebody's name or number.
    ranged = {name: quote(name) for name in times}
    ranged |= {name: f"CAST({quote(name)} AS VARCHAR)" for name in names if types[name] in ("DATE", "TIMESTAMP")}
    sql = step(
        "check/columns",
        rows=rows.sql,
        columns=[{"name": quote(name), "ranged": ranged.get(name, "NULL")} for name in names],
    )
    rows_read, *figures = extract.db.rows(sql)[0]
    return rows_read, [
        {
            "name": name,
            "role": roles.get(name),
            "type": types[name],
            "reading": rows.readings.get(name),
            "missing": missing,
            "first": _plain(first),
            "last": _plain(last),
        }
        for name, missing, first, last in zip(names, figures[::3], figures[1::3], figures[2::3], strict=True)
    ]


def _plain(time: Any) -> str | float | None:
    if time is None or isinstance(time, str | int):
        return time
    return float(time) if math.isfinite(time) else str(time)


def _event_codes(spells: Spells) -> list[dict[str, Any]]:
    sql = step("spells/event_codes", records=spells.records, where=spells.study.where, most=_MOST_CODES + 1)
    codes = [{"code": code, "is_event": flag, "rows": rows} for code, flag, rows in spells.db.rows(sql)]
    # So many values are no codes, and may identify people.
    return codes if len(codes) <= _MOST_CODES else []


def _doubts(spells: Spells) -> tuple[int, int, list[Failure]]:
    """The numbers of spells and of events, and the doubts that some spells raise. Here `passes` raises one."""
    study, clock = spells.study, spells.clock
    doubts = []
    if study.id:
        doubts.append(Check("missing id", "id IS NULL", advice="Overlaps of these spells cannot be seen."))
    has_histories = study.id and has_repeated_ids(spells, study.id)
    if has_histories:
        advice = "Other commands need --overlaps, which can be merge, first-event or keep."
        doubts += [
            Check("duplicate spell of an id", "is_repeat", advice=advice),
            Check("overlaps an earlier spell of its id", "begins_inside AND NOT is_repeat", advice=advice),
            Check(
                "time after an event of its id",
                "id IS NOT NULL AND exit > first_event",
                advice="That is wrong if the event is a death, but it counts unless --overlaps is first-event.",
            ),
        ]
        if study.birth:
            doubts.append(Check("birth differs within its id", "id IS NOT NULL AND birth > first_birth"))
    if study.birth:
        ticks = math.ceil(IMPLAUSIBLE_AGE * clock.ticks_per_year)
        advice = "A death may be missing, or a birth may be in the wrong century."
        doubts.append(Check(f"age past {IMPLAUSIBLE_AGE}", f"CAST(exit - birth AS BIGINT) > {ticks}", advice=advice))
    if study.entry and clock.unit == "years":
        today = literal(clock.constant(datetime.date.today(), "today"))
        advice = "If it is a placeholder, give the end of follow-up with --end."
        doubts.append(Check("exit in the future", f"exit > {today}", advice=advice))
    doubts.append(Check("exit on entry", "exit = entry", advice="Its event counts, with no time."))
    overlapping = step("spells/overlapping", spells=spells.sql, same_person="id")
    people = {"histories": has_histories, "overlapping": overlapping, "birth": study.birth}
    sql = step("check/doubts", **people, spells=spells.sql, doubts=[{"sql": each.passes} for each in doubts])
    usable, events, *figures = study.db.rows(sql)[0]
    found = zip(doubts, figures[::2], figures[1::2], strict=True)
    return usable, events, [Failure(doubt, rows, tuple(first)) for doubt, rows, first in found if rows]


def _finding(failure: Failure, study: Study) -> dict[str, Any]:
    advice = failure.check.advice
    if failure.check.reason == UNKNOWN_EVENT:
        advice = event_values_form(study)
    return {
        "kind": failure.check.reason,
        "rows": failure.rows,
        "first": [{"file": file, "row": row} for file, row in failure.first],
        "advice": advice or None,
    }


def _heaping(spells: Spells) -> list[dict[str, Any]]:
    counts: dict[int, dict[tuple[int, int], int]] = {}
    for kind, month, day, rows in spells.db.rows(
        step("check/calendar_days", spells=spells.sql, birth=spells.study.birth)
    ):
        counts.setdefault(kind, {})[month, day] = rows
    return [
        {"dates": _KINDS_OF_DATE[kind], "day": heap.day, "rows": heap.rows, "expected": round(heap.expected, 1)}
        for kind, days in counts.items()
        for heap in find_heaps(days)[:_MOST_HEAPS]
    ]
