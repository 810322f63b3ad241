"""Imports point down the table in docs/architecture.md."""

import ast
import re

from tests.conftest import ROOT

ROWS = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
DEPTHS = {part: depth for depth, row in enumerate(ROWS) for part in re.findall(r"`(\w+)(?:/|\.py)`", row)}


def imports(path):
    """The parts of survdb that a file imports, and whether it does so at its top."""
    module = ast.parse(path.read_text("utf-8"))
    for node in ast.walk(module):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names]
            yield from ((name[1], node in module.body) for name in names if name[0] == "survdb")


def test_imports_point_one_way():
    assert len(DEPTHS) > 15
    upward = []
    for path in (ROOT / "survdb").rglob("*.py"):
        part = path.relative_to(ROOT / "survdb").parts[0].removesuffix(".py")
        assert part in DEPTHS or path.parent.name == "survdb", f"{part} is not in the table"
        upward += [
            (path.name, other)
            for other, at_top in imports(path)
            if DEPTHS.get(other, len(ROWS)) < DEPTHS.get(part, len(ROWS)) and (at_top or part != "result")
            if not part.startswith("__") and path.name != "macros.py"
        ]
    assert upward == []


def test_estimators_know_nothing_of_files_or_sql():
    used = {other for path in (ROOT / "survdb/estimators").glob("*.py") for other, _ in imports(path)}
    assert used <= {"common", "errors", "estimators"}
