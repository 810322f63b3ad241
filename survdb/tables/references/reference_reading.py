"""Reads a table of reference rates: which column is which, its bands, and its strata."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survdb.common.arrays import Floats, float_column, picked
from survdb.common.metadata import Edge, Setting
from survdb.common.names import Names, Pairs, as_list, as_pairs, find_column, match_column
from survdb.engine.person_time.scales import check_size
from survdb.errors import SurvdbError, advice, listing, one_of, warning
from survdb.estimators.poisson import divide
from survdb.tables.band_columns import BandColumns, LabelledBands, find_band_columns, read_bands
from survdb.tables.bands import Band, NoBand, all_edges, as_breaks, position, span
from survdb.tables.grouping import Flags, Positions, group_rows
from survdb.tables.label_words import sexes_of
from survdb.tables.references.reference_rates import SCALES, ReferenceRates
from survdb.tables.references.side_table import SideTable, open_side_table

_OPTION = "--reference-column"
_EPI_NAMES = {"age": "A", "period": "P"}
_ESTIMATES = ("rate_lower", "rate_upper", "unreliable", "observed_rate", "Crude Rate")
_HAZARD_NAMES = ("hazard", "haz", "mx")
_USUAL_NAMES = {
    # A model's predictions come with the events that it was fitted to.
    "events": ("fitted_events", "events", "deaths", "cases", "D"),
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
class _Values:
    hazards: Floats  # for each row; NaN where there is none
    columns: tuple[str, ...]
    reading: str  # how they were read, for a note
    doubt: str = ""  # why that may be wrong


def read_reference_rates(
    source: Any,
    columns: Sequence[str],
    *,
    reference_column: Pairs = None,
    reference_per: float | None = None,
    carry_forward: Names = None,
    cause: str | None = None,
    open_from_age: float = np.inf,
    across: Sequence[str] = (),
) -> ReferenceRates:
    """`columns` are the input's. Those that the reference has too are its strata.

    With `cause`, that column is one of the strata, and the reference must have rates for each cause.
    A reference that reaches `open_from_age` has its last age carried forward unasked.
    `across` is the --across of the input, which serves a wide reference too.
    """
    pairs = _column_pairs(reference_column)
    figures = [
        *itertools.chain(*_USUAL_NAMES.values()),
        "population",
        *(pairs[role] for role in _USUAL_NAMES if role in pairs),
    ]
    # With a cause, columns side by side hold the rates of the causes.
    if_wide = () if cause else across
    side = open_side_table(source, "--reference-rates", figures, as_list(pairs.get("across")), if_wide)
    named = {
        find_column(role, [*SCALES, *_USUAL_NAMES, *columns], _OPTION): find_column(
            column, side.columns, f"{_OPTION} {role}"
        )
        for role, column in pairs.items()
        if role != "across"
    }
    asked = ("period" if part == "year" else part for part in _items(carry_forward))
    carried = sorted({one_of("--carry-forward", part, SCALES) for part in asked})
    scales = {scale: each for scale in SCALES if (each := _band_columns(side, scale, named))}
    found = {role: named.get(role) or side.usual(names) for role, names in _USUAL_NAMES.items()}
    # A table that gives no more than deaths and people, as CDC WONDER's do, has its person-years in those people.
    people = side.usual(["population"]) if [role for role in found if found[role]] == ["events"] else None
    side, labelled = side.in_bands(scales.values(), found["events"], found["person_years"] or people)
    bands = {scale: _with_last_end(side, each) for scale, each in labelled.items()}
    if people:
        side, found["person_years"] = _as_person_years(side, people, bands.get("period")), people
    edges = {scale: _edges(side, scale, each) for scale, each in bands.items()}
    oldest = edges.get("age", [None])[-1]
    if isinstance(oldest, float) and oldest >= open_from_age:
        carried = sorted({*carried, "age"})

    taken = {name for each in scales.values() for name in each.names} | {*named.values(), side.value_column, people}
    taken |= {match_column(name, side.columns) or "" for name in itertools.chain(_ESTIMATES, *_USUAL_NAMES.values())}
    if match_column("qx", side.columns):
        # A life table's deaths, and not the cohort's diagnosis.
        taken.add(match_column("dx", side.columns) or "")
    strata = {name: column for name, column in named.items() if name not in (*SCALES, *_USUAL_NAMES)}
    strata = {
        name: column for column in side.columns if column not in taken and (name := match_column(column, columns))
    } | strata
    if (outcome := match_column("cause", strata)) and outcome != cause:
        raise side.error(f"these rates are by cause. Use rates for one outcome, or give:{advice('--cause', outcome)}")
    spare = [name for name in side.columns if name not in taken and name not in strata.values()]
    ages = np.array([band.lower for band in bands["age"]]) if "age" in bands else np.zeros(len(side.table))
    if cause is None or cause in strata:
        values = [_read_values(side, found, named, reference_per, ages, _widths(bands.get("age"), len(ages)))]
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
    withheld = np.zeros(hazards.shape, dtype=np.bool_)
    withheld[:, index[0], index[1], index[2]] = [_are_withheld(side, each.columns) for each in values]
    hazards, withheld = hazards.reshape(-1, *shape[1:]), withheld.reshape(-1, *shape[1:])
    names, reading = tuple(strata), values[0].reading
    if cause and cause not in strata:
        names, levels = (*names, cause), [(*level, each.columns[0]) for each in values for level in levels]
        reading = reading.replace(repr(values[0].columns[0]), "the column named for each cause", 1)
    for scale in [scale for scale in carried if scale in edges]:
        hazards, withheld = _carried_forward(hazards, withheld, 1 + SCALES.index(scale))
        edges[scale] = (*edges[scale][:-1], None)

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
    doubts = [each.doubt for each in values if each.doubt][:1] + _one_sex_doubts(side, spare)
    notes = (Setting(note), *side.notes, *(Setting(warning(doubt)) for doubt in doubts))
    is_end_guessed = "age" in labelled and labelled["age"].has_guessed_ends
    return ReferenceRates(names, tuple(levels), edges, hazards, chosen, notes, withheld, is_end_guessed)


def _as_person_years(side: SideTable, people: str, periods: Sequence[Band] | None) -> SideTable:
    years = float_column(side.amounts(people) * _widths(periods, len(side.table)))
    return replace(side, table=side.table.set_column(side.columns.index(people), people, years))


def _are_withheld(side: SideTable, columns: Sequence[str]) -> Flags:
    none = np.zeros(len(side.table), dtype=np.bool_)
    return np.asarray(np.any([side.withheld.get(name, none) for name in columns], axis=0))


def _one_sex_doubts(side: SideTable, unused: Sequence[str]) -> list[str]:
    """One sex's life table would be applied to everybody, unless the input has a column to match it with."""
    for name in unused:
        values = side.table[name].unique().to_pylist()
        if len(values) == 1 and sexes_of(values) and len(values[0]) > 1:
            return [
                f"The reference rates are those of {name} {values[0]!r}, and were applied to everybody, since the "
                f"input has no column {name!r}. If it has both sexes, give rates for both, and match the columns "
                f"with {_OPTION}."
            ]
    return []


def _items(texts: Names) -> list[str]:
    return [part.strip() for text in as_list(texts) for part in text.split(",") if part.strip()]


def _column_pairs(pairs: Pairs) -> dict[str, str]:
    """Roles, and columns of the input, to columns of the reference."""
    if not isinstance(pairs, Mapping):
        pairs = [item if "=" in item else f"rate={item}" for item in _items(pairs)]
    return as_pairs(pairs, _OPTION, "ROLE=COL, such as rate=lung or sex=gender")


def _band_columns(side: SideTable, scale: str, named: Mapping[str, str]) -> BandColumns | None:
    others = [column for role, column in named.items() if role != scale]
    found = find_band_columns([name for name in side.columns if name not in others], scale, named.get(scale))
    if found and found.is_doubtful and read_bands(side.table, found).bands.are(NoBand.UNREADABLE).any():
        found = None
    if found is None and _EPI_NAMES[scale] in side.columns:
        return BandColumns(scale, _EPI_NAMES[scale], guessed=True)
    return found


def _with_last_end(side: SideTable, labelled: LabelledBands) -> list[Band]:
    """Where only lower edges are given, the last band is as wide as the one before: more has to be asked for."""
    columns, bands, ordered = labelled.columns, labelled.bands.of_each_row, labelled.bands.known
    last, widths = ordered[-1], [band.years or 0.0 for band in ordered[:-1]]
    if not labelled.are_bare(np.ones(len(bands), dtype=np.bool_)) or not isinstance(last.lower, float):
        return bands
    for k, band in enumerate(ordered[:-1]):
        # A row that is missing would silently widen the band before it.
        others = widths if columns.scale == "period" else widths[max(k - 1, 0) : k] + widths[k + 1 : k + 2]
        is_wide = widths[k] > min(others, default=np.inf) + 1e-6
        if is_wide and (columns.scale == "period" or (len(others) == 2 and others[0] == others[1])):
            raise side.error(
                f"the {columns.scale} band {band.label(columns.scale)} is wider than others, as if rows were missing. "
                f"Add them, or give each band's end in a column {columns.scale}_to."
            )
    closed = replace(last, upper=last.lower + (widths[-1] if widths else 1.0))
    return [closed if band == last else band for band in bands]


def _edges(side: SideTable, scale: str, bands: Sequence[Band]) -> tuple[Edge, ...]:
    """A band that no row has stays as a hole, which is an error once person-time falls in it."""
    ordered = sorted(set(bands), key=lambda band: span(scale, band))
    for earlier, later in itertools.pairwise(ordered):
        if position(scale, earlier.upper) > position(scale, later.lower):
            raise side.error(
                f"the {scale} bands {earlier.label(scale)} and {later.label(scale)} overlap. Use one set of bands."
            )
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
) -> list[_Values]:
    """The rates of a reference that has a column for each cause."""
    if not spare or named.keys() & _USUAL_NAMES.keys() or any(map(side.usual, _USUAL_NAMES.values())):
        raise SurvdbError(
            f"--cause {cause} needs reference rates for each cause, since all-cause rates say nothing of how many "
            f"events of one cause to expect. Give the reference a column {cause!r}, or name its column of causes with "
            f"{_OPTION} {cause}=COL, or give it a column of rates named for each cause. Or leave --cause out."
        )
    return [_read_rates(side, column, per, ages) for column in spare]


def _refuse_duplicates(side: SideTable, cells: Positions, spare: Sequence[str]) -> None:
    repeated = np.flatnonzero(np.bincount(cells)[cells] > 1)
    if not len(repeated):
        return
    rows = np.flatnonzero(cells == cells[repeated[0]])
    differing = [name for name in spare if len(set(picked(side.table[name], rows).to_pylist())) > 1]
    remedy = (
        f"They differ in {listing(map(repr, differing))}, which the input lacks. Say what it is with {_OPTION}, as "
        f"in age={differing[0]}, period={differing[0]} or INPUT_COLUMN={differing[0]}; or keep one row for each cell."
        if differing
        else "Keep one row for each cell."
    )
    raise side.error(f"rows {side.rows(rows)} give rates for the same cell. {remedy}")


def _carried_forward(hazards: Floats, withheld: Flags, axis: int) -> tuple[Floats, Flags]:
    """Each line of cells keeps its last rate to the end, even if that is withheld. Holes before that rate stay."""
    steps = np.indices(hazards.shape)[axis]
    last = np.where(np.isnan(hazards) & ~withheld, 0, steps).max(axis, keepdims=True)
    source = np.minimum(steps, last)
    return np.take_along_axis(hazards, source, axis), np.take_along_axis(withheld, source, axis)


def _read_values(
    side: SideTable,
    found: Mapping[str, str | None],
    named: Mapping[str, str],
    per: float | None,
    ages: Floats,
    widths: Floats,
) -> _Values:
    """`found` maps roles to columns, of which the user chose the `named`. `ages` and `widths` describe each row."""
    events, time, rate = found["events"], found["person_years"], found["rate"] or side.value_column
    kinds = {"counts" if role in ("events", "person_years") else role for role in _USUAL_NAMES if role in named}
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
        doubt = _other_rates_doubt(side, rate, hazards) if rate and not kinds else ""
        return _Values(hazards, (events, time), f"{events!r} over {time!r}", doubt)
    if kind == "rate" and rate:
        return _read_rates(side, rate, per, ages)
    if column := found.get(kind):
        if per is not None:
            raise side.error(f"--reference-per is for rates, and {column!r} holds probabilities. Leave it out.")
        return _from_probabilities(side, column, kind == "survival", ages, widths)
    raise side.error(
        f"which of the columns {listing(side.columns)} holds the rates? Name it with --reference-column rate=COL and "
        "its multiplier with --reference-per, or name events=COL,person_years=COL, or probability=COL. If "
        "the headings are the values of a stratum, name it with --reference-column across=NAME."
    )


def _read_rates(side: SideTable, column: str, per: float | None, ages: Floats) -> _Values:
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
    doubt = f"At {column!r} per {unit}, the reference is above any death rate. Check --reference-per."
    return _Values(rates / per, (column,), f"{column!r} per {unit}", doubt * (not _are_plausible(rates / per, ages)))


def _other_rates_doubt(side: SideTable, column: str, hazards: Floats) -> str:
    """A column of rates that is not the counts' own rate, to any multiplier, may be the smoothed one that was meant."""
    try:
        ratios = divide(side.amounts(column), hazards)
    except SurvdbError:
        return ""
    ratios = ratios[ratios > 0]
    if not len(ratios) or np.mean(np.abs(ratios / np.median(ratios) - 1)) < 0.02:
        return ""
    return (
        f"The reference's counts were used, but its column {column!r} has other rates. To use those, name it with "
        f"{_OPTION} and its multiplier with --reference-per."
    )


def _are_plausible(hazards: Floats, ages: Floats) -> bool:
    return not (hazards > np.where(ages < _OLD_AGE, 1.0, _HIGHEST_HAZARD)).any()


def _from_probabilities(side: SideTable, column: str, surviving: bool, ages: Floats, widths: Floats) -> _Values:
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
    return _Values(hazards, (column,), f"{column!r} as {meaning}")
