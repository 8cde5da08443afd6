import numpy as np
import pytest

from benchmarks import climate
from direg_geo.core.variogram.spikes import despike


@pytest.fixture
def stack():
    field = climate.Gaussian(climate.matern(1.5, 6), 32)
    return field.draw(np.random.default_rng(0), 3).astype("f4")


def despiked(values):
    copy = values.copy()
    despike(copy)
    return copy


@pytest.mark.parametrize("size", [30, -1e4, 1e30])
@pytest.mark.parametrize(("y", "x"), [(10, 20), (0, 0), (31, 7), (5, 31)])
def test_a_wild_cell_takes_the_mean_of_its_neighbours(stack, y, x, size):
    stack[1, y, x] = np.nan
    expected = np.nanmean(stack[1, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2])
    stack[1, y, x] = size
    mended = despiked(stack)
    assert np.argwhere(mended != stack).tolist() == [[1, y, x]]
    assert mended[1, y, x] == pytest.approx(expected, abs=1e-5)


def test_the_wildest_does_not_hide_a_lesser(stack):
    stack[0, 5, 5], stack[0, 20, 20] = 1e6, 50
    assert abs(despiked(stack)).max() < 5


def test_noise_fronts_ridges_and_gaps_are_left_alone(stack):
    front, ridge, gappy = stack.copy(), stack.copy(), stack.copy()
    front[..., 16:] += 100
    ridge[..., 16] += 100
    gappy[:, ::3, ::2] = np.nan
    noise = np.random.default_rng(1).standard_normal((20, 64, 64), "f4")
    for values in (stack, front, ridge, gappy, noise, stack * np.nan):
        np.testing.assert_array_equal(despiked(values), values)


def test_the_input_of_an_estimate_keeps_its_wild_cell(stack):
    stack[1, 10, 20] = 40
    before = stack.copy()
    assert climate.on_plane(stack).direg.angle().angle.notnull()
    np.testing.assert_array_equal(stack, before)
