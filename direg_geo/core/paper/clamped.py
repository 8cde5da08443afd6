"""Increments whose ends are held within the domain, as the authors' code takes them.

Which cells are paired depends on angles that are known only once the data have been read, and
near an edge on the cell too. No table of lags can hold that, so these sums need the values.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import inlined, kernel

_TIE = 1e-7  # cells: rounding must not decide which of two equally near cells is taken


@dataclass(frozen=True)
class HeldRasters:
    """Batches of (replicate, y, x). Adding two keeps both, so they stream as sums do."""

    batches: tuple[NDArray, ...]

    def __add__(self, other: "HeldRasters") -> "HeldRasters":
        return HeldRasters(self.batches + other.batches)


class Surfaces(NamedTuple):
    """Every replicate of some windows."""

    values: NDArray  # (y, x, replicate)
    corners: NDArray  # (window, 2): the first row and column of each
    size: tuple[int, int]

    @classmethod
    def of(cls, held: HeldRasters, corners: NDArray, size: tuple[int, int]) -> "Surfaces":
        """The windows at these corners, from only as many rows as they need."""
        top, bottom = corners[:, 0].min(), corners[:, 0].max() + size[0]
        parts = [np.moveaxis(batch[:, top:bottom], 0, -1) for batch in held.batches]
        values = np.empty((*parts[0].shape[:2], sum(p.shape[2] for p in parts)), parts[0].dtype)
        return cls(np.concatenate(parts, axis=-1, out=values), corners - [top, 0], size)

    def rasters(self) -> NDArray:
        """How many replicates hold any data in each window."""
        present, (rows, cols) = ~np.isnan(self.values), self.size
        seen = [present[y : y + rows, x : x + cols].any(axis=(0, 1)) for y, x in self.corners]
        return np.sum(seen, axis=1)


def clamped_sums(
    surfaces: Surfaces, lags: NDArray, points: tuple[int, int]
) -> tuple[NDArray, NDArray]:
    """Sum and count the squared increments between t − lag/2 and t + lag/2.

    `lags` is (rows and columns, window, ...), in cells. The points t are evenly spaced from edge
    to edge, with `points` along each side.
    """
    halves = np.ascontiguousarray(lags.reshape(2, len(surfaces.corners), -1) / 2)
    rows, cols = (np.linspace(0, n - 1, p) for n, p in zip(surfaces.size, points, strict=True))
    found = np.zeros(halves.shape)
    _sum_clamped(surfaces, halves, rows, cols, found)
    squares, pairs = found.reshape(lags.shape)
    return squares, pairs


def mean_noise(surfaces: Surfaces) -> tuple[NDArray, NDArray]:
    """Sum and count √(half the mean squared step) over neighbours, by (window, column or row)."""
    found = np.zeros((2, len(surfaces.corners), 2))
    _sum_noise(surfaces, found)
    return found[0], found[1]


@kernel
def _sum_clamped(
    surfaces: Surfaces, halves: NDArray, rows: NDArray, cols: NDArray, out: NDArray
) -> None:
    values, (height, width) = surfaces.values, surfaces.size
    for w in range(len(surfaces.corners)):
        down, across = np.full((2, len(rows)), -1), np.full((2, len(cols)), -1)
        squares = pairs = 0.0
        for k in range(halves.shape[2]):
            if not np.isfinite(halves[0, w, k] + halves[1, w, k]):
                continue
            moved = _place_ends(rows, halves[0, w, k], surfaces.corners[w, 0], height, down)
            moved |= _place_ends(cols, halves[1, w, k], surfaces.corners[w, 1], width, across)
            if moved:  # neighbouring spacings often round to the same cells
                squares = pairs = 0.0
                for i in range(len(rows)):
                    for j in range(len(cols)):
                        of_pair, count = _squared_steps(
                            values, down[0, i], across[0, j], down[1, i], across[1, j]
                        )
                        squares, pairs = squares + of_pair, pairs + count
            out[0, w, k], out[1, w, k] = squares, pairs


@kernel
def _place_ends(points: NDArray, half: float, first: int, cells: int, ends: NDArray) -> bool:
    """Put in `ends` the cells nearest each point ∓ `half`, and say whether any has changed."""
    moved = False
    for end in range(2):
        for i in range(len(points)):
            nearest = int(np.ceil(points[i] + (2 * end - 1) * half - 0.5 - _TIE))
            cell = first + min(max(nearest, 0), cells - 1)
            moved |= cell != ends[end, i]
            ends[end, i] = cell
    return moved


@kernel
def _sum_noise(surfaces: Surfaces, out: NDArray) -> None:
    height, width = surfaces.size
    for w in range(len(surfaces.corners)):
        top, left = surfaces.corners[w, 0], surfaces.corners[w, 1]
        for dy in range(2):
            for y in range(top, top + height - dy):
                for x in range(left, left + width - 1 + dy):
                    squares, count = _squared_steps(surfaces.values, y, x, y + dy, x + 1 - dy)
                    if count:
                        out[0, w, dy] += np.sqrt(squares / (2 * count))
                        out[1, w, dy] += 1


@inlined
def _squared_steps(values: NDArray, y: int, x: int, y2: int, x2: int) -> tuple[float, float]:
    """Between two cells, over the replicates that have both."""
    squares = count = 0.0
    for t in range(values.shape[2]):
        step = np.float64(values[y, x, t] - values[y2, x2, t])
        squares += step * step if step == step else 0.0
        count += 1.0 if step == step else 0.0
    return squares, count
