"""Parquet, and several files at once."""

import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from survdb import SurvdbError
from survdb.analyses.input_options import READING
from survdb.readers.options import ReadOptions
from survdb.readers.paths import expand_paths


@pytest.fixture
def parquet(tmp_path):
    def write(name, **columns):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), tmp_path / name)
        return tmp_path / name

    return write


def test_the_command_line_has_every_option():
    assert [option.name for option in READING] == list(ReadOptions.__annotations__)


def test_clean_parquet_needs_neither_arrow_nor_its_data(parquet):
    path = parquet("a.parquet", exit=[date(2015, 1, 1)] * 1000, sex=["F"] * 1000)
    content = path.read_bytes()
    path.write_bytes(content[:4] + bytes(60) + content[64:])
    program = f"""
import sys
from survdb.database.connection import Database
from survdb.engine.opening import open_extract
db = Database()
rows = open_extract({str(path)!r}, db).read(["exit", "sex"], ["exit"])
print(db.value(f"SELECT count(*) FROM ({{rows.sql}})"), "pyarrow" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["1000", "False"]


def test_hive_folders(read, parquet, tmp_path):
    parquet("year=2020/area=0042/part.parquet", x=[1])
    parquet("year=2021/area=New%20York/part.parquet", x=[2])
    parquet("year=2021/area=__HIVE_DEFAULT_PARTITION__/part.parquet", x=[3])
    parquet("_temporary/part.parquet", x=[4])
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path) == {"x": [1, 2, 3], "year": [2020, 2021, 2021], "area": ["0042", "New York", None]}


@pytest.mark.parametrize(
    ("first", "second", "values"),
    [
        (pa.array([1], pa.int8()), [2**40], [1, 2**40]),
        (pa.array([0.1], pa.float32()), [0.1], [0.1, 0.1]),
        ([1], [Decimal("0.25")], [1, Decimal("0.25")]),
        ([42.0], ["0042"], ["42", "0042"]),
        ([date(2015, 1, 1)], [datetime(2015, 1, 2, 3)], [datetime(2015, 1, 1), datetime(2015, 1, 2, 3)]),
        ([date(2015, 1, 1)], ["2015-01-02"], [date(2015, 1, 1), date(2015, 1, 2)]),
        (pa.nulls(1), [date(2015, 1, 2)], [None, date(2015, 1, 2)]),
    ],
)
def test_types_are_widened_without_loss(read, parquet, first, second, values):
    assert read([parquet("a.parquet", x=first), parquet("b.parquet", x=second)])["x"] == values


def test_an_integer_that_a_double_would_round_is_refused(read, parquet):
    with pytest.raises(SurvdbError, match="too long for a double"):
        read([parquet("a.parquet", x=[2**60 + 1]), parquet("b.parquet", x=[0.5])])


def test_rows_know_their_file_and_keep_its_order(read, db, parquet, text_file):
    paths = [
        parquet("c.parquet", filename=[1, 2], file_row_number=[0, 0]),
        text_file("File_Row_Number;FILENAME", "0;3"),
        parquet("a.parquet", filename=[4], file_row_number=[0]),
    ]
    found = db.rows(f"SELECT filename, __file, __row FROM ({read(paths).rows.sql})")
    assert found == [(1, str(paths[0]), 1), (2, str(paths[0]), 2), (3, str(paths[1]), 1), (4, str(paths[2]), 1)]


def test_many_files_with_alternating_schemas(read, parquet, tmp_path):
    for k in range(150):
        parquet(f"{k:03}.parquet", x=[k + 0.5 if k % 2 else k])
    assert sorted(read(tmp_path)["x"]) == [k + 0.5 * (k % 2) for k in range(150)]


@pytest.mark.parametrize(
    ("zone", "option", "day"),
    [("UTC", None, 1), ("Europe/Oslo", None, 2), ("+03:00", None, 2), ("UTC", "Asia/Tokyo", 2)],
)
@pytest.mark.parametrize("unit", ["us", "ns"])
def test_an_instant_gets_the_date_of_its_own_zone(read, parquet, zone, option, day, unit):
    column = pa.array([datetime(2015, 1, 1, 23, 30, tzinfo=UTC)], pa.timestamp(unit, zone))
    for source in (parquet("a.parquet", at=column), pa.table({"at": column})):
        table = read(source, times=["at"], time_zone=option)
        assert table["at"] == [date(2015, 1, day)]
        assert (option or zone) in table.rows.notes[0]


def test_a_column_without_values_may_have_any_type(cli, parquet):
    for death in (pa.nulls(1), pa.array([None], pa.bool_()), [float("nan")]):
        path = parquet("a.parquet", entry=[date(2015, 1, 1)], exit=[date(2016, 1, 1)], death=death)
        assert cli("rates", path, "--event-date", "death").numbers("events") == [0]


def test_a_file_that_is_cut_short_is_named(read, parquet, tmp_path):
    parquet("a.parquet", x=[1])
    (path := parquet("b.parquet", x=[1])).write_bytes(path.read_bytes()[:-9])
    with pytest.raises(SurvdbError, match=r"b\.parquet is not a whole Parquet file"):
        read(tmp_path)


def test_paths_are_sorted_and_taken_literally_where_they_exist(read, parquet, tmp_path):
    plain, bracketed = parquet("a1.parquet", x=[1]), parquet("a[1].parquet", x=[2])
    assert expand_paths([tmp_path / "*.parquet", "-", "postgresql://host/db"]) == [plain, bracketed]
    assert read(bracketed) == {"x": [2]}


def test_inputs_that_are_refused(parquet, text_file, tmp_path):
    path = parquet("people.parquet", x=[1])
    text_file("x", "1")
    refused = {
        "count twice": [path, tmp_path / "*.parquet"],
        "may repeat each other": [tmp_path],
        "No file matches": [tmp_path / "*.xlsx"],
        "Did you mean .*people.parquet": [tmp_path / "peple.parquet"],
        "offline": ["s3://bucket/people.parquet"],
    }
    for message, inputs in refused.items():
        with pytest.raises(SurvdbError, match=message):
            expand_paths(inputs)


@pytest.mark.parametrize("name", ["2019.zip", "x.gz", "_2019.zip", "old.sqlite", "part-00000", "deaths.2019"])
def test_a_folder_with_data_of_an_unknown_kind_is_refused(read, text_file, tmp_path, name):
    text_file("x", "1", name="2020.csv")
    other = text_file("x", "2", name=name)
    with pytest.raises(SurvdbError, match=f"{name}.*glob"):
        expand_paths([tmp_path])
    assert read([tmp_path, other]) == {"x": [1, 2]}


def test_other_files_that_a_folder_leaves_out_are_named(read, parquet, tmp_path):
    parquet("2020.parquet", x=[1])
    parquet("_2018/a.parquet", x=[2])
    for name in ("2019.json", "README", "readme.md", "LICENSE", ".DS_Store", "_SUCCESS", "2020.parquet.sha256"):
        (tmp_path / name).write_text("text")
    table = read(tmp_path)
    assert table == {"x": [1]}
    assert [note.replace(f"{tmp_path}/", "") for note in table.rows.notes] == [
        "Warning: Not read: 2019.json, _2018. If there is data in them, name them as inputs."
    ]


@pytest.mark.parametrize("pattern", ["**/*.parquet", "*/*/*.parquet", "*/0", "*"])
def test_a_wildcard_does_not_match_a_bookkeeping_folder(read, parquet, tmp_path, pattern):
    parquet("done/0/part.parquet", x=[1])
    parquet("_temporary/0/part.parquet", x=[2])
    table = read(tmp_path / pattern)
    assert (table, table.rows.notes) == ({"x": [1]}, ())


def test_a_bookkeeping_folder_that_is_spelled_out_is_read(read, parquet, tmp_path):
    parquet("a/_temporary/part.parquet", x=[2])
    assert read(tmp_path / "a/_temporary/*.parquet") == read(tmp_path / "*/_temporary/*.parquet") == {"x": [2]}


@pytest.mark.parametrize(
    "pattern",
    ["delta", "delta/*.parquet", "**/*.parquet", "delta/y=1", "delta/y=1/*", "delta/a.parquet", "delta/*/c.parquet"],
)
def test_a_delta_table_is_refused_however_it_is_named(parquet, tmp_path, pattern):
    for name in ("a", "y=1/b", "xy/c", "_delta_log/0.checkpoint"):
        parquet(f"delta/{name}.parquet", x=[1])
    with pytest.raises(SurvdbError, match="delta is a Delta table"):
        expand_paths([tmp_path / pattern])
