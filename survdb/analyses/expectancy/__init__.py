"""Period and birth-cohort life tables, with life expectancy."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from survdb.analyses.expectancy.options import RATES_ALONE, ExpectancyOptions, LifeTableOptions
from survdb.analyses.input_options import ANY_ROWS, COUNTS, SELECTION, TABLE_INPUT, input_options
from survdb.analyses.options import USUAL_SCALES
from survdb.analyses.record import Analysis, Columns, Headline
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import as_list, match_column
from survdb.errors import SurvdbError, listing
from survdb.output.methods import input_sentences, layout_sentences
from survdb.output.wording import STANDARDISED_LIMITS, file_name, joined, level_label, limits_text, quoted

if TYPE_CHECKING:
    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds, Picture
    from survdb.output.plots.view import Quantity, TableView
    from survdb.tables.disclosure import Hiding


_BAND_COLUMNS = input_options("age_column", "period_column")
_LIFE_TABLE = Columns(
    {
        "mx": "Deaths per person-year in the band",
        "ax": "Mean years lived in the band by those who die in it",
        "qx": "Probability of dying in the band, for those who reach it",
        "lx": "Survivors of the life table's cohort as the band starts",
        "dx": "Deaths of the life table's cohort in the band",
        "person_years_lived": "Years that the life table's cohort lives in the band",
        "ex": "Years of life expected as the band starts",
        "gain": "Rise in ex from removing the causes",
        "difference": "ex less that of the reference level",
    },
    main=("ex", "gain", "difference", "p_value", "mx", "qx", "lx", "events"),
)
_YEARS_LOST = Columns(
    {
        "years_lost": "Years of life lost by those who died",
        "years_lost_per_death": "Mean years of life lost by each of them",
        "years_lost_rate": "Years of life lost per {per} person-years, not standardised",
    },
    main=("years_lost", "years_lost_rate", "events", "years_lost_per_death"),
)
_MULTISTATE = Columns(
    {
        "ex": "Years of life expected by someone at this level as the band starts",
        "years_in_state": "Years that someone now at the reference level can expect to spend at this one",
        "lifetime_risk": "Probability that someone at the reference level as the band starts ever comes to this one",
        "years_lost": "ex at the reference level less ex at this one, when those at the reference may still move on",
        "years_lost_immune": "The same, if those at the reference level could never leave it alive",
    },
    main=("ex", "years_lost", "lifetime_risk", "years_in_state", "years_lost_immune"),
)


def deaths_by_age(source: "Source", options: LifeTableOptions, *, keep: Sequence[str] = ()) -> Table:
    """The cells of life tables, with the exposure among the strata or bands. They may hold rates alone."""
    source = _as_rates(source)
    exposure = [options.exposure] if options.exposure in USUAL_SCALES else []
    return source.table(options, keep=["age", *keep, *exposure], by=source.with_exposure(options, options.exposure))


def _as_rates(files: "Source") -> "Source":
    """The input as rates alone, if the user names them, or if it has a column mx and no counts."""
    from survdb.analyses.sources import Files

    if not isinstance(files, Files):
        return files
    names_counts = files.given.among(option for option in COUNTS if option not in _BAND_COLUMNS)
    if not files.given.among(RATES_ALONE) and (
        names_counts or not files.has_columns("mx") or files.has_columns("events")
    ):
        return files
    from survdb.analyses.expectancy.rates_alone import RatesAlone
    from survdb.tables.row_source import open_row_source

    given = files.given
    files.refuse_options(TABLE_INPUT, but=(*_BAND_COLUMNS, *SELECTION, *ANY_ROWS), kind="death rates alone")
    on_invalid = given.get("on_invalid", "stop")
    rows = open_row_source(files.extract, given.get("define"), given.get("where"), on_invalid, given.get("rejects"), {})
    band_columns = {"age": given.get("age_column"), "period": given.get("period_column")}
    return RatesAlone(rows, given.get("rate"), given.get("rate_per"), band_columns)


def _run(source: "Source", options: ExpectancyOptions) -> Table:
    source = _as_rates(source)
    if options.shows_years_lost:
        from survdb.analyses.expectancy.years_lost import years_lost

        _refuse(options, "The years of life lost", "at", "cohort", "future", "remove", "exposure", "reference")
        return years_lost(deaths_by_age(source, options), options)
    _refuse(options, "Life tables", "per", "reference_column", "reference_per", "carry_forward")
    if multistate := _moves_by_age(source, options):
        from survdb.analyses.expectancy.by_state import multistate_table

        return multistate_table(multistate, options)
    if options.reference is not None and not options.exposure:
        raise SurvdbError("--reference is a level of an exposure. Name its column, or period, with --exposure.")
    cells = deaths_by_age(source, options, keep=[] if options.cohort is None else ["period"])
    from survdb.analyses.expectancy.estimate import expectancy

    return expectancy(cells, options)


def _moves_by_age(source: "Source", options: ExpectancyOptions) -> Table | None:
    """The cells of a multistate table, if the input is transitions, or if --state or a stratum names a state."""
    from survdb.analyses.transitions.cells import are_saved_transitions, transition_cells
    from survdb.engine.linked.follow_up import registers_of

    state = options.state
    if not are_saved_transitions(source):
        links = None if source.is_counts else registers_of(source.study).links
        strata = (part.strip() for text in (*as_list(options.by), options.exposure or "") for part in text.split(","))
        among_strata = [found for name in strata if links and (found := match_column(name, links.states))]
        if not (state or among_strata or (links and links.chosen)):
            return None
        if not state and links and len(links.chosen) != 1 and len(among_strata) == 1:
            state = among_strata[0]
    _refuse(options, "Multistate life tables", "cohort", "future", "remove", "cause", "exposure", "a0")
    return transition_cells(source, options, state, keep=("age",))


def _refuse(options: ExpectancyOptions, table: str, *unused: str) -> None:
    if given := [f"--{name.replace('_', '-')}" for name in unused if getattr(options, name) is not None]:
        raise SurvdbError(f"{table} have no use for {listing(given)}. Leave that out.")


def life_table_sentences(metadata: TableMetadata, options: LifeTableOptions) -> Iterator[str]:
    if options.times == "rates":
        yield "The input was a table of death rates, without the counts behind them."
    linear = options.method == "linear"
    if linear:
        yield "Deaths were spread evenly over a closed band, unless its rate times its width exceeded 1."
    else:
        yield "The rate was taken to be constant within each band."
    if options.a0 is not None:
        yield f"Those who died in the first band were taken to have lived {options.a0:g} years."
    elif linear and tuple(metadata.options.get("source_bands", {}).get("age", metadata.edges["age"])[:2]) == (0, 1):
        yield "The time lived by infants who died follows Andreev and Kingkade."
    if options.to is not None:
        yield f"Life expectancy counts only the years before age {options.to:g}."


def _methods(metadata: TableMetadata, options: ExpectancyOptions) -> Iterator[str]:
    yield from input_sentences(metadata)
    yield from layout_sentences(metadata)
    if options.shows_years_lost:
        if options.age_limit is None:
            yield f"Each death lost the life expectancy at its age in {file_name(options.reference_rates)}."
        else:
            yield f"Each death before age {options.age_limit:g} lost the years until then."
        yield from life_table_sentences(metadata, options)
        yield f"Years of life lost have {limits_text(options.level, STANDARDISED_LIMITS['fay-feuer'])}."
        return
    if options.state:
        yield (
            f"A multistate life table was built from the rates of moving between the levels of {quoted(options.state)} "
            "and of dying at each, which were taken to depend only on the level and to be constant within age bands."
        )
        yield (
            f"Years lost are against someone at the level {options.reference}, both when that person may still move "
            f"to another level and when they may not. Estimates have {limits_text(options.level)} by the delta method."
        )
        if options.to is not None:
            yield f"Only the years before age {options.to:g} were counted."
        return
    kind = (
        "Birth-cohort life tables, along the diagonals of the period rates," if options.cohort else "Period life tables"
    )
    yield f"{kind} start with {options.radix:,.10g} alive at age {options.from_:g}."
    if future := options.future:
        change = "stay constant" if future == "constant" else f"change by {future} a year"
        yield f"After the last period, rates were assumed to {change}."
    yield from life_table_sentences(metadata, options)
    is_open = metadata.edges["age"][-1] is None
    if (is_open or options.to is not None) and options.times != "rates":
        added = ", with a term added for the open band" if is_open else ""
        yield f"Life expectancy has {limits_text(options.level)} from Chiang's variance{added}."
    if options.remove:
        causes = joined(map(quoted, options.remove))
        yield f"Deaths from {causes} were removed, and the rates of the other causes were taken to stay as they were."
    if options.exposure:
        reference = level_label(metadata, options.exposure, options.reference)
        yield f"Differences are against {options.exposure} {reference}, and the tables were taken to be independent."


def _pictures(view: "TableView", options: ExpectancyOptions) -> "Kinds":
    from survdb.output.plots.kinds import along_scales, curves, forest
    from survdb.output.plots.trends import draw_trend
    from survdb.output.plots.view import Quantity, TimeAxis

    if options.shows_years_lost:
        view = view.with_bands({scale: edges for scale, edges in view.metadata.edges.items() if scale != "age"})
        rate = along_scales(view, Quantity("years_lost_rate", f"Years of life lost {view.per}"))
        return {"lost": forest(view, Quantity("years_lost", "Years of life lost"))} | rate
    if options.state:
        return _multistate_pictures(view, options)
    view = replace(view, time=TimeAxis("age"))
    before = f" before age {options.to:g}" if options.to else ""
    remaining = Quantity("ex", f"Remaining life expectancy{before} (years)")
    alive = view.with_numbers("lx", view.numbers("lx") / options.radix)
    kinds = {
        "expectancy": partial(draw_trend, view, quantity=remaining, scale="age", at_start=True),
        "rates": partial(draw_trend, view, quantity=Quantity("mx", "Deaths per person-year", log=True), scale="age"),
        "survival": curves(
            alive, "survival", "lx", f"Proportion alive, of those at age {options.from_:g}", bands="at start"
        ),
    }
    if options.at:
        kinds = {"forest": _at_ages(view, remaining, options), "expectancy": kinds["expectancy"]}
    first = _first_age(options)
    if "period" in view.metadata.edges:
        label = f"Life expectancy at age {first:g}{before and ',' + before} (years)"
        other_scales = {scale: edges for scale, edges in view.metadata.edges.items() if scale != "age"}
        youngest = view.only(view.bands("age")[0] == first).with_bands(other_scales)
        over_time = partial(draw_trend, youngest, quantity=Quantity("ex", label, from_zero=False), scale="period")
        leads = options.at and len(other_scales["period"]) > 2
        kinds = {"period": over_time} | kinds if leads else kinds | {"period": over_time}

    if options.remove:
        label = f"Years gained without {listing(options.remove, 3)}"
        kinds = {"gain": _at_ages(view, Quantity("gain", label), options)} | kinds
    if options.exposure:
        against = f"against {options.exposure} {level_label(view.metadata, options.exposure, options.reference)}"
        others = replace(view.only(view.numbers("difference") != 0), exposure=options.exposure)
        gap = Quantity("difference", f"Difference in life expectancy, {against} (years)", null=0)
        kinds = {"difference": _at_ages(others, gap, options)} | kinds
    return kinds


def _multistate_pictures(view: "TableView", options: ExpectancyOptions) -> "Kinds":
    from survdb.output.plots.view import Quantity

    start = f"{options.state} = {options.reference}"
    levels = view.levels(str(options.state))
    others = (
        view.only(levels.index != levels.labels.index(options.reference))
        if options.reference in levels.labels
        else view
    )
    return {
        "lost": _at_ages(others, Quantity("years_lost", f"Years of life lost, against {start}", null=0), options),
        "expectancy": _at_ages(view, Quantity("ex", "Remaining life expectancy (years)"), options),
        "years": _at_ages(view, Quantity("years_in_state", f"Years to be spent at each level, from {start}"), options),
        "risk": _at_ages(others, Quantity("lifetime_risk", f"Lifetime risk, from {start}"), options),
    }


def _at_ages(view: "TableView", quantity: "Quantity", options: ExpectancyOptions) -> "Picture":
    """An expectation belongs to the start of its band: a line through those ages, or a row for each chosen one."""
    from survdb.output.plots.kinds import forest
    from survdb.output.plots.trends import draw_trend

    if not options.at:
        return partial(draw_trend, view, quantity=quantity, scale="age", at_start=True)
    edges = {scale: each for scale, each in view.metadata.edges.items() if scale != "age"}
    metadata = replace(view.metadata, strata=("at age", *view.metadata.strata), edges=edges)
    return forest(replace(view, table=view.table.rename_columns({"age_from": "at age"}), metadata=metadata), quantity)


def _first_age(options: ExpectancyOptions) -> float:
    return float(options.at[0] if options.at else options.from_)


def _headline(table: Table, options: ExpectancyOptions) -> Headline:
    if options.shows_years_lost:
        return Headline("years_lost", "Years of life lost", pinned=["age"], rests_on={"age": None})
    first, before = _first_age(options), "" if options.to is None else f" before age {options.to:g}"
    without = [f"without {listing(options.remove, 3)}"] if options.remove else []
    return Headline(
        "ex",
        "Life expectancy",
        context=[f"years{before}, at age {first:g}", *without],
        includes=lambda row: row["age_from"] == first,
        pinned=["age"],
        # A birth cohort goes on past the periods that it rests on.
        rests_on={"period": None} if options.cohort else {},
    )


def refuse_suppressing_rates(options: LifeTableOptions) -> None:
    if options.times == "rates":
        raise SurvdbError("--suppress goes by counts of deaths, and the input has only rates. Leave it out.")


def _suppression(table: Table, options: ExpectancyOptions, threshold: int) -> "Hiding":
    from survdb.analyses.expectancy.estimate import hide_life_tables
    from survdb.tables.disclosure import hide_cells

    refuse_suppressing_rates(options)
    if options.cohort:
        raise SurvdbError("--suppress cannot protect birth cohorts, whose rows share cells. Use period life tables.")
    if options.state:
        raise SurvdbError("--suppress cannot protect a multistate life table. Suppress its `transitions` instead.")
    if options.at or options.remove:
        raise SurvdbError(
            "--suppress cannot protect a life table with --at or --remove, whose estimates give back counts that it "
            "does not show. Suppress the whole table of all causes."
        )
    return hide_cells(table, threshold) if options.shows_years_lost else hide_life_tables(table, options, threshold)


ANALYSIS = Analysis(
    name="expectancy",
    title="Life expectancy",
    examples=(
        "survdb expectancy people.parquet --by sex --age 0,1,5:85:5+ --period 2015:2025:5",
        "survdb expectancy people.parquet --age 60:90:1+ --period 1990:2025:1 --cohort 1940 --future constant",
        "survdb expectancy people.parquet --age 0:85:5+ --exposure sex --at 0,65",
        "survdb expectancy people.parquet --age 0:85:5+ --cause cause --age-limit 75",
        "survdb expectancy study.toml --state diabetic --age 40:85:5+ --at 50,70",
    ),
    options=ExpectancyOptions,
    inputs=(*RATES_ALONE, *TABLE_INPUT),
    run=_run,
    columns=lambda options: _YEARS_LOST if options.shows_years_lost else _MULTISTATE if options.state else _LIFE_TABLE,
    methods=_methods,
    pictures=_pictures,
    picture_names=lambda _: (
        "expectancy",
        "survival",
        "rates",
        "period",
        "forest",
        "gain",
        "difference",
        "lost",
        "years",
        "risk",
    ),
    headline=_headline,
    suppression=_suppression,
)
