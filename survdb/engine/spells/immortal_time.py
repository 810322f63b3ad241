"""Warns of a fixed stratum that --define makes from a date after entry, which nobody could have known at entry."""

from dataclasses import replace

from survdb.common.metadata import Setting
from survdb.database.templates import quote, step
from survdb.engine.person_time import dates
from survdb.engine.spells.spells import Spells, raw_spells
from survdb.engine.spells.study import Study, mentions
from survdb.errors import SurvdbError, advice, warning
from survdb.readers.column_types import kind_of


def immortal_time_warnings(spells: Spells) -> list[str]:
    study = spells.study
    defined = [name for name in spells.strata if name in study.define]
    if not defined or not study.entry or not study.extract.is_local:
        return []
    types, kind = study.db.types(spells.rows.sql), "dates" if spells.clock.dated else "numbers"
    known_at_entry = (study.birth, study.entry)
    times = [name for name in study.columns if kind_of(types.get(name, "")) == kind and name not in known_at_entry]
    return [
        _warning(study, stratum, column)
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


def _warning(study: Study, stratum: str, column: str) -> str:
    text = f"The stratum {stratum!r} is made from {column!r}, which for some people comes after entry"
    if column in (*study.exits, study.event_date):
        return Setting(warning(f"{text}. It depends on how follow-up ended, so its rates cannot be compared."))
    return Setting(
        warning(
            f"{text}. They had to survive until then, so that time is immortal, and their rate comes out too low. "
            f"Let them change group on that date:{advice('--state', f'{stratum}={column}')}"
        )
    )
