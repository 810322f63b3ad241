"""Prevalence against a count of heads, and its other forms by hand."""

import random
from collections import Counter
from datetime import date, timedelta

import pyarrow as pa
import pytest
from pytest import approx  # noqa: PT013

import survdb

# So few days that most of them are someone's entry, exit, diagnosis or anniversary.
DAYS = [date(year, month, day) for year in (2019, 2020, 2021) for month, day in ((2, 28), (3, 1), (3, 2), (12, 31))]
DAYS = sorted([*DAYS, date(2020, 2, 29)])
BIRTHS = [date(1960, 2, 29), date(1960, 3, 1), date(1959, 2, 28), date(1961, 12, 31)]
ONE_DAY = timedelta(1)


def years_between(start, day):
    return day.year - start.year - ((day.month, day.day) < (start.month, start.day))


@pytest.fixture(scope="module", params=[1, 2], ids=["a spell each", "two spells each"])
def register(request):
    draw, people, records = random.Random(request.param), [], []
    for person in range(300):
        times, fixed = (
            sorted(draw.choices(DAYS, k=2 * request.param)),
            {"sex": draw.choice("FM"), "birth": draw.choice(BIRTHS)},
        )
        spells = sorted(set(zip(times[::2], times[1::2], strict=True)))
        for entry, exit in spells:
            died = (entry, exit) == spells[-1] and draw.random() < 0.4
            people.append({"id": person, **fixed, "entry": entry, "exit": exit, "event": died})
        records += [
            {"id": person, "date": day, "days": draw.choice([1, 2, 400])}
            for day in draw.sample(DAYS, draw.randrange(3))
        ]
    cohort = survdb.Cohort(
        pa.Table.from_pylist(people),
        records={"drug": {"path": pa.Table.from_pylist(records), "days": "days"}},
        states={"use": {"current": "drug"}, "treated": {"ever": "drug"}},
    )
    return cohort, people, records


def heads(register, days, is_case):
    """The people and the cases seen on any of the days, by sex and by age on the first."""
    _, people, records = register
    population, cases = set(), set()
    for spell in people:
        own = [record for record in records if record["id"] == spell["id"]]
        key = (spell["sex"], years_between(spell["birth"], days[0]) >= 60, spell["id"])
        dies = [other["exit"] for other in people if other["id"] == spell["id"] and other["event"]]
        for day in days:
            if spell["entry"] <= day < spell["exit"] or (day == spell["exit"] and day not in dies):
                population.add(key)
                cases |= {key} if own and is_case(own, day) else set()
    return [Counter(key[:2] for key in found) for found in (population, cases)]


def is_recent(years):
    return lambda own, day: 0 <= years_between(min(record["date"] for record in own), day) < years


def is_covered(own, day):
    return any(record["date"] <= day < record["date"] + timedelta(record["days"]) for record in own)


FORMS = [
    ({"of": "drug"}, is_recent(99)),
    ({"of": "treated", "within": 1}, is_recent(1)),
    ({"of": "use"}, is_covered),
]


@pytest.mark.parametrize(("options", "is_case"), FORMS)
def test_a_day_equals_a_count_of_heads(register, options, is_case):
    rows = register[0].prevalence(**options, on=DAYS, by="sex", age="0,60+").to_arrow().to_pylist()
    counts = {day: heads(register, [day], is_case) for day in DAYS}
    assert len(rows) == 4 * len(DAYS)
    for row in rows:
        key = (row["sex"], row["age_from"] == 60)
        assert [row["population"], row["cases"]] == [each[key] for each in counts[row["date"]]], row


@pytest.mark.parametrize(("options", "is_case"), FORMS[1:])
def test_a_period_counts_each_person_once(register, options, is_case):
    edges = [date(2020, 2, 28), date(2020, 3, 2), date(2020, 3, 4)]
    rows = register[0].prevalence(**options, period=edges, by="sex", age="0,60+").to_arrow().to_pylist()
    for row in rows:
        days = [row["period_from"] + ONE_DAY * k for k in range((row["period_to"] - row["period_from"]).days)]
        key = (row["sex"], row["age_from"] == 60)
        assert [row["population"], row["cases"]] == [each[key] for each in heads(register, days, is_case)], row


PEOPLE = (
    "birth,entry,exit,event,onset",
    *["1950,2000,2020,0,"] * 7,
    *("1950,2000,2020,0,2009.5", "1950,2000,2020,0,2002", "1950,2000,2020,0,1990", "1950,2000,2005,1,2001"),
    *("1980,2000,2020,0,2010", *["1980,2000,2020,0,"] * 9),
)


def test_a_plain_cohort_with_a_column_of_onsets(cli, text_file):
    run = cli("prevalence", text_file(*PEOPLE), "--of", "onset", "--on", 2010, "--within", "1,10,ever")
    assert list(run.rows[0])[:5] == ["date", "within", "cases", "population", "prevalence"]
    assert (run.numbers("within"), run.numbers("cases")) == ([1, 10, None], [2, 3, 4])
    # prop.test(3, 20, correct = FALSE)
    assert (run.numbers("prevalence_lower")[1], run.numbers("prevalence_upper")[1]) == approx((0.05236875, 0.3604189))
    assert not run.warnings


def test_standardising_weighs_the_age_bands(cli, text_file):
    standard = text_file("age_from,age_to,weight", "0,50,3", "50,,1", name="standard.csv")
    run = cli("prevalence", text_file(*PEOPLE), "--of", "onset", "--on", 2010, "--standard", standard, "--per", 100)
    assert run.numbers("prevalence") + run.numbers("std_prevalence") == approx([20, 0.75 * 10 + 0.25 * 30])


def test_a_day_outside_everyones_follow_up_is_empty(cli, text_file):
    run = cli("prevalence", text_file(*PEOPLE), "--of", "onset", "--on", "2020,2021")
    assert (run.numbers("population"), run.numbers("prevalence")) == ([20, 0], [0.2, None])
    assert "Nobody is followed at 2021" in run.err


def test_the_study_window_bounds_the_days(cli, text_file):
    window = "--start", 2005, "--end", 2010
    run = cli("prevalence", text_file(*PEOPLE), "--of", "onset", "--on", "2004,2005,2010,2011", *window)
    assert run.numbers("cases") == [0, 2, 4, 0]


def test_a_small_step_between_windows_is_hidden_too(cli, text_file):
    more = ["1950,2000,2020,0,2009.9"] * 3
    run = cli(
        "prevalence", text_file(*PEOPLE, *more), "--of", "onset", "--on", 2010, "--within", "1,10", "--suppress", 3
    )
    assert (run.numbers("within"), run.numbers("cases"), run.numbers("population")) == ([1, 10], [5, None], [23, 23])


def test_a_window_that_is_longer_than_the_register_gets_a_warning(cli, text_file):
    people = text_file(PEOPLE[0], *(f"1950,2000,2020,0,{2000 + k / 10}" for k in range(100)))
    run = cli("prevalence", people, "--of", "onset", "--on", "2003,2005", "--within", 5)
    assert run.numbers("cases") == [31, 50]
    assert "Up to 2003, --within 5 reaches back" in run.warnings


def test_few_cases_are_flagged(cli, text_file):
    run = cli("prevalence", text_file(*PEOPLE), "--of", "onset", "--on", 2010, "--within", "1,10", "--unreliable", 3)
    assert [row["unreliable"] for row in run.rows] == ["true", "false"]


PATIENTS = (
    "sex,site,birth,entry,exit,event",
    "F,lung,1950-01-01,2018-06-01,2021-12-31,0",
    "F,lung,1950-01-01,2020-06-01,2021-12-31,0",
    "F,skin,1950-01-01,2020-03-01,2020-12-31,1",
    "F,skin,1990-01-01,2017-03-01,2019-01-01,0",
)
POPULATION = ("year,sex,age,population", *(f"2020,{row}" for row in ("F,0,600", "F,60,400", "M,0,500", "M,60,300")))


@pytest.fixture
def registry(cli, text_file):
    later = (row.replace("2020", year) for year in ("2021", "2022") for row in POPULATION[1:])
    population = text_file(*POPULATION, *later, name="population.csv")
    return lambda *options: cli("prevalence", text_file(*PATIENTS), "--population-file", population, *options)


def test_a_registry_takes_its_denominators_from_a_file_and_counts_the_lost(registry):
    run = registry("--on", "2020-12-31", "--within", "1,5", "--by", "sex")
    assert (run.numbers("cases"), run.numbers("lost")) == ([1, 2, 0, 0], [0, 1, 0, 0])
    assert run.numbers("prevalence") == approx([1 / 1000, 2 / 1000, 0, 0])
    assert "1 patient (33.3%) by 2020-12-31" in run.warnings


def test_strata_that_only_patients_have_share_the_population(registry):
    run = registry("--on", "2020-07-01", "--by", "site", "--age", "0,60+")
    assert (run.numbers("cases"), run.numbers("population")) == ([0, 2, 0, 1], [1100, 700] * 2)


def test_a_registry_knows_nothing_of_a_day_after_its_follow_up(registry):
    assert registry("--on", "2020-12-31,2022-12-31").numbers("cases") == [2, None]
    assert "no people for 2019-12-31" in registry("--on", "2019-12-31").refusal


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--on", 2010), "--of"),
        (("--of", "onsett", "--on", 2010), "Did you mean 'onset'"),
        (("--of", "onset"), "--on"),
        (("--of", "onset", "--on", 1990), "Nobody is followed at 1990"),
        (("--of", "onset", "--period", "2000,2010+"), "needs an end"),
        (("--of", "onset", "--on", 2010, "--within", 0), "above 0"),
        (("--of", "exit", "--on", 2010), "no case would be seen"),
    ],
)
def test_refusals(cli, text_file, options, told):
    assert told in cli("prevalence", text_file(*PEOPLE), *options).refusal
