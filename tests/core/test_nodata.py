"""No-data is never read as data, nor data as no-data, and a smoother with nothing says so."""

import os
import re
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import TRANSFORM
from scipy.ndimage import gaussian_filter

from direg_geo import open_stack, simulate
from direg_geo.core.plateau import cut_off_levels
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


@pytest.fixture(scope="module")
def weather(field):
    """Smooth, as an analysis is, with a standard deviation of one."""
    cells = gaussian_filter(np.random.default_rng(0).normal(size=(5, 40, 48)), (0, 2.5, 2.5))
    return xr.DataArray(cells / cells.std(), field[0].drop_vars("time").coords, field.dims, "v")


def remarks(call):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        call().compute()
    return {m[1] for one in seen if (m := re.search(r"holds (\S+) all over", str(one.message)))}


def marked(field, *codes):
    for number, code in enumerate(codes):
        field = field.where(field.x < 0.75 - 0.15 * (len(codes) - 1 - number), code)
    return field


FLAT_AREAS = {
    "no coverage beside heavy rain": (lambda w: marked((30 * w).clip(0), -3), {"-3"}),
    "no coverage beside dry land": (lambda w: marked((30 * w).clip(0), 0, -3), {"-3"}),
    "a code like freezing water": (lambda w: marked((30 * w).clip(0), -2), {"-2"}),
    "two codes": (lambda w: marked((30 * w).clip(0), -1, -3), {"-1", "-3"}),
    "zeros beside mild air": (lambda w: marked(12 + 2 * w, 0), {"0"}),
    "zeros amid frost and thaw": (lambda w: marked(6 + 4 * w, 0), {"0"}),
    "a sea of zeros": (lambda w: marked(800 * np.exp(w / 3), 0).rename("rain"), {"0"}),
    "land beside sea ice": (lambda w: marked((60 + 80 * w).clip(0, 100), 110), {"110"}),
    "an outage of one step": (lambda w: marked(12 + w, 0).where(w.time == 3, 12 + w), {"0"}),
    "dry rain": (lambda w: (10 * w).clip(0), set()),
    "rain without drizzle": (lambda w: (3 + w).where(w > 0, 0), set()),
    "satellite rain": (lambda w: (8 + w).where(w.roll(x=20) > 0, 0).rename("precip"), set()),
    "overcast": (lambda w: (90 + 30 * w).clip(max=100), set()),
    "sea ice": (lambda w: (0.5 + 2 * w).clip(0, 1), set()),
    "freezing water": (lambda w: (3 * w).clip(-1.8), set()),
    "no echo": (lambda w: (10 + 10 * w).where(w > 0, -32), set()),
    "a saturated sensor": (lambda w: (200 + 90 * w).clip(max=255), set()),
    "whole degrees": (lambda w: (w - 1).round().clip(-2, 1), set()),
    "classes": (lambda w: (5 + 2 * w).round().clip(3, 6), set()),
    "a mask": (lambda w: w > 0, set()),
}


@pytest.mark.parametrize("case", FLAT_AREAS)
def test_only_a_flat_area_that_no_field_would_have_is_pointed_out(weather, case):
    make, expected = FLAT_AREAS[case]
    assert remarks(make(weather).direg.angle) == expected


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("case", ["no coverage beside dry land", "zeros beside mild air"])
def test_every_estimate_points_it_out(weather, case, lazy):
    make, expected = FLAT_AREAS[case]
    of = (make(weather).chunk(time=1, x=12) if lazy else make(weather)).direg
    assert remarks(lambda: of.detect(window=12, anomalies=True)) == expected
    assert remarks(lambda: of.angle(scale=4)) == expected
    assert remarks(of.correlation_length) == expected


def test_real_rain_draws_no_remark(real_data):
    for name in ("others/CHIRPS5km.tif", "radar/brisbane.nc", "others/test_stageiv_xyt.nc"):
        (rain,) = open_stack(real_data / name).data_vars.values()
        days = rain.to_numpy()
        assert not [step for step in range(len(days)) if cut_off_levels(days, step, "v")]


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
