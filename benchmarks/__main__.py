"""Runs survdb beside its peers, checks that their totals agree, and prints ratios and peak memory.

python -m benchmarks                  everything, in about 25 minutes
python -m benchmarks register curve   some parts
python -m benchmarks --shrink 20      a quick look, on a twentieth of the people
"""

import argparse
import compileall
import os
import platform
from pathlib import Path

import duckdb

from benchmarks import estimates, jobs, linked, tables
from benchmarks.bench import Bench

PARTS = {
    "register": tables.register,
    "cancer": tables.cancer,
    "fine": tables.fine_bands,
    "others": tables.other_peers,
    "scale": tables.scale,
    "startup": tables.startup,
    "csv": tables.day_first_csv,
    "curve": estimates.curve,
    "smr": estimates.smr,
    "net": estimates.net,
    "linked": linked.national,
    "tmerge": linked.against_tmerge,
    "store": jobs.unchanged_job,
    "macro": jobs.macro,
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
parser.add_argument("--shrink", type=int, default=1, help="divide the numbers of people by this")
parser.add_argument("--rounds", type=int, default=3, help="turns that survdb and its peer take")
parser.add_argument("--data", type=Path, default=Path("build/benchmark"), help="where simulated data is kept")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")

# An installed survdb has its bytecode, which a checkout may lack.
compileall.compile_dir(Path(__file__).parent.parent / "survdb", quiet=1)
print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, DuckDB {duckdb.__version__}\n"
)
print("| Work | survdb | Peak memory | Against | Its time | Ratio |\n|---|--:|--:|---|--:|--:|")
bench = Bench(arguments.data.resolve(), arguments.shrink, arguments.rounds)
for name in arguments.parts or PARTS:
    PARTS[name](bench)
