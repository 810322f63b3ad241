import csv
import datetime

import numpy as np
import pyarrow as pa
import pytest

from survdb import Cohort, SurvdbError, TimeSeries, read_counts

MONDAYS = [datetime.date(2014, 12, 29) + datetime.timedelta(weeks=week) for week in range(314)]
WEEKS = [f"{monday:%G-W%V}" for monday in MONDAYS]  # 2015 to 2020, of which the first and the last have 53


def yearly(deaths, **columns):
    years = list(range(2015, 2022)) * (len(deaths) // 7)
    return TimeSeries(pa.table({"year": years, "deaths": deaths, **columns}), events="deaths")


def weekly(deaths, **columns):
    weeks = WEEKS * (len(deaths) // len(WEEKS))
    return TimeSeries(pa.table({"period": weeks, "deaths": deaths, **columns}), events="deaths")


@pytest.mark.parametrize(
    ("groups", "harmonics"), [(["0to4", "5to14"], 0), (["15to64", "65P", "65to74", "75P"], 1), (["Total"], 1)]
)
def test_euromomo_in_denmark(cli, reference, groups, harmonics):
    path = reference / "trends" / "euromomo_denmark.csv"
    with open(path) as file:
        theirs = sorted((row for row in csv.DictReader(file) if row["group"] in groups), key=lambda row: row["group"])
    run = cli(
        *("excess", path, "--events", "deaths_delay_corrected", "--where", f'"group" IN {groups}'),
        *("--define", "year=iso_year", "--define", "week=iso_week", "--by", "group", "--harmonics", harmonics),
        *("--baseline", "2008-W24,2013-W45", "--baseline-weeks", "16-25,37-44", "--show", "all"),
        *("--level", 0.9544997361),  # two standard errors
    )
    assert [row["in_baseline"] for row in run.rows] == [row["in_fit"].lower() for row in theirs]
    assert run.numbers("expected") == pytest.approx([float(row["baseline"]) for row in theirs], rel=1e-6)
    # R takes the dispersion from its last step but one, which shows in the fifth digit where deaths are few.
    assert run.numbers("expected_upper") == pytest.approx([float(row["upper_2z"]) for row in theirs], rel=5e-5)
    assert run.numbers("z") == pytest.approx([float(row["zscore"]) for row in theirs], rel=1e-4, abs=1e-5)


def test_karlinsky_and_kobak(reference):
    deaths = TimeSeries(reference / "trends" / "karlinsky_kobak_input.csv", events="deaths")
    result = deaths.excess(
        (2015, 2020), by="country", target="2020-03+", method="least-squares", trend="held", show="total"
    )
    # The paper has 8,340 for Armenia, exactly 4,000 less than its own method gives from these data.
    assert result["excess"] == pytest.approx([9298, 81, 8340 + 4000, 51], abs=0.5)
    assert result["excess_se"] == pytest.approx([813, 26, 837, 34], abs=0.5)


def test_a_level_baseline_by_hand():
    # The mean is 100, with a variance of 100 / 5. The sum of two years has twice the scatter, and four times that.
    result = yearly([100] * 5 + [130, 110]).excess("2015,2020", trend="none")
    assert result["expected"] == pytest.approx([100, 100])
    assert result["p_score"] == pytest.approx([30, 10])
    assert result["cumulative_excess"] == pytest.approx([30, 40])
    assert result["cumulative_excess_se"] == pytest.approx([(100 + 20) ** 0.5, (200 + 80) ** 0.5])
    assert not result.warnings


def test_an_ageing_population_is_no_excess_once_ages_are_fitted_apart():
    old = [1000] * 5 + [2000, 3000]
    table = {
        "year": list(range(2015, 2022)) * 2,
        "age": ["0-64"] * 7 + ["65+"] * 7,
        "events": [90] * 7 + [people // 10 for people in old],
        "person_years": [9000] * 7 + old,
    }
    result = read_counts(pa.table(table)).excess("2015-2019", adjust="age")
    assert (result["events"], result["expected"]) == ([290, 390], pytest.approx([290, 390]))


def test_periods_can_be_left_out_and_the_target_chosen():
    deaths = yearly([100, 100, 500, 100, 100, 100, 120])
    assert deaths.excess("2015,2021", exclude=2017)["excess"] == pytest.approx([20])
    assert deaths.excess("2015,2021", exclude=2017, target=2017)["excess"] == pytest.approx([400])


@pytest.mark.parametrize("method", ["quasi-poisson", "least-squares"])
def test_with_no_excess_little_is_found_and_the_limits_cover(method):
    random, areas = np.random.default_rng(11), 120
    mean = 300 * np.exp(0.0002 * np.arange(314) + 0.12 * np.cos(2 * np.pi * np.arange(314) / 52.18))
    deaths = random.poisson(random.gamma(mean / 1.5, 1.5, (areas, 314)))  # 2.5 times the Poisson variance
    result = weekly(deaths.ravel(), area=np.repeat(range(areas), 314)).excess((2015, 2020), by="area", method=method)
    assert result["week"][:53] == WEEKS[-53:]

    def covers(column):
        return (np.array(result[f"{column}_lower"]) < 0) & (np.array(result[f"{column}_upper"]) > 0)

    assert 0.94 <= covers("excess").mean() <= 0.96
    assert 0.91 <= covers("cumulative_excess")[52::53].mean() <= 0.985
    assert np.mean(np.array(result["z"]) > 4) < 0.001


def test_few_years_and_ages_that_move_together_still_give_limits_that_cover():
    random, areas = np.random.default_rng(3), 150
    deaths = random.poisson(5000 * random.normal(1, 0.03, (areas, 1, 7)) * np.ones((1, 3, 1)))
    columns = {"area": np.repeat(range(areas), 21), "group": np.tile(np.repeat(list("abc"), 7), areas)}
    result = yearly(deaths.ravel(), **columns).excess((2015, 2020), by="area", adjust="group")
    assert 0.91 <= np.mean((np.array(result["excess_lower"]) < 0) & (np.array(result["excess_upper"]) > 0)) <= 0.99


def test_weeks_past_a_threshold_are_flagged():
    result = weekly([100] * 300 + [160] + [100] * 13).excess((2015, 2020), flag_z=4)
    assert [week for week, flagged in zip(result["week"], result["flagged"], strict=True) if flagged] == ["2020-W40"]
    assert result.warnings == ("Deaths are above a z-score of 4 in 2020-W40.",)


def test_an_incomplete_last_period_gets_a_warning(simulated):
    assert "2020-W53, may be incomplete" in weekly([100] * 313 + [55]).excess((2015, 2020)).warnings[0]
    whole, cut = (Cohort(simulated / "people.parquet", end=end) for end in ("2020-12-31", "2020-09-30"))
    assert not whole.excess((2010, 2019), period="2010:2021:1").warnings
    assert "person-time falls short" in cut.excess((2010, 2019), period="2010:2021:1").warnings[0]


def test_a_gap_empties_only_what_rests_on_it():
    deaths = [100] * 7 + [100, None, *[100] * 5] + [100] * 5 + [None, 120] + [0] * 6 + [2]
    rows = [{"area": "abcd"[k // 7], "year": 2015 + k % 7, "events": n} for k, n in enumerate(deaths) if n is not None]
    result = TimeSeries(pa.Table.from_pylist(rows), events="events").excess((2015, 2020), by="area", trend="none")
    assert result["reason"][2] == "the baseline has no data for 2016"
    assert result["excess"] == pytest.approx([0, 0, None, None, 20, 0, 2], abs=1e-6)
    assert result["cumulative_excess"][3:5] == [None, None]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": None}, 'baseline="FROM,TO"'),
        ({"baseline": "2015,2021", "target": "2020+"}, "overlaps the target in 2020"),
        ({"baseline": "2015,2022"}, "No period follows"),
        ({"baseline": "2015,2017"}, "2 of the 4 periods"),
        ({"baseline": "2010,2020"}, "starts before"),
        ({"baseline": "last year"}, "cannot read"),
        ({"baseline": "2015,2020", "harmonics": 1}, "from 0 to 0"),
        ({"baseline": "2015,2020", "baseline_weeks": "1-9"}, "need weekly periods"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SurvdbError, match=message):
        yearly([100] * 7).excess(**options)


def test_a_list_of_deaths_has_none_in_the_weeks_that_it_lacks(cli, text_file):
    deaths = text_file("died", *(str(monday) for week, monday in enumerate(MONDAYS) if week not in (270, 271)))
    run = cli("excess", deaths, "--cases", "--define", "period=strftime(died, '%G-W%V')", "--baseline", "2015,2020")
    assert run.numbers("excess") == pytest.approx([0] * 9 + [-1, -1] + [0] * 42, abs=1e-6)


def test_a_group_with_hardly_any_deaths_gets_a_constant_rate():
    deaths = weekly([100] * 314 + [1] + [0] * 313, group=["old"] * 314 + ["young"] * 314)
    assert deaths.excess((2015, 2020), adjust="group")["expected"] == pytest.approx([100 + 1 / 261] * 53)


def test_years_of_52_and_53_weeks_are_not_taken_for_equal():
    with pytest.raises(SurvdbError, match="unequal numbers of weeks"):
        weekly([100] * 314).excess((2015, 2020), period="2015:2021:1")


def test_small_counts_hide_what_gives_them_back():
    deaths = yearly([20] * 5 + [3, 20] + [20, 2] + [20] * 5, area=["a"] * 7 + ["b"] * 7)
    result = deaths.excess((2015, 2020), by="area", trend="none").suppress(5)
    assert result["events"] == [None, 20, 20, 20]
    assert result["expected"] == pytest.approx([20, 20, None, None])
    assert result["cumulative_excess"] == [None] * 4
