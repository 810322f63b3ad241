"""Relative (Ederer II) and net (Pohar Perme) survival from risk sets with their reference rates."""

from collections.abc import Mapping

import numpy as np

from survdb.common.arrays import Floats
from survdb.estimators.risk_sets import running
from survdb.estimators.survival import kaplan_meier, product_limit, share

METHODS = ("pohar-perme", "ederer2")


def net_survival(sets: Mapping[str, Floats], start: float, times: Floats, longest_gap: float) -> dict[str, Floats]:
    """Estimates at `times`, and counts from `start` to them. Pohar Perme's if `sets` has weights.

    `sets` has, for each rising `step`, sums over those at risk since the step before: at_risk, rate, and the
    events there; and perhaps weight, weight_slope, event_weight and event_square. A step that repeats is a risk
    set that grows for a moment. Estimates are NaN past the last step, unless nobody survived it, and once nobody
    has been at risk for more than `longest_gap` in all.
    """
    step, at_risk, events = sets["step"], sets["at_risk"], sets["events"]
    widths, passed = np.diff(step, prepend=start), np.searchsorted(step, times, side="right")

    def integral(rises: Floats) -> Floats:
        return np.interp(times, np.append(start, step), running(rises))

    observed = kaplan_meier(at_risk, events)
    expected = np.exp(-integral(share(sets["rate"], at_risk) * widths))
    if "weight" in sets:
        weight = sets["weight"]
        # The weighted mean rate is the slope of the logarithm of the summed weights.
        reference = integral(-np.log1p(-share(sets["weight_slope"], weight) * widths))
        net = product_limit(1 - share(sets["event_weight"], weight))[passed] * np.exp(reference)
        # As in Greenwood's formula, which this is when all weights are 1, so that tied deaths are allowed for.
        log_variance = share(sets["event_square"], weight * (weight - sets["event_weight"]))
        se = net * np.sqrt(running(log_variance)[passed])
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            net, se = observed.value[passed] / expected, observed.se[passed] / expected

    unbroken = np.where(integral(widths * (at_risk == 0)) <= longest_gap, 1, np.nan)
    followed = np.where(times <= step.max(initial=-np.inf), unbroken, np.nan)
    known = np.where(observed.value[passed] == 0, unbroken, followed)
    # Of two rows at one step, the second has everyone who is at risk there.
    there = np.maximum(np.searchsorted(step, times), passed - 1)
    return {
        "at_risk": np.append(at_risk, 0.0)[there],
        "continuing": np.append(at_risk, 0.0)[passed],
        "events": running(events)[passed],
        "expected": integral(sets["rate"] * widths),
        "time_at_risk": integral(at_risk * widths),
        "observed_survival": observed.value[passed] * known,
        "expected_survival": expected * followed,
        "net_survival": net * known,
        "net_survival_se": np.where(net == 0, 0, se) * known,
    }
