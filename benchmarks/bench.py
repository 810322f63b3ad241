"""Makes the data, times processes and makes a row for each comparison. Needs Linux, for peak memory."""

import csv
import io
import itertools
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import duckdb

ROOT = Path(__file__).parent.parent
PEERS = ROOT / "benchmarks" / "peers"
SURVDB = [sys.executable, "-m", "survdb"]
MILLION = 1_000_000

# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_MEASURE = """import os, sys
pid = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ)
_, status, usage = os.wait4(pid, 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))"""


# The rows of the workload that is running.
reported_rows: list[str] = []


class WorkloadError(Exception):
    """A process failed, or its results are not its peer's. The other workloads still run."""


@dataclass
class Timing:
    turns: list[float]  # the seconds of each
    megabytes: float
    output: str

    @property
    def seconds(self) -> float:
        return statistics.median(self.turns)

    @property
    def reported(self) -> dict:
        """What a peer printed, as JSON on its last line."""
        return json.loads(self.output.splitlines()[-1])

    @property
    def rows(self) -> list[dict]:
        return list(csv.DictReader(io.StringIO(self.output)))

    @property
    def totals(self) -> dict:
        # Millions of rows are too many to hold as dictionaries.
        return {
            name: math.fsum(float(row[name]) for row in csv.DictReader(io.StringIO(self.output)))
            for name in ("events", "person_years")
        }


Work = Callable[[], Timing]


@dataclass
class Bench:
    folder: Path
    shrink: int
    rounds: int
    peer_python: str

    def people(self, kind: str, how_many: int) -> Path:
        path = self.folder / f"{kind}-{how_many // self.shrink}.parquet"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            run_once([*SURVDB, "simulate", kind, "--people", how_many // self.shrink, "-o", path])
        return path

    def extract(self, kind: str, how_many: int) -> Path:
        """People with a column called `id`, as real extracts have, so that a run includes the search for overlaps."""
        return self.derived(self.people(kind, how_many), "id.parquet", "person AS id, * EXCLUDE (person)")

    def derived(self, source: Path, suffix: str, columns: str) -> Path:
        path = source.with_name(f"{source.stem}-{suffix}")
        if not path.exists():
            draft = path.with_name(f"draft-{path.name}")
            with duckdb.connect() as connection:
                connection.execute("SET enable_progress_bar = false")
                connection.execute(f"COPY (SELECT {columns} FROM '{source}') TO '{draft}'")
            draft.rename(path)
        return path

    def for_r(self, source: Path) -> Path:
        days = ", ".join(f"{name} - DATE '1970-01-01' AS {name}" for name in ("birth", "entry", "exit"))
        return self.derived(source, "days.csv", f"sex, {days}, event")

    def together(self, *works: Work, rounds: int | None = None) -> list[Timing]:
        """The times and the highest peak memory. The works take turns, since a shared machine's speed drifts."""
        runs: list[list[Timing]] = [[] for _ in works]
        for _ in range(rounds or self.rounds):
            for work, own in zip(works, runs, strict=True):
                own.append(work())
        return [Timing([run.seconds for run in own], max(run.megabytes for run in own), own[-1].output) for own in runs]


def process(*command) -> Work:
    """A whole process."""
    return lambda: run_once(command)


def survdb(*arguments) -> Work:
    return process(*SURVDB, *arguments)


def call(script: str, *arguments, repeats: int = 1, python: str = sys.executable) -> Work:
    """The median of a call that a script in peers/ times itself, without start-up or loading data."""
    runner = ["Rscript"] if script.endswith(".R") else [python]

    def work() -> Timing:
        timing = run_once([*runner, PEERS / script, repeats, *arguments])
        return Timing([statistics.median(timing.reported["seconds"])], timing.megabytes, timing.output)

    return work


def run_once(command) -> Timing:
    words = [sys.executable, "-IS", "-c", _MEASURE, *map(str, command)]
    # A file, since reading a pipe would take processor time from the process that is being timed.
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        done = subprocess.run(
            words, stdout=output, stderr=subprocess.PIPE, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=False
        )
        seconds = time.perf_counter() - started
        if done.returncode:
            raise WorkloadError(f"{' '.join(map(str, command))} failed:\n{done.stderr.decode()}")
        output.seek(0)
        return Timing([seconds], int(done.stderr.split()[-1]) * 1024 / MILLION, output.read().decode())


def check(ours: dict, theirs: dict, relative: float = 1e-9) -> None:
    for name, value in ours.items():
        if not math.isclose(value, theirs[name], rel_tol=relative):
            raise WorkloadError(f"The results differ: {name} is {value} here and {theirs[name]} in the peer.")


def report(work: str, ours: Timing, peer: str, theirs: Timing) -> None:
    """Add a row, with the ratio of the median times, and the range of the ratios within one turn."""
    is_faster = ours.seconds <= theirs.seconds
    short, long = (ours, theirs) if is_faster else (theirs, ours)
    # A single run is compared with each turn of the other.
    pairing = zip if len(short.turns) == len(long.turns) else itertools.product
    ratios = [slow / quick for slow, quick in pairing(long.turns, short.turns)]
    cells = [
        work,
        f"{ours.seconds:.2f} s",
        f"{ours.megabytes:,.0f} MB",
        f"{peer} ({theirs.megabytes:,.0f} MB)",
        f"{theirs.seconds:.2f} s",
        f"{long.seconds / short.seconds:.1f} times {'faster' if is_faster else 'as long'}",
        f"{min(ratios):.1f} to {max(ratios):.1f}",
    ]
    reported_rows.append(f"| {' | '.join(cells)} |\n")
    print(reported_rows[-1], end="", file=sys.stderr)
