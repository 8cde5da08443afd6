"""GeoJSON's ellipses have their size and bearing on the ground."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from click.testing import CliRunner

from direg_geo import cli, open_sample
from direg_geo.io.read.sample import SAMPLE

GLOBE = pyproj.Geod(ellps="WGS84")


@pytest.fixture(scope="module")
def air():
    return open_sample().air_temperature[:40]


def polygons(result, path):
    features = json.loads(result.direg.save(path, ellipses=True).read_text())["features"]
    return [(shapely.geometry.shape(one["geometry"]), one["properties"]) for one in features]


@pytest.mark.parametrize(
    "where", [{}, {"window": 16}, {"regions": {"box": shapely.box(-110, 30, -80, 50)}}]
)
def test_a_correlation_ellipse_has_its_true_area(air, where, tmp_path):
    result = air.direg.correlation_length(contour=0.7, **where)
    found = polygons(result, tmp_path / "ellipses.geojson")
    assert len(found) == int(result.azimuth.count())
    for shape, row in found:
        area = np.pi * row["length_along"] * row["length_across"] * 1e6
        assert shape.is_valid
        assert GLOBE.geometry_area_perimeter(shape)[0] == pytest.approx(area, rel=0.02)


@pytest.mark.parametrize(("lon", "lat"), [(20, 50), (179, -20), (-60, 86)])
def test_an_ellipse_lies_along_its_azimuth_anywhere(air, lon, lat, tmp_path):
    result = air.direg.correlation_length(regions={"box": shapely.box(-110, 30, -80, 50)})
    result = result.assign_coords(outline=("region", [shapely.Point(lon, lat).buffer(0.5).wkt]))
    result["azimuth"][:], result["length_along"][:], result["length_across"][:] = 30, 900, 300
    ((shape, _),) = polygons(result, tmp_path / "one.geojson")
    probes = {
        (30, 880): True,
        (210, 880): True,
        (30, 920): False,
        (120, 280): True,
        (300, 320): False,
    }
    for (bearing, km), within in probes.items():
        assert shapely.contains_xy(shape, *GLOBE.fwd(lon, lat, bearing, 1e3 * km)[:2]) == within
    assert shape.bounds[0] >= -180 and shape.bounds[2] <= 180


def test_an_axis_gives_an_ellipse_of_its_ratio(air, tmp_path):
    shape, row = polygons(air.direg.angle(window=12), tmp_path / "axes.geojson")[0]
    rim = shapely.get_coordinates(shape)[:-1]
    opposite = GLOBE.inv(*rim[:36].T, *rim[36:].T)[2]
    assert opposite.max() / opposite.min() == pytest.approx(row["ratio"], rel=1e-3)


def test_only_geojson_and_only_ellipses(air, tmp_path):
    with pytest.raises(ValueError, match="only GeoJSON holds"):
        air.direg.angle().direg.save(tmp_path / "axis.nc", ellipses=True)
    with pytest.raises(ValueError, match="has no 'azimuth' and 'ratio'"):
        air.direg.variogram().direg.save(tmp_path / "lags.geojson", ellipses=True)
    assert not list(tmp_path.iterdir())


def test_the_command_writes_polygons_and_a_shaded_map(tmp_path):
    output, picture = tmp_path / "map.geojson", tmp_path / "map.png"
    options = ["--window", "16", "--ellipses", "-o", output, "--shaded", "--plot", picture]
    done = CliRunner().invoke(cli.main, ["length", str(SAMPLE), *map(str, options)])
    assert done.exit_code == 0, done.output
    assert "Polygon" in json.loads(output.read_text())["features"][0]["geometry"]["type"]
    assert picture.stat().st_size
