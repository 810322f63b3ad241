"""Future cases and rates, for each stratum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survdb.analyses.options import check_per
from survdb.analyses.project.inputs import Cases, read_cases
from survdb.analyses.project.options import USUAL_FIRST_AGE, ProjectOptions
from survdb.analyses.series import Fits, counts, fit_each, flags
from survdb.analyses.sources import Source
from survdb.common.arrays import Floats, text_column
from survdb.common.levels import band_label
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.common.names import as_list
from survdb.errors import SurvdbError, advice, listing, one_of, warning
from survdb.estimators import projection
from survdb.estimators.poisson import divide
from survdb.estimators.rate_model import NoFitError
from survdb.tables.bands import as_breaks
from survdb.tables.keys import without
from survdb.tables.layout import as_edges, edge_position, in_years, some_places
from survdb.tables.references.standards import open_standard

_WIDTH = 5  # of Nordpred's age bands and periods, to which its rules are tuned
_LARGEST_STEP_IN_POPULATION = 1.5
_NORDPRED_ONLY = ("slope", "link", "drift_cuts", "fit_from", "project_from")


@dataclass(frozen=True)
class _Projection:
    """Arrays by age band and period, the observed periods first."""

    events: Floats
    time: Floats
    model: dict[str, Any]  # a row that says how it was made


def project(source: Source, options: ProjectOptions) -> Table:
    options = _checked(options)
    is_nordpred = options.method == "nordpred"
    cases = read_cases(source, options, max(len(options.drift_cuts), 5) if is_nordpred else None)
    if is_nordpred:
        _check_bands(cases, holds_future=options.population_file is None)
    needed = options.base_periods or (projection.FEWEST_PERIODS if is_nordpred else 1)
    if cases.observed < needed:
        raise SurvdbError(
            f"The projection needs {needed} observed periods, and there are {cases.observed}. Start --period sooner"
            + (", or hold the rates constant:" + advice("--method", "constant") if not options.base_periods else ".")
        )

    def fit(group: int) -> _Projection:
        return _project(cases.events[group], cases.time[group], cases, options)

    fits = fit_each(cases.groups, fit, lambda: "Check the population file; where cases are few, try --method constant.")
    metadata = cases.metadata.then(
        "project",
        *_notes(fits, cases, options),
        **{name: getattr(options, name) for name in ("method", "base_periods", "show", "per", *_NORDPRED_ONLY)},
        base_period=list(cases.periods.edges[cases.observed - 1 : cases.observed + 1]),
    )
    return _shown(fits, cases, metadata, options)


def _checked(options: ProjectOptions) -> ProjectOptions:
    check_per(options.per)
    one_of("--method", options.method, ("nordpred", "constant"))
    one_of("--link", options.link, ("power5", "log"))
    one_of("--slope", options.slope or "recent", ("recent", "average"))
    show = options.show or ("cells" if options.standard is None else "periods")
    one_of("--show", show, ("cells", "periods", "change", "model"))
    if options.standard is not None and show != "periods":
        raise SurvdbError("--standard gives a rate for each period, so it goes only with --show periods.")
    unused = [name for name in _NORDPRED_ONLY if getattr(options, name) != getattr(ProjectOptions, name)]
    if options.method == "constant" and unused:
        raise SurvdbError(f"Constant rates have no model, so leave out --{unused[0].replace('_', '-')}.")
    fewest = projection.FEWEST_PERIODS if options.method == "nordpred" else 1
    if options.base_periods is not None and options.base_periods < fewest:
        raise SurvdbError(f"--base-periods cannot be {options.base_periods}. This method needs at least {fewest}.")
    try:
        cuts = [float(cut) for cut in ",".join(as_list(options.drift_cuts)).split(",") if cut]
    except ValueError:
        cuts = [np.nan]
    if not all(0 <= cut <= 1 for cut in cuts):
        raise SurvdbError("--drift-cuts takes a share from 0 to 1 for each period ahead, as in 0,0.25,0.5.")
    return replace(options, show=show, drift_cuts=cuts or list(projection.DRIFT_CUTS))


def _check_bands(cases: Cases, *, holds_future: bool) -> None:
    """Each diagonal of the table must be one birth cohort."""
    ages, years = cases.ages, in_years(cases.periods.edges[: cases.observed + 1])
    adult_widths = np.diff(ages)[(ages[1:] > USUAL_FIRST_AGE) & np.isfinite(ages[1:])]
    wanted: list[str] = []
    if not np.allclose(adult_widths, _WIDTH) or not len(adult_widths):
        first, last = np.ceil(ages[0] / _WIDTH) * _WIDTH, min(ages[np.isfinite(ages)][-1] // _WIDTH * _WIDTH, 85)
        wanted += ["--age", f"{first:g}:{last:g}:{_WIDTH}" + "+" * bool(np.isinf(ages[-1]))]
    if not np.allclose(np.diff(years), _WIDTH):
        first = years[-1] - max((years[-1] - years[0]) // _WIDTH, 1) * _WIDTH
        ahead = (in_years(cases.periods.edges)[-1] - years[-1]) // _WIDTH if holds_future else 0
        wanted += ["--period", f"{first:g}:{years[-1] + ahead * _WIDTH:g}:{_WIDTH}"]
    if wanted:
        raise SurvdbError(
            "The Nordpred method needs ages and periods in bands of five years. Use --method constant, or give instead:"
            + advice(*wanted)
        )


def _project(events: Floats, time: Floats, cases: Cases, options: ProjectOptions) -> _Projection:
    past, future = time[:, : cases.observed], time[:, cases.observed :]
    if np.isnan(future).any():
        period = int(np.isnan(future).any(axis=0).argmax())
        lacking = listing((_ages(cases.ages, band) for band in np.flatnonzero(np.isnan(future[:, period])).tolist()), 4)
        raise NoFitError(f"the forecast lacks the ages {lacking} in {cases.periods.label(cases.observed + period)}")
    base = min(options.base_periods or (6 if options.method == "nordpred" else 1), cases.observed)
    if (missing := np.isnan(events + past)[:, -base:]).any():
        age, period = np.argwhere(missing)[0]
        year = cases.periods.label(cases.observed - base + period)
        raise NoFitError(f"there is no count for the ages {_ages(cases.ages, age)} in {year}")
    if options.method == "constant":
        rates = divide(events[:, -base:].sum(axis=1), past[:, -base:].sum(axis=1))[:, None]
        model: dict[str, Any] = {"base_periods": base}
    else:
        rates, model = _nordpred(events[:, -base:], past[:, -base:], future.shape[1], cases.ages, options)
    if (unknown := np.isnan(rates) & (future > 0)).any():
        age = np.argwhere(unknown)[0, 0]
        raise NoFitError(f"the ages {_ages(cases.ages, age)} have no person-time to take a rate from")
    return _Projection(np.hstack([events, np.nan_to_num(rates) * future]), time, model)


def _ages(edges: Floats, band: int) -> str:
    return band_label("age", *as_edges(edges[band : band + 2]))


def _nordpred(
    events: Floats, time: Floats, ahead: int, ages: Floats, options: ProjectOptions
) -> tuple[Floats, dict[str, Any]]:
    """The future rates at every age, and how they were found."""
    if options.fit_from is not None:
        first = edge_position(options.fit_from, ages[:-1], "--fit-from")
    else:
        first = int(np.argmax(np.append((ages[:-1] >= USUAL_FIRST_AGE) & (events > 0).all(axis=1), True)))
    start = first + 1 if options.project_from is None else edge_position(options.project_from, ages, "--project-from")
    if options.fit_from is None:
        first = min(first, start)
    if start < first or not np.allclose(np.diff(ages[np.isfinite(ages)])[first:], _WIDTH):
        raise SurvdbError("The model needs five-year bands from --fit-from on, and --project-from cannot be younger.")
    if len(events) - start < 2:
        raise NoFitError("too few of the age bands have cases in every period")
    if not (time[first:] > 0).all():
        raise NoFitError(f"the ages {_ages(ages, first + int(np.argmin(time[first:].min(1))))} lack person-time")
    base = options.base_periods or projection.periods_to_use(events[first:], time[first:])
    modelled = events[first:, -base:], time[first:, -base:]
    model, bend = projection.fit_nordpred(*modelled, options.link), projection.curvature_test(*modelled)
    slope = options.slope or ("recent" if bend.p_value < 0.05 else "average")
    young = divide(events[:start, -2:], time[:start, -2:]).mean(axis=1, keepdims=True)
    older = model.future_rates(ahead, slope == "recent", options.drift_cuts, start - first)
    return np.vstack([np.tile(young, ahead), older]), {
        "base_periods": base,
        "fit_from": ages[first],
        "project_from": ages[start],
        "slope": slope,
        "drift": model.drift,
        "deviance": model.goodness_of_fit.statistic,
        "df": model.goodness_of_fit.df,
        "p_value": model.goodness_of_fit.p_value,
        "curvature_p_value": bend.p_value,
    }


def _notes(fits: Fits[_Projection], cases: Cases, options: ProjectOptions) -> Iterator[str]:
    def places(chosen: Any) -> str | None:
        groups = [group for group, fit in fits.found.items() if chosen(fit)]
        where = f" ({some_places([fits.groups.label(group) for group in groups])})" * bool(fits.groups.columns)
        return where if groups else None

    first = cases.periods.label(cases.observed)
    how = (
        "by the Nordpred method; --show model gives its choices"
        if options.method == "nordpred"
        else "at constant rates"
    )
    yield Setting(f"Periods from {first} on are projected {how}. Rates are per {options.per:,.10g} person-years.")

    def jumps(fit: _Projection) -> bool:
        before, after = fit.time[:, cases.observed - 1 : cases.observed + 1].sum(axis=0)
        return bool(max(before, after) > _LARGEST_STEP_IN_POPULATION * min(before, after))

    if (where := places(jumps)) is not None:
        yield warning(
            f"The forecast's first period has a very different person-time from the last one observed{where}. Check "
            "that it is of the same population, in the same unit, and that the last observed period is complete."
        )
    if (where := places(lambda fit: fit.model.get("p_value", 1) < 0.01)) is not None:
        yield f"The model fits the observed cases badly{where}, so the projection is only a rough guide."
    yield from fits.notes


def _shown(fits: Fits[_Projection], cases: Cases, metadata: TableMetadata, options: ProjectOptions) -> Table:
    typed = cases.periods.columns | {"projected": flags, "base_periods": counts, "df": counts, "slope": text_column}
    ages, observed, periods = cases.ages, cases.observed, np.arange(len(cases.periods))

    def rows(events: Floats, time: Floats, period: Any) -> dict[str, Any]:
        rate = options.per * divide(events, time)
        bands = {"period_from": period, "period_to": period + 1}
        return bands | {"events": events, "person_years": time, "rate": rate, "projected": period >= observed}

    def cells(fit: _Projection) -> dict[str, Any]:
        age, period = np.divmod(np.arange(fit.events.size), len(periods))
        return {"age_from": ages[age], "age_to": ages[age + 1], **rows(fit.events.ravel(), fit.time.ravel(), period)}

    def totals(fit: _Projection) -> dict[str, Any]:
        return rows(fit.events.sum(axis=0), fit.time.sum(axis=0), periods)

    def change(fit: _Projection) -> dict[str, Any]:
        base, future = (fit.events[:, observed - 1], fit.time[:, observed - 1]), slice(observed, None)
        parts = projection.split_change(*base, fit.events[:, future], fit.time[:, future])
        return {
            "period_from": periods[future],
            "period_to": periods[future] + 1,
            "events": fit.events[:, future].sum(axis=0),
            "change": sum(parts),
            **dict(zip(("due_to_risk", "due_to_ageing", "due_to_size"), parts, strict=True)),
        }

    everything = Table(fits.table(cells, typed), metadata)
    if options.show == "cells":
        return everything
    metadata = replace(without(metadata, ["age"]), detail=everything).then(
        "project", source_bands={"age": metadata.edges["age"]}
    )
    if options.show == "model":
        return Table(
            fits.table(lambda fit: {k: [v] for k, v in fit.model.items()}, typed), without(metadata, ["period"])
        )
    if options.show == "change":
        return Table(fits.table(change, typed), metadata)
    if options.standard is None:
        return Table(fits.table(totals, typed), metadata)
    standard = open_standard(options.standard).matched(everything.metadata.edges["age"])
    starts = np.searchsorted(ages, in_years(standard.edges))

    def standardised(fit: _Projection) -> dict[str, Any]:
        events, time = (np.add.reduceat(each[: starts[-1]], starts[:-1]) for each in (fit.events, fit.time))
        return totals(fit) | {"std_rate": options.per * np.array(standard.shares) @ divide(events, time)}

    note = Setting(f"std_rate is standardised to {standard.name} over the ages {as_breaks(standard.edges)}.")
    return Table(fits.table(standardised, typed), metadata.then("project", note, standard=standard.name))
