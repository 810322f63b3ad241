import numpy as np
import pyarrow as pa
import pytest

from survdb import Cohort, SurvdbError

RATES = ("sex,age,year,rate", *(f"{s},{a},{y},{r}" for s, a, y, r in [
    ("F", 50, 2000, 10), ("F", 60, 2000, 20), ("F", 50, 2005, 8), ("F", 60, 2005, 16),
    ("M", 50, 2000, 15), ("M", 60, 2000, 30), ("M", 50, 2005, 12), ("M", 60, 2005, 24),
]))  # fmt: skip
# She has 3 years at 10, 2 at 20 and 3 at 16 per 1,000; he has 1 at 15 and 2 at 12.
PEOPLE = ("sex,birth,entry,exit,event", "F,1943,2000,2008,1", "M,1950,2004,2007,0")


@pytest.fixture
def run(cli, text_file):
    rates = text_file(*RATES, name="rates.csv")
    return lambda lines, *options: cli(
        "smr", text_file(*lines), "--reference-rates", rates, "--reference-per", 1000, *options
    )


@pytest.mark.parametrize(
    ("options", "expected", "events"),
    [
        ((), [0.157], [1]),
        (("--by", "sex"), [0.118, 0.039], [1, 0]),
        (("--followup", "0,2+"), [0.020 + 0.027, 0.098 + 0.012], [0, 1]),
        (("--age", "55,62,80"), [0.03 + 0.04 + 0.024, 0.048], [0, 1]),
        (("--period", "2000,2004,2007"), [0.05, 0.02 + 0.032 + 0.039], [0, 0]),
        (("--by", "sex", "--totals"), [0.118, 0.039, 0.157], [1, 0, 1]),
    ],
)
def test_expected_events_are_those_counted_by_hand(run, options, expected, events):
    found = run(PEOPLE, *options)
    assert (found.numbers("expected"), found.numbers("events")) == (pytest.approx(expected, rel=1e-9), events)


def test_dated_periods_can_cut_the_references_years(run):
    people = ("sex,birth,entry,exit,event", "F,1950-01-01,2004-01-01,2006-01-01,0")
    found = run(people, "--period", "2004-01-01,2004-07-01,2006-01-01")
    assert [row["period_from"] for row in found.rows] == ["2004-01-01", "2004-07-01"]
    assert found.numbers("expected") == pytest.approx([182 * 0.01 / 365.25, (184 * 0.01 + 365 * 0.008) / 365.25])


def test_nickel_refiners_have_the_expected_deaths_of_epi(cli, reference):
    options = [
        *("smr", reference / "data/nickel.csv", "--birth", "dob", "--event", "icd=162,163"),
        *("--define", "entry=dob + agein", "--define", "exit=dob + ageout"),
        *("--reference-rates", reference / "data/ewrates.csv", "--reference-column", "lung", "--reference-per", 1e6),
    ]
    found = cli(*options, "--carry-forward", "age,period")
    assert found.numbers("events") == [137]
    assert found.numbers("expected") == pytest.approx([27.53623], abs=5e-6)
    assert found.numbers("person_years") == pytest.approx([15348.0565], abs=5e-5)
    assert "age 70–74, period 1981+" in cli(*options, "--carry-forward", "age").refusal


def test_rectal_cancer_patients_have_the_expected_deaths_of_popepi(reference):
    # lexpand(sire, ..., breaks = list(fot = c(0, 1, 5, Inf), per = 1990:2014, age = c(0:100, Inf)), pophaz = popmort,
    # aggre = list(fot)), whose years are not quite 365.25 days long
    columns = {"birth": "bi_date", "entry": "dg_date", "exit": "ex_date", "event": "status=1,2"}
    cohort = Cohort(reference / "data/sire.csv", where="dg_date < ex_date", **columns)
    rates = reference / "data/popmort.csv"
    found = cohort.smr(rates, followup="0,1,5+", carry_forward="age", closed="right", year=365.25)
    assert found["events"] == [1781, 1855, 943]
    assert found["expected"] == pytest.approx([237.629945, 563.451426, 691.181214], rel=2e-4)


@pytest.mark.parametrize("true_smr", [1, 1.5])
def test_a_cohort_drawn_from_the_reference_has_its_smr(true_smr):
    def hazard(sex, age, year):
        return 1e-4 * np.exp(0.08 * age) * (1 + sex) * 0.97 ** (year - 2000)

    random, people = np.random.default_rng(5), 40_000
    sex, birth = random.integers(0, 2, people), random.uniform(1930, 1960, people)
    now = random.uniform(2000, 2005, people)
    entry, dead = now.copy(), np.zeros(people, dtype=bool)
    while (alive := ~dead & (now < 2015)).any():
        age, year = np.floor(now - birth + 1e-9), np.floor(now + 1e-9)
        cell_end = np.minimum(birth + age + 1, year + 1)
        death = now + random.exponential(1 / (true_smr * hazard(sex, age, year)))
        dead |= alive & (death < cell_end)
        now = np.where(alive, np.minimum(death, cell_end), now)
    cells = dict(zip(("sex", "age", "year"), np.mgrid[0:2, 35:90, 2000:2015].reshape(3, -1), strict=True))
    cohort = Cohort(pa.table({"sex": sex, "birth": birth, "entry": entry, "exit": now, "event": dead}))
    found = cohort.smr(pa.table(cells | {"hazard": hazard(**cells)}), by="sex", totals=True, level=0.99)
    assert all(low < true_smr < high for low, high in zip(found["smr_lower"], found["smr_upper"], strict=True))
    assert found["smr_upper"][-1] / found["smr_lower"][-1] < 1.06


DOSES = ("dose,events,person_years", "0,10,950", "1,18,1100", "5,31,1225")


@pytest.fixture
def flat(cli, text_file):
    """Against one rate of 0.01."""
    rates = text_file("hazard", "0.01", name="flat.csv")
    return lambda lines, *options: cli("smr", text_file(*lines), "--reference-rates", rates, *options)


def test_limits_p_values_and_excess_rates_are_those_of_r(flat):
    # poisson.test(18, 11)$conf.int; 2 * ppois(17, 11, lower.tail = FALSE)
    row = {name: float(value) for name, value in flat(DOSES, "--by", "dose").rows[1].items()}
    assert (row["smr"], row["smr_lower"], row["smr_upper"]) == pytest.approx((18 / 11, 0.969812798218, 2.586160024321))
    assert row["p_value"] == pytest.approx(0.0643810444608)
    assert (row["excess_rate"], row["excess_rate_upper"]) == pytest.approx((7 / 1.1, 15.86160024321))


def test_homogeneity_and_trend_are_the_score_tests_of_glm(flat):
    # anova(glm(O ~ offset(log(E)), poisson), glm(O ~ factor(x) + offset(log(E)), poisson), test = "Rao"), then x, 1:3
    for options in (("--by", "dose"), ("--exposure", "dose", "--totals")):
        found = flat(DOSES, *options, "--show", "tests")
        assert [(row["test"], row["df"]) for row in found.rows] == [("homogeneity", "2"), ("trend", "1")]
        assert found.numbers("chi_square") == pytest.approx([6.738598091, 6.453321291])
        assert found.numbers("p_value") == pytest.approx([0.034414, 0.011075], abs=5e-7)
    bands = ("followup_from,followup_to,events,person_years", "0,1,10,950", "1,5,18,1100", "5,,31,1225")
    for scores, trend in (((), 6.453321291), (("--scores", "0,1,5"), 6.641380223)):
        found = flat(bands, "--followup", "0,1,5+", "--show", "tests", *scores)
        assert found.numbers("chi_square")[1] == pytest.approx(trend)
    assert "homogeneity p = 0.034, trend p = 0.011" in flat(DOSES, "--by", "dose").err


def test_words_have_a_trend_only_with_scores(flat):
    jobs = ("job,events,person_years", "low,10,950", "mid,18,1100", "high,31,1225")
    found = flat(jobs, "--by", "job", "--show", "tests")
    assert [row["test"] for row in found.rows] == ["homogeneity"]
    assert "--scores" in found.err
    found = flat(jobs, "--by", "job", "--show", "tests", "--totals", "--scores", "low,mid,high")
    assert found.numbers("chi_square") == pytest.approx([6.738598091, 6.641380223])


def test_a_population_against_its_own_saved_rates_has_an_smr_of_one(cli, simulated, tmp_path):
    people, saved = simulated / "people.parquet", tmp_path / "rates.csv"
    bands = ("--by", "sex", "--age", "0:85:5+", "--period", "1990:2020:10+")
    cli("rates", people, *bands, "--totals", "-o", tmp_path / "margins.csv")
    cli("rates", people, *bands, "-o", saved)
    for source, rates in ((people, saved), (saved, saved), (people, tmp_path / "margins.csv")):
        found = cli("smr", source, "--reference-rates", rates, "--by", "sex", "--age", "0,65+")
        assert found.numbers("smr") == pytest.approx([1] * 4, rel=1e-9)


def test_a_person_time_table_gives_what_its_people_give(text_file):
    cohort, rates = Cohort(text_file(*PEOPLE)), text_file(*RATES, name="rates.csv")
    fine = cohort.person_time(by="sex", age="50:70:1", period="2000:2010:1")
    assert fine.smr(rates, reference_per=1000)["expected"] == pytest.approx([0.118, 0.039])
    assert fine.smr(rates, reference_per=1000, by=[], age="50,60,70")["expected"] == pytest.approx([0.069, 0.088])
    with pytest.raises(SurvdbError, match="age band 50–69 has more than one reference rate"):
        cohort.person_time(by="sex", age="50,70", period="2000:2010:1").smr(rates, reference_per=1000)
    with pytest.raises(SurvdbError, match="period bands"):
        cohort.person_time(by="sex", age="50:70:1").smr(rates, reference_per=1000)


def test_uncovered_time_is_an_error_until_it_is_carried_forward_or_left_out(run):
    late = (PEOPLE[0], "F,1943,2008,2015,1")
    assert "sex = F, age 60–69, period 2010+" in run(late).refusal
    assert "age 70+" in run(late, "--carry-forward", "period").refusal
    assert run(late, "--carry-forward", "age", "--carry-forward", "period").numbers("expected") == pytest.approx(
        [0.112]
    )
    assert run(late, "--end", 2010).numbers("expected") == pytest.approx([0.032])
    early = (PEOPLE[0], "F,1943,1999,2001,0")
    assert "period before 2000" in run(early, "--carry-forward", "age,period").refusal
    assert "(sex = (empty))" in run((PEOPLE[0], ",1943,2000,2001,0")).refusal


def test_a_death_on_the_references_last_edge_is_counted(run):
    assert run((PEOPLE[0], "F,1943,2008,2010,1")).numbers("smr") == pytest.approx([1 / 0.032])


CAUSES = ("sex,entry,exit,why", "F,0,10,lung", "F,0,30,", "M,0,20,heart")


@pytest.mark.parametrize(
    "rates",
    [("why,rate", "lung,1", "heart,2", "liver,3"), ("lung,heart,liver", "1,2,3")],
    ids=["rows", "columns"],
)
def test_each_cause_has_its_own_expected_events_over_the_same_time(cli, text_file, rates):
    options = ("--reference-rates", text_file(*rates, name="r.csv"), "--reference-per", 100, "--cause", "why")
    found = cli("smr", text_file(*CAUSES), *options, "--by", "sex", "--totals")
    assert [row["why"] for row in found.rows] == ["heart", "lung", "Total"] * 3
    assert found.numbers("events") == [0, 1, 1, 1, 0, 1, 1, 1, 2]
    assert found.numbers("person_years") == [40] * 3 + [20] * 3 + [60] * 3
    assert found.numbers("expected") == pytest.approx([0.8, 0.4, 1.2, 0.4, 0.2, 0.6, 1.2, 0.6, 1.8])
    assert "cause liver" in found.err


def test_causes_and_all_cause_rates_are_never_mixed(flat, cli, text_file):
    assert "needs reference rates for each cause" in flat(CAUSES, "--cause", "why").refusal
    rates = text_file("cause,hazard", "lung,0.01", name="r.csv")
    people = text_file("exit,event,cause", "10,1,lung", "5,1,heart")
    assert "--cause cause" in cli("smr", people, "--reference-rates", rates).refusal
    assert "(cause = heart)" in cli("smr", people, "--reference-rates", rates, "--cause", "cause").refusal


def test_no_expected_events_leave_the_smr_empty(cli, text_file):
    found = cli("smr", text_file("exit,event", "10,1"), "--reference-rates", text_file("hazard", "0", name="r.csv"))
    assert (found.numbers("smr"), found.numbers("excess_rate")) == ([None], [100])
    assert "no events are expected" in found.err
