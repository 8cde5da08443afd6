"""The small linear algebra of a fit, against NumPy's."""

import numpy as np
import pytest

from direg_geo.core import linear
from direg_geo.core.fit.linearise import hold, linearise, project


@pytest.mark.parametrize(("size", "n"), [(1, 3), (2, 8), (3, 9), (4, 17), (7, 62), (10, 31)])
def test_products_and_solutions(size, n):
    rng = np.random.default_rng(0)
    rows, others = rng.normal(size=(size + 1, n)), rng.normal(size=(5, n - 1))
    np.testing.assert_allclose(linear.gram(rows), rows @ rows.T)
    np.testing.assert_allclose(linear.products(rows, others), rows[:, :-1] @ others.T)
    response = np.linalg.pinv(rows[:-1].T)
    np.testing.assert_allclose(linear.least_squares(rows @ rows.T, size), response @ rows[-1])
    for count in {1, size}:
        found = linear.pseudo_inverse(rows[:-1], count)
        np.testing.assert_allclose(found, response[:count], atol=1e-8)


@pytest.mark.parametrize("held", [[], [1, 3]])
def test_the_covariance_is_that_of_the_blocks_and_of_the_misfit(held):
    rng = np.random.default_rng(1)
    rows, weight, influence = rng.normal(size=(6, 22)), rng.random(20), rng.normal(0, 0.1, (7, 20))
    projection, covariance = project(rows, weight, influence), np.empty((5, 5))
    for parameter in held:
        hold(projection, parameter)
    misfit = linearise(projection, 2.0, covariance, 40.0)
    rows[held] = 0
    response, weighted = np.linalg.pinv(rows[:-1].T)[:, :20], (influence * weight).T
    moves = response @ weighted
    unexplained = (weighted * (weighted - rows[:-1, :20].T @ moves)).sum()
    assert misfit**2 == pytest.approx((rows[-1, :20] ** 2).sum() - 3 * unexplained)
    expected = moves @ moves.T + misfit**2 / 40 * response @ response.T
    np.testing.assert_allclose(covariance, expected, atol=1e-9)
