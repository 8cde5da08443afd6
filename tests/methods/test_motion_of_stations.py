"""The motion of a pattern that is seen at scattered stations."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.stations.shifts import ShiftBinning, bin_shifts
from direg_geo.geometry.time_lags import TimeLags

SIDE, LENGTH, LIFETIME = 100.0, 15.0, 4.0


def drifting(seed, velocity, stations=120, steps=100, lifetime=LIFETIME):
    """Waves that are carried along and fade, at unlike and noisy stations with holes."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, SIDE, (2, stations))
    waves = rng.standard_normal((400, 2)) / np.sqrt(rng.chisquare(3, (400, 1))) * 2 / LENGTH
    kept, values = np.exp(-1 / lifetime), np.empty((steps, stations))
    shocks = rng.standard_normal((steps + 1, len(waves), 2)) @ [1, 1j] / np.sqrt(len(waves))
    phases, amplitude = np.exp(1j * waves @ places), shocks[-1]
    for step in range(steps):
        carried = kept * np.exp(-1j * waves @ velocity) * amplitude
        amplitude = carried + np.sqrt(1 - kept**2) * shocks[step]
        values[step] = (amplitude @ phases).real
    values += 0.3 * rng.standard_normal(values.shape)
    values = values * rng.lognormal(0, 0.4, stations) + rng.normal(0, 3, stations)
    values[rng.random(values.shape) < 0.1] = np.nan
    coords = {"x": ("station", places[0]), "y": ("station", places[1]), "time": np.arange(steps)}
    return xr.DataArray(values, coords, ("time", "station"), name="z")


def many(velocity, runs, **options):
    found = [drifting(seed, velocity, **options).direg.motion() for seed in range(runs)]
    return xr.concat(found, "run")


@pytest.mark.parametrize("velocity", [(5.0, -2.0), (-18.0, 9.0)])
def test_the_velocity_is_unbiased_and_its_errors_are_of_the_right_size(velocity):
    found = many(velocity, 16)
    misses = np.array([found.u - velocity[0], found.v - velocity[1]])
    assert found.moving.all()
    assert np.abs(misses.mean(axis=1)).max() < 0.3
    assert 0.6 < np.sqrt(np.mean((misses / [found.u_se, found.v_se]) ** 2)) < 1.35
    assert found.lifetime.mean() == pytest.approx(LIFETIME, rel=0.2)


def test_a_still_field_is_seldom_called_moving():
    found = many((0.0, 0.0), 20)
    assert (found.status == Status.OK).all()
    assert found.moving.sum() <= 2


def test_unrelated_steps_get_a_status_and_no_number():
    found = many((5.0, 0.0), 6, lifetime=0.01)
    assert (found.status == Status.STEPS_TOO_FAR_APART).all()
    assert found.speed.isnull().all()


def test_windows_and_regions_find_their_own_motion():
    west, east = drifting(0, (4.0, 0.0)), drifting(1, (0.0, -4.0))
    both = xr.concat([west, east.assign_coords(x=east.x + SIDE)], "station")
    boxes = {"west": shapely.box(0, 0, 80, SIDE), "east": shapely.box(120, 0, 200, SIDE)}
    regions, windows = both.direg.motion(regions=boxes), both.direg.motion(window=70)
    for found in regions, windows.isel(x=[0, -1]).mean("y"):
        np.testing.assert_allclose([found.u, found.v], [[4, 0], [0, -4]], atol=1)


def test_chunks_order_and_missing_steps_change_nothing():
    field = drifting(2, (5.0, 3.0))
    kept = np.random.default_rng(0).random(field.sizes["time"]) > 0.15
    field = field.isel(time=kept)
    found = field.direg.motion()
    np.testing.assert_allclose([found.u, found.v], [5, 3], atol=1)
    lazy = field.isel(station=slice(None, None, -1)).chunk(time=7, station=50).direg.motion()
    assert lazy.u.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), found, rtol=1e-3, atol=1e-6)


def test_each_group_has_its_own_motion_in_true_east_and_north():
    field = xr.concat([drifting(0, v, steps=90) for v in ((6.0, 0.0), (0.0, 6.0))], "time")
    plane = pyproj.Proj(proj="aeqd", lat_0=60, lon_0=180, ellps="WGS84")
    lon, lat = plane((field.x.values - 50) * 1e4, (field.y.values - 50) * 1e4, inverse=True)
    field = field.drop_vars(["x", "y"]).assign_coords(
        lon=("station", lon), lat=("station", lat), time=pd.date_range("2000-12-01", periods=180)
    )
    found = field.direg.motion(by="season").sel(season=["DJF", "MAM"])
    np.testing.assert_allclose([found.u, found.v], np.eye(2) * 6e4 / 86400, atol=0.1)


def test_every_pair_within_reach_lies_in_one_bin_each_way():
    x, y = np.random.default_rng(0).uniform(0, SIDE, (2, 200))
    binning = ShiftBinning(Network("station", x, y, False), None, None, TimeLags(1, (2,), True))
    now, later, *in_place = (kind.pairs for kind in bin_shifts(binning, np.ones(200, bool)).kinds)
    apart = np.hypot(x - x[:, None], y - y[:, None])
    assert len(later.bin) == 2 * len(now.bin) == ((apart > 0.1) & (apart < binning.reach)).sum()
    shifts = np.array([each[later.first] - each[later.second] for each in (x, y)])
    np.testing.assert_allclose([later.cos, later.sin], shifts, atol=1e-4)
    for slot in np.unique(later.bin):
        assert (
            np.ptp(shifts[:, later.bin == slot], axis=1).max() < binning.sides[binning.half + slot]
        )
    assert [len(each.bin) for each in in_place] == [200, 200]


def peak_a_day_later(field, width=100.0):
    """In km east and north: the top of a kernel's mean of every pair's own correlation."""
    months = field.groupby("time.month")
    anomalies = (months - months.mean()).transpose("time", "station").to_numpy()
    held, z = np.isfinite(anomalies), np.nan_to_num(anomalies)
    squares = (z[:-1].T ** 2 @ held[1:]) * (held[:-1].T @ z[1:] ** 2)
    i, j = np.nonzero((squares > 0) & ~np.eye(len(squares), dtype=bool))
    correlation = (z[:-1].T @ z[1:])[i, j] / np.sqrt(squares[i, j])
    lon, lat = field.lon.to_numpy(), field.lat.to_numpy()
    out, back, metres = pyproj.Geod(ellps="WGS84").inv(lon[i], lat[i], lon[j], lat[j])
    midway = np.exp(1j * np.radians(out)) - np.exp(1j * np.radians(back))
    shifts = np.array([midway.imag, midway.real]) / np.abs(midway) * metres / 1000
    trials = np.arange(-800, 801, 10)
    east, north = np.exp(-(((shifts[:, None] - trials[:, None]) / width) ** 2) / 2)
    mean = (east * correlation) @ north.T / (east @ north.T)
    return trials[list(np.unravel_index(mean.argmax(), mean.shape))]


@pytest.mark.parametrize("name", ["tmax", "tmin", "precip"])
def test_daily_weather_agrees_with_a_direct_computation(real_data, name):
    field = xr.load_dataset(real_data / "stations" / "noaa_central_us_daily.nc")[name]
    found = field.direg.motion(anomalies="month")
    miss = 86.4 * np.array([found.u, found.v]) - peak_a_day_later(field)
    assert np.hypot(*miss) < 60


def test_monthly_and_yearly_totals_show_no_motion(real_data):
    rain = xr.load_dataset(real_data / "stations" / "colorado_monthly.nc").ppt
    yearly = rain.resample(time="YS").sum(min_count=12)
    for found in rain.direg.motion(anomalies="month"), yearly.direg.motion():
        assert found.status == Status.STEPS_TOO_FAR_APART
        assert found.speed.isnull()
