"""`method="paper"`, against direct transcriptions of the paper's equations and known answers."""

import dask
import numpy as np
import pytest
import xarray as xr

from direg_geo.core.paper import lag_table as increments
from direg_geo.graphs import summing
from direg_geo.labels.field import prepare
from direg_geo.labels.sampling import sample
from direg_geo.methods import paper, paper_blocks, paper_jobs
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.simulate import simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def run(function, data, window=None, step=None, dim=None, **options):
    field = prepare(data, dim=dim)
    space, replicates = options.pop("space", "unit"), sample(field, options.pop("anomalies", False))
    return function(GridDomain(field, field.windows(window, step), space, replicates), **options)


def gap(first, second, period=np.pi):
    return abs((float(first) - float(second) + period / 2) % period - period / 2)


def on_lonlat(data, lon, lat):
    return data.rename(x="lon", y="lat").assign_coords(lon=lon, lat=lat)


@pytest.fixture(scope="module")
def holed():
    data = simulate(n=12, shape=(36, 47), angle=2.2, sigma=0.1, seed=1)
    data.values[:, :9, :12] = np.nan
    data.values[np.random.default_rng(1).random(data.shape) < 0.1] = np.nan
    data.values[4] = np.nan
    return data


def direct_theta(values, beta, spacing):
    """Look up the nearest cells of t ± (Δ/2)u for every cell t, with no table of lags."""
    ny, nx = values.shape[1:]
    half = spacing / 2 * np.array([np.sin(beta) * (ny - 1), np.cos(beta) * (nx - 1)])
    t = np.indices((ny, nx)).reshape(2, -1).T
    ends = np.rint([t - half, t + half]).astype(int)
    first, second = ends[:, ((ends >= 0) & (ends < (ny, nx))).all(axis=(0, 2))]
    noise = np.nanmean([np.diff(values, axis=2) ** 2, np.diff(values.mT, axis=2) ** 2])
    return np.nanmean((values[:, *first.T] - values[:, *second.T]) ** 2) - noise


def test_algorithm_1_equals_a_direct_transcription(holed):
    square = holed[:, :, :36]
    spacing, spacings = 0.16, [0.16, 0.23, 0.31]

    def theta(beta, delta=spacing):
        return direct_theta(square.values, beta, delta)

    def exponent(beta, delta=spacing):
        return np.log2(theta(beta, 2 * delta) / theta(beta, delta)) / 2

    h_min = min(exponent(0), exponent(np.pi / 2))
    g = (theta(np.pi / 2) / theta(0)) ** (0.5 / h_min)
    four = [np.arctan(1 / g), np.pi - np.arctan(1 / g), np.arctan(g), np.pi - np.arctan(g)]
    scores = [np.mean([exponent(beta, delta) for delta in spacings]) for beta in four]
    assert np.argmax(scores) == 1
    sin, cos = np.abs([np.sin(four[1]), np.cos(four[1])])
    share = theta(four[1]) / theta(four[1] + np.pi / 2)
    top = 1 + share * sin ** (2 * scores[1]) / cos ** (2 * h_min)
    bottom = 1 + share * cos ** (2 * scores[1]) / sin ** (2 * h_min)
    corrected = np.pi - np.arctan((top / bottom) ** (0.5 / h_min) / g)

    result = run(paper.angle, square, spacing=spacing, spacings=spacings)
    assert result.branch.flag_meanings.split()[int(result.branch)] == "minus_cot"
    found = [result.h_min, result.angle_uncorrected, result.angle]
    np.testing.assert_allclose(found, [h_min, four[1], corrected], rtol=1e-9)
    plain = run(paper.angle, square, spacing=spacing, spacings=spacings, correction=False)
    assert plain.angle == result.angle_uncorrected


@pytest.mark.parametrize("angle", [0.3, 1.1, 2.0, 2.9])
def test_the_angle_is_found_all_round(angle):
    result = run(paper.angle, simulate(n=200, angle=angle, sigma=0.5, seed=2))
    assert gap(result.angle, angle) < 0.1
    assert gap(result.azimuth, 90 - np.degrees(result.angle), 180) < 1e-9
    assert (result.h_along, result.h_across) == pytest.approx((0.8, 0.5), abs=0.1)
    assert result.sigma == pytest.approx(0.5, abs=0.02)
    assert result.ratio > 1.5
    assert result.status == 0


def test_the_axis_agrees_with_the_r_package(real_data):
    reference = xr.load_dataset(real_data / "direg_r_reference.nc")
    result = run(paper.angle, reference.field)
    assert result.angle.dims == ("case",)
    np.testing.assert_allclose(result.angle, reference.r_angle, atol=0.08)
    np.testing.assert_allclose(result.sigma, reference.r_sigma, atol=0.005)


def test_the_published_prism_angle(real_data):
    rain = xr.load_dataset(real_data / "prism_sierra_ppt.nc").ppt
    result = run(paper.angle, rain, spacing=np.exp(-(np.log(1e4) ** 0.4)), spacings=21)
    assert gap(result.angle, 2.24) < 0.2


@pytest.mark.parametrize(("h_along", "expected"), [(0.5, False), (0.95, True)])
def test_detection(h_along, expected):
    for seed in range(5):
        result = run(paper.detect, simulate(h_along=h_along, sigma=0.1, seed=seed))
        assert result.anisotropic == result.regularity_differs == expected
        assert result.threshold > np.exp(-np.cbrt(np.log(51**2)))
        assert "p_value" not in result


def test_the_seed_fixes_the_threshold(holed):
    first, again, other = (run(paper.detect, holed, seed=seed).threshold for seed in (1, 1, 2))
    assert first == again != other


def test_order_units_and_offset_do_not_matter(holed):
    changed = (holed * 1e-3 + 290).isel(y=slice(None, None, -1)).transpose("x", "time", "y")
    names = ["angle", "h_along", "h_across", "ratio"]
    xr.testing.assert_allclose(run(paper.angle, changed)[names], run(paper.angle, holed)[names])


@pytest.mark.parametrize(("space", "width", "azimuth"), [("unit", 1, 16.1), ("ground", 0.5, 30)])
def test_the_azimuth_is_a_ground_bearing(space, width, azimuth):
    # At 60° N a square of degrees is half as wide as it is high.
    data = simulate(n=300, shape=(61, 61), extent=(1, width), angle=np.pi / 3, seed=3)
    data = on_lonlat(data, np.linspace(10, 11, 61), np.linspace(59.5, 60.5, 61))
    result = run(paper.angle, data, space=space)
    assert gap(result.azimuth, azimuth, 180) < 6
    assert gap(result.angle, np.pi / 3) < 0.1


def test_an_oblong_grid_on_the_ground():
    errors = [
        gap(run(paper.angle, simulate(shape=(40, 80), angle=a, seed=3), space="ground").angle, a)
        for a in np.arange(0.2, np.pi, 0.5)
    ]
    assert np.mean(errors) < 0.06


def test_cells_of_very_different_shapes_are_flagged(holed):
    data = on_lonlat(holed, np.arange(47.0), np.linspace(20, 88, 36))
    assert run(paper.angle, data, space="ground").status == 5


@pytest.mark.parametrize("space", ["unit", "ground"])
@pytest.mark.parametrize("anomalies", [False, True])
def test_a_window_equals_its_slice(holed, space, anomalies):
    data = on_lonlat(holed, np.arange(47) / 4, 40 + np.arange(36) / 4)
    options = {"space": space, "anomalies": anomalies}
    window = run(paper.detect, data, (20, 24), 8, **options).isel(lat=1, lon=1, drop=True)
    alone = run(paper.detect, data[:, 8:28, 8:32], **options)
    xr.testing.assert_allclose(window.reset_coords(drop=True), alone)


@pytest.mark.parametrize("angle", [0, 1])
def test_direct_sums_and_transforms_give_one_map(angle, monkeypatch):
    # Along a grid axis, mirror branches tie exactly.
    data = simulate(n=12, shape=(60, 70), h_along=0.9, h_across=0.3, angle=angle, seed=6)
    data = data.where(np.random.default_rng(0).random(data.shape) > 0.1).where(data.x < 0.7)
    direct = run(paper.detect, data, (20, 24), 2)
    monkeypatch.setattr(increments, "_MANY_WINDOWS", np.inf)
    transformed = run(paper.detect, data, (20, 24), 2)
    assert not direct.sigma.equals(transformed.sigma)
    assert abs(np.sin(direct.angle - transformed.angle)).max() < 1e-3
    exact = ["branch", "status", "anisotropic"]
    xr.testing.assert_equal(direct[exact], transformed[exact])
    close = ["sigma", "h_along", "h_across", "threshold"]
    xr.testing.assert_allclose(direct[close], transformed[close], atol=1e-4)


def test_anomalies_remove_terrain(holed):
    terrain = 50 * simulate(n=None, shape=(36, 47), angle=0.5, seed=4)
    with_terrain = run(paper.angle, holed + terrain, anomalies=True)
    xr.testing.assert_allclose(with_terrain, run(paper.angle, holed, anomalies=True))


@pytest.mark.parametrize("n", [2, 3, 6])
def test_anomalies_of_few_replicates_keep_the_size_of_the_noise(n):
    noise = np.random.default_rng(0).normal(0, 2, (n, 120, 120))
    data = simulate(n=n, shape=(120, 120), seed=0).copy(data=noise)
    # Without n / (n - 1) it would be 9% to 29% too small.
    assert run(paper.angle, data, anomalies=True).sigma == pytest.approx(2, rel=0.03)


@pytest.fixture
def small_tasks(monkeypatch):
    """Cut even a small field into several blocks, tiles and batches."""

    def shrink():
        monkeypatch.setattr(summing, "_PIECE_BYTES", 10_000)
        monkeypatch.setattr(paper_jobs, "_TABLE_VALUES", 5000)
        monkeypatch.setattr(paper_blocks, "_TASK_VALUES", 5000)
        monkeypatch.setattr(paper_blocks, "_BLOCK_SIDE", 32)

    return shrink


@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 5, "y": 17, "x": 15}])
@pytest.mark.parametrize(("function", "window"), [(paper.detect, None), (paper.smooth, 10)])
def test_dask_is_lazy_and_equal(holed, chunks, function, window, no_compute, small_tasks):
    options = {"window": window, "step": window, "anomalies": True}
    holed = holed.isel(y=slice(None, None, -1))
    expected = run(function, holed, **options)
    small_tasks()
    with no_compute():
        lazy = run(function, holed.chunk(chunks), **options)
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(lazy.compute(), expected)


def test_a_map_reads_each_chunk_once(holed):
    reads = []
    counted = holed.chunk(time=1).data.map_blocks(
        lambda block: reads.append(1) or block, meta=np.empty((0, 0, 0))
    )
    run(paper.detect, holed.copy(data=counted), 16).compute()
    assert len(reads) == 12


def test_a_huge_field_is_thinned_without_changing_its_noise(monkeypatch):
    data = simulate(n=60, shape=(120, 120), sigma=0.2, seed=5)
    # This spacing rounds to the same 12 cells with and without thinning.
    full = run(paper.angle, data, spacing=0.1)
    monkeypatch.setattr(increments, "_MOST_CELLS_A_SIDE", 60)
    thinned = run(paper.angle, data, spacing=0.1)
    assert thinned.sigma == full.sigma
    assert gap(thinned.angle_uncorrected, full.angle_uncorrected) < 0.02


@pytest.mark.parametrize(
    ("change", "anomalies", "status"),
    [
        (lambda data: data * np.nan, False, 1),
        (lambda data: data.where(data.y < 0.05), False, 1),
        (lambda data: data * 0 + 273.15, False, 2),
        (lambda data: data * 0 + data[0], True, 2),
    ],
)
def test_no_number_without_evidence(holed, change, anomalies, status):
    result = run(paper.detect, change(holed), anomalies=anomalies)
    assert result.status == status
    assert np.isnan([result.angle, result.azimuth, result.h_along, result.threshold]).all()
    assert not result.anisotropic
    assert result.branch.flag_meanings.split()[int(result.branch)] == "none"


def test_white_noise_is_a_poor_fit(holed):
    noise = holed.copy(data=np.random.default_rng(6).normal(size=holed.shape))
    assert (run(paper.angle, noise, 18, 9).status == 4).mean() > 0.8


def test_a_result_round_trips_and_still_serves_as_a_model(holed, tmp_path):
    data = holed.isel(y=slice(None, None, -1))
    result = run(paper.detect, data, 16, 8)
    result.to_netcdf(tmp_path / "map.nc")
    saved = xr.load_dataset(tmp_path / "map.nc")
    xr.testing.assert_equal(saved, result)
    xr.testing.assert_allclose(run(paper.smooth, data, model=saved), run(paper.smooth, data, 16, 8))


@pytest.mark.parametrize("isotropic", [False, True])
def test_the_smoother_equals_the_dense_formula(holed, isotropic):
    model, new = run(paper.angle, holed), holed[0]
    angle, h1, h2 = float(model.angle), float(model.h_along), float(model.h_min)
    if isotropic:
        angle, h1 = 0, h2
    widths = new.size ** (-np.array([h2, h1]) / (2 * h1 * h2 + h1 + h2))
    x, y = (t.ravel() for t in np.meshgrid(np.linspace(0, 1, 47), np.linspace(0, 1, 36)))
    turned = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    weights = new.notnull().values.ravel()
    for t, width in zip(turned, widths, strict=True):
        weights = weights * np.maximum(1 - ((t[:, None] - t) / width) ** 2, 0)
    with np.errstate(invalid="ignore"):
        dense = (weights @ new.fillna(0).values.ravel() / weights.sum(axis=1)).reshape(new.shape)

    filled = run(paper.smooth, new, model=model, isotropic=isotropic, fill=True)
    np.testing.assert_allclose(filled, dense, atol=1e-7)
    assert np.isnan(dense).any()
    kept = run(paper.smooth, new, model=model, isotropic=isotropic)
    xr.testing.assert_identical(kept, filled.where(new.notnull()))


@pytest.mark.parametrize("window", [None, 24])
def test_smoothing_removes_noise_and_keeps_the_labels(window):
    noisy = simulate(n=20, sigma=0.5, seed=7).astype("float32").transpose("x", "y", "time")
    smooth = run(paper.smooth, noisy, window)
    assert (smooth.dims, smooth.dtype, smooth.attrs) == (noisy.dims, noisy.dtype, noisy.attrs)
    assert ((smooth - simulate(n=20, seed=7)) ** 2).mean() < 0.15 * 0.5**2


def test_rain_does_not_turn_negative(holed):
    assert run(paper.smooth, holed.clip(min=0)).min() == 0


def test_a_global_grid_has_no_seam():
    data = simulate("elliptic", n=10, shape=(20, 48), sigma=0.3, seed=8)
    data = on_lonlat(data, np.arange(48) * 7.5, np.linspace(-40, 40, 20))
    shifted = run(paper.smooth, data.roll(lon=16), 16, 8).roll(lon=-16)
    xr.testing.assert_allclose(shifted, run(paper.smooth, data, 16, 8))


def test_each_kept_index_has_its_own_kernel():
    parts = [simulate(n=10, shape=(24, 24), angle=a, sigma=0.2, seed=9) for a in (0.5, 2.0)]
    both = run(paper.smooth, xr.concat(parts, "season"))
    xr.testing.assert_allclose(both[1], run(paper.smooth, parts[1]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spacing": 4}, r"spacing=4 is out of range. Give a number above one cell \(0.0249\)"),
        ({"spacing": 0.01}, "spacing=0.01 is out of range"),
        ({"spacings": 0}, "spacings=0 is out of range. Give a count from 1 to 1000, or a list"),
        ({"spacings": [0.2, 0.9]}, "at most 0.5"),
        ({"seed": -1}, "seed=-1 is not a seed. Give a whole number"),
    ],
)
def test_bad_settings_name_the_remedy(holed, options, words):
    with pytest.raises(ValueError, match=words):
        run(paper.detect, holed, **options)


def test_a_tiny_field_is_refused(holed):
    with pytest.raises(ValueError, match=r"too small: it is 3 x 47 cells .* Select a larger area"):
        run(paper.angle, holed[:, :3])


def test_a_model_must_suit_the_field(holed):
    model = run(paper.angle, holed, 16)
    with pytest.raises(ValueError, match=r"Make it with .direg.angle\(method='paper'\)"):
        run(paper.smooth, holed, model=model.drop_vars("h_min"))
    with pytest.raises(ValueError, match=r"model= has sizes .* Learn it on the same grid"):
        run(paper.smooth, holed[:, :, :30], model=model)
    with pytest.raises(ValueError, match="learnt at other values of 'x'"):
        run(paper.smooth, holed.assign_coords(x=holed.x + 1), model=model)
    with pytest.raises(ValueError, match="Leave them out: the model's own are used"):
        run(paper.smooth, holed, 20, model=model)
