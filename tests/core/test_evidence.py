"""The count of independent evidence, and the test of the second harmonic."""

import numpy as np
import pytest

from benchmarks import climate
from direg_geo.core.fit.harmonic import Harmonic
from direg_geo.core.fit.independence import radial_curve, share_in_space, share_in_time
from direg_geo.core.models.ellipse import polar

TIME_BLOCKS, LAGS = 16, 40


def drawn_share(correlation, rng):
    influence = climate.persistent(rng.standard_normal((TIME_BLOCKS, LAGS)), correlation)
    return share_in_time(
        influence, np.full(TIME_BLOCKS, 1 / TIME_BLOCKS), rng.standard_normal((4, LAGS)), 0.0, 0.0
    )


@pytest.mark.parametrize("correlation", [0, 0.4, 0.7])
def test_the_share_in_time_is_a_little_under_that_of_an_autoregression(correlation):
    rng, steps = np.random.default_rng(0), np.arange(TIME_BLOCKS)
    worth = 1 / np.mean(correlation ** abs(steps - steps[:, None]))
    found = np.mean([drawn_share(correlation, rng) for _ in range(50)])
    assert 0.5 < found / ((worth - 1) / (TIME_BLOCKS - 1)) <= 1.05


def test_two_time_blocks_are_not_taken_to_be_independent():
    rng = np.random.default_rng(0)
    influence = rng.standard_normal((2, LAGS))
    assert share_in_time(influence, np.full(2, 0.5), np.ones((4, LAGS)), 0.0, 0.0) < 0.1


def share(smoothness, extent, width=1.0, ratio=1, angle=0):
    lags = np.array([(x * width, y) for y in range(6) for x in range(-5, 6) if y or x > 0])
    east, north = lags.T.copy()
    variogram = 1 - climate.matern(smoothness, 10, ratio, angle)(east, north)
    curve = radial_curve(polar(east, north), variogram)
    return share_in_space(curve, 1.5, extent, 16)


@pytest.mark.parametrize("width", [1.0, 0.85, 0.55])
@pytest.mark.parametrize("angle", [0, np.pi / 4, np.pi / 2])
def test_an_axis_is_not_taken_for_a_longer_reach(angle, width):
    assert 0.25 < share(1.5, 16.0, width, 3, angle) / share(1.5, 16.0, width) < 1.5


def test_blocks_share_more_on_a_smoother_field_and_in_a_smaller_window():
    assert 1 >= share(0.5, 16.0) > share(1.5, 16.0) > share(2.5, 16.0) > 0
    assert share(2.5, 128.0) > 2 * share(2.5, 16.0)
    assert share(0.5, 128.0) > 0.9


def harmonic(vector, of_cells=(0, 0)):
    return Harmonic(np.array([vector], float), 1e-4 * np.eye(2)[None], np.array([of_cells], float))


@pytest.mark.parametrize("blocks", [4, 16])
def test_the_harmonic_has_uniform_p_values_without_an_axis(blocks):
    each = np.random.default_rng(0).standard_normal((4000, blocks, 2)) @ [[1, 0.5], [0, 2]]
    mean = each.mean(axis=1)
    spread = each - mean[:, None]
    covariance = np.einsum("wgi,wgj->wij", spread, spread) / (blocks * (blocks - 1))
    p = Harmonic(mean, covariance, 0 * mean).p_value(np.full(len(mean), blocks))
    assert np.quantile(p, [0.05, 0.5]) == pytest.approx([0.05, 0.5], rel=0.2)


def test_the_harmonic_excuses_only_what_cell_means_could_cause():
    blocks, cells = np.array([16.0]), (0.1, 0)
    assert harmonic((0.2, 0)).p_value(blocks) < 1e-6
    assert harmonic((0.2, 0), cells).p_value(blocks) == pytest.approx(1)
    for beyond in ((0.4, 0), (-0.2, 0), (0, 0.2)):
        assert harmonic(beyond, cells).p_value(blocks) < 1e-6


def test_the_least_turn_allows_for_the_harmonic_s_own_error():
    def turn(size, angle):
        return harmonic((size, 0)).least_turn(np.array([angle]), np.array([16.0])).item()

    assert turn(1, 0.5) == turn(1, -0.5) == pytest.approx(0.49, abs=0.005)
    assert turn(1, np.pi - 0.005) == 0
    assert turn(0.01, 1.5) == 0
