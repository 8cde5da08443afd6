"""How far a fit would move without one group of its data, with no refit."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit.linear import dot, pseudo_inverse
from direg_geo.core.fit.measure import Measured

# Misfit is smooth from lag to lag, so it weighs as fewer independent residuals than there are.
_MISFIT_TERMS = 40.0  # set by the coverage in `benchmarks.calibration`
_CHANCE = 1.5  # by chance alone, the squared residuals often reach this multiple of their mean


@kernel
def linearise(rows: NDArray, weight: NDArray, shifts: NDArray, covariance: NDArray) -> float:
    """Fill in the covariance of the parameters, which misfit widens, and return the misfit.

    `rows` are the weighted derivatives and residuals that a model gives at its fit.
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
    excess = max(dot(rows[size, :n], rows[size]) - _CHANCE * explained, 0.0)
    for j in range(size):
        for k in range(j + 1):
            of_misfit = excess * dot(response[j, :n], response[k]) / _MISFIT_TERMS
            covariance[j, k] = covariance[k, j] = dot(moves[j], moves[k]) + of_misfit
    return np.sqrt(excess)


@kernel
def hotelling(measured: Measured, weight: NDArray, floor: float, focus: float, terms: int) -> float:
    """T² for the second harmonic of the log change, which is zero where no axis is preferred.

    A polynomial of so many `terms` in log distance takes up the isotropic part, so the test
    rests on no model and holds on oblong cells. `floor` is the harmonic that the lags' geometry
    could cause alone, and the lags are weighted by a further distance^−focus.
    """
    n = len(weight)
    rows, focused = np.empty((2 + terms, n)), np.empty(n)
    for i in range(n):
        east, north = measured.east[i], measured.north[i]
        rr = east * east + north * north
        focused[i] = weight[i] * rr ** (-focus / 2)
        rows[0, i] = focused[i] * (east * east - north * north) / rr
        rows[1, i] = focused[i] * 2 * east * north / rr
        rows[2, i] = focused[i]
        for j in range(3, len(rows)):
            rows[j, i] = rows[j - 1, i] * (np.log(rr) / 2 - 1)  # centred, for the conditioning
    response = pseudo_inverse(rows)
    a = b = 0.0
    for i in range(n):
        response[0, i] *= focused[i]
        response[1, i] *= focused[i]
        log_change = np.log(measured.change[i] / measured.change[0])
        a, b = a + response[0, i] * log_change, b + response[1, i] * log_change
    aa, ab, bb = floor**2, 0.0, floor**2
    for g in range(len(measured.shifts)):
        da, db = dot(measured.shifts[g], response[0]), dot(measured.shifts[g], response[1])
        aa, ab, bb = aa + da * da, ab + da * db, bb + db * db
    return (a * a * bb - 2 * a * b * ab + b * b * aa) / (aa * bb - ab * ab)
