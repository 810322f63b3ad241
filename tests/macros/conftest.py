import duckdb
import pytest

from survdb.database.connection import OFFLINE
from survdb.database.macros import macro_statements


@pytest.fixture(scope="session")
def macro_file(tmp_path_factory):
    """A database that holds the macros, in the storage format of a store."""
    path = tmp_path_factory.mktemp("macros") / "macros.duckdb"
    with duckdb.connect(config=OFFLINE) as connection:
        connection.execute(f"ATTACH '{path}' AS written (STORAGE_VERSION 'v1.4.0'); USE written")
        for statement in macro_statements():
            connection.execute(statement)
    return path


class Client:
    """A plain DuckDB connection. The macros are in a read-only database, attached under another name."""

    def __init__(self, connection):
        self.connection = connection

    def table(self, name, rows):
        self.connection.register(name, rows)

    def call(self, macro, *tables, **options):
        from survdb.database.templates import literal, quote

        arguments = [*map(literal, tables), *(f"{quote(name)} := {literal(value)}" for name, value in options.items())]
        return self.connection.sql(f"FROM registry.survdb_{macro}({', '.join(arguments)})").to_arrow_table()

    def refusal(self, macro, *tables, **options):
        with pytest.raises(duckdb.InvalidInputException, match="survdb: ") as error:
            self.call(macro, *tables, **options)
        return str(error.value)


@pytest.fixture
def client(macro_file):
    with duckdb.connect(config={**OFFLINE, "memory_limit": "1GB", "temp_directory": ""}) as connection:
        connection.execute(f"ATTACH '{macro_file}' AS registry (READ_ONLY)")
        yield Client(connection)
