import numpy as np
import pytest
import xarray as xr

from benchmarks.fields import angle_error
from direg_geo import simulate
from direg_geo.core.status import Status


@pytest.fixture(scope="module")
def field():
    return (100 * simulate("elliptic", n=12, shape=(30, 48), seed=0)).astype("f4").rename("ppt")


@pytest.mark.parametrize(
    ("change", "options", "status"),
    [
        (lambda f: f * np.nan, {}, Status.TOO_FEW_CELLS),
        (lambda f: f[:, :4, :5], {}, Status.TOO_FEW_CELLS),
        (lambda f: f[:, :2], {}, Status.TOO_FEW_CELLS),
        (lambda f: f.where(abs(f.x - f.y) < 0.03), {}, Status.TOO_FEW_CELLS),
        (lambda f: f * 0 + 273.15, {}, Status.CONSTANT_FIELD),
        (lambda f: f * 0 + f.time, {}, Status.CONSTANT_FIELD),
        (lambda f: f * 0 + f[0].astype(float) / 7, {"anomalies": True}, Status.CONSTANT_FIELD),
        (lambda f: f * 0 + f[0], {"anomalies": True}, Status.CONSTANT_FIELD),
    ],
)
def test_no_confident_number_comes_from_nothing(field, change, options, status):
    found = change(field).direg.detect(**options)
    assert found.status == status
    assert all(np.isnan(found[k]) for k in ("angle", "azimuth", "angle_se", "ratio", "p_value"))
    assert not found.anisotropic


def test_white_noise_and_a_lone_spike_have_no_direction(field):
    noise = field.copy(data=np.random.default_rng(0).normal(size=field.shape)).direg.detect()
    spike = xr.zeros_like(field)
    spike[3, 15, 20] = 1
    assert not noise.anisotropic
    assert noise.angle_se > 0.8
    assert spike.direg.detect().status == Status.CONSTANT_FIELD
    assert noise.sigma == pytest.approx(1, abs=0.05)


def test_stripes_give_their_own_direction(field):
    found = (xr.zeros_like(field) + field.isel(y=0, drop=True)).direg.angle()
    assert angle_error(found.angle, np.pi / 2) < 0.01
    assert found.ratio > 10


def test_windows_at_a_coast_have_an_estimate_while_cells_remain(field):
    found = field.where(field.x > 0.5).direg.angle(window=20, step=4)
    assert (found.status.isel(x=0) == Status.TOO_FEW_CELLS).all()
    assert found.angle.isel(x=0).isnull().all()
    assert (angle_error(found.angle.isel(x=3), field.attrs.get("angle", np.pi / 3)) < 0.2).all()


def test_one_estimate_for_the_globe_is_marked_doubtful(field):
    globe = field.rename(y="lat", x="lon")
    globe = globe.assign_coords(lat=np.linspace(-87, 87, 30), lon=np.arange(48) * 7.5)
    assert globe.direg.angle().status == Status.UNEVEN_CELLS


def test_windows_wrap_round_a_global_grid(field):
    belt = field.rename(y="lat", x="lon")
    belt = belt.assign_coords(lat=np.linspace(-29, 29, 30), lon=np.arange(48) * 7.5)
    found = belt.direg.angle(window=16, step=4)
    rolled = belt.roll(lon=12).direg.angle(window=16, step=4)
    assert found.sizes["lon"] == 12
    np.testing.assert_allclose(rolled.angle, found.angle.roll(lon=3), atol=1e-4)


@pytest.mark.parametrize(
    ("fill", "attrs"),
    [
        (-9999, {"_FillValue": -9999}),
        (-3.4e38, {"_FillValue": -3.4e38}),
        (np.finfo("f4").min, {"nodata": -3.4e38}),
        (1e20, {"missing_value": 1e20}),
        (np.inf, {}),
        (-np.inf, {}),
    ],
)
def test_unmasked_no_data_is_missing(field, fill, attrs):
    land = field.x + field.y > 0.4
    stored = field.where(land, np.float32(fill)).assign_attrs(attrs)
    before = stored.copy(deep=True)
    xr.testing.assert_allclose(stored.direg.angle(), field.where(land).direg.angle())
    xr.testing.assert_identical(stored, before)


@pytest.mark.parametrize("fill", [-9999, -999, 1e20, -3.4e38, 9.96921e36])
def test_an_undeclared_fill_is_pointed_out(field, fill):
    land = field.x + field.y > 0.4
    with pytest.warns(UserWarning, match="'ppt' holds .* looks like a fill value"):
        found = field.where(land, np.float32(fill)).direg.angle()
    xr.testing.assert_allclose(found, field.where(land).direg.angle())


def test_packed_integers_are_read_in_their_units(field):
    noisy = field + np.random.default_rng(1).normal(0, 30, field.shape)
    packed = (noisy * 10).round().astype("i2").assign_attrs(scale_factor=0.1, add_offset=5)
    assert packed.direg.angle().sigma == pytest.approx(noisy.direg.angle().sigma.item(), rel=1e-3)


def test_a_missing_year_changes_no_estimate(field):
    gap, without = field.where(field.time != 4), field.drop_sel(time=4)
    assert gap.direg.angle().angle == pytest.approx(without.direg.angle().angle.item(), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"window": 64},
            r"window=64 does not fit 'ppt', which is 30 x 48 cells.*window=30 or less",
        ),
        ({"window": 3}, "window=3 is too small"),
        ({"window": 0}, "window=0 is not a size"),
        ({"window": 12.5}, "window=12.5 is not a size"),
        ({"window": (8, 8, 8)}, "is not a size"),
        ({"window": "wide"}, "window='wide' is not a size"),
        ({"window": "150km"}, "no georeference. Give it in cells"),
        ({"window": 12, "step": -1}, "step=-1 is not a size"),
        ({"step": 4}, "step=4 needs a window"),
        ({"dim": "year"}, r"dim='year' is not among .* \['time'\]"),
        ({"dim": "x"}, "dim='x' is not among"),
        ({"method": "best"}, "method='best' is not known. Use 'fit' or 'paper'"),
        ({"space": "map"}, "space='map' is not known"),
        ({"level": 5}, "level=5 is not between 0 and 1"),
        ({"spacing": 0.1}, "spacing= belongs to method='paper'"),
        ({"dim": [], "anomalies": True}, "needs at least two replicates"),
    ],
)
def test_a_bad_argument_is_named_with_its_remedy(field, options, words):
    with pytest.raises(ValueError, match=words):
        field.direg.detect(**options)


def test_a_window_can_be_a_length(field):
    placed = field.rename(y="lat", x="lon")
    placed = placed.assign_coords(lat=60 + np.arange(-15, 15) / 10, lon=np.arange(48) / 10)
    assert placed.direg.angle(window="150km").attrs["window"] == [13, 27]


def test_the_variable_is_found_or_the_choices_are_listed(field):
    one = field.to_dataset().assign(weight=("time", np.ones(12)))
    assert one.direg.angle().attrs["variable"] == "ppt"
    with pytest.raises(ValueError, match=r"no variable 'rain'. Choose one of \['ppt'\]"):
        one.direg.angle("rain")
    with pytest.raises(ValueError, match=r"several gridded variables: \['ppt', 'tas'\]"):
        one.assign(tas=field).direg.angle()


def test_unclear_replicates_an_empty_selection_and_text_are_refused(field):
    with pytest.raises(ValueError, match="Say which, as in dim="):
        field.rename(time="year").expand_dims(member=2).direg.angle()
    with pytest.raises(ValueError, match="'ppt' is empty"):
        field.sel(y=slice(1, 0)).direg.angle()
    with pytest.raises(ValueError, match="not real numbers"):
        field.astype(str).direg.angle()
