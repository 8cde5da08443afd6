"""Conditional simulations of observed cells, and the bounds that they and the estimate keep."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.ndimage import gaussian_filter

from direg_geo import simulate
from direg_geo.cli.commands import main
from direg_geo.methods import denoising


@pytest.fixture(scope="module")
def truth():
    return simulate("elliptic", n=4, shape=(50, 90), seed=0)


@pytest.fixture(scope="module")
def noisy():
    return simulate("elliptic", n=4, shape=(50, 90), seed=0, sigma=0.3)


def test_members_spread_as_the_error_says_and_have_the_texture(truth, noisy):
    members = noisy.direg.smooth(members=16, seed=1, error=True)
    best = noisy.direg.smooth(error=True)
    assert members.dims == ("member", *noisy.dims)
    np.testing.assert_allclose(members["field_error"], best["field_error"], rtol=1e-3)
    assert 0.95 < ((members.values - best.values) / best["field_error"].values).std() < 1.05
    drawn, real, smooth = (float(each.diff("x").var()) for each in (members, truth, best))
    assert abs(drawn - real) < 0.4 * (real - smooth)


def test_a_member_depends_on_its_seed_and_number_alone(noisy, no_compute, monkeypatch):
    few = noisy.direg.smooth(members=2, seed=5)
    monkeypatch.setattr(denoising, "_SHORTEST_SIDE", 40)
    with no_compute():
        many = noisy.chunk(time=1, x=31).direg.smooth(members=9, seed=5)
    np.testing.assert_allclose(many[:2], few, atol=2e-3)
    assert (many[8] - many[0]).std() > 0.05
    assert (noisy.direg.smooth(members=2, seed=6) - few).std() > 0.05


@pytest.mark.parametrize("lifetime", [0, 3])
def test_members_of_a_noisy_field_have_no_seam_at_a_gap_and_no_noise_in_it(lifetime):
    rng, hole = np.random.default_rng(0), np.hypot(*np.indices((48, 48)) - 23.5) < 8
    truth = gaussian_filter(
        rng.standard_normal((8 + 6 * lifetime, 48, 48)), (lifetime, 4, 4), mode="wrap"
    )
    values = truth / truth.std() + 0.4 * rng.standard_normal(truth.shape)
    values[4:8, hole] = np.nan
    field = xr.DataArray(values, dims=("time", "y", "x"), name="sst")
    change = np.diff(field.direg.smooth(fill=True, members=4, seed=0)[:, 4:8])
    rim, inside = hole[:, 1:] != hole[:, :-1], hole[:, 1:] & hole[:, :-1]
    for where in (rim, inside):
        assert 0.7 < change[..., where].std() / change[..., ~rim & ~inside].std() < 1.25


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"members": 0}, "members=0 is not a count"),
        ({"members": 2.5}, "members=2.5 is not a count"),
        ({"members": True}, "members=True is not a count"),
        ({"members": 2, "seed": -1}, "seed=-1 is not a seed"),
        ({"seed": 1}, "seed=1 needs members"),
        ({"members": 2, "method": "paper"}, "belongs to method='fit'"),
    ],
)
def test_bad_members(noisy, options, words):
    with pytest.raises(ValueError, match=words):
        noisy.direg.smooth(**options)


def test_an_input_with_members_is_refused(noisy):
    for given in (noisy.expand_dims("member"), noisy.to_dataset().assign(member=[1, 2])):
        with pytest.raises(ValueError, match="already uses that name"):
            given.direg.smooth(members=2)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_the_command_writes_members(noisy, tmp_path, suffix):
    noisy.to_netcdf(tmp_path / "in.nc")
    out = tmp_path / f"out.{suffix}"
    words = ["smooth", str(tmp_path / "in.nc"), "-o", str(out), "--members=9", "--seed=0"]
    done = CliRunner().invoke(main, [*words, "--error"])
    assert done.exit_code == 0, done.output
    saved = xr.load_dataset(out)
    assert saved["field_error"].dims == noisy.dims
    np.testing.assert_allclose(saved["field"], noisy.direg.smooth(members=9, seed=0), atol=2e-3)


@pytest.mark.parametrize("members", [None, 2])
def test_values_at_which_cells_pile_up_are_bounds_and_stay(noisy, members):
    low, high = noisy.quantile([0.3, 0.8]).values
    given = noisy.clip(low, high)
    given[:, 20:26, 30:36] = np.nan
    clean = given.chunk(x=40).direg.smooth(fill=True, members=members).compute()
    assert (clean.min(), clean.max()) == (low, high)
    assert ((clean == given) | ~given.isin([low, high])).all()


@pytest.mark.parametrize(
    ("attrs", "clipped"),
    [
        ({"standard_name": "precipitation_amount"}, (True, False)),
        ({"units": "kg m-2 s-1"}, (True, False)),
        ({"units": "%"}, (True, True)),
        ({"units": "degC"}, (False, False)),
        ({"units": "mm", "long_name": "rainfall anomaly"}, (False, False)),
    ],
)
def test_names_and_units_give_bounds(noisy, attrs, clipped):
    given = (50 + 50 * np.tanh(3 * (noisy - noisy.mean()) / noisy.std())).assign_attrs(attrs)
    members = given.direg.smooth(members=2, seed=0, sigma=10)
    assert (members.min() >= 0, members.max() <= 100) == clipped


def test_negative_data_overrule_the_name(noisy):
    given = (noisy - noisy.mean()).round(1)
    named = given.assign_attrs(units="mm", standard_name="precipitation_amount")
    np.testing.assert_array_equal(named.direg.smooth(), given.direg.smooth())
