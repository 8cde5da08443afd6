import json
from pathlib import Path

import pytest
import shapely
from click.testing import CliRunner

from direg_geo import simulate
from direg_geo.cli import main

HALVES = {"west": shapely.box(0, 0, 0.5, 1), "east": shapely.box(0.5, 0, 1, 1)}


def direg(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    field = simulate("elliptic", n=20, shape=(30, 30), length=0.1, seed=0)
    field.assign_coords(time=range(1981, 2001)).to_netcdf("rain.nc")
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in HALVES.items()
    ]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.parametrize("command", ["angle", "length", "changes"])
def test_each_region_is_reported(command):
    line = f"{command} rain.nc --regions a.geojson"
    assert [one["region"] for one in json.loads(direg(f"{line} --json").stdout)] == list(HALVES)
    assert "east" in direg(line).stdout


def test_the_regions_file_is_not_overwritten():
    before = Path("a.geojson").read_text()
    assert direg("map rain.nc --regions a.geojson -o a.geojson").exit_code
    assert Path("a.geojson").read_text() == before
    assert "west" in direg("map rain.nc --regions a.geojson -o b.nc").stdout
