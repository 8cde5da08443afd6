"""Groups in NetCDF, HDF5 and Zarr, and files that xarray has open too."""

import subprocess
import sys

import numpy as np
import pyproj
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from raster_files import CLEAN, LAT, LON, YEARS, cube, write_years

from direg_geo.cli import main
from direg_geo.io import open_stack

SHARING = """
import gc, sys, xarray as xr, direg_geo
path = sys.argv[1]
for reader in (direg_geo.open_stack, direg_geo.open_result):
    ours = reader(path)
    theirs = xr.open_dataset(path)
    for _ in range(3):
        ours.compute()
        reader(path).compute().close()
        gc.collect()
    assert list(theirs.expver.values) == list(ours.expver.values)
    xr.open_dataset(path).close()
    theirs.close()
    ours.compute()
"""


def write_tree(path, groups):
    tree = xr.DataTree.from_dict(groups)
    if path.suffix == ".zarr":
        tree.to_zarr(path, consolidated=False)
    else:
        tree.to_netcdf(path, engine="netcdf4")
    return path


def test_a_file_with_strings_that_xarray_has_open(tmp_path):
    dataset = cube().assign_coords(expver=("time", np.array(["0001"] * 3, object)))
    dataset.assign_attrs(direg_format=1).to_netcdf(tmp_path / "a.nc")
    run = subprocess.run([sys.executable, "-c", SHARING, tmp_path / "a.nc"], capture_output=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("name", ["a.nc", "a.HDF5", "a.zarr"])
def test_the_only_gridded_group_is_read_with_its_parents_coordinates(tmp_path, name):
    groups = {
        "/": cube().drop_vars("rain").assign_attrs(title="trial"),
        "/product/grid": cube().drop_vars(["time", "lat", "lon"]),
        "/notes": xr.Dataset({"table": (("a", "b"), np.eye(2))}),
    }
    write_tree(tmp_path / name, groups)
    stack = open_stack(tmp_path)
    assert_array_equal(stack.rain, CLEAN)
    assert_array_equal(stack.time, YEARS)
    assert stack.rio.crs.is_geographic
    assert stack.attrs["title"] == "trial"


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_several_groups_are_listed_and_one_can_be_chosen(tmp_path, name):
    path = write_tree(tmp_path / name, {"day": cube(), "night": cube() + 1})
    with pytest.raises(ValueError, match=r"several gridded groups.*'night'\], as in group='day'"):
        open_stack(path)
    with pytest.raises(ValueError, match=r"no gridded group 'noon'. Choose one of \['day', 'ni"):
        open_stack(path, group="noon")
    change = open_stack(path, group="/night/").rain - open_stack(path, group="day").rain
    assert change.mean() == 1
    done = CliRunner().invoke(main, ["angle", str(path), "--group", "night", "-q"])
    assert done.exit_code == 0, done.output


@pytest.mark.parametrize("pointers", ["", "/navigation/longitude ../navigation/latitude"])
def test_a_swath_finds_its_degrees_in_another_group(tmp_path, pointers):
    dims, (lon, lat) = ("line", "pixel"), np.meshgrid(LON, LAT)
    groups = {
        "data": xr.Dataset({"rain": (dims, CLEAN[0], {"coordinates": pointers})}),
        "navigation": xr.Dataset({"longitude": (dims, lon), "latitude": (dims, lat)}),
    }
    stack = open_stack(write_tree(tmp_path / "a.nc", groups))
    assert list(stack.data_vars) == ["rain"]
    assert_array_equal(stack.rain.latitude, lat)


def test_rasters_have_no_groups(tmp_path):
    write_years(tmp_path)
    with pytest.raises(ValueError, match=r"group='a' was given, but .*tif has no groups"):
        open_stack(tmp_path, group="a")


def test_odim_composites_are_unpacked_placed_and_dated(tmp_path):
    stored = np.arange(12, dtype="uint8").reshape(3, 4)
    where = {"projdef": "+proj=laea +lat_0=55 +lon_0=10 +ellps=WGS84", "UL_lon": 10, "UL_lat": 55}
    for name, clock in (("b.h5", "120000"), ("a.h5", "120500")):
        groups = {
            "what": xr.Dataset(attrs={"date": "20200101", "time": clock}),
            "where": xr.Dataset(attrs=where | {"xscale": 2000.0, "yscale": 1000.0}),
            "dataset1/what": xr.Dataset(attrs={"gain": 0.5, "offset": -32.0, "nodata": 11.0}),
            "dataset1/data1": xr.Dataset({"data": (("phony_dim_0", "phony_dim_1"), stored)}),
        }
        write_tree(tmp_path / name, groups)
    stack = open_stack(tmp_path)
    assert_array_equal(stack.time.dt.minute, [0, 5])
    assert_array_equal(stack["data"][0], np.where(stored == 11, np.nan, stored / 2 - 32))
    assert stack.rio.bounds() == pytest.approx((0, -3000, 8000, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("quantity", "dtype", "gain", "offset", "undetect", "meaning"),
    [
        ("RATE", "f8", 1, 0, -8888000, 0),
        ("ACRR", "u2", 0.01, -0.01, 0, 0),
        ("RATE", "u1", 0.5, 0, 254, 0),
        ("RATE", "u1", 0.5, 0, 255, np.nan),  # the same code as for no data
        ("DBZH", "f4", 1, 0, -8888000, -32),
        ("DBZH", "u1", 0.5, -31.5, 0, -31.5),
        ("TH", "u2", 0.01, -327.68, 0, -32),
        ("VRADH", "u1", 0.5, -64, 0, np.nan),
    ],
)
def test_odim_s_undetect_is_what_no_echo_means(
    tmp_path, quantity, dtype, gain, offset, undetect, meaning
):
    what = {"quantity": quantity, "gain": gain, "offset": offset, "undetect": undetect}
    stored = np.array([[undetect, 255, 100]] * 2, dtype)
    for minute in range(8):  # as many as are joined from their headers
        groups = {
            "what": xr.Dataset(attrs={"date": "20200101", "time": f"120{minute}00"}),
            "dataset1/data1": xr.Dataset({"data": (("phony_dim_0", "phony_dim_1"), stored)}),
            "dataset1/data1/what": xr.Dataset(attrs=what | {"nodata": 255}),
        }
        write_tree(tmp_path / f"{minute}.h5", groups)
    for nodata in (None, 7):
        field = open_stack(tmp_path, nodata=nodata)["data"]
        expected = [[meaning, np.nan, 100 * gain + offset]] * 8
        np.testing.assert_allclose(field[:, 0], expected, rtol=1e-6)
        assert field.attrs == {"long_name": quantity}


def test_a_knmi_composite_lies_on_the_corners_that_it_states(real_data):
    image = open_stack(real_data / "others" / "RAD_NL25_RAP_5min_201008260405.h5").image_data
    assert image.max() == pytest.approx(1.59)
    _, south, east, _ = image.rio.bounds()
    corner = pyproj.Proj(image.rio.crs)(east, south, inverse=True)
    assert corner == pytest.approx((9.009, 48.895), abs=1e-3)
