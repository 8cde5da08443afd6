import numpy as np
import pytest
import xarray as xr
from known_bearing import known_bearing
from known_lengths import blurred, in_degrees, in_projection

from benchmarks import climate
from benchmarks.fields import angle_error
from direg_geo import open_result, open_sample
from direg_geo.core.status import Status

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def field():
    return blurred(10, 5, 0.6, n=80)


def lengths(found):
    return [float(found.length_along.median()), float(found.length_across.median())]


@pytest.mark.parametrize("window", [None, 8])
def test_neither_noise_nor_terrain_nor_uneven_variance_changes_the_ellipse(field, window):
    noisy = field + 0.5 * np.random.default_rng(1).standard_normal(field.shape)
    found = (noisy * np.exp(np.sin(field.x / 4)) + field.y**2).direg.correlation_length(
        window=window
    )
    assert lengths(found) == pytest.approx([10, 5], rel=0.06)
    assert angle_error(found.angle, 0.6).median() < 0.08
    assert found.nugget.median() == pytest.approx(0.2, abs=0.03)
    assert found.anisotropic.mean() > 0.8
    assert (found.status == Status.OK).all()


def test_fine_detail_that_grows_through_the_record_is_not_persistence():
    """As when a product gains gauges."""
    smooth = blurred(20, 10, 0.6, n=80)
    detail = np.random.default_rng(1).standard_normal(smooth.shape)
    drifting = smooth + np.geomspace(0.01, 0.3, len(smooth))[:, None, None] * detail
    shuffled = drifting[np.random.default_rng(2).permutation(len(smooth))]
    found = (each.direg.correlation_length(window=16) for each in (drifting, shuffled))
    in_order, by_chance = (float(each.ratio_se.median()) for each in found)
    assert in_order < 1.4 * by_chance


def test_the_correlations_are_those_of_the_pairs(field):
    one = field.direg.correlation_length().isel(lag=24)
    dy, dx = round(float(one.lag_north)), round(float(one.lag_east))
    direct = xr.corr(field, field.shift(y=dy, x=dx), "time").mean()
    assert one.correlation == pytest.approx(float(direct), abs=0.005)


def test_few_replicates_and_gaps_do_not_shorten_it():
    field = blurred(6, 6, n=6, shape=(120, 120))
    assert np.mean(lengths(field.direg.correlation_length())) == pytest.approx(6, rel=0.05)
    field = blurred(6, 6, n=60)
    holed = field.where(np.random.default_rng(0).random(field.shape) > 0.3)
    assert np.mean(lengths(holed.direg.correlation_length())) == pytest.approx(6, rel=0.05)


@pytest.mark.parametrize("window", [None, 16])
def test_it_is_lazy_and_the_same_for_any_chunks_and_units(field, window, no_compute):
    with no_compute():
        lazy = (1e-9 * field + 3e-7).chunk(time=9, x=20).direg.correlation_length(window=window)
    expected = field.astype("f4").direg.correlation_length(window=window)
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=5e-3, atol=1e-4)


def test_lengths_on_the_globe_are_in_km_at_every_latitude():
    globe = in_degrees(np.arange(0, 360, 3.0), np.arange(-75, 76, 3.0), km=1200, n=80)
    whole = globe.direg.correlation_length()
    assert whole.length_along.units == "km"
    assert lengths(whole) == pytest.approx([1200, 1200], rel=0.05)
    found = globe.direg.correlation_length(window=6, step=6)
    np.testing.assert_allclose(
        np.sqrt(found.length_along * found.length_across).median("lon"), 1200, rtol=0.1
    )
    assert found.anisotropic.mean() < 0.03


def test_a_length_beyond_the_data_says_so(field):
    common = xr.DataArray(np.random.default_rng(2).standard_normal(80), dims="time")
    assert (field + 3 * common).direg.correlation_length().status == Status.LENGTH_BEYOND_DATA
    stripes = blurred(1000, 3).direg.correlation_length()
    assert stripes.status == Status.LENGTH_BEYOND_DATA
    assert stripes.length_across == pytest.approx(3, rel=0.15)


def test_noise_and_constants_have_no_length(field):
    noise = blurred(0.01, 0.01).direg.correlation_length()
    assert noise.status == Status.UNCORRELATED
    assert np.isnan(noise.length_along)
    assert (field * 0 + field[0] / 7).direg.correlation_length().status == Status.TOO_FEW_CELLS


@pytest.mark.parametrize(("n", "has"), [(1, "one"), (3, "3")])
def test_too_few_replicates_are_refused(field, n, has):
    with pytest.raises(ValueError, match=f"needs at least 4 replicates, and 'field' has {has}"):
        field[:n].direg.correlation_length()


def test_gstools_gets_the_ellipse(field):
    found = field.direg.correlation_length()
    model = found.direg.to_gstools()
    tip = found.length_along.item() * np.array([[np.cos(found.angle)], [np.sin(found.angle)]])
    assert model.cor_spatial(tip) == pytest.approx(1 / np.e)
    assert model.sill == pytest.approx(1)
    sample = open_sample().direg.correlation_length()
    assert sample.direg.to_gstools().len_scale == pytest.approx(1000 * sample.length_along.item())


@pytest.mark.parametrize("method", ["angle", "correlation_length"])
@pytest.mark.parametrize("window", [None, 30])
def test_gstools_gets_the_axis_in_the_grids_own_x_and_y(method, window):
    x, y = 6.2e6 + 4e3 * np.arange(40), 4.5e6 + 4e3 * np.arange(40)
    field = in_projection("EPSG:3035", x, y, lambda lon, lat: known_bearing(lon, lat, 60))
    found, plain = (
        getattr(data.direg, method)(window=window).isel(x=0, y=0, missing_dims="ignore")
        for data in (field, field.drop_vars("spatial_ref").drop_encoding().drop_vars(["x", "y"]))
    )
    assert angle_error(found.angle, plain.angle) > 0.3
    assert angle_error(found.direg.to_gstools(grid=field).angles[0], plain.angle) < 0.03


def test_the_ellipse_turns_with_the_contour():
    parts = climate.matern(1.5, 3, 2.5, np.pi / 2), climate.matern(1.5, 16, 2, 0)
    stack = climate.Gaussian(climate.nested(*parts, 0.5), 64).draw(np.random.default_rng(0), 100)
    found = climate.on_plane(stack).direg.correlation_length(contour=[0.75, 0.3])
    assert angle_error(found.angle, np.array([np.pi / 2, 0])).max() < 0.15
    assert found.anisotropic.all() and (found.status == Status.OK).all()


def test_every_contour_gives_gstools_the_same_model(field):
    pytest.importorskip("gstools")
    found = field.direg.correlation_length(contour=[0.8, 0.2])
    for contour in found.contour.values:
        one = found.sel(contour=contour)
        assert lengths(one) == pytest.approx(np.sqrt(-np.log(contour)) * np.r_[10, 5], rel=0.08)
        assert one.direg.to_gstools().len_scale_vec == pytest.approx([10, 5], rel=0.08)


@pytest.mark.parametrize(("suffix", "window"), [(".nc", None), (".tif", 16)])
@pytest.mark.parametrize("contour", [0.5, [0.7, 0.5]])
def test_contours_are_saved_and_drawn(contour, suffix, window, tmp_path):
    from matplotlib import pyplot, text

    found = (
        open_sample().air_temperature[:30].direg.correlation_length(window=window, contour=contour)
    )
    found.direg.save(tmp_path / f"map{suffix}")
    again = open_result(tmp_path / f"map{suffix}")
    np.testing.assert_allclose(again.contour, contour)
    again.direg.plot()
    assert any("contour at 0.5" in one.get_text() for one in pyplot.gcf().findobj(text.Text))
    pyplot.close("all")


def test_only_like_contours_compare(field):
    asked = field.chunk(time=40).direg.correlation_length
    both, half = asked(window=16, contour=[0.7, 0.5]), asked(window=16, contour=0.5)
    assert both.angle.dims == ("contour", "y", "x") and both.angle.chunks
    for first, second in ((both, half), (half, both), (both, both.isel(contour=[1, 0]))):
        np.testing.assert_allclose(first.direg.compare(second).length_quotient, 1)
    with pytest.raises(ValueError, match=r"at 1/e and .* at 0.5.* first again with contour=0.5"):
        asked(window=16).direg.compare(half)


@pytest.mark.parametrize("contour", [0, 1, 50, np.nan, "half", [], [[0.5]], [0.5, 0.5]])
def test_a_contour_is_a_correlation(field, contour):
    with pytest.raises(ValueError, match=r"contour=.* (not a correlation|twice)"):
        field.direg.correlation_length(contour=contour)


def test_a_contour_within_one_cell_is_extrapolated():
    field = climate.Gaussian(climate.matern(0.5, 4)).draw(np.random.default_rng(0), 40)
    found = climate.on_plane(field).direg.correlation_length(contour=[0.9, 0.5])
    assert found.status.values.tolist() == [Status.LENGTH_BEYOND_DATA, Status.OK]


def test_a_short_record_of_correlated_sea_is_not_called_uncorrelated(real_data):
    sea = xr.load_dataset(real_data / "others/tos_O1_2001-2002.nc").tos
    found = sea.direg.correlation_length(window="1500km", step="1000km", anomalies="month")
    assert (found.status == Status.TOO_LITTLE_EVIDENCE).any()
    assert not (found.status.sel(lat=slice(-50, 50)) == Status.UNCORRELATED).any()
