"""Finds the values in a table of reference rates, and turns them into hazards per person-year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from survdb.common.arrays import Floats
from survdb.errors import listing
from survdb.estimators.poisson import divide
from survdb.tables.side_tables import SideTable

_HAZARD_NAMES = ("hazard", "haz", "mx")
USUAL_NAMES = {
    "events": ("events", "deaths", "cases", "D"),
    "person_years": ("person_years", "pyrs", "pyears", "Y"),
    "rate": (*_HAZARD_NAMES, "rate"),
    "probability": ("qx", "nqx"),
    # Stata's population files call it prob.
    "survival": ("px", "npx", "prob"),
}
# No life table has a hazard above 1 before the age of 90, or above this at any age.
_HIGHEST_HAZARD = 12.0
_OLD_AGE = 90


@dataclass(frozen=True)
class Values:
    hazards: Floats  # for each row; NaN where there is none
    columns: tuple[str, ...]
    reading: str  # how they were read, for a note


def read_values(side: SideTable, named: Mapping[str, str], per: float | None, ages: Floats, widths: Floats) -> Values:
    """`named` maps roles to the columns that the user chose. `ages` and `widths` describe each row's age band."""
    found = {role: named.get(role) or side.usual(names) for role, names in USUAL_NAMES.items()}
    events, time, rate = found["events"], found["person_years"], found["rate"]
    kinds = {"counts" if role in ("events", "person_years") else role for role in USUAL_NAMES if role in named}
    if len(kinds) > 1:
        raise side.error("--reference-column must name rates, counts or probabilities, and only one of these.")
    possible = {
        "counts": events and time,
        "rate": rate and (per is not None or rate.casefold() in _HAZARD_NAMES),
        "probability": found["probability"],
        "survival": found["survival"],
    }
    kind = next(iter(kinds), None) or next((kind for kind, there in possible.items() if there), "rate")
    if kind == "counts" and events and time:
        hazards = divide(side.amounts(events), side.amounts(time))
        return Values(hazards, (events, time), f"{events!r} over {time!r}")
    if kind == "rate" and rate:
        return read_rates(side, rate, per, ages)
    if column := found.get(kind):
        if per is not None:
            raise side.error(f"--reference-per is for rates, and {column!r} holds probabilities. Leave it out.")
        return _from_probabilities(side, column, kind == "survival", ages, widths)
    raise side.error(
        f"which of the columns {listing(side.columns)} holds the rates? Name it with --reference-column rate=COL and "
        "its multiplier with --reference-per, or name events=COL,person_years=COL, or probability=COL."
    )


def read_rates(side: SideTable, column: str, per: float | None, ages: Floats) -> Values:
    rates = side.amounts(column)
    if per is None:
        if column.casefold() not in _HAZARD_NAMES or not _are_plausible(rates, ages):
            raise side.error(
                f"the rates in {column!r} reach {np.nanmax(rates, initial=0):,.6g}, but per how many person-years? "
                "Say so with --reference-per, such as 1, 1000 or 100000."
            )
        per = 1
    if not 0 < per < np.inf:
        raise side.error(f"--reference-per cannot be {per}. Give a number above 0, such as 100000.")
    unit = "person-year" if per == 1 else f"{per:,.10g} person-years"
    doubt = "" if _are_plausible(rates / per, ages) else ", which is above any death rate: check --reference-per"
    return Values(rates / per, (column,), f"{column!r} per {unit}{doubt}")


def _are_plausible(hazards: Floats, ages: Floats) -> bool:
    return not (hazards > np.where(ages < _OLD_AGE, 1.0, _HIGHEST_HAZARD)).any()


def _from_probabilities(side: SideTable, column: str, surviving: bool, ages: Floats, widths: Floats) -> Values:
    given = side.amounts(column)
    dying = 1 - given if surviving else given
    with np.errstate(divide="ignore", invalid="ignore"):
        hazards = -np.log1p(-dying) / widths
    # A life table ends on a certain death, which says nothing of the hazard.
    hazards[~np.isfinite(hazards)] = np.nan
    meaning = f"the probability of {'surviving' if surviving else 'dying in'} each age band"
    if (given > 1).any() or not _are_plausible(hazards, ages):
        raise side.error(
            f"{column!r} cannot be {meaning}. Name probabilities of dying, from 0 to 1, with --reference-column "
            "probability=COL, and those of surviving with survival=COL."
        )
    return Values(hazards, (column,), f"{column!r} as {meaning}")
