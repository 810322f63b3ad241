"""The tables that fitted rate models give: terms, predicted rates and likelihood-ratio tests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from survdb.analyses.fit.formula import Design
from survdb.common.arrays import Floats, floats, text_column, with_columns
from survdb.common.metadata import TableMetadata
from survdb.errors import SurvdbError
from survdb.estimators.poisson import divide, normal_quantile
from survdb.estimators.rate_model import Fit, NoFitError, Observations, fit_rates, independent_columns
from survdb.estimators.significance import ChiSquare, likelihood_ratio_test, normal_p_value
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


def terms_table(models: Sequence[Model], groups: Groups, level: float) -> pa.Table:
    """A group with no model has one empty row."""
    found: dict[int, Sequence[tuple[str | None, float, float, bool]]] = {}
    for each in models:
        errors = np.sqrt(np.diag(each.fit.covariance))
        # Without an intercept, some terms are rates rather than ratios.
        is_ratio = [each.design.has_intercept and name != "Intercept" for name in each.design.names]
        found[each.group] = list(zip(each.design.names, each.fit.coefficients, errors, is_ratio, strict=True))
    rows = [(group, *row) for group in range(len(groups)) for row in found.get(group, [(None, np.nan, np.nan, False)])]
    estimate, se, ratios = (np.array([row[field] for row in rows]) for field in (2, 3, 4))
    reach, z = normal_quantile(level) * se, divide(estimate, se)
    limits = {"_lower": estimate - reach, "_upper": estimate + reach}
    columns = {
        "term": text_column(row[1] for row in rows),
        "estimate": estimate,
        "se": se,
        **{f"estimate{side}": values for side, values in limits.items()},
        "z": z,
        "p_value": [normal_p_value(each) for each in z],
    }
    if not models[0].additive:
        for side, values in {"": estimate, **limits}.items():
            columns[f"ratio{side}"] = np.where(ratios, _exp(values), np.nan)
    return groups.keyed(columns, [row[0] for row in rows])


def predicted_table(
    models: Sequence[Model], table: pa.Table, metadata: TableMetadata, per: float, level: float
) -> pa.Table:
    rates, reach = np.full((2, len(table)), np.nan)
    for each in models:
        rates[each.rows], reach[each.rows] = each.fit.rates, normal_quantile(level) * each.fit.predictor_se
    if models[0].additive:
        lower, upper = np.maximum(rates - reach, 0), rates + reach
    else:
        lower, upper = rates * _exp(-reach), rates * _exp(reach)
    columns = {"rate": rates * per, "rate_lower": lower * per, "rate_upper": upper * per}
    if models[0].observed.positives is not None:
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
    return groups.keyed(columns | chi_square_columns([row[3] for row in rows]), [row[0] for row in rows])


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
