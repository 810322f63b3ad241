import pyarrow.parquet

import survdb
from survdb.engine.person_time import split


def test_one_person_in_pieces(cli, text_file):
    path = text_file("birth,entry,exit,event,start", "1950-07-01,1999-10-01,2000-09-01,1,early")
    run = cli("split", path, "--age", "40,50+", "--period", "1999:2001:1")
    assert list(run.rows[0]) == [
        *("birth", "entry", "exit", "event", "start_input", "age_from", "age_to", "period_from", "period_to"),
        *("start", "stop", "events", "person_years"),
    ]
    assert [(row["start"], row["stop"], row["events"]) for row in run.rows] == [
        ("1999-10-01", "2000-01-01", "0"),
        ("2000-01-01", "2000-07-01", "0"),
        ("2000-07-01", "2000-09-01", "1"),
    ]
    assert run.numbers("person_years") == [92 / 365.25, 182 / 365.25, 62 / 365.25]
    assert (run.numbers("age_to"), run.numbers("period_from")) == ([50, 50, None], [1999, 2000, 2000])


def test_pieces_keep_the_order_of_the_input_on_two_threads(simulated, tmp_path):
    people = pyarrow.parquet.read_table(simulated / "people.parquet")
    pyarrow.parquet.write_table(people, tmp_path / "groups.parquet", row_group_size=2048)
    cohort = survdb.Cohort(tmp_path / "groups.parquet", threads=2)
    cohort.split(tmp_path / "pieces.parquet", age="0:100:10+", period="1990:2025:5", keep="person")
    pieces = pyarrow.parquet.read_table(tmp_path / "pieces.parquet")
    order = list(zip(pieces["person"].to_pylist(), pieces["start"].to_pylist(), strict=True))
    assert order == sorted(order)
    assert len({person for person, _ in order}) == 20_000


def test_an_impossible_row_leaves_the_file_untouched(cli, text_file):
    output = text_file("precious", name="pieces.csv")
    assert "exit before entry" in cli("split", text_file("entry,exit,event", "2,1,0"), "-o", output).refusal
    assert output.read_text() == "precious\n"


def test_pieces_carry_their_birth_cohort(cli, text_file):
    path = text_file(
        "birth,entry,exit,event", "1950-07-01,1999-10-01,2000-09-01,1", "1960-01-01,1999-10-01,2000-09-01,0"
    )
    run = cli("split", path, "--period", "1999:2001:1", "--cohort", "1940:1960:10", "--followup", "0,5")
    assert (run.numbers("period_from"), run.numbers("cohort_from")) == ([1999, 2000], [1950, 1950])
    assert run.numbers("followup_to") == [5, 5]


def test_pieces_that_two_threads_cannot_hold_are_written_by_one(simulated, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(split, "_BYTES_PER_THREAD", 2_000_000)
    cohort = survdb.Cohort(simulated / "people.parquet", threads=2, show_sql=True)
    totals = cohort.split(tmp_path / "pieces.parquet", age="0:100:10+")
    assert "SET threads = 1" in capsys.readouterr().err
    assert sum(pyarrow.parquet.read_table(tmp_path / "pieces.parquet")["events"].to_pylist()) == totals["events"][0]
