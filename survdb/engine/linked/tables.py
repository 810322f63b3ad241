"""Opens a study's linked tables, matches their ids to the people's, and joins those that describe a person."""

import contextlib
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from survdb.common.names import find_column, find_columns, match_column
from survdb.database.templates import quote, step
from survdb.engine.linked.definitions import LinkedTable
from survdb.engine.opening import open_extract
from survdb.engine.row_validator import Check, Outcome, RowValidator
from survdb.engine.spells.study import columns_with, read_defined
from survdb.errors import SurvdbError, counted, listing, warning
from survdb.readers.column_types import kind_of, widened
from survdb.readers.extract import Extract, Rows
from survdb.readers.value_labels import missing_column

# A study may follow a sample of those whom a table covers, so only a very small share of known ids is suspect.
_FEW_KNOWN = 0.1
# The tables that are open beside each table of people. Several kinds of records, or a job's tables, may read one file.
_OPENED: weakref.WeakKeyDictionary[Extract, dict[str, Extract]] = weakref.WeakKeyDictionary()


class OpenTable:
    """A linked table beside the people, whose id is in the column `people_id`. It is opened when it is first needed."""

    def __init__(self, table: LinkedTable, people: Extract, people_id: str, engine: Mapping[str, str]) -> None:
        self.table, self.title = table, table.title
        self._people, self._people_id, self._engine = people, people_id, engine

    @cached_property
    def extract(self) -> Extract:
        is_frame = hasattr(type(self.table.source), "sparkSession")
        with self.explained():
            options = {**({} if is_frame else self._engine), **self.table.reading}
            opened, source = _OPENED.setdefault(self._people, {}), self.table.source
            key = repr((source if isinstance(source, str | list) else id(source), sorted(options.items())))
            if key not in opened:
                opened[key] = open_extract(source, self._people.db, **options)
            extract = opened[key]
        if extract.is_local != self._people.is_local:
            raise SurvdbError(f"{self.title} and the people must both be on Spark, or neither.")
        return extract

    @property
    def columns(self) -> list[str]:
        return columns_with(self.extract, self.table.define)

    @cached_property
    def id(self) -> str:
        return self.column(self.table.id or self._people_id, "id")

    def column(self, name: str, key: str) -> str:
        return find_column(name, self.columns, f"{self.title} {key}")

    def read(self, columns: Sequence[str], times: Sequence[str]) -> Rows:
        wanted = [self.id, *columns]
        with self.explained():
            return read_defined(self.extract, wanted, times, self.table.define, self.table.where)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """The readers advise options of the command, which would describe the people and not this table."""
        try:
            yield
        except SurvdbError as error:
            where = f"\nFor this table, such an option is a key of {self.title}, with _ for -." * ("--" in str(error))
            text = str(error).replace("\n  --", " --")
            raise SurvdbError(f"{self.title}: {text}{where}") from None

    def id_sql(self, rows: Rows, people: str, people_type: str) -> str:
        """The table's id in the type of the people's. `people` is a query that has their `id`."""
        own, own_type = quote(self.id), self.extract.db.types(rows.sql)[self.id]
        if kind_of(own_type) == kind_of(people_type) == "numbers" or own_type == people_type:
            return own
        if kind_of(own_type) != kind_of(people_type):
            texts = people if kind_of(people_type) == "text" else f"SELECT {own} AS id FROM ({rows.sql}) AS input"
            self._refuse_other_kind(texts, kind_of(own_type), kind_of(people_type))
        if people_type == "VARCHAR":
            return widened(own, own_type, "VARCHAR")
        # 007 is not 7.
        converted = f"TRY_CAST({own} AS {people_type})"
        return f"CASE WHEN {widened(converted, people_type, 'VARCHAR')} = CAST({own} AS VARCHAR) THEN {converted} END"

    def _refuse_other_kind(self, texts: str, own_kind: str, people_kind: str) -> None:
        """A text file does not state its types, so its ids may be numbers only because none has a letter."""
        if "separator" in {*self.extract.facts, *self._people.facts}:
            sql = f"SELECT count(id) = 0 OR count(TRY_CAST(id AS DOUBLE)) > 0 FROM ({texts})"
            if self.extract.db.value(sql):
                return
        raise SurvdbError(
            f"The ids are of different types: {self.id!r} of {self.title} ({self._source_name}) holds {own_kind}, and "
            f"{self._people_id!r} of the people holds {people_kind}. Name the right column with `id`, or convert it "
            f'with `define`, as in define = {{ {self.id} = "CAST({self.id} AS '
            f'{"VARCHAR" if people_kind == "text" else "BIGINT"})" }}.'
        )

    def id_warnings(self, records: str, people: str, rows: int, unknown: int) -> list[str]:
        """`records` has the `id` and the `given_id` of the table's rows, of which so many are of unknown people."""
        db, near = self.extract.db, 0
        if unknown and "VARCHAR" in (db.types(records)["given_id"], db.types(people)["id"]):
            self.extract.aggregate("near_ids", step("linked/near_ids", records=records, people=people))
            near = db.value("FROM near_ids")
        if near:
            cause = f"{near:,} of those differ from a known id only in leading zeros, spaces or case, as 007 and 7 do"
        elif rows - unknown < _FEW_KNOWN * rows:
            cause = f"check that {self.id!r} is the same id as the people's {self._people_id!r}"
        else:
            return []
        text = f"The ids of {self.title} hardly match: {unknown:,} of {counted(rows, 'row')} belong to nobody; {cause}."
        return [warning(f"{text} `define` can write them alike.")]

    @property
    def _source_name(self) -> str:
        source = self.table.source
        return source if isinstance(source, str) and "://" not in source else "its table"


class JoinedTable(OpenTable):
    """A table with at most one row for each person."""

    _notes: list[str] | None = None

    @cached_property
    def own_columns(self) -> list[str]:
        chosen = self.table.columns
        columns = self.columns if chosen is None else find_columns(chosen, self.columns, f"{self.title} columns")
        return [name for name in columns if name != self.id]

    def added_to(self, people: Rows, columns: Sequence[str], times: Sequence[str], number: int) -> Rows:
        """The people's rows, which have their id as __key, with some of this table's columns."""
        db, rows = self.extract.db, self.read(columns, times)
        ids = f"SELECT __key AS id FROM ({people.sql}) AS people"
        own_id = self.id_sql(rows, ids, db.types(ids)["id"])
        selected = f"FROM ({rows.sql}) AS input" + (f" WHERE (\n{self.table.where}\n)" if self.table.where else "")
        if self._notes is None:
            own_ids = f"SELECT {own_id} AS id, {quote(self.id)} AS given_id, __file, __row {selected}"
            self._notes = self._check(rows, own_ids, ids)
        faults = {f"{reason} in {self.title}": f"__fault_{number}_{k}" for k, reason in enumerate(rows.faults)}
        codes = [name for name in map(missing_column, columns) if name in db.types(rows.sql)]
        carried = {quote(name): quote(name) for name in (*columns, *codes)}
        carried |= dict(zip(faults.values(), rows.faults.values(), strict=True))
        joined = (
            f"SELECT {own_id} AS __id, {', '.join(f'({sql}) AS {name}' for name, sql in carried.items())} {selected}"
        )
        return Rows(
            step("linked/joined", people=people.sql, joined=joined, columns=[{"name": name} for name in carried]),
            {**people.faults, **faults},
            (*people.notes, *rows.notes, *self._notes),
            {**people.readings, **{name: how for name, how in rows.readings.items() if name in columns}},
            (*people.near_dates, *rows.near_dates),
            {**people.partial_dates, **{name: quote(name) for name in rows.partial_dates}},
        )

    def _check(self, rows: Rows, own_ids: str, people: str) -> list[str]:
        place = "row_number() OVER (PARTITION BY given_id ORDER BY __file, __row)"
        advice = (
            "A joined table has one row for each person. Choose it with `where`, or list the table under [records]."
        )
        once = Check("a second row for the same person", "given_id IS NULL OR place = 1", Outcome.MISREAD, advice)
        numbered = f"SELECT *, {place} AS place FROM ({own_ids}) AS input"
        validator = RowValidator(self.extract, rows, numbered, [once])
        validator.enforce("stop", title=self.title)
        placed = step("linked/placed", records=own_ids, people=people, several=True, birth=False, dates=False)
        self.extract.aggregate("placed", placed)
        count = validator.accounting.rows_read
        unknown = count - self.extract.db.value("FROM placed")
        note = f"{self.title} has {counted(count, 'row')}, of which {unknown:,} belong to nobody in the register."
        return [note] * bool(unknown) + self.id_warnings(own_ids, people, count, unknown)


class LinkedPeople(Extract):
    """The people's table, with the columns of the joined tables.

    `key` is SQL for a person's id. The columns in `times` are read as times, and a row with no `id` is impossible.
    """

    def __init__(
        self,
        people: Extract,
        *,
        joins: Sequence[JoinedTable] = (),
        key: str = "",
        times: Sequence[str] = (),
        id: str | None = None,
    ) -> None:
        self._people, self._joins, self._key, self._times, self._id = people, joins, key, times, id
        self.db, self.is_local, self.facts = people.db, people.is_local, people.facts
        self.columns, self.value_labels = people.columns, dict(people.value_labels)
        for join in joins:
            if shared := [name for name in join.own_columns if match_column(name, self.columns)]:
                raise SurvdbError(
                    f"{join.title} has {listing(map(repr, shared))}, as the people or another joined table have. "
                    "List the columns to take with `columns`; `define` gives one a new name."
                )
            self.columns += tuple(join.own_columns)
            labelled = [name for name in join.own_columns if name not in join.table.define]
            self.value_labels |= {name: each for name, each in join.extract.value_labels.items() if name in labelled}

    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        times = [*times, *(name for name in self._times if name in columns)]
        own = [name for name in columns if name in self._people.columns]
        own_times = [name for name in times if name in own]
        if len(own) == len(columns):
            rows = self._people.read(own, own_times)
        else:
            rows = read_defined(self._people, own, own_times, {"__key": self._key}, None)
        for number, join in enumerate(self._joins):
            if wanted := [name for name in columns if name in join.own_columns]:
                rows = join.added_to(rows, wanted, [name for name in times if name in wanted], number)
        return replace(rows, faults={**rows.faults, "missing id": f"{quote(self._id)} IS NULL"}) if self._id else rows

    def with_outcomes(self, columns: Sequence[str]) -> Extract:
        people = self._people.with_outcomes(columns)
        return LinkedPeople(people, joins=self._joins, key=self._key, times=self._times, id=self._id)

    def aggregate(self, table: str, sql: str, lookups: Sequence[str] = ()) -> None:
        self._people.aggregate(table, sql, lookups)
