"""Imports point down the table in docs/architecture.md, and never in a circle."""

import ast
import graphlib
import re

from tests.conftest import ROOT

LAYOUT = (ROOT / "docs/architecture.md").read_text("utf-8").partition("## Layout")[2].partition("\n## ")[0]
ROWS = re.findall(r"^\| (`.*?) \|", LAYOUT, re.MULTILINE)
DEPTHS = {part: depth for depth, row in enumerate(ROWS) for part in re.findall(r"`(\w+)(?:/|\.py)`", row)}
DEPTHS |= {"__main__": -1, "errors": len(ROWS), "version": len(ROWS)}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "survdb").rglob("*.py")
}
del MODULES["survdb"]


def imported_by(module):
    """The modules of survdb that one imports anywhere: at its top, in a function, or only for types."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in names}
    return found & MODULES.keys()


IMPORTS = {module: imported_by(module) for module in MODULES}


def part(module):
    return module.split(".")[1]


def test_imports_point_one_way():
    assert {part(module) for module in MODULES} == DEPTHS.keys()
    pairs = [(module, other) for module in MODULES for other in IMPORTS[module]]
    assert [(module, other) for module, other in pairs if DEPTHS[part(other)] < DEPTHS[part(module)]] == []


def test_no_modules_import_one_another_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == MODULES.keys()


def test_estimators_know_nothing_of_files_or_sql():
    used = {part(other) for module in MODULES if part(module) == "estimators" for other in IMPORTS[module]}
    assert used <= {"common", "errors", "estimators"}


def test_only_the_public_classes_name_a_single_analysis():
    folders = {f"survdb.analyses.{path.parent.name}" for path in (ROOT / "survdb/analyses").glob("*/options.py")}
    readers_of_the_registry = [module for module in MODULES if part(module) in ("cli", "jobs", "store", "report")]
    named = {".".join(other.split(".")[:3]) for module in readers_of_the_registry for other in IMPORTS[module]}
    assert named & folders == set()
