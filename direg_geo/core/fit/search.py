"""Fit the variogram model to the lags of one window, by bounded least squares."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit.linear import dot, gram, solve_positive
from direg_geo.core.fit.objective import (
    ANGLE,
    H_ACROSS,
    H_ALONG,
    LOG_ACROSS,
    LOG_ALONG,
    LOWER,
    MIX,
    NUGGET,
    PARAMETERS,
    RESIDUAL,
    SHEAR,
    UPPER,
    Surface,
    evaluate,
    new_rows,
)

ROUNDING = 0.01
"""Width in cells over which the model's cusps are rounded in the final fit."""

_TRUSTED_MISFIT = 0.002


@kernel
def make_surface(east: NDArray, north: NDArray, change: NDArray) -> tuple[Surface, float]:
    """Weigh the lags, and return them with the typical change that they were divided by."""
    n = len(change)
    log_change, log_r = np.empty(n), np.empty(n)
    for i in range(n):
        log_change[i], log_r[i] = np.log(change[i]), np.log(east[i] ** 2 + north[i] ** 2) / 2
    # The more the change grows with distance, the less certain the long lags are. Under heavy
    # noise it hardly grows, and they are as certain as the short ones and hold the signal.
    centred = log_r - log_r.mean()
    power = min(max(1.5 * dot(centred, log_change) / dot(centred, centred), 0.0), 1.2)
    weight, shear = np.empty(n), np.empty(n)
    for i in range(n):
        weight[i] = np.exp(-power * log_r[i])
    weight /= np.sqrt(dot(weight, weight))
    level, size = 0.0, 0.0
    for i in range(n):
        shear[i] = 1 / change[i]
        level += weight[i] ** 2 * log_change[i]
        size += (weight[i] * (east[i] ** 2 + north[i] ** 2) * shear[i]) ** 2 / 8
    return Surface(east, north, log_change - level, weight, shear / np.sqrt(size)), np.exp(level)


@kernel
def rough_fit(surface: Surface) -> NDArray:
    """Parameters near enough to the best to tell how well the model can do."""
    p = _start(surface)
    # Wide rounding first: each lag near the axis is a cusp that could trap the angle.
    _descend(p, surface, 0.1, 5e-2, 10)
    _descend(p, surface, ROUNDING, 5e-2, 10)
    return p


@kernel
def final_fit(p: NDArray, surface: Surface, misfit: float) -> tuple[NDArray, bool]:
    """The parameters, with the axis of least change at one cell first, and if they converged.

    The shear carries the axis to scales below one cell, which is safe only as far as the model
    holds. So it is weakened, in `surface`, as the misfit grows.
    """
    weaken = 1 / np.hypot(1.0, misfit / _TRUSTED_MISFIT)
    for i in range(len(surface.shear)):
        surface.shear[i] *= weaken
    cost, converged = _descend(p, surface, ROUNDING, 1e-5, 100)
    mirrored = p.copy()
    mirrored[ANGLE] += 2 * _turn_to_cusp(p, surface)
    if mirrored[ANGLE] != p[ANGLE]:
        other_cost, other_converged = _descend(mirrored, surface, ROUNDING, 1e-5, 100)
        if other_cost < cost:
            p, converged = mirrored, other_converged
    if p[LOG_ALONG] > p[LOG_ACROSS]:
        p[ANGLE], p[SHEAR] = p[ANGLE] + np.pi / 2, -p[SHEAR]
        p[H_ALONG], p[H_ACROSS] = p[H_ACROSS], p[H_ALONG]
        p[LOG_ALONG], p[LOG_ACROSS] = p[LOG_ACROSS], p[LOG_ALONG]
    return p, converged


@kernel
def _start(surface: Surface) -> NDArray:
    """The best of a few linear fits of nugget + r^2H·(a + b·cos 2θ + c·sin 2θ)."""
    p, best = np.zeros(PARAMETERS), np.inf
    rows = np.empty((5, len(surface.east)))
    for h in (0.25, 0.5, 1.0):
        for i in range(len(surface.east)):
            east, north = surface.east[i], surface.north[i]
            rr = east * east + north * north
            relative = surface.weight[i] * np.exp(-surface.log_change[i])
            term = relative * (rr if h == 1 else np.sqrt(rr if h == 0.5 else np.sqrt(rr)))
            rows[0, i] = term
            rows[1, i] = term * (east * east - north * north) / rr
            rows[2, i] = term * 2 * east * north / rr
            rows[3, i], rows[4, i] = relative, surface.weight[i]
        normal = gram(rows)
        terms = _solve_first(normal, 4)
        if terms[3] < 0:
            terms = _solve_first(normal, 3)
        cost = normal[4, 4] - dot(terms, normal[4])
        if cost < best:
            best, mean = cost, max(terms[0], 1e-4)
            swing = min(np.hypot(terms[1], terms[2]), 0.8 * mean)
            p[ANGLE] = np.arctan2(-terms[2], -terms[1]) / 2
            p[H_ALONG] = p[H_ACROSS] = min(h, 0.9)
            p[LOG_ALONG], p[LOG_ACROSS] = np.log(mean - swing), np.log(mean + swing)
            p[MIX], p[NUGGET] = 0.3, terms[3]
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
def _turn_to_cusp(p: NDArray, surface: Surface) -> float:
    """The turn onto the lag whose cusp the axis may have stopped short of, or zero."""
    cos, sin = np.cos(p[ANGLE]), np.sin(p[ANGLE])
    turn, nearest = 0.0, 0.04
    for i in range(len(surface.east)):
        u = surface.east[i] * cos + surface.north[i] * sin
        v = surface.north[i] * cos - surface.east[i] * sin
        if min(abs(u), abs(v)) < nearest:
            turn, nearest = v / u if abs(v) < abs(u) else -u / v, min(abs(u), abs(v))
    return turn


@kernel
def _descend(
    p: NDArray, surface: Surface, rounding: float, tolerance: float, most: int
) -> tuple[float, bool]:
    """Levenberg-Marquardt in place. Returns the cost and whether it stopped falling."""
    rows = new_rows(surface)
    cost = evaluate(p, surface, rounding, rows)
    normal = gram(rows)
    damping = 1e-4
    for _ in range(most):
        trial = _step(p, normal, damping)
        new_cost = evaluate(trial, surface, rounding, rows)
        if new_cost <= cost:
            gain, cost = cost - new_cost, new_cost
            for i in range(PARAMETERS):
                p[i] = trial[i]
            if gain <= tolerance * cost + 1e-14:
                return cost, True
            normal = gram(rows)
            damping = max(damping / 4, 1e-9)
        elif damping > 1e3:
            return cost, True
        else:
            damping = max(damping * 10, 1e-4)
    return cost, False


@kernel
def _step(p: NDArray, normal: NDArray, damping: float) -> NDArray:
    """The damped step, solved again with each parameter that it takes past a bound held there."""
    held = np.zeros(PARAMETERS, np.bool_)
    to_bound, move = np.zeros(PARAMETERS), np.empty(PARAMETERS)
    matrix = np.empty((PARAMETERS, PARAMETERS))
    for i in range(PARAMETERS):
        push = normal[i, RESIDUAL]
        held[i] = (p[i] <= LOWER[i] and push <= 0) or (p[i] >= UPPER[i] and push >= 0)
    for _ in range(PARAMETERS):
        for i in range(PARAMETERS):
            move[i] = to_bound[i] if held[i] else normal[i, RESIDUAL] - dot(to_bound, normal[i])
            for j in range(PARAMETERS):
                matrix[i, j] = 0.0 if held[i] or held[j] else normal[i, j]
            matrix[i, i] = 1.0 if held[i] else normal[i, i] * (1 + damping) + 1e-6 * damping
        solve_positive(matrix, move)
        first, share = -1, 1.0
        for i in range(PARAMETERS):
            room = (UPPER[i] if move[i] > 0 else LOWER[i]) - p[i]
            if not held[i] and abs(room) < share * abs(move[i]):
                first, share = i, room / move[i]
        if first < 0:
            break
        held[first], to_bound[first] = True, share * move[first]
    for i in range(PARAMETERS):
        move[i] = min(max(p[i] + move[i], LOWER[i]), UPPER[i])
    return move
