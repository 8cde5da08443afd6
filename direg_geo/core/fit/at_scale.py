"""The axis at one scale: the contour of the variogram whose mean radius is that scale.

With x the logarithm of a lag's length in radii of that ellipse, and φ its direction::

    log change = level + (slope + tilt · (cos 2φ, sin 2φ))·x + curve·x²

Noise and a sill bend the curve but move no contour, so they need no terms of their own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit import inference
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.ellipse import COS, LONGEST_SHAPE, SIN, Shape, polar, stretch
from direg_geo.core.fit.harmonic import SIZE, Harmonic, measure_harmonic
from direg_geo.core.fit.linearise import MISFIT_TERMS, linearise, project
from direg_geo.core.fit.measure import measure, trusted
from direg_geo.core.fit.records import AXIS_COVARIANCES, Fit, Variograms
from direg_geo.core.status import Status

OUTPUTS = (
    *("angle", "h_along", "h_across", "ratio", "change"),
    *("angle_se", "h_along_se", "h_across_se", "ratio_se", "status", "p_value", "p_regularity"),
    *("degrees_of_freedom", *AXIS_COVARIANCES),
)

LEVEL, SLOPE, CURVE, TILT_COS, TILT_SIN = range(2, 7)
_PARAMETERS = _RESIDUAL = 7
_FLAT = 0.02  # the least slope, which keeps the long axis that of least change
_BOUNDS = np.array(
    [
        [-LONGEST_SHAPE, -LONGEST_SHAPE, -np.inf, _FLAT, -np.inf, -np.inf, -np.inf],
        [LONGEST_SHAPE, LONGEST_SHAPE, np.inf, np.inf, np.inf, np.inf, np.inf],
    ]
)
# Too weak to count where the data can tell. On a flat variogram they hold the shape near a circle.
_PENALTIES = np.array([0.01, 0.01, 0.0, 0.0, 0.01, 0.01, 0.01])
_TOLERANCE, _MOST_STEPS = 1e-5, 100
_ROUNDED = 0.05  # how far whole cells move the mean log length of the rings from the scale
_RADIAL_TERMS = 4  # one more than there are rings, since whole cells scatter the lags about them
# The ends of an ellipse longer than this lie beyond the rings. On Matérn fields its log ratio then
# falls short, by up to twice this share of the log excess over the variogram's slope.
_WITHIN_RINGS, _SHORTFALL = 2.25, 0.05
# An odd site sways many lags the same way, and its misfit shows too little of that.
_SHARED_SITES = 2.0  # set by the false alarms in `benchmarks.stations`
_POOR_FIT = 0.15  # a misfit that shows plainly in the picture of the evidence


class _Ring(NamedTuple):
    log_r: NDArray
    cos: NDArray
    sin: NDArray
    log_change: NDArray
    weight: NDArray


def estimate(variograms: Variograms) -> dict[str, NDArray]:
    """The `OUTPUTS` of each window, from lags in units of the scale."""
    found = Fit.blank(len(variograms.east), _PARAMETERS, (SIZE,))
    _fit_windows(variograms, found)
    p, shape = found.parameters.T, Shape(found)
    figures = shape.figures(Harmonic.read(found.harmonics, variograms.floor).p_value(found.groups))
    tilt = p[TILT_COS] * shape.cos + p[TILT_SIN] * shape.sin
    swing = (p[TILT_SIN] * shape.cos - p[TILT_COS] * shape.sin) / shape.size
    by = {TILT_COS: shape.cos, TILT_SIN: shape.sin, COS: -shape.sin * swing, SIN: shape.cos * swing}
    gradients: dict[str, Any] = {"angle": shape.angle_by, "ratio": shape.log_ratio_by(1)}
    for name, sign in (("h_along", 1), ("h_across", -1)):
        figures[name] = (p[SLOPE] + sign * tilt) / 2
        gradients[name] = {SLOPE: 0.5} | {i: sign * each / 2 for i, each in by.items()}
        error = found.error(gradients[name])
        figures[f"{name}_se"] = np.minimum(error, inference.LARGEST_H_ERROR)
    shortfall = _SHORTFALL * np.maximum(shape.log_ratio - np.log(_WITHIN_RINGS), 0) / p[SLOPE]
    figures["ratio_se"] = np.hypot(figures["ratio_se"], figures["ratio"] * shortfall)
    figures |= found.covariances(figures, gradients, AXIS_COVARIANCES)
    p_tilt = inference.student_p(tilt, found.variance(by), found.groups)
    status = np.where(found.misfit > _POOR_FIT, Status.POOR_FIT, found.status)
    return figures | {
        "p_regularity": np.maximum(p_tilt, figures["p_value"]),
        "change": found.level * np.exp(p[LEVEL]),
        "status": np.where(p[SLOPE] <= _FLAT, Status.UNCORRELATED, status),
    }


@kernel
def _fit_windows(variograms: Variograms, found: Fit) -> None:
    for w in range(len(found.status)):
        measured = measure(variograms, w, 1.0, 0.0)
        n = len(measured.change)
        if n < 2 * _PARAMETERS:
            continue
        if not measured.change[0] > 0:
            found.status[w] = Status.CONSTANT_FIELD.value
            continue
        log_r, cos, sin = polar(measured.east, measured.north)
        # At a scale of one cell the rings all lie outside it, and the contour is taken among them.
        outside = max(log_r.mean() - _ROUNDED, 0.0)
        log_change = np.log(measured.change)
        level = log_change.mean()
        ring = _Ring(log_r - outside, cos, sin, log_change - level, trusted(variograms, w))
        rows, p = np.zeros((_PARAMETERS + 1, n + _PARAMETERS)), found.parameters[w]
        p[:] = 0
        p[SLOPE] = 1
        _, converged = descend(_evaluate, p, ring, _BOUNDS, rows, _TOLERANCE, _MOST_STEPS)
        # Other sites would scatter otherwise, so their misfit is an error that the test counts too.
        of_sites = variograms.trust.size > 0
        terms = (n - _PARAMETERS) / _SHARED_SITES if of_sites else MISFIT_TERMS
        projection = project(rows, ring.weight, measured.shifts)
        found.misfit[w] = linearise(projection, measured.patchiness, found.covariance[w], terms)
        scatter = found.misfit[w] ** 2 / terms if of_sites else 0.0
        measure_harmonic(
            variograms, w, measured, ring.weight, _RADIAL_TERMS, found.harmonics[w], scatter
        )
        level -= outside * (p[SLOPE] - p[CURVE] * outside)
        found.level[w], found.groups[w] = np.exp(level) * variograms.unit, measured.groups
        found.status[w] = Status.OK.value if converged else Status.NO_CONVERGENCE.value


@kernel
def _evaluate(p: NDArray, ring: _Ring, rows: NDArray) -> float:
    n, cost = len(ring.log_r), 0.0
    a, b, level, slope, curve = p[COS], p[SIN], p[LEVEL], p[SLOPE], p[CURVE]
    root, tilt_cos, tilt_sin = np.sqrt(1 + a * a + b * b), p[TILT_COS], p[TILT_SIN]
    for i in range(n):
        weight, cos, sin = ring.weight[i], ring.cos[i], ring.sin[i]
        more, by_a, by_b = stretch(a, b, root, cos, sin)
        x, rise = ring.log_r[i] + more, slope + tilt_cos * cos + tilt_sin * sin
        by_x = weight * (rise + 2 * curve * x)
        rows[COS, i], rows[SIN, i], rows[LEVEL, i] = by_x * by_a, by_x * by_b, weight
        rows[SLOPE, i], rows[CURVE, i] = weight * x, weight * x * x
        rows[TILT_COS, i], rows[TILT_SIN, i] = weight * x * cos, weight * x * sin
        rows[_RESIDUAL, i] = weight * (ring.log_change[i] - level - (rise + curve * x) * x)
        cost += rows[_RESIDUAL, i] ** 2
    for j in range(_PARAMETERS):
        rows[j, n + j], rows[_RESIDUAL, n + j] = _PENALTIES[j], -_PENALTIES[j] * p[j]
        cost += rows[_RESIDUAL, n + j] ** 2
    return cost
