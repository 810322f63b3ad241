"""Adds tallies up into a person-time table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from survdb.common.metadata import Accounting, Edge, TableMetadata
from survdb.common.names import as_pairs, name_taken
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.engine.person_time.scales import ScaleSpecs, check_size
from survdb.errors import SurvdbError
from survdb.tables.counts.bands import coverage_note, own_edges, place
from survdb.tables.counts.double_counting import sharing_rows
from survdb.tables.counts.tally import PARTS, Tally

if TYPE_CHECKING:
    import pyarrow as pa

KEEP = "keep"  # in place of breaks: the table's own bands
Asked = Mapping[str, tuple[Edge, ...] | None]  # the edges of each scale; None keeps the table's own


def asked_scales(
    age: BreaksSpec | None, period: BreaksSpec | None, followup: BreaksSpec | None, others: ScaleSpecs
) -> Asked:
    specs = {"age": age, "period": period, "followup": followup}
    named = others if isinstance(others, Mapping) else as_pairs(others, "--scale", "NAME=BREAKS, such as onset=0,5+")
    for name, spec in named.items():
        # The column at which a scale starts is allowed, so that the options for individuals serve here too.
        has_column = isinstance(spec, str) and ":" in spec and not spec.lstrip()[0].isdigit()
        specs[name] = (spec.partition(":")[2] if has_column else spec) if isinstance(spec, str) else spec[1]
    return {
        name: None
        if isinstance(spec, str) and spec == KEEP
        else parse_breaks(spec, f"--scale {name}" if name in named else f"--{name}", period=name == "period").edges
        for name, spec in specs.items()
        if spec is not None
    }


@dataclass(frozen=True)
class Layout:
    by: Sequence[str]
    cause: str | None
    edges: Mapping[str, tuple[Edge, ...]]
    complete: bool = False

    def __post_init__(self) -> None:
        if self.cause in self.by:
            raise SurvdbError(f"{self.cause!r} cannot be both --cause and --by: causes share person-time.")
        columns = [name.casefold() for name in (*self.metadata.key_columns, "events", "person_years")]
        for name in self.metadata.strata:
            if columns.count(name.casefold()) > 1:
                raise name_taken(name)

    @property
    def metadata(self) -> TableMetadata:
        strata = (*self.by, self.cause) if self.cause else tuple(self.by)
        return TableMetadata("person_time", strata=strata, edges=self.edges, cause=self.cause)


def choose_edges(tally: Tally, asked: Asked) -> tuple[dict[str, tuple[Edge, ...]], list[str]]:
    """The edges of each scale, and notes."""
    edges, notes = {}, []
    for name, wanted in asked.items():
        known = tally.scales[name].known
        if not known:
            raise SurvdbError(f"No row has a known {name}, so there can be no table by {name}.")
        edges[name] = wanted or own_edges(name, known)
        notes += coverage_note(name, known, edges[name])
    return edges, notes


def places(tally: Tally, edges: Mapping[str, Sequence[Edge]]) -> list[dict[str, str]]:
    """For `{places.sql}` and `{places.name}`: the number of the band that a row of the tally goes into."""
    found = []
    for number, (name, each) in enumerate(edges.items(), 1):
        scale = tally.scales[name]
        numbers = literal(place(name, scale.bands, each, scale.advice))
        found.append({"name": f"place_{number}", "sql": f"{numbers}[{scale.name}]"})
    return found


def add_up(
    events: Tally, times: Tally, layout: Layout, accounting: Accounting, repeated_for: str | None = None
) -> tuple["pa.Table", Accounting, list[str]]:
    """The table, with accounting and notes. The time in `times` is there once for each value of `repeated_for`."""
    db = events.db
    once = repeated_for and step(
        "counts/time_once",
        tally=sharing_rows(times, repeated_for),
        strata=times.columns(layout.by),
        bands=times.bands,
        key=times.keys[repeated_for],
    )
    cells = step(
        "counts/cells",
        events=events.table,
        event_strata=events.columns(layout.by),
        event_places=places(events, layout.edges),
        cause=events.keys[layout.cause] if layout.cause else "NULL",
        individual=events.sheet.is_individual,
        times=f"(\n{once})" if once else times.table,
        time_strata=times.columns(layout.by),
        time_places=places(times, layout.edges),
    )
    db.store("count_cells", cells)
    strata = [{"name": f"stratum_{k}", "label": quote(name)} for k, name in enumerate(layout.by, 1)]
    scales = [
        {
            "name": f"place_{k}",
            "bands": len(edges) - 1,
            "edges": f"CAST({literal(edges)} AS {'DOUBLE' if isinstance(edges[0], float) else 'DATE'}[])",
            "from_label": quote(f"{name}_from"),
            "to_label": quote(f"{name}_to"),
        }
        for k, (name, edges) in enumerate(layout.edges.items(), 1)
    ]
    shared = {"strata": strata, "scales": scales, "parts": literal(PARTS)}
    all_events, events_off, time, time_off, whole, groups, causes = db.rows(step("counts/totals", **shared))[0]
    if layout.complete:
        check_size(groups * causes * math.prod(len(edges) - 1 for edges in layout.edges.values()))
    cause = layout.cause and quote(layout.cause)
    table = db.arrow(step("counts/table", **shared, cause=cause, whole=whole, complete=layout.complete))
    db.run("DROP TABLE count_cells")
    accounting = replace(
        accounting,
        events=int(all_events) if whole else round(all_events, 6),
        events_off_table=int(events_off) if whole else round(events_off, 6),
        person_years=time,
        person_years_off_table=time_off,
    )
    return table, accounting, [] if whole else ["Some counts of events are not whole numbers; they are used as given."]
