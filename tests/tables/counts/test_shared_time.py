import itertools
import random
import warnings

import pyarrow as pa
import pytest

import survdb

WONDER = ("--events", "Deaths", "--population", "Population", "--per", 100000)


def counts(run):
    return list(zip(run.numbers("events"), run.numbers("person_years"), strict=True))


def test_years_with_no_such_death_keep_their_population(cli, faults):
    hidden = ("rates", faults / "hidden_zeros.txt", *WONDER)
    assert counts(cli(*hidden, "--by", "", "--where", "Manner='Rare'")) == [(3, 407_900)]
    assert counts(cli(*hidden, "--by", "Manner")) == [(130, 407_900), (3, 407_900)]
    assert counts(cli(*hidden, "--by", "", "--where", '"Manner Code" = 2 AND Year > 2018')) == [(1, 206_370)]


def test_subtotals_are_left_out_and_the_population_counts_once(cli, faults):
    run = cli("rates", faults / "subtotals.txt", *WONDER, "--by", "")
    assert (run.numbers("rate"), run.warnings) == ([pytest.approx(107.58, abs=0.005)], "")


@pytest.mark.parametrize(("total", "years"), [(1013, 1013), (2026, 2026)])
def test_a_total_shows_whether_equal_times_are_the_same_people(cli, text_file, total, years):
    table = text_file("group,events,person_years", "a,1,1013", "b,2,1013", f"Total,3,{total}")
    run = cli("rates", table, "--by", "")
    assert (counts(run), run.warnings) == ([(3, years)], "")


@pytest.mark.parametrize("name", ["because_of_trial", "arm"])
def test_a_name_that_holds_the_letters_of_cause_is_no_cause(cli, text_file, name):
    table = text_file(f"{name},deaths,years", "no,10,1000", "yes,20,1000")
    run = cli("rates", table, "--events", "deaths", "--person-years", "years", "--by", name, "--totals")
    assert counts(run) == [(10, 1000), (20, 1000), (30, 2000)]


def test_a_cause_that_rests_on_its_name_alone_gets_a_warning(cli, text_file):
    table = text_file("cause_of_referral,events,person_years", "a,10,1000", "b,20,1000")
    assert "taken as --cause" in cli("rates", table, "--by", "cause_of_referral").warnings


def test_zero_rows_are_put_back_with_a_warning_unless_the_cause_is_named(cli, text_file):
    rows = ("2018,a,3,1013", "2018,b,1,1013", "2019,a,4,1021", "2020,a,5,1044", "2020,b,2,1044")
    run = ("rates", text_file("year,kind,events,person_years", *rows), "--by", "", "--where", "kind = 'b'")
    assert counts(cli(*run)) == counts(cli(*run, "--cause", "kind")) == [(3, 3078)]
    assert "1 row that the table lacks" in cli(*run).warnings
    assert not cli(*run, "--cause", "kind").warnings


@pytest.mark.parametrize("seed", range(4))
def test_counts_with_and_without_their_zero_rows_give_the_same_table(seed):
    rng = random.Random(seed)
    cells = itertools.product("FM", ("0-39", "40-64", "65+"), (2018, 2019, 2020))
    people = {cell: rng.randint(1000, 90_000) for cell in cells}
    means = {"heart": (1, 9), "lung": (-2, 3), "rare": (-6, 2)}
    full = [
        {"sex": sex, "age": age, "year": year, "site": site, "code": code, "deaths": max(rng.randint(*ends), 0), "n": n}
        for (sex, age, year), n in people.items()
        for code, (site, ends) in enumerate(means.items())
    ]
    sparse = [row for row in rng.sample(full, len(full)) if row["deaths"]]
    assert len(sparse) < len(full)

    def table(rows, **options):
        with warnings.catch_warnings(action="ignore", category=survdb.SurvdbWarning):
            return survdb.read_counts(pa.Table.from_pylist(rows), events="deaths", **options).to_arrow()

    population = pa.Table.from_pylist([{"sex": s, "age": a, "year": y, "n": n} for (s, a, y), n in people.items()])
    for options in (
        {"cause": "site", "by": "sex", "age": "keep"},
        {"by": "site,sex"},
        {"where": "site = 'rare'", "by": "sex", "period": "keep"},
        {"where": "code = 2 AND sex = 'F' OR code = 1 AND sex = 'M'", "by": "sex"},
        {"where": "site <> 'heart' AND year > 2018", "cause": "site", "age": "0,65+"},
        {"population_file": population, "cause": "site", "by": "sex", "period": "keep"},
    ):
        assert table(sparse, population="n", **options).equals(table(full, population="n", **options)), options
    rare = table(sparse, population="n", where="site = 'rare'", by=[])
    assert rare["person_years"].to_pylist() == [sum(people.values())]


def test_a_chapter_of_causes_is_a_cause_too(cli, text_file):
    rows = ("C,C1,0,1,1013", "C,C2,0,2,1013", "I,I1,0,4,1013", "C,C1,50,8,977", "I,I1,50,16,977")
    run = cli("rates", text_file("chapter,icd,age,events,person_years", *rows), "--cause", "chapter", "--by", "")
    assert counts(run) == [(11, 1990), (20, 1990)]
