"""Geometric anisotropy as a shape vector: sinh(log ratio) long, at twice the major axis's angle.

The vector passes smoothly through a circle, where an angle and a ratio would not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import inlined, kernel
from direg_geo.core.elementary import log

COS, SIN = 0, 1  # where the contour and stable models keep the shape among their parameters
LONGEST_SHAPE = 50.0  # a ratio of 100
Polar = tuple[NDArray, NDArray, NDArray]  # as `polar` gives


class PolarLags(NamedTuple):
    """The lags of one window as `polar` gives them, and what a model is fitted to there."""

    log_r: NDArray
    cos: NDArray
    sin: NDArray
    observed: NDArray
    weight: NDArray  # of a residual; the squares sum to one


@kernel
def polar(east: NDArray, north: NDArray) -> Polar:
    """The logarithm of each lag's length, and the cosine and sine of twice its direction."""
    log_r, cos, sin = np.empty(len(east)), np.empty(len(east)), np.empty(len(east))
    for i in range(len(east)):
        rr = east[i] * east[i] + north[i] * north[i]
        log_r[i] = log(rr) / 2
        cos[i], sin[i] = (east[i] * east[i] - north[i] * north[i]) / rr, 2 * east[i] * north[i] / rr
    return log_r, cos, sin


@inlined
def squared_distance(a: float, b: float) -> tuple[float, float, float]:
    """The coefficients of x², x·y and y² in :eq:`eq-ellipse`."""
    root = np.sqrt(1 + a * a + b * b)
    return root - a, -2 * b, root + a


@inlined
def stretch(a: float, b: float, root: float, cos: float, sin: float) -> tuple[float, float, float]:
    """What the shape (a, b) adds to a lag's log length, and its derivatives by a and b.

    `root` is sqrt(1 + a² + b²). Areas are kept: :eq:`eq-ellipse`.
    """
    squared = root - a * cos - b * sin
    half = 0.5 / squared
    return log(squared) / 2, (a / root - cos) * half, (b / root - sin) * half
