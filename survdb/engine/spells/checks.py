"""The rules that a row must pass to become a spell, in the order in which they are reported."""

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from survdb.database.templates import literal
from survdb.engine.person_time import dates
from survdb.engine.spells.clock import Clock
from survdb.engine.spells.study import Study

OLDEST_AGE = 130
UNKNOWN_EVENT = "unknown event code"

# Past these, a number is a day count, a compact date or a placeholder, and neither a year nor a duration.
_LARGEST_YEAR = 3000
_LARGEST_DURATION = 1_000_000


class Outcome(enum.Enum):
    EXCLUDED = enum.auto()  # left out as the user asked
    IMPOSSIBLE = enum.auto()  # stops the run, unless --on-invalid drop
    MISREAD = enum.auto()  # always stops the run: dropping such rows would bias every figure


@dataclass(frozen=True)
class Check:
    reason: str
    passes: str  # SQL over sql/spells/records.sql; NULL fails
    outcome: Outcome = Outcome.IMPOSSIBLE
    advice: str = ""
    implied: bool = False  # a later check fails such rows too, so this one only names the reason


def checks_for(
    study: Study,
    clock: Clock,
    faults: Sequence[str],
    origins: Sequence[Mapping[str, str]],
    start: str | None,
    end: str | None,
) -> tuple[Check, ...]:
    # Where an unreadable value leaves the condition open, the row is impossible rather than left out.
    unread = " OR ".join(f"fault_{k}" for k, _ in enumerate(faults, 1))
    selected = f"coalesce(selected, {unread})" if faults else "selected"
    checks = [Check("not selected by --where", selected, Outcome.EXCLUDED)] if study.where else []
    checks += [Check(reason, f"fault_{k} IS NOT TRUE") for k, reason in enumerate(faults, 1)]
    if study.birth:
        checks.append(Check("missing birth", "birth IS NOT NULL", implied=True))
    checks += [
        Check("missing entry", "entered IS NOT NULL", implied=True),
        Check(
            "missing exit",
            "ended IS NOT NULL",
            advice="If an empty exit means still followed, fill it: "
            "--define \"exit=coalesce(exit, DATE '2024-12-31')\".",
            implied=True,
        ),
        *(Check(f"missing {each['label']}", f"{each['name']} IS NOT NULL") for each in origins),
        Check("exit before entry", "entered <= ended"),
    ]
    if study.birth:
        checks.append(Check("entry before birth", "birth <= entered"))
    if study.event and study.event_date:
        checks.append(Check("event without a date", "(flag IS NOT TRUE OR event_date IS NOT NULL)"))
    if study.event and not study.event_values:
        checks.append(Check(UNKNOWN_EVENT, "event IS NOT NULL"))
    if start or end:
        checks.append(Check("outside the study window", "entry <= exit", Outcome.EXCLUDED))
    names = [each["name"] for each in origins]
    checks += _date_ranges(study, names) if clock.dated else _number_ranges(study, clock, names)
    if study.birth:
        checks.append(
            Check(
                f"age past {OLDEST_AGE}",
                f"CAST(exit - birth AS BIGINT) <= {math.ceil(OLDEST_AGE * clock.ticks_per_year)}",
                advice="If the exit is a placeholder for the living, give the end of follow-up with --end."
                if clock.dated
                else "If the times are not years, say so with --unit, or with --date-origin for day counts.",
            )
        )
    return tuple(checks)


def _date_ranges(study: Study, origins: Sequence[str]) -> list[Check]:
    earliest, latest = literal(dates.EARLIEST), literal(dates.LATEST)
    within = [f"{'birth' if study.birth else 'entered'} >= {earliest}"]
    within += [f"{name} BETWEEN {earliest} AND {latest}" for name in origins]
    return [
        Check(
            f"exit after {dates.LATEST.year}, a placeholder such as 9999-12-31",
            f"exit <= {latest}",
            Outcome.MISREAD,
            "Give the last day of follow-up with --end, which censors these rows there.",
        ),
        Check(f"date outside {dates.EARLIEST.year} to {dates.LATEST.year}", " AND ".join(within)),
    ]


def _number_ranges(study: Study, clock: Clock, origins: Sequence[str]) -> list[Check]:
    largest = _LARGEST_YEAR if study.entry or study.unit else _LARGEST_DURATION
    ticks = int(largest * clock.ticks_per_year)
    within = [f"{'birth' if study.birth else 'entered'} >= {-ticks}", f"exit <= {ticks}"]
    within += [f"{name} BETWEEN {-ticks} AND {ticks}" for name in origins]
    advice = (
        "For dates written as numbers give --date-format or --date-origin; for durations, --unit days; "
        "for a placeholder such as 9999, --end."
    )
    return [Check(f"a time too large to be in {clock.unit}", " AND ".join(within), Outcome.MISREAD, advice)]
