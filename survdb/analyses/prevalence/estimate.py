"""The share of people who are cases on given days, or at some time in given periods."""

import datetime
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from survdb.analyses.options import check_per
from survdb.analyses.prevalence.options import PrevalenceOptions
from survdb.analyses.prevalence.population import Population, read_population, time_text
from survdb.common.arrays import Floats, count_column, float_column, floats, picked, with_columns
from survdb.common.metadata import Edge, Setting, Table, TableMetadata
from survdb.common.names import find_columns
from survdb.engine.linked.definitions import Span, span_of
from survdb.engine.linked.follow_up import registers_of
from survdb.engine.linked.prevalence import Census, Condition, HeadCounts, ticks_of
from survdb.engine.person_time.breaks import Break, parse_breaks
from survdb.engine.spells.clock import Clock
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted, listing, warning
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.proportions import standardised_proportion, wilson_limits
from survdb.tables.bands import Band
from survdb.tables.blocks import study_options
from survdb.tables.cells import band_columns, edge_column
from survdb.tables.disclosure import Hiding, are_small
from survdb.tables.grouping import group_rows, take
from survdb.tables.references.standards import Standard, open_standard

EVER = "ever"
# With more of the patients lost than this, the count of those known to be alive is clearly too low.
_MANY_LOST = 0.05


@dataclass(frozen=True)
class _Times:
    """The days that were asked for, or the periods."""

    edges: list[float | datetime.date]  # each day, or the edges of the periods
    ticks: list[int]  # the same on the study's clock
    are_days: bool

    @property
    def bands(self) -> list[Band]:
        """A day is a band with no end."""
        if self.are_days:
            return [Band(edge, None) for edge in self.edges]
        return list(itertools.starmap(Band, itertools.pairwise(self.edges)))

    @property
    def starts(self) -> list[int]:
        return self.ticks if self.are_days else self.ticks[:-1]

    @property
    def ends(self) -> list[int]:
        return [tick + 1 for tick in self.ticks] if self.are_days else self.ticks[1:]


def prevalence(study: Study, options: PrevalenceOptions) -> Table:
    per, level, has_file = check_per(options.per), options.level, options.population_file is not None
    normal_quantile(level)
    if not has_file and (options.population or options.population_define or options.population_where):
        raise SurvdbError("These options describe a population: name its file with --population-file.")
    name, condition = _condition(study, options)
    windows = _windows(options.within, condition)
    standard, ages = _ages(options)
    by = find_columns(options.by, study.columns, "--by")
    census = Census(study, condition, by=by, has_ages=bool(ages))
    times = _times(options, census.clock)
    counts = census.count(times.starts, times.ends, ages, windows, with_lost=has_file)
    notes = [*census.spells.notes, *_unseen_notes(counts, times.bands)]
    notes += _short_history(counts, times, windows, census.clock)
    if has_file:
        counts = _over_population(counts, read_population(study, options, counts.strata, times.bands, ages), notes)
        notes += _lost_notes(counts, times.bands)
    if not np.nansum(counts.cases):
        notes.append(warning(f"Nobody is a case{f' of {name}' * bool(name)} at these times."))
    tallies, estimates = _estimate(counts, standard, level, notes)
    unit = "" if per == 1 else f" per {per:,.10g} people"
    notes.append(Setting(f"Prevalence is the share of cases{unit}, with {level * 100:g}% Wilson limits."))

    # The arrays are by window, stratum, time and age, and the rows by stratum, time, window and age.
    places = np.indices(tallies["cases"].shape).transpose(0, 2, 3, 1, 4).reshape(4, -1)
    window, stratum, time, band = places
    scales: dict[str, tuple[Edge, ...]] = {} if times.are_days else {"period": tuple(times.edges)}
    keys = (
        {"date": picked(edge_column(times.edges), time)}
        if times.are_days
        else band_columns("period", times.edges, time + 1)
    )
    if options.within is not None:
        keys["within"] = picked(float_column([float(each.point.years) if each else np.nan for each in windows]), window)
    if ages and not standard:
        scales["age"], keys = tuple(ages), keys | band_columns("age", ages, band + 1)
    columns = {key: count_column(each[*places]) for key, each in tallies.items()}
    columns |= {key: each[*places] * per for key, each in estimates.items()}
    used = {
        "of": name,
        "is_current": bool(condition.current_state),
        "on": times.edges if times.are_days else None,
        "within": None if options.within is None else [each.text if each else EVER for each in windows],
        "per": per,
        "level": level,
        **({"standard": standard.name, "standard_ages": list(standard.edges)} if standard else {}),
        **({"population_file": _file_name(options.population_file)} if has_file else {}),
    }
    chosen = study_options(census.spells) | census.selections | used
    metadata = TableMetadata("prevalence", tuple(by), scales, None, chosen, tuple(notes), counts.accounting)
    return Table(with_columns(take(counts.strata, stratum, by), keys | columns), metadata)


def _over_population(patients: HeadCounts, population: Population, notes: list[str]) -> HeadCounts:
    """A stratum without patients has no cases. But at a time when no patient is followed, they are not known."""
    assert patients.lost is not None
    seen = np.where(patients.followed > 0, 1, np.nan)[:, None]
    cases, lost = (
        np.insert(each, each.shape[1], 0, axis=1)[:, population.patients] * seen
        for each in (patients.cases, patients.lost)
    )
    if (cases > population.people).any():
        raise SurvdbError("Some cell has more patients than the population file has people. Check its strata and unit.")
    notes += population.notes
    return replace(patients, strata=population.strata, population=population.people, cases=cases, lost=lost)


def _estimate(
    counts: HeadCounts, standard: Standard | None, level: float, notes: list[str]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The columns of counts and those of proportions. With a standard, all the ages become one band."""
    people = np.broadcast_to(counts.population, counts.cases.shape)
    tallies = {"cases": counts.cases, "population": people} | ({} if counts.lost is None else {"lost": counts.lost})
    if standard:
        tallies = {key: each.sum(axis=-1, keepdims=True) for key, each in tallies.items()}
    crude = divide(tallies["cases"], tallies["population"])
    estimates = _with_limits("prevalence", crude, tallies["population"], level)
    if ((tallies["population"] == 0) & (counts.followed > 0)[:, None]).any():
        notes.append("The prevalence is empty where a stratum or band has nobody.")
    if standard:
        mean, size = standardised_proportion(counts.cases, people, standard.shares)
        estimates |= _with_limits("std_prevalence", mean[..., None], size[..., None], level)
        if np.isnan(mean[np.isfinite(crude[..., 0])]).any():
            notes.append("std_prevalence is empty where an age band has nobody. Pool bands with --age.")
    return tallies, estimates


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


def _times(options: PrevalenceOptions, clock: Clock) -> _Times:
    moments, are_days = _moments(options, clock.dated), options.period is None
    edges = [each.as_date() if are_days and clock.dated else each.date or float(each.years) for each in moments]
    return _Times(edges, [ticks_of(each, clock) for each in moments], are_days)


def _moments(options: PrevalenceOptions, dated: bool) -> Sequence[Break]:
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


def _file_name(source: object) -> str:
    return str(source) if isinstance(source, str) or hasattr(source, "__fspath__") else "a table"


def _unseen_notes(counts: HeadCounts, times: Sequence[Band]) -> list[str]:
    unseen = listing((time_text(time) for time, people in zip(times, counts.followed, strict=True) if not people), 5)
    if not counts.followed.any():
        raise SurvdbError(f"Nobody is followed at {unseen}. Choose days between the entries and the exits.")
    return [Setting(f"Nobody is followed at {unseen}, so the prevalence then is empty.")] * bool(unseen)


def _short_history(counts: HeadCounts, times: _Times, windows: Sequence[Span | None], clock: Clock) -> list[str]:
    """A window that reaches back, by more than a tenth, to before the earliest record misses the cases from then."""
    longest = next((each for each in reversed(windows) if each), None)
    if not longest or counts.records_begin is None:
        return []
    enough = counts.records_begin + 0.9 * float(longest.point.years * clock.ticks_per_year)
    early = [time for time, start in zip(times.bands, times.starts, strict=True) if start < enough]
    if not early:
        return []
    text = (
        f"Up to {time_text(early[-1])}, --within {longest.text} reaches back to before the earliest record. If the "
        "register began then, earlier cases are missing and the prevalence is too low."
    )
    return [Setting(warning(text))]


def _lost_notes(counts: HeadCounts, times: Sequence[Band]) -> list[str]:
    """Of the longest window, at the time with the largest share of its patients lost."""
    assert counts.lost is not None
    gone, known = (np.nansum(each[-1], axis=(0, 2)) for each in (counts.lost, counts.cases))
    shares = np.nan_to_num(divide(gone, gone + known))
    worst = int(shares.argmax())
    if not gone.any():
        return ["No patient was lost to follow-up."]
    text = (
        f"Lost to follow-up, and so not counted as cases: {counted(int(gone[worst]), 'patient')} "
        f"({shares[worst]:.1%}) by {time_text(times[worst])}."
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
