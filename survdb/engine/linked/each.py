"""One table for many outcomes, each over its own time at risk.

That time is everyone's time, less the time after each person's first record of the outcome. So the people are
tabulated once, and the rest of the work grows with the records and not with the number of outcomes.
"""

import math
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from survdb.common.metadata import Accounting, Setting, Table
from survdb.database.connection import Database
from survdb.database.templates import step
from survdb.engine.linked.batches import BATCH_ROWS, read_part, write_parts
from survdb.engine.linked.codes import plain_code
from survdb.engine.linked.definitions import Links
from survdb.engine.linked.follow_up import FollowUp, LinkedRegisters, registers_of, tie_notes
from survdb.engine.linked.records import clock_values
from survdb.engine.person_time import dates
from survdb.engine.person_time.bands import banded_spells_sql, calendar_sql
from survdb.engine.person_time.path_classes import PathClasses
from survdb.engine.person_time.scales import BandedScale, LexisGrid, check_size, lay_grid
from survdb.engine.person_time.tabulate import fill_cells, prepare_grid, tabulate_grid
from survdb.engine.spells.spells import Settled, Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted, listing, warning
from survdb.readers.scan import scratch_file


class _BeforeOutcomes(LinkedRegisters):
    """Gives the spells that no outcome has ended yet, and remembers how they were made."""

    follow_up: FollowUp

    def spells(self, study: Study, **wanted: Any) -> Spells:
        self.follow_up = FollowUp(self, study, also=[str(self.links.outcome)], **wanted)
        return self.follow_up.spells


def tabulate_each(
    study: Study,
    scales: Sequence[BandedScale],
    *,
    by: Sequence[str],
    cause: str | None,
    closed: str,
    year: str | float,
    complete: bool,
) -> Table:
    """As `tabulate`, with the column of --each as the first stratum."""
    study.extract.require_local("--each")
    registers = _BeforeOutcomes(**vars(registers_of(study)))
    db, column = study.db, str(registers.links.each)
    by = [name for name in by if name != column]
    prepare_grid(replace(study, links=registers), scales, by=by, cause=cause, closed=closed, year=year)
    follow_up = registers.follow_up
    spells, records = follow_up.spells, follow_up.records[str(registers.links.outcome)]
    notes = _find_outcomes(db, column, records.whole(column))
    # Until the end, an outcome and the people's strata go by one whole number, which is far quicker to group by.
    strata = spells.stratum_columns
    db.store("strata_numbers", step("linked/each_strata", spells=spells.sql, strata=strata))
    values = {
        "strata": strata,
        "combinations": max(1, db.value("SELECT count(*) FROM strata_numbers")),
        "origins": [{"name": name} for name in dict.fromkeys(spells.origins)],
    }

    def grid_of(sql: str, count: int) -> LexisGrid:
        settled = Settled(Accounting(count, count), count)
        return lay_grid(replace(spells, sql=sql, strata=("number",), settled=settled), scales, closed, str(year))

    assert spells.settled
    fill_cells(grid_of(step("linked/each_numbered", spells=spells.sql, strata=strata), spells.settled.spell_count))
    db.store("everyones_cells", "FROM cells")
    db.store("changes", "FROM cells LIMIT 0")
    check_size(db.value("SELECT (SELECT count(*) FROM outcomes) * count(*) FROM everyones_cells"))

    folder, ties = scratch_file(db), 0
    for part in _not_at_risk(follow_up, registers.links, values, folder):
        # In this order the groups being added to are few at any time, and stay in the processor's cache.
        db.store("not_at_risk", f"{part} ORDER BY stratum_1")
        times, events = (
            follow_up.in_window(step("linked/each_spells", **values, events=is_events)) for is_events in (False, True)
        )
        fill_cells(grid_of(times, db.value(f"SELECT count(*) FROM ({times})")))
        db.run("INSERT INTO changes BY NAME SELECT * REPLACE (-ticks AS ticks) FROM cells")
        ties += _add_events(grid_of(events, 0))
    shutil.rmtree(folder, ignore_errors=True)

    def subtract(_: LexisGrid, spell_count: int, plan: str) -> tuple[int, bool]:
        shifted = [{"name": each["name"], "renamed": f"stratum_{k}"} for k, each in enumerate(strata, 2)]
        db.run(step("linked/each_cells", **values | {"strata": shifted}))
        return spell_count, db.value("SELECT coalesce(min(ticks), 0) >= 0 FROM cells")

    final = replace(spells, strata=(column, *by), notes=(*spells.notes, *notes, *tie_notes(ties)))
    return Table(*tabulate_grid(lay_grid(final, scales, closed, str(year)), year, complete, make=subtract))


def _not_at_risk(follow_up: FollowUp, links: Links, values: Mapping[str, Any], folder: Path) -> list[str]:
    """The rows of sql/linked/each.sql: found a batch of people at a time, and given a few outcomes at a time."""
    db, clock, batches = follow_up.spells.db, follow_up.spells.clock, follow_up.batches
    records = follow_up.records[str(links.outcome)]
    parts = math.ceil(records.size / BATCH_ROWS)
    people = batches.of_people(follow_up.labelled(follow_up.before_window))
    for spells, own_records in zip(people, records.in_batches(batches, links.each), strict=True):
        stretches = step(
            "linked/each",
            **clock_values(clock),
            **values,
            id="id",
            records=own_records,
            spells=step("linked/each_numbered", spells=spells, strata=values["strata"]),
            several=follow_up.has_several_spells,
            ties=follow_up.has_states,
            washout=links.washout and links.washout.sql(clock),
            episodes=step("linked/steps/episodes", each=True),
        )
        with db.joins_as_written():
            write_parts(db, stretches, f"stratum_1 // {values['combinations']} % {parts}", folder)
    return [sql for number in range(parts) if (sql := read_part(folder, number))]


def _add_events(grid: LexisGrid) -> int:
    """Add the events to the table `changes`, and return the number of ties. With no time to split, bands are enough."""
    db, classes = grid.spells.db, PathClasses(grid, dates.EARLIEST, dates.LATEST)
    if grid.spells.clock.dated:
        times = [{"name": name} for name in dict.fromkeys(["entry", *grid.origins])]
        _, earliest, latest = db.rows(step("person_time/date_span", spells=grid.spells.sql, times=times))[0]
        classes = PathClasses(grid, earliest or dates.EPOCH, latest or dates.EPOCH)
        db.store("calendar", calendar_sql(classes))
    axes = [{"band": axis.band_column} for axis in grid.axes]
    with db.joins_as_written():
        banded = banded_spells_sql(classes, grid.spells.sql)
        db.run(step("linked/each_events", **grid.placeholders | {"axes": axes, "banded": banded}))
    return int(db.value("SELECT coalesce(sum(ties), 0) FROM outcome_events"))


def _find_outcomes(db: Database, column: str, records: str) -> list[str]:
    """Number the outcomes in the table `outcomes`, and return the notes on them."""
    numbered = "CAST(row_number() OVER (ORDER BY value) AS INTEGER) AS outcome"
    db.store("outcomes", f"SELECT value, count(*) AS records, {numbered} FROM ({records}) GROUP BY value")
    counts = dict(db.rows("SELECT value, records FROM outcomes"))
    db.run("DELETE FROM outcomes WHERE value IS NULL")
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
