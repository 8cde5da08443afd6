"""Errors follow the dates, tell drift from persistence, and a status tells of mixed axes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import climate
from benchmarks.climate_cases import Case
from direg_geo.core.status import Status
from direg_geo.core.variogram.advection import frame_grid, motions
from direg_geo.core.variogram.pairing import Pairing
from direg_geo.core.variogram.serial import probe_grid, serial_correlation, serial_sums

ERRORS = ["angle", "ratio", "ratio_se", "p_value", "degrees_of_freedom"]
ASKS = {
    "finest": lambda field, **more: field.direg.detect(anomalies=True, **more),
    "scale": lambda field, **more: field.direg.detect(scale=3, **more),
    "length": lambda field, **more: field.direg.correlation_length(**more),
}
each_method = pytest.mark.parametrize("ask", ASKS.values(), ids=ASKS)


def draw(n, side=24, ratio=1.5, angle=0.5, length=3, seed=0):
    covariance = climate.matern(0.5, length, ratio, angle)
    return climate.Gaussian(covariance, side).draw(np.random.default_rng(seed), n)


def assert_same(one, other):
    for name in ERRORS:
        np.testing.assert_allclose(one[name], other[name], rtol=2e-3, atol=1e-6, err_msg=name)


@each_method
@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2000", periods=40, freq="MS"),
        xr.date_range("2000", periods=40, freq="MS", calendar="360_day", use_cftime=True),
        np.arange(1950, 1990),
    ],
    ids=["dates", "360 days", "years"],
)
def test_the_order_of_storage_changes_nothing(ask, time):
    field = climate.on_plane(climate.persistent(draw(40), 0.8)).assign_coords(time=time)
    shuffled = field[np.random.default_rng(1).permutation(40)]
    assert_same(ask(shuffled.chunk(time=7)).compute(), ask(field))


def test_the_order_of_storage_changes_nothing_at_stations():
    field = climate.on_plane(climate.persistent(draw(40), 0.8))
    field = field.assign_coords(time=pd.date_range("2000", periods=40))
    y, x = (xr.DataArray(at, dims="station") for at in divmod(np.arange(0, 576, 7), 24))
    gauges = field.isel(y=y, x=x)
    gauges = gauges.assign_coords({k: gauges[k].assign_attrs(units="km") for k in "xy"})
    shuffled = gauges[np.random.default_rng(1).permutation(40)]
    assert_same(shuffled.direg.correlation_length(), gauges.direg.correlation_length())


@each_method
def test_members_that_share_their_weather_add_no_evidence(ask):
    weather = climate.on_plane(draw(12))
    members = weather.expand_dims(member=5)
    one, other = (ask(members, dim=dims) for dims in (["member", "time"], ["time", "member"]))
    assert_same(one, other)
    assert one.ratio_se == pytest.approx(ask(weather).ratio_se.item(), rel=0.25)


@pytest.mark.parametrize("noise", [0, 1.5])
@pytest.mark.parametrize("correlation", [0, 0.25, 0.5])
def test_the_serial_correlation_is_that_of_the_field_under_its_noise(correlation, noise):
    smooth = climate.Gaussian(climate.matern(2.5, 4), 48).draw(np.random.default_rng(0), 48)
    values = climate.noisy(climate.persistent(smooth, correlation), np.random.default_rng(1), noise)
    values[::7, :, ::5] = np.nan
    pairing = Pairing.tiling(np.array([[0, 4], [4, 0]]), values.shape, (12, 12), (12, 12))
    sums = serial_sums(probe_grid(values + 100, np.arange(48), pairing), slice(16), 16)
    assert serial_correlation(sums.sum(axis=0)) == pytest.approx(correlation, abs=0.07)


@pytest.mark.parametrize("speed", [0, 1, 3, 8])
def test_a_pattern_is_seen_to_move_over_fixed_terrain_only_if_it_does(speed):
    rng = np.random.default_rng(0)
    values = Case(speed=speed, persistence=0.98, n=9).draw(rng).values + 5 * draw(1, 48)
    values[:, :10, :10] = np.nan
    found, _ = motions(frame_grid(values, np.arange(9)))[0]
    assert found == pytest.approx(speed, abs=0.71 if speed else 0)  # shifts are whole cells


@pytest.mark.parametrize(("persistence", "least", "most"), [(0.5, 0.3, 4), (1, 12, np.inf)])
def test_a_carried_pattern_is_counted_again_only_while_it_lasts(persistence, least, most):
    field = Case(speed=3, persistence=persistence, n=9).draw(np.random.default_rng(0))
    _, lifetime = motions(frame_grid(field.values, np.arange(9)))[0]
    assert least <= lifetime <= most


@each_method
def test_the_same_air_is_not_counted_again_as_it_crosses_the_windows(ask):
    rng, case = np.random.default_rng(0), Case(speed=4, persistence=1, n=24)
    maps = [ask(case.draw(rng), window=16, step=16) for _ in range(12)]
    assert np.mean([each.p_value < 0.05 for each in maps]) < 0.1
    assert ask(case.draw(rng, 4, 0.5)).anisotropic


@each_method
def test_a_carried_pattern_gives_one_answer_for_any_chunks_and_order(ask):
    field = Case(speed=1, persistence=1, n=70).draw(np.random.default_rng(0), 2)
    field = field.assign_coords(time=pd.date_range("2000", periods=70, freq="h"))
    shuffled = field[np.random.default_rng(1).permutation(70)]
    assert_same(ask(shuffled.chunk(time=7, x=20)).compute(), ask(field))


@each_method
def test_random_halves_of_a_drifting_record_differ_by_their_errors(ask):
    """The axis turns half way through, as a product's may when it takes in radar."""
    parts = (draw(48, 96, 2, angle, seed=seed) for seed, angle in enumerate((0.2, 1.0)))
    field, z = climate.on_plane(np.concatenate(list(parts))), []
    for seed in range(6):
        half = np.random.default_rng(seed).permutation(96) < 48
        a, b = (ask(field[own], window=24, step=24) for own in (half, ~half))
        z.append((a.angle - b.angle) / np.hypot(a.angle_se, b.angle_se))
    assert 0.65 < np.sqrt(np.mean(np.square(z))) < 1.25


@each_method
@pytest.mark.parametrize(
    ("east", "status"),
    [((3, -0.8), Status.MIXED_AXES), ((1, 0.7), Status.OK)],
    ids=["axes", "ratios"],
)
def test_a_whole_field_tells_of_unlike_axes_but_not_of_unlike_ratios(ask, east, status):
    turn = np.clip((np.arange(64) - 28) / 8, 0, 1) * np.pi / 2
    values = draw(40, 64, 3, 0.7) * np.cos(turn) + draw(40, 64, *east, seed=1) * np.sin(turn)
    assert ask(climate.on_plane(values)).status == status


def test_mild_axes_that_cancel_wholly_are_mixed():
    turn = np.clip((np.arange(64) - 28) / 8, 0, 1) * np.pi / 2
    west, east = (draw(60, 64, 1.4, angle, seed=at) for at, angle in enumerate((0.7, -0.87)))
    found = climate.on_plane(west * np.cos(turn) + east * np.sin(turn)).direg.angle()
    assert found.status == Status.MIXED_AXES
