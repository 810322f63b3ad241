"""Published figures, and the answers of R's survival 3.5-3 beside the calls that gave them."""

import csv

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import survdb
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def melanoma():
    """Clayton and Hills, Statistical Models in Epidemiology, chapter 4."""
    return survdb.Cohort(ROOT / "examples/melanoma.csv")


def test_melanoma_survival_and_hazard(melanoma):
    curve = melanoma.curve(at="0,1,2,3,12,19,33,56")
    assert curve["survival"] == approx([0.96, 0.94, 0.9, 0.88, 0.8186, 0.7551, 0.7307, 0.6138], abs=5e-5)
    assert curve["survival_se"][-1] == approx(0.0764, abs=5e-5)
    assert [curve["cumhaz"][5], curve["cumhaz"][-1]] == approx([0.2768, 0.4796], abs=5e-5)
    assert curve["cumhaz_se"][-1] == approx(0.1222, abs=5e-5)


def test_melanoma_slopes(melanoma):
    assert melanoma.curve(show="rates", at="0,20,60")["cumhaz_slope"] == approx([0.014, 0.005], abs=5e-4)


def test_kaplan_meier_from_three_risk_sets():
    curve = survdb.Cohort(ROOT / "examples/twenty_people.csv").curve(at="5,10,13")
    assert (curve["at_risk"], curve["events"]) == ([20, 15, 14], [2, 1, 2])
    assert curve["survival"] == approx([0.90, 0.84, 0.72])


@pytest.fixture(scope="module")
def mgus2(reference):
    return survdb.Cohort(reference / "data/mgus2.csv", exit="futime", event="death", define="decades=age // 20")


def test_mgus2_curves_by_sex(cli, reference):
    # survfit(Surv(futime, death) ~ sex, conf.type = "log-log")
    options = "--exit", "futime", "--event", "death", "--by", "sex", "--at", "12,60,120,240"
    run = cli("curve", reference / "data/mgus2.csv", *options)
    with open(reference / "expected/mgus2_survfit.csv", encoding="utf-8") as file:
        expected = list(csv.DictReader(file))
    assert [row["sex"] for row in run.rows] == [row["sex"] for row in expected]
    for column in expected[0].keys() - {"sex"}:
        assert run.numbers(column) == approx([float(row[column]) for row in expected], rel=1e-12)
    assert "chi-square 9.66547 on 1 df" in run.err


@pytest.mark.parametrize(
    ("options", "limits"),
    [
        # survfit(Surv(futime, death) ~ 1, conf.type = ..., conf.int = 0.9), and with stype = 2
        ({"ci": "log", "level": 0.9}, [0.3933055115, 0.4392547265]),
        ({"ci": "plain", "level": 0.9}, [0.3926827237, 0.4386085728]),
        ({"method": "nelson-aalen"}, [0.3898980503, 0.4445515509]),
    ],
)
def test_mgus2_other_limits(mgus2, options, limits):
    curve = mgus2.curve(at=120, **options)
    assert curve["survival_lower"] + curve["survival_upper"] == approx(limits, abs=1e-9)


def test_mgus2_quantiles_and_restricted_mean(mgus2):
    # quantile(fit); summary(fit, rmean = 240)$table
    quartiles = mgus2.curve(by="sex", show="quantiles")
    assert quartiles["time"] == [48, 108, 208, 35, 88, 176]
    assert quartiles["time_lower"] == [41, 99, 176, 29, 78, 158]
    assert quartiles["time_upper"] == [60, 121, 252, 40, 97, 206]
    summary = mgus2.curve(by="sex", horizon=240)
    assert summary["restricted_mean"] == approx([121.2846059, 106.6773878], rel=1e-9)
    assert summary["restricted_mean_se"] == approx([3.480240846, 3.181629502], rel=1e-9)


def test_mgus2_log_rank(mgus2):
    # survdiff(Surv(futime, death) ~ sex), and ~ I(age %/% 20)
    assert mgus2.curve(by="sex", show="logrank")["chi_square"][0] == approx(9.66547, abs=5e-6)
    test = mgus2.curve(by="decades", show="logrank")
    assert test["expected"] == approx([27.29904436, 209.60317784, 584.40569318, 141.69208462], rel=1e-9)
    assert (test["chi_square"][0], test["df"][0]) == approx((264.0382398, 3), rel=1e-9)
    assert test["p_value"][0] == approx(6.014974245e-57, rel=1e-8, abs=0)


def test_mgus2_competing_risks(reference):
    # survfit(Surv(ptime, factor(ifelse(pstat == 1, 1, 2 * death))) ~ 1, conf.type = "log-log")
    first = "first=CASE WHEN pstat = 1 THEN 1 WHEN death = 1 THEN 2 END"
    curve = survdb.Cohort(reference / "data/mgus2.csv", exit="ptime", define=first).curve(
        cause="first", at="60,120,240"
    )
    assert curve["incidence"] == approx([0.034104, 0.063722, 0.099814, 0.320367, 0.531818, 0.724028], abs=5e-7)
    errors = [0.004889257908, 0.006796848424, 0.009784846793, 0.01256737155, 0.01405964516, 0.01560634507]
    assert curve["incidence_se"] == approx(errors, rel=1e-9)
    assert (curve["incidence_lower"][0], curve["incidence_upper"][0]) == approx((0.02544199074, 0.04465772155))


def test_mgus2_on_the_age_scale(reference):
    # survfit(Surv(age, age + futime / 12, death) ~ 1, start.time = 60.01)
    define = ["birth=0", "entry=age", "exit=age + futime / 12"]
    people = survdb.Cohort(reference / "data/mgus2.csv", event="death", define=define)
    curve = people.curve(time_scale="age", given=60, at="70,80,90")
    assert curve["survival"] == approx([0.64205425408, 0.31982183732, 0.06962934704], rel=1e-9)
    assert curve["survival_se"] == approx([0.027830695256, 0.019493273405, 0.006959206118], rel=1e-9)


def test_dmlate_in_decimal_years(reference):
    # survfit(Surv(dox - dodm, !is.na(dodth)) ~ 1, subset = dox > dodm)
    people = survdb.Cohort(
        reference / "data/dmlate.csv", entry="dodm", exit="dox", event_date="dodth", where="dox > dodm"
    )
    curve = people.curve(at=np.array([1, 5, 10]))
    assert curve["at_risk"] == [8642, 4841, 1570]
    assert curve["survival"] == approx([0.9434490701, 0.8031183286, 0.6332551525], rel=1e-9)


def test_mgus2_stratified_log_rank(reference):
    # survdiff(Surv(futime, death) ~ sex + strata(age %/% 10)), and ~ I(age %/% 20) + strata(sex)
    define = {"decade": "age // 10", "score": "age // 20"}
    people = survdb.Cohort(reference / "data/mgus2.csv", exit="futime", event="death", define=define)
    test = people.curve(by="sex", adjust="decade")
    assert test["expected"] == approx([505.082371846, 457.917628154], rel=1e-10)
    assert test["chi_square"][0] == approx(29.2747777601, rel=1e-10)
    assert people.curve(by="score", adjust="sex")["chi_square"][0] == approx(275.600657022, rel=1e-10)


def test_mgus2_difference_in_restricted_means(mgus2):
    # From the means and errors of summary(fit, rmean = 240)$table.
    summary = mgus2.curve(by="sex", reference="M", horizon=240)
    se = np.hypot(3.480240846, 3.181629502)
    assert summary["difference"] == approx([14.6072181, 0])
    assert summary["difference_lower"] == approx([14.6072181 - 1.959964 * se, None])
    assert summary["p_value"] == approx([0.00195, None], abs=5e-6)


def test_an_exposure_is_tested_in_each_stratum(mgus2, reference):
    tests = mgus2.curve(by="decades", exposure="sex", show="logrank")
    sixties = survdb.Cohort(reference / "data/mgus2.csv", exit="futime", event="death", where="age // 20 = 3")
    assert tests["expected"][4:6] == approx(sixties.curve(by="sex", show="logrank")["expected"])


def test_mgus2_jackknife_errors_under_delayed_entry(reference):
    # survfit(Surv(age, age + ptime / 12, first) ~ sex, id = id, start.time = 60.01)
    first = "first=CASE WHEN pstat = 1 THEN 1 WHEN death = 1 THEN 2 END"
    people = survdb.Cohort(
        reference / "data/mgus2.csv", define=[first, "birth=0", "entry=age", "exit=age + ptime / 12"]
    )
    curve = people.curve(by="sex", cause="first", time_scale="age", given=60, at="70,90", variance="jackknife")
    women = [0.02961176094, 0.03066323513, 0.04252001841, 0.03129144525]
    men = [0.01747969200, 0.02013134480, 0.03729391480, 0.02083005740]
    assert curve["incidence_se"] == approx(women + men, rel=1e-8)
