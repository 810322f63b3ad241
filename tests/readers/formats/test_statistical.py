"""Stata, SAS and SPSS files."""

import re
from datetime import date, datetime

import pandas as pd
import pyreadstat
import pytest

from survdb import SurvdbError
from survdb.readers.formats import statistical

FRAME = pd.DataFrame(
    {
        "area": ["0042", "", "x"],
        "status": [1.0, 2.0, 2.0],
        "dead": [1.0, 0.0, 0.0],
        "entry": [date(1950, 3, 24), date(2015, 1, 1), date(2015, 1, 1)],
        "exit": [datetime(1959, 12, 31, 23), datetime(2015, 1, 11, 1), datetime(2015, 1, 21, 1)],
    }
)
LABELS = {"status": {1: "Alive", 2: "Dead"}, "dead": {0: "Dead", 1: "Alive"}}


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    path = tmp_path / f"a.{request.param}"
    getattr(pyreadstat, f"write_{request.param}")(FRAME, path, variable_value_labels=LABELS)
    return path


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_dates_and_codes_in_several_batches_and_cut_short(read, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(statistical, "_BATCH_CELLS", 10)
    getattr(pyreadstat, f"write_{kind}")(FRAME, path := tmp_path / "file")
    table = read(path, times=["entry", "exit"])
    assert table["entry"] == list(FRAME["entry"])
    assert table["exit"] == [date(1959, 12, 31), date(2015, 1, 11), date(2015, 1, 21)]
    assert (table["area"], repr(table["status"])) == (["0042", None, "x"], "[1, 2, 2]")
    path.write_bytes(path.read_bytes()[:-70])
    with pytest.raises(SurvdbError, match="cut short"):
        read(path)


def test_events_go_by_codes(cli, labelled):
    assert cli("rates", labelled, "--event", "status=2").numbers("events") == [2]
    assert "--event status=V" in cli("rates", labelled, "--event", "status").refusal
    assert "0 = Dead, 1 = Alive" in cli("rates", labelled, "--event", "dead").err


@pytest.fixture
def patients(tmp_path):
    frame = pd.DataFrame({"sex": [1, 1, 2, 2, 3], "status": [1, 2, 3, 3, 4], "exit": [1, 2, 3, 4, 5]})
    labels = {"sex": {1: "Male", 2: "Female"}, "status": {1: "Alive", 2: "Dead", 3: "Dead, cancer", 4: "Alive"}}
    pyreadstat.write_dta(frame, tmp_path / "patients.dta", variable_value_labels=labels)
    return tmp_path / "patients.dta"


@pytest.mark.parametrize(
    ("values", "events"), [("3", 2), ("dead", 1), ("Dead, cancer", 2), ("Dead,Dead, cancer", 3), ("Alive,2", 3)]
)
def test_an_event_is_named_by_its_code_or_its_label(cli, patients, values, events):
    assert cli("rates", patients, "--event", f"status={values}").numbers("events") == [events]


def test_a_value_that_is_no_label_or_has_two_meanings_is_refused(cli, patients, tmp_path):
    assert "2 = Dead" in cli("rates", patients, "--event", "status=Died").refusal
    assert "'Dead, cancer'" in cli("rates", patients, "--event", "status").refusal
    pyreadstat.write_dta(FRAME, path := tmp_path / "b.dta", variable_value_labels={"status": {1: "2", 2: "3"}})
    assert 'status="status"' in cli("rates", path, "--event", "status=2").refusal
    assert cli("rates", path, "--event", "status=2", "--define", "status=status").numbers("events") == [2]


@pytest.mark.parametrize(
    "command",
    [
        "rates --by sex",
        "curve --by sex",
        "lifetable --by sex --followup 0,9",
        "compare --exposure sex --reference Male",
        "split --followup 0,9",
    ],
)
def test_strata_show_their_labels(cli, patients, command):
    name, *options = command.split()
    assert {row["sex"] for row in cli(name, patients, "--event", "status=2,3", *options).rows} == {
        "Male",
        "Female",
        "3",
    }


@pytest.mark.parametrize("command", ["rates", "curve"])
def test_causes_show_their_labels_and_codes_that_share_one_stay_apart(cli, patients, command):
    rows = cli(command, patients, "--event", "status=1,3,4", "--cause", "status").rows
    assert {row["status"] for row in rows} == {"Alive (1)", "Alive (4)", "Dead, cancer"}


def test_a_definition_and_a_condition_see_the_codes(cli, patients):
    run = cli("rates", patients, "--event", "status=2", "--by", "sex", "--define", "sex=sex", "--where", "sex < 3")
    assert [row["sex"] for row in run.rows] == ["1", "2"]


def test_reference_rates_are_matched_on_labels_whatever_their_codes(cli, patients, tmp_path):
    rates = pd.DataFrame({"sex": [1, 2], "hazard": [0.5, 0.25]})
    pyreadstat.write_dta(rates, path := tmp_path / "r.dta", variable_value_labels={"sex": {1: "Female", 2: "Male"}})
    run = cli("smr", patients, "--event", "status=2", "--where", "sex < 3", "--reference-rates", path)
    assert run.numbers("expected") == [3 * 0.25 + 7 * 0.5]


def test_a_labelled_history_keeps_its_labels_off_the_residences_own_columns(cli, tmp_path):
    days = [date(2015, 1, 1), date(2015, 1, 11)]
    frame = pd.DataFrame({"id": [1, 1], "event": [1, 7], "day": days, "sex": [2, 2]})
    labels = {"event": {1: "ENU", 7: "DTH"}, "sex": {2: "Female"}}
    pyreadstat.write_dta(frame, path := tmp_path / "a.dta", variable_value_labels=labels)
    history = ["split", path, "--event-code", "event", "--event-date", "day", "--followup", "0,1"]
    for options in ([], ["--define", "event=if(event = 1, 'ENU', 'DTH')"]):
        assert [(row["sex"], row["event"]) for row in cli(*history, *options).rows] == [("Female", "1")]


def test_files_whose_labels_disagree_are_refused(read, labelled, tmp_path):
    pyreadstat.write_dta(FRAME, tmp_path / "b.dta", variable_value_labels={"status": {1: "Dead"}})
    with pytest.raises(SurvdbError, match="other labels"):
        read([labelled, tmp_path / "b.dta"])


def test_monthly_dates_are_partial(read, tmp_path):
    pd.DataFrame({"exit": [datetime(2015, 3, 1)]}).to_stata(tmp_path / "a.dta", convert_dates={"exit": "tm"})
    assert read(tmp_path / "a.dta", times=["exit"], partial_dates="mid")["exit"] == [date(2015, 3, 16)]


@pytest.fixture(params=["dta", "sav"])
def survey(request, tmp_path):
    """The path, and the code for the date of the second person's death, which is unknown. The third is alive."""
    is_stata = request.param == "dta"
    refused, unknown = ("a", "b") if is_stata else (8, 9)
    start, day = (0, 1) if is_stata else (11_903_760_000, 86_400)  # 1 January 1960
    frame = pd.DataFrame(
        {
            "entry": [start] * 4,
            "exit": [start + 20 * day] * 4,
            "death": [start + 10 * day, unknown, None, None],
            "dead": [1, 1, 0, 0],
            "smokes": [1, refused, unknown, None],
            "dose": [2, unknown, 3, 4],
        }
    )
    codes = {name: [refused, unknown] for name in ("death", "smokes", "dose")}
    getattr(pyreadstat, f"write_{request.param}")(
        frame,
        path := tmp_path / f"a.{request.param}",
        variable_format=dict.fromkeys(["entry", "exit", "death"], "%td" if is_stata else "DATE11"),
        variable_value_labels={"smokes": {1: "yes", refused: "refused", unknown: "unknown"}},
        **{"missing_user_values" if is_stata else "missing_ranges": codes},
    )
    return path, ".b" if is_stata else "9"


@pytest.mark.parametrize("event", ["--event-date death", "--event-date died --define died=death"])
def test_an_unknown_date_of_death_is_not_survival(cli, survey, event):
    path, code = survey
    assert re.search(r"'death' is a user-missing value.*1 row \(row 2", cli("rates", path, *event.split()).refusal)
    run = cli("rates", path, *event.split(), "--missing", code)
    assert (run.numbers("events"), run.numbers("person_years")) == ([1], [pytest.approx(70 / 365.25)])


def test_labelled_user_missing_values_are_strata_of_their_own(cli, survey):
    rows = cli("rates", survey[0], "--event", "dead", "--by", "smokes").rows
    assert {row["smokes"]: row["events"] for row in rows} == {"yes": "1", "refused": "1", "unknown": "0", "": "0"}


def test_user_missing_values_are_no_measurements(cli, read, survey, monkeypatch):
    monkeypatch.setattr(statistical, "_BATCH_CELLS", 2)
    path, code = survey
    table = read(path, ["dose", "smokes"])
    assert table == {"dose": [2, None, 3, 4], "smokes": [1, None, None, None]}
    assert f"'dose' has 1 user-missing value ({code})" in " ".join(table.rows.notes)
    assert cli("rates", path, "--event", "dead", "--where", "dose > 2").numbers("events") == [0]


def test_user_missing_values_in_one_of_several_files(read, survey, text_file):
    table = read([text_file("death,smokes", "1960-01-05,1"), survey[0]], ["death", "smokes"], times=["death"])
    assert list(table.faults.values()) == [[2]]


def test_a_user_missing_year_is_no_empty_date(read, tmp_path):
    frame = pd.DataFrame({"y": [2015, 9999, None], "m": [3, None, None], "d": [24, None, None]})
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", missing_ranges={"y": [{"lo": 9000, "hi": 9999}]})
    assert list(read(path, ["death"], times=["death"], date_parts={"death": "y,m,d"}).faults.values()) == [[2]]


def test_user_missing_values_in_transport_and_portable_files(read, tmp_path):
    frame = pd.DataFrame({"EXIT": [1, None, 9]})
    pyreadstat.write_xport(frame, xpt := tmp_path / "a.xpt")
    xpt.write_bytes(xpt.read_bytes().replace(b"." + bytes(7), b"B" + bytes(7)))
    assert list(read(xpt, times=["EXIT"]).faults.values()) == [[2]]

    # After a variable's name and formats, the record 8 declares a missing value.
    pyreadstat.write_por(frame, por := tmp_path / "a.por")
    text = re.sub(rb"(/EXIT(\d+/){6})", rb"\g<1>89/", por.read_bytes().replace(b"\r\n", b""))
    por.write_bytes(b"".join(text[k : k + 80].ljust(80, b"Z") + b"\r\n" for k in range(0, len(text), 80)))
    assert list(read(por, times=["EXIT"]).faults.values()) == [[3]]


def test_only_the_date_formats_of_sas_make_dates(read, faults, tmp_path):
    assert len(set(read(faults / "user_format.xpt")["cod"]) - {None, 0}) == 3
    formats = {"a": "EURDFDT20.", "b": "EURDFDD10.", "c": "YYMMDDN8.", "d": "DATEGRP."}
    frame = pd.DataFrame({"a": [86_400], "b": [1], "c": [1], "d": [1]})
    pyreadstat.write_xport(frame, path := tmp_path / "a.xpt", variable_format=formats)
    assert [cell for (cell,) in read(path).values()] == [date(1960, 1, 2)] * 3 + [1]


def test_a_history_keeps_its_user_missing_causes_apart(cli, tmp_path):
    days = [date(2015, 1, 1), date(2015, 1, 11)] * 2
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "eventcode": ["ENU", "DTH"] * 2, "eventdate": days})
    pyreadstat.write_sav(
        frame.assign(why=[None, 8, None, 9]),
        path := tmp_path / "a.sav",
        variable_value_labels={"why": {1: "malaria", 8: "refused"}},
        missing_ranges={"why": [8, 9]},
    )
    rows = cli("rates", path, "--cause", "why").rows
    assert {row["why"]: row["events"] for row in rows} == {"refused": "1", "missing (9)": "1"}
