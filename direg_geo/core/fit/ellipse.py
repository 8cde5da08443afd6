"""An ellipse's shape as a vector: sinh(log ratio) long, at twice the angle of its long axis.

The vector passes smoothly through a circle, where an angle and a ratio would not.
"""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import inlined, kernel
from direg_geo.core.elementary import log
from direg_geo.core.fit import inference
from direg_geo.core.fit.records import Fit

COS, SIN = 0, 1
"""Where every model of an ellipse keeps the shape among its parameters."""
LONGEST_SHAPE = 50.0  # a ratio of 100


@kernel
def polar(east: NDArray, north: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The logarithm of each lag's length, and the cosine and sine of twice its direction."""
    log_r, cos, sin = np.empty((3, len(east)))
    for i in range(len(east)):
        rr = east[i] * east[i] + north[i] * north[i]
        log_r[i] = log(rr) / 2
        cos[i], sin[i] = (east[i] * east[i] - north[i] * north[i]) / rr, 2 * east[i] * north[i] / rr
    return log_r, cos, sin


@inlined
def stretch(a: float, b: float, root: float, cos: float, sin: float) -> tuple[float, float, float]:
    """What the shape (a, b) adds to a lag's log length, and its derivatives by a and b.

    `root` is sqrt(1 + a² + b²). Areas are kept.
    """
    squared = root - a * cos - b * sin
    half = 0.5 / squared
    return log(squared) / 2, (a / root - cos) * half, (b / root - sin) * half


class Shape:
    """The shapes of a fit, and their derivatives as `Fit.variance` takes them."""

    def __init__(self, found: Fit) -> None:
        a, b = found.parameters[:, COS], found.parameters[:, SIN]
        self.found, self.size = found, np.maximum(np.hypot(a, b), 1e-12)
        self.cos, self.sin = a / self.size, b / self.size
        self.log_ratio = np.arcsinh(self.size)
        self.angle_by = {COS: -self.sin / (2 * self.size), SIN: self.cos / (2 * self.size)}

    def log_ratio_by(self, factor: float) -> dict[int, NDArray]:
        scale = factor / np.hypot(1, self.size)
        return {COS: self.cos * scale, SIN: self.sin * scale}

    def figures(self, p_value: NDArray) -> dict[str, NDArray]:
        """The angle and the ratio with their errors, given the test against a circle."""
        found, ratio = self.found, np.exp(self.log_ratio)
        angle_se = inference.angle_error(found.error(self.angle_by), p_value)
        return {
            # Twice, because a tiny negative number modulo π rounds to π.
            "angle": np.arctan2(self.sin, self.cos) / 2 % np.pi % np.pi,
            "angle_se": np.where(np.isnan(ratio), np.nan, angle_se),
            "ratio": ratio,
            "ratio_se": ratio * found.error(self.log_ratio_by(1)),
            "p_value": p_value,
        }
