"""Linear algebra on the tiny systems of one window, where a call to LAPACK would cost more."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel


@kernel
def dot(a: NDArray, b: NDArray) -> float:
    """The inner product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def gram(rows: NDArray) -> NDArray:
    """`rows @ rows.T`."""
    out = np.empty((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0.0
            for k in range(rows.shape[1]):
                total += rows[i, k] * rows[j, k]
            out[i, j] = out[j, i] = total
    return out


@kernel
def solve_positive(matrix: NDArray, right: NDArray) -> None:
    """Solve a positive definite system as long as `right`, into `right`, spoiling `matrix`."""
    n = len(right)
    for i in range(n):
        for j in range(i + 1, n):
            factor = matrix[i, j] / matrix[i, i]
            for k in range(j, n):
                matrix[j, k] -= factor * matrix[i, k]
            right[j] -= factor * right[i]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            right[i] -= matrix[i, j] * right[j]
        right[i] /= matrix[i, i]


@kernel
def pseudo_inverse(rows: NDArray) -> NDArray:
    """`inverse(rows @ rows.T) @ rows`: how each least-squares coefficient answers to the data."""
    matrix, out = gram(rows), rows.copy()
    for i in range(len(rows)):
        matrix[i, i] += 1e-10 * matrix[i, i] + 1e-14
    for i in range(len(rows)):
        for j in range(len(rows)):
            if j != i:
                factor = matrix[j, i] / matrix[i, i]
                for k in range(len(rows)):
                    matrix[j, k] -= factor * matrix[i, k]
                for k in range(rows.shape[1]):
                    out[j, k] -= factor * out[i, k]
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            out[i, k] /= matrix[i, i]
    return out
