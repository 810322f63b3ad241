"""Counts the entries, exits and events of each stratum at each distinct time, in one scan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from survdb.common.arrays import Floats, floats
from survdb.common.levels import are_bands, sorted_levels
from survdb.database.connection import Database
from survdb.database.templates import literal, step
from survdb.engine.person_time import dates
from survdb.engine.risk_sets.timeline import WIDEST_TIE_TICKS, merge_ties
from survdb.engine.spells.overlaps import has_several_spells
from survdb.engine.spells.spells import Spells
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    import pyarrow as pa

# Each curve is estimated by itself in Python, which takes about half a millisecond.
MOST_CURVES = 50_000


@dataclass(frozen=True)
class TimeCounts:
    strata: "pa.Table"  # the values of each numbered stratum
    causes: "pa.Table | None"  # likewise
    changes: dict[str, Floats]  # the columns of sql/curve/changes.sql
    spell_count: int  # before a person's consecutive spells were joined


def tally(spells: Spells, paired: bool = False) -> TimeCounts:
    """Time runs from the first origin of `spells`, or is as recorded if there is none.

    With `paired`, spells that end together are counted apart by their entries.
    """
    db = spells.db
    joined = unbroken(spells)
    calendar_zero = literal(dates.EPOCH) if spells.clock.dated else "0"
    values = {
        "strata": spells.stratum_columns,
        "cause": spells.cause,
        "delayed": spells.origins != ("entry",),
        "paired": paired,
        "joined": joined is not spells,
        "origin": spells.origins[0] if spells.origins else calendar_zero,
        # Merging ties must never bring a longer spell's two ends together.
        "instant": 0 if spells.clock.dated else WIDEST_TIE_TICKS,
    }
    spells.study.extract.aggregate("tally", step("curve/tally", **values, spells=joined.sql))
    strata, causes = number_strata(spells, "tally"), None
    if spells.cause:
        with_events = "tally WHERE exit_time IS NOT NULL AND events > 0"
        causes = _number(db, "causes", with_events, {"cause": spells.cause})
    spell_count = int(db.value("SELECT coalesce(sum(pieces), 0) FROM tally WHERE exit_time IS NOT NULL"))
    table = db.arrow(step("curve/changes", **values))
    db.run("DROP TABLE tally")
    changes = {name: floats(table[name]) for name in table.column_names}
    if not spells.clock.dated:
        changes["time"] = merge_ties(changes["time"])
    return TimeCounts(strata, causes, changes, spell_count)


def unbroken(spells: Spells, closed_right: bool = False) -> Spells:
    """With a person's consecutive spells as one, so that the cut between them is no loss and no entry."""
    if "entry" in spells.origins or not has_several_spells(spells):
        return spells
    # People with different births may share an id that is only a filler.
    person = dict.fromkeys(["id", *spells.origins, *["birth"] * bool(spells.study.birth)])
    sql = step(
        "risk_sets/unbroken_spells",
        spells=spells.sql,
        strata=spells.stratum_columns,
        cause=spells.cause,
        person=", ".join(person),
        closed_right=closed_right,
    )
    return replace(spells, sql=sql)


def number_strata(spells: Spells, table: str) -> "pa.Table":
    """Fill the table `strata` with those found in `table`, and return their values in order."""
    names = {column["name"]: name for column, name in zip(spells.stratum_columns, spells.strata, strict=True)}
    strata = _number(spells.db, "strata", table, names)
    if len(strata) > MOST_CURVES:
        raise SurvdbError(
            f"{', '.join(spells.strata)} makes {len(strata):,} strata, and at most {MOST_CURVES:,} can each have "
            "estimates of this kind. Name fewer or coarser columns. A person's id is no stratum: it belongs with --id."
        )
    return strata


def _number(db: Database, table: str, rows: str, names: dict[str, str]) -> "pa.Table":
    """Fill `table` with the numbered keys of `rows`, and return them in order under the user's `names`."""
    keys = [{"name": name, "order": _order(db, rows, name)} for name in names]
    db.store(table, step("risk_sets/numbered", keys=keys, rows=rows))
    numbered = db.arrow(f"FROM {table} ORDER BY number")
    return numbered.rename_columns([*names.values(), "", ""]).select(range(len(names)))


def _order(db: Database, rows: str, column: str) -> str:
    """SQL to sort a key by: itself or, if its levels are bands of a number, their place."""
    levels = [level for (level,) in db.rows(f"SELECT DISTINCT CAST({column} AS VARCHAR) FROM {rows}") if level]
    return f"list_position({literal(sorted_levels(levels))}, {column})" if levels and are_bands(levels) else column


def each_group(columns: dict[str, Floats], key: str, groups: int) -> Iterator[dict[str, Floats]]:
    """The other columns, for the rows whose `key` is 0, then 1, and so on."""
    numbers = columns[key].astype(np.min_scalar_type(groups))
    ends = np.cumsum(np.bincount(numbers, minlength=groups))
    for rows in np.split(np.argsort(numbers, kind="stable"), ends)[:-1]:
        yield {name: values[rows] for name, values in columns.items() if name != key}


def nobody_left(lines: list[str]) -> SurvdbError:
    return SurvdbError(" ".join(["Nobody is at risk, so there is no survival to estimate.", *lines]))
