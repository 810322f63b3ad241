import csv
import io
import json
import os

import duckdb
import polars
import pyarrow.csv
import pyarrow.parquet
import pytest

import survdb
from survdb.common.atomic import replacing

LABEL = 'Côte, "d\'Or" <b>|'


@pytest.fixture
def result():
    people = polars.DataFrame({"exit": [3.0, 0.5], "event": [1, 0], "place": [LABEL, None]})
    return survdb.Cohort(people).person_time(by="place", followup="0+").rates(per=1)


def test_each_format_holds_the_labels_and_full_precision(result, tmp_path):
    for extension in ("csv", "json", "parquet", "md"):
        result.write(tmp_path / f"table.{extension}")
    with open(tmp_path / "table.csv", encoding="utf-8") as file:
        from_csv = list(csv.DictReader(file))
    from_json = json.loads((tmp_path / "table.json").read_text("utf-8"))
    from_parquet = pyarrow.parquet.read_table(tmp_path / "table.parquet").to_pylist()
    for rows in (from_csv, from_json, from_parquet):
        assert [(row["place"] or None, float(row["rate"])) for row in rows] == [(LABEL, 1 / 3), (None, 0)]
    assert r"""| Côte, "d'Or" \<b\>\| | 0+ | 1 |""" in (tmp_path / "table.md").read_text("utf-8")


def test_other_libraries_read_a_result(result):
    assert result.to_pandas().events.tolist() == result.to_polars()["events"].to_list() == [1, 0]
    assert duckdb.from_arrow(result).sum("person_years").fetchall() == [(3.5,)]


def test_a_result_shows_itself_with_labels_as_text(result):
    assert "(missing)" in repr(result)
    assert "Read 2 rows" in repr(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    target = tmp_path / "table.csv"
    target.write_text("old")

    def fill_the_disk():
        with replacing(target) as draft:
            draft.write_text("half")
            raise OSError(28, os.strerror(28))

    with pytest.raises(survdb.SurvdbError, match="It is unchanged"):
        fill_the_disk()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("table.csv", "old")]


@pytest.mark.parametrize("last_label", ["plain", "with, comma"])
def test_a_long_csv_is_written_as_a_short_one_is(last_label, tmp_path):
    """It goes out in slices, but the one label at its end decides whether all are quoted."""
    people = polars.DataFrame({"exit": [100.0, 0.3], "event": [1, 0], "place": ["a", last_label]})
    result = survdb.Cohort(people).person_time(by="place", followup="0:75:1d+")
    result.write(tmp_path / "long.csv")
    whole = io.BytesIO()
    quoting = "needed" if "," in last_label else "none"
    pyarrow.csv.write_csv(
        result.to_arrow(), whole, pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    )
    assert len(result) > 27_000
    assert (tmp_path / "long.csv").read_bytes().partition(b"\n")[2] == whole.getvalue()
