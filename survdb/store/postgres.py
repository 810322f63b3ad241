"""A store in one schema of a PostgreSQL database. Each change is one transaction.

A connection pooler may give each transaction another session of the server, so nothing here relies on a session:
settings last for a transaction, and so does the lock. A run stays in a transaction from its start to its end.
"""

import contextlib
import hashlib
from collections.abc import Iterator

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError

from survdb.common.urls import parse_url
from survdb.database.templates import quote, step
from survdb.errors import SurvdbError
from survdb.store.backend import Backend, Session, StoreBusyError
from survdb.store.formats import FORMAT_TABLE, format_of, upgrade
from survdb.store.ledger import FILES, HASHES
from survdb.store.location import masked, without_passwords
from survdb.store.postgres_session import LOCK_STATES, PostgresSession, cause_of

try:
    import psycopg
except ImportError:
    raise SurvdbError("A PostgreSQL store needs a driver: pip install 'survdb[postgres]'.") from None

# Readers queue behind a change that waits for one of them, so it must not wait for ever.
_LEAST_SECONDS_FOR_READERS = 5
_MOST_MILLISECONDS = 2**31 - 1


class Postgres(Backend):
    def __init__(self, url: str, wait: float) -> None:
        self.name, self.wait, self._url = masked(url), wait, url
        try:
            address = parse_url(url).set(drivername="postgresql+psycopg")
        except SurvdbError as error:
            raise SurvdbError(f"Cannot read {self.name}. {error}") from None
        try:
            self._engine = sqlalchemy.create_engine(
                address,
                poolclass=sqlalchemy.NullPool,
                connect_args={"client_encoding": "utf8", "prepare_threshold": None},
                execution_options={"no_parameters": True},
            )
        except (ArgumentError, ValueError):
            raise SurvdbError(f"Cannot read {self.name}. Write it as postgresql://USER@HOST:PORT/DATABASE.") from None
        self._holder: PostgresSession | None = None  # in the transaction that holds the lock
        self._lock_key = 0

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        self._holder = self.patiently(self._take_lock)
        try:
            yield
        finally:
            holder, self._holder = self._holder, None
            with contextlib.suppress(sqlalchemy.exc.SQLAlchemyError):
                holder.connection.close()

    def _take_lock(self) -> PostgresSession:
        with self._explained("lock"), contextlib.ExitStack() as unless_taken:
            session = PostgresSession(unless_taken.enter_context(self._engine.connect()))
            session.run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            schema = self._prepare(session)
            self._lock_key = int.from_bytes(hashlib.sha256(f"survdb {schema}".encode()).digest()[:7])
            if not session.rows(f"SELECT pg_try_advisory_xact_lock({self._lock_key}) AS taken")[0]["taken"]:
                raise self.another_run()
            unless_taken.pop_all()
        return session

    @contextlib.contextmanager
    def reading(self) -> Iterator[Session | None]:
        with self._explained("read"), contextlib.ExitStack() as cleanup:
            if session := self._holder:
                # Going back to a savepoint lets go of the tables that were read.
                cleanup.callback(session.connection.begin_nested().rollback)
            else:
                session = PostgresSession(cleanup.enter_context(self._engine.connect()))
                session.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                self._prepare(session)
            yield session if format_of(session, self.name) else None

    @contextlib.contextmanager
    def writing(self) -> Iterator[Session]:
        session = self._holder
        if session is None or session.connection.invalidated:
            raise SurvdbError(f"The connection to {self.name} was lost, and the lock with it. Run again.")
        with self._explained("write"):
            with session.connection.begin_nested():
                upgrade(session, format_of(session, self.name))
                session.allow_deletes(FILES, HASHES)
                yield session
                # An analyst's deferred key must fail here, while the lock can still be kept.
                session.run("SET CONSTRAINTS ALL IMMEDIATE")
            self._commit_keeping_lock(session)

    def _commit_keeping_lock(self, session: PostgresSession) -> None:
        """A lock of the session bridges the instant between two transactions. No pooler comes between chained ones."""
        key = self._lock_key
        try:
            session.run(
                f"SELECT pg_advisory_lock({key}); COMMIT AND CHAIN; "
                f"SELECT pg_advisory_xact_lock({key}); SELECT pg_advisory_unlock({key})"
            )
        except BaseException:
            # Only the end of the session is sure to free that lock now.
            session.connection.invalidate()
            raise
        self._prepare(session)

    def _prepare(self, session: PostgresSession) -> str:
        """Give a new transaction its settings. Returns the store's schema."""
        schema: str | None = session.rows(step("store/postgres_schema", format_table=FORMAT_TABLE))[0]["name"]
        if schema is None:
            raise SurvdbError(
                f"The search path of {self.name} names no schema that exists and that this role may use. "
                "Create the schema, or GRANT USAGE on it."
            )
        # With one schema in the path, a name can never mean a table of another.
        session.run(f"SET LOCAL search_path = {quote(schema)}")
        patience = min(max(self.wait, _LEAST_SECONDS_FOR_READERS) * 1000, _MOST_MILLISECONDS)
        session.run(step("store/postgres_settings", lock_timeout=int(patience)))
        return schema

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, psycopg.Error) as wrapped:
            error = getattr(wrapped, "orig", wrapped)
            if getattr(error, "sqlstate", None) in LOCK_STATES:
                raise StoreBusyError(
                    f"An open transaction in {self.name} holds a table that is needed. "
                    "Have it ended, or wait for it with --wait SECONDS."
                ) from None
            cause = without_passwords(cause_of(error), [self._url])
            raise SurvdbError(f"Cannot {action} the store {self.name}: {cause}.") from None
