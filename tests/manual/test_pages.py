"""The manual is complete, and its links lead somewhere."""

import inspect
import re
import runpy

import pytest

import survdb
from tests.conftest import ROOT
from tests.manual.examples import PAGES

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def test_every_command_and_option_is_in_the_reference():
    written = runpy.run_path(str(ROOT / "docs/write_cli_reference.py"))["reference"]()
    assert (ROOT / "docs/cli.md").read_text("utf-8") == written, "run `make examples`"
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
    """The site takes its contents from this table."""
    readme = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []
