"""The share of people who are cases on given days, or at some time in given periods."""

import datetime
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from survdb.analyses.options import check_per
from survdb.analyses.prevalence.options import PrevalenceOptions
from survdb.common.arrays import Floats, count_column, float_column, floats, picked, with_columns
from survdb.common.metadata import Edge, Setting, Table, TableMetadata
from survdb.common.names import find_columns
from survdb.engine.linked.definitions import Span, span_of
from survdb.engine.linked.follow_up import registers_of
from survdb.engine.linked.prevalence import Census, Condition, HeadCounts, ticks_of
from survdb.engine.person_time.breaks import Break, parse_breaks
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted, listing, warning
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.proportions import standardised_proportion, wilson_limits
from survdb.tables.bands import Band
from survdb.tables.blocks import study_options
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.grouping import group_rows, take
from survdb.tables.references.standards import Standard, open_standard

EVER = "ever"
# With more of the patients lost than this, the count of those known to be alive is clearly too low.
_MANY_LOST = 0.05


def prevalence(study: Study, options: PrevalenceOptions) -> Table:
    per, level = check_per(options.per), options.level
    normal_quantile(level)
    name, condition = _condition(study, options)
    windows = _windows(options.within, condition)
    standard, ages = _ages(options)
    by = find_columns(options.by, study.columns, "--by")
    age_breaks = parse_breaks(ages, "--age") if ages else None  # type: ignore[arg-type]
    census = Census(study, condition, by=by, has_ages=bool(ages))
    moments = _moments(options, census.clock.dated)
    ticks = [ticks_of(each, census.clock) for each in moments]
    are_days = options.period is None
    starts, ends = (ticks, [tick + 1 for tick in ticks]) if are_days else (ticks[:-1], ticks[1:])
    has_file = options.population_file is not None
    counts = census.count(starts, ends, age_breaks.points if age_breaks else (), windows, with_lost=has_file)
    edges = [each.as_date() if are_days and census.clock.dated else each.date or float(each.years) for each in moments]
    times = (
        [Band(edge, None) for edge in edges] if are_days else list(itertools.starmap(Band, itertools.pairwise(edges)))
    )
    notes = [*census.spells.notes, *_unseen_notes(counts, times)]

    bands = slice(age_breaks.bands if age_breaks else 1)
    strata, people, cases = counts.strata, counts.population[..., bands], counts.cases[..., bands]
    shown = {"cases": cases}
    if counts.lost is not None:
        from survdb.analyses.prevalence.population import read_population

        population = read_population(study, options, strata, times, ages)
        strata, people = population.strata, population.people
        # Where no patient is followed, nothing is known of the cases. A stratum without patients has none.
        seen = np.where(counts.followed > 0, 1, np.nan)[:, None]
        cases, lost = (
            np.insert(each, each.shape[1], 0, axis=1)[:, population.patients] * seen
            for each in (cases, counts.lost[..., bands])
        )
        shown = {"cases": cases, "lost": lost}
        notes += [*population.notes, *_lost_notes(cases, lost, times)]
        if (cases > people).any():
            raise SurvdbError(
                "Some cell has more patients than the population file has people. Check its strata and unit."
            )
    elif options.population or options.population_define or options.population_where:
        raise SurvdbError("These options describe a population: name its file with --population-file.")
    shown = {"cases": cases, "population": np.broadcast_to(people, cases.shape)} | shown
    if standard:
        pooled = standardised_proportion(cases, shown["population"], standard.shares)
        shown = {key: each.sum(axis=-1, keepdims=True) for key, each in shown.items()}
    proportion = divide(shown["cases"], shown["population"])
    estimates = _with_limits("prevalence", proportion, shown["population"], level)
    if standard:
        estimates |= _with_limits("std_prevalence", *(each[..., None] for each in pooled), level)

    # The arrays are by window, stratum, time and age, and the rows by stratum, time, window and age.
    window, stratum, time, band = np.indices(proportion.shape).transpose(0, 2, 3, 1, 4).reshape(4, -1)
    keys = _edges("period", edges, time) if not are_days else {"date": picked(_edge_column(edges), time)}
    if options.within is not None:
        keys["within"] = float_column([float(each.point.years) if each else np.nan for each in windows]).take(window)
    keys |= _edges("age", ages, band) if ages and not standard else {}
    columns = {key: count_column(each[window, stratum, time, band]) for key, each in shown.items()}
    columns |= {key: each[window, stratum, time, band] * per for key, each in estimates.items()}

    unit = "" if per == 1 else f" per {per:,.10g} people"
    notes.append(Setting(f"Prevalence is the share of cases{unit}, with {level * 100:g}% Wilson limits."))
    if ((shown["population"] == 0) & (counts.followed > 0)[:, None]).any():
        notes.append("It is empty where a stratum or band has nobody.")
    if standard and np.isnan(estimates["std_prevalence"][np.isfinite(proportion)]).any():
        notes.append("std_prevalence is empty where an age band has nobody. Pool bands with --age.")
    if not np.nansum(cases):
        notes.append(warning(f"Nobody is a case{f' of {name}' * bool(name)} at these times."))
    used = {
        "of": name,
        "is_current": bool(condition.current_state),
        "on": edges if are_days else None,
        "within": None if options.within is None else [each.text if each else EVER for each in windows],
        "per": per,
        "level": level,
        **({"standard": standard.name, "standard_ages": list(standard.edges)} if standard else {}),
        **({"population_file": _file_name(options.population_file)} if has_file else {}),
    }
    scales = {
        **({} if are_days else {"period": tuple(edges)}),
        **({"age": tuple(ages)} if ages and not standard else {}),
    }
    metadata = TableMetadata("prevalence", tuple(by), scales, None, study_options(census.spells) | used, tuple(notes))
    table = with_columns(take(strata, stratum, by), keys | columns)
    return Table(table, replace(metadata, accounting=counts.accounting))


def _condition(study: Study, options: PrevalenceOptions) -> tuple[str | None, Condition]:
    links = registers_of(study).links
    if links.outcome:
        raise SurvdbError("--outcome ends follow-up at the first record, so no case would be seen. Use --of instead.")
    name = options.of or (links.chosen[0] if len(links.chosen) == 1 and options.population_file is None else None)
    if name is None and options.population_file is None:
        raise SurvdbError(
            "Say what makes a case with --of: a study's records, a state, or a column with the date of onset. "
            "If everyone in the input is a patient, name the population with --population-file."
        )
    condition = Condition.named(name, study) if name else Condition()
    if condition.column and condition.column in (study.event_date, *study.exits):
        raise SurvdbError(f"Follow-up ends at {condition.column!r}, so no case would be seen. End it at death instead.")
    return name, condition


def _items(given: object) -> list[object]:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",")]
    return list(given) if isinstance(given, Iterable) else [given]


def _windows(within: object, condition: Condition) -> list[Span | None]:
    """From the shortest to the longest. None has no end."""
    if within is None:
        return [None]
    if condition.current_state:
        raise SurvdbError("--within counts from a first record, and a `current` state has its own end. Leave it out.")
    items = _items(within)
    spans = {span.point.years: span for item in items if item != EVER and (span := span_of(item, "--within"))}  # type: ignore[arg-type]
    if 0 in spans or not items:
        raise SurvdbError("--within takes lengths of time above 0, such as 1,5,10, or the word ever.")
    return [*(spans[years] for years in sorted(spans)), *[None] * (EVER in items)]


def _ages(options: PrevalenceOptions) -> tuple[Standard | None, Sequence[Edge] | None]:
    ages = None if options.age is None else parse_breaks(options.age, "--age").edges
    if options.standard is None:
        return None, ages
    standard = open_standard(options.standard)
    standard = standard.matched(ages) if ages else standard
    return standard, standard.edges


def _moments(options: PrevalenceOptions, dated: bool) -> Sequence[Break]:
    """The days, or the edges of the periods."""
    if (options.on is None) == (options.period is None):
        raise SurvdbError(
            "Give the days with --on, as in --on 2020-12-31, or else periods with --period, and not both."
        )
    if options.period is not None:
        periods = parse_breaks(options.period, "--period", period=True)
        if periods.open_ended:
            raise SurvdbError("--period: every period of a prevalence needs an end. Leave out the +.")
        return periods.points
    spec = options.on.rstrip("+ ") + "+" if isinstance(options.on, str) else [*_items(options.on), None]
    # Times that are numbers need not be calendar years.
    is_calendar = dated or any(
        isinstance(each, datetime.date) or str(each).count("-") > 1 for each in _items(options.on)
    )
    return parse_breaks(spec, "--on", period=is_calendar).points  # type: ignore[arg-type]


def _with_limits(name: str, proportion: Floats, size: Floats, level: float) -> dict[str, Floats]:
    lower, upper = wilson_limits(proportion, size, level)
    return {name: proportion, f"{name}_lower": lower, f"{name}_upper": upper}


def _edge_column(edges: Sequence[Edge]) -> pa.Array:
    dated = isinstance(edges[0], datetime.date)
    return pa.array(edges, pa.date32()) if dated else float_column(np.array(edges, dtype=np.float64))


def _edges(scale: str, edges: Sequence[Edge], bands: np.typing.NDArray[np.intp]) -> dict[str, pa.Array]:
    return {f"{scale}_{side}": picked(_edge_column(edges), bands + k) for k, side in enumerate(("from", "to"))}


def _file_name(source: object) -> str:
    return str(source) if isinstance(source, str) or hasattr(source, "__fspath__") else "a table"


def _time_text(time: Band) -> str:
    return str(time).removesuffix("+")


def _unseen_notes(counts: HeadCounts, times: Sequence[Band]) -> list[str]:
    unseen = listing((_time_text(time) for time, people in zip(times, counts.followed, strict=True) if not people), 5)
    if not counts.followed.any():
        raise SurvdbError(f"Nobody is followed at {unseen}. Choose days between the entries and the exits.")
    return [Setting(f"Nobody is followed at {unseen}, so the prevalence then is empty.")] * bool(unseen)


def _lost_notes(cases: Floats, lost: Floats, times: Sequence[Band]) -> list[str]:
    """Of the longest window, at the time with the largest share of its patients lost."""
    gone, known = (np.nansum(each[-1], axis=(0, 2)) for each in (lost, cases))
    shares = np.nan_to_num(divide(gone, gone + known))
    worst = int(shares.argmax())
    if not gone.any():
        return ["No patient was lost to follow-up."]
    text = (
        f"Lost to follow-up, and so not counted as cases: {counted(int(gone[worst]), 'patient')} "
        f"({shares[worst]:.1%}) by {_time_text(times[worst])}."
    )
    return [warning(f"{text} Some are alive, so the prevalence is too low.") if shares[worst] > _MANY_LOST else text]


def hide_counts(counts: Table, threshold: int) -> Hiding:
    """The cases of a window hold those of the shorter ones, so a small difference between two is a small count too."""
    table, metadata = counts
    keys = [name for name in ("date", "within") if name in table.column_names]
    cases, people = floats(table["cases"]), floats(table["population"])
    hidden = are_small(cases, threshold) | are_small(people - cases, threshold)
    for rows in group_rows(table, [*metadata.key_columns, *(set(keys) - {"within"})]).rows():
        hidden[rows] |= np.logical_or.accumulate(are_small(np.diff(cases[rows], prepend=0), threshold))
    yield hidden, (*keys, "population")
    yield are_small(people, threshold), keys
    if "lost" in table.column_names:
        yield are_small(floats(table["lost"]), threshold), [name for name in table.column_names if name != "lost"]
