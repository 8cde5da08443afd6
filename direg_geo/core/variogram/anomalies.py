"""Each cell's mean over a class of replicates, gathered in parts, and the departures from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.compiled import borrowing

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
        squares = None
        if self.squares is not None and other.squares is not None:
            squares = self.squares + other.squares
            _add_between(self.total, self.count, other.total, other.count, squares)
        return CellSums(self.total + other.total, self.count + other.count, squares)


@borrowing
def _add_between(a: NDArray, of_a: NDArray, b: NDArray, of_b: NDArray, squares: NDArray) -> None:
    """Add the squares that lie between the means of two parts, from their totals and counts."""
    for y in range(len(a)):
        for x in range(a.shape[1]):
            m, n = np.float64(of_a[y, x]), np.float64(of_b[y, x])
            apart = a[y, x] / max(m, 1.0) - b[y, x] / max(n, 1.0)
            squares[y, x] += m * n / max(m + n, 1.0) * apart * apart


def cell_sums(values: NDArray[np.floating], spread: bool) -> CellSums:
    """Sum (replicate, y, x) over the replicates."""
    total, count = np.zeros(values.shape[1:]), np.zeros(values.shape[1:], np.int32)
    squares = np.zeros(total.shape if spread else (0, 0))
    _cell_sums(values, total, count, squares, np.empty(values.shape[2]))
    return CellSums(total, count, squares if spread else None)


@borrowing
def _cell_sums(
    values: NDArray, total: NDArray, count: NDArray, squares: NDArray, mean: NDArray
) -> None:
    """Row by row, so that the second pass finds its values in the cache. `mean` is room for one."""
    for y in range(len(total)):
        for t in range(len(values)):
            for x in range(len(mean)):
                value = np.float64(values[t, y, x])
                total[y, x] += value if value == value else 0.0
                count[y, x] += value == value
        for x in range(len(mean)):
            mean[x] = total[y, x] / max(count[y, x], 1)
        for t in range(len(values) if len(squares) else 0):
            for x in range(len(mean)):
                departure = values[t, y, x] - mean[x]
                squares[y, x] += departure * departure if departure == departure else 0.0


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

    This is :eq:`eq-anomalies`. A cell with one value in its class becomes NaN, since its departure
    would be zero. So does one that never varies, where the variance is to be 1.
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
