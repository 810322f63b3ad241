"""The estimates that rest on a person-time table. Individual records and such tables both have them as methods."""

from collections.abc import Mapping, Sequence
from typing import Any

from survdb.analyses.registry import analysis_named
from survdb.analyses.sources import Source
from survdb.common.metadata import Table
from survdb.common.names import Names, Pairs
from survdb.common.python_wording import public
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs
from survdb.result import Result, announced

Scores = str | Sequence[Any] | Mapping[Any, float] | None


def arguments(values: Mapping[str, Any], *, without: tuple[str, ...] = ()) -> dict[str, Any]:
    """A method's arguments, from its `locals()`, so that passing them on does not list them all again."""
    return {name: value for name, value in values.items() if name not in ("self", "__class__", *without)}


class Estimates:
    """Each method takes the strata and bands of `Cohort.person_time`.

    On a `PersonTime` they can be left out, and then its own cells are used as they are.
    """

    _source: Source

    @public
    def _table_of(self, name: str, values: Mapping[str, Any]) -> Table:
        analysis = analysis_named(name)
        return analysis.run(self._source, analysis.options(**arguments(values)))

    def _run(self, name: str, values: Mapping[str, Any]) -> Result:
        return announced(Result(*self._table_of(name, values)), known=self.warnings if isinstance(self, Result) else ())

    def rates(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        complete: bool = False,
        per: float = 1000,
        level: float = 0.95,
        ci: str = "exact",
        totals: bool = False,
    ) -> Result:
        """Events, person-years and their rate in each cell.

        Args:
            by, age, period, cohort, followup, scale, cause, closed, year, complete: As in `Cohort.person_time`.
            per: Rates are per this many person-years.
            level: The confidence level of the limits.
            ci: The limits: "exact", "log" (the error factor), "wald", "byar" or "likelihood".
            totals: Add rows with the totals over each stratum and scale, and over all.
        """
        return self._run("rates", locals())

    def compare(
        self,
        exposure: str,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        reference: object = None,
        adjust: Names = None,
        within: Names = None,
        scores: Scores = None,
        per: float = 1000,
        level: float = 0.95,
        ci: str = "log",
        show: str = "adjusted",
    ) -> Result:
        """The rate ratio and difference of each level of an exposure, adjusted by Mantel and Haenszel's method.

        They are adjusted for the time scales, and each of the other strata gets a comparison of its own.

        Args:
            exposure: The stratum or time scale whose levels are compared.
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            reference: The level that the others are compared with. By default it is the first.
            adjust: Strata to adjust for.
            within: Time scales in whose bands to compare, rather than adjust for them.
            scores: For the test of trend, the levels in order, or a score for each. Numbers score themselves.
            per: Rates are per this many person-years.
            level: The confidence level of the limits.
            ci: The limits of the ratio: "log" or "exact".
            show: The table: "adjusted", "crude", "strata", or "tests" of association, homogeneity and trend.
        """
        return self._run("compare", locals())

    def standardize(
        self,
        standard: Any,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        per: float = 1000,
        level: float = 0.95,
        ci: str = "fay-feuer",
        empty_bands: str = "blank",
        exposure: str | None = None,
        reference: object = None,
        totals: bool = False,
        show: str = "rates",
    ) -> Result:
        """Rates standardised by age, for each combination of the strata and the other scales.

        Args:
            standard: A built-in name such as "segi", or a file or table of age bands and weights.
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            per: Rates are per this many person-years.
            level: The confidence level of the limits.
            ci: The limits: "fay-feuer", "tiwari", "dobson" or "log".
            empty_bands: An age band with no person-time leaves the rate "blank", counts as "zero", or gives its weight
                to the others ("rescale").
            exposure: Add ratios and differences between the levels of this stratum, or of "period".
            reference: The level that the others are compared with. By default it is the first.
            totals: Add rows with the totals over each stratum and scale, and over all.
            show: The table: "rates", or "apc" for the annual percent change over the periods.
        """
        return self._run("standardize", locals())

    def smr(
        self,
        reference_rates: Any,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        reference_column: Pairs = None,
        reference_per: float | None = None,
        carry_forward: Names = None,
        per: float = 1000,
        level: float = 0.95,
        ci: str = "exact",
        exposure: str | None = None,
        scores: Scores = None,
        totals: bool = False,
        show: str = "smr",
    ) -> Result:
        """Observed over expected events.

        Each cell of a `PersonTime` must lie within one cell of the reference. Its result is by all its strata unless
        `by` names some, and is summed over age and period unless they are given breaks, or "keep".

        Args:
            reference_rates: A file or table of rates, counts or a life table, by age, period and any strata.
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            reference_column: Which column of the reference has a role, such as {"rate": "lung"}, if not the usual one.
            reference_per: The person-years that the reference's rates are per.
            carry_forward: "age", "period" or both: use the reference's last one for all later time.
            per: Excess rates are per this many person-years.
            level: The confidence level of the limits.
            ci: The limits: "exact", "log", "wald", "byar" or "likelihood".
            exposure: The stratum or scale across which SMRs are tested. By default it is the last.
            scores: For the test of trend, the levels in order, or a score for each.
            totals: Add rows with the totals over each stratum and scale, and over all.
            show: The table: "smr", or "tests" of homogeneity and trend.
        """
        return self._run("smr", locals())

    def lifetable(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        closed: str = "left",
        year: str | float = "calendar",
        method: str | None = None,
        time_scale: str | None = None,
        given: str | float | None = None,
        per: float = 1000,
        level: float = 0.95,
        ci: str = "log-log",
        show: str = "table",
    ) -> Result:
        """Survival through the bands of one time scale. For records, the default is each year of follow-up.

        Args:
            by, age, period, cohort, followup, scale, closed, year: The cells, as in `Cohort.person_time`.
            method: "actuarial", the default for records, or "rate", which uses the exact person-time and is the only
                one for a `PersonTime`.
            time_scale: The scale that time runs along, where there are several.
            given: Start the table at this later edge.
            per: Rates are per this many person-years.
            level: The confidence level of the limits.
            ci: The limits of survival: "log-log", "log" or "plain".
            show: The "table", or "tests" of one probability or rate against one for each band.
        """
        return self._run("lifetable", locals())

    def risk(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        from_: str | float | None = None,
        at: BreaksSpec | float | None = None,
        to: BreaksSpec | float | None = None,
        lifetime: bool = False,
        per: float = 1,
        time_scale: str | None = None,
        smooth: int | None = None,
        level: float = 0.95,
        ci: str = "log",
    ) -> Result:
        """The cumulative rate and the risk between ages, in each stratum and band of the other scales.

        Args:
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            from_: Where risk starts. By default it is the first edge.
            at: Where it ends. By default there is a row for every later edge.
            to: The same as `at`.
            lifetime: Add the risk that allows for dying first: of the other values of `cause`, or with an outcome.
            per: Risks are per this many people.
            time_scale: The scale that time runs along. By default it is age, or the only one.
            smooth: The degrees of freedom of a spline for the log rate.
            level: The confidence level of the limits.
            ci: The limits: "log" or "gamma".
        """
        return self._run("risk", locals())

    def expectancy(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        closed: str = "left",
        year: str | float = "calendar",
        from_: str | float | None = None,
        to: str | float | None = None,
        radix: float = 100_000,
        cohort: BreaksSpec | float | None = None,
        future: str | None = None,
        method: str = "linear",
        a0: float | None = None,
        at: BreaksSpec | float | None = None,
        exposure: str | None = None,
        reference: object = None,
        cause: str | None = None,
        remove: Names = None,
        age_limit: str | float | None = None,
        reference_rates: Any = None,
        reference_column: Pairs = None,
        reference_per: float | None = None,
        carry_forward: Names = None,
        per: float | None = None,
        state: str | None = None,
        level: float = 0.95,
    ) -> Result:
        """A life table, with life expectancy, for each stratum and period or for each year of birth.

        Args:
            by, age, period, followup, scale, closed, year: The cells, as in `Cohort.person_time`.
            from_: The age at which the table starts.
            to: Count only the years lived before this age.
            radix: How many are alive at the first age.
            cohort: Follow these years of birth through the periods.
            future: What a cohort meets after the last period: "constant" rates, or a yearly change such as "-1.5%".
            method: How survivors fall within a band: "linear" or "exponential".
            a0: The years lived by those who die in the band from birth.
            at: Give only the rows for these ages.
            exposure: Add the differences between the levels of this stratum, or of "period".
            reference: The level that the others are compared with. By default it is the first.
            cause: The column with the cause of death, for `remove` or for the years of life lost.
            remove: Give the table without these causes, and the gain in life expectancy.
            age_limit: Give the years of life lost before this age.
            reference_rates: Give the years of life lost against this life table, a file or a table.
            reference_column, reference_per, carry_forward: How to read it, as in `smr`.
            per: Years of life lost are per this many person-years, by default 100,000.
            state: Give the multistate life table of this state of a linked study.
            level: The confidence level of the limits.
        """
        return self._run("expectancy", locals())

    def decompose(
        self,
        exposure: str,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        reference: object = None,
        direction: str = "mean",
        from_: str | float | None = None,
        to: str | float | None = None,
        method: str = "linear",
        a0: float | None = None,
    ) -> Result:
        """What each age band and cause contributes to a difference in life expectancy, by Arriaga's method.

        Args:
            exposure: The stratum whose levels are compared, or "period".
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            reference: The level that the others are compared with. By default it is the first.
            direction: "forward", from the reference to the level; "backward"; or the "mean" of both.
            from_, to, method, a0: The life tables, as in `expectancy`.
        """
        return self._run("decompose", locals())

    def transitions(
        self,
        state: str | None = None,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        per: float = 1000,
        level: float = 0.95,
        ci: str = "exact",
    ) -> Result:
        """The moves between the levels of a state, and to death, with their person-years and rates.

        Args:
            state: One of the study's states. It can be left out if there is only one.
            by, age, period, cohort, followup, scale, closed, year: The cells, as in `Cohort.person_time`.
            cause: Count the deaths of each value of this column as a move of their own.
            per: Rates are per this many person-years.
            level: The confidence level of the limits.
            ci: The limits: "exact", "log", "wald", "byar" or "likelihood".
        """
        return self._run("transitions", locals())

    def fit(
        self,
        formula: str | None = None,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        model: str = "multiplicative",
        against: str | None = None,
        predict: Any = None,
        at: Mapping[str, Any] | Pairs = None,
        overdispersion: bool = False,
        per: float = 1000,
        level: float = 0.95,
        show: str | None = None,
    ) -> Result:
        """A Poisson model for the rate. The strata that the formula does not name each get a model of their own.

        Args:
            formula: Its terms: strata, and bands as age_from, age_mid or age_to. Without one, each band has its own
                rate.
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            model: "multiplicative", in which the log rate is linear in the terms, or "additive", in which the rate is.
            against: A simpler formula to test this one against.
            predict: A file or table of new cells to predict for, with the formula's columns and any person_years.
            at: Values such as {"age_mid": [60, 70], "sex": "F"}, for every combination of which to predict.
            overdispersion: Widen the limits by the cells' own scatter about the model, as quasi-Poisson does.
            per: Predicted rates are per this many person-years.
            level: The confidence level of the limits.
            show: The table: "terms", "predicted", or "tests", which is the default with `against`.
        """
        return self._run("fit", locals())

    def trend(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        standard: Any = None,
        joinpoints: int | None = None,
        max_joinpoints: int | None = None,
        select: str = "wbic",
        permutations: int = 4499,
        seed: int = 1,
        unweighted: bool = False,
        exclude: Any = None,
        show: str = "segments",
        per: float = 1000,
        level: float = 0.95,
    ) -> Result:
        """Joinpoint regression: where the trend in each series of rates turned, and its annual percent change.

        Args:
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            standard: Standardise the rates by age first, as in `standardize`.
            joinpoints: Fit exactly this many joinpoints, rather than choose their number.
            max_joinpoints: The most to try. By default it is 1 for 7 periods, 2 for 12, and so on up to 5.
            select: What chooses their number: "wbic" (weighted BIC) or "permutation".
            permutations: The permutations of each test.
            seed: The seed of the permutations.
            unweighted: Give all periods the same weight, whatever their standard errors.
            exclude: Periods to leave out, such as [2020, 2021].
            show: The table: "segments", "average", "fitted", "models", or the permutation "tests".
            per: Rates are per this many person-years.
            level: The confidence level of the limits.
        """
        return self._run("trend", locals())

    def excess(
        self,
        baseline: Any,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        target: Any = None,
        exclude: Any = None,
        baseline_weeks: Any = None,
        method: str = "quasi-poisson",
        trend: str = "linear",
        harmonics: int | None = None,
        adjust: Names = None,
        flag_z: float | None = None,
        show: str = "target",
        level: float = 0.95,
    ) -> Result:
        """Observed against expected deaths, by week, month or year.

        Args:
            baseline: Where the periods that set what is expected start and stop: (2015, 2020) is 2015 to 2019.
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            target: The periods to compare, likewise, or as "2020-W10+". By default, all after the baseline.
            exclude: Periods to leave out of the baseline, such as "2017,2018-W05..2018-W14".
            baseline_weeks: Fit only these weeks of each year, such as "16-25,37-44".
            method: "quasi-poisson", as EuroMOMO, or "least-squares", as Karlinsky and Kobak.
            trend: "linear", "none", or "held", in which later years repeat the first after the baseline.
            harmonics: Pairs of a sine and a cosine for the season. By default there is one, or none for whole years.
            adjust: "age" or strata, whose levels are fitted apart and then added up.
            flag_z: Flag the periods whose z-score is above this, and warn of them.
            show: The table: "target", "all" for the earlier periods too, or "total" for the target's sum.
            level: The level of the prediction limits.
        """
        return self._run("excess", locals())

    def project(
        self,
        population_file: Any = None,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        method: str = "nordpred",
        base_periods: int | None = None,
        slope: str | None = None,
        link: str = "power5",
        drift_cuts: str | Sequence[float] | None = None,
        fit_from: float | None = None,
        project_from: float | None = None,
        standard: Any = None,
        show: str | None = None,
        per: float = 1000,
    ) -> Result:
        """Cases and rates of future periods.

        Args:
            population_file: A file or table of the population by age and period, with the future years.
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            method: "nordpred", or "constant", in which the latest rates stay.
            base_periods: How many of the last periods to use. By default, 4 to 6 for "nordpred" and 1 for "constant".
            slope: Project the "recent" or the "average" slope. By default it is the recent one if the trend bends.
            link: "power5" or "log".
            drift_cuts: The share cut from the drift in each period ahead. By default: 0, 0.25, 0.5, 0.75, 0.75.
            fit_from: The first age in the model. By default it is the first from 20 that has cases in every period.
            project_from: The first age that the model projects. By default it is one band later.
            standard: Add rates standardised by age, as in `standardize`.
            show: The table: "cells", "periods" (all ages; the default with `standard`), "change" or "model".
            per: Rates are per this many person-years.
        """
        return self._run("project", locals())

    def age_period_cohort(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        age_knots: int | str | Sequence[float] | None = None,
        period_knots: int | str | Sequence[float] | None = None,
        cohort_knots: int | str | Sequence[float] | None = None,
        reference_cohort: float | None = None,
        reference_period: float | None = None,
        drift_in: str | None = None,
        drift_weights: str = "person-years",
        overdispersion: bool = False,
        show: str = "effects",
        per: float = 1000,
        level: float = 0.95,
    ) -> Result:
        """Spline curves for age, period and birth cohort, with the drift.

        Args:
            by, age, period, cohort, followup, scale, cause, closed, year: The cells, as in `Cohort.person_time`.
            age_knots, period_knots, cohort_knots: Each curve's knots, or their number. By default there are five.
            reference_cohort: The year of birth whose rate ratio is 1. By default it is that of the median event.
            reference_period: The date whose rate ratio is 1.
            drift_in: The curve with the drift: "cohort", or "period", the default if only that has a reference.
            drift_weights: What weights the cells when the drift is taken out: "person-years" or "events".
            overdispersion: Widen the limits by the cells' own scatter about the model, as quasi-Poisson does.
            show: The table: "effects", or the "deviances" of the models compared.
            per: The age curve is per this many person-years.
            level: The confidence level of the limits.
        """
        return self._run("age-period-cohort", locals())
