"""Demographic surveillance (HDSS, INDEPTH) event histories, one row an event, as residences."""

import copy
import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from survdb.common.names import find_column, match_column
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, counted, listing, suggestion
from survdb.readers.extract import FILE_COLUMN, ROW_COLUMN, Extract, Rows
from survdb.readers.value_labels import labelled_sql, missing_column

# Each in the order in which they come on one day.
OPENING = ("BTH", "ENU", "IMG", "ENT")
CLOSING = ("EXT", "OMG", "DTH", "OBE", "OBL")

_OWN_COLUMNS = ("id", "entry", "exit", "event", "exit_code")
# In the order of their numbers in sql/hdss/residences.sql.
_FAULTS = (
    "event without an id, a date or a code",
    "another event of the same person has no date or code",
    "event after death",
    "residence closed but never opened",
    "residence opened again before it was closed",
    "birth that is not the first event",
)
_CAUSE = re.compile(r"(?<!be)cause|(?<![a-z])(u?cod|icd)(?![a-z])", re.IGNORECASE)
_USUAL_NAMES = {
    "id": ("individualid", "id"),
    "event-date": ("eventdate",),
    "event-code": ("eventcode",),
    "birth": ("dob", "birth"),
    "centre": ("centreid",),
}


@dataclass(frozen=True)
class HistoryColumns:
    id: str
    date: str
    code: str
    birth: str | None
    centre: str | None  # sites number their people independently

    @property
    def names(self) -> list[str]:
        return [name for name in (self.id, self.date, self.code, self.birth, self.centre) if name]


def _usual(role: str, columns: Sequence[str]) -> str | None:
    plain = {re.sub(r"[\W_]", "", name.casefold()): name for name in reversed(columns)}
    return next((plain[name] for name in _USUAL_NAMES[role] if name in plain), None)


def looks_like_history(columns: Sequence[str]) -> bool:
    """Whether these are INDEPTH's columns, and not those of spells."""
    has_spells = match_column("entry", columns) or match_column("exit", columns)
    return not has_spells and all(_usual(role, columns) for role in ("id", "event-date", "event-code"))


def history_columns(
    columns: Sequence[str], *, id: str | None, date: str | None, code: str | None, birth: str | None
) -> HistoryColumns:
    """The columns that the user named, or else those with INDEPTH's names."""

    def needed(role: str, name: str | None) -> str:
        if found := _usual(role, columns) if name is None else find_column(name, columns, f"--{role}"):
            return found
        raise SurvdbError(f"An event history needs --{role}. {suggestion(role, columns)}")

    return HistoryColumns(
        needed("id", id),
        needed("event-date", date),
        needed("event-code", code),
        _usual("birth", columns) if birth is None else needed("birth", birth),
        _usual("centre", columns) if id is None else None,
    )


class Residences(Extract):
    """One row for each residence: id, birth, entry, exit, event (a death), exit_code and the opening row's columns.

    A cause of death, or any column that no opening row fills, comes from the closing row.
    """

    def __init__(
        self,
        events: Extract,
        roles: HistoryColumns,
        columns: Sequence[str],
        defined: Collection[str],
        read_events: Callable[[Sequence[str], Sequence[str]], Rows],
    ) -> None:
        """`read_events` is like `events.read`, for `columns`, of which the user has `defined` some."""
        events.require_local("An event history")
        self.db, self._roles, self._read_events = events.db, roles, read_events
        self._sources = {"birth": roles.birth} if roles.birth else {}
        self._sources |= {name: name for name in columns if not match_column(name, [*_OWN_COLUMNS, *self._sources])}
        self.columns = (*_OWN_COLUMNS, *self._sources)
        self.facts = {**events.facts, "layout": "event history, read as residences"}
        labels = {name: each for name, each in events.value_labels.items() if not match_column(name, list(defined))}
        self.value_labels = {name: labels[source] for name, source in self._sources.items() if source in labels}
        # As a plain mapping, the labels leave a user-missing code empty, and so a fault.
        self._code = labelled_sql(roles.code, dict(labels.get(roles.code, {})))
        self._outcomes: tuple[str, ...] = ()
        self._read: dict[tuple[tuple[str, ...], ...], Rows] = {}

    def with_outcomes(self, columns: Sequence[str]) -> Extract:
        told = copy.copy(self)
        told._outcomes = tuple(columns)
        return told

    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        key = tuple(columns), tuple(times), self._outcomes
        if key not in self._read:
            self._read[key] = self._pair_events(columns, times)
        return self._read[key]

    def _pair_events(self, columns: Sequence[str], times: Sequence[str]) -> Rows:
        roles = self._roles
        sources = {name: self._sources[name] for name in columns if name in self._sources}
        dated = [roles.date, *(source for name, source in sources.items() if name in times or name == "birth")]
        rows = self._read_events([*dict.fromkeys([*roles.names, *sources.values()])], [*dict.fromkeys(dated)])
        types = self.db.types(rows.sql)
        # User-missing codes come from the same row as their column.
        owners = {missing_column(name): name for name, source in sources.items() if missing_column(source) in types}
        sources |= {name: missing_column(sources[owner]) for name, owner in owners.items()}
        carried = [{"name": f"kept_{k}", "label": quote(source)} for k, source in enumerate(sources.values(), 1)]
        faults = [{"name": f"__unread_{k}", "sql": sql} for k, sql in enumerate(rows.faults.values(), 1)]
        person, date = quote(roles.id), quote(roles.date)
        events = step(
            "hdss/events",
            rows=rows.sql,
            carried=carried,
            faults=faults,
            id=f"concat({quote(roles.centre)}, '/') || CAST({person} AS VARCHAR)" if roles.centre else person,
            date=f"CAST({date} AS DATE)" if types[roles.date] == "TIMESTAMP" else date,
            code=self._code,
            opening=literal(OPENING),
            closing=literal(CLOSING),
        )
        codes = self.db.rows(step("hdss/codes", events=events, carried=carried))
        if not any(opens == 1 for _, opens, *_ in codes):
            raise SurvdbError(
                f"The column {roles.code!r} has none of the codes that open a residence: {listing(OPENING)}. "
                "Recode it with --define. If the rows are spells, name their --entry and --exit."
            )
        # For each column, the kinds of event that fill it: 1 opens and -1 closes.
        sides = {name: {side for _, side, _, *filled in codes if filled[k]} for k, name in enumerate(sources)}
        closed = {
            name: 1 not in sides[name] or (-1 in sides[name] and (name in self._outcomes or bool(_CAUSE.search(name))))
            for name in sources
            if name not in owners
        }
        stored = {name: each["name"] for name, each in zip(sources, carried, strict=True)}
        table = f"residences_{os.urandom(4).hex()}"
        sql = step(
            "hdss/residences",
            ordered=step("hdss/ordered", events=events),
            carried=carried,
            from_opening=[{"name": kept} for name, kept in stored.items() if not closed[owners.get(name, name)]],
            from_closing=[{"name": kept} for name, kept in stored.items() if closed[owners.get(name, name)]],
            faults=faults,
        )
        self.db.store(table, sql)

        chosen = [f"{stored.get(name, name)} AS {quote(name)}" for name in (*columns, *owners)]
        chosen += [*(each["name"] for each in faults), "fault AS __fault", FILE_COLUMN, ROW_COLUMN]
        reasons = {reason: each["name"] for reason, each in zip(rows.faults, faults, strict=True)}
        reasons |= {reason: f"__fault = {k}" for k, reason in enumerate(_FAULTS, 1)}
        notes = [f"The rows are residences, made from {counted(sum(n for _, _, n, *_ in codes), 'event')}."]
        if ignored := [f"{code} ({n:,})" for code, opens, n, *_ in codes if code and not opens]:
            notes.append(f"These codes neither open nor close a residence, and were ignored: {listing(ignored)}.")
        for name, is_closing in closed.items():
            both_fill = {1, -1} <= sides[name]
            if both_fill and (differing := self.db.value(f"SELECT count_if(differs_{stored[name]}) FROM {table}")):
                notes.append(_side_note(name, is_closing, differing))
        sources |= {"id": roles.id, "entry": roles.date, "exit": roles.date}
        readings = {name: rows.readings[source] for name, source in sources.items() if source in rows.readings}
        return Rows(f"SELECT {', '.join(chosen)} FROM {table}", reasons, (*rows.notes, *notes), readings)


def _side_note(name: str, is_closing: bool, differing: int) -> str:
    used, other = ("closing", "opening") if is_closing else ("opening", "closing")
    remedy = "" if is_closing else " If it is a cause of death, put 'cause' in its heading."
    return (
        f"{name!r} was taken from the {used} row of each residence. The {other} row differs in {differing:,}.{remedy}"
    )
