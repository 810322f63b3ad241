"""Works out which column of an input plays which part, from the user's options and the usual names."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Unpack

from survdb.common.atomic import PathLike
from survdb.common.names import Names, Pairs, as_list, as_pairs, find_column, find_columns, match_column
from survdb.database.templates import quote
from survdb.engine.bands import BandSpecs, banded_columns
from survdb.engine.opening import InputOptions
from survdb.engine.spells.clock import UNITS_PER_YEAR, Moment, plain_moment
from survdb.engine.spells.study import EventSpec, Study, columns_with, parse_event, read_defined
from survdb.errors import SurvdbError, one_of, suggestion
from survdb.readers.extract import Extract, Rows
from survdb.readers.hdss import Residences, history_columns, looks_like_history

_DATE = re.compile(r"\d{4}|\d+[-/.]\d+[-/.]\d+")


def define_study(
    extract: Extract,
    *,
    birth: str | None = None,
    age_at_entry: str | None = None,
    entry: str | datetime.date | None = None,
    exit: Names | datetime.date = None,
    event: EventSpec | None = None,
    event_date: str | None = None,
    event_code: str | None = None,
    id: str | None = None,
    origin: str | datetime.date | None = None,
    define: Pairs = None,
    band: BandSpecs = None,
    where: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    unit: str | None = None,
    on_invalid: str = "stop",
    overlaps: str = "refuse",
    rejects: PathLike | None = None,
    **options: Unpack[InputOptions],
) -> Study:
    """The arguments are those of the public `Cohort`."""
    definitions = as_pairs(define, "--define", 'NAME=SQL, such as "old=age >= 65"')
    definitions = {name: str(sql) if isinstance(sql, int | float) else sql for name, sql in definitions.items()}
    start, end = plain_moment(start), plain_moment(end)
    named_exits = None if exit is None else as_list(plain_moment(exit))
    if birth and age_at_entry:
        raise SurvdbError("Give --birth or --age-at-entry, not both.")
    if event_code or (not entry and not named_exits and looks_like_history(columns_with(extract, definitions))):
        extract, definitions, event = _as_residences(
            extract, definitions, event, id=id, date=event_date, code=event_code, birth=birth
        )
        id = event_date = birth = None
        # Residences follow one another by construction.
        overlaps = "keep" if overlaps == "refuse" else overlaps
    columns = columns_with(extract, definitions)
    fixed_dates: dict[str, datetime.date] = {}

    def column(role: str, name: str | None) -> str | None:
        return match_column(role, columns) if name is None else find_column(name, columns, f"--{role}")

    def is_fixed(name: str, role: str) -> bool:
        """Whether a date stands in place of a column. A column that is called like a date comes first."""
        if _DATE.fullmatch(name) and not match_column(name, columns):
            fixed_dates[name] = _iso_date(name, role)
        return name in fixed_dates

    def time(role: str, given: object) -> str | None:
        name = None if given is None else str(plain_moment(given))
        return name if name and is_fixed(name, role) else column(role, name)

    named_exits = as_list(match_column("exit", columns)) if named_exits is None else named_exits
    exits = find_columns([name for name in named_exits if not is_fixed(name, "exit")], columns, "--exit")
    exits += fixed_dates
    if not exits and not (event_date and end is not None):
        raise SurvdbError(
            f"Follow-up needs an end: name its column with --exit. {suggestion('exit', columns)}\n"
            "For a table of counts, name its columns with --events, and --person-years or --population."
        )
    if event is None and event_date is None:
        event = match_column("event", columns)
    event_column, event_values = (None, ()) if event is None else parse_event(event, columns)
    study = Study(
        extract=extract,
        define=definitions,
        where=where,
        birth=column("age-at-entry", age_at_entry) if age_at_entry else column("birth", birth),
        birth_is_age=bool(age_at_entry),
        entry=time("entry", entry),
        exits=tuple(exits),
        event=event_column,
        event_values=event_values,
        event_date=event_date and column("event-date", event_date),
        id=column("id", id),
        id_is_named=id is not None,
        origin=time("origin", origin) if origin else None,
        fixed_dates=fixed_dates,
        bands=banded_columns(band, extract, definitions),
        start=start,
        end=end,
        unit=unit and one_of("--unit", unit, tuple(UNITS_PER_YEAR)),
        on_invalid=one_of("--on-invalid", on_invalid, ("stop", "drop")),
        overlaps=one_of("--overlaps", overlaps, ("refuse", "merge", "first-event", "keep")),
        rejects=rejects,
        date_choices={"partial_dates": options.get("partial_dates"), "latest_year": options.get("latest_year")},
    )
    if study.merges and not study.id:
        raise SurvdbError(f"--overlaps {overlaps} needs to know whose spells they are. Name the column with --id.")
    return study


def _iso_date(text: str, role: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise SurvdbError(f"--{role} {text} is neither a column nor an ISO date, such as 2000-01-01.") from None


def _as_residences(
    events: Extract, define: Mapping[str, str], event: EventSpec | None, **named: str | None
) -> tuple[Extract, dict[str, str], EventSpec | None]:
    """An event history's residences, the definitions that apply to them, and the event in their terms.

    Definitions up to the last one that the history itself needs, such as a recoded event, apply to its rows.
    """
    roles = history_columns(columns_with(events, define), **named)
    definitions = list(define.items())
    needed = max((k for k, (name, _) in enumerate(definitions, 1) if name in roles.names), default=0)
    early = dict(definitions[:needed])

    def read(columns: Sequence[str], times: Sequence[str]) -> Rows:
        return read_defined(events, columns, times, early, None) if early else events.read(columns, times)

    residences = Residences(events, roles, columns_with(events, early), early, read)
    late = dict(definitions[needed:])
    if event is not None:
        column, values = parse_event(event, columns_with(residences, define))
        # Only the code that closes a residence can be its event.
        event = ("exit_code", [value.upper() for value in values]) if column == roles.code and values else event
        if column in late:
            code = re.compile(rf'{re.escape(quote(roles.code))}|(?<![\w"\']){re.escape(roles.code)}\b', re.IGNORECASE)
            late[column] = code.sub("coalesce(exit_code, '')", late[column])
    return residences, late, event
