"""The sentences of a methods paragraph that say how linked records shaped follow-up."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from survdb.common.metadata import TableMetadata
from survdb.output.wording import joined, quoted

_UNITS = {"": "year", "y": "year", "m": "month", "w": "week", "d": "day"}
_STATES = {
    "ever": "false before the first record of {of}, and true from its date",
    "current": "never before the first record of {of}, current while one covered the day, and otherwise past",
    "latest": "the {value} of the latest record of {of}",
    "count": "the number of records of {of} so far",
    "sum": "the total {value} of the records of {of} so far",
    "accrued": "the years that records of {of} had covered",
    "since": "the time since the {from} record of {of}",
}


def linked_sentences(metadata: TableMetadata) -> Iterator[str]:
    options = metadata.options
    for name, codes in options.get("codes", {}).items():
        chosen = " or ".join(f"{quoted(column)} among {', '.join(entries)}" for column, entries in codes.items())
        yield f"Records of {name} were those with {chosen}."
    for name, where in options.get("records_where", {}).items():
        yield f"Only the records of {name} that meet {quoted(where)} were used."
    yield from _follow_up(options)
    for name, state in options.get("states", {}).items():
        yield _state(name, state)
    if options.get("states"):
        yield "An event on the day of a change of state was counted in the state before it."
    if metadata.accounting and (flow := metadata.accounting.flow) and flow["left_out"]:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in flow["left_out"].items())
        yield f"Of {flow['people']:,} people, {flow['followed']:,} were followed and the rest left out ({reasons})."


def _follow_up(options: Mapping[str, Any]) -> Iterator[str]:
    if "observed" in options:
        yield f"People were followed only within their periods of {options['observed']}."
    if "moves" in options:
        yield f"People were not followed while records of {joined(options['moves'])} showed them to be away."
    if "lookback" in options:
        yield f"Each spell started after a lookback of {_length(options['lookback'])}, unless it started at birth."
    if "index" in options:
        yield f"Follow-up, and its clock, started at the first record of {options['index']}."
    if "censor" in options:
        yield f"Follow-up ended at the first record of {options['censor']}."
    outcome = options.get("outcome")
    if "washout" in options:
        washout = _length(options["washout"])
        yield (
            f"A record of {outcome} was an event if it came more than {washout} after the one before, "
            f"and people were not at risk for {washout} after each record."
        )
    elif outcome:
        yield f"The event was the first record of {outcome}, and people with one before entry were left out."
    if "each" in options:
        yield f"Each value of {quoted(options['each'])} was an outcome of its own, with its own time at risk."


def _state(name: str, state: Mapping[str, Any]) -> str:
    words = {**state, "value": quoted(state.get("value"))}
    meaning = _STATES[state["kind"]].format_map(words)
    if state["kind"] == "accrued" and "value" in state:
        meaning += f", each times its {words['value']}"
    details = [
        *(["an early refill started when the supply before it ended"] if "stockpile" in state else []),
        *([f"each record had {_length(state['grace'])} of grace"] if "grace" in state else []),
        *([f"records were lagged by {_length(state['lag'])}"] if "lag" in state else []),
    ]
    return f"The time-varying {quoted(name)} was {meaning}{f'; {joined(details)}' if details else ''}."


def _length(text: str) -> str:
    number, unit = re.split(r"\s*(?=[a-z]?$)", text.lower(), maxsplit=1)
    return f"{number} {_UNITS[unit]}{'' if number == '1' else 's'}"
