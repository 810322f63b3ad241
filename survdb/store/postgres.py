"""A store in one schema of a PostgreSQL database. Each change is one transaction."""

import contextlib
import hashlib
from collections.abc import Iterator

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError

from survdb.database.templates import quote, step
from survdb.errors import SurvdbError
from survdb.readers.paths import has_bare_at
from survdb.store.backend import Backend, Session, StoreBusyError
from survdb.store.formats import FORMAT_TABLE, format_of, upgrade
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
        if has_bare_at(url):
            raise SurvdbError(f"Cannot read {self.name}. Write an @ in the password as %40.")
        try:
            self._engine = sqlalchemy.create_engine(
                sqlalchemy.make_url(url).set(drivername="postgresql+psycopg"),
                poolclass=sqlalchemy.NullPool,
                connect_args={"client_encoding": "utf8"},
                execution_options={"no_parameters": True},
            )
        except (ArgumentError, ValueError):
            raise SurvdbError(f"Cannot read {self.name}. Write it as postgresql://USER@HOST:PORT/DATABASE.") from None
        self._holder: PostgresSession | None = None

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with self._explained("lock"):
            session, schema = self._connect()
        key = int.from_bytes(hashlib.sha256(f"survdb {schema}".encode()).digest()[:7])

        def take() -> None:
            with self._explained("lock"), session.connection.begin():
                if not session.rows(f"SELECT pg_try_advisory_lock({key}) AS taken")[0]["taken"]:
                    raise self.another_run()

        try:
            self.patiently(take)
            # All writing goes through the connection that holds the lock, so none can outlive it.
            self._holder = session
            yield
        finally:
            self._holder = None
            # The server would free the lock too, but only a moment after the connection has closed.
            with contextlib.suppress(sqlalchemy.exc.SQLAlchemyError):
                session.run("SELECT pg_advisory_unlock_all()")
            session.connection.close()

    @contextlib.contextmanager
    def reading(self) -> Iterator[Session | None]:
        with self._explained("read"):
            session, _ = self._connect()
            with session.connection:
                session.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                yield session if format_of(session, self.name) else None

    @contextlib.contextmanager
    def writing(self) -> Iterator[Session]:
        session = self._holder
        if session is None or session.connection.invalidated:
            raise SurvdbError(f"The connection to {self.name} was lost, and the lock with it. Run again.")
        with self._explained("write"), session.connection.begin():
            patience = min(max(self.wait, _LEAST_SECONDS_FOR_READERS) * 1000, _MOST_MILLISECONDS)
            session.run(f"SET LOCAL lock_timeout = {int(patience)}")
            upgrade(session, format_of(session, self.name))
            yield session

    def _connect(self) -> tuple[PostgresSession, str]:
        session = PostgresSession(self._engine.connect())
        schema = session.rows(step("store/postgres_schema", format_table=FORMAT_TABLE))[0]["name"]
        if schema is None:
            session.connection.close()
            raise SurvdbError(
                f"The search path of {self.name} names no schema that exists and that this role may use. "
                "Create the schema, or GRANT USAGE on it."
            )
        # With one schema in the path, a name can never mean a table of another.
        session.run(f"SET search_path = {quote(schema)}; SET standard_conforming_strings = on")
        session.run("SET extra_float_digits = 3")
        session.connection.commit()
        return session, schema

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, psycopg.Error) as wrapped:
            error = getattr(wrapped, "orig", wrapped)
            if getattr(error, "sqlstate", None) in LOCK_STATES:
                raise StoreBusyError(
                    f"An open transaction in {self.name} holds a table that must change. "
                    "Have it ended, or wait for it with --wait SECONDS."
                ) from None
            cause = without_passwords(cause_of(error), [self._url])
            raise SurvdbError(f"Cannot {action} the store {self.name}: {cause}.") from None
