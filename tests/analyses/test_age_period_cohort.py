import csv
import math

import pyarrow as pa
import pytest

from survdb import Cohort, SurvdbError, read_counts


def answers(reference, name):
    with open(reference / "trends" / f"lungDK_{name}.csv") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def lung_cancer(reference):
    """The command for Danish men, in Lexis triangles."""
    return (
        *("age-period-cohort", reference / "trends" / "lungDK_triangles_input.csv", "--events", "D"),
        *("--person-years", "Y", "--define", "age_from=A5", "--define", "age_to=A5 + 5"),
        *("--period-column", "P5", "--define", "cohort=C5", "--per", 100_000),
    )


KNOTS = "--age-knots", "50,60,67,74,83", "--period-knots", "1955,1968,1977,1985,1994"
KNOTS += "--cohort-knots", "1885,1900,1910,1920,1935"


@pytest.mark.parametrize(("parm", "drift_in"), [("ACP", "cohort"), ("APC", "period")])
@pytest.mark.parametrize(("weight", "weights"), [("Y", "person-years"), ("D", "events")])
def test_epis_drift_and_effects(cli, reference, lung_cancer, parm, drift_in, weight, weights):
    references = "--reference-cohort", 1910, "--reference-period", 1975
    run = cli(*lung_cancer, *KNOTS, *references, "--drift-in", drift_in, "--drift-weights", weights)
    theirs = [
        row
        for row in answers(reference, "drift") + answers(reference, "effects")
        if (row["parm"], row["drift_weight"]) == (parm, weight)
    ]
    assert run.numbers("at")[2:] == pytest.approx([float(row["at"]) for row in theirs[2:]])
    for own, other in {"estimate": "estimate", "estimate_lower": "lower", "estimate_upper": "upper"}.items():
        assert run.numbers(own) == pytest.approx([float(row[other]) for row in theirs], rel=1e-6)


def test_epis_deviances(cli, reference, lung_cancer):
    run, theirs = cli(*lung_cancer, *KNOTS, "--show", "deviances"), answers(reference, "deviance")[:5]
    rows = [0, 1, 2, 3, 5]  # Epi lists age-drift twice, and survdb the full model
    for own, other in {"deviance": "Mod. dev.", "aic": "AIC", "residual_df": "Mod. df."}.items():
        assert [run.numbers(own)[row] for row in rows] == pytest.approx([float(row[other]) for row in theirs])
    tests = [float(row["Test dev."]) for row in answers(reference, "deviance")[1:]]
    assert run.numbers("chi_square")[1:] == pytest.approx(tests)


def test_the_usual_knots_are_epis(cli, lung_cancer):
    # apc.fit(A = Ax, P = Px, D = D, Y = Y)$Drift
    assert cli(*lung_cancer).numbers("estimate")[0] == pytest.approx(1.0202908246, rel=1e-7)


def table(events, periods=range(1990, 2020, 5), **strata):
    rows = [
        {"age": f"{age}-{age + 4}", "period": f"{year}-{year + 4}", "person_years": 1e5, **strata}
        | {"events": events(age + 2.5, year + 2.5)}
        for age in range(40, 80, 5)
        for year in periods
    ]
    return pa.Table.from_pylist(rows)


def drifting(age, date):
    return 100 * math.exp(0.08 * (age - 60)) * 1.02 ** (date - 2000)


def test_a_pure_drift_goes_into_the_curve_that_is_asked_for():
    counts = read_counts(table(drifting))
    rows = counts.age_period_cohort(reference_period=2000).to_arrow().to_pylist()
    right = {
        "drift": lambda _: 1.02,
        "age_drift": lambda _: 1.02,
        "age": lambda age: drifting(age, 2000) / 100,
        "period": lambda date: 1.02 ** (date - 2000),
        "cohort": lambda _: 1,
    }
    assert [row["estimate"] for row in rows] == pytest.approx([right[row["term"]](row["at"]) for row in rows])
    oldest = counts.age_period_cohort(reference_cohort=1940).to_arrow().to_pylist()[-13]
    assert (oldest["at"], oldest["estimate"]) == (1915, pytest.approx(1.02**-25))


def test_records_in_triangles_give_the_simulated_drift(simulated):
    bands = {"age": "50:90:5", "period": "1990:2025:5", "cohort": "1895:1980:5"}
    result = Cohort(simulated / "people.parquet").age_period_cohort(**bands)
    assert result["estimate_lower"][1] < math.exp(-0.015) < result["estimate_upper"][1] < 1
    assert result["at"][2:4] == pytest.approx([50 + 5 / 3, 50 + 10 / 3])
    assert not result.warnings


def test_overdispersion_widens_the_limits():
    counts = read_counts(table(lambda age, date: round(drifting(age, date) * (1.3 if (age * date) % 3 < 1 else 1))))
    plain, widened = counts.age_period_cohort(), counts.age_period_cohort(overdispersion=True)
    assert "--overdispersion" in plain.notes[-1]
    assert widened["estimate"] == plain["estimate"]
    assert widened["estimate_lower"][0] < plain["estimate_lower"][0]


def test_strata_without_events_are_empty_and_sparse_ones_suppressed():
    parts = [table(drifting, area="a"), table(lambda *_: 0.0, area="b"), table(lambda *_: 1.0, area="c")]
    result = read_counts(pa.concat_tables(parts), by="area", age="keep", period="keep").age_period_cohort()
    assert [reason for reason in result["reason"] if reason] == ["there are no events"]
    hidden = result.suppress(5)
    assert {area for area, value in zip(hidden["area"], hidden["estimate"], strict=True) if value} == {"a"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "1990,2005,2020"}, "at least 3 bands of period"),
        ({"age_knots": "60,50"}, "rising knots"),
        ({"age_knots": [1, 2, 3]}, "spread over the data"),
        ({"period_knots": list(range(1993, 2017, 2))}, "too few ages, periods or cohorts"),
        ({"reference_cohort": 1800}, "outside the data"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SurvdbError, match=message):
        read_counts(table(drifting)).age_period_cohort(**options)
