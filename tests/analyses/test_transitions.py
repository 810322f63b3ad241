"""Moves between states by hand, and the multistate life table against closed forms."""

import math
from datetime import date

import pyarrow as pa
import pytest
from pytest import approx  # noqa: PT013

import survdb

PEOPLE = (
    "birth,entry,exit,event,onset",
    *("0,50,60,1,", "0,50,70,1,55", "0,50,58,0,52", "0,50,65,0,"),
    # Ill before entry; dead on the day of onset; and censored on it.
    *("0,50,54,1,40", "0,50,53,1,53", "0,50,51,0,51"),
)


def moves(run):
    return [(row["from_state"], row["to_state"], int(row["events"]), float(row["person_years"])) for row in run.rows]


def test_moves_and_their_person_time(cli, text_file):
    run = cli("transitions", text_file(*PEOPLE), "--state", "ill=onset", "--per", 1)
    assert moves(run) == [("false", "true", 3, 36), ("false", "death", 2, 36), ("true", "death", 2, 25)]
    assert run.numbers("rate") == approx([3 / 36, 2 / 36, 2 / 25])


def test_a_move_counts_in_the_band_in_which_it_happens(cli, text_file):
    run = cli("transitions", text_file(*PEOPLE), "--state", "ill=onset", "--age", "50,55+")
    assert run.numbers("events") == [2, 1, 1, 1, 1, 1]


def test_a_state_that_nobody_enters(cli, text_file):
    people = text_file(PEOPLE[0], "0,50,60,1,", "0,50,65,0,70")
    run = cli("transitions", people, "--state", "ill=onset")
    assert moves(run) == [("false", "true", 0, 25), ("false", "death", 1, 25)]
    assert "any time at the level true" in run.warnings
    table = cli("expectancy", people, "--state", "ill=onset", "--age", "50+")
    assert (table.numbers("ex"), table.numbers("years_in_state")) == (approx([25, None]), approx([25, 0]))
    assert (table.numbers("lifetime_risk"), table.numbers("years_lost")) == ([None, 0], [None, None])


@pytest.mark.parametrize(("closed", "second_start"), [("left", date(2020, 1, 11)), ("right", date(2020, 1, 10))])
def test_windows_add_up_when_moves_fall_on_their_edges(closed, second_start):
    people = pa.table({"id": [1, 2], "entry": [date(2020, 1, 1)] * 2, "exit": [date(2020, 1, 31)] * 2, "event": [1, 0]})
    drugs = pa.table({"id": [1, 1, 2], "date": [date(2020, 1, day) for day in (10, 20, 11)], "days": [1, 30, 5]})

    def counted(**window):
        links = {"records": {"drug": {"path": drugs, "days": "days"}}, "states": {"use": {"current": "drug"}}}
        rows = survdb.Cohort(people, **links, **window).transitions(closed=closed).to_arrow().to_pylist()
        return {(row["from_state"], row["to_state"]): row["events"] for row in rows if row["events"]}

    whole = {("never", "current"): 2, ("current", "past"): 2, ("past", "current"): 1, ("current", "death"): 1}
    first, second = counted(end=date(2020, 1, 10)), counted(start=second_start)
    assert counted() == whole
    assert first == {("never", "current"): 1}
    assert second == whole | {("never", "current"): 1}


def test_the_diabetes_register_as_tmerge_counts_it(cli, reference):
    roles = "--entry", "dodm", "--exit", "dox", "--event-date", "dodth", "--state", "insulin=doins"
    deaths = moves(cli("transitions", reference / "data/dmlate_drugs.csv", *roles))[1:]
    assert [each[2:] for each in deaths] == [(2048, approx(45885.49487)), (451, approx(8387.772758))]


ONSET, WELL_DEATH, ILL_DEATH = 0.02, 0.03, 0.1
HEADER = "from_state,to_state,age_from,age_to,events,person_years"


def constant_rates(*bands):
    counts = ("well,ill,{},20,1000", "well,dead,{},30,1000", "ill,dead,{},50,500")
    return HEADER, *(row.format(band) for band in bands for row in counts)


def test_constant_rates_give_the_closed_form_of_illness_and_death(cli, text_file):
    run = cli("expectancy", text_file(*constant_rates("40,47", "47,70", "70,")), "--at", "40,70")
    leaving, risk = ONSET + WELL_DEATH, ONSET / (ONSET + WELL_DEATH)
    well = 1 / leaving + risk / ILL_DEATH
    assert [row["state"] for row in run.rows] == ["ill", "ill", "well", "well"]
    assert run.numbers("ex") == approx([1 / ILL_DEATH] * 2 + [well] * 2)
    assert run.numbers("years_in_state") == approx([risk / ILL_DEATH] * 2 + [1 / leaving] * 2)
    assert run.numbers("lifetime_risk") == approx([risk, risk, None, None])
    assert run.numbers("years_lost")[:2] == approx([well - 1 / ILL_DEATH] * 2)
    assert run.numbers("years_lost_immune")[:2] == approx([1 / WELL_DEATH - 1 / ILL_DEATH] * 2)
    assert run.numbers("ex_se")[1] == approx(10 / math.sqrt(50))
    assert "who may still move on" in run.err


def test_a_table_that_ends_at_an_age_counts_the_years_before_it(cli, text_file):
    run = cli("expectancy", text_file(*constant_rates("40,47", "47,70", "70,")), "--to", 70, "--at", 40)
    leaving = ONSET + WELL_DEATH
    well, ill = (-math.expm1(-30 * rate) / rate for rate in (leaving, ILL_DEATH))
    assert run.numbers("years_in_state") == approx([ONSET / (ILL_DEATH - leaving) * (well - ill), well])
    assert run.numbers("lifetime_risk")[0] == approx(ONSET * well)


def test_an_age_with_no_time_in_a_state_empties_only_what_rests_on_it(cli, text_file):
    run = cli("expectancy", text_file(*constant_rates("60,"), "well,dead,40,50,0,1000", "well,ill,50,60,1,1000"))
    assert run.numbers("ex") == approx([None, None, 10, None, None, 24])
    assert run.numbers("lifetime_risk")[0] == approx(1 - math.exp(-0.01) * 0.6)
    assert "state = ill, age 50" in run.err


def test_saved_transitions_give_the_table_that_the_records_give(cli, text_file, tmp_path):
    people, options = text_file(*PEOPLE), ("--state", "ill=onset", "--age", "50,55+")
    assert cli("transitions", people, *options, "-o", tmp_path / "moves.csv").status == 0
    direct, saved = cli("expectancy", people, *options), cli("expectancy", tmp_path / "moves.csv")
    assert None not in direct.numbers("ex")
    assert saved.numbers("years_lost") == approx(direct.numbers("years_lost"))
    assert cli("expectancy", people, *options, "--by", "ill").out == direct.out


@pytest.mark.parametrize(
    ("options", "told"),
    [((), "--state NAME=COL"), (("--state", "a=onset", "--state", "b=onset"), "one state with --state: a, b")],
)
def test_refusals(cli, text_file, options, told):
    assert told in cli("transitions", text_file(*PEOPLE), *options).refusal


def test_the_lifetime_risk_of_an_outcome_allows_for_death():
    people = pa.table({"id": [1, 2, 3], "birth": [0] * 3, "entry": [50] * 3, "exit": [60, 70, 80], "event": [1] * 3})
    cohort = survdb.Cohort(people, records={"mi": {"path": pa.table({"id": [2], "date": [65]})}}, outcome="mi")
    risk = cohort.risk(age="50+", lifetime=True)
    assert (risk["cause"], risk["lifetime_risk"]) == (["event", "mi"], approx([2 / 3, 1 / 3]))


def test_a_level_that_is_entered_only_outside_the_bands_is_no_death():
    people = pa.table({"id": [1, 2], "birth": [0, 0], "entry": [50, 50], "exit": [70, 55], "event": [0, 1]})
    jobs = {"path": pa.table({"id": [1, 1, 2], "date": [40, 60, 40], "job": ["mine", "desk", "mine"]})}
    cohort = survdb.Cohort(people, records={"jobs": jobs}, states={"job": {"latest": "jobs", "value": "job"}})
    with pytest.warns(survdb.SurvdbWarning, match="level desk"):
        table = cohort.expectancy(state="job", age="50,60", closed="right", to=60)
    assert (table["job"], table["ex"]) == (["mine", "desk"], [None, None])
