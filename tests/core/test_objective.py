"""Each model against its stated equation, and its Jacobian against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from direg_geo.core import elementary
from direg_geo.core.fit.search import weigh
from direg_geo.core.models import Model, contour, power, stable
from direg_geo.core.models.ellipse import PolarLags, polar


@given(st.floats(-300, 300))
def test_exp_and_log_agree_with_numpy(x):
    assert elementary.exp(x) == pytest.approx(np.exp(x), rel=1e-12, abs=0)
    assert elementary.log(np.exp(x)) == pytest.approx(x, rel=1e-13, abs=1e-13)


EAST, NORTH = np.random.default_rng(0).uniform(-6, 6, (2, 30))


def rows_at(model, p, lags):
    rows = np.zeros((model.PARAMETERS + 1, len(lags.weight) + model.PENALTIES))
    assert model.evaluate(p, lags, rows) == pytest.approx((rows[-1] ** 2).sum())
    return rows


def assert_value(model, p, lags, value):
    residuals = rows_at(model, p, lags)[-1, : len(value)]
    np.testing.assert_allclose(residuals, lags.weight * (lags.observed - value), 1e-6)


def assert_follows_the_protocol(model, p, lags):
    assert isinstance(model, Model)
    start = model.start(lags)
    np.testing.assert_array_equal(start, np.clip(start, *model.BOUNDS))
    for j, step in enumerate(1e-6 * np.eye(model.PARAMETERS)):
        slope = (rows_at(model, p - step, lags) - rows_at(model, p + step, lags))[-1] / 2e-6
        np.testing.assert_allclose(rows_at(model, p, lags)[j], slope, rtol=1e-3, atol=1e-6)


def ellipse(ratio, angle):
    """Some lags, the shape vector, and the logarithm of each lag's length under it."""
    lags = PolarLags(*polar(EAST, NORTH), np.exp(-np.hypot(EAST, NORTH) / 4), np.full(30, 0.2))
    turned = (EAST + 1j * NORTH) * np.exp(-1j * angle)
    shape = np.sinh(np.log(ratio)) * np.array([np.cos(2 * angle), np.sin(2 * angle)])
    return lags, shape, np.log(turned.real**2 / ratio + turned.imag**2 * ratio) / 2


@pytest.mark.parametrize("saturation", [1e-6, 0.3])
@pytest.mark.parametrize("exponents", [(0.8, 0.4), (0.03, 0.05)])
def test_the_power_model(exponents, saturation):
    lags, _ = weigh(EAST, NORTH, polar(EAST, NORTH)[0], np.hypot(EAST, NORTH))
    lags.rounding[0] = 1e-6
    p = np.array([0.7, *exponents, -2.0, -1.0, 0.01, saturation, 0.2, 0.0])
    blend = max(exponents) + 0.01 * (1 - max(exponents))
    structure = power.Structure(0.7, *exponents, np.exp(-2), np.exp(-1), blend, saturation, 0, 1)
    assert_value(power, p, lags, np.log(0.2 + structure.signal_change(EAST, NORTH)))
    p[power.SHEAR] = 0.05
    assert_follows_the_protocol(power, p, lags)


def test_the_contour_model():
    lags, shape, x = ellipse(2.5, 0.7)
    p, twice = np.array([*shape, 0.3, 1.2, -0.1, 0.2, -0.15]), 2 * np.arctan2(NORTH, EAST)
    slope = 1.2 + 0.2 * np.cos(twice) - 0.15 * np.sin(twice)
    assert_value(contour, p, lags, 0.3 + slope * x - 0.1 * x**2)
    assert_follows_the_protocol(contour, p, lags)


def test_the_stable_model():
    lags, shape, x = ellipse(2.5, 2.0)
    lags, twice = stable.Correlations(*lags, contour=0.6), 2 * np.arctan2(NORTH, EAST)
    p = np.array([*shape, np.log(4), 1.5, 1.5, 0.9, 0.2, -0.15])
    slope = 1.5 + 0.2 * np.cos(twice) - 0.15 * np.sin(twice)
    assert_value(stable, p, lags, 0.9 * 0.6 ** ((np.exp(x) / 4) ** slope))
    p[stable.FAR] = 0.8
    assert_follows_the_protocol(stable, p, lags)
