"""Column types and arguments as pandas, Polars, Excel and SAS hand them over."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import survdb


@pytest.mark.parametrize("header", ["a,b,c,e,d", "b,a,c,d,e", "\ufeffE,D,C,B,A"])
def test_a_second_header_in_another_order_is_refused(read, tmp_path, header):
    (path := tmp_path / "a.csv").write_text(f"a,b,c,d,e\n1,2,3,4,5\n{header}\n1,2,3,5,4\n", encoding="utf-8")
    with pytest.raises(survdb.SurvdbError, match=r"Row 2 of .* another order"):
        read(path, ["a", "d"])


def test_a_repeated_header_may_be_in_capitals(read, tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b\n1,2\nA,B\n3,4\n")
    assert read(path) == {"a": [1, 3], "b": [2, 4]}


def test_single_precision_keeps_a_death_on_a_birthday_and_its_code():
    columns = {"birth": 1940.1, "entry": 2000.1, "exit": 2005.1, "cause": 1.1}
    with survdb.Cohort({name: np.float32([x]) for name, x in columns.items()}, event="cause=1.1") as cohort:
        table = cohort.person_time(age="60,65+")
    assert (table["events"], table["person_years"]) == ([0, 1], [5, 0])


def test_periods_are_no_counts_since_1970_in_any_container(read, tmp_path):
    frame = pd.DataFrame({unit: pd.PeriodIndex(["2015-03-24", None], freq=unit) for unit in "DMYQ"})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_feather(tmp_path / "a.arrow")
    days = {"D": date(2015, 3, 24), "M": date(2015, 3, 1), "Y": date(2015, 1, 1)}
    for source in (tmp_path / "a.parquet", tmp_path / "a.arrow", pa.table(frame), frame.astype("category")):
        assert read(source, days, days, partial_dates="first") == {name: [day, None] for name, day in days.items()}
    with pytest.raises(survdb.SurvdbError, match="pandas periods"):
        read(tmp_path / "a.parquet", ["Q"])


def test_bands_of_pandas_cut_are_labels(read):
    assert read(pd.DataFrame({"band": pd.cut([1, 2, 7, 99], [0, 5, 10])}))["band"] == ["(0, 5]"] * 2 + ["(5, 10]", None]


def test_a_number_among_date_objects_is_no_count_since_1970(read):
    table = read(pd.DataFrame({"exit": [date(2015, 1, 1), 14000]}), times=["exit"])
    assert list(table.faults.values()) == [[2]]


def test_the_widest_integers_of_polars(read):
    assert read(pl.DataFrame({"exit": [7]}, {"exit": pl.Int128}), times=["exit"])["exit"] == [7]


def test_day_counts_of_a_1904_workbook_are_not_taken_from_1900(read, tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx", {"date_1904": True}) as book:
        book.add_worksheet().write_column(0, 0, ["exit", 36950])
    with pytest.raises(survdb.SurvdbError, match="--date-origin 1904-01-01"):
        read(path, times=["exit"], date_format="excel")
    assert read(path, times=["exit"], date_origin="1904-01-01")["exit"] == [date(2005, 3, 1)]


def test_a_sas_date_format_in_lower_case(read, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_xport(pd.DataFrame({"exit": [366]}), str(tmp_path / "a.xpt"), variable_format={"exit": "date9."})
    assert read(tmp_path / "a.xpt")["exit"] == [date(1961, 1, 1)]


def test_arguments_as_python_makes_them(tmp_path):
    (tmp_path / "a.csv").write_text("y,m,d,left,died\n2000,1,1,2000-01-11,99\n")
    options = {"date_parts": {"entry": ("y", "m", "d")}, "define": {"event": 1}, "missing": 99}
    with survdb.Cohort(tmp_path.glob("*.csv"), exit=np.array(["left", "died"]), **options) as cohort:
        table = cohort.person_time()
    assert (table["events"], table["person_years"]) == ([1], [10 / 365.25])
