"""Works out which column of an input plays which part, from the user's options and the usual names."""

from typing import Unpack

from survdb.common.atomic import PathLike
from survdb.common.names import Names, Pairs, as_list, as_pairs, find_column, find_columns, match_column
from survdb.engine.opening import InputOptions
from survdb.engine.spells.clock import UNITS_PER_YEAR, Moment
from survdb.engine.spells.histories import as_residences
from survdb.engine.spells.study import EventSpec, Study, columns_with, parse_event
from survdb.errors import SurvdbError, one_of, suggestion
from survdb.readers.extract import Extract
from survdb.readers.hdss import looks_like_history


def define_study(
    extract: Extract,
    *,
    birth: str | None = None,
    entry: str | None = None,
    exit: Names = None,
    event: EventSpec | None = None,
    event_date: str | None = None,
    event_code: str | None = None,
    id: str | None = None,
    origin: str | None = None,
    define: Pairs = None,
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
    exit = None if exit is None else as_list(exit)
    if event_code or (not entry and not exit and looks_like_history(columns_with(extract, definitions))):
        extract, definitions, event = as_residences(
            extract, definitions, event, id=id, date=event_date, code=event_code, birth=birth
        )
        id = event_date = birth = None
        # Residences follow one another by construction.
        overlaps = "keep" if overlaps == "refuse" else overlaps
    columns = columns_with(extract, definitions)

    def column(role: str, name: str | None) -> str | None:
        return match_column(role, columns) if name is None else find_column(name, columns, f"--{role}")

    exits = find_columns(match_column("exit", columns) if exit is None else exit, columns, "--exit")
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
        birth=column("birth", birth),
        entry=column("entry", entry),
        exits=tuple(exits),
        event=event_column,
        event_values=event_values,
        event_date=event_date and column("event-date", event_date),
        id=column("id", id),
        id_is_named=id is not None,
        origin=origin and column("origin", origin),
        start=start,
        end=end,
        unit=unit and one_of("--unit", unit, tuple(UNITS_PER_YEAR)),
        on_invalid=one_of("--on-invalid", on_invalid, ("stop", "drop")),
        overlaps=one_of("--overlaps", overlaps, ("refuse", "merge", "keep")),
        rejects=rejects,
        date_choices={"partial_dates": options.get("partial_dates"), "latest_year": options.get("latest_year")},
    )
    if overlaps == "merge" and not study.id:
        raise SurvdbError("--overlaps merge needs to know whose spells they are. Name the column with --id.")
    return study
