import datetime
import random

import pyarrow as pa
import pytest

import survdb


@pytest.fixture
def history(text_file):
    """history("ENU 2000-01-01, DTH 2000-02-01", ...): one text for each person, all born on 2000-01-01."""

    def write(*people):
        rows = (
            f"{person},2000-01-01,{event.strip().replace(' ', ',')}"
            for person, events in enumerate(people, 1)
            for event in events.split(",")
        )
        return text_file("IndividualId,DoB,EventCode,EventDate", *rows)

    return write


def deaths_and_days(run):
    return [(row["events"], round(float(row["person_years"]) * 365.25)) for row in run.rows]


def test_under_five_mortality_is_one_command(cli, history):
    path = history(
        "BTH 2000-01-01, OBS 2000-06-01, DTH 2001-01-01, OBE 2010-01-01",  # 366 days
        "IMG 2003-01-01, OMG 2003-02-01, IMG 2004-12-01, DTH 2006-01-01",  # 31 and 31 days under five
    )
    run = cli("rates", path, "--age", "0,5")
    assert deaths_and_days(run) == [("1", 428)]
    assert run.numbers("rate") == [pytest.approx(1000 * 365.25 / 428)]
    assert "ignored: OBS (1)" in run.err


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("DTH 2000-01-01, BTH 2000-01-01", ("1", 0)),
        ("ENU 2000-01-01, ENT 2000-01-11, EXT 2000-01-11, OBE 2000-01-31", ("0", 30)),
        ("ENU 2000-01-01, DTH 2000-01-11, ENT 2000-01-11, EXT 2000-01-11", ("1", 10)),
        ("ENU 2000-01-01, IMG 2000-01-11, OMG 2000-01-11, OBE 2000-01-31", ("0", 30)),
        ("OMG 2000-01-11, IMG 2000-01-11, IMG 2000-01-21, OBE 2000-01-31", ("0", 10)),
        ("enu 2000-01-01, obe 2000-01-31, dth 2000-01-31", ("1", 30)),
    ],
)
def test_events_on_one_day(cli, history, events, expected):
    assert deaths_and_days(cli("rates", history(events, "ENU 2000-01-01, OBE 2000-01-01"))) == [expected]


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ("ENU 2000-01-01, DTH 2000-01-11, IMG 2000-02-01, OBE 2000-03-01", "event after death: 1 row (row 3"),
        ("ENU 2000-01-01, OMG 2000-01-11, DTH 2000-02-01", "closed but never opened: 1 row (row 3"),
        ("ENU 2000-01-01, IMG 2000-01-11, OBE 2000-02-01", "opened again before it was closed: 1 row (row 1"),
        ("ENU 2000-01-01, OMG 2000-01-11, BTH 2000-02-01, OBE 2000-03-01", "not the first event: 1 row (row 3"),
        ("ENU 2000-01-01, DTH_, OBE 2000-03-01", "same person has no date or code: 1 row (row 1"),
        ("ENU 2000-01-01", "missing exit: 1 row (row 1"),
    ],
)
def test_impossible_sequences(cli, history, events, reason):
    path = history(events, "ENU 2000-01-01, OBE 2000-01-31")
    path.write_text(path.read_text().replace("DTH_", "DTH,"))
    assert reason in cli("rates", path).refusal
    assert cli("rates", path, "--on-invalid", "drop").rows


def test_other_names_codes_and_columns(cli, text_file):
    path = text_file(
        "who,what,day,village,cause",
        *("a,in,2000-01-01,north,", "a,out,2000-01-11,north,", "a,in,2000-01-11,south,", "a,died,2000-01-31,x,malaria"),
    )
    named = ("--id", "who", "--event-date", "day", "--event-code", "what")
    assert "none of the codes" in cli("rates", path, *named).refusal
    named += ("--define", "what=CASE what WHEN 'in' THEN 'IMG' WHEN 'out' THEN 'OMG' ELSE 'DTH' END")
    run = cli("rates", path, *named, "--by", "village", "--cause", "cause")
    assert deaths_and_days(run) == [("0", 10), ("1", 20)]
    assert [(row["village"], row["cause"]) for row in run.rows] == [("north", "malaria"), ("south", "malaria")]
    assert deaths_and_days(cli("rates", path, *named, "--by", "village", "--event", "what=OMG")) == [
        ("1", 10),
        ("0", 20),
    ]


def test_sites_may_share_ids(cli, text_file):
    rows = (f"{site},1,{event}" for site in ("GH011", "KE031") for event in ("ENU,2000-01-01", "DTH,2000-01-31"))
    assert deaths_and_days(cli("rates", text_file("CentreId,IndividualId,EventCode,EventDate", *rows))) == [("2", 60)]


def test_shuffled_histories_give_the_spells_that_they_were_made_from():
    rng, rows, days, deaths = random.Random(4), [], 0, 0
    for person in range(500):
        day, opening = rng.randrange(3), rng.choice(["BTH", "ENU", "IMG"])
        while opening:
            stay, closing = rng.randrange(3), rng.choice(["EXT", "OMG", "DTH", "OBE"])
            rows += [(person, opening, day), (person, closing, day + stay)]
            days, deaths = days + stay, deaths + (closing == "DTH")
            day += stay + rng.randrange(2)
            opening = {"EXT": "ENT", "OMG": "IMG"}.get(closing)
        rows += [(person, "OBE", day)] * (closing == "DTH")
    rng.shuffle(rows)
    start = datetime.date(2000, 1, 1)
    events = [{"id": who, "event_code": code, "event_date": start + datetime.timedelta(n)} for who, code, n in rows]
    table = survdb.Cohort(pa.Table.from_pylist(events)).person_time()
    assert (table["events"], table["person_years"]) == ([deaths], [days / 365.25])


@pytest.fixture
def four_people(text_file):
    """The first three die. `opening` and `closing` have each person's value of a further column."""

    def write(column, opening, closing):
        rows = [f"{k},ENU,2000-01-01,{value}" for k, value in enumerate(opening.split(","))]
        rows += [f"{k},{'DTH' if k < 3 else 'OBE'},2000-01-11,{value}" for k, value in enumerate(closing.split(","))]
        return text_file(f"IndividualId,EventCode,EventDate,{column}", *rows)

    return write


@pytest.mark.parametrize(
    ("column", "opening"),
    [("va", "tb,,,"), ("va", "0,0,0,0"), ("va", "NA,NA,NA,NA"), ("va", "a,b,c,d"), ("CauseOfDeath", "a,b,c,d")],
)
def test_a_cause_comes_from_the_closing_row(cli, four_people, column, opening):
    run = cli("rates", four_people(column, opening, "malaria,malaria,tb,"), "--cause", column)
    assert {row[column]: row["events"] for row in run.rows} == {"malaria": "2", "tb": "1"}
    assert f"'{column}' was taken from the closing row" in run.err


@pytest.mark.parametrize(
    ("opening", "closing", "deaths"),
    [("a,a,b,b", "a,c,c,b", {"a": "2", "b": "1"}), ("0,0,1,0", "1,2,1,0", {"0": "2", "1": "1"})],
)
def test_a_stratum_that_changes_comes_from_the_opening_row(cli, four_people, opening, closing, deaths):
    run = cli("rates", four_people("x", opening, closing), "--by", "x")
    assert {row["x"]: row["events"] for row in run.rows} == deaths
    assert "'x' was taken from the opening row of each residence. The closing row differs in 2." in run.err
    assert "taken from" not in cli("rates", four_people("x", opening, opening), "--by", "x").err


def test_a_last_observation_ends_a_residence(cli, faults):
    run = cli("rates", faults / "hdss_last_observed.csv")
    assert (run.numbers("events"), run.numbers("person_years")) == ([1], [pytest.approx(1095 / 365.25)])


@pytest.mark.parametrize(("later", "days"), [("OBE,2010-01-21", 20), ("DTH,2010-01-11", 10), ("OBL,2010-01-31", 30)])
def test_a_last_observation_gives_way_to_a_later_event(cli, text_file, later, days):
    path = text_file("id,EventCode,EventDate", "1,ENU,2010-01-01", "1,OBL,2010-01-11", f"1,{later}")
    assert cli("rates", path).numbers("person_years") == [pytest.approx(days / 365.25)]


@pytest.mark.parametrize("code", ["EventCode", '"EventCode"'])
def test_an_event_that_is_defined_on_the_code_goes_by_the_closing_row(cli, faults, code):
    definitions = ("--define", f"dead={code}='DTH'", "--define", "enumerated=EventCode='ENU'")
    run = cli("rates", faults / "hdss_last_observed.csv", *definitions, "--event", "dead", "--by", "enumerated")
    assert [(row["enumerated"].lower(), row["events"]) for row in run.rows] == [("true", "1")]
