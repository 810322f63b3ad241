"""The table of `net`: by bands or at times, for each age band or standardised over them."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from survdb.analyses.net.risk_sets import NetFit, in_bands
from survdb.common.arrays import Floats
from survdb.common.metadata import Edge
from survdb.engine.person_time.scales import check_size
from survdb.estimators.net import net_survival
from survdb.tables.blocks import Block, note_on, stack, with_limits
from survdb.tables.references.standards import Standard

Estimates = dict[str, Floats]

_LONGEST_GAP_YEARS = 1 / 12
_SURVIVALS = ("observed_survival", "expected_survival", "net_survival")


def net_table(
    fit: NetFit,
    times: Sequence[float],
    start: float,
    *,
    banded: bool,
    ages: Sequence[Edge] | None,
    standard: Standard | None,
    level: float,
    ci: str,
) -> tuple[pa.Table, list[str]]:
    """`times` are the edges of the bands, if `banded`. The notes explain empty values."""
    check_size(len(fit.sets) * len(times))
    steps, per_year = fit.step_clock.steps, fit.step_clock.steps_per_year
    found = (net_survival(sets, float(steps(start)), steps(times), _LONGEST_GAP_YEARS * per_year) for sets in fit.sets)
    parts = [_rows(each, times, start, banded, per_year) for each in found]
    part_keys = fit.strata if ages is None else in_bands(fit.strata, "age", ages)
    wholes, keys = (_standardised(parts, standard), fit.strata) if standard else (parts, part_keys)
    # The note names the age bands that leave a standardised figure empty.
    each_whole = len(parts) // len(wholes)
    notes = _empty_notes(part_keys, [_shown(part, wholes[k // each_whole], banded) for k, part in enumerate(parts)])
    gaps = (((sets["at_risk"] == 0) & (np.diff(sets["step"], prepend=steps(start)) > 0)).any() for sets in fit.sets)
    notes += note_on(part_keys, gaps, "For a while nobody is at risk; up to a month counts as no mortality{where}.")
    blocks = [_with_limits(_shown(whole, whole, banded), level, ci) for whole in wholes]
    undefined = (np.any(np.isnan(block["net_survival_lower"]) & ~np.isnan(block["net_survival"])) for block in blocks)
    notes += note_on(keys, undefined, "Limits are empty where survival is 0, or 1 or more with --ci log-log{where}.")
    return stack(keys, blocks), notes


def _rows(found: Estimates, times: Sequence[float], start: float, banded: bool, steps_per_year: float) -> Estimates:
    """Counts are those since the row before. The band that opens the curve holds the events at its very start."""
    opens = banded and times[0] == start
    sums = {"events": found["events"], "expected": found["expected"], "person_years": found["time_at_risk"]}
    counts = {name: np.diff(total[opens:], prepend=0)[banded and not opens :] for name, total in sums.items()}
    counts["person_years"] = counts["person_years"] / steps_per_year
    estimates = {name: found[name][banded:] for name in (*_SURVIVALS, "net_survival_se")}
    if not banded:
        return {"time": np.array(times), "at_risk": found["at_risk"], **counts, **estimates}
    at_risk = found["continuing"][:-1].copy()
    at_risk[0] = max(at_risk[0], found["at_risk"][0] * opens)
    edges = {"followup_from": np.array(times[:-1]), "followup_to": np.array(times[1:])}
    return {**edges, "at_risk": at_risk, **counts, **estimates}


def _shown(rows: Estimates, counted: Estimates, banded: bool) -> Estimates:
    """Bands in which `counted` has neither time nor events are left out."""
    kept = (counted["person_years"] > 0) | (counted["events"] > 0) | (not banded)
    return {name: values[kept] for name, values in rows.items()}


def _standardised(rows: Sequence[Estimates], standard: Standard) -> list[Estimates]:
    """For each stratum, the weighted mean of its age bands' survival, and the sums of their counts."""
    shares, combined = standard.shares, []
    for first in range(0, len(rows), len(shares)):
        bands = rows[first : first + len(shares)]
        weighted = [(share, band) for share, band in zip(shares, bands, strict=True) if share]
        row = dict(bands[0])
        row |= {
            name: np.sum([band[name] for band in bands], 0)
            for name in ("at_risk", "events", "expected", "person_years")
        }
        row |= {name: np.sum([share * band[name] for share, band in weighted], 0) for name in _SURVIVALS}
        row["net_survival_se"] = np.sqrt(
            np.sum([(share * band["net_survival_se"]) ** 2 for share, band in weighted], 0)
        )
        combined.append(row)
    return combined


def _with_limits(rows: Estimates, level: float, ci: str) -> Block:
    """Net survival may be above 1, and so may its limits."""
    value = rows["net_survival"]
    se = np.where(value == 0, np.nan, rows["net_survival_se"])
    return {**rows, **with_limits("net_survival", value, se, level, ci, math.inf)}


def _empty_notes(keys: pa.Table, rows: Sequence[Estimates]) -> list[str]:
    return note_on(
        keys,
        (np.isnan(each["expected_survival"]).any() for each in rows),
        "Estimates are empty past the last follow-up, and once nobody has been at risk for over a month{where}. "
        "Wider strata, age bands or study window may give some.",
    )
