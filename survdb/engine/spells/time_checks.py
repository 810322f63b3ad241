"""Checks that a study's times are of one kind, and that its options fit them.

Numbers need most care, since they do not say whether they are calendar years, ages or durations.
"""

from collections.abc import Mapping, Sequence

from survdb.common.metadata import Setting
from survdb.database.templates import quote, step
from survdb.engine.person_time import dates
from survdb.engine.spells.clock import Clock, is_date
from survdb.engine.spells.rules import OLDEST_AGE
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, advice, listing, suggestion, warning
from survdb.readers.column_types import kind_of
from survdb.readers.extract import Rows

_YEARS = range(dates.EARLIEST.year, dates.LATEST.year + 1)


def clock_for(study: Study, types: Mapping[str, str]) -> Clock:
    """The clock of the columns of times, which have these `types`."""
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
    dated = "numbers" not in kinds.values()
    if dated and study.unit:
        raise SurvdbError("--unit is for times that are numbers, and these are dates. Leave it out.")
    if dated and not study.entry:
        raise SurvdbError(
            f"Times are dates, so follow-up needs an entry: name it with --entry. {suggestion('entry', study.columns)}"
        )
    return Clock(dated, study.unit or "years")


def age_notes(study: Study) -> list[str]:
    if not study.birth or not study.birth_is_age or study.birth in study.define:
        return []
    older = advice("--define", f"{study.birth}={quote(study.birth)} + 0.5")
    return [Setting(f"Ages at entry are taken as exact. If they are completed years, add half a year:{older}")]


def check_numeric_times(study: Study, rows: Rows, times: Sequence[str]) -> list[str]:
    """Refuses what would give a wrong table that looks right, and returns notes on what only might."""
    dated = [name for name, moment in (("--start", study.start), ("--end", study.end)) if is_date(moment)]
    dated += study.fixed_dates
    bare_durations = not study.entry and not study.unit
    notes: list[str] = []
    if not study.unit and str(study.end) in map(str, _YEARS) and study.entry:
        text = f"--end {study.end} is the moment at which that year starts, and leaves the year out."
        held, left_out = (advice("--end", f"{int(str(study.end)) + more}.0") for more in (1, 0))
        notes.append(Setting(warning(f"{text} To hold it, give instead:{held}\n  If that is meant:{left_out}")))
    if not dated and not bare_durations:
        return notes
    ends = [{"name": quote(name)} for name in [name for name in study.exits if name in times] or times]
    study.extract.aggregate("time_range", step("spells/time_range", rows=rows.sql, times=ends))
    earliest, latest = study.db.rows("FROM time_range")[0]
    if latest is None:
        return notes
    if dated and latest < _YEARS.start:
        raise SurvdbError(
            f"{dated[0]} is a date, but the times are durations or ages, not calendar years. "
            "Give a number like them, or name columns of dates with --entry and --exit."
        )
    if bare_durations and _YEARS.start <= earliest and latest < _YEARS.stop:
        raise SurvdbError(
            "The exits look like calendar years, and with no entry everyone would be followed from the year 0. Name "
            f"its column with --entry or, if they are durations, give --unit. {suggestion('entry', study.columns)}"
        )
    if bare_durations and latest > OLDEST_AGE:
        text = "Person-years and rates take them as years: if they are days or months, give --unit."
        notes.append(Setting(warning(f"Some durations are over {OLDEST_AGE}. {text}")))
    return notes
