import datetime
import re
import zipfile

import openpyxl
import pyarrow as pa
import pytest

import survdb
from survdb.common.metadata import TableMetadata
from survdb.result import Result

LABELS = ["=1+1", "+1", "-1", "@SUM(A1)", "{=A1}", "http://example.org", "007", "1e5", "TRUE", "<r><t>&</t></r>"]


def saved(tmp_path, columns, **layout):
    Result(pa.table(columns), TableMetadata("sql", **layout)).write(tmp_path / "table.xlsx")
    return openpyxl.load_workbook(tmp_path / "table.xlsx")["Table"]


def test_cells_are_typed_and_formatted(tmp_path):
    columns = {
        "year": [2020, 2021],
        "day": [datetime.date(2020, 2, 29), None],
        "events": [12345, 0],
        "rate": [0.1 + 0.2, float("nan")],
        "rate_lower": [0.25, 1e-12],
        "flag": [True, False],
    }
    sheet = saved(tmp_path, columns, strata=("year",))
    assert list(sheet.values) == [
        tuple(columns),
        (2020, datetime.datetime(2020, 2, 29), 12345, 0.30000000000000004, 0.25, True),
        (2021, None, 0, None, 1e-12, False),
    ]
    assert [cell.data_type for cell in sheet[2]] == ["n", "d", "n", "n", "n", "b"]
    assert [cell.number_format for cell in sheet[2][:5]] == ["General", "yyyy-mm-dd", "#,##0", *["#,##0.0000"] * 2]
    assert sheet["E3"].number_format == "0.0E+00"
    assert sheet.freeze_panes == "A2"
    assert sheet.column_dimensions["B"].width > len("2020-02-29")


def test_what_excel_would_spoil_is_text(tmp_path):
    sheet = saved(tmp_path, {"day": [datetime.date(1850, 1, 1)], "code": [2**60 + 1], "ratio": [float("inf")]})
    assert [cell.value for cell in sheet[2]] == ["1850-01-01", "1152921504606846977", "inf"]


def test_labels_and_names_stay_text(tmp_path):
    sheet = saved(tmp_path, {"=A1": LABELS}, strata=("=A1",), notes=("=2+2",))
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(text, "s") for text in ["=A1", *LABELS]]
    with zipfile.ZipFile(tmp_path / "table.xlsx") as book:
        sheets = b"".join(book.read(name) for name in book.namelist() if "worksheets/" in name)
    assert b"=2+2" in sheets
    assert not re.search(rb"<f[ >]", sheets)
    assert b"<hyperlink" not in sheets


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"events": pa.nulls(1_048_576, pa.int8())}, "1,048,576 rows"), ({"label": ["x" * 40_000]}, "40,000 characters")],
)
def test_what_does_not_fit_is_refused(tmp_path, columns, message):
    with pytest.raises(survdb.SurvdbError, match=f"{message}.*parquet"):
        saved(tmp_path, columns)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "layout",
    [
        "--by sex,region --age 0,7d,1m,1,5:85:20+ --period 1990:2025:5",
        "--by sex --period 2020-01-06:2020-03-02:7d",
        "--by sex --age 0,65+ --totals",
        "",
    ],
)
def test_a_saved_table_reads_back(cli, simulated, tmp_path, layout):
    direct = cli("rates", simulated / "people.parquet", *layout.split())
    assert cli("rates", simulated / "people.parquet", *layout.split(), "-o", tmp_path / "saved.xlsx").status == 0
    again = cli("rates", tmp_path / "saved.xlsx", *layout.split())
    assert [list(row.values())[:-4] for row in again.rows] == [list(row.values())[:-4] for row in direct.rows]
    assert again.numbers("person_years") == pytest.approx(direct.numbers("person_years"), rel=1e-13)


@pytest.fixture
def counts(text_file):
    return text_file("place,events,person_years", "a,30,1000", "b,40,2000", "c,7,500")


def methods_of(path):
    return "\n".join(line for (line,) in openpyxl.load_workbook(path)["Methods"].values if line)


def test_the_methods_sheet_has_the_methods_notes_and_accounting(cli, counts, tmp_path):
    cli("rates", counts, "--by", "place", "--ci", "byar", "-o", tmp_path / "out.xlsx")
    text = methods_of(tmp_path / "out.xlsx")
    for part in ("Byar's approximation", "95% byar limits", "Read 3 rows", "77 events", "events: Number of events"):
        assert part in text


def test_a_suppressed_workbook_hides_its_total_and_is_refused_as_input(cli, counts, tmp_path):
    cli("rates", counts, "--by", "place", "--suppress", 10, "-o", tmp_path / "out.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "out.xlsx")["Table"].values)[3] == ("c", None, 500, *[None] * 3, True)
    assert "77" not in methods_of(tmp_path / "out.xlsx")
    assert "saved without --suppress" in cli("rates", tmp_path / "out.xlsx").refusal
