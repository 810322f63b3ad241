import re
import struct
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
import xlsxwriter

from survdb import SurvdbError
from survdb.tables.references.side_table import open_side_table

ROWS = [["id", "exit", "dose"], ["0042", date(2015, 3, 24), 1.5], [42, datetime(1950, 1, 2, 23, 59), None]]
EXPECTED = {"id": ["0042", "42"], "exit": [date(2015, 3, 24), date(1950, 1, 2)], "dose": [1.5, None]}


@pytest.fixture
def workbook(tmp_path):
    def save(change=lambda sheet: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        change(sheet)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return save


def test_titles_margins_remarks_and_other_sheets(read, workbook):
    rows = [[None, *row] for row in [[], ["The cohort"], [], *ROWS, [], ["Source: the register"]]]
    path = workbook(Notes=[["Read me"]], Data=rows)
    table = read(path, times=["exit"])
    assert (table, table.extract.facts["sheet"]) == (EXPECTED, "Data")
    assert read(path, header_row=4) == EXPECTED


def test_several_tables_need_a_choice(read, workbook):
    path = workbook(Old=ROWS[:2], New=ROWS)
    with pytest.raises(SurvdbError, match=r"Old, New\. Give --sheet"):
        read(path)
    assert read(path, sheet="new") == read(path, sheet=2) == EXPECTED


def test_errors_and_formulas_without_a_result_are_not_empty_cells(read, workbook):
    rows = [*ROWS, [1, "#VALUE!", 1], [2, "=B2+1", 1], [3, "#N/A", 1]]
    rows = [[], *([None, *row] for row in rows)]
    assert list(read(workbook(Data=rows), times=["exit"]).faults.values()) == [[3, 4]]


def test_a_cell_merged_downwards_counts_in_each_row(read, workbook):
    path = workbook(lambda sheet: sheet.merge_cells("A2:A3"), Data=[["sex", "n"], ["F", 1], [None, 2], [None, 3]])
    assert read(path)["sex"] == ["F", "F", None]


def test_a_line_break_in_a_cell(read, workbook):
    assert read(workbook(Data=[["a", "b"], ["x\ny", 1], ["z", 2]]))["a"] == ["x\ny", "z"]


def test_a_stray_cell_that_would_fill_the_memory_is_refused(read, workbook):
    with pytest.raises(SurvdbError, match="50,000,000 cells"):
        read(workbook(lambda sheet: sheet.cell(1_000_000, 16_000, "x"), Data=ROWS))


def test_a_workbook_that_is_cut_short(read, workbook):
    (path := workbook(Data=ROWS)).write_bytes(path.read_bytes()[:-200])
    with pytest.raises(SurvdbError, match="cut short"):
        read(path)


def test_row_numbers_count_the_empty_rows_of_a_sheet(read, workbook):
    table = read(workbook(Data=[*ROWS, *[[]] * 250, [7, "soon", 1], [], ["Source: the register"]]), times=["exit"])
    assert list(table.faults.values()) == [[253]]
    assert "header: 250 rows" in table.rows.notes[-1]


COUNTS = [["Deaths by age"], [], ["Jahr", "age", "d", "pop"], [2020, "80-84", 5, 100], [None, "85-89", 12, 50]]
COUNTS += [[None, "90+", 3, 20]]
RATES = ("rates", "--events", "d", "--person-years", "pop")


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


@pytest.mark.parametrize(("cells", "column"), [("C5:C6", "d"), ("D5:D6", "pop")])
def test_a_merged_count_makes_its_rows_impossible(cli, workbook, cells, column):
    path = workbook(merging("A4:A6", cells), Data=COUNTS)
    for options in ([], ["--define", f"{column}=coalesce({column}, 0)"]):
        assert re.search(f"'{column}' is a number merged.*2 rows .rows 2, 3", cli(*RATES, path, *options).refusal)
    assert cli(*RATES, path, "--on-invalid", "drop").numbers("events") == [5]


def test_a_merged_number_that_is_a_label_carries_down(cli, read, workbook):
    run = cli(*RATES, workbook(merging("A4:A6"), Data=COUNTS), "--by", "Jahr")
    assert [(row["Jahr"], row["events"]) for row in run.rows] == [("2020", "20")]
    table = read(workbook(merging("A2:A3"), Data=[["Year", "n"], [2020, 1], [None, 2]]))
    assert (table["Year"], table.faults) == ([2020, 2020], {})


def test_a_merged_weight_is_refused(workbook):
    path = workbook(merging("B3:B4"), Data=[["age", "weight"], ["0-84", 98000], ["85-89", 2000], ["90+", None]])
    with pytest.raises(SurvdbError, match="'weight' is a number merged"):
        open_side_table(path, "--standard")


def test_an_error_cell_is_found_however_the_xml_is_written(cli, faults):
    assert "'death' is not a date" in cli("rates", faults / "error_cell.xlsx", "--event-date", "death").refusal


def write_ods(path, namespaces):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="1"/>'
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="">'
        "<text:p>#DIV/0!</text:p></table:table-cell>"
    )
    rows = [text.format("exit") + text.format("event"), number * 2, error + number, "<table:table-cell/>" + number]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    declared = "".join(f' xmlns:{name}="urn:{name}"' for name in namespaces)
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<a{declared}><table:table table:name="Data">{table}</table:table></a>')
    return path


def write_xlsb(path):
    """The records of Microsoft's [MS-XLSB] that a sheet cannot do without."""

    def record(kind, data=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(data)]) + data

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def row(number, *cells):
        filled = (record(cell[0], struct.pack("<II", k, 0) + cell[1]) for k, cell in enumerate(cells) if cell)
        return record(0, struct.pack("<I", number) + bytes(21)) + b"".join(filled)

    one, error = (5, struct.pack("<d", 1)), (3, b"\x0f")
    rows = row(0, (6, wide("exit")), (6, wide("event"))) + row(1, one, one) + row(2, error, one) + row(3, None, one)
    sheet = record(148, struct.pack("<4I", 0, 3, 0, 1)) + record(145) + rows + record(146) + record(130)
    with zipfile.ZipFile(path, "w") as book:
        listed = record(156, bytes(8) + wide("rId1") + wide("Data"))
        book.writestr("xl/workbook.bin", listed + record(144) + record(157) + record(132))
        link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"></Relationship>'
        book.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        book.writestr("xl/worksheets/sheet1.bin", sheet)
    return path


def test_an_error_cell_is_not_empty_in_any_format(read, faults, tmp_path):
    ods = write_ods(tmp_path / "a.ods", ["table", "office", "text"])
    for path in (faults / "error_cell.xls", write_xlsb(tmp_path / "a.xlsb"), ods):
        table = read(path, times=["exit"])
        assert (table["exit"], list(table.faults.values()), table.rows.notes) == ([1, None, None], [[2]], ())


def test_a_file_that_cannot_be_searched_for_errors_gets_a_warning(read, tmp_path):
    assert re.match("Warning: .*#VALUE!", read(write_ods(tmp_path / "a.ods", [])).rows.notes[0])


def test_formulas_that_were_never_calculated_are_not_zero(cli, faults):
    command = ("rates", faults / "uncalculated.xlsx", "--population", "population", "--by", "region")
    assert "never calculated" in cli(*command, "--events", "deaths").refusal
    unaffected = openpyxl.load_workbook(faults / "uncalculated.xlsx").active["B1"].value
    assert cli(*command, "--events", unaffected).numbers("events") == [5, 5]


def test_a_zero_among_formulas_with_stored_results_gets_a_warning(cli, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("B1", ["person_years", 100, 100])
        sheet.write_column("A1", ["events", "=1+1"])
        sheet.write_formula("A3", "=2+2", None, 4)
    assert "may never have been calculated" in cli("rates", path).warnings


def test_a_date_cell_before_1900(read, faults):
    assert read(faults / "before_1900.xlsx", times=["birth"])["birth"] == [date(1895, 3, 4), date(1920, 1, 1)]


def test_a_sheet_of_notes_is_not_a_second_table(read, workbook):
    assert read(workbook(Notes=[["Symbol", "Meaning"], [4, "Estimated"]], Data=ROWS)) == EXPECTED


def test_a_sheet_with_units_or_without_a_header(read, workbook):
    assert read(workbook(Data=[ROWS[0], [None, "(date)", "(mg)"], *ROWS[1:]])) == EXPECTED
    with pytest.raises(SurvdbError, match="looks like data"):
        read(workbook(Data=ROWS[1:]))
    assert read(workbook(Data=ROWS[1:]), names="id,exit,dose") == EXPECTED
