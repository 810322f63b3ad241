"""Future rates by the Nordpred method (Møller and others, 2003), and the causes of a change in the number of cases.

Tables have a row for each age band and a column for each period. Bands and periods are equally wide, so a diagonal is
a birth cohort.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.poisson import deviance, divide
from survdb.estimators.rate_model import NoFitError, Observations, fit_rates
from survdb.estimators.significance import ChiSquare, likelihood_ratio_test

DRIFT_CUTS = (0.0, 0.25, 0.5, 0.75, 0.75)
FEWEST_PERIODS = 3
_POWER = 5
_MOST_STEPS = 200
# A cell without cases gets this fraction of one, which keeps the fifth root of its rate above zero.
_PSEUDO_EVENTS = 1e-9


@dataclass(frozen=True)
class NordpredModel:
    """link(rate) = age + drift × period number + period + cohort, where the first and last of both effects are 0."""

    link: str
    ages: Floats
    drift: float
    periods: Floats
    cohorts: Floats  # oldest first
    goodness_of_fit: ChiSquare

    def future_rates(self, ahead: int, recent: bool, cuts: Sequence[float], ages_left_out: int) -> Floats:
        """For the periods ahead, of all but the youngest `ages_left_out` bands.

        Cohorts that were seen only in those bands, or not at all, take the effect of the youngest of the others.
        """
        slope = self.drift - self.periods[-2] if recent else self.drift
        steps = np.arange(ahead)
        drifted = np.cumsum(1 - np.array(cuts)[np.minimum(steps, len(cuts) - 1)])
        ages = np.arange(ages_left_out, len(self.ages))[:, None]
        cohorts = np.minimum(len(self.cohorts) - ages + steps, len(self.cohorts) - 1 - ages_left_out)
        linear = self.ages[ages] + self.drift * (len(self.periods) - 1) + slope * drifted + self.cohorts[cohorts]
        return np.asarray(np.exp(linear) if self.link == "log" else np.maximum(linear, 0) ** _POWER)


def fit_nordpred(events: Floats, time: Floats, link: str) -> NordpredModel:
    ages, period, periods, cohorts = _terms(*events.shape)
    design = np.column_stack([ages, period, periods[:, 1:-1], cohorts[:, 1:-1]])
    observed = Observations(events.ravel(), time.ravel())
    if link == "log":
        fit = fit_rates(design, observed)
        coefficients, rates = fit.coefficients, fit.rates
        if not np.isfinite(coefficients).all():
            raise NoFitError("an age, period or cohort has no cases, which the log link cannot fit")
    else:
        coefficients = _fit_power(design, observed, len(events))
        rates = (design @ coefficients) ** _POWER
    age, (drift,), period_effects, cohort_effects = np.split(
        coefficients, np.cumsum([len(events), 1, len(events.T) - 2])
    )
    test = ChiSquare(deviance(observed.events, rates * observed.time), len(design) - len(coefficients))
    return NordpredModel(link, age, drift, np.pad(period_effects, 1), np.pad(cohort_effects, 1), test)


def periods_to_use(events: Floats, time: Floats) -> int:
    """The last six periods, less the oldest for as long as the model fits badly, but at least four."""
    periods = min(events.shape[1], 6)
    while periods > 4:
        if not fit_nordpred(events[:, -periods:], time[:, -periods:], "power5").goodness_of_fit.p_value < 0.01:
            break
        periods -= 1
    return periods


def curvature_test(events: Floats, time: Floats) -> ChiSquare:
    """Whether the trend over the periods bends, so that its recent slope is the better guide."""
    ages, period, _, cohorts = _terms(*events.shape)
    straight, observed = np.column_stack([ages, period, cohorts[:, 1:-1]]), Observations(events.ravel(), time.ravel())
    bent, flat = (fit_rates(design, observed) for design in (np.column_stack([straight, period**2]), straight))
    return likelihood_ratio_test(bent.log_likelihood, flat.log_likelihood, 1)


def _terms(ages: int, periods: int) -> tuple[Floats, Floats, Floats, Floats]:
    """For each cell: indicators of its age, its period's number, and indicators of its period and its cohort."""
    age, period = np.divmod(np.arange(ages * periods), periods)
    cohorts = np.eye(ages + periods - 1)[ages - 1 - age + period]
    return np.eye(ages)[age], period.astype(np.float64), np.eye(periods)[period], cohorts


def _fit_power(design: Floats, observed: Observations, ages: int) -> Floats:
    """Newton's method on the Poisson likelihood, which is concave in the fifth root of the rate."""
    events, time = np.maximum(observed.events, _PSEUDO_EVENTS), observed.time

    def height(coefficients: Floats) -> float:
        roots = design @ coefficients
        return float(_POWER * events @ np.log(roots) - time @ roots**_POWER) if (roots > 0).all() else -np.inf

    position = np.zeros(design.shape[1])
    position[:ages] = (events.sum() / time.sum()) ** (1 / _POWER)
    for _ in range(_MOST_STEPS):
        roots = design @ position
        expected = time * roots**_POWER
        score = design.T @ (_POWER * (events - expected) / roots)
        curvature = _POWER * (events + (_POWER - 1) * expected) / roots**2
        step = np.linalg.lstsq(design.T @ (design * curvature[:, None]), score, rcond=None)[0]
        if score @ step < 1e-13:
            return position
        floor = height(position)
        while height(position + step) < floor - 1e-13 * abs(floor):
            step = step / 2
        position = position + step
    raise NoFitError("the model does not converge")


def split_change(base_events: Floats, base_time: Floats, events: Floats, time: Floats) -> tuple[Floats, Floats, Floats]:
    """The change in cases from the base period to each later one that is due to risk, to ageing and to size.

    Size changes first, then the age structure, then the rates, as in Møller and others (2002). The three add up.
    """
    at_base_rates = np.nan_to_num(divide(base_events, base_time)) @ time
    at_base_structure = base_events.sum() * divide(time.sum(axis=0), base_time.sum())
    return events.sum(axis=0) - at_base_rates, at_base_rates - at_base_structure, at_base_structure - base_events.sum()
