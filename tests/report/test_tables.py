import base64
import random

import pyarrow as pa

from survdb.report.tables import download_of


def test_only_what_could_start_a_formula_is_guarded():
    labels = [" =1", "\t=1", "a;=1", "-1", "a-b", "", None]
    download = download_of(pa.table({"=x": labels, "n": [-1.5] * 7}), "t")
    lines = base64.b64decode(download.address.partition(",")[2]).decode().splitlines()
    assert lines == ["'=x,n", *(f"{text},-1.5" for text in ["' =1", "'\t'=1", "a;'=1", "-1", "a-b", "", ""])]
    assert download.is_guarded
    assert not download_of(pa.table({"x": labels[3:]}), "t").is_guarded


def test_a_file_too_heavy_for_a_page_is_not_offered():
    noise = base64.b32encode(random.Random(1).randbytes(8_100_000)).decode()
    assert download_of(pa.table({"x": [noise]}), "t") is None
