import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from direg_geo.core import elementary
from direg_geo.core.fit.measure import Measured
from direg_geo.core.fit.search import weigh
from direg_geo.core.models.power import PARAMETERS, RESIDUAL, Structure, evaluate


@given(st.floats(-300, 300))
def test_exp_and_log_agree_with_numpy(x):
    assert elementary.exp(x) == pytest.approx(np.exp(x), rel=1e-12, abs=0)
    assert elementary.log(np.exp(x)) == pytest.approx(x, rel=1e-13, abs=1e-13)


def rows_at(p, lags):
    rows = np.zeros((PARAMETERS + 1, len(lags.east) + 1))
    evaluate(p, lags, rows)
    return rows


@pytest.mark.parametrize("saturation", [1e-6, 0.3])
@pytest.mark.parametrize("exponents", [(0.8, 0.4), (0.03, 0.05)])
def test_residuals_follow_the_stated_model_and_derivatives_follow_them(exponents, saturation):
    east, north = np.random.default_rng(0).uniform(-6, 6, (2, 30))
    lags, _ = weigh(Measured(east, north, np.hypot(east, north), np.zeros((1, 30)), np.nan, 1))
    lags.rounding[0] = 1e-6
    p = np.array([0.7, *exponents, -2.0, -1.0, 0.01, saturation, 0.2, 0.0])
    blend = max(exponents) + 0.01 * (1 - max(exponents))
    structure = Structure(0.7, *exponents, np.exp(-2), np.exp(-1), blend, saturation, 0, 1)
    expected = lags.log_change - np.log(0.2 + structure.signal_change(east, north))
    np.testing.assert_allclose(rows_at(p, lags)[RESIDUAL, :-1], lags.weight * expected, 1e-6)
    p[-1] = 0.05
    for j, step in enumerate(1e-6 * np.eye(PARAMETERS)):
        slope = (rows_at(p - step, lags) - rows_at(p + step, lags))[RESIDUAL] / 2e-6
        np.testing.assert_allclose(rows_at(p, lags)[j], slope, rtol=1e-3, atol=1e-6)
