"""The ellipse on which the correlation of anomalies has fallen to 1/e of its limit at zero.

With x the logarithm of a lag's length in radii of that ellipse::

    correlation = (1 − nugget)·exp(−exp(g)),  g = (far + near)/2·x + (far − near)/2·(√(x² + 1) − 1)

With equal slopes `near` and `far` this is the powered exponential. Unequal ones let it follow a
Matérn or a long tail, and g is zero on the ellipse whatever they are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp
from direg_geo.core.fit import inference
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.ellipse import COS, LONGEST_SHAPE, SIN, Shape, polar, stretch
from direg_geo.core.fit.linearise import MISFIT_TERMS, linearise, project
from direg_geo.core.fit.measure import ABSOLUTE, Measured, measure, trusted
from direg_geo.core.fit.records import LENGTH_COVARIANCES, Fit, Variograms
from direg_geo.core.status import Status

OUTPUTS = (
    *("length_along", "length_across", "angle", "ratio", "nugget"),
    *("length_along_se", "length_across_se", "angle_se", "ratio_se", "status", "p_value", "power"),
    *("degrees_of_freedom", *LENGTH_COVARIANCES),
)

LOG_LENGTH, NEAR, FAR, LIMIT = range(2, 6)
_PARAMETERS = _RESIDUAL = 6
# In cells, the length is from a third to 100,000. No correlation starts with a slope above 2.
_BOUNDS = np.array(
    [
        [-LONGEST_SHAPE, -LONGEST_SHAPE, -1.1, 0.3, 0.2, 0.01],
        [LONGEST_SHAPE, LONGEST_SHAPE, 11.5, 2.2, 3.0, 1.0],
    ]
)
# These three were set by the errors and their coverage in `benchmarks.lengths`.
_BEND_PENALTY = 0.002
_FADING = 1.8  # radii of the ellipse at which a lag has half its weight: beyond lie other patterns
_LEAST_RADIUS = 2.0  # in cells, of the ellipse that sets the weights

_NO_WEIGHT = 0.05
_SHAPE_PENALTY = 1e-4  # keeps the shape finite where the correlation hardly falls
_ROUNDS = ((1e-2, 10), (1e-3, 20), (1e-5, 100))  # of new weights: the gain to stop at, and steps
_NEAREST = 8  # lags, whose correlation must be three of its errors above zero
_POOR_FIT = 0.1  # in correlation


class _Correlations(NamedTuple):
    log_r: NDArray
    cos: NDArray
    sin: NDArray
    value: NDArray
    weight: NDArray


def unbiased(change: NDArray, freedom: float) -> NDArray:
    """Correlations from mean squares of 2·(1 − r), less the bias of a small sample's r."""
    r = 1 - change / 2
    return r * (1 + (1 - r * r) / (2 * freedom))


_unbiased = kernel(unbiased)


def estimate(variograms: Variograms, freedom: float) -> dict[str, NDArray]:
    """The `OUTPUTS` of each window, from lags in about cells, shortest first.

    `freedom` is the number of replicates less the number of means that were taken away.
    """
    found = Fit.blank(len(variograms.east), _PARAMETERS)
    _fit_windows(variograms, float(freedom), found)
    p, shape = found.parameters.T, Shape(found)
    spread = found.covariance[:, :2, :2] + variograms.floor[:, None, None] ** 2 * np.eye(2)
    # Means over oblong cells stretch the ellipse along them, by up to this much.
    of_cells = variograms.oblong / (6 * np.exp(p[LOG_LENGTH, :, None]))
    t_squared = inference.least_t_squared(found.parameters[:, :2], spread, of_cells, (0, 1))
    figures = shape.figures(inference.hotelling_p(t_squared, found.groups))
    gradients: dict[str, Any] = {"angle": shape.angle_by}
    for name, sign in (("length_along", 0.5), ("length_across", -0.5)):
        figures[name] = np.exp(p[LOG_LENGTH] + sign * shape.log_ratio)
        gradients[name] = {LOG_LENGTH: 1} | shape.log_ratio_by(sign)
        figures[f"{name}_se"] = figures[name] * found.error(gradients[name])
    figures |= found.covariances(figures, gradients, LENGTH_COVARIANCES)
    status = np.where(found.misfit > _POOR_FIT, Status.POOR_FIT, found.status)
    status = np.where(_beyond(variograms, figures), Status.LENGTH_BEYOND_DATA, status)
    status = np.where(p[LOG_LENGTH] < 0, Status.UNCORRELATED, status)
    return figures | {"nugget": 1 - p[LIMIT], "power": (p[NEAR] + p[FAR]) / 2, "status": status}


def _beyond(variograms: Variograms, figures: dict[str, NDArray]) -> NDArray:
    """Whether no lag near one of the ellipse's axes reaches as far as the ellipse."""
    cos, sin = np.cos(figures["angle"])[:, None], np.sin(figures["angle"])[:, None]
    u = np.abs(variograms.east * cos + variograms.north * sin)
    v = np.abs(variograms.north * cos - variograms.east * sin)
    along, across = figures["length_along"][:, None], figures["length_across"][:, None]
    reached = ((u >= along) & (u > v)).any(axis=1) & ((v >= across) & (v > u)).any(axis=1)
    return ~reached & np.isfinite(figures["angle"])


@kernel
def _fit_windows(variograms: Variograms, freedom: float, found: Fit) -> None:
    for w in range(len(found.status)):
        measured = measure(variograms, w, variograms.extent[w] / 2, ABSOLUTE)
        if len(measured.change) < 2 * _PARAMETERS or not np.isfinite(measured.groups):
            continue
        value = _unbiased(measured.change * variograms.unit, freedom)
        shifts = measured.shifts * (measured.change * (-variograms.unit / 2))
        if not _correlated(value, shifts):
            found.status[w] = Status.UNCORRELATED.value
            continue
        p = found.parameters[w]
        lags, rows, used, converged = _search(p, measured, value, trusted(variograms, w))
        projection = project(rows, lags.weight, shifts[:, used])
        covariance = found.covariance[w]
        found.misfit[w] = linearise(projection, measured.patchiness, covariance, MISFIT_TERMS)
        found.groups[w] = measured.groups
        found.status[w] = Status.OK.value if converged else Status.NO_CONVERGENCE.value


@kernel
def _correlated(value: NDArray, shifts: NDArray) -> bool:
    variance = 0.0
    for g in range(len(shifts)):
        variance += shifts[g, :_NEAREST].sum() ** 2
    return value[:_NEAREST].sum() > 3 * np.sqrt(variance)


@kernel
def _search(
    p: NDArray, measured: Measured, value: NDArray, trust: NDArray
) -> tuple[_Correlations, NDArray, NDArray, bool]:
    """Fit `p`, weighing the lags afresh as the ellipse settles."""
    log_r, cos, sin = polar(measured.east, measured.north)
    p[COS], p[SIN], p[NEAR], p[FAR] = 0, 0, 1, 1
    p[LIMIT] = min(max(1.1 * value[:_NEAREST].max(), _BOUNDS[0, LIMIT]), 1)
    # The lags are evenly spread in log length, so the share that is still high tells the length.
    share = (value > p[LIMIT] / np.e).mean()
    p[LOG_LENGTH] = max(log_r.min() + share * (log_r.max() - log_r.min()), 0)
    for tolerance, most in _ROUNDS:
        weight = _weights(p, log_r, cos, sin, trust)
        used = np.flatnonzero(weight)
        lags = _Correlations(log_r[used], cos[used], sin[used], value[used], weight[used])
        rows = np.zeros((_PARAMETERS + 1, len(used) + 3))
        _, converged = descend(_evaluate, p, lags, _BOUNDS, rows, tolerance, most)
    return lags, rows, used, converged


@kernel
def _weights(p: NDArray, log_r: NDArray, cos: NDArray, sin: NDArray, trust: NDArray) -> NDArray:
    weight, root = np.empty(len(log_r)), np.sqrt(1 + p[COS] ** 2 + p[SIN] ** 2)
    half = max(p[LOG_LENGTH], log_r.min() + np.log(_LEAST_RADIUS)) + np.log(_FADING)
    for i in range(len(weight)):
        x = log_r[i] + stretch(p[COS], p[SIN], root, cos[i], sin[i])[0]
        weight[i] = trust[i] * max(1 / (1 + exp(4 * (x - half))) - _NO_WEIGHT, 0.0)
    return weight / np.sqrt((weight * weight).sum() + 1e-300)


@kernel
def _evaluate(p: NDArray, lags: _Correlations, rows: NDArray) -> float:
    n, cost = len(lags.log_r), 0.0
    a, b, log_length, limit = p[COS], p[SIN], p[LOG_LENGTH], p[LIMIT]
    root, mean, bend = np.sqrt(1 + a * a + b * b), (p[FAR] + p[NEAR]) / 2, (p[FAR] - p[NEAR]) / 2
    for i in range(n):
        more, by_a, by_b = stretch(a, b, root, lags.cos[i], lags.sin[i])
        x, weight = lags.log_r[i] + more - log_length, lags.weight[i]
        arc = np.sqrt(x * x + 1)
        fall = exp(mean * x + bend * (arc - 1))
        left = exp(-fall)
        by_g = -weight * limit * left * fall
        by_x = by_g * (mean + bend * x / arc)
        rows[COS, i], rows[SIN, i], rows[LOG_LENGTH, i] = by_x * by_a, by_x * by_b, -by_x
        rows[NEAR, i], rows[FAR, i] = by_g * (x - arc + 1) / 2, by_g * (x + arc - 1) / 2
        rows[LIMIT, i] = weight * left
        rows[_RESIDUAL, i] = weight * (lags.value[i] - limit * left)
        cost += rows[_RESIDUAL, i] ** 2
    rows[FAR, n], rows[NEAR, n] = _BEND_PENALTY, -_BEND_PENALTY
    rows[_RESIDUAL, n] = -_BEND_PENALTY * 2 * bend
    for j in (COS, SIN):
        rows[j, n + 1 + j], rows[_RESIDUAL, n + 1 + j] = _SHAPE_PENALTY, -_SHAPE_PENALTY * p[j]
    return cost + (rows[_RESIDUAL, n:] ** 2).sum()
