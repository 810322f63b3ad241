"""Rows and reports reach a pipe as UTF-8, as if on Windows, whose code page lacks most letters."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

SPLIT = "import sys, survdb; survdb.Cohort(sys.argv[1]).split(None, followup='0+')"


@pytest.mark.parametrize("program", [("-c", SPLIT), ("-m", "survdb", "check")], ids=["split", "check"])
def test_output_is_utf_8_under_a_code_page(text_file, program):
    path = text_file("Łódź,exit,event", "a,1,1")
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    run = subprocess.run([sys.executable, *program, path], capture_output=True, check=True, cwd=ROOT, env=environment)
    assert "Łódź" in run.stdout.decode("utf-8")
