"""A store in one DuckDB file.

One reader keeps every writer out of such a file, so a run never writes to it: it changes a copy, which then takes
the file's place. Readers keep the file that they opened.
"""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import duckdb

from survdb.errors import SurvdbError
from survdb.store.backend import Backend, Session, StoreBusyError
from survdb.store.drafts import Draft
from survdb.store.duckdb_session import NEW_FILE, Client, DuckDBSession, rewrite
from survdb.store.formats import format_of, upgrade

_HELD = re.compile(r"set lock on file|file handle conflict|used by another process|already open in", re.IGNORECASE)
_COPY_BYTES = 1 << 20
_HEADER_BYTES = 3 * 4096


@dataclass(frozen=True)
class _Original:
    """The file that a run is about to replace."""

    file: BinaryIO
    format: str
    bytes_in_use: int

    def copy_to(self, draft: Path) -> None:
        with open(draft, "wb") as copy:
            shutil.copyfileobj(self.file, copy, _COPY_BYTES)

    def restore_tail(self, draft: Path) -> None:
        """A client that connects during the swap can get this file's header and the draft's blocks.

        A checkpoint overwrites nothing that the old header points to, so that client sees the old tables whole,
        provided that the blocks which the checkpoint cut off the end are there too.
        """
        with open(draft, "ab") as copy:
            self.file.seek(copy.tell())
            for start in range(copy.tell(), self.bytes_in_use, _COPY_BYTES):
                copy.write(self.file.read(min(self.bytes_in_use - start, _COPY_BYTES)))


class DuckDBFile(Backend):
    def __init__(self, path: Path, wait: float) -> None:
        self.name, self.wait = str(path), wait
        self._named, self._path = path.absolute(), Path(os.path.realpath(path))
        self._client = Client()  # for whoever holds the lock
        self._is_locked = False

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        import filelock

        if not self._path.parent.is_dir():
            raise SurvdbError(f"The store's folder {self._path.parent} does not exist. Create it first.")
        # The lock file stays, and the next operator has to open it for writing too. It is always empty.
        lock = filelock.FileLock(self._path.with_name(f".{self._path.name}.lock"), mode=0o666)
        with self._explained("lock"):
            self._check_kind()
            try:
                lock.acquire(timeout=self.wait)
            except filelock.Timeout:
                raise self.another_run() from None
        self._is_locked = True
        try:
            yield
        finally:
            self._is_locked = False
            self._client.close()
            lock.release()

    @contextlib.contextmanager
    def reading(self) -> Iterator[Session | None]:
        if not self._path.exists():
            yield None
            return
        with self._explained("read"), contextlib.ExitStack() as holding:
            client = self._client if self._is_locked else holding.enter_context(contextlib.closing(Client()))
            session = DuckDBSession(self._open(client, self._path, "READ_ONLY", holding))
            self._format(session)
            yield session

    @contextlib.contextmanager
    def writing(self) -> Iterator[Session]:
        with self._explained("write"), Draft(self._path) as draft, contextlib.ExitStack() as holding:
            original = self._hold(holding)
            if original:
                original.copy_to(draft.path)
            else:
                with self._client.opened(draft.path, NEW_FILE):
                    pass
            if self._logs():
                raise self._writer()
            with self._client.opened(draft.path) as connection:
                session = DuckDBSession(connection)
                connection.begin()
                upgrade(session, original.format if original else None)
                yield session
                connection.commit()
                connection.execute("CHECKPOINT")
            if session.has_erased:
                rewrite(self._client, draft.path)
            elif original:
                original.restore_tail(draft.path)
            draft.seal()
            if os.name == "nt":
                holding.close()
            self.patiently(lambda: self._swap_in(draft))

    def _hold(self, holding: contextlib.ExitStack) -> _Original | None:
        """Until `holding` closes, no analyst can write what a copy would lose."""
        self._settle_log()
        if not self._path.exists():
            return None
        session = DuckDBSession(self._open(self._client, self._path, "READ_ONLY", holding))
        [size] = session.rows("FROM pragma_database_size() WHERE database_name = current_database()")
        # Closing any handle of a file drops the process's lock on it, so this one stays open too.
        file = holding.enter_context(self._path.open("rb"))
        return _Original(file, self._format(session), _HEADER_BYTES + size["total_blocks"] * size["block_size"])

    def _logs(self) -> list[Path]:
        """The write-ahead logs that exist. A client that came by a link may have put its own beside the link."""
        return [log for path in {self._path, self._named} if (log := Path(f"{path}.wal")).exists()]

    def _settle_log(self) -> None:
        """A client that died while writing has left its work in a log, which must go into the file first."""
        for log in self._logs():
            if self._path.exists():
                with self.reading():
                    pass
                with contextlib.ExitStack() as holding:
                    self._open(self._client, log.with_suffix(""), "READ_WRITE", holding).execute("CHECKPOINT")
            if log.exists():
                raise SurvdbError(
                    f"{log} holds changes that are not in {self.name}. Move it away if they are not needed."
                )

    def _open(self, client: Client, path: Path, mode: str, holding: contextlib.ExitStack) -> duckdb.DuckDBPyConnection:
        def attempt() -> duckdb.DuckDBPyConnection:
            try:
                return holding.enter_context(client.opened(path, mode))
            except duckdb.Error as error:
                if not _HELD.search(str(error)):
                    raise
            if mode == "READ_ONLY":
                raise self._writer()
            raise StoreBusyError(
                f"A client left unsaved changes in {path}.wal, and they cannot be saved while {self.name} is open. "
                "Close it everywhere, and run again."
            )

        self._check_kind()
        return self.patiently(attempt)

    def _writer(self) -> StoreBusyError:
        return StoreBusyError(
            f"Someone has {self.name} open for writing. Have them close it or open it read-only, "
            "or wait for them with --wait SECONDS."
        )

    def _swap_in(self, draft: Draft) -> None:
        try:
            draft.swap_in()
        except PermissionError:
            if os.name != "nt":
                raise
            raise StoreBusyError(
                f"Windows cannot replace {self.name} while it is open. Close it everywhere, or use --wait SECONDS."
            ) from None

    def _check_kind(self) -> None:
        # DuckDB would take an empty file for a new database, and a CSV or SQLite file for one to convert.
        if self._path.is_file():
            with open(self._path, "rb") as file:
                if file.read(12)[8:] == b"DUCK":
                    return
        if self._path.exists():
            raise self._no_store()

    def _format(self, session: Session) -> str:
        found = format_of(session, self.name)
        if found is None:
            raise self._no_store()
        return found

    def _no_store(self) -> SurvdbError:
        return SurvdbError(f"{self.name} is not a survdb store, and is untouched. Name a store, or a new file.")

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except duckdb.InterruptException:
            raise KeyboardInterrupt from None
        except (OSError, duckdb.Error) as error:
            cause = getattr(error, "strerror", None) or str(error).splitlines()[0].rstrip(".")
            raise SurvdbError(f"Cannot {action} the store {self.name}: {cause}. It is unchanged.") from None
