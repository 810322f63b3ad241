"""Tables in memory, and Arrow files."""

from datetime import date

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import survdb

COLUMNS = {
    "sex": ["F", "M"],
    "entry": [date(2015, 1, 1)] * 2,
    "exit": [date(2015, 1, 11), date(2015, 1, 21)],
    "event": [True, False],
}
TABLE = pa.table(COLUMNS)
SOURCES = {
    "arrow": lambda: TABLE,
    "dictionary": lambda: COLUMNS,
    "stream": lambda: TABLE.to_reader(max_chunksize=1),
    "pandas": lambda: TABLE.to_pandas(date_as_object=False).astype({"sex": "category"}).set_index("sex"),
    "polars": lambda: pl.DataFrame(COLUMNS).cast({"sex": pl.Categorical}),
    "lazy polars": lambda: pl.LazyFrame(COLUMNS),
    "relation": lambda: duckdb.connect().from_arrow(TABLE),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_a_table_can_be_asked_more_than_once(kind):
    with survdb.Cohort(SOURCES[kind]()) as cohort:
        assert pa.table(cohort.person_time().rates())["events"].to_pylist() == [1]
        by_sex = pa.table(cohort.person_time(by="sex").rates()).to_pydict()
    assert (by_sex["sex"], by_sex["person_years"]) == (["F", "M"], [10 / 365.25, 20 / 365.25])


def test_a_stream_that_is_used_up_is_no_empty_cohort(read):
    stream = TABLE.to_reader()
    assert read(stream) == COLUMNS
    with pytest.raises(survdb.SurvdbError, match="only once"):
        read(stream)


def test_a_word_among_the_dates_of_a_data_frame_is_a_fault(read):
    frame = pd.DataFrame({"exit": [date(2015, 1, 1), "lost", None], "odd": [object(), 1, 2]})
    table = read(frame, ["exit"], ["exit"])
    assert (table["exit"], list(table.faults.values())) == ([date(2015, 1, 1), None, None], [[2]])


def test_the_zone_of_a_relations_session_plays_no_part(read):
    connection = duckdb.connect()
    connection.execute("SET TimeZone = 'Asia/Tokyo'")
    relation = connection.sql("SELECT TIMESTAMPTZ '2015-01-01 23:30:00+00' AS seen")
    assert read(relation, times=["seen"])["seen"] == [date(2015, 1, 1)]


@pytest.mark.parametrize("new_writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_files_whole_and_cut_short(read, tmp_path, new_writer):
    with new_writer(path := tmp_path / "a.arrow", TABLE.schema) as writer:
        writer.write_table(TABLE)
    assert read(path) == COLUMNS
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(survdb.SurvdbError, match="cut short"):
        read(path)


def test_an_arrow_file_from_polars(read, tmp_path):
    pl.DataFrame(COLUMNS).cast({"sex": pl.Categorical}).write_ipc(tmp_path / "a.arrow")
    assert read(tmp_path / "a.arrow") == COLUMNS


def test_what_is_no_table_is_refused(read):
    with pytest.raises(survdb.SurvdbError, match="cannot read a float"):
        read(1.5)


def test_pandas_periods_are_dates_and_not_numbers_since_1970(read):
    months = pd.DataFrame({"exit": pd.PeriodIndex(["2015-03", None], freq="M")})
    assert read(months, times=["exit"], partial_dates="first")["exit"] == [date(2015, 3, 1), None]
