"""Tables with many bands or many strata, and `split`."""

from benchmarks.bench import MILLION, Bench, call, check, report, survdb
from benchmarks.tables import AS_IN_R, REGISTER, beside_plain

TITLE = "Fine tables"

FIVE_YEAR_AGES = ["--by", "sex", "--age", "0:90:5+"]
WEEKS = ["--period", "2015-W02:2025-W01:1w"]


def short_periods(bench: Bench) -> None:
    table = [bench.extract("register", 10 * MILLION), *FIVE_YEAR_AGES]
    plain, weeks, days, months = beside_plain(
        bench,
        {
            "five-year ages × ten years of weeks": [*table, *WEEKS],
            "five-year ages × ten years of days": [*table, "--period", "2015-01-05:2024-12-30:1d"],
            "five-year ages × 35 years of months": [*table, "--period", "1990-01-01:2025-01-01:1m"],
        },
    ).values()
    check(weeks.totals, days.totals)
    check(months.totals, plain.totals)


def weeks_in_r(bench: Bench) -> None:
    people = bench.extract("register", 100_000)
    arguments = ["rates", people, *FIVE_YEAR_AGES, *WEEKS]
    ours, pyears = bench.together(survdb(*arguments), call("pyears.R", bench.for_r(people), "weekly"), rounds=2)
    # Time before 2015 is outside the bands, so the totals agree only under R's rules.
    check(survdb(*arguments, *AS_IN_R)().totals, pyears.reported)
    report("register, 100,000, five-year ages × ten years of weeks", ours, "`pyears` call", pyears)


def towns(bench: Bench) -> None:
    people = bench.derived(
        bench.extract("register", 10 * MILLION), "towns.parquet", "*, 'town ' || hash(id) % 300 AS town"
    )
    plain, by_town = beside_plain(bench, {"sex × 300 towns": [people, *REGISTER, "--by", "town"]}).values()
    check(by_town.totals, plain.totals)


def monthly_followup(bench: Bench) -> None:
    people = bench.extract("cancer", MILLION)
    arguments = ["rates", people, *REGISTER, "--followup", "0:120m:1m"]
    ours, pyears = bench.together(survdb(*arguments), call("pyears.R", bench.for_r(people), "fine"))
    # Time past ten years is outside the bands, so the totals agree only under R's rules.
    check(survdb(*arguments, *AS_IN_R)().totals, pyears.reported)
    report("cancer, 1M, single years × monthly follow-up", ours, "`pyears` call", pyears)


def split(bench: Bench) -> None:
    pieces, people = bench.folder / "pieces.parquet", [bench.extract("register", size) for size in (100_000, MILLION)]
    bands = ["--age", "0:100:5+", "--period", "1990:2025:1"]
    few, many = bench.together(*(survdb("split", each, *bands, "-o", pieces) for each in people), rounds=2)
    written = call("query.py", f"SELECT sum(events), fsum(person_years) FROM '{pieces}'")().reported
    pieces.unlink()
    check(survdb("rates", people[-1], *bands)().totals, written)
    report("`split`, 1M, five-year ages × single years", many, "survdb, 100,000", few)


WORKLOADS = [short_periods, weeks_in_r, towns, monthly_followup, split]
