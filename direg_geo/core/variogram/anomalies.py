"""Each cell's mean over a class of replicates, gathered in parts, and the departures from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# A float64 mean of equal values is off in its last digits, which would pass for texture.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class CellSums:
    """The sum and the number of each cell's values, and if wanted their squares about the mean."""

    total: NDArray[np.float64]
    count: NDArray[np.int32]
    squares: NDArray[np.float64] | None

    @property
    def mean(self) -> NDArray[np.float64]:
        return self.total / np.maximum(self.count, 1)

    def __add__(self, other: "CellSums") -> "CellSums":
        count, squares = self.count + other.count, None
        if self.squares is not None and other.squares is not None:
            weight = self.count / np.maximum(count, 1) * other.count
            squares = self.squares + other.squares + weight * (self.mean - other.mean) ** 2
        return CellSums(self.total + other.total, count, squares)


def cell_sums(values: NDArray[np.floating], spread: bool) -> CellSums:
    """Sum (replicate, y, x) over the replicates, overwriting it."""
    missing = np.isnan(values)
    np.copyto(values, 0, where=missing)
    count = len(values) - missing.sum(0, dtype=np.int32)
    sums = CellSums(values.sum(axis=0, dtype=float), count, None)
    if not spread:
        return sums
    values -= sums.mean.astype(values.dtype)
    np.copyto(values, 0, where=missing)
    return CellSums(sums.total, count, np.einsum("tyx,tyx->yx", values, values, dtype=float))


@dataclass(frozen=True)
class Centring:
    """For each class of replicates, what to take away and what then to multiply by."""

    means: list[NDArray]
    factors: list[NDArray | float]

    def apply(self, values: NDArray, classes: NDArray) -> NDArray:
        """Turn (replicate, y, x) into departures, in place."""
        for plane, number in zip(values, classes, strict=True):
            plane -= self.means[number]
            if values.dtype == np.float64:
                plane[np.abs(plane) <= _ROUNDING * np.abs(self.means[number])] = 0
            plane *= self.factors[number]
        return values


def centring(classes: list[CellSums], sizes: list[int], dtype: np.dtype) -> Centring:
    """Departures that have back the variance which the mean took: 1, if the sums hold squares.

    A cell with one value in its class becomes NaN, since its departure would be zero. So does
    one that never varies, where the variance is to be 1.
    """
    means = [np.where(sums.count > 1, sums.mean, np.nan).astype(dtype) for sums in classes]
    scale: NDArray | float = 1.0
    squares = [sums.squares for sums in classes if sums.squares is not None]
    if squares:
        freedom = sum(np.maximum(sums.count - 1, 0) for sums in classes)
        spread = np.sqrt(sum(squares) / np.maximum(freedom, 1))
        largest = np.max([np.abs(sums.mean) for sums in classes], axis=0)
        scale = (1 / np.where(spread > _ROUNDING * largest, spread, np.nan)).astype(dtype)
    factors = {n: scale * (n / max(n - 1, 1)) ** 0.5 for n in set(sizes)}
    return Centring(means, [factors[n] for n in sizes])
