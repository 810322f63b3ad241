import contextlib
import csv
import io
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import survdb
from survdb.cli.main import main

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def require(part, present):
    """Skip a test whose outside part is absent, unless this run has promised to provide them all."""
    if not present:
        (pytest.fail if os.environ.get("SURVDB_TEST_EVERYTHING") else pytest.skip)(f"needs {part}")


@pytest.fixture(scope="session")
def reference():
    """The public cohorts and the peers' answers, which the project does not ship."""
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference cohorts are not in ../shared/reference")
    return folder


@pytest.fixture(scope="session")
def faults():
    """Small invented inputs, each in the layout of a real file that was once misread."""
    return ROOT / "tests" / "faults"


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A folder with people.parquet and cancer.parquet, of 20,000 people each."""
    folder = tmp_path_factory.mktemp("simulated")
    survdb.simulate("register", folder / "people.parquet", people=20_000)
    survdb.simulate("cancer", folder / "cancer.parquet", people=20_000)
    return folder


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        """The CSV on standard output of a run that succeeded."""
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    def numbers(self, column):
        return [float(row[column]) if row[column] else None for row in self.rows]

    @property
    def refusal(self):
        """The message of a run that was refused."""
        assert self.status == 2, self.err
        return self.err

    @property
    def warnings(self):
        """The warnings of a run that succeeded, as one text."""
        assert self.status == 0, self.err
        return "".join(self.err.partition("Warning: ")[1:])

    @property
    def advice(self):
        """Each set of options that the messages suggest, as a shell would split it."""
        return [shlex.split(line) for line in self.err.splitlines() if line.startswith("  --")]


class Stream(io.TextIOWrapper):
    def __init__(self, is_terminal):
        super().__init__(io.BytesIO(), encoding="utf-8", newline="")
        self.isatty = lambda: is_terminal

    def text(self):
        self.flush()
        return self.buffer.getvalue().decode()


def run_survdb(*arguments, width=None):
    """Runs the command line in this process: into a pipe or, with a width, on a terminal of so many columns."""
    out, err = Stream(bool(width)), Stream(bool(width))
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        patch.setattr(sys, "argv", ["survdb", *map(str, arguments)])
        patch.setenv("COLUMNS", str(width or 80))
        patch.setenv("NO_COLOR", "1")
        with pytest.raises(SystemExit) as stop:
            main()
    return Run(stop.value.code or 0, out.text(), err.text())


@pytest.fixture
def cli():
    """cli("rates", path, "--by", "sex")"""
    return run_survdb


@pytest.fixture
def text_file(tmp_path):
    """Writes lines to a file: text_file("a,b", "1,2", name="x.csv")."""

    def write(*lines, name="input.csv"):
        path = tmp_path / name
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write
