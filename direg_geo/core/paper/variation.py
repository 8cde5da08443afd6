"""Mean squared variation and regularity in any direction (section 3.1 of the paper)."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Variation(ABC):
    """The increments of several windows, read at the paper's angles and spacings.

    This is what the paper's text and its authors' code have in common. The abstract methods
    are where they part: see `variants`.

    `metric` is (window, 2, 2) and takes (d_col, d_row) to a displacement in the paper's domain.
    Angles are (window, angle) and spacings a vector; results are (window, angle, spacing), and
    NaN where no pair of cells lies that far apart.
    """

    metric: NDArray
    rasters: NDArray  # (window,): replicates with any data there
    noise_variance: NDArray  # (window,): σ̂²
    stride: tuple[int, int] = (1, 1)  # lags are whole multiples of so many rows and columns

    @abstractmethod
    def pooled(self, angles: NDArray, spacings: ArrayLike) -> tuple[NDArray, NDArray]:
        """The sum of squared increments between t − (Δ/2)u and t + (Δ/2)u, and their count."""

    @staticmethod
    @abstractmethod
    def usable(theta: NDArray) -> NDArray:
        """θ̂ as the algorithms take it, where the noise may have made it negative."""

    @staticmethod
    @abstractmethod
    def exponent(near: NDArray, far: NDArray) -> NDArray:
        """Ĥ from θ̂ at Δ and at 2Δ."""

    @staticmethod
    @abstractmethod
    def tangent_terms(
        ratio: NDArray, spacing: float, h_max: NDArray, h_min: NDArray
    ) -> tuple[NDArray, NDArray]:
        """The weight of the smooth part in F, and F's power, in a tangent branch."""

    @staticmethod
    @abstractmethod
    def angle_count(replicates: int, cells: int) -> int:
        """J, the number of Algorithm 2's random angles."""

    @abstractmethod
    def for_threshold(self) -> "Variation":
        """The increments that Algorithm 2's random angles read."""

    @staticmethod
    @abstractmethod
    def reported_axis(uncorrected: NDArray, corrected: NDArray) -> NDArray:
        """The angle along and across which a result gives the regularities."""

    @property
    def axes(self) -> NDArray:
        """The angles of e₁ and e₂ in each window."""
        return np.tile([0, np.pi / 2], (len(self.metric), 1))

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
        row, col = self.whole_lags(self.axes, both)
        cells = np.array([col * self.stride[1], row * self.stride[0]])
        log_length = np.log((np.einsum("wij,jwas->iwas", self.metric, cells) ** 2).sum(axis=0)) / 2
        slope = np.diff(np.log(theta)) / np.diff(log_length)
        factor = np.exp(slope * (log_length.mean(axis=1, keepdims=True) - log_length))
        return theta * np.where(np.isfinite(slope * factor), factor, 1)

    def regularity(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """Ĥ in each direction and at each spacing."""
        near, far = self.theta(angles, spacings), self.theta(angles, np.multiply(spacings, 2))
        exponent = self.exponent(self.usable(near), self.usable(far))
        return np.where(np.isnan(near + far), np.nan, exponent)

    def mean_regularity(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """Ȟ: Ĥ averaged over the spacings that were measured, as (window, angle)."""
        return mean_of_measured(self.regularity(angles, spacings))

    def lags(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """Δ·u in rows and columns, turned so that the rows are not negative."""
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        cols, rows = np.moveaxis(np.linalg.solve(self.metric, directions), 1, 0)
        scale = np.where(rows < 0, -1, 1)[..., None] * np.asarray(spacings)
        return np.array([rows[..., None] * scale, cols[..., None] * scale])

    def whole_lags(self, angles: NDArray, spacings: ArrayLike) -> NDArray:
        """The lag between the cells nearest ±(Δ/2)u. A tie goes to the lower cell at both ends."""
        half = np.round(self.lags(angles, spacings) / np.reshape(self.stride, (2, 1, 1, 1)) / 2, 6)
        return np.ceil(half - 0.5) - np.ceil(-half - 0.5)


def mean_of_measured(values: NDArray) -> NDArray:
    """The mean over the last axis without its NaNs, and with no warning where all are NaN."""
    return np.nansum(values, axis=-1) / np.count_nonzero(~np.isnan(values), axis=-1)
