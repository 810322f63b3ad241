import bz2
import csv
import gzip
import io
import lzma
import zipfile
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from survdb import SurvdbError
from survdb.readers.formats import compressed as unpack
from survdb.readers.text import profile

CLEAN = "id,region,exit,dose\n1,Malmö,2015-03-24,1.5\n2,North,,2\n"
EXPECTED = {"id": [1, 2], "region": ["Malmö", "North"], "exit": [date(2015, 3, 24), None], "dose": [1.5, 2]}
SAVED = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "mark": "\ufeff" + CLEAN,
    "old Mac": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.strip(),
    "titles": "Extract, made today\n\nMade:,2024-01-01,,\n" + CLEAN,
    "remarks": CLEAN + ",,,\n\n(2 rows affected)\nSource: the register, 2024\n",
    "total": CLEAN + "Total,,,3.5\n",
    "blank rows": CLEAN.replace("\n2", "\n\n,,,\n  \n2"),
    "padding": CLEAN.replace(",", " , ").replace("North", '"North"'),
    "ending separators": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("\n2", "\nid,region,exit,dose\n2"),
    "rule": CLEAN.replace("\n1", "\n--,------,----,----\n1"),
    "R": '"id" "region" "exit" "dose"\n"1" 1 "Malmö" 2015-03-24 1.5\n"2" 2 "North" NA 2\n',
    "units": CLEAN.replace("\n1", "\n,,yyyy-mm-dd,(mg)\n1"),
    "no units": CLEAN.replace("\n1", "\n-,-,-,-\n1"),
    "footnotes in a table of their own": CLEAN + "\nnumber,footnote\n1,Estimated\n",
    "footnotes with no gap": CLEAN + "1,Figures are not yet final\nSource,Statistics Office\n",
    "remarks as wide as the table": CLEAN + ",,,\nLast updated:,2024-01-01,,\nContact,The office,,\n",
    "a line drawn below": CLEAN + "__________\nCopyright, 2024\n",
    "a remark over two lines": CLEAN + '\n"Figures for 2015\nare provisional."\n',
    "more remarks than records": "A title\n" + CLEAN + "\n" + "Line of a long note on the method\n" * 3000,
    "missing words": CLEAN.replace(",,", ",#N/A,"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="input.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_rows(read, saved, way):
    assert read(saved(SAVED[way]), times=["exit"]) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, saved, encoding):
    table = read(saved(CLEAN.encode(encoding)))
    assert (table, table.extract.facts["encoding"]) == (EXPECTED, encoding)


@pytest.mark.parametrize(
    ("label", "encoding"), [("Łódź, Wrocław", "cp1250"), ("Москва", "cp1251"), ("Zürich", "cp850")]
)
def test_other_code_pages_must_be_named(read, saved, label, encoding):
    path = saved(f"a;b\n{label};1\n".encode(encoding))
    with pytest.raises(SurvdbError, match="--encoding"):
        read(path)
    assert read(path, encoding=encoding)["a"] == [label]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", True)]
)
def test_compressed_files_whole_and_cut_short(read, saved, pack):
    assert read(saved(pack(CLEAN.encode()))) == EXPECTED
    with pytest.raises(SurvdbError, match="cut short"):
        read(saved(pack(CLEAN.encode())[:-12]))


def test_a_zip_archive_of_one_file(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", CLEAN)
    assert read(tmp_path / "a.zip") == EXPECTED


def test_a_file_that_unpacks_without_end_is_refused(read, saved, monkeypatch):
    monkeypatch.setattr(unpack, "ALWAYS_UNPACKED", 2**20)
    with pytest.raises(SurvdbError, match="200 times"):
        read(saved(gzip.compress(b"1,2\n" * 2**20)))


REFUSED = {
    "is empty": b"",
    "is empty.": b"\n \n",
    "binary": bytes(range(256)) * 4,
    "Line 4 .* has 2 fields.*cut short": CLEAN + "3,Nor",
    "Line 3 .* has 5 fields": CLEAN.replace("North", "North, far") + "3,a,,1\n",
    "Line 5 .* has 3 fields.*cut short": CLEAN + "\n3,North,2015-03-24",
    "Line 4 .* has 1 field.*cut short": CLEAN + "3",
    "million blank lines": CLEAN + "\n" * 10**7,
    "looks like data": CLEAN.partition("\n")[2],
    "looks like data,": "7,1950,2010,2012,0\n8,1951,2010,2011,1\n",
    "opens a quote": CLEAN + '3,a,,"1\n4,b,,1\n',
    "Line 4 .* opens a quote": CLEAN + '3,",,1\n4,b,,1\n5,",,1\n',
    "longer than the limit": "a,b\n" + "x" * 2_000_001,
    "limit is 20,000": ",".join(f"c{k}" for k in range(20_001)),
    "two columns called": "a,A\n1,2\n",
    "holds JSON": '[{"a": 1}]',
    "partly UTF-8": CLEAN.encode() + "3,Malmö,,1\n".encode("cp1252"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause_and_no_record(read, saved, message):
    with pytest.raises(SurvdbError, match=message) as refusal:
        read(saved(REFUSED[message]))
    assert "Nor" not in str(refusal.value)


def test_a_bad_line_far_down_is_found(read, saved):
    with pytest.raises(SurvdbError, match="Line 5,002 "):
        read(saved("a,b,c\n" + "1,2,3\n" * 5000 + "1,2\n" + "1,2,3\n" * 5000))


def test_a_row_that_is_empty_only_in_the_columns_read_is_kept(read, saved):
    assert read(saved(CLEAN), ["exit"]) == {"exit": EXPECTED["exit"]}


def test_quotes_and_line_breaks_in_names_and_values(read, saved):
    table = read(saved('"a ""b""","it\'s\nlong"\n"x,\ny",1\n"say ""no""",2\n', "a[1]'s.csv"))
    assert table == {'a "b"': ["x,\ny", 'say "no"'], "it's long": [1, 2]}


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["0042", "42"], ["0042", "42"]),
        (["1.10", "1.1"], ["1.10", "1.1"]),
        (["1.10", "2.25"], [Decimal("1.10"), Decimal("2.25")]),
        (["12345678901234567890123", "1"], ["12345678901234567890123", "1"]),
        (["NA", "EU", ""], ["NA", "EU", None]),
        (["NA", "3", "."], [None, 3, None]),
        (["<1", "5-9", "85+", "10-14"], ["<1", "5-9", "85+", "10-14"]),
        (["2010-11", "2011-12"], ["2010-11", "2011-12"]),
        (["1e+05", "12"], [100_000, 12]),
        (["1e-05", "0"], [1e-5, 0]),
        (["1.50e-07", "2.25e-03"], [1.5e-7, 2.25e-3]),
        (["3500.50", "1420.2"], [3500.5, 1420.2]),
        (["Malmo\u0308", "Malmö"], ["Malmö", "Malmö"]),
        (["1,234,567", "1,234", "12"], [1_234_567, 1234, 12]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1 234", "1'234"], [1234, 1234]),
        (['="0042"', "7"], ["0042", "7"]),
    ],
)
@pytest.mark.parametrize("most_counted", [0, 1000], ids=["varied", "counted"])
def test_numbers_are_numbers_and_codes_are_not(read, saved, monkeypatch, most_counted, texts, values):
    monkeypatch.setattr(profile, "_MOST_COUNTED", most_counted)
    assert read(saved("a\tb\n" + "".join(f"{text}\tx\n" for text in texts)))["a"] == values


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("a;b\n1.234;x\n", 1.234, 1234), ('a,b\n"1,234",x\n', 1234, 1.234)]
)
def test_a_mark_that_may_be_for_thousands_must_be_named(read, saved, text, point, comma):
    with pytest.raises(SurvdbError, match="--decimal"):
        read(saved(text))
    assert [read(saved(text), decimal=mark)["a"] for mark in ("point", "comma")] == [[point], [comma]]


def test_a_list_in_one_column_does_not_make_thousands_of_another(read, saved):
    with pytest.raises(SurvdbError, match="--decimal"):
        read(saved('causes,exit\n"1,2",1.234\n'))


def test_a_long_file_without_its_last_line_break_gets_a_note(read, saved):
    assert "cut short" in read(saved("a,b\n" + "1,2015-03-24\n" * 2000 + "1,2015-03-2")).rows.notes[0]


def test_a_word_among_numeric_times_is_a_fault(read, saved):
    table = read(saved("a,b\n1.5,x\nlost,x\nNA,x\n"), times=["a"])
    assert (table["a"], list(table.faults.values())) == ([1.5, None, None], [[2]])


@settings(max_examples=40)
@given(
    st.lists(st.text('x,"\r\n', max_size=4).map("x{}x".format) | st.just(""), min_size=1, max_size=4),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_cells_survive_any_line_end(read, saved, cells, line_end):
    text = io.StringIO()
    rows = [["a", "b"], *enumerate(cells)]
    csv.writer(text, lineterminator=line_end, quoting=csv.QUOTE_ALL).writerows(rows)
    assert read(saved(text.getvalue())) == {"a": list(range(len(cells))), "b": [cell or None for cell in cells]}


def test_the_layout_can_be_given(read, saved):
    assert read(saved("x:y:z\na:b\n1:2\n"), separator=":", header_row=2) == {"a": [1], "b": [2]}


@pytest.mark.parametrize(
    "option", ["separator", "encoding", "decimal", "date_format", "date_origin", "partial_dates", "sheet", "table"]
)
def test_a_bad_option_is_named(read, saved, option):
    with pytest.raises(SurvdbError, match="--" + option.replace("_", "-")):
        read(saved(CLEAN), **{option: "nonsense"})


@pytest.mark.parametrize("skipped", [",,", "", "  ", '"","",""', " , , ", "entry,exit,event"])
def test_row_numbers_count_the_rows_that_are_skipped(cli, text_file, tmp_path, skipped):
    path = text_file("entry,exit,event", "0,1,1", skipped, skipped, "0,2,1", "3,2,1", "0,4,1")
    assert "exit before entry: 1 row (row 5 of" in cli("rates", path).refusal
    run = cli("rates", path, "--on-invalid", "drop", "--rejects", tmp_path / "rejects.csv")
    assert run.numbers("person_years") == [7]
    assert "Read 4 rows; used 3" in run.err
    assert "as empty or a repeat of the header: 2 rows" in run.err
    assert ",5," in (tmp_path / "rejects.csv").read_text()


def test_each_file_numbers_its_own_rows(cli, text_file):
    plain = text_file("entry,exit,event", "0,1,1", "3,2,1", name="a.csv")
    gapped = text_file("entry,exit,event", *["0,1,1"] * 5000, ",,", "3,2,1", name="b.csv")
    assert f"(row 2 of {plain}; row 5002 of {gapped})" in cli("rates", plain, gapped).refusal


def test_columns_that_are_not_asked_for_still_make_a_row_and_must_all_be_there(read, text_file):
    first = ["a,b,c", *["1,2,3"] * 300]
    assert read(text_file(*first, ",2,3", "1,2,3"), ["a"])["a"][-3:] == [1, None, 1]
    for row in ("1,2", "1,2,3,4"):
        with pytest.raises(SurvdbError, match="Line 302 "):
            read(text_file(*first, row, "1,2,3"), ["a"])


@pytest.mark.parametrize("header", ["age,deaths,people,note", "age,deaths,people,"])
@pytest.mark.parametrize("title", [(), ("Deaths", "")])
def test_a_separator_too_many_is_not_hidden_by_an_empty_last_column(read, text_file, header, title):
    rows = [*title, header, *['"0,1",1,900,'] * 300]
    assert read(text_file(*rows, "1,2,1200,"))["people"][-2:] == [900, 1200]
    with pytest.raises(SurvdbError, match=f"Line {302 + len(title)} .* has 5 fields"):
        read(text_file(*rows, "1,2,1,200,"))


@pytest.mark.parametrize(
    "text", ['a,b,c\nx,1,1\n",2,2\n",3,3\n', 'a,b\n1,x\n2,"\n3,"\n', 'a,b,c,d\nx,1,1,1\n",2,2,2\n\n",3,3,3\n']
)
def test_ditto_marks_swallow_no_row(read, saved, text):
    with pytest.raises(SurvdbError, match=r"Line 3 .* opens a quote"):
        read(saved(text))


def test_a_backslash_that_escapes_nothing_stays(read, text_file):
    path = text_file("note,dead", r'"a \"b\" c\\",1', r"C:\new,\N")
    assert read(path) == {"note": ['a "b" c\\', r"C:\new"], "dead": [1, None]}


def test_a_stratum_called_total_is_no_footer(read, text_file):
    path = text_file("sex,age,rate,note", "F,0,1,", "F,1,2,", "Total,0,3,", "Total,1,4,")
    assert read(path)["rate"] == [1, 2, 3, 4]


def test_a_full_line_of_totals_is_no_person(cli, text_file):
    run = cli("rates", text_file("id,entry,exit,event", "1,0,1,1", "2,1,3,0", "Total,1,4,1"))
    assert (run.numbers("events"), run.numbers("person_years")) == ([1], [3])
    assert "remarks or totals" in run.err


@pytest.mark.parametrize(("first", "last"), [("North West", "South East"), ("0-84", "85 and over")])
def test_a_last_record_without_figures_is_no_remark(read, text_file, first, last):
    assert read(text_file("group,deaths,people", f"{first},1,10", f"{last},,"))["deaths"] == [1, None]
    assert read(text_file("group,deaths,people", f"{first},1,10", "1 row selected"))["deaths"] == [1]


def test_notes_below_a_rule_are_left_out(read, text_file):
    notes = ('"---"', '"Dataset: Deaths"', '"---"', "Caveats:", '"1."')
    assert read(text_file("Notes\tAge\tDeaths", "\t1\t5", "\t2\t6", "Total\t\t11", *notes))["Deaths"] == [5, 6]


@pytest.mark.parametrize("header", ["\ufeffa,b", '\ufeff"a","b"', "a , b "])
@pytest.mark.parametrize("column", ["a", "b"])
def test_files_joined_end_to_end_repeat_their_header_as_written(read, text_file, header, column):
    assert read(text_file(header, "1,1", header, "2,2"), [column]) == {column: [1, 2]}


def test_the_header_is_neither_a_record_of_sas_dates_nor_a_long_title(read, text_file):
    assert read(text_file("sex,exit,", "F,01JAN2000", "M,02JAN2000"))["sex"] == ["F", "M"]
    path = text_file("Life tables as of 12 Aug 2022", "", "Year Age mx ex", "1950 0 0.5 70", "1950 1 0.25 71")
    assert read(path)["mx"] == [0.5, 0.25]


def test_a_spare_separator_is_refused_with_its_line(cli, faults):
    run = cli("rates", faults / "spare_separator.csv", "--events", "deaths", "--population", "population")
    assert "Line 3 " in run.refusal


def test_a_spare_separator_that_cuts_no_number_gets_a_warning(cli, text_file):
    run = cli("rates", text_file("id,exit,event", "1,2,1", "2,3,0,", "3,4,1"))
    assert run.numbers("person_years") == [9]
    assert "from line 3 on" in run.warnings


def test_a_line_of_totals_is_known_by_its_sums(cli, faults, text_file):
    assert cli("rates", faults / "total_line.csv").numbers("person_years") == [11]
    for last in ("Sum,4,1,", "Sum,4,0,x"):
        run = cli("rates", text_file("id,exit,event,note", "Lee,1,1,", "Kim,2,0,x", last))
        assert (run.numbers("person_years"), run.warnings) == ([7], "")


def test_a_line_of_totals_that_does_not_add_up_gets_a_warning(cli, text_file):
    path = text_file("study arm,exit,event", "A,1,1", "B,2,0", "Total,30,1")
    run = cli("rates", path)
    assert "looks like a line of totals" in run.warnings
    assert cli("rates", path, *run.advice[0]).numbers("person_years") == [3]


@pytest.mark.parametrize(("name", "cell"), [("fixed_width.dat", "90001"), ("no_header.txt", "1000")])
def test_a_first_line_of_data_is_never_quoted(cli, faults, name, cell):
    for command in ("check", "rates"):
        message = cli(command, faults / name).refusal
        assert "looks like data" in message
        assert cell not in message


def test_names_for_a_file_without_a_header(read, saved):
    rows = CLEAN.partition("\n")[2]
    for text in (rows, "\ufeff" + rows, CLEAN):
        assert read(saved(text), names="id,region,exit,dose") == EXPECTED
    assert read(saved("A title\na,b,c,d\n" + rows), names=list(EXPECTED), header_row=2) == EXPECTED
    with pytest.raises(SurvdbError, match="3 names, but the first row"):
        read(saved(rows), names="id,region,exit")


def test_fixed_widths(read, saved):
    rows = '1Malmö",2015-03-241.5\r\n2North             2\r\n'
    assert read(saved(rows), names="id,region,,exit,dose", widths="1,5,2,10,3") == EXPECTED
    assert read(saved("id n\n01 7\n0210\n"), widths=[2, 2]) == {"id": ["01", "02"], "n": [7, 10]}
    with pytest.raises(SurvdbError, match="cut short"):
        read(saved("01 7\n0210\n031"), names="id,n", widths="2,2")
    with pytest.raises(SurvdbError, match="2 names and --widths 3 widths"):
        read(saved(rows), names="id,n", widths="2,2,2")


def test_a_record_with_a_long_label_that_is_cut_short_is_no_remark(read, saved):
    whole = "town,sex,events,person_years\nA,F,1,2\nB,F,2,3\n"
    for last in ("New York City,Fem", "New York City,F,2"):
        with pytest.raises(SurvdbError, match="cut short"):
            read(saved(whole + last))
    assert "Warning: " in read(saved(whole + "The City of New Yo")).rows.notes[0]
    assert len(read(saved(whole + "Source: the register")).rows.notes) == 1
