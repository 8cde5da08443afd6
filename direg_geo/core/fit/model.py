"""The model of how a field changes with distance and direction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Structure:
    """A fitted variogram. Each member is a number, or an array with one entry per window.

    With u along the axis and v across it, both in units of `cell_size`::

        t = ((change_along·|u|^(2·h_along))^(1/q) + (change_across·|v|^(2·h_across))^(1/q))^q
        E[increment²] = 2·sigma² + (1 − exp(−c·t)) / c

    where q is `blend` and c is `saturation`. It is a valid variogram for max(h) ≤ q ≤ 1.
    The members are named as the variables of a result.
    """

    angle: NDArray
    h_along: NDArray
    h_across: NDArray
    change_along: NDArray
    change_across: NDArray
    blend: NDArray
    saturation: NDArray
    sigma: NDArray
    cell_size: NDArray

    def signal_change(self, east: ArrayLike, north: ArrayLike) -> NDArray:
        """Mean squared increment of the noise-free field over a displacement."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        u = np.abs(np.multiply(east, cos) + np.multiply(north, sin)) / self.cell_size
        v = np.abs(np.multiply(north, cos) - np.multiply(east, sin)) / self.cell_size
        with np.errstate(divide="ignore"):
            along = np.log(self.change_along) + 2 * self.h_along * np.log(u)
            across = np.log(self.change_across) + 2 * self.h_across * np.log(v)
        with np.errstate(invalid="ignore"):
            t = np.exp(self.blend * np.logaddexp(along / self.blend, across / self.blend))
        x = np.maximum(self.saturation * t, 1e-12)
        return t * -np.expm1(-x) / x
