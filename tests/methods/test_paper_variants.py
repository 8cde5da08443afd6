"""`variant="authors"`, against a direct transcription, their R package and the published tables."""

import dask
import numpy as np
import pytest
import xarray as xr

from direg_geo import simulate
from direg_geo.core.status import Status
from direg_geo.graphs import summing
from direg_geo.methods import paper_jobs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
AUTHORS = {"method": "paper", "variant": "authors"}


@pytest.fixture(scope="module")
def holed():
    data = simulate(n=12, shape=(36, 47), angle=2.2, sigma=0.1, seed=1)
    data.values[:, :9, :12] = np.nan
    data.values[np.random.default_rng(1).random(data.shape) < 0.1] = np.nan
    return data


def direct_exponent(values, sigma, beta, spacing, points):
    """Ĥ from the cells nearest t ± (Δ/2)u, held within the unit square."""
    t = np.array(np.meshgrid(*[np.linspace(0, 1, points)] * 2)).reshape(2, -1)
    thetas = []
    for delta in (spacing, 2 * spacing):
        half = delta / 2 * np.array([[np.sin(beta)], [np.cos(beta)]])
        first, second = np.rint(np.clip([t - half, t + half], 0, 1) * (len(values[0]) - 1))
        steps = values[:, *first.astype(int)] - values[:, *second.astype(int)]
        thetas.append(np.nanmean(steps**2) - 2 * sigma**2)
    return np.clip(np.log2(thetas[1] / thetas[0]) / 2, 0.1, 1)


def test_the_variant_equals_a_direct_transcription(holed):
    square, spacings = holed[:, :, :36], [0.16, 0.23, 0.31]
    found = square.direg.detect(**AUTHORS, spacing=0.16, spacings=spacings, seed=3)
    steps = np.concatenate([np.diff(square, axis=a).reshape(12, -1) for a in (1, 2)], axis=1)
    sigma = np.sqrt(np.ma.masked_invalid(steps**2).mean(axis=0) / 2).mean()

    def mean(beta, points=36, over=spacings):
        return np.mean([direct_exponent(square.values, sigma, beta, d, points) for d in over])

    def apart(beta, points=36):
        return abs(mean(beta, points) - mean(beta + np.pi / 2, points))

    assert found.n_angles == 5  # ⌈(12 · 36)^¼⌉
    betas = float(found.angle) + np.random.default_rng(3).uniform(np.pi / 4, 3 * np.pi / 4, 5)
    expected = {
        "sigma": sigma,
        "h_x": mean(0, over=[0.16]),
        "h_y": mean(np.pi / 2, over=[0.16]),
        "h_along": mean(float(found.angle_uncorrected)),
        "h_gap": apart(float(found.angle)),
        "threshold": np.mean([apart(b, 12) for b in betas]) + np.exp(-np.cbrt(np.log(36**2))),
    }
    assert {name: float(found[name]) for name in expected} == pytest.approx(expected, rel=1e-9)
    assert found.anisotropic == (found.h_gap > found.threshold)


def test_the_r_package_is_reproduced(real_data):
    reference = xr.load_dataset(real_data / "direg_r_reference.nc")
    found = reference.field.direg.angle(**AUTHORS)
    for name in ("angle", "angle_uncorrected", "g", "sigma"):
        np.testing.assert_allclose(found[name], reference[f"r_{name}"], atol=0.002)
    np.testing.assert_allclose(found.h_min, reference.r_h_min, atol=0.01)
    np.testing.assert_allclose(found.h_along, reference.r_h_max, atol=0.01)


@pytest.mark.parametrize(
    ("points", "correction", "branch", "row"),
    [
        (100, False, "minus_cot", [2.24, 0.34, 0.37]),
        (100**2, True, "minus_tan", [2.39, 0.57, 0.37]),
    ],
    ids=["the published row", "the R package with the spacing of the text"],
)
def test_prism(real_data, points, correction, branch, row):
    rain = xr.load_dataset(real_data / "prism_sierra_ppt.nc").ppt
    spacing = np.exp(-(np.log(points) ** 0.4))
    found = rain.direg.angle(**AUTHORS, spacing=spacing, spacings=21, correction=correction)
    assert found.branch.flag_meanings.split()[int(found.branch)] == branch
    np.testing.assert_allclose([found.angle, found.h_min, found.h_along], row, atol=0.02)


def test_transposing_mirrors_the_angle(holed):
    found, swapped = (each.direg.angle(**AUTHORS) for each in (holed, holed.rename(x="y", y="x")))
    assert np.sin(found.angle_uncorrected + swapped.angle_uncorrected - np.pi / 2) ** 2 < 1e-12
    np.testing.assert_allclose([swapped.h_x, swapped.sigma], [found.h_y, found.sigma])


@pytest.mark.parametrize("anomalies", [False, True])
def test_a_window_equals_its_slice(holed, anomalies):
    mapped = holed.direg.detect(**AUTHORS, window=(20, 24), step=8, anomalies=anomalies)
    alone = holed[:, 8:28, 16:40].direg.detect(**AUTHORS, anomalies=anomalies)
    xr.testing.assert_allclose(mapped.isel(y=1, x=2, drop=True), alone)


def test_dask_is_lazy_and_equal_in_any_tiles(holed, no_compute, monkeypatch):
    expected = holed.direg.detect(**AUTHORS, window=16, step=10)
    monkeypatch.setattr(summing, "_PIECE_BYTES", 50_000)
    monkeypatch.setattr(paper_jobs, "_HELD_VALUES", 16_000)
    with no_compute():
        lazy = holed.chunk(time=5, y=17, x=15).direg.detect(**AUTHORS, window=16, step=10)
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(lazy.compute(), expected)


@pytest.mark.parametrize(("value", "status"), [(np.nan, 1), (273.15, 2)])
def test_no_number_without_evidence(holed, value, status):
    found = (holed * 0 + value).direg.detect(**AUTHORS)
    assert (found.status, found.anisotropic, np.isnan(found.angle)) == (status, False, True)


@pytest.mark.parametrize("angle", [np.pi / 30, np.pi / 4])
def test_a_change_of_basis_beats_their_baseline_only_off_the_axes(angle):
    settings = {"shape": (101, 101), "angle": angle}
    model = simulate(n=60, sigma=0.5, seed=0, **settings).direg.angle(**AUTHORS)
    truth, noisy = (simulate(n=20, sigma=sigma, seed=1, **settings) for sigma in (0, 0.5))
    turned, baseline = (
        (noisy.direg.smooth(method="paper", model=model, isotropic=isotropic) - truth).std()
        for isotropic in (False, True)
    )
    assert turned / baseline > 0.99 if angle < 0.5 else turned / baseline < 0.96


def test_xi_and_the_number_of_angles_can_be_set(holed):
    usual, other = (holed.direg.detect(method="paper", xi=xi, n_angles=3) for xi in (None, 0.5))
    log_cells = np.log(36 * 47)
    margins = np.exp(-np.cbrt(log_cells)) - np.exp(-np.sqrt(log_cells))
    assert usual.threshold - other.threshold == pytest.approx(margins)
    assert usual.threshold != holed.direg.detect(method="paper").threshold
    assert (other.xi, other.n_angles, other.variant) == (0.5, 3, "text")


def test_g_and_the_exponents_of_the_grids_axes():
    found = simulate(n=200, shape=(101, 101), angle=0, seed=0).direg.angle(method="paper")
    # σ̂ holds the change over one cell across the axis, and taking it away raises Ĥ along it.
    assert 0.8 < found.h_x < 1
    assert found.h_y == pytest.approx(0.5, abs=0.05)
    assert found.h_min == found.h_y
    assert found.g == pytest.approx(abs(1 / np.tan(float(found.angle_uncorrected))))


@pytest.mark.parametrize("variant", ["text", "authors"])
@pytest.mark.parametrize(
    ("process", "status"),
    [("ou_sum", Status.LEVELLED_OFF), ("ou_product", Status.LEVELLED_OFF), ("sum", Status.OK)],
)
def test_increments_that_level_off_are_flagged(variant, process, status):
    for seed, angle in enumerate(np.arange(0.2, np.pi, 0.5)):
        field = simulate(process, angle=angle, sigma=0.1, seed=seed)
        assert field.direg.angle(method="paper", variant=variant).status == status


def test_a_mirrored_motion_is_odd_about_the_first_cell():
    field = simulate(n=2000, shape=(9, 9), angle=np.pi / 4, h_across=0.3, mirror=True, seed=0)
    # Two opposite corners share their place along the axis with the centre, and mirror each other.
    np.testing.assert_allclose(field[:, 0, 8] + field[:, 8, 0], 2 * field[:, 4, 4], atol=1e-6)
    assert (field[:, 0, 8] - field[:, 4, 4]).var() == pytest.approx(0.5**0.3, rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "paper", "variant": "R"}, "variant='R' is not known. Use 'text' for"),
        ({"variant": "authors"}, "variant= belongs to method='paper'"),
        ({"method": "paper", "xi": 1}, "xi=1 is not between 0 and 1"),
        ({"method": "paper", "n_angles": 0}, "n_angles=0 is not a number of angles. Give"),
    ],
)
def test_bad_settings_name_the_remedy(holed, options, words):
    with pytest.raises(ValueError, match=words):
        holed.direg.detect(**options)


def test_what_the_variant_cannot_do_is_refused_with_the_reason(holed):
    huge = xr.DataArray(dask.array.zeros((300, 1000, 1000)), dims=("time", "y", "x"))
    with pytest.raises(ValueError, match=r"holds all the replicates .* Use a smaller window="):
        huge.direg.angle(**AUTHORS)
    older = holed.direg.angle(method="paper").drop_vars(["h_x", "h_y"])
    with pytest.raises(ValueError, match=r"lacks h_x and h_y, .* Make it again"):
        holed.direg.smooth(**AUTHORS, model=older, isotropic=True)
    with pytest.raises(ValueError, match=r"mirror=True cannot be simulated. Use it with 'sum' or"):
        simulate("elliptic", mirror=True)
