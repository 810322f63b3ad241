"""Whole tables against R's pyears and an independent count, under each plan."""

import csv

import pytest

import survdb
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.tabulate import tabulate

THORO = {"birth": "birthdat", "entry": "injecdat", "exit": "exitdat", "event": "exitstat=1"}
THORO_BANDS = {"by": "contrast", "age": "0:90:10+", "period": "1935:1985:10+", "followup": "0,1,5,10,20,40+"}
DMLATE = {"birth": "dobth", "entry": "dodm", "exit": "dox", "event_date": "dodth"}
DMLATE_BANDS = {"by": "sex", "age": "0:85:5+", "period": "1995:2009:1+", "followup": None}
CASES = {
    "thoro_pyears": ("thoro", THORO, THORO_BANDS, {"closed": "right", "year": "365.25"}, {"rel": 1e-9}),
    "thoro_calendar": ("thoro", THORO, THORO_BANDS, {}, {"rel": 1e-9}),
    "dmlate_pyears": ("dmlate", DMLATE, DMLATE_BANDS, {"closed": "right"}, {"abs": 1e-6}),
}


def assert_matches(rows, path, tolerance):
    with open(path) as file:
        expected = list(csv.DictReader(file))
    stratum, *edges = list(expected[0])[:-2]

    def cells(rows, column):
        return {(str(row[stratum]), *(float(row[edge]) for edge in edges)): float(row[column]) for row in rows}

    assert cells(rows, "events") == cells(expected, "events")
    assert cells(rows, "person_years") == pytest.approx(cells(expected, "person_years"), **tolerance)


@pytest.mark.parametrize("case", CASES)
def test_the_command_line(case, cli, reference):
    data, columns, bands, rules, tolerance = CASES[case]
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (columns | bands | rules).items() if value]
    run = cli("rates", reference / "data" / f"{data}.csv", *flags)
    assert_matches(run.rows, reference / "expected" / f"{case}.csv", tolerance)


@pytest.mark.parametrize("plan", ["classes", "rows"])
@pytest.mark.parametrize("case", CASES)
def test_each_plan(case, plan, reference):
    data, columns, bands, rules, tolerance = CASES[case]
    study = survdb.Cohort(reference / "data" / f"{data}.csv", **columns)._study
    scales = choose_scales(study, bands["age"], bands["period"], bands["followup"], None)
    table, _ = tabulate(study, scales, by=[bands["by"]], plan=plan, **rules)
    assert_matches(table.to_pylist(), reference / "expected" / f"{case}.csv", tolerance)
