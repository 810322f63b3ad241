"""Runs in other processes, which start from one that has survdb loaded already."""

import collections
import multiprocessing
import os
import signal
import sys

import pytest

from survdb.database.macros import macro_statements
from survdb.errors import SurvdbError
from survdb.jobs.run import run_job
from tests.store.registry import plain_client

_LOADED = ["tests.store.children", "alembic.command", "filelock", "pandas", "pyarrow.dataset"]
_LOADED += ["scipy.special", "survdb.cohort", "survdb.store.duckdb_file", "survdb.store.postgres"]
# Assembled once, here, for all the processes.
macro_statements()

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, fork and files that can be replaced")


def start(function, *arguments):
    """The process, and a pipe to it, which is the function's first argument."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([name for name in _LOADED if "postgres" not in name or _has_driver()])
    ours, theirs = context.Pipe()
    process = context.Process(target=function, args=(theirs, *arguments), daemon=True)
    process.start()
    theirs.close()
    return process, ours


def _has_driver():
    import importlib.util

    return importlib.util.find_spec("psycopg") is not None


def answer(function, *arguments):
    process, pipe = start(function, *arguments)
    try:
        return pipe.recv()
    finally:
        process.join()


def run_traced(pipe, job, fatal_step):
    """A run that is killed as it calls a function of the store or the job, such as ("seal", 2), for that time."""
    calls = collections.Counter()

    def trace(frame, *_):
        module, name = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if module.startswith(("survdb.store", "survdb.jobs", "survdb.common.atomic")):
            calls[name] += 1
            if (name, calls[name]) == fatal_step:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.settrace(trace)
    run_job(job, wait=30)


def run_with_little_disk(pipe, job, most_bytes):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    try:
        run_job(job)
        pipe.send("published")
    except SurvdbError as error:
        pipe.send(str(error))


def run_with_a_pause(pipe, job):
    """Stops when its first table is built, until it is told to go on."""

    def pause(event):
        if event["event"] == "built" and event["table"] == "by_sex":
            pipe.send("paused")
            pipe.recv()

    pipe.send(run_job(job, log=pause).built)


def run_as(pipe, job, user, practice_job, fatal_step=None):
    """A run by another operator, who shares only a group with the owner of the folder."""
    run_job(practice_job, force=True)  # loads the modules, which that user may not be able to read
    os.setgroups([])
    os.setgid(job.parent.stat().st_gid)
    os.setuid(user)
    os.umask(0o022)
    run_traced(pipe, job, fatal_step)


def hold_open(pipe, location, read_only):
    """An analyst, who answers each query."""
    client = plain_client(location, read_only)
    while sql := pipe.recv():
        pipe.send(client.execute(sql).fetchall())
    client.close()


def keep_reading(pipe, location, queries):
    """Sends all that it saw. Each look is a new connection, and one transaction of several queries."""
    seen = set()
    pipe.send("reading")
    while True:
        is_last = pipe.poll(0.1)
        client = plain_client(location)
        client.execute("BEGIN ISOLATION LEVEL REPEATABLE READ" if "://" in location else "BEGIN")
        seen.add(tuple(client.execute(sql).fetchall()[0][0] for sql in queries))
        client.close()
        if is_last:
            return pipe.send(seen)
