import pytest

from survdb.database.connection import Database
from survdb.database.templates import quote
from survdb.engine.opening import open_extract


@pytest.fixture(scope="module")
def db():
    with Database(threads=2) as database:
        yield database


class Table(dict):
    """Column to values. `rows` is what the extract gave, and `faults` maps each reason to its row numbers."""


@pytest.fixture
def read(db):
    """Reads a source as the engine does: read(path, times=["exit"], date_format="dmy")["exit"]."""

    def run(source, columns=None, times=(), **options):
        extract = open_extract(source, db, **options)
        names = list(extract.columns if columns is None else columns)
        rows = extract.read(names, times)
        found = db.rows(f"SELECT {', '.join(map(quote, names))} FROM ({rows.sql})")
        table = Table({name: [row[k] for row in found] for k, name in enumerate(names)})
        table.extract, table.rows = extract, rows
        table.faults = {
            reason: numbers
            for reason, sql in rows.faults.items()
            if (numbers := [row for (row,) in db.rows(f"SELECT __row FROM ({rows.sql}) WHERE {sql}")])
        }
        return table

    return run
