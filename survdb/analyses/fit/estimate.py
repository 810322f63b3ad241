"""Rate models on a table of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from survdb.analyses.fit.formula import Formula
from survdb.analyses.fit.options import FitOptions
from survdb.analyses.fit.predict import new_cells, predictions_table
from survdb.analyses.fit.tables import Model, dispersion_notes, predicted_table, terms_table, tests_table
from survdb.analyses.options import check_per
from survdb.common.arrays import floats
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import find_columns, match_column
from survdb.errors import SurvdbError, advice, counted, listing, one_of, suggestion, warning
from survdb.estimators.poisson import normal_quantile
from survdb.estimators.rate_model import NoFitError, Observations, fit_rates
from survdb.tables.exposure import level_text
from survdb.tables.grouping import Groups, group_rows
from survdb.tables.layout import in_years, laid_out, not_empty, place, some_places

BAND_POINTS = ("from", "mid", "to")


def fit(cells: Table, options: FitOptions) -> Table:
    table, metadata = not_empty(cells)
    observed = Observations(floats(table["events"]), floats(table["person_years"]))
    return fit_cells(table, metadata, observed, options)


def fit_cells(table: pa.Table, metadata: TableMetadata, observed: Observations, options: FitOptions) -> Table:
    """`observed` has a cell for each row of `table`."""
    additive = one_of("--model", options.model, ("multiplicative", "additive")) == "additive"
    new = new_cells(options)
    usual = "tests" if options.against else "terms" if new is None else "predicted"
    show = one_of("--show", options.show or usual, ("terms", "predicted", "tests"))
    check_per(options.per)
    normal_quantile(options.level)
    if options.against and show != "tests":
        raise SurvdbError("--against is a test, so it goes only with --show tests.")
    if new is not None and show != "predicted":
        raise SurvdbError("--predict and --at give predicted rates, so leave out --show and --against.")
    if options.overdispersion and observed.positives is not None:
        raise SurvdbError("--overdispersion is judged from counts of events, which interval-censored data lack.")
    each_band = " * ".join(f"C({_written(f'{scale}_from')})" for scale in metadata.edges) or "1"
    formula = Formula(each_band if options.formula is None else options.formula)
    simpler = Formula(options.against, "--against") if options.against else None
    notes: list[str] = []
    named = dict.fromkeys([*formula.columns, *(simpler.columns if simpler else [])])
    values = {name: _variable(table, metadata, name, notes) for name in named}
    groups = group_rows(table, [name for name in metadata.strata if not match_column(name, named)])

    models, failures = [], {}
    informative = observed.events + observed.exposure != 0
    for group, all_rows in enumerate(groups.rows()):
        rows = all_rows[informative[all_rows]]
        own, seen = {name: each[rows] for name, each in values.items()}, observed.of_cells(rows)
        try:
            if np.isnan(seen.events + seen.time).any():
                raise NoFitError("some counts are missing")
            if not seen.total:
                raise NoFitError("there are no events")
            design = formula.design(own, len(rows))
            smaller = simpler.design(own, len(rows)) if simpler else None
            fitted = fit_rates(design.matrix, seen, additive=additive)
            if options.overdispersion and fitted.parameters == len(rows):
                raise NoFitError("it has a rate for each cell, which leaves nothing to judge overdispersion by")
            models.append(Model(group, rows, design, smaller, seen, additive, fitted, options.overdispersion))
        except NoFitError as error:
            failures[group] = f"{groups.label(group)}: {error}" if groups.columns else str(error)
    # Counts that a publisher withheld are no mistake of the user's, so they leave the estimates empty.
    if not models and not np.isnan(observed.events + observed.time).any():
        raise SurvdbError(
            f"The model cannot be fitted: {some_places(list(failures.values()))}. Use fewer terms or wider bands."
        )
    if models:
        notes += _remarks(models, groups, formula.text)
        notes += dispersion_notes([each.pearson for each in models], options.overdispersion)
    if failures:
        notes.append(f"Some strata are empty, as the model cannot be fitted ({some_places(list(failures.values()))}).")
    if show == "terms":
        output = terms_table(models, groups, options.level, additive)
    elif show == "tests":
        output = tests_table(models, groups, notes)
    else:
        if new is None:
            output = predicted_table(models, table, metadata, options.per, options.level)
        else:
            output, keys = predictions_table(new, models, groups, formula, values, options, notes)
            metadata = replace(metadata, strata=keys, edges={}).then("fit", new_cells=True, source_bands=metadata.edges)
        notes.append(
            f"Predicted rates are per {options.per:,.10g} person-years, with {options.level * 100:g}% Wald limits."
        )
    used: dict[str, Any] = {"formula": formula.text, "model": options.model, "against": options.against, "show": show}
    used |= {"overdispersion": True} if options.overdispersion else {}
    return laid_out(output, metadata.then("fit", *notes, **used, per=options.per, level=options.level))


def formula_scales(formula: str | None, against: str | None, scales: list[str]) -> list[str]:
    """Those of `scales` whose bands the formulas name."""
    named = _named(formula, against)
    return [scale for scale in scales if any(match_column(f"{scale}_{point}", named) for point in BAND_POINTS)]


def formula_strata(formula: str | None, against: str | None, columns: list[str], scales: list[str]) -> list[str]:
    """The input's columns that the formulas name, other than the bands of `scales`."""
    points = [f"{scale}_{point}" for scale in scales for point in BAND_POINTS]
    strata = [name for name in _named(formula, against) if not match_column(name, points)]
    for name in strata:
        scale = name.rpartition("_")[0] if name.endswith(tuple(f"_{point}" for point in BAND_POINTS)) else name
        if scale in ("age", "period", "cohort", "followup") and not match_column(name, columns):
            raise SurvdbError(
                f"--formula: there is no column {name!r}. With bands from --{scale} BREAKS, "
                f"a formula can use {scale}_from, {scale}_mid and {scale}_to."
                + f" For example:{advice('--age', '0:85:5+')}"
                * (scale == "age" != name)
            )
    return find_columns(strata, columns, "--formula")


def _named(formula: str | None, against: str | None) -> list[str]:
    texts = {"--formula": formula, "--against": against}
    return [name for option, text in texts.items() if text for name in Formula(text, option).columns]


def _written(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def _variable(table: pa.Table, metadata: TableMetadata, name: str, notes: list[str]) -> Any:
    """A column of the formula: floats, or else text."""
    points = {f"{scale}_{point}": (scale, point) for scale in metadata.edges for point in BAND_POINTS}
    found = match_column(name, [*metadata.strata, *points])
    if found in points:
        return _band_point(table, metadata, *points[found], notes)
    if found is None:
        known = [*metadata.strata, *points]
        nearest = suggestion(name, known) if known else ""
        raise SurvdbError(
            f"--formula: {name!r} is neither a stratum nor a band of the table. {nearest} "
            "A table with bands of age, for one, has age_from, age_mid and age_to."
        )
    kind = table[found].type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return floats(table[found])
    return np.array([level_text(value) for value in table[found].to_pylist()])


def _band_point(table: pa.Table, metadata: TableMetadata, scale: str, point: str, notes: list[str]) -> Any:
    lower, upper = (in_years(table[f"{scale}_{side}"].to_pylist()) for side in ("from", "to"))
    if point != "mid":
        return lower if point == "from" else upper
    edges = in_years(metadata.edges[scale])
    if np.isinf(upper).any() and len(edges) > 2:
        end = 2 * edges[-2] - edges[-3]
        upper = np.where(np.isinf(upper), end, upper)
        notes.append(
            f"{scale}_mid is {(edges[-2] + end) / 2:g} in the open band, as if it were as wide as the one before."
        )
    return (lower + upper) / 2


def _remarks(models: Sequence[Model], groups: Groups, formula: str) -> Iterator[str]:
    first = models[0]
    kind, unit = ("Additive", "rates") if first.additive else ("Multiplicative", "log rates")
    apart = f", fitted apart for each {listing(groups.columns)}" if groups.columns else ""
    yield f"{kind} model {formula}{apart}. Its terms add up to {unit} per person-year."
    if len(groups) == 1:
        fitted = first.fit
        yield f"Log likelihood {fitted.log_likelihood:,.4f}, with {counted(fitted.parameters, 'parameter')}."
        if first.design.names == ["Intercept"]:
            yield f"The rate is {fitted.rates[0]:.6g} per person-year."
        if (deviance := first.deviance()).df:
            yield f"Deviance {deviance.statistic:,.4f} on {deviance.df:,} df."
    aliased, unbounded, floored = [], [], []
    for each in models:
        names, fitted = np.array(each.design.names), each.fit
        if fitted.aliased.any():
            aliased.append(place(groups, each.group, listing(names[fitted.aliased], 4)))
        if fitted.at_zero.any():
            cells = counted(int(fitted.at_zero.sum()), "cell")
            if each.additive:
                floored.append(place(groups, each.group, cells))
            else:
                terms = listing(names[np.isnan(fitted.coefficients) & ~fitted.aliased], 4)
                unbounded.append(place(groups, each.group, f"{cells}; {terms}"))
    if aliased:
        yield f"Aliased terms are empty: they repeat earlier terms, or no cell has them ({some_places(aliased)})."
    if unbounded:
        yield (
            f"Separation: cells without events have a fitted rate of 0, so some terms are unbounded, and empty "
            f"({some_places(unbounded)}). The other terms hold. Merge such levels, or choose a reference level "
            "that has events, with C(COLUMN, LEVEL)."
        )
    if floored:
        yield warning(
            f"The additive model is held at a rate of 0 where it would go below ({some_places(floored)}), so it has "
            "no standard errors, and its tests are only a guide. Use wider bands, or instead:"
            + advice("--model", "multiplicative")
        )
