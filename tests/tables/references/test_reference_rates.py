import math

import numpy as np
import pyarrow as pa
import pytest

from survdb import SurvdbError
from survdb.tables.references.reference_reading import read_reference_rates


def cell(age, year, **strata):
    edges = {"age_from": age, "age_to": age + 1.0, "period_from": year, "period_to": year + 1.0, "person_years": 2.0}
    return pa.table({name: [value] for name, value in (strata | {k: float(v) for k, v in edges.items()}).items()})


@pytest.mark.parametrize(
    ("file", "options", "where", "hazard", "ends"),
    [
        ("ewrates", {"reference_column": "lung", "reference_per": 1e6}, cell(44, 1935), 149e-6, (85, 1981)),
        ("popmort", {}, cell(1, 1951, sex=0), 0.00361654674404824, (101, 2014)),
        ("denmark_mortality", {}, cell(99, 2012, sex="1"), 141 / 275, (100, 2013)),
    ],
)
def test_published_layouts_are_read(reference, file, options, where, hazard, ends):
    rates = read_reference_rates(reference / "data" / f"{file}.csv", ["id", "sex"], **options)
    assert rates.hazards_in(where)[0] == pytest.approx(hazard, rel=1e-12)
    assert (rates.edges["age"][-1], rates.edges["period"][-1]) == ends


@pytest.mark.parametrize(
    ("lines", "options", "hazard"),
    [
        (("age,deaths,pyrs", "60,3,100", "65,9,100"), {}, 0.03),
        (("age,n,t", "60,3,100", "65,9,100"), {"reference_column": "events=n,person_years=t"}, 0.03),
        (("age,rate", "60,30", "65,90"), {"reference_per": 1000}, 0.03),
        (("age,mx,qx", "60,0.03,0.5", "65,0.09,1"), {}, 0.03),
        (("age,qx", "60,0.1", "65,1"), {}, -math.log(0.9) / 5),
        (("_age,prob", "60,0.99", "61,0.98"), {}, -math.log(0.99)),
        (("start,hazard", "60-64,0.03", "65+,0.09"), {"reference_column": {"age": "start"}}, 0.03),
    ],
)
def test_rates_counts_and_probabilities_become_hazards(text_file, lines, options, hazard):
    rates = read_reference_rates(text_file(*lines), [], **options)
    assert rates.hazards_in(cell(60, 2000))[0] == pytest.approx(hazard, rel=1e-12)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("age,rate", "60,0.03", "65,0.09"), "per how many person-years"),
        (("age,hazard", "60,30", "65,90"), "per how many person-years"),
        (("age,lung,nasal", "60,3,1"), "which of the columns"),
        (("age,prob", "60,0.01", "61,0.02"), "cannot be the probability of surviving"),
        (("age,qx", "60,10", "61,20"), "cannot be the probability of dying"),
        (("age,haz", "60,0.1", "61,-0.1"), "row 2"),
        (("age,haz", "60,0.1", "61,high"), "row 2"),
        (("age,gender,haz", "60,1,0.1", "60,2,0.2"), "rows 1, 2 give rates for the same cell. They differ in 'gender'"),
        (("year,haz", "2000,0.1", "2005,0.1", "2015,0.1"), "2005–2014 is wider"),
        (("age,haz", "50,0.1", "55,0.1", "65,0.1", "70,0.1"), "55–64 is wider"),
        (("age_from,age_to,haz", "0,10,0.1", "5,15,0.1"), "overlap"),
        (("age,events,person_years,suppressed", "60,,10,true"), "suppressed"),
    ],
)
def test_doubtful_tables_are_refused(text_file, lines, message):
    with pytest.raises(SurvdbError, match=message):
        read_reference_rates(text_file(*lines), ["sex"])


@pytest.mark.parametrize(
    ("theirs", "ours", "matches"),
    [(1, "1", True), ("1", 1, True), (1.0, 1, True), ("01", 1, True), ("01", "1", False), (None, None, True)],
)
def test_strata_match_across_types(theirs, ours, matches):
    other = "x" if isinstance(theirs, str) else 7
    rates = read_reference_rates(pa.table({"Sex": [theirs, other], "haz": [0.1, 0.2]}), ["sex"])
    np.testing.assert_equal(rates.hazards_in(cell(60, 2000, sex=ours)), [0.1 if matches else np.nan])


GRID = ("sex,age,year,haz", "F,60,2000,0.1", "F,61,2000,0.2", "F,60,2001,0.3", "F,61,2001,0.4", "M,61,2001,0.5")


@pytest.mark.parametrize(
    ("where", "carried", "expected"),
    [
        (cell(70, 2000, sex="F"), "age", 0.4),
        (cell(60, 2010, sex="F"), "period", 0.6),
        (cell(60, 2010, sex="F"), "year", 0.6),
        (cell(70, 2010, sex="F"), "age,period", 0.8),
        (cell(70, 2000, sex="F"), "period", "sex = F, age 70, period 2000"),
        (cell(59, 2000, sex="F"), "age,period", "age before 60"),
        (cell(60, 2001, sex="M"), "age,period", "sex = M, age 60,"),
        (cell(60, 2000, sex="U"), "age,period", r"\(sex = U\). In the reference, sex is F, M"),
    ],
)
def test_only_the_last_age_and_period_are_carried_forward(text_file, where, carried, expected):
    rates = read_reference_rates(text_file(*GRID), ["sex"], carry_forward=carried)
    if isinstance(expected, str):
        with pytest.raises(SurvdbError, match=expected):
            rates.expected_in(where)
    else:
        assert rates.expected_in(where)[0] == expected


def test_death_rates_of_the_human_mortality_database_are_read(text_file):
    rows = ("Year Age Female Male Total", "2000 0 0.003 0.004 0.0035", "2000 1+ 0.01 0.02 0.015")
    source = text_file("Nowhere, Death rates (period 1x1)", "", *rows, name="Mx_1x1.txt")
    rates = read_reference_rates(source, ["sex"], reference_per=1)
    assert rates.hazards_in(cell(60, 2000, sex="Male"))[0] == 0.02


def test_a_life_table_of_one_sex_serves_only_that_sex(cli, faults):
    smr = ("smr", faults / "two_sexes.csv", "--by", "sex", "--reference-rates", faults / "fltper_1x1.txt")
    assert "no rates for (sex = Male)" in cli(*smr).refusal
    both = cli(*smr, "--reference-rates", faults / "mltper_1x1.txt")
    # Each sex lives 1,095 days, at hazards of 0.01 and 0.02.
    assert both.numbers("expected") == pytest.approx([0.01 * 1095 / 365.25, 0.05996], abs=5e-6)


def test_one_sex_applied_to_everybody_gets_a_warning(cli, faults, text_file):
    people = text_file("birth,entry,exit,event", "1950-03-01,2010-01-01,2011-01-01,1")
    assert "applied to everybody" in cli("smr", people, "--reference-rates", faults / "fltper_1x1.txt").warnings


def test_the_sexes_match_however_they_are_spelled(cli, text_file):
    cells = text_file("sex,events,person_years", "F,1,100", "M,2,210")
    reference = text_file("Sex,haz", "Women,0.01", "Men,0.02", "Total,0.015", name="reference.csv")
    run = cli("smr", cells, "--reference-rates", reference, "--by", "sex")
    assert run.numbers("expected") == pytest.approx([1, 4.2])
    assert "took 'Men' as 'M' and 'Women' as 'F'" in run.err


def test_the_last_of_two_tables_lower_edges_are_the_same_open_band(cli, faults):
    smr = ("smr", faults / "lower_edges.csv", "--by", "", "--reference-rates")
    run = cli(*smr, faults / "lower_edges_reference.csv")
    assert (run.numbers("expected"), run.numbers("smr")) == (pytest.approx([13]), pytest.approx([16 / 13]))
    assert cli(*smr, faults / "lower_edges.csv").numbers("smr") == pytest.approx([1])


def test_a_models_predictions_supply_the_predicted_rates(cli, text_file, tmp_path):
    cells = text_file("age,events,person_years", "0-49,1,100", "50+,9,100")
    cli("fit", cells, "--age", "keep", "--formula", "1", "--show", "predicted", "-o", tmp_path / "predicted.csv")
    run = cli("smr", cells, "--age", "keep", "--reference-rates", tmp_path / "predicted.csv")
    assert (run.numbers("smr"), run.warnings) == (pytest.approx([0.2, 1.8]), "")


def test_rates_that_are_not_those_of_the_counts_beside_them_get_a_warning(text_file):
    def warned(*rates):
        lines = (f"{age},{deaths},100,{rate}" for age, deaths, rate in zip((60, 65), (3, 9), rates, strict=True))
        return "has other rates" in "".join(read_reference_rates(text_file("age,deaths,pyrs,rate", *lines), []).notes)

    assert (warned(30, 90), warned(45, 75)) == (False, True)


@pytest.mark.parametrize(("total", "warns"), [(14, False), (19, True)])
def test_totals_and_subtotals_are_left_out_and_checked(text_file, total, warns):
    rows = ("0,1,100", "1-4,4,200", "0-4,5,300", "5+,9,100", f"Total,{total},400")
    rates = read_reference_rates(text_file("age,deaths,pyrs", *rows), [])
    assert rates.hazards.ravel().tolist() == [0.01, 0.02, 0.09]
    assert ("do not add up" in "".join(rates.notes)) == warns


def test_a_wide_table_of_rates_is_read(text_file):
    rates = read_reference_rates(text_file("age,2000,2001", "0-59,1,2", "60+,30,40"), [], reference_per=1000)
    assert rates.hazards_in(cell(60, 2001))[0] == 0.04
