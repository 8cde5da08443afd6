import numpy as np
import pytest
import xarray as xr
from known_bearing import bearing_error, known_bearing
from known_lengths import blurred, in_degrees, in_projection, on_globe

from benchmarks.fields import angle_error
from direg_geo.core.status import Status

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def nested():
    return 0.4 * blurred(2, 1, 0.35, seed=1) + blurred(20, 10, 1.4, seed=2)


def test_each_scale_has_its_own_axis(nested):
    found = nested.direg.detect(scale=[1, 12])
    assert found.scale.values.tolist() == [1, 12]
    assert (angle_error(found.angle, np.array([0.35, 1.4])) < [0.16, 0.07]).all()
    assert found.anisotropic.all()
    assert (found.status == Status.OK).all()


def test_a_stretch_has_one_ratio_and_the_slopes_of_its_variogram():
    found = blurred(16, 8, 2.0, n=80).direg.detect(scale=[3, 8])
    fall = (found.scale / np.sqrt(16 * 8)) ** 2
    np.testing.assert_allclose(found.ratio, 2, rtol=0.08)
    np.testing.assert_allclose(found.change, -2 * np.expm1(-fall), rtol=0.1)
    for exponent in (found.h_along, found.h_across):
        np.testing.assert_allclose(exponent, fall / np.expm1(fall), atol=0.06)


def test_regridding_shows_at_one_cell_and_not_at_eight():
    field = blurred(1, 1, seed=3) + 2 * blurred(10, 10, seed=4)
    shifted = (field + field.shift(x=1)) / 2
    found = shifted.direg.detect(scale=[1, 8])
    assert found.anisotropic.values.tolist() == [True, False]
    assert found.ratio[1] < 1.1


@pytest.mark.parametrize("window", [None, 16])
def test_a_scale_has_the_same_answer_alone_in_a_list_and_in_any_chunks(nested, window, no_compute):
    alone = nested.direg.detect(scale=9, window=window)
    with no_compute():
        lazy = nested.chunk(time=7, y=20, x=13).direg.detect(scale=[2, 9, 20], window=window)
    xr.testing.assert_allclose(lazy.sel(scale=9).compute(), alone, rtol=2e-3, atol=1e-4)


def test_the_variogram_is_that_of_the_pairs_whose_midpoint_the_window_holds(nested):
    holed = nested.where(nested.x + nested.y > 20)
    found = holed.direg.variogram(scale=12, window=16, step=16).isel(y=1, x=1)
    for lag in (0, 17, 32):
        one = found.isel(lag=lag)
        dy, dx = round(float(one.lag_north)), round(float(one.lag_east))
        dy, dx = (-dy, -dx) if (dy, dx) < (0, 0) else (dy, dx)
        squares = (holed - holed.shift(y=-dy, x=-dx)) ** 2
        inside = squares[:, 16 - dy // 2 : 32 - dy // 2, 16 - dx // 2 : 32 - dx // 2]
        assert one.pairs == inside.count()
        assert one.variogram == pytest.approx(float(inside.mean()), rel=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:3035", "EPSG:3413", "EPSG:3857"])
def test_a_long_lag_has_its_true_bearing(crs):
    corner = {"EPSG:3035": (6e6, 4.5e6), "EPSG:3413": (2e6, 1e6), "EPSG:3857": (0, 8e6)}[crs]
    x, y = (start + 5e3 * np.arange(50) for start in corner)
    field = in_projection(crs, x, y, lambda lon, lat: known_bearing(lon, lat, 30))
    found = field.direg.angle(scale="30km")
    assert bearing_error(found.azimuth, 30) < 3
    assert found.ratio == pytest.approx(3, rel=0.15)
    assert (float(found.scale), found.scale.units) == (30, "km")


def test_an_isotropic_globe_has_no_axis_and_no_seam():
    globe = in_degrees(np.arange(0, 360, 4.0), np.arange(-88, 90, 4.0), km=3000, n=100)
    whole = globe.direg.detect(scale=["800km", "2500km"])
    assert (whole.ratio < 1.06).all()
    options = {"scale": "2000km", "window": 6, "step": 3}
    found = globe.direg.detect(**options)
    assert found.ratio.sel(lat=slice(-70, 70)).median("lon").max() < 1.3
    assert found.anisotropic.mean() < 0.02
    rolled = globe.roll(lon=9).direg.detect(**options)
    np.testing.assert_allclose(rolled.ratio, found.ratio.roll(lon=3), rtol=1e-3)


def test_a_field_round_the_pole_has_no_axis():
    steps = 1e5 * np.arange(-24.5, 25)
    field = in_projection("EPSG:3413", steps, steps, lambda *at: on_globe(*at, km=900))
    assert field.direg.angle(scale="500km").ratio < 1.08


def test_nothing_to_measure_says_so():
    noise = blurred(0.01, 0.01, n=20)
    assert (noise * 0).direg.angle(scale=5).status == Status.CONSTANT_FIELD
    assert (noise * np.nan).direg.angle(scale=5).status == Status.TOO_FEW_CELLS
    found = noise.direg.detect(scale=5)
    assert (found.status, found.anisotropic) == (Status.UNCORRELATED, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale": 0.5}, r"scale=0.5 is under one cell of 'field'. Use scale=1 or more"),
        ({"scale": [4, 60]}, r"scale=60 reaches too far .* 48 x 56 .* Use scale=36 or less"),
        ({"scale": "far"}, "scale='far' is not a distance"),
        ({"scale": -3}, "is not a distance"),
        ({"scale": True}, "is not a distance"),
        ({"scale": []}, "lists 0 scales"),
        ({"scale": [4, "4"]}, "gives one distance twice"),
        ({"scale": [8, 4, 8.01]}, "gives one distance twice"),
        ({"scale": "50km", "space": "unit"}, "which space='unit' does not measure. Give it in"),
        ({"scale": "50km"}, "is a length, but the grid has no georeference"),
        ({"scale": 4, "method": "paper"}, "scale= belongs to method='fit'"),
    ],
)
def test_a_bad_scale_is_named_with_its_remedy(nested, options, words):
    with pytest.raises(ValueError, match=words):
        nested.direg.detect(**options)


def test_a_bad_length_gets_its_limit_in_km():
    field = in_degrees(np.arange(20.0), np.arange(20.0), km=500, n=2)
    with pytest.raises(ValueError, match="Use scale='110km' or more"):
        field.direg.angle(scale="5km")
    with pytest.raises(ValueError, match="Use scale='1600km' or less"):
        field.direg.angle(scale="9000km")


def test_one_scale_cannot_guide_the_smoother(nested):
    with pytest.raises(ValueError, match="describes one scale"):
        nested.direg.smooth(model=nested.direg.angle(scale=4))
