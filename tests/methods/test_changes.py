"""`changes` finds steps and trends in the spatial structure, and nothing where there are none."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import direg_geo
from benchmarks import climate
from direg_geo.core.changes.periods import find_periods
from direg_geo.core.status import Status

ROUGH, SMOOTH = climate.matern(0.5, 5), climate.matern(1.5, 5)
TURNED = climate.matern(0.5, 5, 2.5, np.radians(30))


def record(*parts, side=32, freq="YS", seed=0):
    """From (covariance, number of steps), in turn."""
    rng = np.random.default_rng(seed)
    values = np.concatenate([climate.Gaussian(one, side).draw(rng, n) for one, n in parts])
    time = pd.date_range("1950", periods=len(values), freq=freq)
    return climate.on_plane(values).assign_coords(time=time)


def steps(result):
    return np.flatnonzero(result.step).tolist()


def test_each_period_has_its_date_and_its_own_structure():
    found = record((ROUGH, 30), (SMOOTH, 20), (TURNED, 25)).direg.changes(anomalies=False)
    assert steps(found) == [30, 50] and found.p_step < 1e-6 and not found.trend
    first, second, third = (found.isel(time=at) for at in (0, 30, 74))
    assert second.period_h > first.period_h + 0.2
    assert third.period_azimuth == pytest.approx(60, abs=5) and first.period_ratio < 1.15
    assert third.period_ratio == pytest.approx(2.5, rel=0.25)
    assert first.period_h == pytest.approx(found.h[:30].mean().item())


def test_a_period_that_ends_as_it_began_is_found():
    assert steps(record((ROUGH, 25), (SMOOTH, 20), (ROUGH, 25)).direg.changes()) == [25, 45]


def test_a_gradual_change_is_a_trend_and_no_step():
    parts = [(climate.matern(0.5, 5, ratio, 0.5), 2) for ratio in np.geomspace(1, 2, 40)]
    found = record(*parts).direg.changes()
    assert found.trend and found.p_trend < 1e-3 and not steps(found)


def test_a_change_of_level_is_none():
    field = record((ROUGH, 60))
    field[30:] *= 3
    found = field.direg.changes(anomalies=False)
    assert not steps(found) and not found.trend


@pytest.mark.parametrize("persistence", [0, 0.5, 0.8])
def test_unchanging_series_seldom_show_anything(persistence):
    white = np.random.default_rng(0).standard_t(5, (80, 400, 3))
    series = climate.persistent(white, persistence).swapaxes(0, 1)
    found = find_periods(series, np.arange(80.0), 0.05)
    assert 0 < np.mean(found.starts.any(axis=1) | (found.p_trend < 0.05)) < 0.08


def test_seasons_are_no_steps_and_hide_none():
    months = [(TURNED if month % 12 < 6 else ROUGH, 1) for month in range(96)]
    field = record(*months, freq="MS", side=24)
    assert not steps(field.direg.changes())
    field[60:] += np.random.default_rng(1).normal(0, 0.7, field[60:].shape)
    found = field.direg.changes()
    assert steps(found) == [60] and found.attrs["anomalies"] == "month"


def test_a_long_record_is_taken_month_by_month():
    found = record((ROUGH, 1096), (TURNED, 730), side=12, freq="D").direg.changes()
    assert found.attrs["resolution"] == "month" and found.sizes["time"] == 1826
    assert found.time[found.step].dt.strftime("%F").values.tolist() == ["1953-01-01"]


def test_holes_and_the_order_of_storage_move_no_date():
    field = record((ROUGH, 30), (SMOOTH, 30))
    rng = np.random.default_rng(1)
    field = field.where(rng.random(field.shape) > np.linspace(0.6, 0, 60)[:, None, None])
    field[[3, 40, 41]] = np.nan
    found = field[rng.permutation(60)].direg.changes().sortby("time")
    assert steps(found) == [30]
    assert np.flatnonzero(found.h.isnull()).tolist() == [3, 40, 41]


def test_a_network_that_grows_is_no_step_but_a_new_axis_is():
    rng = np.random.default_rng(2)
    y, x = (xr.DataArray(at, dims="station") for at in divmod(rng.permutation(1024)[:200], 32))

    def gauges(field):
        found = field.isel(y=y, x=x)
        found[:60, 80:] = np.nan
        return found.assign_coords({k: found[k].assign_attrs(units="km") for k in "xy"})

    assert not steps(gauges(record((ROUGH, 120))).direg.changes())
    (date,) = steps(gauges(record((ROUGH, 90), (TURNED, 30))).direg.changes())
    assert abs(date - 90) <= 2


def test_a_map_shows_where_and_is_the_same_lazily():
    field = record((ROUGH, 50), side=64)
    field[25:, :, 32:] = record((SMOOTH, 25), side=64, seed=1).values[..., 32:]
    field[:, :16, :16] = np.nan
    found = field.direg.changes(window=16, step=16)
    assert found.step.dims == ("time", "y", "x") and found.status[0, 0] == Status.TOO_FEW_CELLS
    assert found.step[24:27, :, 3].any("time").all() and not found.step[..., 0].any()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed.")):
        lazy = field.chunk(time=7, x=40).direg.changes(window=16, step=16)
    xr.testing.assert_allclose(lazy.compute(), found, rtol=1e-3, atol=1e-4)


def test_members_share_their_dates_and_groups_keep_their_own():
    field = record((ROUGH, 30), (SMOOTH, 30), freq="6MS")
    members = field.expand_dims(member=2).assign_coords(step=0)
    assert steps(members.direg.changes(dim=["member", "time"])) == [30]
    found = field.direg.changes(by="month")
    assert [steps(found.sel(month=month)) for month in (1, 7)] == [[30], [31]]


def test_too_few_dates_are_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"at least 12 dates.*has 8.*compare"):
        record((ROUGH, 8)).direg.changes()
    with pytest.raises(ValueError, match="one dimension of time"):
        record((ROUGH, 1))[0].direg.changes()


def test_a_constant_field_says_so():
    found = (0 * record((ROUGH, 20))).direg.changes()
    assert found.status == Status.CONSTANT_FIELD and found.p_step.isnull() and not steps(found)


def test_prism_changed_its_networks_in_1981_and_took_in_radar_in_2002(real_data):
    rain = direg_geo.open_stack(real_data / "prism_annual_ppt", bbox=(-100, 30, -80, 48))
    found = rain.direg.changes().compute()
    assert found.time.dt.year[found.step].values == pytest.approx([1981, 2002], abs=1)
