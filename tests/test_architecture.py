"""The package keeps the layers and the rules of docs/architecture.md."""

import ast
import re
from collections import Counter
from pathlib import Path

import direg_geo

PACKAGE = Path(direg_geo.__file__).parent
ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
LAYERS = re.findall(r"^\| `(\w+)`", PAGE.split("## Layers")[1].split("\n## ")[0], re.MULTILINE)


def nodes(part):
    """Of every file in a layer or a folder, or of the whole package for ""."""
    paths = [*(PACKAGE / part).rglob("*.py"), *PACKAGE.glob(f"{part}.py")]
    assert paths
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text("utf-8")))]


def imports(part):
    names = set()
    for node in nodes(part):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape these tests"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return names


def under(names, *packages):
    return {name for name in names for top in packages if f"{name}.".startswith(f"{top}.")}


def test_every_name_at_the_top_is_one_layer():
    tops = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    names = [top.removesuffix(".py") for top in tops - {"__init__.py", "__main__.py"}]
    assert sorted(names) == sorted(LAYERS)


def test_imports_point_down_the_layers():
    for depth, layer in enumerate(LAYERS):
        own = under(imports(layer), "direg_geo")
        assert own == under(own, *(f"direg_geo.{lower}" for lower in LAYERS[depth:])), layer


def test_the_core_knows_neither_labels_nor_graphs():
    assert under(imports("core"), "numpy")
    assert not under(imports("core"), "xarray", "dask", "pandas", "pyproj")


def test_the_fit_knows_no_grid():
    assert not under(imports("core/fit"), "direg_geo.core.variogram", "direg_geo.geometry")


def test_no_two_classes_share_a_name():
    classes = Counter(node.name for node in nodes("") if isinstance(node, ast.ClassDef))
    assert classes
    assert not [name for name, count in classes.items() if count > 1]


def test_nothing_private_is_imported_from_dask():
    names = under(imports(""), "dask", "distributed")
    assert names
    assert not [name for name in names if "._" in name]


def test_the_files_that_guide_a_contributor_exist():
    text = PAGE + (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+\.py)`", text)
    assert named
    assert not [name for name in named if not ((PACKAGE / name).exists() or (ROOT / name).exists())]
