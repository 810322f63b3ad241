"""Alembic's entry point. It only writes SQL, which survdb runs in the transaction that it has open on the store.

So a revision cannot read the store, and its SQL must be valid in both PostgreSQL and DuckDB. A new one also needs its
number in `survdb.store.formats.FORMATS`, and a fixture in tests/store/formats.
"""

from alembic import context

from survdb.store.formats import FORMAT_TABLE

context.configure(dialect_name="postgresql", version_table=FORMAT_TABLE, literal_binds=True, transactional_ddl=False)
context.run_migrations()
