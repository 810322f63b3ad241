"""What it means to fail each of the rules in sql/spells/rules.sql, and what the user can do about it."""

import math
from collections.abc import Mapping, Sequence

from survdb.database.templates import literal, quote, step
from survdb.engine.person_time import dates
from survdb.engine.row_validator import Check, Outcome
from survdb.engine.spells.clock import Clock, is_date
from survdb.engine.spells.study import Study
from survdb.errors import advice

OLDEST_AGE = 130
UNKNOWN_EVENT = "unknown event code"

# Past these, a number is a day count, a compact date or a placeholder, and neither a year nor a duration.
_LARGEST_YEAR = 3000
_LARGEST_DURATION = 1_000_000


def with_rules(
    study: Study, clock: Clock, records: str, faults: Sequence[str], origins: Mapping[str, str | None], **values: object
) -> tuple[str, tuple[Check, ...]]:
    """The records with a column for each rule that applies, and those rules as checks, in their order.

    `faults` are the reasons of the columns unreadable_1, unreadable_2 and so on. `origins` gives, for each column of
    origins, the user's name for it, or None if it may be empty.
    """
    largest = int((_LARGEST_YEAR if study.entry or study.unit else _LARGEST_DURATION) * clock.ticks_per_year)
    sql = step(
        "spells/rules",
        **values,
        records=records,
        faults=[{"name": f"unreadable_{k}", "rule": f"is_readable_{k}"} for k, _ in enumerate(faults, 1)],
        origins=[{"name": name} for name in origins],
        required_origins=[{"name": name} for name, label in origins.items() if label],
        birth=study.birth,
        age_at_entry=study.birth_is_age,
        entry_is_date=study.entry in study.fixed_dates,
        zero_or_one=study.event and not study.event_values,
        window=study.start is not None or study.end is not None,
        dated=clock.dated,
        earliest=literal(dates.EARLIEST) if clock.dated else -largest,
        latest=literal(dates.LATEST) if clock.dated else largest,
        oldest_age=math.ceil(OLDEST_AGE * clock.ticks_per_year),
    )
    known = [
        *_checks(study, clock),
        *(Check(reason, f"is_readable_{k}") for k, reason in enumerate(faults, 1)),
        *(Check(f"missing {label}", f"has_{name}") for name, label in origins.items()),
    ]
    by_column = {check.passes: check for check in known}
    return sql, tuple(by_column[column] for column in study.db.types(sql) if column in by_column)


def _checks(study: Study, clock: Clock) -> list[Check]:
    return [
        Check("not selected by --where", "is_selected", Outcome.EXCLUDED),
        Check("missing or impossible age at entry", "has_age_at_entry"),
        Check("missing birth", "has_birth"),
        Check("missing entry", "has_entry"),
        Check("missing exit", "has_exit", advice=_empty_exit_advice(study, clock)),
        Check("left before the date of --entry", "reaches_entry_date", Outcome.EXCLUDED),
        Check("exit before entry", "enters_before_exit", advice=_early_event_advice(study)),
        Check("entry before birth", "is_born_before_entry"),
        Check("event without a date", "has_date_of_event"),
        Check(UNKNOWN_EVENT, "has_known_event_code"),
        Check("outside the study window", "reaches_window", Outcome.EXCLUDED),
        Check(
            f"exit after {dates.LATEST.year}, a placeholder such as 9999-12-31",
            "has_real_exit",
            Outcome.MISREAD,
            "Give the last day of follow-up with --end, which censors these rows there.",
        ),
        Check(f"date outside {dates.EARLIEST.year} to {dates.LATEST.year}", "has_real_dates"),
        Check(
            f"a time too large to be in {clock.unit}",
            "has_real_numbers",
            Outcome.MISREAD,
            "For dates written as numbers give --date-format or --date-origin; for durations, --unit; "
            "for a placeholder such as 9999, --end.",
        ),
        Check(
            f"age past {OLDEST_AGE}",
            "has_possible_age",
            advice="If the exit is a placeholder for the living, give the end of follow-up with --end."
            if clock.dated
            else "If the times are not years, say so with --unit, or with --date-origin for day counts.",
        ),
    ]


def _empty_exit_advice(study: Study, clock: Clock) -> str:
    meaning = "If an empty exit means still followed,"
    if clock.dated:
        return f"{meaning} give the last day of follow-up with --end."
    if study.end is None or not study.exits or is_date(study.end):
        return f"{meaning} fill in the end of follow-up with --define."
    exit = study.exits[0]
    return f"{meaning} fill it in:" + advice("--define", f"{exit}=coalesce({quote(exit)}, {study.end})")


def _early_event_advice(study: Study) -> str:
    if not study.event_date or not study.entry or study.entry in study.fixed_dates:
        return ""
    event, entry = quote(study.event_date), quote(study.entry)
    condition = f"{event} IS NULL OR {event} >= {entry}"
    if study.id:
        return "An event before entry ends follow-up too. Leave out such people with --where, in all of their rows."
    where = f"({study.where}) AND ({condition})" if study.where else condition
    return "If they had the event before entry, leave them out:" + advice("--where", where)
