"""Seeded registers whose records crowd on entries, exits, band edges and each other, against a look at every day."""

import datetime
import functools
import random

import duckdb
import pyarrow as pa
import pytest

import survdb
from survdb.engine.linked import batches, each, follow_up
from survdb.engine.linked import records as linked_records
from tests import linked_by_day
from tests.linked_by_day import DAY

FIRST = datetime.date(2019, 12, 10)
PERIOD = [datetime.date(2019, 1, 1), datetime.date(2020, 1, 1), datetime.date(2020, 3, 1), datetime.date(2021, 1, 1)]
FOLLOWUP = [0, 10, 30]
WINDOW = {"start": datetime.date(2020, 1, 1), "end": datetime.date(2020, 2, 29)}
MOVES = {"out": "out", "in": "back"}
STATES = {
    "ever": {"ever": "drug"},
    "ever_lagged": {"ever": "drug", "lag": "1m"},
    "current": {"current": "drug"},
    "stockpiled": {"current": "drug", "grace": "3d", "stockpile": True, "lag": "2d"},
    "graced": {"current": "drug", "grace": "1m"},
    "latest": {"latest": "address", "value": "value"},
    "latest_lagged": {"latest": "address", "value": "value", "lag": "1m"},
    "count": {"count": "drug", "breaks": "2,3+"},
    "sum": {"sum": "drug", "value": "value", "breaks": "0,0.3,0.8,2+"},
    "duration": {"accrued": "drug", "breaks": "0d,10d,1m+", "grace": "2d"},
    "dose": {"accrued": "drug", "value": "value", "breaks": "1d,2d,21d+", "lag": "5d"},
    "since_first": {"since": "drug", "from": "first", "breaks": "0d,10d,30d,1m+"},
    "since_last": {"since": "drug", "from": "last", "breaks": "3d,10d+"},
}
DESIGNS = [
    {"outcome": "disease", "washout": "0d", **WINDOW},
    {"outcome": "disease", "lookback": "10d", "censor": "out", **WINDOW},
    {"observed": MOVES, "lookback": "1m", **WINDOW},
    {"outcome": "disease"},
    {"outcome": "disease", "washout": "10d"},
    {"outcome": "disease", "index": "drug", "observed": MOVES},
    {"outcome": "disease", "washout": "1m", "observed": "address", "lookback": "3d"},
    {"observed": "address", "index": "back", "censor": "disease"},
    {},
]


@functools.cache
def register(seed, several):
    draw = random.Random(seed)
    people, records = [], {name: [] for name in ("drug", "disease", "address", "out", "back")}
    for person in range(40):
        marks = [*PERIOD[1:3], datetime.date(2020, 1, 30), *(FIRST + draw.randrange(100) * DAY for _ in range(3))]

        def day(marks=marks):
            marks.append(draw.choice(marks) + draw.choice([0, 0, 0, 0, 1, -1, 3, 10, -10]) * DAY)
            return marks[-1]

        entry, exit = sorted([day(), day()] if draw.random() < 0.5 else [FIRST, day() + 20 * DAY])
        marks += [entry, exit, entry, exit]
        row = {"id": person, "birth": entry if draw.random() < 0.2 else datetime.date(1950, 1, 1)}
        people.append({**row, "entry": entry, "exit": exit, "event": draw.random() < 0.6})
        if several and entry < exit and draw.random() < 0.5:
            again = exit + draw.choice([0, 0, 3]) * DAY
            people.append({**row, "entry": again, "exit": again + 20 * DAY, "event": draw.random() < 0.6})
        for name, rows in records.items():
            for _ in range(draw.choice([0, 1, 1, 2, 3, 5])):
                date, length = day(), draw.choice([1, 3, 10, 10, 30, None])
                value = date.toordinal() % 3 if name == "address" else draw.choice([0, 0.1, 0.2, 0.7, 2])
                rows.append({"id": person, "date": date, "stop": length and date + length * DAY, "value": value})
    return people, records


def cohort(people, records, **design):
    tables = {name: {"path": pa.Table.from_pylist(rows), "end": "stop"} for name, rows in records.items()}
    return survdb.Cohort(pa.Table.from_pylist(people), records=tables, states=STATES, threads=1, **design)


def in_batches_of(monkeypatch, rows):
    for module in (batches, each, follow_up, linked_records):
        monkeypatch.setattr(module, "BATCH_ROWS", rows)


def cells(linked, by, closed="left", first=()):
    table = linked.person_time(by=by, period=PERIOD, followup="0,10d,30d+", closed=closed)
    return {
        (
            *(row[name] for name in (*first, *by)),
            PERIOD.index(row["period_from"]) + 1,
            FOLLOWUP.index(round(row["followup_from"] * 365.25)) + 1,
        ): [row["events"], round(row["person_years"] * 365.25)]
        for row in table.to_arrow().to_pylist()
    }


def by_day(people, records, design, by, closed="left"):
    study = {**design, "states": STATES}
    return linked_by_day.count(people, records, study, by, period=PERIOD, followup=FOLLOWUP, closed=closed)


@pytest.mark.parametrize("name", STATES)
def test_a_state_is_that_of_each_day(name):
    seed = list(STATES).index(name)
    people, records = register(seed, several=seed % 2)
    closed = ["left", "right"][seed // 2 % 2]
    assert cells(cohort(people, records), [name], closed) == by_day(people, records, {}, [name], closed)


@pytest.mark.parametrize("number", range(len(DESIGNS) + 4))
def test_a_design_follows_each_day(number):
    design, closed = DESIGNS[number % len(DESIGNS)], ["left", "right"][number % 2]
    people, records = register(100 + number, several=number % 3 == 0)
    by = [["current"], ["ever", "count"], []][number // 2 % 3]
    assert cells(cohort(people, records, **design), by, closed) == by_day(people, records, design, by, closed)


@pytest.mark.parametrize("closed", ["left", "right"])
def test_states_add_up_to_the_table_without_them(closed):
    linked = cohort(*register(200, several=True), outcome="disease", **WINDOW)
    summed = {}
    for key, (events, days) in cells(linked, ["stockpiled", "dose", "latest"], closed).items():
        total = summed.setdefault(key[3:], [0, 0])
        total[:] = total[0] + events, total[1] + days
    assert summed == cells(linked, [], closed)


def test_times_that_are_numbers_follow_the_same_rules():
    people, records = register(250, several=False)
    design = {"outcome": "disease", "washout": "10d", "observed": MOVES, "lookback": "3d"}
    by = ["stockpiled", "since_last"]

    def as_days(rows):
        times = [name for name in ("birth", "entry", "exit", "date", "stop") if name in rows[0]]
        return [row | {name: row[name] and (row[name] - FIRST).days for name in times} for row in rows]

    numbered = cohort(as_days(people), {name: as_days(rows) for name, rows in records.items()}, unit="days", **design)
    rows = zip(*numbered.person_time(by=by).to_arrow().to_pydict().values(), strict=True)
    found = {tuple(levels): [events, round(years * 365.25, 6)] for *levels, events, years in rows}
    assert found == totals(by_day(people, records, design, by))


@pytest.mark.parametrize("written", [int, "P{}".format])
def test_neither_the_order_of_records_nor_batches_change_anything(monkeypatch, written):
    people, records = register(300, several=True)
    design, by = DESIGNS[6], ["stockpiled", "sum"]
    whole = cohort(people, records, **design)
    expected, flow = cells(whole, by), whole.person_time(by=by).accounting.flow

    def shuffled(rows):
        return [{**row, "id": written(row["id"])} for row in random.Random(1).sample(rows, len(rows))]

    in_batches_of(monkeypatch, 110)
    batched = cohort(shuffled(people), {name: shuffled(rows) for name, rows in records.items()}, **design)
    assert cells(batched, by) == expected
    assert batched.person_time(by=by).accounting.flow == flow


MACROS = {
    "ever_lagged": "ever('people', 'drug', lag := '1m')",
    "stockpiled": "current('people', 'drug', grace := '3d', stockpile := TRUE, lag := '2d')",
    "latest": "latest('people', 'address', 'value', stop := 'stop')",
    "count": "total('people', 'drug', '2,3+')",
    "sum": "total('people', 'drug', '0,0.3,0.8,2+', value := 'value')",
    "duration": "accrued('people', 'drug', '0d,10d,1m+', grace := '2d')",
    "dose": "accrued('people', 'drug', '1d,2d,21d+', value := 'value', lag := '5d')",
    "since_last": "since('people', 'drug', '3d,10d+', since := 'last')",
}


@pytest.fixture(scope="module")
def analyst():
    people, records = register(400, several=True)
    with duckdb.connect() as connection:
        connection.execute(survdb.macro_script())
        for name, rows in {"people": people, **records}.items():
            connection.register(name, pa.Table.from_pylist(rows))
        yield connection


def totals(found):
    summed = {}
    for key, (events, days) in found.items():
        total = summed.setdefault(key[:-2], [0, 0])
        total[:] = total[0] + events, total[1] + days
    return summed


@pytest.mark.parametrize("name", MACROS)
def test_the_macros_give_the_states_of_each_day(analyst, name):
    rows = analyst.sql(
        f"SELECT state, sum(event), sum(exit - entry) FROM survdb_{MACROS[name]} GROUP BY ALL"
    ).fetchall()
    found = {(state,): figures for state, *figures in rows if any(figures)}
    assert found == totals(by_day(*register(400, several=True), {}, [name]))


@pytest.mark.parametrize("washout", [None, "10d"])
def test_the_macros_follow_one_another(analyst, washout):
    outcome = f"recurrent('censored', 'disease', '{washout}')" if washout else "outcome('censored', 'disease')"
    found = analyst.sql(f"""
        WITH observed AS (FROM survdb_observed('people', 'address')),
        delayed AS (FROM survdb_lookback('observed', '3d')),
        indexed AS (FROM survdb_index('delayed', 'drug')),
        censored AS (FROM survdb_censor('indexed', 'out'))
        SELECT sum(event), sum(exit - entry) FROM survdb_{outcome}
    """).fetchall()[0]
    design = {"observed": "address", "lookback": "3d", "index": "drug", "censor": "out", "outcome": "disease"}
    expected = by_day(*register(400, several=True), design | ({"washout": washout} if washout else {}), [])
    assert {(): list(found)} == totals(expected)


@pytest.mark.parametrize(
    ("design", "by", "closed", "batch"),
    [
        ({}, [], "left", 60),
        ({**WINDOW, "lookback": "3d"}, ["current"], "right", 10_000),
        ({**WINDOW, "washout": "10d", "observed": MOVES}, ["ever"], "left", 10_000),
    ],
)
def test_each_outcome_is_followed_as_if_it_were_the_only_one(monkeypatch, design, by, closed, batch):
    in_batches_of(monkeypatch, batch)
    people, records = register(500 + len(design), several=not by)
    expected = {}
    for code in {row["value"] for row in records["disease"]}:
        alone = {**records, "disease": [row for row in records["disease"] if row["value"] == code]}
        found = by_day(people, alone, {**design, "outcome": "disease"}, by, closed)
        expected |= {(code, *key): figures for key, figures in found.items()}
    assert cells(cohort(people, records, outcome="disease", each="value", **design), by, closed, ["value"]) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("accrued('people', 'drug', '1+', value := 'value', grace := '3d')", "cannot go with a value"),
        ("total('people', 'drug', '2,1')", "rising numbers"),
        ("ever('people', 'drug', lag := 'soon')", "length of time"),
        ("outcome('people', 'drug', date := 'stop')", "no id or no date"),
        ("current('people', 'drug', date := 'stop', stop := 'date')", "Some records"),
    ],
)
def test_the_macros_refuse_bad_input(analyst, call, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        analyst.sql(f"FROM survdb_{call}").fetchall()
