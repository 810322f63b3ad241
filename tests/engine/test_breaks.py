import contextlib
import itertools
import math
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survdb import SurvdbError
from survdb.engine.person_time.breaks import parse_breaks


@pytest.mark.parametrize(
    ("spec", "edges"),
    [
        ("0,1,5:20:5+", (0, 1, 5, 10, 15, 20, None)),
        (" 0 , 7d,28d, 1 ", (0, 7 / 365.25, 28 / 365.25, 1)),
        ("0:3m:1m", (0, 1 / 12, 2 / 12, 3 / 12)),
        ("0:0.3:0.1", (0, 0.1, 0.2, 0.3)),
        ("0:2:1,2:6:2", (0, 1, 2, 4, 6)),
        ("0:10:4", (0, 4, 8, 10)),
        ("-1,0+", (-1, 0, None)),
        (range(0, 11, 5), (0, 5, 10)),
        (np.arange(0, 11, 5), (0, 5, 10)),
        (np.array([0, 0.5, np.inf]), (0, 0.5, None)),
        ([0, 1 / 12, "1y", math.inf], (0, 1 / 12, 1, None)),
        ("0:2w:1w", (0, 7 / 365.25, 14 / 365.25)),
        ([timedelta(0), timedelta(28), None], (0, 28 / 365.25, None)),
        (np.array([0, 7, 28], "timedelta64[D]"), (0, 7 / 365.25, 28 / 365.25)),
        (np.array([0, 36], "timedelta64[h]").astype("timedelta64[ns]"), (0, 1.5 / 365.25)),
        ([np.timedelta64(6, "M"), np.timedelta64(1, "Y"), math.inf], (0.5, 1, None)),
    ],
)
def test_durations(spec, edges):
    assert parse_breaks(spec, "--age").edges == edges


@pytest.mark.parametrize(
    ("spec", "edges"),
    [
        ("1990:2000:5+", (1990, 1995, 2000, None)),
        ("2019,2020-03-15", (date(2019, 1, 1), date(2020, 3, 15))),
        ("2020-01-31:2020-04-01:1m", (date(2020, 1, 31), date(2020, 3, 1), date(2020, 3, 31), date(2020, 4, 1))),
        ("2020-01-06:2020-01-20:7d", (date(2020, 1, 6), date(2020, 1, 13), date(2020, 1, 20))),
        ([date(2020, 1, 6), None], (date(2020, 1, 6), None)),
        (np.array(["2020-01", "2020-02"], "datetime64[ns]"), (date(2020, 1, 1), date(2020, 2, 1))),
        ("2020-W01,2020w53+", (date(2019, 12, 30), date(2020, 12, 28), None)),
        ("2020-W52:2021-W02:1w", (date(2020, 12, 21), date(2020, 12, 28), date(2021, 1, 4), date(2021, 1, 11))),
    ],
)
def test_periods(spec, edges):
    assert parse_breaks(spec, "--period", period=True).edges == edges


@pytest.mark.parametrize(
    "spec", ["", "5", "0-85", "0:85", "0:85:0", "10,5", "0,5,5", "0+,5", "0:1e9:1", "0:99999:1d", 5]
)
def test_bad_breaks_get_the_right_form(spec):
    with pytest.raises(SurvdbError, match=r"--age: .* 0,1,5:85:5\+"):
        parse_breaks(spec, "--age")


def test_a_week_that_the_year_lacks_is_refused():
    with pytest.raises(SurvdbError, match="the ISO year 2021 has no week 53"):
        parse_breaks("2021-W01:2021-W53:1w", "--period", period=True)


@pytest.mark.parametrize("spec", [np.array([0, "NaT"], "timedelta64[D]"), np.array([0, 7], "timedelta64")])
def test_durations_of_no_known_length_are_refused(spec):
    with pytest.raises(SurvdbError, match=r"NaT|no unit"):
        parse_breaks(spec, "--followup")


PIECES = st.sampled_from(
    ["0", "1", "5", "12", ".5", "-", "1990", "2999", "2020-02-29", "2021-02-29", "2020-W53", "9" * 11, *",,::+dwmy "]
)


@settings(max_examples=600)
@given(st.text(max_size=30) | st.lists(PIECES, max_size=9).map("".join), st.booleans())
def test_any_text_gives_rising_edges_or_our_error(text, period):
    with contextlib.suppress(SurvdbError):
        breaks = parse_breaks(text, "--age", period=period)
        assert breaks.bands >= 1
        assert all(one.years < other.years for one, other in itertools.pairwise(breaks.points))
