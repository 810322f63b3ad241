"""Opens a command's inputs as individual records or as a table of counts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from survdb.commands.reading import READING
from survdb.commands.shapes import has_columns
from survdb.commands.shared import BANDS, BY, CAUSE, CLOSED, COMPLETE, PROGRESS, RESOURCES, SELECTION, SPELLS, YEAR
from survdb.commands.spec import Given, Option
from survdb.errors import SurvdbError, listing

if TYPE_CHECKING:
    from survdb.analyses.quality.check_report import CheckReport
    from survdb.cohort import Cohort
    from survdb.person_time import PersonTime
    from survdb.readers.extract import Extract

COUNTS = (
    Option("events", "COL", "The input is a table of counts, with its events here. Default: `events`."),
    Option("person_years", "COL", "The person-years of a table of counts. Default: `person_years`."),
    Option("population", "COL", "Mid-period populations, which times the period's length give person-years."),
    Option("population_file", "FILE", "The population or person-years, if the input has only events.", is_path=True),
    Option("population_define", "NAME=SQL", "A new column there. Default: each --define that fits.", repeats=True),
    Option("population_where", "SQL", "The rows to use there. Default: --where, if it names their columns."),
    Option("cases", "", "Each row is one event, with an age and a year. --event-date implies it.", bool),
    Option("age_column", "COL", "The age bands of a table of counts. Default: `age_from`, `age` or `agegroup`."),
    Option("period_column", "COL", "The periods of a table of counts. Default: `period_from`, `period` or `year`."),
    Option("followup_column", "COL", "The follow-up bands of counts. Default: `followup_from` or `followup`."),
)
HISTORY = (Option("event_code", "COL", "The rows are an HDSS event history, with these codes. Default: `EventCode`."),)
COHORT_INPUT = (*SPELLS, *HISTORY, *SELECTION, *READING, *RESOURCES)
TABLE_INPUT = (BY, *BANDS, *COUNTS, *COHORT_INPUT)

_SPELL_COLUMNS = ("birth", "entry", "exit", "event", "event_date", "event_code", "id", "origin")


def input_options(*names: str) -> tuple[Option, ...]:
    return tuple(option for option in TABLE_INPUT if option.name in names)


ANY_ROWS = input_options("on_invalid", "rejects")
_DATED_CASES = input_options("birth", "event_date")


def open_input(inputs: Sequence[str], given: Given) -> "Extract":
    from survdb.engine.opening import open_source

    return open_source(list(inputs), given.among(READING, RESOURCES, [PROGRESS]))


def cohort_from(extract: "Extract", given: Given) -> "Cohort":
    from survdb.cohort import Cohort

    return Cohort(extract, **given.among(SPELLS, HISTORY, SELECTION, READING))


def is_counts(extract: "Extract", given: Given) -> bool:
    """Whether the input is a table of counts, by the user's options or else by its columns."""
    from survdb.readers.formats.hmd import HMD_FORMAT

    if given.among(COUNTS) or extract.facts.get("format") == HMD_FORMAT:
        return True
    return has_columns(extract, given, "events", "person_years") and not given.keys() & _SPELL_COLUMNS


def table_from(extract: "Extract", given: Given, *, keep: Sequence[str] = (), **overrides: Any) -> "PersonTime":
    """The person-time table, from individuals or from counts. `overrides` replace the user's options.

    Counts keep their own bands of the scales in `keep`, where no breaks are given, rather than being summed over them.
    """
    layout = given.among([BY, CAUSE, COMPLETE], BANDS) | overrides
    if not is_counts(extract, given):
        return cohort_from(extract, given).person_time(**layout)

    from survdb.count_table import read_counts
    from survdb.tables.counts.table import KEEP

    allowed = (*ANY_ROWS, *(_DATED_CASES if "population_file" in given else ()))
    individual = [option for option in (*SPELLS, *HISTORY, CLOSED, YEAR) if option not in allowed]
    if refused := [option.flag for option in individual if option.name in given]:
        raise SurvdbError(
            f"The input is a table of counts, and only individual records can take {listing(refused)}. "
            "Choose rows with --where, and bands with --age and --period."
        )
    if any(layout.get(option.name) is not None for option in (BY, *BANDS)):
        layout |= {scale: KEEP for scale in keep if layout.get(scale) is None}
    return read_counts(extract, **given.among(COUNTS, SELECTION, READING, allowed), **layout)


def check_input(inputs: Sequence[str], given: Given) -> "CheckReport":
    """A first look at a file needs no options: without them, and without a column `exit`, it shows the columns."""
    from survdb.analyses.quality.check import check, check_columns
    from survdb.common.names import match_column
    from survdb.readers.hdss import looks_like_history

    extract = open_input(inputs, given)
    has_spells = match_column("exit", extract.columns) or looks_like_history(extract.columns)
    if has_spells or given.among(SPELLS, HISTORY, SELECTION):
        return check(cohort_from(extract, given))
    return check_columns(extract, "Rows were not checked. Name their columns with --entry, --exit and --event.")
