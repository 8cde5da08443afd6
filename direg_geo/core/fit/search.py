"""Search for the parameters of `core.fit.objective` in every window."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit import objective as at
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.harmonic import SIZE, measure_harmonic
from direg_geo.core.fit.linear import dot, gram, solve_positive
from direg_geo.core.fit.linearise import linearise
from direg_geo.core.fit.measure import Measured, measure
from direg_geo.core.fit.objective import BOUNDS, PARAMETERS, WeightedLags, evaluate
from direg_geo.core.fit.records import Fit, Variograms
from direg_geo.core.interpreted import run_small
from direg_geo.core.status import Status

# Each lag near the axis is a cusp that could trap the angle, so the search first rounds them
# widely. The last width, in cells, is the least at which it still converges on every process.
_WIDE_ROUNDING, _ROUNDING = 0.1, 0.01
_NEAR_CUSP = 4 * _ROUNDING
_ROUGHLY, _FINELY = (5e-2, 10), (1e-5, 100)  # the relative gain to stop at, and the most steps

# These four were set on the processes of `benchmarks.accuracy`.
_WEIGHT_BY_SLOPE, _STEEPEST_WEIGHT = 1.5, 1.2  # a lag's weight is distance^−power
_TRUSTED_MISFIT = 0.002  # beyond it the shear is weakened
_FINE_FOCUS = 1.5  # the second test for an axis rests mostly on the lags within two cells
_RADIAL_TERMS = 5  # enough to follow noise, a power law and a sill together

_ASIDE = 0.02  # radians: a turn of half this is less than the error on all but the best data
_STAYS = 0.93  # set by the coverage of the exponents in `benchmarks.calibration`
_BROAD = 3.0  # cells, from which a lag counts towards the axis of the longer lags
_TYPICAL_LAG = 1.5  # in cells, by those weights

_START_SWING = 0.8  # at most, of the mean change, so that both axes start well above zero
_START_H, _START_MIX = 0.9, 0.3  # inside their bounds, where each still has an effect


def fit(variograms: Variograms) -> Fit:
    """Fit every window by bounded least squares on logarithms."""
    found = Fit.blank(len(variograms.east), PARAMETERS, (3, SIZE))
    if len(found.status) == 1:
        run_small(_fit_windows, variograms, found)
    else:
        _fit_windows(variograms, found)
    return found


@kernel
def _fit_windows(variograms: Variograms, found: Fit) -> None:
    for w in range(len(found.status)):
        measured = measure(variograms, w, _TYPICAL_LAG, 1.0)
        if len(measured.change) < PARAMETERS + 3:  # some must be left over to show a misfit
            continue
        if not measured.change[0] > 0:
            found.status[w] = Status.CONSTANT_FIELD.value
            continue
        lags, level = weigh(measured)
        covariance = found.covariance[w]
        rows = np.zeros((PARAMETERS + 1, len(measured.change) + 1))
        p = _start(lags)
        for rounding in (_WIDE_ROUNDING, _ROUNDING):
            lags.rounding[0] = rounding
            _descend(p, lags, rows, _ROUGHLY)
        evaluate(p, lags, rows)
        misfit = linearise(rows, lags.weight, measured.shifts, 1.0, covariance)
        if _shear_turns_axis(p, lags):
            p[at.SHEAR], misfit = 0, np.inf
        p, converged = _final_fit(p, lags, rows, misfit)
        evaluate(p, lags, rows)
        found.misfit[w] = _errors(p, rows, lags.weight, measured, covariance)
        for j in range(PARAMETERS):
            found.parameters[w, j] = p[j]
        _harmonics(variograms, w, measured, lags.weight, found.harmonics[w])
        found.patchiness[w] = measured.patchiness
        found.level[w], found.groups[w] = level * variograms.unit, measured.groups
        found.status[w] = Status.OK.value if converged else Status.NO_CONVERGENCE.value


@kernel
def _errors(
    p: NDArray, rows: NDArray, weight: NDArray, measured: Measured, covariance: NDArray
) -> float:
    """As `linearise`, but a nuisance that rests on its bound is mostly taken to stay there."""
    misfit = linearise(rows, weight, measured.shifts, measured.patchiness, covariance)
    bound = False
    for j in (at.MIX, at.SATURATION, at.NUGGET):
        for i in range(rows.shape[1] if p[j] <= BOUNDS[0, j] or p[j] >= BOUNDS[1, j] else 0):
            rows[j, i], bound = 0, True
    if bound:
        held = np.empty_like(covariance)
        linearise(rows, weight, measured.shifts, measured.patchiness, held)
        for j in range(PARAMETERS):
            for k in range(PARAMETERS):
                covariance[j, k] += _STAYS * (held[j, k] - covariance[j, k])
    return misfit


@kernel
def _shear_turns_axis(p: NDArray, lags: WeightedLags) -> bool:
    """Whether the model changes less, over one cell, a little to one side of its own axis.

    The shear is then standing in for the axis, as it does under a fixed gradient.
    """
    shear = weights = 0.0
    for i in range(len(lags.east)):
        near = (lags.east[i] ** 2 + lags.north[i] ** 2) ** -4
        shear, weights = shear + near * lags.shear[i], weights + near
    east, north = np.empty(3), np.empty(3)
    for i in range(3):
        towards = p[at.ANGLE] + (i - 1) * _ASIDE + np.pi / 2 * (p[at.LOG_ALONG] > p[at.LOG_ACROSS])
        east[i], north[i] = np.cos(towards), np.sin(towards)
    arc = WeightedLags(east, north, np.zeros(3), np.ones(3), np.full(3, shear / weights), lags[5])
    rows = np.zeros((PARAMETERS + 1, 4))
    evaluate(p, arc, rows)
    return rows[at.RESIDUAL, 1] < max(rows[at.RESIDUAL, 0], rows[at.RESIDUAL, 2])


@kernel
def _harmonics(
    variograms: Variograms, w: int, measured: Measured, weight: NDArray, out: NDArray
) -> None:
    """Those of all the lags, of the shortest, and of the longer."""
    fine, broad = np.empty(len(weight)), np.empty(len(weight))
    for i in range(len(weight)):
        rr = measured.east[i] ** 2 + measured.north[i] ** 2
        fine[i], broad[i] = weight[i] * rr ** (-_FINE_FOCUS / 2), weight[i] * (rr >= _BROAD**2)
    measure_harmonic(variograms, w, measured, weight, _RADIAL_TERMS, out[0])
    measure_harmonic(variograms, w, measured, fine, _RADIAL_TERMS, out[1])
    measure_harmonic(variograms, w, measured, broad, _RADIAL_TERMS - 2, out[2])


@kernel
def weigh(measured: Measured) -> tuple[WeightedLags, float]:
    """Weigh the lags, and return them with the typical change that they were divided by."""
    east, north, change = measured.east, measured.north, measured.change
    n = len(change)
    log_change, log_r = np.empty(n), np.empty(n)
    for i in range(n):
        log_change[i], log_r[i] = np.log(change[i]), np.log(east[i] ** 2 + north[i] ** 2) / 2
    # The more the change grows with distance, the less certain the long lags are. Under heavy
    # noise it hardly grows, and they are as certain as the short ones and hold the signal.
    centred = log_r - log_r.mean()
    slope = dot(centred, log_change) / dot(centred, centred)
    power = min(max(_WEIGHT_BY_SLOPE * slope, 0.0), _STEEPEST_WEIGHT)
    weight, shear = np.empty(n), np.empty(n)
    for i in range(n):
        weight[i] = np.exp(-power * log_r[i])
    weight /= np.sqrt(dot(weight, weight))
    level, size = 0.0, 0.0
    for i in range(n):
        shear[i] = 1 / change[i]
        level += weight[i] ** 2 * log_change[i]
        # Round a circle, (u·v)² has a mean of r⁴ / 8.
        size += (weight[i] * (east[i] ** 2 + north[i] ** 2) * shear[i]) ** 2 / 8
    lags = WeightedLags(east, north, log_change - level, weight, shear / np.sqrt(size), np.zeros(1))
    return lags, np.exp(level)


@kernel
def _descend(
    p: NDArray, lags: WeightedLags, rows: NDArray, limits: tuple[float, int]
) -> tuple[float, bool]:
    return descend(evaluate, p, lags, BOUNDS, rows, limits[0], limits[1])


@kernel
def _final_fit(
    p: NDArray, lags: WeightedLags, rows: NDArray, misfit: float
) -> tuple[NDArray, bool]:
    """The parameters, with the axis of least change at one cell first, and if they converged.

    The shear carries the axis to scales below one cell, which is safe only as far as the model
    holds. So it is weakened, in `lags`, as the misfit grows.
    """
    weaken = 1 / np.hypot(1.0, misfit / _TRUSTED_MISFIT)
    for i in range(len(lags.shear)):
        lags.shear[i] *= weaken
    cost, converged = _descend(p, lags, rows, _FINELY)
    mirrored = p.copy()
    mirrored[at.ANGLE] += 2 * _turn_to_cusp(p, lags)
    if mirrored[at.ANGLE] != p[at.ANGLE]:
        other_cost, other_converged = _descend(mirrored, lags, rows, _FINELY)
        if other_cost < cost:
            p, converged = mirrored, other_converged
    if p[at.LOG_ALONG] > p[at.LOG_ACROSS]:
        p[at.ANGLE], p[at.SHEAR] = p[at.ANGLE] + np.pi / 2, -p[at.SHEAR]
        p[at.H_ALONG], p[at.H_ACROSS] = p[at.H_ACROSS], p[at.H_ALONG]
        p[at.LOG_ALONG], p[at.LOG_ACROSS] = p[at.LOG_ACROSS], p[at.LOG_ALONG]
    return p, converged


@kernel
def _start(lags: WeightedLags) -> NDArray:
    """The best of a few linear fits of nugget + r^2H·(a + b·cos 2θ + c·sin 2θ)."""
    p, best = np.zeros(PARAMETERS), np.inf
    rows = np.empty((5, len(lags.east)))
    for h in (0.25, 0.5, 1.0):
        for i in range(len(lags.east)):
            east, north = lags.east[i], lags.north[i]
            rr = east * east + north * north
            relative = lags.weight[i] * np.exp(-lags.log_change[i])
            term = relative * (rr if h == 1 else np.sqrt(rr if h == 0.5 else np.sqrt(rr)))
            rows[0, i] = term
            rows[1, i] = term * (east * east - north * north) / rr
            rows[2, i] = term * 2 * east * north / rr
            rows[3, i], rows[4, i] = relative, lags.weight[i]
        normal = gram(rows)
        terms = _solve_first(normal, 4)
        if terms[3] < 0:
            terms = _solve_first(normal, 3)
        cost = normal[4, 4] - dot(terms, normal[4])
        if cost < best:
            best, mean = cost, max(terms[0], 1e-4)  # pure noise has no signal to take the log of
            swing = min(np.hypot(terms[1], terms[2]), _START_SWING * mean)
            p[at.ANGLE] = np.arctan2(-terms[2], -terms[1]) / 2
            p[at.H_ALONG] = p[at.H_ACROSS] = min(h, _START_H)
            p[at.LOG_ALONG], p[at.LOG_ACROSS] = np.log(mean - swing), np.log(mean + swing)
            p[at.MIX], p[at.NUGGET] = _START_MIX, terms[3]
    return p


@kernel
def _solve_first(normal: NDArray, terms: int) -> NDArray:
    """Least squares on the first terms alone, from a Gram matrix whose last row is the data."""
    solution = np.zeros(len(normal) - 1)
    for i in range(terms):
        solution[i] = normal[-1, i]
    solve_positive(normal.copy(), solution[:terms])
    return solution


@kernel
def _turn_to_cusp(p: NDArray, lags: WeightedLags) -> float:
    """The turn onto the lag whose cusp the axis may have stopped short of, or zero."""
    cos, sin = np.cos(p[at.ANGLE]), np.sin(p[at.ANGLE])
    turn, nearest = 0.0, _NEAR_CUSP
    for i in range(len(lags.east)):
        u = lags.east[i] * cos + lags.north[i] * sin
        v = lags.north[i] * cos - lags.east[i] * sin
        if min(abs(u), abs(v)) < nearest:
            turn, nearest = v / u if abs(v) < abs(u) else -u / v, min(abs(u), abs(v))
    return turn
