"""The command line as a real process: terminals, pipes, signals and start-up."""

import os
import signal
import subprocess
import sys
import time

import pytest

import survdb
from tests.conftest import ROOT

SURVDB = [sys.executable, "-m", "survdb"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal or signals")


def test_version(cli):
    assert cli("--version").out == f"survdb {survdb.__version__}\n"


def test_show_sql_names_its_steps_and_leaves_the_table_alone(cli, simulated):
    options = ["rates", simulated / "people.parquet", "--age", "0,50+"]
    run = cli(*options, "--show-sql")
    assert run.out == cli(*options).out
    assert "-- person_time/reduce" in run.err


def test_quiet(cli, simulated):
    assert cli("rates", simulated / "people.parquet", "--quiet").err == ""


@posix_only
def test_a_terminal_gets_a_readable_table(text_file):
    path = text_file("exit,event,sex", "1500,1,F", "2,0,M")
    ours, theirs = os.openpty()
    subprocess.run([*SURVDB, "rates", path, "--by", "sex", "--followup", "0,1+"], stdout=theirs, cwd=ROOT, check=True)
    lines = [line.split() for line in os.read(ours, 10_000).decode().splitlines()]
    assert lines[0] == ["sex", "followup", "rate", "(95%", "CI)", "events", "person_years"]
    assert [[*line[:2], *line[-2:]] for line in lines[2:4]] == [["F", "0–1", "0", "1"], ["F", "1+", "1", "1,499"]]


def test_a_mistake_gets_status_2_and_no_traceback():
    run = subprocess.run([*SURVDB, "rates", "absent.parquet"], capture_output=True, text=True, cwd=ROOT)
    assert run.returncode == 2
    assert "absent.parquet" in run.stderr
    assert "Traceback" not in run.stderr


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM"])
def test_an_interrupted_run_leaves_nothing_behind(tmp_path, stop):
    scratch, out = tmp_path / "scratch", tmp_path / "out"
    scratch.mkdir()
    out.mkdir()
    process = subprocess.Popen(
        [*SURVDB, "simulate", "register", "--people", "300000000", "--threads", "1", "-o", out / "people.parquet"],
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not any(out.iterdir()) and process.poll() is None:
        time.sleep(0.05)
    assert [folder.stat().st_mode & 0o777 for folder in scratch.iterdir()] == [0o700]
    process.send_signal(getattr(signal, stop))
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert [*scratch.iterdir(), *out.iterdir()] == []


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"duckdb", "numpy", "pyarrow", "rich"}),
        (["rates", "people.parquet", "--age", "0,50+"], {"pandas", "sqlalchemy", "matplotlib", "scipy.stats"}),
    ],
)
def test_heavy_libraries_load_only_where_they_are_used(simulated, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", *SURVDB[1:], *arguments]
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run(command, capture_output=True, text=True, cwd=simulated, env=env, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & unwanted


def test_a_cohort_opens_before_the_numerical_libraries_load(simulated):
    """They can then load while DuckDB reads the people."""
    program = "import sys, survdb; survdb.Cohort(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program, simulated / "people.parquet"], capture_output=True, text=True)
    assert "duckdb" in done.stdout.split()
    assert not {"numpy", "pyarrow", "scipy"} & set(done.stdout.split())


def test_reference_rates_go_with_an_output_but_are_never_replaced_by_it(cli, text_file, tmp_path):
    cells = text_file("age_from,age_to,events,person_years", "0,50,6,100")
    rates = text_file("age_from,age_to,events,person_years", "0,50,30,1000", name="rates.csv")
    smr, before = ("smr", cells, "--reference-rates", rates, "-o"), rates.read_text()
    assert cli(*smr, tmp_path / "smr.csv").status == 0
    assert cli("sql", f"FROM '{tmp_path / 'smr.csv'}'").numbers("smr") == pytest.approx([2])
    assert cli(*smr, rates).refusal
    assert rates.read_text() == before
