"""The contour model: the variogram near the elliptic contour whose mean radius is one scale.

With x the logarithm of a lag's length in radii of that ellipse, and φ its direction::

    log E[increment²] = level + (slope + tilt · (cos 2φ, sin 2φ))·x + curve·x²

It is a local expansion of geometric anisotropy (Chilès and Delfiner,
2012). A nugget and a sill bend the curve but move no contour, so they need no terms of their own.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.models.ellipse import COS, LONGEST_SHAPE, SIN, PolarLags, stretch

LEVEL, SLOPE, CURVE, TILT_COS, TILT_SIN = range(2, 7)
PARAMETERS = RESIDUAL = PENALTIES = 7
LEAST_SLOPE = 0.02  # keeps the major axis that of the smallest increments
BOUNDS = np.array(
    [
        [-LONGEST_SHAPE, -LONGEST_SHAPE, -np.inf, LEAST_SLOPE, -np.inf, -np.inf, -np.inf],
        [LONGEST_SHAPE, LONGEST_SHAPE, np.inf, np.inf, np.inf, np.inf, np.inf],
    ]
)
# Too weak to count where the data can tell. On a flat variogram they hold the shape near a circle.
_RIDGE = np.array([0.01, 0.01, 0.0, 0.0, 0.01, 0.01, 0.01])


@kernel
def start(lags: PolarLags) -> NDArray:
    """An isotropic linear variogram, through the mean of the observed logarithms, which is zero."""
    p = np.zeros(PARAMETERS)
    p[SLOPE] = 1
    return p


@kernel
def evaluate(p: NDArray, lags: PolarLags, rows: NDArray) -> float:
    """`Model.evaluate` for :eq:`eq-contour-model`."""
    n, cost = len(lags.log_r), 0.0
    a, b, level, slope, curve = p[COS], p[SIN], p[LEVEL], p[SLOPE], p[CURVE]
    root, tilt_cos, tilt_sin = np.sqrt(1 + a * a + b * b), p[TILT_COS], p[TILT_SIN]
    for i in range(n):
        weight, cos, sin = lags.weight[i], lags.cos[i], lags.sin[i]
        more, by_a, by_b = stretch(a, b, root, cos, sin)
        x, rise = lags.log_r[i] + more, slope + tilt_cos * cos + tilt_sin * sin
        by_x = weight * (rise + 2 * curve * x)
        rows[COS, i], rows[SIN, i], rows[LEVEL, i] = by_x * by_a, by_x * by_b, weight
        rows[SLOPE, i], rows[CURVE, i] = weight * x, weight * x * x
        rows[TILT_COS, i], rows[TILT_SIN, i] = weight * x * cos, weight * x * sin
        rows[RESIDUAL, i] = weight * (lags.observed[i] - level - (rise + curve * x) * x)
        cost += rows[RESIDUAL, i] ** 2
    for j in range(PARAMETERS):
        rows[j, n + j], rows[RESIDUAL, n + j] = _RIDGE[j], -_RIDGE[j] * p[j]
        cost += rows[RESIDUAL, n + j] ** 2
    return cost
