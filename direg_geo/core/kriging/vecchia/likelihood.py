"""How well a model predicts some observed cells from their coarser neighbours (Vecchia, 1988)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.models import nested
from direg_geo.core.models.nested import COS, KINDS, PARTS, SIN, SIZE


class ConditioningSets(NamedTuple):
    """Each row is some points, of which the last is predicted from the others."""

    x: NDArray
    y: NDArray
    values: NDArray
    sizes: NDArray


@kernel
def vecchia_likelihood(
    model: NDArray, sets: ConditioningSets, gradient: NDArray, information: NDArray
) -> float:
    """Minus the log likelihood, :eq:`eq-vecchia`. Adds to its gradient and Fisher information."""
    most = sets.x.shape[1]
    room = most * (most + 1) // 2
    dx, dy, packed = np.empty(room), np.empty(room), np.empty(room)
    slopes, contrast = np.empty((SIZE - 1, room)), np.empty(most)
    moved, white = np.empty((most, SIZE + 1)), np.empty(SIZE + 1)
    nugget, least, cost = np.exp(model[-1]), nested.jitter(model), 0.0
    for t in range(len(sets.sizes)):
        n = sets.sizes[t]
        pairs = nested.differences(sets.x[t], sets.y[t], n, dx, dy)
        _with_slopes(model, dx[:pairs], dy[:pairs], packed, slopes)
        for i in range(n):
            packed[i * (i + 3) // 2] += nugget + least
        nested.cholesky(packed, n, least)
        nested.kriging_from_factor(packed, n, contrast)
        for i in range(n - 1):
            contrast[i] = -contrast[i]
        contrast[n - 1] = 1
        # Each derivative of the covariance times the contrast, and last the data; then whitened.
        for j in range(SIZE - 1):
            _multiply(slopes[j], contrast, n, dx)
            for i in range(n):
                moved[i, j] = dx[i]
        for i in range(n):
            moved[i, SIZE - 1], moved[i, SIZE] = nugget * contrast[i], sets.values[t, i]
        for i in range(n):
            row = i * (i + 1) // 2
            for j in range(SIZE + 1):
                white[j] = moved[i, j]
            for k in range(i):
                for j in range(SIZE + 1):
                    white[j] -= packed[row + k] * moved[k, j]
            for j in range(SIZE + 1):
                moved[i, j] = white[j] / packed[row + i]
        error, miss = packed[pairs - 1], moved[n - 1, SIZE]
        cost += np.log(error) + miss * miss / 2
        for i in range(n):
            last = i == n - 1
            pull = (1 - miss * miss) / 2 if last else -miss * moved[i, SIZE]
            for j in range(SIZE):
                gradient[j] += pull * moved[i, j] / error
                each = moved[i, j] * (0.5 if last else 1.0) / (error * error)
                for k in range(SIZE):
                    information[j, k] += each * moved[i, k]
    return cost


@kernel
def _with_slopes(model: NDArray, x: NDArray, y: NDArray, total: NDArray, slopes: NDArray) -> None:
    """As `nested.covariances`, with the derivative by each parameter but the nugget."""
    for i in range(len(x)):
        total[i] = 0
    for part in range(PARTS):
        xx, xy, yy = nested.quadratic_form(model, part)
        variance, a, b = np.exp(model[4 * part]), KINDS[part, 0], KINDS[part, 1]
        gaussian, shrink = KINDS[part, 2] == 2, np.exp(-2 * model[4 * part + 1])
        cos, sin = model[4 * part + COS], model[4 * part + SIN]
        root = np.sqrt(1 + cos * cos + sin * sin)
        own, by_length = slopes[4 * part], slopes[4 * part + 1]
        by_cos, by_sin = slopes[4 * part + COS], slopes[4 * part + SIN]
        for i in range(len(x)):
            q = xx * x[i] * x[i] + xy * x[i] * y[i] + yy * y[i] * y[i]
            value, slope = nested.correlation(q, a, b, gaussian)
            own[i], by_length[i] = variance * value, -variance * slope
        for i in range(len(x)):
            total[i] += own[i]
        for i in range(len(x)):
            xs, ys, both = x[i] * x[i], y[i] * y[i], x[i] * y[i]
            by_q = -by_length[i] * shrink / (2 * (xx * xs + xy * both + yy * ys) + 1e-300)
            by_cos[i] = by_q * (cos / root * (xs + ys) - xs + ys)
            by_sin[i] = by_q * (sin / root * (xs + ys) - 2 * both)


@kernel
def _multiply(packed: NDArray, vector: NDArray, n: int, out: NDArray) -> None:
    """A symmetric matrix, packed, times a vector."""
    for i in range(n):
        row, total, own = np.uint64(i * (i + 1) // 2), 0.0, vector[i]
        for k in range(np.uint64(i)):
            total += packed[row + k] * vector[k]
            out[k] += packed[row + k] * own
        out[i] = total + packed[row + np.uint64(i)] * own
