"""One field with a known bearing, through files of each format on each kind of grid, and back."""

import json

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from affine import Affine
from known_bearing import GEOD, bearing_error, known_bearing
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import cube, write_raster, write_years, zip_up

from direg_geo.geometry.grid import find_grid
from direg_geo.io import open_result, open_stack, save

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

AZIMUTH, YEARS, SHAPE = 35, 20, (36, 40)
ROWS, COLS = np.indices(SHAPE) + 0.5
TIME = xr.date_range("1990", periods=YEARS, freq="YS")
ROTATED_POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [25.0, 60.0],
    "longitude_of_central_meridian": -100.0,
    "latitude_of_projection_origin": 42.5,
}


def field(lon, lat):
    return known_bearing(lon, lat, AZIMUTH, replicates=YEARS)


def degrees(crs, x, y):
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)


def rasters(crs, transform, pattern="rain_{}.tif"):
    def write(folder):
        a, b, c, d, e, f = transform[:6]
        values = field(*degrees(crs, a * COLS + b * ROWS + c, d * COLS + e * ROWS + f))
        if pattern == "bands":
            return write_raster(folder / "rain.tif", values, crs=crs, transform=transform)
        name = pattern.removesuffix(".zip")
        write_years(folder / "in", name, values, crs=crs, transform=transform)
        return folder / "in" if name == pattern else zip_up(folder / "in", folder / "all.zip")

    return write


def lon_lat(lon, lat, name="rain.nc", **options):
    def write(folder):
        dataset = cube(field(*np.meshgrid(lon, lat)), TIME, lat, lon)
        (dataset.to_zarr if name.endswith("zarr") else dataset.to_netcdf)(folder / name, **options)
        return folder / name

    return write


def mapped(mapping, x, y, units, metres=1):
    def write(folder):
        values = field(*degrees(pyproj.CRS.from_cf(mapping), *np.meshgrid(x * metres, y * metres)))
        variables = {"rain": (("time", "y", "x"), values, {"grid_mapping": "crs"})}
        coords = {"time": TIME, "x": ("x", x, {"units": units}), "y": ("y", y, {"units": units})}
        xr.Dataset(variables | {"crs": ((), 0, mapping)}, coords).to_netcdf(folder / "rain.nc")
        return folder / "rain.nc"

    return write


def curvilinear(folder):
    lon, lat = degrees("EPSG:3413", -1.5e6 + 4e3 * COLS, 1.5e6 + 4e3 * ROWS)
    coords = {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
    dataset = xr.Dataset({"rain": (("time", "j", "i"), field(lon, lat))}, coords)
    dataset.to_netcdf(folder / "rain.nc")
    return folder / "rain.nc"


NORTH = Affine(0.05, 0, -140, 0, -0.05, 61)
STEPS_X, STEPS_Y = np.arange(SHAPE[1]), np.arange(SHAPE[0])
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(640)[0]))[420:456]
PACKED = {"rain": {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -32767}}
WRITERS = {
    "degrees, GeoTIFF": rasters("EPSG:4326", NORTH),
    "degrees, zipped BIL": rasters("EPSG:4269", NORTH, "PRISM_ppt_stable_4kmM3_{}_bil.bil.zip"),
    "Albers, ASCII": rasters("EPSG:5070", Affine(4e3, 0, -2.2e6, 0, -4e3, 2.4e6), "rain_{}.asc"),
    "feet, bands": rasters("EPSG:2227", Affine(9e3, 0, 7.5e6, 0, -9e3, 2.4e6), "bands"),
    "the pole": rasters("EPSG:3031", Affine(2e3, 0, 5e5, 0, -2e3, -5e5)),
    "turned affine": rasters("EPSG:32611", Affine(800, 600, 3e5, 600, -800, 4.2e6)),
    "0 to 360, packed": lon_lat(
        240 + 0.1 * STEPS_X, 50 + 0.05 * STEPS_Y, format="NETCDF3_CLASSIC", encoding=PACKED
    ),
    "date line, Zarr": lon_lat(
        (358 + 0.1 * STEPS_X) % 360 - 180, -40 - 0.1 * STEPS_Y, "rain.zarr", zarr_format=2
    ),
    "Gaussian": lon_lat(10 + 0.28125 * STEPS_X, GAUSSIAN),
    "kilometres": mapped(LAMBERT, 1800 + 4.0 * STEPS_X, 300 + 4.0 * STEPS_Y, "km", 1000),
    "rotated pole": mapped(ROTATED_POLE, -20 + 0.04 * STEPS_X, 15 + 0.04 * STEPS_Y, "degrees"),
    "curvilinear": curvilinear,
}


@pytest.fixture(scope="module", params=WRITERS)
def stack(request, tmp_path_factory):
    return open_stack(WRITERS[request.param](tmp_path_factory.mktemp("grid")))


@pytest.fixture(scope="module")
def directions(stack):
    return stack.direg.detect(window=20, step=8).compute()


def centres(result):
    grid = find_grid(result.azimuth)
    return np.array(grid.lonlat(*np.indices(grid.shape)))


def test_the_bearing_is_found(stack):
    assert bearing_error(stack.direg.angle().azimuth.compute(), AZIMUTH) < 2


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_a_map_comes_back_whole(directions, tmp_path, suffix):
    save(directions, tmp_path / f"map{suffix}")
    again = open_result(tmp_path / f"map{suffix}")
    xr.testing.assert_identical(again, directions)
    assert again.dtypes == directions.dtypes
    if suffix != ".tif":
        plain = xr.load_dataset(tmp_path / f"map{suffix}")
        xr.testing.assert_equal(plain, directions)
        assert_allclose(centres(plain), centres(directions))


def test_a_gis_finds_each_window_in_its_place(directions, tmp_path):
    save(directions, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        assert set(file.descriptions) == set(directions.data_vars)
        azimuth = file.read(file.descriptions.index("azimuth") + 1).ravel()
        rows, cols = np.indices(file.shape).reshape(2, -1)
        points, crs = file.gcps
        x, y = rasterio.transform.xy(points or file.transform, rows, cols)
        lon, lat = degrees(crs or file.crs, x, y)
    theirs, ours = np.argsort(azimuth), np.argsort(directions.azimuth.data, None)
    assert_array_equal(azimuth[theirs], directions.azimuth.data.ravel()[ours])
    apart = GEOD.inv(lon[theirs], lat[theirs], *centres(directions).reshape(2, -1)[:, ours])[2]
    assert apart.max() < 200


def test_strokes_follow_the_azimuth(directions, tmp_path):
    save(directions, tmp_path / "map.geojson")
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert len(features) == directions.azimuth.size
    for feature, centre in zip(features, centres(directions).reshape(2, -1).T, strict=True):
        points = np.reshape(feature["geometry"]["coordinates"], (-1, 2))
        for end in points[[0, -1]]:
            assert bearing_error(GEOD.inv(*centre, *end)[0], feature["properties"]["azimuth"]) < 0.1
        assert feature["properties"]["anisotropic"] is True


@pytest.fixture(scope="module")
def seasons():
    lon, lat = 10 + 0.1 * STEPS_X, 50 + 0.1 * STEPS_Y
    rain = cube(field(*np.meshgrid(lon, lat)), TIME, lat, lon).rain
    return xr.concat([rain, rain * 2], xr.Variable("season", ["DJF", "JJA"]))


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
@pytest.mark.parametrize("window", [None, 24, 36])
def test_a_saved_result_still_plots_and_smooths(seasons, tmp_path, suffix, window):
    import matplotlib.pyplot as plt

    result = seasons.direg.detect(window=window)
    save(result, tmp_path / f"result{suffix}")
    again = open_result(tmp_path / f"result{suffix}")
    xr.testing.assert_identical(again, result)
    if window != 36:
        xr.testing.assert_equal(*(seasons.direg.smooth(model=model) for model in (again, result)))
        again.isel(season=0).direg.plot()
        plt.close("all")


def test_a_whole_field_is_one_pixel_or_one_stroke_over_the_field(seasons, tmp_path):
    result = seasons.direg.angle()
    save(result, tmp_path / "result.tif")
    with rasterio.open(tmp_path / "result.tif") as file:
        assert_allclose(file.bounds, (10, 50, 13.9, 53.5), atol=0.06)
        assert file.read(file.descriptions.index("sigma season=JJA") + 1) == result.sigma.data[1]
    save(result, tmp_path / "result.geojson")
    features = json.loads((tmp_path / "result.geojson").read_text())["features"]
    assert [feature["properties"]["season"] for feature in features] == ["DJF", "JJA"]
    assert_allclose(np.mean(features[0]["geometry"]["coordinates"], 0), (11.95, 51.75), atol=0.05)


def test_what_is_no_result(seasons, tmp_path):
    for name in ("data.nc", "data.tif"):
        save(seasons, tmp_path / name)
        with pytest.raises(ValueError, match=f"{name} is not a result .* use open_stack"):
            open_result(tmp_path / name)
    with pytest.raises(ValueError, match="cannot be read back as a result"):
        open_result(tmp_path / "map.geojson")
    with pytest.raises(FileNotFoundError, match=r"map.nc does not exist"):
        open_result(tmp_path / "map.nc")
    save(seasons.direg.angle().assign_attrs(direg_format=99), tmp_path / "later.nc")
    with pytest.raises(ValueError, match="in a later format than this version reads"):
        open_result(tmp_path / "later.nc")


def test_uneven_spacing_opens_and_is_refused_with_the_remedy(tmp_path):
    path = lon_lat(10 + 0.1 * STEPS_X, 50 + 0.01 * STEPS_Y**1.8)(tmp_path)
    with pytest.raises(ValueError, match=r"spacing of 'lat' is too uneven.*regrid"):
        open_stack(path).direg.angle()
