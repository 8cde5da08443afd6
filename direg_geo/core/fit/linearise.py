"""How far each group of its data moves a fit, with no refit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.linear import dot, gram, inverse, products

# Misfit is smooth from lag to lag, so it weighs as fewer independent residuals than there are.
MISFIT_TERMS = 40.0  # set by the coverage in `benchmarks.calibration`
_CHANCE = 1.5  # by chance alone, the squared residuals often reach this multiple of their mean


class Projection(NamedTuple):
    """All that the errors need of a model's derivatives, and of the groups' weighted shifts."""

    normal: NDArray  # the Gram matrix of the derivatives and the residuals
    of_lags: NDArray  # the same without the penalties
    pulls: NDArray  # (group, parameter): the products of the shifts with the derivatives
    squares: float  # of all the shifts


@kernel
def project(rows: NDArray, weight: NDArray, shifts: NDArray) -> Projection:
    """`rows` are the weighted derivatives and residuals that a model gives at its fit."""
    n, weighted = len(weight), np.empty(shifts.shape)
    squares = 0.0
    for g in range(len(shifts)):
        for i in range(n):
            weighted[g, i] = shifts[g, i] * weight[i]
        squares += dot(weighted[g], weighted[g])
    normal, of_lags = gram(rows), np.empty((len(rows), len(rows)))
    pulls, turned = products(rows[:-1], weighted), np.empty((len(shifts), len(rows) - 1))
    for j in range(len(rows)):
        for k in range(len(rows)):
            of_lags[j, k] = normal[j, k]
            for i in range(n, rows.shape[1]):
                of_lags[j, k] -= rows[j, i] * rows[k, i]
        for g in range(len(shifts) if j < len(pulls) else 0):
            turned[g, j] = pulls[j, g]
    return Projection(normal, of_lags, turned, squares)


@kernel
def hold(projection: Projection, parameter: int) -> None:
    """Take a parameter to be fixed."""
    for matrix in (projection.normal, projection.of_lags):
        for j in range(len(matrix)):
            matrix[j, parameter] = matrix[parameter, j] = 0
    for g in range(len(projection.pulls)):
        projection.pulls[g, parameter] = 0


@kernel
def linearise(
    projection: Projection, patchiness: float, covariance: NDArray, terms: float
) -> float:
    """Fill in the covariance of the parameters, which misfit widens, and return the misfit.

    Terrain that all replicates share has a ragged variogram, which is no misfit as far as
    `patchiness` goes. The misfit weighs as so many independent `terms`.
    """
    size, pulls = len(covariance), projection.pulls
    response = inverse(projection.normal, size, size)
    moves, explained = products(response, pulls), projection.squares
    for j in range(size):
        for g in range(len(pulls)):
            explained -= moves[j, g] * pulls[g, j]
    excess = max(projection.of_lags[size, size] - _CHANCE * patchiness * explained, 0.0)
    of_groups = gram(moves)
    half = np.empty((size, size))
    for j in range(size):
        for k in range(size):
            half[j, k] = dot(response[j], projection.of_lags[k])
    of_misfit = products(half, response)
    for j in range(size):
        for k in range(j + 1):
            covariance[j, k] = covariance[k, j] = of_groups[j, k] + excess * of_misfit[j, k] / terms
    return np.sqrt(excess)
