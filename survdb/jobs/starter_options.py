"""The options that `init` writes to a source. Apart from starter.py, so that the command line starts quickly."""

from survdb.analyses.input_options import READING, SPELLS, input_options

COUNT_COLUMNS = input_options("events", "person_years", "population", "age_column", "period_column", "followup_column")
SOURCE = (*SPELLS, *COUNT_COLUMNS, *READING)
