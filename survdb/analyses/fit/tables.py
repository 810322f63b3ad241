"""The tables that fitted rate models give: terms, predicted rates and likelihood-ratio tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from survdb.analyses.fit.formula import Design
from survdb.common.arrays import Floats, floats, text_column, with_columns
from survdb.common.metadata import TableMetadata
from survdb.errors import SurvdbError, advice
from survdb.estimators.poisson import divide, pearson_dispersion
from survdb.estimators.rate_model import Fit, NoFitError, Observations, fit_rates, independent_columns
from survdb.estimators.significance import ChiSquare, Dispersion, likelihood_ratio_test
from survdb.tables.grouping import Groups, Positions, take
from survdb.tables.layout import chi_square_columns


@dataclass(frozen=True)
class Model:
    group: int
    rows: Positions
    design: Design
    simpler: Design | None
    observed: Observations
    additive: bool
    fit: Fit
    overdispersed: bool  # whether the limits and tests allow for it

    @cached_property
    def pearson(self) -> Dispersion:
        """Interval-censored cells have no counts to judge it by."""
        if self.observed.positives is not None:
            return Dispersion()
        df = len(self.rows) - self.fit.parameters
        return Dispersion(pearson_dispersion(self.observed.events, self.fit.rates * self.observed.time, df), df)

    @property
    def dispersion(self) -> Dispersion:
        return self.pearson if self.overdispersed else Dispersion()

    def limits(self, rates: Floats, predictor_se: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        """The rates, and their lower and upper limits."""
        reach = self.dispersion.reach(level) * predictor_se
        if self.additive:
            return rates, np.maximum(rates - reach, 0), rates + reach
        return rates, rates * _exp(-reach), rates * _exp(reach)

    def deviance(self) -> ChiSquare:
        """The test against a rate for each cell. Interval-censored cells have no such rates to hand."""
        seen = self.observed
        if seen.positives is not None or not seen.time.all():
            return ChiSquare()
        saturated = seen.log_likelihood(seen.events / seen.time)
        return likelihood_ratio_test(saturated, self.fit.log_likelihood, len(self.rows) - self.fit.parameters)

    def contains(self, matrix: Floats) -> bool:
        return int(independent_columns(np.hstack([self.design.matrix, matrix])).sum()) == self.fit.parameters

    def against(self, matrix: Floats) -> ChiSquare:
        try:
            smaller = fit_rates(matrix, self.observed, additive=self.additive)
        except NoFitError:
            return ChiSquare()
        df = self.fit.parameters - smaller.parameters
        return likelihood_ratio_test(self.fit.log_likelihood, smaller.log_likelihood, df)


def terms_table(models: Sequence[Model], groups: Groups, level: float, additive: bool) -> pa.Table:
    """A group with no model has one empty row."""
    found: dict[int, Sequence[tuple[str | None, float, float, bool]]] = {}
    for each in models:
        errors = np.sqrt(np.diag(each.fit.covariance))
        # Without an intercept, some terms are rates rather than ratios.
        is_ratio = [each.design.has_intercept and name != "Intercept" for name in each.design.names]
        found[each.group] = list(zip(each.design.names, each.fit.coefficients, errors, is_ratio, strict=True))
    rows = [(group, *row) for group in range(len(groups)) for row in found.get(group, [(None, np.nan, np.nan, False)])]
    estimate, se, ratios = (np.array([row[field] for row in rows]) for field in (2, 3, 4))
    of_group = {each.group: each.dispersion for each in models}
    dispersions = [of_group.get(row[0], Dispersion()) for row in rows]
    reach = np.array([each.reach(level) for each in dispersions]) * se
    p_values = [each.p_value(ChiSquare(z * z, 1)) for each, z in zip(dispersions, divide(estimate, se), strict=True)]
    se = se * np.sqrt([each.factor for each in dispersions])
    limits = {"_lower": estimate - reach, "_upper": estimate + reach}
    columns = {
        "term": text_column(row[1] for row in rows),
        "estimate": estimate,
        "se": se,
        **{f"estimate{side}": values for side, values in limits.items()},
        "z": divide(estimate, se),
        "p_value": p_values,
    }
    if not additive:
        for side, values in {"": estimate, **limits}.items():
            columns[f"ratio{side}"] = np.where(ratios, _exp(values), np.nan)
    return groups.keyed(columns, [row[0] for row in rows])


def predicted_table(
    models: Sequence[Model], table: pa.Table, metadata: TableMetadata, per: float, level: float
) -> pa.Table:
    estimates = np.full((3, len(table)), np.nan)
    for each in models:
        estimates[:, each.rows] = each.limits(each.fit.rates, each.fit.predictor_se, level)
    rates, lower, upper = estimates
    columns = {"rate": rates * per, "rate_lower": lower * per, "rate_upper": upper * per}
    if "events" not in table.column_names:
        return with_columns(take(table, np.arange(len(table)), metadata.key_columns), columns)
    events, time = floats(table["events"]), floats(table["person_years"])
    observed = {"observed_rate": divide(events, time) * per, "fitted_events": rates * time}
    return with_columns(table.select([*metadata.key_columns, "events", "person_years"]), observed | columns)


def tests_table(models: Sequence[Model], groups: Groups, notes: list[str]) -> pa.Table:
    found = {each.group: list(_tests(each)) for each in models}
    missing = [(None, None, ChiSquare())]
    rows = [(group, *row) for group in range(len(groups)) for row in found.get(group, missing)]
    notes.append(
        "Likelihood-ratio tests. against: the model against the simpler one; term: against the model without that "
        "term; overall: against one rate; deviance: a rate for each cell against the model."
    )
    if any(not row[3].df for row in rows):
        notes.append("A test is empty where the two models are the same, or one of them cannot be fitted.")
    columns = {"test": text_column(row[1] for row in rows), "term": text_column(row[2] for row in rows)}
    columns |= chi_square_columns([row[3] for row in rows])
    # The deviance asks whether the counts are Poisson, so it alone is never scaled.
    of_group = {each.group: each.dispersion for each in models}
    dispersions = [
        of_group.get(group, Dispersion()) if test != "deviance" else Dispersion() for group, test, *_ in rows
    ]
    columns["p_value"] = [each.p_value(row[3]) for each, row in zip(dispersions, rows, strict=True)]
    return groups.keyed(columns, [row[0] for row in rows])


def dispersion_notes(dispersions: Sequence[Dispersion], allowed_for: bool) -> Iterator[str]:
    if allowed_for:
        factors = [f"{pick([each.factor for each in dispersions]):.3g}" for pick in (np.min, np.max)]
        yield (
            f"Variances are {' to '.join(dict.fromkeys(factors))} times the Poisson ones. "
            "Limits use Student's t, and tests the F distribution."
        )
        if any(each.factor < 1 for each in dispersions):
            yield "A factor below 1 narrows the limits. Counts seldom truly vary so little, so prefer the Poisson ones."
    elif any(each.is_notable for each in dispersions):
        yield (
            "The cells vary about the model more than Poisson counts do. Unless a fuller model explains that, the "
            "limits are too narrow. To allow for it, add:" + advice("--overdispersion")
        )


def _tests(model: Model) -> Iterator[tuple[str | None, str | None, ChiSquare]]:
    design = model.design
    if model.simpler:
        if not model.contains(model.simpler.matrix):
            raise SurvdbError("--against must be a special case of --formula, such as the same with fewer terms.")
        yield "against", None, model.against(model.simpler.matrix)
        return
    for term in design.outermost:
        yield "term", term, model.against(np.delete(design.matrix, design.terms[term], axis=1))
    constant = np.ones((len(model.rows), 1))
    yield "overall", None, model.against(constant) if model.contains(constant) else ChiSquare()
    if model.observed.positives is None:
        yield "deviance", None, model.deviance()


def _exp(values: Floats) -> Floats:
    return np.exp(np.where(values < 700, values, np.nan))
