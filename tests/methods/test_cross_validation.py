import dask
import numpy as np
import pytest
import xarray as xr

import direg_geo
from benchmarks.fill_cases import between_swaths, clouds
from benchmarks.filling import rms
from direg_geo.core.kriging import hiding

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def truth():
    field = direg_geo.simulate("elliptic", n=6, shape=(30, 36), length=0.15, seed=0)
    return field.assign_attrs(units="K")


@pytest.fixture(scope="module")
def seen(truth):
    return truth.where(~clouds(np.random.default_rng(0), truth.shape, 0.15, 1.5))


@pytest.fixture(scope="module")
def scores(seen):
    return seen.direg.cross_validate()


def test_the_scores_foretell_the_errors_in_the_real_gaps(truth, seen, scores):
    gaps = seen.isnull().values
    linear = hiding.linear_in_time(seen.values, np.arange(6.0))
    estimates = seen.direg.fill(), linear, seen.mean("time")
    real = [rms((truth - each).values[gaps]) for each in estimates]
    np.testing.assert_allclose(scores.rmse, real, rtol=0.25)
    assert 0.88 < scores.coverage.sel(estimator="fill") < 0.99
    assert (abs(scores.bias) < 0.3 * scores.rmse).all()
    assert scores.real_gaps


def test_it_is_seeded_and_lazy(seen, scores):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        lazy = seen.chunk(time=2, x=20).direg.cross_validate()
    xr.testing.assert_allclose(lazy.compute(), scores, rtol=1e-4)
    assert not seen.direg.cross_validate(seed=1).rmse.equals(scores.rmse)
    with pytest.raises(ValueError, match="seed=-1 is not a seed"):
        seen.direg.cross_validate(seed=-1)


def test_it_makes_a_table_and_saves(scores, tmp_path):
    table = scores.direg.table()
    assert table.estimator.tolist() == ["fill", "linear_in_time", "cell_mean"]
    assert table.attrs["units"]["rmse"] == "K"
    xr.testing.assert_equal(direg_geo.open_result(scores.direg.save(tmp_path / "s.nc")), scores)
    assert "linear_in_time" in scores.direg.save(tmp_path / "s.csv").read_text("utf-8-sig")


def test_one_whole_raster_gets_clouds_and_no_rivals_and_covariates_count(truth):
    alone = truth[0].direg.cross_validate()
    assert not alone.real_gaps
    assert alone.cells.values.tolist() == [216, 0, 0]
    helped = truth[0].direg.cross_validate(covariates=truth[0] + 0.1 * truth[1])
    assert helped.rmse[0] < 0.3 * alone.rmse[0]


def test_kept_dimensions_are_scored_apart(seen):
    levels = xr.concat([seen[:3], 10 * seen[:3]], "level").assign_coords(level=[850, 500])
    rmse = levels.direg.cross_validate().rmse.sel(estimator="fill")
    assert 5 < rmse.sel(level=500) / rmse.sel(level=850) < 20


def test_moved_gaps_last_as_long_and_keep_clear_of_the_real_ones():
    gaps = np.zeros((30, 8, 8), bool)
    gaps[10:13] = True
    hidden = hiding.hide(~gaps, gaps, np.random.default_rng(0))
    steps = hidden.all(axis=(1, 2))
    assert hidden.sum() == gaps.sum()
    assert (steps.sum(), (steps & np.roll(steps, 1)).sum()) == (3, 2)
    assert not steps[9:14].any()


def test_wide_swaths_are_not_moved_over_all_that_a_cell_has():
    gaps = between_swaths(np.random.default_rng(0), (48, 20, 30))
    hidden = hiding.hide(~gaps, gaps, np.random.default_rng(0))
    assert 0.05 < hidden.sum() / (~gaps).sum() < 0.3
    assert (~gaps & ~hidden).sum(axis=0).min() > 10


def test_the_rival_interpolates_as_xarray_does(seen):
    uneven = seen.assign_coords(time=[0, 1, 5, 6, 8, 20])
    expected = uneven.interpolate_na("time").values
    found = hiding.linear_in_time(uneven.values[::-1], uneven.time.values[::-1])[::-1]
    np.testing.assert_allclose(found[np.isfinite(expected)], expected[np.isfinite(expected)])
    assert np.isfinite(found).all()
