"""No-data is never read as data, nor data as no-data, and a smoother with nothing says so."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import TRANSFORM

from direg_geo import open_stack, simulate
from direg_geo.methods.smooth import NoModelWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
METHODS = ["fit", "paper"]


@pytest.fixture(scope="module")
def field():
    drawn = simulate("elliptic", n=3, shape=(40, 48), sigma=0.05, seed=0)
    return ((drawn - drawn.mean()) / drawn.std()).rename("v")


def write_row(path, dtype, stored, **attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("y", 1)
        file.createDimension("x", len(stored))
        variable = file.createVariable("v", dtype, ("y", "x"))
        variable[:] = [stored]
        variable.setncatts(attrs)
    return path


@pytest.mark.parametrize(
    ("dtype", "stored", "attrs", "missing"),
    [
        ("f4", [1, 2], {"valid_min": 1e20, "valid_max": -1e20}, [0, 0]),
        ("i2", [1, 2], {"valid_range": np.int16([9, 0])}, [0, 0]),
        ("i2", [1, 2], {"valid_range": np.int16([0, 0])}, [0, 0]),
        ("f4", [0.995e20, 1e20, 1.005e20, 8e22], {"missing_value": 1e20}, [0, 1, 0, 0]),
        ("f8", [-1e30, -2e30], {"missing_value": np.float32(-1e30)}, [1, 0]),
        ("f8", [3.4028235e38, 1e45], {"missing_value": 3.4e38}, [1, 0]),
        ("f4", [1, -3.4028235e38], {"missing_value": -1.7e308}, [0, 1]),
    ],
)
def test_files_lose_only_what_they_declare(tmp_path, dtype, stored, attrs, missing):
    path = write_row(tmp_path / "a.nc", dtype, stored, **attrs)
    assert_array_equal(open_stack(path).v[0].isnull(), missing)


@pytest.mark.parametrize(
    ("nodata", "stored", "values"),
    [
        (-9999, [-9999, 500], [np.nan, 5]),
        (-99.99, [-9999, 500], [np.nan, 5]),
        (-99, [-9900, -99, 500], [np.nan, -0.99, 5]),
        (-99, [-99, 0, 500], [np.nan, 0, 5]),
    ],
)
def test_nodata_is_in_stored_or_unpacked_units(tmp_path, nodata, stored, values):
    write_row(tmp_path / "v.nc", "i2", stored, scale_factor=0.01)
    place = {"crs": "EPSG:4326", "transform": TRANSFORM, "dtype": "int16"}
    with rasterio.open(tmp_path / "v.tif", "w", "GTiff", len(stored), 1, 1, **place) as file:
        file.scales = [0.01]
        file.write(np.int16([[stored]]))
    for name in ("v.nc", "v.tif"):
        assert_allclose(open_stack(tmp_path / name, nodata=nodata).v[0], values, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("size", "bits"), [(4, 0x7F8007A2), (8, 0x7FF00000000007A2)])
def test_a_signalling_nan_is_missing(field, method, size, bits):
    hidden = np.random.default_rng(0).random(field.shape) < 0.2
    hidden[:, -1, -8:] = True
    plain = field.where(~hidden).astype(f"f{size}")
    from_r = plain.copy(deep=True)
    from_r.values.view(f"u{size}")[hidden] = bits
    for call, options in (("detect", {"anomalies": True}), ("smooth", {"fill": True})):
        found, expected = (
            getattr(f.direg, call)(method=method, **options) for f in (from_r, plain)
        )
        xr.testing.assert_allclose(found, expected)
    xr.testing.assert_allclose(from_r.direg.variogram(), plain.direg.variogram())


@pytest.mark.parametrize("method", METHODS)
def test_the_integer_na_of_r_is_missing(field, method):
    counts, land = (100 * field).round(), field.x < 0.8
    with pytest.warns(UserWarning, match="holds -2147483648, which looks like a fill"):
        found = counts.where(land, -(2**31)).astype("i4").direg.angle(method=method)
    xr.testing.assert_allclose(found, counts.where(land).direg.angle(method=method))


@pytest.mark.parametrize(("mean", "spread", "fill"), [(90, 20, 255), (15, 3, -99), (280, 5, 0)])
def test_an_area_of_one_far_value_is_pointed_out(field, mean, spread, fill):
    covered = (mean + spread * field).where(field.x < 0.7, fill)
    with pytest.warns(UserWarning, match=f"'v' holds {fill} all over a large area.*nodata={fill}"):
        covered.direg.angle()


def test_floors_and_ceilings_are_data(field):
    for bounded in (
        (10 * field).clip(min=0),
        (10 + field / 4).where(field.x < 0.7, 0),
        (90 + 30 * field).clip(max=100),
        (3 * field).clip(min=-1.8),
        (200 + 90 * field).clip(max=255),
        (5 + 2 * field).round().clip(3, 6),
        field > 0,
    ):
        bounded.direg.angle()


def test_the_finnish_radar_is_pointed_out():
    path = Path(os.environ.get("DIREG_DATA", ""), "others", "201609281445_FINUTM.tif")
    if not path.exists():
        pytest.skip("DIREG_DATA does not hold the Finnish radar composite")
    with pytest.warns(UserWarning, match="holds 255 all over a large area"):
        open_stack(path).direg.angle().compute()
    open_stack(path, nodata=255).direg.angle().compute()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [np.nan, 3.0])
def test_a_smoother_with_no_model_says_so(field, method, value, no_compute):
    flat, words = xr.full_like(field, value), "No model could be learnt for 'v'.*unsmoothed"
    with pytest.warns(NoModelWarning, match=words):
        xr.testing.assert_allclose(flat.direg.smooth(method=method), flat)
    with no_compute():
        lazy = flat.chunk(time=1).direg.smooth(method=method)
    with pytest.warns(NoModelWarning, match=words):
        lazy.compute()


@pytest.mark.parametrize("method", METHODS)
def test_a_smoother_with_a_model_and_no_data_says_so(field, method):
    model, empty = field.direg.angle(method=method), xr.full_like(field, np.nan)
    for given in (empty, empty.chunk(time=1)):
        with pytest.warns(NoModelWarning, match="'v' holds no data"):
            given.direg.smooth(method=method, model=model).compute()


def test_one_empty_level_is_not_a_failure(field):
    levels = xr.concat([field, field * np.nan], "level")
    with pytest.warns(UserWarning, match="some entries of the kept dimensions") as caught:
        levels.direg.smooth()
    assert not any(warning.category is NoModelWarning for warning in caught)
