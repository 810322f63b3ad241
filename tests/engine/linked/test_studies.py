"""Study files of a few people, counted by hand, and all that can be wrong with them."""

import csv
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import survdb
from survdb.analyses.explaining import methods_paragraph
from survdb.engine.linked.codes import match_codes
from survdb.result import parts

STUDY = """
path = "people.csv"
id = "pnr"
entry = 2001-01-01
event_date = "died"
end = 2001-04-10

[join.deaths]
path = "deaths.csv"

[records.mi]
path = "diagnoses.csv"
codes = { icd = ["I21*"] }

[records.drug]
path = "drugs.csv"
days = "supply"

[states.use]
current = "drug"
"""
# Follow-up lasts 100 days. Person 1 has an infarction on the 60th, 2 had one before, and 3 dies on the 32nd.
FILES = {
    "people.csv": "pnr,sex,birth|1,F,1950-01-01|2,M,1950-01-01|3,M,1950-01-01|4,F,1950-01-01",
    "deaths.csv": "pnr,died,cause|3,2001-02-01,cancer",
    "diagnoses.csv": "pnr,date,icd|1,2001-03-01,I21.0|1,2001-04-01,I21.9|2,1940-01-01,i219|3,2001-03-01,I21.0"
    "|4,2001-02-01,J18|9,2001-02-01,I21.0",
    "drugs.csv": "pnr,date,supply|1,2001-01-11,10|1,2001-03-01,30|4,2000-12-27,10",
}


@pytest.fixture
def study(tmp_path):
    """Writes the study, with some of its text replaced and some rows added to its files."""

    def write(old="", new="", **rows):
        for name, text in FILES.items():
            more = rows.get(name.removesuffix(".csv"), "")
            (tmp_path / name).write_text((more if more.startswith("pnr") else text + more).replace("|", "\n") + "\n")
        assert old in STUDY
        (tmp_path / "study.toml").write_text(STUDY.replace(old, new) if old else STUDY + new)
        return tmp_path / "study.toml"

    return write


def days(run):
    return [round(years * 365.25) for years in run.numbers("person_years")]


def test_a_first_outcome_by_a_state(cli, study):
    run = cli("rates", study(), "--outcome", "mi", "--by", "use")
    assert [row["use"] for row in run.rows] == ["current", "never", "past"]
    assert (run.numbers("events"), days(run)) == ([0, 0, 1], [10 + 5, 10 + 31, 39 + 95])
    assert "counted in the state before it: 1 event" in run.err
    assert not run.warnings


def test_the_flow_accounts_for_every_person_and_record(study):
    accounting = survdb.Cohort(study(), outcome="mi", where="pnr <> 4").person_time().accounting
    counts = {"read": 6, "matched": 5, "dropped": {}, "unknown_people": 1, "before_birth": 1, "after_exit": 1}
    left_out = {"not selected by --where": 1, "prevalent, with mi before entry": 1}
    assert accounting.flow == {"people": 4, "left_out": left_out, "followed": 2, "records": {"mi": counts}}
    assert (accounting.rows_read, accounting.rows_used, accounting.excluded) == (4, 2, left_out)


def test_options_beside_a_study_file_replace_its_own_but_conditions_add_up(cli, study):
    path = study('id = "pnr"', 'id = "pnr"\nwhere = "pnr > 1"\non_invalid = "drop"')
    assert days(cli("rates", path, "--where", "sex = 'F'", "--end", "2001-01-10")) == [10]
    assert "on_invalid='drop'" in repr(survdb.Cohort(path))
    assert "on_invalid='stop'" in repr(survdb.Cohort(path, on_invalid="stop"))


def test_each_method_reads_the_records_afresh(tmp_path):
    people, path = pa.table({"id": [1, 2], "exit": [1.0, 1.0]}), tmp_path / "mi.parquet"
    cohort = survdb.Cohort(people, records={"mi": path}, outcome="mi")
    for ids in ([1], [1, 2]):
        pq.write_table(pa.table({"id": ids, "date": [0.5] * len(ids)}), path)
        assert cohort.person_time()["events"] == [len(ids)]


def test_joined_columns_are_the_persons_own(cli, study):
    run = cli("rates", study(), "--cause", "cause", "--by", "sex")
    assert [(row["sex"], row["cause"], row["events"]) for row in run.rows] == [
        ("F", "cancer", "0"),
        ("M", "cancer", "1"),
    ]


def test_the_latest_value_lasts_if_records_have_no_end(cli, study):
    run = cli("rates", study(new='[states.last]\nlatest = "mi"\nvalue = "icd"'), "--by", "last", "--where", "pnr = 1")
    assert ([row["last"] for row in run.rows], days(run)) == (["I21.0", "I21.9", ""], [31, 10, 59])


def test_split_gives_start_stop_rows_with_the_states(cli, study):
    rows = cli("split", study(), "--outcome", "mi", "--keep", "pnr,use", "--where", "pnr = 1").rows
    assert [(row["use"], row["start"], row["stop"], row["events"]) for row in rows] == [
        ("never", "2001-01-01", "2001-01-11", "0"),
        ("current", "2001-01-11", "2001-01-21", "0"),
        ("past", "2001-01-21", "2001-03-01", "1"),
    ]


def test_in_a_curve_the_own_event_competes_and_people_change_groups(cli, study):
    run = cli("curve", study(), "--outcome", "mi", "--at", "90d")
    assert {row["ended_by"]: float(row["incidence"]) for row in run.rows} == pytest.approx({"died": 1 / 3, "mi": 1 / 3})
    # Person 3 dies when the only other who has never had the drug is person 2.
    run = cli("curve", study(), "--by", "use", "--at", "50d")
    assert {row["use"]: row["survival"] for row in run.rows}["never"] == "0.5"
    assert "Simon and Makuch" in run.err
    assert "--washout" in cli("curve", study(), "--outcome", "mi", "--washout", "7d").refusal


def test_robust_limits_allow_for_the_same_person(cli, study):
    run = cli("rates", study(), "--outcome", "mi", "--washout", "0d", "--ci", "robust", "--per", 1)
    rate = 2 / 331
    variance = (2 - 100 * rate) ** 2 + 2 * (100 * rate) ** 2 + (31 * rate) ** 2
    assert run.numbers("rate_upper") == pytest.approx(
        [365.25 * rate * 2.718281828459 ** (1.959963985 * variance**0.5 / 2)]
    )
    assert "--ci robust" in cli("rates", study(), "--outcome", "mi", "--washout", "0d").err


def test_each_outcome_has_its_own_expected_events(cli, study, text_file):
    each = [study('codes = { icd = ["I21*"] }', "where = \"icd <> 'i219'\""), "--outcome", "mi", "--each", "icd"]
    run = cli("smr", *each, "--reference-rates", text_file("sex,rate", "F,0.5", "M,0.5"), "--reference-per", 1)
    assert [row["icd"] for row in run.rows] == ["I21.0", "I21.9", "J18"]
    assert run.numbers("expected") == pytest.approx([0.5 * each / 365.25 for each in (290, 321, 262)])


def test_each_outcome_is_projected_on_the_same_population(text_file):
    people = pa.table({"id": [1, 2], "birth": [1950.0] * 2, "entry": [2000.0] * 2, "exit": [2002.0] * 2})
    records = {"ill": {"path": pa.table({"id": [1, 2], "date": [2001.0, 2001.5], "code": ["A", "B"]})}}
    future = text_file("age_from,age_to,year,population", "50,60,2002,105", "50,60,2003,105")
    cohort = survdb.Cohort(people, id="id", records=records, outcome="ill", each="code")
    table = cohort.project(future, age="50,60", period="2000,2002", method="constant").to_arrow().to_pylist()
    # One case in 3 years at risk, and one in 3.5, over 210 person-years.
    assert [row["events"] for row in table if row["projected"]] == pytest.approx([70, 60])


def test_a_risk_says_what_a_state_or_repeated_events_make_of_it(cli, study):
    risk = ["risk", study(), "--outcome", "mi", "--age", "50,55"]
    by_state = cli(*risk, "--by", "use")
    assert "never moves to another level of use" in by_state.err
    assert not by_state.warnings
    assert "not the chance of a first one" in cli(*risk, "--washout", "7d").warnings


def test_each_outcome_has_totals_of_its_own_which_give_no_small_count_back():
    people = pa.table({"id": range(20), "sex": ["F", "M"] * 10, "exit": [2.0] * 20})
    # Of the women and the men, 1 and 6 have A, and 6 and 6 have B.
    ids = [0, *range(1, 12, 2), *range(12)]
    records = {"ill": {"path": pa.table({"id": ids, "date": [1.0] * 19, "code": ["A"] * 7 + ["B"] * 12})}}
    rates = survdb.Cohort(people, id="id", records=records, outcome="ill", each="code").rates(by="sex", totals=True)
    table = rates.to_arrow().to_pydict()
    assert (table["code"], table["sex"]) == (list("AAABBB"), ["F", "M", "Total"] * 2)
    assert (table["events"], table["person_years"]) == ([1, 6, 7, 6, 6, 12], [19, 14, 33, 14, 14, 28])
    assert rates.suppress(5).to_arrow()["events"].to_pylist() == [None, None, 7, 6, 6, 12]


@pytest.mark.parametrize(
    "state", ['current = "drug"', 'sum = "drug"\nvalue = "supply"\nbreaks = "0,5+"'], ids=["days", "value"]
)
def test_a_text_file_of_no_records_leaves_everyone_unexposed(cli, study, state):
    run = cli("rates", study('current = "drug"', state, drugs="pnr,date,supply"), "--by", "use")
    assert ([row["use"] for row in run.rows], days(run)) == (["never"], [331])
    assert "has no rows" in run.warnings


def test_prevalence_counts_no_events_and_so_has_no_note_on_their_ties(cli, study):
    path = study(drugs="|3,2001-02-01,10")
    assert "day of a change" in cli("rates", path, "--by", "use").err
    assert "day of a change" not in cli("prevalence", path, "--of", "mi", "--on", "2001-03-01", "--by", "use").err


def test_each_outcome_feeds_other_estimates_and_is_never_summed(cli, study):
    each = [study('codes = { icd = ["I21*"] }', "where = \"icd <> 'i219'\""), "--outcome", "mi", "--each", "icd"]
    assert days(cli("rates", *each)) == [59 + 231, 90 + 231, 31 + 231]
    standardized = cli("standardize", *each, "--age", "50,55", "--standard", "segi", "--per", 1)
    assert standardized.numbers("std_rate") == pytest.approx([365.25 / 290, 365.25 / 321, 365.25 / 262])
    compared = cli("compare", *each, "--exposure", "sex")
    assert [(row["icd"], row["sex"]) for row in compared.rows][:3] == [("I21.0", "F"), ("I21.0", "M"), ("I21.9", "F")]
    assert [row["icd"] for row in cli("risk", *each, "--age", "50,55").rows] == ["I21.0", "I21.9", "J18"]
    assert "one outcome at a time" in cli("risk", *each, "--age", "50,55", "--lifetime").refusal
    assert "same people" in cli("compare", *each, "--exposure", "sex", "--adjust", "icd").refusal
    assert "--each is for tables" in cli("curve", *each).refusal


def test_a_current_state_is_compared_with_never(cli, study):
    rows = cli("compare", study(), "--exposure", "use").rows
    assert [row["use"] for row in rows if row["ratio"] == "1"] == ["never"]


@pytest.mark.parametrize(
    ("codes", "selected", "unmatched"),
    [
        (["i21.0", "I21"], {"I21.0", "I210"}, ["I21"]),
        (["I2*", "K*"], {"I20", "I21.0", "I210", "I25.9", "I26"}, ["K*"]),
        (["I21-I25"], {"I21.0", "I210", "I25.9"}, []),
        (["I20.0-I25.1", "I26-I20"], {"I21.0", "I210"}, ["I26-I20"]),
        (["2345-7", "1000-9"], {"2345-7"}, ["1000-9"]),
    ],
)
def test_codes(codes, selected, unmatched):
    assert match_codes(codes, ["I19", "I20", "I21.0", "I210", "I25.9", "I26", "2345-7", "50"]) == (selected, unmatched)


@pytest.mark.parametrize("text", ["# infarction\nI21.0\nJ18", "code\nI210\nj18", 'term;icd\n"a; b";I21.0\nc;J18'])
def test_a_code_list(cli, study, tmp_path, text):
    (tmp_path / "codes.csv").write_text(text)
    assert cli("rates", study('["I21*"]', '"codes.csv"'), "--outcome", "mi").numbers("events") == [2]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"deaths": "|3,2001-02-02,x"}, [], "second row for the same person: 1 row (row 2 of"),
        ({"deaths": "pnr,died,sex|3,2001-02-01,M"}, [], "[join.deaths] has 'sex'"),
        ({"people": "|,F,1950-01-01"}, [], "missing id: 1 row (row 5 of"),
        ({"diagnoses": "|1,,I21.0|1,,J18"}, ["--outcome", "mi"], "missing date: 1 row (row 7 of"),
        ({"diagnoses": "pnr,date,icd|1,2001.5,I21"}, ["--outcome", "mi"], "holds numbers, but the people's times"),
        ({"diagnoses": "pnr,date,icd|P1,2001-02-01,I21"}, ["--outcome", "mi"], "ids are of different types"),
        ({"drugs": "|1,2001-02-01,|1,2001-02-01,-3"}, ["--by", "use"], "missing or negative days: 2 rows (rows 4, 5"),
        (
            {"old": 'days = "supply"', "new": 'end = "to"', "drugs": "pnr,date,to|1,2001-02-01,2001-01-31"},
            ["--by", "use"],
            "end before its start: 1 row (row 1 of",
        ),
        (
            {"new": '[states.dose]\nlatest = "drug"\nvalue = "supply"', "drugs": "|1,2001-01-11,20"},
            ["--by", "dose"],
            "two values of 'supply' for one person on one day: 2 rows (rows 1, 4 of",
        ),
        ({}, ["--outcome", "mii"], "no records called 'mii'. Did you mean 'mi'?"),
        ({}, ["--by", "uses"], "Did you mean 'use'"),
        ({}, ["--state", "uses"], "no state 'uses'"),
        ({}, ["--state", "male=sex", "--by", "male"], "'sex'"),
        ({}, ["--washout", "1"], "--outcome"),
        ({}, ["--lookback", "soon"], "one length of time"),
        ({}, ["--lookback", "365"], "as in 365d"),
        ({}, ["--outcome", "mi", "--cause", "cause"], "--each"),
        ({}, ["--outcome", "mi", "--each", "code"], "no column 'code'"),
        ({"old": 'current = "drug"', "new": 'current = "drugs"'}, [], "[states.use]: there are no records called"),
        ({"old": 'current = "drug"', "new": 'current = "mi"'}, [], "how long a record lasts"),
        ({"old": 'current = "drug"', "new": 'count = "drug"'}, [], "needs `breaks`"),
        ({"new": 'grase = "30d"'}, [], "[states.use] has no key 'grase'. Did you mean 'grace'?"),
        ({"new": 'breaks = "1+"'}, [], "does not take `breaks`"),
        ({"old": "days =", "new": "dayz ="}, [], "[records.drug] has no key 'dayz'"),
        ({"old": "event_date", "new": "eventdate"}, [], "study.toml has no key 'eventdate'"),
        ({"old": '"drugs.csv"', "new": '"none.csv"'}, ["--by", "use"], "[records.drug]: "),
        ({"old": '["I21*"]', "new": '"none.csv"'}, ["--outcome", "mi"], "Cannot read the code list"),
        ({"old": '"people.csv"', "new": "people.csv"}, [], "not valid TOML"),
    ],
)
def test_bad_input_is_refused_with_its_place(cli, study, change, options, message):
    assert message in cli("rates", study(**change), *options).refusal


def test_typed_ids_must_be_of_one_type():
    people = pa.table({"id": [7], "exit": [1.0], "event": [0]})
    cohort = survdb.Cohort(people, records={"mi": pa.table({"id": ["7"], "date": [0.5]})}, outcome="mi")
    with pytest.raises(survdb.SurvdbError, match="different types"):
        cohort.person_time()


def test_dropped_records_are_counted(cli, study):
    run = cli("rates", study(diagnoses="|4,,I21.0"), "--outcome", "mi", "--on-invalid", "drop")
    assert run.numbers("events") == [1]
    assert "1 dropped (missing date)" in run.err


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"old": '"I21*"', "new": '"I21*", "I22"'}, [], "no row has I22 in 'icd'"),
        ({"diagnoses": "|004,2001-02-01,I21.0"}, [], "1 of those differ from a known id only in leading zeros"),
        ({"diagnoses": "pnr,date,icd|77,2001-02-01,I21.0"}, [], "hardly match: 1 of 1 row"),
        ({"old": 'codes = { icd = ["I21*"] }', "new": 'where = "pnr = 0"'}, [], "has no rows that meet"),
        ({}, ["--washout", "28"], "Write 28d for days"),
        ({}, ["--each", "icd"], "differ only in dots or case"),
    ],
)
def test_warnings(cli, study, change, options, message):
    assert message in cli("rates", study(**change), "--outcome", "mi", *options).warnings


@pytest.mark.parametrize(
    ("definitions", "is_immortal"),
    [
        (["g=onset IS NOT NULL"], True),
        (["y=year(onset)", "g=y > 2000"], True),
        (["g=onset <= entry"], False),
        (["g=CASE WHEN onset < entry THEN 'before' ELSE 'not before' END"], False),
        (["g=year(entry)"], False),
    ],
)
def test_immortal_time_is_seen(cli, text_file, definitions, is_immortal):
    rows = ["2000-01-01,2005-01-01,1,2003-01-01", "2000-01-01,2005-01-01,1,1999-01-01", "2000-01-01,2001-01-01,1,"]
    defines = [word for each in definitions for word in ("--define", each)]
    run = cli("rates", text_file("entry,exit,event,onset", *rows), *defines, "--by", "g")
    assert ("immortal" in run.warnings) == is_immortal


def test_check_covers_every_table_and_does_not_stop(cli, study):
    found = json.loads(cli("check", study(drugs="|1,,10"), "--outcome", "mi", "--json").out)
    assert [(each["kind"], each["first"][0]["row"]) for each in found["records"]["drug"]["impossible"]] == [
        ("missing date", 4)
    ]
    assert (found["records"]["mi"]["matched"], found["flow"]["followed"]) == (5, 3)


def test_an_output_cannot_replace_a_linked_table(cli, study, tmp_path):
    assert "is an input" in cli("rates", study(), "-o", tmp_path / "drugs.csv").refusal
    assert len(list(csv.reader((tmp_path / "drugs.csv").read_text().splitlines()))) == 4


def test_the_methods_state_the_definitions(study):
    result = survdb.Cohort(study(new='grace = "30d"'), outcome="mi", lookback="1m").rates(by="use")
    text = methods_paragraph(parts(result).metadata)
    for words in ("among I21*", "lookback of 1 month", "first record of mi", "30 days of grace", "state before it"):
        assert words in text


def test_time_lines_show_each_spell_and_event(study):
    from matplotlib.figure import Figure

    cohort = survdb.Cohort(study(), outcome="mi", where="pnr = 1")
    ax = cohort.plot(Figure().add_subplot(), kind="timelines")
    assert [round(bar.get_width() * 365) for bar in ax.patches] == [10, 10, 39]
    [events] = [line for line in ax.lines if line.get_gid() == "events"]
    assert list(events.get_xdata()) == pytest.approx([2001 + 59 / 365])


def test_simulating_does_not_replace_real_files(cli, study, tmp_path):
    study()
    assert "would be lost" in cli("simulate", "linked", "-o", tmp_path).refusal


def test_on_numbers_an_amount_reaches_its_break_at_the_exact_moment():
    jobs = pa.table({"id": [1, 1], "date": [1990.0, 1992.0], "until": [1994.0, None], "dust": [2, 6]})
    table = survdb.Cohort(
        pa.table({"id": [1], "entry": [1989.0], "exit": [2000.0], "event": [1]}),
        records={"job": {"path": jobs, "end": "until"}},
        states={"exposure": {"accrued": "job", "value": "dust", "breaks": [0, 10, 50]}},
    ).person_time(by="exposure")
    assert table["exposure"] == ["never", "[0,10)", "[10,50)", "50+"]
    assert table["person_years"] == [1, 2.75, 6.25, 1]
