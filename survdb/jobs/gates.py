"""Checks that keep a bad extract from replacing good tables."""

import contextlib
import math
from collections.abc import Collection, Mapping
from typing import Any

from survdb.errors import SurvdbError, counted
from survdb.jobs.values import known_keys

# rows_read, rows_dropped, events and person_years, as in survdb_versions; and the number of warnings.
Totals = Mapping[str, Any]

# Each limits the change in one total, up or down, since the current version.
_CHANGES = {
    "max_events_change": ("events", "events"),
    "max_person_years_change": ("person_years", "person-years"),
    "max_rows_change": ("rows_read", "rows read"),
}
_GATES = ("max_dropped", "min_rows", *_CHANGES, "strict")


class GateError(SurvdbError):
    """A table failed one of the job's gates, so nothing was published."""


def read_gates(value: object, place: str) -> dict[str, float | None]:
    """`false` turns off, for one table, a gate that the job has."""
    gates = known_keys(value, _GATES, place)
    return {gate: None if limit is False else _limit(gate, limit, f"{place}: {gate}") for gate, limit in gates.items()}


def _limit(gate: str, limit: object, place: str) -> float:
    if gate == "strict":
        if limit is True:
            return True
        raise SurvdbError(f"{place} must be true or false, without quotes.")
    if gate == "min_rows":
        if type(limit) is int and limit >= 0:
            return limit
        raise SurvdbError(f"{place} must be a whole number of rows.")
    if isinstance(limit, str) and limit.endswith("%"):
        with contextlib.suppress(ValueError):
            if 0 <= (percent := float(limit[:-1])) < math.inf:
                return percent / 100
    # A bare 5, or 1, may well be meant as a percentage, and would let everything through.
    if isinstance(limit, int | float) and 0 <= limit < 1:
        return limit
    raise SurvdbError(f'{place} must be a percentage such as "5%", or a share below 1 such as 0.05.')


def extract_gates(gates: Mapping[str, float | None]) -> dict[str, float]:
    """Those that judge one extract by itself, and so can fail a table that has not changed."""
    return {gate: limit for gate, limit in gates.items() if limit is not None and gate not in _CHANGES}


def check_gates(
    gates: Mapping[str, float | None], new: Totals, old: Totals | None, *, withheld: Collection[str] = ()
) -> tuple[list[str], list[str]]:
    """What fails, and notes on the gates that cannot be applied. Messages hold no count of events.

    Nor do they hold a share from which one of the `withheld` totals could be worked out.
    """
    failures, notes = [], []
    # An export that stopped after its header needs no gate to be known for bad.
    if new["rows_read"] == 0 and old is not None and old["rows_read"] != 0 and "min_rows" not in gates:
        failures.append("the input has no rows")
    for gate, limit in gates.items():
        if limit is None or (gate in _CHANGES and old is None):
            continue
        if gate == "strict":
            failures += [f"it has {counted(new['warnings'], 'warning')}, and strict allows none"] * bool(
                new["warnings"]
            )
            continue
        total, noun = _CHANGES.get(gate, ("rows_read", "rows read"))
        now = new[total]
        was = old[total] if old is not None and gate in _CHANGES else now
        if now is None or was is None:
            notes.append(f"The gate {gate} was not applied: there is no comparable total of {noun}.")
        elif gate == "min_rows":
            if now < limit:
                failures.append(f"fewer rows were read than min_rows, which is {limit:,}")
        elif gate == "max_dropped":
            if _exceeds(new["rows_dropped"], limit * now):
                share = "too many" if withheld else _percent(new["rows_dropped"] / now)
                failures.append(f"{share} of the rows were dropped, and max_dropped is {_percent(limit)}")
        elif _exceeds(abs(now - was), limit * was):
            size = f"by {_percent(abs(now - was) / was)}" if was else "from none"
            size = "too far" if total in withheld else size
            failures.append(f"{noun} {'rose' if now > was else 'fell'} {size}, and {gate} is {_percent(limit)}")
    return failures, notes


def _exceeds(amount: float, allowed: float) -> bool:
    return amount > allowed and not math.isclose(amount, allowed, rel_tol=1e-12)


def _percent(share: float) -> str:
    return f"{share * 100:,.0f}%" if share >= 1 else f"{share * 100:.3g}%"
