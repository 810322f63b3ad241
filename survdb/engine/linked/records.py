"""Reads one table of dated records: selects them by their codes, checks them and accounts for every row."""

import math
import shutil
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from survdb.common.metadata import RecordCounts
from survdb.database.templates import literal, quote, step
from survdb.engine.linked.batches import BATCH_ROWS, Batches, read_folder
from survdb.engine.linked.codes import match_codes, read_codes
from survdb.engine.linked.definitions import State
from survdb.engine.linked.tables import OpenTable
from survdb.engine.person_time import dates
from survdb.engine.row_validator import Check, Outcome, RowValidator
from survdb.engine.spells.clock import FINE_TICKS_PER_YEAR, Clock
from survdb.engine.spells.spells import Spells
from survdb.errors import SurvdbError, listing, warning
from survdb.readers.column_types import as_printed, kind_of
from survdb.readers.extract import Rows
from survdb.readers.scan import copy_to_parquet, fresh_name, scratch_file
from survdb.readers.value_labels import labelled_sql

_TICKS_PER_DAY = int(FINE_TICKS_PER_YEAR / dates.DAYS_PER_YEAR)
_LAST_TICK = 4 * 10**15


def clock_values(clock: Clock) -> dict[str, object]:
    """What the steps in sql/linked need to know of a clock. No record lies before `dawn` or after `forever`."""
    if clock.dated:
        ends = {"dawn": "DATE '0001-01-01'", "forever": "DATE '9999-12-31'"}
        return {**ends, "whole": "INTEGER", "unit_ticks": _TICKS_PER_DAY}
    return {"dawn": f"({-_LAST_TICK})", "forever": _LAST_TICK, "whole": "BIGINT", "unit_ticks": 1}


class Register:
    """Everyone in the people's table, whether or not they are followed. `several` says that ids may repeat.

    What one piece of work writes goes in its `folder`, which lasts as long as it does.
    """

    def __init__(self, spells: Spells, *, several: bool) -> None:
        self.spells, self.several, self.folder = spells, several, scratch_file(spells.db)
        self.sql = f"SELECT id, ended{', birth' if spells.study.birth else ''} FROM ({spells.records}) AS people"
        self.one_batch = Batches(spells.db, self.folder)
        self.folder.mkdir()
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def batches(self, people: int, records: Iterable["Records"]) -> Batches:
        if not self.spells.study.extract.is_local:
            return self.one_batch
        return Batches.plan(self.spells.db, self.folder, self.sql, people, sum(each.size for each in records))


class Records:
    """The rows of a table that its codes select. `states` are those that it serves, and `each` a further column."""

    def __init__(self, table: OpenTable, register: Register, states: Sequence[State], each: str | None) -> None:
        self._table, self._register, self._clock = table, register, register.spells.clock
        self._db, self._states, spec = register.spells.db, states, table.table
        self.title, self.facts = table.title, table.extract.facts
        named = [*((state.value, f"[states.{state.name}] value") for state in states), (each, "--each")]
        # The columns that are carried along, by the names that the study calls them.
        self._values = {name: table.column(name, key) for name, key in named if name}
        self._date = table.column(spec.date, "date")
        end_key, end = spec.end or ("", None)
        self._end = table.column(end, end_key) if isinstance(end, str) else None
        self._codes = {table.column(name, "codes"): entries for name, entries in spec.codes.items()}
        times = [self._date, *([self._end] if self._end and end_key != "days" else [])]
        columns = [*times, *filter(None, [self._end]), *self._codes, *self._values.values()]
        self._rows: Rows = table.read(columns, times)
        self._types = self._db.types(self._rows.sql)
        self._batches: dict[Batches, list[str]] = {}
        self.notes = [f"{table.title}: {note}" for note in self._rows.notes if not note.startswith(warning(""))]
        self.notes += [note for note in self._rows.notes if note.startswith(warning(""))]
        self.rows_read = int(self._aggregate(f"SELECT count(*) AS n FROM ({self._rows.sql}) AS input")[0][0])
        self.validator = RowValidator(table.extract, self._rows, self._selected(), self._checks())
        if not self._codes and not self.validator.accounting.rows_read:
            self.notes.append(warning(f"{table.title} has no rows{' that meet its `where`' * bool(spec.where)}."))

    @property
    def size(self) -> int:
        return self.validator.accounting.rows_used

    def enforce(self, on_invalid: str) -> list[str]:
        return self.validator.enforce(self._table.table.on_invalid or on_invalid, title=self._table.title)

    def in_batches(self, batches: Batches, value: str | None = None, *, lasting: bool = False) -> list[str]:
        """The possible records, as id, date, stop and `value`. Those of a table with no ends may be `lasting`."""
        has_stop = bool(self._table.table.end)
        if batches not in self._batches:
            columns = ", ".join(["id", "date", *["stop"] * has_stop, *map(self._value_column, self._values)])
            self._batches[batches] = batches.of_records(f"SELECT {columns} FROM ({self._used}) AS used")
        stop = "stop" if has_stop else clock_values(self._clock)["forever"] if lasting else "date"
        chosen = f"{stop} AS stop, {self._value_column(value) if value else 1} AS value"
        return [f"SELECT id, date, {chosen} FROM ({each}) AS used" for each in self._batches[batches]]

    def whole(self, value: str | None = None) -> str:
        return self.in_batches(self._register.one_batch, value)[0]

    def counts(self, batches: Batches | None = None) -> tuple[RecordCounts, list[str]]:
        """What became of the rows, and the warnings that their ids call for."""
        register, accounting = self._register, self.validator.accounting
        batches = batches or self._register.one_batch
        values = {"several": register.several, "birth": register.spells.study.birth, "dates": True}
        placed = [
            self._aggregate(step("linked/placed", records=records, people=people, **values))[0]
            for records, people in zip(self.in_batches(batches), batches.of_people(register.sql), strict=True)
        ]
        known, *before_birth, after_exit = map(sum, zip(*placed, strict=True))
        counts = RecordCounts(
            read=self.rows_read,
            matched=accounting.rows_read,
            dropped=dict(accounting.dropped),
            unknown_people=self.size - known,
            before_birth=sum(before_birth),
            after_exit=after_exit,
        )
        return counts, self._table.id_warnings(self._used, register.sql, self.size, self.size - known)

    def one_value_a_day(self, value: str) -> RowValidator:
        """The rule that `latest` needs."""
        column = self._value_column(value)
        agree = f"min({column}) OVER day IS NOT DISTINCT FROM max({column}) OVER day"
        agree += f" AND count({column}) OVER day IN (0, count(*) OVER day)"
        sql = f"SELECT *, {agree} AS agrees FROM ({self._used}) WINDOW day AS (PARTITION BY given_id, date)"
        advice = "Nothing says which is the latest. Keep one of them, as with `where`."
        check = Check(f"two values of {value!r} for one person on one day", "agrees", Outcome.MISREAD, advice)
        return RowValidator(self._table.extract, self._rows, sql, [check])

    @property
    def _used(self) -> str:
        checks = self.validator.checks if self.validator.impossible else []
        passes = " AND ".join(f"({check.passes})" for check in checks) or "TRUE"
        return f"SELECT * FROM ({self.validator.records}) AS records WHERE {passes}"

    def _value_column(self, name: str) -> str:
        return f"value_{list(self._values).index(name) + 1}"

    def _selected(self) -> str:
        """A few records are kept in a file, since a large source would be scanned for them again and again."""
        conditions, at_most = self._code_conditions()
        people = self._register.sql
        id_type = self._db.types(people)["id"]
        sql = step(
            "linked/records",
            rows=self._rows.sql,
            id=self._table.id_sql(self._rows, people, id_type) if self.rows_read else f"CAST(NULL AS {id_type})",
            given_id=quote(self._table.id),
            date=self._time(self._date),
            stop=self._stop(),
            values=[{"name": self._value_column(name), "sql": self._value(name)} for name in self._values],
            faults=[{"name": f"fault_{k}", "sql": sql} for k, sql in enumerate(self._rows.faults.values(), 1)],
            codes=[{"sql": sql} for sql in conditions],
            where=self._table.table.where,
        )
        if at_most > BATCH_ROWS or not self._table.extract.is_local:
            return sql
        folder = self._register.folder / fresh_name("records")
        folder.mkdir()
        self._db.run(copy_to_parquet(sql, folder / "all.parquet"))
        return read_folder(folder)

    def _code_conditions(self) -> tuple[list[str], int]:
        """Codes are matched against each column's distinct values. Also returns the most rows that can match."""
        conditions, at_most = [], 0
        unmatched: dict[str, bool] = {}
        for column, entries in self._codes.items():
            name, codes = quote(column), read_codes(entries, column)
            if kind_of(self._types[column]) == "dates":
                raise SurvdbError(f"{self._table.title} codes: {column!r} holds dates. Select dates with `where`.")
            held = f"CAST({as_printed(name)} AS DOUBLE)" if self._types[column] == "FLOAT" else name
            tally = f"SELECT {held} AS code, count(*) AS n FROM ({self._rows.sql}) AS input GROUP BY 1"
            counts = {code: n for code, n in self._aggregate(tally) if code is not None}
            values, missed = match_codes(codes, counts)
            # A code that is listed for several columns need only be in one.
            unmatched |= {code: unmatched.get(code, True) and code in missed for code in codes}
            conditions.append(f"{held} IN ({', '.join(map(literal, sorted(values)))})" if values else "FALSE")
            at_most += sum(counts[value] for value in values)
        if missing := [code for code, is_missing in unmatched.items() if is_missing]:
            columns = " or ".join(map(repr, self._codes))
            self.notes.append(
                warning(
                    f"{self._table.title}: no row has {listing(missing)} in {columns}. A code must be written in "
                    "full, unless it ends in * to take in all that start so."
                )
            )
        return conditions, at_most if self._codes else self.rows_read

    def _time(self, column: str) -> str:
        kind, wanted = kind_of(self._types[column]), "dates" if self._clock.dated else "numbers"
        if kind == wanted:
            return self._clock.time(quote(column))
        if self._is_empty(column):
            return f"CAST(NULL AS {self._clock.type})"
        raise SurvdbError(
            f"{self._table.title}: {column!r} holds {kind}, but the people's times are {wanted}. "
            "Say how to read it with the key date_format or date_origin, or convert it with `define`."
        )

    def _stop(self) -> str:
        """The first day that a record does not cover. A part of a day's supply covers that day."""
        key, given = self._table.table.end or ("", None)
        values, day = clock_values(self._clock), 1 if self._clock.dated else _TICKS_PER_DAY
        if key != "days":
            end = self._time(self._end) if self._end else "NULL"
            return f"least({end}{f' + {day}' if key == 'last_day' else ''}, {values['forever']})"
        if not self._end:
            return f"{self._time(self._date)} + {math.ceil(float(given or 0) * day)}"
        days = self._number(self._end, "days")
        units = days if "INT" in self._types[self._end] else f"ceil(CAST({days} AS DOUBLE) * {day} - 1e-6)"
        units = f"CAST({units} AS {values['whole']})" + f" * {day}" * ("INT" in self._types[self._end] and day > 1)
        return f"CASE WHEN {days} >= 0 AND {days} < 1000000 THEN {self._time(self._date)} + {units} END"

    def _value(self, name: str) -> str:
        column = self._values[name]
        if any(state.value == name and state.kind != "latest" for state in self._states):
            number = self._number(column, "value")
            return as_printed(number) if self._types[column] == "FLOAT" else number
        labels: Mapping[Any, str] = self._table.extract.value_labels.get(column, {})
        return labelled_sql(column, {} if column in self._table.table.define else labels)

    def _number(self, column: str, key: str) -> str:
        if kind_of(self._types[column]) == "numbers":
            return quote(column)
        if self._is_empty(column):
            return "CAST(NULL AS DOUBLE)"
        raise SurvdbError(
            f"{self._table.title}: the {key} in {column!r} must be numbers, but it holds "
            f"{kind_of(self._types[column])}. Name any spellings of an empty value with the key `missing`."
        )

    def _is_empty(self, column: str) -> bool:
        """A text file's column with no values has nothing to show its type, and is read as text."""
        return not self._aggregate(f"SELECT count({quote(column)}) AS n FROM ({self._rows.sql}) AS input")[0][0]

    def _checks(self) -> list[Check]:
        checks = [Check(reason, f"fault_{k} IS NOT TRUE") for k, reason in enumerate(self._rows.faults, 1)]
        checks += [Check("missing id", "given_id IS NOT NULL"), Check("missing date", "date IS NOT NULL")]
        if self._clock.dated:
            within = f"date BETWEEN {literal(dates.EARLIEST)} AND {literal(dates.LATEST)}"
            checks.append(Check(f"date outside {dates.EARLIEST.year} to {dates.LATEST.year}", within))
        else:
            checks.append(Check("a time too large", f"abs(date) < {_LAST_TICK // 2}"))
        checks += [
            Check("missing or negative days", "stop IS NOT NULL", advice="`define` can give such rows a usual length."),
            Check("end before its start", self._starts_before_end()),
        ]
        amounts = {(state.value, state.kind) for state in self._states if state.value and state.kind != "latest"}
        for name, kind in sorted(amounts):
            lowest, what = ("0", "missing or negative") if kind == "accrued" else ("-1e12", "missing")
            checks.append(Check(f"{what} {name!r}", f"{self._value_column(name)} BETWEEN {lowest} AND 1e12"))
        return checks

    def _starts_before_end(self) -> str:
        has_last_day = (self._table.table.end or ("",))[0] == "last_day"
        return "date < stop" if has_last_day else "date <= stop"

    def _aggregate(self, sql: str) -> list[tuple[Any, ...]]:
        self._table.extract.aggregate("linked_tally", sql)
        return self._db.rows("FROM linked_tally")
