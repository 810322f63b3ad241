"""A small registry to run jobs in: a folder with an extract and a job file, and a store of either kind."""

import contextlib
import io
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import duckdb
import pyarrow.csv
import pyarrow.parquet
import pytest

from survdb.jobs.run import run_job
from survdb.store.reader import Store
from tests.conftest import require

POSTGRES = os.environ.get("SURVDB_TEST_POSTGRES")
only_duckdb = pytest.mark.parametrize("registry", ["duckdb"], indirect=True)
ON_POSTGRES = pytest.param("postgres", marks=pytest.mark.one_duckdb_is_enough)
only_postgres = pytest.mark.parametrize("registry", [ON_POSTGRES], indirect=True)

TABLES = """
[tables.by_sex]
command = "rates"
by = "sex"

[tables.by_age]
command = "rates"
age = "0,65+"
"""


class Registry:
    """Everyone is followed for 1,461 days, which are four years: 60 women aged 50, and 40 men aged 70."""

    def __init__(self, folder: Path, url: str | None = None):
        self.folder, self.url = folder, url
        self.job, self.extract, self.file = folder / "survdb.toml", folder / "people.csv", folder / "registry.duckdb"
        self.location = url or str(self.file)
        self.deliver()
        self.define()

    def deliver(self, women=10, men=20, extra=()):
        """An extract with so many deaths."""
        rows = [f"F,1950-01-01,2000-01-01,2004-01-01,{int(k < women)}" for k in range(60)]
        rows += [f"M,1930-01-01,2000-01-01,2004-01-01,{int(k < men)}" for k in range(40)]
        text = "\n".join(["sex,birth,entry,exit,event", *rows, *extra]) + "\n"
        if self.extract.suffix == ".csv":
            self.extract.write_text(text)
        else:
            pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(text.encode())), self.extract)

    def use_parquet(self):
        """For tests of many runs, which it makes quicker."""
        self.extract = self.extract.with_suffix(".parquet")
        self.deliver()

    def define(self, tables=TABLES, top="", source=""):
        store = self.url or self.file.name
        text = f"store = '{store}'\n{top}\n[sources.people]\npath = '{self.extract.name}'\n{source}\n{tables}"
        self.job.write_text(text, encoding="utf-8")

    def run(self, **options):
        self.events = []
        return run_job(self.job, log=self.events.append, **options)

    @property
    def warnings(self):
        return [event["message"] for event in self.events if event["level"] == "warning"]

    @property
    def store(self):
        return Store(self.location)

    def client(self, read_only=True):
        """An analyst's own connection, which owes nothing to survdb."""
        return contextlib.closing(plain_client(self.location, read_only))

    def query(self, sql):
        with self.client() as client:
            return client.execute(sql).fetchall()

    def change(self, sql):
        with self.client(read_only=False) as client:
            client.execute(sql)

    def deaths(self):
        """The deaths of women and men, by each of the two tables."""
        with self.client() as client:
            by_sex = client.execute("SELECT events FROM by_sex ORDER BY sex").fetchall()
            return by_sex + client.execute("SELECT events FROM by_age ORDER BY age_from").fetchall()

    def shows(self, women, men=20):
        return self.deaths() == [(women,), (men,), (women,), (men,)]

    def statuses(self):
        return [status for (status,) in self.query("SELECT status FROM survdb_runs ORDER BY run_id")]


def plain_client(location, read_only=True):
    if "://" not in location:
        return duckdb.connect(location, read_only=read_only)
    import psycopg

    return psycopg.connect("postgresql://" + location.partition("://")[2], autocommit=True)


@contextlib.contextmanager
def postgres_schema():
    """The URL of a schema that lasts as long as the block."""
    require("a PostgreSQL server, named by SURVDB_TEST_POSTGRES", POSTGRES)
    schema = f"test_{uuid.uuid4().hex}"
    with plain_client(POSTGRES) as server:
        server.execute(f"CREATE SCHEMA {schema}")
        try:
            yield f"{POSTGRES}{'&' if '?' in POSTGRES else '?'}options=-csearch_path%3D{schema}"
        finally:
            server.execute(f"DROP SCHEMA {schema} CASCADE")


@contextlib.contextmanager
def transaction_pooler(url):
    """The URL of a PgBouncer on this machine, which shares two sessions in that schema among all its clients."""
    import sqlalchemy

    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    require("PgBouncer", program)
    server = sqlalchemy.make_url(url)
    schema = server.query["options"].partition("=")[2]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    target = f"host={server.host} port={server.port or 5432} dbname={server.database} user={server.username}"
    target += f" password={server.password}" if server.password else ""
    settings = [
        "[databases]",
        f"pooled = {target} connect_query='SET search_path = {schema}'",
        "[pgbouncer]",
        *("listen_addr = 127.0.0.1", f"listen_port = {port}", "unix_socket_dir =", "auth_type = any"),
        *("pool_mode = transaction", "default_pool_size = 2"),
    ]
    with tempfile.NamedTemporaryFile("w", suffix=".ini") as file:
        file.write("\n".join(settings) + "\n")
        file.flush()
        as_user = ["--user", "nobody"] if os.geteuid() == 0 else []
        with subprocess.Popen([program, *as_user, file.name], stderr=subprocess.PIPE, text=True) as pooler:
            try:
                assert any("process up" in line for line in pooler.stderr)
                yield f"postgresql://{server.username}@127.0.0.1:{port}/pooled"
            finally:
                pooler.kill()
