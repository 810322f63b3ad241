"""Inputs that are neither spells nor person-time: life-table counts, death rates, and intervals between tests."""

from collections.abc import Mapping
from typing import Any, Unpack

from survdb.analyses.expectancy.rates_alone import RatesAlone
from survdb.analyses.fit.intervals import CensoredIntervals
from survdb.analyses.fit.options import FitOptions
from survdb.analyses.lifetable.from_counts import NumbersAtRisk
from survdb.analyses.lifetable.options import LifetableOptions
from survdb.analyses.registry import analysis_named
from survdb.analyses.sources import Files
from survdb.common.atomic import PathLike
from survdb.common.names import Names, Pairs
from survdb.common.options import Given
from survdb.common.python_wording import public
from survdb.engine.opening import InputOptions, open_source
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.errors import SurvdbError
from survdb.estimates import Estimates, arguments
from survdb.result import Result, announced
from survdb.tables.row_source import open_row_source


class LifeTableCounts:
    """Rows that each give a band's number at risk at its start, its events and its losses."""

    @public
    def __init__(
        self,
        source: Any,
        *,
        at_risk: str | None = None,
        events: str | None = None,
        lost: str | None = None,
        person_years: str | None = None,
        define: Pairs = None,
        where: str | None = None,
        on_invalid: str = "stop",
        rejects: PathLike | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """Columns default to those of the same names.

        Args:
            source: As for `Cohort`.
            at_risk: The column with the number at risk as each band starts.
            events: The column with its events.
            lost: The column with its losses, if there are any.
            person_years: The column with its person-years, if they are known.
            define: New columns, each from an SQL expression, as in {"old": "age >= 65"}.
            where: Use only the rows for which this SQL is true.
            on_invalid: What an impossible row does: "stop" the run, or "drop" it and count it.
            rejects: A file in which to keep the impossible rows, with their reasons.
            **options: How to read the source, and what resources to use: see `InputOptions`.
        """
        self._counts = NumbersAtRisk(**arguments(locals(), without=("options",)), **options)

    @public
    def lifetable(
        self,
        *,
        by: Names = None,
        followup: BreaksSpec | None = None,
        method: str = "actuarial",
        given: str | float | None = None,
        per: float = 1000,
        level: float = 0.95,
        ci: str = "log-log",
        show: str = "table",
    ) -> Result:
        """Survival through the bands.

        With columns followup_from and followup_to, or age_from and age_to, rows come in any order, and are pooled.

        Args:
            by: The columns that are strata.
            followup: Without such columns, the bands that a stratum's rows are in turn. By default, the years from 0.
            method, given, per, level, ci, show: As in `Cohort.lifetable`.
        """
        return announced(Result(*self._counts.life_table(LifetableOptions(**arguments(locals())))))


class DeathRates:
    """Death rates by age without the counts behind them, such as the Human Mortality Database's Mx files."""

    @public
    def __init__(
        self,
        source: Any,
        *,
        rate: str | None = None,
        rate_per: float | None = None,
        age_column: str | None = None,
        period_column: str | None = None,
        define: Pairs = None,
        where: str | None = None,
        on_invalid: str = "stop",
        rejects: PathLike | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """Rates cannot be pooled, so the source must have one for each stratum, period, cause and age.

        Args:
            source: As for `Cohort`.
            rate: The column with the rates. By default it is `mx`.
            rate_per: The person-years that they are per. By default it is 1.
            age_column, period_column: The columns of the bands, if they have none of the usual names.
            define: New columns, each from an SQL expression, as in {"old": "age >= 65"}.
            where: Use only the rows for which this SQL is true.
            on_invalid: What an impossible row does: "stop" the run, or "drop" it and count it.
            rejects: A file in which to keep the impossible rows, with their reasons.
            **options: How to read the source, and what resources to use: see `InputOptions`.
        """
        rows = open_row_source(source, define, where, on_invalid, rejects, options)
        self._source = RatesAlone(rows, rate, rate_per, {"age": age_column, "period": period_column})

    @public
    def _run(self, name: str, values: Mapping[str, Any]) -> Result:
        analysis = analysis_named(name)
        return announced(Result(*analysis.run(self._source, analysis.options(**arguments(values)))))

    def expectancy(
        self,
        *,
        by: Names = None,
        period: BreaksSpec | None = None,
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
    ) -> Result:
        """A life table, without limits, for each stratum and period or for each year of birth.

        Args:
            by: The columns that are strata.
            period: Only these of the source's periods.
            from_, to, radix, cohort, future, method, a0, at, exposure, reference, cause, remove: As in
                `Cohort.expectancy`.
        """
        return self._run("expectancy", locals())

    def decompose(
        self,
        exposure: str,
        *,
        by: Names = None,
        period: BreaksSpec | None = None,
        cause: str | None = None,
        reference: object = None,
        direction: str = "mean",
        from_: str | float | None = None,
        to: str | float | None = None,
        method: str = "linear",
        a0: float | None = None,
    ) -> Result:
        """What each age band and cause contributes to a difference in life expectancy.

        Args:
            by: The columns that are strata.
            period: Only these of the source's periods.
            exposure, cause, reference, direction, from_, to, method, a0: As in `Cohort.decompose`.
        """
        return self._run("decompose", locals())


class Intervals:
    """People with the times of their tests, or counts of test results after intervals of known width."""

    @public
    def __init__(
        self,
        source: Any,
        *,
        entry: str | None = None,
        last_negative: str | None = None,
        first_positive: str | None = None,
        width: str | None = None,
        negative: str | None = None,
        positive: str | None = None,
        followup_column: str | None = None,
        unit: str | None = None,
        define: Pairs = None,
        where: str | None = None,
        on_invalid: str = "stop",
        rejects: PathLike | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """Columns default to those of the same names.

        Args:
            source: As for `Cohort`.
            entry: For people, the column with the time at which they were known to be negative.
            last_negative: The column with their last negative test.
            first_positive: The column with their first positive test, empty if there was none.
            width: For counts, the column with the time between two tests.
            negative: The column with the number who were still negative at the second.
            positive: The column with the number who had become positive.
            followup_column: The column with the follow-up time at which each interval starts, if there is one.
            unit: What numeric times count: "years", "months" or "days".
            define: New columns, each from an SQL expression, as in {"old": "age >= 65"}.
            where: Use only the rows for which this SQL is true.
            on_invalid: What an impossible row does: "stop" the run, or "drop" it and count it.
            rejects: A file in which to keep the impossible rows, with their reasons.
            **options: How to read the source, and what resources to use: see `InputOptions`.
        """
        self._intervals = CensoredIntervals(**arguments(locals(), without=("options",)), **options)

    @public
    def fit(
        self,
        formula: str | None = None,
        *,
        by: Names = None,
        followup: BreaksSpec | None = None,
        model: str = "multiplicative",
        against: str | None = None,
        predict: Any = None,
        at: Mapping[str, Any] | Pairs = None,
        per: float = 1000,
        level: float = 0.95,
        show: str | None = None,
    ) -> Result:
        """A model for the rate.

        Args:
            by: The columns that are strata.
            followup: Bands within which the rate is constant. An interval may span several.
            formula, model, against, predict, at, per, level, show: As in `Cohort.fit`.
        """
        return announced(Result(*self._intervals.fit(FitOptions(**arguments(locals())))))


class TimeSeries(Estimates):
    """A figure for each period that has no person-time beside it: ready rates for `trend`, or deaths for `excess`."""

    @public
    def __init__(
        self,
        source: Any,
        *,
        rate: str | None = None,
        se: str | None = None,
        events: str | None = None,
        period_column: str | None = None,
        define: Pairs = None,
        where: str | None = None,
        on_invalid: str = "stop",
        rejects: PathLike | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """Name `rate`, or else `events`.

        Args:
            source: As for `Cohort`.
            rate: The column with the rates.
            se: The column with their standard errors. Without them, all periods have the same weight.
            events: The column that counts the deaths.
            period_column: The column with the periods, if it has none of the usual names.
            define: New columns, each from an SQL expression, as in {"week": "iso_week"}.
            where: Use only the rows for which this SQL is true.
            on_invalid: What an impossible row does: "stop" the run, or "drop" it and count it.
            rejects: A file in which to keep the impossible rows, with their reasons.
            **options: How to read the source, and what resources to use: see `InputOptions`.
        """
        given = arguments(locals(), without=("source", "options"))
        if (rate is None) == (events is None):
            raise SurvdbError("Name the series' column with --rate, or else with --events.")
        self._source = files = Files([], Given({name: value for name, value in given.items() if value is not None}))
        files.extract = open_source(source, options, rejects, TimeSeries.__init__)
