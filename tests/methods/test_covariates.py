import numpy as np
import pytest
import xarray as xr

from benchmarks.fill_cases import clouds, sierra_year
from benchmarks.filling import rms
from direg_geo import simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def draw(seed, n=None, h=0.3):
    return simulate("elliptic", n=n, shape=(36, 40), h_along=h, seed=seed).drop_attrs(deep=False)


TERRAIN, WEATHER = draw(1).rename("terrain"), draw(2, h=0.9)
GAPS = clouds(np.random.default_rng(0), TERRAIN.shape, 0.3, 2.5)


def miss(truth, gaps=GAPS, **options):
    return rms((truth.where(~gaps).direg.fill(**options) - truth).values[gaps])


def test_a_covariate_helps_in_any_units_and_order_and_with_holes():
    truth = WEATHER + 2 * TERRAIN
    helped = miss(truth, covariates=TERRAIN)
    assert helped < 0.3 * miss(truth)
    turned = (1000 - 50 * TERRAIN).T[::-1].chunk()
    assert miss(truth, covariates=[turned, turned, 0 * TERRAIN]) == pytest.approx(helped, rel=0.05)
    holed = TERRAIN.where(np.random.default_rng(0).random(GAPS.shape) > 0.01)
    assert miss(truth, covariates={"height": holed}) < 0.4 * miss(truth)


def test_a_normal_multiplies_rain_and_its_errors():
    normal = np.exp(TERRAIN)
    truth = (normal * (5 + WEATHER)).rename("rain")
    filled = truth.where(~GAPS).direg.fill(covariates=normal, error=True)
    errors = ((filled - truth) / filled.rain_error).values[GAPS]
    assert rms((filled - truth).values[GAPS]) < 0.2 * miss(truth)
    assert 0.6 < rms(errors) < 1.5
    assert (filled == truth).values[~GAPS].all()


def test_a_useless_covariate_changes_nothing():
    assert miss(WEATHER, covariates=TERRAIN) == miss(WEATHER)


def test_a_covariate_along_time_fills_a_missing_step():
    coarse = draw(3, n=4)
    truth, gaps = coarse + 0.1 * draw(4, n=4), np.zeros(coarse.shape, bool)
    gaps[2] = True
    assert miss(truth, gaps, covariates=coarse) < 0.25 * miss(truth, gaps)


def test_a_covariate_that_shares_the_gaps_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="'terrain'.* is missing in most of the cells to fill"):
        assert miss(WEATHER, covariates=TERRAIN.where(~GAPS)) == miss(WEATHER)


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        (TERRAIN.coarsen(x=2, y=2).mean(), "'terrain' is on another grid.*interp_like"),
        (TERRAIN.assign_coords(x=TERRAIN.x + 0.01), "another grid"),
        (TERRAIN.expand_dims(month=12), "lies along 'month'"),
        (TERRAIN[0], "must be a field"),
        (TERRAIN.values[1:], r"shape \(35, 40\)"),
    ],
)
def test_another_grid_is_refused_with_the_remedy(covariate, words):
    with pytest.raises(ValueError, match=words):
        WEATHER.direg.fill(covariates=[covariate])


def test_a_dataset_names_its_covariates():
    seen = (WEATHER + TERRAIN).where(~GAPS)
    found = xr.Dataset({"air": seen, "terrain": TERRAIN}).direg.fill(covariates=["terrain"])
    np.testing.assert_array_equal(found.air, seen.direg.fill(covariates=TERRAIN))


def test_the_normal_restores_a_year_of_sierra_rain(real_data):
    truth, hidden, covariates = sierra_year(real_data)
    assert miss(truth, hidden, covariates=covariates["the normal"]) < 0.6 * miss(truth, hidden)
