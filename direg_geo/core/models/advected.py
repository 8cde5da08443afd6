"""The advected model: a stable correlation that moves at one velocity, and fades as it goes.

With h the lag on the ground, τ the lag in time, and |h| measured in radii of an ellipse::

    F(h, τ) = exp(−rate·|τ| − (|h − v·τ|² + (ε·τ)²)^(α/2))

With ε = 0 all scales fade alike (Cox and Isham, 1988). Otherwise the small ones go first, which
rounds the peak. Anomalies from a short record lack the covariance M(h) of their own mean, which is
a weighted sum of F over time, so the correlation is amplitude·(F − M).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.models.ellipse import COS, LONGEST_SHAPE, SIN

LOG_LENGTH, POWER, AMPLITUDE, EAST, NORTH, RATE, ROUNDING = range(2, 9)
PARAMETERS = RESIDUAL = 9
PENALTIES = 3
BOUNDS = np.array(
    [
        [-LONGEST_SHAPE, -LONGEST_SHAPE, -1.0, 0.4, 0.02, -1e4, -1e4, 1e-4, 0.0],
        [LONGEST_SHAPE, LONGEST_SHAPE, 7.0, 2.0, 4.0, 1e4, 1e4, 6.0, 3.0],
    ]
)
_PENALTY = 1e-4  # keeps the shape and the rounding finite where the data do not settle them
_CUSP = 1e-3  # squared spacings, over which the cusp of a rough field is rounded for the solver
_NEGLIGIBLE = 2e-4  # of the variance, for a term of the mean


class LaggedCorrelations(NamedTuple):
    """Correlations at lags in space and time, and the terms of the mean that they lack."""

    east: NDArray
    north: NDArray
    time: NDArray  # 0 or 1
    observed: NDArray
    weight: NDArray
    of_mean: NDArray  # (time lag and weight, term)


@kernel
def start(lags: LaggedCorrelations) -> NDArray:
    """An isotropic exponential whose peak lies at the highest correlation."""
    p, now, later = np.zeros(PARAMETERS), 0.05, -np.inf
    for i in range(len(lags.time)):
        if lags.time[i] == 0:
            now = max(now, lags.observed[i])
        elif lags.observed[i] > later:
            later, p[EAST], p[NORTH] = lags.observed[i], lags.east[i], lags.north[i]
    p[LOG_LENGTH], p[POWER], p[AMPLITUDE], p[ROUNDING] = 2.0, 1.2, min(1.1 * now, 1.0), 0.05
    p[RATE] = min(max(-np.log(max(later, 0.01) / p[AMPLITUDE]), 0.01), 4.0)
    return p


@kernel
def evaluate(p: NDArray, lags: LaggedCorrelations, rows: NDArray) -> float:
    """`Model.evaluate` for :eq:`eq-advected-model`."""
    n = len(lags.time)
    for j in range(PARAMETERS):
        for i in range(n):
            rows[j, i] = 0
    _add(p, lags, 1.0, 0.0, 1.0, rows)
    for term in range(lags.of_mean.shape[1]):
        time, share = lags.of_mean[0, term], lags.of_mean[1, term]
        if share * exp(-p[RATE] * abs(time)) > _NEGLIGIBLE:
            _add(p, lags, 0.0, time, -share, rows)
    cost = 0.0
    for i in range(n):
        rows[RESIDUAL, i] = lags.weight[i] * lags.observed[i] - p[AMPLITUDE] * rows[AMPLITUDE, i]
        cost += rows[RESIDUAL, i] ** 2
    for at, j in enumerate((COS, SIN, ROUNDING)):
        rows[j, n + at], rows[RESIDUAL, n + at] = _PENALTY, -_PENALTY * p[j]
        cost += (_PENALTY * p[j]) ** 2
    return cost


@borrowing
def _add(
    p: NDArray, lags: LaggedCorrelations, own: float, other: float, share: float, rows: NDArray
) -> None:
    """Add a share of F and its derivatives, at `own` times each lag's time plus the `other`."""
    a, b, power, scale = p[COS], p[SIN], p[POWER], exp(-2 * p[LOG_LENGTH])
    root, rounding = np.sqrt(1 + a * a + b * b), p[ROUNDING]
    for i in range(len(lags.time)):
        time = own * lags.time[i] + other
        x, y = lags.east[i] - p[EAST] * time, lags.north[i] - p[NORTH] * time
        by_x, by_y = (root - a) * x - b * y, (root + a) * y - b * x
        apart = (by_x * x + by_y * y + _CUSP) * scale
        squared = apart + (rounding * time) ** 2
        logarithm = log(squared)
        fall = exp(power / 2 * logarithm)
        value = share * lags.weight[i] * exp(-p[RATE] * abs(time) - fall)
        whole = p[AMPLITUDE] * value
        by_squared = -whole * fall * power / (2 * squared)
        rows[COS, i] += by_squared * scale * (a / root * (x * x + y * y) - x * x + y * y)
        rows[SIN, i] += by_squared * scale * (b / root * (x * x + y * y) - 2 * x * y)
        rows[LOG_LENGTH, i] -= 2 * by_squared * apart
        rows[POWER, i] -= whole * fall * logarithm / 2
        rows[AMPLITUDE, i] += value
        rows[EAST, i] -= 2 * by_squared * scale * by_x * time
        rows[NORTH, i] -= 2 * by_squared * scale * by_y * time
        rows[RATE, i] -= whole * abs(time)
        rows[ROUNDING, i] += 2 * by_squared * rounding * time * time


def at_fixed_place(p: NDArray, times: NDArray) -> NDArray:
    """F(0, τ), for parameters of (parameter, window) and times of (window, time)."""
    a, b, east, north = p[COS], p[SIN], p[EAST], p[NORTH]
    root = np.sqrt(1 + a * a + b * b)
    moved = (root - a) * east**2 - 2 * b * east * north + (root + a) * north**2
    return _fading(p, moved * np.exp(-2 * p[LOG_LENGTH]), times)


def with_the_flow(p: NDArray, times: NDArray) -> NDArray:
    """F(v·τ, τ), likewise."""
    return _fading(p, 0.0, times)


def _fading(p: NDArray, moved: NDArray | float, times: NDArray) -> NDArray:
    squared = (moved + p[ROUNDING] ** 2)[:, None] * times**2
    return np.exp(-p[RATE, :, None] * np.abs(times) - squared ** (p[POWER, :, None] / 2))
