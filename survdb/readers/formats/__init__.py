"""The table of file formats. A file's first bytes tell its format; its name only tells whether a folder includes it."""

from typing import NamedTuple


class Format(NamedTuple):
    suffixes: str
    signature: bytes  # a pattern for the first bytes
    # The function that opens it. It takes (db, path, name, settings), and gives a Part, or None for another format.
    opener: str
    is_known_by_suffix: bool = False


FORMATS = (
    Format(".parquet", rb"PAR1", "parquet.open_parquet", is_known_by_suffix=True),
    Format(".parq .pq", rb"PAR1", "parquet.open_parquet"),
    Format(".arrow .arrows .feather .ipc", rb"ARROW1|\xff{4}", "arrow.open_arrow_file"),
    Format("", rb"(?=.*\0).{8}DUCK", "databases.open_duckdb_file"),
    Format("", rb"SQLite format 3\0", "databases.open_sqlite_file"),
    Format(".dta", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01.", "statistical.open_dta"),
    Format(".sas7bdat", rb".{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf\xbd\x92", "statistical.open_sas"),
    Format(".xpt", rb"HEADER RECORD\*{7}LIB", "statistical.open_xport"),
    Format(".sav .zsav", rb"\$FL[23]", "statistical.open_sav"),
    Format(".por", rb"(?!)", "statistical.open_por", is_known_by_suffix=True),
    Format(".xlsx .xlsm .xlsb .xls .ods", rb"PK\x03\x04|\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "workbook.open_workbook"),
    Format(
        ".px",
        rb"(\xef\xbb\xbf)?\s*(CHARSET|AXIS-VERSION)=",
        "statistical_offices.open_pc_axis",
        is_known_by_suffix=True,
    ),
    Format("", rb"(\xef\xbb\xbf)?(\w+,)+\w+\\\w+\t", "statistical_offices.open_eurostat"),
    Format(".csv .tsv .tab .psv .txt .dat", rb"", "delimited.open_delimited"),
)
DATA_SUFFIXES = frozenset(suffix for each in FORMATS for suffix in each.suffixes.split())
