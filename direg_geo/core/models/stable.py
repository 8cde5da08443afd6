"""The stable model: a correlation that falls to 1/e of its limit at zero on an ellipse.

With x the logarithm of a lag's length in radii of that ellipse::

    correlation = (1 − nugget)·exp(−exp(g)),  g = (far + near)/2·x + (far − near)/2·(√(x² + 1) − 1)

With equal slopes `near` and `far` this is the powered exponential (Chilès and Delfiner, 2012).
Unequal ones let it follow a Matérn or a long tail, and g is zero on the ellipse whatever they are.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp
from direg_geo.core.models.ellipse import COS, LONGEST_SHAPE, SIN, PolarLags, stretch

LOG_LENGTH, NEAR, FAR, LIMIT = range(2, 6)
PARAMETERS = RESIDUAL = 6
PENALTIES = 3
# In cells, the length is from a third to 100,000. No correlation starts with a slope above 2.
BOUNDS = np.array(
    [
        [-LONGEST_SHAPE, -LONGEST_SHAPE, -1.1, 0.3, 0.2, 0.01],
        [LONGEST_SHAPE, LONGEST_SHAPE, 11.5, 2.2, 3.0, 1.0],
    ]
)
_BEND_PENALTY = 0.002  # on far − near; set by the errors in `benchmarks.lengths`
_SHAPE_PENALTY = 1e-4  # keeps the shape finite where the correlation hardly falls
_NEAREST = 8  # lags, from which the limit at zero is guessed


@kernel
def start(lags: PolarLags) -> NDArray:
    """An isotropic exponential, from lags that come shortest first."""
    p, shortest = np.zeros(PARAMETERS), lags.log_r.min()
    p[NEAR] = p[FAR] = 1
    p[LIMIT] = min(max(1.1 * lags.observed[:_NEAREST].max(), BOUNDS[0, LIMIT]), 1)
    # The lags are evenly spread in log length, so the share that is still high tells the length.
    share = (lags.observed > p[LIMIT] / np.e).mean()
    p[LOG_LENGTH] = max(shortest + share * (lags.log_r.max() - shortest), 0)
    return p


@kernel
def evaluate(p: NDArray, lags: PolarLags, rows: NDArray) -> float:
    """`Model.evaluate` for :eq:`eq-stable-model`."""
    n, cost = len(lags.log_r), 0.0
    a, b, log_length, limit = p[COS], p[SIN], p[LOG_LENGTH], p[LIMIT]
    root, mean, bend = np.sqrt(1 + a * a + b * b), (p[FAR] + p[NEAR]) / 2, (p[FAR] - p[NEAR]) / 2
    for i in range(n):
        more, by_a, by_b = stretch(a, b, root, lags.cos[i], lags.sin[i])
        x, weight = lags.log_r[i] + more - log_length, lags.weight[i]
        arc = np.sqrt(x * x + 1)
        fall = exp(mean * x + bend * (arc - 1))
        left = exp(-fall)
        by_g = -weight * limit * left * fall
        by_x = by_g * (mean + bend * x / arc)
        rows[COS, i], rows[SIN, i], rows[LOG_LENGTH, i] = by_x * by_a, by_x * by_b, -by_x
        rows[NEAR, i], rows[FAR, i] = by_g * (x - arc + 1) / 2, by_g * (x + arc - 1) / 2
        rows[LIMIT, i] = weight * left
        rows[RESIDUAL, i] = weight * (lags.observed[i] - limit * left)
        cost += rows[RESIDUAL, i] ** 2
    rows[FAR, n], rows[NEAR, n] = _BEND_PENALTY, -_BEND_PENALTY
    rows[RESIDUAL, n] = -_BEND_PENALTY * 2 * bend
    for j in (COS, SIN):
        rows[j, n + 1 + j], rows[RESIDUAL, n + 1 + j] = _SHAPE_PENALTY, -_SHAPE_PENALTY * p[j]
    return cost + (rows[RESIDUAL, n:] ** 2).sum()
