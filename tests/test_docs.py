"""Runs the manual: each page's blocks, in order, in a folder with the examples and two simulated registers.

`sh` blocks run their lines that start with `survdb`, `python` blocks run whole, and a block whose first line is
`# file: NAME` is saved under that name. Other blocks are only shown.
"""

import inspect
import re
import runpy
import shlex
import shutil

import pytest

import survdb
from tests.conftest import ROOT

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = re.compile(r"^(survdb |```python)", re.MULTILINE)
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.one_duckdb_is_enough
@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUNNABLE.search(page.read_text("utf-8"))], ids=lambda page: page.stem
)
def test_the_commands_of_a_page_run(page, cli, simulated, tmp_path, monkeypatch):
    shutil.copytree(simulated, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, body in BLOCK.findall(page.read_text("utf-8")):
        if saved := re.match(r"# file: (\S+)\n", body):
            (tmp_path / saved[1]).write_text(body[saved.end() :], encoding="utf-8")
        elif language == "python":
            exec(body, names)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("survdb "):
                    run = cli(*shlex.split(line, comments=True)[1:])
                    assert run.status == 0, f"{line}\n{run.err}"


def test_every_command_and_option_is_in_the_reference():
    written = runpy.run_path(str(ROOT / "docs/write_cli_reference.py"))["reference"]()
    assert (ROOT / "docs/cli.md").read_text("utf-8") == written, "run `make docs`"
    assert not re.search(r"\|  \|$", written, re.MULTILINE), "an option has no help"


def test_every_public_name_is_in_the_python_reference():
    names = set(survdb.__all__) - {"__version__"}
    for kind in [getattr(survdb, name) for name in names if not name.endswith(("Error", "Warning"))]:
        names |= {name for name in dir(kind) if inspect.isclass(kind) and not name.startswith("_")}
    assert names - set(re.findall(r"`(\w+)[`(]", (ROOT / "docs/python.md").read_text("utf-8"))) == set()
    assert set(survdb.formulas.__all__) - {"Rate", "Comparison"} <= set(
        re.findall(r"`(\w+)\(", (ROOT / "docs/estimators.md").read_text("utf-8"))
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []
