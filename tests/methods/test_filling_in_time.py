"""Filling that uses the order of the steps, and the motion of their pattern."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from benchmarks.filling import rms
from direg_geo.core.kriging import in_time
from direg_geo.core.kriging.block import KrigingSettings
from direg_geo.core.kriging.persistence import Beats, persists
from direg_geo.core.kriging.spectral.space_time import Effort, SpaceTimeSpectrum
from direg_geo.methods import filling, kriged


def weather(steps=32, lifetime=3, speed=0, seed=0):
    """Hourly rasters of 28 x 36 cells, whose pattern moves `speed` columns a step."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((3, steps + 20, 40, 160))
    values = sum(
        width * gaussian_filter(white, (lifetime, width, width), mode="wrap")
        for white, width in zip(noise, (1, 2, 4), strict=True)
    )
    values = np.stack([np.roll(values[t], speed * t, axis=1)[:28, :36] for t in range(steps)])
    values = values / values.std() + 0.02 * rng.standard_normal(values.shape)
    hours = pd.date_range("2020-01-01", periods=steps, freq="h")
    return xr.DataArray(values, {"time": hours}, ("time", "y", "x"), name="t")


def without_steps(truth, steps):
    return truth.where(~truth.time.isin(truth.time[steps]))


def test_the_splitting_reaches_exact_kriging():
    box, missing = weather(8)[:, :16, :16].values.astype(np.float32), np.ones((8, 16, 16), bool)
    missing[:4, :8, :8] = False
    missing[1:3, 2:6, 3:7] = True
    spectrum, known = SpaceTimeSpectrum.of(box, True), ~missing.ravel()
    places = np.indices(box.shape).reshape(3, -1)
    lags = places[:, :, None] - places[:, None, known]
    covariance = np.fft.irfftn(spectrum.power.astype(float), box.shape, (0, 1, 2))[*lags]
    exact = covariance @ np.linalg.solve(covariance[known], box.ravel()[known])
    found = spectrum.impute(np.where(missing, np.nan, box), box * ~missing, Effort(2000))
    assert rms(found.ravel() - exact) < 0.01 * rms(exact)


@pytest.mark.parametrize("speed", [1, 5])
def test_a_spectrum_widens_to_a_larger_box(speed):
    """Twice the box has the old frequencies at every other place, and the motion stays."""
    first, *noise = np.random.default_rng(0).standard_normal((17, 28, 40), np.float32)
    box = np.array([np.roll(first, speed * t, 1) + each / 2 for t, each in enumerate(noise)])
    spectrum = SpaceTimeSpectrum.of(box, True)
    wide = spectrum.widened((16, 56, 80))
    np.testing.assert_allclose(wide.power[:, ::2, ::2], spectrum.power, rtol=1e-2)
    lagged = np.fft.irfftn(np.log(wide.changing), wide.shape, (0, 1, 2))
    assert lagged[5].argmax() == 5 * speed


def test_a_large_block_learns_on_a_part_where_something_happens(monkeypatch):
    truth = (weather(speed=1) * np.minimum(np.arange(36) / 8, 1)).pad(x=(40, 0), constant_values=0)
    cloud = gaussian_filter(np.random.default_rng(1).standard_normal(truth.shape), (0, 3, 3))
    gaps = cloud > np.quantile(cloud, 0.7)
    whole = truth.where(~gaps).direg.fill()
    monkeypatch.setattr(in_time, "_SAMPLE", 28_000)
    partly = truth.where(~gaps).direg.fill(error=True)
    miss, error = (partly - truth).values[gaps], partly.t_error.values[gaps]
    assert not whole.equals(partly.drop_vars("t_error"))
    assert rms(miss) < 1.15 * rms((whole - truth).values[gaps])
    assert 0.92 < np.mean(np.abs(miss) < 1.96 * error) < 0.98
    flipped = truth.where(~gaps)[..., ::-1].direg.fill()
    np.testing.assert_allclose(flipped[..., ::-1], partly, atol=1e-4)


def test_lasting_cloud_is_filled_with_errors_that_hold_and_coherent_members():
    truth = weather()
    cloud = gaussian_filter(np.random.default_rng(1).standard_normal(truth.shape), 3, mode="wrap")
    gaps = cloud > np.quantile(cloud, 0.65)
    members = truth.where(~gaps).direg.fill(members=8, seed=0, error=True)
    miss = (members.mean("member") - truth).values[gaps] / np.sqrt(1 + 1 / 8)
    error = members.t_error.values[gaps]
    linear = truth.where(~gaps).interpolate_na("time").values[gaps] - truth.values[gaps]
    assert rms(miss) < 0.7 * rms(linear[np.isfinite(linear)])
    assert 0.9 < np.mean(np.abs(miss) < 1.96 * error) < 0.985
    assert rms(members.std("member", ddof=1).values[gaps]) == pytest.approx(rms(error), rel=0.2)
    for axis in (-3, -1):
        touched = np.delete(gaps, 0, axis) | np.delete(gaps, -1, axis)
        drawn, real = (np.diff(each, axis=axis)[..., touched] for each in (members, truth))
        assert rms(drawn) == pytest.approx(rms(real), rel=0.25)


def test_missing_steps_follow_the_motion(monkeypatch):
    truth, lost = weather(speed=3), [5, 11, 12, 20, 26]
    seen = without_steps(truth, lost)
    moving = seen.direg.fill(error=True)
    monkeypatch.setattr(kriged, "KrigingSettings", partial(KrigingSettings, motion=False))
    miss, still = ((each - truth)[lost].values for each in (moving, seen.direg.fill()))
    assert rms(miss) < 0.7 * rms(still)
    assert 0.9 < np.mean(np.abs(miss) < 1.96 * moving.t_error.values[lost]) < 0.985


def test_steps_go_by_their_dates_and_blocks_leave_no_seam(monkeypatch):
    monkeypatch.setattr(filling, "_LONGEST_TIME_BLOCK", 20)
    truth, lost = weather(40), [7, 19, 20, 31]
    seen = without_steps(truth, lost)
    filled = seen.direg.fill(members=2, seed=0)
    change = filled.diff("time").values
    assert rms(change[:, 19]) < 1.3 * rms(truth.diff("time").values[19])
    shuffled = seen[np.random.default_rng(0).permutation(40)].chunk(time=7)
    xr.testing.assert_allclose(shuffled.direg.fill(members=2, seed=0).sortby("time"), filled)
    uneven = seen.drop_isel(time=[8, 29, 30]).direg.fill()
    assert rms((uneven - truth).sel(time=truth.time[[7, 31]]).values) < 0.15


@pytest.mark.parametrize(("dim", "lifetime"), [("time", 0), ("realization", 3)])
def test_time_costs_nothing_where_it_tells_nothing(dim, lifetime, monkeypatch):
    monkeypatch.setattr(in_time, "SpaceTimeSpectrum", None)
    truth = weather(12, lifetime)
    seen = without_steps(truth, [5]).drop_vars("time").rename(time=dim)
    assert np.ptp((seen.direg.fill()[5] - seen.mean(dim)).values) < 1e-5


def test_one_pattern_that_keeps_its_sign_by_chance_is_not_persistence():
    """Terrain gains in wet years and loses in dry ones, and five wet years may run together."""
    rng = np.random.default_rng(0)
    wetness = np.array([1, 1.2, 0.8, 1.1, 0.9, -1, -1.1, -0.8, -1.2, 0.3, -1.2])
    fields = wetness[:, None, None] * rng.normal(size=(40, 40)) + rng.normal(0, 0.2, (11, 40, 40))
    beats = Beats.of(np.arange(11))
    assert not persists(fields, beats)
    moving = np.array([np.roll(fields[0], step, axis=1) for step in range(11)])
    assert persists(moving, beats)
