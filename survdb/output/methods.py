"""The sentences that the methods of every analysis start with: on the input, the time rules and the table's layout."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from survdb.common.metadata import TableMetadata
from survdb.errors import counted
from survdb.output.linked_methods import linked_sentences
from survdb.output.wording import bands_text, file_name, joined, quoted, scale_name

# How an input was read, as a table's metadata records it.
Reading = Mapping[str, Any]


def input_sentences(metadata: TableMetadata, *, time_unit: str | None = None) -> Iterator[str]:
    """`time_unit` is a sentence, or an empty text, for an analysis that does not count time in person-years."""
    options, accounting = metadata.options, metadata.accounting
    times = options.get("times")
    if times == "counts":
        yield from _counts(options)
    elif times == "intervals":
        yield from _intervals(options)
    elif times:
        yield from _spells(options, time_unit)
        yield from linked_sentences(metadata)
    for prefix, whose in (("", ""), ("population_", " of the population")):
        for name, sql in options.get(f"{prefix}define", {}).items():
            yield f"The column {quoted(name)}{whose} was defined as {quoted(sql)}."
        if where := options.get(f"{prefix}where"):
            yield f"Only the rows{whose} that meet {quoted(where)} were used."
    for name, breaks in options.get("band", {}).items():
        yield f"The column {quoted(name)} was cut into bands at {joined(breaks.split(','))}."
    if accounting and (dropped := sum(accounting.dropped.values())):
        were = "was" if dropped == 1 else "were"
        yield f"Of {counted(accounting.rows_read, 'row')} read, {dropped:,} could not be used and {were} dropped."
    elif not accounting and options.get("on_invalid") == "drop":
        yield "Any impossible rows were dropped."


def _counts(options: Reading) -> Iterator[str]:
    if "at_risk" in options:
        yield "The input was a table of the numbers at risk and of events in each band."
        return
    yield f"The input was {'case records, each one event' if options.get('cases') else 'a table of counts'}."
    source = f" in {file_name(options['population_file'])}" if "population_file" in options else ""
    if "population" in options:
        yield f"Person-years are the mid-period population{source} times the length of its period."
    elif source:
        yield f"Person-years are those{source}."


def _intervals(options: Reading) -> Iterator[str]:
    what = "counts of test results" if "width" in options else "each person's last negative and first positive test"
    yield f"The input was {what}, and events were treated as interval-censored."
    yield from _unit(options)


def _unit(options: Reading) -> Iterator[str]:
    if options.get("unit") in ("days", "months"):
        yield f"Times in {options['unit']} were converted to years."


def _spells(options: Reading, time_unit: str | None) -> Iterator[str]:
    event = (
        f", with events identified by {quoted(options['event'])}"
        if "event" in options and "outcome" not in options
        else ""
    )
    yield f"Individual records were followed from entry to exit{event}."
    if "entry_date" in options:
        yield f"Follow-up began on {options['entry_date']}, or at birth if that was later."
    if "age_at_entry" in options:
        yield f"Age was counted on from {quoted(options['age_at_entry'])}, taken as the exact age at entry."
    if "exits" in options:
        yield f"The exit was the earliest of {joined([quoted(name) for name in options['exits']])}."
    if "partial_dates" in options:
        day = {"mid": "middle"}.get(options["partial_dates"], f"{options['partial_dates']} day")
        yield f"Any date known only to its month or year was set to the {day} of that."
    if "latest_year" in options:
        yield f"Any two-digit year was taken to be {options['latest_year']} or earlier."
    if "outcome" in options and (own := options.get("event_date") or options.get("event")):
        yield f"The people's own event, {quoted(own)}, ended follow-up."
    elif "event_date" in options:
        yield f"The time of an event was taken from {quoted(options['event_date'])}, and ended follow-up."
    if "start" in options and "end" in options:
        yield f"Follow-up was restricted to the window from {options['start']} to {options['end']}."
    elif "start" in options:
        yield f"Follow-up before {options['start']} was left out."
    elif "end" in options:
        yield f"Follow-up was censored at {options['end']}."
    if options.get("overlaps") == "merge":
        yield "Any overlapping spells of one person were merged."
    elif options.get("overlaps") == "first-event":
        yield "Any overlapping spells of one person were merged, and follow-up ended at the person's first event."
    elif options.get("overlaps") == "keep":
        yield "Any overlapping spells of one person were each counted in full."
    yield from _unit(options)
    if time_unit is not None:
        yield from filter(None, [time_unit])
    elif options["times"] == "dates":
        yield "Person-years are days at risk divided by 365.25."
    elif "unit" not in options:
        yield "Times were taken to be in years."


def layout_sentences(
    metadata: TableMetadata,
    *,
    also_split_by: Collection[str] = (),
    scale_names: Mapping[str, str | None] | None = None,
    causes_share_time: bool = True,
) -> Iterator[str]:
    """`also_split_by` are scales that the table no longer shows. A scale whose name is None is not mentioned."""
    options = metadata.options
    names = {scale: (scale_names or {}).get(scale, scale_name(scale)) for scale in metadata.edges}
    bands = [f"{name} ({bands_text(scale, metadata.edges[scale])})" for scale, name in names.items() if name]
    if dimensions := [*metadata.strata, *bands]:
        yield f"Results are by {joined(dimensions)}."
    if underlying := options.get("source_bands"):
        bands = [f"{scale_name(scale)} ({bands_text(scale, edges)})" for scale, edges in underlying.items()]
        yield f"The estimates rest on rates by {joined(bands)}."
    if metadata.cause and causes_share_time:
        yield f"The events of each value of {quoted(metadata.cause)} were counted over the same person-time."
    scales = {*metadata.edges, *options.get("source_bands", ()), *also_split_by}
    if "origin" in options and "followup" in scales:
        yield f"Follow-up time was measured from {quoted(options['origin'])}."
    if scales and "closed" in options:
        band = "later" if options["closed"] == "left" else "earlier"
        yield f"Any event on the edge between two bands counts in the {band} one."
        if options["times"] == "dates" and scales - {"period", "cohort"}:
            lengths = "real birthdays and anniversaries" if options["year"] == "calendar" else "years of 365.25 days"
            yield f"Any bands of age or duration follow {lengths}."


def reference_sentences(file: str, strata: Collection[str], carried: Collection[str] | None) -> Iterator[str]:
    matched = f", matched on {joined(strata)}" if strata else ""
    yield f"The reference rates were those in {file_name(file)}{matched}."
    if carried:
        yield f"Where needed, the rates of their last {joined(carried)} were carried forward."


def given_sentences(given: float | None, scale: str) -> Iterator[str]:
    if given is not None:
        point = scale_name(scale) if scale in ("age", "followup") else "time"
        yield f"Estimates are conditional on surviving to {point} {given:g}."
