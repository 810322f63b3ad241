"""A transaction on a DuckDB file, which is the connection's current database."""

import re
from typing import TYPE_CHECKING

import duckdb

from survdb.database.macros import macro_statements
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError
from survdb.store.backend import Relation, Row, Session

if TYPE_CHECKING:
    import pyarrow as pa


class DuckDBSession(Session):
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self.has_erased = False

    def run(self, sql: str) -> None:
        self._connection.execute(sql)

    def rows(self, sql: str) -> list[Row]:
        found = self._connection.execute(sql)
        names = [column[0] for column in found.description]
        return [dict(zip(names, row, strict=True)) for row in found.fetchall()]

    def objects(self) -> dict[str, Relation]:
        return {
            row["name"]: Relation(row["is_table"], row["comment"]) for row in self.rows(step("store/duckdb_objects"))
        }

    def save(self, name: str, table: "pa.Table") -> None:
        self._connection.register("survdb_incoming", table)
        self.run(f"CREATE TABLE {quote(name)} AS FROM survdb_incoming")
        self._connection.unregister("survdb_incoming")

    def load(self, name: str) -> "pa.Table":
        return self._connection.sql(f"FROM {quote(name)}").to_arrow_table()

    def mirror(self, name: str, saved: str) -> None:
        indexes = self.rows(
            "SELECT index_name, sql FROM duckdb_indexes() WHERE database_name = current_database() "
            f"AND schema_name = 'main' AND table_name = {literal(name)} ORDER BY index_name"
        )
        self.run(f"DROP TABLE IF EXISTS {quote(name)}")
        self.run(f"CREATE TABLE {quote(name)} AS FROM {quote(saved)}")
        for index in indexes:
            try:
                self.run(index["sql"])
            except (duckdb.BinderException, duckdb.ConstraintException):
                raise SurvdbError(
                    f"The index {index['index_name']} does not fit the new version of {name}. Drop it, and run again."
                ) from None

    def has_drifted(self, name: str, saved: str) -> bool:
        digest = "SELECT any_value(typeof(survdb_row)) AS columns, count(*) AS size, sum(hash(survdb_row)) AS content"
        copy, original = (self.rows(f"{digest} FROM {quote(each)} AS survdb_row") for each in (name, saved))
        return copy != original

    def drop_if_free(self, name: str) -> bool:
        # DuckDB would let the table go, and leave the view broken.
        views = self.rows("SELECT sql FROM duckdb_views() WHERE database_name = current_database() AND NOT internal")
        if any(re.search(rf"\b{re.escape(name)}\b", view["sql"], re.IGNORECASE) for view in views):
            return False
        self.run(f"DROP TABLE IF EXISTS {quote(name)}")
        return True

    def erase(self, *replaced: str) -> None:
        self.has_erased = True

    def install_macros(self) -> None:
        for statement in macro_statements():
            self.run(statement)
