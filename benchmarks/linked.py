"""Linked registers: five diagnoses and five prescriptions for each person, in date order."""

from pathlib import Path

import duckdb

from benchmarks.bench import MILLION, Bench, call, check, report, survdb

TITLE = "Linked registers"

BANDS = ["--age", "0:85:5+", "--period", "1990:2025:5"]
ONE_OUTCOME = ["--by", "sex", "--outcome", "one"]
EACH_CODE = ["--by", "sex", "--outcome", "any", "--each", "code"]
CURRENT_USE = ["--by", "sex,use"]

# Any person, on any day of the 35 years, with any of 1,000 codes.
DIAGNOSES = """
SELECT CAST(1 + hash(n, 1) % {people} AS BIGINT) AS person,
    DATE '1990-01-01' + CAST(n * 12783 // {rows} AS INTEGER) AS date,
    'C' || lpad(CAST(hash(n, 2) % 1000 AS VARCHAR), 3, '0') AS code
FROM range({rows}) AS rows(n)
"""
# Courses of ten refills, 90 days apart. One refill in five is too small to last, and leaves a gap in the use.
PRESCRIPTIONS = """
SELECT CAST(1 + hash(place, (quarter + place) // 10) % {people} AS BIGINT) AS person,
    DATE '1990-01-01' + CAST(quarter * 90 + place * 90 // ({rows} // 142) AS INTEGER) AS date,
    CASE WHEN hash(n) % 5 = 0 THEN 30 ELSE 90 END AS supply
FROM (SELECT n, n // ({rows} // 142) AS quarter, n % ({rows} // 142) AS place FROM range({rows}) AS rows(n))
"""
STUDY = """path = "{people.name}"
id = "person"

[records.one]
path = "{diagnoses.name}"
codes = {{ code = ["C021"] }}

[records.any]
path = "{diagnoses.name}"

[records.drug]
path = "{prescriptions.name}"
days = "supply"

[states.use]
current = "drug"
grace = "30d"
"""


def study(bench: Bench, how_many: int) -> dict[str, Path]:
    people = bench.people("register", how_many)
    count, files = how_many // bench.shrink, {"people": people}
    for name, sql in {"diagnoses": DIAGNOSES, "prescriptions": PRESCRIPTIONS}.items():
        files[name] = people.with_name(f"{people.stem}-{name}.parquet")
        if not files[name].exists():
            draft = files[name].with_suffix(".draft.parquet")
            with duckdb.connect() as connection:
                connection.execute("SET enable_progress_bar = false")
                connection.execute(f"COPY ({sql.format(people=count, rows=5 * count)}) TO '{draft}'")
            draft.rename(files[name])
    files["study"] = people.with_suffix(".toml")
    files["study"].write_text(STUDY.format(**files))
    return files


def national(bench: Bench) -> None:
    files = study(bench, 10 * MILLION)
    works = {"one outcome": ONE_OUTCOME, "all 1,000 outcomes": EACH_CODE, "current use": CURRENT_USE}
    plain, *timings = bench.together(
        survdb("rates", files["people"], "--id", "person", "--by", "sex", *BANDS),
        *(survdb("rates", files["study"], *options, *BANDS) for options in works.values()),
    )
    one, each, use = timings
    check(use.totals, plain.totals)
    of_one = [row for row in each.rows if row["code"] == "C021"]
    check(one.totals, {name: sum(float(row[name]) for row in of_one) for name in one.totals})
    for (name, options), timing in zip(works.items(), timings, strict=True):
        limited = survdb("rates", files["study"], *options, *BANDS, "--memory", "1GB")()
        check(limited.totals, timing.totals)
        report(f"linked, 10M, {name}", timing, "plain table", plain)
        report(f"linked, 10M, {name}, `--memory 1GB`", limited, "plain table", plain)


def against_tmerge(bench: Bench) -> None:
    files = study(bench, MILLION)
    days = {name: f"{name} - DATE '1970-01-01' AS {name}" for name in ("birth", "entry", "exit", "date")}
    people = bench.derived(files["people"], "ids.csv", "person, sex, event, {birth}, {entry}, {exit}".format(**days))
    drugs = bench.derived(files["prescriptions"], "days.csv", "person, supply, {date}".format(**days))
    ours, theirs = bench.together(
        survdb("rates", files["study"], *CURRENT_USE, *BANDS), call("tmerge.R", people, drugs)
    )
    for level in ("never", "current", "past"):
        rows = [row for row in ours.rows if row["use"] == level]
        check({f"{name}_{level}": sum(float(row[name]) for row in rows) for name in ours.totals}, theirs.reported)
    report("linked, 1M, current use, whole process", ours, "data.table, `tmerge` and `pyears` calls", theirs)


WORKLOADS = [national, against_tmerge]
