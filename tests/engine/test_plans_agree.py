"""The class plan, the sweep plan, the pieces of `split` and a day-by-day count give the same table on awkward dates."""

import csv
import itertools
import random
from dataclasses import replace
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.parquet
import pytest

import survdb
from survdb.engine.person_time import plans
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.tabulate import tabulate
from tests import day_by_day

AWKWARD_DAYS = [(1, 1), (12, 31), (2, 28), (3, 1), (1, 30), (8, 31), (7, 1)]
DURATIONS = [
    [0, 1, 2, 3, 4, 5, 6, 7, 8],
    [0, 1, 5],
    [1, 3, 4],
    [0, "7d", "28d", 1, 5],
    [0, *(f"{months}m" for months in range(1, 30))],
    [0, "3m", "6m", "13m", 2],
    [0, "1d", "100d", "365d", "366d", "900d"],
    [*(f"{days}d" for days in range(0, 800, 20)), 3],
    [-2, -1, 0, 1],
    [0, 0.5, 1.25, 2],
    [0],
]


def awkward_date(rng, year):
    return date(year, *rng.choice(AWKWARD_DAYS)) + timedelta(rng.choice([-1, 0, 0, 0, 1, 1, 2, rng.randrange(365)]))


def awkward_people(rng, year, how_many):
    people = []
    for _ in range(how_many):
        birth = awkward_date(rng, year + rng.randrange(-5, 2))
        times = [birth]
        for _ in range(2):
            anniversary = day_by_day.anniversary(rng.choice(times), rng.choice([1, 6, 12, 12, 24, 48]))
            near = [awkward_date(rng, times[-1].year + rng.randrange(3)), anniversary + timedelta(rng.randrange(-1, 2))]
            times.append(max(times[-1], rng.choice([times[-1], times[-1] + timedelta(28), *near, *near])))
        onset = awkward_date(rng, times[1].year + rng.randrange(-2, 2))
        group, event = rng.choice(["a", "a", "b", None]), int(rng.random() < 0.7)
        people.append(dict(zip(("birth", "entry", "exit"), times, strict=True), onset=onset, group=group, event=event))
    return people


def awkward_case(seed):
    rng = random.Random(seed)
    year = rng.choice([1900, 1904, 2000, 2020, 2100, 1800])
    periods = [
        [date(each, 1, 1) for each in range(year - 4, year + 5)],
        [date(year - 3, 1, 1), date(year, 2, 28), date(year, 3, 1), date(year + 2, 1, 1)],
        [date(year + months // 12, months % 12 + 1, 1) for months in range(-12, 24)],
    ]
    clocks = {"age": "birth", "period": None, "followup": "entry", "illness": "onset"}
    scales = {}
    for name, origin in clocks.items():
        if rng.random() < 0.65:
            edges = rng.choice(DURATIONS if origin else periods)
            scales[name] = (origin, edges, len(edges) == 1 or rng.random() < 0.6)
    rules = {"closed": rng.choice(["left", "right"]), "year": rng.choice(["calendar", "calendar", "365.25"])}
    window = {name: awkward_date(rng, year + k) for name, k in [("start", -2), ("end", 2)] if rng.random() < 0.25}
    return awkward_people(rng, year, 120), scales, rules, window


def options_for(scales):
    texts = {name: ",".join(map(str, edges)) + "+" * opened for name, (_, edges, opened) in scales.items()}
    others = {"illness": ("onset", texts.pop("illness"))} if "illness" in texts else None
    return {"age": None, "period": None, "followup": None} | texts | {"scale": others}


def by_plan(cohort, scales, plan, **rules):
    study = cohort._study
    return tabulate(study, choose_scales(study, *options_for(scales).values()), by=["group"], plan=plan, **rules)


def as_cells(table, metadata):
    return {
        (row["group"], *(edges.index(row[f"{name}_from"]) + 1 for name, edges in metadata.edges.items())): [
            row["events"],
            row["person_years"],
        ]
        for row in table.to_pylist()
    }


@pytest.mark.parametrize("seed", range(60))
def test_both_plans_match_a_count_of_each_day(seed):
    people, scales, rules, window = awkward_case(seed)
    counted = day_by_day.count(people, list(scales.values()), **rules, **window)
    expected = {cell: [events, days / 365.25] for cell, (events, days) in counted.items()}
    off_table = expected.pop(None, [0, 0])
    cohort = survdb.Cohort(pa.Table.from_pylist(people), **window)
    # So few rows are split into pieces, unless a plan is named.
    for plan in ("paired classes" if seed % 2 else "classes", "sweep", "auto"):
        table, metadata = by_plan(cohort, scales, plan, **rules)
        accounting = metadata.accounting
        assert as_cells(table, metadata) == expected, plan
        assert [accounting.events_off_table, accounting.person_years_off_table] == off_table
        assert accounting.events == sum(events for events, _ in counted.values())
        assert accounting.person_years == sum(days for _, days in counted.values()) / 365.25


@pytest.mark.parametrize("seed", range(60, 75))
def test_decimal_years_match_a_count_of_each_day(seed):
    people, scales, rules, _ = awkward_case(seed)
    scales.pop("period", None)
    counted = day_by_day.count(people, list(scales.values()), closed=rules["closed"], year="365.25")
    counted.pop(None, None)
    decimal = [
        {name: value.toordinal() / 365.25 if isinstance(value, date) else value for name, value in person.items()}
        for person in people
    ]
    for plan in ("classes", "sweep"):
        cells = as_cells(*by_plan(survdb.Cohort(pa.Table.from_pylist(decimal)), scales, plan, **rules))
        assert cells == {cell: [events, days / 365.25] for cell, (events, days) in counted.items()}, plan


@pytest.mark.parametrize("seed", range(75, 85))
def test_split_rows_add_up_to_the_count_of_each_day(seed, tmp_path):
    people, scales, rules, window = awkward_case(seed)
    expected = day_by_day.count(people, list(scales.values()), **rules, **window)
    expected.pop(None, None)
    cohort = survdb.Cohort(pa.Table.from_pylist(people), **window)
    cohort.split(tmp_path / "split.parquet", **options_for(scales), **rules)
    pieces = pyarrow.parquet.read_table(tmp_path / "split.parquet")
    metadata = by_plan(cohort, scales, "auto", **rules)[1]
    found = {}
    for k, piece in enumerate(pieces.to_pylist()):
        lived = min(piece["exit"], window.get("end", date.max)) > max(piece["entry"], window.get("start", date.min))
        if not lived and not piece["events"]:
            continue
        cell = found.setdefault(*as_cells(pieces.slice(k, 1), metadata), [0, 0])
        days = (piece["stop"] - piece["start"]) / timedelta(1)
        assert piece["person_years"] == days / 365.25
        cell[:] = cell[0] + piece["events"], cell[1] + days
    assert found == expected


@pytest.mark.parametrize("plan", ["classes", "sweep"])
@pytest.mark.parametrize("how_many", [0, 50])
def test_a_table_with_no_scales(plan, how_many):
    people = awkward_people(random.Random(1), 2000, 50)
    counted = day_by_day.count(people[:how_many], [], closed="left", year="calendar")
    cells = as_cells(*by_plan(survdb.Cohort(pa.Table.from_pylist(people)[:how_many]), {}, plan))
    assert cells == {cell: [events, days / 365.25] for cell, (events, days) in counted.items()}


def test_causes_share_their_person_time_under_both_plans():
    people, scales, rules, _ = awkward_case(3)
    rng = random.Random(1)
    people = [person | {"why": rng.choice(["x", "y", None])} for person in people]
    cohort = survdb.Cohort(pa.Table.from_pylist(people))
    table, metadata = by_plan(cohort, scales, "classes", cause="why", **rules)
    assert table == by_plan(cohort, scales, "sweep", cause="why", **rules)[0]
    all_causes = day_by_day.count(people, list(scales.values()), **rules)
    for why in ("x", "y", None):
        only = [person | {"event": person["event"] and person["why"] == why} for person in people]
        counted = day_by_day.count(only, list(scales.values()), **rules)
        rows = pa.Table.from_pylist([row for row in table.to_pylist() if row["why"] == why])
        assert as_cells(rows, metadata) == {
            cell: [counted.get(cell, [0])[0], days / 365.25] for cell, (_, days) in all_causes.items() if cell
        }


@pytest.mark.parametrize("plan", ["classes", "sweep", "auto"])
@pytest.mark.parametrize("seed", [3, 8])
def test_birth_cohorts_and_empty_origins_match_a_count_of_each_day(seed, plan):
    people, scales, rules, _ = awkward_case(seed)
    scales["illness"] = ("onset", [-2, 0, 1], True)
    middle = sorted(person["birth"] for person in people)[60]
    edges = [date(middle.year - 2, 1, 1), middle, date(middle.year + 1, 3, 1)]
    never = [person | {"onset": None} for person in people[:40]]
    study = survdb.Cohort(pa.Table.from_pylist([*people[40:], *never]))._study
    chosen = choose_scales(study, *options_for(scales).values(), cohort=edges)
    table, metadata = tabulate(study, chosen, by=["group"], plan=plan, **rules)

    assert metadata.accounting.events == sum(person["event"] for person in people)
    for first, last in itertools.pairwise(edges):
        born = [person for person in people[40:] if first <= person["birth"] < last]
        counted = day_by_day.count(born, list(scales.values()), **rules)
        rows = pa.Table.from_pylist([row for row in table.to_pylist() if row["cohort_from"] == first])
        others = replace(metadata, edges={name: metadata.edges[name] for name in scales})
        assert len(rows) > 2
        assert as_cells(rows, others) == {cell: [n, days / 365.25] for cell, (n, days) in counted.items() if cell}


def test_strata_give_the_same_table_a_batch_at_a_time(simulated, monkeypatch):
    cohort = survdb.Cohort(simulated / "people.parquet")
    cells = {"by": ["sex", "region"], "age": "0,50,80+", "period": "2000,2010+", "cause": "cause"}
    at_once = cohort.person_time(**cells).to_arrow()
    monkeypatch.setattr(plans, "_RAYS_PER_BATCH", 3000)
    assert cohort.person_time(**cells).to_arrow() == at_once


def test_weeks_are_swept(cli, simulated):
    options = ["rates", simulated / "people.parquet", "--age", "0:90:5+", "--show-sql", "--period"]
    weeks, years = cli(*options, "2015-W01:2025-W01:1w"), cli(*options, "2014-12-29,2024-12-30")
    assert "person_time/cut" in weeks.err
    assert "person_time/cut" not in years.err
    assert sum(weeks.numbers("events")) == sum(years.numbers("events"))
    assert sum(weeks.numbers("person_years")) == pytest.approx(sum(years.numbers("person_years")), abs=1e-6)


@pytest.mark.slow
def test_row_order_threads_and_file_boundaries_change_no_byte(cli, simulated, tmp_path):
    people = pyarrow.parquet.read_table(simulated / "cancer.parquet")
    options = ["--by", "sex", "--age", "0:85:5+", "--period", "1990:2025:5", "--followup", "0,1,5+"]
    expected = cli("rates", simulated / "cancer.parquet", *options).out
    assert len(list(csv.reader(expected.splitlines()))) > 300
    rng = random.Random(1)
    for run in range(20):
        folder = tmp_path / str(run)
        folder.mkdir()
        shuffled = people.take(rng.sample(range(len(people)), len(people)))
        cut = rng.randrange(1, len(people))
        pyarrow.parquet.write_table(shuffled[:cut], folder / "a.parquet", row_group_size=2048)
        pyarrow.parquet.write_table(shuffled[cut:], folder / "b.parquet")
        assert cli("rates", *folder.iterdir(), *options, "--threads", 1 + run % 2).out == expected


def test_a_large_input_gives_the_sum_of_its_copies(simulated):
    """Two million rows are grouped another way than twenty thousand."""
    people = pyarrow.parquet.read_table(
        simulated / "people.parquet", columns=["sex", "birth", "entry", "exit", "event"]
    )
    bands = {"by": "sex", "age": "0:100:1+", "period": "1990:2025:1"}
    once, often = (survdb.Cohort(pa.concat_tables([people] * copies)).person_time(**bands) for copies in (1, 128))
    assert often["events"] == [128 * events for events in once["events"]]
    assert often["person_years"] == [128 * years for years in once["person_years"]]
