import math

import numpy as np
import pytest

from survdb import SurvdbError, read_counts
from survdb.estimators.direct import rate_limits, weighted_rates

HEAD = "sex,age_from,age_to,events,person_years"
WOMEN = ("F,0,45,3,52000", "F,45,65,12,21000", "F,65,,40,9000")
MEN = ("M,0,45,7,50000", "M,45,65,25,19000", "M,65,,31,6000")
LIMITS = ("std_rate", "std_rate_lower", "std_rate_upper")


@pytest.fixture
def run(cli, text_file):
    """Standardises counts to weights of 60%, 30% and 10%."""
    standard = text_file("age,weight", "65+,10", "0-44,60", "45-64,30", name="standard.csv")

    def run(lines, *options):
        return cli("standardize", text_file(*lines), "--standard", standard, "--per", 100_000, *options)

    return run


def test_segi_rates_of_the_diabetes_register_are_those_of_epitools(cli, reference):
    columns = ["--birth", "dobth", "--entry", "dodm", "--exit", "dox", "--event-date", "dodth", "--closed", "right"]
    found = cli("standardize", reference / "data/dmlate.csv", *columns, "--by", "sex", "--standard", "segi")
    assert [[round(value, 5) for value in found.numbers(name)] for name in LIMITS] == [
        [7.32907, 10.41337],
        [5.98178, 9.11126],
        [31.58245, 24.57822],
    ]


@pytest.mark.parametrize(
    ("ci", "lower", "upper", "tolerance"),
    [
        # In R, with u = w / Y, y = sum(u * D), v = sum(u^2 * D): qgamma(.025, y^2 / v, scale = v / y), and
        # qgamma(.975, (y + m)^2 / (v + m2), scale = (v + m2) / (y + m)) for max(u), max(u)^2 or mean(u), mean(u^2).
        ("fay-feuer", [48.9138139995, 76.4047571624], [85.1070317828, 127.5725015738], 1e-10),
        ("tiwari", [48.9138139995, 76.4047571624], [84.8504354553, 127.3436797749], 1e-10),
        # y + sqrt(v / sum(D)) * (poisson.test(sum(D))$conf.int - sum(D))
        ("dobson", [48.9066965974, 76.3985791451], [84.7886152605, 127.4651084890], 1e-10),
        # popEpi::rate(d, obs = "D", pyrs = "Y", print = "sex", adjust = "age", weights = w), which takes z = 1.96
        ("log", [49.8617628184, 77.6841996163], [84.8616525475, 127.5456463694], 1e-5),
    ],
)
def test_limits_are_those_of_r(run, ci, lower, upper, tolerance):
    found = run([HEAD, *MEN, *WOMEN], "--by", "sex", "--ci", ci)
    assert found.numbers("rate") == pytest.approx([55e5 / 82000, 63e5 / 75000])
    assert found.numbers("std_rate") == pytest.approx([65.0488400488, 99.5403508772], rel=1e-10)
    assert found.numbers("std_rate_se") == pytest.approx([8.82420505247, 12.5903924052], rel=1e-10)
    assert found.numbers("std_rate_lower") == pytest.approx(lower, rel=tolerance)
    assert found.numbers("std_rate_upper") == pytest.approx(upper, rel=tolerance)


def test_the_default_limits_cover_the_true_rate_on_few_events_with_unequal_weights():
    method = "fay-feuer"
    person_years, weights, hazards = np.array([[900, 300, 40.0], [0.3, 0.3, 0.4], [0.002, 0.01, 0.05]])
    events = np.random.default_rng(1).poisson(person_years * hazards, (5000, 3)).astype(float)
    lower, upper = rate_limits(weighted_rates(events, person_years, np.tile(weights, (5000, 1)), method), 0.95, method)
    assert 0.945 < ((lower <= weights @ hazards) & (weights @ hazards <= upper)).mean() < 0.999


def test_no_events_give_a_rate_of_zero_with_the_exact_upper_limit(cli, text_file):
    counts = text_file("age_from,age_to,events,person_years", "0,5,0,500")
    row = [cli("standardize", counts, "--standard", "segi").numbers(name)[0] for name in LIMITS]
    assert row == pytest.approx([0, 0, 7.378], abs=5e-4)
    assert cli("standardize", counts, "--standard", "segi", "--ci", "log").numbers("std_rate_upper") == [None]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("blank", None),
        ("zero", 30e3 * 25 / 19000 + 10e3 * 31 / 6000),
        ("rescale", 75e3 * 25 / 19000 + 25e3 * 31 / 6000),
    ],
)
def test_a_band_without_person_time_is_never_passed_over_in_silence(run, choice, expected):
    found = run([HEAD, *WOMEN, *MEN[1:]], "--by", "sex", *["--empty-bands", choice] * (choice != "blank"))
    assert found.numbers("std_rate") == pytest.approx([65.0488400488, expected])
    assert "0–44 in sex = M" in found.err


def test_events_without_person_time_leave_the_rate_empty(run):
    found = run([HEAD, "M,0,45,1,0", *MEN[1:]], "--empty-bands", "zero")
    assert (found.numbers("events"), found.numbers("std_rate")) == ([57], [None])


def test_ratios_follow_from_popepis_rates_and_errors(run):
    found = run([HEAD, *WOMEN, *MEN], "--exposure", "sex", "--reference", "F")
    ratio, log_se = 99.5403508772 / 65.0488400488, math.hypot(8.82420505 / 65.04884005, 12.59039241 / 99.54035088)
    assert found.numbers("ratio") == pytest.approx([1, ratio])
    assert found.numbers("ratio_lower") == pytest.approx([None, ratio * math.exp(-1.959964 * log_se)])
    assert found.numbers("p_value") == pytest.approx([None, math.erfc(math.log(ratio) / log_se / 2**0.5)])
    upper = 99.5403508772 - 65.0488400488 + 1.959964 * math.hypot(8.82420505, 12.59039241)
    assert found.numbers("difference_upper") == pytest.approx([None, upper])
    assert "Choose from: F, M" in run([HEAD, *WOMEN, *MEN], "--exposure", "sex", "--reference", "zz").refusal


def test_a_ratio_with_no_events_on_one_side_has_exact_limits_in_one_band(text_file):
    # poisson.test(c(0, 9), c(1000, 1500)) and its reverse; 2 * pbinom(0, 9, 0.4)
    table = read_counts(text_file(HEAD, "F,0,5,0,1000", "M,0,5,9,1500"), by="sex", age="keep")
    against_men, against_women = (table.standardize("segi", exposure="sex", reference=sex) for sex in "MF")
    assert (against_men["ratio"][0], against_men["ratio_upper"][0]) == pytest.approx((0, 0.759945285442))
    assert (against_women["ratio"][1], against_women["ratio_lower"][1]) == pytest.approx((None, 1.31588420792))
    assert (against_men["p_value"][0], against_women["p_value"][1]) == pytest.approx((0.020155392,) * 2)


PERIODS = (
    "age_from,age_to,period_from,period_to,events,person_years",
    *("0,5,2000,2001,50,1000", "0,5,2001,2002,61,1100", "0,5,2002,2004,58,1000"),
    *("0,5,2004,2005,80,1150", "0,5,2005,2010,77,1050", "0,5,2010,,900,1000"),
)


def test_annual_percent_change_is_that_of_weighted_least_squares(cli, text_file):
    # lm(log(D / Y) ~ middle, weights = D), as 100 * expm1() of coef and confint
    found = cli("standardize", text_file(*PERIODS), "--standard", "segi", "--show", "apc")
    row = [found.numbers(name)[0] for name in ("periods", "apc", "apc_lower", "apc_upper", "p_value")]
    assert row == pytest.approx([5, 5.58482417917, 2.11297849354, 9.17471276829, 0.0140206299988], rel=1e-9)
    assert "2010+ has no middle" in found.err


def test_annual_percent_change_says_when_it_is_undefined(cli, text_file):
    def change(*lines):
        return cli("standardize", text_file(PERIODS[0], *lines), "--standard", "segi", "--show", "apc")

    two = change("0,5,2000,2001,10,100", "0,5,2001,2002,11,100")
    assert (two.numbers("apc"), two.numbers("apc_lower")) == (pytest.approx([10]), [None])
    assert change("0,5,2000,2001,0,100", *PERIODS[2:]).numbers("apc") == [None]
    assert "two or more periods" in change(PERIODS[1]).refusal


def test_periods_can_be_compared(cli, text_file):
    found = cli("standardize", text_file(*PERIODS), "--standard", "segi", "--exposure", "period", "--reference", 2002)
    assert found.numbers("ratio")[:3] == pytest.approx([50 / 58, 61 / 1.1 / 58, 1])


def test_individuals_finer_bands_and_a_saved_table_agree(cli, simulated, tmp_path):
    people, options = simulated / "people.parquet", ("--standard", "esp2013", "--by", "sex")
    direct = cli("standardize", people, *options)
    cli("rates", people, "--by", "sex", "--age", "0:100:1+", "--period", "1990:2020:10+", "-o", tmp_path / "t.csv")
    for other in (
        cli("standardize", people, *options, "--age", "0:95:1+"),
        cli("standardize", tmp_path / "t.csv", *options),
    ):
        assert other.numbers("events") == direct.numbers("events")
        assert other.numbers("std_rate_upper") == pytest.approx(direct.numbers("std_rate_upper"), rel=1e-9)


def test_ages_outside_the_standard_are_accounted_for(text_file):
    table = read_counts(text_file(HEAD, *WOMEN), age="keep")
    found = table.standardize(text_file("age_from,age_to,weight", "45,65,1", name="standard.csv"))
    assert (found["events"], found["std_rate"]) == ([12], pytest.approx([12 / 21]))
    assert (found.accounting.events_off_table, found.accounting.person_years_off_table) == (43, 61000)


def test_causes_share_person_time_and_their_rates_add_up(cli, text_file):
    people = text_file(
        "birth,entry,exit,why", "1960,2000,2010,a", "1960,2000,2008,b", "1960,2000,2002,a", "1960,2000,2010,"
    )
    found = cli(
        "standardize",
        people,
        "--standard",
        "segi",
        "--age",
        "40:55:5",
        "--cause",
        "why",
        "--totals",
        "--empty-bands",
        "rescale",
        "--closed",
        "right",
    )
    assert [(row["why"], row["events"], row["person_years"]) for row in found.rows] == [
        ("a", "2", "30"),
        ("b", "1", "30"),
        ("Total", "3", "30"),
    ]
    assert found.numbers("std_rate") == pytest.approx([500 / 17 + 500 / 13, 500 / 13, 500 / 17 + 1000 / 13])


def test_the_total_is_standardised_from_pooled_counts(run):
    found = run([HEAD, *WOMEN, *MEN], "--exposure", "sex", "--totals")
    assert found.numbers("std_rate")[2] == pytest.approx(60e3 * 10 / 102000 + 30e3 * 37 / 40000 + 10e3 * 71 / 15000)
    assert found.numbers("ratio")[2] is None


def test_a_table_without_ages_or_a_standard_is_refused(cli, text_file):
    counts = text_file(HEAD, *WOMEN)
    assert "--standard: segi" in cli("standardize", counts).refusal
    with pytest.raises(SurvdbError, match="needs a table with age bands"):
        read_counts(counts, by="sex").standardize("segi")


@pytest.mark.parametrize(("ages", "pooled"), [("0:85:5+", True), ("0:90:5+", False), ("40:70:5", False)])
def test_pooling_the_standards_bands_is_pointed_out(cli, simulated, ages, pooled):
    run = cli("standardize", simulated / "people.parquet", "--standard", "esp2013", "--age", ages)
    assert run.rows
    assert ("bands 0:90:5+ were pooled" in run.err) == pooled
