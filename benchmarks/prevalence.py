"""Prevalence at the end of each of 35 years, against the table of first outcomes on the same register."""

import duckdb

from benchmarks.bench import MILLION, Bench, check, report, survdb
from benchmarks.linked import BANDS, ONE_OUTCOME, study

TITLE = "Prevalence"

YEARLY = ["--of", "one", "--by", "sex", "--age", "0:85:5+", "--on", "1990-12-31:2024-12-31:1"]
CHECKED_DAY = "2010-12-31"
HEAD_COUNT = """
SELECT count(*), count(*) FILTER (person IN (SELECT person FROM '{diagnoses}' WHERE code = 'C021' AND date <= '{day}'))
FROM '{people}'
WHERE entry <= '{day}' AND (exit > '{day}' OR exit = '{day}' AND event = 0)
"""


def yearly(bench: Bench) -> None:
    files = study(bench, 10 * MILLION)
    ours, first_outcomes = bench.together(
        survdb("prevalence", files["study"], *YEARLY), survdb("rates", files["study"], *ONE_OUTCOME, *BANDS)
    )
    population, cases = duckdb.sql(HEAD_COUNT.format(**files, day=CHECKED_DAY)).fetchall()[0]
    rows = [row for row in ours.rows if row["date"] == CHECKED_DAY]
    counted = {name: sum(int(row[name]) for row in rows) for name in ("population", "cases")}
    check(counted, {"population": population, "cases": cases})
    report("`prevalence`, 10M, yearly for 35 years, by sex and age", ours, "table of first outcomes", first_outcomes)


WORKLOADS = [yearly]
