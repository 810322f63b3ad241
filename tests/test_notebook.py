"""The library in a real Jupyter kernel, where DuckDB behaves differently."""

import importlib.util
import json

import pytest

from tests.conftest import ROOT, require

CELL = """
import sys
sys.path.insert(0, {root!r})
import survdb
survdb.run_job("survdb.toml")
assert survdb.Store("registry.duckdb").table("deaths")["events"] == [1]
survdb.Cohort("input.csv", progress=True).rates()
"""


@pytest.mark.slow
def test_a_notebook_shows_a_result_as_a_table(text_file, tmp_path):
    require("ipykernel", importlib.util.find_spec("ipykernel"))
    from jupyter_client.manager import run_kernel

    text_file("exit,event", "1,1", "3,0")
    text_file("sources.people.path = 'input.csv'", "tables.deaths.command = 'rates'", name="survdb.toml")
    messages = []
    with run_kernel(cwd=str(tmp_path)) as kernel:
        reply = kernel.execute_interactive(CELL.format(root=str(ROOT)), output_hook=messages.append, timeout=120)
    assert reply["content"]["status"] == "ok", json.dumps(reply["content"])
    (shown,) = (each["content"]["data"] for each in messages if each["msg_type"] == "execute_result")
    # One event in four years is 250 per 1,000.
    assert "<table>" in shown["text/html"]
    assert ">250" in shown["text/html"]
