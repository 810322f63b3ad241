"""An age-period-cohort model for each stratum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survdb.analyses.age_period_cohort.options import AgePeriodCohortOptions
from survdb.analyses.fit.tables import dispersion_notes
from survdb.analyses.options import check_per
from survdb.analyses.series import Fits, Periods, counts, fit_each
from survdb.common.arrays import Floats, floats, text_column
from survdb.common.metadata import Setting, Table
from survdb.common.names import as_list
from survdb.errors import SurvdbError, advice, one_of, warning
from survdb.estimators.age_period_cohort import (
    SCALES,
    AgePeriodCohort,
    cell_centres,
    event_quantiles,
    fit_age_period_cohort,
)
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.rate_model import NoFitError, Observations
from survdb.estimators.significance import ChiSquare, Dispersion
from survdb.tables.grouping import group_rows
from survdb.tables.keys import without
from survdb.tables.layout import in_years

_USUAL_KNOTS = 5
_MOST_KNOTS = 30
_FEWEST_BANDS = 3
# Each model, the smaller one that it is tested against, and what the test is of. They run as in Clayton and Schifflers.
_COMPARISONS = (
    ("age", None, None),
    ("age-drift", "age", "drift"),
    ("age-cohort", "age-drift", "cohort, given drift"),
    ("age-period-cohort", "age-cohort", "period, given cohort"),
    ("age-period-cohort", "age-period", "cohort, given period"),
    ("age-period", "age-drift", "period, given drift"),
)


@dataclass(frozen=True)
class _Model:
    fit: AgePeriodCohort
    events: float
    dispersion: Dispersion  # that the limits and tests allow for


def age_period_cohort(cells: Table, options: AgePeriodCohortOptions) -> Table:
    table, metadata = cells
    check_per(options.per)
    normal_quantile(options.level)
    one_of("--show", options.show, ("effects", "deviances"))
    one_of("--drift-weights", options.drift_weights, ("person-years", "events"))
    only_period = options.reference_period is not None and options.reference_cohort is None
    drift_in = one_of("--drift-in", options.drift_in or ("period" if only_period else "cohort"), ("cohort", "period"))
    values, notes = _places(cells)
    events, time = floats(table["events"]), floats(table["person_years"])
    # All strata share their knots and references, so that their curves can be compared.
    known = np.nan_to_num(events)
    if not known.any():
        raise SurvdbError("The table has no events. Check the breaks and --where.")
    knots = {scale: _knots(scale, getattr(options, f"{scale}_knots"), values[scale], known) for scale in SCALES}
    references = _references(options, drift_in, values, known)
    groups = group_rows(table, without(metadata, SCALES).key_columns)
    members = groups.rows()

    def fit(group: int) -> _Model:
        rows = members[group][~(events + time == 0)[members[group]]]
        if np.isnan(events[rows] + time[rows]).any():
            raise NoFitError("some of its counts are missing")
        own, weights = (
            {scale: values[scale][rows] for scale in SCALES},
            events if options.drift_weights == "events" else time,
        )
        observed = Observations(events[rows], time[rows])
        if not observed.total:
            raise NoFitError("there are no events")
        found = fit_age_period_cohort(own, observed, knots, references, drift_in, weights[rows])
        return _Model(found, observed.total, found.dispersion if options.overdispersion else Dispersion())

    fewer = [word for scale in SCALES for word in (f"--{scale}-knots", 3)]
    fits = fit_each(groups, fit, lambda: "Use more bands, or fewer strata, or fewer knots:" + advice(*fewer))
    notes += _notes(fits, drift_in, references, options)
    metadata = without(metadata, SCALES).then(
        "age-period-cohort",
        *notes,
        **{f"{scale}_knots": knots[scale].round(6).tolist() for scale in SCALES},
        **{f"reference_{scale}": references.get(scale) for scale in SCALES[1:]},
        **{name: getattr(options, name) for name in ("drift_weights", "overdispersion", "show", "per", "level")},
        drift_in=drift_in,
        parameters=sum(map(len, knots.values())) - 3,
        source_bands={scale: edges for scale, edges in metadata.edges.items() if scale in SCALES},
    )
    rows_of = _effects if options.show == "effects" else _deviances
    typed = dict.fromkeys(("term", "model", "against", "test"), text_column) | dict.fromkeys(
        ("events", "df", "residual_df"), counts
    )
    return Table(fits.table(lambda model: rows_of(model, options), typed), metadata)


def _places(cells: Table) -> tuple[dict[str, Floats], list[str]]:
    """Each cell's mean age, date and date of birth; and notes."""
    table, metadata = cells
    if "age" not in metadata.edges:
        raise SurvdbError("An age-period-cohort model needs bands of age. Give them, as in --age 40:90:5.")
    Periods.of(metadata)
    for scale in ("age", "period"):
        if len(metadata.edges[scale]) <= _FEWEST_BANDS:
            raise SurvdbError(f"A curve needs at least {_FEWEST_BANDS} bands of {scale}. Give --{scale} more breaks.")

    def limits(scale: str) -> tuple[Floats, Floats]:
        return in_years(table[f"{scale}_from"].to_pylist()), in_years(table[f"{scale}_to"].to_pylist())

    notes: list[str] = []
    (youngest, oldest), period, ages = limits("age"), limits("period"), in_years(metadata.edges["age"])
    if np.isinf(oldest).any():
        oldest = np.where(np.isinf(oldest), 2 * ages[-2] - ages[-3], oldest)
        notes.append(
            Setting(f"The open band of age is taken to end at {oldest.max():g}, as if as wide as the one before.")
        )
    age, date = (youngest + oldest) / 2, (period[0] + period[1]) / 2
    if "cohort" in metadata.edges:
        first_born, last_born = limits("cohort")
        last_born = np.minimum(last_born, period[1])
        is_open = np.isinf(limits("age")[1])
        # In the open band of age, the cohort tells how old its people can be.
        centres = cell_centres(
            (youngest, np.where(is_open, period[1] - first_born, oldest)), period, (first_born, last_born)
        )
        impossible, time = np.isnan(centres[0]), np.nan_to_num(floats(table["person_years"]))
        age, date, notes = *np.where(impossible, [age, date], centres), []
        if time[impossible].sum() > 0.01 * time.sum():
            notes.append(warning("Some cells have a cohort that their age and period rule out. Check the three bands."))
    return {"age": age, "period": date, "cohort": date - age}, notes


def _knots(scale: str, spec: Any, values: Floats, events: Floats) -> Floats:
    """One number is how many there are. They are then spread so that about as many events lie about each."""
    option = f"--{scale}-knots"
    try:
        given = np.array([float(text) for text in ",".join(as_list(spec)).split(",") if text])
    except ValueError:
        given = np.array([np.nan])
    if len(given) > 1 and (np.diff(given) > 0).all() and len(given) <= _MOST_KNOTS and np.isfinite(given).all():
        if (
            given[1] <= values.min()
            or given[-2] >= values.max()
            or given[0] >= values.max()
            or given[-1] <= values.min()
        ):
            raise SurvdbError(
                f"{option}: the knots must spread over the data, from {values.min():g} to {values.max():g}."
            )
        return given
    if len(given) > 1 or (len(given) and given[0] not in range(2, _MOST_KNOTS + 1)):
        raise SurvdbError(f"{option} takes rising knots, or else their number, from 2 to {_MOST_KNOTS}.")
    distinct = np.unique(values.round(9))
    number = int(given[0]) if len(given) else min(_USUAL_KNOTS, len(distinct))
    knots = np.unique(event_quantiles(values, events, (np.arange(number) + 0.5) / number).round(9))
    return knots if len(knots) > 1 else distinct[[0, -1]]


def _references(
    options: AgePeriodCohortOptions, drift_in: str, values: dict[str, Floats], events: Floats
) -> dict[str, float]:
    references = {drift_in: round(float(event_quantiles(values[drift_in], events, np.array([0.5]))[0]), 6)}
    for scale in SCALES[1:]:
        if (year := getattr(options, f"reference_{scale}")) is None:
            continue
        first, last = values[scale].min(), values[scale].max()
        if not first - 5 <= year <= last + 5:
            raise SurvdbError(
                f"--reference-{scale} {year:g} is outside the data, which run from {first:g} to {last:g}."
            )
        references[scale] = float(year)
    return references


def _notes(
    fits: Fits[_Model], drift_in: str, references: dict[str, float], options: AgePeriodCohortOptions
) -> Iterator[str]:
    other = "period" if drift_in == "cohort" else "cohort"
    if options.show == "effects":
        level = f"is 1 at {references[other]:g}" if other in references else "is 1 on average"
        yield Setting(
            f"The age curve is the rate per {options.per:,.10g} person-years in the {drift_in} of "
            f"{references[drift_in]:g}. The {drift_in} curve holds the drift, a rate ratio a year; the {other} curve "
            f"has no trend, and {level}. The data cannot tell to which of the two the drift belongs."
        )
    yield from dispersion_notes([model.fit.dispersion for model in fits.found.values()], options.overdispersion)
    yield from fits.notes


def _effects(model: _Model, options: AgePeriodCohortOptions) -> dict[str, Any]:
    curves = {name: model.fit.curves[name] for name in ("drift", "age_drift", *SCALES)}
    terms = np.repeat(list(curves), [len(curve.at) for curve in curves.values()])
    at, estimate, se = (
        np.concatenate([getattr(c, name) for c in curves.values()]) for name in ("at", "estimate", "se")
    )
    reach = model.dispersion.reach(options.level) * se
    unit = np.where(terms == "age", options.per, 1)
    with np.errstate(over="ignore"):
        return {
            "term": terms.tolist(),
            "at": at,
            "estimate": unit * np.exp(estimate),
            "estimate_lower": unit * np.exp(estimate - reach),
            "estimate_upper": unit * np.exp(estimate + reach),
            "events": np.where(terms == "drift", model.events, np.nan),
        }


def _deviances(model: _Model, options: AgePeriodCohortOptions) -> dict[str, Any]:
    fits, rows = model.fit.submodels, []
    for name, smaller, test in _COMPARISONS:
        own, other = fits[name], fits[smaller or name]
        gain = ChiSquare(max(other.deviance - own.deviance, 0), other.df - own.df) if other.df > own.df else ChiSquare()
        rows.append(
            {
                "model": name,
                "against": smaller,
                "test": test,
                "deviance": own.deviance,
                "residual_df": own.df,
                "aic": own.aic,
                "chi_square": gain.statistic,
                "df": gain.df or None,
                "p_value": model.dispersion.p_value(gain),
            }
        )
    return {name: [row[name] for row in rows] for name in rows[0]}
