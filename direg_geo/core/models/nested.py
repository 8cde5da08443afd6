"""The nested model: a nugget and five structures, each with its variance, length and ellipse.

With s the lag in lengths of a structure's ellipse (:eq:`eq-nested-model`)::

    covariance = nugget·[lag = 0] + Σ variance·((1 + a·s + b·s²)·exp(−s^power) + 0.05)

These are Matérn and Gaussian covariances (Stein, 1999). A model is one vector: for each structure
the logarithms of its variance and length and its shape, and last the logarithm of the nugget.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import inlined, kernel
from direg_geo.core.elementary import exp
from direg_geo.core.models.ellipse import squared_distance

# A part is (1 + a·s + b·s²)·exp(−s^power) at s lengths.
KINDS = np.array(
    [
        [1, 0, 1],  # Matérn 3/2, for the blur of a sensor or of gridding
        [0, 0, 1],  # exponential
        [1, 1 / 3, 1],  # Matérn 5/2
        [0, 0, 2],  # Gaussian
        [1, 0, 1],  # Matérn 3/2 again, for what is as broad as the field
    ]
)
PARTS = len(KINDS)
VARIANCE, LENGTH, COS, SIN = range(4)
SIZE = 4 * PARTS + 1
_OFFSET = 0.05  # of each part, at any distance: the mean that was taken away is not the true one
_JITTER = 1e-11  # of the sill, on the diagonal: a very smooth field is singular to rounding


@inlined
def correlation(q: float, a: float, b: float, gaussian: bool) -> tuple[float, float]:
    """A part at a squared distance in lengths, and its derivative by the log of the distance."""
    s = np.sqrt(q)
    fall, poly = exp(-q if gaussian else -s), 1 + a * s + b * q
    return poly * fall + _OFFSET, (a * s + 2 * b * q - poly * (2 * q if gaussian else s)) * fall


@inlined
def quadratic_form(model: NDArray, part: int) -> tuple[float, float, float]:
    """What x², x·y and y² are multiplied by in a part's squared distance."""
    xx, xy, yy = squared_distance(model[4 * part + COS], model[4 * part + SIN])
    shrink = exp(-2 * model[4 * part + LENGTH])
    return xx * shrink, xy * shrink, yy * shrink


@kernel
def covariances(model: NDArray, x: NDArray, y: NDArray, out: NDArray) -> None:
    """The covariance at each lag, :eq:`eq-nested-model` without its nugget."""
    for i in range(len(x)):
        out[i] = 0
    for part in range(PARTS):
        xx, xy, yy = quadratic_form(model, part)
        variance, a, b = exp(model[4 * part]), KINDS[part, 0], KINDS[part, 1]
        gaussian = KINDS[part, 2] == 2
        for i in range(len(x)):
            q = xx * x[i] * x[i] + xy * x[i] * y[i] + yy * y[i] * y[i]
            out[i] += variance * correlation(q, a, b, gaussian)[0]


@kernel
def jitter(model: NDArray) -> float:
    """What is added to the diagonal of a kriging matrix to keep it positive definite."""
    total = 0.0
    for part in range(PARTS):
        total += exp(model[4 * part])
    return _JITTER * total


@kernel
def differences(x: NDArray, y: NDArray, n: int, dx: NDArray, dy: NDArray) -> int:
    """The lags between n points, as a packed lower triangle. Returns how many."""
    at = 0
    for i in range(n):
        for j in range(np.uint64(i + 1)):
            dx[np.uint64(at) + j], dy[np.uint64(at) + j] = x[i] - x[j], y[i] - y[j]
        at += i + 1
    return at


@kernel
def cholesky(packed: NDArray, n: int, least: float) -> None:
    """Cholesky's factor of a packed lower triangle, in place, with no pivot below `least`."""
    for i in range(n):
        row = np.uint64(i * (i + 1) // 2)
        for j in range(i + 1):
            other, total = np.uint64(j * (j + 1) // 2), 0.0
            for k in range(np.uint64(j)):
                total += packed[row + k] * packed[other + k]
            rest = packed[row + np.uint64(j)] - total
            if j < i:
                packed[row + np.uint64(j)] = rest / packed[other + np.uint64(j)]
            else:
                packed[row + np.uint64(j)] = np.sqrt(max(rest, least))


@kernel
def kriging_from_factor(packed: NDArray, n: int, weights: NDArray) -> float:
    """The last point's `weights` on the rest, and its kriging error, in :eq:`eq-kriging`."""
    last = (n - 1) * n // 2
    for j in range(n - 1):
        weights[j] = packed[last + j]
    for j in range(n - 2, -1, -1):
        row = np.uint64(j * (j + 1) // 2)
        weights[j] /= packed[row + np.uint64(j)]
        weight = weights[j]
        for k in range(np.uint64(j)):
            weights[k] -= weight * packed[row + k]
    return packed[last + n - 1]
