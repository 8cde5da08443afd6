"""The residuals of the variogram model on logarithms, and their derivatives.

Distances are in cells and mean squares are divided by their typical value, so one set of
bounds and tolerances suits every grid and unit. `core.fit.model.Structure` states the model.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import inlined, kernel
from direg_geo.core.fit.elementary import exp, log

ANGLE, H_ALONG, H_ACROSS, LOG_ALONG, LOG_ACROSS, MIX, SATURATION, NUGGET, SHEAR = range(9)
"""The parameters. MIX places the blend q between max(H) and 1, and NUGGET is 2σ².

SHEAR is a nuisance: a term in u·v, which a large-scale slope or an uneven variance adds to the
long lags. Left out, it pulls the axis away from that of the fine scales.
"""
PARAMETERS = RESIDUAL = 9

# An exponent of zero would leave the axis with no effect. The other limits keep numbers finite.
BOUNDS = np.array(
    [
        [-np.inf, 0.02, 0.02, -25.0, -25.0, 0.0, 0.0, 0.0, -np.inf],
        [np.inf, 1.0, 1.0, 10.0, 10.0, 1.0, 1e4, 5.0, np.inf],
    ]
)

# On a differentiable field the shear is the same thing as a turn of the axis. This penalty
# settles the matter for the axis, and is too weak to count where the data can tell.
_SHEAR_PENALTY = 0.05


class WeightedLags(NamedTuple):
    """The measured lags of one window."""

    east: NDArray
    north: NDArray
    log_change: NDArray
    weight: NDArray  # of a residual; the squares sum to one
    shear: NDArray  # what u·v is multiplied by in the SHEAR term
    rounding: NDArray  # of one value: the width over which the cusps are rounded


@kernel
def evaluate(p: NDArray, lags: WeightedLags, rows: NDArray) -> float:
    """Fill `rows` with the weighted derivatives and residuals, and return the sum of squares.

    `rows` has a column for each lag, and a last one for the penalty.
    `w1` is the share of t that comes from along the axis, and `joined` is log(t) / q.
    |u| is taken as sqrt(u² + rounding²), since the model has a cusp on each axis.
    """
    n = len(lags.east)
    u, v, log_uu, log_vv = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    w1, joined, model, log_model = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    by_log_t, by_c = np.empty(n), np.empty(n)
    cos, sin, rr = np.cos(p[ANGLE]), np.sin(p[ANGLE]), lags.rounding[0] ** 2
    h1, h2, log_a, log_b = p[H_ALONG], p[H_ACROSS], p[LOG_ALONG], p[LOG_ACROSS]
    mix, c, nugget, kappa = p[MIX], p[SATURATION], p[NUGGET], p[SHEAR]
    q = max(h1, h2) + mix * (1 - max(h1, h2))
    # Several short loops, not one: the processor overlaps the turns of a short one.
    for i in range(n):
        u[i] = lags.east[i] * cos + lags.north[i] * sin
        v[i] = lags.north[i] * cos - lags.east[i] * sin
        log_uu[i], log_vv[i] = log(u[i] * u[i] + rr), log(v[i] * v[i] + rr)
    for i in range(n):
        w1[i] = 1 / (1 + exp((log_b + h2 * log_vv[i] - log_a - h1 * log_uu[i]) / q))
    for i in range(n):
        x1, x2 = log_a + h1 * log_uu[i], log_b + h2 * log_vv[i]
        joined[i] = (x1 if x1 > x2 else x2) / q - log(w1[i] if x1 > x2 else 1 - w1[i])
    for i in range(n):
        model[i] = exp(q * joined[i])
    for i in range(n):
        model[i], by_log_t[i], by_c[i] = _saturate(model[i], c)
    for i in range(n):
        model[i] += nugget
        log_model[i] = log(model[i])
    q_by_h1, q_by_h2 = (1 - mix, 0.0) if h1 > h2 else (0.0, 1 - mix)
    rows[SHEAR, n], rows[RESIDUAL, n] = _SHEAR_PENALTY, -_SHEAR_PENALTY * kappa
    cost = rows[RESIDUAL, n] ** 2
    for i in range(n):
        weight, uv, uu, vv = lags.weight[i], u[i] * v[i], u[i] * u[i] + rr, v[i] * v[i] + rr
        relative, shear = weight / model[i], weight * lags.shear[i]
        by_a, by_b = relative * by_log_t[i] * w1[i], relative * by_log_t[i] * (1 - w1[i])
        by_q = (by_a + by_b) * joined[i]
        by_q -= (by_a * (log_a + h1 * log_uu[i]) + by_b * (log_b + h2 * log_vv[i])) / q
        turn = 2 * uv * (h1 * by_a * vv - h2 * by_b * uu) / (uu * vv)
        rows[ANGLE, i] = turn + kappa * shear * (vv - uu)
        rows[H_ALONG, i] = by_a * log_uu[i] + by_q * q_by_h1
        rows[H_ACROSS, i] = by_b * log_vv[i] + by_q * q_by_h2
        rows[LOG_ALONG, i], rows[LOG_ACROSS, i] = by_a, by_b
        rows[MIX, i] = by_q * (1 - max(h1, h2))
        rows[SATURATION, i], rows[NUGGET, i] = relative * by_c[i], relative
        rows[SHEAR, i] = shear * uv
        residual = weight * (lags.log_change[i] - log_model[i]) - kappa * shear * uv
        rows[RESIDUAL, i] = residual
        cost += residual * residual
    return cost


@inlined
def _saturate(t: float, c: float) -> tuple[float, float, float]:
    """(1 − exp(−c·t)) / c, and its derivatives by log t and by c."""
    x = c * t
    decay, inverse = exp(-x), 1 / (x + 1e-100)
    share = 1 - x / 2 + x * x / 6 if x < 1e-3 else (1 - decay) * inverse
    slope = x / 3 - 0.5 if x < 1e-3 else (decay - share) * inverse
    return t * share, t * decay, t * t * slope
