"""A transaction on PostgreSQL."""

from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError
from survdb.store.backend import Relation, Row, Session

if TYPE_CHECKING:
    import pyarrow as pa

LOCK_STATES = ("55P03", "40P01")  # a lock that was not granted in time; a deadlock
_HAS_DEPENDANTS = "2BP01"
_NO_SUCH_TABLE = "42P01"
_MOST_NAME_BYTES = 63

Columns = list[tuple[str, str]]  # names and types


class PostgresSession(Session):
    keeps_row_order = False

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def run(self, sql: str) -> None:
        self.connection.exec_driver_sql(sql)

    def rows(self, sql: str) -> list[Row]:
        return [dict(row) for row in self.connection.exec_driver_sql(sql).mappings()]

    def objects(self) -> dict[str, Relation]:
        rows = self.rows(step("store/postgres_objects"))
        return {row["name"]: Relation(row["is_table"], row["comment"]) for row in rows}

    def save(self, name: str, table: "pa.Table") -> None:
        from survdb.store.arrow_tables import sql_type

        for column in table.column_names:
            if len(column.encode()) > _MOST_NAME_BYTES:
                raise SurvdbError(f"PostgreSQL would cut the column name {column!r} short. Rename it with `define`.")
        columns = ", ".join(f"{quote(field.name)} {sql_type(field.type)}" for field in table.schema)
        self.run(f"CREATE TABLE {quote(name)} ({columns})")
        driver: Any = self.connection.connection.driver_connection
        with driver.cursor() as cursor, cursor.copy(f"COPY {quote(name)} FROM STDIN") as copy:
            for batch in table.to_batches(max_chunksize=50_000):
                for row in zip(*map(_values, batch.schema.names, batch.columns), strict=True):
                    copy.write_row(row)

    def load(self, name: str) -> "pa.Table":
        import pyarrow as pa

        from survdb.store.arrow_tables import arrow_type

        try:
            with self.connection.begin_nested():
                rows = self.rows(f"SELECT * FROM {quote(name)} ORDER BY ctid")
        except DBAPIError as error:
            # A snapshot does not keep a table that it has yet to read.
            if getattr(error.orig, "sqlstate", None) != _NO_SUCH_TABLE:
                raise
            raise SurvdbError(
                f"{name} has been dropped. If a run has just replaced it, read the store again."
            ) from None
        schema = pa.schema([(column, arrow_type(kind)) for column, kind in self._columns(name)])
        return pa.Table.from_pylist(rows, schema)

    def mirror(self, name: str, saved: str) -> None:
        # The table is never dropped: its grants, views and indexes stay, and its readers are not held up.
        wanted = self._columns(saved)
        self.run(f"CREATE TABLE IF NOT EXISTS {quote(name)} (LIKE {quote(saved)})")
        if keys := self._catalogue("cascades", name):
            raise SurvdbError(
                f"Refilling {name} would delete or change rows of {keys[0]['holder']}, through its foreign key "
                f"{keys[0]['name']}. Drop that key, and run again."
            )
        self.allow_deletes(name)
        self.run(f"DELETE FROM {quote(name)}")
        if (present := self._columns(name)) != wanted:
            self._reshape(name, present, wanted)
        columns = ", ".join(quote(column) for column, _ in wanted)
        self.run(f"INSERT INTO {quote(name)} ({columns}) SELECT {columns} FROM {quote(saved)} ORDER BY ctid")

    def allow_deletes(self, *names: str) -> None:
        """A table in a logical publication refuses DELETE and UPDATE until it is told how to identify its rows."""
        for name in names:
            if self._catalogue("unidentified", name):
                self.run(f"ALTER TABLE {quote(name)} REPLICA IDENTITY FULL")

    def has_drifted(self, name: str, saved: str) -> bool:
        wanted = self._columns(saved)
        if set(self._columns(name)) != set(wanted):
            return True
        columns = ", ".join(quote(column) for column, _ in wanted)
        copy, original = (f"SELECT {columns} FROM {quote(each)}" for each in (name, saved))
        return bool(self.rows(f"({copy} EXCEPT ALL {original}) UNION ALL ({original} EXCEPT ALL {copy}) LIMIT 1"))

    def _reshape(self, name: str, present: Columns, wanted: Columns) -> None:
        """Columns that stay are left alone, with all that depends on them; so new ones come last."""
        old, new = dict(present), dict(wanted)
        changes = [f"DROP COLUMN {quote(column)}" for column in old if column not in new]
        for column, kind in wanted:
            if column not in old:
                changes.append(f"ADD COLUMN {quote(column)} {kind}")
            elif old[column] != kind:
                changes.append(f"ALTER COLUMN {quote(column)} TYPE {kind} USING NULL")
        if not changes:
            return
        indexes = {row["name"] for row in self._catalogue("indexes", name)}
        # An older snapshot would show the old figures under the new columns, without their strata.
        self.run(f"TRUNCATE {quote(name)}")
        self.run(f"ALTER TABLE {quote(name)} {', '.join(changes)}")
        if lost := indexes - {row["name"] for row in self._catalogue("indexes", name)}:
            raise SurvdbError(f"The index {min(lost)} does not fit the new version of {name}. Drop it, and run again.")

    def drop_if_free(self, name: str) -> bool:
        try:
            with self.connection.begin_nested():
                if name in self.objects():
                    self.run(f"LOCK TABLE {quote(name)} NOWAIT; DROP TABLE {quote(name)}")
        except DBAPIError as error:
            if getattr(error.orig, "sqlstate", None) not in (*LOCK_STATES, _HAS_DEPENDANTS):
                raise
            return False
        return True

    def erase(self, *replaced: str) -> None:
        # Deleted rows would stay in the table's file, and within reach of older transactions.
        for name in self.objects().keys() & replaced:
            self.run(f"TRUNCATE {quote(name)}")

    def install_macros(self) -> None:
        """The macros are DuckDB's SQL, which PostgreSQL cannot run."""

    def _columns(self, name: str) -> Columns:
        return [(row["name"], row["type"]) for row in self._catalogue("columns", name)]

    def _catalogue(self, what: str, table: str) -> list[Row]:
        return self.rows(step(f"store/postgres_{what}", table=literal(quote(table))))


def _values(name: str, column: "pa.Array") -> list[Any]:
    try:
        return list(column.to_pylist())
    except OverflowError:
        raise SurvdbError(
            f"The column {name!r} has a date outside the years 1 to 9999, which a PostgreSQL store cannot take. "
            "Recode it with `define`."
        ) from None


def cause_of(error: Any) -> str:
    """The server's message. Its details may quote rows, so only those that name dependent views are kept."""
    cause = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
    if getattr(error, "sqlstate", None) == _HAS_DEPENDANTS:
        dependants = "; ".join(error.diag.message_detail.splitlines())
        return f"{cause} ({dependants}). Drop or change those, and run again"
    return cause
