"""`direg motion`, and the files that hold its results."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from drifting import drifting
from pyproj import Geod

from direg_geo import open_result
from direg_geo.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drifting(12).assign_coords(half=("time", [1] * 6 + [2] * 6)).to_netcdf("rain.nc")
    return lambda words, name="motion": CliRunner().invoke(main, [name, "rain.nc", *words.split()])


def test_the_report_and_the_json_give_the_drift(run):
    found = json.loads(run("--json --lag 2h --no-anomalies").stdout)
    assert (found["u"], found["v"]) == pytest.approx((3.06, 3.09), abs=0.15)
    assert (found["lag"], found["speed_units"], found["moving"]) == (2, "m s-1", True)
    report = run("--lag 2 --no-anomalies").stdout
    assert "lag of 2 hours" in report
    assert f"{found['speed']:.2f} ± {found['speed_se']:.2f} m/s" in report
    assert run("--by half --plot compass.png").stdout.count("yes (p") == 2


def test_a_map_is_counted_saved_and_drawn(run, tmp_path):
    done = run("--window 24 --step 12 -o map.nc --plot map.png")
    assert done.stdout.split("\n\n")[1].splitlines()[2].split()[:2] == ["9", "9"]
    assert open_result("map.nc").moving.all()
    assert (tmp_path / "map.png").stat().st_size


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--lag soon", "neither a number of steps nor a duration"),
        ("--window 24 --json", "--json is for the whole field"),
        ("--anomalies --no-anomalies", "contradict"),
        ("--plot a.png --cmap Greys", "are for maps"),
    ],
)
def test_bad_options_are_refused(run, words, message):
    done = run(words)
    assert done.exit_code and message in done.stderr


def test_length_prints_the_effective_places(run):
    assert "independent places" in run("", "length").stdout


@pytest.mark.parametrize("window", [None, 24])
def test_every_format_holds_the_result_whatever_the_datas_coordinates(window, tmp_path):
    field = drifting()
    field = field.assign_coords(u=1.0, v=("time", np.arange(6)), speed=field[0].variable)
    result = field.direg.motion(window=window)
    xr.testing.assert_equal(result, drifting().direg.motion(window=window))
    for name in ("a.nc", "a.zarr", "a.tif"):
        xr.testing.assert_allclose(open_result(result.direg.save(tmp_path / name)), result)
    table = pd.read_csv(result.direg.save(tmp_path / "a.csv"))
    assert table.lifetime.to_numpy() == pytest.approx(result.lifetime.values.ravel(), rel=1e-4)
    for line in json.loads(result.direg.save(tmp_path / "a.geojson").read_text())["features"]:
        bearing = Geod(ellps="WGS84").inv(*np.ravel(line["geometry"]["coordinates"]))[0]
        assert bearing == pytest.approx(line["properties"]["heading"], abs=2)


def test_a_dimension_with_the_name_of_a_result_is_refused():
    with pytest.raises(ValueError, match=r"dimension 'speed'.*rename"):
        drifting().expand_dims(speed=[1, 2]).direg.motion(dim="time")
