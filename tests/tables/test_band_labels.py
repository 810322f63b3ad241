import datetime

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survdb import SurvdbError, read_counts
from survdb.tables.band_labels import read_labels
from survdb.tables.bands import Band, NoBand, as_breaks


def edges(scale="age", **columns):
    rows = len(next(iter(columns.values())))
    table = read_counts(pa.table({**columns, "events": [1] * rows, "person_years": [1] * rows}))
    return list(zip(table[f"{scale}_from"], table[f"{scale}_to"], strict=True))


@pytest.mark.parametrize(
    "labels",
    [
        ["<1", "1-4", "5-9", "10+"],
        ["0", "1-4", "5-9", "10+"],
        ["0-1", "1-4", "5-9", "10+"],
        ["0-1", "1-5", "5-10", "10+"],
        ["Under 1 year", "1–4 years", "5 to 9 years", "10 years and over"],
        ["< 1 year", "01-04", "05-09", ">=10"],
        ["Y_LT1", "Y1-4", "Y5-9", "Y_GE10"],
        ["[0,1)", "[1,5)", "[5,10)", "[10,Inf)"],
        ["0-11 months", "Age 1-4", "5-<10", "≥10"],
        ["0", "1-4", "5-9", ">9"],
        ["0-", "1-", "5-", "10-"],
        ["0", "1-4", "5-9", "10-"],
        [" 0", " 01-04 ", " 05-09", " 10 y mas"],
        [0, 1, 5, 10],
        [0.0, 1.0, 5.0, 10.0],
    ],
)
def test_ways_to_write_the_same_ages(labels):
    assert edges(age=labels) == [(0, 1), (1, 5), (5, 10), (10, None)]


def test_a_last_range_follows_the_habit_of_the_others():
    assert edges(age=["5-9", "10-14"]) == [(5, 10), (10, 15)]
    assert edges(age=["5-10", "10-15"]) == [(5, 10), (10, 15)]
    assert edges(age=["65-74"]) == [(65, 75)]


def test_a_bare_number_beside_ranges_is_one_year():
    assert edges(age=["0", "5-9"]) == [(0, 1), (5, 10)]


def test_upper_edges_may_be_completed_ages():
    assert edges(age_from=[0, 1, 5], age_to=[0, 4, 9]) == [(0, 1), (1, 5), (5, 10)]


def test_a_saved_table_with_empty_bands_left_out_is_not_read_as_completed_ages():
    assert edges(age_from=[50, 52, 54], age_to=[51, 53, None]) == [(50, 51), (52, 53), (54, None)]


def test_periods():
    assert edges("period", year=[1990, 1991, 1995]) == [(1990, 1991), (1991, 1992), (1995, 1996)]
    assert edges("period", year=[1931, 1936]) == [(1931, 1936), (1936, 1941)]
    assert edges("period", period=["1990-1994", "1995-04"]) == [(1990, 1995), (1995, 2005)]
    months = [datetime.date(2020, month, 1) for month in (1, 2, 3)]
    assert edges("period", period=months[:2]) == [(months[0], months[1]), (months[1], months[2])]


@pytest.mark.parametrize("label", ["05-Sep", "9-5", "999", "old"])
def test_what_is_no_age_is_refused(label):
    with pytest.raises(SurvdbError, match="cannot be read as age bands"):
        edges(age=["0-4", label])


@pytest.mark.parametrize(
    ("labels", "days"),
    [
        (["2020-03", "2020-04"], ["2020-03-01", "2020-04-01", "2020-05-01"]),
        (["2001/02", "2001/03"], ["2001-02-01", "2001-03-01", "2001-04-01"]),
        (["2020M12", "2021M01"], ["2020-12-01", "2021-01-01", "2021-02-01"]),
        (["Jan., 2020", "February 2020"], ["2020-01-01", "2020-02-01", "2020-03-01"]),
        (["2020-Q4", "2021Q1"], ["2020-10-01", "2021-01-01", "2021-04-01"]),
        (["2020-W53", "2021W01"], ["2020-12-28", "2021-01-04", "2021-01-11"]),
    ],
)
def test_weeks_months_and_quarters(labels, days):
    first, second, end = map(datetime.date.fromisoformat, days)
    assert edges("period", period=labels) == [(first, second), (second, end)]


@pytest.mark.parametrize("label", ["2020-03", "202003", "2021-W53", "2020-Q5", "2020M13"])
def test_what_is_no_period_or_could_be_two_is_refused(label):
    with pytest.raises(SurvdbError, match="cannot be read as period bands"):
        edges("period", period_from=[label])


def test_years_of_two_digits_are_one_run():
    assert edges("period", period=["03-07", "93-97", "98-02"]) == [(1993, 1998), (1998, 2003), (2003, 2008)]


@pytest.mark.parametrize(
    "labels",
    [["Y_LT1", "Y1", "Y2", "Y_OPEN"], ["Less than 1 year", "1 year", "2 years", "Open-ended age class"]],
)
def test_an_open_class_starts_where_the_single_years_end(labels):
    assert edges(age=labels) == [(0, 1), (1, 2), (2, 3), (3, None)]


def test_single_years_that_say_so_are_not_open():
    assert edges(age=["0 years"]) == [(0, 1)]
    assert edges(age=["Y0", "Y5"]) == [(0, 1), (5, 6)]


def test_numbered_age_groups_are_not_read_as_years():
    with pytest.raises(SurvdbError, match="numbers of five-year groups"):
        edges(agegroup=list(range(1, 19)))


def test_edges_are_shown_as_breaks():
    assert as_breaks([0.0, 7 / 365.25, 1.0, 5.0, 10.0, 15.0, 20.0, None]) == "0,7d,1,5:20:5+"


PIECES = st.sampled_from([*"0159-+<>[],). dm", "10", "85", "1990", "2020-01-01", "to", "inf", "e-"])


@given(st.lists(st.lists(PIECES, max_size=6).map("".join), max_size=4), st.sampled_from(["age", "period"]))
def test_any_text_is_a_rising_band_or_none(texts, scale):
    for band in read_labels(scale, [(text, None) for text in texts], paired=False).values():
        assert isinstance(band, NoBand) or (isinstance(band, Band) and (band.upper is None or band.lower < band.upper))
