"""Whatever happens to a run, the last good tables stay whole, and the next run succeeds."""

import signal
import threading

import pytest

from survdb.store.backend import StoreBusyError
from tests.store import children
from tests.store.children import answer, needs_posix, start
from tests.store.registry import TABLES, only_duckdb

pytestmark = [pytest.mark.slow, needs_posix]

# The function that a run is about to enter, and for which time.
_STEPS = [
    ("start_run", 1),
    ("build_version", 2),
    ("seal", 2),
    ("save", 1),
    ("mirror", 2),
    ("_comment", 3),
    ("drop_if_free", 2),
    ("finish_run", 1),
    ("seal", 3),
    ("swap_in", 1),
    ("swap_in", 2),
    ("swap_in", 3),
]


def women_in(file):
    return int(file.read_text().splitlines()[1].split(",")[2])


def test_a_run_killed_at_any_step(registry):
    registry.use_parquet()
    registry.define(TABLES + "output = ['a.csv', 'b.csv']", top="keep_versions = 1")
    registry.run()
    files, shown, outcomes = [registry.folder / "a.csv", registry.folder / "b.csv"], 10, set()
    for women, step in enumerate(_STEPS, start=11):
        registry.deliver(women)
        process, _ = start(children.run_traced, registry.job, step)
        process.join()
        if registry.url and process.exitcode == 0:
            # PostgreSQL has no file to seal and swap in, so it has fewer of those steps.
            assert step in [("seal", 3), ("swap_in", 3)]
        else:
            assert process.exitcode == -signal.SIGKILL, step
        published = registry.shows(women)
        assert published or registry.shows(shown), step
        assert {women_in(file) for file in files} <= ({shown, women} if published else {shown}), step
        outcomes.add(published)

        registry.run(wait=30)
        assert registry.shows(women), step
        assert [women_in(file) for file in files] == [women, women], step
        shown = women
    assert outcomes == {True, False}
    assert {"interrupted", "published"} <= set(registry.statuses()) <= {"interrupted", "published", "unchanged"}
    assert not list(registry.folder.glob(".*.draft"))


def test_the_first_run_killed_while_it_makes_the_store(registry):
    process, _ = start(children.run_traced, registry.job, ("start_run", 1))
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert registry.run(wait=30).run_id == 1
    assert registry.shows(10)


@only_duckdb
def test_a_disk_that_fills_at_any_point(registry):
    registry.run()
    wide = TABLES + "[tables.days]\ncommand = 'rates'\nfollowup = '0d:1461d:1d'\nby = 'sex'\nperiod = '2000:2005:1'"
    registry.define(wide)
    registry.deliver(women=11)
    size = registry.file.stat().st_size
    # No room for the copy; none for the log or the checkpoint of the run's start; none for the new table.
    for room in (size // 2, size, size + 50_000):
        assert "Cannot write the store" in answer(children.run_with_little_disk, registry.job, room)
        assert registry.shows(10)
        assert not list(registry.folder.glob(".*.draft"))
    registry.run()
    assert registry.shows(11)


def test_no_room_for_a_file_publishes_nothing(registry, few_macros):
    registry.define(TABLES + "output = 'ages.json'")
    registry.run()
    before = (registry.folder / "ages.json").read_bytes()
    days = "followup = '0d:1461d:1d'\nperiod = '2000:2005:1'\ncomplete = true\nby = 'sex'"
    registry.define(TABLES + "output = 'ages.json'\n" + days)
    registry.deliver(women=11)
    # Room for the store to record the failure, but not for the file.
    room = 500_000 + (0 if registry.url else registry.file.stat().st_size)
    assert "ages.json" in answer(children.run_with_little_disk, registry.job, room)
    assert registry.shows(10)
    assert (registry.folder / "ages.json").read_bytes() == before
    assert registry.statuses() == ["published", "failed"]
    assert registry.run().built == ("by_sex", "by_age")
    assert (registry.folder / "ages.json").stat().st_size > room


def test_a_corrupt_extract(registry, cli, few_macros):
    registry.run()
    whole = registry.extract.read_bytes()
    damaged = [
        whole[:-20],
        whole + b"F,1961-07-04,2000-01-01,1999-03-17,1\n",
        whole + b"M,1961-07-04,2000-01-01,2004-01-01,1,Jane Roe,9\n",
        bytes(range(256)) * 20,
        b"",
    ]
    for content in damaged:
        registry.extract.write_bytes(content)
        assert "nothing was published" in cli("run", registry.job).refusal
        assert registry.shows(10)
    registry.extract.unlink()
    assert "no file" in cli("run", registry.job).refusal
    messages = " ".join(filter(None, registry.store.runs()["message"]))
    assert "exit before entry" in messages
    assert not any(private in messages for private in ("1961", "1999", "Jane"))
    registry.deliver(women=11)
    registry.run()
    assert registry.shows(11)
    assert registry.statuses() == ["published", *["failed"] * 6, "published"]


def test_a_second_run_stops_or_waits(registry, cli):
    first, pipe = start(children.run_with_a_pause, registry.job)
    assert pipe.recv() == "paused"
    assert registry.statuses() == ["running"]
    with pytest.raises(StoreBusyError, match="Another run is using"):
        registry.run()
    assert cli("run", registry.job, "--wait", "0.3").status == 4
    threading.Timer(0.3, pipe.send, ["go on"]).start()
    assert registry.run(wait=120).unchanged == ("by_sex", "by_age")
    assert pipe.recv() == ("by_sex", "by_age")
    first.join()
    assert registry.statuses() == ["published", "unchanged"]


def test_a_reader_sees_only_whole_publications(registry, few_macros):
    registry.use_parquet()
    registry.define(top="keep_versions = 2")
    registry.deliver(women=0)
    registry.run()
    queries = [
        "SELECT sum(events) FROM by_sex",
        "SELECT sum(events) FROM by_age",
        "SELECT min(events) FROM survdb_versions WHERE state = 'current'",
        "SELECT 19 + count(*) FROM survdb_runs WHERE status = 'published'",
    ]
    reader, pipe = start(children.keep_reading, registry.location, queries)
    assert pipe.recv() == "reading"
    for women in range(1, 51):
        registry.deliver(women)
        registry.run()
    pipe.send("stop")
    seen = pipe.recv()
    reader.join()
    assert seen <= {(total,) * len(queries) for total in range(20, 71)}
    assert len(seen) > 10
