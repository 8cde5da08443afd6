"""The angle and the ratio of a fitted ellipse, with their errors by the delta method."""

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.fit import inference
from direg_geo.core.fit.records import Fit
from direg_geo.core.models.ellipse import COS, SIN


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
