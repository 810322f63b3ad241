"""survdb_person_time and survdb_split give exactly what the library gives."""

import datetime
import random

import pyarrow as pa
import pyarrow.parquet
import pytest

import survdb

DAY = datetime.timedelta(1)
AWKWARD = [(1, 1), (1, 29), (1, 31), (2, 28), (3, 1), (3, 31), (6, 30), (7, 1), (12, 31)]


def awkward_date(draw, first_year, last_year):
    year = draw.randint(first_year, last_year)
    if draw.random() < 0.2:
        return datetime.date(year // 4 * 4, 3, 1) - DAY
    return datetime.date(year, *draw.choice(AWKWARD)) + DAY * draw.choice([0, 0, 0, -1, 1, draw.randrange(365)])


def spells(seed, people=400, numbers=False):
    """Spells around 1900, which has no leap day, that often begin and end on birthdays and New Years."""
    draw, rows = random.Random(seed), []
    for person in range(people):
        birth, entry, exit = sorted(awkward_date(draw, *years) for years in [(1888, 1902), (1895, 1904), (1898, 1909)])
        entry = draw.choice([entry, entry, birth])
        exit = draw.choice([exit, exit, exit, entry, entry + DAY * draw.choice([1, 7, 28, 31, 365, 1461])])
        times = {"birth": birth, "entry": entry, "exit": exit, "onset": awkward_date(draw, 1894, 1904)}
        if numbers:
            times = {name: date.year + round((date.timetuple().tm_yday - 1) / 366, 3) for name, date in times.items()}
        rows.append({"person": person, "sex": draw.choice(["F", "M", None]), **times, "event": draw.randint(0, 1)})
    return pa.Table.from_pylist(rows)


GRIDS = [
    {"age": "0:15:1+", "period": "1896:1908:1"},
    {"age": "0,7d,28d,1,2.5,3.3,5:12:5", "period": "1899-02-28,1900-03-01,1900-03-02,1904-02-29+"},
    {"age": "1:10:3", "period": "1895.5:1906:2.25+", "followup": "0,1m,6m:30m:6m"},
    {"followup": "0:40m:1m", "period": "1899-01-31:1902-01-01:1m"},
    {"followup": "-2,-6m,0,30d,1:4:1+", "origin": "onset", "age": "0,4,8+"},
    {"period": "1900:1901:28d"},
]
RULES = [("left", "calendar"), ("right", "calendar"), ("left", "365.25"), ("right", "365.25")]
CASES = [(grid, *rule, False) for grid in GRIDS for rule in RULES]
CASES += [(grid, closed, "calendar", True) for grid, (closed, _) in zip(GRIDS, RULES * 2, strict=False)]


def cohort_and_bands(table, grid):
    bands = {name: value for name, value in grid.items() if name != "origin"}
    return survdb.Cohort(table, origin=grid.get("origin")), bands


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=str)
@pytest.mark.slow
def test_person_time_is_the_librarys(client, seed, case):
    grid, closed, year, numbers = case
    table = spells(seed, numbers=numbers)
    cohort, bands = cohort_and_bands(table, grid)
    expected = cohort.person_time(by="sex", closed=closed, year=year, **bands)
    client.table("spells", table)

    cells = client.call("person_time", "spells", by="sex", closed=closed, year=year, off_table=True, **grid).to_pylist()

    off_table = [cell for cell in cells if not cell["on_table"]]
    assert [cell for cell in cells if cell.pop("on_table")] == expected.to_arrow().to_pylist()
    assert sum(cell["events"] for cell in off_table) == expected.accounting.events_off_table
    off_time = sum(cell["person_years"] for cell in off_table)
    assert off_time == pytest.approx(expected.accounting.person_years_off_table, rel=1e-12)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES))[::3], ids=str)
@pytest.mark.slow
def test_split_rows_are_the_librarys(client, tmp_path, seed, case):
    grid, closed, year, numbers = case
    table = spells(seed, people=150, numbers=numbers)
    cohort, bands = cohort_and_bands(table, grid)
    cohort.split(tmp_path / "pieces.parquet", closed=closed, year=year, **bands)
    expected = pyarrow.parquet.read_table(tmp_path / "pieces.parquet")
    client.table("spells", table)

    pieces = client.call("split", "spells", closed=closed, year=year, **grid)

    order = [(name, "ascending") for name in expected.column_names if name == "person" or name.endswith("_from")]
    assert pieces.column_names == expected.column_names
    assert pieces.cast(expected.schema).sort_by(order).to_pylist() == expected.sort_by(order).to_pylist()


def one_spell(client, **changes):
    values = {"birth": "DATE '1960-02-29'", "entry": "DATE '2015-10-01'", "exit": "DATE '2016-03-01'", "event": "1"}
    columns = ", ".join(f"{value} AS {name}" for name, value in (values | changes).items())
    client.connection.execute(f"CREATE OR REPLACE TABLE people AS SELECT {columns}")
    return "people"


def test_one_person_by_hand(client):
    cells = client.call("person_time", one_spell(client), age=[55, 56, 57], period="2015:2017:1")
    # 92 days of 2015, 59 more until the 56th birthday on 29 February, and that day.
    assert [tuple(cell.values()) for cell in cells.to_pylist()] == [
        (55, 56, 2015, 2016, 0, 92 / 365.25),
        (55, 56, 2016, 2017, 0, 59 / 365.25),
        (56, 57, 2016, 2017, 1, 1 / 365.25),
    ]


def test_time_off_the_table_has_open_edges(client):
    cells = client.call("person_time", one_spell(client), period="2016-01-01,2016-02-01", off_table=True)
    january, february = datetime.date(2016, 1, 1), datetime.date(2016, 2, 1)
    assert [tuple(cell.values()) for cell in cells.to_pylist()] == [
        (None, january, 0, 92 / 365.25, False),
        (january, february, 0, 31 / 365.25, True),
        (february, None, 1, 29 / 365.25, False),
    ]


def test_any_names_will_do(client):
    client.connection.execute("""
        CREATE TABLE breaks AS SELECT 'x' AS "it's, {0}", 7 AS path, 1950 AS "d""ob",
            2000 AS exit, 2004 AS entry, TRUE AS birth
    """)
    names = {"birth": 'd"ob', "entry": "exit", "exit": "entry", "event": "birth"}
    [cell] = client.call("person_time", "breaks", by=["it's, {0}", "path"], age="50+", **names).to_pylist()
    assert cell == {"it's, {0}": "x", "path": 7, "age_from": 50, "age_to": None, "events": 1, "person_years": 4}
    assert client.call("split", "breaks", age="50,52+", **names)["stop"].to_pylist() == [2002, 2004]


def test_no_spells_give_no_cells(client):
    client.table("spells", spells(1, people=3).slice(0, 0))
    assert len(client.call("person_time", "spells", age="0,5+", period="1900+")) == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"exit": "NULL::DATE"}, "1 row: missing exit"),
        ({"birth": "NULL::DATE"}, "missing birth"),
        ({"exit": "DATE '2015-09-30'"}, "exit before entry"),
        ({"birth": "DATE '2015-10-02'"}, "entry before birth"),
        ({"birth": "DATE '1880-01-01'"}, "age past 130"),
        ({"exit": "DATE '9999-12-31'"}, "placeholder"),
        ({"event": "2"}, "unknown event code"),
        ({"event": "NULL"}, "unknown event code"),
        ({"birth": "1960"}, "dates and numbers"),
        ({"exit": "'2016-03-01'"}, "VARCHAR"),
        ({"birth": "19600229", "entry": "20151001", "exit": "20160301"}, "too large"),
    ],
)
def test_an_impossible_row_is_an_error(client, changes, cause):
    assert cause in client.refusal("person_time", one_spell(client, **changes), age="0+")


@pytest.mark.parametrize("macro", ["person_time", "split"])
def test_an_impossible_row_cannot_be_filtered_away_afterwards(client, macro):
    client.connection.execute("CREATE TABLE t AS FROM (VALUES (1, 2, 1), (5, 4, 0)) AS t(entry, exit, event)")
    with pytest.raises(Exception, match="exit before entry"):
        client.connection.execute(f"SELECT count(*) FROM registry.survdb_{macro}('t') WHERE events = 1").fetchall()


def test_overlaps_are_refused_when_an_id_is_named(client):
    client.connection.execute(
        "CREATE TABLE t(who, entry, exit, event) AS VALUES (1, 0, 2, 0), (1, 2, 3, 0), (2, 0, 2, 0), (2, 1, 3, 1)"
    )
    assert "1 row: overlaps" in client.refusal("person_time", "t", id="who")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"age": "0,5,5"}, "must rise"),
        ({"age": "5:0:1"}, "must rise"),
        ({"age": "0:85+"}, "cannot read '0:85'"),
        ({"age": "0,five"}, "cannot read 'five'"),
        ({"age": "5"}, "no band"),
        ({"age": ""}, "cannot read"),
        ({"period": "90:99:1"}, "no calendar year"),
        ({"period": "2015-02-30+"}, "cannot read"),
        ({"followup": "0,30d,1m"}, "different order"),
        ({"closed": "both"}, "left, right"),
        ({"year": 365}, "calendar, 365.25"),
        ({"by": "events"}, "Rename"),
    ],
)
def test_bad_options_are_refused(client, options, cause):
    assert cause in client.refusal("person_time", one_spell(client, events="1"), **options)


def test_split_refuses_a_column_that_it_would_repeat(client):
    assert "Rename" in client.refusal("split", one_spell(client, Start="1"), age="0+")


def with_event_dates(seed):
    """The event is a date, which may come after the exit, and some are still followed."""
    draw, rows = random.Random(seed), spells(seed, people=200).drop_columns(["event", "onset"]).to_pylist()
    for row in rows:
        row["ill"] = draw.choice([None, row["exit"], row["entry"], max(row["entry"], awkward_date(draw, 1899, 1906))])
        row["exit"] = draw.choice([row["exit"], row["exit"], None])
    return pa.Table.from_pylist(rows)


@pytest.mark.parametrize("closed", ["left", "right"])
def test_event_dates_and_the_study_window_are_the_librarys(client, closed):
    table = with_event_dates(1)
    study = {"event_date": "ill", "start": "1900-03-01", "end": datetime.date(1903, 12, 31)}
    bands = {"by": "sex", "age": "0:20:5+", "followup": "0,1,3+", "closed": closed}
    client.table("spells", table)
    cells = client.call("person_time", "spells", **study, **bands)
    assert cells.to_pylist() == survdb.Cohort(table, **study).person_time(**bands).to_arrow().to_pylist()


@pytest.mark.parametrize(("closed", "events", "days"), [("left", 7, 91), ("right", 6, 81)])
def test_a_week_as_the_study_window(client, faults, closed, events, days):
    week = {"start": "2021-03-01", "end": "2021-03-07", "closed": closed}
    [cell] = client.call("person_time", str(faults / "window.csv"), **week).to_pylist()
    assert cell == {"events": events, "person_years": days / 365.25}


def test_an_event_date_and_an_end_need_no_exit(client):
    people = one_spell(client, ill="NULL::DATE")
    [piece] = client.call("split", people, exit=None, event_date="ill", end="2015-12-31").to_pylist()
    assert (piece["stop"], piece["events"]) == (datetime.date(2016, 1, 1), 0)


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({}, {"start": "2016-01-01", "end": "2015-01-01"}, "Swap them"),
        ({}, {"end": "spring"}, "cannot start or end at spring"),
        ({}, {"end": 2016}, "dates and numbers"),
        ({}, {"exit": None}, "needs an end"),
        ({"exit": "NULL::DATE"}, {"end": "2020-01-01"}, "event without a date"),
        ({"ill": "NULL::DATE", "mi": "1"}, {"event": "mi", "event_date": "ill"}, "event without a date"),
        ({"ill": "DATE '2001-01-01'"}, {"event_date": "ill"}, "exit before entry"),
    ],
)
def test_a_window_or_event_date_that_does_not_fit_is_refused(client, changes, options, cause):
    assert cause in client.refusal("person_time", one_spell(client, **changes), **options)


@pytest.mark.parametrize(
    ("macro", "options", "missing"),
    [
        ("person_time", {"by": "Entry,sex"}, "sex"),
        ("split", {"birth": "dob", "age": "0+"}, "dob"),
        ("curve", {"event_date": "it's"}, "it's"),
        ("lifetable", {"entry": "doe"}, "doe"),
        ("rates", {}, "events"),
        ("compare", {"exposure": "town", "events": "event", "person_years": "event"}, "town"),
        ("expectancy", {"events": "event", "person_years": "event"}, "age_from"),
    ],
)
def test_a_missing_column_is_named(client, macro, options, missing):
    message = client.refusal(macro, one_spell(client), **options)
    assert message.endswith(f"people has no column {missing}. Its columns are: birth, entry, exit, event.")
