"""How well a model predicts some observed cells from their coarser neighbours (Vecchia, 1988)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, inlined, kernel
from direg_geo.core.jit.alignment import aligned
from direg_geo.core.jit.lanes import load, store, zeros
from direg_geo.core.kriging import batched
from direg_geo.core.kriging.batched import LANES, VAGUE, entry
from direg_geo.core.kriging.vecchia.neighbours import Frames
from direg_geo.core.models import nested
from direg_geo.core.models.nested import COS, KINDS, PARTS, SIN, SIZE

_WIDTH = 24  # lanes that hold a derivative by each parameter, and then a value
_LAGS_A_TURN = 128

Row = tuple[NDArray, NDArray]


class ConditioningSets(NamedTuple):
    """Sets of points, of which the last is predicted from the others. Many pairs share a lag."""

    values: NDArray  # (set, point), which is NaN where a small set is padded
    pairs: NDArray  # (set, pair of the lower triangle): the number of its lag
    x: NDArray  # (lag,)
    y: NDArray

    @classmethod
    def of(cls, cells: NDArray, values: NDArray, frames: Frames) -> "ConditioningSets":
        """From flat cells (set, point). Sets in one frame should lie together."""
        frame, nx = frames.zone.ravel()[cells[:, -1]], frames.zone.shape[1]
        places = cells + cells // nx * nx  # in rows twice as long, a difference names a lag
        pairs = np.empty((len(cells), cells.shape[1] * (cells.shape[1] + 1) // 2), np.int32)
        lags = np.empty((pairs.size, 2), np.int32)
        count = _number_lags(places, frame, np.zeros(2 * frames.zone.size, np.int32), pairs, lags)
        down, right = np.divmod(lags[:count, 0] + nx, 2 * nx)
        turn = frames.matrices[lags[:count, 1]]
        x, y = (turn[:, k, 0] * (right - nx) + turn[:, k, 1] * down for k in (0, 1))
        return cls(values, pairs, x, y)


def vecchia_likelihood(model: NDArray, sets: ConditioningSets) -> tuple[float, NDArray, NDArray]:
    """Minus the log likelihood, :eq:`eq-vecchia`, with its gradient and Fisher information."""
    table, white = (
        aligned((len(sets.x), _WIDTH), float),
        aligned((*sets.values.shape, _WIDTH), float),
    )
    gradient, matrix = np.zeros(_WIDTH), batched.workspace(sets.values.shape[1])
    _tabulate(model, sets.x, sets.y, table)
    cost = _score(model, sets, table, matrix, gradient, white)
    rows = white.reshape(-1, _WIDTH)
    return cost, gradient[:SIZE], (rows.T @ rows)[:SIZE, :SIZE]


@kernel
def _number_lags(
    places: NDArray, frame: NDArray, known: NDArray, pairs: NDArray, lags: NDArray
) -> int:
    """Give each distinct lag in each frame a number. Returns how many there are."""
    count = earlier = 0
    for t in range(len(places)):
        if t and frame[t] != frame[t - 1]:
            earlier = count
        for i in range(places.shape[1]):
            for j in range(i + 1):
                lag = abs(places[t, i] - places[t, j])
                if known[lag] <= earlier:
                    lags[count, 0], lags[count, 1] = lag, frame[t]
                    count += 1
                    known[lag] = count
                pairs[t, i * (i + 1) // 2 + j] = known[lag] - 1
    return count


@kernel
def _score(
    model: NDArray,
    sets: ConditioningSets,
    table: NDArray,
    matrix: NDArray,
    gradient: NDArray,
    white: NDArray,
) -> float:
    """The cost. Adds to its `gradient`, and leaves in `white` a root of the information."""
    count, n = sets.values.shape
    inverse, weights, contrast = np.empty((n, LANES)), np.empty((n, LANES)), np.empty(n)
    nugget, least, cost = np.exp(model[-1]), nested.jitter(model), 0.0
    for first in range(0, count, LANES):
        for lane in range(LANES):
            t = min(first + lane, count - 1)
            for i in range(n):
                row, at = entry(n, i, 0) + np.uint64(lane), np.uint64(i * (i + 1) // 2)
                for j in range(np.uint64(i + 1)):
                    lag = np.uint32(sets.pairs[t, at + j])
                    matrix[row + j * np.uint64(LANES)] = table[lag, SIZE]
                noise = VAGUE if np.isnan(sets.values[t, i]) else nugget + least
                matrix[entry(n, i, i) + np.uint64(lane)] += noise
        batched.cholesky(matrix, n, least, inverse)
        batched.last_on_the_rest(matrix, n, inverse, weights)
        for t in range(first, min(first + LANES, count)):
            lane, moved, precision = t - first, white[t], inverse[n - 1, t - first]
            for i in range(n):
                contrast[i] = precision * (1 if i == n - 1 else -weights[i, lane])
            _derivatives_times(table, sets.pairs[t], contrast, moved)
            for i in range(n):
                value = sets.values[t, i]
                moved[i, SIZE - 1] = nugget * contrast[i]
                moved[i, SIZE] = 0 if np.isnan(value) else value
            _whiten(matrix, inverse, lane, moved)
            miss, slope = moved[n - 1, SIZE], _row(gradient, 0)
            cost += miss * miss / 2 - np.log(precision)
            for i in range(n - 1):
                slope = _plus(slope, _row(moved, i), -miss * moved[i, SIZE])
            last = _row(moved, n - 1)
            _put(gradient, 0, _plus(slope, last, (1 - miss * miss) / 2))
            _put(moved, n - 1, _plus(_nothing(moved), last, np.sqrt(0.5)))
    return cost


@borrowing
def _derivatives_times(table: NDArray, pairs: NDArray, vector: NDArray, out: NDArray) -> None:
    """Each derivative of a set's covariance matrix, times a vector."""
    for i in range(len(vector)):
        row, own = i * (i + 1) // 2, vector[i]
        total = _plus(_nothing(out), _row(table, pairs[row + i]), own)
        for k in range(i):
            slopes = _row(table, pairs[np.uint64(row + k)])
            total = _plus(total, slopes, vector[k])
            _put(out, k, _plus(_row(out, k), slopes, own))
        _put(out, i, total)


@borrowing
def _whiten(factor: NDArray, inverse: NDArray, lane: int, columns: NDArray) -> None:
    """Forward substitution with one lane's factor, in place."""
    n = len(columns)
    for i in range(n):
        total = _row(columns, i)
        for k in range(i):
            total = _plus(total, _row(columns, k), -factor[entry(n, i, k) + np.uint64(lane)])
        _put(columns, i, _plus(_nothing(columns), total, inverse[i, lane]))


# A row is held as two vectors, since the compiler takes apart one whose width is no power of two.
@inlined
def _row(array: NDArray, row: int) -> Row:
    return load(array, row * _WIDTH, 16), load(array, row * _WIDTH + 16, 8)


@inlined
def _nothing(like: NDArray) -> Row:
    return zeros(like, 16), zeros(like, 8)


@inlined
def _plus(total: Row, other: Row, times: float) -> Row:
    return total[0] + other[0] * times, total[1] + other[1] * times


@inlined
def _put(array: NDArray, row: int, values: Row) -> None:
    store(array, row * _WIDTH, values[0])
    store(array, row * _WIDTH + 16, values[1])


@kernel
def _tabulate(model: NDArray, x: NDArray, y: NDArray, table: NDArray) -> None:
    """For each lag, the covariance's derivative by each parameter but the nugget, and its value."""
    turned = np.zeros((_WIDTH, _LAGS_A_TURN))
    for first in range(0, len(x), _LAGS_A_TURN):
        stop = min(first + _LAGS_A_TURN, len(x))
        _with_slopes(model, x[first:stop], y[first:stop], turned[SIZE], turned)
        for i in range(stop - first):
            for j in range(_WIDTH):
                table[np.uint64(first + i), j] = turned[j, i]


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
