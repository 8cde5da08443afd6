"""The README, the docs, the docstrings and the notebooks all run."""

import doctest
import importlib
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pyproj
import pytest
from known_bearing import known_bearing
from known_lengths import in_projection
from matplotlib import pyplot
from nbformat.v4 import new_code_cell, new_notebook, new_output

import direg_geo
from notebooks import refresh

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs/measured").glob("*.md")),
]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.relative_to(ROOT).as_posix(),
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


def test_the_site_builds_without_warnings_and_shows_each_notebook(tmp_path):
    for folder in ("docs", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("_build"))
    site = tmp_path / "site"
    command = [sys.executable, "-m", "sphinx", "-W", "-q", tmp_path / "docs", site]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "anomalies" in (site / "reference.html").read_text("utf-8")
    gallery = (site / "gallery.html").read_text("utf-8")
    for path in NOTEBOOKS:
        assert f"_images/{path.stem}.png" in gallery
        page = (site / "notebooks" / f"{path.stem}.html").read_text("utf-8")
        assert page.count("<img ") == len(refresh.pictures(nbformat.read(path, 4)))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_a_notebook_runs_and_draws_without_real_data(path, monkeypatch):
    monkeypatch.delenv("DIREG_DATA", raising=False)
    fresh = refresh.executed(path)
    assert len(refresh.pictures(fresh)) == len(refresh.pictures(nbformat.read(path, 4)))
    # A busy machine makes dask log, and other libraries announce deprecations.
    ours = re.compile(r"\bnan\b|UserWarning|RuntimeWarning")
    assert not [text for text in refresh.blemishes(fresh) if ours.search(text)]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_a_notebook_is_stored_whole_small_and_with_pictures(path):
    stored = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in stored.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert refresh.pictures(stored)
    assert not refresh.blemishes(stored)
    assert path.stat().st_size <= refresh.MOST_BYTES


def test_the_prism_notebook_keeps_its_real_results(tmp_path, monkeypatch, capsys):
    path = Path(shutil.copy(ROOT / "notebooks" / "2_prism.ipynb", tmp_path))
    before = path.read_bytes()
    assert next(refresh.outputs(nbformat.read(path, 4))).text.startswith("PRISM: 123 years")
    monkeypatch.delenv("DIREG_DATA", raising=False)
    assert refresh.main([str(path)]) == 1
    assert "Set it to the folder that holds prism_annual_ppt" in capsys.readouterr().err
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "text"),
    [("stderr", "careful"), ("stdout", "error: nan°"), ("stdout", str(Path.home() / "rain.nc"))],
    ids=["warning", "nan", "path"],
)
def test_an_output_that_should_not_be_stored_is_found(name, text):
    outputs = [
        new_output("stream", text="dominant axis"),
        new_output("stream", name=name, text=text),
    ]
    assert refresh.blemishes(new_notebook(cells=[new_code_cell(outputs=outputs)])) == [text]
