"""What each picture draws, in the coordinates of its data. Artists are found by their `gid`."""

import datetime
import math

import numpy as np
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

import survdb
from survdb import Cohort, SurvdbError, read_counts
from survdb.analyses.drawing import figure
from survdb.result import parts
from tests.conftest import ROOT

EXAMPLES = ROOT / "examples"
NAN = math.nan
# Garwood's 95% limits for a Poisson count, as in published tables.
GARWOOD = {10: (4.7954, 18.3904), 20: (12.2165, 30.8884)}


def close(values, rel=1e-6):
    return pytest.approx(np.array(values, dtype=float), rel=rel, nan_ok=True)


def rows(header, *values):
    return pa.table(dict(zip(header.split(), map(list, zip(*values, strict=True)), strict=True)))


def by_age(*events, last=None):
    """Bands of ten years from age 40, with 1,000 person-years each, so that a rate is its count."""
    cells = [(40 + 10 * n, 50 + 10 * n, count, 1000) for n, count in enumerate(events)]
    cells += [] if last is None else [(40 + 10 * len(events), None, last, 1000)]
    return read_counts(rows("age_from age_to events person_years", *cells))


def drawn(result, kind=None):
    return figure(parts(result), kind).axes[0]


def new_axes():
    return Figure().add_subplot()


def found(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def points(ax, gid="estimate"):
    return np.vstack([line.get_xydata() for line in found(ax, gid)])


def texts(ax, gid):
    return [text.get_text() for text in found(ax, gid)]


def shaded_at(ax, x):
    corners = np.vstack([path.vertices for band in found(ax, "limits") for path in band.get_paths()])
    return np.unique(corners[np.isclose(corners[:, 0], x), 1])


def at_risk(ax):
    return [(text.xy[0], text.get_text()) for text in found(ax, "at-risk")]


def legend(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def row_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def footnote(ax):
    return " ".join(ax.figure.get_supxlabel().split())


def y_label(ax):
    return " ".join(ax.get_ylabel().split())


@pytest.fixture(scope="module")
def twenty():
    """Two deaths at 5, three censored at 7, a death at 10, two at 13, and twelve censored at 15."""
    return Cohort(EXAMPLES / "twenty_people.csv", unit="years")


@pytest.fixture(scope="module")
def two_sexes():
    cells = [("F", 40, 50, 10, 1000), ("F", 50, 60, 20, 1000), ("M", 40, 50, 20, 1000), ("M", 50, 60, 40, 1000)]
    return read_counts(rows("sex age_from age_to events person_years", *cells), by="sex", age="40,50,60")


@pytest.fixture(scope="module")
def by_age_and_period():
    cells = [(40, 50, 2000, 2005, 0), (50, 60, 2000, 2005, 20), (40, 50, 2005, 2010, 3), (50, 60, 2005, 2010, 40)]
    cells = [(*cell, 1000) for cell in cells]
    return read_counts(rows("age_from age_to period_from period_to events person_years", *cells))


@pytest.mark.one_duckdb_is_enough
class TestRates:
    def test_against_age_they_stand_mid_band_on_a_log_scale_within_their_limits(self):
        ax = drawn(by_age(10, 20).rates(per=100_000))
        assert points(ax) == close([(45, 1000), (55, 2000)])
        assert shaded_at(ax, 45) / 100 == close(GARWOOD[10], rel=1e-4)
        assert shaded_at(ax, 55) / 100 == close(GARWOOD[20], rel=1e-4)
        assert (ax.get_yscale(), ax.get_xlim()) == ("log", (40, 60))
        assert (ax.get_xlabel(), y_label(ax)) == ("Age (years)", "Rate per 100,000 person-years (log scale)")
        assert footnote(ax) == "Shading: 95% confidence limits."

    def test_against_period_the_axis_is_linear_from_zero(self, by_age_and_period):
        ax = drawn(by_age_and_period.collapse(period="2000,2005,2010"))
        assert points(ax) == close([(2002.5, 10), (2007.5, 21.5)])
        assert (ax.get_xlabel(), ax.get_yscale(), ax.get_ylim()[0]) == ("Calendar year", "linear", 0)

    def test_short_periods_are_ticked_with_their_dates(self):
        cohort = Cohort(EXAMPLES / "ten_people.csv")
        ax = drawn(cohort.person_time(period="1984-01-01,1984-07-01,1985-01-01"))
        assert [label.get_text() for label in ax.get_xticklabels()] == ["1984-01-01", "1984-07-01", "1985-01-01"]
        assert ax.get_xticks() - 1984 == pytest.approx([0, 182 / 366, 1], abs=1 / 365)
        assert ax.get_xlabel() == "Date"

    def test_a_zero_breaks_the_line_and_is_marked_at_the_foot(self):
        ax = drawn(by_age(10, 0, 20, 20))
        assert points(ax)[:, 1] == close([10, NAN, 20, 20])
        assert points(ax, "zero")[:, 0] == close([55])
        assert not len(shaded_at(ax, 55))
        assert "no events" in footnote(ax)

    def test_zeros_alone_get_a_linear_axis(self):
        ax = drawn(by_age(0, 0))
        assert (ax.get_yscale(), points(ax)[:, 1].tolist()) == ("linear", [0, 0])
        assert shaded_at(ax, 45) == close([0, -math.log(0.025)])

    def test_an_open_band_is_hollow_and_named(self):
        ax = drawn(by_age(10, 20, last=40))
        assert points(ax, "hollow") == close([(65, 40)])
        assert "open band, 60+" in footnote(ax)

    def test_an_unreliable_rate_is_hollow(self):
        ax = drawn(by_age(10, 20).rates().flag_unreliable(20))
        assert points(ax, "hollow") == close([(45, 10)])

    def test_a_line_does_not_cross_a_band_without_time(self):
        cells = rows("age_from age_to events person_years", (40, 50, 10, 1000), (60, 70, 20, 1000))
        assert points(drawn(read_counts(cells, age="40:70:10"))) == close([(45, 10), (NAN, NAN), (65, 20)])

    @pytest.mark.parametrize("as_rates", [True, False])
    def test_a_suppressed_cell_is_not_drawn(self, as_rates):
        table = by_age(20, 3, 20, 10)
        ax = drawn((table.rates() if as_rates else table).suppress(5))
        assert points(ax)[:, 1] == close([20, NAN, 20, 10])
        assert not len(shaded_at(ax, 55))
        assert not found(ax, "zero")
        assert "Suppressed" in footnote(ax)

    def test_a_total_is_black_and_last_and_a_total_over_age_is_left_out(self, two_sexes):
        ax = drawn(two_sexes.rates(totals=True))
        assert legend(ax) == ["F", "M", "Total"]
        assert points(ax) == close([(45, 10), (55, 20), (45, 20), (55, 40), (45, 15), (55, 30)])
        assert found(ax, "estimate")[-1].get_color() == "#000000"

    def test_a_total_over_one_level_is_not_drawn_again(self):
        cells = rows("sex age_from age_to events person_years", ("F", 40, 50, 10, 1000), ("F", 50, 60, 20, 1000))
        ax = drawn(read_counts(cells, by="sex", age="40,50,60").rates(totals=True))
        assert points(ax) == close([(45, 10), (55, 20)])

    def test_the_heat_map_tells_a_zero_from_a_suppressed_cell(self, by_age_and_period):
        ax, colour_bar = figure(parts(by_age_and_period.rates().suppress(5)), "lexis").axes
        mesh = ax.collections[0]
        assert mesh.get_array().filled(NAN) == close([(NAN, NAN), (20, 40)])
        assert np.array(mesh.get_coordinates()[[0, -1], [0, -1]]) == close([(2000, 40), (2010, 60)])
        for gid, corner in (("zero", (2000, 40)), ("suppressed", (2005, 40))):
            assert [tuple(path.vertices[0]) for path in found(ax, gid)[0].get_paths()] == [corner]
        assert (colour_bar.get_yscale(), y_label(colour_bar)) == ("log", "Rate per 1,000 person-years (log scale)")

    def test_standardised_rates_run_along_period(self, by_age_and_period):
        # Segi weighs the forties 12,000 and the fifties 9,000.
        ax = drawn(by_age_and_period.standardize("segi"))
        assert points(ax) == close([(2002.5, 20 * 9 / 21), (2007.5, (3 * 12 + 40 * 9) / 21)])
        assert y_label(ax) == "Age-standardised rate per 1,000 person-years (Segi's world standard, ages 40–59)"

    def test_zeros_are_marked_below_every_value(self):
        cells = [(group, age, age + 10, age - 40, 1000) for group in "abcde" for age in (40, 50, 60)]
        table = read_counts(rows("g age_from age_to events person_years", *cells), by="g", age="40:70:10")
        ax = drawn(table.rates())
        low, high = ax.get_ylim()
        assert low * (high / low) ** points(ax, "zero")[:, 1].max() < GARWOOD[10][0]

    def test_contrasts_name_their_method(self):
        cells = [(group, age, age + 10, age, 1000) for group in "ab" for age in (40, 50)]
        table = read_counts(rows("g age_from age_to events person_years", *cells), by="g", age="40:60:10")
        exact = table.compare("g", ci="exact")
        assert "(conditional maximum likelihood)" in footnote(drawn(exact))
        assert "(Mantel–Haenszel)" in footnote(drawn(exact, "difference"))
        label = drawn(table.standardize("segi", exposure="g"), "difference").get_xlabel()
        # On one line, it would run off the figure.
        assert label.splitlines() == ["Standardised rate difference per 1,000 person-years,", "against g a"]

    def test_a_conditional_summary_says_where_it_starts(self):
        people = Cohort(rows("birth exit event", (0, 1, 1), (0, 4, 1), (0, 6, 1), (0, 8, 1)), unit="years")
        summary = people.curve(time_scale="age", given=2, show="summary")
        assert drawn(summary).get_xlabel() == "Median age at the event (years), given survival to 2"
        assert drawn(summary, "mean").get_xlabel() == "Mean time without the event, from 2 to 8 (years)"
        assert drawn(people.curve(given=2, show="quantiles")).get_xlabel().endswith("given survival to 2")

    def test_the_likelihood_of_seven_events_and_its_supported_range(self):
        ax = drawn(read_counts(EXAMPLES / "seven_events.csv").rates(level=0.9), "likelihood")
        rate, ratio = points(ax).T
        assert ratio == pytest.approx(7 * np.log(rate / 14) - 0.5 * (rate - 14), abs=1e-9)
        assert rate[ratio.argmax()] == pytest.approx(14)
        ends, heights = points(ax, "limits").T
        assert heights == close([-1.353, -1.353], rel=1e-3)
        assert 7 * np.log(ends / 14) - 0.5 * (ends - 14) == close(heights)
        assert ends[0] < 14 < ends[1]

    def test_the_likelihood_of_no_events_falls_straight_from_zero(self):
        rate, ratio = points(drawn(by_age(0), "likelihood")).T
        assert (rate[0], ratio) == (0, close(-rate))


@pytest.mark.one_duckdb_is_enough
class TestCurves:
    def test_survival_steps_down_with_limits_censoring_and_numbers_at_risk(self, twenty):
        ax = drawn(twenty.curve(ci="plain"))
        assert points(ax) == close([(0, 1), (5, 0.9), (7, 0.9), (10, 0.84), (13, 0.72), (15, 0.72)])
        assert found(ax, "estimate")[0].get_drawstyle() == "steps-post"
        assert shaded_at(ax, 7) == close([0.9 - 1.959964 * math.sqrt(0.9 * 0.1 / 20), 1])
        assert points(ax, "censored") == close([(7, 0.9), (15, 0.72)])
        assert at_risk(ax) == list(zip(range(0, 15, 2), ["20", "20", "20", "18", "15", "15", "14", "12"], strict=True))
        assert (ax.get_xlabel(), y_label(ax)) == ("Time since entry (years)", "Survival probability")

    def test_cumulative_hazard_and_incidence(self, twenty):
        curve = twenty.curve()
        hazards = np.cumsum([0, 2 / 20, 0, 1 / 15, 2 / 14, 0])
        assert points(drawn(curve, "cumhaz"))[:, 1] == close(hazards)
        assert points(drawn(curve, "incidence"))[:, 1] == close([0, 0.1, 0.1, 0.16, 0.28, 0.28])

    def test_numbers_at_risk_follow_delayed_entry(self):
        spells = rows("birth entry exit event", (0, 0, 10, 0), (0, 0, 5, 1), (0, 3, 9, 1), (0, 4, 7, 0), (0, 7, 10, 0))
        ax = drawn(Cohort(spells, unit="years").curve(time_scale="age"))
        assert at_risk(ax) == [(0, "2"), (2, "2"), (4, "3"), (6, "3"), (8, "3"), (10, "2")]
        assert ax.get_xlabel() == "Age (years)"

    def test_causes_share_one_row_of_numbers_at_risk(self):
        spells = rows("exit event why", (1, 1, "a"), (2, 1, "b"), (3, 1, "a"), (4, 0, None))
        ax = drawn(Cohort(spells).curve(cause="why"))
        assert legend(ax) == ["a", "b"]
        assert points(ax)[:, 1] == close([0, 0.25, 0.25, 0.5, 0.5, 0, 0, 0.25, 0.25, 0.25])
        assert [count for time, count in at_risk(ax) if time == 2] == ["3"]
        assert ax.get_xlabel() == "Time since entry (in the input's unit)"

    def test_a_conditional_curve_says_so_and_counts_those_it_starts_with(self, twenty):
        ax = drawn(twenty.curve(given=7.5))
        assert points(ax)[:2] == close([(7.5, 1), (10, 14 / 15)])
        assert at_risk(ax)[0] == (7.5, "15")
        assert y_label(ax) == "Survival probability, given survival to 7.5"

    def test_chosen_times_are_points_and_not_steps(self, twenty):
        ax = drawn(twenty.curve(at="6,12"))
        assert points(ax) == close([(0, 1), (6, 0.9), (12, 0.84)])
        assert found(ax, "estimate")[0].get_drawstyle() == "default"
        assert at_risk(ax) == [(6, "18"), (12, "14")]

    def test_without_events_the_axis_still_ends_at_one(self):
        assert drawn(Cohort(rows("exit event", (1, 0), (2, 0))).curve()).get_ylim() == (0, 1.02)

    def test_a_long_curve_is_thinned_to_points_that_lie_on_it(self):
        people = 20_000
        spells = pa.table({"exit": np.arange(1, people + 1) / 1000, "event": np.ones(people, dtype=int)})
        time, survival = points(drawn(Cohort(spells).curve())).T
        assert len(time) < people / 3
        assert (time[0], time[-1]) == (0, 20)
        assert survival == pytest.approx(1 - time / 20, abs=1e-9)

    def test_a_life_table_has_survival_at_the_end_of_each_band(self):
        ax = drawn(survdb.LifeTableCounts(EXAMPLES / "three_years.csv").lifetable())
        assert points(ax) == close([(0, 1), (1, 0.9), (2, 0.75), (3, 0.67)])
        assert at_risk(ax) == [(0, "100"), (1, "90"), (2, "75")]

    def test_a_suppressed_life_table_hides_its_numbers_at_risk_too(self):
        counts = rows("year at_risk events", (1, 100, 10), (2, 90, 15), (3, 75, 2), (4, 73, 20))
        ax = drawn(survdb.LifeTableCounts(counts).lifetable().suppress(5))
        assert points(ax)[:, 1] == close([1, 0.9, 0.75, NAN, NAN])
        assert at_risk(ax) == [(0, "100"), (1, "90")]

    def test_net_survival_divides_out_the_population(self):
        spells = rows("birth entry exit event", *[(1950, 2000, 2003, 0)] * 3, (1950, 2000, 2000.5, 1))
        population = rows("age_from age_to events person_years", (0, None, 100, 1000))
        net = Cohort(spells).net(population, followup="0,1,2")
        ax = drawn(net)
        assert points(ax) == close([(0, 1), (1, 0.75 * math.exp(0.1)), (2, 0.75 * math.exp(0.2))], rel=1e-3)
        assert (y_label(ax), at_risk(ax)) == ("Net survival", [(0, "4"), (1, "3")])
        assert points(drawn(net, "observed"))[:, 1] == close([1, 0.75, 0.75])
        assert points(drawn(net, "expected"))[:, 1] == close(np.exp([0, -0.1, -0.2]), rel=1e-3)

    def test_risk_accumulates_from_rates(self):
        ax = drawn(by_age(10, 20).risk())
        assert points(ax) == close([(40, 0), (50, 1 - math.exp(-0.1)), (60, 1 - math.exp(-0.3))])

    def test_life_expectancy_and_survival_stand_at_exact_ages(self):
        table = by_age(50, 50, last=50).expectancy(method="exponential")
        assert points(drawn(table)) == close([(40, 20), (50, 20), (60, 20)])
        assert y_label(drawn(table)) == "Remaining life expectancy (years)"
        assert points(drawn(table, "survival")) == close([(40, 1), (50, math.exp(-0.5)), (60, math.exp(-1))])


@pytest.mark.one_duckdb_is_enough
class TestFitted:
    @pytest.mark.parametrize("kind", ["survival", "cumhaz"])
    def test_a_constant_rate_goes_over_the_curve(self, twenty, kind):
        ax = twenty.curve().plot(new_axes(), kind=kind)
        assert twenty.person_time().fit(show="predicted").plot(ax) is ax
        time, values = points(ax, "fitted").T
        hazard = time * 5 / 247
        assert values == close(hazard if kind == "cumhaz" else np.exp(-hazard))
        assert (time[0], time[-1], len(found(ax, "estimate"))) == (0, 15, 1)

    def test_each_stratum_gets_its_own_rates_up_to_the_last_band(self):
        spells = rows("arm exit event", ("a", 1, 1), ("a", 3, 1), ("a", 6, 0), ("b", 0.5, 1), ("b", 2.5, 1))
        cohort = Cohort(spells)
        ax = cohort.curve(by="arm").plot(new_axes(), kind="cumhaz")
        cohort.person_time(by="arm", followup="0,2,4").fit(show="predicted").plot(ax)
        a, b = (line.get_xydata() for line in found(ax, "fitted"))
        assert a[-1] == close([4, 2 / 5 + 2 / 3])
        assert b[-1] == close([2.5, 2 / 2.5 + 1])

    def test_predicted_rates_are_a_line_through_the_observed_ones(self):
        ax = drawn(by_age(10, 20).fit("1", show="predicted"))
        assert points(ax) == close([(45, 15), (55, 15)])
        assert points(ax, "observed") == close([(45, 10), (55, 20)])

    def test_a_model_that_does_not_match_the_curve_is_refused(self, twenty, two_sexes):
        ax = twenty.curve().plot(new_axes())
        with pytest.raises(SurvdbError, match="same strata"):
            two_sexes.fit(show="predicted").plot(ax)
        with pytest.raises(SurvdbError, match='show="predicted"'):
            twenty.person_time().fit().plot(ax)
        assert not found(ax, "fitted")


@pytest.mark.one_duckdb_is_enough
class TestForests:
    def test_a_ratio_has_a_log_axis_a_reference_and_its_figures(self, two_sexes):
        ax = drawn(two_sexes.collapse(by="sex").compare("sex"))
        factor = math.exp(1.959964 * math.sqrt(1 / 30 + 1 / 60))
        assert points(ax) == close([(1, 0), (2, 1)])
        assert points(ax, "limits") == close([(2 / factor, 1), (2 * factor, 1)])
        assert (row_labels(ax), texts(ax, "figures")) == (["F", "M"], ["reference", "2.00 (1.29 to 3.10)"])
        assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Rate ratio against sex F (log scale)")

    def test_groups_do_not_repeat_the_reference(self, two_sexes):
        ax = drawn(two_sexes.compare("sex", within="age"), "difference")
        assert points(ax) == close([(10, 0), (20, 1)])
        assert (texts(ax, "group"), row_labels(ax), ax.get_xscale()) == (["40–49", "50–59"], ["M", "M"], "linear")

    def test_a_reference_band_is_named_whole(self):
        assert drawn(by_age(10, 20).compare("age")).get_xlabel() == "Rate ratio against age 40–49 (log scale)"

    def test_an_smr_of_zero_is_an_arrow_and_a_suppressed_one_is_a_word(self):
        cells = [(place, 40, 50, events, 1000) for place, events in (("a", 20), ("b", 0), ("c", 3))]
        table = read_counts(rows("place age_from age_to events person_years", *cells), by="place", age="40,50")
        ax = drawn(table.smr(by_age(10), by="place").suppress(5))
        assert points(ax) == close([(2, 0)])
        assert texts(ax, "figures") == ["2.00 (1.22 to 3.09)", "0 (0 to 0.369)", "suppressed"]
        assert points(ax, "beyond") == close([(ax.get_xlim()[0], 1)])
        assert 2 not in points(ax, "limits")[:, 1]

    def test_the_terms_of_a_model_are_ratios_without_the_intercept(self, two_sexes):
        ax = drawn(two_sexes.fit("sex + age_from"))
        assert points(ax) == close([(2, 0), (2**0.1, 1)])

    def test_one_chosen_time_makes_a_forest(self, twenty):
        ax = drawn(twenty.curve(at=12))
        assert (points(ax), ax.get_xlabel()) == (close([(0.84, 0)]), "Survival probability")
        assert points(drawn(by_age(10, 20).risk(to=60))) == close([(1 - math.exp(-0.3), 0)])

    def test_a_quantile_that_is_not_reached_has_no_point(self, twenty):
        ax = drawn(twenty.curve(quantiles="0.15,0.9"))
        assert (points(ax), texts(ax, "figures")[1]) == (close([(10, 0)]), "no estimate")

    def test_narrow_limits_get_more_figures(self):
        ax = drawn(read_counts(rows("events person_years", (4_000_000, 4e8))))
        assert texts(ax, "figures") == ["10.00 (9.990 to 10.01)"]


class TestLifeLines:
    def test_a_line_runs_from_entry_to_exit_at_45_degrees(self):
        spells = rows("birth entry exit event", (1950, 2000, 2010, 1), (1960, 2005, 2020, 0))
        ax = Cohort(spells).plot(new_axes(), age="40,50+", period="2000,2010")
        assert np.array(found(ax, "estimate")[0].get_segments()) == close(
            [[(2000, 50), (2010, 60)], [(2005, 45), (2020, 60)]]
        )
        assert points(ax, "events") == close([(2010, 60)])
        assert (ax.get_xlabel(), y_label(ax), ax.get_aspect()) == ("Calendar year", "Age (years)", 1)
        assert len(found(ax, "grid")) == 4

    def test_dates_become_years(self):
        dates = (datetime.date(year, 1, 1) for year in (1950, 2000, 2010))
        ax = Cohort(rows("birth entry exit event", (*dates, 1))).plot(new_axes())
        assert points(ax, "events") == pytest.approx(np.array([(2010, 60)]), abs=1 / 365)

    def test_a_sample_keeps_a_persons_spells_together_whatever_the_order_of_rows(self):
        spells = [(n, 1900 + n, start, start + 1, 0) for n in range(50) for start in (2000, 2005)]

        def sampled(spells):
            ax = Cohort(rows("id birth entry exit event", *spells)).plot(new_axes(), sample=5)
            return sorted(round(x - y) for (x, y), _ in found(ax, "estimate")[0].get_segments())

        births = sampled(spells)
        assert len(births) == 10
        assert births[::2] == births[1::2]
        assert births == sampled(spells[::-1])


def in_places(*names):
    cells = [(name, age, age + 10, 10 + n, 1000) for n, name in enumerate(names) for age in (40, 50)]
    return read_counts(rows("place age_from age_to events person_years", *cells), by="place", age="40,50,60")


@pytest.mark.one_duckdb_is_enough
class TestAxes:
    def test_given_axes_are_drawn_on_and_returned_and_the_figure_is_left_alone(self, two_sexes):
        left, right = Figure(figsize=(8, 3)).subplots(1, 2)
        assert two_sexes.plot(right) is right
        assert (len(found(right, "estimate")), left.has_data()) == (2, False)
        assert (tuple(left.figure.get_size_inches()), footnote(left)) == ((8, 3), "")

    def test_without_axes_pyplot_makes_them(self, two_sexes):
        from matplotlib import pyplot

        pyplot.switch_backend("agg")
        ax = two_sexes.plot()
        assert ax is pyplot.gca()
        pyplot.close(ax.figure)

    def test_a_second_result_takes_a_new_colour_and_widens_the_axes(self):
        ax = by_age(1000, 2000).plot(by_age(10, 20).plot(new_axes()))
        assert len({line.get_color() for line in found(ax, "estimate")}) == 2
        assert ax.get_ylim()[0] < 10 < 2000 < ax.get_ylim()[1]

    def test_seven_strata_differ_in_more_than_colour(self):
        lines = found(drawn(in_places(*"abcdefg")), "estimate")
        assert len({line.get_color() for line in lines}) == len({line.get_marker() for line in lines}) == 7

    def test_forty_strata_are_small_multiples_on_one_scale(self):
        axes = figure(parts(in_places(*range(40)))).axes
        assert [ax.get_title("left") for ax in axes] == [f"place: {n}" for n in range(40)]
        assert [points(ax)[0, 1] for ax in axes] == close(range(10, 50))
        assert len({(ax.get_xlim(), ax.get_ylim()) for ax in axes}) == 1

    def test_several_axes_take_a_panel_each(self):
        table, axes = in_places(*range(8)), Figure().subplots(2, 4)
        assert list(table.plot(axes)) == list(axes.flat)
        with pytest.raises(SurvdbError, match="Give 8 axes"):
            table.plot(axes[0])

    def test_a_missing_stratum_has_a_line(self):
        assert legend(drawn(in_places("a", None))) == ["a", "(missing)"]

    def test_what_cannot_be_drawn_is_refused(self, two_sexes):
        with pytest.raises(SurvdbError, match="100 panels"):
            drawn(in_places(*range(100)))
        with pytest.raises(SurvdbError, match="every rate is suppressed"):
            drawn(by_age(1, 2).rates().suppress(5))
        with pytest.raises(SurvdbError, match="tests has no picture"):
            drawn(two_sexes.compare("sex", show="tests"))
        with pytest.raises(SurvdbError, match="Choose from: age, forest, likelihood"):
            drawn(two_sexes, "survival")
        with pytest.raises(SurvdbError, match="kind="):
            two_sexes.plot("forest")
