"""Files that differ in level, member, step or spelling, joined without mislabelling any."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_array_equal
from raster_files import CLEAN, YEARS, cube

from direg_geo.io import open_stack, save

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")
START = pd.Timestamp("2020-01-01")


@pytest.fixture
def joined(tmp_path, no_compute):
    def write_and_open(datasets):
        folder = tmp_path / "in"
        folder.mkdir()
        for letter, dataset in zip("zyxwvutsrqponm", datasets, strict=False):
            dataset.to_netcdf(folder / f"{letter}.nc")
        with no_compute():
            stack = open_stack(folder)
        save(stack, tmp_path / "out.nc")
        return stack

    return write_and_open


def layer(n=0, **coords):
    return cube().isel(time=n, drop=True).assign_coords(coords)


def forecast(run, hours):
    start, step = START + pd.Timedelta(hours=run), pd.Timedelta(hours=hours)
    return layer(time=start, step=step, valid_time=start + step) + run + hours / 8


def test_each_variable_keeps_its_own_height(joined):
    tas, uas = (cube(name=n).assign_coords(height=h, run=1) for n, h in (("tas", 2), ("uas", 10)))
    stack = joined([tas, uas, cube().assign_coords(run=1)])
    assert "height" not in stack.coords
    assert [stack[name].attrs.get("height") for name in ("tas", "uas", "rain")] == [2, 10, None]
    assert stack.run == 1


def test_a_scalar_date_of_any_name_orders_the_files(joined):
    stack = joined(layer(n, t=YEARS[n], orbit=7 + n) for n in range(3))
    assert_array_equal(stack.rain, CLEAN)
    assert_array_equal(stack.time, YEARS)
    assert_array_equal(stack.t, YEARS)
    assert_array_equal(stack.orbit, [7, 8, 9])


@pytest.mark.parametrize("name", ["level", "member"])
@pytest.mark.parametrize("as_dim", [False, True])
@pytest.mark.parametrize("times", [[0, 1, 2], [[0], [1, 2]], [0, [1, 2]]])
def test_levels_and_members_become_a_dimension(joined, name, as_dim, times):
    files = [(cube().isel(time=t) + n).assign_coords({name: n}) for n in (5, 8) for t in times]
    stack = joined(file.expand_dims(name) if as_dim else file for file in files)
    for n in (5, 8):
        assert_array_equal(stack.rain.sel({name: n}), CLEAN + n)


def test_levels_at_different_dates_are_not_pooled(joined):
    stack = joined(cube().isel(time=[n]).assign_coords(plev=p) for n, p in enumerate((500, 850)))
    assert_array_equal(stack.rain.sel(plev=850)[1], CLEAN[1])
    assert stack.rain.sel(plev=850)[0].isnull().all()


def test_undated_levels(joined):
    stack = joined(layer(n, depth=10.0 * n) for n in range(3))
    assert stack.rain.dims == ("depth", "lat", "lon")
    assert_array_equal(stack.rain, CLEAN)


@pytest.mark.parametrize("as_dim", [False, True])
def test_the_steps_of_one_forecast(joined, as_dim):
    files = [forecast(0, hours) for hours in (0, 6, 24)]
    stack = joined(file.expand_dims("time") if as_dim else file for file in files)
    assert stack.rain.dims == ("valid_time", "lat", "lon")
    assert stack.time == START
    assert_array_equal(stack.step, [0, 6, 24])
    assert_array_equal(stack.rain[2], CLEAN[0] + 3)


def test_forecasts_that_overlap_are_laid_out_by_start_and_step(joined):
    stack = joined(forecast(run, hours) for run in (0, 6) for hours in (0, 6, 24))
    assert stack.rain.dims == ("time", "step", "lat", "lon")
    assert stack.valid_time.sel(step=24)[1] == START + pd.Timedelta(hours=30)
    assert_array_equal(stack.rain[1, 2], CLEAN[0] + 9)


@pytest.mark.parametrize("new_first", [False, True])
@pytest.mark.parametrize("name", ["valid_time", "date"])
def test_old_and_new_era5(joined, new_first, name):
    whole = xr.concat([cube(), cube() + 1], pd.Index([500, 850], name="level"))
    old = whole.isel(time=[0, 1])
    versions = [old.where(old.time == date) for date in YEARS[:2]]
    old = xr.concat(versions, pd.Index([1, 5], name="expver"))
    new = whole.isel(time=[2], level=[1, 0]).rename(time=name, level="pressure_level")
    new = new.assign_coords(
        number=0, expver=(name, np.array(["0001"], object)), pressure_level=[850.0, 500.0]
    )
    if name == "date":
        new["date"] = [19920101]
    rain = joined([old, new] if new_first else [new, old]).rain
    level = "pressure_level" if new_first else "level"
    assert set(rain.dims) == {"time", level, "lat", "lon"}
    assert_array_equal(rain.time, YEARS)
    assert_array_equal(rain.sel({level: 850}), CLEAN + 1)
    assert rain.attrs["units"] == "mm"


def test_dates_written_as_digits(joined):
    dataset = cube(time=[19900101, 19910101, 19920101]).rename(time="date")
    assert_array_equal(joined([dataset.isel(date=[0]), dataset.isel(date=[1, 2])]).rain, CLEAN)


def test_two_versions_of_one_date_are_still_refused(joined):
    with pytest.raises(ValueError, match="'rain' is present twice for 1990-01-01"):
        joined(cube().assign_coords(expver=version) for version in ("0001", "0005"))


def test_levels_that_partly_agree_are_not_blamed_on_the_grid(joined):
    files = [cube().isel(time=[n]).expand_dims(level=[500, 700 + n]) for n in range(2)]
    with pytest.raises(ValueError, match=r"share a grid but not their other dim.*'level' differs"):
        joined(files)


def write_grib(path, hours, categories):
    """One message for each category: 0 is temperature and 3 is pressure."""
    plain, message = path.parent.parent / "plain.tif", path.parent.parent / "message.grib"
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.25, 0, 10, 0, -0.25, 50)}
    with rasterio.open(plain, "w", "GTiff", 16, 12, 1, dtype="float32", **place) as file:
        file.write(CLEAN[0] + hours, 1)
    with path.open("wb") as out:
        for category in categories:
            product = f"{category} 0 2 0 96 0 0 1 {hours} 1 0 0 255 0 0"
            options = {"PDS_PDTN": 0, "PDS_TEMPLATE_ASSEMBLED_VALUES": product, "INPUT_UNIT": "K"}
            rasterio.shutil.copy(plain, message, driver="GRIB", DISCIPLINE=0, **options)
            out.write(message.read_bytes())


@pytest.mark.parametrize("steps", [(0, 6), (0, 6, 12)])
def test_grib_steps_of_which_the_first_lacks_a_variable(tmp_path, steps):
    (folder := tmp_path / "run").mkdir()
    for hours in steps:
        write_grib(folder / f"gfs.f{hours:03}", hours, (0, 3) if hours else (0,))
    stack = open_stack(folder)
    temperature, pressure = stack.data_vars.values()
    assert temperature.dims == ("valid_time", "y", "x")
    assert_array_equal(temperature[1], CLEAN[0] + 6)
    assert pressure.count() == (len(steps) - 1) * temperature[0].count()


def test_one_grid_and_one_level_spelled_in_two_ways(joined):
    late = cube().isel(time=[1, 2]).rename(lat="latitude", lon="longitude")
    early = cube().isel(time=[0]).assign_coords(level=500)
    stack = joined([late.expand_dims(pressure_level=[500.0]), early])
    assert_array_equal(stack.rain.squeeze(), CLEAN)
