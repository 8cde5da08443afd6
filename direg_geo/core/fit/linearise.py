"""How far each group of its data moves a fit, with no refit."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit.linear import dot, pseudo_inverse

# Misfit is smooth from lag to lag, so it weighs as fewer independent residuals than there are.
MISFIT_TERMS = 40.0  # set by the coverage in `benchmarks.calibration`
_CHANCE = 1.5  # by chance alone, the squared residuals often reach this multiple of their mean


@kernel
def linearise(
    rows: NDArray,
    weight: NDArray,
    shifts: NDArray,
    patchiness: float,
    covariance: NDArray,
    terms: float = MISFIT_TERMS,
) -> float:
    """Fill in the covariance of the parameters, which misfit widens, and return the misfit.

    `rows` are the weighted derivatives and residuals that a model gives at its fit. Terrain that
    all replicates share has a ragged variogram, which is no misfit as far as `patchiness` goes.
    The misfit weighs as so many independent `terms`.
    """
    size, n = len(covariance), len(weight)
    response = pseudo_inverse(rows[:size])
    moves, shift = np.empty((size, len(shifts))), np.empty(n)
    explained = 0.0
    for g in range(len(shifts)):
        for i in range(n):
            shift[i] = shifts[g, i] * weight[i]
        explained += dot(shift, shift)
        for j in range(size):
            moves[j, g] = dot(shift, response[j])
            explained -= moves[j, g] * dot(shift, rows[j])
    excess = max(dot(rows[size, :n], rows[size]) - _CHANCE * patchiness * explained, 0.0)
    for j in range(size):
        for k in range(j + 1):
            of_misfit = excess * dot(response[j, :n], response[k]) / terms
            covariance[j, k] = covariance[k, j] = dot(moves[j], moves[k]) + of_misfit
    return np.sqrt(excess)
