"""Says which rows are events, and points out a choice of events that may not be what was meant."""

import contextlib
import math
import shlex
from collections.abc import Mapping, Sequence

from survdb.common.metadata import Setting
from survdb.database.templates import literal, quote, step
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, advice, counted, listing, suggestion, warning
from survdb.readers.column_types import kind_of
from survdb.readers.extract import Rows
from survdb.readers.value_labels import event_codes

YES = ("1", "1.0", "true", "t", "yes", "y")
NO = ("0", "0.0", "false", "f", "no", "n")
_FIRST_ROWS = 50_000
_OTHER_SPELLING = {"1": "true", "true": "1", "0": "false", "false": "0"}


def flag_sql(study: Study, types: Mapping[str, str], cause: str | None) -> str | None:
    """True for an event, false for none, and NULL for a code that nobody explained. None if a date alone says."""
    if study.event:
        return _flag(study.event, _values(study, study.event), types[study.event])
    if study.event_date:
        return None
    if cause:
        return f"{quote(cause)} IS NOT NULL"
    raise SurvdbError(
        "Nothing says who had the event. Name a 0/1 column with --event COL, its values with "
        f"--event COL=V1,V2, or a date with --event-date COL. {suggestion('event', study.columns)}"
    )


def choice_notes(study: Study, rows: Rows, types: Mapping[str, str], cause: str | None) -> list[str]:
    if not study.event:
        return _cause_notes(study, rows, cause, types[cause]) if cause and not study.event_date else []
    column, values = study.event, _values(study, study.event)
    if len(values) < 2:
        return []
    # One mistyped value among several would lose its events, and leave a table that looks right.
    tests = [{"name": f"has_{k}", "sql": _flag(column, [value], types[column])} for k, value in enumerate(values, 1)]
    given = {
        "rows": rows.sql,
        "column": quote(column),
        "values": tests,
        "any_value": _flag(column, values, types[column]),
    }
    # The first rows usually hold them all, which saves a scan.
    for most in (_FIRST_ROWS, None):
        study.extract.aggregate("event_values", step("spells/event_values", **given, most=most))
        _, *found = study.db.rows("FROM event_values")[0]
        if all(found):
            return []
    absent = [repr(value) for value, is_found in zip(values, found, strict=True) if not is_found]
    text = f"No row has {listing(absent)} in {column!r}. Values must match as they are written."
    return [Setting(warning(text))] if any(found) else []


def partial_event_parts(day: str, earliest: str, exit: str) -> dict[str, str]:
    """A death in March, of someone who left on 10 March, is put on that day and not after it."""
    is_moved = f"{day} > {exit} AND {earliest} <= {exit}"
    return {"event_date": f"CASE WHEN {is_moved} THEN {exit} ELSE {day} END", "is_moved_to_exit": is_moved}


def partial_date_notes(study: Study, rows: Rows, records: str) -> list[str]:
    """A partial date in the month or year of an exit may lie on either side of it."""
    if study.event_date not in rows.partial_dates:
        return []
    moved, late = study.db.rows(step("spells/late_events", records=records, where=study.where))[0]
    notes = []
    if moved:
        notes.append(
            f"Counted on the day of exit, which falls within the partial date in {study.event_date!r}: "
            f"{counted(moved, 'event')}. Some may truly have come after the exit."
        )
    if late:
        notes.append(
            f"Censored, with {study.event_date!r} after the end of follow-up but in its year: "
            f"{counted(late, 'event')}. Partial dates among them may truly lie before it. To keep those, give instead:"
            + advice("--partial-dates", "first")
        )
    return list(map(warning, notes))


def event_values_form(study: Study) -> str:
    """Only the user knows which codes are events, so this is a form to fill in rather than options to paste."""
    return f"Name the values that mean an event, in the form --event {shlex.quote(f'{study.event}=V1,V2')}."


def unmatched_note(study: Study, events: float) -> list[str]:
    if events or not study.event_values:
        return []
    text = f"No row in the study has the event {study.options['event']}. Values must match as they are written."
    return [warning(text)]


def _cause_notes(study: Study, rows: Rows, cause: str, sql_type: str) -> list[str]:
    """With no --event, any value of the cause is an event. But a status column has a value for the censored too."""
    study.extract.aggregate("cause_values", step("spells/cause_values", rows=rows.sql, cause=quote(cause)))
    empty, zero = study.db.rows("FROM cause_values")[0]
    text = f"Every row with a value in {cause!r} counts as an event"
    if zero is None:
        fix = "If some values mean none, name those that mean an event with --event."
        return [Setting(f"{text}." if empty else warning(f"{text}, so nobody is censored. {fix}"))]
    value = literal(zero) if sql_type == "VARCHAR" else zero
    censored = advice("--define", f"{cause}=nullif({quote(cause)}, {value})")
    fix = f"If {zero} is a cause, name the events with --event. If it means no event, make it empty:{censored}"
    if not empty:
        raise SurvdbError(f"{text}, so nobody would be censored. {fix}", summary=f"{cause!r} may be a status.")
    return [Setting(warning(f"{text}, and so does {zero}. {fix}"))]


def _values(study: Study, column: str) -> Sequence[str]:
    labels = study.labels(column)
    return event_codes(column, study.event_values, labels) if labels else study.event_values


def _flag(column: str, values: Sequence[str], sql_type: str) -> str:
    name, kind = quote(column), kind_of(sql_type)
    if kind == "dates":
        raise SurvdbError(f"--event {column} holds dates. Name it with --event-date instead.")
    if kind == "numbers":
        if not values:
            return (
                f"CASE WHEN {name} BETWEEN 0 AND 1 THEN {name} = 1 END"
                if "INT" in sql_type
                else (f"CASE WHEN {name} = 1 THEN TRUE WHEN {name} = 0 THEN FALSE END")
            )
        numbers = ", ".join(literal(_number(column, value)) for value in values)
        return f"coalesce(CAST({name} AS DOUBLE) IN ({numbers}), FALSE)"
    if sql_type == "BOOLEAN" and not values:
        return name
    text = f"trim(CAST({name} AS VARCHAR))"
    if sql_type == "BOOLEAN":
        values = ["true" if v.lower() in YES else "false" if v.lower() in NO else v for v in values]
    else:
        # A column that is boolean in one file and text in another has both spellings.
        values = [*values, *(_OTHER_SPELLING[v] for v in values if v in _OTHER_SPELLING)]
    if values:
        return f"coalesce({text} IN ({', '.join(map(literal, values))}), FALSE)"
    yes, no = (", ".join(map(literal, words)) for words in (YES, NO))
    return f"CASE WHEN lower({text}) IN ({yes}) THEN TRUE WHEN lower({text}) IN ({no}) THEN FALSE END"


def _number(column: str, value: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(value)):
            return number
    raise SurvdbError(f"--event {column}={value}: the column holds numbers, so give the numbers that mean an event.")
