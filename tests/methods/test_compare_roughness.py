"""`compare` of roughness and level, and of results on unlike cells."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from direg_geo import simulate
from direg_geo.summary.comparison import details

pytestmark = pytest.mark.filterwarnings("ignore:.*look like a map projection")

NEW = ("h_difference", "variogram_quotient", "variogram_quotient_se", "p_roughness")


def field(h=0.5, seed=0):
    shape = {"n": 24, "shape": (48, 48), "angle": 0.5, "ratio": 2}
    return simulate("elliptic", h_along=h, h_across=h, seed=seed, **shape)


def rough(seed, length=6):
    """White noise through an exponential kernel, on cells of 1 km."""
    kernel = np.exp(-np.hypot(*np.mgrid[-20:21, -20:21]) / length)
    kernel[20, 20] = 6
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=(60, 96, 96)))
    values = np.fft.irfft2(noise * np.fft.rfft2(kernel, (96, 96)))
    coords = {dim: (dim, np.arange(96.0), {"units": "km"}) for dim in "yx"}
    return xr.DataArray(values, coords, ("time", "y", "x"))


@pytest.mark.parametrize("window", [None, 24])
@pytest.mark.parametrize("scale", [None, 3])
def test_an_exponent_and_a_level_are_told_apart_from_the_ellipse(scale, window):
    base, like, smoother, doubled = (
        one.direg.angle(scale=scale, window=window)
        for one in (field(), field(seed=1), field(0.8, 2), 2 * field())
    )
    assert not like.direg.compare(base).roughness_differs.any()
    found = smoother.direg.compare(base)
    assert found.roughness_differs.all()
    assert float(found.h_difference.median()) == pytest.approx(0.3, abs=0.08)
    found = doubled.direg.compare(base)
    assert found.roughness_differs.all() and not found.differs.any()
    np.testing.assert_allclose(found.variogram_quotient, 4, rtol=1e-3)
    assert "variogram_quotient" in details(found)


@pytest.mark.parametrize("scale", [None, 3])
def test_the_errors_match_the_scatter_between_like_fields(scale):
    noise = np.random.default_rng(0).normal(size=(2, 60, 16, 32, 32))
    values = ndimage.gaussian_filter(noise, 1.5, axes=(3, 4), mode="wrap") + 0.03 * noise
    a, b = (
        xr.DataArray(one, dims=("run", "time", "y", "x")).direg.angle(dim="time", scale=scale)
        for one in values
    )
    found = a.direg.compare(b)
    assert 0.6 < ((found.variogram_quotient - 1) / found.variogram_quotient_se).std() < 1.3
    assert found.roughness_differs.sum() <= 6


@pytest.mark.parametrize("scale", [None, "3km"])
def test_levels_are_taken_at_one_distance(scale):
    def on_cells(side):
        values = side**0.5 * field()  # the same process, since its exponent is 0.5
        places = {d: (d, side * np.arange(48), {"units": "km"}) for d in values.dims[1:]}
        return values.assign_coords(places).direg.angle(scale=scale and 3)

    found = on_cells(1.0).direg.compare(on_cells(1.015 if scale else 1.08))
    assert float(found.variogram_quotient) == pytest.approx(1, abs=0.01)


def test_unlike_units_and_older_results_give_what_they_can():
    a, b = (field(h).assign_attrs(units="mm").direg.angle(scale=3) for h in (0.5, 0.8))
    found = a.direg.compare(field(0.8).assign_attrs(units="m").direg.angle(scale=3))
    assert [bool(found[name].isnull()) for name in NEW] == [False, True, True, False]
    found = a.direg.compare(b.drop_vars(["log_level_se", "h_along_across_cov"]))
    assert [bool(found[name].isnull()) for name in NEW] == [False, False, True, False]
    assert found.roughness_differs


@pytest.mark.parametrize("lazy", [False, True])
def test_a_field_against_its_own_means_names_the_cells(lazy):
    fine, coarse = rough(0), rough(1).coarsen(x=4, y=4).mean()
    a, b = (one.direg.angle(scale=cells) for one, cells in ((fine, 8), (coarse, 2)))
    assert (a.attrs["grid_spacing"], b.attrs["grid_spacing"]) == (1, 4)
    with pytest.warns(UserWarning, match="cells of 1 km .* cells of 4 km.*Coarsen the finer"):
        assert (a.chunk() if lazy else a).direg.compare(b).compute().roughness_differs


def test_a_difference_that_the_cells_cannot_explain_draws_no_warning():
    fine, coarse = rough(0), rough(1, length=3).coarsen(x=2, y=2).mean()
    a, b = fine.direg.correlation_length(), coarse.direg.correlation_length()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert a.direg.compare(b).differs
