"""The residuals of the variogram model on logarithms, and their derivatives.

Distances are in cells and mean squares are divided by their typical value, so one set of
bounds and tolerances suits every grid and unit. `core.model.Structure` states the model.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

ANGLE, H_ALONG, H_ACROSS, LOG_ALONG, LOG_ACROSS, MIX, SATURATION, NUGGET, SHEAR = range(9)
"""The parameters. MIX places the blend q between max(H) and 1, and NUGGET is 2σ².

SHEAR is a nuisance: a term in u·v, which a large-scale slope or an uneven variance adds to the
long lags. Left out, it pulls the axis away from that of the fine scales.
"""
PARAMETERS = RESIDUAL = 9

LOWER = np.array([-np.inf, 0.02, 0.02, -25.0, -25.0, 0.0, 0.0, 0.0, -np.inf])
UPPER = np.array([np.inf, 1.0, 1.0, 10.0, 10.0, 1.0, 1e4, 5.0, np.inf])

# On a differentiable field the shear is the same thing as a turn of the axis. This penalty
# settles the matter for the axis, and is too weak to count where the data can tell.
_SHEAR_PENALTY = 0.05


class Surface(NamedTuple):
    """The measured lags of one window."""

    east: NDArray
    north: NDArray
    log_change: NDArray
    weight: NDArray  # of a residual; the squares sum to one
    shear: NDArray  # what u·v is multiplied by in the SHEAR term


@kernel
def blend(p: NDArray) -> float:
    """The power q of the model."""
    smoothest = max(p[H_ALONG], p[H_ACROSS])
    return smoothest + p[MIX] * (1 - smoothest)


@kernel
def new_rows(surface: Surface) -> NDArray:
    """Room for `evaluate`: a column for each lag, and a last one for the penalty."""
    return np.zeros((PARAMETERS + 1, len(surface.east) + 1))


@kernel
def evaluate(p: NDArray, surface: Surface, rounding: float, rows: NDArray) -> float:
    """Fill `rows` with the weighted derivatives and residuals, and return the sum of squares.

    |u| is taken as sqrt(u² + rounding²), since the model has a cusp on each axis.
    """
    cos, sin, q = np.cos(p[ANGLE]), np.sin(p[ANGLE]), blend(p)
    h1, h2 = p[H_ALONG], p[H_ACROSS]
    q_by_h1, q_by_h2 = (1 - p[MIX], 0.0) if h1 > h2 else (0.0, 1 - p[MIX])
    n = len(surface.east)
    rows[SHEAR, n], rows[RESIDUAL, n] = _SHEAR_PENALTY, -_SHEAR_PENALTY * p[SHEAR]
    cost = rows[RESIDUAL, n] ** 2
    for i in range(n):
        u = surface.east[i] * cos + surface.north[i] * sin
        v = surface.north[i] * cos - surface.east[i] * sin
        uu, vv = u * u + rounding**2, v * v + rounding**2
        log_uu, log_vv = np.log(uu), np.log(vv)
        x1, x2 = (p[LOG_ALONG] + h1 * log_uu) / q, (p[LOG_ACROSS] + h2 * log_vv) / q
        lesser = np.exp(-abs(x1 - x2))
        joined = max(x1, x2) + np.log(1 + lesser)
        w1 = (1 if x1 > x2 else lesser) / (1 + lesser)
        w2 = 1 - w1
        signal, by_log_t, by_c = _saturate(np.exp(q * joined), p[SATURATION])
        model = p[NUGGET] + signal
        weight = surface.weight[i]
        shear = weight * surface.shear[i]
        by_log_t *= weight / model
        by_q = by_log_t * (joined - w1 * x1 - w2 * x2)
        rows[ANGLE, i] = by_log_t * 2 * u * v * (h1 * w1 / uu - h2 * w2 / vv)
        rows[ANGLE, i] += p[SHEAR] * shear * (vv - uu)
        rows[H_ALONG, i] = by_log_t * w1 * log_uu + by_q * q_by_h1
        rows[H_ACROSS, i] = by_log_t * w2 * log_vv + by_q * q_by_h2
        rows[LOG_ALONG, i] = by_log_t * w1
        rows[LOG_ACROSS, i] = by_log_t * w2
        rows[MIX, i] = by_q * (1 - max(h1, h2))
        rows[SATURATION, i] = weight * by_c / model
        rows[NUGGET, i] = weight / model
        rows[SHEAR, i] = shear * u * v
        residual = weight * (surface.log_change[i] - np.log(model)) - p[SHEAR] * shear * u * v
        rows[RESIDUAL, i] = residual
        cost += residual * residual
    return cost


@kernel
def _saturate(t: float, c: float) -> tuple[float, float, float]:
    """(1 − exp(−c·t)) / c, and its derivatives by log t and by c."""
    x = c * t
    if x < 1e-3:
        return t * (1 - x / 2 + x * x / 6), t * (1 - x + x * x / 2), t * t * (x / 3 - 0.5)
    decay = np.exp(-x)
    signal = (1 - decay) / c
    return signal, t * decay, (t * decay - signal) / c
