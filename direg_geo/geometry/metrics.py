"""The one metric that stands for all the cells of a window."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.windows import Windows

_UNEVEN = 0.2  # the spread beyond which no one metric describes a window
ROUNDED_COORDINATES = 5e-4  # the anisotropy that coordinates stored in float32 can cause


@dataclass(frozen=True)
class WindowMetrics:
    """Each window's (2, 2) metric, and its relative spread within the window."""

    metric: NDArray[np.float64]
    spread: NDArray[np.float64]

    @classmethod
    def joined(cls, rows: list["WindowMetrics"]) -> "WindowMetrics":
        metric, spread = zip(*((row.metric, row.spread) for row in rows), strict=True)
        return cls(np.concatenate(metric), np.concatenate(spread))

    def __getitem__(self, index: slice | tuple[slice, slice]) -> "WindowMetrics":
        """Some of the windows, in one row."""
        return WindowMetrics(self.metric[index].reshape(-1, 2, 2), self.spread[index].ravel())

    @property
    def cell_size(self) -> NDArray:
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.abs(np.linalg.det(self.metric)))

    @property
    def uneven(self) -> NDArray:
        return self.spread > _UNEVEN

    @property
    def floor(self) -> NDArray:
        """The anisotropy, as a share, that taking one metric for all the cells could cause."""
        # By a pole the spread has no bound, and one such patch would veto a whole globe's test.
        return np.hypot(ROUNDED_COORDINATES, np.minimum(self.spread, 1) ** 2 / 4)

    @property
    def oblong(self) -> NDArray:
        """As in `Variograms`, in the metric's units squared."""
        east, north = self.metric[..., 0, :], self.metric[..., 1, :]
        return np.stack([(east**2 - north**2).sum(-1), 2 * (east * north).sum(-1)], axis=-1)

    def vectors(self, lags: NDArray) -> NDArray:
        """East and north (2, ..., lag) of lags given as (lag, row and column)."""
        return np.moveaxis(self.metric @ lags[:, 1::-1].T, -2, 0)


def window_metrics(grid: Grid, windows: Windows, space: str) -> WindowMetrics:
    """Each window's mean of :eq:`eq-ground-metric`, by Gauss's two-point rule along both axes."""
    rows, cols = windows.rows.centres[:, None], windows.cols.centres[None, :]
    down, right = ((side - 1) / np.sqrt(12) for side in windows.size)
    points = [(0, 0), (-down, -right), (-down, right), (down, -right), (down, right)]
    metrics = np.array([grid.metric(rows + dy, cols + dx, space) for dy, dx in points])
    mean = metrics[1:].mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        steps = np.linalg.norm(metrics - mean, axis=-2) / np.linalg.norm(mean, axis=-2)
    spread = np.nan_to_num(np.sqrt((steps**2).mean(axis=0)).max(axis=-1), nan=1, posinf=1)
    # Round a pole north turns all the way, and the mean of the metrics shrinks to nothing.
    return WindowMetrics(np.where((spread > _UNEVEN)[..., None, None], metrics[0], mean), spread)


def azimuth(angle: Any, grid: Grid, windows: Windows, space: str, found_in: WindowMetrics) -> Any:
    """The bearing on the ground of an axis that was found in `space`."""
    east, north = np.cos(angle), np.sin(angle)
    if space != "ground":
        change = window_metrics(grid, windows, "ground").metric @ np.linalg.inv(found_in.metric)
        east, north = (east * change[..., i, 0] + north * change[..., i, 1] for i in (0, 1))
    return bearing(east, north)


def bearing(east: Any, north: Any) -> Any:
    """Of an axis, in degrees clockwise from north. A tiny negative number modulo 180 is 180."""
    return np.degrees(np.arctan2(east, north)) % 180 % 180
