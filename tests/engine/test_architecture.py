"""The rows that docs/architecture.md shows after each step are those that the engine makes."""

import re

import duckdb

import survdb
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.tabulate import tabulate
from tests.conftest import ROOT


def tables_of_the_walk():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    walk = page.partition("## The engine")[2].partition("### The sweep")[0]
    tables = [block.splitlines() for block in walk.split("\n\n") if block.startswith("|")]
    return [
        [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in (head, *rows)] for head, _, *rows in tables
    ]


def test_three_people_go_through_the_steps_as_the_page_says(tmp_path, capsys):
    people, *shown = tables_of_the_walk()
    db = duckdb.connect()
    rows = ", ".join(
        f"(DATE '{birth}', DATE '{entry}', DATE '{exit}', {event})" for _, birth, entry, exit, event in people[1:]
    )
    db.execute(f"COPY (FROM (VALUES {rows}) AS t(birth, entry, exit, event)) TO '{tmp_path / 'people.parquet'}'")
    cohort = survdb.Cohort(tmp_path / "people.parquet", show_sql=True)
    study = cohort._study
    tabulate(study, choose_scales(study, "0,1+", "1970,1971+", None, None), plan="classes")

    # Run what --show-sql printed again, but keep every table.
    script = re.sub(r"DROP TABLE \w+", "", capsys.readouterr().err)
    db.execute(script)
    classified = re.search(r"(?s)\(-- person_time/classify.*?\) AS classified", script)[0]
    for table, (columns, *rows) in zip([classified, "reduced", "rays", "segments", "cells"], shown, strict=True):
        made = db.execute(f"SELECT {', '.join(name for name in columns if name != 'who')} FROM {table}").fetchall()
        written = [
            [cell.replace("−", "-") for name, cell in zip(columns, row, strict=True) if name != "who"] for row in rows
        ]
        assert sorted(written) == sorted(["" if value is None else str(value) for value in row] for row in made), table
