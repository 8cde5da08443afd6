"""Mean squared variation and regularity in any direction (section 3.1 of the paper)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from direg_geo.core.paper.lag_table import LagTable, TableExtent


@dataclass(frozen=True)
class Variation:
    """The increments of several windows, read at the paper's angles and spacings.

    `metric` is (window, 2, 2) and takes (d_col, d_row) to a displacement in the paper's domain.
    Angles are (window, angle) and spacings a vector; results are (window, angle, spacing), and
    NaN where no pair of cells lies that far apart.
    """

    sums: LagTable
    lags: TableExtent
    metric: NDArray

    @property
    def axes(self) -> NDArray:
        """The angles of e₁ and e₂ in each window."""
        return np.tile([0, np.pi / 2], (len(self.metric), 1))

    @cached_property
    def noise_variance(self) -> NDArray:
        """σ̂²: half the mean squared step to the closest cell, over both axes where they tie."""
        length = np.linalg.norm(self.metric, axis=1)
        length = np.where(self.sums.neighbour_pairs > 0, length, np.inf)
        closest = length <= 1.01 * length.min(axis=1, keepdims=True)
        squares = (self.sums.neighbour_squares * closest).sum(axis=1)
        return squares / (2 * (self.sums.neighbour_pairs * closest).sum(axis=1))

    def theta(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """θ̂: the mean squared increment of the nearest-neighbour surface, less the noise."""
        squares, pairs = self.pooled(angles, spacings)
        measured = np.where(pairs > 0, squares / pairs, np.nan)
        return measured - 2 * self.noise_variance[:, None, None]

    def theta_on_axes(self, spacing: float) -> NDArray:
        """θ̂ along e₁ and e₂ at Δ and 2Δ, as (window, axis, 2).

        On the paper's square grid, a spacing rounds to the same length on both axes. Elsewhere
        it does not, and the difference would pass for anisotropy. So each axis is carried to
        the geometric mean of the two lengths, along its own power law.
        """
        both = [spacing, 2 * spacing]
        theta = self.theta(self.axes, both)
        row, col = self._whole_lags(self.axes, both)
        cells = np.array([col * self.lags.stride[1], row * self.lags.stride[0]])
        log_length = np.log((np.einsum("wij,jwas->iwas", self.metric, cells) ** 2).sum(axis=0)) / 2
        slope = np.diff(np.log(theta)) / np.diff(log_length)
        factor = np.exp(slope * (log_length.mean(axis=1, keepdims=True) - log_length))
        return theta * np.where(np.isfinite(slope * factor), factor, 1)

    def regularity(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """Ĥ in each direction, which is 1 where the noise accounts for all of an increment."""
        near, far = self.theta(angles, spacings), self.theta(angles, np.multiply(spacings, 2))
        # The text also sets Ĥ to 1 where θ̂ falls, which makes a direction that has reached its
        # sill the smoothest of all. Its least Ĥ does not, and nor does the authors' code.
        exponent = np.where((far > 0) & (near > 0), np.log2(far / near) / 2, 1.0)
        return np.where(np.isnan(near + far), np.nan, exponent)

    def mean_regularity(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """Ȟ: Ĥ averaged over the spacings that were measured, as (window, angle)."""
        return mean_of_measured(self.regularity(angles, spacings))

    def pooled(self, angles: NDArray, spacings: ArrayLike) -> tuple[NDArray, NDArray]:
        """The sum of squared increments between t − (Δ/2)u and t + (Δ/2)u, and their count.

        With t at a cell, the cells nearest those two points are the same whole lag apart
        wherever t is, so the paper's average over t is one entry of the table.
        """
        row, col = self._whole_lags(angles, spacings)
        inside = (row <= self.lags.reach[0]) & (np.abs(col) <= self.lags.reach[1])
        row, col = np.where(inside, [row, col + self.lags.reach[1]], 0).astype(np.int64)
        at = np.arange(len(self.metric))[:, None, None], row, col
        return self.sums.squares[at] * inside, self.sums.pairs[at] * inside

    def _whole_lags(self, angles: NDArray, spacings: ArrayLike) -> tuple[NDArray, NDArray]:
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        cols, rows = np.moveaxis(np.linalg.solve(self.metric, directions), 1, 0)
        # Only half the plane is stored: a lag and its opposite join the same pairs.
        scale = np.where(rows < 0, -1, 1)[..., None] * np.asarray(spacings)
        row = _nearest_lag(rows[..., None] * scale / self.lags.stride[0])
        col = _nearest_lag(cols[..., None] * scale / self.lags.stride[1])
        return row, col


def mean_of_measured(values: NDArray) -> NDArray:
    """The mean over the last axis without its NaNs, and with no warning where all are NaN."""
    return np.nansum(values, axis=-1) / np.count_nonzero(~np.isnan(values), axis=-1)


def _nearest_lag(cells: NDArray) -> NDArray:
    """The lag between the cells nearest ±cells/2. A tie goes to the lower cell at both ends."""
    half = np.round(cells / 2, 6)
    return np.ceil(half - 0.5) - np.ceil(-half - 0.5)
