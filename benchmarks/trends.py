"""Joinpoint regression on many series."""

from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, WorkloadError, report, survdb
from benchmarks.tables import REGISTER

TITLE = "Trends"
YEARS = np.arange(1985, 2025)


def broken_lines(bench: Bench, how_many: int) -> Path:
    """Series with from none to five bends, and the scatter of about 400 events a year."""
    random, lines = np.random.default_rng(1), ["series,year,rate,se"]
    for series in range(how_many):
        bends = random.choice(YEARS[3:-3:5], series % 6, replace=False)
        slopes = random.normal(0, 0.02) + (YEARS[:, None] > bends) @ (0.04 * random.choice([-1, 1], len(bends)))
        events = np.maximum(random.poisson(400 * np.exp(np.cumsum(slopes) - np.cumsum(slopes).mean())), 1)
        lines += [f"{series},{year},{n / 10},{n**0.5 / 10:.6f}" for year, n in zip(YEARS, events, strict=True)]
    bench.folder.mkdir(parents=True, exist_ok=True)
    path = bench.folder / f"series-{how_many}.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


def joinpoints(bench: Bench) -> None:
    how_many = max(1000 // bench.shrink, 1)
    options = "--rate", "rate", "--se", "se", "--by", "series", "--max-joinpoints", 5
    ten_people = bench.derived(bench.people("register", 10 * bench.shrink), "plain.csv", "*")
    works = survdb("trend", broken_lines(bench, how_many), *options), survdb("rates", ten_people, *REGISTER)
    ours, ten_rows = bench.together(*works)
    if len({row["series"] for row in ours.rows if row["apc"]}) != how_many:
        raise WorkloadError("Some series have no trend.")
    report("`trend`, 1,000 series of 40 years, up to five joinpoints", ours, "`rates` on ten rows", ten_rows)


WORKLOADS = [joinpoints]
