"""A cohort's definition: which column of an extract plays which part, and which rows count."""

import contextlib
import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from survdb.common.atomic import PathLike
from survdb.common.names import find_column, match_column
from survdb.database.connection import Database
from survdb.database.templates import quote, step
from survdb.engine.spells.clock import Moment
from survdb.errors import SurvdbError, advice, suggestion
from survdb.readers.extract import Extract, Rows
from survdb.readers.value_labels import Labels

EventSpec = str | tuple[str, object] | Mapping[str, object]


class Linkage(Protocol):
    """The records that are linked to a study's people. survdb/engine/linked provides it."""

    @property
    def states(self) -> list[str]:
        """The names of the strata that change with time."""

    @property
    def options(self) -> dict[str, object]: ...

    def people(self, study: "Study", *, has_cause: bool = False) -> "Study":
        """The study of the people alone, before any records are linked to them."""

    def spells(self, study: "Study", **wanted: Any) -> Any:
        """What `build_spells` gives for the study."""


@dataclass(frozen=True)
class Study:
    """Column names here are spelled as in the extract or in `define`."""

    extract: Extract
    define: Mapping[str, str]
    where: str | None
    birth: str | None
    entry: str | None
    exits: tuple[str, ...]
    event: str | None
    event_values: tuple[str, ...]
    event_date: str | None
    id: str | None
    id_is_named: bool  # by the user, and not found by its name
    origin: str | None
    start: Moment | None
    end: Moment | None
    unit: str | None
    on_invalid: str
    overlaps: str
    rejects: PathLike | None
    date_choices: Mapping[str, object]  # the reading options that supply part of a date
    birth_is_age: bool = False  # whether the column `birth` holds the age at entry
    # The dates that stand for the entry, an exit or the origin, by the text that is there in place of a column's name.
    fixed_dates: Mapping[str, datetime.date] = field(default_factory=dict)
    bands: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the breaks of the columns in --band
    links: Linkage | None = None

    @property
    def db(self) -> Database:
        return self.extract.db

    @property
    def columns(self) -> list[str]:
        return list(
            dict.fromkeys([*columns_with(self.extract, self.define), *(self.links.states if self.links else ())])
        )

    @property
    def merges(self) -> bool:
        return self.overlaps in ("merge", "first-event")

    def no_birth(self) -> SurvdbError:
        message = f"Age needs a time of birth: name it with --birth. {suggestion('birth', self.columns)}\n"
        age = next((name for name in self.columns if re.search(r"(?<![a-z])age", name, re.IGNORECASE)), None)
        if age is None:
            return SurvdbError(f"{message}Or name a column of ages at entry with --age-at-entry.")
        return SurvdbError(f"{message}If {age!r} is the age at entry, in years:{advice('--age-at-entry', age)}")

    def labels(self, column: str) -> Labels:
        return {} if column in self.define else self.extract.value_labels.get(column, {})

    @property
    def options(self) -> dict[str, object]:
        """The choices that a methods paragraph has to state."""
        event = f"{self.event}={','.join(self.event_values)}" if self.event_values else self.event
        chosen = {
            "event": event,
            "event_date": self.event_date,
            "exits": list(self.exits) if len(self.exits) > 1 else None,
            **self.date_choices,
            "entry_date": self.entry if self.entry in self.fixed_dates else None,
            "age_at_entry": self.birth if self.birth_is_age else None,
            "origin": self.origin,
            "start": self.start,
            "end": self.end,
            "unit": self.unit,
            "define": dict(self.define) or None,
            "band": {name: ",".join(breaks) for name, breaks in self.bands.items()} or None,
            "where": self.where,
            "on_invalid": self.on_invalid,
            "overlaps": self.overlaps if self.id else None,
            **(self.links.options if self.links else {}),
        }
        return {name: value for name, value in chosen.items() if value is not None}


def columns_with(extract: Extract, define: Mapping[str, str]) -> list[str]:
    return [*(name for name in extract.columns if not match_column(name, define)), *define]


def parse_event(spec: EventSpec, columns: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The column and the values in COL, COL=V1,V2, (COL, [V1, V2]) or {COL: [V1, V2]}."""
    if isinstance(spec, Mapping) and len(spec) == 1:
        spec = next(iter(spec.items()))
    if isinstance(spec, str):
        if match_column(spec, columns) or "=" not in spec:
            return find_column(spec, columns, "--event"), ()
        # The column's name may itself hold an equals sign.
        splits = [(spec[:at], spec[at + 1 :]) for at, sign in enumerate(spec) if sign == "="]
        name, text = next((pair for pair in splits if match_column(pair[0], columns)), splits[0])
        values = tuple(value.strip() for value in text.split(","))
    elif isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[0], str):
        name, given = spec
        values = tuple(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))
    else:
        raise SurvdbError('`event` names a column, with any values: "dead", "status=1,2" or ("status", [1, 2]).')
    if not values or not all(values):
        raise SurvdbError(f"--event {name}= has an empty value. Write it as --event {name}=V1,V2.")
    return find_column(name, columns, "--event"), values


def read_defined(
    extract: Extract,
    columns: Iterable[str],
    times: Iterable[str],
    define: Mapping[str, str],
    where: str | None,
) -> Rows:
    """Rows with the columns asked for, those that `where` mentions, and the defined ones."""
    user_sql = " ".join([*define.values(), where or ""])
    wanted, wanted_times = set(columns), set(times)
    needed = [name for name in extract.columns if name in wanted or mentions(user_sql, name)]
    # A column that a definition replaces may be anything: only the result has to be a time.
    read_as_times = [name for name in needed if name in wanted_times and name not in define]
    rows = extract.read(needed, read_as_times)
    # One odd value must not make SQL compare a column's dates as text. SQL that is written for text still gets it.
    if near_dates := [name for name in rows.near_dates if mentions(user_sql, name)]:
        with contextlib.suppress(SurvdbError):
            return _with_definitions(extract, extract.read(needed, read_as_times + near_dates), define, where)
    return _with_definitions(extract, rows, define, where)


def _with_definitions(extract: Extract, rows: Rows, define: Mapping[str, str], where: str | None) -> Rows:
    sql = rows.sql
    for name, expression in define.items():
        before, replaced = sql, match_column(name, extract.db.types(sql))
        sql = step(
            "spells/define",
            rows=sql,
            name=quote(name),
            sql=expression,
            replaced=quote(replaced or ""),
            replaces=replaced,
        )
        _check(extract, sql, expression, f"--define {name}", before)
    if where:
        _check(extract, f"SELECT 1 FROM ({sql}) WHERE (\n{where}\n)", where, "--where", sql)
    # A reader may advise a --where, and cannot see that it was given.
    notes = tuple(note for note in rows.notes if not (where and note.endswith(advice("--where", where))))
    return replace(rows, sql=sql, notes=notes)


def mentions(sql: str, column: str) -> bool:
    word = re.escape(column.replace('"', '""'))
    return re.search(rf"(?<!\w){word}(?!\w)", sql, re.IGNORECASE) is not None


def _check(extract: Extract, sql: str, users_part: str, option: str, rows: str) -> None:
    try:
        extract.db.types(sql)
    except SurvdbError as error:
        cause = str(error).splitlines()[0].rstrip(".!")
        columns = ", ".join(extract.columns[:30])
        raise SurvdbError(
            f"{option} is not SQL that can run. {cause}. Put text in 'single quotes'; the columns are {columns}."
        ) from None
    if not extract.is_local:
        from survdb.spark.portable import check_portable

        check_portable(users_part, option, extract.db, rows)
