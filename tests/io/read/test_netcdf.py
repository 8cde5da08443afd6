"""NetCDF and Zarr as users have them."""

import pickle
import zipfile

import iris_sample_data
import netCDF4
import numpy as np
import pytest
import xarray as xr
from dask.graph_manipulation import bind
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import CLEAN, LAT, LON, YEARS, cube, grib2, write_years

from direg_geo.io import open_stack, save
from direg_geo.io.read import cells

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def assert_clean(stack, name="rain"):
    assert_array_equal(stack[name], CLEAN)
    assert_array_equal(stack.time, YEARS)
    assert_allclose(stack.lon, LON, atol=1e-4)
    assert stack[name].dtype == "float32"
    assert stack[name].attrs["units"] == "mm"
    assert stack.rio.crs.is_geographic


def write_yearly(folder, dataset, **options):
    for n in range(dataset.sizes["time"]):
        dataset.isel(time=[n]).to_netcdf(folder / f"part {9 - n}.nc", **options)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("yearly", [False, True])
@pytest.mark.parametrize(
    "encoding",
    [
        {},
        {"_FillValue": -9999},
        {"_FillValue": None, "missing_value": 1e20},
        {"dtype": "int16", "scale_factor": 0.5, "add_offset": 1500.0, "_FillValue": -32767},
    ],
)
def test_netcdf(tmp_path, no_compute, form, yearly, encoding):
    options = {"format": form, "encoding": {"rain": encoding}, "unlimited_dims": ["time"] * yearly}
    if yearly:
        write_yearly(tmp_path, cube(), **options)
    else:
        cube().to_netcdf(tmp_path / "RAIN.NC", **options)
    with no_compute():
        stack = open_stack(tmp_path)
    assert_clean(stack)


def test_each_year_is_unpacked_with_its_own_scale(tmp_path):
    for n, scale in enumerate((0.25, 0.5, 1.0)):
        packing = {"dtype": "int16", "scale_factor": scale, "_FillValue": -1 - n}
        cube().isel(time=[n]).to_netcdf(tmp_path / f"{n}.nc", encoding={"rain": packing})
    assert_clean(open_stack(tmp_path))


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("packing", [{}, {"dtype": "int16", "_FillValue": -9999}])
def test_zarr_keeps_its_chunks(tmp_path, zarr_format, packing):
    encoding = {"rain": {"chunks": (2, 5, 16), **packing}}
    cube().to_zarr(
        tmp_path / "a.zarr", encoding=encoding, zarr_format=zarr_format, consolidated=False
    )
    stack = open_stack(tmp_path / "a.zarr")
    assert stack.rain.chunks == ((2, 1), (5, 5, 2), (16,))
    assert_clean(stack)
    rain = pickle.loads(pickle.dumps(stack.rain.data))
    assert_array_equal(bind(rain, rain.sum()), CLEAN)


def test_a_large_netcdf_is_cut_by_time(tmp_path, monkeypatch):
    cube().to_netcdf(tmp_path / "a.nc")
    monkeypatch.setattr(cells, "CHUNK_BYTES", 2 * CLEAN[0].nbytes)
    rain = pickle.loads(pickle.dumps(open_stack(tmp_path).rain.data))
    assert rain.chunks == ((2, 1), (12,), (16,))
    assert_array_equal(bind(rain, rain.sum()), CLEAN)


@pytest.mark.parametrize(
    ("dtype", "stored", "attrs", "values"),
    [
        ("f4", [1, 9.969209968386869e36], {}, [1, np.nan]),
        ("f4", [1, np.inf], {}, [1, np.nan]),
        ("f4", [1, -3.4028235e38], {"missing_value": np.float64(-3.4e38)}, [1, np.nan]),
        ("f4", [1, -99.9], {"missing_value": np.float64(-99.9)}, [1, np.nan]),
        ("f4", [1, -99], {"missing_value": "-99"}, [1, np.nan]),
        ("f4", [-8, -9], {"missing_value": [-8, -9]}, [np.nan, np.nan]),
        ("f4", [1, -5], {"valid_min": 0.0}, [1, np.nan]),
        ("i1", [-56, -1], {"_Unsigned": "true", "missing_value": np.int8(-1)}, [200, np.nan]),
        ("i2", [10, 900], {"scale_factor": 0.5, "valid_range": np.int16([0, 800])}, [5, np.nan]),
        ("i2", [-10, 900], {"add_offset": 300.0, "valid_range": [150.0, 2000.0]}, [290, 1200]),
    ],
)
def test_ways_of_declaring_no_data(tmp_path, dtype, stored, attrs, values):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("y", 1)
        file.createDimension("x", 2)
        variable = file.createVariable("v", dtype, ("y", "x"))
        variable[:] = [stored]
        variable.setncatts(attrs)
    assert_array_equal(open_stack(tmp_path).v[0], values)


def test_an_undeclared_fill_is_pointed_out(tmp_path):
    cube().fillna(1e20).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(UserWarning, match=r"'rain' in .*a.nc holds 1e\+20.*nodata=1e\+20"):
        assert_clean(open_stack(tmp_path))


def test_grids_that_differ_by_rounding_are_one(tmp_path):
    cube().isel(time=[0]).to_netcdf(tmp_path / "a.nc")
    cube(lat=(LAT + 1e-5).astype("float32")).isel(time=[1, 2]).to_netcdf(tmp_path / "b.nc")
    assert_clean(open_stack(tmp_path))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (cube(lon=LON + 0.125), r"a.nc and .*b.nc are on different grids: their 'lon' differs"),
        (cube().isel(lat=slice(5)), r"a.nc and .*b.nc are on different grids"),
        (cube().isel(time=[2]), r"'rain' is present twice for 1992-01-01: in .*a.nc and in .*b.nc"),
        (cube(time=xr.date_range("2000", periods=3, freq="MS")), "b.nc is every 29 days but"),
        (cube(time=xr.date_range("2000", periods=3, calendar="noleap")), "b.nc the noleap one"),
        (cube().assign(rain=cube().rain.assign_attrs(units="m")), "in 'mm' but .*b.nc is in 'm'"),
        (cube().assign(snow=cube().rain), "both hold 'rain', but only one holds 'snow'"),
    ],
)
def test_files_that_do_not_belong_together_are_named(tmp_path, other, words):
    cube().to_netcdf(tmp_path / "a.nc")
    other.to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match=words):
        open_stack(tmp_path)


def test_rasters_and_netcdf_do_not_mix(tmp_path):
    write_years(tmp_path)
    cube().to_netcdf(tmp_path / "map.nc")
    with pytest.raises(ValueError, match=r"rain_1990.tif is a plain raster but .*map.nc is NetCDF"):
        open_stack(tmp_path)


def test_one_file_for_each_variable_and_year(tmp_path):
    for name in ("rain", "snow"):
        (tmp_path / name).mkdir()
        write_yearly(tmp_path / name, cube(name=name))
    stack = open_stack(tmp_path)
    assert_clean(stack)
    assert_clean(stack, "snow")


@pytest.mark.parametrize("scalar_time", [True, False])
def test_one_field_in_each_file(tmp_path, scalar_time):
    for n in range(3):
        name = f"{9 - n}.nc" if scalar_time else f"rain_{1990 + n}.nc"
        cube().isel(time=n, drop=not scalar_time).to_netcdf(tmp_path / name)
    assert_clean(open_stack(tmp_path))


@pytest.mark.parametrize(
    ("calendar", "start"), [("360_day", "1990"), ("noleap", "1990"), ("standard", "2261")]
)
def test_calendars_bounds_and_a_single_level(tmp_path, calendar, start):
    edges = xr.date_range(start, periods=4, freq="YS", calendar=calendar, use_cftime=True)
    dataset = cube(time=edges[:3]).expand_dims(lev=[850.0], axis=1)
    dataset["time_bnds"] = ("time", "nv"), np.column_stack([edges[:3], edges[1:]])
    dataset["lat_bnds"] = ("lat", "nv"), np.column_stack([LAT + 0.125, LAT - 0.125])
    dataset.time.attrs["bounds"], dataset.lat.attrs["bounds"] = "time_bnds", "lat_bnds"
    dataset.time.encoding["units"] = "days since 1900-01-01"
    write_yearly(tmp_path, dataset)
    stack = open_stack(tmp_path)
    assert list(stack.data_vars) == ["rain"]
    assert_array_equal(stack.time.dt.year, int(start) + np.arange(3))
    assert stack.lat_bnds.dims == ("lat", "nv")
    assert_array_equal(stack.rain[:, 0], CLEAN)


def test_times_that_name_no_dates_stay_numbers(tmp_path):
    write_yearly(tmp_path, cube(time=("time", [0.5, 1.5, 2.5], {"units": "months since 1960-01"})))
    stack = open_stack(tmp_path)
    assert_array_equal(stack.time, [0.5, 1.5, 2.5])
    assert_array_equal(stack.rain, CLEAN)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("share", [0, 0.03, 0.6, 0.99])
def test_a_truncated_file_is_named(tmp_path, form, share):
    path = tmp_path / "rain.nc"
    cube().to_netcdf(path, format=form)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(OSError, match=r"rain.nc .*Fetch it again"):
        open_stack(path)


def test_an_error_page_saved_as_netcdf(tmp_path):
    (tmp_path / "rain.nc").write_text("<html>\n Please log in</html>")
    with pytest.raises(OSError, match=r"rain.nc cannot be read as NetCDF.*'<html> Please log in"):
        open_stack(tmp_path)


@pytest.mark.parametrize("name", ["bcsd_obs_1999", "test_stageiv_xyt", "tos_O1_2001-2002"])
def test_real_files_match_xarray(real_data, name):
    path = real_data / "others" / f"{name}.nc"
    stack, plain = open_stack(path), xr.load_dataset(path)
    for variable in stack.data_vars:
        xr.testing.assert_equal(stack[variable].variable, plain[variable].variable)
        assert stack[variable].attrs["units"] == plain[variable].attrs["units"]


def test_ocean_model_files_that_keep_their_dates_aside(tmp_path):
    stack = open_stack(f"{iris_sample_data.path}/NEMO", bbox=(-30, 30, 10, 60))
    assert stack.tos.dims == ("time_counter", "y", "x")
    assert_array_equal(stack.time_centered.dt.month, [1, 2, 3])
    assert 10 < stack.tos.mean() < 18
    for name in ("out.nc", "out.zarr", "out.tif"):
        save(stack, tmp_path / name)
        xr.testing.assert_equal(open_stack(tmp_path / name), stack)


def test_wrf_files_that_repeat_their_degrees_at_every_time(tmp_path):
    dims, (lon, lat) = ("Time", "south_north", "west_east"), np.meshgrid(LON, LAT)

    def write(n, shift=0):
        coords = {
            "XLONG": (dims, [lon + shift]),
            "XLAT": (dims, [lat]),
            "XTIME": ("Time", YEARS[[n]]),
        }
        xr.Dataset({"T2": (dims, CLEAN[[n]])}, coords).to_netcdf(tmp_path / f"wrfout_d01_{9 - n}")

    for n in range(3):
        write(n)
    assert_array_equal(
        open_stack(tmp_path / "wrfout*", bbox=(-121, 39, -120, 40)).T2, CLEAN[:, 4:8, 4:8]
    )
    write(1, shift=1)
    with pytest.raises(ValueError, match="different grids: their 'XLONG' differs by up to 1"):
        open_stack(tmp_path / "wrfout*")


def test_a_folder_is_searched_by_content_but_not_for_spare_copies(tmp_path):
    for n in range(3):
        cube().isel(time=[n]).to_netcdf(tmp_path / f"wrfout_d01_{1990 + n}-01-01_00.00.00")
    cube().to_netcdf(tmp_path / "wrfout.bak")
    (tmp_path / "namelist.input").write_text("CDF output")
    assert_clean(open_stack(tmp_path))


@pytest.mark.parametrize("pattern", ["run [1]/*.nc", "*/rain [a]*", "**/*[ab]].nc", "r*[1]/*"])
def test_brackets_in_names(tmp_path, monkeypatch, pattern):
    (tmp_path / "run [1]").mkdir()
    cube().to_netcdf(tmp_path / "run [1]" / "rain [a].nc")
    assert_clean(open_stack(tmp_path / pattern))
    monkeypatch.chdir(tmp_path)
    assert_clean(open_stack(pattern))


def test_a_zip_of_netcdf_beside_its_contents_counts_once(tmp_path):
    cube().to_netcdf(tmp_path / "rain.nc")
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.write(tmp_path / "rain.nc", "data_0.nc")
    assert_clean(open_stack(tmp_path))
    (cube() + 1).to_netcdf(tmp_path / "rain.nc")
    with pytest.raises(ValueError, match=r"download.zip holds no raster.*unpack it"):
        open_stack(tmp_path)


@pytest.mark.parametrize("nodata", [-9999, -4999.5])
def test_nodata_as_stored_or_as_unpacked(tmp_path, nodata):
    dataset = cube().fillna(-4999.5)
    packing = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -32767}
    write_yearly(tmp_path, dataset, encoding={"rain": packing})
    assert_clean(open_stack(tmp_path, nodata=nodata))


@pytest.mark.parametrize("stray", ["forecast.grib2", "mask.h5", "wrfinput_d01", "old/copy"])
def test_files_with_a_data_suffix_are_read_without_the_strays_beside_them(tmp_path, stray):
    cube().to_netcdf(tmp_path / "rain.nc")
    (path := tmp_path / stray).parent.mkdir(exist_ok=True)
    if "grib" in stray:
        path.write_bytes(grib2(CLEAN[0, :6]))
    else:
        cube().isel(lat=slice(6)).to_netcdf(path)
    assert_clean(open_stack(tmp_path))
