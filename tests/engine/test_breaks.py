import contextlib
import itertools
import math
from datetime import date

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


PIECES = st.sampled_from(
    ["0", "1", "5", "12", ".5", "-", "1990", "2999", "2020-02-29", "2021-02-29", "9" * 11, *",,::+dmy "]
)


@settings(max_examples=600)
@given(st.text(max_size=30) | st.lists(PIECES, max_size=9).map("".join), st.booleans())
def test_any_text_gives_rising_edges_or_our_error(text, period):
    with contextlib.suppress(SurvdbError):
        breaks = parse_breaks(text, "--age", period=period)
        assert breaks.bands >= 1
        assert all(one.years < other.years for one, other in itertools.pairwise(breaks.points))
