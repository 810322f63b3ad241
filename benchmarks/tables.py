"""The person-time table."""

import os
import shutil
import sys

from benchmarks.bench import MILLION, Bench, Timing, call, check, process, report, survdb

TITLE = "The person-time table"

REGISTER = ["--by", "sex", "--age", "0:100:1+", "--period", "1990:2025:1"]
CANCER = ["--by", "sex", "--age", "0:85:5+", "--period", "1990:2025:5", "--followup", "0:5:1,10,15,20+"]
AS_IN_R = ["--closed", "right", "--year", "365.25"]
BARE_SCAN = "SELECT max(sex), max(birth), max(entry), max(exit), sum(event) FROM '{}'"


def register(bench: Bench) -> None:
    people = bench.extract("register", 10 * MILLION)
    text_ids = bench.derived(people, "text.parquet", "* REPLACE ('P' || lpad(CAST(id AS VARCHAR), 9, '0') AS id)")
    plain, with_text, pyears, library, scan = bench.together(
        survdb("rates", people, *REGISTER),
        survdb("rates", text_ids, *REGISTER),
        call("pyears.R", bench.for_r(people), "register"),
        call("library_call.py", people, repeats=3),
        call("query.py", BARE_SCAN.format(people), repeats=3),
    )
    check(plain.totals, pyears.reported)
    check(plain.totals, library.reported)
    check(plain.totals, with_text.totals)
    report("register, 10M, whole process", plain, "`pyears` call", pyears)
    report("register, 10M, whole process, text ids", with_text, "`pyears` call", pyears)
    report("register, 10M, library call", library, "`pyears` call", pyears)
    report("register, 10M, library call", library, "bare scan", scan)


def beside_plain(bench: Bench, variants: dict[str, list]) -> dict[str, Timing]:
    """Time `rates` with each of these arguments in turn with the plain register table. Returns that too, as "plain"."""
    plain = [bench.extract("register", 10 * MILLION), *REGISTER]
    works = [survdb("rates", *arguments) for arguments in (plain, *variants.values())]
    timings = dict(zip(["plain", *variants], bench.together(*works), strict=True))
    for name in variants:
        report(f"register, 10M, {name}", timings[name], "plain register", timings["plain"])
    return timings


def variants(bench: Bench) -> None:
    people = bench.extract("register", 10 * MILLION)
    years = ", ".join(f"1970 + ({name} - DATE '1970-01-01') / 365.25 AS {name}" for name in ("birth", "entry", "exit"))
    decimal = bench.derived(people, "decimal.parquet", f"id, sex, {years}, event")
    timings = beside_plain(
        bench,
        {
            "sex × 20 regions": [people, *REGISTER, "--by", "region"],
            "decimal years": [decimal, *REGISTER],
            "`--closed right --year 365.25`": [people, *REGISTER, *AS_IN_R],
        },
    )
    for timing in timings.values():
        check(timing.totals, timings["plain"].totals)


def cancer(bench: Bench) -> None:
    people = bench.extract("cancer", 10 * MILLION)
    works = survdb("rates", people, *CANCER), call("pyears.R", bench.for_r(people), "cancer")
    ours, pyears = bench.together(*works)
    check(ours.totals, pyears.reported)
    report("cancer, 10M, three scales", ours, "`pyears` call", pyears)


def other_peers(bench: Bench) -> None:
    for size, label, script, peer in [
        (MILLION, "1M", "pypi_survival.py", "PyPI `survival` call"),
        (100_000, "100,000", "lexpand.R", "popEpi `lexpand` call"),
    ]:
        people = bench.extract("register", size)
        theirs = call(script, bench.for_r(people), python=bench.peer_python)
        ours, theirs = bench.together(survdb("rates", people, *REGISTER), theirs, rounds=2)
        check(ours.totals, theirs.reported, relative=1e-6)
        report(f"register, {label}, whole process", ours, peer, theirs)


def scale(bench: Bench) -> None:
    few, people = bench.extract("register", 10 * MILLION), bench.extract("register", 100 * MILLION)
    small, large = bench.together(survdb("rates", few, *REGISTER), survdb("rates", people, *REGISTER), rounds=2)
    direct = "SELECT sum(event) AS events, sum(exit - entry) / 365.25 AS person_years FROM '{}'"
    check(large.totals, call("query.py", direct.format(people))().reported)
    report("register, 100M", large, "survdb, 10M", small)

    links = bench.folder / "links"
    shutil.rmtree(links, ignore_errors=True)
    links.mkdir()
    for number in range(100):
        os.link(few, links / f"part-{number}.parquet")
    # Each id is there a hundred times.
    billion = survdb("rates", links, *REGISTER, "--overlaps", "keep")()
    shutil.rmtree(links)
    check(billion.totals, {name: 100 * total for name, total in small.totals.items()})
    report("register, 1B (100 links to one file, `--overlaps keep`, one run)", billion, "survdb, 100M", large)


def startup(bench: Bench) -> None:
    people = bench.derived(bench.people("register", 10 * bench.shrink), "plain.csv", "*")
    works = process(sys.executable, "-c", "import duckdb"), survdb("--help"), survdb("rates", people, *REGISTER)
    bare, helped, ten_rows = bench.together(*works, rounds=5 * bench.rounds)
    report("`survdb --help`", helped, "`import duckdb`", bare)
    report("`rates` on ten rows of CSV", ten_rows, "`import duckdb`", bare)


def day_first_csv(bench: Bench) -> None:
    people = bench.extract("register", 10 * MILLION)
    dates = ", ".join(f"strftime({name}, '%d/%m/%Y') AS {name}" for name in ("birth", "entry", "exit"))
    text = bench.derived(people, "day-first.csv", f"id, sex, {dates}, event")
    types = "{'id': 'BIGINT', 'sex': 'TEXT', 'birth': 'DATE', 'entry': 'DATE', 'exit': 'DATE', 'event': 'TINYINT'}"
    read = f"read_csv('{text}', header = true, columns = {types}, dateformat = '%d/%m/%Y')"
    works = survdb("rates", text, *REGISTER), call("query.py", f"CREATE TABLE t AS FROM {read}")
    ours, typed = bench.together(*works)
    check(ours.totals, survdb("rates", people, *REGISTER)().totals)
    report("register, 10M, day-first CSV", ours, "DuckDB's typed read", typed)


WORKLOADS = [register, variants, cancer, other_peers, scale, startup, day_first_csv]
