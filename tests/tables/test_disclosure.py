import itertools

import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from survdb import Cohort, SurvdbError, read_counts
from survdb.result import Result, parts

COUNTS = ("area,events,person_years", "a,0,100", "b,1,200", "c,4,300", "d,5,400", "e,6172,50000")


def shown(row):
    return {name for name, value in row.items() if value != ""}


def test_small_counts_go_with_all_that_is_made_from_them(cli, text_file):
    found = cli("rates", text_file(*COUNTS), "--by", "area", "--suppress", 5)
    assert found.numbers("events") == [0, None, None, 5, 6172]
    assert [row["suppressed"] for row in found.rows] == ["false", "true", "true", "false", "false"]
    assert shown(found.rows[1]) == {"area", "person_years", "suppressed"}
    assert found.rows[3] == cli("rates", text_file(*COUNTS), "--by", "area").rows[3] | {"suppressed": "false"}


def test_a_column_that_nobody_vouched_for_is_hidden(text_file):
    table, metadata = parts(read_counts(text_file(*COUNTS), by="area"))
    found = Result(table.append_column("new", table["events"]), metadata).suppress(5)
    assert found["new"] == [0, None, None, 5, 6172]


def test_the_description_gives_no_total_or_count(text_file):
    people = text_file("area,exit,event", *["a,1,1"] * 37, *["b,0,1"] * 3, "b,,1")
    full = Cohort(people, on_invalid="drop").person_time(by="area").rates()
    assert "40 events" in repr(full)
    found = full.suppress(5)
    assert found.accounting is None
    assert not any(figure in repr(parts(found)[1]) for figure in ("40", "41", "1 cell"))
    assert "per 1,000 person-years" in repr(found)
    assert "Some rows were dropped" in repr(found)


def test_few_events_are_flagged_but_not_in_hidden_rows(cli, text_file):
    def flags(*options):
        return [row["unreliable"] for row in cli("rates", text_file(*COUNTS), "--by", "area", *options).rows]

    assert flags("--unreliable", 5) == ["true", "true", "true", "false", "false"]
    assert flags("--unreliable", 2, "--suppress", 5) == ["true", "", "", "false", "false"]


def test_nothing_is_estimated_from_a_suppressed_table(cli, text_file, tmp_path):
    hidden = read_counts(text_file(*COUNTS), by="area").suppress(5)
    with pytest.raises(SurvdbError, match="Call rates first"):
        hidden.rates()
    with pytest.raises(SurvdbError, match="suppressed already"):
        hidden.suppress(3)
    for name in ("hidden.csv", "hidden.parquet"):
        hidden.write(tmp_path / name)
        for options in ((), ("--on-invalid", "drop"), ("--by", "area")):
            assert "suppressed" in cli("rates", tmp_path / name, *options).refusal


@pytest.mark.parametrize("threshold", [1, 0, -3])
def test_a_threshold_that_hides_nothing_is_refused(cli, text_file, threshold):
    assert "from 2 up" in cli("rates", text_file(*COUNTS), "--suppress", threshold).refusal


def test_what_cannot_be_protected_is_refused(cli, text_file):
    people = text_file("area,exit,event", "a,1,1", "b,2,1")
    assert "cannot protect the results of curve" in cli("curve", people, "--suppress", 5).refusal
    with pytest.raises(SurvdbError, match="cannot vouch for curves"):
        Cohort(people).curve().suppress(5)
    options = ("--reference-rates", text_file("hazard", "0.1", name="r.csv"), "--by", "area", "--suppress", 5)
    assert "cannot vouch" in cli("smr", people, *options, "--show", "tests").refusal
    assert shown(cli("smr", people, *options).rows[0]) == {"area", "person_years", "expected", "suppressed"}


def test_ratios_to_a_hidden_rate_are_hidden(cli, text_file):
    counts = text_file("area,age_from,age_to,events,person_years", "a,0,5,2,90", "b,0,5,30,100", "c,0,5,40,110")
    options = ("standardize", counts, "--standard", "segi", "--exposure", "area", "--suppress", 5)
    against_hidden = cli(*options)
    assert against_hidden.numbers("std_rate") == pytest.approx([None, 300, 4000 / 11])
    assert not {"ratio", "ratio_upper", "difference", "p_value"} & set().union(*map(shown, against_hidden.rows))
    assert cli(*options, "--reference", "b").numbers("ratio") == pytest.approx([None, 1, 40 / 33])


def published(events, threshold):
    """The suppressed table of an array of counts, in which -1 is a cell that does not exist."""
    cells = np.argwhere(events >= 0)
    names = [f"d{axis}" for axis in range(events.ndim)]
    columns = {name: cells[:, axis] for axis, name in enumerate(names)}
    counts = pa.table(columns | {"events": events[events >= 0], "person_years": 1000.0 + np.arange(len(cells))})
    full = read_counts(counts, by=names).rates(totals=True)
    keys = list(zip(*(full[name] for name in names), strict=True))
    return keys, np.array(full["events"]), np.array(full.suppress(threshold)["suppressed"])


def is_determined(keys, least, most, row):
    """Whether an integer programme, given bounds on every row and that the totals add up, finds one value only."""
    inner = [key for key in keys if "Total" not in key]
    sums = np.array(
        [[all(a in (b, "Total") for a, b in zip(key, cell, strict=True)) for cell in inner] for key in keys]
    )
    ends = [
        milp(sign * sums[row], constraints=LinearConstraint(sums, least, most), integrality=1, bounds=Bounds(0, 1e6))
        for sign in (1.0, -1.0)
    ]
    assert all(end.success for end in ends)
    return round(ends[0].fun) == round(-ends[1].fun)


@pytest.mark.parametrize(
    ("shape", "mean"), list(itertools.product([(1,), (5,), (2, 2), (4, 3), (2, 3, 2), (2, 2, 2, 2)], [1, 5, 12]))
)
def test_no_hidden_cell_follows_from_the_totals(shape, mean):
    random = np.random.default_rng([mean, *shape])
    events = np.where(random.random(shape) < 0.15, -1, random.poisson(random.exponential(mean, shape)))
    events.flat[0] = 1
    keys, counts, hidden = published(events, 5)
    assert hidden[(counts > 0) & (counts < 5)].all()
    assert not hidden[counts == 0].any()
    least, most = np.where(hidden, 1, counts), np.where(hidden, np.inf, counts)
    assert not any(is_determined(keys, least, most, row) for row in np.flatnonzero(hidden))


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([2, 30, 9, 0], [1, 0, 1, 0, 0]),
        ([2, 3, 30], [1, 1, 0, 0]),
        ([1, 1, 30], [1, 1, 1, 0]),  # two hidden counts that add up to 2 are both 1
        ([4, 4, 30], [1, 1, 1, 0]),  # and two small ones that add up to 8 are both 4
        ([3, 0], [1, 0, 1]),
        ([7, 9], [0, 0, 0]),
    ],
)
def test_no_more_is_hidden_than_is_needed(events, expected):
    assert list(published(np.array(events), 5)[2]) == expected


def test_one_small_cell_in_a_large_table_costs_three_more():
    events = np.random.default_rng(0).integers(20, 90, (60, 50))
    events[17, 31] = 2
    keys, _, hidden = published(events, 5)
    assert hidden.sum() == 4
    assert not any("Total" in keys[row] for row in np.flatnonzero(hidden))


def test_the_solver_finds_a_cell_that_is_hidden_alone():
    keys, counts, _ = published(np.array([2, 30]), 5)
    assert is_determined(keys, np.array([1, 30, 32]), np.array([np.inf, *counts[1:]]), 0)


def test_comparisons_with_a_hidden_reference_are_hidden(cli, text_file):
    options = ("compare", text_file(*COUNTS), "--exposure", "area", "--suppress", 5)
    against_hidden = cli(*options, "--reference", "c")
    assert shown(against_hidden.rows[3]) == {"area", "events", "person_years", "rate", "suppressed"}
    assert cli(*options, "--reference", "d").numbers("ratio") == pytest.approx([0, None, None, 1, 6172 / 625])
    assert "cannot vouch" in cli(*options, "--show", "tests").refusal


@pytest.mark.parametrize(
    ("bands", "rows_shown"),
    [
        (("100,10,5", "85,9,6", "70,2,8", "60,7,3"), 2),
        (("30,10,0", "20,17,0", "3,1,0", "2,2,0"), 1),  # the second row would say that three are left
        (("100,10,5", "85,9,0", "76,2,0"), 1),
    ],
)
def test_a_life_table_ends_before_its_first_small_count(cli, text_file, bands, rows_shown):
    lines = (f"{k},{k + 1},{band}" for k, band in enumerate(bands))
    counts = text_file("followup_from,followup_to,at_risk,events,lost", *lines)
    full, found = cli("lifetable", counts).rows, cli("lifetable", counts, "--suppress", 5).rows
    assert found[:rows_shown] == [row | {"suppressed": "false"} for row in full[:rows_shown]]
    assert all(shown(row) == {"followup_from", "followup_to", "suppressed"} for row in found[rows_shown:])


AGES = (
    "sex,age_from,age_to,events,person_years",
    *("F,0,30,20,9000", "F,30,60,3,800", "F,60,80,50,2000", "F,80,,90,700"),
    *("M,0,30,25,9000", "M,30,60,30,8000", "M,60,80,60,2000", "M,80,,80,500"),
)


def test_risk_is_hidden_from_the_first_small_step(cli, text_file):
    found = cli("risk", text_file(*AGES), "--by", "sex", "--suppress", 5)
    assert found.numbers("events") == [20, None, None, 25, 55, 115]
    assert shown(found.rows[2]) == {"sex", "age_from", "age_to", "suppressed"}


def test_survivors_after_a_small_count_and_expectancy_before_it_are_hidden(cli, text_file):
    found = cli("expectancy", text_file(*AGES), "--by", "sex", "--suppress", 5)
    names = ("events", "qx", "lx", "dx", "ex", "ex_upper")
    assert [[name for name in names if row[name]] for row in found.rows[:5]] == [
        ["events", "qx", "lx", "dx"],
        [],
        ["events", "qx", "ex", "ex_upper"],
        ["events", "qx", "ex", "ex_upper"],
        list(names),
    ]


def test_a_warning_with_figures_is_withheld_but_never_lost(cli, text_file):
    table = text_file("state,events,person_years", "A,17,100", "B,26,210", "Total,46,310")
    run = cli("rates", table, "--by", "state", "--suppress", 5)
    assert "For 1 warning with figures" in run.warnings
    assert "46" not in run.err


def test_the_totals_of_a_list_of_people_are_refused():
    people = pa.table({"person": range(20_000), "exit": [1.0] * 20_000, "event": [1] * 20_000})
    with pytest.raises(SurvdbError, match="close to a list of people"):
        Cohort(people).rates(by="person", totals=True).suppress(5)
