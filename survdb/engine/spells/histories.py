"""Puts an event history's residences where a cohort expects spells."""

from collections.abc import Mapping, Sequence

from survdb.engine.spells.study import EventSpec, columns_with, parse_event, read_defined
from survdb.readers.extract import Extract, Rows
from survdb.readers.hdss import Residences, history_columns


def as_residences(
    events: Extract, define: Mapping[str, str], event: EventSpec | None, **named: str | None
) -> tuple[Extract, dict[str, str], EventSpec | None]:
    """The residences, the definitions that apply to them, and the event in their terms.

    Definitions up to the last one that the history itself needs, such as a recoded event, apply to its rows.
    """
    roles = history_columns(columns_with(events, define), **named)
    definitions = list(define.items())
    needed = max((k for k, (name, _) in enumerate(definitions, 1) if name in roles.names), default=0)
    early = dict(definitions[:needed])

    def read(columns: Sequence[str], times: Sequence[str]) -> Rows:
        return read_defined(events, columns, times, early, None) if early else events.read(columns, times)

    residences = Residences(events, roles, columns_with(events, early), early, read)
    if event is not None:
        column, values = parse_event(event, columns_with(residences, define))
        # Only the code that closes a residence can be its event.
        event = ("exit_code", [value.upper() for value in values]) if column == roles.code and values else event
    return residences, dict(definitions[needed:]), event
