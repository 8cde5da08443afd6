"""The correlation lengths, from the stable model, with their errors and tests."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import exp
from direg_geo.core.fit import inference, tuning
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.jackknife import Emphasis
from direg_geo.core.fit.loop import fit_windows
from direg_geo.core.fit.records import LENGTH_COVARIANCES, Fit, Variograms, Window, WindowFit
from direg_geo.core.fit.shape import Shape
from direg_geo.core.linear import dot
from direg_geo.core.models import stable
from direg_geo.core.models.ellipse import COS, SIN, stretch
from direg_geo.core.models.stable import FAR, LIMIT, LOG_LENGTH, NEAR, PARAMETERS, Correlations
from direg_geo.core.status import Status

OUTPUTS = (
    *("length_along", "length_across", "angle", "ratio", "nugget"),
    *("length_along_se", "length_across_se", "angle_se", "ratio_se", "status", "p_value", "power"),
    *("degrees_of_freedom", *LENGTH_COVARIANCES),
)

# These were set by the errors, their coverage and the contours in `benchmarks.lengths`.
_FADING = 1.5  # radii of the ellipse at which a lag has half its weight: beyond lie other patterns
_LEAST_RADIUS = 2.0  # in cells, of the ellipse that sets the weights
_WITHIN = 0.35  # the weight of lags far within the ellipse, which tell the limit at zero

_FEWEST_LAGS = 12
_NO_WEIGHT = 0.05
_ROUNDS = ((1e-2, 10), (1e-3, 20), (1e-5, 100))  # of new weights: the gain to stop at, and steps


class _Given(NamedTuple):
    freedom: float
    contour: float


def unbiased(mean_squared_increment: NDArray, freedom: float) -> NDArray:
    """Correlations less a small sample's bias (Olkin and Pratt, 1958): :eq:`eq-correlation`."""
    r = 1 - mean_squared_increment / 2
    return r * (1 + (1 - r * r) / (2 * freedom))


_unbiased = kernel(unbiased)


def estimate(variograms: Variograms, freedom: float, contour: float) -> dict[str, NDArray]:
    """The `OUTPUTS` of each window, from lags in about cells, shortest first.

    `freedom` is the number of replicates less the number of means that were taken away.
    On the ellipse the correlation is `contour` times its limit at zero distance.
    """
    found = Fit.blank(len(variograms.east), PARAMETERS, tests=0)
    emphasis = Emphasis(variograms.extent / 2, logarithmic=False)
    _fit_stable(variograms, emphasis, _Given(float(freedom), float(contour)), found)
    p, shape = found.parameters.T, Shape(found)
    spread = found.covariance[:, :2, :2] + variograms.floor[:, None, None] ** 2 * np.eye(2)
    # Means over oblong cells stretch the ellipse along them, by up to this much.
    of_cells = variograms.oblong / (6 * np.exp(p[LOG_LENGTH, :, None]))
    t_squared = inference.least_t_squared(found.parameters[:, :2], spread, of_cells, (0, 1))
    figures = shape.figures(inference.hotelling_p(t_squared, found.effective_sample_size))
    gradients: dict[str, Any] = {"angle": shape.angle_by}
    for name, sign in (("length_along", 0.5), ("length_across", -0.5)):
        figures[name] = np.exp(p[LOG_LENGTH] + sign * shape.log_ratio)
        gradients[name] = {LOG_LENGTH: 1} | shape.log_ratio_by(sign)
        figures[f"{name}_se"] = figures[name] * found.error(gradients[name])
    figures |= found.covariances(figures, gradients, LENGTH_COVARIANCES)
    status = np.where(found.misfit > tuning.POOR_STABLE_FIT, Status.POOR_FIT, found.status)
    extrapolated = _beyond(variograms, figures) | (p[LOG_LENGTH] < 0)
    status = np.where(extrapolated, Status.LENGTH_BEYOND_DATA, status)
    power = (p[NEAR] + p[FAR]) / 2
    e_folding = p[LOG_LENGTH] - np.log(-np.log(contour)) / power
    status = np.where(np.maximum(e_folding, p[LOG_LENGTH]) < 0, Status.UNCORRELATED, status)
    return figures | {"nugget": 1 - p[LIMIT], "power": power, "status": status}


def _beyond(variograms: Variograms, figures: dict[str, NDArray]) -> NDArray:
    """Whether no lag near one of the ellipse's axes reaches as far as the ellipse."""
    cos, sin = np.cos(figures["angle"])[:, None], np.sin(figures["angle"])[:, None]
    u = np.abs(variograms.east * cos + variograms.north * sin)
    v = np.abs(variograms.north * cos - variograms.east * sin)
    along, across = figures["length_along"][:, None], figures["length_across"][:, None]
    reached = ((u >= along) & (u > v)).any(axis=1) & ((v >= across) & (v > u)).any(axis=1)
    return ~reached & np.isfinite(figures["angle"])


@kernel
def _fit_stable(variograms: Variograms, emphasis: Emphasis, given: _Given, found: Fit) -> None:
    fit_windows(_screen, _solve, _no_harmonic, given, variograms, emphasis, found)


@kernel
def _screen(window: Window, given: _Given) -> int:
    if len(window.east) < _FEWEST_LAGS or not np.isfinite(window.effective_sample_size):
        return Status.TOO_FEW_CELLS.value
    nearest, variance = window.mean_squared_increment[: tuning.NEAREST_LAGS] * window.unit, 0.0
    for g in range(len(window.jackknife_influence)):
        variance += (dot(nearest, window.jackknife_influence[g]) / 2) ** 2
    mean, error = _unbiased(nearest, given.freedom).mean(), np.sqrt(variance) / len(nearest)
    if mean > tuning.CORRELATED * error:
        return Status.OK.value
    # To fail the test is not to be uncorrelated, unless the data also rule out a length of a cell.
    ruled_out = mean + tuning.CORRELATED * error < np.exp(-1.0)
    return Status.UNCORRELATED.value if ruled_out else Status.TOO_LITTLE_EVIDENCE.value


@kernel
def _solve(window: Window, given: _Given) -> WindowFit:
    """Iteratively reweighted least squares, as :eq:`eq-lag-weights` follows the ellipse."""
    log_r, cos, sin = window.polar
    mean_square = window.mean_squared_increment * window.unit
    r, contour = _unbiased(mean_square, given.freedom), given.contour
    every = Correlations(log_r, cos, sin, observed=r, weight=window.lag_weight, contour=contour)
    p = stable.start(every)
    for tolerance, most in _ROUNDS:
        weight = _weights(p, every)
        used = np.flatnonzero(weight)
        lags = Correlations(log_r[used], cos[used], sin[used], r[used], weight[used], contour)
        rows = np.zeros((PARAMETERS + 1, len(used) + stable.PENALTIES))
        _, converged = descend(stable.evaluate, p, lags, stable.BOUNDS, rows, tolerance, most)
    influence = np.empty((len(window.jackknife_influence), len(used)))
    for g in range(len(influence)):
        for i in range(len(used)):
            influence[g, i] = -window.jackknife_influence[g, used[i]] * mean_square[used[i]] / 2
    return WindowFit(
        parameters=p,
        converged=converged,
        rows=rows,
        weight=lags.weight,
        jackknife_influence=influence,
        level=1.0,
        misfit_terms=min(tuning.MISFIT_TERMS, window.site_terms),
        on_bound=np.zeros(PARAMETERS),
    )


@kernel
def _no_harmonic(window: Window, solution: WindowFit, misfit: float, out: NDArray) -> None:
    """The shape's own covariance gives the test for an axis."""


@kernel
def _weights(p: NDArray, lags: Correlations) -> NDArray:
    log_r, cos, sin = lags.log_r, lags.cos, lags.sin
    weight, root = np.empty(len(log_r)), np.sqrt(1 + p[COS] ** 2 + p[SIN] ** 2)
    radius = max(p[LOG_LENGTH], log_r.min() + np.log(_LEAST_RADIUS))
    for i in range(len(weight)):
        x = log_r[i] + stretch(p[COS], p[SIN], root, cos[i], sin[i])[0] - radius
        beyond = max(1 / (1 + exp(4 * x) / _FADING**4) - _NO_WEIGHT, 0.0)
        within = _WITHIN + (1 - _WITHIN) / (1 + min(x, 0.0) ** 2) ** 2
        weight[i] = lags.weight[i] * within * beyond
    return weight / np.sqrt((weight * weight).sum() + 1e-300)
