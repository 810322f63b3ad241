import contextlib

import pytest

from survdb.database.macros import macro_statements
from tests.store.registry import ON_POSTGRES, Registry, postgres_schema


@pytest.fixture(params=["duckdb", ON_POSTGRES])
def registry(request, tmp_path):
    with postgres_schema() if request.param == "postgres" else contextlib.nullcontext() as url:
        yield Registry(tmp_path, url)


@pytest.fixture
def few_macros(monkeypatch):
    """Writing and reading all the macros is half the cost of a small run. Tests of the file itself keep them all."""
    monkeypatch.setattr("survdb.store.duckdb_session.macro_statements", lambda: macro_statements("macros/rates"))
