import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.fields import angle_error
from direg_geo import open_stack, simulate
from direg_geo.core.models.power import Structure

ESTIMATES = ["angle", "h_along", "h_across", "ratio", "sigma", "angle_se", "h_along_se", "status"]


@pytest.fixture(scope="module")
def field():
    return simulate("stationary", n=24, shape=(40, 52), angle=2.2, sigma=0.1, seed=0)


@pytest.fixture(scope="module")
def found(field):
    return field.direg.angle()


def assert_same(first, second, names=ESTIMATES):
    for name in names:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-3, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4, np.pi / 2, 2.0, 3.1])
@pytest.mark.parametrize("process", ["sum", "product", "elliptic", "stationary"])
def test_the_axis_and_exponents_are_recovered(process, angle):
    field = simulate(process, angle=angle, sigma=0.1, seed=int(10 * angle))
    found = field.direg.angle()
    assert 0 <= found.angle < np.pi
    assert angle_error(found.angle, angle) < 0.02
    assert angle_error(np.radians(90 - found.azimuth), angle) < 0.02
    assert found.h_along == pytest.approx(field.h_along, abs=0.1)
    assert found.h_across == pytest.approx(field.h_across, abs=0.1)
    assert found.sigma == pytest.approx(0.1, abs=0.03)
    assert found.status == 0


def test_heavy_noise_does_not_turn_the_axis():
    found = simulate("sum", angle=0.6, sigma=1, seed=1).direg.angle()
    assert angle_error(found.angle, 0.6) < 0.05
    assert found.sigma == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("ratio", [1, 1.5, 3])
def test_ratio_is_the_stretch_of_an_elliptic_field(ratio):
    found = simulate("elliptic", ratio=ratio, seed=2).direg.angle()
    assert found.ratio == pytest.approx(ratio, rel=0.06)


def test_one_raster_is_enough():
    found = simulate("elliptic", n=None, shape=(101, 120), angle=2.5, seed=3).direg.angle()
    assert angle_error(found.angle, 2.5) < 3 * found.angle_se < 0.15


def test_the_stored_structure_reproduces_the_variogram(found):
    structure = Structure(**{name: found[name].values for name in Structure.__dataclass_fields__})
    model = 2 * found.sigma.item() ** 2 + structure.signal_change(found.lag_east, found.lag_north)
    measured = found.variogram.where(found.variogram > 0)
    assert abs(np.log(model / measured)).max() < 0.05


@given(
    scale=st.sampled_from([1e-12, -1, 25.4, 1e12]),
    offset=st.sampled_from([0, 273.15, -1e5]),
    flips=st.sets(st.sampled_from("xy")),
    order=st.permutations(["time", "y", "x"]),
)
def test_units_offset_and_storage_order_do_not_matter(field, found, scale, offset, flips, order):
    changed = (field.astype(float) + offset) * scale
    changed = changed.isel({dim: slice(None, None, -1) for dim in flips}).transpose(*order)
    again = changed.direg.angle()
    again["sigma"] = again.sigma / abs(scale)
    assert_same(again, found)


def test_mirroring_or_transposing_the_field_moves_the_axis_with_it(field, found):
    mirrored = field.copy(data=field.values[:, :, ::-1]).direg.angle()
    assert angle_error(mirrored.angle, np.pi - found.angle) < 1e-4
    swapped = field.rename(x="y", y="x").direg.angle()
    assert angle_error(swapped.angle, np.pi / 2 - found.angle) < 1e-4


def test_oblong_cells_give_the_true_angle_and_unit_space_the_squeezed_one():
    field = simulate("elliptic", ratio=4, angle=0.5, extent=(1, 2), seed=4)
    assert angle_error(field.direg.angle().angle, 0.5) < 0.01
    squeezed = field.direg.angle(space="unit")
    assert angle_error(squeezed.angle, np.arctan(2 * np.tan(0.5))) < 0.1
    turned_back = np.arctan(np.tan(squeezed.angle) / 2)
    assert squeezed.azimuth == pytest.approx(90 - np.degrees(turned_back))


@pytest.mark.parametrize("n", [1, 24])
@pytest.mark.parametrize(("window", "step"), [(20, None), ((17, 25), (6, 9))])
def test_a_window_equals_the_whole_field_on_its_slice(field, n, window, step):
    coast = field[:n].where(field.x + field.y > 0.15)
    windows = coast.direg.angle(window=window, step=step)
    (rows, cols), (down, right) = windows.attrs["window"], windows.attrs["step"]
    for i, j in [(0, 0), (2, 3), (3, 1)]:
        part = coast[:, i * down : i * down + rows, j * right : j * right + cols]
        assert_same(windows.isel(y=i, x=j), part.direg.angle())
        assert windows.y[i] == pytest.approx(part.y.mean())


def test_a_map_follows_a_turning_axis_and_the_order_of_the_coordinates():
    field = simulate("turning", n=20, shape=(40, 120), seed=5).isel(y=slice(None, None, -1))
    found = field.direg.angle(window=20)
    assert found.angle.dims == ("y", "x")
    assert (found.y.diff("y") < 0).all()
    assert angle_error(found.angle, field.true_angle.interp(x=found.x, y=found.y)).mean() < 0.04


def test_other_dimensions_are_kept_or_pooled():
    seasons = xr.DataArray(["wet", "dry"], dims="season", name="season")
    fields = [simulate(n=12, angle=angle, seed=6) for angle in (0.5, 2)]
    both = xr.concat(fields, seasons)
    found = both.direg.angle()
    assert_same(found.sel(season="dry"), fields[1].direg.angle())
    assert both.direg.angle(window=32).angle.dims == ("season", "y", "x")
    assert both.direg.angle(dim=[]).angle.shape == (2, 12)
    assert_same(both.direg.angle(dim=["season", "time"]), xr.concat(fields, "time").direg.angle())


def test_anomalies_ignore_terrain(field):
    terrain = 10 * simulate("elliptic", n=None, shape=(40, 52), angle=0.6, ratio=3, seed=7).values
    assert angle_error((field + terrain).direg.angle().angle, 0.6) < 0.1
    found = (field + terrain).direg.angle(anomalies=True)
    assert angle_error(found.angle, 2.2) < 0.02
    assert found.sigma == pytest.approx(0.1, abs=0.02)


def test_the_variogram_is_the_mean_squared_increment(field):
    surface = field.direg.variogram().sel(lag_y=2, lag_x=-3)
    steps = field.values[:, 2:, :-3] - field.values[:, :-2, 3:]
    assert surface.variogram == pytest.approx(np.mean(steps**2), rel=1e-5)
    assert surface.pairs == steps.size
    assert surface.lag_east == pytest.approx(-3 * float(field.x[1]))
    windows = field.direg.variogram(window=20, step=10)
    part = field[:, 10:30, 20:40].direg.variogram()
    np.testing.assert_allclose(windows.variogram[1, 2], part.variogram, rtol=1e-5)


def test_a_result_records_its_settings_and_round_trips(field, tmp_path):
    found = field.assign_attrs(units="mm").direg.detect(window=24, anomalies=True)
    assert found.sigma.units == "mm"
    assert found.status.flag_meanings.split()[2] == "constant_field"
    assert (found.method, found.anomalies, found.replicates, found.level) == ("fit", 1, 24, 0.05)
    found.to_netcdf(tmp_path / "map.nc")
    found.to_zarr(tmp_path / "map.zarr", consolidated=False)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "map.nc"), found)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "map.zarr", consolidated=False), found)


def test_gstools_gets_the_same_variogram():
    found = simulate("elliptic", angle=2.0, sigma=0.2, seed=8).direg.angle()
    model = found.direg.to_gstools()
    for lag in [(0, 1), (3, -1), (2, 4)]:
        one = found.sel(lag_y=lag[0], lag_x=lag[1])
        semivariance = model.vario_spatial([[one.lag_east.item()], [one.lag_north.item()]])
        assert 2 * semivariance.item() == pytest.approx(one.variogram.item(), rel=0.03)


def test_gstools_needs_one_fitted_estimate(field):
    with pytest.raises(ValueError, match=r"needs one estimate.*Leave window= out"):
        field.direg.angle(window=24).direg.to_gstools()
    with pytest.raises(ValueError, match="needs a result of method='fit'"):
        field.direg.angle(method="paper").direg.to_gstools()


def test_rainfall_follows_the_sierra_nevada(real_data):
    rain = open_stack(real_data / "prism_annual_ppt", bbox=(-120.6, 36.3, -118.0, 39.2))
    found = rain.direg.angle().compute()
    assert 145 < found.azimuth < 165
    assert found.h_across > found.h_along


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_dates_under_another_name_are_the_replicates(calendar):
    field = simulate(n=12, shape=(20, 20), seed=0).drop_vars("time", errors="ignore")
    dates = xr.date_range("2000", periods=12, calendar=calendar)
    levels = field.rename(time="valid_time").assign_coords(valid_time=dates)
    found = levels.expand_dims(pressure_level=[500, 850]).direg.angle()
    assert found.angle.dims == ("pressure_level",)
    np.testing.assert_allclose(found.angle, field.direg.angle().angle.item())
