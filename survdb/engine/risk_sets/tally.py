"""Counts the entries, exits and events of each stratum at each distinct time, in one scan."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from survdb.common.arrays import Floats, floats
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time import dates
from survdb.engine.risk_sets.timeline import WIDEST_TIE_TICKS, merge_ties
from survdb.engine.spells.spells import Spells
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Tally:
    strata: "pa.Table"  # the values of each numbered stratum
    causes: "pa.Table | None"  # likewise
    changes: dict[str, Floats]  # the columns of sql/curve/changes.sql

    @property
    def spell_count(self) -> int:
        return int(self.changes["exits"].sum())


def tally_sql(spells: Spells) -> str:
    """The query that reads people. Time runs from the first origin of `spells`, or is as recorded if there is none."""
    calendar_zero = literal(dates.EPOCH) if spells.clock.dated else "0"
    return step(
        "curve/tally",
        **_layout(spells),
        spells=spells.sql,
        origin=spells.origins[0] if spells.origins else calendar_zero,
        # Merging ties must never bring a longer spell's two ends together.
        instant=0 if spells.clock.dated else WIDEST_TIE_TICKS,
    )


def tally(spells: Spells) -> Tally:
    db, layout = spells.db, _layout(spells)
    spells.study.extract.aggregate("tally", tally_sql(spells))
    strata = number_strata(spells, "tally")
    causes = None
    if spells.cause:
        db.store("causes", step("curve/causes"))
        causes = db.arrow(f"SELECT cause AS {quote(spells.cause)} FROM causes ORDER BY causes.cause_number")
    table = db.arrow(step("curve/changes", **layout))
    db.run("DROP TABLE tally")
    changes = {name: floats(table[name]) for name in table.column_names}
    if not spells.clock.dated:
        changes["time"] = merge_ties(changes["time"])
    return Tally(strata, causes, changes)


def number_strata(spells: Spells, table: str) -> "pa.Table":
    """Fill the table `strata` with those found in `table`, and return their values in order."""
    spells.db.store("strata", step("curve/strata", strata=spells.stratum_columns, table=table))
    return spells.db.arrow(step("curve/labels", strata=spells.stratum_columns)).select(list(spells.strata))


def each_group(columns: dict[str, Floats], key: str, groups: int) -> Iterator[dict[str, Floats]]:
    """The other columns, for the rows whose `key` is 0, then 1, and so on."""
    numbers = columns[key].astype(np.min_scalar_type(groups))
    ends = np.cumsum(np.bincount(numbers, minlength=groups))
    for rows in np.split(np.argsort(numbers, kind="stable"), ends)[:-1]:
        yield {name: values[rows] for name, values in columns.items() if name != key}


def nobody_left(lines: list[str]) -> SurvdbError:
    return SurvdbError(" ".join(["Nobody is at risk, so there is no survival to estimate.", *lines]))


def _layout(spells: Spells) -> dict[str, object]:
    return {"strata": spells.stratum_columns, "cause": spells.cause, "delayed": spells.origins != ("entry",)}
