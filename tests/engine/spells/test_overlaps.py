import random
from datetime import date, timedelta

import duckdb
import pyarrow as pa
import pytest

import survdb

HEADER = "id,entry,exit,event"


def test_an_overlap_is_refused_merged_or_kept(cli, text_file):
    path = text_file(HEADER, "7,2020-01-01,2020-01-31,0", "7,2020-01-21,2020-02-10,0")
    message = cli("rates", path, "--id", "id").refusal
    assert "overlap" in message
    assert "1 row (row 2" in message
    assert cli("rates", path, "--overlaps", "merge").numbers("person_years") == [40 / 365.25]
    assert cli("rates", path, "--overlaps", "keep").numbers("person_years") == [50 / 365.25]


def test_spells_that_touch_or_have_no_id_do_not_overlap(cli, text_file):
    spells = ["7,2020-01-01,2020-01-31,0", "7,2020-01-31,2020-02-10,1", *[",2020-01-01,2020-01-02,0"] * 2]
    assert cli("rates", text_file(HEADER, *spells)).numbers("person_years") == [42 / 365.25]


def test_a_clock_that_starts_again_for_one_person_is_noted(cli, text_file):
    path = text_file(f"{HEADER},onset", "7,2000,2001,0,2000", "7,2001,2001.5,1,2000")
    restarted = cli("rates", path, "--followup", "0,1,2")
    assert restarted.numbers("person_years") == [1.5]
    assert "starts again" in restarted.err
    running = cli("rates", path, "--followup", "0,1,2", "--origin", "onset")
    assert running.numbers("person_years") == [1, 0.5]
    assert "starts again" not in running.err
    assert "starts again" not in cli("rates", path).err


def test_split_rows_that_are_read_as_whole_spells_are_noted(cli, text_file):
    path = text_file("entry,exit,event,start,stop,events,person_years", "0,2,1,0,1,0,1", "0,2,1,1,2,1,1")
    pieces = ("--entry", "start", "--exit", "stop")
    assert "counted several times" in cli("curve", path).err
    assert "counted several times" in cli("rates", path, *pieces).err
    once = cli("rates", path, *pieces, "--event", "events")
    assert once.numbers("events") == [1]
    assert "counted several times" not in once.err


def test_a_repeated_row_with_no_time_is_an_overlap(cli, text_file):
    path = text_file(HEADER, *["7,2020-01-01,2020-01-01,1"] * 2)
    assert "overlap" in cli("rates", path).refusal
    assert cli("rates", path, "--overlaps", "merge").numbers("events") == [1]


def test_follow_up_runs_from_the_start_of_the_merged_spell(cli, text_file):
    path = text_file(HEADER, "7,2020-01-01,2020-01-31,0", "7,2020-01-21,2020-02-10,1")
    run = cli("rates", path, "--overlaps", "merge", "--followup", "0,35d+")
    assert (run.numbers("person_years"), run.numbers("events")) == ([35 / 365.25, 5 / 365.25], [0, 1])


def test_spells_in_two_strata_at_once_cannot_be_merged(cli, text_file):
    path = text_file(HEADER + ",town", "7,2020-01-01,2020-01-31,0,A", "7,2020-01-21,2020-02-10,0,B")
    assert "differ in town" in cli("rates", path, "--overlaps", "merge", "--by", "town").refusal


@pytest.mark.parametrize("seed", range(5))
def test_merging_counts_each_day_and_each_event_once(seed):
    rng = random.Random(seed)
    spells = []
    for _ in range(300):
        entry = date(2020, 1, 1) + timedelta(rng.randrange(40))
        exit = entry + timedelta(rng.randrange(12))
        spells.append({"id": rng.randrange(60), "entry": entry, "exit": exit, "event": rng.random() < 0.3})
    days = {(s["id"], day) for s in spells for day in range(s["entry"].toordinal(), s["exit"].toordinal())}
    events = {(s["id"], s["exit"]) for s in spells if s["event"]}
    table = survdb.Cohort(pa.Table.from_pylist(spells), overlaps="merge").person_time()
    assert (table["events"], table["person_years"]) == ([len(events)], [len(days) / 365.25])


def test_a_filler_in_a_column_called_id_is_refused_only_when_named(cli, text_file):
    path = text_file("id,birth,entry,exit,event", "0,1950,2000,2002,0", "0,1960,2001,2003,0")
    run = cli("rates", path)
    assert run.numbers("person_years") == [4]
    assert "births differ" in run.err
    assert "overlap" in cli("rates", path, "--id", "id").refusal


@pytest.mark.parametrize(
    "ids", [[-5, 9, -5], [1, 2**60, 1], ["a", "b", "a"], ["b", "a", "b"], ["a", "b", "b"], [1.5, 2, 1.5], [3, None, 3]]
)
def test_repeats_are_found_among_ids_of_any_kind(ids):
    people = pa.table({"id": ids, "exit": [1, 1, 1], "event": [0, 0, 0]})
    assert survdb.Cohort(people[:2], threads=2).person_time()["person_years"] == [2]
    with pytest.raises(survdb.SurvdbError, match="overlap"):
        survdb.Cohort(people, threads=2).person_time()


@pytest.mark.parametrize("order", ["k", "-k"])
def test_one_repeat_is_found_among_many_text_ids(tmp_path, order):
    """In rising order, the two rows lie on either side of the edge of a row group."""
    ids = "printf('P%07d', k - CAST(k >= 122880 AS INTEGER))"
    people = f"SELECT {ids} AS id, 1 AS exit, 0 AS event FROM range(300000) AS t(k) ORDER BY {order}"
    duckdb.sql(people).write_parquet(str(tmp_path / "people.parquet"))
    with pytest.raises(survdb.SurvdbError, match="1 row"):
        survdb.Cohort(tmp_path / "people.parquet", threads=2).person_time()


def test_the_window_makes_no_repeats_of_spells_that_touch(cli, text_file):
    path = text_file(HEADER, "7,2019-01-01,2020-01-01,0", "7,2020-01-01,2020-01-01,1")
    assert cli("rates", path, "--start", "2020-01-01").numbers("events") == [1]


def test_an_event_on_the_day_between_two_spells_does_not_count_twice(cli, text_file):
    spells = ["7,2019-01-01,2020-01-01,2020-01-01", "7,2020-01-01,2021-01-01,2020-01-01"]
    options = (text_file("id,entry,exit,onset", *spells), "--event-date", "onset")
    assert "1 row (row 2" in cli("rates", *options).refusal
    assert cli("rates", *options, "--overlaps", "merge").numbers("events") == [1]


@pytest.mark.parametrize("name", ["people.parquet", "cancer.parquet"])
def test_people_with_one_spell_each_get_no_warning_about_their_clock(cli, simulated, name):
    assert not cli("rates", simulated / name, "--followup", "0,1+").warnings
