"""The patches of a grid that make up each region, or the whole field."""

from dataclasses import dataclass
from math import ceil, prod, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from direg_geo.geometry.grid import Grid
from direg_geo.geometry.lags import cells_needed
from direg_geo.geometry.metrics import WindowMetrics
from direg_geo.geometry.regions import Regions
from direg_geo.geometry.windows import SMALLEST, AxisWindows, Windows, patches

_MOST_SAMPLES = 2**20  # cells that are tested; of a larger grid, one in every few
_PATCHES_A_SIDE = 24  # of the smallest region, beyond which finer ones change nothing
_ROWS_A_FIELD, _ROWS_A_REGION, _ROWS_IN_THE_SMALLEST = 48, 8, 2  # that thinning must leave


@dataclass(frozen=True, eq=False)
class Cover:
    """A lattice of patches, and the share of each patch that lies in each area."""

    patches: Windows
    shares: sparse.csr_array  # (area, patch)
    needed: float  # cells with data, below which an area has no estimate
    sparsest: float  # long lags may start from one row in so many

    @classmethod
    def of_field(cls, shape: tuple[int, int], most: int) -> "Cover":
        cut = patches(shape, most)
        shares = sparse.csr_array(np.ones((1, prod(cut.shape))))
        return cls(cut, shares, cells_needed(shape), shape[0] / _ROWS_A_FIELD)

    def of_part(self, part: Windows) -> sparse.csr_array:
        """The shares of some rows and columns of the patches."""
        numbers = np.arange(self.shares.shape[1]).reshape(self.patches.shape)
        return self.shares[:, numbers[part.within(self.patches)].ravel()]

    def mean(self, metrics: WindowMetrics) -> WindowMetrics:
        """From the patches' metrics, those of one row of areas."""
        metric = metrics.metric.reshape(-1, 4)
        placed = np.isfinite(metric.sum(axis=1))
        metric = np.where(placed[:, None], metric, 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean, squares = (
                (self.shares @ each / (self.shares @ placed)[:, None]).reshape(1, -1, 2, 2)
                for each in (metric, metric**2)
            )
            variance = squares.sum(axis=-2) / (mean**2).sum(axis=-2) - 1
        return WindowMetrics(mean, np.sqrt(np.nan_to_num(variance).max(axis=-1).clip(0)))


@dataclass(frozen=True, eq=False)
class RegionCells:
    """Which of some evenly spaced cells each region holds."""

    rows: NDArray
    cols: NDArray
    stride: int
    held: sparse.csr_array  # (region, cell)

    @classmethod
    def find(cls, regions: Regions, grid: Grid) -> "RegionCells":
        """On a large grid, a second look at the regions' hull is finer."""
        found = cls._within(regions, grid, [(0, cells) for cells in grid.shape])
        hull = found.hull(grid.shape)
        return cls._within(regions, grid, hull) if _stride(hull) < found.stride else found

    @classmethod
    def _within(cls, regions: Regions, grid: Grid, box: list[tuple[int, int]]) -> "RegionCells":
        stride = _stride(box)
        rows, cols = (np.arange(start, stop, stride) for start, stop in box)
        x, y = (grid.lonlat if regions.on_globe else grid.xy)(rows[:, None], cols)
        return cls(rows, cols, stride, regions.holding(x.ravel(), y.ravel()))

    def hull(self, shape: tuple[int, int]) -> list[tuple[int, int]]:
        """The starts and stops of the rows and columns that hold all the regions."""
        down, across = np.divmod(self.held.indices if self.held.nnz else [0], len(self.cols))
        return [
            (max(int(at.min()) - self.stride + 1, 0), min(int(at.max()) + self.stride, cells))
            for at, cells in zip((self.rows[down], self.cols[across]), shape, strict=True)
        ]

    def cover(self, shape: tuple[int, int], most: int) -> Cover:
        """With about `most` patches at most. Their shares are those of :eq:`eq-region-shares`."""
        hull, sides = self.hull(shape), np.sqrt(np.diff(self.held.indptr)) * self.stride
        sides = sides[sides >= SMALLEST] if (sides >= SMALLEST).any() else np.array([SMALLEST])
        side = max(_stride(hull, most), int(sides.min() / _PATCHES_A_SIDE), self.stride)
        rows, cols = (AxisWindows(a, side, side, ceil((b - a) / side)) for a, b in hull)
        down, across = (self.rows[:, None] - rows.first) // side, (self.cols - cols.first) // side
        inside = (down >= 0) & (down < rows.count) & (across >= 0) & (across < cols.count)
        patch = (down * cols.count + across)[inside]
        entries = 1 / np.bincount(patch)[patch], (np.flatnonzero(inside), patch)
        shares = self.held @ sparse.csr_array(entries, (inside.size, rows.count * cols.count))
        sparsest = min(np.median(sides) / _ROWS_A_REGION, sides.min() / _ROWS_IN_THE_SMALLEST)
        return Cover(Windows(rows, cols), shares, SMALLEST**2 - 0.5, sparsest)


def _stride(box: list[tuple[int, int]], most: int = _MOST_SAMPLES) -> int:
    return ceil(sqrt(prod(stop - start for start, stop in box) / most))
