"""Imports run one way, as docs/architecture.md lists them."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOUNDATIONS = ("_component", "_arrays", "errors")


def heights():
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = [re.findall(r"`(\w+)(?:/|\.py)`", row) for row in re.findall(r"^\| (`.*?) \|", table, re.M)]
    rows += [[name] for name in FOUNDATIONS]
    return {part: -index for index, row in enumerate(rows) for part in row}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "activeinfo":
            inner = node.module.split(".")[1:2]
            yield from inner or [alias.name for alias in node.names]


def test_no_part_imports_one_above_it():
    height, upward = heights(), []
    for path in (ROOT / "activeinfo").rglob("*.py"):
        part = path.relative_to(ROOT / "activeinfo").parts[0].removesuffix(".py")
        if not part.startswith("__"):
            upward += [(str(path), name) for name in imported_parts(path) if height[name] > height[part]]
    assert not upward
