"""A life table from the numbers at risk, events and losses in each band."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from survdb.analyses.lifetable.estimate import checked, life_table
from survdb.analyses.lifetable.options import LifetableOptions
from survdb.common.arrays import Floats, floats
from survdb.common.atomic import PathLike
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import Pairs, find_columns, match_column
from survdb.database.templates import step
from survdb.engine.opening import InputOptions
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.engine.row_validator import Check
from survdb.errors import SurvdbError
from survdb.estimators.actuarial import effective_at_risk
from survdb.estimators.rate_model import Mask
from survdb.tables.grouping import Groups, Positions, group_rows
from survdb.tables.layout import Schedule, band_text, in_years, place, some_places, spread
from survdb.tables.row_source import as_number, count_checks, open_row_source


class NumbersAtRisk:
    """Rows that each give a band's number at risk at its start, its events and its losses."""

    def __init__(
        self,
        source: Any,
        *,
        at_risk: str | None = None,
        events: str | None = None,
        lost: str | None = None,
        person_years: str | None = None,
        define: Pairs = None,
        where: str | None = None,
        on_invalid: str = "stop",
        rejects: PathLike | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """The arguments are those of the public `LifeTableCounts`."""
        self._input = given = open_row_source(source, define, where, on_invalid, rejects, options)
        found = {
            "at_risk": given.needed_column("at_risk", at_risk),
            "events": given.needed_column("events", events),
            "lost": given.optional_column("lost", lost),
            "person_years": given.optional_column("person_years", person_years),
        }
        # A life table that survdb saved has these too.
        if (entered := match_column("entered", given.columns)) and entered not in found.values():
            found |= {"entered": entered, "effective_at_risk": match_column("effective_at_risk", given.columns)}
        self._counts = {part: column for part, column in found.items() if column}

    def life_table(self, options: LifetableOptions) -> Table:
        options, followup = checked(options, "actuarial"), options.followup
        given, counts = self._input, self._counts
        strata = find_columns(options.by, given.columns, "--by")
        scale, sides = _band_columns(given.columns, strata)
        if sides and followup is not None:
            raise SurvdbError(f"The table has its own bands, in {sides['lower']}. Leave out --followup.")
        columns = counts | sides
        rows = given.read([*strata, *columns.values()])
        parts = {part: as_number(column) for part, column in columns.items()}
        used = given.used_rows(rows, strata, parts, _checks(counts, sides))
        if used.accounting.dropped:
            raise SurvdbError("A life table cannot skip a band, so its impossible rows cannot be dropped. Mend them.")
        names = [{"name": part} for part in parts]
        table = given.extract.db.arrow(step("lifetable/bands", used=used.sql, strata=used.strata, parts=names))
        values = {part: floats(table[f"__{part}"]) for part in (*parts, "place")}
        edges, bands = _own_bands(values["lower"], values["upper"]) if sides else _in_turn(values["place"], followup)

        groups = group_rows(table, strata)
        shape = (len(groups), len(edges) - 1)
        people = {part: spread(values[part], groups.index, bands, shape) for part in counts}
        present = spread(np.ones(len(table)), groups.index, bands, shape) > 0
        _check_chain(people, present, groups, edges)
        events, time = people.pop("events"), people.pop("person_years", None)
        lost, entered = people.setdefault("lost", np.zeros(shape)), people.setdefault("entered", np.zeros(shape))
        effective = people.setdefault("effective_at_risk", effective_at_risk(people["at_risk"], lost, entered))
        notes = [
            *used.notes,
            *["Each row is taken as one year; --followup gives other bands."] * (not sides and followup is None),
        ]
        if time is None:
            time = np.maximum(effective - events / 2, 0) * np.where(np.isfinite(edges[1:]), np.diff(edges), 0)
            notes += ["Person-years take events and losses to fall in the middle of their band."] * (
                options.method == "rate"
            )
        chosen = given.options(times="counts", **counts)
        metadata = TableMetadata("lifetable", tuple(strata), {}, None, chosen, tuple(notes), used.accounting)
        return life_table(Schedule(scale, edges, groups, events, time), people, metadata, options)


def _band_columns(columns: list[str], strata: list[str]) -> tuple[str, dict[str, str]]:
    # A life table that survdb saved may run along any scale. Elsewhere, other edges may be those of a stratum.
    saved = [name.removesuffix("_from") for name in columns if name.endswith("_from") and "conditional_risk" in columns]
    for scale in (*reversed(saved), "followup", "age"):
        lower, upper = (match_column(f"{scale}_{side}", columns) for side in ("from", "to"))
        if lower and upper and lower not in strata:
            return scale, {"lower": lower, "upper": upper}
    return "followup", {}


def _checks(counts: Mapping[str, str], sides: Mapping[str, str]) -> list[Check]:
    checks = [check for part, column in counts.items() for check in count_checks(part, column)]
    leaving, present = "events" + " + lost" * ("lost" in counts), "at_risk" + " + entered" * ("entered" in counts)
    checks.append(Check("more events and losses than people at risk", f"{leaving} <= {present} + 1e-6"))
    if sides:
        checks.append(
            Check("a band's edges are missing or reversed", "isfinite(lower) AND coalesce(lower < upper, TRUE)")
        )
    return checks


def _own_bands(lower: Floats, upper: Floats) -> tuple[Floats, Positions]:
    upper = np.where(np.isnan(upper), math.inf, upper)
    edges = np.unique([lower, upper])
    bands = np.searchsorted(edges, lower)
    if (edges[bands + 1] != upper).any():
        raise SurvdbError("The table's bands overlap. Give every stratum and file the same bands.")
    return edges, bands


def _in_turn(places: Floats, followup: BreaksSpec | None) -> tuple[Floats, Positions]:
    rows = int(places.max()) + 1
    edges = np.arange(rows + 1.0) if followup is None else in_years(parse_breaks(followup, "--followup").edges)
    if len(edges) <= rows:
        raise SurvdbError(
            f"--followup makes {len(edges) - 1} bands, but a stratum has {rows} rows. Give a band for each row, "
            "and name the strata with --by."
        )
    return edges, places.astype(np.intp)


def _check_chain(people: Mapping[str, Floats], present: Mask, groups: Groups, edges: Floats) -> None:
    at_risk = people["at_risk"]
    left = at_risk + people.get("entered", 0) - people["events"] - people.get("lost", 0)
    surplus = at_risk[:, 1:] - left[:, :-1]
    # Those who enter exactly on an edge are at risk there, and not among the entries of either band.
    wrong = surplus < -1e-6 if "entered" in people else np.abs(surplus) > 1e-6
    continues = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1][:, 1:]
    places = [
        place(groups, group, f"{band_text('band', edges, band)} leaves {left[group, band]:,.10g}")
        + f" but the next starts with {at_risk[group, band + 1]:,.10g}"
        for group, band in np.argwhere(wrong & present[:, :-1] & continues)
    ]
    if places:
        losses = "" if "lost" in people else " Name the column of losses with --lost."
        raise SurvdbError(
            f"The counts do not add up: {some_places(places)}.{losses} "
            "Rows must be in the order of their bands, and several tables in one file need --by."
        )
