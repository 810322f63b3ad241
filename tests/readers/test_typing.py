"""What people type and paste into cells, in an input and in the tables beside it."""

import json
from datetime import date

import pytest

COHORT = ("sex,birth,entry,exit,event", "female,1950,2000,2010,1")


@pytest.mark.parametrize(
    "spellings", [("female", "FEMALE"), ("female", "female."), ("male", "ｍａｌｅ"), ("d'Or", "d’Or"), ("a b", "a  b")]
)
def test_a_label_typed_in_two_ways_stays_as_written_and_is_pointed_out(cli, text_file, spellings):
    path = text_file("group,exit,event", "other,1,1", *(f"{label},1,1" for label in spellings))
    run = cli("rates", path, "--by", "group")
    assert {row["group"] for row in run.rows} == {"other", *spellings}
    (note,) = (line for line in run.err.splitlines() if "'group' has labels that differ only in" in line)
    assert ["row 1 " in note, "row 2 " in note, "row 3 " in note] == [False, True, True]


def test_codes_that_differ_in_a_sign_are_not_pointed_out(cli, text_file):
    path = text_file("group,exit,event", *(f"{label},1,1" for label in ("A+", "A-", "C1.1", "C11", "<1", "1", " A+")))
    run = cli("rates", path, "--by", "group")
    assert len(run.rows) == 6
    assert "differ only" not in run.err


def test_a_no_break_space_is_a_space(read, text_file):
    assert read(text_file("area,n", "North East,1", "North\u00a0East,2"))["area"] == ["North East"] * 2


def test_full_width_digits_are_digits_in_numbers_and_dates_but_not_in_words(read, text_file):
    table = read(text_file("n,day,area", "１２．５,２０１５／３／２４,第１区", "3,2015/3/25,b"), times=["day"])
    assert table == {"n": [12.5, 3], "day": [date(2015, 3, 24), date(2015, 3, 25)], "area": ["第１区", "b"]}


def test_a_gap_in_reference_rates_is_traced_to_a_label_typed_in_two_ways(cli, text_file):
    rates = text_file("sex,age_from,age_to,hazard", "FEMALE,0,55,0.01", "female,55,90,0.02", name="rates.csv")
    message = cli("smr", text_file(*COHORT), "--reference-rates", rates).refusal
    assert "'sex' has labels that differ only in letter case" in message


@pytest.mark.parametrize(("row", "words"), [("55,90,about 1", "Mend row 3"), ("years,years,", "(row 3)")])
def test_reference_rates_have_the_row_numbers_of_their_file(cli, text_file, row, words):
    rates = text_file("age_from,age_to,hazard", "0,55,0.01", ",,", row, "90,95,0.1", name="rates.csv")
    assert words in cli("smr", text_file(*COHORT), "--reference-rates", rates).refusal


def test_an_option_that_would_not_reach_the_reference_is_not_the_only_advice(cli, text_file, tmp_path):
    (rates := tmp_path / "rates.csv").write_bytes("sex,hazard\nженщины,0.01\n".encode("cp1251"))
    assert "save this table alone as CSV" in cli("smr", text_file(*COHORT), "--reference-rates", rates).refusal


def test_check_reports_on_more_columns_than_it_reads_at_once(cli, text_file):
    names = [f"c{k}" for k in range(450)]
    path = text_file(",".join([*names, "exit,event"]), ",".join(["1"] * 449 + ["2015-03-24,2,1"]), "," * 450 + "3,0")
    columns = json.loads(cli("check", path, "--json").out)["columns"]
    assert [each["name"] for each in columns] == [*names, "exit", "event"]
    assert [each["missing"] for each in columns] == [1] * 450 + [0, 0]
    assert (columns[449]["first"], columns[450]["role"]) == ("2015-03-24", "exit")
