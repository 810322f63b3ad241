"""Wider bands and fewer strata for a person-time table."""

from dataclasses import replace

from survdb.common.metadata import Table
from survdb.common.names import Names, find_column, find_columns
from survdb.database.connection import Database
from survdb.engine.opening import open_extract
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs
from survdb.errors import SurvdbError
from survdb.tables.counts.sheet import Sheet
from survdb.tables.counts.table import Layout, add_up, asked_scales
from survdb.tables.counts.tally import read_tally


def collapse(
    cells: Table,
    *,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    followup: BreaksSpec | None = None,
    scale: ScaleSpecs = None,
    cause: str | None = None,
    complete: bool = False,
) -> Table:
    """Whatever is not named is summed over: see `PersonTime.collapse`."""
    table, before = cells
    strata = find_columns(by, before.strata, "by")
    if cause and find_column(cause, before.strata, "cause") != before.cause:
        raise SurvdbError(f"cause: this table does not count events by {cause!r}. Name it in `by` instead.")
    before.refuse_adding([name for name in before.strata if name not in strata])
    kept_cause = before.cause if cause or before.cause in strata else None
    asked = asked_scales(age, period, followup, scale)
    for name in asked.keys() - before.edges.keys():
        raise SurvdbError(f"This table has no {name} bands. Ask for them when it is made.")
    edges = {name: wanted or before.edges[name] for name, wanted in asked.items()}
    layout = Layout([name for name in strata if name != kept_cause], kept_cause, edges, complete)
    after = replace(layout.metadata, options=before.options, notes=before.notes, accounting=before.accounting)
    after = replace(after, same_time=before.same_time)
    if not len(table):
        return Table(table.select([*after.key_columns, "events", "person_years"]), after)
    with Database() as db:
        counts = open_extract(table.select([*before.key_columns, "events", "person_years"]), db)
        sheet = Sheet(counts, events="events", time="person_years", known=before)
        tally = read_tally(sheet, before.strata, before.edges)
        table, totals, _ = add_up(tally, tally, layout, tally.accounting, before.cause)
    accounting = before.accounting and replace(
        before.accounting,
        events_off_table=before.accounting.events_off_table + totals.events_off_table,
        person_years_off_table=before.accounting.person_years_off_table + totals.person_years_off_table,
    )
    return Table(table, replace(after, accounting=accounting))
