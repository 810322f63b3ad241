"""Numbers do not say whether they are calendar years, ages or durations, so survdb checks that the options fit them."""

from collections.abc import Sequence

from survdb.common.metadata import Setting
from survdb.database.templates import quote, step
from survdb.engine.person_time import dates
from survdb.engine.spells.checks import OLDEST_AGE
from survdb.engine.spells.clock import is_date
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, suggestion
from survdb.readers.extract import Rows

_YEARS = range(dates.EARLIEST.year, dates.LATEST.year + 1)


def check_numeric_times(study: Study, rows: Rows, times: Sequence[str]) -> list[str]:
    """Refuses what would give a wrong table that looks right, and returns notes on what only might."""
    dated = [name for name, moment in (("--start", study.start), ("--end", study.end)) if is_date(moment)]
    bare_durations = not study.entry and not study.unit
    notes: list[str] = []
    if not study.unit and str(study.end) in map(str, _YEARS) and study.entry:
        notes.append(Setting(f"--end {study.end} is the moment at which that year starts, and leaves the year out."))
    if not dated and not bare_durations:
        return notes
    ends = [{"name": quote(name)} for name in study.exits or times]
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
        advice = "Person-years and rates take them as years: if they are days or months, give --unit."
        notes.append(Setting(f"Some durations are over {OLDEST_AGE}. {advice}"))
    return notes
