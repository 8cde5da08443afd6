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
