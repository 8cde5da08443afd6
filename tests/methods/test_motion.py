"""`motion` finds a pattern's velocity and lifetime, or says why it cannot."""

import dask
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import direg_geo
from benchmarks import climate
from direg_geo.core.models import advected
from direg_geo.core.status import Status

COVARIANCE = climate.matern(1.0, 5, 2, 0.6)


def moving(velocity=(1.3, -0.6), lifetime=8, n=30, side=48, seed=0):
    rng = np.random.default_rng(seed)
    stack = climate.Gaussian(COVARIANCE, side).advected(rng, n, velocity, lifetime)
    return climate.on_plane(climate.noisy(stack, rng, 0.3))


def velocity(found):
    return [float(found.u), float(found.v)]


def test_the_jacobian_is_that_of_the_model():
    rng = np.random.default_rng(0)
    east, north, observed, weight = rng.uniform(-3, 3, (4, 12))
    of_mean = np.array([[-2.0, 0, 2], [0.1, 0.2, 0.1]])
    lags = advected.LaggedCorrelations(east, north, np.arange(12.0) % 2, observed, weight, of_mean)
    p = np.array([0.3, -0.4, 1.5, 1.3, 0.9, 0.7, -1.1, 0.2, 0.15])

    def rows(p):
        found = np.zeros((advected.PARAMETERS + 1, 12 + advected.PENALTIES))
        advected.evaluate(p, lags, found)
        return found

    numeric = [(rows(p - step)[-1] - rows(p + step)[-1]) / 2e-6 for step in 1e-6 * np.eye(len(p))]
    np.testing.assert_allclose(rows(p)[:-1], numeric, atol=1e-6)


@pytest.mark.parametrize(
    ("truth", "n"), [((1.3, -0.6), 30), ((0.3, 0.2), 30), ((-9.2, 4.5), 30), ((2.4, 3.3), 4)]
)
def test_the_velocity_and_the_lifetime_are_found(truth, n):
    found = moving(truth, n=n, side=64).direg.motion()
    assert found.status == Status.OK and found.moving
    assert velocity(found) == pytest.approx(truth, abs=0.1 if n > 4 else 0.2)
    assert found.heading == pytest.approx(np.degrees(np.arctan2(*truth)) % 360, abs=10)
    assert found.lifetime == pytest.approx(8, rel=0.3)
    time = float(found.correlation_time)
    fixed = np.exp(-time / 8) * COVARIANCE(*np.multiply(truth, time))
    assert fixed == pytest.approx(1 / np.e, abs=0.07)


def test_errors_have_the_size_of_the_scatter_and_still_fields_seldom_move():
    maps = [moving((0, 0), 5, side=192, seed=s).direg.motion(window=24, step=24) for s in range(3)]
    found = xr.concat(maps, "run")
    assert 0.85 < np.std([found.u / found.u_se, found.v / found.v_se]) < 1.06
    assert (found.p_value < 0.05).mean() < 0.1


def test_fixed_terrain_changes_nothing():
    field = moving()
    terrain = 10 * climate.Gaussian(COVARIANCE).draw(np.random.default_rng(1), 1)
    xr.testing.assert_allclose((field + terrain).direg.motion(), field.direg.motion(), rtol=0.01)


def test_chunks_flips_and_the_order_of_storage_change_nothing():
    field = moving().assign_coords(time=pd.date_range("2020", periods=30, freq="h"))
    expected = field.direg.motion(window=24, step=24)
    shuffled = field[np.random.default_rng(0).permutation(30), ::-1].transpose("x", "time", "y")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed.")):
        lazy = shuffled.chunk(time=4, x=20).direg.motion(window=24, step=24)
    xr.testing.assert_allclose(lazy.compute().sortby("y"), expected, rtol=0.01, atol=1e-4)


def test_batches_of_a_long_record_lose_no_pair(monkeypatch):
    field = moving(n=40, side=24)
    expected = field.direg.motion()
    monkeypatch.setattr("direg_geo.graphs.summing._PIECE_BYTES", 1)
    xr.testing.assert_allclose(field.direg.motion(), expected, rtol=0.01, atol=1e-4)


def test_speeds_are_in_metres_a_second_on_the_ground():
    """At 60° N a cell of longitude is half as wide as it is high."""
    time = pd.date_range("2020", periods=30, freq="10min")
    field = climate.on_lonlat(moving((2, 1)).values, 60).assign_coords(time=time)
    found, (width, height) = field.direg.motion(), climate.cell_km(60)
    assert velocity(found) == pytest.approx([2 * width / 0.6, height / 0.6], rel=0.05)
    assert found.heading == pytest.approx(45, abs=3)
    assert found.lifetime == pytest.approx(8 / 6, rel=0.3)
    assert (found.speed.units, found.lifetime.units) == ("m s-1", "hour")
    xr.testing.assert_identical(field.direg.motion(lag="20min"), field.direg.motion(lag=2))
    assert velocity(field.direg.motion(lag=2)) == pytest.approx(velocity(found), rel=0.05)


def test_steps_may_be_missing_or_a_little_late():
    rng = np.random.default_rng(0)
    late = pd.to_timedelta(np.arange(45) * 300 + rng.integers(0, 30, 45), "s")
    field = moving(n=45).assign_coords(time=pd.Timestamp("2020") + late)
    found = field[np.sort(rng.permutation(45)[:28])].direg.motion()
    assert velocity(found) == pytest.approx([1.3, -0.6], abs=0.1)


def test_members_and_groups_pair_only_their_own_steps():
    east, north = moving((2, 0), n=20), moving((0, 2), n=20, seed=1)
    members = xr.concat([east, moving((2, 0), n=20, seed=2)], "member")
    for dims in (["member", "time"], ["time", "member"]):
        assert velocity(members.direg.motion(dim=dims)) == pytest.approx([2, 0], abs=0.1)
    record = xr.concat([east, north], "time").assign_coords(wind=("time", ["w"] * 20 + ["s"] * 20))
    found = record.direg.motion(by="wind")
    assert velocity(found.sel(wind="w")) == pytest.approx([2, 0], abs=0.1)
    assert velocity(found.sel(wind="s")) == pytest.approx([0, 2], abs=0.1)


def test_windows_and_regions_have_their_own_motion():
    field = moving((1, 0), side=64)
    field[..., 32:] = moving((0, -2), side=64, seed=1)[..., 32:]
    found = field.direg.motion(window=(64, 24), step=(64, 40))
    np.testing.assert_allclose([found.u[0], found.v[0]], [[1, 0], [0, -2]], atol=0.15)
    boxes = {name: shapely.box(x, 0, x + 24, 63) for name, x in (("w", 0), ("e", 39), ("off", 99))}
    found = field.direg.motion(regions=boxes)
    np.testing.assert_allclose([found.u[:2], found.v[:2]], [[1, 0], [0, -2]], atol=0.15)
    assert found.status.sel(region="off") == Status.TOO_FEW_CELLS


def stripes():
    y, x = np.indices((48, 48))
    line = np.convolve(np.random.default_rng(0).normal(size=300), np.hanning(12), "same")
    return np.array([np.interp(99 + 0.8 * x + 0.6 * y - t, range(300), line) for t in range(20)])


@pytest.mark.parametrize(
    ("make", "status"),
    [
        (lambda: moving(lifetime=0.01).values, Status.STEPS_TOO_FAR_APART),
        (lambda: np.random.default_rng(0).normal(size=(20, 32, 32)), Status.STEPS_TOO_FAR_APART),
        (stripes, Status.STRIPES),
        (lambda: np.ones((5, 32, 32)), Status.CONSTANT_FIELD),
        (lambda: np.full((5, 32, 32), np.nan), Status.TOO_FEW_CELLS),
    ],
)
def test_motion_that_cannot_be_seen_has_a_status_and_no_number(make, status):
    found = climate.on_plane(make()).direg.motion()
    assert found.status == status and not found.moving
    assert found[["u", "speed", "heading", "lifetime"]].to_dataarray().isnull().all()


@pytest.mark.parametrize(
    ("lag", "words"),
    [
        (0, "neither a number of steps nor a duration"),
        ("soon", "neither a number of steps nor a duration"),
        ("90min", "not a whole number of the steps.*01:00:00"),
        (12, "No two of the 6 time steps.*shorter lag"),
    ],
)
def test_a_bad_lag_is_refused_with_the_remedy(lag, words):
    field = moving(n=6, side=16).assign_coords(time=pd.date_range("2020", periods=6, freq="h"))
    with pytest.raises(ValueError, match=words):
        field.direg.motion(lag=lag)


def test_one_raster_and_a_duration_without_dates_are_refused():
    with pytest.raises(ValueError, match="at least two time steps"):
        moving(n=1, side=16).direg.motion()
    with pytest.raises(ValueError, match="has no dates"):
        moving(n=3, side=16).direg.motion(lag="1h")


def test_radar_moves_and_yearly_totals_do_not(real_data):
    rain = direg_geo.open_stack(real_data / "radar/brisbane.nc").rain[20:24].load()
    found = rain.direg.motion()
    assert 14 < found.speed < 21 and 105 < found.heading < 130
    years = direg_geo.open_stack(real_data / "prism_sierra_ppt.nc").ppt.load()
    assert years.direg.motion(window=50).speed.isnull().all()


def test_an_annual_cycle_that_travels_is_taken_out():
    wave = np.sin(2 * np.pi * (np.arange(48)[:, None, None] / 12 - np.arange(24) / 36))
    field = moving((0, 0), 3, n=48, side=24) + 5 * wave
    field["time"] = pd.date_range("2000", periods=48, freq="MS")
    assert field.direg.motion(anomalies=True).u > 1
    assert abs(field.direg.motion().u) < 0.3


def test_steps_that_are_off_the_beat_are_not_paired():
    """Gaps of two and three hours take turns, in a forecast's lead time."""
    field = moving(n=80).assign_coords(time=pd.to_timedelta(np.arange(80), "h"))
    found = field[np.cumsum(np.tile([2, 3], 15))].direg.motion()
    assert found.attrs["step_seconds"] == 7200
    assert velocity(found) == pytest.approx([2.6, -1.2], abs=0.15)
