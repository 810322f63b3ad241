"""Runs survdb beside its peers, checks that their totals agree, and prints the tables of docs/performance.md.

python -m benchmarks                   everything
python -m benchmarks fine curve        a group, or single workloads
python -m benchmarks --shrink 20       a quick look, on a twentieth of the people
python -m benchmarks --print           run nothing, and print the latest figures of each workload
"""

import argparse
import compileall
import os
import platform
import sys
import time
from importlib import import_module
from pathlib import Path

import duckdb

from benchmarks.bench import ROOT, Bench, WorkloadError, reported_rows

# Each is a file of this folder, with a TITLE and a list of WORKLOADS.
GROUPS = [
    "tables",
    "fine",
    "estimates",
    "linked",
    "prevalence",
    "trends",
    "jobs",
]

groups = {name: import_module(f"benchmarks.{name}") for name in GROUPS}
listed = "\n".join(f"{name}: {' '.join(each.__name__ for each in group.WORKLOADS)}" for name, group in groups.items())
parser = argparse.ArgumentParser(
    description=__doc__, epilog=listed, formatter_class=argparse.RawDescriptionHelpFormatter
)
parser.add_argument("names", nargs="*", metavar="NAME", help="groups or workloads, which are listed below")
parser.add_argument("--shrink", type=int, default=1, help="divide the numbers of people by this")
parser.add_argument("--rounds", type=int, default=3, help="turns that survdb and its peer take")
parser.add_argument("--data", type=Path, default=Path("build/benchmark"), help="where data and figures are kept")
parser.add_argument("--peer-python", default=sys.executable, help="a Python that has lifelines and survival")
parser.add_argument("--print", action="store_true", help="only print the figures that were kept")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(listed.replace(":", "").split()):
    parser.error(f"no such group or workload: {', '.join(unknown)}")

bench = Bench(arguments.data.resolve(), arguments.shrink, arguments.rounds, arguments.peer_python)
figures = bench.folder / f"figures-{bench.shrink}"
figures.mkdir(parents=True, exist_ok=True)
# An installed survdb has its bytecode, which a checkout may lack.
compileall.compile_dir(ROOT / "survdb", quiet=1)

failed = []
for name, group in groups.items():
    for workload in group.WORKLOADS:
        if arguments.print or not {name, workload.__name__} & set(arguments.names or groups):
            continue
        kept, started = figures / f"{name}.{workload.__name__}.md", time.monotonic()
        kept.unlink(missing_ok=True)
        reported_rows.clear()
        try:
            workload(bench)
            kept.write_text("".join(reported_rows), encoding="utf-8")
        except WorkloadError as error:
            failed.append(workload.__name__)
            print(error, file=sys.stderr)
        print(f"{workload.__name__} took {time.monotonic() - started:.0f} s", file=sys.stderr)

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, DuckDB {duckdb.__version__}")
for name, group in groups.items():
    files = [figures / f"{name}.{workload.__name__}.md" for workload in group.WORKLOADS]
    if rows := "".join(file.read_text(encoding="utf-8") for file in files if file.exists()):
        print(f"\n### {group.TITLE}\n\n| Work | survdb | Peak memory | Against | Its time | Ratio | Its range |")
        print(f"|---|--:|--:|---|--:|--:|--:|\n{rows}", end="")
if failed:
    sys.exit(f"These failed, and are not in the tables: {', '.join(failed)}")
