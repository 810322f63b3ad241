"""Net survival in cases that can be worked by hand, against R, and on bad input."""

import math
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx  # noqa: PT013

import survdb
from survdb import SurvdbError
from survdb.engine.risk_sets import pohar_perme as weights

# Hazards of 0.1 before the age of 70 and 0.3 from then on.
RATES = pa.table({"age_from": [0.0, 70.0], "age_to": [70.0, 120.0], "hazard": [0.1, 0.3]})


def patients(*rows, **options):
    """Each row is an age at diagnosis in 2000, the years followed, and an event."""
    ages, years, events = zip(*rows, strict=True)
    columns = {"birth": [2000 - age for age in ages], "entry": [2000] * len(rows), "exit": [2000 + y for y in years]}
    return survdb.Cohort(pa.table(columns | {"event": events}), **options)


def noted(result, words):
    return any(words in note for note in (*result.notes, *result.warnings))


def test_pohar_perme_weighs_by_expected_survival_and_ederer_does_not():
    people = patients((50, 3, 0), (80, 2, 1))
    # Only the younger is left, who stands for exp(0.3) of the two at diagnosis.
    net = people.net(RATES, at=3)
    assert net["net_survival"] == approx([math.exp(0.3) / 2], rel=1e-6)
    dead, alive = math.exp(0.6), math.exp(0.2)
    assert net["net_survival_se"] == approx([math.exp(0.3) / 2 * dead / math.sqrt((dead + alive) * alive)], rel=1e-6)
    relative = people.net(RATES, at=3, method="ederer2")
    assert relative["net_survival"] == approx([math.exp(0.2 * 2 + 0.1) / 2])
    assert relative["net_survival_se"] == approx([math.exp(0.5) / 2 * math.sqrt(1 / 2)])
    for result in (net, relative):
        assert result["observed_survival"] + result["expected_survival"] == approx([0.5, math.exp(-0.5)])
        assert result["expected"] + result["person_years"] == approx([0.9, 5])


def test_bands_count_their_own_events_and_stop_with_follow_up():
    bands = patients((50, 0, 1), (50, 1, 1), (50, 1.5, 1), (50, 2.5, 0)).net(RATES, followup="0:5:1")
    assert bands["followup_to"] == [1, 2, 3]
    assert (bands["at_risk"], bands["events"]) == ([4, 2, 1], [2, 1, 0])
    assert bands["person_years"] == approx([3, 1.5, 0.5])
    assert bands["net_survival"] == approx([math.exp(0.1) / 2, math.exp(0.2) / 4, None])
    assert noted(bands, "past the last follow-up")


def test_a_later_first_band_keeps_survival_from_diagnosis_and_given_does_not():
    people = patients((50, 1, 1), (50, 1.5, 1), (50, 4, 0))
    later, given = people.net(RATES, followup="1,2"), people.net(RATES, followup="1,2", given=1)
    assert later["events"] == given["events"] == [1]
    assert later["at_risk"] == given["at_risk"] == [2]
    assert later["net_survival"] + given["net_survival"] == approx([math.exp(0.2) / 3, math.exp(0.1) / 2])
    assert (given.accounting.events_off_table, given.accounting.person_years_off_table) == (1, 5)


def test_bands_are_monthly_to_ten_years_and_later_time_needs_no_rates():
    monthly = patients((105, 20, 1)).net(RATES)
    assert monthly["followup_to"] == approx([month / 12 for month in range(1, 121)])
    assert monthly["net_survival"] == approx([math.exp(0.3 * month / 12) for month in range(1, 121)], rel=1e-6)
    assert (monthly.accounting.events_off_table, monthly.accounting.person_years_off_table) == (1, 10)


def test_standardising_averages_the_bands_of_age_at_diagnosis():
    people = patients((10, 1, 1), (40, 2, 0), (69.5, 1, 1), (69.5, 2, 0))
    standard = pa.table({"age_from": [15, 45], "age_to": [45, None], "weight": [1, 3]})
    young, old = math.exp(0.2), math.exp(0.05 + 0.45) / 2
    by_age = people.net(RATES, at=2, age="15,45+")
    assert (by_age["age_to"], by_age["net_survival"]) == ([45, None], approx([young, old]))
    result = people.net(RATES, at=2, standard=standard)
    assert result["net_survival"] == approx([young / 4 + old * 3 / 4])
    assert result["net_survival_se"] == approx([old * math.sqrt(1 / 2) * 3 / 4])
    assert (result["events"], result.accounting.events_off_table) == ([1], 1)
    assert people.net(RATES, at=2, standard="icss1", age="15,45+")["net_survival"] == approx(
        [0.07 * young + 0.93 * old]
    )


def test_an_age_band_with_nobody_leaves_the_standardised_figure_empty():
    result = patients((40, 2, 0), (50, 2, 0), (60, 2, 0), (80, 2, 0)).net(RATES, at=1, standard="icss1")
    assert result["net_survival"] == [None]
    assert noted(result, "age_from=65")


def test_a_window_that_misses_early_follow_up_gives_no_survival():
    people = patients((50, 4, 0), start=2002)
    assert people.net(RATES, at=3)["net_survival"] == [None]
    assert noted(people.net(RATES, at=3), "nobody has been at risk")
    assert people.net(RATES, at=3, given=2)["net_survival"] == approx([math.exp(0.1)])


def test_a_short_gap_is_passed_over_with_a_note():
    result = patients((50, 4, 0), start=2000.05).net(RATES, at=1)
    assert result["net_survival"] == approx([math.exp(0.095)], rel=1e-4)
    assert noted(result, "For a while nobody is at risk")
    assert not noted(patients((50, 4, 0)).net(RATES, at=1), "nobody")


def test_limits_may_pass_one_and_log_log_ones_are_then_empty():
    people = patients(*[(50, 3, 0)] * 9, (50, 1, 1))
    value, se = 0.9 * math.exp(0.2), math.sqrt(0.9 * 0.1 / 10) * math.exp(0.2)
    assert people.net(RATES, at=2)["net_survival_upper"] == approx([value * math.exp(1.959964 * se / value)])
    result = people.net(RATES, at=2, ci="log-log")
    assert result["net_survival_upper"] == [None]
    assert noted(result, "Limits are empty")


def test_survival_stays_zero_after_the_last_death():
    result = patients((50, 1, 1)).net(RATES, at=2)
    assert (result["net_survival"], result["net_survival_se"]) == ([0], [None])


def test_a_death_on_the_last_edge_of_the_reference_needs_no_later_rate():
    rates = pa.table({"year": [2000, 2001], "hazard": [0.1, 0.1]})
    columns = {"entry": [date(2001, 1, 1)] * 2, "exit": [date(2002, 1, 1)] * 2, "event": [1, 0]}
    assert survdb.Cohort(pa.table(columns)).net(rates, at=1)["net_survival"] == approx([math.exp(36.5 / 365.25) / 2])


def test_time_without_a_rate_is_named_unless_carried_forward():
    people, to_90 = patients((88, 5, 0)), RATES.set_column(1, "age_to", [[70.0, 90.0]])
    with pytest.raises(SurvdbError, match=r"(?s)age 90\+\n.*carry.forward"):
        people.net(to_90)
    assert people.net(to_90, at=5, carry_forward="age")["net_survival"] == approx([math.exp(1.5)])
    past_a_whole_life_table = patients((118, 5, 0)).net(RATES, at=5)
    assert past_a_whole_life_table["net_survival"] == approx([math.exp(1.5)])
    assert "last age is carried forward" in " ".join(past_a_whole_life_table.notes)
    with pytest.raises(SurvdbError, match="period before 2001"):
        people.net(pa.table({"year": [2001, 2002], "hazard": [0.1, 0.1]}))
    with pytest.raises(SurvdbError, match=r"no rates for \(sex = X\)"):
        patients((50, 1, 0), define="sex='X'").net(pa.table({"sex": ["F"], "hazard": [0.1]}))


def test_extreme_weights_get_a_warning_and_impossible_ones_an_error():
    assert noted(patients((80, 20, 0)).net(RATES, at=20), "erratic")
    with pytest.raises(SurvdbError, match="`reference_per`"):
        patients((80, 5, 0)).net(pa.table({"rate": [50.0]}), reference_per=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ederer1"}, "pohar-perme, ederer2"),
        ({"followup": "0,1+"}, "cannot be open"),
        ({"at": 1826}, "days with d"),
        ({"at": 1, "given": 2}, "`given`"),
        ({"given": 12}, "`at`"),
        ({"age": "0,10"}, "Nobody is at risk"),
        ({"standard": "icss1", "age": "15,50+"}, "do not align"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(SurvdbError, match=words):
        patients((50, 3, 0)).net(RATES, **options)


def test_the_command_needs_reference_rates(cli, simulated):
    assert "--reference-rates" in cli("net", simulated / "cancer.parquet").refusal


def test_neither_threads_nor_batches_change_a_byte(cli, simulated, text_file, monkeypatch):
    rates = text_file("age,hazard", *(f"{age},{2e-5 * math.exp(0.095 * age)}" for age in range(110)))
    command = "net", simulated / "cancer.parquet", "--reference-rates", rates, "--by", "stage", "--followup", "0:5:1"
    whole = cli(*command, "--threads", 1)
    monkeypatch.setattr(weights, "_PIECES_PER_BATCH", 50_000)
    assert len(whole.rows) == 20
    assert cli(*command, "--threads", 2).out == whole.out


@pytest.fixture
def sire(cli, reference):
    def run(*options):
        columns = "--birth", "bi_date", "--entry", "dg_date", "--exit", "ex_date", "--event", "status=1,2"
        rates = "--reference-rates", reference / "data/popmort.csv"
        return cli("net", reference / "data/sire.csv", *columns, *rates, "--where", "ex_date > dg_date", *options)

    return run


def test_sire_relative_survival(sire):
    # popEpi 0.4.10: survtab(Surv(fot, lex.Xst) ~ 1, surv.type = "surv.rel", relsurv.method = "e2"), monthly bands
    run = sire("--method", "ederer2", "--at", "1,5,10")
    assert run.numbers("net_survival") == approx([0.8055998, 0.6085677, 0.5537834], abs=1e-4)
    assert run.numbers("net_survival_se") == approx([0.004796113, 0.006975694, 0.009204720], abs=1e-6)


def test_sire_net_survival_in_bands_of_any_width(sire):
    # relsurv 2.2-9: rs.surv(Surv(days, dead) ~ 1, method = "pohar-perme"), at 365, 1826 and 3652 days
    wide, monthly = sire("--followup", "0,1,5,10"), sire()
    assert wide.numbers("net_survival") == approx([0.8035990, 0.6067262, 0.5624689], abs=1e-4)
    # Its errors make no allowance for the deaths of a day leaving the risk set, and so are a little smaller.
    excess = np.array(wide.numbers("net_survival_se")) / [0.004860803, 0.007630985, 0.015292805] - 1
    assert 0 < excess.min() <= excess.max() < 0.002
    assert [monthly.numbers("net_survival")[month] for month in (11, 59, 119)] == wide.numbers("net_survival")


def test_sire_standardised_period_analysis(sire):
    # popEpi: lexpand(breaks = list(fot = 0:60 / 12, per = c("2008-01-01", "2013-01-01"))), then
    # survtab(Surv(fot, lex.Xst) ~ adjust(agegroup), relsurv.method = "pp", weights = c(7, 12, 23, 29, 29))
    run = sire("--start", "2008-01-01", "--standard", "icss1", "--at", "1,5")
    assert run.numbers("net_survival") == approx([0.8639411, 0.6993023], abs=1e-3)
    assert run.numbers("net_survival_se") == approx([0.007485115, 0.011969939], rel=0.02)


def test_tied_deaths_without_other_mortality_have_greenwoods_error(cli, faults):
    run = cli("net", faults / "tied.csv", "--reference-rates", faults / "no_mortality.csv", "--at", 1)
    assert run.numbers("net_survival_se") == approx([math.sqrt(0.5 * 0.5 / 20)], rel=1e-6)


def test_each_period_is_the_period_analysis_of_its_days(simulated):
    path, ages = simulated / "cancer.parquet", "15,65+"
    both = survdb.Cohort(path).net(RATES, by="sex", period="2010,2015,2020", age=ages, at="1,5", carry_forward="age")
    assert both["period_from"][:8] == [2010] * 4 + [2015] * 4
    later = survdb.Cohort(path, start="2015-01-01", end="2019-12-31")
    alone = later.net(RATES, by="sex", age=ages, at="1,5", carry_forward="age")
    for column in ("events", "person_years", "net_survival", "net_survival_se"):
        assert both[column][4:8] + both[column][12:] == approx(alone[column], rel=1e-12)


def test_a_death_on_the_edge_of_two_periods_counts_once():
    result = patients((50, 1, 1), (50, 3, 0)).net(RATES, period="2000,2001+", at=2)
    assert (result["events"], result["person_years"]) == ([0, 1], approx([2, 1]))
