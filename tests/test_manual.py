"""The README, the docs, the docstrings and the notebooks all run."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyproj
import pytest
from known_bearing import known_bearing
from known_lengths import in_projection
from matplotlib import pyplot

import direg_geo

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile("\n".join(EXAMPLE.findall(page.read_text("utf-8"))), page.name, "exec"), names)
    pyplot.close("all")
    assert len(names) > 1


def test_the_gstools_example_keeps_the_bearing_on_a_projected_grid():
    examples = EXAMPLE.findall((ROOT / "docs" / "results.md").read_text("utf-8"))
    (example,) = (text for text in examples if "to_gstools" in text)
    x, y = 6.2e6 + 4e3 * np.arange(80), 4.5e6 + 4e3 * np.arange(80)  # far from the central meridian
    names = {"field": in_projection("EPSG:3035", x, y, lambda *at: known_bearing(*at, 60))}
    exec(example, names)
    (turn,), along = names["model"].angles, np.array([0, 1e3])
    to_degrees = pyproj.Transformer.from_crs("EPSG:3035", "EPSG:4326", always_xy=True).transform
    lon, lat = to_degrees(x.mean() + along * np.cos(turn), y.mean() + along * np.sin(turn))
    bearing = pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[0]
    assert bearing % 180 == pytest.approx(60, abs=2)
    assert abs(90 - np.degrees(turn) - 60) > 15


def test_the_examples_in_docstrings_give_what_they_show():
    modules = pkgutil.walk_packages(direg_geo.__path__, "direg_geo.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 10


def test_the_site_builds_without_warnings(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "anomalies" in (tmp_path / "reference.html").read_text("utf-8")


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_runs_and_draws(path, tmp_path, monkeypatch, request):
    import nbclient
    import nbformat

    text = path.read_text("utf-8").replace("REPEATS = 10", "REPEATS = 1")
    if "PRISM" in text:
        monkeypatch.setenv("DIREG_DATA", str(request.getfixturevalue("real_data").resolve()))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.reads(text, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
