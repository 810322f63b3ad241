import math

import pytest

HEADER = "age_from,age_to,events,person_years"
ADULTS = (HEADER, "60,70,20,1000", "70,80,50,1000", "80,,100,500")


def test_a_table_by_hand(cli, text_file):
    run = cli("expectancy", text_file(*ADULTS), "--radix", 1100)
    assert run.numbers("qx") == pytest.approx([2 / 11, 0.4, 1])
    assert run.numbers("lx") == pytest.approx([1100, 900, 540])
    assert run.numbers("dx") == pytest.approx([200, 360, 540])
    assert run.numbers("person_years_lived") == pytest.approx([10_000, 7200, 2700])
    assert run.numbers("ex") == pytest.approx([19_900 / 1100, 11, 5])
    terms = [1100**2 * 16**2 * (2 / 11) ** 2 * (9 / 11) / 20, 900**2 * 10**2 * 0.4**2 * 0.6 / 50, 540**2 * 25 / 100]
    assert run.numbers("ex_se") == pytest.approx([math.sqrt(sum(terms)) / 1100, math.sqrt(sum(terms[1:])) / 900, 0.5])
    part = cli("expectancy", text_file(*ADULTS), "--from", 70, "--to", 80)
    assert part.numbers("lx") + part.numbers("ex") == pytest.approx([100_000, 8])
    assert "Of 100,000 alive at 70, those who reach 80: 60,000.00." in part.err


@pytest.mark.parametrize("method", ["linear", "exponential"])
def test_a_constant_rate_gives_its_inverse_at_every_age(cli, text_file, method):
    table = text_file(HEADER, "0,1,30,1000", "1,5,30,1000", "5,60,30,1000", "60,,30,1000")
    assert cli("expectancy", table, "--method", method).numbers("ex") == pytest.approx([1 / 0.03] * 4)


def test_a_high_rate_in_a_wide_band_leaves_survivors(cli, text_file):
    run = cli("expectancy", text_file(HEADER, "90,95,50,100", "95,100,90000,1", "100,,5,10"))
    assert run.numbers("qx") == pytest.approx([1 - math.exp(-2.5), 1, 1])
    assert min(run.numbers("lx")) >= 0
    assert None not in run.numbers("ex")


def test_infants_die_early_in_their_year(cli, text_file):
    table = text_file(HEADER, "0,1,10,1000", "1,,10,800")
    assert cli("expectancy", table).numbers("ax")[0] == pytest.approx((0.1293355 + 0.1284773) / 2)
    assert cli("expectancy", table, "--a0", 0.1).numbers("qx")[0] == pytest.approx(0.01 / 1.009)


@pytest.mark.parametrize(
    ("lines", "ex", "told"),
    [
        (["60,70,20,1000", "80,,100,500"], [None, None, 5], "age 70–79"),
        (["60,70,20,1000", "70,,0,500"], [None, None], "nobody died in the open band"),
        (["60,70,20,1000", "70,80,50,1000"], [None, None], "--to 80"),
    ],
)
def test_what_is_unknown_is_empty_and_told(cli, text_file, lines, ex, told):
    run = cli("expectancy", text_file(HEADER, *lines))
    assert run.numbers("ex") == ex
    assert told in run.err


@pytest.fixture
def lexis(text_file):
    """The rate at age a in the year 2000 + p is (10a + p) / 1000."""
    ages = ["1,2", "2,3", "3,4", "4,"]
    rows = [f"{band},{2000 + p},{2001 + p},{10 * a + p},1000" for a, band in enumerate(ages, 1) for p in range(3)]
    return text_file("age_from,age_to,period_from,period_to,events,person_years", *rows)


def test_each_period_has_its_own_table(cli, lexis):
    assert cli("expectancy", lexis).numbers("mx")[4:8] == pytest.approx([0.011, 0.021, 0.031, 0.041])


def test_a_cohort_follows_the_diagonal_as_far_as_the_data_go(cli, lexis):
    run = cli("expectancy", lexis, "--cohort", 1999, "--radix", 90, "--method", "exponential")
    assert run.numbers("mx") == [0.010, 0.021, 0.032, None]
    assert run.numbers("lx")[-1] == pytest.approx(90 * math.exp(-0.063))
    assert run.numbers("ex") == [None] * 4
    assert "--future" in run.err
    early = cli("expectancy", lexis, "--cohort", 1998)
    assert (early.numbers("lx")[1:], early.numbers("ex")[-1]) == ([None] * 3, pytest.approx(1000 / 42))
    assert "Raise --from" in early.err


def test_later_years_take_the_stated_assumption(cli, lexis):
    constant = cli("expectancy", lexis, "--cohort", "2001,2005", "--future", "constant")
    last_period = cli("expectancy", lexis, "--period", "2002,2003")
    assert constant.numbers("cohort") == [2001] * 4 + [2005] * 4
    assert constant.numbers("ex_lower") == pytest.approx(last_period.numbers("ex_lower") * 2)
    falling = cli("expectancy", lexis, "--cohort", 2001, "--future", "-10%")
    assert falling.numbers("mx")[:3] == pytest.approx([0.012, 0.022 * 0.9, 0.032 * 0.81])
    assert "changing by -10% a year" in falling.err


def test_a_wide_band_is_shared_between_periods(cli, lexis):
    run = cli("expectancy", lexis, "--age", "1,3", "--cohort", 1999, "--to", 3)
    assert run.numbers("mx") == pytest.approx([(30 / 2000 + 32 / 2000) / 2])


def test_individuals_who_all_die_live_their_mean_age(cli, text_file):
    ages = [0.5, 2.5, 2.5, 7.5, 9.5, 14]
    people = text_file("birth,entry,exit,event", *(f"0,0,{age},1" for age in ages))
    run = cli("expectancy", people, "--age", "0:10:1+", "--a0", 0.5)
    assert run.numbers("ex")[0] == pytest.approx(sum(ages) / 6)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--from", 65), "not the edge of a band"),
        (("--from", 70, "--to", 60), "No age band"),
        (("--radix", 0), "--radix"),
        (("--a0", 0.1), "from age 0"),
        (("--future", "constant"), "--cohort"),
        (("--cohort", 1950), "period"),
    ],
)
def test_refusals(cli, text_file, options, told):
    assert told in cli("expectancy", text_file(*ADULTS), *options).refusal


def test_one_more_death_raises_the_chance_of_dying(cli, faults):
    fewer, more = (cli("expectancy", faults / f"deaths_{count}.csv").numbers("qx")[1] for count in (200, 201))
    assert (fewer, more) == pytest.approx((2 / 3, 1.005 / 1.5025), abs=3e-4)


CAUSES = (
    "age_from,age_to,cause,events,person_years",
    *("60,70,heart,30,1000", "60,70,other,20,1000", "70,,heart,50,1000", "70,,other,50,1000"),
)


def test_at_picks_the_rows(cli, text_file):
    assert cli("expectancy", text_file(*ADULTS), "--at", "70,80").numbers("ex") == pytest.approx([11, 5])
    assert "not the edge" in cli("expectancy", text_file(*ADULTS), "--at", 65).refusal
    assert "does not show" in cli("expectancy", text_file(*ADULTS), "--at", 60, "--suppress", 5).refusal


def test_removing_a_cause_leaves_the_table_of_the_others(cli, text_file):
    run = cli("expectancy", text_file(*CAUSES), "--cause", "cause", "--remove", "heart")
    assert run.numbers("events") == [20, 50]
    assert run.numbers("ex") == pytest.approx([280 / 11, 20])
    assert run.numbers("gain") == pytest.approx([280 / 11 - 14, 10])
    # The gain at 70 is 1/b − 1/(a + b), whose slopes are 100 and −300, for rates that each have a variance of 5e-5.
    assert run.numbers("gain_se")[1] == pytest.approx(math.sqrt((100**2 + 300**2) * 5e-5))


def test_differences_between_groups_have_limits(cli, text_file):
    table = text_file("sex," + HEADER, "F,80,,100,1000", "M,80,,400,2000")
    run = cli("expectancy", table, "--exposure", "sex", "--reference", "M")
    assert run.numbers("difference") == [5, 0]
    assert run.numbers("difference_lower") == pytest.approx([5 - 1.959964 * math.hypot(1, 0.25), None])


def test_a_hidden_reference_hides_the_differences(cli, text_file):
    table = text_file("sex," + HEADER, "F,80,,4,40", "M,80,,400,2000")
    run = cli("expectancy", table, "--exposure", "sex", "--suppress", 5)
    assert (run.numbers("ex"), run.numbers("difference")) == ([None, 5], [None, None])


def test_years_of_life_lost_before_an_age(cli, text_file):
    run = cli("expectancy", text_file(*CAUSES), "--cause", "cause", "--age-limit", 70, "--per", 1000)
    assert (run.numbers("years_lost"), run.numbers("years_lost_per_death")) == ([150, 100], [5, 5])
    assert run.numbers("years_lost_rate") == [150, 100]
    # Five times the exact limit of 30 events.
    assert run.numbers("years_lost_lower")[0] == pytest.approx(5 * 20.24087)


@pytest.mark.parametrize(
    ("lines", "at_65", "at_80"),
    [(("age,ex", "60,24", "70,16", "80,9"), 20, 9), (("age,mx", "60,0.02", "70,0.05", "80,0.2"), 160 / 11, 5)],
)
def test_years_of_life_lost_against_a_life_table(cli, text_file, lines, at_65, at_80):
    standard = text_file(*lines, name="standard.csv")
    run = cli("expectancy", text_file(*CAUSES), "--cause", "cause", "--reference-rates", standard)
    assert run.numbers("years_lost") == pytest.approx([30 * at_65 + 50 * at_80, 20 * at_65 + 50 * at_80])


def test_an_open_band_that_starts_too_young_gets_a_warning(cli, text_file):
    assert "live past 125" in cli("expectancy", text_file(HEADER, "0,40,1,1000", "40,,10,1000")).warnings


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ((), "--remove"),
        (("--remove", "lung"), "Choose from: heart, other"),
        (("--remove", "heart,other"), "every cause"),
        (("--age-limit", 75), "not the edge"),
        (("--age-limit", 70, "--at", 60), "no use for --at"),
        (("--remove", "heart", "--per", 10), "no use for --per"),
    ],
)
def test_refusals_with_causes(cli, text_file, options, told):
    assert told in cli("expectancy", text_file(*CAUSES), "--cause", "cause", *options).refusal


def test_rates_alone_give_a_life_table_without_limits(cli, text_file):
    rates = text_file("age,deaths per 1000", "60,20", "70,50", "80,200")
    run = cli("expectancy", rates, "--rate", "deaths per 1000", "--rate-per", 1000)
    assert run.numbers("ex") == pytest.approx([19_900 / 1100, 11, 5])
    assert run.numbers("events") + run.numbers("ex_lower") == [None] * 6
    assert "--rate-per" in cli("expectancy", rates, "--rate", "deaths per 1000").refusal


def test_rates_are_never_pooled(cli, text_file):
    rates = text_file("region,age,mx", "N,60,0.05", "N,80,0.2", "S,60,0.1", "S,80,0.1")
    assert cli("expectancy", rates, "--exposure", "region", "--at", 80).numbers("difference") == [0, 5]
    assert "They differ in region" in cli("expectancy", rates).refusal
    assert "wider bands" in cli("expectancy", rates, "--by", "region", "--age", "60+").refusal
    assert "only rates" in cli("expectancy", rates, "--by", "region", "--suppress", 5).refusal
    assert "only rates" in cli("expectancy", rates, "--by", "region", "--age-limit", 80).refusal


def test_a_rate_for_all_causes_is_not_added_to_its_parts(cli, text_file):
    rates = text_file("why,age,mx", "heart,80+,0.15", "other,80+,0.05", "any,80+,0.2")
    command = "expectancy", rates, "--cause", "why", "--remove", "heart"
    run = cli(*command)
    assert "why = any are the sum" in run.refusal
    assert cli(*command, *run.advice[0]).numbers("gain") == pytest.approx([15])


def test_an_mx_file_is_closed_where_its_rates_run_out(cli, text_file):
    rows = ("2000 100 0.4 0.5 0.45", "2000 101 0.5 . 0.5", "2000 102+ 0.000000 . 0.000000")
    title = "Testland, Death rates (period 1x1)"
    run = cli("expectancy", text_file(title, "", "Year Age Female Male Total", *rows, name="Mx_1x1.txt"), "--at", 101)
    assert [row["sex"] for row in run.rows] == ["Female", "Male", "Total"]
    assert run.numbers("ex") == pytest.approx([2, 2, 2])
    assert "the last one is taken to hold" in run.err


@pytest.mark.parametrize("sex", ["female", "male"])
def test_hmd_life_tables_are_reproduced(cli, reference, sex):
    path = reference / f"published/hmd_life_table_{sex}.txt"
    published = [float(line.split()[-1]) for line in path.read_text().splitlines()[3:] if line.strip()]
    assert cli("expectancy", path).numbers("ex") == pytest.approx(published, abs=0.02)
