"""The second harmonic of the log change round the compass: zero where no axis is preferred.

A polynomial in log distance takes up the isotropic part, so it rests on no model.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel
from direg_geo.core.elementary import log
from direg_geo.core.fit import inference
from direg_geo.core.fit.measure import Measured
from direg_geo.core.fit.records import Variograms
from direg_geo.core.linear import dot, products, pseudo_inverse

SIZE = 7
"""How many numbers `measure_harmonic` writes."""

# Means over cells whose sides squared differ by m add f·m·cos 2θ / 24r² to the log change of an
# isotropic field. Exact Matérn variograms give f from 0.1 to 2.15, and −0.5 to 0.1 for points.
_CELL_MEANS = (-0.5, 2.3)


class Harmonic(NamedTuple):
    """For each window, a vector at twice the angle of the axis of least change."""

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

    def turn(self, angle: NDArray) -> NDArray:
        """How far its axis is from `angle`."""
        return np.abs((self.axis - angle + np.pi / 2) % np.pi - np.pi / 2)

    def p_value(self, groups: NDArray) -> NDArray:
        """Hotelling's test against an isotropic field, whether of points or of cell means."""
        least = inference.least_t_squared(*self, _CELL_MEANS)
        return inference.hotelling_p(least, groups)

    def agreement(self, angle: NDArray, groups: NDArray) -> NDArray:
        """The one-sided p-value for there being less change along `angle` than across it."""
        part, variance = self._component(2 * angle)
        return inference.student_p(np.maximum(part, 0), variance, groups) / 2

    def least_turn(self, angle: NDArray, groups: NDArray) -> NDArray:
        """How near to `angle` its axis may be, within a 95% interval."""
        _, variance = self._component(2 * self.axis + np.pi / 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            sine = 1.96 * inference.standard_error(variance, groups) / np.hypot(*self.vector.T)
            return np.nan_to_num(np.maximum(self.turn(angle) - np.arcsin(sine) / 2, 0))

    def _component(self, towards: NDArray) -> tuple[NDArray, NDArray]:
        unit = np.stack([np.cos(towards), np.sin(towards)], axis=1)
        variance = np.einsum("wi,wij,wj->w", unit, self.covariance, unit)
        return (unit * self.vector).sum(axis=1), np.maximum(variance, 0)


@kernel
def measure_harmonic(
    variograms: Variograms,
    w: int,
    measured: Measured,
    weight: NDArray,
    terms: int,
    out: NDArray,
    scatter: float = 0.0,
) -> None:
    """Write what `Harmonic.read` takes, with so many `terms` in the polynomial.

    `scatter` is the variance of each weighted lag beyond what the groups show.
    """
    n = len(weight)
    rows, log_change, of_cells = np.empty((2 + terms, n)), np.empty(n), np.empty(n)
    by_cos, by_sin, centred = variograms.oblong[w, 0], variograms.oblong[w, 1], np.empty(n)
    for i in range(n):
        east, north = measured.east[i], measured.north[i]
        each = 1 / (east * east + north * north)
        cos, sin = (east * east - north * north) * each, 2 * east * north * each
        rows[0, i], rows[1, i], rows[2, i] = -weight[i] * cos, -weight[i] * sin, weight[i]
        of_cells[i] = -(by_cos * cos + by_sin * sin) * each / 24
    shortest = measured.change[0]
    for i in range(n):
        centred[i] = log(measured.east[i] ** 2 + measured.north[i] ** 2) / 2 - 1  # conditioning
        log_change[i] = log(measured.change[i] / shortest)
    for j in range(3, len(rows)):
        lower, higher = rows[j - 1], rows[j]
        for i in range(n):
            higher[i] = lower[i] * centred[i]
    response = pseudo_inverse(rows, 2)
    out[2], out[4] = (
        scatter * dot(response[0], response[0]),
        scatter * dot(response[1], response[1]),
    )
    out[3] = scatter * dot(response[0], response[1])
    for j in range(2):
        for i in range(n):
            response[j, i] *= weight[i]
        out[j], out[5 + j] = dot(log_change, response[j]), dot(of_cells, response[j])
    moves = products(response, measured.shifts)
    a, b = moves[0], moves[1]
    out[2], out[3], out[4] = out[2] + dot(a, a), out[3] + dot(a, b), out[4] + dot(b, b)
