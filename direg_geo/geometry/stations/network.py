"""Where stations are, and the lags between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from direg_geo.geometry.grid.axis import Floats
from direg_geo.geometry.grid.globe import curvature_radii, unit_vectors
from direg_geo.geometry.grid.layouts import WGS84

EARTH_RADIUS = 6_371_008.8  # metres, the mean
NEIGHBOURS = 12
"""Within the default scale. With fewer, a regular mesh has too few directions for a fit."""

_PROBES = 5000  # places whose neighbours are looked up: enough for a median
_FEW_PAIRS = 48  # a ring at the distance of the 48th closest pair has about three in each bin


@dataclass(frozen=True, eq=False)
class Network:
    """The places along one dimension. Those that are not known are NaN.

    On the globe `x` and `y` are degrees and lengths are metres. Elsewhere all are in `units`.
    """

    dim: str
    x: Floats
    y: Floats
    on_globe: bool
    units: str | None = None
    metres: float | None = 1.0  # in one unit of length, where that is known

    @cached_property
    def placed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.x + self.y)

    @cached_property
    def points(self) -> Floats:
        """(place, axis), in a space where the straight line is nearly the distance."""
        if not self.on_globe:
            return np.column_stack([self.x, self.y])
        points = unit_vectors(self.x, self.y) * curvature_radii(self.y, WGS84)[0][:, None]
        points[:, 2] *= 1 - WGS84.es
        return points

    @cached_property
    def distinct(self) -> Floats:
        """The points, with those that several stations share given once."""
        return np.unique(self.points[self.placed], axis=0)

    @cached_property
    def span(self) -> float:
        """The distance between the two farthest places, or a little under."""
        end = self.distinct.mean(axis=0)
        for _ in range(3):
            apart = np.linalg.norm(self.distinct - end, axis=1)
            end = self.distinct[apart.argmax()]
        return float(self.arc(apart.max()))

    @cached_property
    def _nearest(self) -> Floats:
        """The distances from some places to their nearest neighbours, as (place, rank)."""
        count = len(self.distinct)
        probes = self.distinct[np.random.default_rng(0).permutation(count)[:_PROBES]]
        return self.arc(KDTree(self.distinct).query(probes, min(NEIGHBOURS + 1, count))[0][:, 1:])

    @property
    def spacing(self) -> float:
        """The radius within which a typical place has `NEIGHBOURS` others."""
        return float(np.median(self._nearest[:, -1]))

    @property
    def resolution(self) -> float:
        """The shortest distance at which there are pairs all round the compass."""
        ordered = np.sort(self._nearest, axis=None)  # which holds a close pair twice
        return float(ordered[min(max(2 * _FEW_PAIRS, len(self._nearest)), len(ordered) // 4)])

    @cached_property
    def west(self) -> float:
        """The least x. On the globe, the longitude that follows the widest gap."""
        x = np.unique(self.x[self.placed])
        if not self.on_globe:
            return float(x[0])
        gaps = np.diff(x, prepend=x[-1] - 360)
        return float(x[np.argmax(gaps >= 0.999 * gaps.max())])

    def eastward(self, x: Floats) -> Floats:
        """Longitudes that run on from `west` across the date line."""
        return (x - self.west + 1e-9) % 360 - 1e-9 + self.west if self.on_globe else x

    def arc(self, chord: Floats) -> Floats:
        if not self.on_globe:
            return chord
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))

    def lags(self, first: NDArray, second: NDArray) -> tuple[Floats, Floats]:
        """The length of each pair, and its direction anticlockwise from east at its midpoint."""
        start, end = self.points[first], self.points[second]
        step = end - start
        length = self.arc(np.sqrt(np.einsum("pi,pi->p", step, step)))
        if not self.on_globe:
            return length, np.arctan2(step[:, 1], step[:, 0])
        (x, y, z), (dx, dy, dz) = self._upward(start + end).T, step.T
        east, north = x * dy - y * dx, (x * x + y * y) * dz - z * (x * dx + y * dy)
        return length, np.arctan2(north, east)

    def midpoints(self, first: NDArray, second: NDArray) -> tuple[Floats, Floats]:
        """The x and y halfway along each pair."""
        middle = (self.points[first] + self.points[second]) / 2
        if not self.on_globe:
            return middle[:, 0], middle[:, 1]
        x, y, z = self._upward(middle).T
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    @staticmethod
    def _upward(points: Floats) -> Floats:
        normals = points / [1, 1, 1 - WGS84.es]
        return normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
