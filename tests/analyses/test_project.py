import csv

import pyarrow as pa
import pytest

from survdb import Cohort, SurvdbError, read_counts

RUNS = {
    "power5_auto": (),
    "power5_4_recent": ("--base-periods", 4, "--slope", "recent"),
    "power5_4_average": ("--base-periods", 4, "--slope", "average"),
    "power5_6_recent": ("--base-periods", 6, "--slope", "recent"),
    "log_4_recent": ("--base-periods", 4, "--slope", "recent", "--link", "log"),
    "log_6_average": ("--base-periods", 6, "--slope", "average", "--link", "log"),
}
AGES, PAST, FUTURE = range(40, 70, 5), range(1990, 2020, 5), range(2020, 2035, 5)


def answers(reference, name, run=None):
    with open(reference / "trends" / f"nordpred_{name}.csv") as file:
        return [row for row in csv.DictReader(file) if row.get("run") == run]


@pytest.fixture
def norway(reference, text_file):
    """The cases, and the population with its future, as two files."""
    rows = answers(reference, "input")

    def lines(column):
        return [
            f"{row['age_from']},{row['period_from']},{row[column]}" for row in rows if row[column] not in ("", "NA")
        ]

    cases = text_file("age_from,period_from,cases", *lines("cases"), name="cases.csv")
    population = text_file("age_from,period_from,person_years", *lines("person_years"), name="population.csv")
    return cases, "--events", "cases", "--population-file", population


@pytest.mark.parametrize("name", RUNS)
def test_nordpreds_colon_cancer(cli, reference, norway, name):
    cases = {
        (float(row["age_from"]), float(row["period_from"])): float(row["events"])
        for row in cli("project", *norway, *RUNS[name]).rows
        if row["projected"] == "true"
    }
    theirs = answers(reference, "predicted_cases", name)
    # R stops iterating sooner, and so differs in the sixth digit.
    expected = {(float(row["age_from"]), float(row["period_from"])): float(row["cases"]) for row in theirs}
    assert cases == pytest.approx(expected, rel=5e-6)


def test_nordpreds_choices_and_standardised_rates_from_one_file(cli, reference):
    command = "project", reference / "trends" / "nordpred_input.csv", "--events", "cases"
    model, (theirs,) = cli(*command, "--show", "model"), answers(reference, "fits", "power5_auto")
    assert model.rows[0]["slope"] == "recent"
    for own, other in {"p_value": "gof_p", "curvature_p_value": "recent_p"}.items() | {
        ("drift", "drift"),
        ("df", "df"),
    }:
        assert model.numbers(own) == pytest.approx([float(theirs[other])], rel=1e-6)
    rates = cli(*command, "--standard", "segi", "--per", 100_000)
    theirs = answers(reference, "standardised", "power5_auto")
    assert rates.numbers("std_rate") == pytest.approx([float(row["asr_world"]) for row in theirs], rel=1e-6)
    assert not rates.warnings


def cells(periods, sexes="F", **columns):
    rows = [
        {"sex": sex, "age": f"{age}-{age + 4}", "period": f"{year}-{year + 4}"}
        | {name: value(age, year) for name, value in columns.items()}
        for sex in sexes
        for age in AGES
        for year in periods
    ]
    return pa.Table.from_pylist(rows)


def doubling(sexes="F"):
    """Each period has twice the cases of the one before."""
    table = cells(PAST, sexes, events=lambda age, year: age * 2 ** ((year - 1990) // 5), person_years=lambda *_: 1e6)
    return read_counts(table, by="sex", age="keep", period="keep")


def test_the_drift_is_cut_as_asked():
    forecast = cells(FUTURE, person_years=lambda *_: 1e6)
    result = doubling().project(forecast, link="log", drift_cuts=[0, 0.5, 1])
    assert result["events"][-4:] == pytest.approx([65 * 2**power for power in (5, 6, 6.5, 6.5)])
    assert result["events"][6:9] == pytest.approx([40 * (16 + 32) / 2] * 3)  # the youngest keep their last two rates


def test_the_change_is_split_into_risk_ageing_and_size():
    observed = {"age": ["0-64", "65+"], "year": [2020] * 2, "events": [8, 20], "person_years": [800, 200]}
    forecast = pa.table({"age": ["0-64", "65+"], "year": [2021] * 2, "population": [770, 330]})
    result = read_counts(pa.table(observed)).project(forecast, method="constant", show="change")
    parts = [result[name][0] for name in ("events", "due_to_risk", "due_to_ageing", "due_to_size")]
    assert parts == pytest.approx([7.7 + 33, 0, 40.7 - 28 * 1.1, 2.8])
    rising = doubling().project(cells(FUTURE, person_years=lambda *_: 1e6), show="change")
    assert rising["due_to_risk"] == pytest.approx(rising["change"])


def test_records_take_a_yearly_forecast_in_finer_ages(cli, simulated, text_file):
    lines = (f"{age},{year},100" for age in range(50, 85) for year in range(2020, 2031))
    forecast, bands = text_file("age,year,population", *lines), {"age": "50:80:10", "period": "2010:2020:5"}
    options = "--population-file", forecast, "--method", "constant", "--age", bands["age"], "--period", bands["period"]
    run = cli("project", simulated / "people.parquet", *options)
    last_rates = Cohort(simulated / "people.parquet").rates(**bands)["rate"][1::2]
    assert run.numbers("period_from")[:4] == [2010, 2015, 2020, 2025]
    assert run.numbers("events")[3::4] == pytest.approx([rate * 5 for rate in last_rates])


def test_a_forecast_that_lacks_an_age_loses_only_that_stratum():
    rows = cells(FUTURE, "FM", person_years=lambda *_: 1e6).to_pylist()
    forecast = pa.Table.from_pylist([row for row in rows if (row["sex"], row["age"]) != ("M", "50-54")])
    result = doubling("FM").project(forecast, show="periods")
    assert result["reason"] == [None] * 9 + ["the forecast lacks the ages 50–54 in 2020"]
    assert result["events"][:9] == doubling().project(forecast, show="periods")["events"]


def test_a_forecast_in_thousands_gets_a_warning():
    assert "very different person-time" in doubling().project(cells(FUTURE, person_years=lambda *_: 1e3)).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population_file": None}, "population of the future years"),
        ({"population_file": cells(PAST, person_years=lambda *_: 1e6)}, "must cover the next period"),
        ({"population_file": cells(FUTURE, person_years=lambda *_: 1e6)[:-3]}, "lacks the ages 65–69"),
        ({"period": "2010:2020:5"}, "needs 3 observed periods"),
        ({"age": "40:70:10"}, "bands of five years"),
        ({"fit_from": 42}, "not the edge of a band"),
        ({"method": "constant", "link": "log"}, "leave out `link`"),
        ({"drift_cuts": "0,25"}, "share from 0 to 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SurvdbError, match=message):
        doubling().project(**{"population_file": cells(FUTURE, person_years=lambda *_: 1e6), "by": "sex", **options})


def test_a_small_count_hides_the_future_that_rests_on_it():
    table = cells(PAST, events=lambda age, year: 3 if (age, year) == (40, 2015) else 50, person_years=lambda *_: 1e6)
    forecast = cells(FUTURE, person_years=lambda *_: 1e7)
    constant = read_counts(table).project(forecast, method="constant").suppress(5)
    assert constant["events"][4:10] == [50, None, None, None, None, 50]
    assert constant["events"][-1] == pytest.approx(500)
    assert read_counts(table).project(forecast).suppress(5)["events"][-1] is None
    assert read_counts(table).project(forecast, fit_from=45).suppress(5)["events"][-1] == pytest.approx(500)
