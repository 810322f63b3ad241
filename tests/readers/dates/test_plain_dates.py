"""The shortcut for plain dates must give what looking at every text gives."""

from datetime import date

import pytest

from survdb import SurvdbError

FIRST_ROWS = 300
LATE_TEXTS = [
    *("", "NA", " . ", " 01/02/2015 ", "1/2/2015", "01/02/15", "01/02/015", "01/13/2015", "30/02/2015", "99/02/2015"),
    *("31/12/9999", "15/06/9999", "01/01/0001", "15/06/1499", "15/06/2200", "2015-02-01", "2015", "01.02.2015"),
    *("epoch", "epoch     ", "infinity", "-infinity"),
    *("01/02/2015 10:00", "01/02/2015x", "01/02/-2015", "15-02-01", "2015-2-1", "2015-02-30"),
]


def outcome(read, path, **options):
    try:
        table = read(path, times=["exit"], **options)
    except SurvdbError as error:
        return str(error)
    return table, table.faults, table.rows.notes


@pytest.mark.parametrize(
    ("first", "last", "date_format"),
    [
        *(("2015-03-24" if "-02-" in late else "24/03/2015", f"{late},", None) for late in LATE_TEXTS),
        *(("24/03/2015", f",{late}", None) for late in ("NA", "soon", "01/13/2015", "01/02/15")),
        *((first, "04/05/2015,", order) for first in ("3/24/2015", "03/04/2015") for order in (None, "dmy", "mdy")),
    ],
)
def test_a_late_value_is_read_as_it_is_without_the_shortcut(read, text_file, first, last, date_format):
    path = text_file("exit,seen,n", *[f"{first},{first},1"] * FIRST_ROWS, f"{last},1")
    # Any --missing rules the shortcut out.
    assert outcome(read, path, date_format=date_format) == outcome(read, path, date_format=date_format, missing="zz")


@pytest.mark.parametrize("late", ["01/02/15", "15/06/2200", "01/13/2015", "epoch"])
def test_what_strptime_alone_would_get_wrong_is_never_a_date(cli, text_file, late):
    path = text_file("entry,exit,event", *["24/03/1960,24/03/1961,0"] * FIRST_ROWS, f"24/03/1960,{late},1")
    assert f"row {FIRST_ROWS + 1}" in cli("rates", path).refusal


def test_plain_dates_are_not_looked_at_one_by_one(cli, text_file):
    path = text_file("entry,exit,death", *["24/03/2015,25/03/2015,NA"] * FIRST_ROWS, "24/03/2015,,03/04/2015")
    run = cli("rates", path, "--event-date", "death", "--show-sql")
    assert (run.numbers("events"), run.numbers("person_years")) == ([1], [(FIRST_ROWS + 10) / 365.25])
    assert "readers/plain_date" in run.err
    assert "readers/date_texts" not in run.err


def test_plain_dates_settle_the_order_of_other_columns_and_files(read, text_file):
    assert read(text_file("exit,seen", "24/03/2015,03.04.2015"), times=["exit"])["seen"] == [date(2015, 4, 3)]
    with pytest.raises(SurvdbError, match="not all in one order"):
        read(text_file("exit,seen", "24/03/2015,03.24.2015"), times=["exit"])
    files = [text_file("exit,n", "24/03/2015,1", name="a.csv"), text_file("n,exit", "1,03/04/2015", name="b.csv")]
    assert read(files, times=["exit"])["exit"] == [date(2015, 3, 24), date(2015, 4, 3)]
    with pytest.raises(SurvdbError, match="not all in one order"):
        read([*files, text_file("exit,n", "03/24/2015,1", name="c.csv")], times=["exit"])
