"""The stable model: a correlation that falls to a share of its limit at zero on an ellipse.

With x the logarithm of a lag's length in radii of that ellipse, and φ the lag's direction::

    correlation = (1 − nugget)·contour^exp(g)
    g = ((far + near)/2 + c·cos 2φ + s·sin 2φ)·x + (far − near)/2·(√(x² + 1) − 1)

With equal slopes `near` and `far` this is the powered exponential (Chilès and Delfiner, 2012).
Unequal ones let it follow a Matérn or a long tail. The drift (c, s) lets the contours within and
beyond the ellipse have other shapes. Whatever they all are, g is zero on the ellipse.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp
from direg_geo.core.models.ellipse import COS, LONGEST_SHAPE, SIN, stretch

LOG_LENGTH, NEAR, FAR, LIMIT, DRIFT_COS, DRIFT_SIN = range(2, 8)
PARAMETERS = RESIDUAL = 8
PENALTIES = 5
# In cells, the length is from a third to 100,000. No correlation starts with a slope above 2.
BOUNDS = np.array(
    [
        [-LONGEST_SHAPE, -LONGEST_SHAPE, -1.1, 0.3, 0.2, 0.01, -1.0, -1.0],
        [LONGEST_SHAPE, LONGEST_SHAPE, 11.5, 2.2, 3.0, 1.0, 1.0, 1.0],
    ]
)
_BEND_PENALTY = 0.002  # on far − near; set by the errors in `benchmarks.lengths`
# The penalty on the drift levels off, so it holds what chance gives at zero and leaves a plain one
# free (Geman and McClure, 1987). Set by the same errors, and by the contours of PRISM.
_DRIFT_PENALTY, _SLIGHT_DRIFT = 0.2, 0.05
_SHAPE_PENALTY = 1e-4  # keeps the shape finite where the correlation hardly falls
_NEAREST = 8  # lags, from which the limit at zero is guessed


class Correlations(NamedTuple):
    """As `PolarLags`, with the share of its limit that the correlation has on the ellipse."""

    log_r: NDArray
    cos: NDArray
    sin: NDArray
    observed: NDArray
    weight: NDArray
    contour: float


@kernel
def start(lags: Correlations) -> NDArray:
    """An isotropic exponential, from lags that come shortest first."""
    p, shortest = np.zeros(PARAMETERS), lags.log_r.min()
    p[NEAR] = p[FAR] = 1
    p[LIMIT] = min(max(1.1 * lags.observed[:_NEAREST].max(), BOUNDS[0, LIMIT]), 1)
    # The lags are evenly spread in log length, so the share that is still high tells the length.
    share = (lags.observed > p[LIMIT] * lags.contour).mean()
    p[LOG_LENGTH] = max(shortest + share * (lags.log_r.max() - shortest), 0)
    return p


@kernel
def evaluate(p: NDArray, lags: Correlations, rows: NDArray) -> float:
    """`Model.evaluate` for :eq:`eq-stable-model`."""
    n, cost = len(lags.log_r), 0.0
    a, b, log_length, limit = p[COS], p[SIN], p[LOG_LENGTH], p[LIMIT]
    root, mean, bend = np.sqrt(1 + a * a + b * b), (p[FAR] + p[NEAR]) / 2, (p[FAR] - p[NEAR]) / 2
    c, s, on_ellipse = p[DRIFT_COS], p[DRIFT_SIN], -np.log(lags.contour)
    for i in range(n):
        more, by_a, by_b = stretch(a, b, root, lags.cos[i], lags.sin[i])
        x, weight = lags.log_r[i] + more - log_length, lags.weight[i]
        arc, slope = np.sqrt(x * x + 1), mean + c * lags.cos[i] + s * lags.sin[i]
        fall = on_ellipse * exp(slope * x + bend * (arc - 1))
        left = exp(-fall)
        by_g = -weight * limit * left * fall
        by_x = by_g * (slope + bend * x / arc)
        rows[COS, i], rows[SIN, i], rows[LOG_LENGTH, i] = by_x * by_a, by_x * by_b, -by_x
        rows[NEAR, i], rows[FAR, i] = by_g * (x - arc + 1) / 2, by_g * (x + arc - 1) / 2
        rows[DRIFT_COS, i], rows[DRIFT_SIN, i] = by_g * x * lags.cos[i], by_g * x * lags.sin[i]
        rows[LIMIT, i] = weight * left
        rows[RESIDUAL, i] = weight * (lags.observed[i] - limit * left)
        cost += rows[RESIDUAL, i] ** 2
    rows[FAR, n], rows[NEAR, n] = _BEND_PENALTY, -_BEND_PENALTY
    rows[RESIDUAL, n] = -_BEND_PENALTY * 2 * bend
    for j in (COS, SIN):
        rows[j, n + 1 + j], rows[RESIDUAL, n + 1 + j] = _SHAPE_PENALTY, -_SHAPE_PENALTY * p[j]
    spread = _SLIGHT_DRIFT**2 + c * c + s * s
    penalty = _DRIFT_PENALTY * _SLIGHT_DRIFT / np.sqrt(spread)
    for j in (DRIFT_COS, DRIFT_SIN):
        at = n + 3 + j - DRIFT_COS
        rows[RESIDUAL, at] = -penalty * p[j]
        for k in (DRIFT_COS, DRIFT_SIN):
            rows[k, at] = penalty * ((j == k) - p[j] * p[k] / spread)
    return cost + (rows[RESIDUAL, n:] ** 2).sum()
