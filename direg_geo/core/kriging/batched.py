"""Cholesky's method on eight small symmetric matrices at once, one in each lane of a vector.

A batch of order n is flat, and entry (i, j) of its lower triangle begins at `entry(n, i, j)`.
A smaller matrix is padded with rows whose diagonal is `VAGUE`, which then affect nothing.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, inlined
from direg_geo.core.jit.alignment import aligned
from direg_geo.core.jit.lanes import load, store, zeros

LANES = 8
VAGUE = 1e100
_ROWS = 4  # factorised together, so that the processor has four independent sums to work on


def workspace(order: int) -> NDArray:
    """Room for a batch of up to this order."""
    room = aligned(((order + _ROWS) * (order + 1) * LANES,), float)
    room[:] = 0
    return room


@inlined
def entry(n: int, i: int, j: int) -> int:
    return np.uint64((i * (n | 1) + j) * LANES)  # type: ignore[return-value]


@borrowing
def cholesky(matrix: NDArray, n: int, least: float, inverse: NDArray) -> None:
    """The factors, in place. `inverse` (row, lane) gets one over their diagonals.

    No pivot is taken to be below `least`.
    """
    for i in range(0, n, _ROWS):
        for j in range(min(i + _ROWS, n)):
            a, b = load(matrix, entry(n, i, j), LANES), load(matrix, entry(n, i + 1, j), LANES)
            c, d = load(matrix, entry(n, i + 2, j), LANES), load(matrix, entry(n, i + 3, j), LANES)
            for k in range(j):
                other = load(matrix, entry(n, j, k), LANES)
                a -= other * load(matrix, entry(n, i, k), LANES)
                b -= other * load(matrix, entry(n, i + 1, k), LANES)
                c -= other * load(matrix, entry(n, i + 2, k), LANES)
                d -= other * load(matrix, entry(n, i + 3, k), LANES)
            if j >= i:
                pivot = a if j == i else b if j == i + 1 else c if j == i + 2 else d
                store(inverse, j * LANES, pivot)
                for lane in range(LANES):
                    inverse[j, lane] = 1 / np.sqrt(max(inverse[j, lane], least))
            scale = load(inverse, j * LANES, LANES)
            # Rows beyond the matrix, or above its diagonal, hold nothing, and must not grow.
            none = zeros(matrix, LANES)
            store(matrix, entry(n, i, j), a * scale if j <= i else none)
            store(matrix, entry(n, i + 1, j), b * scale if j <= i + 1 < n else none)
            store(matrix, entry(n, i + 2, j), c * scale if j <= i + 2 < n else none)
            store(matrix, entry(n, i + 3, j), d * scale if i + 3 < n else none)


@borrowing
def last_on_the_rest(factor: NDArray, n: int, inverse: NDArray, weights: NDArray) -> None:
    """The `weights` (row, lane) that best predict the last variable, in :eq:`eq-kriging`."""
    for j in range(n - 1):
        store(weights, j * LANES, load(factor, entry(n, n - 1, j), LANES))
    for j in range(n - 2, -1, -1):
        weight = load(weights, j * LANES, LANES) * load(inverse, j * LANES, LANES)
        store(weights, j * LANES, weight)
        for k in range(j):
            rest = load(weights, k * LANES, LANES) - weight * load(factor, entry(n, j, k), LANES)
            store(weights, k * LANES, rest)


@borrowing
def multiply(matrix: NDArray, n: int, first: int, vector: NDArray, out: NDArray) -> None:
    """The rows and columns from `first` on, times those of a `vector` (row, lane)."""
    for i in range(first, n):
        own = load(vector, i * LANES, LANES)
        total = own * load(matrix, entry(n, i, i), LANES)
        for k in range(first, i):
            value = load(matrix, entry(n, i, k), LANES)
            total += value * load(vector, k * LANES, LANES)
            store(out, k * LANES, load(out, k * LANES, LANES) + value * own)
        store(out, i * LANES, total)


@borrowing
def invert(factor: NDArray, n: int, inverse: NDArray, column: NDArray, product: NDArray) -> None:
    """From factors to the inverses of their matrices, in place, by Takahashi's recurrence."""
    for j in range(n - 1, -1, -1):
        scale = load(inverse, j * LANES, LANES)
        for i in range(j + 1, n):
            below = load(factor, entry(n, i, j), LANES)
            store(column, i * LANES, zeros(factor, LANES) - scale * below)
        multiply(factor, n, j + 1, column, product)
        diagonal = scale * scale
        for i in range(j + 1, n):
            value = load(product, i * LANES, LANES)
            diagonal += value * load(column, i * LANES, LANES)
            store(factor, entry(n, i, j), value)
        store(factor, entry(n, j, j), diagonal)
