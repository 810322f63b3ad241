"""Individual follow-up records, and what can be estimated from them."""

import datetime
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self, Unpack

from survdb.analyses.sources import Records
from survdb.common.atomic import PathLike
from survdb.common.names import Names, Pairs, find_columns
from survdb.common.python_wording import public
from survdb.engine.bands import BandSpecs
from survdb.engine.linked.definitions import Length, Sections
from survdb.engine.opening import InputOptions, open_source
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs, choose_scales
from survdb.engine.person_time.split import split
from survdb.engine.spells.clock import Moment
from survdb.engine.spells.study import EventSpec
from survdb.engine.studies import open_study, with_study_file
from survdb.errors import one_of
from survdb.estimates import Estimates, arguments
from survdb.person_time import PersonTime
from survdb.result import Result, announced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from survdb.analyses.check.report import CheckReport

TimesSpec = BreaksSpec | float


class _Usual(str):
    """A default, which gives way to what a study file says."""


_STOP, _REFUSE = _Usual("stop"), _Usual("refuse")


class Cohort(Estimates):
    """People followed over time: one row for each spell, from an entry to an exit. Each method reads them afresh."""

    @public
    def __init__(
        self,
        source: Any,
        *,
        birth: str | None = None,
        age_at_entry: str | None = None,
        entry: str | datetime.date | None = None,
        exit: Names | datetime.date = None,
        event: EventSpec | None = None,
        event_date: str | None = None,
        event_code: str | None = None,
        id: str | None = None,
        origin: str | datetime.date | None = None,
        define: Pairs = None,
        band: BandSpecs = None,
        where: str | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        unit: str | None = None,
        on_invalid: str = _STOP,
        overlaps: str = _REFUSE,
        rejects: PathLike | None = None,
        join: Sections = None,
        records: Sections = None,
        states: Sections = None,
        observed: str | Mapping[str, str] | None = None,
        state: Pairs = None,
        outcome: str | None = None,
        washout: Length | None = None,
        each: str | None = None,
        lookback: Length | None = None,
        index: str | None = None,
        censor: str | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """`birth`, `entry`, `exit`, `event` and `id` default to columns of those names, in any letter case.

        Args:
            source: A path, glob, folder or database URL, or a list of them; or an Arrow, pandas, Polars, DuckDB or
                Spark table. An HDSS event history is read as residences.
                A study file (.toml) gives the source and any of the other arguments.
            birth: The column with the time of birth.
            age_at_entry: The column with the age at entry in years, in place of `birth`.
            entry: The column with the start of follow-up, or a date, after which people enter at birth. Without
                either, times are durations from 0.
            exit: The column with the end of follow-up, or a date; or several, of which the earliest counts.
            event: A column of 0 and 1, or one with the values that mean an event: "status=2,3" or ("status", [2, 3]).
            event_date: The column with the time of the event, empty if there was none. It ends follow-up.
            event_code: The column with the codes of an HDSS event history.
            id: The column that says whose spell it is.
            origin: The column, or the date, at which follow-up time is zero. By default it is the entry.
            define: New columns, each from an SQL expression, as in {"old": "age >= 65"}.
            band: Breaks for numeric columns that are to be strata, as in {"bmi": "0,25,30+"}.
            where: Use only the rows for which this SQL is true.
            start: The first day of the study window.
            end: The last day of the study window. Later events are censored, and an empty exit is still followed.
            unit: What numeric times count: "years", "months" or "days".
            overlaps: What to do with overlapping spells of one id: "refuse" (default), "merge" or "keep".
                With "first-event" they are merged, and each person is followed only to their first event.
            on_invalid: What an impossible row does: "stop" the run (default), or "drop" it and count it.
            rejects: A file in which to keep the impossible rows, with their reasons.
            join: Tables with at most one row for each person, by name, with the keys of a study file's `[join.NAME]`.
                Here and in `records`, the `path` may be a table in memory.
            records: Tables of dated records, as in {"mi": {"path": frame, "date": "admitted"}}.
            states: Strata that change with time, as in {"diabetic": {"ever": "diabetes"}}.
            observed: The records whose periods people are followed in, or {"out": ..., "in": ...} for dated moves.
            state: States from columns of the people, as in {"insulin": "started"}: true from that time on.
            outcome: The records whose first is the event. Whoever had one before entry is left out.
            washout: Count recurrent outcomes: each record that is more than this, such as "28d", after the one before.
            each: A column of the outcome's records, each of whose values is an outcome of its own.
            lookback: Start each spell this much later, unless it starts at birth.
            index: The records at whose first follow-up, and its clock, start.
            censor: The records at whose first follow-up ends.
            **options: How to read the source, and what resources to use: see `InputOptions`.
        """
        roles = arguments(locals(), without=("source", "options"))
        source, given = with_study_file(
            source,
            {
                name: each
                for name, each in (roles | options).items()
                if each is not None and not isinstance(each, _Usual)
            },
        )
        reading = {name: each for name, each in given.items() if name not in roles}
        people = open_source(source, reading, given.get("rejects"), Cohort.__init__)
        self._study = open_study(people, source, given)
        self._source = Records(self._study)

    def person_time(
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
    ) -> PersonTime:
        """Events and person-years by strata and bands.

        Breaks are text as on the command line, such as "0:85:5+", or numbers or dates, of which a last `math.inf`
        opens the last band.

        Args:
            by: The columns that are strata.
            age: The breaks of age.
            period: The breaks of calendar time, as years, dates or ISO weeks.
            cohort: The breaks of the time of birth, written like those of `period`.
            followup: The breaks of time since entry, or since the cohort's `origin`.
            scale: Other time scales, as in {"onset": ("diagnosed", "0,1,5+")}: the column at which each is zero, and
                its breaks.
            cause: Count events for each value of this column, over the same person-time.
            closed: The edge that a band holds: "left", or "right" as in R and Stata.
            year: The years in breaks: "calendar", with real birthdays, or 365.25 days.
            complete: Keep the cells that have neither time nor events.
        """
        return announced(PersonTime(*self._table_of("person_time", locals())))

    def curve(
        self,
        *,
        by: Names = None,
        time_scale: str = "followup",
        at: TimesSpec | None = None,
        given: TimesSpec | None = None,
        cause: str | None = None,
        method: str = "kaplan-meier",
        variance: str = "poisson",
        ci: str = "log-log",
        level: float = 0.95,
        show: str | None = None,
        quantiles: str | float | Iterable[float] | None = None,
        horizon: TimesSpec | None = None,
        exposure: str | None = None,
        reference: object = None,
        adjust: Names = None,
    ) -> Result:
        """Survival and cumulative hazard at each distinct time.

        Args:
            by: The columns that are strata.
            time_scale: "followup", "age", "period", or the column at which time is zero.
            at: Only these times.
            given: Start the curve with those who outlive this time.
            cause: Give the cumulative incidence of each value of this column, as competing causes.
            method: Survival by "kaplan-meier" or "nelson-aalen".
            variance: That of the cumulative hazard: "poisson" or "binomial". With `cause`, "jackknife" gives the
                errors of incidence that R gives under delayed entry.
            ci: The limits: "log-log", "log" or "plain".
            level: The confidence level of the limits.
            show: The table: "curve", "summary", "quantiles", "rates" (averages between the times of `at`) or "logrank".
            quantiles: Show the times by which these fractions had the event.
            horizon: Show the summary, with the mean restricted to this time.
            exposure: Compare the levels of this column in each stratum. The summary then has the differences in
                restricted means.
            reference: The level that the others are compared with. By default it is the first.
            adjust: Show the log-rank test, stratified by these columns.
        """
        return self._run("curve", locals())

    def net(
        self,
        reference_rates: Any,
        *,
        by: Names = None,
        method: str = "pohar-perme",
        followup: BreaksSpec | None = None,
        at: TimesSpec | None = None,
        given: TimesSpec | None = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        standard: Any = None,
        ci: str = "log",
        level: float = 0.95,
        reference_column: Pairs = None,
        reference_per: float | None = None,
        carry_forward: Names = None,
    ) -> Result:
        """Survival with the mortality of the population taken out. A cohort with `start` gives a period analysis.

        Args:
            reference_rates: A file or table of the population's rates, counts or life table.
            by: The columns that are strata.
            method: "pohar-perme" for net survival, or "ederer2" for relative survival.
            followup: Give survival at the end of these bands, by default monthly to ten years. The estimates do not
                depend on them.
            at: Give it only at these times.
            given: Start with those who outlive this time.
            age: Bands of age at diagnosis.
            period: Calendar periods, each of which gets a period analysis of the follow-up in it.
            standard: Average over the bands of age with these weights, such as "icss1".
            ci: The limits: "log", "log-log" or "plain".
            level: The confidence level of the limits.
            reference_column: Which column of the reference has a role, such as {"rate": "lung"}, if not the usual one.
            reference_per: The person-years that the reference's rates are per.
            carry_forward: "age", "period" or both: use the reference's last one for all later time.
        """
        return self._run("net", locals())

    def prevalence(
        self,
        of: str | None = None,
        *,
        on: Moment | BreaksSpec | None = None,
        within: TimesSpec | Iterable[str | float] | None = None,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        standard: Any = None,
        per: float = 1,
        level: float = 0.95,
        population_file: Any = None,
        population: str | None = None,
        population_define: Pairs = None,
        population_where: str | None = None,
    ) -> Result:
        """The number and the share of people who are cases on given days, or at some time in given periods.

        Args:
            of: What makes a case: the name of a study's records or state, or a column with the date of onset. It can
                be left out with `population_file`, and then everyone is a case from their entry or origin.
            on: The days, as dates or written like the breaks of periods.
            within: Count someone as a case only for so long after their first record, as in [1, 5, "ever"].
            by: The columns or states that are strata.
            age: The breaks of age on the day.
            period: In place of `on`, periods in which to count whoever is a case at any time.
            standard: Add the prevalence standardised by age to this population, such as "esp2013".
            per: Prevalence is per this many people.
            level: The confidence level of the limits.
            population_file: If the cohort has only the patients, a file or table of the population.
            population: Its column with the number of people.
            population_define: New columns there.
            population_where: The rows to use there.
        """
        return self._run("prevalence", locals())

    @public
    def split(
        self,
        output: PathLike | None,
        *,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        keep: Names = None,
        closed: str = "left",
        year: str | float = "calendar",
    ) -> Result:
        """Stream one row for each spell and cell to a file. Returns their totals and the accounting.

        Args:
            output: A .parquet, .csv or .json file, or None for standard output.
            age, period, cohort, followup, scale, closed, year: The bands, as in `person_time`.
            keep: The input's columns to carry along. By default the rows have them all.
        """
        study = self._study
        scales = choose_scales(study, age, period, followup, scale, cohort)
        kept = study.columns if keep is None else find_columns(keep, study.columns, "--keep")
        return announced(Result(*split(study, scales, output, keep=kept, closed=closed, year=year)))

    @public
    def check(self) -> "CheckReport":
        """How each column was read, the impossible rows, and what is possible but doubtful. Bad rows do not stop it."""
        from survdb.analyses.check.findings import check

        return check(self._study)

    @public
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        sample: int | None = None,
        kind: str = "lifelines",
    ) -> Any:
        """Draw a Lexis diagram of some of the people, and return the axes. It shows individuals' dates.

        Args:
            ax: The matplotlib axes to draw on. By default there is a new figure.
            by: The columns whose values get a colour or a panel each.
            age, period: Breaks to draw as a grid.
            sample: How many people, by default 100. The same records give the same sample.
            kind: "lifelines", or "timelines" for a dozen people's states, records and events, each in a row.
        """
        from survdb.analyses.life_lines import draw_life_lines, grid_lines
        from survdb.output.plots import pyplot_figure
        from survdb.output.plots.canvas import Canvas

        canvas = Canvas(pyplot_figure, ax)
        if one_of("kind", kind, ("lifelines", "timelines")) == "timelines":
            from survdb.analyses.time_lines import draw_time_lines

            draw_time_lines(self._study, canvas, by=by, sample=sample)
        else:
            draw_life_lines(self._study, canvas, by=by, grid=grid_lines(age=age, period=period), sample=sample)
        return canvas.drawn

    def close(self) -> None:
        """Free the memory and the temporary files now, rather than when the cohort is no longer used."""
        self._study.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        study = self._study
        parts = {"birth": study.birth, "entry": study.entry, "exit": ",".join(study.exits), "id": study.id}
        named = ", ".join(
            f"{key}={value!r}" for key, value in (parts | study.options).items() if value and key != "exits"
        )
        return f"{type(self).__name__}({named})"
