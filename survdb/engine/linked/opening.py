"""Makes a study that links other tables to its people."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from survdb.common.metadata import Setting
from survdb.common.names import as_pairs, find_column, match_column
from survdb.database.templates import quote
from survdb.engine.linked.definitions import Links, joined_tables, links_of, record_tables
from survdb.engine.linked.follow_up import LinkedRegisters
from survdb.engine.linked.tables import JoinedTable, LinkedPeople, OpenTable
from survdb.engine.person_time import dates
from survdb.engine.spells.roles import define_study
from survdb.engine.spells.study import Study, columns_with
from survdb.errors import SurvdbError, suggestion
from survdb.readers.extract import Extract


def linked_study(people: Extract, source: Any, roles: dict[str, Any], options: Mapping[str, Any]) -> Study:
    """`roles` are the arguments of `define_study`, and `options` has the links. `source` is where the people are."""
    joins, records = joined_tables(options.get("join"), source), record_tables(options.get("records"), source)
    links, tables = links_of(options, records), {}
    if joins or records:
        define = as_pairs(roles.get("define"), "--define", "NAME=SQL")
        id_column = _id_column(roles.get("id"), columns_with(people, define))
        engine = {name: roles[name] for name in ("engine", "spark_remote") if roles.get(name)}
        tables = {name: OpenTable(table, people, id_column, engine) for name, table in records.items()}
        joined = [JoinedTable(table, people, id_column, engine) for table in joins.values()]
        people = LinkedPeople(people, joins=joined, key=define.get(id_column, quote(id_column)))
        if links.observed:
            roles = _with_limits_of_observation(roles, columns_with(people, define), tables.get(links.periods or ""))
    study = define_study(people, **roles)
    if links.index and study.origin:
        raise SurvdbError("--index and --origin both say where follow-up time is zero. Give one of them.")
    return replace(study, links=LinkedRegisters(_among_columns(links, study.columns), tables))


def _id_column(name: str | None, columns: list[str]) -> str:
    if found := find_column(name, columns, "--id") if name else match_column("id", columns):
        return found
    raise SurvdbError(f"Linked tables need the people's id. Name its column with `id`. {suggestion('id', columns)}")


def _among_columns(links: Links, columns: list[str]) -> Links:
    """A state takes the place of a column of its name, as in --state diabetes=diabetes."""
    states, notes = {}, []
    for name, state in links.states.items():
        column = state.column and find_column(state.column, columns, f"--state {name}")
        hidden = match_column(name, columns)
        states[hidden or name] = replace(state, name=hidden or name, column=column)
        if hidden and hidden != column:
            notes.append(Setting(f"As a stratum, {hidden!r} is the state and not the column of that name."))
    return replace(links, states=states, remarks=tuple(notes))


def _with_limits_of_observation(roles: dict[str, Any], columns: list[str], periods: OpenTable | None) -> dict[str, Any]:
    """Where observation says when people are followed, they need no entry and no exit of their own."""
    defaults = {}
    if not match_column("entry", columns):
        defaults["entry"] = roles.get("birth") or match_column("birth", columns)
    if periods and roles.get("end") is None and (roles.get("event_date") or not roles.get("exit")):
        defaults["end"] = None if match_column("exit", columns) else _end_of_observation(periods)
    return {name: value for name, value in defaults.items() if value is not None} | roles


def _end_of_observation(periods: OpenTable) -> datetime.date | None:
    """The first day after all the periods, if they are on dates and every one has ended."""
    key, name = periods.table.end or ("days", "")
    if key == "days" or not periods.extract.is_local:
        return None
    column = periods.column(str(name), key)
    rows, end = periods.read([column], [column]).sql, quote(column)
    last = periods.extract.db.value(f"SELECT CASE WHEN count({end}) = count(*) THEN max({end}) END FROM ({rows})")
    last = last.date() if isinstance(last, datetime.datetime) else last
    if not isinstance(last, datetime.date) or last >= dates.LATEST:
        return None
    return last + datetime.timedelta(days=key == "last_day")
