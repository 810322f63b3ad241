import csv
import datetime
import json
import random

import pyarrow as pa
import pytest

import survdb

EXTRACT = (
    "id,name,birth,entry,exit,event",
    "1,Secret,1950-03-02,2000-01-01,2005-01-01,0",
    "1,Secret,1950-03-02,2000-01-01,2005-01-01,0",  # 2: duplicate
    "1,Secret,1950-03-02,2004-01-01,2006-01-01,1",  # 3: overlap
    "1,Secret,1950-03-03,2007-01-01,2008-01-01,0",  # 4: after death, and another birth
    "2,,1890-01-01,2000-01-01,2005-01-01,0",  # 5: aged 115
    "3,,2090-01-01,2100-01-01,2100-01-01,0",  # 6: future, no time
    "4,,1950-01-01,2005-01-01,2000-01-01,0",  # 7
    "5,,1950-01-01,2000-01-01,,0",  # 8
    "6,,1950-01-01,2000-01-01,2005-01-01,9",  # 9
    "7,,1950-01-01,2000-01-01,9999-12-31,0",  # 10
)


def first_rows(findings):
    return {each["kind"]: [place["row"] for place in each["first"]] for each in findings}


def test_every_kind_is_reported_with_its_rows(cli, text_file):
    run = cli("check", text_file(*EXTRACT), "--json")
    assert run.status == 0
    report = json.loads(run.out)
    assert report["rows"] == {"read": 10, "usable": 6, "impossible": 4, "left_out": 0}
    assert first_rows(report["impossible"]) == {
        "exit before entry": [7],
        "missing exit": [8],
        "unknown event code": [9],
        "exit after 2199, a placeholder such as 9999-12-31": [10],
    }
    assert first_rows(report["doubtful"]) == {
        "duplicate spell of an id": [2],
        "overlaps an earlier spell of its id": [3],
        "time after an event of its id": [4],
        "birth differs within its id": [4],
        "age past 110": [5],
        "exit in the future": [6],
        "exit on entry": [6],
    }
    exit = report["columns"][4]
    assert (exit["role"], exit["missing"], exit["first"], exit["last"]) == ("exit", 1, "2000-01-01", "9999-12-31")
    assert {each["code"]: each["is_event"] for each in report["event_codes"]} == {"0": False, "1": True, "9": None}


def test_text_and_files(cli, text_file, tmp_path):
    path = text_file(*EXTRACT)
    text = cli("check", path, "--where", "id < 7").out
    assert "Rows: 10 read, 6 usable, 3 impossible, 1 left out." in text
    assert "exit before entry: 1 row (row 7" in text
    assert "Secret" not in text
    assert cli("check", path, "-o", tmp_path / "report.json", "--rejects", tmp_path / "bad.csv").status == 0
    assert json.loads((tmp_path / "report.json").read_text())["events"] == 1
    with open(tmp_path / "bad.csv") as file:
        assert [row["id"] for row in csv.DictReader(file)] == ["4", "5", "6", "7"]


def test_a_first_look_needs_no_options(cli, text_file):
    path = text_file("months,status", "3,1", ",2")
    report = json.loads(cli("check", path, "--json").out)
    assert [(each["name"], each["missing"]) for each in report["columns"]] == [("months", 1), ("status", 0)]
    assert "--exit" in report["notes"][0]
    assert "missing exit: 1 row" in cli("check", path, "--exit", "months").out
    assert "'months'" in cli("check", path, "--exit", "month").refusal


def test_an_event_history_is_checked_as_residences(cli, text_file):
    path = text_file("IndividualId,EventCode,EventDate", "1,ENU,2000-01-01", "1,OMG,2001-01-01", "1,DTH,2002-01-01")
    assert first_rows(json.loads(cli("check", path, "--json").out)["impossible"]) == {
        "residence closed but never opened": [3]
    }


@pytest.mark.parametrize(
    ("fill", "days"),
    [
        ({}, []),
        ({"month": 1, "day": 1}, ["1 January"]),
        ({"month": 7, "day": 1}, ["1 July"]),
        ({"day": 15}, ["day 15 of any month"]),
    ],
)
def test_heaping_is_found_but_the_ends_of_the_study_are_not(fill, days):
    rng = random.Random(1)
    births = [datetime.date(1930, 1, 1) + datetime.timedelta(rng.randrange(20_000)) for _ in range(3000)]
    births[:200] = [birth.replace(**fill) for birth in births[:200]]
    window = {"entry": [datetime.date(2000, 1, 1)] * 3000, "exit": [datetime.date(2010, 12, 31)] * 3000}
    heaps = survdb.Cohort(pa.table({"birth": births, **window})).check().to_dict()["heaping"]
    assert [(each["dates"], each["day"]) for each in heaps] == [("birth", day) for day in days]


def test_a_clean_register_raises_nothing(simulated):
    report = survdb.Cohort(simulated / "people.parquet", id="person").check().to_dict()
    assert (report["rows"]["usable"], report["impossible"], report["heaping"]) == (20_000, [], [])
