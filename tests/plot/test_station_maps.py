"""Results of stations save, reopen and draw, with the stations under the marks."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib import pyplot

from benchmarks.networks import gauges
from direg_geo import open_result
from direg_geo.cli import main


@pytest.fixture(scope="module")
def rain():
    return gauges(n=24)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def drawn(ax, gid):
    (artist,) = (child for child in ax.get_children() if child.get_gid() == gid)
    return artist


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
@pytest.mark.parametrize(
    ("method", "marks"), [("detect", "strokes"), ("correlation_length", "ellipses")]
)
def test_a_reopened_map_shows_its_stations(rain, method, marks, suffix, tmp_path):
    result = getattr(rain.direg, method)(window="300km")
    reopened = open_result(result.direg.save(tmp_path / f"map{suffix}"))
    xr.testing.assert_allclose(reopened, result)
    ax = reopened.direg.plot()
    stations = drawn(ax, "stations")
    assert len(stations.get_xdata()) == 120 and stations.zorder < drawn(ax, marks).zorder
    caption = " ".join(text.get_text() for text in ax.figure.texts).replace("\n", " ")
    assert "120 stations, windows of 300 km" in caption


def test_a_map_of_one_row_in_a_bare_plane(rain, tmp_path):
    coords = {"x": ("station", 100 * rain.lon.values), "y": ("station", 30 * rain.lat.values)}
    result = rain.drop_vars(["lon", "lat"]).assign_coords(coords).direg.detect(window=250)
    assert result.sizes["y"] == 1
    ax = open_result(result.direg.save(tmp_path / "map.tif")).direg.plot()
    np.testing.assert_allclose(drawn(ax, "stations").get_xdata(), 100 * rain.lon)


@pytest.mark.parametrize("window", [None, "300km"])
def test_geojson_has_a_stroke_for_each_estimate(rain, window, tmp_path):
    result = rain.direg.detect(window=window)
    saved = json.loads(result.direg.save(tmp_path / "strokes.geojson").read_text())
    assert len(saved["features"]) == int(result.angle.count())
    assert saved["features"][0]["properties"]["scale"] == result.scale
    assert abs(saved["features"][0]["geometry"]["coordinates"][0][0] - 10) < 4


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("angle", "rain at 120 km: 24 replicates at 120 stations"),
        ("map", "windows of 470 km"),
        ("length", "along"),
        ("length --window 300km", "windows of 300 km"),
    ],
)
def test_the_commands(rain, command, words, tmp_path):
    rain.to_netcdf(tmp_path / "rain.nc")
    paths = [tmp_path / "rain.nc", "-o", tmp_path / "out.nc", "--plot", tmp_path / "out.png"]
    done = CliRunner().invoke(main, [*command.split(), *map(str, paths)])
    assert done.exit_code == 0 and words in done.output, done.output
    assert open_result(tmp_path / "out.nc").attrs["stations"] == 120
