"""The axis at one scale, from the contour model, with its errors and tests."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.fit import inference, tuning
from direg_geo.core.fit.descent import descend
from direg_geo.core.fit.harmonic import Harmonic, second_harmonic
from direg_geo.core.fit.jackknife import Emphasis
from direg_geo.core.fit.loop import fit_windows, screen_logarithms
from direg_geo.core.fit.records import AXIS_COVARIANCES, Fit, Variograms, Window, WindowFit
from direg_geo.core.fit.shape import Shape
from direg_geo.core.models import contour
from direg_geo.core.models.contour import CURVE, LEVEL, PARAMETERS, SLOPE, TILT_COS, TILT_SIN
from direg_geo.core.models.ellipse import COS, SIN, PolarLags
from direg_geo.core.status import Status

OUTPUTS = (
    *("angle", "h_along", "h_across", "ratio", "change"),
    *("angle_se", "h_along_se", "h_across_se", "ratio_se", "status", "p_value", "p_regularity"),
    *("degrees_of_freedom", *AXIS_COVARIANCES, "log_level_se"),
)

_TOLERANCE, _MOST_STEPS = 1e-5, 100
_ROUNDED = 0.05  # how far whole cells move the mean log length of the rings from the scale


def estimate(variograms: Variograms) -> dict[str, NDArray]:
    """The `OUTPUTS` of each window, from lags in units of the scale."""
    found = Fit.blank(len(variograms.east), PARAMETERS, tests=1)
    _fit_contour(variograms, Emphasis(np.ones(len(found.status)), logarithmic=True), found)
    p, shape = found.parameters.T, Shape(found)
    harmonic = Harmonic.read(found.harmonics[:, 0], variograms.floor)
    figures = shape.figures(harmonic.p_value(found.effective_sample_size))
    tilt = p[TILT_COS] * shape.cos + p[TILT_SIN] * shape.sin
    swing = (p[TILT_SIN] * shape.cos - p[TILT_COS] * shape.sin) / shape.size
    by = {TILT_COS: shape.cos, TILT_SIN: shape.sin, COS: -shape.sin * swing, SIN: shape.cos * swing}
    gradients: dict[str, Any] = {"angle": shape.angle_by, "ratio": shape.log_ratio_by(1)}
    for name, sign in (("h_along", 1), ("h_across", -1)):
        figures[name] = (p[SLOPE] + sign * tilt) / 2
        gradients[name] = {SLOPE: 0.5} | {i: sign * each / 2 for i, each in by.items()}
        error = found.error(gradients[name])
        figures[f"{name}_se"] = np.minimum(error, inference.LARGEST_H_ERROR)
    excess = np.maximum(shape.log_ratio - np.log(tuning.RATIO_WITHIN_RINGS), 0)
    shortfall = tuning.SHORTFALL * excess / p[SLOPE]
    figures["ratio_se"] = np.hypot(figures["ratio_se"], figures["ratio"] * shortfall)
    figures |= found.covariances(figures, gradients, AXIS_COVARIANCES)
    p_tilt = inference.student_p(tilt, found.variance(by), found.effective_sample_size)
    status = np.where(found.misfit > tuning.POOR_CONTOUR_FIT, Status.POOR_FIT, found.status)
    return figures | {
        "p_regularity": np.maximum(p_tilt, figures["p_value"]),
        "change": found.level * np.exp(p[LEVEL]),
        "log_level_se": found.error({LEVEL: 1}),
        "status": np.where(p[SLOPE] <= contour.LEAST_SLOPE, Status.UNCORRELATED, status),
    }


@kernel
def _fit_contour(variograms: Variograms, emphasis: Emphasis, found: Fit) -> None:
    fit_windows(screen_logarithms, _solve, _harmonic, 2 * PARAMETERS, variograms, emphasis, found)


@kernel
def _solve(window: Window, _: int) -> WindowFit:
    log_r, cos, sin = window.polar
    # At a scale of one cell the rings all lie outside it, and the contour is taken among them.
    outside = max(log_r.mean() - _ROUNDED, 0.0)
    observed = np.log(window.mean_squared_increment)
    n, level = len(observed), observed.mean()
    lags = PolarLags(log_r - outside, cos, sin, observed=observed - level, weight=window.lag_weight)
    p, rows = contour.start(lags), np.zeros((PARAMETERS + 1, n + contour.PENALTIES))
    converged = descend(contour.evaluate, p, lags, contour.BOUNDS, rows, _TOLERANCE, _MOST_STEPS)[1]
    # Other sites would scatter otherwise, so their misfit is an error that the test counts too.
    terms = (n - PARAMETERS) / tuning.LAGS_A_TERM if window.of_stations else tuning.MISFIT_TERMS
    return WindowFit(
        parameters=p,
        converged=converged,
        rows=rows,
        weight=lags.weight,
        jackknife_influence=window.jackknife_influence,
        level=np.exp(level - outside * (p[SLOPE] - p[CURVE] * outside)) * window.unit,
        misfit_terms=min(terms, window.site_terms),
        on_bound=np.zeros(PARAMETERS),
    )


@kernel
def _harmonic(window: Window, solution: WindowFit, misfit: float, out: NDArray) -> None:
    scatter = misfit**2 / solution.misfit_terms if window.of_stations else 0.0
    second_harmonic(window, solution.weight, tuning.RING_RADIAL_TERMS, out[0], scatter)
