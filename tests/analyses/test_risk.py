import math

import pytest

RATES = ("age_from,age_to,events,person_years", "40,50,2,4100", "50,60,12,3800", "60,70,28,2900", "70,80,31,1500")


def test_risk_between_any_ages(cli, text_file):
    run = cli("risk", text_file(*RATES), "--from", 45, "--to", "50,62.5")
    hazard = 5 * 2 / 4100 + 10 * 12 / 3800 + 2.5 * 28 / 2900
    se = math.sqrt(25 * 2 / 4100**2 + 100 * 12 / 3800**2 + 6.25 * 28 / 2900**2)
    assert run.numbers("cumhaz") == pytest.approx([10 / 4100, hazard])
    assert run.numbers("risk")[1] == pytest.approx(1 - math.exp(-hazard))
    assert run.numbers("risk_upper")[1] == pytest.approx(1 - math.exp(-hazard * math.exp(1.959964 * se / hazard)))
    assert cli("risk", text_file(*RATES)).numbers("age_to") == [50, 60, 70, 80]


def test_gamma_limits_of_one_band_are_the_exact_poisson_ones(cli, text_file):
    run = cli("risk", text_file(RATES[0], "0,1,7,500"), "--ci", "gamma")
    # poisson.test(7, 500)
    assert run.numbers("cumhaz_lower") + run.numbers("cumhaz_upper") == pytest.approx([0.005628726, 0.028845351])
    none = cli("risk", text_file(RATES[0], "0,1,0,500"))
    assert [none.numbers(name)[0] for name in ("risk", "cumhaz_lower", "cumhaz_upper")] == pytest.approx(
        [0, 0, 0.007377759]
    )


def test_a_smoothed_hazard_agrees_with_glm(cli, text_file):
    run = cli("risk", text_file(*RATES), "--smooth", 1, "--to", 80)
    # sum(10 * fitted(m) / Y) for m <- glm(D ~ I(age + 5), poisson, offset = log(Y)), and its delta-method error
    assert run.numbers("cumhaz") + run.numbers("cumhaz_se") == pytest.approx([0.34902372280, 0.04319877452])
    saturated = cli("risk", text_file(*RATES), "--smooth", 3)
    assert saturated.numbers("risk_lower") == pytest.approx(cli("risk", text_file(*RATES)).numbers("risk_lower"))


def test_an_empty_band_is_never_skipped(cli, text_file):
    people = (text_file("birth,entry,exit,event", "0,0,5,1", "0,0,10,0", "0,20,25,1", "0,20,30,0"), "--age", "0:40:10")
    run = cli("risk", *people)
    assert run.numbers("cumhaz") == [pytest.approx(10 / 15), None, None, None]
    assert "age 10–19" in run.err
    bridged = cli("risk", *people, "--smooth", 1)
    assert bridged.numbers("cumhaz") == [pytest.approx(10 / 15), pytest.approx(20 / 15), pytest.approx(2), None]
    assert "The spline gives the rate" in bridged.err


def test_each_stratum_period_and_cause_has_its_own_risk(cli, simulated):
    asked = (simulated / "cancer.parquet", "--by", "sex", "--cause", "cause", "--period", "2000,2010,2020")
    run = cli("risk", *asked, "--followup", "0,2", "--to", 2)
    rates = cli("rates", *asked, "--followup", "0,2", "--per", 2)
    assert list(run.rows[0])[:6] == list(rates.rows[0])[:6]
    assert run.numbers("cumhaz") == pytest.approx(rates.numbers("rate"))


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--to", 85), "run from 40 to 80"),
        (("--from", 30), "run from 40 to 80"),
        (("--from", 60, "--to", 50), "to a later age"),
        (("--smooth", 4), "fewer than 5 closed bands"),
        (("--smooth", 0), "from 1"),
    ],
)
def test_refusals(cli, text_file, options, told):
    assert told in cli("risk", text_file(*RATES), *options).refusal


def test_individuals_need_bands(cli, text_file):
    assert "--age" in cli("risk", text_file("exit,event", "1,1")).refusal


CAUSES = (
    "age_from,age_to,cause,events,person_years",
    *("50,60,cancer,10,1000", "50,60,other,30,1000", "60,,cancer,20,500", "60,,other,30,500"),
)


def test_the_lifetime_risk_allows_for_the_other_causes(cli, text_file):
    run = cli("risk", text_file(*CAUSES), "--cause", "cause", "--lifetime")
    by_60 = 1 / 4 * -math.expm1(-0.4)
    ever = by_60 + math.exp(-0.4) * 2 / 5
    assert run.numbers("age_to") == [60, None] * 2
    assert run.numbers("lifetime_risk") == pytest.approx([by_60, ever, 3 * by_60, 1 - ever])
    assert run.numbers("risk") == pytest.approx([-math.expm1(-0.1), None, -math.expm1(-0.3), None])
    # From the open band on, it is the share of 20 in 50 events.
    late = cli("risk", text_file(*CAUSES), "--cause", "cause", "--lifetime", "--from", 60)
    assert late.numbers("lifetime_risk_se") == pytest.approx([math.sqrt(0.4 * 0.6 / 50)] * 2)
    assert "--cause" in cli("risk", text_file(*CAUSES), "--lifetime", "--where", "cause = 'other'", "--by", "").refusal


def test_a_small_count_of_one_cause_hides_the_lifetime_risk_of_all(cli, text_file):
    run = cli("risk", text_file(*CAUSES), "--cause", "cause", "--lifetime", "--at", 60, "--suppress", 11)
    assert (run.numbers("events"), run.numbers("lifetime_risk")) == ([None, 30], [None, None])


def test_at_chooses_the_ages_and_per_the_unit(cli, text_file):
    run = cli("risk", text_file(*CAUSES), "--cause", "cause", "--at", 55, "--per", 100)
    assert run.numbers("risk") == pytest.approx([-100 * math.expm1(-0.05), -100 * math.expm1(-0.15)])
    assert "only one" in cli("risk", text_file(*CAUSES), "--cause", "cause", "--at", 55, "--to", 60).refusal
