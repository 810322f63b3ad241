"""Rare work on a whole DuckDB file, which is always a draft that no one else has open."""

import os
from pathlib import Path

import duckdb

from survdb.database.connection import OFFLINE
from survdb.database.templates import literal, quote
from survdb.store.duckdb_client import NEW_FILE, Client
from survdb.store.formats import upgrade


def upgrade_file(path: Path) -> None:
    import duckdb_sqlalchemy.alembic_impl  # noqa: F401 (it teaches Alembic the dialect)
    import sqlalchemy

    url = sqlalchemy.URL.create("duckdb+duckdb_sqlalchemy", database=":memory:")
    engine = sqlalchemy.create_engine(url, connect_args={"config": dict(OFFLINE)}, poolclass=sqlalchemy.NullPool)
    try:
        with engine.connect().execution_options(no_parameters=True) as connection:
            connection.exec_driver_sql(f"ATTACH {literal(path)} AS store")
            connection.exec_driver_sql("USE store")
            connection.commit()
            upgrade(connection)
            connection.commit()
    except sqlalchemy.exc.DBAPIError as error:
        raise error.orig or error from None


def rewrite(client: Client, path: Path) -> None:
    """Copy what is alive to a new file. Dropped tables linger in the free blocks of the old one."""
    fresh = path.with_name(f"fresh-{path.name}")
    with client.opened(path) as connection:
        [(old,)] = connection.execute("SELECT current_database()").fetchall()
        connection.execute(f"ATTACH {literal(fresh)} AS fresh ({NEW_FILE})")
        connection.execute(f"COPY FROM DATABASE {old} TO fresh (SCHEMA)")
        try:
            connection.execute(f"COPY FROM DATABASE {old} TO fresh (DATA)")
        except duckdb.ConstraintException:
            _copy_parents_first(connection, old)
        connection.execute("CHECKPOINT fresh; DETACH fresh")
    os.replace(fresh, path)


def _copy_parents_first(connection: duckdb.DuckDBPyConnection, old: str) -> None:
    """DuckDB 1.5 may copy a table before the one that its foreign key refers to, which is always the older."""
    tables = f"SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = '{old}' ORDER BY table_oid"
    for schema, name in connection.execute(tables).fetchall():
        table = f"{quote(schema)}.{quote(name)}"
        # Generated columns are not stored, and cannot be inserted.
        stored = connection.execute(
            f"SELECT DISTINCT column_name FROM pragma_storage_info({literal(f'{old}.{table}')})"
        )
        if columns := ", ".join(quote(column) for (column,) in stored.fetchall()):
            connection.execute(f"INSERT INTO fresh.{table} ({columns}) SELECT {columns} FROM {old}.{table}")
