"""The power model: a Hurst exponent along the axis and another across it, a sill and a nugget.

With u along the axis and v across it, q the blend and c the saturation::

    t = ((change_along·|u|^(2·h_along))^(1/q) + (change_across·|v|^(2·h_across))^(1/q))^q
    E[increment²] = 2·sigma² + (1 − exp(−c·t)) / c

It is a valid variogram for max(h) ≤ q ≤ 1, and t is operator scaling (Biermé, Meerschaert and
Scheffler, 2007). It is fitted to the logarithms of mean squares over their typical value, so one
set of bounds and tolerances suits every grid and unit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from direg_geo.core.compiled import borrowing, inlined, kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.jit.lanes import load, store
from direg_geo.core.linear import dot, gram, least_squares

ANGLE, H_ALONG, H_ACROSS, LOG_ALONG, LOG_ACROSS, MIX, SATURATION, NUGGET, SHEAR = range(9)
"""The parameters. MIX places the blend q between max(H) and 1, and NUGGET is 2σ².

SHEAR is a nuisance: a term in u·v, which a large-scale slope or an uneven variance adds to the
long lags. Left out, it pulls the axis away from that of the fine scales.
"""
PARAMETERS = RESIDUAL = 9
PENALTIES = 1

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
_START_SWING = 0.8  # at most, of the mean square, so that both axes start well above zero
_START_H, _START_MIX = 0.9, 0.3  # inside their bounds, where each still has an effect


@dataclass(frozen=True)
class Structure:
    """A fitted model, named as in a result. Each field is a number, or one for each window."""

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
        """Mean squared increment of the noise-free field at a lag: :eq:`eq-power-model`."""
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
    observed: NDArray  # the logarithm of the mean squared increment
    weight: NDArray  # of a residual; the squares sum to one
    shear: NDArray  # what u·v is multiplied by in the SHEAR term
    rounding: NDArray  # of one value: the width over which the cusps are rounded
    room: NDArray  # from `room_for` so many lags, or more


@kernel
def room_for(lags: int) -> NDArray:
    """Rows that are a whole number of vectors long, so that no loop ends one lag at a time."""
    return np.zeros((_STEPS, (lags + 2 * _LANES - 1) & -2 * _LANES))


@kernel
def start(lags: WeightedLags) -> NDArray:
    """The best of a few linear fits of nugget + r^2H·(a + b·cos 2θ + c·sin 2θ)."""
    p, best = np.zeros(PARAMETERS), np.inf
    n = len(lags.east)
    rows, squared = np.empty((5, n)), np.empty(n)
    cos, sin, relative = np.empty(n), np.empty(n), rows[3]
    for i in range(n):
        east, north = lags.east[i], lags.north[i]
        rr = squared[i] = east * east + north * north
        cos[i], sin[i] = (east * east - north * north) / rr, 2 * east * north / rr
    for i in range(n):
        relative[i], rows[4, i] = lags.weight[i] * exp(-lags.observed[i]), lags.weight[i]
    for h in (0.25, 0.5, 1.0):
        for i in range(n):
            rr = squared[i]
            term = relative[i] * (rr if h == 1 else np.sqrt(rr if h == 0.5 else np.sqrt(rr)))
            rows[0, i], rows[1, i], rows[2, i] = term, term * cos[i], term * sin[i]
        normal = gram(rows)
        terms = least_squares(normal, 4)
        if terms[3] < 0:
            terms = least_squares(normal, 3)
        cost = normal[4, 4] - dot(terms, normal[4])
        if cost < best:
            best, mean = cost, max(terms[0], 1e-4)  # pure noise has no signal to take the log of
            swing = min(np.hypot(terms[1], terms[2]), _START_SWING * mean)
            p[ANGLE] = np.arctan2(-terms[2], -terms[1]) / 2
            p[H_ALONG] = p[H_ACROSS] = min(h, _START_H)
            p[LOG_ALONG], p[LOG_ACROSS] = np.log(mean - swing), np.log(mean + swing)
            p[MIX], p[NUGGET] = _START_MIX, terms[3]
    return p


@borrowing
def evaluate(p: NDArray, lags: WeightedLags, rows: NDArray) -> float:
    """`Model.evaluate` for :eq:`eq-power-model` and :eq:`eq-shear`, at `FEWEST_LAGS` or more.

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
        miss = load(lags.observed, i, _LANES) - load(log_model, i, _LANES)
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
