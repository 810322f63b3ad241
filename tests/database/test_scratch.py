"""No copy of people's records stays in the temporary folder, and no live process loses its own."""

import os
import signal
import tempfile

import pytest

import survdb
from tests.store.children import needs_posix, start

pytestmark = needs_posix


@pytest.fixture
def temporary(tmp_path):
    (tmp_path / "tmp").mkdir()
    return tmp_path / "tmp"


@pytest.fixture
def people(text_file):
    return text_file("entry,exit,event", "0,2,1", "1,4,0")


def hold_records(pipe, people, temporary):
    tempfile.tempdir = str(temporary)
    cohort = survdb.Cohort(people)
    while True:
        pipe.send(cohort.person_time()["person_years"])
        pipe.recv()


def holder(people, temporary):
    process, pipe = start(hold_records, people, temporary)
    assert pipe.recv() == [5]
    return process, pipe


def test_the_next_run_removes_a_killed_runs_copy_and_no_other(people, temporary, monkeypatch):
    (temporary / "survdb-mine").mkdir()
    living, pipe = holder(people, temporary)
    to_keep = set(temporary.iterdir())
    killed, _ = holder(people, temporary)
    killed.kill()
    killed.join()
    [abandoned] = set(temporary.iterdir()) - to_keep
    assert list(abandoned.glob("*.parquet"))

    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    survdb.Cohort(people).close()
    assert set(temporary.iterdir()) == to_keep
    pipe.send("again")
    assert pipe.recv() == [5]

    living.terminate()
    living.join()
    assert living.exitcode == -signal.SIGTERM
    assert list(temporary.iterdir()) == [temporary / "survdb-mine"]


def handlers_and_forks(pipe, people, temporary):
    tempfile.tempdir = str(temporary)
    with survdb.Cohort(people) as cohort:
        if (child := os.fork()) == 0:
            signal.raise_signal(signal.SIGTERM)
        os.waitpid(child, 0)
        years = cohort.person_time()["person_years"]
    afterwards = signal.getsignal(signal.SIGTERM)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with survdb.Cohort(people):
        pipe.send((years, afterwards, signal.getsignal(signal.SIGTERM)))


def test_a_program_keeps_its_own_handler_and_its_workers_remove_nothing(people, temporary):
    process, pipe = start(handlers_and_forks, people, temporary)
    assert pipe.recv() == ([5], signal.SIG_DFL, signal.SIG_IGN)
    process.join()
