"""Small cases that can be counted by hand, and bad input."""

import math
import subprocess
import sys
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx  # noqa: PT013

import survdb
from survdb import SurvdbError
from survdb.engine.risk_sets.timeline import WIDEST_TIE_TICKS, merge_ties
from tests.conftest import ROOT


def cohort(names, *rows, **options):
    return survdb.Cohort(pa.table(dict(zip(names.split(), zip(*rows, strict=True), strict=True))), **options)


def on_age(*rows, **options):
    return cohort("entry exit event", *rows, define="birth=0").curve(time_scale="age", **options)


def table(result, names):
    return list(zip(*(result[name] for name in names.split()), strict=True))


def noted(result, words):
    return any(words in note for note in (*result.notes, *result.warnings))


FOUR_DEATHS = [(2, 1), (4, 1), (6, 1), (8, 1)]


def test_the_censored_are_at_risk_at_their_last_time():
    curve = cohort("exit event", (1, 1), (2, 1), (2, 0), (3, 0)).curve()
    assert table(curve, "time at_risk events censored") == [(1, 4, 1, 0), (2, 3, 1, 1), (3, 1, 0, 1)]
    assert curve["survival"] == approx([3 / 4, 1 / 2, 1 / 2])
    assert curve["survival_se"][1] == approx(math.sqrt(1 / 12 + 1 / 6) / 2)
    assert curve["cumhaz"][1] == approx(1 / 4 + 1 / 3)
    assert curve["cumhaz_se"][1] == approx(math.sqrt(1 / 16 + 1 / 9))


def test_binomial_variance_and_survival_from_the_hazard():
    curve = cohort("exit event", *FOUR_DEATHS).curve(at=4, method="nelson-aalen", variance="binomial")
    hazard, se = 1 / 4 + 1 / 3, math.sqrt(3 / 64 + 2 / 27)
    assert table(curve, "cumhaz_se survival survival_se")[0] == approx((se, math.exp(-hazard), se * math.exp(-hazard)))
    assert curve["cumhaz_upper"] == approx([hazard * math.exp(1.959964 * se / hazard)])


def test_someone_who_enters_at_a_death_is_not_at_risk():
    curve = on_age((0, 5, 1), (0, 9, 0), (5, 9, 0))
    assert table(curve, "time at_risk entered survival") == [(5, 2, 1, 0.5), (9, 2, 0, 0.5)]


def test_times_that_differ_by_float_noise_are_tied():
    rows = [(1990.1 + day / 365.2425, 1990.1 + (day + 100) / 365.2425, day % 2) for day in range(500)]
    assert len({exit - entry for entry, exit, _ in rows}) > 1
    assert table(cohort("entry exit event", *rows).curve(), "at_risk survival") == [(500, 0.5)]


def test_an_entry_just_before_a_death_is_tied_to_it():
    assert on_age((0, 5, 1), (0, 9, 0), (5 - 5e-9, 9, 0), at=5)["survival"] == [0.5]


def test_a_spell_shorter_than_the_tolerance_keeps_its_event():
    assert table(on_age((0, 9, 0), (5, 5 + 5e-9, 1), at=5), "at_risk events survival") == [(2, 1, 0.5)]


def test_dense_times_do_not_all_become_one():
    ticks = np.arange(1000.0, 100_000)
    assert 0 < np.abs(merge_ties(ticks) - ticks).max() < WIDEST_TIE_TICKS


def test_everyone_who_starts_at_zero_is_at_risk_at_zero():
    rows = (0, 0, 1), (0, 0, 0), (0, 3, 0), (0, 4, 1), (1, 4, 0)
    assert table(on_age(*rows), "time at_risk events censored survival")[0] == (0, 4, 1, 1, 0.75)
    assert cohort("entry exit event", *rows).curve(at=0)["survival"] == [0.8]


def test_spells_with_no_length_later_on_are_counted_and_reported():
    curve = on_age((1, 9, 0), (5, 5, 1), (5, 5, 1), (5, 5, 0), at=5)
    assert table(curve, "at_risk events censored") == [(3, 2, 0)]
    assert curve["survival"] == approx([1 / 3])
    assert noted(curve, "2 events came at the moment of entry")
    assert noted(curve, "neither time nor an event: 1 spell")


def test_time_before_the_origin_is_off_the_table():
    people = cohort("entry exit event onset", (0, 2, 1, 3), (0, 5, 1, 3), (4, 9, 0, 3))
    curve = people.curve(time_scale="onset")
    assert table(curve, "time at_risk survival") == [(1, 1, 1), (2, 2, 0.5), (6, 1, 0.5)]
    account = curve.accounting
    assert (account.events, account.events_off_table) == (2, 1)
    assert (account.person_years, account.person_years_off_table) == (12, 5)


def test_given_starts_after_the_events_at_that_time():
    curve = cohort("exit event", *FOUR_DEATHS).curve(given=4, at="4,6")
    assert curve["survival"] == [1, 0.5]
    assert (curve.accounting.events_off_table, curve.accounting.person_years_off_table) == (2, 14)


def test_a_study_window_delays_entry_on_follow_up():
    curve = cohort("entry exit event", (1998, 2001, 1), (2000, 2005, 0), (2000, 2001, 1), start=2000).curve()
    assert table(curve, "time at_risk survival") == [(1, 2, 0.5), (2, 1, 0.5), (3, 2, 0.25), (5, 1, 0.25)]


def test_calendar_time_is_in_decimal_years_and_1970_is_no_zero():
    rows = (date(1969, 1, 1), date(1970, 1, 1), 1), (date(1970, 1, 1), date(1972, 7, 2), 0)
    people = cohort("entry exit event", *rows, (date(1969, 1, 1), date(1971, 1, 1), 0))
    assert people.curve(time_scale="period")["time"] == [1969, 1970, 1971, 1972.5]
    assert people.curve(time_scale="period", at="1969-12-31,1970-01-01")["survival"] == [1, 0.5]
    later = people.curve(time_scale="period", given=date(1971, 1, 1))
    assert later.accounting.person_years_off_table == approx((365 + 365 + 730) / 365.25)


def test_units_convert_only_when_asked():
    assert cohort("exit event", (6, 1), (18, 0)).curve()["time"] == [6, 18]
    assert cohort("exit event", (6, 1), (18, 0), unit="months").curve(at="5m,6m")["survival"] == [1, 0.5]
    assert noted(cohort("exit event", (6, 1), (18, 0)).curve(at="6m"), "give `unit`")


def test_past_the_last_follow_up_only_a_curve_at_zero_is_known():
    curve = cohort("exit event arm", (2, 1, "a"), (2, 1, None), (3, 0, None)).curve(by="arm", at=[3, 4])
    assert table(curve, "arm at_risk survival") == [("a", 0, 0), ("a", 0, 0), (None, 1, 0.5), (None, 0, None)]
    assert curve["survival_se"][0] is None
    assert noted(curve, "past the last follow-up (arm=(empty))")
    assert noted(curve, "once it is zero (arm=a)")


def test_follow_up_to_the_fifth_anniversary_gives_five_year_survival():
    rows = (date(2001, 1, 1), date(2006, 1, 1), 0), (date(2001, 1, 1), date(2002, 1, 1), 1)
    assert cohort("entry exit event", *rows).curve(at="5,1827d")["survival"] == [0.5, None]


def test_delayed_entry_warns_of_gaps_and_an_early_zero():
    curve = on_age((1, 2, 1), (3, 9, 0))
    for words in ("reach the first entry", "For a while nobody is at risk", "before everyone has entered"):
        assert noted(curve, words)
    assert not noted(on_age((0, 4, 1), (3, 9, 0)), "at risk")


def test_a_median_on_a_flat_step_is_its_middle():
    people = cohort("exit event", *FOUR_DEATHS)
    assert people.curve(quantiles="0.25,0.5,0.6")["time"] == [3, 5, 6]
    assert table(people.curve(show="summary"), "median horizon restricted_mean person_years") == [(5, 8, 5, 20)]
    assert people.curve(horizon=5)["restricted_mean"] == [(2 + 4 + 5 + 5) / 4]


def test_average_rates_without_censoring_are_events_over_time():
    rates = cohort("exit event", (0, 1), *FOUR_DEATHS).curve(show="rates", at="0,3,7")
    assert rates["events"] == [2, 2]
    assert rates["average_rate"] == approx([2 / 11, 2 / 8])
    assert rates["cumhaz_slope"] == approx([(1 / 5 + 1 / 4) / 3, (1 / 3 + 1 / 2) / 4])


def test_average_rates_leave_out_time_before_the_first_entry():
    rates = on_age((50, 52, 1), (50, 70, 0), show="rates", at="0,40,60,70")
    assert rates["average_rate"] == approx([None, 1 / 12, 0])
    assert rates["cumhaz_slope"] == approx([None, 0.05, 0])
    assert [limit is None for limit in rates["average_rate_upper"]] == [True, False, True]
    assert noted(rates, "without time at risk")


def test_no_events_give_a_flat_curve_and_no_test():
    people = cohort("exit event arm", (2, 0, "a"), (3, 0, "b"))
    assert table(people.curve(by="arm"), "survival survival_se survival_lower cumhaz") == [(1, 0, 1, 0)] * 2
    assert noted(people.curve(), "no events")
    assert people.curve(show="summary")["median"] == [None]
    test = people.curve(by="arm", show="logrank")
    assert table(test, "chi_square df p_value") == [(None, 0, None)] * 2
    assert noted(test, "no event tells the strata apart")


def test_a_stratum_that_is_never_at_risk_is_empty_and_adds_no_degree_of_freedom():
    people = cohort("exit event arm", (1, 1, "a"), (5, 1, "b"), (6, 1, "c"), (7, 0, "c"))
    curve = people.curve(by="arm", given=2, at=5)
    assert curve["survival"] == [None, 0, 1]
    assert noted(curve, "at any time of the curve (arm=a)")
    assert people.curve(by="arm", given=2, show="summary")["restricted_mean"] == [None, 3, 4.5]
    assert table(people.curve(by="arm", given=2, show="logrank"), "chi_square df")[0] == approx((2, 1))


def test_each_stratum_has_every_cause_and_an_unknown_one_is_its_own():
    people = cohort("exit event arm why", (1, 1, "a", "x"), (2, 1, "a", None), (3, 0, "b", "x"))
    assert table(people.curve(by="arm", cause="why", at=2), "arm why events competing_events incidence") == [
        ("a", "x", 1, 1, 0.5),
        ("a", None, 1, 1, 0.5),
        ("b", "x", 0, 0, 0),
        ("b", None, 0, 0, 0),
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_scale": "age"}, "`birth`"),
        ({"time_scale": "folowup"}, "Did you mean 'followup'"),
        ({"at": "5,1"}, "must rise"),
        ({"at": "-1"}, "before the curve starts"),
        ({"at": 1, "given": 2}, "before the curve starts"),
        ({"given": "1,2"}, "one time"),
        ({"given": 99}, "Nobody is at risk"),
        ({"ci": "exact"}, "log-log, log, plain"),
        ({"level": 95}, "`level`"),
        ({"quantiles": "50"}, "between 0 and 1"),
        ({"show": "rates", "at": 1}, "two or more"),
        ({"show": "logrank"}, "`by`"),
        ({"show": "summary", "at": 1}, "`at` goes with"),
        ({"cause": "time", "show": "summary"}, "Aalen–Johansen"),
        ({"cause": "time", "by": "time"}, "both `cause` and `by`"),
        ({"by": "time"}, "a column 'time' of its own"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(SurvdbError, match=words):
        cohort("exit event time", (2, 1, "a"), (4, 0, "a")).curve(**options)


def test_bad_rows_stop_the_curve_or_are_reported():
    rows = (0, 2, 1), (3, 1, 0), (0, 4, 0)
    with pytest.raises(SurvdbError, match=r"exit before entry: 1 row \(row 2"):
        cohort("entry exit event", *rows).curve()
    assert cohort("entry exit event", *rows, on_invalid="drop").curve().accounting.rows_used == 2
    with pytest.raises(SurvdbError, match=r"Nobody is at risk.*`where`"):
        cohort("entry exit event", *rows, where="exit > 9").curve()


def test_threads_do_not_change_a_byte(cli, simulated):
    command = "curve", simulated / "cancer.parquet", "--time-scale", "age", "--by", "stage", "--cause", "cause"
    one, two = (cli(*command, "--at", "40:90:1", "--threads", threads) for threads in (1, 2))
    assert len(one.rows) == 4 * 2 * 51
    assert (one.out, one.err) == (two.out, two.err)


def test_a_curve_by_two_groups_imports_nothing_heavy(simulated):
    script = (
        "import sys, survdb; survdb.Cohort(sys.argv[1]).curve(by='sex');"
        "print(sorted({'pandas', 'scipy'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, simulated / "people.parquet"]
    assert subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.strip() == "[]"


def test_a_persons_consecutive_spells_are_one(cli, faults):
    run = cli("curve", faults / "cut_spells.csv", "--time-scale", "period")
    assert run.numbers("time") == [5, 6, 7]
    assert (run.numbers("at_risk"), run.numbers("censored")) == ([3, 2, 1], [0, 0, 1])


def test_a_curve_is_empty_before_its_first_entry(cli, faults):
    command = "curve", faults / "late_stratum.csv", "--time-scale", "age", "--by", "g", "--at", "50,65,77"
    run = cli(*command)
    assert run.numbers("survival") == approx([3 / 4, 1 / 2, 1 / 4, None, None, 2 / 3])
    assert "cannot be compared" in run.warnings


def test_restricted_means_have_a_common_start(cli, faults):
    run = cli("curve", faults / "late_stratum.csv", "--time-scale", "age", "--by", "g", "--show", "summary")
    assert run.numbers("restricted_mean") == approx([5 + 5 / 2, 6 + 3 * 2 / 3 + 1 / 3])
    assert "from 70 to 80" in run.err


def test_a_curve_for_each_of_very_many_people_is_refused():
    people = survdb.Cohort(
        pa.table({"person": np.arange(200_000), "exit": np.ones(200_000), "event": np.ones(200_000)})
    )
    with pytest.raises(SurvdbError, match="200,000 strata"):
        people.curve(by="person")
