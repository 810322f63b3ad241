import pyarrow as pa

from survdb.tables.grouping import group_rows

TABLE = pa.table({"sex": ["M", None, "F", "M", None, "M"], "region": [10, 2, 2, 2, 2, 10]})
VALUES = [1, 2, 4, 8, 16, 32]


def test_groups_are_sorted_with_the_empty_key_last():
    groups = group_rows(TABLE, ["sex", "region"])
    assert groups.keyed({"total": groups.sum(VALUES)}).to_pydict() == {
        "sex": ["F", "M", "M", None],
        "region": [2, 2, 10, 2],
        "total": [4, 8, 33, 18],
    }
    assert [rows.tolist() for rows in groups.rows()] == [[2], [3], [0, 5], [1, 4]]
    assert groups.label(3) == "sex = (empty), region = 2"


def test_keys_repeat_for_a_longer_output():
    output = group_rows(TABLE, ["sex"]).keyed({"x": [1, 2, 3]}, [0, 0, 2])
    assert output.to_pydict() == {"sex": ["F", "F", None], "x": [1, 2, 3]}


def test_no_keys_make_one_group():
    groups = group_rows(TABLE, [])
    assert groups.keyed({"total": groups.sum(VALUES)}).to_pydict() == {"total": [63]}


def test_no_rows_make_no_groups():
    groups = group_rows(TABLE.slice(0, 0), ["sex"])
    assert groups.rows() == []
    assert groups.keyed({"total": groups.sum([])}).to_pydict() == {"sex": [], "total": []}


def test_a_band_is_named_as_tables_name_it():
    table = pa.table({"period_from": [2001.0], "period_to": [2002.0], "moved_from": ["a"], "moved_to": ["b"]})
    assert group_rows(table, table.column_names).label(0) == "period 2001, moved_from = a, moved_to = b"
