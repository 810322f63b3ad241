"""One long table, written as publishers lay theirs out, gives the same rates in every layout."""

import csv
import gzip
import itertools
import json
import random

import openpyxl
import pandas as pd
import pytest

import survdb
from survdb.engine.opening import open_extract

SEXES, AGES, YEARS = ["Female", "Male"], ["0-39", "40-64", "65+"], [2018, 2019, 2020]
_random = random.Random(1)
DEATHS = {cell: _random.randrange(1, 90) for cell in itertools.product(SEXES, AGES, YEARS)}
PEOPLE = {cell: _random.randrange(2_500, 90_000) for cell in DEATHS}
CELLS = ("--by", "sex", "--age", "0,40,65+", "--period", "2018:2021:1")


def long(figures):
    return [["sex", "age", "year", "FIGURE"], *([*cell, figure] for cell, figure in figures.items())]


def years_across(figures):
    rows = ([sex, age, *(figures[sex, age, year] for year in YEARS)] for sex in SEXES for age in AGES)
    return [["sex", "age", *YEARS], *rows]


def ages_across(figures):
    cells = ((sex, year, [figures[sex, age, year] for age in AGES]) for sex in SEXES for year in YEARS)
    return [["sex", "year", "Total", *AGES], *([sex, year, sum(row), *row] for sex, year, row in cells)]


def sexes_across(figures):
    rows = ([year, age, *(figures[sex, age, year] for sex in SEXES)] for year in YEARS for age in AGES)
    return [["year", "age", *SEXES], *rows]


def sex_over_year(figures):
    rows = ([age, *(figures[sex, age, year] for sex in SEXES for year in YEARS)] for age in AGES)
    return [["By sex and year"], [], ["", "Female", "", "", "Male", "", ""], ["Age", *YEARS * 2], *rows]


def year_over_sex(figures):
    rows = ([age, *(figures[sex, age, year] for year in YEARS for sex in SEXES)] for age in AGES)
    return [["age", *(year for year in YEARS for _ in SEXES)], ["", *SEXES * 3], *rows]


def written_once(table):
    return [
        table[0],
        *([row[0] * (row[0] != above[0]), *row[1:]] for above, row in itertools.pairwise(table)),
    ]


def long_with_labels_once(figures):
    return written_once(long(figures))


def unnamed_with_labels_once(figures):
    notes = [["Table information:"], ["Units: Number"], [], ["Source", "The statistical office"]]
    return [["Deaths", "", "", "", ""], ["", "", *YEARS], *written_once(years_across(figures))[1:], *notes]


def sections(figures):
    rows = [row[1:] for row in years_across(figures)]
    return [rows[0], ["Female", "", "", ""], *rows[1:4], ["Male", "", "", ""], *rows[4:]]


def flagged(figures):
    head, *rows = years_across(figures)
    return [[*head[:-1], "2020 (p)"], *([*row[:-1], f"{row[-1]} p"] for row in rows), [], ["p", "provisional"]]


LAYOUTS = [
    *(long, years_across, ages_across, sexes_across, sex_over_year, year_over_sex),
    *(long_with_labels_once, unnamed_with_labels_once, sections, flagged),
]


def as_csv(path, rows):
    with open(path := path.with_suffix(".csv"), "w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def as_workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None, *(cell or None for cell in row)])
    book.save(path := path.with_suffix(".xlsx"))
    return path


def saved(save, path, layout, figures):
    """A long table calls its figures as its file is called."""
    return save(path, [[path.name if cell == "FIGURE" else cell for cell in row] for row in layout(figures)])


def assert_all_cells(run):
    found = {(row["sex"][0], row["age_from"], row["period_from"]): row for row in run.rows}
    assert len(found) == len(DEATHS)
    for (sex, age, year), deaths in DEATHS.items():
        row = found[sex[0], age.split("-")[0].rstrip("+"), str(year)]
        assert (float(row["events"]), float(row["person_years"])) == (deaths, PEOPLE[sex, age, year])
    assert not run.warnings


@pytest.mark.parametrize("save", [as_csv, as_workbook])
@pytest.mark.parametrize("k", range(len(LAYOUTS)), ids=[layout.__name__ for layout in LAYOUTS])
@pytest.mark.slow
def test_each_layout_as_the_input_and_as_the_population_of_another(cli, tmp_path, save, k):
    deaths = saved(save, tmp_path / "events", LAYOUTS[k], DEATHS)
    people = saved(save, tmp_path / "population", LAYOUTS[k - 1], PEOPLE)
    assert_all_cells(cli("rates", deaths, "--population-file", people, *CELLS))


def test_eurostat_and_pc_axis_files(cli, tmp_path, text_file):
    codes = {"0-39": "Y_LT40", "40-64": "Y40-64", "65+": "Y_GE65"}
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \t2020 "]
    lines += [f"A,NR,{s[0]},{codes[a]},XX\t{x} \t{y} \t{z} ep" for s, a, x, y, z in years_across(DEATHS)[1:]]
    (tsv := tmp_path / "deaths.tsv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    sdmx = text_file(
        "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        *(f"ESTAT:POP,01/02/24 23:00:00,A,NR,{s[0]},{codes[a]},XX,{y},{n}," for (s, a, y), n in PEOPLE.items()),
    )
    px = text_file(
        'CHARSET="ANSI";\nTITLE="People; by sex";\nSTUB="sex","age";\nSTUB[sv]="kön","ålder";\nHEADING="tid";',
        'VALUES("sex")="Fem"\n"ale","Male";\nVALUES("age")="0-39","40-64","65+";\nVALUES("tid")="2018","2019","2020";',
        'TIMEVAL("tid")=TLIST(A1),"2018","2019","2020";',
        f"DATA=\n{' '.join(map(str, PEOPLE.values()))};",
        name="people.px",
    )
    for people in (sdmx, px):
        run = cli("rates", tsv, "--population-file", people, *CELLS)
        assert_all_cells(run)
        assert "6 with ep (estimated, provisional)" in run.err
    px.write_text(px.read_text()[:-20])
    assert "cut short" in cli("rates", tsv, "--population-file", px).refusal


def test_deaths_and_people_side_by_side_under_each_year(cli, tmp_path):
    rows = [["", "", *(cell for year in YEARS for cell in (year, ""))], ["sex", "age", *["Deaths", "People"] * 3]]
    for sex, age in itertools.product(SEXES, AGES):
        rows.append([sex, age, *(figures[sex, age, year] for year in YEARS for figures in (DEATHS, PEOPLE))])
    path = as_csv(tmp_path / "both", rows)
    assert_all_cells(cli("rates", path, "--events", "Deaths", "--population", "People", *CELLS))


def test_a_fixed_width_table_without_a_header(cli, text_file):
    path = text_file(*(f"{s:6}{a:5}{y}{n:2}{PEOPLE[s, a, y]:5}" for (s, a, y), n in DEATHS.items()))
    layout = ("--names", "sex,age,year,events,person_years", "--widths", "6,5,4,2,5")
    assert_all_cells(cli("rates", path, *layout, *CELLS))


def test_a_data_frame_with_years_across():
    frames = [pd.DataFrame(rows[1:], columns=rows[0]) for rows in map(years_across, (DEATHS, PEOPLE))]
    table = survdb.read_counts(frames[0], population_file=frames[1], by=[]).rates().to_pandas()
    assert (table["events"][0], table["person_years"][0]) == (sum(DEATHS.values()), sum(PEOPLE.values()))


def test_wide_reference_rates_and_standards(cli, tmp_path):
    deaths = saved(as_csv, tmp_path / "events", long, DEATHS)
    both = (deaths, "--population-file", saved(as_csv, tmp_path / "population", long, PEOPLE), "--by", "")
    halved = {cell: DEATHS[cell] / PEOPLE[cell] / 2 for cell in DEATHS}
    rates = saved(as_workbook, tmp_path / "rate", sex_over_year, halved)
    assert cli("smr", *both, "--reference-rates", rates, "--reference-per", 1).numbers("smr") == [pytest.approx(2)]

    standard = as_csv(tmp_path / "standard", [["name", *AGES], ["Ours", 5, 3, 2], [], ["Source: a census"]])
    by_age = [
        [sum(figures[cell] for cell in figures if cell[1] == age) for figures in (DEATHS, PEOPLE)] for age in AGES
    ]
    right = sum(weight * events / time for weight, (events, time) in zip([0.5, 0.3, 0.2], by_age, strict=True))
    assert cli("standardize", *both, "--standard", standard, "--per", 1).numbers("std_rate") == [pytest.approx(right)]


@pytest.fixture
def table(db):
    """A source as a table of figures, by column."""

    def run(source, across=(), figures=("events",), **options):
        extract = open_extract(source, db, **options).as_table(figures, across)
        rows = extract.read(extract.columns)
        reasons = "".join(f", {sql} AS reason" for sql in rows.unavailable.values())
        return db.arrow(f"SELECT * {reasons} FROM ({rows.sql})").to_pydict() | {"notes": " ".join(rows.notes)}

    return run


def test_other_strata_across_must_be_named(table, text_file):
    path = text_file("year,age,101,102", "2020,0,1,2", "2020,1,3,4")
    assert "101" in table(path)
    found = table(path, ["region"])
    assert (found["age"], found["region"], found["value"]) == ([0, 0, 1, 1], [101, 102] * 2, [1, 2, 3, 4])


def test_headings_of_two_digits_are_periods_only_beside_ages(table, text_file):
    path = text_file('"93-97","98-02","03-07"', '"0-4",1,2,3', '"5+",4,5,6')
    assert table(path)["period"][:3] == ["1993-1997", "1998-2002", "2003-2007"]
    assert table(path, latest_year=1950)["period"][0] == "1893-1897"
    assert table(text_file("year,40-44,45-49", "2020,1,2"))["age"] == ["40-44", "45-49"]
    with pytest.raises(survdb.SurvdbError, match="--across period\n  --across age"):
        table(doubtful := text_file("town,40-44,45-49", "Lund,1,2"))
    assert table(doubtful, ["period"], latest_year=2000)["period"] == ["1940-1944", "1945-1949"]
    assert table(doubtful, ["age"])["age"] == ["40-44", "45-49"]


def test_a_column_that_the_user_names_keeps_the_table_as_it_is(cli, faults):
    run = cli("rates", faults / "wide_cases.csv", "--events", "2019", "--person-years", "2020", "--by", "")
    assert (run.numbers("events"), run.numbers("person_years")) == ([59], [62])
    sums = ("--define", 'events="2018" + "2019"', "--define", "person_years=100", "--events", "events", "--by", "")
    assert cli("rates", faults / "wide_cases.csv", *sums).numbers("events") == [111]


def test_people_with_a_column_for_each_year_stay_one_row_each(cli, text_file):
    assert cli("rates", text_file("exit,event,2019,2020", "1,1,5,6", "2,0,7,8")).numbers("person_years") == [3]


def test_a_first_record_that_looks_like_years_is_no_heading(table, text_file):
    assert table(text_file("town,deaths,people", "Lund,1999,2100", "Umeå,5,6"))["deaths"] == [1999, 5]


def test_a_label_that_is_missing_is_not_taken_from_the_row_above(table, text_file):
    rows = ("town,age,events", "Lund,0,1", "Lund,1,2", ",0,3", ",1,4")
    assert table(text_file(*rows))["town"] == ["Lund", "Lund", None, None]
    assert table(text_file(rows[0], "Lund,0,1", ",0,3", ",0,4"))["town"] == ["Lund", None, None]


def test_a_heading_that_is_not_understood_keeps_its_figures(table, text_file):
    found = table(text_file("town,Menos de 1,1-4,5-9,10 y mas,Remark", "Lund,1,2,3,4,final"))
    assert (found["age"], found["Remark"][0]) == (["Menos de 1", "1-4", "5-9", "10 y mas"], "final")


@pytest.mark.parametrize("last", ["65+,40", "65+", "65+,40,1,200"])
def test_a_wide_table_with_an_uneven_row_is_refused(table, text_file, last):
    with pytest.raises(survdb.SurvdbError, match=r"Row 2 .* but its headings have 3"):
        table(text_file("age,2019,2020", "0-64,1,2", last))


def test_a_merged_figure_in_a_wide_sheet_counts_once(table, tmp_path):
    book = openpyxl.load_workbook(
        path := as_workbook(tmp_path / "a", [["age", 2019, 2020], ["0-4", 5, 1], ["5+", 0, 2]])
    )
    book.active.merge_cells("C2:C3")
    book.save(path)
    assert table(path)["value"] == [5, 1, None, 2]


def test_symbols_are_no_figures_and_flags_are_no_part_of_one(table, text_file):
    cells = {"Suppressed": "suppressed", "<5": "suppressed", "x": "suppressed", ": c": "suppressed"}
    cells |= {":": "not available", "..": "not available", "": None}
    figures = {"66 p": 66, "1 200*": 1200, "7 (Unreliable)": 7, "0": 0}
    found = table(text_file("age,events", *(f"<5,{cell}" for cell in [*cells, *figures])))
    assert found["events"] == [None] * len(cells) + list(figures.values())
    assert found["reason"] == [*cells.values(), *[None] * len(figures)]
    assert set(found["age"]) == {"<5"}


def test_sql_that_deals_with_a_symbol_still_sees_it(cli, text_file):
    path = text_file("town,events,person_years", "A,5,10", "B,Suppressed,20")
    assert cli("rates", path, "--where", "events <> 'Suppressed'", "--by", "").numbers("person_years") == [10]


def test_the_flags_of_sdmx_give_the_reason(table, text_file):
    found = table(text_file("geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG", "XX,2019,5,p", "XX,2020,,c", "XX,2021,,"))
    assert (found["OBS_VALUE"], found["reason"]) == ([5, None, None], [None, "suppressed", "not available"])
    assert "1 with p (provisional)" in found["notes"]


def test_a_total_that_pc_axis_declares_is_marked_in_any_language(table, text_file):
    statements = 'STUB="län";VALUES("län")="Riket","Skåne","Öland";ELIMINATION("län")="Riket";DATA=5 ".." "-";'
    found = table(text_file(statements, name="a.px"))
    assert (found["län"], found["value"]) == (["Total (Riket)", "Skåne", "Öland"], [5, None, 0])


def test_the_small_cases(cli, faults):
    wide = (faults / "wide_cases.csv", "--population-file", faults / "wide_population.csv", "--across", "period")
    assert cli("rates", *wide, "--period", "2020,2021", "--per", 100_000).numbers("rate") == [
        pytest.approx(64.32, abs=0.005)
    ]
    named = ("--events", "Deaths", "--population", "Population", "--per", 100_000, "--by", "Sex")
    assert cli("rates", faults / "footnotes.csv", *named).numbers("rate") == pytest.approx([905.5, 1074.4], abs=0.05)
    report = json.loads(cli("check", faults / "eurostat.tsv", "--json").out)
    assert [each["name"] for each in report["columns"]] == ["freq", "unit", "sex", "age", "geo", "period", "value"]
    assert (report["columns"][-1]["reading"], report["columns"][-1]["missing"]) == ("integers", 4)
    assert "4 with p (provisional)" in " ".join(report["notes"])


# For each file: its column of figures, its number of cells, and the labels and figure of a cell as the file shows it.
PUBLISHED = {
    "eurostat_population.csv": ("Value", 2828, {"TIME": 2003, "AGE": "1 year", "SEX": "Females"}, 100_200),
    "example.px": ("value", 3 * 184 * 19, {"sexo": "Ambos sexos", "municipios": "Total", "edad": "Total"}, 95_258),
    "hmd_life_table_female.txt": ("lx", 25 * 111, {"sex": "Female", "Year": 2024, "Age": "0"}, 100_000),
    "hmd_life_table_male.txt": ("ex", 25 * 111, {"sex": "Male", "Year": 2000, "Age": "0"}, 65.6),
    "norway_cases.txt": ("value", 18 * 8, {"age": "85+", "period": "1993-1997"}, 379),
    "norway_population.txt": ("value", 18 * 8, {"age": "0-4", "period": "1958-1962"}, 788_390),
    "nz_deaths.csv": ("value", 2 * 101 * 22, {"sex": "Male", "age": "1 year", "period": 2002}, 12),
    "sweden_deaths.csv": ("value", 21 * 50, {"region": "04 Södermanland county", "period": 1968}, 41),
    "undata_population.csv": ("Value", 734, {"Year": 2010, "Sex": "Male", "Age": "0 - 4"}, 41_062_566),
    "wonder_intent.txt": ("Deaths", 133, {"is_total": True, "Year": None}, 161_202),
    "wonder_mechanism.txt": ("Deaths", 3709, {"is_total": True, "Year": None}, 926_061),
    "wonder_states.txt": ("Deaths", 27, {"is_total": True}, 1105),
    "wonder_suppressed.txt": ("Count", 304, {"MSA Code": 12420, "Race Code": "2054-5", "Year": 2001}, None),
    "wpp_deaths.xlsx": ("value", 10 * 21, {"Time": "2010 - 2015", "Sex": "Male", "age": "95+"}, 208),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_published_file_reads(table, reference, name):
    column, count, labels, figure = PUBLISHED[name]
    found = table(reference / "published" / name, figures=[column])
    chosen = [k for k in range(len(found[column])) if all(found[key][k] == label for key, label in labels.items())]
    assert (len(found[column]), found[column][chosen[0]]) == (count, figure)


def test_reference_rates_with_another_stratum_across(cli, text_file):
    deaths = text_file("town,age,events,person_years", "Lund,0+,6,100", "Umeå,0+,6,200")
    rates = text_file("age,Lund,Umeå", "0+,0.01,0.01", name="rates.csv")
    command = ("smr", deaths, "--reference-rates", rates, "--reference-per", 1, "--by", "town")
    assert cli(*command, "--reference-column", "across=town").numbers("smr") == pytest.approx([6, 3])


def test_check_shows_a_wide_table_as_it_will_be_read(cli, faults):
    report = json.loads(cli("check", faults / "wide_cases.csv", "--across", "period", "--json").out)
    assert ([each["name"] for each in report["columns"]], report["rows"]) == (["age", "period", "value"], {"read": 9})


def test_a_row_of_units_below_wide_headings(table, text_file):
    assert table(text_file("age,2019,2020", "years,number,number", "0-4,1,2", "5+,3,4"))["value"] == [1, 2, 3, 4]
