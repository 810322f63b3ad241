"""Linked follow-up against R's answers on public cohorts, a separate count, and the truth of a simulation."""

import collections
import csv
import datetime

import pytest

import survdb


@pytest.fixture
def nafld(reference):
    diagnoses = {"path": reference / "data/nafld_diagnoses.csv", "date": "days"}
    return {
        "source": reference / "data/nafld_people.csv",
        "exit": "futime",
        "event": "status",
        "unit": "days",
        "records": {name: {**diagnoses, "codes": {"event": name}} for name in ("diabetes", "stroke")},
        "states": {"diabetic": {"ever": "diabetes"}},
    }


def test_deaths_by_diabetes_as_tmerge_counts_them(nafld):
    table = survdb.Cohort(**nafld).person_time(by="diabetic").to_arrow().to_pydict()
    assert table["events"] == [836, 528]
    assert [round(years * 365.25) for years in table["person_years"]] == [35_160_619, 7_143_010]


def test_first_strokes_as_a_merge_in_r_counts_them(nafld):
    accounting = survdb.Cohort(**nafld, outcome="stroke").person_time().accounting
    assert accounting.flow["left_out"] == {"prevalent, with stroke before entry": 1029}
    assert (accounting.events, round(accounting.person_years * 365.25)) == (668, 38_959_593)


def test_deaths_before_and_after_insulin_as_tmerge_counts_them(cli, reference):
    roles = ["--entry", "dodm", "--exit", "dox", "--event-date", "dodth"]
    run = cli("rates", reference / "data/dmlate_drugs.csv", *roles, "--state", "insulin=doins", "--by", "insulin")
    assert run.numbers("events") == [2048, 451]
    assert run.numbers("person_years") == pytest.approx([45_885.49487, 8_387.772758], abs=1e-5)


def test_the_incidence_of_every_omop_condition_equals_a_separate_count(reference):
    folder, day = reference / "published/omop", datetime.date.fromisoformat

    def rows(name):
        return list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))

    deaths = {row["person_id"]: day(row["death_date"]) for row in rows("DEATH")}
    firsts = collections.defaultdict(dict)
    for row in sorted(rows("CONDITION_OCCURRENCE"), key=lambda row: row["condition_start_date"], reverse=True):
        firsts[int(row["condition_concept_id"])][row["person_id"]] = day(row["condition_start_date"])
    expected = collections.defaultdict(lambda: [0, 0])
    for period in rows("OBSERVATION_PERIOD"):
        entry, last_day = (day(period[f"observation_period_{end}_date"]) for end in ("start", "end"))
        exit = min(last_day + datetime.timedelta(1), deaths.get(period["person_id"], datetime.date.max))
        for concept, dates in firsts.items():
            if (first := dates.get(period["person_id"], datetime.date.max)) >= entry:
                expected[concept][0] += first <= exit
                expected[concept][1] += (min(first, exit) - entry).days

    periods = {"date": "observation_period_start_date", "last_day": "observation_period_end_date"}
    table = survdb.Cohort(
        folder / "PERSON.csv",
        id="person_id",
        birth="birth_datetime",
        event_date="death_date",
        join={"death": folder / "DEATH.csv"},
        records={
            "seen": {"path": folder / "OBSERVATION_PERIOD.csv", **periods},
            "condition": {"path": folder / "CONDITION_OCCURRENCE.csv", "date": "condition_start_date"},
        },
        observed="seen",
        outcome="condition",
        each="condition_concept_id",
    ).person_time()
    found = {
        concept: [events, round(years * 365.25)]
        for concept, events, years in zip(*table.to_arrow().to_pydict().values(), strict=True)
    }
    assert found == expected


def test_the_simulated_drugs_have_their_true_ratios(tmp_path):
    survdb.simulate("linked", tmp_path, people=40_000)
    cohort = survdb.Cohort(tmp_path / "study.toml", outcome="mi", lookback=2)
    cells = cohort.person_time(by="sex,statin_use,omeprazole_use", age="20:110:2")
    for drug, other, truth in (("statin_use", "omeprazole_use", 0.7), ("omeprazole_use", "statin_use", 1)):
        ratios = cells.compare(exposure=drug, reference="never", adjust=["sex", other]).to_pandas().set_index(drug)
        for level, ratio in (("current", truth), ("past", 1)):
            assert ratios.ratio_lower[level] < ratio < ratios.ratio_upper[level] < 1.4 * ratios.ratio_lower[level]
