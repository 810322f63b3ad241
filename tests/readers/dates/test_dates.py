import contextlib
from datetime import date

import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from survdb import SurvdbError
from survdb.engine.opening import open_extract
from survdb.readers.dates.parsing import PLAIN, date_rules, meanings

DAY = date(2015, 3, 24)
FORMS = [
    *("2015-03-24", "2015/3/24", "24/03/2015", "24.3.2015", "24. 3. 2015", "3/24/2015", "20150324", "24032015"),
    *("3242015", "20150324.0", "24MAR2015", "24mar2015", "24-Mar-2015", "March 24, 2015", "24th of March 2015"),
    *("Tuesday, 24 March 2015", "24. März 2015", "24 de marzo de 2015", "2015年3月24日", "2015-Mar-24"),
    *("24MAR2015:23:59:59", "2015-03-24 23:59:59.123", "2015-03-24T00:00:00+14:00", "3/24/2015 11:59 PM"),
    "2015-03-24 00:00:00 UTC",
]


def test_each_usual_form_of_a_date(read):
    for form in FORMS:
        table = read(pa.table({"day": [form, None]}), times=["day"])
        assert (table["day"], table.faults) == ([DAY, None], {}), form


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2015-24-03", {"date_format": "%Y-%d-%m"}),
        ("2015083", {"date_format": "%Y%j"}),
        ("20150324101500", {"date_format": "%Y%m%d%H%M%S"}),
        ("24/03/2015 10:15", {"date_format": "%d/%m/%Y %H:%M"}),
        ("240315", {"date_format": "dmy", "latest_year": 2024}),
        ("24-Mar-15", {"latest_year": 2024}),
        ("42087.75", {"date_format": "excel"}),
        ("13646534400", {"date_format": "spss"}),
        (16518, {"date_origin": date(1970, 1, 1)}),
        (20150324, {"date_format": "ymd"}),
    ],
)
def test_forms_that_the_user_names(read, text, options):
    assert read(pa.table({"day": [text]}), times=["day"], **options)["day"] == [DAY]


def test_a_compact_pattern_does_not_take_a_month_for_a_day(read):
    table = read(pa.table({"day": ["20150324", "201511"]}), times=["day"], date_format="%Y%m%d")
    assert list(table.faults.values()) == [[2]]


def test_a_pattern_wins_over_a_decimal_year(read, text_file):
    table = read(text_file("a,b", "2015.03,1"), times=["a"], date_format="%Y.%m", partial_dates="first")
    assert table["a"] == [date(2015, 3, 1)]


@pytest.mark.parametrize(("choice", "day"), [("first", 1), ("mid", 15), ("last", 29)])
def test_partial_dates(read, choice, day):
    texts = ["2016-02", "02/2016", "Feb 2016", "2016-02-00", "2016-02-??", "UN-FEB-2016", "2016m2", "20160299"]
    table = read(pa.table({"day": texts}), times=["day"], partial_dates=choice)
    assert table["day"] == [date(2016, 2, day)] * len(texts)


def test_a_date_from_three_columns(read, text_file):
    path = text_file("y,m,d,x", "2015,3,24,1", "2015,Mar,,1", ",NA,,1", "2015,2,30,1", ",3,24,1")
    table = read(path, ["day"], ["day"], date_parts="day=y,m,d", partial_dates="mid")
    assert table["day"][:3] == [DAY, date(2015, 3, 16), None]
    assert list(table.faults.values()) == [[4, 5]]


def test_orders_are_never_mixed(read, text_file):
    path = text_file("a,b", "13/01/2015,01/02/2015", "01/02/2015,01/13/2015")
    with pytest.raises(SurvdbError, match="not all in one order"):
        read(path, times=["a", "b"])
    assert list(read(path, times=["a", "b"], date_format="dmy").faults.values()) == [[2]]


def test_a_column_that_a_spreadsheet_half_converted_is_refused(read, text_file):
    with pytest.raises(SurvdbError, match="two forms"):
        read(text_file("a,b", "2015-03-04,1", "13/04/2015,1"), times=["a"])


def test_the_reading_is_reported(read, text_file):
    table = read(text_file("a,b", "13/01/2015,1"), times=["a"])
    assert table.rows.readings == {"a": "dates, day first (%d/%m/%Y)", "b": "integers"}


def test_odd_dates_in_a_column_that_is_no_time_cost_no_row(read, text_file):
    table = read(text_file("seen,x", "2015-01-01,1", "2015-01-02,1", "soon,1", "NA,1"))
    assert (table["seen"], table.faults) == (["2015-01-01", "2015-01-02", "soon", None], {})
    assert table.rows.near_dates == ("seen",)
    assert "row 3" in table.rows.notes[0]


def test_an_empty_column_is_of_the_kind_of_the_other_times(cli, text_file):
    for row in ("2015-01-01,2016-01-01,", "2015.5,2016.5,NA"):
        assert cli("rates", text_file("entry,exit,death", row), "--event-date", "death").numbers("events") == [0]


def test_a_column_without_dates_is_refused_without_showing_it(read, text_file):
    with pytest.raises(SurvdbError, match="forms such as 'aaaa 99'"):
        read(text_file("a,b", "Anna 47,1"), times=["a"])


PIECES = ["0", "1", "03", "12", "31", "99", "2015", "9999", "0000", "mar", "-", "/", ".", " ", ":", "T", "?", "²", "٣"]
TEXTS = st.one_of(st.text(max_size=12), st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
OPTIONS = st.fixed_dictionaries(
    {
        "date_format": st.sampled_from([None, "dmy", "ymd", "sas", "excel", "%Y%j", "%d%b%y"]),
        "partial_dates": st.sampled_from([None, "mid"]),
        "latest_year": st.sampled_from([None, 2024]),
    }
)


@settings(max_examples=1000)
@given(TEXTS, OPTIONS)
@example("1/1/²²", {})
def test_any_text_has_sound_meanings_or_none(text, options):
    for span in meanings(text, date_rules(**options)).values():
        assert 0 <= (span.last - span.first).days <= 365


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(["%", "Y", "%Y", "%m", "%d", "%b", "%j", "%y", "%H", "(", "/", "\\"])).map("".join), TEXTS
)
def test_any_format_works_or_is_refused(date_format, text):
    with contextlib.suppress(SurvdbError):
        assert all(span.first <= span.last for span in meanings(text, date_rules(date_format)).values())


@given(
    st.dates(date(1800, 1, 1), date(2199, 12, 31)),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d%m%Y", "%d/%m/%Y", "%d%b%Y", "%B %d, %Y", "%d.%m.%Y"]),
)
def test_a_written_date_means_itself(day, form):
    found = meanings(day.strftime(form), date_rules())
    assert (found.get(PLAIN) or found["dmy"])[:2] == (day, day)


@settings(max_examples=60)
@given(st.lists(TEXTS, min_size=1, max_size=4), OPTIONS)
def test_any_column_gives_values_faults_or_a_refusal_but_never_a_silent_null(db, texts, options):
    texts = [text for text in texts if any(letter.isdigit() for letter in text)]
    try:
        rows = open_extract(pa.table({"day": ["2015-03-24", *texts]}), db, **options).read(["day"], ["day"])
    except SurvdbError as error:
        message = str(error)
    else:
        message = "--"
        flagged = " OR ".join([*rows.faults.values(), "FALSE"])
        assert db.rows(f"SELECT day IS NULL, ({flagged}) IS TRUE FROM ({rows.sql})").count((True, False)) == 0
    assert "--" in message


def test_a_condition_compares_dates_even_if_one_is_unreadable(cli, text_file):
    path = text_file("exit,event,seen", "1,1,31/01/2014", "2,1,01/02/2016", "4,1,13/02/2016", "8,1,soon")
    recent = ["rates", path, "--where", "seen > '2015-01-01'"]
    assert "'seen' is not a date (see --date-format or --missing): 1 row (row 4" in cli(*recent).refusal
    assert cli(*recent, "--on-invalid", "drop").numbers("person_years") == [6]
    assert cli("rates", path, "--where", "seen LIKE 's%'").numbers("person_years") == [8]


def test_a_definition_may_fill_or_mend_dates_of_which_one_is_unreadable(cli, text_file):
    path = text_file("entry,exit,event", "2024-12-01,2024-12-02,1", "2024-12-01,,0", "2024-12-01,2024-12-99,0")
    filled = ["rates", path, "--define", "exit=coalesce(exit, DATE '2024-12-31')"]
    assert "--partial-dates" in cli(*filled).refusal
    mended = "exit=CAST(replace(coalesce(exit, '2024-12-31'), '-99', '-11') AS DATE)"
    assert cli("rates", path, "--define", mended).numbers("person_years") == [41 / 365.25]
