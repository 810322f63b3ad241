import pytest

COUNTS = (
    "region,age_from,age_to,events,person_years",
    *("2,0,50,1,100", "2,50,,2,200", "10,0,50,4,400", ",50,,8,800"),
)


def test_every_margin_follows_its_parts(cli, text_file):
    found = cli("rates", text_file(*COUNTS), "--by", "region", "--age", "0,50+", "--totals")
    assert [",".join(list(row.values())[:6]) for row in found.rows] == [
        *("2,0,50,false,1,100", "2,50,,false,2,200", "2,,,true,3,300"),
        *("10,0,50,false,4,400", "10,,,true,4,400"),
        *(",50,,false,8,800", ",,,true,8,800"),
        *("Total,0,50,true,5,500", "Total,50,,true,10,1000", "Total,,,true,15,1500"),
    ]
    assert found.numbers("rate") == pytest.approx([10] * 10)


def test_a_value_called_total_is_refused(cli, text_file):
    people = text_file("group,exit,event", "Total,1,1", "a,1,0")
    assert "already has a value 'Total'" in cli("rates", people, "--by", "group", "--totals").refusal


@pytest.mark.parametrize("saved_as", [("--by", "region"), ("--age", "0,50+"), ("--by", "region", "--age", "0,50+")])
@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_totals_fed_back_are_left_out(cli, text_file, tmp_path, saved_as, extension):
    saved = tmp_path / f"saved.{extension}"
    cli("rates", text_file(*COUNTS), *saved_as, "--totals", "-o", saved)
    for options in ((), ("--define", "everyone=1", "--by", "everyone"), saved_as[-2:]):
        assert sum(cli("rates", saved, *options).numbers("events")) == 15


def test_too_many_possible_cells_through_strata_are_refused(cli, simulated):
    run = cli("rates", simulated / "people.parquet", "--by", "person", "--age", "0:100:0.03125")
    assert "64,000,000 cells" in run.refusal
