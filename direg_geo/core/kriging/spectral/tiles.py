"""The fixed lattice of overlapping, tapered tiles on which a raster is filtered."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import kernel

_LEAST_MARGIN = 0.4  # of the ramp lies beyond the grid, so its edge has over half the full weight
_STRETCH = 0.1  # of the overlap may be given up, where that saves two tiles


@dataclass(frozen=True)
class Tiling:
    """Squares of `size` cells, about `step` apart."""

    size: int
    step: int

    @property
    def overlap(self) -> int:
        return self.size - self.step

    @cached_property
    def taper(self) -> NDArray:
        """Weights whose squares add to one over tiles `step` apart, so no seam shows."""
        ramp = np.sin(np.pi / 2 * (np.arange(self.overlap) + 0.5) / self.overlap)
        line = np.concatenate([ramp, np.ones(self.step - self.overlap), ramp[::-1]])
        return np.outer(line, line).astype(np.float32)

    def starts(self, cells: slice, length: int) -> NDArray:
        """The first cell of each tile that holds any of `cells`, along an axis of `length`."""
        starts = self._lattice(length)
        return starts[(starts < cells.stop) & (starts + self.size > cells.start)]

    @lru_cache(32)  # noqa: B019  (there are two tilings)
    def _lattice(self, length: int) -> NDArray:
        """The same from either end, so that a mirrored raster gets the mirrored answer."""
        spare = length + 2 * round(_LEAST_MARGIN * self.overlap) - self.size
        count = max(-(-spare // self.step), 0) + 1
        if length % 2 and count % 2:  # no tile can lie on the middle of an odd length
            count += -1 if 0 < spare <= (count - 2) * (self.step + _STRETCH * self.overlap) else 1
        span = min(max((count - 1) * self.step, spare), length + 2 * self.overlap - self.size)
        # Twice the distance from the middle of the axis to the middle of each tile.
        away = np.linspace(-1, 1, count) * max(span, 0) * (count > 1)
        twice = (np.abs(away) + 1e-6 - length % 2) // 2 * 2 + length % 2
        starts = (np.where(np.arange(count) < count / 2, -twice, twice) + length - self.size) // 2
        return starts.astype(int)

    def corners(self, rows: slice, cols: slice, shape: tuple[int, int]) -> NDArray:
        """The first (row, column) of each tile that holds any cell of a rectangle of a grid."""
        mesh = np.meshgrid(*map(self.starts, (rows, cols), shape), indexing="ij")
        return np.stack(mesh, axis=-1).reshape(-1, 2)

    def cover(self, corners: NDArray, shape: tuple[int, ...]) -> NDArray:
        """The sum of the squared tapers on each cell, by which pasted tiles are to be divided."""
        lines = np.zeros((2, max(shape) + 2 * self.size), np.float32)
        for line, starts in zip(lines, corners.T, strict=True):
            for start in np.unique(starts) + self.size:
                line[start : start + self.size] += self.taper[self.size // 2] ** 2
        return np.outer(*(line[self.size :][:n] for line, n in zip(lines, shape, strict=True)))


# Large tiles average farther along the axis; small ones follow its turns.
ONE_MODEL_TILING, MAP_TILING = Tiling(64, 44), Tiling(48, 32)


@dataclass(frozen=True)
class Tiles:
    """A batch of tiles, each as `mean + scale * values`, so that float32 serves any unit."""

    values: NDArray  # (tile, replicate, y, x), zero where not `seen`
    seen: NDArray
    mean: NDArray  # (tile, replicate); NaN where nothing is seen
    scale: NDArray  # (tile,)
    live: NDArray  # (tile, replicate): whether it varies at all


def cut(piece: NDArray, corners: NDArray, size: int) -> Tiles:
    """Copy tiles out of (replicate, y, x). What lies beyond its edges is missing."""
    shape = (len(corners), len(piece), size, size)
    values, seen = np.zeros(shape, np.float32), np.zeros(shape, bool)
    mean, spread = np.empty(shape[:2]), np.empty(shape[:2])
    _cut(piece, corners, values, seen, mean, spread)
    scale = spread.max(axis=1)
    return Tiles(values, seen, mean, np.where(scale > 0, scale, 1), spread > 0)


@kernel
def _cut(
    piece: NDArray, corners: NDArray, values: NDArray, seen: NDArray, mean: NDArray, spread: NDArray
) -> None:
    size = values.shape[2]
    for t in range(len(corners)):
        row, col = corners[t, 0], corners[t, 1]
        top, left = max(-row, 0), max(-col, 0)
        rows = min(size, piece.shape[1] - row) - top
        cols = min(size, piece.shape[2] - col) - left
        for r in range(len(piece)):
            mean[t, r], spread[t, r] = _moments(piece[r], row + top, col + left, rows, cols)
        shrink = 1 / spread[t].max() if spread[t].max() > 0 else 1.0
        for r in range(len(piece)):
            centre = mean[t, r]
            for y in range(rows):
                source = piece[r, row + top + y, col + left :]
                target, flags = values[t, r, top + y, left:], seen[t, r, top + y, left:]
                for x in range(cols):
                    present = source[x] == source[x]
                    flags[x] = present
                    target[x] = (source[x] - centre) * shrink if present else 0.0


@kernel
def _moments(image: NDArray, row: int, col: int, rows: int, cols: int) -> tuple[float, float]:
    """Mean and standard deviation, from differences so that a constant has exactly none."""
    first, count, total, squares = np.nan, 0.0, 0.0, 0.0
    for y in range(rows):
        line = image[row + y, col:]
        at = 0
        while first != first and at < cols:
            first, at = float(line[at]), at + 1
        for x in range(cols):
            present = line[x] == line[x]
            difference = line[x] - first if present else 0.0
            count += 1.0 if present else 0.0
            total += difference
            squares += difference * difference
    if count == 0:
        return np.nan, 0.0
    return first + total / count, np.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@kernel
def paste(out: NDArray, corners: NDArray, tiles: NDArray, weight: NDArray, factor: NDArray) -> None:
    """Add tiles to (replicate, y, x), times `weight` (y, x) and `factor` (tile, replicate)."""
    size = len(weight)
    for t in range(len(corners)):
        row, col = corners[t, 0], corners[t, 1]
        left, right = max(-col, 0), min(size, out.shape[2] - col)
        for r in range(len(out)):
            times = factor[t, r]
            if times == 0:
                continue
            for y in range(max(-row, 0), min(size, out.shape[1] - row)):
                target = out[r, row + y, col + left :]
                source, weights = tiles[t, r, y, left:], weight[y, left:]
                for x in range(right - left):
                    target[x] += times * (source[x] * weights[x])
