"""Small inputs that other tools misread, through the command line."""

import os
import subprocess
import sys
from datetime import date
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import survdb

HEADER = "birth,entry,exit,event"


def days(run):
    return [round(years * 365.25) for years in run.numbers("person_years")]


def test_day_or_month_first_is_refused_until_something_settles_it(cli, text_file):
    doubtful = text_file("entry,exit,event", "03/04/2015,03/06/2015,1")
    assert "--date-format dmy" in cli("rates", doubtful).refusal
    assert days(cli("rates", doubtful, "--date-format", "dmy")) == [61]
    assert days(cli("rates", doubtful, "--date-format", "mdy")) == [2]
    unused_column = text_file("entry,exit,event,coded", "03/04/2015,03/06/2015,1,13/06/2015")
    assert days(cli("rates", unused_column)) == [61]


def test_a_date_far_down_the_file_settles_the_order(cli, text_file):
    path = text_file("entry,exit,event", *["03/04/2015,03/06/2015,0"] * 30_000, "03/04/2015,03/14/2015,1")
    assert days(cli("rates", path)) == [30_000 * 2 + 10]


def test_two_digit_years_need_their_century(cli, text_file):
    path = text_file(HEADER, "15/03/47,20/06/85,20/06/86,1")
    assert "two-digit years" in cli("rates", path).refusal
    (row,) = cli("rates", path, "--latest-year", 2024, "--age", "0:100:1", "--period", "1985,1987").rows[:1]
    assert (row["age_from"], row["period_from"]) == ("38", "1985")


@pytest.mark.parametrize(("death", "lived"), [("201503", 74), ("20150399", 74), ("2015", 182)])
def test_a_partial_death_is_never_read_as_alive(cli, text_file, death, lived):
    path = text_file("entry,exit,death", f"2015-01-01,2020-01-01,{death}", "2015-01-01,2015-01-01,")
    assert "--partial-dates mid" in cli("rates", path, "--event-date", "death").refusal
    run = cli("rates", path, "--event-date", "death", "--partial-dates", "mid")
    assert (run.numbers("events"), days(run)) == ([1], [lived])
    assert "1 partial date in 'death'" in run.err
    assert "Censored" not in run.err


def test_a_partial_death_is_not_put_after_an_exit_within_it(cli, text_file):
    deaths = (f"2015-01-01,2015-03-10,{death}" for death in ("2015-03", "2015-04", "2015-03-11"))
    run = cli("rates", text_file("entry,exit,death", *deaths), "--event-date", "death", "--partial-dates", "mid")
    assert (run.numbers("events"), days(run)) == ([1], [3 * 68])
    assert "Counted on the day of exit" in run.warnings


def test_the_last_nanosecond_of_a_day_is_in_that_day(read):
    ends = pa.array([86_400 * 10**9 - 1, -1, 0, None], pa.timestamp("ns"))
    days = read(pa.table({"exit": ends}), times=["exit"])["exit"]
    assert [day and day.isoformat() for day in days] == ["1970-01-01", "1969-12-31", "1970-01-01", None]


def test_a_death_on_a_band_edge_in_single_precision(cli, tmp_path):
    times = {"birth": 1940, "entry": 2000, "exit": 2005.1}
    columns = {name: pa.array([time], pa.float32()) for name, time in times.items()}
    pq.write_table(pa.table(columns | {"event": [1]}), tmp_path / "people.parquet")
    assert cli("rates", tmp_path / "people.parquet", "--age", "60,65.1+").numbers("events") == [0, 1]


def test_a_flag_that_is_boolean_in_one_file_and_text_in_another(cli, tmp_path):
    for name, dead in (("a", [True, False]), ("b", ["1", "x"])):
        pq.write_table(pa.table({"exit": [1, 2], "dead": dead}), tmp_path / f"{name}.parquet")
    assert cli("rates", tmp_path, "--event", "dead=1").numbers("events") == [2]


@pytest.mark.parametrize("word", ["unknown", "?", "2015-02-30", "0000-00-00", "99999999"])
def test_an_unreadable_death_is_never_read_as_alive(cli, text_file, word):
    path = text_file("entry,exit,death", "2015-01-01,2020-01-01,2016-01-01", f"2015-01-01,2020-01-01,{word}")
    assert "'death' is not a date" in (message := cli("rates", path, "--event-date", "death").refusal)
    assert "row 2" in message
    assert days(cli("rates", path, "--event-date", "death", "--missing", word)) == [365 + 1826]


@pytest.mark.parametrize(
    ("row", "options"),
    [
        ("19470315,20150304,20160304,1", []),
        ("-4675,20151,20517,1", ["--date-format", "sas"]),
        ("-4675,20151,20517,1", ["--date-origin", "1960-01-01"]),
        ("17241,42067,42433,1", ["--date-format", "excel"]),
    ],
)
def test_dates_as_numbers_are_never_decimal_years(cli, text_file, row, options):
    path = text_file(HEADER, row)
    if options:
        assert "--date-origin" in cli("rates", path).refusal
    run = cli("rates", path, *options, "--age", "67,68,69", "--period", "2015,2016,2017")
    assert days(run) == [11, 292, 63]


@pytest.mark.parametrize(("alive", "dead"), [("1", "2"), ("A", "D")])
def test_other_status_codes_must_be_named(cli, text_file, alive, dead):
    path = text_file("exit,status", f"1,{alive}", f"2,{dead}", f"3,{dead}")
    message = cli("rates", path, "--event", "status").refusal
    assert f"'{alive}', '{dead}'" in message
    assert "--event status=V" in message
    assert cli("rates", path, "--event", f"status={dead}").numbers("events") == [2]


@pytest.mark.parametrize(("no", "yes"), [("0.0", "1.0"), ("FALSE", "TRUE"), ("no", " Yes"), ("0", "1.00")])
def test_flags_as_people_write_them(cli, text_file, no, yes):
    assert cli("rates", text_file("exit,event", f"1,{no}", f"2,{yes}")).numbers("events") == [1]


def test_codes_stay_as_written_however_late_they_come(cli, text_file):
    lines = [f"{k},7,North,1,0" for k in range(100, 30_100)] + ["0042,0042,NA,1,0", "42,42,NA,1,1"]
    run = cli("rates", text_file("id,area,region,exit,event", *lines), "--by", "area,region")
    assert [(row["area"], row["region"]) for row in run.rows] == [("0042", "NA"), ("42", "NA"), ("7", "North")]


def test_a_legacy_code_page_keeps_its_labels(cli, tmp_path):
    (path := tmp_path / "a.csv").write_bytes("region,exit,event\nCôte d’Or,1,1\n".encode("cp1252"))
    assert cli("rates", path, "--by", "region").rows[0]["region"] == "Côte d’Or"


def test_a_timestamp_keeps_its_own_date_in_any_zone_and_on_standard_input():
    run = subprocess.run(
        [sys.executable, "-m", "survdb", "rates", "-", "--period", "2015,2016,2017"],
        input="entry,exit,event\n2015-12-01T23:30:00-08:00,2016-01-01T00:00:00+03:00,1\n",
        env=os.environ | {"TZ": "America/Los_Angeles"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert [line.split(",")[:3] for line in run.stdout.splitlines()[1:]] == [
        ["2015", "2016", "0"],
        ["2016", "2017", "1"],
    ]


def test_drifting_schemas_are_widened_and_a_missing_column_names_its_file(cli, tmp_path):
    pq.write_table(pa.table({"exit": [1], "event": [1], "sex": ["F"]}), tmp_path / "2019.parquet")
    pq.write_table(pa.table({"EVENT": [0.0], "exit": [2.25]}), tmp_path / "2020.parquet")
    assert cli("rates", tmp_path / "*.parquet").numbers("person_years") == [3.25]
    assert "'sex' is needed, but is missing from" in (message := cli("rates", tmp_path, "--by", "sex").refusal)
    assert "2020.parquet" in message


@pytest.mark.parametrize(("entry", "sentinel"), [("2020-10-21", "9999-12-31"), ("21/10/2020", "31/12/9999")])
def test_a_placeholder_exit_needs_the_end_of_the_study(cli, text_file, entry, sentinel):
    path = text_file("entry,exit,event", f"{entry},{sentinel},0")
    assert "--end" in cli("rates", path).refusal
    assert days(cli("rates", path, "--end", date(2020, 12, 31))) == [72]


def test_columns_that_only_a_definition_names_are_typed(cli, text_file):
    dated = text_file("entry,exit,event", "21/12/2024,NA,0", "01/01/2024,02/01/2024,1")
    assert days(cli("rates", dated, "--define", "exit=coalesce(exit, DATE '2024-12-31')")) == [11]
    decimal = text_file("dob;agein;ageout;event", "1900,5;20,25;30,5;1")
    run = cli("rates", decimal, "--define", "entry=dob + agein", "--define", "exit=dob + ageout")
    assert run.numbers("person_years") == [10.25]


def test_split_keeps_the_order_of_rows_whose_dates_are_looked_up(cli, text_file):
    lines = [f"{k},{1 + k % 28} March 2015,2015-04-{'99' if k % 2 else '02'},0" for k in range(5000)]
    run = cli("split", text_file("id,entry,exit,event", *lines), "--partial-dates", "mid", "--threads", 2)
    assert [int(row["id"]) for row in run.rows] == list(range(5000))


@pytest.mark.parametrize(("zone", "nanoseconds"), [("UTC", 86_400 * 10**9 - 1), ("Europe/Oslo", 82_800 * 10**9 - 1)])
def test_the_last_nanosecond_of_a_day_in_a_zone(read, tmp_path, zone, nanoseconds):
    table = pa.table({"exit": pa.array([nanoseconds, nanoseconds + 1, None], pa.timestamp("ns", zone))})
    pq.write_table(table, tmp_path / "a.parquet")
    for source in (table, tmp_path / "a.parquet"):
        assert read(source, times=["exit"])["exit"] == [date(1970, 1, 1), date(1970, 1, 2), None]


def test_the_timestamps_that_spark_writes_are_instants(cli, faults):
    run = cli("rates", faults / "int96.parquet", "--time-zone", "Europe/Oslo", "--period", "2008:2011:1")
    assert [row["period_from"] for row in run.rows if row["events"] == "1"] == ["2010"]


def test_decimals_of_more_than_38_digits(cli, read, faults):
    assert cli("rates", faults / "long_decimal.parquet", "--by", "sex").numbers("person_years") == [303.07, 606.06]
    assert read(pa.table({"a": pa.array([Decimal("303.07")], pa.decimal256(55, 52))}))["a"] == [303.07]


def test_whole_years_with_a_decimal_point_are_no_partial_dates(cli, faults):
    assert cli("rates", faults / "whole_years.csv", "--period", "2010:2013:1").numbers("person_years")[:2] == [4, 2]


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_timedelta_is_a_duration(read, tmp_path, unit):
    frame = pd.DataFrame({"exit": pd.to_timedelta([365.25, 1461, None], unit="D").as_unit(unit)})
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        assert read(source, times=["exit"])["exit"] == [1, 4, None]


def test_a_timedelta_takes_no_unit():
    frame = pd.DataFrame({"exit": pd.to_timedelta([1461], unit="D"), "event": [1]})
    assert survdb.Cohort(frame).rates().to_pandas()["person_years"].tolist() == [4]
    with pytest.raises(survdb.SurvdbError, match="timedeltas have their own"):
        survdb.Cohort(frame, unit="days").rates()
