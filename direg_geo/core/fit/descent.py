"""Levenberg-Marquardt within bounds, for any `core.models.Model`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing, template
from direg_geo.core.jit.lanes import load, store
from direg_geo.core.linear import WIDTH, eliminate, multiply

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
    """Minimise :eq:`eq-least-squares` over `p`, in place. Returns the cost, and if it converged.

    It has converged once a step gains under `tolerance` of the cost. `evaluate` and `bounds` are
    the model's, and `rows` are left as it fills them at `p`.
    """
    room = np.zeros((2 * len(rows) + 2, WIDTH))
    normal, system = room[: len(rows)], room[len(rows) : -2]
    trial, held = room[-2][: len(p)], room[-1][: len(p)]
    cost = new_cost = evaluate(p, lags, rows)
    multiply(rows, rows, normal, True)
    damping, converged = _FIRST_DAMPING, False
    for _ in range(most):
        _step(p, normal, damping, bounds, system, held, trial)
        new_cost = evaluate(trial, lags, rows)
        if new_cost <= cost:
            converged, cost = cost - new_cost <= tolerance * new_cost + 1e-14, new_cost
            for i in range(len(p)):
                p[i] = trial[i]
            if not converged:
                multiply(rows, rows, normal, True)
            damping = max(damping / _EASING, _LEAST_DAMPING)
        else:
            converged = damping > _MOST_DAMPING
            damping = max(damping * _STIFFENING, _FIRST_DAMPING)
        if converged:
            break
    if new_cost != cost:
        evaluate(p, lags, rows)
    return cost, converged


@borrowing
def _step(
    p: NDArray,
    normal: NDArray,
    damping: float,
    bounds: NDArray,
    system: NDArray,
    held: NDArray,
    move: NDArray,
) -> None:
    """Put in `move` where a damped step leads. `system` and `held` are room to work in.

    It is solved again with each parameter that it takes past a bound held there.
    """
    size, lower, upper = len(p), bounds[0], bounds[1]
    for i in range(size):
        push, move[i] = normal[i, size], 0
        held[i] = (p[i] <= lower[i] and push <= 0) or (p[i] >= upper[i] and push >= 0)
    for _ in range(size):
        for i in range(size):
            store(system, i * WIDTH, load(normal, i * WIDTH, WIDTH) * (1 - held[i]))
            # The last term keeps a parameter that sways nothing from making the matrix singular.
            system[i, i] = 1.0 if held[i] else normal[i, i] * (1 + damping) + 1e-6 * damping
            if held[i]:
                system[i, size] = move[i]
        eliminate(system, size)
        first, share = -1, 1.0
        for i in range(size):
            move[i] = system[i, size]
            room = (upper[i] if move[i] > 0 else lower[i]) - p[i]
            if not held[i] and abs(room) < share * abs(move[i]):
                first, share = i, room / move[i]
        if first < 0:
            break
        held[first], move[first] = True, share * move[first]
    for i in range(size):
        move[i] = min(max(p[i] + move[i], lower[i]), upper[i])
