"""The residuals of the variogram model on logarithms, and their derivatives.

Distances are in cells and mean squares are divided by their typical value, so one set of
bounds and tolerances suits every grid and unit. `Structure` states the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from direg_geo.core.compiled import borrowing, inlined, kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.jit.lanes import load, store
from direg_geo.core.linear import dot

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

FEWEST_LAGS = _LANES = 4
_STEPS = 10  # the arrays that `evaluate` passes through


@dataclass(frozen=True)
class Structure:
    """A fitted variogram. Each member is a number, or an array with one entry per window.

    With u along the axis and v across it, both in units of `cell_size`::

        t = ((change_along·|u|^(2·h_along))^(1/q) + (change_across·|v|^(2·h_across))^(1/q))^q
        E[increment²] = 2·sigma² + (1 − exp(−c·t)) / c

    where q is `blend` and c is `saturation`. It is a valid variogram for max(h) ≤ q ≤ 1.
    The members are named as the variables of a result.
    """

    angle: NDArray
    h_along: NDArray
    h_across: NDArray
    change_along: NDArray
    change_across: NDArray
    blend: NDArray
    saturation: NDArray
    sigma: NDArray
    cell_size: NDArray

    def signal_change(self, east: ArrayLike, north: ArrayLike) -> NDArray:
        """Mean squared increment of the noise-free field over a displacement."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        u = np.abs(np.multiply(east, cos) + np.multiply(north, sin)) / self.cell_size
        v = np.abs(np.multiply(north, cos) - np.multiply(east, sin)) / self.cell_size
        with np.errstate(divide="ignore"):
            along = np.log(self.change_along) + 2 * self.h_along * np.log(u)
            across = np.log(self.change_across) + 2 * self.h_across * np.log(v)
        with np.errstate(invalid="ignore"):
            t = np.exp(self.blend * np.logaddexp(along / self.blend, across / self.blend))
        x = np.maximum(self.saturation * t, 1e-12)
        return t * -np.expm1(-x) / x


class WeightedLags(NamedTuple):
    """The measured lags of one window."""

    east: NDArray
    north: NDArray
    log_change: NDArray
    weight: NDArray  # of a residual; the squares sum to one
    shear: NDArray  # what u·v is multiplied by in the SHEAR term
    rounding: NDArray  # of one value: the width over which the cusps are rounded
    room: NDArray  # from `room_for` so many lags, or more


@kernel
def room_for(lags: int) -> NDArray:
    """Rows that are a whole number of vectors long, so that no loop ends one lag at a time."""
    return np.zeros((_STEPS, (lags + 2 * _LANES - 1) & -2 * _LANES))


@borrowing
def evaluate(p: NDArray, lags: WeightedLags, rows: NDArray) -> float:
    """Fill `rows` with the weighted derivatives and residuals, and return the sum of squares.

    `rows` has a column for each lag, of which there are `FEWEST_LAGS` or more, and a last
    one for the penalty.
    `w1` is the share of t that comes from along the axis, and `joined` is log(t) / q.
    |u| is taken as sqrt(u² + rounding²), since the model has a cusp on each axis.
    """
    n, room = len(lags.east), lags.room
    padded = (n + 2 * _LANES - 1) & -2 * _LANES
    u, v, log_uu, log_vv, w1 = room[0], room[1], room[2], room[3], room[4]
    joined, model, log_model, by_log_t, by_c = room[5], room[6], room[7], room[8], room[9]
    cos, sin, rr = np.cos(p[ANGLE]), np.sin(p[ANGLE]), lags.rounding[0] ** 2
    h1, h2, log_a, log_b = p[H_ALONG], p[H_ACROSS], p[LOG_ALONG], p[LOG_ACROSS]
    mix, c, nugget, kappa = p[MIX], p[SATURATION], p[NUGGET], p[SHEAR]
    q = max(h1, h2) + mix * (1 - max(h1, h2))
    # Several short loops, not one: the processor overlaps the turns of a short one.
    for i in range(n):
        u[i] = lags.east[i] * cos + lags.north[i] * sin
        v[i] = lags.north[i] * cos - lags.east[i] * sin
    for i in range(padded):
        log_uu[i], log_vv[i] = log(u[i] * u[i] + rr), log(v[i] * v[i] + rr)
    for i in range(padded):
        w1[i] = 1 / (1 + exp((log_b + h2 * log_vv[i] - log_a - h1 * log_uu[i]) / q))
    for i in range(padded):
        x1, x2 = log_a + h1 * log_uu[i], log_b + h2 * log_vv[i]
        joined[i] = (x1 if x1 > x2 else x2) / q - log(w1[i] if x1 > x2 else 1 - w1[i])
    for i in range(padded):
        model[i] = exp(q * joined[i])
    for i in range(padded):
        model[i], by_log_t[i], by_c[i] = _saturate(model[i], c)
    for i in range(padded):
        model[i] += nugget
        log_model[i] = log(model[i])
    q_by_h1, q_by_h2 = (1 - mix, 0.0) if h1 > h2 else (0.0, 1 - mix)
    rows[SHEAR, n], rows[RESIDUAL, n] = _SHEAR_PENALTY, -_SHEAR_PENALTY * kappa
    width = rows.shape[1]
    for start in range(0, n, _LANES):
        i = min(start, n - _LANES)
        weight, along, across = load(lags.weight, i, _LANES), load(u, i, _LANES), load(v, i, _LANES)
        uv, uu, vv = along * across, along * along + rr, across * across + rr
        log_u, log_v = load(log_uu, i, _LANES), load(log_vv, i, _LANES)
        relative, shear = weight / load(model, i, _LANES), weight * load(lags.shear, i, _LANES)
        by_both, share = relative * load(by_log_t, i, _LANES), load(w1, i, _LANES)
        by_a, by_b = by_both * share, by_both * (1 - share)
        by_q = by_both * load(joined, i, _LANES)
        by_q -= (by_a * (log_a + h1 * log_u) + by_b * (log_b + h2 * log_v)) * (1 / q)
        turn = 2 * uv * (h1 * by_a * vv - h2 * by_b * uu) / (uu * vv)
        store(rows, ANGLE * width + i, turn + kappa * shear * (vv - uu))
        store(rows, H_ALONG * width + i, by_a * log_u + by_q * q_by_h1)
        store(rows, H_ACROSS * width + i, by_b * log_v + by_q * q_by_h2)
        store(rows, LOG_ALONG * width + i, by_a)
        store(rows, LOG_ACROSS * width + i, by_b)
        store(rows, MIX * width + i, by_q * (1 - max(h1, h2)))
        store(rows, SATURATION * width + i, relative * load(by_c, i, _LANES))
        store(rows, NUGGET * width + i, relative)
        store(rows, SHEAR * width + i, shear * uv)
        miss = load(lags.log_change, i, _LANES) - load(log_model, i, _LANES)
        store(rows, RESIDUAL * width + i, weight * miss - kappa * shear * uv)
    return dot(rows[RESIDUAL], rows[RESIDUAL])


@inlined
def _saturate(t: float, c: float) -> tuple[float, float, float]:
    """(1 − exp(−c·t)) / c, and its derivatives by log t and by c."""
    x = c * t
    decay, inverse = exp(-x), 1 / (x + 1e-100)
    share = 1 - x / 2 + x * x / 6 if x < 1e-3 else (1 - decay) * inverse
    slope = x / 3 - 0.5 if x < 1e-3 else (decay - share) * inverse
    return t * share, t * decay, t * t * slope
