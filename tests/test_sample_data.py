"""What the tests on our real rasters check, on the real fields that iris-sample-data installs."""

from pathlib import Path

import iris_sample_data
import numpy as np
import pyproj
import pytest
import xarray as xr

from benchmarks.smoothing import best_gaussian, holes
from direg_geo import open_sample, open_stack

FOLDER = Path(iris_sample_data.path)


@pytest.fixture(scope="module")
def air():
    return open_sample().air_temperature


def mse(first, second):
    return float(((first - second) ** 2).mean())


@pytest.mark.parametrize(
    ("name", "variable"),
    [("A1B_north_america", "air_temperature"), ("ostia_monthly", "surface_temperature")],
)
def test_files_match_xarray(name, variable):
    ours, plain = (read(FOLDER / f"{name}.nc")[variable] for read in (open_stack, xr.load_dataset))
    xr.testing.assert_equal(ours.variable, plain.variable)
    assert ours.units == plain.units


def test_a_box_crosses_the_seam_of_an_ocean_grid():
    cut = open_stack(FOLDER / "ostia_monthly.nc", bbox=(-30.1, -3, 8, 3)).surface_temperature
    np.testing.assert_allclose(cut.longitude, np.arange(-36, 10) / 1.2, atol=1e-3)
    whole = xr.load_dataset(FOLDER / "ostia_monthly.nc").surface_temperature
    same = whole.sel(longitude=cut.longitude % 360, latitude=cut.latitude, method="nearest")
    np.testing.assert_array_equal(cut, same)


def test_a_projected_image_lies_on_the_degrees_that_it_states():
    image = open_stack(FOLDER / "toa_brightness_stereographic.nc")["data"]
    lon, lat = pyproj.Proj(image.rio.crs)(*np.meshgrid(image.x, image.y), inverse=True)
    np.testing.assert_allclose([lon, lat], [image.lon, image.lat], atol=1e-2)


def test_a_turned_grid_gives_bearings_from_north():
    grid = open_stack(FOLDER / "toa_brightness_stereographic.nc")["data"]
    part = grid[60:100, -60:-20].compute()
    lon, lat = part.lon.values, part.lat.values
    turn = pyproj.Geod(ellps="WGS84").inv(lon[19, 20], lat[19, 20], lon[20, 20], lat[20, 20])[0]
    assert abs(np.sin(np.radians(turn))) > 0.2
    columns = np.random.default_rng(0).normal(size=40).cumsum()
    found = part.copy(data=np.tile(columns, (40, 1))).direg.angle()
    assert abs(np.sin(np.radians(found.azimuth - turn))) < 0.03


def test_years_as_rasters_and_as_bands_match_their_netcdf(air, tmp_path):
    years = xr.DataArray(air.values[:3], dims=("band", "y", "x"))
    years = years.assign_coords(y=air.latitude.values, x=air.longitude.values - 360)
    years = years[:, ::-1].where(years > 265).rio.write_crs(4326)
    coded = years.fillna(-3.4e38).rio.write_nodata(-3.4e38)
    coded.rio.to_raster(tmp_path / "bands.tif")
    for year, raster in enumerate(coded, 1860):
        raster.rio.to_raster(tmp_path / f"air_{year}.tif")
    assert years.isnull().any()
    for name in ("bands.tif", "air_*.tif"):
        (found,) = open_stack(tmp_path / name).data_vars.values()
        np.testing.assert_array_equal(found, years)


def test_grib_keeps_its_units_and_its_projection():
    stack = open_stack(FOLDER / "polar_stereo.grib2")
    (field,) = stack.data_vars.values()
    assert "stereographic" in stack.rio.crs.to_wkt().lower()
    assert field.units == "K"
    assert 230 < field.mean() < 310


def test_an_undeclared_code_is_pointed_out(air):
    coded = (air[0] - 250).round().clip(0).where(air.longitude < 285, 255).astype("uint8")
    with pytest.warns(UserWarning, match="holds 255 all over a large area"):
        coded.direg.angle()


def test_temperature_changes_least_along_the_parallels(air):
    assert abs(air[:30].direg.angle().azimuth - 90) < 30


def test_shared_terrain_is_kept_and_the_noise_is_not(air):
    truth = air[-60:]
    noisy = truth + np.random.default_rng(0).normal(0, 1, truth.shape)
    assert mse(noisy.direg.smooth(), truth) < 0.5 * best_gaussian(noisy, truth)


def test_a_clean_field_is_nearly_unchanged(air):
    for truth in (air[-20:], air[-1]):
        assert (truth.direg.smooth() - truth).std() < 0.01 * truth.std()


def test_filling_beats_linear_interpolation(air):
    (row,) = holes(air, quick=True)
    assert row[3] < 1  # our mean squared error over its


def test_other_years_fill_a_hole_in_one(air):
    truth = air[:12]
    holed = truth.copy()
    holed[5, 15:23, 20:28] = np.nan
    alone = mse(holed[5].direg.smooth(fill=True), truth[5])
    assert mse(holed.direg.smooth(fill=True)[5], truth[5]) < 0.3 * alone
