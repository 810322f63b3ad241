"""Which periods are the baseline and the target, and the terms for trend and season."""

import datetime
import re

import numpy as np

from survdb.analyses.excess.options import ExcessOptions
from survdb.analyses.series import Periods
from survdb.common.arrays import Floats
from survdb.common.names import Names, as_list
from survdb.errors import SurvdbError, advice
from survdb.estimators.excess import waves
from survdb.estimators.rate_model import Mask

# EuroMOMO's year, of 52.18 weeks, in years of 365.25 days.
_SEASON = 52.18 * 7 / 365.25


def baseline_and_target(periods: Periods, options: ExcessOptions) -> tuple[Mask, Mask]:
    if options.baseline is None:
        raise SurvdbError(
            "Name the periods that set what is expected with --baseline FROM,TO. As in breaks, TO is not included."
        )
    span = periods.between(options.baseline, "--baseline")
    if periods.starts_after(options.baseline, "--baseline"):
        raise SurvdbError(
            "--baseline starts before the table does. Add the earlier periods, or give instead:"
            + advice("--baseline", periods.span_text(span).replace(" to ", ".."))
        )
    baseline = span & ~periods.named(options.exclude, "--exclude")
    if options.baseline_weeks:
        baseline &= np.isin(_week_numbers(periods), _weeks(options.baseline_weeks))
    if not baseline.any():
        raise SurvdbError("No period is left in the baseline. Check --exclude and --baseline-weeks.")
    later = np.arange(len(periods)) > np.flatnonzero(span)[-1]
    target = later if options.target is None else periods.between(options.target, "--target")
    if (shared := baseline & target).any():
        raise SurvdbError(
            f"The baseline overlaps the target in {periods.span_text(shared)}, so any excess there would raise what is "
            "expected. End --baseline sooner, or leave those periods out of it:"
            + advice("--exclude", periods.span_text(shared).replace(" to ", ".."))
        )
    if not target.any() and options.show != "all":
        raise SurvdbError(
            "No period follows the baseline. End --baseline sooner, or see the baseline itself:"
            + advice("--show", "all")
        )
    return baseline, target


def harmonics_used(periods: Periods, options: ExcessOptions) -> int:
    per_year = round(1 / float(np.median(periods.lengths)))
    if options.harmonics is None:
        return int(per_year > 2 and options.method == "quasi-poisson")
    if options.method == "least-squares":
        raise SurvdbError("Least squares gives each part of the year a level of its own, so leave out --harmonics.")
    if options.harmonics not in range((most := max(per_year - 1, 0) // 2) + 1):
        raise SurvdbError(f"--harmonics cannot be {options.harmonics}. These periods allow from 0 to {most}.")
    return options.harmonics


def design_matrix(periods: Periods, baseline: Mask, options: ExcessOptions) -> Floats:
    """A row for each period."""
    last = np.flatnonzero(baseline)[-1]
    if options.method == "least-squares":
        time, season = np.floor(periods.middles), _parts_of_year(periods)
        held = np.minimum(time, time[min(last + 1, len(time) - 1)])
    else:
        time = (np.cumsum(periods.lengths) - periods.lengths / 2) / _SEASON
        season = np.column_stack([np.ones(len(time)), waves(time, options.harmonics or 0)])
        held = time - np.maximum(np.floor(time - time[last] - periods.lengths[last] / 2), 0)
    if options.trend == "none":
        return season
    return np.column_stack([season, (held if options.trend == "held" else time) - time[last]])


def _parts_of_year(periods: Periods) -> Floats:
    """An indicator of each week, month or quarter. Week 53 is too rare for a level of its own, and takes week 52's."""
    if periods.unit == "week":
        return np.eye(52).take(np.minimum(_week_numbers(periods), 52) - 1, axis=0)
    per_year = max(round(1 / float(np.median(periods.lengths))), 1)
    return np.eye(per_year).take((periods.middles % 1 * per_year).astype(int), axis=0)


def _week_numbers(periods: Periods) -> list[int]:
    if periods.unit != "week" or not isinstance(periods.edges[0], datetime.date):
        raise SurvdbError("Weeks of the year need weekly periods, such as --period 2015-W01:2021-W01:1w.")
    return [(start + datetime.timedelta(3)).isocalendar().week for start in periods.edges[:-1]]


def _weeks(spec: Names) -> list[int]:
    weeks: list[int] = []
    for text in ",".join(as_list(spec)).split(","):
        found = re.fullmatch(r"(\d\d?)(?:(?:-|\.\.)(\d\d?))?", text.strip())
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= 53:
            raise SurvdbError(f"--baseline-weeks cannot read {text!r}. Give weeks from 1 to 53, as in 16-25,37-44.")
        weeks += range(int(found[1]), int(found[2] or found[1]) + 1)
    return weeks
