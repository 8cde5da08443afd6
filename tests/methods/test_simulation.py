import numpy as np
import pytest
import xarray as xr

from direg_geo.methods.simulate import simulate

LAGS = [(0, 1), (1, 0), (1, 1), (1, -1), (2, 3), (3, -1), (0, 6)]
PROCESSES = ["sum", "product", "elliptic", "stationary", "ou_sum", "ou_product"]


def mean_square(values, rows, cols):
    ny, nx = values.shape[-2:]
    first = values[:, : ny - rows, max(-cols, 0) : nx - max(cols, 0)]
    return np.mean((values[:, rows:, max(cols, 0) : nx - max(-cols, 0)] - first) ** 2)


def expected(field, rows, cols, angle=None):
    a = field.attrs
    angle = a["angle"] if angle is None else angle
    x, y = cols * float(field.x[1]), rows * float(field.y[1])
    u = abs(x * np.cos(angle) + y * np.sin(angle)) / a["length"]
    v = abs(y * np.cos(angle) - x * np.sin(angle)) / a["length"] * a["ratio"]
    along, across = u ** (2 * a["h_along"]), v ** (2 * a["h_across"])
    if a["process"] == "sum":
        return along + across
    if a["process"] == "ou_sum":
        return 4 - 2 * np.exp(-along) - 2 * np.exp(-across)
    if a["process"] in ("elliptic", "turning"):
        return 2 - 2 * np.exp(-((u**2 + v**2) ** a["h_along"]))
    return 2 - 2 * np.exp(-along - across)


@pytest.mark.parametrize("angle", [0, 0.1, np.pi / 2, 2.5])
@pytest.mark.parametrize("process", [p for p in PROCESSES if p != "product"])
def test_increments_follow_the_formula(process, angle):
    field = simulate(process, n=1000, shape=(17, 25), extent=(1, 1), angle=angle, seed=1)
    for lag in LAGS:
        tolerance = 0.12 if process == "ou_product" else 0.06
        assert mean_square(field.values, *lag) == pytest.approx(expected(field, *lag), tolerance)


@pytest.mark.parametrize("process", ["product", "multifractional"])
def test_variance_of_products_grows_from_both_axes(process):
    field = simulate(process, n=8000, shape=(9, 9), angle=2.0, seed=2)
    u = abs(field.x * np.cos(2.0) + field.y * np.sin(2.0))
    v = abs(field.y * np.cos(2.0) - field.x * np.sin(2.0))
    h_along = field.coords.get("true_h_along", 0.8)
    h_across = field.coords.get("true_h_across", 0.5)
    truth = (u ** (2 * h_along) * v ** (2 * h_across)).transpose("y", "x")
    np.testing.assert_allclose((field**2).mean("time"), truth, rtol=0.15, atol=1e-9)


def test_brownian_motion_is_not_mirrored_about_the_origin():
    field = simulate(n=4000, shape=(3, 3), angle=np.pi / 4, h_along=0.5, seed=3).values
    # Opposite corners share their coordinate along the axis, and lie either side across it.
    assert np.mean((field[:, 0, 2] - field[:, 2, 0]) ** 2) == pytest.approx(np.sqrt(2), rel=0.08)


def test_a_turning_field_has_the_local_angle():
    field = simulate("turning", n=150, shape=(24, 81), length=0.1, seed=4)
    for column in (6, 40, 74):
        strip = field.isel(x=slice(column - 3, column + 4))
        angle = float(field.true_angle[0, column])
        for lag in LAGS[:4]:
            truth = expected(field, *lag, angle)
            assert mean_square(strip.values, *lag) == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize("process", [*PROCESSES, "multifractional", "turning"])
def test_the_seed_fixes_the_field_under_the_noise(process):
    settings = {"n": 9, "shape": (20, 30), "seed": 5}
    clean = simulate(process, **settings)
    xr.testing.assert_identical(clean, simulate(process, **settings))
    noise = simulate(process, sigma=0.3, **settings) - clean
    assert float(noise.std()) == pytest.approx(0.3, rel=0.05)


def test_one_raster_has_square_cells_and_no_time():
    field = simulate(n=None, shape=(11, 21), seed=6)
    assert (field.name, field.dims) == ("field", ("y", "x"))
    assert (float(field.y[-1]), float(field.x[-1])) == pytest.approx((0.5, 1))


def test_replicates_are_serially_correlated_on_request():
    values = simulate("elliptic", n=1000, shape=(12, 12), correlation=0.6, seed=7).values
    assert np.mean(values[1:] * values[:-1]) == pytest.approx(0.6, abs=0.04)
    assert np.mean(values**2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"process": "fbm"}, "process='fbm' cannot be simulated. Use one of sum, product"),
        ({"n": 0}, "n=0 .* 1 or more"),
        ({"shape": 51}, r"shape=51 .* \(rows, columns\)"),
        ({"h_along": 1.2}, "h_along=1.2 .* between 0 and 1"),
        ({"sigma": -1}, "sigma=-1 .* positive"),
        ({"ratio": 0.5}, "ratio=0.5 .* 1 or more"),
        ({"process": "elliptic", "h_along": 0.8, "h_across": 0.5}, "has one exponent"),
        ({"process": "multifractional", "shape": (101, 101)}, "4096 cells or fewer"),
        ({"process": "multifractional", "drift": 0.6}, "keeps both exponents between 0 and 1"),
    ],
)
def test_bad_settings_name_the_remedy(settings, words):
    with pytest.raises(ValueError, match=words):
        simulate(**settings)
