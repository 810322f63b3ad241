"""Reads a table of reference rates: which column is which, its bands, and its strata."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survdb.common.arrays import Floats, picked
from survdb.common.metadata import Edge, Setting
from survdb.common.names import Names, Pairs, as_list, as_pairs, find_column, match_column
from survdb.engine.person_time.scales import check_size
from survdb.errors import SurvdbError, listing, one_of
from survdb.tables.counts.bands import Band, all_edges, as_breaks, position, span
from survdb.tables.counts.columns import BandColumns, find_band_columns
from survdb.tables.grouping import Positions, group_rows
from survdb.tables.references.reference_rates import SCALES, ReferenceRates
from survdb.tables.references.reference_values import USUAL_NAMES, Values, read_rates, read_values
from survdb.tables.side_tables import SideTable, open_side_table

_OPTION = "--reference-column"
_EPI_NAMES = {"age": "A", "period": "P"}
_ESTIMATES = ("rate_lower", "rate_upper", "unreliable")


def read_reference_rates(
    source: Any,
    columns: Sequence[str],
    *,
    reference_column: Pairs = None,
    reference_per: float | None = None,
    carry_forward: Names = None,
    cause: str | None = None,
    open_from_age: float = np.inf,
) -> ReferenceRates:
    """`columns` are the input's. Those that the reference has too are its strata.

    With `cause`, that column is one of the strata, and the reference must have rates for each cause.
    A reference that reaches `open_from_age` has its last age carried forward unasked.
    """
    # A life table has both lx and Lx, which SQL cannot tell apart. Neither is a rate.
    side = open_side_table(source, "--reference-rates", unread=["lx"])
    named = _named_columns(side, columns, reference_column)
    asked = ("period" if part == "year" else part for part in _items(carry_forward))
    carried = sorted({one_of("--carry-forward", part, SCALES) for part in asked})
    scales = {scale: found for scale in SCALES if (found := _band_columns(side, scale, named))}
    bands = {scale: _read_bands(side, found) for scale, found in scales.items()}
    edges = {scale: _edges(side, scale, each) for scale, each in bands.items()}
    oldest = edges.get("age", [None])[-1]
    if isinstance(oldest, float) and oldest >= open_from_age:
        carried = sorted({*carried, "age"})

    taken = {name for found in scales.values() for name in found.names} | set(named.values())
    taken |= {match_column(name, side.columns) or "" for name in itertools.chain(_ESTIMATES, *USUAL_NAMES.values())}
    if match_column("qx", side.columns):
        # A life table's deaths, and not the cohort's diagnosis.
        taken.add(match_column("dx", side.columns) or "")
    strata = {name: column for name, column in named.items() if name not in (*SCALES, *USUAL_NAMES)}
    strata = {
        name: column for column in side.columns if column not in taken and (name := match_column(column, columns))
    } | strata
    if (outcome := match_column("cause", strata)) and outcome != cause:
        raise side.error(f"these rates are by cause. Give --cause {outcome}, or a table of rates for one outcome.")
    spare = [name for name in side.columns if name not in taken and name not in strata.values()]
    ages = np.array([band.lower for band in bands["age"]]) if "age" in bands else np.zeros(len(side.table))
    if cause is None or cause in strata:
        values = [read_values(side, named, reference_per, ages, _widths(bands.get("age"), len(ages)))]
    else:
        values = _by_cause(side, cause, spare, named, reference_per, ages)
        spare = []

    groups = group_rows(side.table, list(strata.values()))
    keys = [picked(side.table[column], groups.first).to_pylist() for column in strata.values()]
    levels = [tuple(key[group] for key in keys) for group in range(len(groups))]
    index = [groups.index, *(_numbers(scale, bands.get(scale), edges.get(scale), len(ages)) for scale in SCALES)]
    shape = (len(groups), *(len(edges[scale]) - 1 if scale in edges else 1 for scale in SCALES))
    check_size(len(values) * int(np.prod(shape)))
    _refuse_duplicates(side, np.ravel_multi_index(index, shape), spare)
    hazards = np.full((len(values), *shape), np.nan)
    hazards[:, index[0], index[1], index[2]] = [each.hazards for each in values]
    hazards = hazards.reshape(-1, *shape[1:])
    names, reading = tuple(strata), values[0].reading
    if cause and cause not in strata:
        names, levels = (*names, cause), [(*level, each.columns[0]) for each in values for level in levels]
        reading = reading.replace(repr(values[0].columns[0]), "the column named for each cause", 1)
    for scale in [scale for scale in carried if scale in edges]:
        hazards, edges[scale] = _carried_forward(hazards, 1 + SCALES.index(scale)), (*edges[scale][:-1], None)

    depends = [*names, *(f"{scale} {as_breaks(each)}" for scale, each in edges.items())]
    note = f"The reference rates are from {side.name}: {reading}, by {'; '.join(depends) or 'nothing'}."
    note += "".join(f" Its last {scale} is carried forward." for scale in carried if scale in edges)
    note += f" Its other columns are not used: {listing(spare)}." * bool(spare)
    options = {
        "reference_rates": side.name,
        "reference_column": named or None,
        "reference_per": reference_per,
        "reference_strata": list(names),
        "carry_forward": carried,
    }
    chosen = {name: value for name, value in options.items() if value is not None}
    return ReferenceRates(names, tuple(levels), edges, hazards, chosen, (Setting(note), *side.notes))


def _items(texts: Names) -> list[str]:
    return [part.strip() for text in as_list(texts) for part in text.split(",") if part.strip()]


def _named_columns(side: SideTable, columns: Sequence[str], pairs: Pairs) -> dict[str, str]:
    """Roles, and columns of the input, to columns of the reference."""
    if not isinstance(pairs, Mapping):
        pairs = [item if "=" in item else f"rate={item}" for item in _items(pairs)]
    roles = [*SCALES, *USUAL_NAMES]
    return {
        find_column(role, [*roles, *columns], _OPTION): find_column(column, side.columns, f"{_OPTION} {role}")
        for role, column in as_pairs(pairs, _OPTION, "ROLE=COL, such as rate=lung or sex=gender").items()
    }


def _band_columns(side: SideTable, scale: str, named: Mapping[str, str]) -> BandColumns | None:
    found = find_band_columns(side.columns, scale, named.get(scale))
    if found is None and _EPI_NAMES[scale] in side.columns:
        return BandColumns(scale, _EPI_NAMES[scale], guessed=True)
    return found


def _read_bands(side: SideTable, columns: BandColumns) -> list[Band]:
    """Where only lower edges are given, the last band is as wide as the one before: more has to be asked for."""
    bands, only_lower = side.bands(columns)
    ordered = sorted(set(bands), key=lambda band: band.lower)
    last, widths = ordered[-1], [band.years or 0.0 for band in ordered[:-1]]
    if not only_lower or not isinstance(last.lower, float):
        return bands
    for k, band in enumerate(ordered[:-1]):
        # A row that is missing would silently widen the band before it.
        others = widths if columns.scale == "period" else widths[max(k - 1, 0) : k] + widths[k + 1 : k + 2]
        is_wide = widths[k] > min(others, default=np.inf) + 1e-6
        if is_wide and (columns.scale == "period" or (len(others) == 2 and others[0] == others[1])):
            raise side.error(
                f"the {columns.scale} band {band} is wider than others, as if rows were missing. Add them, or give "
                f"each band's end in a column {columns.scale}_to."
            )
    closed = replace(last, upper=last.lower + (widths[-1] if widths else 1.0))
    return [closed if band == last else band for band in bands]


def _edges(side: SideTable, scale: str, bands: Sequence[Band]) -> tuple[Edge, ...]:
    """A band that no row has stays as a hole, which is an error once person-time falls in it."""
    ordered = sorted(set(bands), key=lambda band: span(scale, band))
    for earlier, later in itertools.pairwise(ordered):
        if position(scale, earlier.upper) > position(scale, later.lower):
            raise side.error(f"the {scale} bands {earlier} and {later} overlap. Use one set of bands throughout.")
    return all_edges(scale, ordered)


def _numbers(scale: str, bands: Sequence[Band] | None, edges: Sequence[Edge] | None, rows: int) -> Positions:
    if bands is None or edges is None:
        return np.zeros(rows, dtype=np.intp)
    numbers = {position(scale, edge): number for number, edge in enumerate(edges)}
    return np.array([numbers[position(scale, band.lower)] for band in bands], dtype=np.intp)


def _widths(bands: Sequence[Band] | None, rows: int) -> Floats:
    return np.ones(rows) if bands is None else np.array([band.years or np.nan for band in bands])


def _by_cause(
    side: SideTable, cause: str, spare: Sequence[str], named: Mapping[str, str], per: float | None, ages: Floats
) -> list[Values]:
    """The rates of a reference that has a column for each cause."""
    if not spare or named.keys() & USUAL_NAMES.keys() or any(map(side.usual, USUAL_NAMES.values())):
        raise SurvdbError(
            f"--cause {cause} needs reference rates for each cause, since all-cause rates say nothing of how many "
            f"events of one cause to expect. Give the reference a column {cause!r}, or name its column of causes with "
            f"{_OPTION} {cause}=COL, or give it a column of rates named for each cause. Or leave --cause out."
        )
    return [read_rates(side, column, per, ages) for column in spare]


def _refuse_duplicates(side: SideTable, cells: Positions, spare: Sequence[str]) -> None:
    repeated = np.flatnonzero(np.bincount(cells)[cells] > 1)
    if not len(repeated):
        return
    rows = np.flatnonzero(cells == cells[repeated[0]])
    differing = [name for name in spare if len(set(picked(side.table[name], rows).to_pylist())) > 1]
    advice = (
        f"They differ in {listing(map(repr, differing))}, which the input lacks. Say what it is with {_OPTION}, as "
        f"in age={differing[0]}, period={differing[0]} or INPUT_COLUMN={differing[0]}; or keep one row for each cell."
        if differing
        else "Keep one row for each cell."
    )
    raise side.error(f"rows {side.rows(rows)} give rates for the same cell. {advice}")


def _carried_forward(hazards: Floats, axis: int) -> Floats:
    """Each line of cells keeps its last rate to the end. Holes before that rate stay."""
    lines = np.moveaxis(hazards, axis, -1)
    steps = np.arange(lines.shape[-1])
    last = np.where(np.isnan(lines), 0, steps).max(-1, keepdims=True)
    return np.moveaxis(np.take_along_axis(lines, np.minimum(steps, last), -1), -1, axis)
