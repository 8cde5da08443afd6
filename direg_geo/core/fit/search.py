"""Fit the power model in every window, by bounded least squares on logarithms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp, log
from direg_geo.core.fit import tuning
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.harmonic import second_harmonic
from direg_geo.core.fit.jackknife import Emphasis
from direg_geo.core.fit.linearise import linearise, project
from direg_geo.core.fit.loop import fit_windows, screen_logarithms
from direg_geo.core.fit.records import Fit, Variograms, Window, WindowFit
from direg_geo.core.jit.ahead import compile_ahead
from direg_geo.core.jit.interpreted import run_small
from direg_geo.core.linear import dot
from direg_geo.core.models import power as at
from direg_geo.core.models.power import BOUNDS, PARAMETERS, WeightedLags, evaluate, room_for

# Each lag near the axis is a cusp that could trap the angle, so the search first rounds them
# widely. The last width, in cells, is the least at which it still converges on every process.
_WIDE_ROUNDING, _ROUNDING = 0.1, 0.01
_NEAR_CUSP = 4 * _ROUNDING
_ROUGHLY, _FINELY = (5e-2, 10), (1e-5, 100)  # the relative gain to stop at, and the most steps

# These three were set on the processes of `benchmarks.accuracy`.
_WEIGHT_BY_SLOPE, _STEEPEST_WEIGHT = 1.5, 1.2  # a lag's weight is distance^−power
_TRUSTED_MISFIT = 0.002  # beyond it the shear is weakened

_ASIDE = 0.02  # radians: a turn of half this is less than the error on all but the best data
_BEYOND_CHANCE = 3.0  # errors of the shear: less is a chance slope, which it should take up


def fit(variograms: Variograms) -> Fit:
    """The fit, with the harmonics of all the lags, of the shortest and of the longer."""
    emphasis, found = _blank(len(variograms.east))
    if len(found.status) == 1:
        run_small(_fit_power, variograms, emphasis, found)
    else:
        _fit_power(variograms, emphasis, found)
    return found


def expect_a_map() -> None:
    """The fit takes longer to compile than all the sums, so it should not wait for them."""
    row, table, sums = np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0), np.float32)
    fields: dict[str, Any] = dict.fromkeys(("floor", "extent", "serial", "travel"), row)
    fields |= dict.fromkeys(("east", "north", "oblong"), table)
    nothing = Variograms(sums=sums, counts=sums, unit=1.0, time_blocks=0, dates=0, **fields)
    compile_ahead(_fit_power, nothing, *_blank(0))


def _blank(windows: int) -> tuple[Emphasis, Fit]:
    emphasis = Emphasis(np.full(windows, tuning.TYPICAL_LAG), logarithmic=True, weight_power=1.0)
    return emphasis, Fit.blank(windows, PARAMETERS, tests=3)


@kernel
def _fit_power(variograms: Variograms, emphasis: Emphasis, found: Fit) -> None:
    fewest_lags = PARAMETERS + 3  # some must be left over to show a misfit
    fit_windows(screen_logarithms, _solve, _harmonics, fewest_lags, variograms, emphasis, found)


@kernel
def _solve(window: Window, _: int) -> WindowFit:
    lags, level = weigh(window.east, window.north, window.polar[0], window.mean_squared_increment)
    p, rows = at.start(lags), np.zeros((PARAMETERS + 1, len(window.east) + at.PENALTIES))
    for rounding in (_WIDE_ROUNDING, _ROUNDING):
        lags.rounding[0] = rounding
        _descend(p, lags, rows, _ROUGHLY)
    projection = project(rows, lags.weight, window.jackknife_influence)
    covariance, on_bound = np.empty((PARAMETERS, PARAMETERS)), np.zeros(PARAMETERS)
    misfit = linearise(projection, 1.0, covariance, tuning.MISFIT_TERMS)
    steady = p[at.SHEAR] ** 2 > _BEYOND_CHANCE**2 * covariance[at.SHEAR, at.SHEAR]
    if steady and _shear_turns_axis(p, lags):
        p[at.SHEAR], misfit = 0, np.inf
    p, converged = _final_fit(p, lags, rows, misfit)
    for j in (at.MIX, at.SATURATION, at.NUGGET):
        on_bound[j] = p[j] <= BOUNDS[0, j] or p[j] >= BOUNDS[1, j]
    return WindowFit(
        parameters=p,
        converged=converged,
        rows=rows,
        weight=lags.weight,
        jackknife_influence=window.jackknife_influence,
        level=level * window.unit,
        misfit_terms=tuning.MISFIT_TERMS,
        on_bound=on_bound,
    )


@kernel
def _shear_turns_axis(p: NDArray, lags: WeightedLags) -> bool:
    """Whether the variogram at one cell is lower a little to one side of its own axis.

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
def _harmonics(window: Window, solution: WindowFit, _: float, out: NDArray) -> None:
    weight, terms = solution.weight, tuning.FINEST_RADIAL_TERMS
    fine, broad = np.empty(len(weight)), np.empty(len(weight))
    for i in range(len(weight)):
        rr = window.east[i] ** 2 + window.north[i] ** 2
        fine[i] = weight[i] * exp(-tuning.FINE_WEIGHT_POWER * window.polar[0][i])
        broad[i] = weight[i] * (rr >= tuning.BROAD_LAG**2)
    second_harmonic(window, weight, terms, out[0], 0.0)
    second_harmonic(window, fine, terms, out[1], 0.0)
    second_harmonic(window, broad, terms - 2, out[2], 0.0)


@kernel
def weigh(
    east: NDArray, north: NDArray, log_r: NDArray, mean_square: NDArray
) -> tuple[WeightedLags, float]:
    """The lags, weighted by :eq:`eq-lag-weights`, and the typical mean square, their divisor."""
    n = len(mean_square)
    observed, centred, mean = np.empty(n), np.empty(n), 0.0
    for i in range(n):
        mean += log_r[i] / n
    for i in range(n):
        observed[i], centred[i] = log(mean_square[i]), log_r[i] - mean
    # The steeper the variogram, the less certain the long lags are. Under heavy
    # noise it is flat, and they are as certain as the short ones and hold the signal.
    slope = dot(centred, observed) / dot(centred, centred)
    power = min(max(_WEIGHT_BY_SLOPE * slope, 0.0), _STEEPEST_WEIGHT)
    weight, shear = np.empty(n), np.empty(n)
    for i in range(n):
        weight[i] = exp(-power * log_r[i])
    level, size, norm = 0.0, 0.0, np.sqrt(dot(weight, weight))
    for i in range(n):
        weight[i] /= norm
        shear[i] = 1 / mean_square[i]
        level += weight[i] ** 2 * observed[i]
        # Round a circle, (u·v)² has a mean of r⁴ / 8.
        size += (weight[i] * (east[i] ** 2 + north[i] ** 2) * shear[i]) ** 2 / 8
    for i in range(n):
        observed[i], shear[i] = observed[i] - level, shear[i] / np.sqrt(size)
    lags = WeightedLags(
        east, north, observed, weight, shear, rounding=np.zeros(1), room=room_for(n)
    )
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
    """The parameters, with the major axis at one cell first, and if they converged.

    The shear carries the axis to scales below one cell, which is safe only as far as the model
    holds. So :eq:`eq-shear` weakens it, in `lags`, as the misfit grows. `rows` are left at the fit.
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
