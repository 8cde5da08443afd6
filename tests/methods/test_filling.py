import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import distance_transform_edt

from benchmarks import climate, fill_rivals
from benchmarks.fill_cases import clouds, cloudy_stacks
from benchmarks.filling import fill, rms
from direg_geo import simulate
from direg_geo.core.kriging import patterns
from direg_geo.core.kriging.vecchia import cokriging
from direg_geo.methods import filling

DISC = np.hypot(*np.indices((40, 40)) - 21.0) <= 8


def draw(smoothness, n, seed=0, side=40, ratio=2):
    covariance = climate.matern(smoothness, 7, ratio, 0.5)
    field = climate.Gaussian(covariance, 2 * side).draw(np.random.default_rng(seed), n)
    return field[:, :side, :side], covariance


def with_gaps(truth, gaps):
    return climate.on_plane(np.where(gaps, np.nan, truth)).rename("field")


@pytest.fixture(scope="module")
def cloudy():
    """Weather over fixed terrain, and each day's clouds."""
    truth = 3 * draw(0.5, 1, seed=1)[0] + draw(1.5, 10)[0] + 20
    return truth, clouds(np.random.default_rng(0), truth.shape, 0.3, 3)


@pytest.mark.parametrize("smoothness", [0.5, 2.5])
def test_a_hole_is_filled_as_well_as_by_exact_kriging_and_with_its_errors(smoothness):
    truth, covariance = draw(smoothness, 24)
    seen = with_gaps(truth, DISC)
    ours, error = fill(seen)
    exact = fill_rivals.exact_kriging(seen.values, covariance, 0)
    miss = rms((ours - truth)[:, DISC])
    assert miss**2 < 1.2 * rms((exact - truth)[:, DISC]) ** 2
    assert 1 / 1.3 < rms(error[:, DISC]) / miss < 1.3


def test_unrelated_smooth_replicates_lend_each_other_nothing():
    field = climate.Gaussian(climate.matern(2.5, 12, 2, 0.5), 160)
    truth = field.draw(np.random.default_rng(0), 30)[:, :40, :40]
    gaps = np.random.default_rng(0).random(truth.shape) < 0.3
    assert cokriging.cross_validate(np.where(gaps, np.nan, truth)) == cokriging.Choice()
    related = truth + draw(0.5, 1, seed=1)[0]
    assert cokriging.cross_validate(np.where(gaps, np.nan, related)).lags


def test_direction_helps():
    truth, _ = draw(1.5, 12, ratio=4)
    ours, plain = (fill(with_gaps(truth, DISC), isotropic)[0] for isotropic in (False, True))
    assert rms((ours - truth)[:, DISC]) < 0.85 * rms((plain - truth)[:, DISC])


def test_a_map_guides_filling_where_the_axis_turns():
    truth = simulate("turning", n=8, shape=(64, 96), turn=np.pi, ratio=5, h_along=0.8, seed=0)
    gaps = clouds(np.random.default_rng(0), truth.shape[1:], 0.2, 1.5)
    mapped, whole = (truth.where(~gaps).direg.smooth(fill=True, window=w) for w in (24, None))
    assert rms((mapped - truth).values[:, gaps]) < 0.9 * rms((whole - truth).values[:, gaps])


def test_clouds_are_filled_better_than_by_either_rival(cloudy):
    truth, gaps = cloudy
    seen = with_gaps(truth, gaps)
    ours, error = fill(seen)
    rivals = (
        fill_rivals.dineof(seen.values, np.random.default_rng(0)),
        fill_rivals.harmonic(seen.values),
    )
    assert rms((ours - truth)[gaps]) < 0.7 * min(rms((each - truth)[gaps]) for each in rivals)
    assert 0.9 < (np.abs(ours - truth) < 1.96 * error)[gaps].mean() < 0.98


@pytest.mark.parametrize("axis", [1, 2])
def test_a_flip_changes_nothing(cloudy, axis):
    truth, gaps = (each[:4, :, :37] for each in cloudy)
    plain = fill(with_gaps(truth, gaps))
    flipped = fill(with_gaps(np.flip(truth, axis), np.flip(gaps, axis)))
    for before, after in zip(plain, flipped, strict=True):
        np.testing.assert_allclose(np.flip(after, axis)[gaps], before[gaps], atol=1e-3)


def test_members_have_the_texture_and_the_spread():
    truth, _ = draw(0.5, 2, ratio=3)
    seen = with_gaps(truth, DISC)
    members = seen.direg.smooth(fill=True, max_gap=9, members=40, seed=0, error=True)
    for axis in (-1, -2):
        inside = np.delete(DISC, 0, axis) & np.delete(DISC, -1, axis)
        change = rms(np.diff(members, axis=axis)[..., inside])
        assert change == pytest.approx(rms(np.diff(truth, axis=axis)), rel=0.12)
    spread = members.std("member").values[:, DISC]
    assert rms(spread) == pytest.approx(rms(members.field_error.values[:, DISC]), rel=0.1)


def test_blocks_leave_no_seam_and_chunks_no_trace(monkeypatch):
    truth, _ = draw(1.5, 1, side=121)
    gaps = np.zeros(truth.shape, bool)
    gaps[:, 20:32, 10:110] = True
    seen, options = with_gaps(truth, gaps), {"fill": True, "members": 3, "seed": 1}
    monkeypatch.setattr(filling, "_PIECE_VALUES", 1000)
    monkeypatch.setattr(filling, "_WIDEST", 45)
    members = seen.direg.smooth(**options)
    change = np.diff(members.values[:, 0, 20:32], axis=-1)
    assert rms(change[..., [39, 80]]) < 1.5 * rms(change[..., 10:110])
    xr.testing.assert_allclose(seen.chunk(x=17, y=50).direg.smooth(**options).compute(), members)


@pytest.mark.parametrize("cells", [1, 64, 257, 1000, 7025])
@pytest.mark.parametrize("reach", [8, 5000])
def test_blocks_are_symmetric_and_bounded(cells, reach):
    sizes = [span.stop - span.start for span in filling._cuts(cells, reach, 316, False).own]
    assert sizes == sizes[::-1]
    assert sum(sizes) == cells
    assert 0 < min(sizes) <= max(sizes) <= filling._WIDEST + 1


def test_a_trend_is_carried_far_beyond_the_data():
    truth = 0.02 * draw(1.5, 1, side=120)[0][:, :30] + 0.1 * np.arange(120)
    gaps = np.broadcast_to(np.arange(120) >= 40, truth.shape)
    filled = with_gaps(truth, gaps).direg.smooth(fill=True, max_gap=70)
    assert (filled.isnull() == (distance_transform_edt(gaps) > 70)).all()
    assert np.nanmax(np.abs(filled - truth)) < 1


def test_odd_replicates_do_no_harm(cloudy):
    truth, gaps = (each.copy() for each in cloudy)
    truth[0], truth[1], gaps[2], gaps[3] = 0, truth[4], True, True
    gaps[3, 5, 5] = False
    ours, error = fill(with_gaps(truth, gaps))
    assert (ours[0] == 0).all()
    assert np.isfinite([ours, error]).all()
    assert rms((ours - truth)[4:][gaps[4:]]) < 0.7


def test_a_solve_that_cannot_finish_says_so(cloudy, monkeypatch):
    monkeypatch.setattr(cokriging, "_MOST_RESTARTS", 1)
    monkeypatch.setattr(cokriging, "_RESTART", 3)
    with pytest.warns(RuntimeWarning, match="stopped at a relative residual"):
        fill(with_gaps(*cloudy))


def test_inflation_is_the_conditional_spread():
    root = np.random.default_rng(0).standard_normal((5, 8))
    precision, seen = root @ root.T, np.array([True, False, False, True, False])
    expected = np.diag(np.linalg.inv(precision[~seen][:, ~seen])) * np.diag(precision)[~seen]
    found = patterns.error_inflation(precision, seen[:, None])[~seen, 0]
    np.testing.assert_allclose(found**2, expected, rtol=1e-5)


def test_sea_temperatures_under_other_days_clouds(real_data):
    _, truth, hidden = next(cloudy_stacks(real_data))
    truth, hidden = truth[:, 60:150, 60:200], hidden[:, 60:150, 60:200]
    seen, scored = truth.where(~hidden), hidden & truth.notnull().values
    ours, rival = fill(seen, mask=scored)[0], fill_rivals.harmonic(seen.values)
    assert rms((ours - truth.values)[scored]) < rms((rival - truth.values)[scored])
