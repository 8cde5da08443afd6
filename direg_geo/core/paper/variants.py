"""Where the paper's text and its authors' R package direg (commit 728a1b8) part.

The two classes have the same members in the same order. The numbers in the comments are those
of the list of differences in `docs/paper.md`.
"""

from copy import copy
from math import ceil, sqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from direg_geo.core.paper.clamped import Surfaces, clamped_sums, mean_noise
from direg_geo.core.paper.lag_table import LagTable, TableExtent
from direg_geo.core.paper.variation import Variation

LEAST_EXPONENT = 0.1
"""Floor on an exponent from which a ratio or a bandwidth is made, to keep them finite."""


class TextVariation(Variation):
    """The estimators as the paper states them."""

    BASELINE = ("h_min", "h_min")  # 6. The isotropic smoother has one bandwidth.

    def __init__(self, table: LagTable, extent: TableExtent, metric: NDArray) -> None:
        self.table, self.reach, self.stride = table, extent.reach, extent.stride
        self.metric, self.rasters = metric, table.rasters
        # 3. Half the mean squared step to the closest cell.
        closest = _closest(metric, table.neighbour_pairs > 0)
        squares = (table.neighbour_squares * closest).sum(axis=1)
        self.noise_variance = squares / (2 * (table.neighbour_pairs * closest).sum(axis=1))

    def pooled(self, angles: NDArray, spacings: ArrayLike) -> tuple[NDArray, NDArray]:
        # 1. A pair that leaves the domain is left out. All the others are the same whole lag
        # apart, so the mean over t is one entry of the table.
        row, col = self.whole_lags(angles, spacings)
        inside = (row <= self.reach[0]) & (np.abs(col) <= self.reach[1])
        row, col = np.where(inside, [row, col + self.reach[1]], 0).astype(np.int64)
        at = np.arange(len(self.metric))[:, None, None], row, col
        return self.table.squares[at] * inside, self.table.pairs[at] * inside

    @staticmethod
    def usable(theta: NDArray) -> NDArray:
        return theta  # 2.

    @staticmethod
    def exponent(near: NDArray, far: NDArray) -> NDArray:
        # 2. The text also sets Ĥ to 1 where θ̂ falls, which would make a direction that has
        # reached its sill the smoothest of all. Its least Ĥ does not, and nor does the R package.
        return np.where((far > 0) & (near > 0), np.log2(far / near) / 2, 1.0)

    @staticmethod
    def tangent_terms(
        ratio: NDArray, spacing: float, h_max: NDArray, h_min: NDArray
    ) -> tuple[NDArray, NDArray]:
        return ratio, 0.5 / h_min  # 4. As in a cotangent branch.

    @staticmethod
    def angle_count(replicates: int, cells: int) -> int:
        return ceil((replicates * cells) ** 0.25)  # 5.

    def for_threshold(self) -> Variation:
        return self  # 5.

    @staticmethod
    def reported_axis(uncorrected: NDArray, corrected: NDArray) -> NDArray:
        return corrected


class AuthorsVariation(Variation):
    """The estimators as the authors' package and scripts compute them."""

    BASELINE = ("h_x", "h_y")  # 6. Each axis of the grid has its own bandwidth.

    def __init__(self, surfaces: Surfaces, metric: NDArray) -> None:
        self.surfaces, self.points = surfaces, surfaces.size
        self.metric, self.rasters = metric, surfaces.rasters()
        # 3. The root is taken in each cell, before the mean over the cells.
        roots, counts = mean_noise(surfaces)
        closest = _closest(metric, counts > 0)
        self.noise_variance = ((roots * closest).sum(axis=1) / (counts * closest).sum(axis=1)) ** 2

    def pooled(self, angles: NDArray, spacings: ArrayLike) -> tuple[NDArray, NDArray]:
        # 1. An end that leaves the domain is moved to its edge, so the lag depends on t.
        return clamped_sums(self.surfaces, self.lags(angles, spacings), self.points)

    @staticmethod
    def usable(theta: NDArray) -> NDArray:
        return np.where(theta <= 0, 1.0, theta)  # 2. In the data's own units.

    @staticmethod
    def exponent(near: NDArray, far: NDArray) -> NDArray:
        return np.clip(np.log2(far / near) / 2, LEAST_EXPONENT, 1)  # 2.

    @staticmethod
    def tangent_terms(
        ratio: NDArray, spacing: float, h_max: NDArray, h_min: NDArray
    ) -> tuple[NDArray, NDArray]:
        return spacing ** (2 * (h_max - h_min)), h_min / 2  # 4.

    @staticmethod
    def angle_count(replicates: int, cells: int) -> int:
        return ceil((replicates * sqrt(cells)) ** 0.25)  # 5.

    def for_threshold(self) -> Variation:
        sparse = copy(self)  # 5. A third as many points t a side.
        sparse.points = max(self.points[0] // 3, 2), max(self.points[1] // 3, 2)
        return sparse

    @staticmethod
    def reported_axis(uncorrected: NDArray, corrected: NDArray) -> NDArray:
        return uncorrected  # The package reports the regularity with which a branch won.


VARIANTS: dict[str, type[TextVariation | AuthorsVariation]] = {
    "text": TextVariation,
    "authors": AuthorsVariation,
}


def _closest(metric: NDArray, measured: NDArray) -> NDArray:
    """Whether the next column and the next row are a cell's closest neighbours, as (window, 2).

    Where they tie both count, so that transposing a field does not change the answer.
    """
    length = np.where(measured, np.linalg.norm(metric, axis=1), np.inf)
    return length <= 1.01 * length.min(axis=1, keepdims=True)
