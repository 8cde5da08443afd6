"""Search for the parameters of `core.models.power` in every window."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.harmonic import SIZE, measure_harmonic
from direg_geo.core.fit.linearise import MISFIT_TERMS, hold, linearise, project
from direg_geo.core.fit.measure import Measured, measure
from direg_geo.core.fit.records import Fit, Variograms
from direg_geo.core.jit.interpreted import run_small
from direg_geo.core.linear import dot, gram, least_squares
from direg_geo.core.models import power as at
from direg_geo.core.models.power import BOUNDS, PARAMETERS, WeightedLags, evaluate, room_for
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
_BEYOND_CHANCE = 3.0  # errors of the shear: less is a chance slope, which it should take up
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
        projection = project(rows, lags.weight, measured.shifts)
        misfit = linearise(projection, 1.0, covariance, MISFIT_TERMS)
        steady = p[at.SHEAR] ** 2 > _BEYOND_CHANCE**2 * covariance[at.SHEAR, at.SHEAR]
        if steady and _shear_turns_axis(p, lags):
            p[at.SHEAR], misfit = 0, np.inf
        p, converged = _final_fit(p, lags, rows, misfit)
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
    projection = project(rows, weight, measured.shifts)
    misfit = linearise(projection, measured.patchiness, covariance, MISFIT_TERMS)
    bound = False
    for j in (at.MIX, at.SATURATION, at.NUGGET):
        if p[j] <= BOUNDS[0, j] or p[j] >= BOUNDS[1, j]:
            hold(projection, j)
            bound = True
    if bound:
        held = np.empty(covariance.shape)
        linearise(projection, measured.patchiness, held, MISFIT_TERMS)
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
        near = 1 / (lags.east[i] ** 2 + lags.north[i] ** 2) ** 4
        shear, weights = shear + near * lags.shear[i], weights + near
    n = at.FEWEST_LAGS
    east, north, ones, shears = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        towards = p[at.ANGLE] + (i - 1) * _ASIDE + np.pi / 2 * (p[at.LOG_ALONG] > p[at.LOG_ACROSS])
        east[i], north[i], ones[i], shears[i] = np.cos(towards), np.sin(towards), 1, shear / weights
    arc = WeightedLags(east, north, np.zeros(n), ones, shears, lags.rounding, lags.room)
    rows = np.zeros((PARAMETERS + 1, n + 1))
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
        fine[i] = weight[i] * exp(-_FINE_FOCUS / 2 * log(rr))
        broad[i] = weight[i] * (rr >= _BROAD**2)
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
        log_change[i], log_r[i] = log(change[i]), log(east[i] ** 2 + north[i] ** 2) / 2
    # The more the change grows with distance, the less certain the long lags are. Under heavy
    # noise it hardly grows, and they are as certain as the short ones and hold the signal.
    centred, mean = np.empty(n), 0.0
    for i in range(n):
        mean += log_r[i] / n
    for i in range(n):
        centred[i] = log_r[i] - mean
    slope = dot(centred, log_change) / dot(centred, centred)
    power = min(max(_WEIGHT_BY_SLOPE * slope, 0.0), _STEEPEST_WEIGHT)
    weight, shear = np.empty(n), np.empty(n)
    for i in range(n):
        weight[i] = exp(-power * log_r[i])
    level, size, norm = 0.0, 0.0, np.sqrt(dot(weight, weight))
    for i in range(n):
        weight[i] /= norm
        shear[i] = 1 / change[i]
        level += weight[i] ** 2 * log_change[i]
        # Round a circle, (u·v)² has a mean of r⁴ / 8.
        size += (weight[i] * (east[i] ** 2 + north[i] ** 2) * shear[i]) ** 2 / 8
    for i in range(n):
        log_change[i], shear[i] = log_change[i] - level, shear[i] / np.sqrt(size)
    lags = WeightedLags(east, north, log_change, weight, shear, np.zeros(1), room_for(n))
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
    holds. So it is weakened, in `lags`, as the misfit grows. `rows` are left at the fit.
    """
    weaken = 1 / np.hypot(1.0, misfit / _TRUSTED_MISFIT)
    for i in range(len(lags.shear)):
        lags.shear[i] *= weaken
    cost, converged = _descend(p, lags, rows, _FINELY)
    mirrored = p.copy()
    mirrored[at.ANGLE] += 2 * _turn_to_cusp(p, lags)
    moved = mirrored[at.ANGLE] != p[at.ANGLE]
    if moved:
        other_cost, other_converged = _descend(mirrored, lags, rows, _FINELY)
        if other_cost < cost:
            p, converged = mirrored, other_converged
    if p[at.LOG_ALONG] > p[at.LOG_ACROSS]:
        p[at.ANGLE], p[at.SHEAR] = p[at.ANGLE] + np.pi / 2, -p[at.SHEAR]
        p[at.H_ALONG], p[at.H_ACROSS] = p[at.H_ACROSS], p[at.H_ALONG]
        p[at.LOG_ALONG], p[at.LOG_ACROSS] = p[at.LOG_ACROSS], p[at.LOG_ALONG]
        moved = True
    if moved:
        evaluate(p, lags, rows)
    return p, converged


@kernel
def _start(lags: WeightedLags) -> NDArray:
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
        relative[i], rows[4, i] = lags.weight[i] * exp(-lags.log_change[i]), lags.weight[i]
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
            p[at.ANGLE] = np.arctan2(-terms[2], -terms[1]) / 2
            p[at.H_ALONG] = p[at.H_ACROSS] = min(h, _START_H)
            p[at.LOG_ALONG], p[at.LOG_ACROSS] = np.log(mean - swing), np.log(mean + swing)
            p[at.MIX], p[at.NUGGET] = _START_MIX, terms[3]
    return p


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
