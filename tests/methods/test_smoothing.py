"""What the default smoother recovers."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import distance_transform_edt

from benchmarks.smoothing import best_eof, best_gaussian, holes, mse
from direg_geo import simulate
from direg_geo.core.kriging.spectral.fourier import transform
from direg_geo.core.kriging.spectral.spectrum import lags, model_spectrum
from direg_geo.core.kriging.spectral.tiles import MAP_TILING, ONE_MODEL_TILING


def pair(process="sum", sigma=0.3, **options):
    options = {"n": 12, "shape": (60, 70), "seed": 0} | options
    return simulate(process, **options), simulate(process, sigma=sigma, **options)


def disc(shape, row, col, radius):
    rows, cols = np.indices(shape[-2:])
    return np.hypot(rows - row, cols - col) <= radius


@pytest.fixture(scope="module")
def rain(real_data):
    return xr.load_dataset(real_data / "prism_sierra_ppt.nc")["ppt"]


@pytest.mark.parametrize("tiling", [ONE_MODEL_TILING, MAP_TILING])
def test_tapers_add_to_one(tiling):
    corners = tiling.corners(slice(200, 300), slice(230, 301), (600, 601))
    total = np.zeros((600, 601))
    for row, col in corners:
        total[row : row + tiling.size, col : col + tiling.size] += tiling.taper**2
    cover = tiling.cover(corners - [200, 230], (100, 71))
    np.testing.assert_allclose(total[200:300, 230:301] / cover, 1, rtol=1e-5)
    for length in range(1, 300):
        starts = tiling.starts(slice(0, length), length)
        np.testing.assert_array_equal(starts, length - tiling.size - starts[::-1])
        assert tiling.cover(np.c_[starts, starts], (length, length)).min() > 0.1


def test_model_spectrum_is_the_mean_periodogram():
    tiling = MAP_TILING
    fields = simulate("sum", n=400, shape=(48, 48), angle=0.5, seed=0).values
    d_row, d_col = (lag / 47 for lag in lags(tiling))
    u, v = d_col * np.cos(0.5) + d_row * np.sin(0.5), d_row * np.cos(0.5) - d_col * np.sin(0.5)
    spectrum = model_spectrum((abs(u) ** 1.6 + abs(v))[None], tiling)
    fields = fields - fields.mean(axis=(1, 2), keepdims=True)
    ratio = (abs(transform(fields * tiling.taper)) ** 2).mean(axis=0) / spectrum.power[0]
    low, high = np.quantile(ratio, [0.05, 0.95])
    assert high / low < 1.5


@pytest.mark.parametrize(("angle", "sigma"), [(np.pi / 30, 0.1), (np.pi / 4, 0.5), (2.0, 1.0)])
def test_beats_the_best_gaussian_on_stacks_and_on_new_rasters(angle, sigma):
    truth, noisy = pair(sigma=sigma, angle=angle, n=48, shape=(101, 101))
    model = noisy[8:].direg.angle()
    assert mse(noisy.direg.smooth(model=model), truth) < 0.95 * best_gaussian(noisy, truth)
    alone = np.array([raster.direg.smooth(model=model) for raster in noisy[:8]])
    assert mse(alone, truth[:8]) < best_gaussian(noisy[:8], truth[:8])


def test_shared_terrain_is_kept_and_the_noise_is_not(rain):
    truth = rain[-60:]
    noisy = truth + np.random.default_rng(0).normal(0, 100, truth.shape)
    error = mse(noisy.direg.smooth(), truth)
    assert error < 0.3 * best_gaussian(noisy, truth)
    assert error < 0.7 * best_eof(noisy, truth)


def test_a_map_follows_a_turning_axis_without_seams():
    truth, noisy = pair("turning", ratio=5, h_along=0.8, turn=np.pi, n=8, shape=(96, 128))
    local = noisy.direg.smooth(window=32, step=16)
    assert mse(local, truth) < 0.9 * mse(noisy.direg.smooth(), truth)
    jumps = ((local - truth).diff("y") ** 2).mean(["time", "x"])[1:-1]
    assert jumps.max() < 1.4 * jumps.median()


@pytest.mark.parametrize("n", [None, 2, 5])
def test_few_replicates(n):
    truth, noisy = pair(n=n, shape=(80, 80))
    assert mse(noisy.direg.smooth(), truth) < 0.15 * 0.3**2


@pytest.mark.parametrize("process", ["sum", "elliptic"])
def test_noise_free_input_is_nearly_unchanged(process):
    truth, _ = pair(process)
    assert (truth.direg.smooth() - truth).std() < 0.02 * truth.std()


def test_real_rainfall_is_nearly_unchanged(rain):
    for truth in (rain[-20:], rain[-1]):
        assert (truth.direg.smooth() - truth).std() < 0.01 * truth.std()


def test_a_known_sigma_is_obeyed():
    truth, noisy = pair()
    model = noisy.direg.angle()
    xr.testing.assert_identical(noisy.direg.smooth(model=model, sigma=0), noisy)
    errors = [mse(noisy.direg.smooth(model=model, sigma=s), truth) for s in (0.15, 0.3, 1.2)]
    assert errors[1] < min(errors[0], errors[2])


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e7, 0), (1, 1e6)])
def test_units_and_offset_do_not_matter(scale, offset):
    _, noisy = pair(n=5)
    other = ((noisy * scale + offset).direg.smooth() - offset) / scale
    np.testing.assert_allclose(other, noisy.direg.smooth(), atol=5e-3)


def test_coasts_stay_missing_and_are_smoothed_as_well_as_edges():
    truth, noisy = pair()
    sea = disc(truth.shape, 0, 0, 40)
    clean = (noisy + 280).where(~sea).direg.smooth() - 280
    assert (clean.isnull() == sea).all()
    squares = ((clean - truth) ** 2).mean("time").values
    inland = distance_transform_edt(~sea)
    assert squares[(inland > 0) & (inland <= 2)].mean() < 2 * squares[inland > 8].mean()


def test_masks_that_change_by_year_and_a_year_with_nothing():
    truth, noisy = pair()
    gaps = np.random.default_rng(0).random(truth.shape) < np.linspace(0, 0.5, 12)[:, None, None]
    gaps[4] = True
    clean = noisy.where(~gaps).direg.smooth()
    assert (clean.isnull() == gaps).all()
    by_year = ((clean - truth) ** 2).mean(["y", "x"])
    assert by_year.max() < 2.5 * mse(noisy.direg.smooth(), truth)


@pytest.mark.parametrize("value", [3.25, np.nan])
def test_constant_and_empty_fields_come_back(value):
    field = xr.full_like(pair(n=3)[0], value)
    xr.testing.assert_identical(field.direg.smooth(), field)
    holed = field.where(~disc(field.shape, 20, 20, 4))
    np.testing.assert_allclose(holed.direg.smooth(fill=True), field)


def test_dry_days_stay_dry_and_minimum_holds():
    _, noisy = pair(sigma=0.2)
    wet = noisy.clip(min=0)
    wet[3] = 0
    assert noisy.direg.smooth(minimum=0.25).min() == 0.25
    clean = wet.direg.smooth()
    assert clean.min() == 0
    assert (clean[3] == 0).all()


def test_fill_reaches_as_far_as_stated_and_leaves_the_rest_alone():
    _, noisy = pair(n=3)
    hole = disc(noisy.shape, 30, 30, 14)
    holed = noisy.where(~hole)
    model, plain = holed.direg.angle(), holed.direg.smooth()
    for max_gap, reach in ((None, 8), (3, 3), (20, 20)):
        filled = holed.direg.smooth(model=model, fill=True, max_gap=max_gap)
        assert (filled.isnull() == (distance_transform_edt(hole) > reach)).all()
        np.testing.assert_allclose(filled.where(~hole), plain, atol=1e-6)


def test_filling_beats_linear_interpolation(rain):
    (row,) = holes(rain[:, :64, 30:94], quick=True)
    assert row[3] < 0.9


def test_other_years_fill_a_hole_in_one(rain):
    truth = rain[:12, 20:80, 30:90]
    hole = disc(truth.shape, 30, 30, 6)
    holed = truth.copy()
    holed[5] = truth[5].where(~hole)
    together = mse(holed.direg.smooth(fill=True)[5], truth[5])
    assert together < 0.3 * mse(holed[5].direg.smooth(fill=True), truth[5])
