"""The second harmonic of the log variogram round the compass, which is zero under isotropy.

A polynomial in log distance takes up the isotropic part, so no model is assumed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import log
from direg_geo.core.fit import inference, tuning
from direg_geo.core.fit.records import Window
from direg_geo.core.linear import dot, products, pseudo_inverse


class Harmonic(NamedTuple):
    """For each window, a vector at twice the angle of the major axis."""

    vector: NDArray
    covariance: NDArray
    of_cells: NDArray  # what means over oblong cells would add to it

    @classmethod
    def read(cls, numbers: NDArray, floor: NDArray) -> "Harmonic":
        covariance = numbers[:, [[2, 3], [3, 4]]] + floor[:, None, None] ** 2 * np.eye(2)
        return cls(numbers[:, :2], covariance, numbers[:, 5:])

    @property
    def axis(self) -> NDArray:
        return np.arctan2(self.vector[:, 1], self.vector[:, 0]) / 2

    @property
    def is_plain(self) -> NDArray:
        return np.hypot(*self.vector.T) > tuning.PLAIN_HARMONIC

    def turn(self, angle: NDArray) -> NDArray:
        """How far its axis is from `angle`."""
        return np.abs((self.axis - angle + np.pi / 2) % np.pi - np.pi / 2)

    def p_value(self, sample_size: NDArray) -> NDArray:
        """Hotelling's test against an isotropic field, whether of points or of cell means."""
        least = inference.least_t_squared(*self, tuning.CELL_MEANS)
        return inference.hotelling_p(least, sample_size)

    def agreement(self, angle: NDArray, sample_size: NDArray) -> NDArray:
        """The one-sided p-value for a lower variogram along `angle` than across it."""
        part, variance = self._component(2 * angle)
        return inference.student_p(np.maximum(part, 0), variance, sample_size) / 2

    def least_turn(self, angle: NDArray, sample_size: NDArray) -> NDArray:
        """How near to `angle` its axis may be, within a 95% interval."""
        _, variance = self._component(2 * self.axis + np.pi / 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            sine = 1.96 * inference.standard_error(variance, sample_size) / np.hypot(*self.vector.T)
            return np.nan_to_num(np.maximum(self.turn(angle) - np.arcsin(sine) / 2, 0))

    def _component(self, towards: NDArray) -> tuple[NDArray, NDArray]:
        unit = np.stack([np.cos(towards), np.sin(towards)], axis=1)
        variance = np.einsum("wi,wij,wj->w", unit, self.covariance, unit)
        return (unit * self.vector).sum(axis=1), np.maximum(variance, 0)


@kernel
def second_harmonic(
    window: Window, weight: NDArray, terms: int, out: NDArray, scatter: float
) -> None:
    """Write what `Harmonic.read` takes: :eq:`eq-harmonic`, with `terms` in its polynomial.

    `scatter` is the variance of each weighted lag beyond what the blocks show.
    """
    n = len(weight)
    rows, observed, of_cells = np.empty((2 + terms, n)), np.empty(n), np.empty(n)
    (log_r, cos, sin), by_cos, by_sin = window.polar, window.oblong[0], window.oblong[1]
    for i in range(n):
        rows[0, i], rows[1, i], rows[2, i] = -weight[i] * cos[i], -weight[i] * sin[i], weight[i]
        rr = window.east[i] ** 2 + window.north[i] ** 2
        of_cells[i] = -(by_cos * cos[i] + by_sin * sin[i]) / (24 * rr)
    shortest = window.mean_squared_increment[0]
    for i in range(n):
        observed[i] = log(window.mean_squared_increment[i] / shortest)
    for j in range(3, len(rows)):
        lower, higher = rows[j - 1], rows[j]
        for i in range(n):
            higher[i] = lower[i] * (log_r[i] - 1)  # centred, for conditioning
    response = pseudo_inverse(rows, 2)
    a, b = response[0], response[1]
    out[2], out[3], out[4] = scatter * dot(a, a), scatter * dot(a, b), scatter * dot(b, b)
    for j in range(2):
        for i in range(n):
            response[j, i] *= weight[i]
        out[j], out[5 + j] = dot(observed, response[j]), dot(of_cells, response[j])
    moves = products(response, window.jackknife_influence)
    a, b = moves[0], moves[1]
    out[2], out[3], out[4] = out[2] + dot(a, a), out[3] + dot(a, b), out[4] + dot(b, b)
