"""Levenberg-Marquardt within bounds, for any model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel, template
from direg_geo.core.fit.linear import dot, gram, solve_positive

# The starts are good, so the first step is nearly Gauss-Newton's. The damping falls more slowly
# than it rises, which keeps it from swinging, and beyond the most a step is lost in rounding.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-9, 1e3
_EASING, _STIFFENING = 4, 10


@template
def descend(
    evaluate: Callable[..., float],
    p: NDArray,
    lags: Any,
    bounds: NDArray,
    rows: NDArray,
    tolerance: float,
    most: int,
) -> tuple[float, bool]:
    """Improve `p` in place. Returns the cost, and whether it fell by under `tolerance` of itself.

    `evaluate(p, lags, rows)` returns the cost, and fills `rows` with the weighted derivatives
    by each parameter and then the residuals. `bounds` is (lower and upper, parameter).
    """
    cost = evaluate(p, lags, rows)
    normal = gram(rows)
    damping, converged = _FIRST_DAMPING, False
    for _ in range(most):
        trial = _step(p, normal, damping, bounds)
        new_cost = evaluate(trial, lags, rows)
        if new_cost <= cost:
            converged, cost = cost - new_cost <= tolerance * new_cost + 1e-14, new_cost
            for i in range(len(p)):
                p[i] = trial[i]
            normal = gram(rows) if not converged else normal
            damping = max(damping / _EASING, _LEAST_DAMPING)
        else:
            converged = damping > _MOST_DAMPING
            damping = max(damping * _STIFFENING, _FIRST_DAMPING)
        if converged:
            break
    return cost, converged


@kernel
def _step(p: NDArray, normal: NDArray, damping: float, bounds: NDArray) -> NDArray:
    """The damped step, solved again with each parameter that it takes past a bound held there."""
    size, lower, upper = len(p), bounds[0], bounds[1]
    held, to_bound = np.zeros(size, np.bool_), np.zeros(size)
    matrix, move = np.empty((size, size)), np.empty(size)
    for i in range(size):
        push = normal[i, size]
        held[i] = (p[i] <= lower[i] and push <= 0) or (p[i] >= upper[i] and push >= 0)
    for _ in range(size):
        for i in range(size):
            move[i] = to_bound[i] if held[i] else normal[i, size] - dot(to_bound, normal[i])
            for j in range(size):
                matrix[i, j] = 0.0 if held[i] or held[j] else normal[i, j]
            # The last term keeps a parameter that sways nothing from making the matrix singular.
            matrix[i, i] = 1.0 if held[i] else normal[i, i] * (1 + damping) + 1e-6 * damping
        solve_positive(matrix, move)
        first, share = -1, 1.0
        for i in range(size):
            room = (upper[i] if move[i] > 0 else lower[i]) - p[i]
            if not held[i] and abs(room) < share * abs(move[i]):
                first, share = i, room / move[i]
        if first < 0:
            break
        held[first], to_bound[first] = True, share * move[first]
    for i in range(size):
        move[i] = min(max(p[i] + move[i], lower[i]), upper[i])
    return move
