"""The fit on lag vectors that no grid made."""

import numpy as np
import pytest

from direg_geo.core.fit import inference, regularity
from direg_geo.core.fit.records import Variograms
from direg_geo.core.status import Status

WINDOWS, TIME_BLOCKS, LAGS, PAIRS = 60, 16, 80, 200


def scattered(angle, ratio, h=0.5):
    """An elliptic power law, with the scatter of independent pairs, at random lags."""
    rng = np.random.default_rng(0)
    length, bearing = rng.uniform(1, 8, (WINDOWS, LAGS)), rng.uniform(0, np.pi, (WINDOWS, LAGS))
    variogram = (length * np.hypot(np.cos(bearing - angle), ratio * np.sin(bearing - angle))) ** (
        2 * h
    )
    counts = rng.integers(PAIRS // 2, PAIRS, (TIME_BLOCKS, WINDOWS, LAGS))
    sums = variogram * rng.chisquare(counts)
    east, north = length * np.cos(bearing), length * np.sin(bearing)
    return Variograms(
        east=east,
        north=north,
        sums=sums.swapaxes(1, 2).astype("f4", order="C"),
        counts=counts.swapaxes(1, 2).astype("f4", order="C"),
        unit=1.0,
        time_blocks=TIME_BLOCKS,
        floor=np.zeros(WINDOWS),
        extent=np.full(WINDOWS, 100.0),
        oblong=np.zeros((WINDOWS, 2)),
        serial=np.full(WINDOWS, np.nan),
        travel=np.zeros(WINDOWS),
        dates=1,
    )


@pytest.mark.parametrize("angle", [0.3, 2.0])
def test_scattered_lags_give_the_axis_and_an_honest_error(angle):
    found = regularity.estimate(scattered(angle, ratio=3))
    assert (found["status"] == Status.OK).all()
    np.testing.assert_allclose(found["angle"], angle, atol=0.05)
    assert np.median(found["h_across"]) == pytest.approx(0.5, abs=0.03)
    assert np.median(found["ratio"]) == pytest.approx(3, rel=0.15)
    assert 0.5 < np.std((found["angle"] - angle) / found["angle_se"]) < 1.5
    assert (found["p_value"] < 0.01).all()


def test_scattered_lags_with_no_axis_raise_few_alarms():
    assert (regularity.estimate(scattered(0, ratio=1))["p_value"] < 0.05).mean() < 0.15


def test_a_window_with_too_few_lags_says_so():
    variograms = scattered(1.0, ratio=3)
    variograms.east[0, 5:] = np.nan
    found = regularity.estimate(variograms)
    assert found["status"][0] == Status.TOO_FEW_CELLS
    assert np.isnan(found["angle"][0])
    assert np.isfinite(found["angle"][1:]).all()


def test_many_errors_at_once_are_widened_as_one_is():
    sizes = np.append(np.geomspace(2, 1e4, 200), np.nan)
    each = [inference.standard_error(np.ones(1), np.array([size]))[0] for size in sizes]
    np.testing.assert_allclose(inference.standard_error(np.ones(201), sizes), each, rtol=2e-7)
