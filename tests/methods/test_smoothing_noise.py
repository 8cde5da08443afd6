"""Noise that differs by replicate or grows with the value, fronts, terrain and mirrored arrays."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.smoothing import best_gaussian, mse, uneven_cases
from direg_geo import simulate
from direg_geo.core.kriging.spectral import imputation
from direg_geo.core.kriging.spectral.fourier import restore, transform
from direg_geo.core.kriging.spectral.wiener import Filter


@pytest.mark.parametrize(("case", "most"), [(0, 0.3), (1, 0.8), (2, 0.5), (3, 1.5)])
def test_uneven_noise_is_removed_and_its_error_covers(case, most):
    _, truth, given, cells = list(uneven_cases(12, 48))[case]
    clean = xr.DataArray(given, dims=("time", "y", "x"), name="z").direg.smooth(error=True)
    miss = (clean.values - truth)[cells]
    assert np.mean(miss**2) < most * np.mean((given - truth)[cells] ** 2)
    assert 0.85 < np.mean(abs(miss) <= 1.96 * clean["z_error"].values[cells]) < 0.995


def test_one_raster_of_terrain_matches_the_best_gaussian(real_data):
    rain = xr.load_dataset(real_data / "prism_sierra_ppt.nc")["ppt"][::30]
    noisy = rain + np.random.default_rng(0).normal(0, 75, rain.shape)
    pairs = zip(noisy, rain, strict=True)
    assert np.mean([mse(one.direg.smooth(), t) / best_gaussian(one, t) for one, t in pairs]) < 1


@pytest.mark.parametrize(("n", "missing"), [(1, 0), (4, 0), (4, 0.2)])
def test_a_mirrored_array_gets_the_mirrored_answer(n, missing):
    noisy = simulate("elliptic", n=n, shape=(50, 101), seed=0, sigma=0.3)
    noisy = noisy.where(np.random.default_rng(0).random(noisy.shape) >= missing)
    clean = noisy.direg.smooth()
    for axis in range(noisy.ndim):
        mirrored = noisy.copy(data=np.flip(noisy.values, axis)).direg.smooth()
        np.testing.assert_allclose(np.flip(mirrored.values, axis), clean, atol=3e-3)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_tile_that_holds_one_islet_is_solved():
    field = simulate("elliptic", n=2, shape=(48, 160), seed=0, sigma=0.5)
    land = np.indices(field.shape[1:])[1] < 48
    land[20, 150] = True
    assert field.where(land).direg.smooth()[:, 20, 150].equals(field[:, 20, 150])


@pytest.mark.parametrize("masks", [1, 3])
def test_imputation_is_kriging_from_the_observed_cells(masks):
    rng, size = np.random.default_rng(0), 8
    values = rng.standard_normal((2, 3, size, size), np.float32)
    missing = rng.random((2, masks, size, size)) < 0.3
    squared = np.add.outer(np.fft.fftfreq(size) ** 2, np.fft.rfftfreq(size) ** 2).ravel()
    signal = np.array([[9, 0.3, 1e-3], [1e-3, 1, 0.1]])[..., None] / (squared + 0.02)
    rotation = np.linalg.qr(rng.standard_normal((2, 3, 3), np.float32))[0]
    model = Filter(rotation, np.float32(1 / (1 + signal)), np.ones(2), np.zeros(2))
    spectra = model.to_components(transform(values))
    noise, converged = imputation.impute(values.copy(), spectra, missing, model, np.full(2, 1e-8))
    assert converged
    units = transform(np.eye(values[0].size).reshape(-1, *values.shape[1:]))
    for tile, turn in enumerate(rotation):
        columns = restore(turn @ (turn.T @ units * (1 + signal[tile])), size)
        seen = ~np.broadcast_to(missing[tile], values[tile].shape)
        expected = np.linalg.solve(columns[seen.ravel()][:, seen], values[tile][seen])
        np.testing.assert_allclose(noise[tile][seen], expected, atol=1e-3)


def test_a_solve_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(imputation, "MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="did not reach its tolerance"):
        simulate("elliptic", n=2, shape=(40, 40), seed=0, sigma=0.5).direg.smooth()
