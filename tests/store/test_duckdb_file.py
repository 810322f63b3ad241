"""What is peculiar to a store in one file."""

import itertools
import os
import signal
import sqlite3
import stat
import tempfile
from pathlib import Path

import duckdb
import pytest

from survdb import SurvdbError, run_job
from survdb.store.backend import StoreBusyError
from tests.store import children
from tests.store.children import needs_posix, start
from tests.store.registry import Registry, only_duckdb

pytestmark = only_duckdb


def analyst(location, read_only):
    process, pipe = start(children.hold_open, str(location), read_only)

    def ask(sql):
        pipe.send(sql)
        return pipe.recv() if sql else process.join()

    ask("SELECT 1")
    return process, ask


@needs_posix
def test_a_reader_does_not_hold_up_the_run_and_keeps_what_it_opened(registry):
    registry.run()
    _, ask = analyst(registry.file, read_only=True)
    registry.deliver(women=11)
    registry.run()
    assert ask("SELECT min(events) FROM by_sex") == [(10,)]
    assert registry.shows(11)
    ask(None)


def test_a_client_that_gets_the_old_header_and_the_new_blocks_sees_the_old_tables(registry):
    """DuckDB opens a file twice as it connects, and the file may be replaced in between."""

    def tables_in(content):
        (registry.folder / "seen.duckdb").write_bytes(content)
        with duckdb.connect(registry.folder / "seen.duckdb", read_only=True) as client:
            return {name: client.sql(f"FROM {name}").fetchall() for (name,) in client.sql("SHOW TABLES").fetchall()}

    registry.define(top="keep_versions = 1")
    registry.run()
    # A run replaces the file once as it starts building, and once as it publishes.
    files = [registry.file.read_bytes()]
    for women in (11, 12, 13):
        registry.deliver(women)
        run_job(registry.job, log=lambda _: files.append(registry.file.read_bytes()))
    swaps = [(old, new) for old, new in itertools.pairwise(files) if old != new]
    assert len(swaps) == 6
    for old, new in swaps:
        assert tables_in(old[:12288] + new[12288:]) == tables_in(old)


@needs_posix
def test_a_writer_stops_the_run_and_loses_nothing(registry, cli):
    registry.run()
    _, ask = analyst(registry.file, read_only=False)
    ask("CREATE TABLE mine AS SELECT 1 AS x")
    registry.deliver(women=11)
    busy = cli("run", registry.job)
    assert (busy.status, "open for writing" in busy.err) == (4, True)
    ask("INSERT INTO mine VALUES (2)")
    ask(None)
    registry.run()
    assert registry.query("FROM mine") == [(1,), (2,)]
    assert registry.shows(11)


def test_a_writer_in_the_same_process_stops_the_run(registry):
    registry.run()
    with registry.client(read_only=False), pytest.raises(StoreBusyError):
        registry.run()


@needs_posix
def test_no_writer_gets_in_while_the_copy_is_changed(registry):
    from survdb.store.opening import open_backend

    registry.run()
    backend = open_backend(registry.file)
    with backend.locked(), backend.writing(), pytest.raises((EOFError, ConnectionError)):
        analyst(registry.file, read_only=False)


@needs_posix
@pytest.mark.parametrize("by_link", [False, True])
def test_the_work_of_a_writer_that_crashed_is_kept(registry, by_link):
    if by_link:
        (registry.folder / "shared").mkdir()
        registry.file.symlink_to("shared/real.duckdb")
    registry.run()
    process, ask = analyst(registry.file, read_only=False)
    ask("CREATE TABLE mine AS SELECT 1 AS x")
    process.kill()
    process.join()
    assert list(registry.folder.rglob("*.wal"))
    registry.deliver(women=11)
    registry.run()
    assert registry.query("FROM mine") == [(1,)]
    assert registry.shows(11)
    assert registry.file.is_symlink() == by_link
    assert not list(registry.folder.rglob("*.wal"))


@needs_posix
def test_permissions_and_owner_are_kept(registry):
    registry.run()
    owner = (1234, 2345) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(registry.file, *owner)
    registry.file.chmod(0o440)
    registry.run(force=True)
    status = registry.file.stat()
    assert (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == (0o440, *owner)


@pytest.mark.parametrize("kind", ["empty", "text", "sqlite", "duckdb", "cut short"])
def test_a_file_that_is_no_store_is_refused_untouched(registry, kind):
    if kind in ("sqlite", "duckdb", "cut short"):
        database = (sqlite3 if kind == "sqlite" else duckdb).connect(str(registry.file))
        database.execute("CREATE TABLE theirs (x integer)")
        database.close()
        if kind == "cut short":
            os.truncate(registry.file, 5000)
    else:
        registry.file.write_text("" if kind == "empty" else "a,b\n1,2\n")
    before = registry.file.read_bytes()
    with pytest.raises(SurvdbError, match=r"not a survdb store|Cannot read the store"):
        registry.run()
    assert registry.file.read_bytes() == before


def test_the_file_is_in_a_format_that_old_clients_open_and_carries_macros(registry):
    from survdb.database.macros import macro_statements

    registry.run()
    names = sorted(statement.partition("(")[0].split()[-1] for statement in macro_statements())
    macros = "SELECT DISTINCT function_name FROM duckdb_functions() WHERE database_name = 'registry' ORDER BY 1"
    assert registry.query(macros) == [(name,) for name in names]
    registry.change("CREATE MACRO twice(x) AS 2 * x; CREATE OR REPLACE MACRO survdb_rates() AS TABLE SELECT 7")
    registry.run(force=True)
    assert registry.query("SELECT twice(4)") == [(8,)]
    assert registry.query("SELECT max(rate) FROM survdb_rates('by_sex', per := 8)") == [(1,)]
    [(tags,)] = registry.query("SELECT tags FROM duckdb_databases() WHERE database_name = 'registry'")
    assert tags["storage_version"].startswith("v1.4.0")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as two users")
def test_operators_take_turns_even_after_one_was_killed(registry):
    with tempfile.TemporaryDirectory() as name:
        shared = Registry(Path(name))
        os.chown(name, 0, 4321)
        os.chmod(name, 0o2770)
        first, _ = start(children.run_as, shared.job, 1234, registry.job, ("seal", 2))
        first.join()
        assert first.exitcode == -signal.SIGKILL
        second, _ = start(children.run_as, shared.job, 2345, registry.job)
        second.join()
        assert shared.statuses() == ["interrupted", "published"]
