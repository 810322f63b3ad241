"""The options that say how to read an input. They become the arguments of `Cohort` and `read_counts`."""

from survdb.common.options import Option

SELECTION = (
    Option("define", "NAME=SQL", "A new column, from an SQL expression. Repeats.", repeats=True),
    Option("where", "SQL", "Use only the rows for which this is true."),
)

BANDS = (Option("band", "COL=BREAKS", "Band a number for --by, as in bmi=0,25,30+. Repeats.", repeats=True),)

SPELLS = (
    Option("birth", "COL", "Time of birth. Default: the column `birth`."),
    Option("age_at_entry", "COL", "Age at entry in years, in place of --birth."),
    Option("entry", "COL|DATE", "Start of follow-up, or one date for all. Default: the column `entry`, or else 0."),
    Option("exit", "COL", "End of follow-up. Repeats: the earliest counts. Default: `exit`.", repeats=True),
    Option("event", "COL[=V,V]", "A 0/1 column, or the values that mean an event. Default: `event`."),
    Option("event_date", "COL", "Time of the event, empty if none. It ends follow-up."),
    Option("id", "COL", "Whose spell it is; overlaps are refused. Default: the column `id`."),
    Option("origin", "COL", "Where follow-up time is zero. Default: the entry."),
    Option("start", "DATE", "First day of the study window."),
    Option("end", "DATE", "Last day of the study window. An empty exit is followed until then."),
    Option("unit", "UNIT", "What numeric times count: years (default), months or days."),
    Option("on_invalid", "ACTION", "What an impossible row does: stop (default) or drop."),
    Option("overlaps", "ACTION", "Overlapping spells of one id: refuse (default), merge, first-event or keep."),
    Option("rejects", "FILE", "Keep the impossible rows here, with reasons.", is_path=True),
)

LINKED = (
    Option("state", "NAME=COL", "A stratum that turns true at the time in COL; empty is never. Repeats.", repeats=True),
    Option("outcome", "RECORDS", "The event is the first of these records. Earlier cases are left out."),
    Option("washout", "TIME", "Count recurrent outcomes: each record more than this after the one before."),
    Option("each", "COL", "Each value of this column of the outcome's records is an outcome of its own."),
    Option("lookback", "TIME", "Start each spell this much later, so that prevalent cases show themselves."),
    Option("index", "RECORDS", "Start follow-up, and its clock, at the first of these records."),
    Option("censor", "RECORDS", "End follow-up at the first of these records."),
)

COUNTS = (
    Option("events", "COL", "The input is a table of counts, with its events here. Default: `events`."),
    Option("person_years", "COL", "The person-years of a table of counts. Default: `person_years`."),
    Option("population", "COL", "Mid-period populations, which times the period's length give person-years."),
    Option("population_file", "FILE", "The population or person-years, if the input has only events.", is_path=True),
    Option("population_define", "NAME=SQL", "A new column there. Default: each --define that fits.", repeats=True),
    Option("population_where", "SQL", "The rows to use there. Default: --where, if it names their columns."),
    Option("across", "NAME", "What a wide table's headings are: period, age or any stratum. Repeats.", repeats=True),
    Option("cases", "", "Each row is one event, with an age and a year. --event-date implies it.", bool),
    Option("age_column", "COL", "The age bands of a table of counts. Default: `age_from`, `age` or `agegroup`."),
    Option("period_column", "COL", "The periods of a table of counts. Default: `period_from`, `period` or `year`."),
    Option("followup_column", "COL", "The follow-up bands of counts. Default: `followup_from` or `followup`."),
)
HISTORY = (Option("event_code", "COL", "The rows are an HDSS event history, with these codes. Default: `EventCode`."),)

# These mirror survdb.readers.options.ReadOptions.
READING = (
    Option(
        "date_format", "FORMAT", "dmy, mdy, ymd, a pattern such as %d/%m/%Y, or numbers from sas, stata, spss, excel."
    ),
    Option("date_origin", "DATE", "Times that are numbers count days from this date."),
    Option("date_parts", "NAME=Y,M,D", "A date from columns of year, month and day. Repeats.", repeats=True),
    Option("partial_dates", "DAY", "The day to take when only the month or year is known: mid, first or last."),
    Option("latest_year", "YEAR", "The last year that a two-digit year can mean.", int),
    Option("time_zone", "ZONE", "Where zoned timestamps become dates. Default: the column's own zone, or else UTC."),
    Option("missing", "TEXT,TEXT", "More spellings of a missing value. Repeats.", repeats=True),
    Option("decimal", "MARK", "The decimal mark: point or comma. Default: found from the file."),
    Option("separator", "CHAR", "What separates fields: a character, tab or space. Default: found from the file."),
    Option("encoding", "NAME", "The text's encoding, such as cp1250. Default: Unicode, or else Windows-1252."),
    Option("header_row", "N", "The line, or the row of a sheet, that names the columns. Default: found.", int),
    Option("names", "A,B,C", "The names of the columns, for a file that has no header."),
    Option("widths", "N,N,N", "The number of characters in each field of a fixed-width file."),
    Option("sheet", "NAME", "The sheet of a workbook, by name or by number from 1. Default: its only table."),
    Option("table", "NAME", "The table or view of a database. Default: its only one."),
    Option("query", "SQL", "A SELECT for the database to run, in place of --table."),
    Option("engine", "NAME", "What reads the people: duckdb (default), or spark for Parquet paths and its tables."),
    Option("spark_remote", "URL", "The Spark Connect server for --engine spark, such as sc://HOST:15002."),
)

RESOURCES = (
    Option("threads", "N", "Threads to use. Default: all cores.", int),
    Option("memory", "SIZE", "Memory to use before spilling to disk, such as 4GB."),
    Option("show_sql", "", "Print each SQL step, and its time, to standard error.", bool),
)
# Set by the command line when standard error is a terminal.
PROGRESS = Option("progress", "", "Show a progress bar on long work.", bool)

RECORD_INPUT = (*SPELLS, *LINKED, *HISTORY, *SELECTION, *BANDS, *READING, *RESOURCES)
TABLE_INPUT = (*COUNTS, *RECORD_INPUT)


def input_options(*names: str) -> tuple[Option, ...]:
    return tuple(option for option in TABLE_INPUT if option.name in names)


ANY_ROWS = input_options("on_invalid", "rejects")
