"""A box of degrees picks the right cells on every kind of grid, and reads no others."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import CLEAN, cube, write_raster, write_years

from direg_geo.core.arguments import spelt_as_options
from direg_geo.geometry.grid import find_grid
from direg_geo.io import open_stack
from direg_geo.io.read.netcdf import cf
from direg_geo.io.read.raster import gdal

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LAT = np.arange(-90.0, 91, 10)


def write_globe(path, lon):
    """Each cell holds its own longitude east of Greenwich."""
    values = np.broadcast_to(lon % 360, (3, LAT.size, lon.size))
    dataset = cube(values, lat=LAT, lon=lon)
    dataset["lon_bnds"] = ("lon", "nv"), np.column_stack([lon - 5, lon + 5])
    dataset.lon.attrs["bounds"] = "lon_bnds"
    dataset.to_netcdf(path)
    return path


def test_a_box_reads_only_its_cells(tmp_path, monkeypatch, no_compute):
    write_years(tmp_path)
    boxes, original = [], gdal.Raster.read
    monkeypatch.setattr(gdal.Raster, "read", lambda *a: boxes.append(a[2:]) or original(*a))
    with no_compute():
        stack = open_stack(tmp_path, bbox=(-121, 39, -120, 40))
    assert_array_equal(stack.rain, CLEAN[:, 4:8, 4:8])
    assert boxes == [(slice(4, 8), slice(4, 8))] * 3
    assert stack.spatial_ref.GeoTransform == "-121.0 0.25 0.0 40.0 0.0 -0.25"
    xr.testing.assert_identical(open_stack(tmp_path, bbox=(239, 39, 240, 40)), stack)


@pytest.mark.parametrize(
    ("lon", "west", "east", "expected"),
    [
        (np.arange(0.0, 360, 10), -120, -100, [240, 250, 260]),
        (np.arange(0.0, 360, 10), 170, -170, [170, 180, 190]),
        (np.arange(0.0, 360, 10), -15, 15, [-10, 0, 10]),
        (np.arange(0.0, 360, 10), 345, 15, [-10, 0, 10]),
        (np.arange(0.0, 361, 10), -15, 15, [-10, 0, 10]),
        (np.arange(350.0, -1, -10), -15, 15, [10, 0, -10]),
        (np.arange(-180.0, 180, 10), 170, -170, [170, 180, 190]),
        (np.arange(-180.0, 180, 10), 170, 190, [170, 180, 190]),
        (np.arange(-180.0, 180, 10), -190, -170, [-190, -180, -170]),
        (np.arange(0.0, 360, 10), -180, 180, np.arange(0, 360, 10)),
        (np.array([160.0, 170, -180, -170, -160]), 165, -165, [170, 180, 190]),
    ],
)
def test_any_range_of_longitudes(tmp_path, lon, west, east, expected):
    stack = open_stack(write_globe(tmp_path / "a.nc", lon), bbox=(west, 70, east, 90))
    assert_array_equal(stack.lon, expected)
    assert_array_equal(stack.lon_bnds.mean("nv"), expected)
    assert_array_equal(stack.lat, [70, 80, 90])
    assert_array_equal(stack.rain[0, 0], np.mod(expected, 360))


def test_a_box_over_the_seam_takes_two_reads(tmp_path, monkeypatch):
    path = write_globe(tmp_path / "a.nc", np.arange(0.0, 360, 10))
    stack = open_stack(path, bbox=(-25, 0, 15, 20))
    boxes, original = [], cf.NetcdfCells.read
    monkeypatch.setattr(cf.NetcdfCells, "read", lambda *a: boxes.append(a[1][2]) or original(*a))
    stack.compute()
    assert sorted(boxes) == [slice(0, 2), slice(34, 36)]


def test_a_global_geotiff_across_the_date_line(tmp_path):
    values = np.broadcast_to(np.arange(-175.0, 180, 10), (18, 36))
    path = write_raster(tmp_path / "a.tif", values, transform=Affine(10, 0, -180, 0, -10, 90))
    stack = open_stack(path, bbox=(160, -10, -160, 10))
    assert_array_equal(stack.a[0], [165, 175, -175, -165])
    assert stack.rio.bounds() == (160, -10, 200, 10)


def smallest_rectangle(lon, lat, bbox):
    west, south, east, north = bbox
    inside = ((lon - west) % 360 <= (east - west) % 360) & (lat >= south) & (lat <= north)
    return tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(inside))


@pytest.mark.parametrize(
    ("crs", "transform", "bbox"),
    [
        ("EPSG:5070", Affine(4e3, 0, -2.3e6, 0, -4e3, 2.6e6), (-120, 38, -117, 40)),
        ("EPSG:5070", Affine(4e3, 0, -2.3e6, 0, -4e3, 2.6e6), (-118.06, 39, -118, 39.05)),
        ("EPSG:2227", Affine(3e3, 0, 6e6, 0, -3e3, 2.4e6), (-122, 37, -121, 38)),
        ("EPSG:3413", Affine(1e4, 0, -1.5e6, 0, -1e4, 1.5e6), (170, 80, -170, 85)),
        ("EPSG:3413", Affine(1e4, 0, -1.5e6, 0, -1e4, 1.5e6), (-180, 88, 179.999, 90)),
        ("EPSG:32611", Affine(800, 600, 3e5, 600, -800, 4.2e6), (-118, 37, -117, 38)),
    ],
)
def test_projected_and_turned_grids(tmp_path, crs, transform, bbox):
    values = np.arange(300.0 * 320).reshape(300, 320)
    path = write_raster(tmp_path / "a.tif", values, crs=crs, transform=transform)
    rows, cols = np.indices(values.shape) + 0.5
    to_degrees = pyproj.Transformer.from_crs(crs, pyproj.CRS(crs).geodetic_crs, always_xy=True)
    lon, lat = to_degrees.transform(
        *(a * cols + b * rows + c for a, b, c in np.reshape(transform[:6], (2, 3)))
    )
    wanted = smallest_rectangle(lon, lat, bbox)
    cropped = open_stack(path, bbox=bbox).a
    assert_array_equal(cropped, values[wanted])
    assert_allclose(find_grid(cropped).lonlat(0, 0), (lon[wanted][0, 0], lat[wanted][0, 0]))


def write_curvilinear(path, lon, lat):
    values = np.arange(float(lon.size)).reshape(lon.shape)
    fields = {"v": values, "nav_lon": lon, "nav_lat": lat}
    xr.Dataset({name: (("j", "i"), field) for name, field in fields.items()}).to_netcdf(path)
    return values


def test_a_curvilinear_grid(tmp_path):
    rows, cols = np.indices((40, 50))
    lon, lat = (170.03 + 0.4 * cols - 0.1 * rows + 180) % 360 - 180, 50.01 + 0.3 * rows + 0.1 * cols
    values = write_curvilinear(tmp_path / "a.nc", lon, lat)
    bbox = (177, 55, -178, 60)
    assert_array_equal(
        open_stack(tmp_path, bbox=bbox).v, values[smallest_rectangle(lon, lat, bbox)]
    )


def test_a_global_curvilinear_grid_is_cut_over_its_seam(tmp_path):
    rows, cols = np.indices((10, 36))
    values = write_curvilinear(tmp_path / "a.nc", 75.0 + 10 * cols, 10.0 * rows - 45)
    cropped = open_stack(tmp_path, bbox=(50, -10, 90, 10)).v
    assert_array_equal(cropped, values[4:6, [34, 35, 0, 1]])


@pytest.mark.parametrize(
    ("bbox", "words"),
    [
        ((119, 39, 121, 40), "holds no cell of 'rain', which covers longitudes -121.9 to -118.1"),
        ((-119, 39, -121, 40), "cuts the grid.*in two. Give west before east"),
        ((39, -121, 40, -119), "needs south below north"),
        ((-121, 40, -119, 39), "needs south below north"),
        ((3e5, 39, 4e5, 40), "has a longitude beyond ±360°"),
        ((np.nan, 39, -119, 40), "has a longitude beyond ±360°"),
        ((-121, 39, -121, 40), "has no width"),
        ((-121, 39), "is not four numbers"),
    ],
)
def test_bad_boxes(tmp_path, bbox, words):
    write_years(tmp_path)
    with pytest.raises(ValueError, match=words):
        open_stack(tmp_path, bbox=bbox)


def test_a_box_needs_a_crs(tmp_path):
    xr.Dataset({"v": (("y", "x"), CLEAN[0])}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match=r"no coordinate reference system. Name it with crs="):
        open_stack(tmp_path, bbox=(0, 0, 1, 1))


def test_real_radar_and_ocean_grids(real_data):
    path, bbox = real_data / "others" / "test_stageiv_xyt.nc", (-79, 34, -77, 35.5)
    whole = xr.load_dataset(path)
    rows, cols = smallest_rectangle(whole.lon.data, whole.lat.data, bbox)
    xr.testing.assert_equal(open_stack(path, bbox=bbox), whole.isel(y=rows, x=cols))
    atlantic = open_stack(real_data / "others" / "tos_O1_2001-2002.nc", bbox=(-60, -30, 10, 30))
    assert_array_equal(atlantic.lon, np.arange(-59, 10, 2))


@pytest.mark.parametrize("files", [1, 2])
def test_wrf_without_degrees_keeps_its_place_when_cut(tmp_path, files):
    attrs = {"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": 60, "STAND_LON": -98, "DX": 2e4, "DY": 2e4}
    attrs |= {"CEN_LON": -120, "CEN_LAT": 47}
    attrs |= {"WEST-EAST_GRID_DIMENSION": 17, "SOUTH-NORTH_GRID_DIMENSION": 13}
    fields = {
        "T2": (("Time", "south_north", "west_east"), CLEAN),
        "U": (("Time", "south_north", "west_east_stag"), np.ones((3, 12, 17))),
    }
    for n in range(files):
        xr.Dataset(fields, attrs=attrs).to_netcdf(tmp_path / f"wrfout_{n}")
    whole, cut = open_stack(tmp_path), open_stack(tmp_path, bbox=(-120.6, 46.6, -119.4, 47.4))
    for name in fields:
        assert cut[name].size < whole[name].size / 4
        xr.testing.assert_equal(cut[name], whole[name].sel(cut[name].indexes))
        grid = find_grid(cut[name])
        centre = grid.lonlat(*((size - 1) / 2 for size in grid.shape))
        assert_allclose(centre, (-120, 47), atol=0.2)


def test_a_command_spells_the_box_as_it_is_typed():
    with spelt_as_options(), pytest.raises(ValueError, match=r"^--bbox 5 0 5 1.5 has no width"):
        open_stack("unread.nc", bbox=(5, 0, 5, 1.5))
