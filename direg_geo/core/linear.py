"""Linear algebra on the tiny systems of one window, where a call to LAPACK would cost more.

Unsigned indices spare the test for negative ones, which would stop vectorisation.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, kernel
from direg_geo.core.jit.lanes import first, load, store, total, zeros

WIDTH = 12
"""A system to `eliminate` has rows of a multiple of this length, and fewer unknowns."""

_LANES = 8


@borrowing
def dot(a: NDArray, b: NDArray) -> float:
    """The inner product over the length of `a`."""
    product = 0.0
    for i in range(len(a)):
        product += a[i] * b[i]
    return product


@borrowing
def add_multiple(factor: float, source: NDArray, into: NDArray) -> None:
    """`into += factor * source`."""
    for i in range(len(into)):
        into[i] += factor * source[i]


@borrowing
def multiply(a: NDArray, b: NDArray, out: NDArray, symmetric: bool) -> None:
    """`a @ b.T` into `out`, over the columns of `b`.

    Eight sums are taken at once, which share their loads. At the edges some are taken twice.
    """
    rows, cols, n, width = len(a), len(b), b.shape[1], a.shape[1]
    for i in range(rows if n < _LANES else 0):
        for j in range(cols):
            out[i, j] = dot(b[j], a[i])
    for i in range(0, 0 if n < _LANES else rows, 2):
        i2 = min(i + 1, rows - 1)
        for j in range(0, i2 + 1 if symmetric else cols, 4):
            j2, j3, j4 = min(j + 1, cols - 1), min(j + 2, cols - 1), min(j + 3, cols - 1)
            s1 = s2 = s3 = s4 = t1 = t2 = t3 = t4 = zeros(a, _LANES)
            k, end = 0, (n - 1) % _LANES + 1  # the first step takes what whole ones would leave
            while k < n:
                s = first(load(a, i * width + k, _LANES), end - k)
                t = first(load(a, i2 * width + k, _LANES), end - k)
                b1, b2 = load(b, j * n + k, _LANES), load(b, j2 * n + k, _LANES)
                b3, b4 = load(b, j3 * n + k, _LANES), load(b, j4 * n + k, _LANES)
                s1, s2, s3, s4 = s1 + s * b1, s2 + s * b2, s3 + s * b3, s4 + s * b4
                t1, t2, t3, t4 = t1 + t * b1, t2 + t * b2, t3 + t * b3, t4 + t * b4
                k, end = end, end + _LANES
            for at, upper, lower in ((j, s1, t1), (j2, s2, t2), (j3, s3, t3), (j4, s4, t4)):
                out[np.uint64(i), np.uint64(at)] = total(upper)
                out[np.uint64(i2), np.uint64(at)] = total(lower)
    for i in range(rows if symmetric else 0):
        for j in range(i):
            out[j, i] = out[i, j]


@kernel
def products(a: NDArray, b: NDArray) -> NDArray:
    """`a @ b.T`, over the columns of `b`."""
    out = np.empty((len(a), len(b)))
    multiply(a, b, out, False)
    return out


@kernel
def gram(rows: NDArray) -> NDArray:
    """`rows @ rows.T`."""
    out = np.empty((len(rows), len(rows)))
    multiply(rows, rows, out, True)
    return out


@borrowing
def eliminate(system: NDArray, size: int) -> None:
    """Solve by Gauss and Jordan, in place. The first `size` columns are positive definite."""
    width = system.shape[1]
    for i in range(np.uint64(size)):
        scale = 1 / system[i, i]
        for start in range(width - WIDTH, -1, -WIDTH):  # the factors lie in the first columns
            pivot = load(system, np.int64(i) * width + start, WIDTH) * scale
            for j in range(np.uint64(size)):
                at = np.int64(j) * width + start
                store(system, at, load(system, at, WIDTH) - system[j, i] * pivot)
            store(system, np.int64(i) * width + start, pivot)


@kernel
def least_squares(normal: NDArray, terms: int) -> NDArray:
    """Coefficients from a Gram matrix whose last row is the data, with the first `terms` alone."""
    system, solution = np.zeros((terms, WIDTH)), np.zeros(len(normal) - 1)
    for i in range(terms):
        for j in range(terms):
            system[i, j] = normal[i, j]
        system[i, terms] = normal[-1, i]
    eliminate(system, terms)
    for i in range(terms):
        solution[i] = system[i, terms]
    return solution


@kernel
def inverse(normal: NDArray, size: int, count: int) -> NDArray:
    """`count` rows of the inverse of the first `size` of a Gram matrix, with a slight ridge."""
    system = np.zeros((size, WIDTH if size + count <= WIDTH else 2 * WIDTH))
    for i in range(size):
        for j in range(size):
            system[i, j] = normal[i, j]
        system[i, i] += 1e-10 * normal[i, i] + 1e-14
    for i in range(count):
        system[i, size + i] = 1
    eliminate(system, size)
    out = np.empty((count, size))
    for i in range(count):
        for j in range(size):
            out[i, j] = system[j, size + i]
    return out


@kernel
def pseudo_inverse(rows: NDArray, count: int) -> NDArray:
    """How each of the first `count` least-squares coefficients answers to the data."""
    mixture, out = inverse(gram(rows), len(rows), count), np.zeros((count, rows.shape[1]))
    for i in range(count):
        for j in range(len(rows)):
            add_multiple(mixture[i, j], rows[j], out[i])
    return out
