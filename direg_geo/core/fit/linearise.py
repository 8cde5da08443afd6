"""The covariance of the parameters by the linearised jackknife (Efron, 1982)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit import tuning
from direg_geo.core.fit.records import WindowFit
from direg_geo.core.linear import dot, gram, inverse, products


class Projection(NamedTuple):
    """All that the errors need of a model's derivatives, and of the blocks' weighted influence."""

    normal: NDArray  # the Gram matrix of the derivatives and the residuals
    of_lags: NDArray  # the same without the penalties
    scores: NDArray  # (block, parameter): the products of the influence with the derivatives
    squares: float  # of all the influence


@kernel
def parameter_covariance(
    solution: WindowFit, variance_ratio: float, steady: float, covariance: NDArray
) -> float:
    """As `linearise`, but a nuisance that rests on its bound is mostly taken to stay there."""
    projection = project(solution.rows, solution.weight, solution.jackknife_influence)
    terms = solution.misfit_terms / max(1 - steady, 1e-9)
    misfit = linearise(projection, variance_ratio, covariance, terms)
    size, any_held = len(covariance), False
    for j in range(size):
        if solution.on_bound[j]:
            hold(projection, j)
            any_held = True
    if any_held:
        held = np.empty((size, size))
        linearise(projection, variance_ratio, held, terms)
        for j in range(size):
            for k in range(size):
                covariance[j, k] += tuning.STAYS_ON_BOUND * (held[j, k] - covariance[j, k])
    return misfit


@kernel
def project(rows: NDArray, weight: NDArray, influence: NDArray) -> Projection:
    """`rows` are the weighted derivatives and residuals that a model gives at its fit."""
    n, weighted = len(weight), np.empty(influence.shape)
    squares = 0.0
    for g in range(len(influence)):
        for i in range(n):
            weighted[g, i] = influence[g, i] * weight[i]
        squares += dot(weighted[g], weighted[g])
    normal, of_lags = gram(rows), np.empty((len(rows), len(rows)))
    scores, turned = products(rows[:-1], weighted), np.empty((len(influence), len(rows) - 1))
    for j in range(len(rows)):
        for k in range(len(rows)):
            of_lags[j, k] = normal[j, k]
            for i in range(n, rows.shape[1]):
                of_lags[j, k] -= rows[j, i] * rows[k, i]
        for g in range(len(influence) if j < len(scores) else 0):
            turned[g, j] = scores[j, g]
    return Projection(normal=normal, of_lags=of_lags, scores=turned, squares=squares)


@kernel
def hold(projection: Projection, parameter: int) -> None:
    """Take a parameter to be fixed."""
    for matrix in (projection.normal, projection.of_lags):
        for j in range(len(matrix)):
            matrix[j, parameter] = matrix[parameter, j] = 0
    for g in range(len(projection.scores)):
        projection.scores[g, parameter] = 0


@kernel
def linearise(
    projection: Projection, variance_ratio: float, covariance: NDArray, terms: float
) -> float:
    """Fill in the sandwich covariance, :eq:`eq-covariance`; return the misfit, :eq:`eq-misfit`.

    Terrain that all replicates share has a ragged variogram, which is no misfit as far as the
    between-block `variance_ratio` goes. The misfit weighs as so many independent `terms`.
    """
    size, scores = len(covariance), projection.scores
    response = inverse(projection.normal, size, size)
    influence, unexplained = products(response, scores), projection.squares
    for j in range(size):
        for g in range(len(scores)):
            unexplained -= influence[j, g] * scores[g, j]
    by_chance = tuning.RESIDUAL_BY_CHANCE * variance_ratio * unexplained
    excess = max(projection.of_lags[size, size] - by_chance, 0.0)
    of_blocks = gram(influence)
    half = np.empty((size, size))
    for j in range(size):
        for k in range(size):
            half[j, k] = dot(response[j], projection.of_lags[k])
    of_misfit = products(half, response)
    for j in range(size):
        for k in range(j + 1):
            covariance[j, k] = covariance[k, j] = of_blocks[j, k] + excess * of_misfit[j, k] / terms
    return np.sqrt(excess)
