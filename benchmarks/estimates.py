"""Survival curves, SMRs and net survival."""

import csv
import math
from pathlib import Path

from benchmarks.bench import MILLION, Bench, call, check, report, survdb
from benchmarks.tables import REGISTER

TITLE = "Estimates"


def population_mortality(bench: Bench) -> Path:
    """The hazard that the simulated registers are drawn from, in the middle of each cell."""
    path = bench.folder / "mortality.csv"
    with open(path, "w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["sex", "year", "agegroup", "haz"])
        for sex, level in [("F", 0.000022), ("M", 0.000036)]:
            for year in range(1990, 2025):
                for age in range(101):
                    ageing = level * math.exp(0.095 * (age + 0.5) - 0.015 * (year + 0.5 - 2000))
                    rows.writerow([sex, year, age, 0.0003 + 0.004 * (age == 0) + ageing])
    return path


def curve(bench: Bench) -> None:
    people = bench.extract("cancer", 10 * MILLION)
    peers = {"`survfit` call": "survfit.R", "lifelines call": "lifelines_fit.py"}
    works = [call(script, bench.for_r(people), python=bench.peer_python) for script in peers.values()]
    ours, *timings = bench.together(survdb("curve", people, "--by", "sex"), *works, rounds=2)
    at_five_years = {row["sex"]: float(row["survival"]) for row in ours.rows if float(row["time"]) <= 5}
    for peer, theirs in zip(peers, timings, strict=True):
        check(at_five_years, theirs.reported)
        report("`curve` by sex, 10M", ours, peer, theirs)


def smr(bench: Bench) -> None:
    people = bench.extract("register", 10 * MILLION)
    reference = ["--reference-rates", population_mortality(bench), "--carry-forward", "age"]
    works = survdb("smr", people, "--by", "sex", *reference), survdb("rates", people, *REGISTER)
    ours, rates = bench.together(*works)
    check(ours.totals, rates.totals)
    report("`smr`, 10M", ours, "`rates` on the same bands", rates)


def net(bench: Bench) -> None:
    people, mortality = bench.extract("cancer", 50_000), population_mortality(bench)
    options = ["--reference-rates", mortality, "--followup", "0:120m:1m"]
    # popEpi leaves out patients who die on the day of diagnosis.
    options += ["--where", "exit > entry"]
    ours, theirs, large = bench.together(
        survdb("net", people, *options),
        call("survtab.R", bench.for_r(people), mortality),
        survdb("net", bench.extract("cancer", MILLION), *options),
        rounds=2,
    )
    check({"net_survival": float(ours.rows[59]["net_survival"])}, theirs.reported, relative=0.005)
    report("`net`, 50,000, monthly to ten years", ours, "popEpi call", theirs)
    report("`net`, 1M", large, "survdb, 50,000", ours)


WORKLOADS = [curve, smr, net]
