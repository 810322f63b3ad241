"""The study window; and the same people, presented in different ways, give the same table."""

import random
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import survdb

BANDS = {"by": "sex", "age": "0:3:1+", "followup": "0,10d,1m+"}
FIRST = date(2020, 2, 1)


def day(number):
    return FIRST + timedelta(number)


def cells(table):
    """The events and the days in each cell."""
    found = Counter()
    for row in table.to_arrow().to_pylist():
        events, years = row.pop("events"), row.pop("person_years")
        found.update({(*row.values(), "events"): events, (*row.values(), "days"): round(years * 365.25)})
    return +found


def people(seed):
    """So many in so few days that every edge has entries, exits and events on it, and spells with no time."""
    draw = random.Random(seed)
    return [
        {
            "id": person,
            "sex": draw.choice("FM"),
            "birth": day(draw.randrange(40) - 365 * draw.randint(1, 3)),
            "entry": day(entry := draw.randrange(40)),
            "onset": day(entry),
            "exit": day(entry + draw.choice([0, 1, draw.randrange(40)])),
            "event": draw.randint(0, 1),
        }
        for person in range(400)
    ]


def in_pieces(rows, seed, overlap=0):
    """Each person as up to three spells, in no order. With an `overlap`, later ones start that many days early."""
    draw, pieces = random.Random(seed), []
    for row in rows:
        inner = [row["entry"] + timedelta(k) for k in range(1, (row["exit"] - row["entry"]).days)]
        cuts = sorted(draw.sample(inner, min(len(inner), 2)))
        for entry, exit in zip([row["entry"], *cuts], [*cuts, row["exit"]], strict=True):
            early = max(row["entry"], entry - timedelta(overlap))
            pieces.append(row | {"entry": early, "exit": exit, "event": row["event"] * (exit == row["exit"])})
    draw.shuffle(pieces)
    return pieces


def table(rows, closed, bands=BANDS, **study):
    return survdb.Cohort(pa.Table.from_pylist(rows), **study).person_time(closed=closed, **bands)


@pytest.mark.parametrize(("closed", "events", "days"), [("left", 7, 91), ("right", 6, 81)])
def test_a_week_holds_all_of_its_days(cli, faults, closed, events, days):
    run = cli("rates", faults / "window.csv", "--start", "2021-03-01", "--end", "2021-03-07", "--closed", closed)
    assert (run.numbers("events"), run.numbers("person_years")) == ([events], [days / 365.25])


def test_a_calendar_year_has_365_days(cli, text_file):
    path = text_file("entry,exit,event", "2000-01-01,2030-01-01,0")
    assert cli("rates", path, "--start", "2021", "--end", "2021-12-31").numbers("person_years") == [365 / 365.25]


def test_a_curve_ends_on_the_last_day_of_its_window(cli, text_file):
    path = text_file("entry,exit,event", "2020-01-01,2020-01-11,1", "2020-01-01,,0")
    run = cli("curve", path, "--end", "2020-01-11")
    assert (run.numbers("time")[-1], run.numbers("survival")[-1]) == (10 / 365.25, 0.5)


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("seed", range(2))
def test_a_window_is_a_period_and_consecutive_windows_add_up(seed, closed):
    rows, gap = people(seed), closed == "left"
    whole = cells(table(rows, closed, start=day(10), end=day(35)))
    period = cells(table(rows, closed, BANDS | {"period": [day(10), day(35 + gap)]}))
    assert whole == {(*key[:3], *key[5:]): amount for key, amount in period.items()}
    first = cells(table(rows, closed, start=day(10), end=day(20)))
    assert first + cells(table(rows, closed, start=day(20 + gap), end=day(35))) == whole


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("window", [{}, {"start": day(15), "end": day(35)}], ids=["all", "window"])
def test_one_spell_or_several_give_the_same_table(closed, window):
    rows = people(2)
    expected = cells(table(rows, closed, **window))
    assert cells(table(in_pieces(rows, 2), closed, origin="onset", **window)) == expected
    assert cells(table(in_pieces(rows, 3, overlap=2), closed, overlaps="merge", **window)) == expected


@pytest.mark.parametrize("closed", ["left", "right"])
@pytest.mark.parametrize("window", [{}, {"start": day(15), "end": day(35)}], ids=["all", "window"])
def test_a_row_for_each_event_gives_the_table_of_first_events(closed, window):
    rows, draw = people(4), random.Random(4)
    later = [row | {"exit": row["exit"] + timedelta(draw.randrange(20))} for row in rows if row["event"]]
    found = table([*later, *rows], closed, overlaps="first-event", **window)
    assert cells(found) == cells(table(rows, closed, **window))
    assert not found.warnings


def test_with_an_end_an_empty_exit_is_still_followed(cli, faults):
    options = ("rates", faults / "still_alive.csv", "--exit", "dod", "--event-date", "mi")
    run = cli(*options, "--end", "2019-12-31")
    assert (run.numbers("events"), run.numbers("person_years")) == ([1], [(7305 + 3653 + 1827) / 365.25])
    assert not run.warnings
    refused = cli(*options)
    assert "still followed, give the last day of follow-up with --end" in refused.refusal
    assert not refused.advice
    assert "33% of the rows, so the result may be biased" in cli(*options, "--on-invalid", "drop").warnings


def test_an_event_with_an_empty_exit_has_no_date(cli, text_file):
    path = text_file("entry,exit,event", "2000-01-01,,1")
    assert "event without a date" in cli("rates", path, "--end", "2019-12-31").refusal


def test_whoever_enters_after_the_end_is_outside_the_window_though_still_followed(text_file):
    path = text_file("entry,exit,event", "2000-01-01,2001-01-01,1", "2021-01-01,,0")
    accounting = survdb.Cohort(path, end="2019-12-31").person_time().accounting
    assert (accounting.dropped, accounting.excluded) == ({}, {"outside the study window": 1})


@pytest.mark.parametrize(
    ("end", "days"),
    [
        (pd.NaT, 366),
        (np.datetime64("NaT", "D"), 366),
        (pd.Timestamp("2000-01-10 12:00"), 10),
        (np.datetime64("2000-01-10T00"), 10),
    ],
)
def test_the_times_of_pandas_and_numpy_as_an_end(text_file, end, days):
    cohort = survdb.Cohort(text_file("entry,exit,event", "2000-01-01,2001-01-01,1"), end=end)
    assert cohort.person_time()["person_years"] == [days / 365.25]
