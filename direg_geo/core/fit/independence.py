"""The effective share of independent blocks in a window, in time and in space.

Each share goes from 0, where all the blocks say the same, to 1, where none depends on another.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.fit import tuning
from direg_geo.core.linear import add_multiple, gram, least_squares, products, pseudo_inverse
from direg_geo.core.models.ellipse import Polar

_NODES, _NEAREST = 12, 0.4  # of the integral over distance, and where it starts, in lags
_TURNS = np.cos((np.arange(4) + 0.5) * np.pi / 4)
_WEIGHT = 1.2  # a lag weighs distance^−1.2, as in the fit
_LEAST_SPAN = 1.35  # of log distance, for a cubic: the three rings of a scale do not settle one
_TERMS = 10  # of the radial curve's fit: four for the cubic and six for anisotropy


@kernel
def independent_steps(serial: float, blocks: int) -> float:
    """How surely the time steps are independent, from 0 to 1: :eq:`eq-independent-steps`."""
    if np.isnan(serial) or blocks < tuning.BLOCKS_A_DRIFT_TERM * tuning.DRIFT_TERMS:
        return 0.0
    sure = (tuning.PERSISTENT - abs(serial)) / (tuning.PERSISTENT - tuning.INDEPENDENT)
    return min(max(sure, 0.0), 1.0)


@kernel
def damp_drift(influence: NDArray, kept: float) -> float:
    """Keep a share of the variance of the slowest cosines over the blocks: :eq:`eq-drift`.

    The rest is scaled so that independent blocks keep their variance. Works on (block, lag) in
    place, and returns the share of the degrees of freedom that is left.
    """
    blocks, terms = len(influence), tuning.DRIFT_TERMS
    cosines = np.empty((terms, blocks))
    for k in range(terms):
        for g in range(blocks):
            cosines[k, g] = np.sqrt(2 / blocks) * np.cos(np.pi * (k + 1) * (g + 0.5) / blocks)
    slow = np.zeros((terms, influence.shape[1]))
    for k in range(terms):
        for g in range(blocks):
            add_multiple(cosines[k, g], influence[g], slow[k])
    fast = blocks - 1 - terms
    raised = (blocks - 1 - terms * kept) / fast
    for g in range(blocks):
        for i in range(influence.shape[1]):
            influence[g, i] *= np.sqrt(raised)
        for k in range(terms):
            add_multiple((np.sqrt(kept) - np.sqrt(raised)) * cosines[k, g], slow[k], influence[g])
    return (blocks - 1) / (fast * raised**2 + terms * kept**2)


@kernel
def share_in_time(
    influence: NDArray, share: NDArray, patterns: NDArray, independent: float, least: float
) -> float:
    """Effective share of independent time blocks, under an AR(1) model: :eq:`eq-time-share`.

    `influence` is (block, lag), and `share` is each block's part of the whole. A few `patterns`
    over the lags hold most of the influence, and by chance they may look independent. So the
    persistence is the greater of that with them and that without. As far as the steps are known
    to be `independent`, it is only the `least` that their own correlation implies.
    """
    blocks = len(share)
    farthest = min(tuning.FARTHEST_STEP, blocks - 1)
    persistence = tuning.MOST_PERSISTENT
    if farthest > 1 and independent < 1:
        rest = influence.copy()
        amounts = products(pseudo_inverse(patterns, len(patterns)), influence)
        for t in range(blocks):
            for j in range(len(patterns)):
                add_multiple(-amounts[j, t], patterns[j], rest[t])
        growth = max(_growth(influence, share, farthest), _growth(rest, share, farthest))
        persistence = _persistence(1 + tuning.CAUTION * (growth - 1), farthest)
    if independent > 0:
        persistence += independent * (least - persistence)
    variance_inflation, power = 1.0, 1.0
    for step in range(1, blocks):
        power *= persistence
        variance_inflation += 2 * (1 - step / blocks) * power
    return (blocks / variance_inflation - 1) / (blocks - 1)


@borrowing
def _growth(influence: NDArray, share: NDArray, farthest: int) -> float:
    apart = 0.0
    for step in range(2, farthest + 1):
        apart += _time_variogram(influence, share, step) / (farthest - 1)
    return apart / (_time_variogram(influence, share, 1) + 1e-300)


@borrowing
def _time_variogram(influence: NDArray, share: NDArray, step: int) -> float:
    """The variogram in time of the blocks' influence, at so many steps."""
    total, weight = 0.0, 1e-300
    for t in range(len(share) - step):
        first, second, squares = 1 / share[t], 1 / share[t + step], 0.0
        earlier, later = influence[t], influence[t + step]
        for i in range(len(earlier)):
            squares += (earlier[i] * first - later[i] * second) ** 2
        total += squares * share[t] * share[t + step]
        weight += share[t] * share[t + step]
    return total / weight


@kernel
def _persistence(growth: float, farthest: int) -> float:
    """The AR(1) coefficient whose variogram has this growth: :eq:`eq-persistence`."""
    low, high = 0.0, tuning.MOST_PERSISTENT
    for _ in range(20):
        middle = (low + high) / 2
        power, modelled = middle, 0.0
        for _step in range(1, farthest):
            power *= middle
            modelled += (1 - power) / (1 - middle) / (farthest - 1)
        low, high = (middle, high) if modelled < growth else (low, middle)
    return low


@borrowing
def share_in_space(curve: NDArray, lag: float, extent: float, blocks: int) -> float:
    """Effective share of independent spatial blocks, for a Gaussian field: :eq:`eq-space-share`.

    It integrates the squared correlation of increments over `lag`, under the `radial_curve`. The
    blocks fill a square whose side is `extent`.
    """
    side, start = extent / np.sqrt(blocks), _NEAREST * lag
    own = _variogram(curve, lag * lag)
    step = np.log(max(extent / start, 1.0)) / _NODES
    in_block, in_window = _within(start, side), _within(start, extent)
    for node in range(_NODES):
        d = start * exp((node + 0.5) * step)
        shared = -_variogram(curve, d * d)
        for cos in _TURNS:
            shared += _variogram(curve, d * d + lag * lag + 2 * d * lag * cos) / len(_TURNS)
        squares = min((shared / own) ** 2, 1.0) * d * d * step
        in_block += squares * _overlap(d / side)
        in_window += squares * _overlap(d / extent)
    return min(max((blocks * in_block / in_window - 1) / (blocks - 1), 1e-3), 1.0)


@kernel
def share_when_carried(share: float, blocks: int, travel: float) -> float:
    """What is left of a spatial `share` as the same air passes through: :eq:`eq-carried-share`."""
    across = np.sqrt(1 + share * (blocks - 1))  # independent blocks along a side
    squared = travel**2 / (1 + (travel / tuning.FARTHEST_TRAVEL) ** 2)
    passed = min(np.sqrt(1 + squared * across**2), across)
    return max((across**2 / passed - 1) / (blocks - 1), 1e-3)


@kernel
def _overlap(shift: float) -> float:
    """The share of a unit square that it still covers when shifted, on average over directions."""
    return max(1 - shift * (4 - shift) / np.pi, 0.0) if shift < 2 else 0.0


@kernel
def _within(radius: float, side: float) -> float:
    """The integral of distance times `_overlap` up to a radius, where increments are all alike."""
    x = min(radius / side, 2 - np.sqrt(4 - np.pi))
    return (side * x) ** 2 * (0.5 - x * (4 / 3 - x / 4) / np.pi)


@kernel
def radial_curve(lags: Polar, mean_square: NDArray) -> NDArray:
    """The log variogram as a cubic in centred log distance; then the ends of the log distances.

    Anisotropy has terms of its own: a second harmonic that changes with distance, and a fourth.
    Each short distance occurs in few directions, so the cubic would take it for a steep or a bent
    curve, and find all the blocks alike just where the axis is plainest.
    """
    (log_r, cosines, sines), low, high = lags, np.inf, -np.inf
    for i in range(len(log_r)):
        low, high = min(low, log_r[i]), max(high, log_r[i])
    rows = np.empty((_TERMS + 1, len(log_r)))
    for i in range(len(log_r)):
        x, weight = log_r[i] - (low + high) / 2, exp(_WEIGHT * (low - log_r[i]))
        cos, sin = cosines[i], sines[i]
        rows[0, i], rows[1, i], rows[2, i] = weight, weight * x, weight * x * x
        rows[3, i], rows[_TERMS, i] = weight * x**3, weight * log(mean_square[i] / mean_square[0])
        rows[4, i], rows[5, i] = weight * cos, weight * sin
        rows[6, i], rows[7, i] = weight * cos * x, weight * sin * x
        rows[8, i], rows[9, i] = weight * (cos * cos - sin * sin), weight * 2 * cos * sin
    normal = gram(rows)
    for j in range(_TERMS):
        normal[j, j] += 1e-4 * normal[0, 0] * (j > 1)  # few lags do not settle them all
    normal[3, 3] += 1e6 * normal[0, 0] * (high - low < _LEAST_SPAN)
    curve = least_squares(normal, _TERMS)
    curve[4], curve[5] = low, high
    return curve[:6]


@borrowing
def _variogram(curve: NDArray, squared: float) -> float:
    """The curve at a squared distance. Beyond the lags it never steepens; below, it is smooth."""
    log_r = log(squared) / 2
    nearest = min(max(log_r, curve[4]), curve[5])
    x, beyond = nearest - (curve[4] + curve[5]) / 2, log_r - nearest
    value = curve[0] + x * (curve[1] + x * (curve[2] + x * curve[3]))
    slope = min(max(curve[1] + x * (2 * curve[2] + 3 * x * curve[3]), 0.0), 2.0)
    if beyond <= 0:
        return exp(value + max(slope, 1.0) * beyond)
    bend = min(2 * curve[2] + 6 * x * curve[3], -1e-9)
    beyond = min(beyond, -slope / bend)
    return exp(value + beyond * (slope + bend * beyond / 2))
