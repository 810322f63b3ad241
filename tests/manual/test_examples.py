"""Every example of the manual runs, and shows what it prints. `make examples` writes that into the pages."""

import os
import re
import shutil

import pytest
from matplotlib import pyplot

from tests.conftest import ROOT
from tests.manual.examples import PAGES, with_outputs

RUNNABLE = re.compile(r"^```(console|python|sql)$", re.MULTILINE)


@pytest.mark.slow
@pytest.mark.one_duckdb_is_enough
@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUNNABLE.search(page.read_text("utf-8"))], ids=lambda page: page.stem
)
def test_a_page_shows_what_its_examples_print(page, simulated, tmp_path, monkeypatch):
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    shown = with_outputs(page.read_text("utf-8"))
    pyplot.close("all")
    pictures = [page.parent / name for name in re.findall(r"!\[.*?\]\((.*?)\)", shown)]
    assert [each.name for each in pictures if not (tmp_path / each.name).exists()] == [], "no example draws these"
    if os.environ.get("SURVDB_WRITE_EXAMPLES"):
        page.write_text(shown, encoding="utf-8")
        for picture in pictures:
            shutil.copy(tmp_path / picture.name, picture)
    assert shown == page.read_text("utf-8"), "run `make examples`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_example_is_left_unrun(page):
    assert not re.search(r"^```sh\n(?:(?!```).*\n)*survdb ", page.read_text("utf-8"), re.MULTILINE), "use ```console"


def test_a_wrong_output_is_replaced():
    wrong = (
        '```console\n$ survdb sql "SELECT 6 * 7 AS n"\n n\n──\n41\n```\n\n```python\n6 * 7\n```\n\n```output\n41\n```\n'
    )
    assert with_outputs(wrong) == wrong.replace("41", "42")
