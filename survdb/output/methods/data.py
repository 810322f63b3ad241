"""Sentences on the input, the time rules and the table's layout."""

from collections.abc import Iterator

from survdb.common.metadata import TableMetadata
from survdb.errors import counted
from survdb.output.methods.wording import Options, bands_text, file_name, joined, quoted, scale_name


def data_sentences(metadata: TableMetadata) -> Iterator[str]:
    options, accounting = metadata.options, metadata.accounting
    times = options.get("times")
    if times == "counts":
        yield from _counts(options)
    elif times == "intervals":
        yield from _intervals(options)
    elif times:
        yield from _spells(metadata)
    for prefix, whose in (("", ""), ("population_", " of the population")):
        for name, sql in options.get(f"{prefix}define", {}).items():
            yield f"The column {quoted(name)}{whose} was defined as {quoted(sql)}."
        if where := options.get(f"{prefix}where"):
            yield f"Only the rows{whose} that meet {quoted(where)} were used."
    if accounting and (dropped := sum(accounting.dropped.values())):
        were = "was" if dropped == 1 else "were"
        yield f"Of {counted(accounting.rows_read, 'row')} read, {dropped:,} could not be used and {were} dropped."
    elif not accounting and options.get("on_invalid") == "drop":
        yield "Any impossible rows were dropped."


def _counts(options: Options) -> Iterator[str]:
    if "at_risk" in options:
        yield "The input was a table of the numbers at risk and of events in each band."
        return
    yield f"The input was {'case records, each one event' if options.get('cases') else 'a table of counts'}."
    source = f" in {file_name(options['population_file'])}" if "population_file" in options else ""
    if "population" in options:
        yield f"Person-years are the mid-period population{source} times the length of its period."
    elif source:
        yield f"Person-years are those{source}."


def _intervals(options: Options) -> Iterator[str]:
    what = "counts of test results" if "width" in options else "each person's last negative and first positive test"
    yield f"The input was {what}, and events were treated as interval-censored."
    yield from _unit(options)


def _unit(options: Options) -> Iterator[str]:
    if options.get("unit") in ("days", "months"):
        yield f"Times in {options['unit']} were converted to years."


def _spells(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    event = f", with events identified by {quoted(options['event'])}" if "event" in options else ""
    yield f"Individual records were followed from entry to exit{event}."
    if "exits" in options:
        yield f"The exit was the earliest of {joined([quoted(name) for name in options['exits']])}."
    if "partial_dates" in options:
        day = {"mid": "middle"}.get(options["partial_dates"], f"{options['partial_dates']} day")
        yield f"Any date known only to its month or year was set to the {day} of that."
    if "latest_year" in options:
        yield f"Any two-digit year was taken to be {options['latest_year']} or earlier."
    if "event_date" in options:
        yield f"The time of an event was taken from {quoted(options['event_date'])}, and ended follow-up."
    if "start" in options and "end" in options:
        yield f"Follow-up was restricted to the window from {options['start']} to {options['end']}."
    elif "start" in options:
        yield f"Follow-up before {options['start']} was left out."
    elif "end" in options:
        yield f"Follow-up was censored at {options['end']}."
    if options.get("overlaps") == "merge":
        yield "Any overlapping spells of one person were merged."
    elif options.get("overlaps") == "keep":
        yield "Any overlapping spells of one person were each counted in full."
    yield from _unit(options)
    if options["times"] == "dates":
        if metadata.command != "curve":
            yield "Person-years are days at risk divided by 365.25."
        elif options["time_scale"] != "period":
            yield "Time is in years of 365.25 days."
    elif "unit" not in options:
        yield f"Times were {'used in their own unit' if metadata.command == 'curve' else 'taken to be in years'}."


def layout_sentences(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    # The edges of a risk are those of its spans, and not of the bands that it adds up.
    spanned = options["time_scale"] if metadata.command == "risk" else None
    bands = [
        f"{scale_name(scale)}{' at the start of follow-up' * (metadata.command == 'net' and scale == 'age')} "
        f"({bands_text(edges)})"
        for scale, edges in metadata.edges.items()
        if scale != spanned
    ]
    if dimensions := [*metadata.strata, *bands]:
        yield f"Results are by {joined(dimensions)}."
    if underlying := options.get("source_bands"):
        bands = [f"{scale_name(scale)} ({bands_text(edges)})" for scale, edges in underlying.items()]
        yield f"The estimates rest on rates by {joined(bands)}."
    if metadata.cause and metadata.command != "curve":
        yield f"The events of each value of {quoted(metadata.cause)} were counted over the same person-time."
    scales = _scales_used(metadata)
    if "origin" in options and "followup" in scales:
        yield f"Follow-up time was measured from {quoted(options['origin'])}."
    if scales and "closed" in options:
        band = "later" if options["closed"] == "left" else "earlier"
        yield f"Any event on the edge between two bands counts in the {band} one."
        if options["times"] == "dates" and scales != {"period"}:
            lengths = "real birthdays and anniversaries" if options["year"] == "calendar" else "years of 365.25 days"
            yield f"Any bands of age or duration follow {lengths}."


def _scales_used(metadata: TableMetadata) -> set[str]:
    """Those of the table, and those that it is known to have summed over."""
    options, scales = metadata.options, set(metadata.edges)
    scales |= set(options.get("source_bands", ()))
    if "time_scale" in options:
        scales.add(options["time_scale"])
    if metadata.command == "net":
        scales.add("followup")
    if metadata.command == "standardize":
        scales.add("age")
    if metadata.command == "smr" and not scales:
        # Time is split on the bands of the reference, which are not on record.
        scales.add("period")
    return scales
