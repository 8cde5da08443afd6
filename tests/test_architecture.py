"""Imports point one way, as docs/architecture.md lays them out."""

import ast
import re
from pathlib import Path

import direg_geo

PACKAGE = Path(direg_geo.__file__).parent
PAGE = Path(__file__).parents[1] / "docs" / "architecture.md"


def depths():
    """Each module's row in the page's table of layers."""
    table = PAGE.read_text("utf-8").split("## Layers")[1].split("\n## ")[0]
    rows = [line.split("|")[2] for line in table.splitlines() if line.startswith("| ")]
    return {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_no_module_imports_from_a_layer_above_it():
    depth = depths()
    paths = [p for p in PACKAGE.rglob("*.py") if p.parent != PACKAGE or p.stem[0] != "_"]
    upward = [
        (path.name, name[1])
        for path in paths
        for name in imports(path)
        if name[0] == "direg_geo"
        and depth[name[1]] < depth[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert paths
    assert not upward


def test_the_core_knows_neither_labels_nor_graphs():
    used = {name[0] for path in (PACKAGE / "core").rglob("*.py") for name in imports(path)}
    assert "numpy" in used
    assert not used & {"xarray", "dask", "pandas", "pyproj"}
