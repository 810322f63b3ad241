"""One table for many outcomes, each over its own time at risk.

That time is everyone's time, less the time after each person's first record of the outcome. So the people are
tabulated once, and the rest of the work grows with the records and not with the number of outcomes.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from survdb.common.metadata import Accounting, Setting, Table
from survdb.database.templates import step
from survdb.engine.linked.codes import plain_code
from survdb.engine.linked.follow_up import FollowUp, LinkedRegisters, registers_of, tie_notes
from survdb.engine.linked.records import BATCH_ROWS, clock_values
from survdb.engine.person_time.scales import Grid, TimeScale, check_size
from survdb.engine.person_time.tabulate import fill_cells, prepare_grid, tabulate_grid
from survdb.engine.spells.spells import Settled, Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted, listing, warning


class _BeforeOutcomes(LinkedRegisters):
    """Gives the spells that no outcome has ended yet, and remembers how they were made."""

    follow_up: FollowUp

    def spells(self, study: Study, **wanted: Any) -> Spells:
        self.follow_up = FollowUp(self, study, also=[str(self.links.outcome)], **wanted)
        return self.follow_up.spells


def tabulate_each(
    study: Study, scales: Sequence[TimeScale], *, by: Sequence[str], complete: bool, year: str | float, **options: Any
) -> Table:
    """As `tabulate`, with the column of --each as the first stratum."""
    study.extract.require_local("--each")
    registers = _BeforeOutcomes(**vars(registers_of(study)))
    db, links = study.db, registers.links
    column, by = str(links.each), [name for name in by if name != links.each]
    everyone = prepare_grid(replace(study, links=registers), scales, by=by, year=year, **options)
    follow_up, spells = registers.follow_up, everyone.spells
    records = follow_up.records[str(links.outcome)]
    batches = records.batches(max(1, math.ceil(records.size / BATCH_ROWS)), value=column, by="value")
    notes = _find_outcomes(study, column, batches)

    times = dict.fromkeys(origin for origin in spells.origins if origin != "entry")
    renamed = {f"stratum_{k}": f"stratum_{k + 1}" for k, _ in enumerate(by, 1)} | {name: name for name in times}
    carried = [{"name": name, "renamed": new} for name, new in renamed.items()]

    def grid_of(sql: str, count: int) -> Grid:
        settled = Settled(Accounting(count, count), count)
        return replace(everyone, spells=replace(spells, sql=sql, strata=(column, *by), settled=settled))

    assert spells.settled
    shifted = "".join(f"{name} AS {new}, " for name, new in renamed.items())
    whole = f"SELECT 0 AS stratum_1, {shifted}entry, exit, event FROM (\n{spells.sql}) AS spells\n"
    fill_cells(grid_of(whole, spells.settled.spell_count))
    db.store("everyones_cells", "FROM cells")
    check_size(db.value("SELECT (SELECT count(*) FROM outcomes) * count(*) FROM everyones_cells"))

    parts, ties = [], 0
    for batch in batches:
        stretches = step(
            "linked/each",
            **clock_values(spells.clock),
            id="id",
            records=batch,
            spells=follow_up.labelled(follow_up.before_window),
            carried=carried,
            several=follow_up.has_several_spells,
            ties=follow_up.has_states,
            washout=links.washout and links.washout.sql(spells.clock),
            episodes=step("linked/steps/episodes", each=True),
        )
        db.store("not_at_risk", stretches)
        for events, figures in ((True, "0 AS ticks"), (False, "-ticks AS ticks")):
            sql = follow_up.window.cut(step("linked/each_spells", carried=carried, events=events))
            count, _, tied = db.rows(step("linked/count", spells=sql, several=False, ties=events))[0]
            fill_cells(grid_of(sql, count))
            parts.append({"table": f"outcome_cells_{len(parts)}"})
            db.store(parts[-1]["table"], f"SELECT * REPLACE ({figures}) FROM cells")
            ties += tied

    def subtract(_: Grid, spell_count: int, plan: str) -> tuple[int, bool]:
        db.store("cells", step("linked/each_cells", parts=parts))
        for table in ("not_at_risk", "everyones_cells", "outcomes", *(part["table"] for part in parts)):
            db.run(f"DROP TABLE {table}")
        return spell_count, db.value("SELECT coalesce(min(ticks), 0) >= 0 FROM cells")

    final = replace(spells, strata=(column, *by), notes=(*spells.notes, *notes, *tie_notes(ties)))
    return Table(*tabulate_grid(replace(everyone, spells=final), year, complete, make=subtract))


def _find_outcomes(study: Study, column: str, batches: Sequence[str]) -> list[str]:
    """Fill the table `outcomes`, and return the notes on them."""
    db = study.db
    db.store(
        "outcomes",
        " UNION ALL ".join(f"SELECT value AS outcome, count(*) AS n FROM ({sql}) GROUP BY 1" for sql in batches),
    )
    counts = dict(db.rows("FROM outcomes"))
    db.run("DELETE FROM outcomes WHERE outcome IS NULL")
    empty = counts.pop(None, 0)
    if not counts:
        raise SurvdbError(f"--each {column}: no record has a value there, so there are no outcomes. Check `codes`.")
    notes: list[str] = [
        Setting(
            f"Each {column!r} is an outcome of its own, and whoever has had it is left out of that outcome only. "
            "The totals of events and person-years are sums over all of them."
        )
    ]
    if empty:
        notes.append(f"With no {column!r}, and so no outcome: {counted(empty, 'record')}.")
    spellings = defaultdict(list)
    for value in (each for each in counts if isinstance(each, str)):
        spellings[plain_code(value)].append(value)
    if alike := sorted(sorted(values) for values in spellings.values() if values[1:]):
        text = f"Some values of {column!r} differ only in dots or case, as {listing(map(repr, alike[0]))} do"
        fix = f"define = {{ {column} = \"upper(replace({column}, '.', ''))\" }}"
        notes.append(warning(f"{text}, and count as different outcomes. To join them, give the records {fix}."))
    return notes
