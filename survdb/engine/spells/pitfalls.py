"""Warns of two ways in which spells that pass every rule still mislead: immortal time, and pieces taken for people."""

from collections.abc import Sequence
from dataclasses import replace

from survdb.common.metadata import Setting
from survdb.database.templates import quote, step
from survdb.engine.person_time import dates
from survdb.engine.spells.spells import Spells, raw_spells
from survdb.engine.spells.study import Study, mentions
from survdb.errors import SurvdbError, advice, warning
from survdb.readers.column_types import kind_of

_FIRST_ROWS = 5000


def immortal_time_warnings(spells: Spells) -> list[str]:
    """For each stratum that --define makes from a date after entry, which nobody could have known at entry."""
    study = spells.study
    defined = [name for name in spells.strata if name in study.define]
    if not defined or not study.entry or not study.extract.is_local:
        return []
    types, kind = study.db.types(spells.rows.sql), "dates" if spells.clock.dated else "numbers"
    known_at_entry = (study.birth, study.entry)
    times = [name for name in study.columns if kind_of(types.get(name, "")) == kind and name not in known_at_entry]
    return [
        _immortal_warning(study, stratum, column)
        for stratum in defined
        for column in times
        if column in _made_from(study, stratum) and _foresees(spells, stratum, column)
    ]


def _made_from(study: Study, name: str) -> set[str]:
    """The columns that a definition uses, itself or through earlier definitions."""
    used = {name}
    for defined, sql in reversed(list(study.define.items())):
        if defined in used:
            used |= {column for column in study.columns if mentions(sql, column)}
    return used - {name}


def _foresees(spells: Spells, stratum: str, column: str) -> bool:
    """Whether someone whose date comes after entry would be in another stratum if the date were empty."""
    study, clock = spells.study, spells.clock
    blank = {column: f"CASE WHEN FALSE THEN (\n{study.define.get(column, quote(column))}\n) END"}
    definitions = {**study.define, **blank} if column in study.define else {**blank, **study.define}
    try:
        actual = raw_spells(replace(study, start=None, rejects=None), by=[stratum], keep=[column]).sql
        blanked = raw_spells(replace(study, define=definitions, rejects=None), by=[stratum]).records
    except SurvdbError:
        return False
    # Numbers do not say whether they are times, unless they are calendar years like the entry.
    years = (
        not clock.dated and f"BETWEEN {clock.time(str(dates.EARLIEST.year))} AND {clock.time(str(dates.LATEST.year))}"
    )
    sql = step("spells/foreseen", actual=actual, blanked=blanked, time=clock.time("kept_1"), years=years)
    return bool(study.db.value(sql))


def _immortal_warning(study: Study, stratum: str, column: str) -> str:
    text = f"The stratum {stratum!r} is made from {column!r}, which for some people comes after entry"
    if column in (*study.exits, study.event_date):
        return Setting(warning(f"{text}. It depends on how follow-up ended, so its rates cannot be compared."))
    return Setting(
        warning(
            f"{text}. They had to survive until then, so that time is immortal, and their rate comes out too low. "
            f"Let them change group on that date:{advice('--state', f'{stratum}={column}')}"
        )
    )


def piece_warnings(spells: Spells, *, has_own_clock: bool) -> list[str]:
    """For rows that are pieces of people's follow-up. With `has_own_clock`, time starts at each row's entry."""
    study = spells.study
    if warnings := _split_warnings(study, has_own_clock):
        return warnings
    if not has_own_clock or not study.entry or study.entry in study.fixed_dates:
        return []
    if study.id and spells.repeats_ids:
        return [_restart_warning(study.entry, study.id)]
    is_unsearched = not study.id or study.overlaps == "keep"
    return _continued_warnings(spells) if is_unsearched and study.extract.is_local else []


def _restart_warning(entry: str, id_column: str) -> str:
    text = f"Some rows share their {id_column!r}, and follow-up time starts again at each spell's entry."
    first = f"first_entry=min({quote(entry)}) OVER (PARTITION BY {quote(id_column)})"
    running = advice("--define", first, "--origin", "first_entry")
    meant = advice("--origin", entry)
    return Setting(
        warning(f"{text} To let it run on from each person's first entry:{running}\n  If it is meant:{meant}")
    )


def _continued_warnings(spells: Spells) -> list[str]:
    """Without an id, the only sign of a person with several spells is a row that starts where the one above ended."""
    study = spells.study
    birth = "birth" if study.birth and not study.birth_is_age else "0"
    sql = step("spells/continued", spells=spells.sql, birth=birth, most=_FIRST_ROWS)
    rows, continued, by_chance = spells.db.rows(sql)[0]
    if continued < max(2, rows / 20, 3 * by_chance):
        return []
    text = (
        "Many rows start where the row above them ended, as one person's spells do, but follow-up time starts again "
        "at each entry. If it should run on, name the column of its start with --origin. If it should not:"
    )
    return [Setting(warning(text + advice("--origin", study.entry)))]


def _split_warnings(study: Study, has_own_clock: bool) -> list[str]:
    """The rows of `split` carry the whole spell's columns beside their own, and no id need show that they repeat."""
    are_pieces = study.entry == "start" and "stop" in study.exits
    counts_once = study.event == "events" if are_pieces else study.merges
    if not is_split_output(study.extract.columns) or counts_once:
        return []
    origin = ["--origin", study.entry] if has_own_clock and study.entry not in (None, "start") else []
    text = (
        "The input looks like the rows of `survdb split`, which repeat a spell's own times and event on each of its "
        "pieces, so they may have counted several times. Start from the spells that were split, or read the pieces:"
    )
    return [Setting(warning(text + advice("--entry", "start", "--exit", "stop", "--event", "events", *origin)))]


def is_split_output(columns: Sequence[str]) -> bool:
    """Whether a table has the four columns with which the rows of `split` end, in their order."""
    own = ("start", "stop", "events", "person_years")
    return any(tuple(columns[k : k + len(own)]) == own for k in range(len(columns)))
