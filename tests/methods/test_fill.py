import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import distance_transform_edt

from benchmarks.fill_cases import clouds
from benchmarks.filling import rms
from direg_geo import simulate
from direg_geo.methods import filling

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LAND = np.add.outer(np.arange(24), np.arange(30)) < 10


@pytest.fixture(scope="module")
def truth():
    field = simulate("elliptic", n=6, shape=(24, 30), correlation=0.8, seed=0)
    days = pd.date_range("2020-01-01", periods=6)
    return field.astype(np.float32).assign_coords(time=days).isel(y=slice(None, None, -1))


@pytest.fixture(scope="module")
def seen(truth):
    """A coast, clouds, and a missing day."""
    gaps = clouds(np.random.default_rng(0), truth.shape, 0.2, 2) | LAND
    gaps[3] = True
    return truth.where(~gaps)


@pytest.fixture(scope="module")
def filled(seen):
    return seen.direg.fill(error=True)


def test_the_sea_is_filled_on_every_day_and_the_land_is_not(truth, seen, filled):
    assert (filled.isnull() == LAND).all()
    assert (filled.field_error.isnull() == LAND).all()
    gaps = seen.isnull().values & ~LAND
    assert (filled.field_error.values[gaps] > 0).all()
    assert rms((filled - truth).values[gaps]) < rms((truth - seen.mean("time")).values[gaps])


def test_observed_values_keep_every_bit_in_every_member(seen):
    members = seen.direg.fill(members=2, seed=0, error=True, minimum=0.5)
    known = seen.notnull().values
    for member in members.values:
        assert member[known].tobytes() == seen.values[known].tobytes()
        assert np.nanmin(member[~known]) == 0.5
    assert (members.field_error.values[known] == 0).all()
    assert (members[0] != members[1]).values[3][~LAND].any()


def test_one_raster_is_filled_everywhere_and_rain_stays_positive(truth):
    rain = truth[0].clip(min=0).rename("rain").where(truth.x < 0.3)
    members = rain.direg.fill(members=2, seed=0)
    assert members.notnull().all()
    assert members.min() == 0


def test_max_gap_limits_the_reach(seen):
    near = seen.direg.fill(max_gap=2)
    assert near[3].isnull().all()
    assert (near[0].isnull() == (distance_transform_edt(seen[0].isnull()) > 2) | LAND).all()


def test_a_mask_is_read_by_its_labels(seen, filled):
    sea = seen[0].drop_vars("time").copy(data=~LAND)
    turned = sea.T[::-1, ::-1].astype("int8").rename(y="northing", x="easting").expand_dims("band")
    for mask in (~LAND, turned.chunk(), sea.where(sea).broadcast_like(seen)[::-1]):
        np.testing.assert_array_equal(seen.direg.fill(mask=mask), filled)


def test_a_mask_may_change_with_time_or_be_everything(seen):
    mask = (seen.time.dt.day < 3) & (seen.x < 0.5)
    found = seen.direg.fill(mask=mask)
    assert (found.notnull() == (mask | seen.notnull())).all()
    assert seen.direg.fill(mask=True).notnull().all()


def test_blocks_with_no_data_are_filled_and_chunks_leave_no_trace(truth, monkeypatch):
    monkeypatch.setattr(filling, "_LONGEST_TIME_BLOCK", 2)
    record = xr.concat([truth[:2], *[truth * np.nan] * 3], "time").drop_vars("time")[:, :12, :12]
    options = {"members": 2, "seed": 0, "error": True}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        lazy = record.chunk(time=3, x=5).direg.fill(mask=record[0].chunk().notnull(), **options)
    lazy = lazy.compute()
    assert lazy.notnull().all()
    assert (lazy.field_error[2:] > 0).all()
    xr.testing.assert_allclose(lazy, record.direg.fill(**options), atol=1e-4)


def test_a_missing_month_of_unrelated_weather_keeps_its_season_and_members_their_texture():
    weather = simulate("elliptic", n=24, shape=(24, 30), length=0.1, seed=1)
    truth = weather + 10 * np.cos(np.pi * weather.time / 12)
    seen = truth.where(truth.time != truth.time[12])
    filled, members = seen.direg.fill(error=True)[12], seen.direg.fill(members=8, seed=0)[:, 12]
    assert rms(filled - truth[12]) < 1.5
    assert 0.7 < rms(filled.field_error) / rms(filled - truth[12]) < 2
    assert rms(members.diff("x")) == pytest.approx(rms(truth.diff("x")), rel=0.2)


def test_a_dataset_names_its_mask(seen, filled):
    dataset = xr.Dataset({"field": seen, "sea": (("y", "x"), ~LAND)})
    found = dataset.direg.fill(mask="sea", error=True)
    assert list(found.data_vars) == ["field", "sea", "field_error"]
    np.testing.assert_array_equal(found.field, filled)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda f: {"mask": f[0].fillna(2)}, "mask holds .* must be true or 1"),
        (lambda f: {"mask": LAND.T}, r"shape \(30, 24\)"),
        (lambda f: {"mask": "sea"}, "mask is a str"),
        (lambda f: {"mask": f[:3] > 0}, "has no time=2020-01-04"),
        (lambda f: {"mask": f[0, ::2] > 0}, "another grid.*interp_like"),
        (lambda f: {"seed": 1}, "seed=1 needs members="),
        (lambda f: {"max_gap": 0}, "max_gap=0 is not a size"),
        (lambda f: {"minimum": np.nan}, "not a finite number"),
    ],
)
def test_bad_arguments_are_refused(seen, options, words):
    with pytest.raises(ValueError, match=words):
        seen.direg.fill(**options(seen))


def test_no_data_is_said(seen):
    with pytest.warns(UserWarning, match="holds no data"):
        assert (seen * np.nan).direg.fill(mask=True).isnull().all()


def test_smooth_says_what_it_leaves_or_ignores_but_nothing_of_a_coast(truth):
    def said(field, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            field.direg.smooth(fill=True, **options)
        return " ".join(str(each.message) for each in caught)

    coast = truth[:3].where(truth.x > 0.5)
    clouded, missing = truth[:3].copy(), truth[:3].copy()
    clouded[1, :, :15] = missing[1] = np.nan
    assert not said(coast)
    assert "over max_gap=8 cells from data" in said(clouded)
    assert not said(clouded, max_gap=3)
    assert "in steps that have no data" in said(missing)
    assert "only to remove noise" in said(coast, model=truth.direg.angle())
