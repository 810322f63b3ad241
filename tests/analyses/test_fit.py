import math
from string import ascii_lowercase

import pyarrow as pa
import pytest

from survdb import SurvdbError, read_counts
from tests.analyses.test_compare import DOSES, table


def test_dmlate_agrees_with_glm(cli, reference):
    columns = ("--birth", "dobth", "--entry", "dodm", "--exit", "dox", "--event-date", "dodth")
    run = cli("fit", reference / "data" / "dmlate.csv", *columns, "--age", "50:85:5+", "--formula", "sex + age_from")
    assert [row["term"] for row in run.rows] == ["Intercept", "sex[T.M]", "age_from"]
    found = [round(value, 6) for value in run.numbers("estimate")[1:] + run.numbers("se")[1:]]
    assert found == [0.372383, 0.083357, 0.041213, 0.002224]


def test_terms_and_tests_agree_with_glm():
    # m <- glm(D ~ factor(dose) + age, poisson, offset = log(Y)); drop1(m, test = "LRT")
    terms = table().fit("C(dose) + age_from")
    assert terms["estimate"] == pytest.approx([-10.37733911039, 0.55660721750, 1.15489042494, 0.09301361455])
    assert terms["se"] == pytest.approx([0.429520954575, 0.166973386402, 0.157324139897, 0.006756940933])
    assert terms["ratio"][:2] == [None, pytest.approx(math.exp(0.55660721750))]
    tests = table().fit("C(dose) + age_from", show="tests")
    assert tests["test"] == ["term", "term", "overall", "deviance"]
    assert tests["chi_square"] == pytest.approx([53.826791, 206.589331, 239.340573724, 9.690801538])
    assert tests["df"] == [2, 1, 3, 8]
    assert table().fit("dose * age_from", show="tests")["term"] == ["dose:age_from", None, None]


def test_splines_predict_as_in_r():
    # m <- glm(D ~ dose + ns(age + 5, 2), …); predict(m, se.fit = TRUE); anova(glm(D ~ age, …), m)
    predicted = table().fit("dose + ns(age_mid, 2)", show="predicted")
    assert predicted["rate"][:4] == pytest.approx([0.9420733072, 3.8072018284, 10.4775652979, 19.6357785660])
    assert predicted["rate_upper"][1] == pytest.approx(3.8072018284 * math.exp(1.959964 * 0.1283461823))
    assert table().fit("dose + ns(age_mid, knots=[60])", against="age_from")["chi_square"] == pytest.approx(
        [59.29583366]
    )
    broken_line = table().fit("dose + bs(age_from, degree=1, knots=[55])", show="tests")
    assert broken_line["chi_square"][-1] == pytest.approx(4.221759227)


def test_the_additive_model_agrees_with_glm():
    # glm(D ~ 0 + Y + I(Y * dose) + I(Y * (age - 40)), poisson("identity"))
    terms = table().fit("dose + I(age_from - 40)", model="additive")
    assert terms["estimate"] == pytest.approx([0.0002713521941, 0.0017062359664, 0.0006548186154])
    assert terms["se"] == pytest.approx([2.493542475e-04, 3.690535934e-04, 5.512550189e-05])
    assert "ratio" not in terms.columns


def test_overdispersion_agrees_with_quasipoisson():
    # m <- glm(D ~ dose + age, quasipoisson, offset = log(Y)); anova(glm(D ~ age, …), m, test = "F")
    terms = table().fit("dose + age_from", overdispersion=True)
    assert terms["se"] == pytest.approx([0.453146237704, 0.053364777230, 0.007230295571])
    assert terms["p_value"] == pytest.approx([2.933190685e-09, 6.676723399e-05, 4.312495504e-07])
    assert terms["estimate_upper"][1] == pytest.approx(0.37094190782 + 2.262157 * 0.053364777230)
    test = table().fit("dose + age_from", against="age_from", overdispersion=True)
    assert test["p_value"] == pytest.approx([8.1749e-05], rel=1e-5)


def test_new_cells_are_predicted_as_in_r():
    # predict(glm(D ~ factor(dose) + ns(I(age + 5), 2), …), new, se.fit = TRUE). No cell has the dose 2.
    new = pa.table({"dose": [1, 3, 2], "age_from": [47, 85, 50], "age_to": [57, 95, 60], "person_years": [500] * 3})
    predicted = table().fit("C(dose) + ns(age_mid, 2)", predict=new)
    assert predicted["rate"] == pytest.approx([4.139476359, 133.348854858, None])
    assert predicted["rate_upper"][1] == pytest.approx(133.348854858 * math.exp(1.959964 * 0.3493735305))
    assert predicted["fitted_events"][0] == pytest.approx(4.139476359 / 2)
    grid = table().fit("C(dose) + ns(age_mid, 2)", at={"dose": [1, 3], "age_mid": [52, 90]})
    assert (grid["age_mid"], grid["rate"][::3]) == ([52, 90] * 2, pytest.approx(predicted["rate"][:2]))


def test_each_model_of_its_own_predicts_the_new_cells():
    own = table().fit("age_from", show="predicted")["rate"]
    assert table().fit("age_from", at="age_from=50")["rate"] == pytest.approx(own[1::4])
    assert table().fit("age_from", at=["age_from=50", "dose=3"])["rate"] == pytest.approx([own[9]])
    refused = {"dose=7": "no dose like that", "sex=F": "does not use", "age_to=x": "does not use"}
    for at, message in refused.items():
        with pytest.raises(SurvdbError, match=message):
            table().fit("age_from", at=["age_from=50", at])
    with pytest.raises(SurvdbError, match="cannot predict outside"):
        table().fit("dose + bs(age_from, 3)", at=["age_from=90", "dose=0"])


def test_sine_and_cosine_agree_with_glm():
    terms = table().collapse(age="keep").fit("sin(2 * pi * age_from / 80) + cos(2 * pi * age_from / 80)")
    assert terms["estimate"] == pytest.approx([-5.211419800, -1.156254145, 1.114792392])


@pytest.mark.parametrize(
    "formula", ["a * b * c * d * e", "a:b:c:d:e", f"({' + '.join(ascii_lowercase)})**26", ":".join(ascii_lowercase)]
)
def test_a_formula_of_millions_of_terms_is_refused_before_it_is_expanded(formula):
    strata = {name: [f"level {(row + k) % 30}" for row in range(30)] for k, name in enumerate("abcde")}
    with pytest.raises(SurvdbError, match="Use fewer"):
        cells(range(1, 31), range(100, 130), **strata).fit(formula)


def cells(events, time=(100, 100, 100), **strata):
    strata = strata or {"x": [0, 1, 2]}
    return read_counts(pa.table({**strata, "events": events, "person_years": time}), by=list(strata))


def test_an_additive_model_stops_at_a_rate_of_zero():
    result = cells([0, 1, 20], (100, 110, 90)).fit("x", model="additive")
    assert result["estimate"] == pytest.approx([0, 21 / 290], abs=1e-7)
    assert result["se"] == [None, None]
    assert "held at a rate of 0" in result.warnings[0]


@pytest.mark.parametrize("size", [1, 1_000_000])
def test_separation_empties_only_the_unbounded_terms(size):
    counts = cells([4 * size, 0, 8 * size], [100 * size, 90, 50 * size])
    result = counts.fit("C(x)")
    assert result["ratio"] == [None, None, pytest.approx(4)]
    assert result["se"][2] == pytest.approx(math.sqrt((1 / 4 + 1 / 8) / size))
    assert "Separation" in result.notes[-1]
    assert counts.fit("C(x, 1)")["estimate"] == [None] * 3
    assert counts.fit("C(x)", show="predicted")["rate"] == pytest.approx([40, 0, 160])


def test_a_slope_can_be_separated_too():
    assert cells([0, 0, 5], (100, 110, 90)).fit("x")["estimate"] == [None, None]
    assert cells([0, 5, 0]).fit("x")["estimate"] == pytest.approx([math.log(5 / 300), 0], abs=1e-9)


def test_an_aliased_term_is_empty():
    result = table().fit("age_from + age_mid")
    assert result["estimate"][2::3] == [None] * 3
    assert "Aliased" in result.notes[-1]


def test_an_event_without_time_counts_or_is_refused():
    counts = cells([3, 1, 2], (100, 0, 200))
    assert counts.fit("I(x > 1)", show="predicted")["rate"] == pytest.approx([40, 40, 10])
    with pytest.raises(SurvdbError, match="does not converge"):
        counts.fit("C(x)")


def test_strata_outside_the_formula_are_fitted_apart():
    result = cells([3, 0, 2], (100, 90, 200)).fit("1")
    assert result["estimate"] == [pytest.approx(math.log(0.03)), None, pytest.approx(math.log(0.01))]
    assert "x = 1: there are no events" in result.notes[-1]


def test_odd_names_and_empty_values():
    counts = cells([3, 6, 12], (100, 110, 90), **{"home region": ["b", None, "c"]})
    assert counts.fit("`home region`")["term"] == ["Intercept", "home region[T.c]", "home region[T.(empty)]"]
    numbers = cells([3, 6, 12], (100, 110, 90), x=[1, None, 2])
    assert numbers.fit("C(X)")["term"] == ["Intercept", "C(X)[T.2]", "C(X)[T.(empty)]"]
    with pytest.raises(SurvdbError, match="x is empty or infinite"):
        numbers.fit("x")


@pytest.mark.parametrize(
    "formula", ["I(stage > 2)", "I(smoker == 'yes')", "I('no' != smoker)", "C(2 * stage > 4)", "I(sqrt(x - 1) > 0)"]
)
def test_a_comparison_does_not_pool_the_unknown_with_the_reference(formula):
    counts = cells([3, 6, 12], (100, 110, 90), x=[0, 1, 2], stage=[1, None, 3], smoker=["no", None, "yes"])
    with pytest.raises(SurvdbError, match="is empty or infinite in some cells"):
        counts.fit(formula)


def test_the_empty_level_can_be_asked_for_by_name():
    counts = cells([3, 6, 12], (100, 110, 90), x=["no", None, "yes"])
    assert counts.fit("I(x == '(empty)')")["ratio"][1] == pytest.approx((6 / 110) / (15 / 190))


def test_the_command_keeps_the_bands_that_a_formula_names(cli, text_file):
    path = text_file(",".join(DOSES), *(",".join(map(str, row)) for row in zip(*DOSES.values(), strict=True)))
    run = cli("fit", path, "--formula", "events ~ C(dose) + age_from")
    assert run.numbers("estimate")[3] == pytest.approx(0.09301361455)


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('made', 'w'))",
        "I(__import__('pathlib').Path('made').touch())",
        "dose.tofile('made')",
        "I([open('made', 'w') for each in dose])",
        "C(dose, open('made', 'w'))",
        "I((lambda: dose)())",
        "I(dose[0])",
        "I(dose * 9**9**9)",
        "I(dose * 'text')",
        "Q('dose')",
        "open('made', 'w') ~ dose",
        "dose + (",
        "dose + 'unclosed",
        "I(dose^2)",
        "ns(age_mid, 1000000000)",
        "ns(age_mid, knots=[10])",
        "log(dose)",
        "agee_from",
        "0",
    ],
)
def test_a_formula_is_only_columns_and_known_functions(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SurvdbError, match="`formula`"):
        table().fit(formula)
    assert not list(tmp_path.iterdir())


def test_refusals(cli, text_file):
    with pytest.raises(SurvdbError, match="special case"):
        table().fit("dose", against="age_from")
    people = text_file("g,exit,event", "a,1,0", "b,2,0")
    assert "no events" in cli("fit", people, "--formula", "g").refusal
    assert "--age BREAKS" in cli("fit", people, "--formula", "age_mid").refusal
    assert "holds text" in cli("fit", text_file("g,exit,event", "a,1,1"), "--formula", "I(g * 2)").refusal
