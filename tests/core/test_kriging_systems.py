"""The batched and tabled kriging kernels, against dense linear algebra."""

import numpy as np
import pytest

from direg_geo.core.kriging import patterns
from direg_geo.core.kriging.vecchia.likelihood import ConditioningSets, vecchia_likelihood
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.kriging.vecchia.weights import SequentialKriging
from direg_geo.core.models import nested

SHAPE = (21, 30)
MODEL = np.random.default_rng(0).normal(0, 0.4, nested.SIZE) + np.r_[[0, 1, 0, 0] * 5, -2]
FRAMES = Frames(
    np.array([np.eye(2), [[0.7, 0.3], [-0.1, 1.4]]]),
    (np.indices(SHAPE)[1] > 13).astype(np.int32),
)


def dense(model, cells):
    """The covariance matrix of flat cells, in the frame of the last."""
    x, y = FRAMES.matrices[FRAMES.zone.ravel()[cells[-1]]] @ np.divmod(cells, SHAPE[1])[::-1]
    out = np.empty(len(cells) ** 2)
    nested.covariances(model, np.subtract.outer(x, x).ravel(), np.subtract.outer(y, y).ravel(), out)
    return out.reshape(len(cells), -1)


@pytest.mark.parametrize("expected_cells", [1, 8, 10_000], ids=["no table", "small", "whole"])
def test_weights_solve_each_kriging_system(expected_cells):
    seen = np.random.default_rng(1).random(SHAPE) < 0.4
    found = SequentialKriging(MODEL, FRAMES, expected_cells).weights(seen, ~seen)
    assert sorted(found.cells) == np.flatnonzero(~seen).tolist()
    for cell, start, stop, spread in zip(*found[:3], found.spread, strict=True):
        others = found.neighbours[start:stop]
        matrix = dense(MODEL, np.append(others, cell))
        noise = np.diag(np.exp(MODEL[-1]) * seen.ravel()[others])
        weights = np.linalg.solve(matrix[:-1, :-1] + noise, matrix[-1, :-1])
        np.testing.assert_allclose(found.values[start:stop], weights, atol=1e-6)
        assert spread**2 == pytest.approx(matrix[-1, -1] - weights @ matrix[-1, :-1], rel=1e-6)


def test_the_likelihood_and_its_gradient_are_those_of_the_dense_model():
    rng = np.random.default_rng(2)
    cells = np.array([rng.choice(np.prod(SHAPE), 10, replace=False) for _ in range(13)], np.int32)
    values = rng.normal(size=cells.shape)
    values[::3, 4:7] = np.nan

    def cost(model):
        total = 0
        for own, data in zip(cells, values, strict=True):
            real = np.isfinite(data)
            root = np.linalg.cholesky(
                dense(model, own[real]) + np.exp(model[-1]) * np.eye(sum(real))
            )
            total += np.log(root[-1, -1]) + np.linalg.solve(root, data[real])[-1] ** 2 / 2
        return total

    sets = ConditioningSets.of(cells, values, FRAMES)
    found, gradient, information = vecchia_likelihood(MODEL, sets)
    slopes = [(cost(MODEL + h) - cost(MODEL - h)) / 2e-5 for h in 1e-5 * np.eye(nested.SIZE)]
    assert found == pytest.approx(cost(MODEL))
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)
    # Scaling every variance together is worth one half for each set.
    together = np.arange(nested.SIZE) % 4 == nested.VARIANCE
    assert together @ information @ together == pytest.approx(len(cells) / 2)


def test_the_e_step_gives_conditional_means_and_covariances():
    rng = np.random.default_rng(3)
    root, known = rng.normal(size=(11, 30)), rng.random((19, 11)) < rng.random((19, 1))
    precision, values = root @ root.T, np.where(known, rng.normal(size=known.shape), 0)
    means, total = values.copy(), np.zeros((11, 11))
    for row, gaps in zip(means, ~known, strict=True):
        covariance = np.linalg.inv(precision[np.ix_(gaps, gaps)])
        row[gaps] = -covariance @ (precision @ row)[gaps]
        total[np.ix_(gaps, gaps)] += covariance
    np.testing.assert_allclose(patterns._given_the_rest(precision, known, values)[0], total)
    np.testing.assert_allclose(values, means)
